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

# What `check_designs` gives for each design, and results carry under the same names.
RESULT_NOTES = ("p_fail", "p_fail_low", "p_fail_high", "p_fail_each", "meets_target")
MIN_CALLS_PER_DESIGN = 60
_SEARCH_CALLS = 2000  # with fewer for each design, neighbours share their searches
_SHARED_SEARCHES = 0.3  # of the calls
_SURVEYS = 0.15  # of the calls at most, for each design's own worst points
MAX_CALLS_PER_DESIGN = 20_000
_TOLERATED = 1.1  # times the target; the best designs lie on it, so half are a little above
_DOUBTFUL = 2.0  # times the target; such an estimate is a miss however wide its interval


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
    """Estimate the failure rates of designs X within `n_calls`, and warn of any that miss.

    The anchors and the margins G (n, n_limits) only say where to look first. New searches
    look for the failure regions that they may have missed.

    Returns:
        The arrays of `RESULT_NOTES`: `p_fail_each` is (n, n_ieq_constr), and the others (n,).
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
    rates = gathered(sampler, findings)
    meets_target = _verdict(rates, anchors, G.max(axis=1) <= 0)
    notes = (rates.pf, rates.low, rates.high, rates.pf_each, meets_target)
    return dict(zip(RESULT_NOTES, notes, strict=True))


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


def _verdict(
    rates: FailureProbability, anchors: ReferenceDesigns, is_claimed: np.ndarray
) -> np.ndarray:
    """Which designs are not shown to miss the target, (n,); warns of claimed ones that are."""
    reliability, targets, columns = anchors.reliability, anchors.targets, anchors.columns
    pf, low = rates.pf_each[:, columns], rates.low_each[:, columns]
    if reliability.joint:
        pf, low, targets = rates.pf[:, None], rates.low[:, None], targets[:1]
    misses = (low > _TOLERATED * targets) | (pf > _DOUBTFUL * targets)
    if misses[is_claimed].any():
        design, limit = np.unravel_index(np.argmax(misses * pf / targets), pf.shape)
        what = "fails" if reliability.joint else f"breaks constraint {columns[limit]}"
        warn(
            f"{misses.any(axis=1).sum()} of {len(pf)} designs miss {reliability!r} in an "
            f"independent check: design {design} {what} with probability "
            f"{pf[design, limit]:.2g}, where {targets[limit]:.2g} is allowed. Keep those where "
            "res.meets_target is True, or raise the budget",
            PoorResultWarning,
            stacklevel=3,
        )
    return ~misses.any(axis=1)
