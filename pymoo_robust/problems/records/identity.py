"""What must agree for a file to be a problem's. Any other change brings only a warning."""

import json
import math
from typing import Any

from pymoo.core.problem import Problem

from pymoo_robust.fingerprint import fingerprint_of
from pymoo_robust.fingerprint.texts import digest
from pymoo_robust.problems.records.json_values import plain
from pymoo_robust.problems.records.nearby import ROUNDING
from pymoo_robust.space.space import Space

_MAX_SHOWN = 80
_RESPONSES = "a Simulator"  # no class has this name


def has_responses(problem: Problem) -> bool:
    """Whether the problem works out its outputs from responses, as a `Simulator` does."""
    return hasattr(problem, "answer_from")


def identity_of(problem: Problem, version: str | None) -> dict[str, Any]:
    """The identity as values that JSON can hold."""
    if has_responses(problem):  # its calls go by the names and values of their inputs
        return {"name": _RESPONSES, "version": version}
    space = Space.of(problem)
    return {
        "name": problem.name(),
        "version": version,
        "variables": list(map(str, space.names)),
        "real": space.real.tolist(),
        "xl": space.xl.tolist(),
        "xu": space.xu.tolist(),
        "choices": {name: list(map(_label, options)) for name, options in _choices(space).items()},
        **{name: int(getattr(problem, name)) for name in ("n_obj", "n_ieq_constr", "n_eq_constr")},
    }


def contradictions(recorded: dict[str, Any], present: dict[str, Any]) -> list[str]:
    """A phrase for each entry of the present identity that differs by more than rounding."""
    names = present if present.keys() <= recorded.keys() else ["name"]
    return [
        f"{name} was {_short(recorded[name])} and is now {_short(present[name])}"
        for name in names
        if not _same(recorded[name], present[name])
    ]


def option_digest(option: Any) -> str:
    """What tells an object among the options of a choice from the others."""
    return digest(json.dumps(fingerprint_of({"option": option}), sort_keys=True))


def option_digests(problem: Problem) -> dict[str, list[str]]:
    """Those of each choice whose options are recorded by their place."""
    choices = {} if has_responses(problem) else _choices(Space.of(problem))
    return {name: list(map(option_digest, options)) for name, options in choices.items()}


def moved_options(recorded: dict[str, list[str]], present: dict[str, list[str]]) -> list[str]:
    """A phrase for each choice in which an option has taken the place of another."""
    return [
        f"the options of {name} are in another order"
        for name, old in recorded.items()
        if any(a != b and b in old for a, b in zip(old, present.get(name, ()), strict=False))
    ]


def _choices(space: Space) -> dict[str, Any]:
    return {str(space.names[i]): options for i, options in space.options.items()}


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
