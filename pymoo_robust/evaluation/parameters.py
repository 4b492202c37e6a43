"""Finding the nominal values of the parameters that a perturbation varies."""

import inspect
from collections.abc import Iterable, Mapping
from numbers import Real
from typing import Any

import numpy as np
from pymoo.core.problem import Problem

from pymoo_robust.evaluation.calling import AnsweringProblem, innermost, overrides
from pymoo_robust.space.labels import did_you_mean


def nominal_parameters(problem: Problem, parameters: Mapping[str, Any]) -> dict[str, Any]:
    """The default of each parameter, or an error if the problem could not receive it."""
    if not parameters:
        return {}
    problem = innermost(problem)
    if _lists_parameters(problem):
        where, known = problem.name(), problem.parameters
        if unknown := [name for name in parameters if name not in known]:
            raise ValueError(
                f"{where} has no parameter {unknown[0]!r}{did_you_mean(unknown[0], known) or '.'}"
                f" Its parameters are {list(known)}; add it to them with its nominal value"
            )
    else:
        where, known = f"{problem.name()}._evaluate", _keywords(problem, parameters)
    for name, values in parameters.items():
        is_text = isinstance(values, np.ndarray) and values.dtype == object
        if is_text and isinstance(known[name], Real):
            raise ValueError(
                f"parameters has {values[0]!r} in its first row, column {name!r}, but the default "
                f"in {where} is the number {known[name]!r}; this column needs numbers, not text"
            )
    return {name: known[name] for name in parameters}


def every_parameter(problem: Problem) -> dict[str, Any]:
    """The nominal value of each parameter that the problem could be given."""
    problem = innermost(problem)
    if _lists_parameters(problem):
        return dict(problem.parameters)
    declared = _declared(problem).items()
    return {name: default for name, default in declared if default is not inspect.Parameter.empty}


def parameter_names(problem: Problem) -> list[str]:
    return list(every_parameter(problem))


def _lists_parameters(problem: Problem) -> bool:
    return isinstance(problem, AnsweringProblem) and hasattr(problem, "parameters")


def _declared(problem: Problem) -> dict[str, Any]:
    signature = inspect.signature(problem._evaluate)
    return {
        each.name: each.default
        for each in list(signature.parameters.values())[2:]
        if each.kind in (each.KEYWORD_ONLY, each.POSITIONAL_OR_KEYWORD) and each.name != "algorithm"
    }


def _keywords(problem: Problem, names: Iterable[str]) -> dict[str, Any]:
    """The keywords of `_evaluate` with their defaults, once all `names` are among them."""
    keywords = _declared(problem)
    for name in names:
        if keywords.get(name, inspect.Parameter.empty) is inspect.Parameter.empty:
            raise ValueError(
                f"{problem.name()}._evaluate does not name the parameter {name!r} with a default"
                f"{did_you_mean(name, keywords) or '.'} Write "
                f"def _evaluate(self, X, out, *args, {name}=<its nominal value>, **kwargs). "
                f"Its keywords are {list(keywords)}"
            )
    if overrides(problem, "evaluate") and not problem.requires_kwargs:
        raise ValueError(
            f"{problem.name()} has an evaluate of its own, through which pymoo would drop the "
            "parameters; construct it with requires_kwargs=True, and pass **kwargs on"
        )
    return keywords


def as_columns(nominal: Mapping[str, Any], n: int) -> dict[str, np.ndarray]:
    """Nominal values as arrays (n,). Others, such as None, are left to the keyword's default."""
    return {
        name: np.full(n, value, dtype=object if isinstance(value, str) else None)
        for name, value in nominal.items()
        if isinstance(value, Real | str)
    }
