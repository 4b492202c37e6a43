"""What the text of a cell means: a number in either notation, a missing value, or a word."""

import math
import re
from collections.abc import Callable, Iterable
from decimal import Decimal
from functools import cache, lru_cache, partial
from numbers import Real
from typing import Any

import numpy as np

_MISSING = re.compile(r"|[-+]?nan|n\.?/?a\.?|<na>|null|none|[-–—−]{1,3}|\?|\.", re.IGNORECASE)
# A spreadsheet's errors in any language, such as #DIV/0!, #N/A, #WERT!, Err:502 and ####.
_ERROR = re.compile(r"#[¡¿]?[^\W\d][\w/. ]*[!?]|#[A-Z]+/?[A-Z]+|#{3,}|Err: ?\d+|-?1\.#(IND|QNAN)")
_INFINITE = re.compile(r"[-+]?inf(inity)?", re.IGNORECASE)
_TYPOGRAPHY = str.maketrans("−–‐‑‒\u00a0\u202f\u2009’", "-----   '")
_TRUTHS = {"true": 1.0, "yes": 1.0, "y": 1.0, "false": 0.0, "no": 0.0, "n": 0.0}


def is_blank(cell: Any) -> bool:
    """Whether a cell of any type is empty: None, NaN, pandas' NA or nothing but spaces."""
    if isinstance(cell, str):
        return not cell.strip()
    if isinstance(cell, float | np.floating):
        return math.isnan(cell)
    return cell is None or type(cell).__name__ in ("NAType", "NaTType")


def is_error(cell: Any) -> bool:
    """Whether a cell holds a spreadsheet's error, such as #DIV/0!."""
    return isinstance(cell, str) and _ERROR.fullmatch(cell.strip()) is not None


def is_missing(cell: Any) -> bool:
    """Whether a cell has no value where a number is due: it is blank, an error, "n/a" or "-"."""
    if isinstance(cell, str):
        return _MISSING.fullmatch(cell.strip()) is not None or is_error(cell)
    return is_blank(cell)


@cache
def _notation(mark: str) -> re.Pattern[str]:
    group = "[ ',]" if mark == "." else "[ '.]"
    whole = rf"(?:[0-9]+|[1-9][0-9]{{0,2}}(?P<group>{group})[0-9]{{3}}(?:(?P=group)[0-9]{{3}})*)"
    digits = rf"(?:{whole}(?:[{mark}][0-9]*)?|[{mark}][0-9]+)"
    return re.compile(rf"[-+]?{digits}(?:[eEdD][-+]?[0-9]+)?")


def readings(cell: Any) -> dict[str, float]:
    """The number in a cell by decimal mark, for each mark with which it is one.

    Example:
        >>> readings("1,5"), readings("1,234"), readings("steel")
        ({',': 1.5}, {'.': 1234.0, ',': 1.234}, {})
    """
    if not isinstance(cell, str):
        is_number = isinstance(cell, Real | Decimal | np.bool_) and not is_blank(cell)
        return dict.fromkeys(".,", float(cell)) if is_number else {}
    return _readings_of_text(cell)


@lru_cache(maxsize=4096)  # the first rows of a file are looked at several times
def _readings_of_text(cell: str) -> dict[str, float]:
    text = (cell if cell.isascii() else cell.translate(_TYPOGRAPHY)).strip()
    found = {}
    for mark in ".,":
        if match := _notation(mark).fullmatch(text):
            plain = text.replace(match["group"], "") if match["group"] else text
            found[mark] = float(plain.replace(mark, ".").replace("D", "e").replace("d", "e"))
    return dict.fromkeys(".,", float(text)) if not found and _INFINITE.fullmatch(text) else found


def is_word(cell: Any) -> bool:
    """Whether a cell holds something that is no number."""
    return not (readings(cell) or is_missing(cell))


def decimal_marks(cells: Iterable[Any]) -> set[str]:
    """The marks that these cells prove: "1,5" proves the comma, and "1,500" nothing."""
    return {next(iter(found)) for found in map(readings, cells) if len(found) == 1}


def number_in(cell: Any, mark: str | None, where: Callable[[], str]) -> float | None:
    """A cell's number, or None. `mark` settles what either mark would fit; without it, raise."""
    found = readings(cell)
    if len(values := set(found.values())) < 2:
        return values.pop() if values else None
    if mark is None:
        raise ValueError(
            f"{where()}; that could be {found['.']:g} or {found[',']:g}. Save the numbers without "
            "separators of thousands and with another count of decimals, or read the file with "
            "pandas, which takes decimal= and thousands=, and pass the DataFrame"
        )
    return found[mark]


def to_floats(
    cells: np.ndarray, where: Callable[[int], str], *, truths: bool = False
) -> np.ndarray:
    """Cells (n,) as floats with NaN where one is missing, or an error at the first word.

    Args:
        where: Gives the start of a message about the cell in a row.
        truths: Take "true", "no" and the like for 1 and 0.
    """
    if cells.dtype.kind in "fiub":
        return cells.astype(float)
    values = np.full(len(cells), np.nan)
    for row, cell in enumerate(cells.tolist()):
        if isinstance(cell, float):
            values[row] = cell
        elif truths and isinstance(cell, str) and cell.strip().lower() in _TRUTHS:
            values[row] = _TRUTHS[cell.strip().lower()]
        elif not is_missing(cell):
            cell = cell.item() if isinstance(cell, np.ndarray) and cell.size == 1 else cell
            mark = None if isinstance(cell, str) and "," in cell else "."
            if (number := number_in(cell, mark, partial(where, row))) is None:
                due = "True or False" if truths else "a plain number"
                raise ValueError(f"{where(row)}; write {due} there, or leave it empty")
            values[row] = number
    return values


def cells_of(values: Any) -> np.ndarray:
    """A Series of any dtype, an array or a list as an array (n,) of numbers or of objects."""
    kind = getattr(values, "dtype", None)
    if isinstance(kind, np.dtype) and kind.kind in "fiubO":
        return np.asarray(values)
    if (plain := getattr(kind, "numpy_dtype", None)) is not None and plain.kind in "fiub":
        if not values.hasnans:
            return values.to_numpy(plain)
        if plain.kind != "b":
            return values.to_numpy(float, na_value=np.nan)
    return np.fromiter(values, object, len(values))
