"""A problem's variables as plain arrays: bounds, names and which of them are real."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from pymoo.core.problem import Problem
from pymoo.core.variable import Choice, Real


@dataclass(frozen=True)
class Space:
    """Bounds (infinite where missing) and the mask of real variables, each of shape (n_var,).

    `variables` holds the pymoo variables of a mixed problem, whose designs are dicts.
    """

    xl: np.ndarray
    xu: np.ndarray
    real: np.ndarray
    variables: dict[str, Any] | None

    @classmethod
    def of(cls, problem: Problem) -> "Space":
        variables = getattr(problem, "vars", None)
        if variables is not None:
            real = np.array([isinstance(variable, Real) for variable in variables.values()])
        elif problem.n_var < 1:
            raise ValueError(f"{problem.name()} must set n_var or vars, got n_var={problem.n_var}")
        else:
            vtypes = problem.vtype if np.ndim(problem.vtype) else [problem.vtype] * problem.n_var
            real = np.array([np.dtype(vtype).kind not in "iub" for vtype in vtypes])
        xl = _bound(problem.xl, -np.inf, len(real), variables)
        xu = _bound(problem.xu, np.inf, len(real), variables)
        if (xl > xu).any():
            raise ValueError(f"{problem.name()} has a lower bound above its upper: {xl} > {xu}")
        return cls(xl, xu, real, variables)

    @property
    def n_var(self) -> int:
        return len(self.real)

    def labels(self, mask: np.ndarray) -> list[str | int]:
        """The names or indices of the chosen variables, for messages."""
        names: list[Any] = list(self.variables or range(self.n_var))
        return [name for name, chosen in zip(names, mask, strict=True) if chosen]

    def rounded(self, X: np.ndarray) -> np.ndarray:
        """Designs (n, n_var) with each integer variable at the nearest whole value in bounds."""
        if X.dtype.kind in "iub":
            return X
        whole = np.clip(np.rint(X), np.ceil(self.xl), np.floor(self.xu))
        return np.where(self.real, X, whole) if self.real.any() else whole.astype(int)

    def to_numbers(self, X: Any) -> np.ndarray:
        """Designs as floats of shape (n, n_var); a choice becomes the index of its option."""
        if self.variables is None:
            return np.asarray(X, dtype=float)
        columns = [
            [list(variable.options).index(x[name]) for x in X]
            if isinstance(variable, Choice)
            else [x[name] for x in X]
            for name, variable in self.variables.items()
        ]
        return np.array(columns, dtype=float).T

    def to_dicts(self, X: Any, moved: np.ndarray, active: np.ndarray) -> np.ndarray:
        """Copies of dict designs with the `active` values of `moved`, (n, n_samples, n_var)."""
        names = self.labels(active)
        return np.array(
            [
                {**x, **dict(zip(names, point, strict=True))}
                for x, points in zip(X, moved[:, :, active].tolist(), strict=True)
                for point in points
            ]
        )


def _bound(bound: Any, missing: float, n_var: int, variables: dict | None) -> np.ndarray:
    if isinstance(bound, dict):
        bound = [bound.get(name) for name in variables or bound]
    values = np.broadcast_to(np.array(bound, dtype=float), n_var)
    return np.where(np.isnan(values), missing, values)
