"""Telling the user's code from a library's, and noticing when it changes."""

import bisect
import dis
import hashlib
import re
import sys
import sysconfig
from collections.abc import Iterator
from pathlib import Path
from types import CodeType
from typing import Any

_STANDARD_LIBRARY = Path(sysconfig.get_path("stdlib"))
# These vary with blank lines and with whether an import shares the function's file or cell.
_INCIDENTAL = {"NOP", "RESUME", "PUSH_NULL", "EXTENDED_ARG", "CACHE"}


def is_users(module_name: str | None) -> bool:
    """Whether a module is a script, a notebook or a local file, not an installed library."""
    package = str(module_name).partition(".")[0]
    if package == "__main__":
        return True
    if package in ("pymoo", "pymoo_robust", *sys.builtin_module_names):
        return False
    file = getattr(sys.modules.get(package), "__file__", None)
    if file is None:
        return package not in sys.stdlib_module_names
    path = Path(file)
    installed = {"site-packages", "dist-packages"} & set(path.parts)
    return not (installed or path.is_relative_to(_STANDARD_LIBRARY))


def digest(text: str | bytes) -> str:
    """Twelve hexadecimal digits that stand for `text`."""
    data = text.encode("utf-8", "surrogatepass") if isinstance(text, str) else text
    return hashlib.sha256(data).hexdigest()[:12]


def fingerprint(code: CodeType) -> str:
    """A digest of what `code` does, blind to comments, docstrings, layout and its file.

    It reads bytecode, as source may be missing or newer than what runs, so it holds within one
    minor version of Python.
    """
    kept = [
        (step, name, argument)
        for step in dis.get_instructions(code)
        if step.opname not in _INCIDENTAL
        for name, argument in _unfused(step)
    ]
    offsets = [step.offset for step, _, _ in kept]
    lines = []
    for step, name, argument in kept:
        jumps = step.opcode in dis.hasjrel or step.opcode in dis.hasjabs
        lines.append(
            f"{name} {bisect.bisect_left(offsets, argument) if jumps else _constant(argument)}"
        )
    return digest("\n".join(lines))


def _unfused(step: dis.Instruction) -> list[tuple[str, Any]]:
    # Python 3.13 fuses two uses of local variables, but only if they share a line.
    names = re.findall("(?:LOAD|STORE)_FAST", step.opname)
    if len(names) == 2:
        return list(zip(names, step.argval, strict=True))
    return [(names[0] if names else step.opname.replace("LOAD_METHOD", "LOAD_ATTR"), step.argval)]


def names_read(code: CodeType) -> tuple[list[str], list[str]]:
    """The global names and the attribute names that `code` and the code inside it read."""
    steps = list(_steps(code))
    return (
        sorted({step.argval for step in steps if step.opname in ("LOAD_GLOBAL", "LOAD_NAME")}),
        sorted({step.argval for step in steps if step.opname in ("LOAD_ATTR", "LOAD_METHOD")}),
    )


def _steps(code: CodeType) -> Iterator[dis.Instruction]:
    yield from dis.get_instructions(code)
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _steps(constant)


def _constant(value: object) -> str:
    if isinstance(value, CodeType):
        return fingerprint(value)
    if isinstance(value, frozenset):  # its order changes from process to process
        return repr(sorted(map(repr, value)))
    return repr(value)
