"""The quantile shift: measuring one design, so that its `Margins` hold for its neighbours.

The value at a limit's worst point (inverse FORM) is its (1 - pf) quantile to first order.
Importance sampling measures the true quantile (Glynn, 1996), and the difference becomes the shift.
We add a standard error to it, and carry it over to other designs.
"""

from dataclasses import replace

import numpy as np
from scipy.optimize import brentq
from scipy.special import log_ndtr, logsumexp, ndtr, ndtri

from pymoo_robust.reliability.cross_entropy import draw_round, fit_level
from pymoo_robust.reliability.form import Limits
from pymoo_robust.reliability.importance_sampling import Pool, fresh_sample, plain, wide
from pymoo_robust.reliability.inverse_form import (
    MAX_POINTS,
    NormalSpace,
    WorstPoint,
    distinct_points,
    find_worst_points,
    first_points,
)
from pymoo_robust.reliability.margins import Margins
from pymoo_robust.reliability.mixture_fit import split_into_regions, truncate_weights
from pymoo_robust.reliability.mixtures import Mixture
from pymoo_robust.reliability.ranked_rows import rank_by_outcomes, rank_rows
from pymoo_robust.reliability.tails import Sample

# Calls.
_MIN_SAMPLES = 100  # give a rate to about a quarter
_RANKING_SHARE = 0.6  # at most; a long table's worst row matters more than a precise shift
_FIRST_SHARE, _ROUND_SHARE, _N_ROUNDS = 0.2, 0.125, 2  # to fit the proposal; the rest measure
_FIRST_WIDE, _FIRST_PLAIN = 0.45, 0.1  # of the first round, to find what inverse FORM has missed
# Which limits are sampled, by their reserve in standard deviations.
_NEAR, _NEAR_SHARE = 1.0, 10  # a limit with less is sampled, and so many times as much at first
_ACTIVE, _ACTIVE_SHARE = 0.4, 3  # and one with less than this gets so many times the later samples
_NEGLIGIBLE = 1 / 30  # of the target
_OUT_OF_REACH = 0.7  # of beta; a limit with such a reserve stays safe however its point turns
# The shift.
_MOST_DOUBT = 0.3  # the relative error of a rate that is added to it, at most
_REGION_SHARE = 0.05  # of a limit's failures, from which a region gets a point of its own
_N_HEAVIEST = 5  # points that must share a region's weight, so that no single one places it
# Failed calls, as shares of the target.
_GUARDED, _UNMENDABLE = 0.5, 0.9  # from the first they get guards, and from the second no shift
_GUARD_RATE = 1 / 3  # a guard has no shift, so it stands farther out


def least_calls(space: NormalSpace, n_limits: int) -> int:
    """The calls without which `measure_margins` cannot work."""
    return 2 * space.n_dims + MAX_POINTS * n_limits + _MIN_SAMPLES


def measure_margins(
    limits: Limits,
    space: NormalSpace,
    pf: np.ndarray,
    joint: bool,
    previous: Margins | None,
    n_calls: int,
    rng: np.random.Generator,
) -> Margins:
    """Measure one design within `n_calls`, starting from what is known of a neighbour."""
    counted = _Counted(limits)
    if previous is None:
        starts, guards = first_points(counted, space, len(pf)), np.empty((0, space.n_dims))
        previous = Margins(pf, joint, starts, guards, 0 * pf, {}, np.zeros(len(pf), dtype=bool))
    previous = replace(previous, pf=pf)
    to_rank = min(int(_RANKING_SHARE * n_calls), n_calls - least_calls(space, len(pf)))
    if (ranked := rank_rows(counted, space.n_dims, space.tables, to_rank, rng)).n_calls:
        previous = replace(previous, ranked=ranked, proposals={})
    to_turn = max(len(previous.points), (n_calls - counted.n_calls - _MIN_SAMPLES) // 2)
    points = find_worst_points(counted, space, previous.points, _radii(pf), to_turn, rng)
    margins = replace(previous, points=distinct_points(space, points))
    return _add_shifts(limits, space, margins, n_calls - counted.n_calls, rng)


def survey_points(
    limits: Limits, space: NormalSpace, margins: Margins, n_calls: int, rng: np.random.Generator
) -> tuple[list[WorstPoint], float]:
    """A neighbour's own worst points, for the limits within reach, without sampling.

    Also gives by how many standard deviations `margins` hides a breach there. `n_calls` must be
    at least twice the number of its points, and one more.
    """
    values = limits(np.vstack([margins.U, np.zeros(space.n_dims)]))
    if np.isinf(values).any():
        return [], 0.0
    before, radii, slopes = margins.of(values[None, :-1])[0], _radii(margins.pf), margins.slopes
    # The value at the origin gives away a point that faces the wrong way.
    expected = np.maximum(before, values[-1] + radii * slopes)
    in_reach = (slopes > 0) & (expected > -_OUT_OF_REACH * radii * slopes)
    starts = [
        replace(point, value=values[row, point.limit])
        for point, row in zip(margins.points, margins.rows, strict=True)
        if in_reach[point.limit]
    ]
    if not starts:
        return [], 0.0
    points = find_worst_points(
        limits, space, distinct_points(space, starts), radii, n_calls - len(values), rng
    )
    points = distinct_points(space, [point for point in points if np.isfinite(point.value)])
    hidden = [
        (p.value + margins.shifts[p.limit] - max(before[p.limit], 0)) / slopes[p.limit]
        for p in points
    ]
    return points, max(hidden, default=0.0)


def exact_margins(sample: Sample, space: NormalSpace, pf: np.ndarray, joint: bool) -> Margins:
    """The margins of a design whose `sample` is all that can happen: the worst that must hold."""
    points, spread = [], sample.spread()
    for j, values in enumerate(sample.values.T):
        scores = (sample.values / np.where(spread > 0, spread, 1)).max(axis=1) if joint else values
        kept = np.flatnonzero(scores <= sample.quantile(scores, pf[j] * (1 + 1e-9)))
        worst = kept[np.argsort(-values[kept], kind="stable")[:MAX_POINTS]]
        points += [WorstPoint(j, sample.U[row], values[row]) for row in worst]
    ranked = rank_by_outcomes(space.tables, sample.U, sample.values)
    is_stepwise = np.ones(len(pf), dtype=bool)
    return Margins(pf, joint, points, sample.U[:0], 0 * pf, {}, is_stepwise, ranked=ranked)


def _radii(pf: np.ndarray) -> np.ndarray:
    return np.maximum(-ndtri(pf), 0.1)


class _Counted:
    def __init__(self, limits: Limits) -> None:
        self.limits, self.n_calls = limits, 0

    def __call__(self, U: np.ndarray) -> np.ndarray:
        self.n_calls += len(U)
        return self.limits(U)


def _add_shifts(
    limits: Limits, space: NormalSpace, margins: Margins, n_calls: int, rng: np.random.Generator
) -> Margins:
    """`margins` with the shifts, and further points, of the limits that are near to failing."""
    ranked = margins.ranked

    def in_order(U: np.ndarray) -> np.ndarray:
        return limits(ranked(U))

    first_order = np.array([point.value for point in margins.worst()]) + margins.shifts
    is_near = first_order > -_NEAR * margins.slopes
    known = [(_NEAR_SHARE if near else 1, margins.proposal(j)) for j, near in enumerate(is_near)]
    broad = [(_FIRST_WIDE, wide(space.n_dims)), (_FIRST_PLAIN, plain(space.n_dims))]
    pool, first = (
        Pool(),
        Mixture.blend([(1 - _FIRST_WIDE - _FIRST_PLAIN, Mixture.blend(known)), *broad]),
    )
    pool.draw(in_order, first, int(_FIRST_SHARE * n_calls), rng, "random")
    sample = pool.sample()
    is_near |= sample.mass @ (sample.values > 0) > _NEGLIGIBLE * margins.pf
    is_stepwise = (margins.slopes == 0) & (sample.spread() > 0)
    is_near = np.where(margins.slopes > 0, is_near, is_stepwise | np.isinf(sample.values).any())
    margins = replace(margins, is_stepwise=is_stepwise)
    near = np.flatnonzero(is_near).tolist()
    if not near:
        return margins

    rates, size = _allot_rates(margins, first_order), int(_ROUND_SHARE * n_calls)
    shares = np.where(first_order > -_ACTIVE * margins.slopes, _ACTIVE_SHARE, 1)
    for done in range(_N_ROUNDS + 1):
        proposals, sample = {}, pool.sample()
        for j in near:
            level = np.nextafter(sample.quantile(sample.values[:, j], rates[j]), -np.inf)
            proposals[j] = fit_level(pool, j, level, size / len(near)).proposal
        margins = replace(margins, proposals=margins.proposals | proposals)
        proposal = Mixture.blend((shares[j], margins.proposal(j)) for j in near)
        if done < _N_ROUNDS:
            draw_round(pool, in_order, proposal, size, rng)
    sample = fresh_sample(in_order, proposal, n_calls - len(pool), rng)
    sample = sample._replace(U=ranked(sample.U))
    for j in near:
        margins = _shift_limit(margins, space, sample, j, rates[j])
    margins = _add_guards(margins, space, sample)
    return replace(margins, overlap=_overlap(sample, near, rates)) if margins.joint else margins


def _allot_rates(margins: Margins, first_order: np.ndarray) -> np.ndarray:
    """The rate at which to measure each limit: its target, or its part of a joint one."""
    if not margins.joint:
        return margins.pf
    pf, betas = margins.pf[0], margins.betas(first_order)
    rates = np.full(len(betas), pf / len(betas))
    if (sloped := np.isfinite(betas)).any():
        excess = np.minimum(betas[sloped] - betas[sloped].min(), 10)
        least = brentq(lambda beta: logsumexp(log_ndtr(-beta - excess)) - np.log(pf), -1, 10)
        rates[sloped] = np.maximum(ndtr(-least - excess), _NEGLIGIBLE * pf)
    return rates


def _shift_limit(
    margins: Margins, space: NormalSpace, sample: Sample, limit: int, rate: float
) -> Margins:
    values, worst = sample.values[:, limit], margins.worst()[limit]
    if sample.mass[np.isinf(values)].sum() > _UNMENDABLE * rate:
        values = np.where(np.isinf(values), -np.inf, values)
    quantile = sample.quantile(values, rate)
    if not np.isfinite(quantile):
        return margins
    tail = np.flatnonzero((values >= quantile) & np.isfinite(values))
    beta = -ndtri(rate)
    in_tail = values >= quantile
    beyond, in_common = np.zeros(len(values), dtype=bool), 0.0
    if worst.slope > 0:
        # Even points measure a plane all but exactly, so only what departs from it is in doubt.
        beyond = sample.U @ space.direction(worst.u) > beta
        in_common = sample.mass[tail] @ beyond[tail] / max(sample.mass[tail].sum(), rate)
    # A search seeks out the references that are lenient by chance, so each keeps a standard error.
    doubt = min(np.linalg.norm(sample.mass * (in_tail - in_common * beyond)) / rate, _MOST_DOUBT)
    corrected = sample.quantile(values, rate * np.exp(-doubt))
    quantile = corrected if np.isfinite(corrected) else quantile
    quantile -= worst.slope * (beta + ndtri(margins.pf[limit]))

    points = list(margins.points)
    is_misled = quantile - worst.value > worst.slope
    for found in _likeliest_of_each_region(space, sample, tail):
        u = sample.U[found]
        if is_misled or not any(p.limit == limit and space.are_alike(p.u, u) for p in points):
            points.append(WorstPoint(limit, u, values[found], worst.slope))
    margins = replace(margins, points=distinct_points(space, points))
    value, shifts = margins.worst()[limit].value, margins.shifts.copy()
    shifts[limit] = quantile - value if np.isfinite(value) else 0
    return replace(margins, shifts=shifts)


def _likeliest_of_each_region(space: NormalSpace, sample: Sample, tail: np.ndarray) -> list[int]:
    rows, found = space.rows(sample.U[tail]), []
    least = _REGION_SHARE * sample.mass[tail].sum()
    masses = np.bincount(np.unique(rows, return_inverse=True)[1], sample.mass[tail])
    for row in np.unique(rows)[masses >= min(least, masses.max(initial=0))]:
        members = tail[rows == row]
        U = np.where(space.smooth, sample.U[members], 0)
        for region in split_into_regions(
            U, truncate_weights(np.log(sample.mass[members]), _N_HEAVIEST)
        ):
            if sample.mass[members[region]].sum() >= min(least, masses.max() / 2):
                found.append(members[region[np.argmin((U[region] ** 2).sum(axis=1))]])
    return found


def _add_guards(margins: Margins, space: NormalSpace, sample: Sample) -> Margins:
    """`margins` with a guard towards each region where evaluations fail too often."""
    failed, pf = np.isinf(sample.values[:, 0]), margins.pf.min()
    if sample.mass[failed].sum() < _GUARDED * pf:
        return margins
    U, weights = sample.U[failed], truncate_weights(np.log(sample.mass[failed]), _N_HEAVIEST)
    guards = []
    for region in split_into_regions(U, weights):
        mean = np.average(U[region], axis=0, weights=weights[region])
        guard = np.where(space.smooth, mean, U[region[weights[region].argmax()]])
        guards.append(space.on_sphere(guard, -ndtri(_GUARD_RATE * pf)))
    return replace(margins, guards=np.vstack([guards, margins.guards])[:MAX_POINTS])


def _overlap(sample: Sample, near: list[int], rates: np.ndarray) -> float:
    columns = [(sample.values[:, j], rates[j]) for j in near]
    fails = np.column_stack([values > sample.quantile(values, rate) for values, rate in columns])
    each = sample.mass @ fails
    lesser = each.sum() - each.max()
    if lesser <= 0.1 * each.max():
        return 1.0
    return (sample.mass @ fails.any(axis=1) - each.max()) / lesser
