"""The likeliest point of each region in which a limit fails, however many regions there are.

A fit to samples cannot tell dozens of regions apart in many dimensions. A slope can: it leads
from any failing point to the middle of its region, for about one call a dimension. Where a limit
only says "fail", the region's edge serves instead, for several times as many.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy.optimize import nnls
from scipy.special import ndtr

from pymoo_robust.reliability.mixtures import GaussianComponent, Mixture
from pymoo_robust.reliability.tails import RESOLUTION

# From points (n, n_dims) to values (n, n_limits), which fail above 0. They may be inf, not NaN.
Limits = Callable[[np.ndarray], np.ndarray]

_REACH = 6.8  # standard deviations, along each axis
_STEP = 0.05  # of the finite differences; wide enough for a simulator that rounds
_SIDE_STEP = 1.0  # the same where there is no slope
_INSIDE = 0.15  # how far beyond its tangent planes a point is tried
_N_STOPS = 5  # on a line, to find where it leaves a region
_MAX_TURNS = 6
_PATIENCE = 4  # descents in a row that may find nothing of weight
_OF_WEIGHT = 0.003  # of a limit's failures
_SAME_POINT = 1.0
_SAME_WALL = 0.95  # the cosine between their normals
_N_AUDITED = 200
_AT_EDGE = 0.95  # of the way out to a region


class _OutOfCalls(Exception):
    pass


class _Region(NamedTuple):
    """All points x with `walls @ x > 1`, of which u is the nearest to the origin."""

    u: np.ndarray  # (n_dims,)
    walls: np.ndarray  # (n_walls, n_dims)

    @classmethod
    def beyond(cls, u: np.ndarray) -> "_Region":
        return cls(u, u[None] / (u @ u))


class DesignPoints:
    """Those found for one limit, as `U` (n_points, n_dims)."""

    def __init__(self, n_dims: int) -> None:
        self.U = np.empty((0, n_dims))
        self._walls: list[np.ndarray] = []
        self.covered = 1.0  # the share of the failing points seen that lie in their regions
        self.hidden = 1.0  # how many times likelier failing may be, for want of calls to look

    @property
    def rates(self) -> np.ndarray:
        """The first-order probability of each region, (n_points,)."""
        return ndtr(-np.linalg.norm(self.U, axis=1))

    def add(self, region: _Region, known_rate: float) -> bool:
        """Keep a region if it is new and of weight beside `known_rate`, and tell whether it is."""
        u = region.u
        least = max(_OF_WEIGHT * max(known_rate, self.rates.sum()), RESOLUTION)
        is_new = (np.linalg.norm(self.U - u, axis=1) > _SAME_POINT).all()
        if is_kept := bool(is_new and least < ndtr(-np.linalg.norm(u)) < 0.2):
            self.U = np.vstack([self.U, u])
            self._walls.append(region.walls)
        return is_kept

    def depth(self, U: np.ndarray) -> np.ndarray:
        """How many times as far out as the nearest region's edge points (n, n_dims) lie, (n,)."""
        return np.max([np.zeros(len(U)), *((w @ U.T).min(axis=0) for w in self._walls)], axis=0)

    def proposal(self) -> Mixture:
        bells = []
        for u in self.U:
            outward = u / np.linalg.norm(u)
            bells.append(GaussianComponent(u + 0.25 * outward, outward[None], np.array([0.6]), 1.0))
        return Mixture(bells, self.rates**0.7)


def design_points(
    limits: Limits,
    held: np.ndarray,
    U: np.ndarray,
    fails: np.ndarray,
    known_rates: np.ndarray,
    n_calls: int,
) -> tuple[list[DesignPoints], int]:
    """The design points of each limit, and how many of `n_calls` they took.

    Args:
        held: The coordinates (n_dims,) along which a slope means nothing.
        U: Points tried so far, (n, n_dims), in the order in which to follow them up.
        fails: Which limits each of them breaks, (n, n_limits).
        known_rates: How likely each limit is to fail at least, (n_limits,).
    """
    found = [DesignPoints(U.shape[1]) for _ in known_rates]
    walker = _Walker(limits, held, n_calls)
    try:
        for limit, u in walker.on_axes():
            found[limit].add(_Region.beyond(u), known_rates[limit])
    except _OutOfCalls:
        return found, walker.n_calls
    wanted = [j for j in np.argsort(-known_rates, kind="stable") if fails[:, j].any()]
    for done, j in enumerate(wanted):
        # The likeliest limit goes first, and leaves each of the others enough for a descent.
        for_others = min((len(wanted) - done - 1) * 2 * (U.shape[1] + 3 * _N_STOPS), n_calls // 2)
        walker.most = n_calls - for_others
        _follow_up(walker, j, U[fails[:, j]], found[j], known_rates[j])
        found[j].covered = np.mean(found[j].depth(U[fails[:, j]]) >= _AT_EDGE)
    return found, walker.n_calls


def _follow_up(
    walker: "_Walker", limit: int, U: np.ndarray, points: DesignPoints, known_rate: float
) -> None:
    """Add the design points of the failing points U that lie in no known region."""
    n_audited = min(_N_AUDITED, len(U), (walker.most - walker.n_calls) // 10)
    walker.most -= n_audited  # so that one audit is always within reach
    leads, n_idle, n_found, n_at_audit = U, 0, 0, 1
    try:
        while n_idle < _PATIENCE + n_found // 3:
            if len(leads := leads[points.depth(leads) < _AT_EDGE]):
                region, leads = walker.descent(limit, leads[0]), leads[1:]
                is_found = region is not None and points.add(region, known_rate)
                n_idle, n_found = 0 if is_found else n_idle + 1, n_found + is_found
            elif n_found > n_at_audit and n_audited > 0:
                leads, n_at_audit = _audit(walker, limit, U[-n_audited:], points), n_found
                U = np.roll(U, n_audited, axis=0)
            else:
                break
    except _OutOfCalls:
        if n_found > _PATIENCE and n_audited > 0:
            walker.most += n_audited
            n_known = n_audited - len(_audit(walker, limit, U[-n_audited:], points))
            points.hidden = n_audited / max(n_known - 2 * np.sqrt(n_known), 1)


def _audit(walker: "_Walker", limit: int, U: np.ndarray, points: DesignPoints) -> np.ndarray:
    """Failing points U, drawn in to just short of the known regions, where they still fail."""
    short = U * np.minimum(0.99 * _AT_EDGE / (points.depth(U) + 1e-9), 1)[:, None]
    return short[walker.values(short)[:, limit] > 0]


class _Walker:
    """Walks through failure regions, within a number of calls."""

    def __init__(self, limits: Limits, held: np.ndarray, most: int) -> None:
        self._limits, self._held, self.most, self.n_calls = limits, held, most, 0

    def values(self, U: np.ndarray) -> np.ndarray:
        if self.n_calls + len(U) > self.most:
            raise _OutOfCalls
        self.n_calls += len(U)
        return self._limits(U)

    def on_axes(self) -> list[tuple[int, np.ndarray]]:
        """Each limit that one input alone can break, with the point where it does, nearest first.

        This needs no slope, so it also serves failed evaluations and limits that only say "fail".
        """
        n_dims = len(self._held)
        if 4 * n_dims > self.most:
            raise _OutOfCalls
        axes = np.vstack([np.eye(n_dims), -np.eye(n_dims)])
        values = self.values(np.vstack([np.zeros(n_dims), _REACH * axes]))
        rows, limits = np.nonzero((values[1:] > 0) & (values[0] <= 0))
        radii, step = np.full(len(rows), _REACH / 2), _REACH / 4
        if not 0 < 6 * len(rows) <= (self.most - self.n_calls) / 2:
            return []
        for _ in range(6):
            fails = self.values(radii[:, None] * axes[rows])[np.arange(len(rows)), limits] > 0
            radii, step = radii + np.where(fails, -step, step), step / 2
        return [(limits[k], radii[k] * axes[rows[k]]) for k in np.argsort(radii, kind="stable")]

    def descent(self, limit: int, u: np.ndarray) -> _Region | None:
        """The region of the failing point u; None if the walk gets lost.

        Tangent planes are gathered until the nearest point beyond them all fails, so that the
        corner where several conditions must meet is found too. The walk stays in the rows of
        tables that u chooses, but the region stands for all rows.
        """
        base = u * self._held
        inside, outside = self._edge(limit, u, base)
        normals, offsets = np.empty((0, len(u))), np.empty(0)
        for _ in range(_MAX_TURNS):
            if len(normals) == 0:
                # Well inside, since outside the slope may be that of another region.
                plane = self._tangent(limit, 2 * inside - outside) or self._felt(limit, inside)
            else:
                # Inside a corner the slopes of its walls mix, so try the outside first.
                plane = self._tangent(limit, outside)
                if plane is None or abs(plane[0] @ outside - plane[1]) > 2 * _INSIDE:
                    plane = self._tangent(limit, inside)
            if plane is None or (normals @ plane[0] > _SAME_WALL).any():
                return None
            normals, offsets = np.vstack([normals, plane[0]]), np.append(offsets, plane[1])
            target = _nearest_beyond(normals, offsets + _INSIDE)
            if target is None:
                return None
            there, nearer = self.values(base + np.array([target, 0.85 * target]))[:, limit] > 0
            if there and not nearer:
                return _region(normals, offsets)
            if there:  # the region bends towards the origin
                normals, offsets, inside, target = normals[:0], offsets[:0], base + target, 0 * u
            inside, outside = self._edge(limit, inside, base + target)
        return None

    def _tangent(self, limit: int, u: np.ndarray) -> tuple[np.ndarray, float] | None:
        """The unit normal and the offset of the plane where the slope at u leads to 0."""
        axes = np.eye(len(u))[~self._held]
        values = self.values(np.vstack([u, u + _STEP * axes]))[:, limit]
        if not np.isfinite(values).all() or (values == values[0]).all():
            return None
        values = values / np.abs(values).max()  # the limit's unit must not overflow the slope
        gradient = (values[1:] - values[0]) / _STEP @ axes
        slope = np.linalg.norm(gradient)
        return gradient / slope, (gradient @ u - values[0]) / slope

    def _felt(self, limit: int, u: np.ndarray) -> tuple[np.ndarray, float] | None:
        """The same without a slope, from how far out the edge lies in directions near that of u."""
        axes, base = np.eye(len(u))[~self._held], u * self._held
        if len(axes) == 0:
            return None
        rays = u - base + np.vstack([0 * u, _SIDE_STEP * axes])
        # On a plane, 1 over the scale at the edge is linear in the ray.
        nearness, step = np.ones(len(rays)), 0.25
        for _ in range(8):
            fails = self.values(base + rays / nearness[:, None])[:, limit] > 0
            nearness, step = nearness + np.where(fails, step, -step), step / 2
        wall = (nearness[1:] - nearness[0]) / _SIDE_STEP @ axes
        length = np.linalg.norm(wall)
        return (wall / length, 1 / length) if length else None

    def _edge(self, limit: int, inside: np.ndarray, outside: np.ndarray) -> np.ndarray:
        """The points (2, n_dims) between which a line leaves the limit's failure region."""
        ends = np.array([inside, outside])
        for _ in range(2):
            line = np.linspace(ends[0], ends[1], _N_STOPS + 2)
            last = np.argmin(np.append(self.values(line[1:-1])[:, limit] > 0, False))
            ends = line[last : last + 2]
        return ends


def _region(normals: np.ndarray, offsets: np.ndarray) -> _Region | None:
    u = _nearest_beyond(normals, offsets)
    if u is None or not (offsets > 0).any():
        return None
    return _Region(u, normals[offsets > 0] / offsets[offsets > 0, None])


def _nearest_beyond(normals: np.ndarray, offsets: np.ndarray) -> np.ndarray | None:
    """The shortest u with normals @ u >= offsets, by Lawson and Hanson's method; None if far."""
    matrix, unit = np.vstack([normals.T, offsets]), np.append(np.zeros(normals.shape[1]), 1)
    residual = matrix @ nnls(matrix, unit)[0] - unit
    # The last entry is -1 / (1 + |u|²).
    return -residual[:-1] / residual[-1] if residual[-1] < -1e-3 else None
