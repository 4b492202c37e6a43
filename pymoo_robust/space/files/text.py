"""From the bytes of a CSV, TSV or text file to rows of cells: its encoding and its delimiter."""

import codecs
import csv
import io
import re
import unicodedata
from collections import Counter
from collections.abc import Iterator
from itertools import islice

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
_SEP_LINE = re.compile(r'"?sep=(.)"?[,;\t ]*(?=\n|$)', re.IGNORECASE)
# A quoted text, or a run without spaces, together with any unit that follows it.
_SPACED_CELL = re.compile(r'"([^"]*)"|(\S+(?: [\[(][^\])]*[\])])?)')
_TWO_NUMBERS = re.compile(r"\d[\s,;|]+[-+]?\d")
_END = "\x1e"


def decode_text(content: bytes, source: str) -> str:
    """The text of a file in UTF-8, UTF-16 or Windows-1252, with plain line ends."""
    encodings = [name for mark, name in _MARKED if content.startswith(mark)][:1]
    start = content[:2000]
    if not encodings and start.count(0) > len(start) / 4:
        encodings = ["utf-16-le" if start[1::2].count(0) > start[::2].count(0) else "utf-16-be"]
    for encoding in encodings or ["utf-8", "cp1252"]:
        try:
            text = content.decode(encoding).rstrip("\x1a\x00")
        except UnicodeDecodeError:
            continue
        if "\x00" not in text:
            return unicodedata.normalize("NFC", _plain_line_ends(text))
    raise ValueError(
        f"{source} is not text in UTF-8, UTF-16 or Windows-1252; save it as CSV UTF-8 or as xlsx"
    )


def _plain_line_ends(text: str) -> str:
    if "\r" not in text:
        return text
    return text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")


def split_rows(text: str, delimiter: str, source: str) -> Iterator[list[str]]:
    """The stripped cells of each row, empty rows included, so that they count as in a sheet."""
    if delimiter == SPACES:
        for line in _lines(text):
            content, is_comment = re.subn(r"^\s*(#|%)\s", "", line)
            cells = [quoted or bare for quoted, bare in _SPACED_CELL.findall(content)]
            yield [f"# {cells[0]}", *cells[1:]] if is_comment and cells else cells
        return
    reader = csv.reader(_lines(text, _END), delimiter=delimiter, skipinitialspace=True)
    number = 0
    try:
        for number, row in enumerate(reader, 1):  # noqa: B007
            if row == [_END]:
                return
            yield [cell.strip(" \t\n\u00a0\u200b\ufeff") for cell in row]
    except csv.Error:
        number += 1
    raise ValueError(f'{source} has a quote (") in row {number} that is never closed')


def _lines(text: str, *last: str) -> Iterator[str]:
    """Lazily, since a sample needs only the first."""
    start = 0
    while start < len(text):
        end = text.find("\n", start + 65_536) + 1 or len(text)
        yield from io.StringIO(text[start:end])
        start = end
    yield from last


def find_delimiter(text: str, source: str) -> tuple[str, str]:
    """The delimiter, and the text with any `sep=` line emptied."""
    if declared := _SEP_LINE.match(text):
        return declared[1], text[declared.end() :]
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
