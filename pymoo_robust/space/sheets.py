"""From a file to a `Table`: which rows and columns belong to it, and what their cells hold."""

import io
import os
import re
from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from itertools import islice
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from pymoo_robust.space.cells import decimal_marks, is_error, is_missing, is_word, number_in
from pymoo_robust.space.headers import Header, Row, find_header, heading_of, is_heading
from pymoo_robust.space.labels import did_you_mean, fold, is_unnamed, without_unit
from pymoo_robust.space.table import Column, Table
from pymoo_robust.space.text_files import (
    N_SAMPLED,
    SPACES,
    decode_text,
    find_delimiter,
    split_rows,
)
from pymoo_robust.space.workbooks import UNCALCULATED, read_sheets

# A file of this size takes about ten times as much memory while its cells are text.
MAX_FILE_BYTES = 100_000_000

_OTHER_FORMATS = {
    b"SQLite format 3": "a database; for a record, pass RecordedProblem(problem, path)",
    b"\xd0\xcf\x11\xe0": "an xls file, or a workbook with a password; save it as xlsx or CSV",
    b"\x1f\x8b": "compressed; unpack it, or read it with pandas and pass the DataFrame",
}
_REMARKS = re.compile(r"(remark|note|comment|description|observation)s?|bemerkung(en)?|kommentar")
_COUNTERS = re.compile(r"index|level_0|row|#|no\.?|nr\.?")
_SUMMARY = re.compile(r"(grand |sub)?(totals?|sum|summe|mean|average|avg|mittelwert):?", re.I)


class Expected(NamedTuple):
    """The headings that the reader of a table knows, and those of them that hold labels."""

    known: Sequence[Any]
    text: Sequence[Any]


def read_file(path: Any, what: str, expected: Expected) -> Table:
    source = f"{what} ({os.fspath(path)})"
    content = _content(Path(path).expanduser(), source)
    if content.startswith(b"PK\x03\x04"):
        rows, header, source = _choose_sheet(content, source, expected)
        table = _from_rows(rows, header, source, expected, None)
    else:
        table = _from_text(decode_text(content, source), source, expected)
    return _without_extras(table, expected)


def _content(path: Path, source: str) -> bytes:
    if not os.path.exists(path):
        near = os.listdir(path.parent) if os.path.isdir(path.parent) else []
        raise FileNotFoundError(
            f"{source:.300} is no file; the working directory is {os.getcwd()}"
            + did_you_mean(path.name, near[:1000])
        )
    if not path.is_file():
        raise ValueError(f"{source} must be a CSV, text or xlsx file, not a folder or a device")
    if (size := path.stat().st_size) > MAX_FILE_BYTES:
        raise ValueError(
            f"{source} has {size / 1e6:,.0f} MB, past the limit of {MAX_FILE_BYTES / 1e6:.0f} MB; "
            "read the part that you need with pandas, and pass the DataFrame"
        )
    content = path.read_bytes()
    for start, kind in _OTHER_FORMATS.items():
        if content.startswith(start):
            raise ValueError(f"{source} is {kind}")
    return content


def _header(rows: Sequence[Row], source: str, expected: Expected) -> Header:
    if not any(cell != "" for row in rows for cell in row):
        raise ValueError(f"{source} is empty")
    return find_header(rows, expected.known, source)


def _choose_sheet(content: bytes, source: str, expected: Expected) -> tuple[Any, Header, str]:
    """The one sheet with the most known names, or else the one with numbers."""
    sheets = read_sheets(content, source, MAX_FILE_BYTES) or {"": []}
    headers = {name: _header(rows[:N_SAMPLED], source, expected) for name, rows in sheets.items()}
    scores = {name: (each.n_known, bool(each.numeric)) for name, each in headers.items()}
    name, *rivals = (name for name, score in scores.items() if score == max(scores.values()))
    if rivals:
        raise ValueError(
            f"{source} has a table on each of the sheets {[name, *rivals]}; hide all but one, or "
            "pass pandas.read_excel(path, sheet_name=...)"
        )
    source = f"{source[:-1]}, sheet {name!r})" if len(sheets) > 1 else source
    return sheets[name], headers[name], source


def _from_text(text: str, source: str, expected: Expected) -> Table:
    delimiter, text = find_delimiter(text, source)
    sample = list(islice(split_rows(text, delimiter, source), N_SAMPLED))
    header = _header(sample, source, expected)
    if len(sample) < N_SAMPLED:
        return _from_rows(sample, header, source, expected, delimiter)
    table = read_regular(text, delimiter, sample, header, source, expected)
    if table is None:
        rows = list(split_rows(text, delimiter, source))
        return _from_rows(rows, header, source, expected, delimiter)
    return table


def _spellings(heading: Any) -> set[str]:
    return {fold(heading), fold(without_unit(heading) or heading)}


def _is_among(heading: Any, names: Sequence[Any]) -> bool:
    return not _spellings(heading).isdisjoint(map(fold, names))


def _headings(rows: Sequence[Row], header: Header, width: int) -> list[Any]:
    if header.row is None:
        return list(range(width))
    cells = [heading_of(cell, i) for i, cell in enumerate(rows[header.row])]
    numbers = [str(cell) for cell in cells if cell != ""]
    if numbers == list(map(str, range(len(numbers)))):
        cells = [cell if cell == "" else int(cell) for cell in cells]
    cells += [""] * (width - len(cells))
    return [f"Unnamed: {i}" if cell == "" else cell for i, cell in enumerate(cells)]


def _is_note(row: Row, heading: Row | None, header: Header, follows_gap: bool) -> bool:
    """An empty row, a comment, a rule, a lone remark, or the header again."""
    filled = [i for i, cell in enumerate(row) if cell != ""]
    if not filled or row == heading:
        return True
    first = row[filled[0]]
    if not isinstance(first, str) or first[0].isdigit():
        return False
    if re.match(r"#(\s|$|[^\W\d])|//", first) and not is_error(first):
        return True
    if all(isinstance(row[i], str) and re.fullmatch(r":?[-=_]{3,}:?", row[i]) for i in filled):
        return True
    is_apart = (
        follows_gap and " " in first or filled[0] in header.numeric and len(header.numeric) > 1
    )
    return len(filled) == 1 and is_heading(first) and is_apart and bool(header.numeric)


def _from_rows(
    rows: Sequence[Row], header: Header, source: str, expected: Expected, delimiter: str | None
) -> Table:
    heading = None if header.row is None else rows[header.row]
    numbers = [
        i + 1
        for i in range(header.start, len(rows))
        if not _is_note(rows[i], heading, header, not any(c != "" for c in rows[i - 1]))
    ]
    body = [rows[number - 1] for number in numbers]
    width = max(map(len, [*body, heading or ()]))
    headings = _headings(rows, header, width)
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
        if UNCALCULATED in column.cells and (
            not expected.known or _is_among(column.heading, expected.known)
        ):
            place = column.place(list(column.cells).index(UNCALCULATED))
            raise ValueError(
                f"{source} has {UNCALCULATED} in {place}; open the workbook in a spreadsheet "
                "program, and save it"
            )
    _refuse_summary(columns, expected)
    return Table(source, headings, _typed(columns, expected, delimiter))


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


def _refuse_summary(columns: Sequence[Column], expected: Expected) -> None:
    """A last row of totals would pass for one more call or measurement."""
    for column in columns:
        cells = column.cells
        if _is_among(column.heading, expected.text):
            continue
        for row in range(max(len(cells) - 3, 2), len(cells)):
            if isinstance(cells[row], str) and _SUMMARY.fullmatch(cells[row]):
                is_label = all(map(is_heading, cells[:row])) and "total" not in cells[row].lower()
                if not is_label:
                    raise ValueError(f"{column.where(row)}, like a row of totals; delete that row")


def _typed(columns: Sequence[Column], expected: Expected, delimiter: str | None) -> list[Column]:
    """Numbers where most of a column's cells are numbers, and text elsewhere."""
    is_numeric = [
        not _is_among(each.heading, expected.text) and _is_numeric(each.cells) for each in columns
    ]
    marks = set().union(
        *(decimal_marks(set(c.cells)) for c, flag in zip(columns, is_numeric, strict=True) if flag)
    )
    typed = []
    for column, flag in zip(columns, is_numeric, strict=True):
        is_needed = not expected.known or _is_among(column.heading, expected.known)
        try:
            cells = _numbers(column, marks, delimiter) if flag else _texts(column, expected)
        except ValueError:
            if is_needed or "[" in str(column.heading):
                raise
            cells = _texts(column, expected)
        typed.append(replace(column, cells=cells))
    return typed


def _is_numeric(cells: np.ndarray) -> bool:
    filled = [cell for cell in cells[:N_SAMPLED] if not is_missing(cell)]
    return not filled or 2 * sum(map(is_word, filled)) < len(filled)


def _texts(column: Column, expected: Expected) -> np.ndarray:
    cells = column.cells
    spelt = {str(cell).lower() for cell in cells}
    if spelt and spelt <= {"true", "false"} and not _is_among(column.heading, expected.text):
        return np.array([str(cell).lower() == "true" for cell in cells])
    return np.where(cells == "", None, cells)


def _numbers(column: Column, marks: set[str], delimiter: str | None) -> np.ndarray:
    cells = column.cells.tolist()
    if cells and all(isinstance(cell, bool) for cell in cells):
        return np.array(cells)
    if cells and all(re.fullmatch(r"[-+]?[0-9]{1,18}", str(cell)) for cell in cells):
        return np.array(list(map(int, cells)))
    mark = next(iter(marks)) if len(marks) == 1 else None
    values = []
    for row, cell in enumerate(cells):
        # Semicolons are the sign of a country where a dot may separate thousands.
        is_usual = not marks and delimiter != ";" and "," not in str(cell)
        number = number_in(cell, "." if is_usual else mark, partial(column.where, row))
        if number is None:
            number = np.nan if is_missing(cell) and not is_error(cell) else cell
        values.append(number)
    is_plain = all(isinstance(value, float) for value in values)
    return np.fromiter(values, float if is_plain else object, len(values))


def _without_extras(table: Table, expected: Expected) -> Table:
    """Drop empty columns, a saved index and remarks. An index of names labels the rows."""
    kept, index = [], None
    for i, column in enumerate(table.columns):
        cells, heading = column.cells, column.heading
        is_text = cells.dtype == object and not any(isinstance(c, float) for c in cells[:N_SAMPLED])
        is_empty = cells.dtype.kind == "f" and np.isnan(cells).all()
        is_count = cells.dtype.kind == "i" and bool((np.diff(cells) == 1).all()) and cells[0] < 2
        if _is_among(heading, expected.known):
            is_extra = False
        elif is_unnamed(heading):
            is_extra = is_text or is_empty or (not kept and cells.dtype.kind == "i")
            index = cells.tolist() if is_text and i == 0 else index
        elif isinstance(heading, int):
            is_extra = is_empty
        else:
            is_remark = _REMARKS.fullmatch(fold(heading)) and (is_text or is_empty)
            is_extra = bool(
                is_remark or (not kept and is_count and _COUNTERS.fullmatch(fold(heading)))
            )
        if not is_extra:
            kept.append(column)
    labels = [column.heading for column in kept]
    is_numbered = all(isinstance(label, int) for label in labels)
    return Table(table.source, list(range(len(kept))) if is_numbered else labels, kept, index)


def read_regular(
    text: str,
    delimiter: str,
    sample: Sequence[Row],
    header: Header,
    source: str,
    expected: Expected,
) -> Table | None:
    """A long file by pandas' parser; None as soon as anything needs a closer look."""
    import pandas as pd

    body = [row for row in sample[header.start :] if any(row)]
    if not body or header.row is not None and len(sample[header.row]) != len(body[0]):
        return None
    width = len(body[0])
    headings = _headings(sample, header, width)
    numeric = [i for i in header.numeric if i < width and not _is_among(headings[i], expected.text)]
    marks = decimal_marks(row[i] for row in body for i in numeric if i < len(row))
    if len(marks) > 1 or (not marks and delimiter == ";"):
        return None
    is_text = {i for i in range(width) if _is_among(headings[i], expected.text)}
    # Before 3.1, pandas' default parser may get the last bit of a float wrong.
    version = tuple(map(int, re.findall(r"\d+", pd.__version__)[:2]))
    exact = {"float_precision": "round_trip"} if version < (3, 1) else {}
    try:
        frame = pd.read_csv(
            io.BytesIO(text.encode()),
            sep=r"\s+" if delimiter == SPACES else delimiter,
            decimal=marks.pop() if marks else ".",
            header=None,
            skiprows=header.start,
            dtype=dict.fromkeys(is_text, object),
            keep_default_na=False,
            na_values={i: [""] if i in is_text else ["", "nan", "NaN"] for i in range(width)},
            skip_blank_lines=False,
            skipinitialspace=True,
            low_memory=False,
            **exact,
        )
    except ValueError:
        return None
    if frame.shape[1] != width:
        return None
    is_filled = frame.notna().any(axis=1).to_numpy()
    rows = np.flatnonzero(is_filled) + header.start + 1
    frame = frame if is_filled.all() else frame[is_filled]
    if frame.iloc[:, -1].hasnans and not _is_even(text, delimiter, header, len(is_filled), width):
        return None
    columns = []
    for i, (_, values) in enumerate(frame.items()):
        if values.dtype.kind in "fib":
            cells = values.to_numpy()
        elif i in numeric or (
            i not in is_text and not any(is_word(row[i]) for row in body if i < len(row))
        ):
            return None
        else:
            codes, labels = pd.factorize(values)
            cells = np.array([*(str(each).strip() or None for each in labels), None], object)[codes]
        columns.append(Column(cells, source, headings[i], rows))
    _refuse_summary(columns, expected)
    return Table(source, headings, columns)


def _is_even(text: str, delimiter: str, header: Header, n_rows: int, width: int) -> bool:
    """Whether every row has all its cells; pandas fills in those that a row lacks."""
    if delimiter == SPACES:
        return False
    body = text.split("\n", header.start)[-1]
    body = re.sub(r'"[^"]*"', "", body) if '"' in body else body
    n_empty = body.count("\n\n")
    return body.count(delimiter) == (n_rows - n_empty) * (width - 1)
