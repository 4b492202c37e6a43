"""Checking users' tables of scenarios and measurements, and drawing their rows."""

import math
import os
import re
from collections.abc import Mapping
from numbers import Real
from typing import Any

import numpy as np

# Also with a decimal comma or separators of thousands, as spreadsheets write them.
_NUMBER = re.compile(r"\s*[-+−]?(\d[\d.,' ]*|[.,]\d+)([eE][-+]?\d+)?\s*%?\s*")


def holds_rows(source: Any) -> bool:
    """Whether `source` is a DataFrame, a path or a list of dicts."""
    if isinstance(source, list | tuple):
        return bool(source) and all(isinstance(row, Mapping) for row in source)
    return isinstance(source, str | os.PathLike) or hasattr(source, "columns")


def as_frame(name: str, source: Any) -> Any:
    """The DataFrame of anything that `holds_rows`."""
    import pandas as pd

    if isinstance(source, list | tuple) and not source:
        raise ValueError(f"{name} needs at least one row, got {source!r}")
    if not holds_rows(source):
        raise TypeError(
            f"{name} must be a DataFrame, the path of a table, or a list of dicts such as "
            f'[{{"temp": -40}}, {{"temp": 85}}]; got {source!r:.80}'
        )
    if hasattr(source, "columns"):
        return source
    if not isinstance(source, list | tuple):
        from pymoo_robust.space.table_files import read_table

        return read_table(source, name)
    labels = list(dict.fromkeys(label for row in source for label in row))
    for i, row in enumerate(source):
        if missing := [label for label in labels if label not in row]:
            raise ValueError(f"{name}[{i}] lacks {missing}; give every row a value of {labels}")
    # As objects, so that pandas changes no cell's type.
    return pd.DataFrame(
        {label: pd.Series([row[label] for row in source], dtype=object) for label in labels}
    )


def checked_columns(name: str, frame: Any, *, allow_text: bool) -> dict[Any, np.ndarray]:
    """Copies of a DataFrame's columns by label, once no cell is empty or a number as text."""
    if frame.size == 0:
        raise ValueError(f"{name} needs at least one row and one column, got shape {frame.shape}")
    if frame.columns.has_duplicates:
        raise ValueError(f"{name} has a column twice: {list(frame.columns)}")
    columns = {}
    for label, column in frame.items():
        if (fault := _first_fault(column, allow_text)) is not None:
            row, remedy = fault
            value = column.iloc[[row]].tolist()[0]
            raise ValueError(
                f"{name} has {value!r} in row {frame.index.tolist()[row]!r}, column {label!r}; "
                f"{remedy}"
            )
        cells = column.tolist()
        is_numeric = all(isinstance(cell, Real) for cell in cells)
        columns[label] = np.array(cells) if is_numeric else np.fromiter(cells, object, len(cells))
    return columns


def _first_fault(column: Any, allow_text: bool) -> tuple[int, str] | None:
    cells = column.tolist()
    for row, (cell, is_missing) in enumerate(zip(cells, column.isna(), strict=True)):
        is_blank = isinstance(cell, str) and not cell.strip()
        if is_missing or is_blank or isinstance(cell, Real) and math.isinf(cell):
            return row, "fill in a finite value, or drop the row"
    others = [row for row, cell in enumerate(cells) if not isinstance(cell, Real)]
    if not others or allow_text and column.dtype.name == "category":
        return None
    words = [row for row in others if not looks_like_number(str(cells[row]))]
    if allow_text and len(others) == len(cells) and 2 * len(words) >= len(cells):
        return None
    remedy = "this column needs numbers, not text, so convert it with pandas.to_numeric"
    if allow_text:
        remedy += ', or mark it as labels with .astype("category")'
    return (words or others)[0], remedy


def looks_like_number(text: str) -> bool:
    """Whether a reader would take the text for a number."""
    return bool(_NUMBER.fullmatch(text))


def checked_weights(weights: Any, n: int, of: str) -> np.ndarray:
    """`weights` as n shares that sum to 1."""
    values = np.asarray(weights)
    if values.dtype == object and all(isinstance(value, Real) for value in values.ravel()):
        values = values.astype(float)
    if values.dtype.kind not in "fiub":
        raise TypeError(f"weights must be numbers, got {weights!r:.80}")
    if values.shape != (n,):
        raise ValueError(
            f"weights must have length {n}, one for each of the {of}; got shape {values.shape}"
        )
    if (wrong := ~(np.isfinite(values) & (values >= 0))).any():
        raise ValueError(
            f"weights must be finite and not negative, but weights[{np.argmax(wrong)}] is "
            f"{values[np.argmax(wrong)]}"
        )
    if not values.any():
        raise ValueError("weights are all 0; at least one must be positive")
    shares = values.astype(float) / values.max()
    return shares / shares.sum()


class Rows:
    """Lays the rows of a table along one dimension of the unit cube, each as long as its weight."""

    def __init__(self, weights: np.ndarray) -> None:
        self.weights = weights
        # The lightest rows come last, in the tail where a search for rare events looks.
        self._order = np.argsort(-weights, kind="stable")
        self._ends = np.cumsum(weights[self._order])
        self.centres = self._ends[np.argsort(self._order)] - weights / 2

    def at(self, unit: np.ndarray) -> np.ndarray:
        """The index of the row at each point."""
        return self._order[np.searchsorted(self._ends[:-1], unit, side="right")]
