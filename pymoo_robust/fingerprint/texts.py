"""The paths and texts that a fingerprint is made of. Users' files hold them, so they stay."""

import hashlib
import numbers
from collections.abc import Collection, Iterable
from typing import Any

import numpy as np

Fingerprint = dict[str, str]
Parts = Iterable[tuple[str, Any]]  # each a step, such as ".load" or "[2]", and the value there
Opened = tuple[str, Parts]  # the text that says what kind of thing a value is, and its parts

CODE = "code "  # starts the text of a function
SAME = "same as "  # starts the text of an object that is listed under another path
BUILT_IN = "built in "  # starts the text of whatever we do not export, and so may rename
IMPLIED = " (implied)"  # ends the text of an `Implied` part
MAX_ITEMS = 50  # a larger collection becomes a single part
_KEPT_BITS = 40  # of a long array's numbers; machines differ in the last few of the 52
_SCALARS = (bool, str, bytes, numbers.Number, type(None))


class Implied:
    """A part that the user did not choose, such as a default or an attribute of a library.

    Releases add and drop these, so one counts only where both fingerprints have it.
    """

    def __init__(self, value: Any) -> None:
        self.value = value


def digest(text: str | bytes) -> str:
    """Twelve hexadecimal digits that stand for `text`."""
    data = text.encode("utf-8", "surrogatepass") if isinstance(text, str) else text
    return hashlib.sha256(data).hexdigest()[:12]


def is_named(path: str, names: Collection[str]) -> bool:
    """Whether one of `names` is this path, or its end.

    Example:
        >>> is_named("problem.Beam._evaluate.LOAD", ["LOAD"]), is_named("problem.preload", ["load"])
        (True, False)
    """
    return any(path == name or path.endswith(f".{name}") for name in names)


def ancestors(path: str) -> list[str]:
    """The paths that may lie above `path`, the nearest first."""
    return [path[:i] for i, character in enumerate(path) if character in ".[("][::-1]


def plain_text(value: Any) -> str:
    """The text of a scalar or of nested sequences of them; empty for anything else."""
    if isinstance(value, np.ndarray) and value.dtype.kind in "biuf" and value.size > MAX_ITEMS:
        return f"array {value.shape} #{_array_digest(value)}"
    if isinstance(value, np.ndarray | np.generic) and value.dtype.kind != "O":
        value = value.tolist()
    if isinstance(value, float):
        return f"{value + 0.0:.14g}"  # 20 and 20.0 are one setting
    if isinstance(value, _SCALARS):
        return repr(value)
    if isinstance(value, list | tuple | set | frozenset):
        # Lists inside lists are opened by the caller, which notices one that holds itself.
        nested = (item for row in value if isinstance(row, list) for item in row)
        if all(isinstance(item, _SCALARS) for item in nested):
            texts = [plain_text(item) for item in value]
            if all(texts):
                return f"[{', '.join(texts if isinstance(value, list | tuple) else sorted(texts))}]"
    return ""


def _array_digest(array: np.ndarray) -> str:
    numbers = np.ma.filled(array.astype(float), np.nan)
    if array.dtype.kind in "iu" and np.abs(numbers).max() >= 2**_KEPT_BITS:
        return digest(repr(array.tolist()))
    mantissa, exponent = np.frexp(np.asarray(numbers))
    with np.errstate(over="ignore"):  # the largest float rounds up to infinity
        rounded = np.ldexp(np.round(mantissa * 2**_KEPT_BITS), exponent - _KEPT_BITS) + 0.0
    rounded[np.isnan(rounded)] = np.nan
    return digest(rounded.astype("<f8").tobytes())
