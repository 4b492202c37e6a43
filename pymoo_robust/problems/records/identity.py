"""What a record knows of its problem, as values that JSON can hold."""

import hashlib
import inspect
import math
import re
from contextlib import suppress
from typing import Any

import numpy as np
from pymoo.core.problem import Problem
from pymoo.core.variable import Choice

from pymoo_robust.problems.records.json_values import plain
from pymoo_robust.problems.records.nearby import ROUNDING
from pymoo_robust.space.space import Space

_MAX_SIZE = 1000  # a longer array or list is data, and is not copied into the record
_MAX_SHOWN = 80
_PYMOO_ATTRIBUTES = {*vars(Problem()), "vars"}


def identity_of(problem: Problem, space: Space, version: str | None) -> dict[str, Any]:
    """What must agree for a file to be this problem's."""
    choices = {
        str(name): [_label(option) for option in variable.options]
        for name, variable in (space.variables or {}).items()
        if isinstance(variable, Choice)
    }
    return {
        "name": problem.name(),
        "version": version,
        "variables": list(map(str, space.names)),
        "real": space.real.tolist(),
        "xl": space.xl.tolist(),
        "xu": space.xu.tolist(),
        "choices": choices,
        **{name: int(getattr(problem, name)) for name in ("n_obj", "n_ieq_constr", "n_eq_constr")},
    }


def settings_of(problem: Problem) -> dict[str, Any]:
    """The problem's own attributes, the defaults of its parameters, and a digest of its code."""
    own = {
        name: value
        for name, value in (problem.data | vars(problem)).items()
        if name not in _PYMOO_ATTRIBUTES and not name.startswith("_")
    }
    settings = {}
    for name, value in (keyword_defaults(problem) | own | {"_evaluate": problem._evaluate}).items():
        with suppress(TypeError, OSError):  # an object, or code without a source file
            settings[name] = _setting(value)
    return settings


def _setting(value: Any) -> Any:
    if inspect.isfunction(value) or inspect.ismethod(value):
        if str(value.__module__).partition(".")[0] in ("pymoo", "pymoo_robust"):
            return "built in"
        code = "".join(re.sub(r"(^|\s)#.*", "", inspect.getsource(value)).split())
        return f"code {hashlib.sha256(code.encode()).hexdigest()[:8]}"
    if isinstance(value, list | tuple) and value and all(map(callable, value)):
        return list(map(_setting, value))
    if isinstance(value, np.ndarray) and value.dtype.kind in "biuf" and value.size > _MAX_SIZE:
        # Unlike a digest, this sum does not depend on the last bits.
        weighted = np.abs(value.ravel().astype(float)) * np.linspace(1, 2, value.size)
        return {"shape": list(value.shape), "sum": float(np.nansum(weighted))}
    if isinstance(value, list | tuple | dict) and len(value) > _MAX_SIZE:
        raise TypeError("too long to copy")
    return plain(value)


def keyword_defaults(problem: Problem) -> dict[str, Any]:
    """What each keyword of `_evaluate` is in a call that does not give it."""
    keywords = inspect.signature(problem._evaluate).parameters.values()
    return {each.name: each.default for each in keywords if each.default is not each.empty}


def differences(recorded: dict[str, Any], present: dict[str, Any]) -> list[str]:
    """A phrase for each entry that both have and that differs by more than rounding."""
    return [
        f"{name} was {_short(recorded[name])} and is now {_short(value)}"
        for name, value in present.items()
        if name in recorded and not _same(recorded[name], value)
    ]


def _same(a: Any, b: Any) -> bool:
    if isinstance(a, list) and isinstance(b, list):
        return len(a) == len(b) and all(map(_same, a, b))
    if isinstance(a, dict) and isinstance(b, dict):
        return a.keys() == b.keys() and all(_same(a[name], b[name]) for name in a)
    if isinstance(a, float) and isinstance(b, float):
        return math.isclose(a, b, rel_tol=ROUNDING) or (math.isnan(a) and math.isnan(b))
    return a == b


def _label(option: Any) -> Any:
    try:
        return plain(option)
    except TypeError:  # not its repr, which may hold an address
        name = getattr(option, "__name__", None) or getattr(option, "name", None)
        return name if isinstance(name, str) else type(option).__name__


def _short(value: Any) -> str:
    text = repr(value)
    return text if len(text) <= _MAX_SHOWN else f"{text[:_MAX_SHOWN]}..."
