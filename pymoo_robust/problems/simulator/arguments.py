"""Checks of the variables, parameters, objectives and limits that describe a simulator."""

import math
from collections.abc import Iterable, Mapping
from numbers import Real as Number
from typing import Any, Literal, NamedTuple

import numpy as np
from pymoo.core.variable import Binary, Choice, Integer, Real, Variable


class Limit(NamedTuple):
    """One side of a limit, which is one column of G."""

    name: str
    side: Literal["low", "high"]
    bound: float

    @property
    def label(self) -> str:
        return f"{self.name} {'≥' if self.side == 'low' else '≤'} {self.bound:.12g}"

    @property
    def sign(self) -> float:
        """The column is `sign * (value - bound)`."""
        return -1.0 if self.side == "low" else 1.0


def read_mapping(what: str, given: Any, example: str) -> dict[str, Any]:
    """A copy of a mapping whose keys are names; empty for None."""
    if given is None:
        return {}
    if not isinstance(given, Mapping) or not all(isinstance(k, str) and k for k in given):
        raise TypeError(f"{what} must be a dict by name, such as {example}; got {given!r}")
    return dict(given)


def read_variables(variables: Any) -> dict[str, Variable]:
    given = read_mapping("variables", variables, "{'width': (1, 5)}")
    if not given:
        raise ValueError("variables is empty; name at least one, as in {'width': (1, 5)}")
    return {name: _read_variable(name, each) for name, each in given.items()}


def _read_variable(name: str, given: Any) -> Variable:
    if isinstance(given, Choice) and (given.options is None or not len(given.options)):
        raise ValueError(f"the variable {name!r} has no options; write Choice(options=[...])")
    if isinstance(given, Choice | Binary):
        return given
    bounds = given.bounds if isinstance(given, Real | Integer) else given
    if not _is_pair(bounds) or not all(isinstance(bound, Number) for bound in bounds):
        raise TypeError(
            f"the variable {name!r} must be (low, high), a Log, a Catalogue, or a pymoo variable "
            f"with bounds=(low, high); got {bounds!r}. For a list of values, use Catalogue([...])"
        )
    low, high = map(float, bounds)
    if not -math.inf < low <= high < math.inf:
        raise ValueError(f"the variable {name!r} needs finite bounds (low, high), got {bounds!r}")
    if isinstance(given, Integer) and math.ceil(low) > high:
        raise ValueError(f"the variable {name!r} has no whole number within {bounds!r}")
    return given if isinstance(given, Variable) else Real(bounds=(low, high))


def read_parameters(parameters: Any) -> dict[str, Any]:
    given = read_mapping("parameters", parameters, "{'load': 1000.0}")
    for name, value in given.items():
        if not isinstance(value, Number | str | np.bool_):
            raise TypeError(
                f"parameters gives each name its nominal value, a number or a text, but {name!r} "
                f"is {value!r}. A distribution belongs in Uncertainty(parameters=...)"
            )
        if isinstance(value, Number) and not math.isfinite(value):
            raise ValueError(f"the parameter {name!r} needs a finite nominal value, got {value}")
    return {k: v.item() if isinstance(v, np.generic) else v for k, v in given.items()}


def read_objectives(minimize: Any, maximize: Any) -> dict[str, float]:
    """The sign of each objective, in the order of the columns of F."""
    signs: dict[str, float] = {}
    for what, given, sign in (("minimize", minimize, 1.0), ("maximize", maximize, -1.0)):
        is_list = isinstance(given, Iterable) and not isinstance(given, str)
        for name in given if is_list else [] if given is None else [given]:
            if not isinstance(name, str):
                raise TypeError(f"{what} must be a list of names, such as ['mass']; got {given!r}")
            if name in signs:
                raise ValueError(f"{name!r} stands twice in minimize and maximize")
            signs[name] = sign
        if isinstance(given, set | frozenset) and len(given) > 1:
            raise TypeError(f"{what} must be a list, since a set has no order; got {given!r}")
    return signs


def read_limits(limits: Any) -> tuple[Limit, ...]:
    sides = []
    for name, pair in read_mapping("limits", limits, "{'stress': (None, 250)}").items():
        if not _is_pair(pair) or not all(b is None or isinstance(b, Number) for b in pair):
            raise TypeError(
                f"the limit on {name!r} must be (low, high), with None for an open side, such as "
                f"(None, 250); got {pair!r}"
            )
        low = -math.inf if pair[0] is None else float(pair[0])
        high = math.inf if pair[1] is None else float(pair[1])
        if low > high:
            raise ValueError(f"the limit on {name!r} is reversed: {pair!r} must be (low, high)")
        if math.isnan(low) or math.isnan(high) or not (math.isfinite(low) or math.isfinite(high)):
            raise ValueError(f"the limit on {name!r} needs a finite bound and no NaN, got {pair!r}")
        sides += [Limit(name, "low", low), Limit(name, "high", high)]
    return tuple(side for side in sides if math.isfinite(side.bound))


def _is_pair(value: Any) -> bool:
    return isinstance(value, tuple | list | np.ndarray) and len(value) == 2
