"""Checking users' tables of scenarios and measurements, and drawing their rows."""

import math
import re
from collections.abc import Mapping
from numbers import Real
from typing import Any

import numpy as np

from pymoo_robust.space.cells import is_blank, is_error
from pymoo_robust.space.labels import match_labels
from pymoo_robust.space.table_files import check_renaming, is_table, load_table, read_table

# Also with a decimal comma or separators of thousands, as spreadsheets write them.
_NUMBER = re.compile(r"\s*[-+−]?(\d[\d.,' ]*|[.,]\d+)([eE][-+]?\d+)?\s*%?\s*")


def holds_rows(source: Any) -> bool:
    """Whether `source` is a DataFrame, a path or a list of dicts."""
    if isinstance(source, list | tuple):
        return bool(source) and all(isinstance(row, Mapping) for row in source)
    return is_table(source)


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
    if is_table(source):
        return read_table(source, name)
    labels = list(dict.fromkeys(label for row in source for label in row))
    for i, row in enumerate(source):
        if missing := [label for label in labels if label not in row]:
            raise ValueError(f"{name}[{i}] lacks {missing}; give every row a value of {labels}")
    # As objects, so that pandas changes no cell's type.
    return pd.DataFrame(
        {label: pd.Series([row[label] for row in source], dtype=object) for label in labels}
    )


def rename_columns(frames: dict[str, Any], columns: Any) -> dict[str, Any]:
    """The DataFrames, by the names of their arguments, with the user's headings mapped to names."""
    check_renaming(columns)
    renamed, unused = {}, dict(columns or {})
    for name, frame in frames.items():
        labels = list(frame.columns)
        for heading, i in match_labels(labels, columns or {}, name).items():
            labels[i] = columns[heading]
            unused.pop(heading, None)
        renamed[name] = frame.set_axis(labels, axis=1)
    if unused:
        headings = [label for frame in frames.values() for label in frame.columns]
        raise ValueError(
            f"columns names {list(unused)}, but the headings are {headings!r:.300}; it maps your "
            "headings to the problem's names"
        )
    return renamed


def read_numbers(name: str, path: Any) -> Any:
    """A file's complete columns of numbers, without those that hold only words."""
    table = load_table(path, name)
    columns = zip(table.labels, table.columns, strict=True)
    words = [label for label, column in columns if _are_words(column.cells)]
    return read_table(path, name, text=words).drop(columns=words)


def _are_words(cells: Any) -> bool:
    filled = [cell for cell in cells if not is_blank(cell)]
    return bool(filled) and all(
        isinstance(c, str) and not (looks_like_number(c) or is_error(c)) for c in filled
    )


def word_columns(frame: Any) -> list[Any]:
    """The labels of the columns in which no cell is a number or looks like one."""
    return [label for label, column in frame.items() if _are_words(column)]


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
