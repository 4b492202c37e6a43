"""Indicators of one set of objective vectors that pymoo does not have."""

import math
from typing import Any

import numpy as np
from pymoo.core.indicator import Indicator
from scipy.spatial import KDTree

from pymoo_robust.indicators.objective_sets import objective_set, reference_front
from pymoo_robust.indicators.sets import composite_front, point_above, pooled_points, volume
from pymoo_robust.space.arguments import number


class _FrontIndicator(Indicator):
    """An indicator that checks its input and measures it against the front `pf`."""

    def __init__(self, pf: Any, *, if_empty: float, zero_to_one: bool = False) -> None:
        front = reference_front(pf)
        super().__init__(zero_to_one=zero_to_one, ideal=front.min(axis=0), nadir=front.max(axis=0))
        self.pf = self.normalization.forward(front)
        self.default_if_empty = if_empty

    def do(self, F: Any) -> float:
        """Score an array of shape (n_points, n_obj), a Population or a Result."""
        points = objective_set(F, n_obj=self.pf.shape[1])
        if len(points) == 0:
            return self.default_if_empty
        return float(self._do(self.normalization.forward(points)))


class RootSumGD(_FrontIndicator):
    """Generational distance in its first form, sqrt(sum d²) / n. Smaller is better.

    d is the distance from each of the n points to the front. pymoo's `GD` is the mean of d;
    this form also falls as n grows, so compare sets of equal size.

    Args:
        pf: The front, of shape (n_front, n_obj).
        zero_to_one: Whether to scale each objective by the front's range first.

    Example:
        >>> RootSumGD([[0, 0]])([[3, 0], [0, 4]])
        2.5
    """

    def __init__(self, pf: Any, *, zero_to_one: bool = False) -> None:
        super().__init__(pf, if_empty=math.inf, zero_to_one=zero_to_one)
        self._tree = KDTree(self.pf)

    def _do(self, F: np.ndarray) -> float:
        return float(np.linalg.norm(self._tree.query(F)[0])) / len(F)


class AveragedHausdorff(_FrontIndicator):
    """The averaged Hausdorff distance, max(GD_p, IGD_p). Smaller is better.

    GD_p is the power mean of the distances from the set to the front, and IGD_p that of the
    distances from the front to the set.

    Args:
        pf: The front, of shape (n_front, n_obj).
        p: The power, at least 1. A larger one punishes outliers and gaps harder.
        zero_to_one: Whether to scale each objective by the front's range first.

    Example:
        >>> AveragedHausdorff([[0, 4], [3, 0]], p=1)([[0, 4]])
        2.5
    """

    def __init__(self, pf: Any, p: float = 2, *, zero_to_one: bool = False) -> None:
        super().__init__(pf, if_empty=math.inf, zero_to_one=zero_to_one)
        self.p = number("p", p, low=1)
        self._tree = KDTree(self.pf)

    def _do(self, F: np.ndarray) -> float:
        to_front, to_set = self._tree.query(F)[0], KDTree(F).query(self.pf)[0]
        return max(self._power_mean(to_front), self._power_mean(to_set))

    def _power_mean(self, distances: np.ndarray) -> float:
        # Dividing by the largest keeps a high power from overflowing or vanishing.
        largest = distances.max()
        if largest == 0:
            return 0.0
        return largest * np.mean((distances / largest) ** self.p) ** (1 / self.p)


class MaximumSpread(_FrontIndicator):
    """How much of the front's range a set spans, from 0 to 1. Larger is better.

    It is the root mean square, over the objectives, of the share of the front's range that the
    set's range overlaps. Ranges that do not meet count as 0.

    Args:
        pf: The front, of shape (n_front, n_obj), with some extent in every objective.

    Example:
        >>> MaximumSpread([[0, 4], [4, 0]])([[1, 3], [3, 1]])
        0.5
    """

    def __init__(self, pf: Any) -> None:
        super().__init__(pf, if_empty=0.0)
        flat = np.flatnonzero(self.nadir == self.ideal)
        if len(flat):
            raise ValueError(
                f"pf has no extent in column {flat[0]}, so no share of it can be spanned; "
                "pass more of the front, or leave that objective out"
            )

    def _do(self, F: np.ndarray) -> float:
        overlap = np.minimum(F.max(axis=0), self.nadir) - np.maximum(F.min(axis=0), self.ideal)
        share = np.maximum(overlap, 0) / (self.nadir - self.ideal)
        return math.sqrt(np.mean(share**2))


class NormalizedHV(_FrontIndicator):
    """Hypervolume on one scale for all the competing sets. Larger is better.

    The reference point lies above the largest value of all the sets in each objective. It and
    the scored set are scaled so that the front spans 0 to 1; the result can therefore pass 1.
    Where the front has no extent, the distance from it to the reference point is the unit.

    Args:
        sets: The competing sets, in a list or dict; each of shape (n_points, n_obj), or a
            Population or Result.
        pf: The true front, of shape (n_front, n_obj). By default, the sets' composite front.
        margin: How far above the largest value the reference point lies, as a share of its size.

    Attributes:
        ref_point: The reference point in the objectives' own units, of shape (n_obj,).

    Example:
        >>> A, B = [[0, 10], [10, 0]], [[5, 5]]
        >>> hv = NormalizedHV([A, B])
        >>> round(hv(A), 2), round(hv(B), 2)
        (0.21, 0.36)
    """

    def __init__(self, sets: Any, pf: Any = None, *, margin: float = 0.1) -> None:
        points = pooled_points(sets)
        front = composite_front(points) if pf is None else reference_front(pf, points.shape[1])
        super().__init__(front, if_empty=0.0)
        self.ref_point = point_above(points, number("margin", margin))
        extent = np.where(self.nadir > self.ideal, self.nadir, self.ref_point) - self.ideal
        self._unit = np.where(extent > 0, extent, 1.0)

    def _do(self, F: np.ndarray) -> float:
        return volume((F - self.ideal) / self._unit, (self.ref_point - self.ideal) / self._unit)
