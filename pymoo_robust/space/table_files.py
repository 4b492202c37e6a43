"""The one way in for users' tables: a DataFrame, or a CSV, text or xlsx file as people save it."""

import os
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np

from pymoo_robust.space.cells import cells_of, is_blank, is_error
from pymoo_robust.space.files.columns import holds_numbers
from pymoo_robust.space.files.headers import Expected
from pymoo_robust.space.files.reading import read_file
from pymoo_robust.space.labels import did_you_mean, is_unnamed, match_labels
from pymoo_robust.space.table import Column, Table, warn_of_errors

if TYPE_CHECKING:
    import pandas as pd


def is_path(source: Any) -> bool:
    return isinstance(source, str | os.PathLike)


def is_table(source: Any) -> bool:
    """Whether `read_table` takes this: a path or a DataFrame."""
    return is_path(source) or (hasattr(source, "columns") and hasattr(source, "iloc"))


def check_renaming(columns: Any) -> None:
    if columns is not None and not isinstance(columns, Mapping):
        raise TypeError(
            f"columns must be a dict from your headings to the problem's names, got {columns!r:.80}"
        )


def read_table(
    source: Any,
    what: str,
    *,
    known: Iterable[Any] = (),
    columns: Mapping[Any, Any] | None = None,
    complete: bool = True,
    text: Iterable[Any] = (),
    allow_inf: bool = False,
) -> "pd.DataFrame":
    """A path or a DataFrame as a new DataFrame, without a saved index or columns of remarks.

    Args:
        what: The name of the argument, for messages.
        known: The names that are expected. They show where a file's header is, and a heading that
            differs from one only in case, spaces or a unit is spelt like it.
        columns: Maps the user's headings to other names.
        complete: In a file, a missing value, or a word among numbers, is an error. If any of the
            `known` names is there, only their columns are checked. If False, missing values are
            NaN, and a warning counts the errors such as #DIV/0!.
        text: The names whose cells are labels, so that "007" stays text, and may be blank.
        allow_inf: An infinite value is no error in a complete table.
    """
    import pandas as pd

    known, text = list(known), list(text)
    source = _with_index_columns(source, known)
    table = load_table(source, what, known=known, columns=columns, text=text)
    labels = list(table.labels)
    found = match_labels(labels, known, table.source)
    for name, i in found.items():
        labels[i] = name
    if not is_path(source):
        kept = [i for i, label in enumerate(source.columns) if _is_kept(label, source.iloc[:, i])]
        frame = source.iloc[:, kept].set_axis(labels, axis=1)
        return frame if table.index is None else frame.set_axis(table.index)
    checked = [i for i in found.values() or range(len(labels)) if labels[i] not in text]
    cells = {i: column.cells for i, column in enumerate(table.columns)}
    for i in checked:
        cells[i] = _plain_cells(table.columns[i])
        if complete:
            table.columns[i].require_values(cells[i], allow_inf=allow_inf)
    if not complete:
        warn_of_errors([table.columns[i] for i in checked])
    return pd.DataFrame(cells, index=table.index).set_axis(labels, axis=1)


def load_table(
    source: Any,
    what: str,
    *,
    known: Sequence[Any] = (),
    columns: Mapping[Any, Any] | None = None,
    text: Sequence[Any] = (),
    allow_absent: bool = False,
) -> Table:
    """Like `read_table`, but cells are not checked yet, and each knows where it came from.

    It also takes a dict of columns, and a list of dicts.

    Args:
        allow_absent: `columns` may have headings that this table lacks.
    """
    check_renaming(columns)
    columns = columns or {}
    if is_path(source):
        own = [heading for heading, name in columns.items() if name in text]
        table = read_file(source, what, Expected([*known, *columns], [*text, *own]))
    else:
        table = _from_memory(_with_index_columns(source, known), what)
    labels = list(table.labels)
    found = match_labels(labels, columns, table.source)
    for heading, name in columns.items():
        if heading not in found and not allow_absent:
            hint = "; it maps your headings to the names" if heading in known else ""
            raise ValueError(
                f"columns names {heading!r}, but {table.source} has {labels!r:.300}"
                + (hint or did_you_mean(heading, labels))
            )
        if known and name not in known and str(name).partition("[")[0] not in known:
            raise ValueError(
                f"columns maps {heading!r} to {name!r}, which is none of {list(known)!r:.300}"
                + did_you_mean(name, known)
            )
    for heading, i in found.items():
        labels[i] = columns[heading]
    return replace(table, labels=labels)


def _with_index_columns(source: Any, known: Sequence[Any]) -> Any:
    """A DataFrame that was indexed by known columns, with those as columns again."""
    if is_path(source) or not is_table(source):
        return source
    levels = [name for name in source.index.names if name in known and name not in source.columns]
    return source.reset_index(levels) if levels else source


def _is_kept(label: Any, values: Any) -> bool:
    """False for what pandas makes of a saved index or an empty column: "Unnamed: 0"."""
    return not is_unnamed(label) or (values.dtype.kind == "f" and not values.isna().all())


def _from_memory(source: Any, what: str) -> Table:
    rows, index = None, None
    if is_table(source):
        items = [(label, cells) for label, cells in source.items() if _is_kept(label, cells)]
        rows = source.index
        if len(source.columns) and is_unnamed(source.columns[0]):
            first = source.iloc[:, 0]
            index = first.tolist() if first.dtype.kind == "O" else None
    elif isinstance(source, Mapping):
        items = list(source.items())
        lengths = {len(each) if hasattr(each, "__len__") else None for _, each in items}
        if len(lengths) > 1 or None in lengths:
            raise ValueError(f"each entry of {what} must have one value for every row")
        items = [(k, list(v) if isinstance(v, np.ndarray) and v.ndim > 1 else v) for k, v in items]
    elif isinstance(source, list | tuple):
        names = dict.fromkeys(name for row in source for name in row.keys())  # noqa: SIM118
        items = [(name, [row.get(name) for row in source]) for name in names]
    else:
        raise TypeError(f"{what} must be a DataFrame or the path of a table, got {source!r:.80}")
    columns = [
        Column(cells_of(cells), what, label, range(len(cells)) if rows is None else rows)
        for label, cells in items
    ]
    return Table(what, [label for label, _ in items], columns, index)


def _plain_cells(column: Column) -> np.ndarray:
    """A file's column as numbers or as text, with NaN where a value is missing."""
    cells = column.cells
    if cells.dtype != object:
        return cells
    if holds_numbers(cells):
        return column.numbers()
    return np.where([is_blank(cell) or is_error(cell) for cell in cells], np.nan, cells)
