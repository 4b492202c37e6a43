"""Scoring sets only where the user's reference points say it matters."""

import math
from typing import Any

import moocore
import numpy as np
from pymoo.core.indicator import Indicator
from scipy.spatial.distance import cdist

from pymoo_robust.indicators.objective_sets import objective_set, reference_front
from pymoo_robust.indicators.sets import composite_front, pooled_points, single_point, volume
from pymoo_robust.space.arguments import number, one_of

_METRICS = ("igd_cf", "hv", "ns_cf", "igd_of")
_REGION_NORMS = {"ball": "euclidean", "hypercube": "chebyshev"}
# A point on a region's border stays inside when rounding puts it a hair beyond.
_BORDER = 1 + 1e-12


class UPCF(Indicator):
    """The user-preference metric on a composite front, by Mohammadi, Omidvar and Li.

    The competing sets are merged into a composite front. Its point nearest a reference point is
    a mid-point, and the ball around that is a preferred region. A set is scored on its points
    inside. With several regions the two IGDs are averaged over them, while HV and NS-CF take
    the points inside any of them, each once.

    Args:
        sets: The competing sets, in a list or dict; each of shape (n_points, n_obj), or a
            Population or Result.
        ref_points: What the user aims for, of shape (n_obj,) or (n_regions, n_obj).
        radius: The size of a region, in scaled units if `zero_to_one` is set.
        metric: What a call returns: "igd_cf", "hv", "ns_cf" or "igd_of".
        pf: The true front, of shape (n_front, n_obj). Only IGD-OF uses it.
        zero_to_one: Whether to scale each objective by the composite front's range. Set it when
            the objectives have different units. Scores are then in scaled units.
        nadir: The corner that bounds HV, of shape (n_obj,). By default, the worst value of all
            the sets in each objective; for a hypercube, of their points inside it.
        region: "ball", or "hypercube" for the earlier metric of Wickramasinghe, Carrese and Li:
            one cube with half-edge `radius` around the point nearest `ideal`. It takes no
            notice of `ref_points`, which is its known flaw.
        ideal: The point that places the hypercube, of shape (n_obj,). By default the origin,
            which after `zero_to_one` is the composite front's best value in each objective.

    Attributes:
        composite_front: Shape (n_front, n_obj). Like all below, in the objectives' own units.
        mid_points: The regions' centres, of shape (n_regions, n_obj).
        half_widths: How far a region reaches along each objective, of shape (n_obj,).
        nadir: The corner that bounds HV, of shape (n_obj,).

    Example:
        >>> A, B = [[0, 8], [3, 4], [4, 3]], [[3, 5], [8, 0]]
        >>> upcf = UPCF([A, B], ref_points=[2, 3], radius=2)
        >>> upcf.mid_points.tolist()
        [[3.0, 4.0]]
        >>> upcf.scores(A)
        {'igd_cf': 0.0, 'hv': 24.0, 'ns_cf': 2}
        >>> round(upcf(B), 3)
        1.618
    """

    def __init__(
        self,
        sets: Any,
        ref_points: Any = None,
        radius: float = 0.1,
        *,
        metric: str = "igd_cf",
        pf: Any = None,
        zero_to_one: bool = False,
        nadir: Any = None,
        region: str = "ball",
        ideal: Any = None,
    ) -> None:
        super().__init__()
        self.metric = one_of("metric", metric, _METRICS)
        self.region = one_of("region", region, _REGION_NORMS)
        self.radius = number("radius", radius)
        if self.radius == 0:
            raise ValueError("radius must be above 0, got 0; it is the size of a preferred region")
        if region == "ball" and ref_points is None:
            raise ValueError("ref_points is missing; pass shape (n_obj,) or (n_regions, n_obj)")
        if region == "ball" and ideal is not None:
            raise ValueError("ideal places only region='hypercube'; a ball follows ref_points")

        points = pooled_points(sets)
        self.n_obj = n_obj = points.shape[1]
        self.composite_front = composite_front(points)
        self.pf = None if pf is None else reference_front(pf, n_obj)
        self.ref_points = (
            None if ref_points is None else reference_front(ref_points, n_obj, "ref_points")
        )
        if metric == "igd_of":
            self._true_front()
        self.default_if_empty = math.inf if metric.startswith("igd") else 0.0

        self._origin, self._unit = np.zeros(n_obj), np.ones(n_obj)
        if zero_to_one:
            self._origin = self.composite_front.min(axis=0)
            # Where the front is flat, the range of all the sets still gives a scale.
            for extent in np.ptp(points, axis=0), np.ptp(self.composite_front, axis=0):
                self._unit = np.where(extent > 0, extent, self._unit)
        self.half_widths = self.radius * self._unit

        if region == "ball":
            self.mid_points = self._mid_points_on(self.composite_front)
        else:
            self.ideal = self._origin if ideal is None else single_point(ideal, n_obj, "ideal")
            self.mid_points = self._mid_points_on(np.unique(points, axis=0))
            points = points[self.inside(points)]
            if not self.inside(self.composite_front).any():
                raise ValueError(
                    f"the hypercube around {self.mid_points[0]} holds only dominated points; "
                    "pass an ideal that lies below every set"
                )
        self.nadir = points.max(axis=0) if nadir is None else single_point(nadir, n_obj, "nadir")

    def do(self, F: Any) -> float:
        """Return `metric` for an array of shape (n_points, n_obj), a Population or a Result."""
        return getattr(self, self.metric)(F)

    def inside(self, F: Any) -> np.ndarray:
        """Return which points of F lie in a preferred region, as a mask of shape (n_points,)."""
        return self._within(self._read(F), self.mid_points)

    def igd_cf(self, F: Any) -> float:
        """Return the IGD from the composite front to F, both cut to the region. Smaller is better.

        A set with no point in a region is measured whole, so a near miss beats a far one.
        """
        return self._igd(self._read(F), self.composite_front, self.mid_points)

    def igd_of(self, F: Any) -> float:
        """Return the same IGD with the true front `pf` in place of the composite one."""
        front = self._true_front()
        return self._igd(self._read(F), front, self._mid_points_on(front))

    def hv(self, F: Any) -> float:
        """Return the hypervolume of F's points inside, up to `nadir`. Larger is better."""
        return self._hv(self._read(F), self.mid_points)

    def ns_cf(self, F: Any) -> int:
        """Count F's distinct points inside that no competitor dominates. Larger is better."""
        return self._ns_cf(self._read(F), self.mid_points)

    def scores(self, F: Any) -> dict[str, float]:
        """Return every metric of F by name; "igd_of" is among them if `pf` was given."""
        names = [name for name in _METRICS if name != "igd_of" or self.pf is not None]
        return {name: getattr(self, name)(F) for name in names}

    def scores_by_region(self, F: Any) -> list[dict[str, float]]:
        """Return the `scores` of F in each region alone, in the order of `ref_points`."""
        points = self._read(F)
        regions = [
            {
                "igd_cf": self._igd(points, self.composite_front, mid_point),
                "hv": self._hv(points, mid_point),
                "ns_cf": self._ns_cf(points, mid_point),
            }
            for mid_point in self.mid_points[:, None]
        ]
        if self.pf is not None:
            for scores, mid_point in zip(regions, self._mid_points_on(self.pf), strict=True):
                scores["igd_of"] = self._igd(points, self.pf, mid_point[None])
        return regions

    def _igd(self, points: np.ndarray, front: np.ndarray, mid_points: np.ndarray) -> float:
        if len(points) == 0:
            return math.inf
        distances = []
        for mid_point in mid_points[:, None]:
            inside = self._within(points, mid_point)
            scored = points[inside] if inside.any() else points
            targets = front[self._within(front, mid_point)]
            distances.append(moocore.igd(self._scaled(scored), ref=self._scaled(targets)))
        return float(np.mean(distances))

    def _hv(self, points: np.ndarray, mid_points: np.ndarray) -> float:
        inside = points[self._within(points, mid_points)]
        return volume(self._scaled(inside), self._scaled(self.nadir))

    def _ns_cf(self, points: np.ndarray, mid_points: np.ndarray) -> int:
        inside = np.unique(points[self._within(points, mid_points)], axis=0)
        rivals = np.vstack([inside, self.composite_front])
        return int(moocore.is_nondominated(rivals, keep_weakly=True)[: len(inside)].sum())

    def _mid_points_on(self, front: np.ndarray) -> np.ndarray:
        aims = self.ref_points if self.region == "ball" else self.ideal[None]
        return front[cdist(self._scaled(aims), self._scaled(front)).argmin(axis=1)]

    def _within(self, points: np.ndarray, mid_points: np.ndarray) -> np.ndarray:
        norm: Any = _REGION_NORMS[self.region]
        distances = cdist(self._scaled(points), self._scaled(mid_points), norm)
        return distances.min(axis=1) <= self.radius * _BORDER

    def _true_front(self) -> np.ndarray:
        if self.pf is None:
            raise ValueError("IGD-OF needs the true front; pass pf of shape (n_front, n_obj)")
        return self.pf

    def _scaled(self, points: Any) -> np.ndarray:
        return (points - self._origin) / self._unit

    def _read(self, F: Any) -> np.ndarray:
        return objective_set(F, n_obj=self.n_obj)
