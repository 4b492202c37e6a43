"""Reading calls that come from outside a run: earlier data, told values and ingested rows.

Each form first becomes named columns. One piece of code then checks the cells of all of them.
"""

from collections.abc import Mapping
from typing import Any

import numpy as np
from pymoo.core.individual import Individual
from pymoo.core.population import Population
from pymoo.core.result import Result

from pymoo_robust.evaluation.call_arrays import (
    columns_of_arrays,
    columns_of_individuals,
    is_plain,
    require_spelling,
)
from pymoo_robust.evaluation.call_bounds import BuildBounds, find_distant
from pymoo_robust.evaluation.call_cells import Misfit, check_cells
from pymoo_robust.evaluation.call_columns import (
    FAILED,
    ID,
    CallColumns,
    find_columns,
    keys_of,
    labels_of,
)
from pymoo_robust.evaluation.call_rows import CallLayout, CallRows
from pymoo_robust.notices import warn
from pymoo_robust.space.cells import is_blank
from pymoo_robust.space.labelled_designs import text_variables
from pymoo_robust.space.labels import did_you_mean
from pymoo_robust.space.table import Column, Table, warn_of_errors
from pymoo_robust.space.table_files import check_renaming, is_path, is_table, load_table

_FORMS = (
    "data must be a DataFrame, a path, the calls of an earlier result, a RecordedProblem, a list "
    "of dicts, a tuple (X, F), (X, F, G) or (X, F, G, H), or a dict with those keys and the names "
    "of any parameters"
)


def check_form(data: Any, columns: Mapping[Any, Any] | None = None) -> None:
    """Raise a TypeError unless `read_calls` takes data of this form. Nothing is read yet."""
    check_renaming(columns)
    if isinstance(data, Result):
        raise TypeError("data takes true calls, not a result's estimates; pass data=res.calls")
    is_labelled = is_table(data) or _has_frame(data) or _is_rows(data)
    is_mapping = isinstance(data, Mapping) and len(data) > 0
    if not (is_labelled or is_mapping or _is_tuple(data) or isinstance(data, Population)):
        raise TypeError(f"{_FORMS}; got {data!r:.80}")
    if columns and not (is_labelled or (is_mapping and "X" not in data)):
        raise TypeError("columns= renames the columns of a table, but data is no table")


def read_calls(
    data: Any,
    layout: CallLayout,
    *,
    columns: Mapping[Any, Any] | None = None,
    build_bounds: BuildBounds | None = None,
) -> CallRows:
    """The calls in `data=`. Rows that say nothing about this problem are left out, with a warning.

    Args:
        columns: Maps the user's headings to the problem's names.
        build_bounds: The range of the run's builds; by default the bounds of its designs.
    """
    check_form(data, columns)
    if isinstance(data, Population):
        found, kept = columns_of_individuals(data.tolist(), layout, "data")
        if not kept.all():
            warn(f"{np.sum(~kept):,} of {len(kept):,} points in data have no values; left out")
    else:
        if _is_tuple(data):
            found, n = columns_of_arrays(dict(zip("XFGH", data, strict=False)), layout)
        elif _has_arrays(data, layout):
            found, n = columns_of_arrays(data, layout)
        else:
            table = _table(data.to_frame() if _has_frame(data) else data, "data", layout, columns)
            found, n = find_columns(table, layout), len(table)
            if table.labels:
                _require_columns(table, found, layout, build_bounds, needs_inputs=True)
            if not n and is_path(data):
                warn(f"{table.source} has no rows below its header")
        kept = ~_is_empty(found, n)
    rows, misfits = check_cells(found, layout, np.zeros(len(kept), dtype=bool))
    bounds = build_bounds or (layout.space.low, layout.space.high)
    fixed, far = find_distant(rows.builds, found, layout, bounds)
    warn_of_errors(_flat(found))
    n_rows = int(kept.sum())
    for misfit in (*misfits, *fixed, *far):
        if (left_out := misfit.rows & kept).any():
            message = misfit._replace(rows=left_out).message.removesuffix(".")
            warn(f"{left_out.sum():,} of {n_rows:,} rows are left out: {message}")
            kept &= ~left_out
    return rows if kept.all() else rows[kept]


def read_told(
    population: Any, layout: CallLayout, *, build_bounds: BuildBounds | None = None
) -> tuple[CallRows, np.ndarray]:
    """One row for each point given to `tell`, and the mask (n,) of those that carry values.

    A point without values has not failed. One whose F is all NaN has.
    """
    individuals = [population] if isinstance(population, Individual) else list(population)
    found, has_values = columns_of_individuals(individuals, layout, "tell")
    rows = _read_all(found, layout, np.zeros(len(individuals), dtype=bool), build_bounds)
    failed = rows.failed & has_values
    return CallRows(rows.builds, rows.parameters, rows.responses, failed), has_values


def read_ingested(
    rows: Any,
    layout: CallLayout,
    *,
    columns: Mapping[Any, Any] | None = None,
    build_bounds: BuildBounds | None = None,
) -> tuple[CallRows, list[Any]]:
    """One row for each dict or row of a table given to `ingest`, and its "_id" or None.

    A row with an "_id" may leave out its inputs. They are then NaN, or None for a label.
    """
    rows = [rows] if _is_row(rows) else rows
    rows = rows if is_table(rows) or not hasattr(rows, "__iter__") else list(rows)
    if not (is_table(rows) or _is_rows(rows)):
        raise TypeError(f"ingest takes a list of dicts, a DataFrame or a path, got {rows!r:.80}")
    table = _table(rows, "ingest", layout, columns)
    found = find_columns(table, layout)
    marks = found.get(ID)
    ids = list(map(_id, marks.cells.tolist())) if isinstance(marks, Column) else [None] * len(table)
    is_known = np.array([each is not None for each in ids], dtype=bool)
    if table.labels:
        _require_columns(
            table, found, layout, build_bounds, needs_inputs=not is_known.all(), is_partial=True
        )
        used = _flat(found)
        spare = [k for k, each in zip(table.labels, table.columns, strict=True) if each not in used]
        given = [name for kind, name in found if kind == "output" or (kind, name) == FAILED]
        require_spelling([*given, *spare], layout.outputs, table.source)
    calls = _read_all(found, layout, is_known, build_bounds)
    warn_of_errors(_flat(found))
    return calls, ids


def _read_all(
    found: CallColumns, layout: CallLayout, is_known: np.ndarray, bounds: BuildBounds | None
) -> CallRows:
    """Every row, or an error. Distant rows stay, since each is accounted for."""
    rows, misfits = check_cells(found, layout, is_known)
    fixed: list[Misfit] = find_distant(rows.builds, found, layout, bounds)[0] if bounds else []
    for misfit in (*misfits, *fixed):
        raise ValueError(misfit.message)
    return rows


def _has_frame(data: Any) -> bool:
    return callable(getattr(data, "to_frame", None)) and not hasattr(data, "iloc")


def _is_row(row: Any) -> bool:
    return isinstance(row, Mapping) or (hasattr(row, "iloc") and row.ndim == 1)


def _is_rows(data: Any) -> bool:
    if not isinstance(data, list | tuple):
        return False
    # Two Series are the X and F of a problem with one variable and one objective.
    return all(isinstance(row, Mapping) for row in data) or (
        isinstance(data, list) and all(map(_is_row, data))
    )


def _is_tuple(data: Any) -> bool:
    return isinstance(data, tuple | list) and 2 <= len(data) <= 4 and not _is_rows(data)


def _has_arrays(data: Any, layout: CallLayout) -> bool:
    """Whether a dict holds X, F and so on, and not a column for each name."""
    if not isinstance(data, Mapping) or "X" not in data:
        return False
    if "X" not in layout.space.names:
        return True
    return any(np.ndim(x) > 0 or isinstance(x, Mapping) for x in list(data["X"])[:1])


def _table(source: Any, what: str, layout: CallLayout, columns: Mapping[Any, Any] | None) -> Table:
    text = [name for name, values in layout.varied.items() if labels_of(values) is not None]
    text += [name for name, value in layout.nominal.items() if isinstance(value, str)]
    known = [name for _, name in keys_of(layout)]
    text += text_variables(layout.space)
    is_ingest = what == "ingest"  # the run's one `columns` may be meant for its other tables
    return load_table(source, what, known=known, columns=columns, text=text, allow_absent=is_ingest)


def _flat(found: CallColumns) -> list[Column]:
    return [
        each for part in found.values() for each in (part if isinstance(part, list) else [part])
    ]


def _is_empty(found: CallColumns, n: int) -> np.ndarray:
    """The rows that have no cell at all, such as a remark between two blocks of a sheet."""
    rows = np.arange(n)
    for column in _flat(found):
        cells = column.cells[rows]
        is_blanks = np.isnan(cells) if cells.dtype != object else list(map(is_blank, cells))
        rows = rows[np.asarray(is_blanks, dtype=bool)]
    return np.isin(np.arange(n), rows)


def _id(cell: Any) -> Any:
    if is_blank(cell):
        return None
    return int(cell) if isinstance(cell, float) and cell.is_integer() else cell


def _require_columns(
    table: Table,
    found: CallColumns,
    layout: CallLayout,
    bounds: BuildBounds | None,
    *,
    needs_inputs: bool,
    is_partial: bool = False,
) -> None:
    """Raise where an input has no column. A Simulator's data may lack some of its responses."""
    space, outputs = layout.space, layout.outputs
    low, high = bounds or (space.low, space.high)
    keys = [("variable", name) for i, name in enumerate(space.names) if low[i] < high[i]]
    keys += [("parameter", name) for name in layout.varied]
    missing = [key for key in keys if needs_inputs and key not in found and outputs.takes(key[1])]
    absent = [("output", name) for name in outputs.responses if ("output", name) not in found]
    has_none = len(absent) == len(outputs.responses) and not (is_partial and FAILED in found)
    if has_none or (is_plain(outputs) and not is_partial):
        missing += absent
    used = _flat(found)
    spare = [column.heading for column in table.columns if column not in used]
    if missing:
        names = [
            f"{name} ({kind})" if any(name == other for _, other in found) else name
            for kind, name in missing
        ]
        raise ValueError(
            f"{table.source} needs one column each for {names!r:.300}, but has "
            f"{table.labels!r:.300}. Rename its columns, or map them with columns={{your heading: "
            f"{names[0]!r}}}; an output's column may be empty{did_you_mean(names[0], spare)}"
        )
    if absent and not is_partial:
        names = [name for _, name in absent]
        warn(
            f"{table.source} has no column for {names}, which is taken as missing in all "
            f"{len(table):,} rows{did_you_mean(names[0], spare)}"
        )
