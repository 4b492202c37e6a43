"""The finished calls as arrays: which cells are measurements, and which calls failed."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from pymoo_robust.surrogates.forms import Declared
from pymoo_robust.surrogates.marks import find_marks

MIN_CALLS = 3  # fewer values tell nothing of a function's shape, not even that it is constant


class CallValues(NamedTuple):
    """For n calls of r responses.

    Attributes:
        U: The points, (n, d).
        Y: The responses, with NaN for a missing cell, (n, r).
        marked: Which cells are marks of failure, (n, r).
        failed: Which calls failed or hold a mark, (n,).
        penalised: Which of those did so just because they break a limit, (n,). The limit's own
            model knows that edge far better than labels could.
    """

    U: np.ndarray
    Y: np.ndarray
    marked: np.ndarray
    failed: np.ndarray
    penalised: np.ndarray

    @classmethod
    def read(
        cls,
        U: np.ndarray,
        Y: np.ndarray,
        failed: np.ndarray,
        limits: np.ndarray,
        declared: Sequence[Declared],
    ) -> "CallValues":
        """Copies of the arrays, for responses with `limits` (r, 2) and `declared` forms."""
        Y = np.array(Y, dtype=float, order="C")
        Y[np.isinf(Y)] = np.nan
        marks = [() if isinstance(form, str) else form for form in declared]
        marked = find_marks(Y, marks, np.asarray(U))
        failed, values = marked.any(axis=1) | failed, np.where(marked, np.nan, Y)
        is_broken = ((values < limits[:, 0]) | (values > limits[:, 1])).any(axis=1)
        has_values = failed & ~np.isnan(values).all(axis=1)
        # All of them must break one, since a failing region may overlap a limit by accident.
        penalised = has_values & np.all(is_broken | ~has_values)
        return cls(np.array(U, dtype=float, order="C"), Y, marked, failed, penalised)

    @property
    def measured(self) -> np.ndarray:
        return ~(np.isnan(self.Y) | self.marked)

    @property
    def suffices(self) -> bool:
        """Whether models can be fitted. Where most calls fail, any hint beats calls at random."""
        least = 1 if self.failed.sum() >= MIN_CALLS else MIN_CALLS
        if self.penalised.sum() >= MIN_CALLS:
            least = 0
        return len(self.U) >= MIN_CALLS and bool((self.measured.sum(axis=0) >= least).all())

    def column(self, j: int) -> tuple[np.ndarray, np.ndarray]:
        """The points at which response j was measured, and its values there."""
        rows = self.measured[:, j]
        return self.U[rows], self.Y[rows, j]

    def failure_labels(self) -> tuple[np.ndarray, np.ndarray]:
        """The points that tell where calls fail, and which of them did."""
        return self.U[~self.penalised], self.failed[~self.penalised]

    def equals(self, other: "CallValues") -> bool:
        return all(np.array_equal(a, b, equal_nan=True) for a, b in zip(self, other, strict=True))
