"""Inverse FORM: the worst point of a limit at a given distance in standard normal space.

This is the performance measure approach of Tu, Choi and Park (1999), solved by the advanced mean
value method of Wu, Millwater and Cruse (1990): go to the point of the sphere at which the gradient
points. That can oscillate on a concave limit, so we also try a shorter turn, and only take a step
that raises the limit. A limit may have several worst points, and rows of tables are left as chosen.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from pymoo_robust.reliability.form import STEP, Limits
from pymoo_robust.reliability.ranked_rows import Table

MAX_POINTS = 4  # for each limit, and for failed calls; each costs every design a call
_SETTLED = 0.9995  # the cosine between a point and the gradient there: within 2 degrees
_ALIKE = 0.75  # the cosine between two points of one failure region: within 40 degrees
_TURNS = np.array([1.0, 0.35])  # how far towards the gradient a point tries to turn


@dataclass(frozen=True)
class NormalSpace:
    """Standard normal space, in which some coordinates may choose a row of a table.

    Attributes:
        smooth: (n_dims,), False for those coordinates; a slope along them means nothing.
        rows: From points (n, n_dims) to a number (n,) for the rows that each chooses.
        tables: The table of each of those coordinates.
    """

    smooth: np.ndarray
    rows: Callable[[np.ndarray], np.ndarray]
    tables: dict[int, Table]

    @property
    def n_dims(self) -> int:
        return len(self.smooth)

    def direction(self, u: np.ndarray) -> np.ndarray:
        """The unit vector along the smooth part of u, or zeros."""
        part = np.where(self.smooth, u, 0.0)
        return part / (np.linalg.norm(part) or 1)

    def on_sphere(self, u: np.ndarray, radius: float) -> np.ndarray:
        return np.where(self.smooth, radius * self.direction(u), u)

    def are_alike(self, u: np.ndarray, v: np.ndarray) -> bool:
        """Whether two points stand for one way of failing."""
        if np.ptp(self.rows(np.array([u, v]))):
            return False
        first, second = self.direction(u), self.direction(v)
        return first @ second > _ALIKE or not (first.any() and second.any())


@dataclass(frozen=True)
class WorstPoint:
    """A point u (n_dims,) that stands for one way in which a limit fails."""

    limit: int
    u: np.ndarray
    value: float = -np.inf
    slope: float = 0.0  # how fast the limit rises outwards; 0 if it does not, or is unknown


def distinct_points(space: NormalSpace, points: list[WorstPoint]) -> list[WorstPoint]:
    """The worst point of each way of failing, and no more than a few for each limit."""
    kept: list[WorstPoint] = []
    for point in sorted(points, key=lambda point: -point.value):
        rivals = [other for other in kept if other.limit == point.limit]
        if len(rivals) < MAX_POINTS and not any(space.are_alike(point.u, r.u) for r in rivals):
            kept.append(point)
    return kept


def first_points(limits: Limits, space: NormalSpace, n_limits: int) -> list[WorstPoint]:
    """A start for each limit: its gradient at the origin, from two calls a smooth dimension."""
    steps = STEP * np.eye(space.n_dims)[space.smooth]
    gradients = np.zeros((space.n_dims, n_limits))
    if len(steps):
        up, down = np.split(limits(np.vstack([steps, -steps])), 2)
        gradients[space.smooth] = _difference(up, down) / (2 * STEP)
    return [WorstPoint(j, g, slope=float(np.linalg.norm(g))) for j, g in enumerate(gradients.T)]


def find_worst_points(
    limits: Limits,
    space: NormalSpace,
    starts: list[WorstPoint],
    radii: np.ndarray,
    n_calls: int,
    rng: np.random.Generator,
) -> list[WorstPoint]:
    """Move each point uphill on its limit's sphere, within `n_calls`, which must cover one each."""
    U = np.array([space.on_sphere(start.u, radii[start.limit]) for start in starts])
    points = [
        replace(start, u=u, value=values[start.limit])
        for start, u, values in zip(starts, U, limits(U), strict=True)
    ]
    axes = np.eye(space.n_dims)[space.smooth]
    n_steps = (n_calls - len(points)) // (len(axes) + len(_TURNS)) if len(axes) else 0
    # Where calls are short, those nearest to failing go first.
    urgency = [point.value / point.slope if point.slope else -np.inf for point in points]
    moving = [k for k in np.argsort(urgency)[::-1] if np.isfinite(points[k].value)]
    while moving := moving[:n_steps]:
        n_steps -= len(moving)
        gradients = _gradients(limits, [points[k] for k in moving], axes, rng)
        tries = {}
        for k, gradient in zip(moving, gradients, strict=True):
            point, radius = points[k], radii[points[k].limit]
            outward, uphill = space.direction(point.u), space.direction(gradient)
            points[k] = replace(point, slope=max(float(gradient @ outward), 0.0))
            if uphill.any() and uphill @ outward < _SETTLED:
                turned = point.u + _TURNS[:, None] * radius * (uphill - outward)
                turned = np.array([space.on_sphere(u, radius) for u in turned])
                tries[k] = turned, float(np.linalg.norm(gradient))
        moving = []
        if not tries:
            break
        values = limits(np.vstack([turned for turned, _ in tries.values()]))
        for k, own in zip(tries, np.split(values, len(tries)), strict=True):
            (turned, slope), limit = tries[k], points[k].limit
            own = np.nan_to_num(own[:, limit], posinf=-np.inf)
            if own.max() > points[k].value:
                points[k] = WorstPoint(limit, turned[own.argmax()], own.max(), slope)
                moving.append(k)
    return points


def _gradients(
    limits: Limits, points: list[WorstPoint], axes: np.ndarray, rng: np.random.Generator
) -> np.ndarray:
    # Steps go either way, since clipping to a bound leaves one side flat.
    steps = STEP * rng.choice([-1.0, 1.0], (len(points), len(axes)))
    U = np.array([point.u for point in points])[:, None] + steps[..., None] * axes
    values = np.split(limits(U.reshape(-1, axes.shape[1])), len(points))
    rises = [_difference(v[:, p.limit], p.value) for v, p in zip(values, points, strict=True)]
    return rises / steps @ axes


def _difference(first: np.ndarray, second: np.ndarray | float) -> np.ndarray:
    """first - second, and 0 where an evaluation failed."""
    with np.errstate(invalid="ignore"):
        return np.nan_to_num(first - second, posinf=0, neginf=0)
