"""Designs that carry labels (files, DataFrames, Series, dicts) as a problem takes them."""

from collections.abc import Mapping
from numbers import Real
from typing import TYPE_CHECKING, Any

import numpy as np

from pymoo_robust.space.cells import cells_of
from pymoo_robust.space.labels import did_you_mean, match_labels, select_labels
from pymoo_robust.space.options import option_index, option_indices
from pymoo_robust.space.table_files import is_path, load_table

if TYPE_CHECKING:
    from pymoo_robust.space.space import Space


def text_variables(space: "Space") -> list[Any]:
    """The choices whose cells in a file are labels, even where they look like numbers."""
    return [
        space.names[i]
        for i, options in space.options.items()
        if not all(isinstance(option, Real) for option in options)
    ]


def read_designs(path: Any, space: "Space") -> Any:
    """The designs in a file, as a DataFrame of the variables."""
    import pandas as pd

    table = load_table(path, "X", known=space.names, text=text_variables(space))
    places = _places(table.labels, space, table.source, space.has_names)
    designs = {}
    for i, (name, place) in enumerate(zip(space.names, places, strict=True)):
        column = table.columns[place]
        if options := space.options.get(i):
            for row, cell in enumerate(column.cells.tolist()):
                if option_index(options, cell) is None:
                    raise ValueError(
                        f"{column.where(row)}, which is none of the options {options!r:.200}"
                        + did_you_mean(cell, options)
                    )
            designs[name] = column.cells
        else:
            designs[name] = column.numbers() if column.cells.dtype == object else column.cells
            column.require_values(designs[name])
    return pd.DataFrame(designs)


def unlabel_designs(designs: Any, space: "Space") -> Any:
    """(n, n_var) or n dicts; further columns are ignored. What has no labels stays as it is."""
    if is_path(designs):
        designs = read_designs(designs, space)
    if space.takes_dicts and (rows := _labelled_rows(designs)):
        names = set(space.names)
        if all(isinstance(x, dict) and x.keys() >= names for x in rows):
            return designs
    if (columns := labelled_columns(designs, space, "X")) is None:
        return designs
    if space.takes_dicts:
        cells = zip(*(each.tolist() for each in columns), strict=True)
        return space.restored([dict(zip(space.names, row, strict=True)) for row in cells])
    for i, cells in enumerate(columns):
        if i in space.options:
            columns[i] = option_indices(space.names[i], space.options[i], cells)
        elif cells.dtype == object:
            columns[i] = np.array(cells.tolist())
    return np.column_stack(columns)


def labelled_columns(designs: Any, space: "Space", what: str) -> list[Any] | None:
    """The cells of each variable, (n,), in the problem's order; None if there are no labels."""
    if hasattr(designs, "iloc"):
        frame = designs if designs.ndim == 2 else _as_frame(designs, space)
        places = _places(frame.columns, space, what, space.has_names)
        return [cells_of(frame.iloc[:, i]) for i in places]
    if not (rows := _labelled_rows(designs)):
        return None
    known: dict[tuple[Any, ...], list[int]] = {}
    cells = []
    for row in rows:
        labels, values = zip(*row.items(), strict=True) if len(row) else ((), ())
        if labels not in known:
            # Unlike a table's columns, a dict's keys are never taken in their order.
            known[labels] = _places(
                labels, space, what, space.has_names or isinstance(row, Mapping)
            )
        cells.append([values[i] for i in known[labels]])
    return [cells_of(column) for column in zip(*cells, strict=True)]


def _places(labels: Any, space: "Space", what: str, are_own: bool) -> list[int]:
    return select_labels(labels, space.names, what, are_own=are_own, kind="variables")


def _labelled_rows(designs: Any) -> list[Any]:
    """A dict, or several dicts or Series, as a list; otherwise an empty one."""
    if isinstance(designs, Mapping):
        return [designs]
    is_objects = isinstance(designs, np.ndarray) and designs.dtype == object and designs.ndim == 1
    if not (is_objects or isinstance(designs, list | tuple)):
        return []
    is_labelled = all(isinstance(row, Mapping) or hasattr(row, "iloc") for row in designs)
    return list(designs) if is_labelled else []


def _as_frame(series: Any, space: "Space") -> Any:
    labels = list(series.index) if series.index.is_unique else []
    is_column = space.n_var == 1 and not match_labels(labels, space.names, "X")
    return series.to_frame(space.names[0]) if is_column else series.to_frame().T
