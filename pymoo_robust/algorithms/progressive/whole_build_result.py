"""The end of a run under `Yield` or `MVaR`: choose on unseen builds, then estimate on others.

The second set takes no part in the choice, so the stated values are free of the winner's bias.
"""

import math
from collections.abc import Callable

import moocore
import numpy as np
from pymoo.core.population import Population
from scipy import stats

from pymoo_robust.algorithms.nsga2 import RobustNSGA2
from pymoo_robust.algorithms.progressive.whole_build_search import WholeBuildSearch
from pymoo_robust.evaluation.budget import call_limit
from pymoo_robust.evaluation.sampler import Fresh
from pymoo_robust.evaluation.whole_builds import Builds
from pymoo_robust.operators.populations import column, copies, set_notes, set_outputs, violations
from pymoo_robust.uncertainty.inputs import Draws
from pymoo_robust.uncertainty.joint_bounds import safe_level, samples_needed, spread_directions
from pymoo_robust.uncertainty.yields import share_error, yield_violation

# Of the budget. Bounds need several times the samples of a yield to be of use.
_CLOSING_SHARE = {"yield": 0.2, "mvar": 0.3}
_CHOOSING_SHARE = {"yield": 0.6, "mvar": 0.4}  # of those calls
_WANTED_FOR_YIELD = 128  # samples; an error of 0.03 at 90%. The front is thinned to afford them
_LEAST_FOR_YIELD = 32
_MAX_SAMPLES = 4096  # an error of 0.005 at 90%
_LEAST_DESIGNS = 5  # of a front, even if each then has fewer samples than wanted
_RIVALS, _LEAST_RIVALS = 7, 12  # for each place on the front, and in all; ranks are noisy
_N_DIRECTIONS = 9
_N_GROUPS = 8  # of the jackknife


def closing_calls(algorithm: RobustNSGA2, search: WholeBuildSearch) -> int:
    """What to keep back for `select_result`."""
    sampler, reduction = search.sampler, search.reduction
    n_designs = algorithm.pop_size if algorithm.problem.n_obj else _LEAST_RIVALS
    if search.is_exact:
        return n_designs * search.calls_per_design
    limit = call_limit(algorithm.termination)
    share = _CLOSING_SHARE["mvar" if reduction.mvar else "yield"]
    wanted = share * (sampler.n_calls if limit == math.inf else limit) // sampler.calls_per_build
    least = 2 * (_sample_sizes(search)[0] + search.n_nominal)
    return int(max(min(wanted, n_designs * _MAX_SAMPLES), least)) * sampler.calls_per_build


def select_result(algorithm: RobustNSGA2, search: WholeBuildSearch) -> Population:
    """The result's rows, each with "F_stderr" and "p_feasible"; or the nearest miss."""
    sampler, rng = search.sampler, algorithm.random_state
    # Copies, so that a run that is taken up again still compares on its own builds.
    finalists = algorithm.survivors(copies(algorithm.pop), len(algorithm.pop))
    if search.is_exact:
        return _estimate(algorithm, search, algorithm.best_of(finalists), search.draws.n_samples)
    least, wanted = _sample_sizes(search)
    end = sampler.n_calls + min(closing_calls(algorithm, search), sampler.budget.left)

    def builds_left() -> int:
        return int(end - sampler.n_calls) // sampler.calls_per_build

    n_rivals = min(max(_RIVALS * len(algorithm.best_of(finalists)), _LEAST_RIVALS), len(finalists))
    n_choosing = int(_CHOOSING_SHARE["mvar" if search.reduction.mvar else "yield"] * builds_left())
    n_rivals = min(n_rivals, n_choosing // search.builds_per_design)
    if n_rivals > 1:
        finalists = finalists[:n_rivals]
        draws = search.new_draws(min(n_choosing // n_rivals - search.n_nominal, _MAX_SAMPLES), rng)
        with sampler.keeping((builds_left() - n_choosing) * sampler.calls_per_build):
            outputs = search.outputs(column(finalists, "X"), draws, algorithm=algorithm)
        set_outputs(finalists, outputs)
        set_notes(finalists, **{k: v for k, v in outputs.items() if k == "bounds"})
        finalists = algorithm.survivors(finalists, n_rivals)

    best = algorithm.best_of(finalists)
    # Parts in the same ratio can tie to the last digit, and would only share the samples out.
    best = best[np.sort(np.unique(column(best, "F"), axis=0, return_index=True)[1])]
    n_builds = builds_left() - least - search.n_nominal  # leaves room for a second choice
    n_builds = max(n_builds, least + search.n_nominal)
    n_designs = max(n_builds // wanted, min(_LEAST_DESIGNS, n_builds // (least + search.n_nominal)))
    best = _thin(algorithm, best, n_designs)
    rows = _estimate(algorithm, search, best, n_builds // len(best) - search.n_nominal)
    safest = finalists[[np.argmin(column(finalists, "G")[:, 0])]]
    is_second_choice = safest[0] not in best.tolist() and not violations(safest).any()
    if violations(rows).all() and is_second_choice and builds_left() - search.n_nominal >= least:
        rows = _estimate(algorithm, search, safest, builds_left() - search.n_nominal)
    return rows


def _sample_sizes(search: WholeBuildSearch) -> tuple[int, int]:
    """The fewest samples for a design's final estimate, and as many as are wanted."""
    if (mvar := search.reduction.mvar) is None:
        return _LEAST_FOR_YIELD, _WANTED_FOR_YIELD
    n_obj = search.sampler.problem.n_obj
    return samples_needed(mvar.alpha, n_obj, 1), samples_needed(mvar.alpha, n_obj)


def _thin(algorithm: RobustNSGA2, front: Population, n_designs: int) -> Population:
    """One by one, since a single cut by crowding leaves gaps."""
    while len(front) > n_designs:
        front = algorithm.survivors(front, len(front) - 1)
    return front


def _estimate(
    algorithm: RobustNSGA2, search: WholeBuildSearch, designs: Population, n_samples: int
) -> Population:
    """Rows for the designs that stand up to fresh samples, or else for the nearest miss."""
    sampler, reduction, rng = search.sampler, search.reduction, algorithm.random_state
    n_samples = min(n_samples, max(_MAX_SAMPLES, _sample_sizes(search)[1]))
    # A table that gave each row a single sample could fall below the fewest that are needed.
    is_listed = search.is_exact or sampler.inputs.n_drawn(n_samples) >= _sample_sizes(search)[1]
    draws: Fresh | Draws = Fresh(n_samples, "sobol", rng)
    if not is_listed:
        draws = sampler.inputs.draw_by_chance("sobol", n_samples, rng, len(designs))
    builds = Builds.of(sampler, column(designs, "X"), draws, algorithm=algorithm)
    share, index = builds.share_and_index()
    weights, n_obj = builds.weights, builds.F.shape[2]
    n_effective = builds.F.shape[1] if weights is None else round(1 / (weights @ weights))
    is_exact = sampler.inputs.is_exact(n_samples)
    if target := reduction.yield_target:
        level = target.at_least
        F, errors = _with_errors(lambda part: part.objectives(reduction), builds, is_exact, rng)
        F = np.column_stack([F, share])[:, None]
        errors = np.column_stack([errors, share_error(share, n_effective) * (not is_exact)])[
            :, None
        ]
    else:
        assert reduction.mvar
        level = alpha = reduction.mvar.alpha
        if not is_exact:
            level = min(safe_level(alpha, n_effective, n_obj), 1)
        directions = spread_directions(n_obj, _N_DIRECTIONS)
        F, errors = _with_errors(lambda part: part.bounds(level, directions), builds, is_exact, rng)
    owners = np.repeat(np.arange(len(designs)), F.shape[1])
    F, errors = F.reshape(len(owners), -1), errors.reshape(len(owners), -1)
    rows, G = copies(designs[owners]), yield_violation(share, index, level)[owners, None]
    set_outputs(rows, {"F": F, "G": G, "H": builds.H[owners]})
    set_notes(rows, F_stderr=errors, p_feasible=1 - share[owners])
    limits = builds.limit_notes(sampler.problem.n_ieq_constr)
    set_notes(rows, **{name: values[owners] for name, values in limits.items()})
    if (cv := violations(rows)).all():
        return rows[[np.argmin(cv)]]
    # Among yields, to drop a design that chance has put behind another would bring the bias back.
    is_compared = (cv == 0) & (bool(reduction.mvar) or is_exact or share[owners] == 0)
    is_kept = cv == 0
    if is_compared.any() and F.shape[1] > 1:
        is_kept[is_compared] = moocore.is_nondominated(F[is_compared], keep_weakly=False)
    return rows[is_kept] if F.shape[1] > 1 else rows[is_kept][:1]


def _with_errors(
    statistic: Callable[[Builds], np.ndarray],
    builds: Builds,
    is_exact: bool,
    rng: np.random.Generator,
) -> tuple[np.ndarray, np.ndarray]:
    """A statistic and its errors, by a jackknife over random groups of the samples.

    The groups break up the Sobol set, so the errors are those of random samples: on the safe side.
    """
    values = statistic(builds)
    if is_exact:
        return values, np.zeros_like(values)
    groups = rng.permutation(builds.F.shape[1]) % _N_GROUPS
    left_out = np.array([statistic(builds.part(groups != i)) for i in range(_N_GROUPS)])
    # Without some group, a design at the edge may have too few passing builds for any bound.
    changes = np.where(np.abs(left_out) < 1e99, left_out - values, 0)
    student = stats.t.ppf(stats.norm.cdf(2), _N_GROUPS - 1) / 2
    return values, student * math.sqrt(_N_GROUPS - 1) * changes.std(axis=0)
