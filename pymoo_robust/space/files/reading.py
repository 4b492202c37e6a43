"""From a path to a `Table`: the kind of file, its size, and its sheet."""

import os
from collections.abc import Sequence
from itertools import islice
from pathlib import Path
from typing import Any

from pymoo_robust.space.files.columns import drop_extras
from pymoo_robust.space.files.headers import Expected, Header, Row, find_header
from pymoo_robust.space.files.long_text import read_long_text
from pymoo_robust.space.files.rows import table_of_rows
from pymoo_robust.space.files.text import N_SAMPLED, find_delimiter, split_rows, to_utf8
from pymoo_robust.space.files.workbooks import read_sheets
from pymoo_robust.space.labels import did_you_mean
from pymoo_robust.space.table import Table

# A file of this size takes about ten times as much memory while its cells are text.
MAX_FILE_BYTES = 100_000_000

_OTHER_FORMATS = {
    b"SQLite format 3": "a database; for a record, pass RecordedProblem(problem, path)",
    b"\xd0\xcf\x11\xe0": "an xls file, or a workbook with a password; save it as xlsx or CSV",
    b"\x1f\x8b": "compressed; unpack it, or read it with pandas and pass the DataFrame",
}


def read_file(path: Any, what: str, expected: Expected) -> Table:
    source = f"{what} ({os.fspath(path)})"
    content = _content(Path(path).expanduser(), source)
    if content.startswith(b"PK\x03\x04"):
        rows, header, source = _choose_sheet(content, source, expected)
        table = table_of_rows(rows, header, source, expected, None)
    else:
        table = _from_text(to_utf8(content, source), source, expected)
    return drop_extras(table, expected)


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


def _from_text(text: bytes, source: str, expected: Expected) -> Table:
    delimiter, text = find_delimiter(text, source)
    sample = list(islice(split_rows(text, delimiter, source), N_SAMPLED))
    header = _header(sample, source, expected)
    if len(sample) < N_SAMPLED:
        return table_of_rows(sample, header, source, expected, delimiter)
    table = read_long_text(text, delimiter, sample, header, source, expected)
    if table is None:
        rows = list(split_rows(text, delimiter, source))
        return table_of_rows(rows, header, source, expected, delimiter)
    return table
