"""Multivariate value at risk (MVaR; Prékopa, 2012): bounds that most builds meet all at once.

As in MARS (Daulton et al., 2022), each bound is the value at risk of a Chebyshev scalarisation.
Ours depart in that each design's rays start at its own marginal quantiles, so that a few cover its
whole MVaR set, and in that each bound is then drawn in to the builds that it covers.
"""

import math
from functools import cache
from typing import Any

import numpy as np
from scipy import special, stats

from pymoo_robust.space.arguments import number
from pymoo_robust.uncertainty.measures import Measure

ALLOWED_SHORTFALL = 0.02  # of alpha, in the true share of builds that stated bounds cover
_RISK = 0.025  # of more than that; half of the 5% promised, since the front picks lucky bounds


class MVaR(Measure):
    """For `measure=`: bounds that a share `alpha` of the builds meets all at once.

    Each row of `res.F` is a data sheet: that share of the design's builds is no worse in any
    objective, and meets every constraint. So it takes no `constraints=`. A design has many such
    sheets, and may fill several rows. `SurrogateNSGA2` and `ProgressiveNSGA2` search them all;
    `RobustProblem` takes the one that gives each objective about the same room.

    Example:
        >>> MVaR(0.6)([[1, 30], [2, 10], [3, 40], [1, 20], [9, 90]])
        array([ 2., 30.])
    """

    def __init__(self, alpha: float) -> None:
        self.alpha = number("alpha", alpha, 0, 1)
        if self.alpha in (0, 1):
            raise ValueError(
                f"alpha must lie between 0 and 1, got {alpha}; a usual level is 0.9, and "
                "WorstCase() is for all builds"
            )

    @property
    def useful_samples(self) -> int:  # type: ignore[override]
        return max(16, math.ceil(round(3 / (1 - self.alpha), 9)))

    def reduce(self, samples: Any) -> Any:
        return self.reduce_weighted(samples, None)

    def reduce_weighted(self, samples: Any, weights: np.ndarray | None) -> Any:
        *leading, n_samples, n_obj = samples.shape
        F = samples.reshape(-1, n_samples, n_obj)
        bounds = joint_bounds(F, None, self.alpha, np.ones((1, n_obj)), weights=weights)
        return bounds.reshape(*leading, n_obj)

    def share_asked(self) -> float:
        return self.alpha


def joint_bounds(
    F: np.ndarray,
    feasible: np.ndarray | None,
    alpha: float,
    directions: np.ndarray,
    *,
    origin: np.ndarray | None = None,
    weights: np.ndarray | None = None,
) -> np.ndarray:
    """Bounds (n, n_directions, n_obj) that a share `alpha` of each design's builds meets.

    They are inf for a design with too few feasible builds.

    Args:
        F: The builds' objectives, (n, n_samples, n_obj). A build with NaN is infeasible.
        feasible: Which builds meet the constraints, (n, n_samples); None for all.
        directions: Positive rays, (n_directions, n_obj) or for each design (n, n_directions,
            n_obj). A larger entry leaves that objective more room.
        origin: Where the rays start, (n_obj,) or (n, n_obj), with `directions` in the units of F.
            None takes each design's own quantiles, and its own scatter as the units.
        weights: Of the samples, (n_samples,).
    """
    n, n_samples, n_obj = F.shape
    is_usable = ~np.isnan(F).any(axis=2) & (True if feasible is None else feasible)
    values = np.where(is_usable[:, None], np.moveaxis(F, 2, 1), np.inf)  # (n, n_obj, n_samples)
    if origin is None:
        origin = _quantile(values, alpha, weights)
        with np.errstate(invalid="ignore"):
            scatter = origin - _quantile(values, alpha / 2, weights)
        units = np.where(np.isfinite(scatter) & (scatter > 0), scatter, 1.0)
        directions = directions * units[:, None]
    rays = np.broadcast_to(directions, (n, directions.shape[-2], n_obj))
    offsets = values - np.where(np.isfinite(origin), origin, 0.0)[..., None]
    bounds = np.empty(rays.shape)
    for k in range(rays.shape[1]):  # one at a time bounds the memory
        reach = (offsets / rays[:, k, :, None]).max(axis=1)
        is_covered = reach <= _quantile(reach, alpha, weights)[:, None]
        bounds[:, k] = np.where(is_covered[:, None], values, -np.inf).max(axis=2)
    return bounds


def spread_directions(n_obj: int, n_directions: int) -> np.ndarray:
    """`n_directions` rays (..., n_obj) that span a design's MVaR set, the balanced one first."""
    if n_obj == 1:
        return np.ones((1, 1))
    if n_obj == 2:
        first = (np.arange(n_directions) + 0.5) / n_directions
        first = first[np.argsort(np.abs(first - 0.5), kind="stable")]
        return np.column_stack([first, 1 - first]) ** 2  # squared, to reach the ends of the set
    points = stats.qmc.Halton(n_obj, scramble=False).random(n_directions)[1:]
    return np.vstack([np.ones(n_obj), np.log(points) ** 2])


def safe_level(alpha: float, n_samples: int, n_obj: int) -> float:
    """The share of random samples to cover, so that the truth is rarely 0.02 short of `alpha`.

    It is `alpha` itself where there are enough samples, and above 1 where no share would do.
    The true share inside bounds drawn in to k of n samples is taken as Beta(k − n_obj + 1,
    n − k + n_obj), as for Wald's (1943) tolerance regions.
    """
    inside = np.arange(max(n_obj, math.ceil(round(alpha * n_samples, 9))), n_samples + 1)
    least = max(alpha - min(ALLOWED_SHORTFALL, 1 - alpha), 0)  # so that 99.9% is not 97.9%
    is_safe = special.betainc(inside - n_obj + 1, n_samples - inside + n_obj, least) <= _RISK
    return float(inside[np.argmax(is_safe)] / n_samples) if is_safe.any() else math.inf


@cache
def samples_needed(alpha: float, n_obj: int, level: float | None = None) -> int:
    """A power of 2 for which `safe_level` is at most `level`; by default 0.01 above `alpha`."""
    level, n_samples = min(level or alpha + ALLOWED_SHORTFALL / 2, 1), 16
    while safe_level(alpha, n_samples, n_obj) > level:
        n_samples *= 2
    return n_samples


def _quantile(values: np.ndarray, level: float, weights: np.ndarray | None) -> np.ndarray:
    """The least value along the last axis at or below which a share `level` lies."""
    if weights is None:
        rank = max(1, math.ceil(round(level * values.shape[-1], 9))) - 1
        return np.partition(values, rank, axis=-1)[..., rank]
    order = np.argsort(values, axis=-1)
    ranks = (np.cumsum(weights[order], axis=-1)[..., :-1] < level * (1 - 1e-9)).sum(axis=-1)
    rows = np.take_along_axis(order, ranks[..., None], axis=-1)
    return np.take_along_axis(values, rows, axis=-1)[..., 0]
