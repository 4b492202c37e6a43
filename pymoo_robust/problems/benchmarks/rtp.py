"""RTP1-RTP5: ZDT1-4 and LZ1 with a narrow and a wide valley added in x2.

These are reconstructions from Tanaka and Nakata's description, since the defining paper (Shui,
Li, Sun and Zhang, 2024) was not available.
"""

from collections.abc import Callable
from math import pi

import numpy as np

from pymoo_robust.problems.benchmarks.benchmark import Benchmark
from pymoo_robust.problems.benchmarks.factors import Lorentzian, XSin
from pymoo_robust.problems.benchmarks.fronts import graded_positions, minimise_columns
from pymoo_robust.problems.benchmarks.moments import LinearDistance, RippledDistance
from pymoo_robust.problems.benchmarks.terms import Term, Variables


def _valleys(x2: Variables) -> Term:
    return 2 - 1.2 * Lorentzian(0.3, 0.01)(x2) - Lorentzian(0.8, 0.1)(x2)


class _RTP(Benchmark):
    _min_n_var = 3
    _n_leading = 2


class RTP1(_RTP):
    """ZDT1 with two valleys in x2: a convex front. Arguments and shapes: see `get_problem`.

    Example:
        >>> RTP1(n_var=5).robust_pareto_set(100)[0].round(2)
        array([0. , 0.8, 0. , 0. , 0. ])
    """

    def formula(self, x: Variables) -> list[Term]:
        g = LinearDistance(x[2:])
        return [x[0], g.mean - x[0] ** 0.5 * g.root() + _valleys(x[1])]


class RTP2(_RTP):
    """ZDT2 with two valleys in x2: a concave front. Arguments and shapes: see `get_problem`.

    Example:
        >>> RTP2().robust_pareto_front(100).shape
        (100, 2)
    """

    def formula(self, x: Variables) -> list[Term]:
        g = LinearDistance(x[2:])
        return [x[0], g.mean - x[0] ** 2 * g.reciprocal() + _valleys(x[1])]


class RTP3(_RTP):
    """ZDT3 with two valleys in x2: a front in pieces. Arguments and shapes: see `get_problem`.

    Example:
        >>> RTP3().pareto_front(100).shape
        (100, 2)
    """

    def formula(self, x: Variables) -> list[Term]:
        g = LinearDistance(x[2:])
        return [x[0], g.mean - x[0] ** 0.5 * g.root() - XSin(10 * pi)(x[0]) + _valleys(x[1])]


class RTP4(_RTP):
    """ZDT4 with two valleys in x2: many local fronts. Arguments and shapes: see `get_problem`.

    Example:
        >>> RTP4(n_var=4).xl
        array([ 0.,  0., -5., -5.])
    """

    _rest_bounds = (-5.0, 5.0)

    def formula(self, x: Variables) -> list[Term]:
        g = RippledDistance(x[2:])
        return [x[0], g.mean - x[0] ** 0.5 * g.root() + _valleys(x[1])]

    def _best_designs(self, radius: np.ndarray) -> Callable[[np.ndarray], np.ndarray]:
        # E[√g] rewards spread in g, by a weight that grows with x1, so the best z can drift.
        cost, x1_solved = self._cost(radius), graded_positions(9)
        solved = super()._best_designs(radius)(x1_solved)
        solved[:, 2:] = np.abs(solved[:, 2:])  # g is even; one sign lets us interpolate
        for columns in self._alike(radius):
            solved = minimise_columns(cost, solved, columns, np.linspace(0, 5, 101))

        def best_at(x1: np.ndarray) -> np.ndarray:
            between = np.column_stack([np.interp(x1, x1_solved, column) for column in solved.T])
            if np.ptp(solved[:, 1:], axis=0).max() == 0:
                return between
            # Where z jumps to another ripple, a solved neighbour beats the interpolation.
            right = np.searchsorted(x1_solved, x1).clip(1, len(solved) - 1)
            options = np.stack([between, solved[right - 1], solved[right]])
            options[:, :, 0] = x1
            return options[np.argmin([cost(X) for X in options], axis=0), np.arange(len(x1))]

        return best_at


class RTP5(_RTP):
    """LZ1 with two valleys in x2: a curved Pareto set. Arguments and shapes: see `get_problem`.

    Example:
        >>> RTP5().robust_pareto_set(100).shape
        (100, 10)
    """

    _min_n_var = 4

    def _exponents(self) -> np.ndarray:
        return (1 + 3 * np.arange(1, self.n_var - 1) / (self.n_var - 2)) / 2

    def formula(self, x: Variables) -> list[Term]:
        def deviation(first: int) -> Term:
            z, a = x[2 + first :: 2], self._exponents()[first::2]
            return 2 * (z**2 - 2 * z * x[0] ** a + x[0] ** (2 * a)).mean()

        valleys = _valleys(x[1])
        return [x[0] + deviation(0) + valleys, 1 - x[0] ** 0.5 + deviation(1) + valleys]

    def _alike(self, radius: np.ndarray) -> list[np.ndarray]:
        return []

    def _best_designs(self, radius: np.ndarray) -> Callable[[np.ndarray], np.ndarray]:
        with_valley = super()._best_designs(radius)

        def best_at(x1: np.ndarray) -> np.ndarray:
            X = with_valley(x1)
            x = self._variables(X, radius)
            targets = (x[0] ** self._exponents()).value
            # E[(z − target)²] is least where the unclipped part of z's interval centres on it.
            for j in range(2, self.n_var):
                r = radius[j]
                z = np.unique(np.clip([0, r, 1 - r, 1], 0, 1))
                centres = (np.maximum(z - r, x.low[j]) + np.minimum(z + r, x.high[j])) / 2
                X[:, j] = np.interp(targets[:, j - 2], centres, z)
            return X

        return best_at
