"""Past evaluations, and what they say about the box around a design."""

import copy
import math
from typing import Any

import numpy as np
from pymoo.core.problem import Problem

from pymoo_robust.evaluation.sampler import perturbation_for
from pymoo_robust.operators.neighbours import (
    Neighbourhoods,
    pairs_in_own_boxes,
    pairs_in_unit_boxes,
    summarise,
)
from pymoo_robust.space.arguments import number, whole_number
from pymoo_robust.space.space import Space
from pymoo_robust.uncertainty.perturbations import Perturbation, require_independent_offsets
from pymoo_robust.uncertainty.tolerances import Tolerances

DEFAULT_WINDOW = 2000
DEFAULT_MATCH = 0.01
_NO_COVER = 0.02  # of a box's width


class EvaluationArchive:
    """The most recent evaluations, for counting and averaging those in a design's box.

    The box reaches as far as a `Uniform` tolerance. For other perturbations it is the box whose
    uniform distribution has the same mean and variance. Integers and choices must be equal.

    Args:
        problem: The nominal problem.
        perturbation: Its tolerances; None takes `problem.perturbation`.
        window: How many evaluations to keep. Time and memory grow with it.
        match: How close a real variable without tolerance must be, as a share of its range (or
            in its own units, if it is unbounded).

    Example:
        >>> from pymoo_robust import get_problem
        >>> archive = EvaluationArchive(get_problem("tp1", n_var=2, delta=0.1))
        >>> archive.add([[0.5, 0.5], [0.55, 0.4], [0.9, 0.5]], [[1, 2], [3, 4], [9, 9]])
        >>> archive.counts([[0.5, 0.5]]), archive.averages([[0.5, 0.5]])
        (array([2]), array([[2., 3.]]))
    """

    def __init__(
        self,
        problem: Problem,
        perturbation: Perturbation | None = None,
        *,
        window: int = DEFAULT_WINDOW,
        match: float = DEFAULT_MATCH,
    ) -> None:
        self.perturbation = perturbation_for(problem, perturbation)
        require_independent_offsets(
            self.perturbation,
            "implicit averaging, which knows only the variables of past calls,",
            "use ProgressiveNSGA2 or NSGA2DTI",
        )
        self.window, self.match = checked_archive_options(window, match)
        self._space = space = Space.of(problem)
        self._tolerances = Tolerances(self.perturbation, space)
        self._shift, deviation = self._tolerances.moments()
        self._radius = deviation * math.sqrt(3)
        span = np.where(np.isinf(space.xu - space.xl), 1.0, space.xu - space.xl)
        self._matching = np.where(space.real & (span > 0), self.match * span, 0.5)
        self._blocks: tuple[tuple[np.ndarray, np.ndarray], ...] = ()
        self.n_added = 0

    def __deepcopy__(self, memo: dict) -> "EvaluationArchive":
        # Blocks never change, so the copies in a run's history can share them.
        return copy.copy(self)

    def __len__(self) -> int:
        return min(self.n_added, self.window)

    @property
    def X(self) -> np.ndarray:
        """The archived points, oldest first, (n, n_var); a choice is the index of its option."""
        return self._joined(0, self._space.n_var)

    @property
    def F(self) -> np.ndarray:
        """Their raw values, (n, n_values)."""
        return self._joined(1, 0)

    def add(self, X: Any, F: Any) -> None:
        """Archive points X (n, n_var) with raw values F (n, n_values); NaN or inf is a failure."""
        points, values = self._points(X), np.array(F, dtype=float, ndmin=2)
        width = self._blocks[0][1].shape[1] if self._blocks else values.shape[-1]
        if values.shape != (len(points), width):
            raise ValueError(f"F must have shape {(len(points), width)}, got {values.shape}")
        self.n_added += len(points)
        blocks = [*self._blocks, (points, values)]
        surplus = sum(len(block[0]) for block in blocks) - self.window
        while surplus >= len(blocks[0][0]):
            surplus -= len(blocks.pop(0)[0])
        self._blocks = tuple(blocks)

    def counts(self, X: Any) -> np.ndarray:
        """How many archived points lie in the box of each design X (n, n_var), as (n,)."""
        return self.search(X).counts

    def averages(self, X: Any) -> np.ndarray:
        """The mean values in each box, (n, n_values); NaN where it is empty or holds a failure."""
        return self.search(X).averages

    def search(self, X: Any, *, spreads: bool = False, members: bool = False) -> Neighbourhoods:
        """The counts and averages, and on request the spreads and the members of each box."""
        designs, points = self._points(X), self.X
        if (scale := self._tolerances.scale(designs)) is not None:  # each box has its own size
            radius = np.abs(scale) * self._radius
            units = np.where(radius > 0, radius, self._matching)
            pairs = pairs_in_own_boxes(designs + scale * self._shift, units, points)
        else:
            unit = np.where(self._radius > 0, self._radius, self._matching)
            pairs = pairs_in_unit_boxes((designs + self._shift) / unit, points / unit)
        return summarise(pairs, self.F, spreads, members)

    def uncovered(self, X: Any) -> np.ndarray:
        """Along which variables the points in each box all but coincide, as a mask (n, n_var)."""
        designs, points = self._points(X), self.X
        scale = self._tolerances.scale(designs)
        width = 2 * self._radius * (np.ones_like(designs) if scale is None else np.abs(scale))
        if self.perturbation.boundary == "clip":
            width = np.minimum(width, self._space.xu - self._space.xl)
        boxes = self.search(X, members=True).members
        spans = [np.ptp(points[box], axis=0) if len(box) else 0 * width[0] for box in boxes]
        return np.array(spans) < _NO_COVER * width

    def _joined(self, part: int, width: int) -> np.ndarray:
        arrays = [block[part] for block in self._blocks] or [np.empty((0, width))]
        return np.vstack(arrays)[-self.window :]

    def _points(self, X: Any) -> np.ndarray:
        points = np.array(self._space.to_numbers(self._space.unlabelled(X)), ndmin=2)
        if points.ndim != 2 or points.shape[1] != self._space.n_var:
            raise ValueError(f"X must have shape (n, {self._space.n_var}), got {points.shape}")
        if not np.isfinite(points).all():
            raise ValueError("X holds NaN or inf")
        return points


def checked_archive_options(window: int, match: float) -> tuple[int, float]:
    if number("match", match) == 0:
        raise ValueError("match must be above 0, or no design would have neighbours")
    return whole_number("window", window), float(match)
