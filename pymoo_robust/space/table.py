"""A user's table that knows where each of its cells came from."""

from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from pymoo_robust.notices import warn
from pymoo_robust.space.cells import is_blank, is_error, to_floats


@dataclass(frozen=True, eq=False)
class Column:
    """The cells under one heading.

    Attributes:
        cells: Numbers or objects, (n,).
        source: What messages call the table, such as "data (runs.csv)".
        heading: The user's own heading.
        rows: What messages call each row: its number in the file, or its label.
    """

    cells: np.ndarray
    source: str
    heading: Any
    rows: Sequence[Any] | np.ndarray

    def place(self, row: int) -> str:
        label = self.rows[row]
        label = label.item() if isinstance(label, np.generic) else label
        return f"row {label!r}, column {self.heading!r}"

    def where(self, row: int) -> str:
        """The start of a message about one cell."""
        cell = self.cells[row : row + 1].tolist()[0]
        content = "no value" if is_blank(cell) else f"{cell!r:.60}"
        return f"{self.source} has {content} in {self.place(row)}"

    def numbers(self, *, truths: bool = False) -> np.ndarray:
        """Floats (n,) with NaN where a value is missing; a word is an error."""
        return to_floats(self.cells, self.where, truths=truths)

    def require_values(self, values: np.ndarray, *, allow_inf: bool = False) -> None:
        """Raise at the first of this column's converted `values`, (n,), that is NaN or inf."""
        if values.dtype == object:
            faulty = np.array(list(map(is_blank, values)), dtype=bool)
        else:
            faulty = np.isnan(values) if allow_inf else ~np.isfinite(values)
        if faulty.any():
            row = int(np.argmax(faulty))
            raise ValueError(f"{self.where(row)}; fill in a finite value, or drop the row")

    def error_rows(self) -> list[int]:
        """The rows that hold a spreadsheet's error, such as #DIV/0!."""
        if self.cells.dtype != object:
            return []
        return np.flatnonzero(self.map(is_error)).tolist()

    def map(self, function: Callable[[Any], Any]) -> np.ndarray:
        """A function of each cell as floats (n,), with NaN for None."""
        distinct, places = self._distinct
        return np.array(list(map(function, distinct)), dtype=float)[places]

    @cached_property
    def _distinct(self) -> tuple[list[Any], np.ndarray]:
        """A long column of labels has few distinct cells."""
        if len(self.cells) > 1000:
            import pandas as pd

            with suppress(TypeError):  # lists have no hash
                places, distinct = pd.factorize(self.cells)
                return [*distinct.tolist(), None], places
        return self.cells.tolist(), np.arange(len(self.cells))


@dataclass(frozen=True, eq=False)
class Table:
    """Columns of equal length.

    Attributes:
        source: What messages call it.
        labels: What each column goes by: its heading, or the name that the user mapped it to.
        index: The labels of the rows, if the table has any.
    """

    source: str
    labels: list[Any]
    columns: list[Column]
    index: Any = None

    def __len__(self) -> int:
        return len(self.columns[0].cells) if self.columns else 0


def warn_of_errors(columns: Sequence[Column]) -> None:
    """Say how many cells hold a spreadsheet's error, and so count as missing."""
    if errors := [(column, row) for column in columns for row in column.error_rows()]:
        column, row = errors[0]
        count = "1 such cell is" if len(errors) == 1 else f"{len(errors):,} such cells are"
        warn(f"{column.where(row)}; {count} taken as missing")
