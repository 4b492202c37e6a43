"""What the columns of a file hold, and which of them belong to its table."""

import re
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from functools import partial

import numpy as np

from pymoo_robust.space.cells import decimal_marks, is_error, is_missing, is_word, number_in
from pymoo_robust.space.files.headers import Expected
from pymoo_robust.space.files.text import N_SAMPLED
from pymoo_robust.space.labels import fold, is_unnamed
from pymoo_robust.space.table import Column, Table

_REMARKS = re.compile(r"(remark|note|comment|description|observation)s?|bemerkung(en)?|kommentar")
_COUNTERS = re.compile(r"index|level_0|row|#|no\.?|nr\.?")
# Meant as numbers, but we do not guess which: (5), 5- and 5%.
_DECORATED = re.compile(r"\([\d.,]+\)|[-+]?[\d.,]+ ?[-%]")
_GROUPED = re.compile(r"\d[.,]\d{3}[.,]\d")


def convert_columns(
    columns: Sequence[Column], expected: Expected, delimiter: str | None
) -> list[Column]:
    """Numbers where most of a column's cells are numbers, and text elsewhere."""
    marks = {
        i: decimal_marks(set(column.cells))
        for i, column in enumerate(columns)
        if not expected.is_text(column.heading) and holds_numbers(column.cells)
    }
    in_file = set().union(*marks.values())
    # Semicolons are the sign of a country where a dot may separate thousands.
    usual = "." if delimiter != ";" and not in_file else None
    has_groups = any(_GROUPED.search(str(cell)) for i in marks for cell in columns[i].cells)
    converted = []
    for i, column in enumerate(columns):
        cells = None
        if i in marks:
            proven = marks[i] or in_file
            try:
                cells = _numbers(column, min(proven) if len(proven) == 1 else usual, has_groups)
            except ValueError:
                if expected.may_need(column.heading):
                    raise
        cells = _texts(column, expected) if cells is None else cells
        converted.append(replace(column, cells=cells))
    return converted


def holds_numbers(cells: np.ndarray) -> bool:
    """Whether most of the filled cells are meant as numbers, or all are empty."""
    filled = [cell for cell in cells[:N_SAMPLED] if not is_missing(cell)]
    n_words = sum(is_word(cell) and not _DECORATED.fullmatch(str(cell)) for cell in filled)
    if not filled:  # "NA" and "None" may be labels
        return all(cell == "" for cell in cells[:N_SAMPLED])
    return 2 * n_words < len(filled)


def _texts(column: Column, expected: Expected) -> np.ndarray:
    cells = column.cells
    spelt = {str(cell).lower() for cell in cells}
    if spelt and spelt <= {"true", "false"} and not expected.is_text(column.heading):
        return np.array([str(cell).lower() == "true" for cell in cells])
    return np.where(cells == "", np.array(None), cells)


def _numbers(column: Column, mark: str | None, has_groups: bool) -> np.ndarray:
    """Words and errors stay as they are, for the reader of the table to judge.

    The 1.234 of a file with decimal commas is 1234 only if another cell, such as 1.234,5, shows
    that thousands are grouped. Otherwise one mistyped comma would scale a whole column.
    """
    cells = column.cells.tolist()
    if cells and all(isinstance(cell, bool) for cell in cells):
        return np.array(cells)
    if cells and all(re.fullmatch(r"[-+]?[0-9]{1,19}", str(cell)) for cell in cells):
        with suppress(OverflowError):
            return np.array(list(map(int, cells)), dtype=np.int64)
    values = []
    for row, cell in enumerate(cells):
        is_settled = mark is not None and (has_groups or mark in str(cell))
        number = number_in(cell, mark if is_settled else None, partial(column.where, row))
        if number is None:
            number = np.nan if is_missing(cell) and not is_error(cell) else cell
        values.append(number)
    is_plain = all(isinstance(value, float) for value in values)
    return np.fromiter(values, float if is_plain else object, len(values))


def drop_extras(table: Table, expected: Expected) -> Table:
    """Drop empty columns, a saved index and remarks. An index of names labels the rows."""
    kept: list[Column] = []
    index = None
    for column in table.columns:
        if expected.knows(column.heading) or not _is_extra(column, is_first=not kept):
            kept.append(column)
        elif column is table.columns[0] and is_unnamed(column.heading) and _is_text(column):
            index = column.cells.tolist()
    labels = [column.heading for column in kept]
    is_numbered = all(isinstance(label, int) for label in labels)
    return Table(table.source, list(range(len(kept))) if is_numbered else labels, kept, index)


def _is_text(column: Column) -> bool:
    cells = column.cells
    return cells.dtype == object and not any(isinstance(c, float) for c in cells[:N_SAMPLED])


def _is_extra(column: Column, *, is_first: bool) -> bool:
    cells, heading = column.cells, column.heading
    is_empty = cells.dtype.kind == "f" and bool(np.isnan(cells).all())
    is_index = is_first and cells.dtype.kind == "i"
    if isinstance(heading, int):
        return is_empty
    if is_unnamed(heading):
        return is_empty or is_index or _is_text(column)
    if _REMARKS.fullmatch(fold(heading)):
        return is_empty or _is_text(column)
    is_count = is_index and cells[0] in (0, 1) and bool((np.diff(cells) == 1).all())
    return is_count and _COUNTERS.fullmatch(fold(heading)) is not None
