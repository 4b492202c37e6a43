"""Finding the option of a `Choice` that a value stands for, also after a trip through a file."""

import re
from collections import Counter
from collections.abc import Iterable, Sequence
from numbers import Real
from typing import Any

import numpy as np

from pymoo_robust.space.cells import readings
from pymoo_robust.space.labels import did_you_mean, fold

# The texts that pandas.read_csv turns into NaN, and those of pandas' own missing values.
_READ_AS_MISSING = re.compile(
    r"|#?N/A|#N/A N/A|#?NA|-?1\.#(IND|QNAN)|-?(NaN|nan)|<NA>|NULL|None|n/a|null"
)


def option_index(options: Sequence[Any], value: Any) -> int | None:
    """The place of the one option that `value` stands for; None if there is no such option."""
    for i, option in enumerate(options):
        if option is value or _equal(option, value):
            return i
    if isinstance(value, str):
        for texts in (list(map(str, options)), list(map(str, option_cells(options)))):
            if value in texts:
                return texts.index(value)
    for reading in (_as_read, _as_typed):
        read = reading(value)
        if len(fits := [i for i, option in enumerate(options) if reading(option) == read]) == 1:
            return fits[0]
        if read is None and (nones := [i for i in fits if options[i] is None]):
            return nones[0]
    return None


def option_indices(name: Any, options: Sequence[Any], values: Iterable[Any]) -> list[int]:
    """`option_index` of each value, or an error that names the variable."""
    indices = []
    for value in values:
        if (index := option_index(options, value)) is None:
            raise ValueError(
                f"{name!r} is {value!r}, which is none of its options {list(options)}"
                + did_you_mean(value, options)
            )
        indices.append(index)
    return indices


def option_cells(options: Sequence[Any]) -> np.ndarray:
    """What a table holds for each option, (n_options,): the option itself, as a rule.

    Those that a CSV file would confuse, such as 304 and "304", get their type: `text '304'`.
    """
    readings = list(map(_as_read, options))
    counts = Counter(readings)
    cells = (
        (f"text {str(option)!r}" if isinstance(option, str) else f"number {option}")
        if counts[reading] > 1 and isinstance(option, str | Real)
        else option
        for option, reading in zip(options, readings, strict=True)
    )
    return np.fromiter(cells, object, len(options))


def _equal(option: Any, value: Any) -> bool:
    if isinstance(option, np.ndarray) or isinstance(value, np.ndarray):
        return np.array_equal(option, value)
    same = option == value
    return isinstance(same, bool | np.bool_) and bool(same)


def _as_read(value: Any) -> str | None:
    """What is left of a value once pandas has written it to a CSV file and read it again."""
    text = str(value).strip()
    if _READ_AS_MISSING.fullmatch(text):
        return None
    try:
        return f"{float(text):.14g}"
    except ValueError:
        text = re.sub(r" at 0x\w+", "", text)
        return text.lower() if text.lower() in ("true", "false") else text


def _as_typed(value: Any) -> str | None:
    numbers = set(readings(value).values()) if isinstance(value, str) else set()
    text = _as_read(numbers.pop() if len(numbers) == 1 else value)
    return text and fold(text)
