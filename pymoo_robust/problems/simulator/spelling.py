"""Telling a misspelt name from another name, and finding the one that was meant."""

import re
from collections.abc import Iterable
from difflib import get_close_matches
from os.path import commonprefix


def suggestion(name: str, known: Iterable[str]) -> str:
    """The end of an error message: the nearest known name, and all of them."""
    known = list(known)
    nearest = likely_meant(str(name), known) or most_similar(str(name), known)
    listed = ", ".join(map(repr, known[:30])) + (" and more" if len(known) > 30 else "")
    return (f"Did you mean {nearest!r}? " if nearest else "") + f"Known are: {listed or 'none'}"


def most_similar(name: str, known: Iterable[str]) -> str | None:
    """The known name that is most like `name`, if it is at least half the same."""
    return next(iter(get_close_matches(name, list(known), n=1, cutoff=0.5)), None)


def likely_meant(name: str, known: Iterable[str]) -> str | None:
    """A known name that differs from `name` only in case or by one slip of the keys."""
    return next((other for other in known if _is_slip(name.lower(), other.lower())), None)


def _is_slip(a: str, b: str) -> bool:
    if a == b:
        return True
    if max(len(a), len(b)) < 4 or re.sub(r"\d", "", a) == re.sub(r"\d", "", b):
        return False  # short names and numbered ones differ by one character on purpose
    start = len(commonprefix([a, b]))
    end = len(commonprefix([a[start:][::-1], b[start:][::-1]]))
    x, y = a[start : len(a) - end], b[start : len(b) - end]
    if len(x) == len(y) == 1:  # so do stress_x and stress_y, or xmax and ymax
        return start > 1 and end > 0 and (a[start - 1] + a[start] + a[start + 1] + y).isalpha()
    return len(x) + len(y) == 1 or (len(x) == 2 and x == y[::-1])
