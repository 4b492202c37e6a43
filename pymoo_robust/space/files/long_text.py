"""Long text files by pandas' parser. This is only for speed: `table_of_rows` reads them alike."""

import io
import re
from collections.abc import Sequence
from typing import Any

import numpy as np

from pymoo_robust.space.cells import decimal_marks, is_blank, is_error, is_missing, is_word
from pymoo_robust.space.files.headers import Expected, Header, Row, headings_of
from pymoo_robust.space.files.rows import is_note, refuse_summary
from pymoo_robust.space.files.text import SPACES
from pymoo_robust.space.table import Column, Table

_BLANKS = ["", "nan", "NaN"]


def read_long_text(
    text: bytes,
    delimiter: str,
    sample: Sequence[Row],
    header: Header,
    source: str,
    expected: Expected,
) -> Table | None:
    """A long file by pandas' parser; None as soon as anything needs a closer look."""
    body = [row for row in sample[header.start :] if any(row)]
    if not body or (header.row is not None and len(sample[header.row]) != len(body[0])):
        return None
    width = len(body[0])
    headings = headings_of(sample, header, width)
    labels = {i for i in range(width) if expected.is_text(headings[i])}
    numeric = {i for i in header.numeric if i < width} - labels
    marks = decimal_marks(row[i] for row in body for i in numeric if i < len(row))
    if len(marks) > 1 or (not marks and delimiter == ";"):
        return None
    mark = marks.pop() if marks else "."
    frame = _parse(text, delimiter, mark, header.start, width, labels)
    if frame is None:
        return None
    n_filled = frame.notna().to_numpy().sum(axis=1)
    for i in np.flatnonzero(n_filled == 1).tolist() if width > 1 else ():
        row = ["" if is_blank(cell) else str(cell).strip() for cell in frame.iloc[i]]
        if not is_note(row, None, header, follows_gap=i > 0 and n_filled[i - 1] == 0):
            return None
        n_filled[i] = 0
    rows = np.flatnonzero(n_filled) + header.start + 1
    frame = frame if n_filled.all() else frame[n_filled > 0]
    if frame.iloc[:, -1].hasnans and not _is_even(text, delimiter, header, len(rows), width):
        return None
    labels |= {i for row in body for i, cell in enumerate(row) if is_word(cell)} - numeric
    columns = []
    for i, (_, values) in enumerate(frame.items()):
        if values.dtype.kind in "fib":
            cells = values.to_numpy()
        elif i in labels or not (i in numeric or expected.may_need(headings[i])):
            codes, texts = values.factorize()
            cells = np.array([*(str(each).strip() or None for each in texts), None], object)[codes]
            spelt = {str(each).lower() for each in texts}
            if (
                spelt <= {"true", "false"}
                and codes.min() >= 0
                and not expected.is_text(headings[i])
            ):
                cells = np.array([str(each).lower() == "true" for each in texts])[codes]
        elif (cells := _numbers_with_gaps(values, mark)) is None:
            return None
        # A dropped row has made pandas turn whole numbers into floats.
        was_whole = all(row[i].lstrip("+-").isdigit() for row in body if i < len(row))
        if cells.dtype.kind == "f" and was_whole and (np.abs(cells) < 2**53).all():
            cells = cells if (cells % 1).any() else cells.astype(np.int64)
        columns.append(Column(cells, source, headings[i], rows))
    refuse_summary(columns, expected)
    return Table(source, headings, columns)


def _parse(text: bytes, delimiter: str, mark: str, start: int, width: int, labels: set[int]) -> Any:
    """A DataFrame with a row for every line from `start` on; None if the rows differ in width."""
    import pandas as pd

    # Before 3.1, pandas' default parser may get the last digits of a float wrong.
    version = tuple(map(int, re.findall(r"\d+", pd.__version__)[:2]))
    exact = {"float_precision": "round_trip"} if version < (3, 1) else {}
    try:
        frame = pd.read_csv(
            io.BytesIO(text),
            sep=r"\s+" if delimiter == SPACES else delimiter,
            decimal=mark,
            header=None,
            skiprows=start,
            dtype=dict.fromkeys(labels, object),
            keep_default_na=False,
            na_values={i: [""] if i in labels else _BLANKS for i in range(width)},
            skip_blank_lines=False,
            skipinitialspace=True,
            low_memory=False,
            **exact,
        )
    except ValueError:
        return None
    return frame if frame.shape[1] == width else None


def _numbers_with_gaps(values: Any, mark: str) -> np.ndarray | None:
    """Plain numbers among cells such as "-" or #DIV/0!; None if there is anything else."""
    texts = values.to_numpy(object, na_value="")
    is_gap = np.array([not str(each)[-1:].isdigit() for each in texts.tolist()])
    if values.dtype.kind != "O" or not all(map(is_missing, set(texts[is_gap]))):
        return None
    joined = "\n".join(map(str, texts[~is_gap].tolist()))
    if joined.encode().translate(None, b"0123456789eE+-\n" + mark.encode()):
        return None
    numbers = np.full(len(texts), np.nan)
    try:
        numbers[~is_gap] = list(map(float, joined.replace(mark, ".").split("\n")))
    except ValueError:
        return None
    errors = [row for row in np.flatnonzero(is_gap) if is_error(texts[row])]
    cells = numbers.astype(object) if errors else numbers
    cells[errors] = texts[errors]
    return cells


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
