"""LRMOP1 to LRMOP6 (Shao et al. 2025), after PlatEMO: sparse optima, and noise in the function."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np
from pymoo.core.population import Population
from pymoo.core.problem import Problem
from scipy import optimize, stats

from pymoo_robust.problems.benchmarks.fronts import even_positions
from pymoo_robust.space.arguments import number, whole_number
from pymoo_robust.space.designs import checked_designs
from pymoo_robust.space.space import MAX_VARIABLES, Space
from pymoo_robust.uncertainty.perturbations import same_perturbation
from pymoo_robust.uncertainty.world import Uncertainty

Function = Callable[[np.ndarray], np.ndarray]

_MEAN_A3, _MEAN_A6 = 1.12, 1.67296  # moments of a ~ Normal(1, 0.2)
_TINY = 1e-12  # counts as not zero, and adds nothing else
_MAX_FRONT_VALUES = 100_000_000  # points × variables


def _well(t: np.ndarray) -> np.ndarray:
    return 4 - t - 4 * np.exp(-100 * t**2)


def _fine_ripples(t: np.ndarray) -> np.ndarray:
    return 2 ** (t**2) * np.sin(6 * np.pi * t) ** 2 + t**2


def _ripples(t: np.ndarray) -> np.ndarray:
    return 2 * t**2 + np.sin(2 * np.pi * t) ** 2


def _linear(t: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    return t, 1 - t


def _convex(t: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    return 1 - np.cos(np.pi * t / 2), 1 - np.sin(np.pi * t / 2)


def _spherical(t: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    return np.cos(np.pi * t / 2), np.sin(np.pi * t / 2)


class LRMOP(Problem):
    """The variables are exact, and the parameters a ~ Normal(1, 0.2) and u ~ Uniform(0, 1) vary.

    Each objective is (1 + g / n) times a shape, where n = n_var − n_obj + 1 and, over x2 onwards,
    g = Σ (3 + x − 4a³)² h(x) + |K − the number of x that are not 0|. K is k = ⌈theta·n⌉, and in
    LRMOP1 and LRMOP4 k + round(k·u). The nominal problem has a = 1 and u = 0.5.
    """

    _landscape: Function
    _shape: Callable[[np.ndarray], tuple[np.ndarray, np.ndarray]]
    _has_random_count = False

    def __init__(self, n_var: int | None = None, *, n_obj: int = 2, theta: float = 0.1) -> None:
        """Choose the size. `evaluate` and `meof` then map X (n, n_var) to F (n, n_obj).

        Args:
            n_var: Number of variables; None takes 100.
            n_obj: Number of objectives. The fronts are known for two.
            theta: The share of the variables that should not be 0.
        """
        n_obj = whole_number("n_obj", n_obj, 2)
        n_var = whole_number("n_var", 100 if n_var is None else n_var, n_obj, MAX_VARIABLES)
        is_position = np.arange(n_var) < n_obj - 1
        xl, xu = np.where(is_position, 0.0, -1.0), np.where(is_position, 1.0, 2.0)
        super().__init__(n_var=n_var, n_obj=n_obj, xl=xl, xu=xu, vtype=float)
        self.theta = number("theta", theta, 0, 1)
        self.perturbation = self._noise()

    def __repr__(self) -> str:
        return f"<{self.name()}: {self.n_var} variables, {self.perturbation!r}>"

    @property
    def has_robust_front(self) -> bool:
        return self.n_obj == 2 and same_perturbation(self.perturbation, self._noise())

    def _evaluate(
        self, X: Any, out: dict, *args: Any, a: Any = 1.0, u: Any = 0.5, **kwargs: Any
    ) -> None:
        X = np.asarray(X, dtype=float)
        rest, a = X[:, 1:], np.reshape(a, (-1, 1))
        target = self._k + self._has_random_count * np.floor(self._k * u + 0.5)
        g = ((3 + rest - 4 * a**3) ** 2 * self._landscape(rest)).sum(axis=1)
        out["F"] = self._objectives(X, g + np.abs(target - np.count_nonzero(rest, axis=1)))

    def meof(self, X: Any) -> np.ndarray:
        """The exact mean over the noise: (n, n_obj) for X (n, n_var), or one for one."""
        if not same_perturbation(self.perturbation, self._noise()):
            raise ValueError(
                f"{self.name()} has an exact MEOF only under its own noise, not under "
                f"{self.perturbation!r}; sample it instead (SampledMEOF, or n_samples= in an "
                "indicator)"
            )
        designs = np.asarray(checked_designs(X, Space.of(self)), dtype=float)
        rest = designs[:, 1:]
        g = (_mean_square(rest) * self._landscape(rest)).sum(axis=1)
        F = self._objectives(designs, g + self._mean_miss(np.count_nonzero(rest, axis=1)))
        return F[0] if len(F) == 1 and np.ndim(X) == 1 and not isinstance(X, Population) else F

    def pareto_set(self, n_points: int = 1000, **kwargs: Any) -> np.ndarray:
        """Designs (n_points, n_var) on the nominal front. Any other choice of zeros is too."""
        target = self._k + self._has_random_count * ((self._k + 1) // 2)
        misses = np.abs(target - np.arange(self.n_var))
        n_points = kwargs.get("n_pareto_points", n_points)
        return self._optimal_set(lambda t: (t - 1) ** 2, misses, n_points)

    def pareto_front(self, n_points: int = 1000, **kwargs: Any) -> np.ndarray:
        """The nominal front, (n_points, 2), evenly spaced."""
        return self.evaluate(self.pareto_set(n_points, **kwargs))

    def robust_pareto_set(self, n_points: int = 1000) -> np.ndarray:
        """Designs (n_points, n_var) on the robust front. Any other choice of zeros is too."""
        return self._optimal_set(_mean_square, self._mean_miss(np.arange(self.n_var)), n_points)

    def robust_pareto_front(self, n_points: int = 1000) -> np.ndarray:
        """The front of the exact mean, (n_points, 2), evenly spaced."""
        return self.meof(self.robust_pareto_set(n_points))

    @property
    def _k(self) -> int:
        return math.ceil(self.theta * (self.n_var - self.n_obj + 1))

    def _noise(self) -> Uncertainty:
        count = {"u": stats.uniform()} if self._has_random_count else {}
        return Uncertainty(parameters={"a": stats.norm(1, 0.2), **count})

    def _objectives(self, X: np.ndarray, g: np.ndarray) -> np.ndarray:
        along, across = self._shape(X[:, : self.n_obj - 1])
        ones = np.ones((len(X), 1))
        shape = np.cumprod(np.hstack([ones, along]), axis=1) * np.hstack([across, ones])
        return (1 + g[:, None] / (self.n_var - self.n_obj + 1)) * shape[:, ::-1]

    def _mean_miss(self, counts: np.ndarray) -> np.ndarray:
        """The mean of |K − count|. A random K is k or 2k half as often as each value between."""
        k = self._k
        if not (self._has_random_count and k):
            return np.abs(k - counts)
        within = np.clip(counts, k, 2 * k)
        return ((within - k) ** 2 + (2 * k - within) ** 2) / (2 * k) + np.abs(counts - within)

    def _optimal_set(self, factor: Function, misses: np.ndarray, n_points: int) -> np.ndarray:
        """For g = Σ factor(x)·h(x) + misses[the number of x that are not 0]."""
        if self.n_obj > 2:
            raise ValueError(
                f"{self.name()} has no known front with n_obj={self.n_obj}, because g then "
                "includes variables that set the position on it; pass pf= to an indicator"
            )
        whole_number("n_points", n_points, limit=_MAX_FRONT_VALUES // max(100, self.n_var))

        def term(t: Any) -> Any:
            return factor(t) * self._landscape(t)

        # The well dips below zero just above t = 0. The other landscapes are nowhere negative.
        dip = optimize.minimize_scalar(term, bounds=(0, 0.01), options={"xatol": _TINY}).x
        value = min(_TINY, dip, key=term)
        count = np.argmin(misses + np.arange(len(misses)) * term(value))
        x1 = even_positions(lambda t: np.column_stack(self._shape(t)), n_points)
        X = np.zeros((n_points, self.n_var))
        X[:, 0], X[:, 1 : 1 + count] = x1[np.argsort(self._shape(x1)[0])], value
        return X


def _mean_square(x: np.ndarray) -> np.ndarray:
    """The mean of (3 + x − 4a³)²."""
    return (3 + x) ** 2 - 8 * (3 + x) * _MEAN_A3 + 16 * _MEAN_A6


class LRMOP1(LRMOP):
    """A narrow well at 0, a random count and a linear front. Arguments: see `__init__`.

    Example:
        >>> LRMOP1(n_var=11).meof([0.5, *[0] * 10])  # K is 1 or 2, and no variable is on
        array([0.575, 0.575])
    """

    _landscape, _shape = staticmethod(_well), staticmethod(_linear)
    _has_random_count = True


class LRMOP2(LRMOP):
    """A narrow well at 0 and a convex front. Arguments: see `__init__`.

    Example:
        >>> LRMOP2().robust_pareto_front(50).shape
        (50, 2)
    """

    _landscape, _shape = staticmethod(_well), staticmethod(_convex)


class LRMOP3(LRMOP):
    """Fine ripples and a convex front. Arguments: see `__init__`.

    Example:
        >>> list(LRMOP3().perturbation.parameters)
        ['a']
    """

    _landscape, _shape = staticmethod(_fine_ripples), staticmethod(_convex)


class LRMOP4(LRMOP):
    """Fine ripples, a random count and a convex front. Arguments: see `__init__`.

    Example:
        >>> int(np.count_nonzero(LRMOP4().robust_pareto_set(3)[1, 1:]))
        15
    """

    _landscape, _shape = staticmethod(_fine_ripples), staticmethod(_convex)
    _has_random_count = True


class LRMOP5(LRMOP):
    """A narrow well at 0 and a spherical front. Arguments: see `__init__`.

    Example:
        >>> LRMOP5(n_var=12, n_obj=3).evaluate(np.zeros(12))
        array([1.1, 0. , 0. ])
    """

    _landscape, _shape = staticmethod(_well), staticmethod(_spherical)


class LRMOP6(LRMOP):
    """Ripples and a linear front. Arguments: see `__init__`.

    Example:
        >>> LRMOP6().pareto_front(3).sum(axis=1)
        array([1., 1., 1.])
    """

    _landscape, _shape = staticmethod(_ripples), staticmethod(_linear)
