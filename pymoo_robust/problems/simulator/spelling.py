"""Telling a misspelt name from another name, and finding the one that was meant."""

import re
from collections.abc import Iterable
from difflib import get_close_matches


def suggestion(name: str, known: Iterable[str]) -> str:
    """The end of an error message: the nearest known name, and all of them."""
    known = list(known)
    close = get_close_matches(str(name), known, n=1, cutoff=0.5)
    nearest = likely_meant(str(name), known) or next(iter(close), None)
    listed = ", ".join(map(repr, known[:30])) + (" and more" if len(known) > 30 else "")
    return (f"Did you mean {nearest!r}? " if nearest else "") + f"Known are: {listed or 'none'}"


def likely_meant(name: str, known: Iterable[str]) -> str | None:
    """A known name that differs from `name` only in case or by one slip of the keys."""
    return next((other for other in known if _is_slip(name.lower(), other.lower())), None)


def _is_slip(a: str, b: str) -> bool:
    if a == b:
        return True
    if max(len(a), len(b)) < 4 or re.sub(r"\d", "", a) == re.sub(r"\d", "", b):
        return False  # short names and numbered ones differ by one character on purpose
    while a and b and a[0] == b[0]:
        a, b = a[1:], b[1:]
    while a and b and a[-1] == b[-1]:
        a, b = a[:-1], b[:-1]
    if len(a) == len(b) == 1:
        return False  # and so do stress_x and stress_y
    return len(a) + len(b) == 1 or (len(a) == 2 and a == b[::-1])
