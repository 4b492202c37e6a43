"""Listing an object, and all that it holds or names, as a flat dict of texts."""

import argparse
import functools
import inspect
import sys
from collections import deque
from collections.abc import Callable, Iterable, Mapping
from enum import Enum
from types import FunctionType, MethodType, ModuleType, SimpleNamespace
from typing import Any

import numpy as np
from pymoo.core.problem import Problem

from pymoo_robust.fingerprint.code import captured, code_text, is_local, module_of, outside_values
from pymoo_robust.fingerprint.instances import attributes, members, public_name
from pymoo_robust.fingerprint.libraries import (
    is_workers,
    library_parts,
    open_data,
    open_distribution,
)
from pymoo_robust.fingerprint.rounding import sums_of
from pymoo_robust.fingerprint.texts import (
    IMPLIED,
    MAX_ITEMS,
    SAME,
    Fingerprint,
    Implied,
    Opened,
    Parts,
    digest,
    is_named,
    plain_text,
)

_MAX_TEXT = 200
_FRAMEWORKS = {"pymoo", "pymoo_robust"}


def fingerprint_of(subject: Any, ignore: Iterable[str] = ()) -> Fingerprint:
    """Map the path of each part of `subject` to a text that is the same in any process.

    An object with a method `call_settings()` is known by the dict that this returns, and by
    nothing else. Compare two fingerprints with `differences`, not with `==`.

    Args:
        subject: A dict of things by name; or one thing, which is called "problem" or "object".
        ignore: Parts to leave out with all below them, each by its path or the end of that.

    Example:
        >>> fingerprint_of({"eta": 20.0, "limits": {1: [0, 1.5]}, "calls": 7}, ignore=["calls"])
        {'eta': '20', 'limits': 'dict of 1', 'limits[1]': '[0, 1.5]'}
    """
    if not (isinstance(subject, Mapping) and all(isinstance(name, str) for name in subject)):
        subject = {"problem" if isinstance(subject, Problem) else "object": subject}
    return Walk(ignore).fingerprint(subject)


class Walk:
    """Makes one fingerprint.

    Args:
        ignore: As in `fingerprint_of`.
        whole_problems: List a problem's attributes too, where it has `call_settings()`.
        further_parts: Gives parts of a value beside its own, such as the results of trying it.
    """

    def __init__(
        self,
        ignore: Iterable[str] = (),
        *,
        whole_problems: bool = False,
        further_parts: Callable[[Any], Parts] = lambda value: (),
    ) -> None:
        self._ignore = [ignore] if isinstance(ignore, str) else list(ignore)
        self._whole_problems, self._further_parts = whole_problems, further_parts
        self._is_users: dict[str, bool] = {}  # by package

    def fingerprint(self, roots: Mapping[str, Any]) -> Fingerprint:
        texts: Fingerprint = {}
        marks: dict[str, str] = {}
        folded: dict[str, list[str]] = {}
        seen: dict[int, tuple[str, Any]] = {}  # holds the objects, so that no id is used again
        # Breadth first, so that a shared object is found under its shortest path.
        queue: deque[tuple[str, Any, str | None]] = deque((k, v, None) for k, v in roots.items())
        while queue:
            path, value, folder = queue.popleft()
            if self._ignore and is_named(path, self._ignore):
                continue
            if isinstance(value, Implied):
                value, marks[path] = value.value, IMPLIED
            parts: list[tuple[str, Any]] = []
            if id(value) in seen:
                text = SAME + seen[id(value)][0]
            elif text := plain_text(value):
                pass
            elif self.is_workers(value):
                text, marks[path] = "None", IMPLIED
            else:
                text, own = self.open(value)
                parts = [*own, *self._further_parts(value)]
                if parts and not isinstance(value, tuple):
                    seen[id(value)] = path, value
            if folder is not None:
                folded[folder].append(f"{path} {text}")
            else:
                is_long = len(text) > _MAX_TEXT and not text.startswith(SAME)
                texts[path] = f"{text[:40]}... #{digest(text)}" if is_long else text
                if text.startswith("array (") or (is_long and text.startswith("[")):
                    texts[path] += sums_of(value)
                if len(parts) > MAX_ITEMS and text.startswith(("dict of", "list of")):
                    folder, folded[path] = path, []
            queue.extend((path + step, part, folder) for step, part in parts)
        for path, lines in folded.items():
            texts[path] += f" #{digest(repr(lines))}"
        return {path: text + marks.get(path, "") for path, text in texts.items()}

    def is_users(self, module_name: str | None) -> bool:
        """Whether the code of this module is followed."""
        package = str(module_name).partition(".")[0]
        if package not in self._is_users:
            self._is_users[package] = is_local(package)
        return self._is_users[package]

    def is_workers(self, value: Any) -> bool:
        return is_workers(value)

    def open(self, value: Any) -> Opened:
        """Anything but a plain value."""
        return (
            open_data(value)
            or self._open_code(value)
            or open_distribution(value, self.is_users)
            or self._open_instance(value)
        )

    def follow(self, definitions: Iterable[Any]) -> None:
        """A problem's or a simulator's code is the user's even where it is installed."""
        for each in definitions:
            package = str(each.__module__).partition(".")[0]
            if package not in _FRAMEWORKS and package not in sys.stdlib_module_names:
                self._is_users[package] = True

    def _open_code(self, value: Any) -> Opened | None:
        if isinstance(value, type):
            return f"class {value.__name__}", members(value, self.is_users)
        if isinstance(value, ModuleType):
            is_listed = self.is_users(value.__name__) and value.__name__ != "__main__"
            entries = sorted(vars(value).items()) if is_listed else []
            return f"module {value.__name__}", [(f".{k}", v) for k, v in entries if k[:2] != "__"]
        if isinstance(value, FunctionType) and self.is_users(value.__globals__.get("__name__")):
            return code_text(value.__code__), outside_values(value, self.is_users)
        if isinstance(value, MethodType):
            return "method", [(".function", value.__func__), (".self", value.__self__)]
        if isinstance(value, property | functools.cached_property):
            return "property", [(".get", value.fget if isinstance(value, property) else value.func)]
        if isinstance(value, functools.partial | functools.partialmethod):
            return "partial", [(f".{k}", getattr(value, k)) for k in ("func", "args", "keywords")]
        # A static, cached or compiled function.
        wrapped = inspect.getattr_static(value, "__wrapped__", None) and value.__wrapped__
        if wrapped and self.is_users(getattr(wrapped, "__module__", "builtins")):
            return type(value).__name__, [(".function", wrapped)]
        if isinstance(value, FunctionType) and "<locals>" in value.__qualname__:
            return f"function {value.__name__}", [(f".{k}", v) for k, v in captured(value).items()]
        if inspect.isroutine(value) or isinstance(value, np.ufunc):
            return public_name(value, "function "), ()
        return None

    def _open_instance(self, value: Any) -> Opened:
        cls = type(value)
        text, parts = public_name(cls), {}
        if isinstance(value, Problem):
            self.follow(base for base in cls.__mro__ if issubclass(base, Problem))
        if callable(getattr(cls, "call_settings", None)):
            parts = {f".{name}": part for name, part in value.call_settings().items()}
            self.follow(part for part in parts.values() if isinstance(part, FunctionType))
            if not (self._whole_problems and isinstance(value, Problem)):
                return text, parts.items()
        parts |= members(cls, self.is_users)
        if isinstance(value, Enum):
            return text, [*parts.items(), (".name", value.name), (".value", value.value)]
        modules = [module_of(base) for base in cls.__mro__]
        if (
            _FRAMEWORKS & {module.partition(".")[0] for module in modules}
            or any(map(self.is_users, modules))
            or isinstance(value, SimpleNamespace | argparse.Namespace)
        ):
            return text, (parts | dict(attributes(value, self.is_users))).items()
        return text, library_parts(value, self.is_users)
