"""Checking the cells of calls, whatever form they came in."""

import re
from numbers import Real
from typing import Any, NamedTuple

import numpy as np
from pymoo.core.variable import Binary

from pymoo_robust.evaluation.call_columns import FAILED, CallColumns, labels_of
from pymoo_robust.evaluation.call_rows import CallLayout, CallRows
from pymoo_robust.space.cells import is_blank, is_missing, to_floats
from pymoo_robust.space.labels import did_you_mean
from pymoo_robust.space.options import option_index
from pymoo_robust.space.table import Column

# Values from here on are how pymoo's algorithms are told of a failure; so is inf.
_FAILURE_MARK = 1e100
# A spreadsheet may save a number as it shows it, which is often to six digits.
ROUNDING = 5e-6
_MARKS = {"x": True, "failed": True, "fail": True, "ok": False}


class Misfit(NamedTuple):
    """Rows, as a mask (n,), that say nothing about the present problem, and why.

    It is fatal where no cell of a column is among its options, since the column is then misread.
    """

    rows: np.ndarray
    column: Column
    reason: str
    is_fatal: bool = False

    @property
    def message(self) -> str:
        return f"{self.column.where(int(np.argmax(self.rows)))}, {self.reason}"


def check_cells(
    columns: CallColumns, layout: CallLayout, is_known: np.ndarray
) -> tuple[CallRows, list[Misfit]]:
    """The rows as numbers, and those that do not fit. A cell that makes no sense is an error.

    Args:
        is_known: The rows, (n,), whose inputs may be left out. Those are then NaN, or None.
    """
    n, misfits = len(is_known), list[Misfit]()
    builds = np.empty((n, layout.space.n_var))
    for i in range(layout.space.n_var):
        builds[:, i] = _variable(i, columns, layout, is_known, misfits)
    parameters = {
        name: _parameter(name, columns, layout, is_known, misfits) for name in layout.varied
    }
    for name, nominal in layout.nominal.items():
        column = columns.get(("parameter", name))
        if name not in layout.varied and isinstance(column, Column) and layout.outputs.takes(name):
            reason = f"but {name!r} is not uncertain now, and stays at {nominal!r}"
            misfits.append(Misfit(_differs(column, nominal), column, reason))
    misfits = [each for each in misfits if each.rows.any()]
    for misfit in misfits:
        if misfit.is_fatal:
            raise ValueError(misfit.message)
    responses = {
        name: _response(columns["output", name])
        for name in layout.outputs.responses
        if ("output", name) in columns
    }
    failed = _failures(responses, columns.get(FAILED), n, bool(layout.outputs.responses))
    for values in responses.values():
        values[failed] = np.nan
    return CallRows(builds, parameters, responses, failed), misfits


def _variable(
    i: int, columns: CallColumns, layout: CallLayout, is_known: np.ndarray, misfits: list[Misfit]
) -> np.ndarray:
    space = layout.space
    name = space.names[i]
    column = columns.get(("variable", name))
    if not isinstance(column, Column):
        return np.where(is_known, np.nan, space.low[i])
    found: list[Misfit] = []
    if i in space.options:
        values = _indices(column, space.options[i], is_known, found)
    else:
        is_binary = space.is_binary or isinstance(space.definitions.get(name), Binary)
        values = _finite(column, is_known, found, truths=is_binary)
        if not space.real[i]:
            whole = np.rint(values)
            _refuse(np.abs(values - whole) > 1e-9, column, f"{name!r} takes only whole numbers")
            _refuse(is_binary & (np.abs(whole - 0.5) > 1), column, f"{name!r} is True or False")
            values = whole
    if layout.outputs.takes(name):
        misfits += found
        return values
    values = np.clip(values, space.low[i], space.high[i]) if not space.real[i] else values
    return np.where(np.isnan(values) & ~is_known, space.low[i], values)


def _parameter(
    name: str, columns: CallColumns, layout: CallLayout, is_known: np.ndarray, misfits: list[Misfit]
) -> np.ndarray:
    some, column = layout.varied[name], columns.get(("parameter", name))
    labels, is_taken = labels_of(some), layout.outputs.takes(name)
    values, found = np.full(len(is_known), np.nan), misfits if is_taken else []
    if isinstance(column, Column) and labels is None:
        values = _finite(column, is_known, found, truths=some.dtype == bool)
    elif isinstance(column, Column) and labels is not None:
        values = _indices(column, labels, is_known, found)
    # Such a row is either left out, or its calls do not depend on the value.
    values[np.isnan(values) & ~is_known] = some[0] if labels is None else 0
    if labels is not None:
        options = np.fromiter([*labels, None], object, len(labels) + 1)
        return options[np.nan_to_num(values, nan=-1).astype(int)]
    with np.errstate(invalid="ignore"):
        typed = values.astype(some.dtype)
    return typed if np.array_equal(typed, values) else values


def _refuse(rows: np.ndarray, column: Column, reason: str) -> None:
    if rows.any():
        raise ValueError(f"{column.where(int(np.argmax(rows)))}, but {reason}")


def _finite(
    column: Column, is_known: np.ndarray, misfits: list[Misfit], *, truths: bool
) -> np.ndarray:
    values = column.numbers(truths=truths)
    _refuse(np.isinf(values), column, "an input must be finite")
    misfits.append(Misfit(np.isnan(values) & ~is_known, column, "where an input is missing (NaN)"))
    return values


def _indices(
    column: Column, options: list[Any], is_known: np.ndarray, misfits: list[Misfit]
) -> np.ndarray:
    """The place of each cell among the options, (n,); NaN where it has none."""
    values = column.map(lambda cell: option_index(options, cell))
    is_left_out = is_known & (column.map(is_blank) == 1)
    unknown = np.isnan(values) & ~is_left_out
    hint = did_you_mean(column.cells[np.argmax(unknown)], options) if unknown.any() else ""
    reason = f"which is none of the options {options!r:.200}{hint}"
    misfits.append(Misfit(unknown, column, reason, is_fatal=bool(unknown.all())))
    return np.where(is_left_out, np.nan, values)


def _differs(column: Column, nominal: Any) -> np.ndarray:
    """The rows that give a parameter another value. A blank cell gives it none."""
    if isinstance(nominal, Real | np.bool_):
        values = column.numbers(truths=isinstance(nominal, bool | np.bool_))
        return ~np.isnan(values) & ~np.isclose(values, float(nominal), rtol=ROUNDING, atol=0)
    fits = column.map(lambda c: is_blank(c) or option_index([nominal], c) == 0)
    return fits == 0


def _response(column: Column | list[Column]) -> np.ndarray:
    if isinstance(column, list):
        return np.column_stack([each.numbers() for each in column])
    if column.cells.dtype != object:
        return column.numbers()
    vectors = list(map(_elements, column.cells.tolist()))
    width = next((len(each) for each in vectors if each is not None), None)
    if width is None:
        return column.numbers()
    values = np.full((len(vectors), width), np.nan)
    for row, vector in enumerate(vectors):
        if vector is None and is_missing(column.cells[row]):
            continue
        if vector is None or len(vector) != width:
            raise ValueError(f"{column.where(row)}, but other rows have {width} numbers there")
        values[row] = to_floats(vector, lambda _, row=row: column.where(row))  # type: ignore[misc]
    return values


def _elements(cell: Any) -> np.ndarray | None:
    """Those of a cell that holds a list, also as the text that a CSV file makes of one."""
    if isinstance(cell, str) and (text := cell.strip())[:1] + text[-1:] in ("[]", "()"):
        parts = re.split(r",\s+|\s+" if " " in text else ",", text[1:-1].strip(" ,"))
        is_list = text[0] == "[" or "," in text  # in a ledger, (1.5) is a negative number
        return np.array(parts, dtype=object) if is_list else None
    if isinstance(cell, list | tuple) or getattr(cell, "ndim", 0) > 0:
        return np.array(cell, dtype=object).ravel()
    return None


def _failures(
    responses: dict[str, np.ndarray], marks: Any, n: int, needs_responses: bool
) -> np.ndarray:
    failed, has_value = np.zeros(n, dtype=bool), np.full(n, not needs_responses)
    for values in responses.values():
        block = values if values.ndim == 2 else values[:, None]
        failed |= (np.abs(block) >= _FAILURE_MARK).any(axis=1)
        has_value |= ~np.isnan(block).all(axis=1)
    if isinstance(marks, Column):
        cells = marks.cells
        if cells.dtype == object:
            plain = (_MARKS.get(c.strip().lower(), c) if isinstance(c, str) else c for c in cells)
            cells = np.fromiter(plain, object, n)
        flags = to_floats(cells, marks.where, truths=True)
        _refuse(~np.isnan(flags) & ~np.isin(flags, (0, 1)), marks, "it takes True or False")
        failed |= flags == 1
    return failed | ~has_value
