"""The last word on whether a run's designs meet their `Reliability`, from fresh samples."""

from typing import Any, NamedTuple

import numpy as np
from scipy.special import log_ndtr

from pymoo_robust.evaluation.sampler import Sampler
from pymoo_robust.notices import PoorResultWarning, warn
from pymoo_robust.reliability.failure_rates import FailureProbability, Finding, examine, gathered
from pymoo_robust.reliability.importance_sampling import explore, plain
from pymoo_robust.reliability.limit_state import LimitState, calls_for, normal_space
from pymoo_robust.reliability.margins import Margins
from pymoo_robust.reliability.mixtures import Mixture
from pymoo_robust.reliability.ranked_rows import RankedRows
from pymoo_robust.reliability.reference_designs import ReferenceDesigns, distances, spread_out
from pymoo_robust.reliability.verdict import MET, MISSED, UNDECIDED, verdict, warn_of_short_table
from pymoo_robust.uncertainty.inputs import RandomInputs

# What `check_designs` gives for each design, and results carry under the same names.
RESULT_NOTES = ("p_fail", "p_fail_low", "p_fail_high", "p_fail_each", "meets_target", "verdict")
MIN_CALLS_PER_DESIGN = 60
_SEARCH_CALLS = 2000  # with fewer for each design, neighbours share their searches
_SHARED_SEARCHES = 0.3  # of the calls
_SURVEYS = 0.15  # of the calls at most, for each design's own worst points
MAX_CALLS_PER_DESIGN = 20_000


class _Hint(NamedTuple):
    """Where to look for a design's failures, with the tables' rows in this order."""

    proposal: Mixture
    ranked: RankedRows


def check_designs(
    sampler: Sampler,
    anchors: ReferenceDesigns,
    X: Any,
    G: np.ndarray,
    n_calls: int,
    rng: np.random.Generator,
    **kwargs: Any,
) -> dict[str, np.ndarray]:
    """`estimate_rates` and then `judge_rates`."""
    rates = estimate_rates(sampler, anchors, X, G, n_calls, rng, **kwargs)
    return judge_rates(rates, anchors, sampler.inputs, G.max(axis=1) <= 0)


def estimate_rates(
    sampler: Sampler,
    anchors: ReferenceDesigns,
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
    end = sampler.n_calls + min(n_calls, MAX_CALLS_PER_DESIGN * len(X))
    searches = n_calls >= _SEARCH_CALLS * len(X)
    is_listed = anchors.is_exact or sampler.inputs.is_exact(n_calls // calls_for(sampler, len(X)))
    if is_listed:
        hints = [_Hint(plain(sampler.inputs.n_dims), RankedRows())] * len(X)
    else:
        if not searches:
            anchors.survey(sampler, X, int(_SURVEYS * n_calls), rng, **kwargs)
        hints = list(map(_hint, anchors.nearest(X), G))
    if not (searches or is_listed):
        hints = _after_searches(sampler, anchors, X, hints, _SHARED_SEARCHES * n_calls, rng, kwargs)
    findings: list[Finding] = []
    for design, (hint, ranked) in zip(X, hints, strict=True):
        share = (end - sampler.n_calls) // (len(X) - len(findings))
        findings.append(
            examine(sampler, design, share, rng, hint, ranked=ranked, searches=searches, **kwargs)
        )
    return gathered(sampler, findings)


def _hint(margins: Margins, G: np.ndarray) -> _Hint:
    """Where a design with margins G (n_limits,) should fail, if it is like its anchor."""
    betas = np.clip(margins.betas(np.nan_to_num(G)), 0, 30)
    is_sloped = margins.slopes > 0
    risks = np.where(
        is_sloped, log_ndtr(-betas) - np.log(margins.pf), -450.0 * ~margins.is_stepwise
    )
    shares = np.exp((risks - risks.max()) / 2)
    proposal = Mixture.blend(
        (share, margins.proposal(j, min(betas[j], 7) if is_sloped[j] else None))
        for j, share in enumerate(np.where(shares > 0.01, shares, 0))
    )
    return _Hint(proposal, margins.ranked)


def _after_searches(
    sampler: Sampler,
    anchors: ReferenceDesigns,
    X: Any,
    hints: list[_Hint],
    n_calls: float,
    rng: np.random.Generator,
    kwargs: dict[str, Any],
) -> list[_Hint]:
    """The hints, with what a search at the nearest of a few designs found."""
    positions = sampler.space.to_numbers(X)
    chosen = spread_out(sampler.space, positions, int(n_calls // _SEARCH_CALLS))
    smooth, found = normal_space(sampler.inputs).smooth, []
    for row in chosen:
        limits = LimitState(sampler, X[row], int(n_calls // len(chosen)), anchors.columns, **kwargs)
        proposal, limits.ranked = hints[row]
        aims = explore(limits, smooth, limits.n_points, rng, proposal)[1]
        risks = np.array([aim.beyond for aim in aims]) / anchors.targets
        shares = np.where(risks > 0.01, risks / max(risks.sum(), 1), 0)
        found.append([(share, aim.proposal) for share, aim in zip(shares, aims, strict=True)])
    gaps, wider = distances(sampler.space, positions, positions[chosen]), []
    for (proposal, ranked), own in zip(hints, gaps, strict=True):
        alike = (found[k] for k in own.argsort() if ranked.is_like(hints[chosen[k]].ranked))
        wider.append(_Hint(Mixture.blend([(1, proposal), *next(alike, [])]), ranked))
    return wider


def judge_rates(
    rates: FailureProbability,
    anchors: ReferenceDesigns,
    inputs: RandomInputs,
    is_claimed: np.ndarray | None = None,
) -> dict[str, np.ndarray]:
    """The verdict on each design, with a warning of misses and of a table that is too short.

    Args:
        is_claimed: The designs (n,) that the run offers as meeting the target; None for all.

    Returns:
        The arrays of `RESULT_NOTES`: `p_fail_each` is (n, n_ieq_constr), and the others (n,).
    """
    reliability, targets, columns = anchors.reliability, anchors.targets, anchors.columns
    pf, low, high = (each[:, columns] for each in (rates.pf_each, rates.low_each, rates.high_each))
    if reliability.joint:
        pf, low, high = (each[:, None] for each in (rates.pf, rates.low, rates.high))
        targets = targets[:1]
    verdicts = verdict(low, high, targets)
    if warn_of_short_table(inputs, targets.min()):
        verdicts[verdicts == MET] = UNDECIDED
    is_missed = verdicts == MISSED
    if is_missed[slice(None) if is_claimed is None else is_claimed].any():
        design, limit = np.unravel_index(np.argmax((low > targets) * pf / targets), pf.shape)
        what = "fails" if reliability.joint else f"breaks constraint {columns[limit]}"
        warn(
            f"{is_missed.sum()} of {len(pf)} designs miss {reliability!r} in an "
            f"independent check: design {design} {what} with probability "
            f"{pf[design, limit]:.2g}, where {targets[limit]:.2g} is allowed. Keep those where "
            "res.meets_target is True, or raise the budget",
            PoorResultWarning,
            stacklevel=3,
        )
    notes = (rates.pf, rates.low, rates.high, rates.pf_each, verdicts == MET, verdicts)
    return dict(zip(RESULT_NOTES, notes, strict=True))
