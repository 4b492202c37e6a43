"""Long text files by pandas' parser. This is only for speed: `table_of_rows` reads them alike."""

import io
import re
from collections.abc import Sequence

import numpy as np

from pymoo_robust.space.cells import decimal_marks, is_word
from pymoo_robust.space.files.headers import Expected, Header, Row, headings_of
from pymoo_robust.space.files.rows import refuse_summary
from pymoo_robust.space.files.text import SPACES
from pymoo_robust.space.table import Column, Table


def read_long_text(
    text: bytes,
    delimiter: str,
    sample: Sequence[Row],
    header: Header,
    source: str,
    expected: Expected,
) -> Table | None:
    """A long file by pandas' parser; None as soon as anything needs a closer look."""
    import pandas as pd

    body = [row for row in sample[header.start :] if any(row)]
    if not body or (header.row is not None and len(sample[header.row]) != len(body[0])):
        return None
    width = len(body[0])
    headings = headings_of(sample, header, width)
    numeric = [i for i in header.numeric if i < width and not expected.is_text(headings[i])]
    marks = decimal_marks(row[i] for row in body for i in numeric if i < len(row))
    if len(marks) > 1 or (not marks and delimiter == ";"):
        return None
    is_text = {i for i in range(width) if expected.is_text(headings[i])}
    # Before 3.1, pandas' default parser may get the last bit of a float wrong.
    version = tuple(map(int, re.findall(r"\d+", pd.__version__)[:2]))
    exact = {"float_precision": "round_trip"} if version < (3, 1) else {}
    try:
        frame = pd.read_csv(
            io.BytesIO(text),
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
    n_filled = frame.notna().to_numpy().sum(axis=1)
    if frame.shape[1] != width or (width > 1 and (n_filled == 1).any()):  # perhaps a note
        return None
    is_filled = n_filled > 0
    rows = np.flatnonzero(is_filled) + header.start + 1
    frame = frame if is_filled.all() else frame[is_filled]
    if frame.iloc[:, -1].hasnans and not _is_even(text, delimiter, header, len(rows), width):
        return None
    has_words = {
        i for row in body for i, cell in enumerate(row) if i not in numeric and is_word(cell)
    }
    columns = []
    for i, (_, values) in enumerate(frame.items()):
        if values.dtype.kind in "fib":
            cells = values.to_numpy()
        elif i in numeric or (i not in is_text | has_words and expected.may_need(headings[i])):
            return None
        else:
            codes, labels = pd.factorize(values)
            cells = np.array([*(str(each).strip() or None for each in labels), None], object)[codes]
        columns.append(Column(cells, source, headings[i], rows))
    refuse_summary(columns, expected)
    return Table(source, headings, columns)


def _is_even(text: bytes, delimiter: str, header: Header, n_rows: int, width: int) -> bool:
    """Whether every row has all its cells; pandas fills in those that a row lacks."""
    if delimiter == SPACES:
        return False
    start = 0
    for _ in range(header.start):
        start = text.index(b"\n", start) + 1
    if text.find(b'"', start) >= 0:
        text, start = re.sub(rb'"[^"]*"', b"", text[start:]), 0
    return text.count(delimiter.encode(), start) == n_rows * (width - 1)
