"""Which rows below a header belong to its table."""

import re
from collections.abc import Sequence

import numpy as np

from pymoo_robust.space.files.columns import convert_columns
from pymoo_robust.space.files.headers import Expected, Header, Row, headings_of, is_heading
from pymoo_robust.space.files.text import SPACES
from pymoo_robust.space.files.workbooks import UNCALCULATED
from pymoo_robust.space.table import Column, Table

_RULE = re.compile(r":?[-=_`]{3,}:?")
_SUMMARY = re.compile(r"(grand |sub)?(totals?|sum|summe|mean|average|avg|mittelwert):?", re.I)


def table_of_rows(
    rows: Sequence[Row], header: Header, source: str, expected: Expected, delimiter: str | None
) -> Table:
    """The table below a header. `delimiter` is None for a workbook, whose cells cannot shift."""
    heading = None if header.row is None else rows[header.row]
    numbers = [
        i + 1
        for i in range(header.start, len(rows))
        if not is_note(rows[i], heading, header, not any(c != "" for c in rows[i - 1]))
    ]
    body = [rows[number - 1] for number in numbers]
    width = max(map(len, [*body, heading or ()]))
    headings = headings_of(rows, header, width)
    if delimiter is not None and body:
        if heading and _has_row_names(heading, body):
            headings = ["Unnamed: 0", *headings[:-1]]
        else:
            _require_even(body, numbers, heading, header, source, delimiter)
    padded = [row if len(row) == width else [*row, *[""] * (width - len(row))] for row in body]
    cells = list(zip(*padded, strict=True)) or [()] * width
    columns = [
        Column(np.fromiter(each, object, len(each)), source, name, numbers)
        for name, each in zip(headings, cells, strict=True)
    ]
    for column in columns:
        if UNCALCULATED in column.cells and expected.may_need(column.heading):
            place = column.place(list(column.cells).index(UNCALCULATED))
            raise ValueError(
                f"{source} has {UNCALCULATED} in {place}; open the workbook in a spreadsheet "
                "program, and save it"
            )
    refuse_summary(columns, expected)
    return Table(source, headings, convert_columns(columns, expected, delimiter))


def is_note(row: Row, heading: Row | None, header: Header, follows_gap: bool) -> bool:
    """An empty row, a comment, a rule, a lone remark, or the header again."""
    filled = [i for i, cell in enumerate(row) if cell != ""]
    if not filled or row == heading:
        return True
    first = row[filled[0]]
    if not isinstance(first, str) or first[0].isdigit():
        return False
    if first.startswith(("# ", "// ")) or all(_RULE.fullmatch(str(row[i])) for i in filled):
        return True
    if len(filled) > 1 or not (header.numeric and is_heading(first)):
        return False
    is_among_numbers = filled[0] in header.numeric and len(header.numeric) > 1
    return is_among_numbers or first.startswith("#") or (follows_gap and " " in first)


def _has_row_names(heading: Row, body: Sequence[Row]) -> bool:
    """R writes the names of the rows, 1 to n, with no cell for them in the header."""
    return all(
        len(row) == len(heading) + 1 and row[0] == str(i + 1) and row[-1] != ""
        for i, row in enumerate(body)
    )


def _require_even(
    body: Sequence[Row],
    numbers: Sequence[int],
    heading: Row | None,
    header: Header,
    source: str,
    delimiter: str,
) -> None:
    """With a number too many or too few in a row, no one knows the columns of the others."""
    width = len(heading or body[0])
    numeric = [i for i in header.numeric if i < width]
    least = width if delimiter == SPACES else max(numeric, default=-1) + 1
    for number, row in zip(numbers, body, strict=True):
        if len(row) < least or (
            len(row) > width and any(not is_heading(cell) and cell != "" for cell in row[width:])
        ):
            remedy = "give every row all its cells, even the empty ones"
            if len(row) > width and delimiter == ",":
                remedy = "if its numbers have decimal commas, separate the cells with semicolons"
            raise ValueError(
                f"{source} has {len(row)} cells in row {number}, but {width} columns; {remedy}"
            )


def refuse_summary(columns: Sequence[Column], expected: Expected) -> None:
    """A last row of totals would pass for one more call or measurement."""
    for column in columns:
        cells = column.cells
        for row in range(max(len(cells) - 3, 2), len(cells)):
            if not (isinstance(cells[row], str) and _SUMMARY.fullmatch(cells[row])):
                continue
            # "Mean" may well name a scenario, among others that have names.
            is_label = "total" not in cells[row].lower() and all(map(is_heading, cells[:row]))
            if not (is_label or expected.is_text(column.heading)):
                raise ValueError(f"{column.where(row)}, like a row of totals; delete that row")
