"""Which attributes of a class or an instance are settings.

All of a user's object and of pymoo's are. Ours are known by their constructors' arguments, which
they keep under the same names; their other public attributes are only implied.
"""

import dataclasses
import functools
import inspect
import sys
from collections.abc import Mapping
from enum import Enum
from pathlib import Path
from types import FunctionType, MemberDescriptorType
from typing import Any

from pymoo.core.algorithm import Algorithm
from pymoo.core.problem import Problem

from pymoo_robust.fingerprint.code import IsUsers, module_of, names_in
from pymoo_robust.fingerprint.texts import BUILT_IN, Implied, Parts, digest, plain_text

# What decides no result: caches, runners, displays, and the seed, which a study replaces.
_NOT_OF_PROBLEMS = {
    "cache",
    "elementwise_runner",
    "exclude_from_serialization",
    "func_pf",
    "func_ps",
}
_NOT_OF_ALGORITHMS = {"seed", "output", "display", "verbose", "save_history", "executor"}
# What only follows from an object's settings, or says where its calls are kept.
_NOT_OF_OURS = {
    "Reliability": {"p_fail"},
    "Wrapper": {"estimator"},
    "Simulator": {"data_sheet", "design_space"},
    "RecordedProblem": {"path", "batch_size", "ignore"},
}
_NOT_BEHAVIOUR = {"__repr__", "__str__", "_calc_pareto_front", "_calc_pareto_set", "_abc_impl"}
_OF_NAMED_TUPLES = {"__new__", "__getnewargs__", "__replace__", "_asdict", "_make", "_replace"}
_KEPT_AS = {"corners": "corner_columns", "data": "earlier"}  # arguments under other names
_PYMOO_PROBLEM = {*vars(Problem()), "vars"}


def is_ours(named: Any) -> bool:
    return str(getattr(named, "__module__", "")).startswith("pymoo_robust.")


def public_name(named: Any, prefix: str = "") -> str:
    """The name of a class or a function, marked if it is ours and not exported."""
    name = getattr(named, "__name__", type(named).__name__)
    if is_ours(named) and name not in getattr(sys.modules["pymoo_robust"], "__all__", ()):
        return BUILT_IN + name
    return prefix + name


def members(cls: type, is_users: IsUsers) -> Parts:
    """The methods and class attributes that the user wrote."""
    for base in cls.__mro__:
        if is_users(module_of(base)):
            yield from ((f".{base.__name__}.{k}", v) for k, v in _written(base, is_users))


def _written(cls: type, is_users: IsUsers) -> Parts:
    entries = dict(vars(cls))
    if issubclass(cls, Enum):
        entries |= cls.__members__
    elif issubclass(cls, tuple) and "_fields" in entries:
        generated = _OF_NAMED_TUPLES | {*entries["_fields"]}
        entries = {name: each for name, each in entries.items() if name not in generated}
    is_dataclass = "__dataclass_fields__" in entries
    for name, member in sorted(entries.items()):
        if name in _NOT_BEHAVIOUR or vars(cls.__mro__[1]).get(name, cls) is member:
            continue  # what a class only repeats of its parent's is lost on the way to a worker
        if not (name.startswith("_") and name.endswith("_")):
            yield name, member
        elif isinstance(member, FunctionType) and is_users(member.__globals__.get("__name__")):
            is_generated = is_dataclass and member.__code__.co_filename == "<string>"
            if name == "__call__" or name == "__post_init__" or not is_generated:
                yield name, member
    for field in dataclasses.fields(cls) if is_dataclass else ():
        for default in field.default, field.default_factory:
            if default is not dataclasses.MISSING and entries.get(field.name, cls) is not default:
                yield f"{field.name}_default", default


def attributes(value: Any, is_users: IsUsers) -> Parts:
    """The settings that an instance of the user's, of pymoo's or of ours holds."""
    cls = type(value)
    written = [member for _, member in members(cls, is_users)]
    used = {
        n for each in written if isinstance(each, FunctionType) for n in names_in(each.__code__)
    }
    names = {*getattr(value, "__dict__", ())}
    names |= {each.__name__ for each in written if isinstance(each, MemberDescriptorType)}
    foreign = {module_of(b).partition(".")[0] for b in cls.__mro__ if not is_users(module_of(b))}
    foreign -= {"builtins", "abc", "typing", "types", "argparse"}
    if "pymoo_robust" in foreign or (foreign and "pymoo" not in foreign):
        # Of the private attributes, only those that the user's own methods name are theirs.
        names = {name for name in names if name[0] != "_" or name in used}
    defaults = _constructor_defaults(cls)
    is_internal = public_name(cls).startswith(BUILT_IN) and not isinstance(value, Problem)
    for name in sorted((names | defaults.keys()) - _not_settings(cls)):
        is_cache = isinstance(getattr(cls, name, None), functools.cached_property)
        if is_cache or not hasattr(value, name):
            continue
        held = getattr(value, name)
        if name == "earlier" and name in defaults:
            held = _with_contents(held)
        if name in defaults and not is_internal:
            is_chosen = not _is_default(held, defaults[name])
        elif isinstance(value, Problem) and "pymoo_robust" not in foreign:
            is_chosen = name not in _PYMOO_PROBLEM
        else:
            is_chosen = not foreign or name in used
        yield f".{name}", held if is_chosen else Implied(held)


def _with_contents(data: Any) -> Any:
    """A file of earlier data is known by what it holds, wherever it lies."""
    if isinstance(data, Path) and data.is_file():
        return f"file #{digest(data.read_bytes())}"
    return data


def _not_settings(cls: type) -> set[str]:
    names = {
        n for base in cls.__mro__ if is_ours(base) for n in _NOT_OF_OURS.get(base.__name__, ())
    }
    if issubclass(cls, Problem):
        return names | _NOT_OF_PROBLEMS
    return names | _NOT_OF_ALGORITHMS if issubclass(cls, Algorithm) else names


def _constructor_defaults(cls: type) -> dict[str, Any]:
    """The arguments of those of its constructors that are ours."""
    return {
        _KEPT_AS.get(name, name): argument.default
        for base in reversed(cls.__mro__)
        if is_ours(base)
        for name, argument in inspect.signature(base.__init__).parameters.items()  # type: ignore[misc]
        if argument.kind not in (argument.VAR_KEYWORD, argument.VAR_POSITIONAL) and name != "self"
    }


def _is_default(value: Any, default: Any) -> bool:
    if value is default or (
        default is None and isinstance(value, Mapping | list | tuple) and not value
    ):
        return True
    return plain_text(value) == plain_text(default) != ""
