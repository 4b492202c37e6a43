"""Offsets from a table of measured errors."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from pymoo_robust.notices import warn
from pymoo_robust.space.space import Space
from pymoo_robust.space.table_files import is_path
from pymoo_robust.uncertainty.marginals import digest
from pymoo_robust.uncertainty.perturbations import Perturbation, Quantiles
from pymoo_robust.uncertainty.sizes import Labelled, one_for_each
from pymoo_robust.uncertainty.tables import (
    as_frame,
    checked_columns,
    holds_rows,
    read_numbers,
    rename_columns,
)

# No process is off by so much in every part: a share of the range, and of the value itself.
_UNLIKELY_OFFSET, _UNLIKELY_FACTOR = 0.25, 0.5


@dataclass(frozen=True, eq=False)
class _Errors:
    """One variable's column."""

    values: np.ndarray


class Measured(Perturbation):
    """Offsets that are whole rows of a table of measured errors (built minus drawn).

    A row's errors stay together, so whatever links them in the table links them here. When the
    rows fit in the number of samples, each is used equally often.

    Args:
        offsets: An array (n_rows, n_var), a DataFrame, a list of dicts or the path of a file.
            Columns are matched to the variables by label, and variables without one are exact.
            A file's columns of words, such as a part's name, are left out.
        boundary: As in `Uniform`.
        multiplicative: The error e moves x to x·(1 + e).
        columns: Maps your headings to the variables' names.

    Example:
        >>> from pymoo_robust import SampledMEOF, get_problem
        >>> errors = Measured([[0.01, 0, 0], [0.05, 0, 0]])
        >>> SampledMEOF(get_problem("rtp1", n_var=3), errors).evaluate([[0.5, 0.8, 0]])[:, 0]
        array([0.53])
    """

    def __init__(
        self,
        offsets: Any,
        *,
        boundary: str = "clip",
        multiplicative: bool = False,
        columns: Mapping[Any, Any] | None = None,
    ) -> None:
        import pandas as pd

        super().__init__(boundary, multiplicative)
        if is_path(offsets):
            offsets = read_numbers("offsets", offsets)
        elif holds_rows(offsets):
            offsets = as_frame("offsets", offsets)
        else:
            cells = np.array(offsets, dtype=object)
            if cells.ndim != 2:
                raise ValueError(
                    f"offsets must be a table of shape (n_rows, n_var), got shape {cells.shape}"
                )
            offsets = pd.DataFrame(cells)
        offsets = rename_columns({"offsets": offsets}, columns)["offsets"]
        errors = checked_columns("offsets", offsets, allow_text=False)
        self.offsets = np.column_stack(list(errors.values())).astype(float)
        self.columns = None if list(errors) == list(range(len(errors))) else list(errors)

    @property
    def n_rows(self) -> int:
        return len(self.offsets)

    def features(self) -> list[str]:
        return ["Measured rows"]

    def per_variable(self, space: Space) -> np.ndarray:
        entries: Any = [_Errors(column) if column.any() else None for column in self.offsets.T]
        if self.columns is not None:
            entries = Labelled(zip(self.columns, entries, strict=True))
        return np.array(one_for_each("each row of offsets", entries, None, space), dtype=object)

    def warn_if_unlikely(self, space: Space) -> None:
        spans = space.xu - space.xl
        for name, errors, span in zip(space.names, self.per_variable(space), spans, strict=True):
            limit = _UNLIKELY_FACTOR if self.multiplicative else _UNLIKELY_OFFSET * span
            if errors is not None and 0 < limit < max(errors.values.min(), -errors.values.max()):
                remedy = "built / drawn - 1" if self.multiplicative else "built minus drawn"
                warn(
                    f"every offset of {name!r} in Measured lies between {errors.values.min():g} "
                    f"and {errors.values.max():g}, which moves each build far from its design or "
                    f"onto a bound. They look like absolute values; pass errors ({remedy})",
                    stacklevel=2,
                )

    def quantiles(self, parameters: np.ndarray) -> Quantiles:
        return partial(_rows_at, np.array([errors.values for errors in parameters]).T)

    def _describe(self) -> str:
        columns = "" if self.columns is None else f" of {self.columns}"
        return f"<{self.n_rows:,} rows{columns} #{digest(self.offsets)}>"


def _rows_at(table: np.ndarray, unit: np.ndarray) -> np.ndarray:
    return table[np.minimum((unit[..., 0] * len(table)).astype(int), len(table) - 1)]
