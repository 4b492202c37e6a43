"""Filling `{{name}}` and `{{name:format}}` into a solver's input, and touching nothing else."""

import codecs
import re
from collections.abc import Mapping
from typing import Any

import numpy as np

_FIELD = re.compile(r"\{\{[ \t]*([^\W\d]\w*)[ \t]*(?::([^{}\r\n]*))?\}\}")
_WIDE = {
    codecs.BOM_UTF32_LE: "utf-32-le",
    codecs.BOM_UTF32_BE: "utf-32-be",
    codecs.BOM_UTF16_LE: "utf-16-le",
    codecs.BOM_UTF16_BE: "utf-16-be",
}


def encoding_of(content: bytes) -> str:
    """The encoding that a byte order mark shows; otherwise UTF-8 if it fits, or else Latin-1."""
    for mark, encoding in _WIDE.items():
        if content.startswith(mark):
            return encoding
    try:
        content.decode()
    except UnicodeDecodeError:
        return "latin-1"  # it gives every byte back as it was
    return "utf-8"


def fields_in(text: str, where: str) -> list[str]:
    """The names of the fields, once their formats are known to suit some kind of value."""
    for name, spec in _FIELD.findall(text):
        if not any(_suits(spec.rstrip(), value) for value in (1.0, 1, "")):
            raise ValueError(
                f"{where} has the field {{{{{name}:{spec}}}}}, but {spec!r} is no format; write "
                f"one of Python's, as in {{{{{name}:.6g}}}}"
            )
    return [match[1] for match in _FIELD.finditer(text)]


def _suits(spec: str, value: Any) -> bool:
    try:
        format(value, spec)
    except ValueError:
        return False
    return True


def fill(text: str, values: Mapping[str, Any]) -> str:
    """The text with its fields filled, in one pass, so that a value is never read as a field."""
    return _FIELD.sub(lambda m: _formatted(m[1], values[m[1]], (m[2] or "").rstrip()), text)


def _formatted(name: str, value: Any, spec: str) -> str:
    if isinstance(value, np.generic):
        value = value.item()
    if isinstance(value, bool):
        value = int(value)  # solvers know 1 and 0, but rarely True and False
    if spec.endswith("d") and isinstance(value, float) and value.is_integer():
        value = int(value)
    try:
        return format(value, spec)
    except (TypeError, ValueError):
        raise ValueError(f"the format in {{{{{name}:{spec}}}}} does not suit {value!r}") from None
