"""A few points that tell whether designs near a measured one meet their failure rates.

Using one design's worst points for its neighbours is the idea of sequential optimisation and
reliability assessment (Du and Chen, 2004). We add the shift to the true quantile, several points
for a limit, and a joint target, which the limits share by the sum of their first-order rates.
"""

from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np
from scipy.special import log_ndtr, ndtri, ndtri_exp

from pymoo_robust.reliability.inverse_form import NormalSpace, WorstPoint, distinct_points
from pymoo_robust.reliability.mixtures import GaussianComponent, Mixture
from pymoo_robust.reliability.ranked_rows import RankedRows

MAX_BETA = 30  # stands for "never fails", where the logarithm of a rate must stay finite
_SAME_POINT = 0.25  # standard deviations; so small a turn changes a failure rate by a few percent


@dataclass(frozen=True)
class Margins:
    """How to get the margin of each limit from its values at the points `U`.

    A limit meets its rate when its (1 - pf) quantile is at most 0. The margin stands for that
    quantile: it is the worst value at the limit's points, plus a shift.

    Attributes:
        pf: The rate at which each limit is held, (n_limits,); all the same if `joint`.
        guards: Points (n_guards, n_dims) at which an evaluation must only not fail.
        shifts: What is added to the worst value of each limit, (n_limits,).
        proposals: Where each limit that was sampled fails.
        is_stepwise: Which limits vary, but have no slope, (n_limits,).
        overlap: The share of the lesser limits' failures that the likeliest does not cover.
        ranked: The order of the tables' rows in all proposals. Points keep the given order.
    """

    pf: np.ndarray
    joint: bool
    points: list[WorstPoint]
    guards: np.ndarray
    shifts: np.ndarray
    proposals: dict[int, Mixture]
    is_stepwise: np.ndarray
    overlap: float = 1.0
    ranked: RankedRows = field(default_factory=RankedRows)

    @property
    def U(self) -> np.ndarray:
        """Where to evaluate a design, (n_points, n_dims)."""
        return self._distinct[0]

    @property
    def rows(self) -> np.ndarray:
        """The row of `U` for each of `points`."""
        return self._distinct[1][: len(self.points)]

    def of(self, values: np.ndarray) -> np.ndarray:
        """The margins (n, n_limits) of designs with these `values` (n, n_points, n_limits).

        A design meets its target where none is above 0.
        """
        worst = np.full((len(values), len(self.pf)), -np.inf)
        for point, row in zip(self.points, self.rows, strict=True):
            worst[:, point.limit] = np.maximum(worst[:, point.limit], values[:, row, point.limit])
        margins = worst + self.shifts
        return margins + self.slopes * self._sharing(margins)[:, None] if self.joint else margins

    def worst(self) -> list[WorstPoint]:
        """The worst point of each limit, at the design that was measured."""
        return [
            max((point for point in self.points if point.limit == j), key=lambda point: point.value)
            for j in range(len(self.pf))
        ]

    @property
    def slopes(self) -> np.ndarray:
        return np.array([point.slope for point in self.worst()])

    def betas(self, margins: np.ndarray) -> np.ndarray:
        """The reliability indices that go with these margins; inf for a limit without slope."""
        reserve = np.full(margins.shape, np.inf)
        np.divide(-margins, self.slopes, out=reserve, where=self.slopes > 0)
        return np.clip(reserve - ndtri(self.pf), -MAX_BETA, np.inf)

    def proposal(self, limit: int, radius: float | None = None) -> Mixture:
        """Where a limit fails, as far as is known; `radius` moves its points in or out."""
        centres = list(
            self.ranked.inverse(np.array([p.u for p in self.points if p.limit == limit]))
        )
        if radius is not None:
            centres = [u * radius / (np.linalg.norm(u) or 1) for u in centres]
        own = Mixture.around(centres)
        if radius is not None:
            beyond = Mixture(map(GaussianComponent.beyond, centres), own.shares)
            return Mixture.blend([(2, beyond), (1, self.proposals.get(limit, own))])
        return Mixture.blend([(1, own), (1, self.proposals.get(limit, own))])

    def with_ways_of(self, other: "Margins", space: NormalSpace) -> "Margins":
        """A start for a measurement that also knows the ways in which another design fails."""
        further = [replace(point, value=-np.inf) for point in other.points]
        return replace(self, points=distinct_points(space, self.points + further))

    def with_points(self, points: list[WorstPoint]) -> "Margins":
        """The same, but designs must also hold at those of `points` that are new."""
        further = [
            replace(point, value=-np.inf)
            for point in points
            if all(
                own.limit != point.limit or np.linalg.norm(own.u - point.u) > _SAME_POINT
                for own in self.points
            )
        ]
        return replace(self, points=self.points + further) if further else self

    @cached_property
    def _distinct(self) -> tuple[np.ndarray, np.ndarray]:
        U = np.vstack([[point.u for point in self.points], self.guards])
        distinct, rows = np.unique(U.round(9), axis=0, return_inverse=True)
        return distinct, rows.ravel()

    def _sharing(self, margins: np.ndarray) -> np.ndarray:
        """By how much the index of all limits together is below the least one's, (n,)."""
        betas = np.minimum(self.betas(np.nan_to_num(margins)), MAX_BETA)
        logs = log_ndtr(-betas)
        likeliest = logs.max(axis=1)
        others = np.exp(logs - likeliest[:, None]).sum(axis=1) - 1
        # A limit without slope has been given an equal part of the target outright.
        left = max(1 - self.is_stepwise.mean(), 1 / len(self.pf))
        together = likeliest + np.log((1 + self.overlap * others) / left)
        return np.maximum(betas.min(axis=1) + ndtri_exp(np.minimum(together, -1e-3)), 0)
