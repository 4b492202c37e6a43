"""From the bytes of a CSV, TSV or text file to rows of cells: its encoding and its delimiter."""

import codecs
import csv
import io
import re
import unicodedata
from collections import Counter
from collections.abc import Iterator
from contextlib import suppress
from itertools import chain, islice

from pymoo_robust.space.cells import is_missing, is_word, readings

# The rows from which a file's layout is told. Its header must be among them.
N_SAMPLED = 200
SPACES = " "
_DELIMITERS = ("\t", ";", "|", ",", SPACES)
_MARKED = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
)
_SEP_LINE = re.compile(rb'"?sep=([\t -~])"?[,;\t ]*(?=\r?\n|$)', re.IGNORECASE)
# A quoted text, or a run without spaces, together with any unit that follows it.
_SPACED_CELL = re.compile(r'"([^"]*)"|(\S+(?: [\[(][^\])]*[\])])?)')
_TWO_NUMBERS = re.compile(r"\d[\s,;|]+[-+]?\d")
# Read as a row of its own after the last, unless an open quote has swallowed it.
_END = "\x1e"


def to_utf8(content: bytes, source: str) -> bytes:
    """A file in UTF-8, UTF-16 or Windows-1252 as UTF-8, whose lines end in LF or CRLF."""
    if not content.isascii() or b"\x00" in content:
        content = unicodedata.normalize("NFC", _decode(content, source)).encode()
    # CRCRLF comes from Python's csv module on Windows, and a lone CR from old Macs.
    if re.search(rb"\r[^\n]", content[:65_536]):
        content = re.sub(rb"\r*\n|\r", b"\n", content)
    return content.rstrip(b"\x1a")


def _decode(content: bytes, source: str) -> str:
    encodings = [name for mark, name in _MARKED if content.startswith(mark)][:1]
    start = content[:2000]
    if not encodings and start.count(0) > len(start) / 4:
        encodings = ["utf-16-le" if start[1::2].count(0) > start[::2].count(0) else "utf-16-be"]
    for encoding in encodings or ["utf-8", "cp1252"]:
        with suppress(UnicodeDecodeError):
            if "\x00" not in (text := content.decode(encoding).rstrip("\x00")):
                return text
    raise ValueError(
        f"{source} is not text in UTF-8, UTF-16 or Windows-1252; save it as CSV UTF-8 or as xlsx"
    )


def split_rows(text: bytes, delimiter: str, source: str) -> Iterator[list[str]]:
    """The stripped cells of each row, empty rows included, so that they count as in a sheet."""
    lines = io.TextIOWrapper(io.BytesIO(text), encoding="utf-8")
    if delimiter == SPACES:
        for line in lines:
            content, is_comment = re.subn(r"^\s*(#|%)\s", "", line)
            cells = [quoted or bare for quoted, bare in _SPACED_CELL.findall(content)]
            yield [f"# {cells[0]}", *cells[1:]] if is_comment and cells else cells
        return
    reader = csv.reader(chain(lines, [_END]), delimiter=delimiter, skipinitialspace=True)
    number = 0
    try:
        for number, row in enumerate(reader, 1):  # noqa: B007
            if row == [_END]:
                return
            yield [cell.strip(" \t\n\u00a0\u200b\ufeff") for cell in row]
    except csv.Error:
        number += 1
    raise ValueError(f'{source} has a quote (") in row {number} that is never closed')


def find_delimiter(text: bytes, source: str) -> tuple[str, bytes]:
    """The delimiter, and the text with any `sep=` line emptied."""
    if declared := _SEP_LINE.match(text):
        return declared[1].decode(), text[declared.end() :]
    faults = []
    for delimiter in _DELIMITERS:
        try:
            sample = list(islice(split_rows(text, delimiter, source), N_SAMPLED))
        except ValueError as error:
            faults.append(error)
            continue
        if _is_table([row for row in sample if any(row)], delimiter):
            return delimiter, text
    if faults:
        raise faults[0]
    return "\t", text  # one column


def _is_table(rows: list[list[str]], delimiter: str) -> bool:
    """Whether most rows split alike, and either a header does so too or all cells are numbers."""
    numbered = [row for row in rows if any(map(readings, row))]
    body = numbered or ([] if delimiter == SPACES else rows[len(rows) // 2 :])
    # A title such as "Date: 1; 2" may split where the rows of numbers below it do not.
    unsplit = [row for row in rows if len(row) == 1 and _TWO_NUMBERS.search(row[0])]
    if len(body) <= len(unsplit):
        return False
    width = max(Counter(map(len, body)).items(), key=lambda each: each[::-1])[0]
    if width < 2:
        return False
    texts = [row for row in rows if not any(map(readings, row))]
    if any(len(row) >= max(width - 1, 2) for row in texts):
        return bool(numbered) or all(len(row) > 1 for row in body)
    if delimiter == "," and texts and all(readings(",".join(row)) for row in body):
        return False  # one column with decimal commas
    cells = [cell for row in body if len(row) == width for cell in row if not is_missing(cell)]
    is_cut = any(is_word(cell) and _TWO_NUMBERS.search(cell) for cell in cells)
    return not is_cut and 2 * sum(map(is_word, cells)) <= len(cells)
