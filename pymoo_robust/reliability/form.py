"""FORM, the first-order reliability method: the design point of each region in which a limit fails.

A design point is the failing point nearest to the origin of standard normal space (Hasofer and
Lind, 1974). As in the iteration of Rackwitz and Fiessler (1978), we go to the nearest point beyond
the limit's tangent plane. We depart from it in three ways. Each search starts from a failing
sample, so that every region is found, and the points only guide importance sampling. The planes are
kept, so that a corner where several conditions must meet is found too. And where a limit only says
"fail", the plane is found by bisection along rays.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy.optimize import nnls
from scipy.special import ndtr

from pymoo_robust.reliability.mixtures import TEMPERING, GaussianComponent, Mixture
from pymoo_robust.reliability.tails import RESOLUTION, Sample

# From points (n, n_dims) to values (n, n_limits), which fail above 0. They may be inf, not NaN.
Limits = Callable[[np.ndarray], np.ndarray]

STEP = (
    0.05  # of finite differences, in standard deviations; wide enough for a simulator that rounds
)
_REACH = 6.8  # standard deviations along each axis, which is past the least rate that can be asked
_N_BISECTIONS = 6  # along an axis, which leaves the edge within a step
_N_RAY_BISECTIONS = 8  # along a ray, where the differences between the edges must give a slope
_N_STOPS = 5  # on a line, to find where it leaves a region; two passes leave 1/36 of it
_INSIDE = 0.15  # how far beyond its tangent planes a point is tried, to allow for their error
_MAX_PLANES = 6  # for one region; a corner of more conditions is left to the fit
_SAME_POINT = 1.0  # standard deviations; one component covers both
_SAME_PLANE = 0.95  # the cosine between their normals
_AT_EDGE = 0.95  # of the way out to a region, from which a point counts as inside it
_PATIENCE = 4  # searches in a row that may find nothing of weight
_OF_WEIGHT = 0.003  # of a limit's failures, which is below the error of an estimate
_COMMON = 0.2  # so likely a region needs no design point
_N_AUDITED = 200  # failing points that tell to a tenth which share of the regions was found


class _OutOfCalls(Exception):
    pass


class _Region(NamedTuple):
    """All points x with `planes @ x > 1`, of which u is the nearest to the origin."""

    u: np.ndarray  # (n_dims,)
    planes: np.ndarray  # (n_planes, n_dims)

    @classmethod
    def beyond(cls, u: np.ndarray) -> "_Region":
        return cls(u, u[None] / (u @ u))


class DesignPoints:
    """Those found for one limit, as `U` (n_points, n_dims)."""

    def __init__(self, n_dims: int) -> None:
        self.U = np.empty((0, n_dims))
        self._planes: list[np.ndarray] = []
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
        if is_kept := bool(is_new and least < ndtr(-np.linalg.norm(u)) < _COMMON):
            self.U = np.vstack([self.U, u])
            self._planes.append(region.planes)
        return is_kept

    def allow_for(self, hidden: float) -> None:
        self.hidden = hidden

    def depth(self, U: np.ndarray) -> np.ndarray:
        """How many times as far out as the nearest region's edge points (n, n_dims) lie, (n,)."""
        return np.max([np.zeros(len(U)), *((w @ U.T).min(axis=0) for w in self._planes)], axis=0)

    def covered_share(self, U: np.ndarray) -> float:
        """That of the failing points U (n, n_dims) which lie in the known regions."""
        return float(np.mean(self.depth(U) >= _AT_EDGE)) if len(U) else 1.0

    def proposal(self) -> Mixture:
        return Mixture(map(GaussianComponent.beyond, self.U), self.rates**TEMPERING)


def find_design_points(
    limits: Limits, held: np.ndarray, sample: Sample, n_calls: int
) -> tuple[list[DesignPoints], int]:
    """The design points of each limit, and how many of `n_calls` they took.

    Args:
        held: The coordinates (n_dims,) along which a slope means nothing.
        sample: The points tried so far, of which the failing ones are followed up.
    """
    known_rates = sample.mass @ (sample.values > 0)
    nearest = np.argsort((sample.U**2).sum(axis=1))  # these lie in the likeliest regions
    U, fails = sample.U[nearest], sample.values[nearest] > 0
    found = [DesignPoints(U.shape[1]) for _ in known_rates]
    search = _PlaneSearch(limits, held, n_calls)
    try:
        for limit, u in search.on_axes():
            found[limit].add(_Region.beyond(u), known_rates[limit])
    except _OutOfCalls:
        return found, search.n_calls
    wanted = [j for j in np.argsort(-known_rates, kind="stable") if fails[:, j].any()]
    for done, j in enumerate(wanted):
        # The likeliest limit goes first, and leaves each of the others enough for one region.
        for_others = min((len(wanted) - done - 1) * 2 * (U.shape[1] + 3 * _N_STOPS), n_calls // 2)
        search.allow(n_calls - for_others)
        _follow_up(search, j, U[fails[:, j]], found[j], known_rates[j])
    return found, search.n_calls


def _follow_up(
    search: "_PlaneSearch", limit: int, U: np.ndarray, points: DesignPoints, known_rate: float
) -> None:
    """Add the design points of the failing points U that lie in no known region."""
    end = search.most
    n_audited = min(_N_AUDITED, len(U), (end - search.n_calls) // 10)
    search.allow(end - n_audited)
    starts, audited, n_idle, n_found, n_at_audit = U, U, 0, 0, 1
    try:
        while n_idle < _PATIENCE + n_found // 3:
            if len(starts := starts[points.depth(starts) < _AT_EDGE]):
                region, starts = search.find_region(limit, starts[0]), starts[1:]
                is_found = region is not None and points.add(region, known_rate)
                n_idle, n_found = 0 if is_found else n_idle + 1, n_found + is_found
            elif n_found > n_at_audit and n_audited > 0:
                starts, n_at_audit = _audit(search, limit, audited[-n_audited:], points), n_found
                audited = np.roll(audited, n_audited, axis=0)
            else:
                break
    except _OutOfCalls:
        if n_found > _PATIENCE and n_audited > 0:
            search.allow(end)
            n_known = n_audited - len(_audit(search, limit, audited[-n_audited:], points))
            points.allow_for(n_audited / max(n_known - 2 * np.sqrt(n_known), 1))


def _audit(search: "_PlaneSearch", limit: int, U: np.ndarray, points: DesignPoints) -> np.ndarray:
    """Failing points U, drawn in to just short of the known regions, where they still fail."""
    short = U * np.minimum(0.99 * _AT_EDGE / (points.depth(U) + 1e-9), 1)[:, None]
    return short[search.values(short)[:, limit] > 0]


class _PlaneSearch:
    """Finds the planes that bound failure regions, within a number of calls."""

    def __init__(self, limits: Limits, held: np.ndarray, most: int) -> None:
        self._limits, self._held, self.most, self.n_calls = limits, held, most, 0

    def allow(self, most: int) -> None:
        self.most = most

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
        if not 0 < _N_BISECTIONS * len(rows) <= (self.most - self.n_calls) / 2:
            return []
        for _ in range(_N_BISECTIONS):
            fails = self.values(radii[:, None] * axes[rows])[np.arange(len(rows)), limits] > 0
            radii, step = radii + np.where(fails, -step, step), step / 2
        return [(limits[k], radii[k] * axes[rows[k]]) for k in np.argsort(radii, kind="stable")]

    def find_region(self, limit: int, u: np.ndarray) -> _Region | None:
        """The region of the failing point u; None if the search gets lost.

        Tangent planes are gathered until the nearest point beyond them all fails, so that the
        corner where several conditions must meet is found too. The search stays in the rows of
        tables that u chooses, but the region stands for all rows.
        """
        base = u * self._held
        inside, outside = self._edge(limit, u, base)
        normals, offsets = np.empty((0, len(u))), np.empty(0)
        for _ in range(_MAX_PLANES):
            if len(normals) == 0:
                # Well inside, since outside the slope may be that of another region.
                plane = self._tangent(limit, 2 * inside - outside) or self._plane_by_rays(
                    limit, inside
                )
            else:
                # Inside a corner the slopes of its planes mix, so try the outside first.
                plane = self._tangent(limit, outside)
                if plane is None or abs(plane[0] @ outside - plane[1]) > 2 * _INSIDE:
                    plane = self._tangent(limit, inside)
            if plane is None or (normals @ plane[0] > _SAME_PLANE).any():
                return None
            normals, offsets = np.vstack([normals, plane[0]]), np.append(offsets, plane[1])
            target = _nearest_beyond(normals, offsets + _INSIDE)
            if target is None:
                return None
            there, nearer = (
                self.values(base + np.array([target, (1 - _INSIDE) * target]))[:, limit] > 0
            )
            if there and not nearer:
                return _region(normals, offsets)
            if there:  # the region bends towards the origin
                normals, offsets, inside, target = normals[:0], offsets[:0], base + target, 0 * u
            inside, outside = self._edge(limit, inside, base + target)
        return None

    def _tangent(self, limit: int, u: np.ndarray) -> tuple[np.ndarray, float] | None:
        """The unit normal and the offset of the plane where the slope at u leads to 0."""
        axes = np.eye(len(u))[~self._held]
        values = self.values(np.vstack([u, u + STEP * axes]))[:, limit]
        if not np.isfinite(values).all() or (values == values[0]).all():
            return None
        values = values / np.abs(values).max()  # the limit's unit must not overflow the slope
        gradient = (values[1:] - values[0]) / STEP @ axes
        slope = np.linalg.norm(gradient)
        return gradient / slope, (gradient @ u - values[0]) / slope

    def _plane_by_rays(self, limit: int, u: np.ndarray) -> tuple[np.ndarray, float] | None:
        """The same without a slope, from how far out the edge lies in directions near that of u."""
        axes, base = np.eye(len(u))[~self._held], u * self._held
        if len(axes) == 0:
            return None
        rays = u - base + np.vstack([0 * u, axes])
        # On a plane, 1 over the scale at the edge is linear in the ray.
        nearness, step = np.ones(len(rays)), 0.25
        for _ in range(_N_RAY_BISECTIONS):
            fails = self.values(base + rays / nearness[:, None])[:, limit] > 0
            nearness, step = nearness + np.where(fails, step, -step), step / 2
        normal = (nearness[1:] - nearness[0]) @ axes
        length = np.linalg.norm(normal)
        return (normal / length, 1 / length) if length else None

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
