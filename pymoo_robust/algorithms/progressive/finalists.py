"""The end of a run: which designs stand up to an independent estimate."""

import math

import numpy as np
from pymoo.core.population import Population

from pymoo_robust.algorithms.nsga2 import RobustNSGA2
from pymoo_robust.algorithms.progressive.sample_schedule import MAX_ESTIMATE_SAMPLES, SampleSchedule
from pymoo_robust.evaluation.budget import call_limit
from pymoo_robust.evaluation.final_estimate import Batches, independent_estimate
from pymoo_robust.evaluation.reduction import FAILED
from pymoo_robust.evaluation.shortfalls import shortfalls
from pymoo_robust.notices import PoorResultWarning, warn
from pymoo_robust.operators.populations import column, copies, notes, set_notes, violations
from pymoo_robust.uncertainty.stencils import stencil

_ESTIMATE_SHARE = 0.05  # of the budget
_LEAST_SAMPLES = 8  # four mirrored pairs, the fewest that give an error bar
_REMEDY = (
    "Raise the budget, or ask for a rate with constraints=Reliability(p_fail=...); assess says "
    "which constraint fails."
)


def closing_calls(algorithm: RobustNSGA2, schedule: SampleSchedule) -> int:
    """What to keep back for `select_result`."""
    estimator = algorithm.estimator
    n_designs = max(algorithm.pop_size, 0 if algorithm.pop is None else len(algorithm.pop))
    n_builds = _estimate_batches(algorithm, schedule).n_samples
    if not _is_exact(algorithm):
        n_further = estimator.builds_per_design - estimator.draws.n_samples
        n_builds += _n_deciding_samples(algorithm) + n_further
        n_builds += schedule.rare_rows.n_visited(algorithm) if schedule.rare_rows else 0
    return n_designs * n_builds * algorithm.sampler.calls_per_build


def select_result(algorithm: RobustNSGA2, schedule: SampleSchedule) -> Population:
    """The designs of the result, with the independent estimate as their F."""
    sampler, rare_rows = algorithm.sampler, schedule.rare_rows
    # Copies, so that a run that is taken up again still compares on its own samples.
    finalists, batches = copies(algorithm.pop), _estimate_batches(algorithm, schedule)
    X, values = column(finalists, "X"), np.hstack([column(finalists, name) for name in "FGH"])
    floor = np.full(values.shape, -np.inf)
    if not _is_exact(algorithm):
        # A last choice on unseen samples stops a few lucky latecomers from hiding the rest.
        draws = stencil(sampler.inputs, _n_deciding_samples(algorithm), algorithm.random_state)
        n_later = batches.n_samples + (rare_rows.n_visited(algorithm) if rare_rows else 0)
        with sampler.keeping(len(X) * n_later * sampler.calls_per_build):
            values = algorithm.estimator.values(X, draws, algorithm=algorithm)
        if rare_rows:  # the estimate's random samples would miss them
            with sampler.keeping(len(X) * batches.n_samples * sampler.calls_per_build):
                worst = rare_rows.worst_values(algorithm, X)
            floor[:, rare_rows.columns] = np.maximum(values, worst)[:, rare_rows.columns]
            values = np.where(np.isnan(worst[:, :1]), np.nan, np.maximum(values, floor))
            G = np.maximum(column(finalists, "G"), sampler.split(floor)[1])
            for individual, row in zip(
                finalists.tolist(), np.nan_to_num(G, nan=FAILED), strict=True
            ):
                individual.G, individual.CV = row, None
    set_notes(finalists, F_floor=sampler.split(floor)[0])
    return _select_sound(algorithm, finalists, values, batches)


def _is_exact(algorithm: RobustNSGA2) -> bool:
    return algorithm.sampler.inputs.is_exact(algorithm.estimator.draws.n_samples)


def _n_deciding_samples(algorithm: RobustNSGA2) -> int:
    # Even, and another number than the shared one, so that the strata fall elsewhere.
    return 2 * math.ceil(max(6, algorithm.estimator.draws.n_samples + 2) / 2)


def _estimate_batches(algorithm: RobustNSGA2, schedule: SampleSchedule) -> Batches:
    """The final estimate of each design, if the whole population is in the result."""
    sampler, limit = algorithm.sampler, call_limit(algorithm.termination)
    if _is_exact(algorithm):
        return Batches.of(sampler.inputs, algorithm.estimator.draws.n_samples)
    n_builds = (sampler.n_calls if limit == math.inf else limit) / sampler.calls_per_build
    share = min(_ESTIMATE_SHARE * n_builds / algorithm.pop_size, MAX_ESTIMATE_SAMPLES)
    return Batches.of(sampler.inputs, max(share, _LEAST_SAMPLES, schedule.first_size))


def _select_sound(
    algorithm: RobustNSGA2, finalists: Population, values: np.ndarray, least: Batches
) -> Population:
    """The best finalists that are sound in an independent estimate, which becomes their F.

    Where none is, safer ones are tried in turn. Failing that, the soundest attempt is returned
    with a warning.

    Args:
        values: The finalists' latest F, G and H, (n, n_outputs).
        least: The estimate that the budget allows for each finalist. A smaller front gets more.
    """
    sampler = algorithm.sampler
    F, G, _ = sampler.split(values)
    _replace_objectives(finalists, F)
    set_notes(finalists, G_unseen=G)

    def builds_left() -> float:
        return sampler.budget.left / sampler.calls_per_build

    allowance = min(len(finalists) * least.n_samples, builds_left())
    attempts: list[tuple[float, Population, np.ndarray]] = []
    while len(finalists):
        best = algorithm.best_of(algorithm.survivors(finalists, len(finalists)))
        # A quarter, to leave room for further attempts.
        n_samples = min(max(allowance / len(best) / 4, _LEAST_SAMPLES), MAX_ESTIMATE_SAMPLES)
        batches = Batches.of(sampler.inputs, n_samples)
        batches = max(least, batches, key=lambda each: each.n_samples)
        allowance = min(allowance, builds_left()) - len(best) * batches.n_samples
        if attempts and (allowance < 0 or violations(best).any()):
            break
        missed = _estimate(algorithm, best, batches)
        severity = np.where(violations(best) > 0, np.inf, missed.max(axis=1, initial=0))
        if (severity <= 1).any():
            _warn_if_thinned(severity)
            return best[severity <= 1]
        attempts.append((np.median(severity), best, severity))
        finalists = finalists[~np.isin(finalists, best)]
        if len(finalists) and np.isfinite(severity).any():
            # The next best are likely as short, so go halfway to the safest.
            culprit = missed[np.isfinite(severity)].mean(axis=0).argmax()
            unseen = np.nan_to_num(notes(finalists, "G_unseen")[:, culprit], nan=np.inf)
            finalists = finalists[unseen <= np.median(unseen)]
    _, best, severity = min(attempts, key=lambda attempt: attempt[0])
    if np.isinf(severity).all():
        return best[:1]
    best = best[np.isfinite(severity)]
    warn(
        f"The result falls well short of constraints={algorithm.constraints!r}: on fresh samples "
        f"its median design holds in {np.median(notes(best, 'p_feasible')):.0%} of builds, and no "
        f"sounder one was found. {_REMEDY}",
        PoorResultWarning,
        stacklevel=2,
    )
    return best


def _estimate(algorithm: RobustNSGA2, pop: Population, batches: Batches) -> np.ndarray:
    """Give `pop` the independent estimate, and return its `shortfalls`."""
    sampler, reduction, X = algorithm.sampler, algorithm.reduction, column(pop, "X")
    rng = algorithm.random_state
    estimate = independent_estimate(sampler, reduction, X, batches, rng, algorithm=algorithm)
    set_notes(pop, F_stderr=estimate.F_stderr, p_feasible=estimate.p_feasible)
    _replace_objectives(pop, np.maximum(estimate.F, notes(pop, "F_floor")))
    return shortfalls(estimate, reduction.per_column(sampler)[sampler.problem.n_obj :])


def _warn_if_thinned(severity: np.ndarray) -> None:
    n_short = np.sum(np.isfinite(severity) & (severity > 1))
    if n_short > len(severity) / 2:
        warn(
            f"{n_short} of the {len(severity)} best designs fell well short of their constraints "
            f"on fresh samples and were left out, so the front has gaps. {_REMEDY}",
            PoorResultWarning,
            stacklevel=3,
        )


def _replace_objectives(pop: Population, F: np.ndarray) -> None:
    """A row of NaN makes its design infeasible."""
    for individual, row in zip(pop, F, strict=True):
        individual.F = np.nan_to_num(row, nan=FAILED)
        if np.isnan(row[0]):
            individual.CV = np.array([FAILED])
