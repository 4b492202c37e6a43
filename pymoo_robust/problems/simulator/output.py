"""Reading what a solver printed, in bounded memory."""

import os
import re
from pathlib import Path

_BLOCK = 2**20
_MAX_NAMES = 10_000  # a log of iterations may bring a new name on every line
# Fortran writes 1.0D+03, and leaves the letter out of 1.0+100.
_NUMBER = rb"[-+]?(?:(?:\d+\.?\d*|\.\d+)(?:[eEdD][-+]?\d+|[-+]\d{3})?|(?i:nan|inf(?:inity)?))"
_LINE = re.compile(rb"^[ \t]*([A-Za-z_\x80-\xff][^\s=]{0,200})[ \t]*=(?!=)([^\r\n]*)", re.MULTILINE)
_VALUE = re.compile(rb"[ \t,]*(" + _NUMBER + rb")(?=[ \t;]|,(?!\d)|$)")
_LISTED = re.compile(_NUMBER)


def read_assignments(path: Path) -> dict[str, float | list[float]]:
    """The `name = value` lines of a file; of a name that comes again, the last.

    A line of nothing but several numbers is a vector. Otherwise, whatever follows the number and
    a space is passed over, such as a unit. A name that is followed by no number is left out.
    """
    latest: dict[bytes, bytes] = {}
    with path.open("rb") as file:
        rest, is_overlong = b"", False
        while True:
            block = file.read(_BLOCK).replace(b"\r", b"\n")
            if is_overlong and block:
                _, found, block = block.partition(b"\n")
                is_overlong = not found
                if not block:
                    continue
            lines, _, rest = (rest + (block or b"\n")).rpartition(b"\n")
            if b"=" in lines:
                latest.update(_LINE.findall(lines))
            if len(latest) > 2 * _MAX_NAMES:
                items = list(latest.items())
                latest = dict(items[: _MAX_NAMES // 2] + items[-_MAX_NAMES:])
            if len(rest) > _BLOCK:
                rest, is_overlong = b"", True
            if not block:
                break
    values = {name.decode(errors="replace"): _value(text.strip()) for name, text in latest.items()}
    return {name: value for name, value in values.items() if value is not None}


def _value(text: bytes) -> float | list[float] | None:
    # A bare comma is no separator, since 1,5 may be one and a half.
    words = re.split(rb",?\s+", text.removeprefix(b"[").removesuffix(b"]").strip())
    if all(_LISTED.fullmatch(word) for word in words):
        return [_as_float(word) for word in words] if len(words) > 1 else _as_float(words[0])
    first = _VALUE.match(text)
    return _as_float(first[1]) if first else None


def _as_float(word: bytes) -> float:
    return float(re.sub(rb"[dD]|(?<=[\d.])(?=[-+])", b"e", word))


def read_end(path: Path, n_lines: int = 8, n_bytes: int = 1000) -> str:
    """The last lines of a file that are not blank."""
    try:
        with path.open("rb") as file:
            file.seek(max(0, file.seek(0, os.SEEK_END) - n_bytes))
            lines = file.read(n_bytes).decode(errors="replace").splitlines()
    except OSError:
        return ""
    return "\n".join([line.rstrip() for line in lines if line.strip()][-n_lines:])
