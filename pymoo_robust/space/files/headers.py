"""Finding a table's header among titles, notes and rows of units."""

import re
from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple

from pymoo_robust.space.cells import is_word, readings
from pymoo_robust.space.labels import fold, without_unit

Row = Sequence[Any]

_SYMBOL = (
    r"[pnuµμmcdkMG]?(?:m|g|s|A|K|N|Nm|Pa|J|W|Wh|V|F|H|Hz|T|S|l|L|[oO]hms?|Ω|Ω|bar|mol|rad|t)"
    r"|psi|ksi|in|ft|lbf?|deg ?[CF]?|°[CF]?|%|dB|ppm|rpm|h|min|sec|EUR|USD|[€$£]|[uU]nits?|1|-"
)
_UNIT = re.compile(rf"\[.*\]|\(.*\)|(?:(?:{_SYMBOL})(?:\^?-?\d|[²³])?[ */·.]?){{1,4}}")
# A mistyped number, or one with its unit, is a faulty cell and no heading.
_NEAR_NUMBER = re.compile(r"[-+−<>~]?[.,]?\d(?!/)|O[.,]\d")


class Expected(NamedTuple):
    """The headings that the reader of a table knows, and those of them that hold labels."""

    known: Sequence[Any]
    text: Sequence[Any]

    def knows(self, heading: Any) -> bool:
        return _is_among(heading, self.known)

    def may_need(self, heading: Any) -> bool:
        return not self.known or self.knows(str(heading).partition("[")[0]) or self.knows(heading)

    def is_text(self, heading: Any) -> bool:
        return _is_among(heading, self.text)


class Header(NamedTuple):
    """Where a table lies in the first rows of a sheet.

    Attributes:
        row: The index of the header; None if there is none.
        start: That of the first row below the header and its units.
        numeric: The columns that hold mostly numbers.
        n_known: How many of the expected names the header has.
    """

    row: int | None
    start: int
    numeric: list[int]
    n_known: int


def find_header(rows: Sequence[Row], known: Iterable[Any], source: str) -> Header:
    """The row with the most known names, or else the last row of words above the numbers."""
    names = {fold(name) for name in known if isinstance(name, str)}
    counts = [_count_known(row, names) for row in rows]
    best: int | None = counts.index(max(counts))
    if not max(counts):
        numeric = _numeric_columns(rows)
        best = _by_shape(rows, numeric, source)
    if best is None:
        start = next((i for i, row in enumerate(rows) if not _is_title(row, numeric)), 0)
        return Header(None, start, numeric, 0)
    numeric, start = _numeric_columns(rows[best + 1 :]), best + 1
    for i in range(start, len(rows)):
        if _is_units(rows[i], numeric):
            start = i + 1
        elif _filled(rows[i]):
            break
    return Header(best, start, numeric, max(counts))


def headings_of(rows: Sequence[Row], header: Header, width: int) -> list[Any]:
    """One for each column. As in pandas, a blank one is "Unnamed: 2"; no header gives 0, 1, 2."""
    if header.row is None:
        return list(range(width))
    cells = [_uncommented(cell, i) for i, cell in enumerate(rows[header.row])]
    numbers = [str(cell) for cell in cells if cell != ""]
    if numbers == list(map(str, range(len(numbers)))):
        cells = [cell if cell == "" else int(cell) for cell in cells]
    cells += [""] * (width - len(cells))
    return [f"Unnamed: {i}" if cell == "" else cell for i, cell in enumerate(cells)]


def _is_among(heading: Any, names: Sequence[Any]) -> bool:
    return not {fold(heading), fold(without_unit(heading) or heading)}.isdisjoint(map(fold, names))


def _uncommented(cell: Any, column: int) -> Any:
    """A header's cell without the "#" that `numpy.savetxt` and solvers put before the first."""
    if not isinstance(cell, str):
        return cell
    return re.sub(r"^#\s*(?=\w)", "", cell) if column == 0 else cell


def is_heading(cell: Any) -> bool:
    """Whether a cell is text that is not meant as a number."""
    return isinstance(cell, str) and not _NEAR_NUMBER.match(cell) and is_word(cell)


def _filled(row: Row) -> list[Any]:
    return [cell for cell in row if cell != ""]


def _at(row: Row, columns: Iterable[int]) -> list[Any]:
    return [row[i] if i < len(row) else "" for i in columns]


def _has_number(row: Row) -> bool:
    return any(map(readings, row))


def _count_known(row: Row, names: set[str]) -> int:
    texts = [_uncommented(cell, i) for i, cell in enumerate(row) if is_word(cell)]
    count = len(names & {fold(each) for text in texts for each in (text, without_unit(text) or "")})
    return 0 if count == 1 and _has_number(row) else count  # a title such as "temp, 27"


def _numeric_columns(rows: Sequence[Row]) -> list[int]:
    balance: dict[int, int] = {}
    has_number = set()
    for row in filter(_has_number, rows):
        for i, cell in enumerate(row):
            if is_number := bool(readings(cell)):
                has_number.add(i)
            balance[i] = balance.get(i, 0) + (1 if is_number else -is_word(cell))
    return [i for i in sorted(has_number) if balance[i] >= 0]


def _is_title(row: Row, numeric: list[int]) -> bool:
    """Text, a comment, or a word with a number, such as "Batch, 7", where the table has more."""
    n_numbers, cells = sum(bool(readings(cell)) for cell in row), _filled(row)
    if not n_numbers or str(cells[0]).startswith("# "):
        return True
    return n_numbers < len(numeric) and (is_heading(cells[0]) or len(cells) == 1)


def _is_units(row: Row, numeric: list[int]) -> bool:
    """Whether the row below a header has words for numbers: a unit, or one in every column."""
    words = list(filter(is_heading, _at(row, numeric)))
    if any(readings(cell) and cell not in ("1", 1) for cell in row):
        return False
    if not words:
        return bool(numeric) and set(_at(row, numeric)) == {"-"} == set(_filled(row))
    return any(map(_UNIT.fullmatch, words)) or len(words) == len(numeric) > 1


def _heads_numbers(row: Row, numeric: list[int]) -> bool:
    cells = _at(row, numeric)
    # A saved index has no heading, and R writes a header that is one cell short.
    cells = cells[1:] if len(cells) > 1 and cells[0] == "" else cells
    cells = cells[:-1] if len(cells) > 1 and 1 < len(row) == numeric[-1] else cells
    return all(map(is_heading, cells)) and not _has_number(row)


def _by_shape(rows: Sequence[Row], numeric: list[int], source: str) -> int | None:
    if not numeric:
        widths = [len(_filled(row)) for row in rows]
        return widths.index(max(widths))
    found: list[int] = []
    for i, row in enumerate(rows):
        is_pair = len(_filled(row)) == 2 and is_heading(_filled(row)[0])
        if _heads_numbers(row, numeric):
            found.append(i)
        elif not found and _is_numbering(rows, i, source):
            return i
        elif not (_is_title(row, numeric) or (is_pair and not found)):
            break
    while len(found) > 1 and all(map(_UNIT.fullmatch, _filled(_at(rows[found[-1]], numeric)))):
        found.pop()
    return found[-1] if found else None


def _is_numbering(rows: Sequence[Row], i: int, source: str) -> bool:
    """Whether a row is the 0, 1, 2 that pandas writes above columns without names."""
    cells = list(map(str, _filled(rows[i])))
    if len(cells) < 2 or cells != list(map(str, range(len(cells)))):
        return False
    below = (str(cell) for row in rows[i + 1 :] for cell in _filled(row))
    if rows[i][0] == "" or not all(cell.lstrip("-").isdigit() for cell in below):
        return True
    raise ValueError(
        f"{source} has {', '.join(cells)} in row {i + 1}, which could be a header or values; put "
        "the names of the columns in the first row"
    )
