"""The last word on whether a run's designs meet their `Reliability`, from fresh samples."""

from typing import Any

import numpy as np

from pymoo_robust.evaluation.sampler import Sampler
from pymoo_robust.notices import PoorResultWarning, warn
from pymoo_robust.reliability.design_check import DesignCheck
from pymoo_robust.reliability.failure_rates import (
    SEARCH_SHARE,
    FailureProbability,
    examine,
    gathered,
)
from pymoo_robust.reliability.limit_state import calls_for
from pymoo_robust.reliability.reference_designs import ReferenceDesigns, distances, spread_out
from pymoo_robust.reliability.verdict import MET, MISSED, UNDECIDED, verdict, warn_of_short_table
from pymoo_robust.space.outputs import Outputs
from pymoo_robust.uncertainty.inputs import RandomInputs

# What `check_designs` gives for each design, and results carry under the same names.
RESULT_NOTES = ("p_fail", "p_fail_low", "p_fail_high", "p_fail_each", "meets_target", "verdict")
MAX_BUILDS_PER_DESIGN = 20_000  # gives a rate to about 2%
_SEARCH_BUILDS = 2000  # that a search needs; with fewer for each design, neighbours share one
_SHARED_SEARCHES = 0.2  # of the calls
_SURVEYS = 0.15  # of the calls at most, for each design's own worst points
_ROUNDS = (0.4, 0.4, 0.5, 1.0)  # of the calls that are left; later ones go to undecided designs


def check_designs(
    sampler: Sampler,
    references: ReferenceDesigns,
    X: Any,
    G: np.ndarray,
    n_calls: int,
    rng: np.random.Generator,
    **kwargs: Any,
) -> dict[str, np.ndarray]:
    """`estimate_rates` and then `judge_rates`."""
    rates = estimate_rates(sampler, references, X, G, n_calls, rng, **kwargs)
    return judge_rates(rates, references, sampler.inputs, G.max(axis=1) <= 0)


def estimate_rates(
    sampler: Sampler,
    references: ReferenceDesigns,
    X: Any,
    G: np.ndarray,
    n_calls: int,
    rng: np.random.Generator,
    **kwargs: Any,
) -> FailureProbability:
    """The failure rates of designs X, from fresh samples within `n_calls`.

    The reference designs and the margins G (n, n_limits) only say where to look first. New
    searches look for the failure regions that they may have missed.
    """
    if references.is_exact or sampler.inputs.is_exact(n_calls // calls_for(sampler, len(X))):
        return gathered(sampler, [examine(sampler, x, n_calls // len(X), rng, **kwargs) for x in X])
    n_calls = min(n_calls, calls_for(sampler, MAX_BUILDS_PER_DESIGN * len(X)))
    end, each = sampler.n_calls + n_calls, n_calls // len(X)
    has_own_search = each >= calls_for(sampler, _SEARCH_BUILDS)
    if not has_own_search:
        references.survey(sampler, X, int(_SURVEYS * n_calls), rng, **kwargs)
    checks = [DesignCheck(sampler, references, x, g, **kwargs) for x, g in zip(X, G, strict=True)]
    if has_own_search:
        for check in checks:
            check.search(int(SEARCH_SHARE * each), rng, ranks=True)
    else:
        for check in checks:
            check.visit_notable_rows(each)
        _share_searches(sampler, X, checks, int(_SHARED_SEARCHES * n_calls), rng)
    due = checks
    for share in _ROUNDS:
        each = int(share * (end - sampler.n_calls)) // len(due)
        for check in due:
            check.draw(min(each, calls_for(sampler, MAX_BUILDS_PER_DESIGN)), rng)
        due = [check for check in checks if check.is_undecided] or checks
    return gathered(sampler, [check.finding() for check in checks])


def _share_searches(
    sampler: Sampler, X: Any, checks: list[DesignCheck], n_calls: int, rng: np.random.Generator
) -> None:
    """Search at a few designs, and give every design what the nearest of them found."""
    space, positions = sampler.space, sampler.space.to_numbers(X)
    chosen = spread_out(space, positions, n_calls // calls_for(sampler, _SEARCH_BUILDS))
    found = [checks[row].search(n_calls // len(chosen), rng, ranks=False) for row in chosen]
    for check, gaps in zip(checks, distances(space, positions, positions[chosen]), strict=True):
        alike = (found[k] for k in gaps.argsort() if check.ranked.is_like(checks[chosen[k]].ranked))
        if (proposal := next(alike, None)) is not None:
            check.also_sample(proposal)


def judge_rates(
    rates: FailureProbability,
    references: ReferenceDesigns,
    inputs: RandomInputs,
    is_claimed: np.ndarray | None = None,
) -> dict[str, np.ndarray]:
    """The verdict on each design. It warns of misses, of a short table, and if none is "met".

    Args:
        is_claimed: The designs (n,) that the run offers as meeting the target; None for all.

    Returns:
        The arrays of `RESULT_NOTES`: `p_fail_each` is (n, n_ieq_constr), and the others (n,).
    """
    reliability, targets, columns = references.reliability, references.targets, references.columns
    pf, low, high = (each[:, columns] for each in (rates.pf_each, rates.low_each, rates.high_each))
    names = rates.constraints or Outputs(0, rates.pf_each.shape[1]).constraints
    deeds = [f"breaks {names[j]}" for j in columns]
    if reliability.joint:
        pf, low, high = (each[:, None] for each in (rates.pf, rates.low, rates.high))
        targets, deeds = targets[:1], ["fails"]
    verdicts = verdict(low, high, targets)
    claimed = verdicts if is_claimed is None else verdicts[is_claimed]
    if MISSED in claimed:
        design, limit = np.unravel_index(np.argmax((low > targets) * pf / targets), pf.shape)
        warn(
            f"{np.sum(verdicts == MISSED)} of {len(pf)} designs miss {reliability!r} in an "
            f"independent check: design {design} {deeds[limit]} with probability "
            f"{pf[design, limit]:.2g}, where {targets[limit]:.2g} is allowed. Keep those where "
            "res.meets_target is True, or raise the budget",
            PoorResultWarning,
            stacklevel=3,
        )
    elif len(claimed) and MET not in verdicts:
        design = (high / targets).max(axis=1).argmin()
        limit = (high[design] / targets).argmax()
        warn(
            f"no design could be shown to meet {reliability!r} or to miss it: the surest "
            f"{deeds[limit]} with a probability between {low[design, limit]:.2g} and "
            f"{high[design, limit]:.2g}, where {targets[limit]:.2g} is allowed. Raise the budget, "
            "or check a design with failure_probability",
            PoorResultWarning,
            stacklevel=3,
        )
    if warn_of_short_table(inputs, targets.min()):
        verdicts[verdicts == MET] = UNDECIDED
    notes = (rates.pf, rates.low, rates.high, rates.pf_each, verdicts == MET, verdicts)
    return dict(zip(RESULT_NOTES, notes, strict=True))
