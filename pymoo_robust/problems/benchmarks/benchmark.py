"""What the two-objective test problems share: their arguments and their computed fronts."""

from collections.abc import Callable
from typing import Any

import numpy as np

from pymoo_robust.problems.benchmarks.fronts import Function, even_positions, minimise_columns
from pymoo_robust.problems.benchmarks.separable import SeparableProblem
from pymoo_robust.space.arguments import whole_number
from pymoo_robust.space.space import MAX_VARIABLES
from pymoo_robust.uncertainty.sizes import Size

_MAX_FRONT_POINTS = 1_000_000
_MAX_FRONT_VALUES = 100_000_000  # points × variables
_GRID_POINTS = 401  # several to the narrowest valley of any benchmark


class Benchmark(SeparableProblem):
    """A nominal test problem with an exact MEOF and computed nominal and robust fronts.

    Args:
        n_var: Number of variables; None takes the problem's usual number.
        delta: The tolerance as a share of each range, a scalar or (n_var,).
        boundary: "clip" or "extend", as in `Uniform`.
    """

    _default_n_var = 10
    _min_n_var = 2
    _n_leading = 1  # variables in [0, 1] with a role of their own; the rest are interchangeable
    _rest_bounds = (0.0, 1.0)

    def __init__(
        self, n_var: int | None = None, delta: Size = 0.05, *, boundary: str = "clip"
    ) -> None:
        n_var = self._default_n_var if n_var is None else n_var
        n_var = whole_number(
            f"n_var of {type(self).__name__}", n_var, self._min_n_var, MAX_VARIABLES
        )
        xl, xu = np.tile(self._rest_bounds, (n_var, 1)).T
        xl[: self._n_leading], xu[: self._n_leading] = 0, 1
        super().__init__(n_var, xl=xl, xu=xu, delta=delta, boundary=boundary)
        self._solved: dict[tuple, np.ndarray] = {}

    def __getstate__(self) -> dict:
        return {**super().__getstate__(), "_solved": {}}

    def __repr__(self) -> str:
        return f"<{self.name()}: {self.n_var} variables, {self.perturbation!r}>"

    @property
    def has_robust_front(self) -> bool:
        """Whether the exact MEOF, and so the robust front, exists under `self.perturbation`."""
        try:
            self.meof(self.xl)
        except ValueError:
            return False
        return True

    def pareto_set(self, n_points: int = 1000, **kwargs: Any) -> np.ndarray:
        """The designs behind `pareto_front`, (n_points, n_var)."""
        return self._optimal_set(np.zeros(self.n_var), kwargs.get("n_pareto_points", n_points))

    def pareto_front(self, n_points: int = 1000, **kwargs: Any) -> np.ndarray:
        """The nominal front, (n_points, 2), evenly spaced within each connected piece."""
        return self._means(self.pareto_set(n_points, **kwargs), np.zeros(self.n_var))

    def robust_pareto_set(self, n_points: int = 1000) -> np.ndarray:
        """The designs behind `robust_pareto_front`, (n_points, n_var)."""
        return self._optimal_set(self._radius(), n_points)

    def robust_pareto_front(self, n_points: int = 1000) -> np.ndarray:
        """The front of the MEOF, (n_points, 2), evenly spaced within each connected piece."""
        return self.meof(self.robust_pareto_set(n_points))

    def _optimal_set(self, radius: np.ndarray, n_points: int) -> np.ndarray:
        key = (self._checked_n_points(n_points), radius.tobytes(), self.perturbation.boundary)
        if key not in self._solved:
            best_at = self._best_designs(radius)
            x1 = even_positions(lambda x1: self._means(best_at(x1), radius), n_points)
            X = best_at(x1)
            self._solved[key] = X[np.argsort(self._means(X, radius)[:, 0], kind="stable")]
        return self._solved[key].copy()

    def _checked_n_points(self, n_points: int) -> int:
        limit = min(_MAX_FRONT_POINTS, _MAX_FRONT_VALUES // self.n_var)
        return whole_number("n_points", n_points, limit=limit)

    def _best_designs(self, radius: np.ndarray) -> Callable[[np.ndarray], np.ndarray]:
        """A function from x1 (n,) to the best designs with that x1, (n, n_var).

        This one serves where the best value of each variable does not depend on the others.
        """
        design = (self.xl + self.xu)[None] / 2
        for columns in [*np.arange(1, self._n_leading)[:, None], *self._alike(radius)]:
            grid = np.linspace(self.xl[columns[0]], self.xu[columns[0]], _GRID_POINTS)
            design = minimise_columns(self._cost(radius), design, columns, grid)
        return lambda x1: np.column_stack([x1, np.repeat(design[:, 1:], len(x1), axis=0)])

    def _alike(self, radius: np.ndarray) -> list[np.ndarray]:
        """Groups of interchangeable variables that also share a radius."""
        rest = radius[self._n_leading :]
        return [self._n_leading + np.flatnonzero(rest == value) for value in np.unique(rest)]

    def _cost(self, radius: np.ndarray) -> Function:
        # At a fixed x1 the objectives do not conflict, so their sum finds the best of both.
        return lambda X: self._means(X, radius).sum(axis=1)
