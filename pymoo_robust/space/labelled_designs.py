"""Designs that carry labels (files, DataFrames, Series, dicts) as a problem takes them."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np

from pymoo_robust.space.labels import match_labels, select_labels
from pymoo_robust.space.options import option_indices
from pymoo_robust.space.table_files import is_path, read_table

if TYPE_CHECKING:
    from pymoo_robust.space.space import Space


def read_designs(path: Any, space: "Space") -> Any:
    """The table of designs in a file."""
    return read_table(path, "X", known=space.names)


def unlabel_designs(designs: Any, space: "Space") -> Any:
    """(n, n_var) or n dicts; further columns are ignored. What has no labels stays as it is."""
    if is_path(designs):
        designs = read_designs(designs, space)
    if hasattr(designs, "iloc"):
        return _from_columns(_columns_of_frame(designs, space), space)
    rows = [designs] if isinstance(designs, Mapping) else designs
    is_sequence = isinstance(rows, list | tuple) or getattr(rows, "shape", ())[:1] != ()
    if not (is_sequence and len(rows) and _has_labels(rows[0]) and all(map(_has_labels, rows))):
        return designs
    names = space.names
    if space.takes_dicts and all(isinstance(x, dict) and x.keys() >= set(names) for x in rows):
        return designs
    cells = [_cells_of_row(row, space) for row in rows]
    return _from_columns(list(zip(*cells, strict=True)), space)


def _has_labels(row: Any) -> bool:
    return isinstance(row, Mapping) or hasattr(row, "iloc")


def _cells_of_row(row: Any, space: "Space") -> list[Any]:
    labels, values = zip(*row.items(), strict=True) if len(row) else ((), ())
    # Unlike a table's columns, a dict's keys are never taken in their order.
    are_own = space.has_names or isinstance(row, Mapping)
    places = select_labels(labels, space.names, "X", are_own=are_own, kind="variables")
    return [values[i] for i in places]


def _columns_of_frame(frame: Any, space: "Space") -> list[Any]:
    if frame.ndim == 1:
        labels = list(frame.index) if frame.index.is_unique else []
        is_column = space.n_var == 1 and not match_labels(labels, space.names, "X")
        frame = frame.to_frame(space.names[0]) if is_column else frame.to_frame().T
    are_own = space.has_names
    places = select_labels(frame.columns, space.names, "X", are_own=are_own, kind="variables")
    columns = [frame.iloc[:, i] for i in places]
    return [
        each.to_numpy(dtype=object) if i in space.options else _plain(each.infer_objects())
        for i, each in enumerate(columns)
    ]


def _plain(column: Any) -> np.ndarray:
    """A column of any of pandas' dtypes as a NumPy array, with NaN where it is missing."""
    if column.hasnans:
        return column.astype(object).where(column.notna(), np.nan).infer_objects().to_numpy()
    return column.to_numpy(getattr(column.dtype, "numpy_dtype", None))


def _from_columns(columns: list[Any], space: "Space") -> np.ndarray:
    if space.takes_dicts:
        lists = [each.tolist() if isinstance(each, np.ndarray) else each for each in columns]
        rows = zip(*lists, strict=True)
        return space.restored([dict(zip(space.names, row, strict=True)) for row in rows])
    for i, options in space.options.items():
        columns[i] = option_indices(space.names[i], options, columns[i])
    return np.column_stack(columns)
