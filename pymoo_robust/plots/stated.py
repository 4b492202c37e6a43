"""What a result states about its designs, read alike from every kind of result."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from pymoo.core.problem import Problem
from pymoo.core.result import Result

from pymoo_robust.evaluation.calling import checked_problem, innermost
from pymoo_robust.problems.simulator.stock_algorithms import as_numbers
from pymoo_robust.problems.wrapper import unwrapped
from pymoo_robust.space.outputs import Outputs
from pymoo_robust.space.space import Space

N_ERRORS = 2  # standard errors to either side, wherever an error is shown
_PLACEHOLDER = 1e30  # the searches give far larger numbers to values that they do not know


class Stated:
    """The designs of a result or, if none is feasible, the one that came nearest.

    Args:
        problem: For a study's run, which does not hold its problem.

    Attributes:
        problem: The nominal problem.
        X: The designs as numbers, (n, n_var).
        is_feasible: (n,).
    """

    def __init__(self, res: Any, problem: Problem | None = None) -> None:
        if not isinstance(res, Result):
            raise TypeError(f"res must be what pymoo's minimize returns, got {res!r:.80}")
        if problem is None and res.problem is None:
            raise ValueError("this result does not hold its problem; pass it as problem=")
        self.res: Any = res
        self.problem = unwrapped(checked_problem(problem or res.problem), None)[0]
        self.space, self.outputs = Space.of(self.problem), Outputs.of(self.problem)
        self._individuals = [] if res.opt is None else list(res.opt)
        X: Any = res.X
        if X is None:
            self._individuals = _nearest(res)
            X = [each.X for each in self._individuals]
        elif isinstance(X, dict) or (len(X) and np.isscalar(X[0])):  # pymoo has dropped an axis
            X = [X]
        self.X = as_numbers(self.space, X)
        violation = self.cells("CV")
        self.is_feasible = np.full(len(X), res.X is not None)
        if violation is not None:
            self.is_feasible &= violation[:, 0] <= 0

    def __len__(self) -> int:
        return len(self.X)

    def cells(self, name: str) -> np.ndarray | None:
        """An attribute of the result, or else a note of its designs, (n, k); None if absent."""
        values = None if self.res.X is None else getattr(self.res, name, None)
        if values is None:
            values = [each.get(name) for each in self._individuals]
            if not values or any(each is None for each in values):
                return None
        return np.reshape(values, (len(self), -1)) if np.size(values) else None

    def numbers(self, name: str) -> np.ndarray | None:
        """`cells` as floats, with NaN for what stands for a failed or skipped call."""
        if (cells := self.cells(name)) is None:
            return None
        values = cells.astype(float)
        return np.where(np.abs(values) < _PLACEHOLDER, values, np.nan)

    @property
    def is_modelled(self) -> bool:
        """Whether the values come from fitted models."""
        kind = getattr(self.res, "F_kind", None) or ""
        return kind.startswith("modelled") or getattr(innermost(self.problem), "is_modelled", False)

    def objectives(self) -> list["Objective"]:
        """The columns of F in the user's names and signs; under `Yield` the last is the yield."""
        F, stderr = self.numbers("F"), self.numbers("F_stderr")
        if F is None:
            return []
        n_obj = len(self.outputs.objectives)
        if F.shape[1] > n_obj + 1 or F.shape[1] < n_obj:
            raise ValueError(
                f"the result has {F.shape[1]} objectives, but {self.problem.name()} has {n_obj}"
            )
        if stderr is not None:  # what is left of a constant by rounding is no error
            stderr = np.where(stderr < 1e-10 * np.abs(F), 0, stderr)
        errors = [None] * F.shape[1] if stderr is None else list(N_ERRORS * stderr.T)
        own = zip(self.outputs.objectives, self.outputs.signs, F.T, errors, strict=False)
        found = [Objective(name, sign * f, error, bool(sign < 0)) for name, sign, f, error in own]
        if F.shape[1] > n_obj:  # rounded, since a search breaks ties in the ninth digit
            found.append(Objective("yield", (1 - F[:, -1]).round(8), errors[-1], True, True))
        return found


@dataclass(frozen=True, eq=False)
class Objective:
    """One objective of n designs. `errors` reach `N_ERRORS` standard errors, if they are known."""

    name: str
    values: np.ndarray
    errors: np.ndarray | None
    is_maximised: bool
    is_yield: bool = False

    def interval(self) -> np.ndarray:
        """The ends of the error bars, (2, n)."""
        reach = 0.0 if self.errors is None else np.nan_to_num(self.errors)
        ends = np.array([self.values - reach, self.values + reach])
        return ends.clip(0, 1) if self.is_yield else ends


def _nearest(res: Result) -> list[Any]:
    pop = res.pop if res.algorithm is None else res.algorithm.opt
    if pop is None or len(pop) == 0:
        return []
    return [min(pop, key=lambda each: np.nan_to_num(each.CV[0], nan=np.inf))]
