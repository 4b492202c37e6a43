"""The names of a problem's outputs, and how they follow from what a call returns."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
from pymoo.core.problem import Problem


class Direct(NamedTuple):
    """An output that is `sign * (response - offset)`, with no formula in between."""

    response: str
    sign: float
    offset: float


class Outputs:
    """The columns of F, G and H side by side. In a plain problem they are the responses too.

    A problem that has responses and formulas carries a subclass as its `data_sheet`.

    Attributes:
        objectives: The names of the columns of F.
        constraints: Those of G.
        equalities: Those of H.
        signs: What F is multiplied by to give the user's own values, (n_obj,).
    """

    def __init__(self, n_obj: int, n_ieq_constr: int = 0, n_eq_constr: int = 0) -> None:
        self.objectives = tuple(f"f{i + 1}" for i in range(n_obj))
        self.constraints = tuple(f"g{i + 1}" for i in range(n_ieq_constr))
        self.equalities = tuple(f"h{i + 1}" for i in range(n_eq_constr))
        self.signs = np.ones(n_obj)

    @staticmethod
    def of(problem: Problem) -> "Outputs":
        sheet = getattr(problem, "data_sheet", None)
        if isinstance(sheet, Outputs):
            return sheet
        return Outputs(problem.n_obj, problem.n_ieq_constr, problem.n_eq_constr)

    @property
    def names(self) -> tuple[str, ...]:
        return (*self.objectives, *self.constraints, *self.equalities)

    @property
    def responses(self) -> tuple[str, ...]:
        """The responses that the outputs need."""
        return self.names

    @property
    def direct(self) -> dict[int, Direct]:
        """By column, the outputs that follow from one response; of a vector, the worst element."""
        return {column: Direct(name, 1.0, 0.0) for column, name in enumerate(self.names)}

    @property
    def is_known(self) -> np.ndarray:
        """Which outputs need no response, (n_outputs,)."""
        return np.zeros(len(self.names), dtype=bool)

    def takes(self, name: Any) -> bool:
        """Whether a call depends on this variable or parameter."""
        return True

    def uses_built(self, name: Any) -> bool:
        """Whether any output depends on the value that this variable has in a build."""
        return self.takes(name)

    def responses_in(self, values: np.ndarray, others: Mapping[str, Any]) -> dict[str, np.ndarray]:
        """The responses, each (n,) or (n, k), in what n calls gave: their outputs and the rest."""
        return dict(zip(self.names, values.T, strict=True))

    def compute(
        self,
        builds: np.ndarray,
        parameters: Mapping[str, np.ndarray],
        responses: Mapping[str, np.ndarray],
        designs: np.ndarray | None = None,
    ) -> np.ndarray:
        """The outputs (n, n_outputs); NaN in those whose responses are NaN or left out.

        Args:
            builds: Their variables as numbers, (n, n_var).
            parameters: Each (n,). Those left out are at their nominal values.
            responses: Each (n,) or (n, k).
            designs: The design of each build as numbers, (n, n_var); None if they are the same.
        """
        missing = np.full(len(builds), np.nan)
        return np.column_stack([responses.get(name, missing) for name in self.names])
