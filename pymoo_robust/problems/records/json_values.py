"""Points and outputs as JSON, and back. Floats keep every bit, and text stays text."""

import json
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from pymoo.core.variable import Choice

from pymoo_robust.space.space import Space
from pymoo_robust.uncertainty.inputs import Points

_SCALARS = (bool, int, float, str)
as_json = json.JSONEncoder(separators=(",", ":"), sort_keys=True).encode


def scalar(value: Any) -> Any:
    """A number, text or None as Python's own type, and a TypeError for anything else."""
    value = value.item() if isinstance(value, np.generic) else value
    if value is None or type(value) in _SCALARS:
        return value
    raise TypeError(f"{value!r} is neither a number nor text")


def plain(value: Any) -> Any:
    """Like `scalar`, but also for arrays, lists and dicts of such values."""
    if isinstance(value, np.ndarray):
        return value.tolist() if value.dtype.char in "?dl" else plain(value.tolist())
    if isinstance(value, list | tuple):
        return [plain(each) for each in value]
    if isinstance(value, dict) and all(isinstance(name, str) for name in value):
        return {name: plain(each) for name, each in value.items()}
    return scalar(value)


def encoded_designs(X: Any, space: Space) -> list[str]:
    """Each design as a list, in the order of the problem's variables."""
    if space.variables is None:
        if X.shape[1:] != (space.n_var,):
            raise ValueError(f"X must have the shape (n, {space.n_var}), got {X.shape}")
        if X.dtype == float and space.real.all():
            return list(map(as_json, X.tolist()))
        rows = X.tolist()
    else:
        variables = space.variables.items()
        rows = [[_named(x[name], each) for name, each in variables] for x in space.restored(X)]
    real = space.real.tolist()
    return [as_json(list(map(_canonical, row, real))) for row in rows]


def decoded_designs(texts: Sequence[str], space: Space) -> np.ndarray:
    """The designs as the problem takes them: (n, n_var), or n dicts."""
    rows = list(map(json.loads, texts))
    if space.variables is None:
        has_text = any(isinstance(value, str) for row in rows for value in row)
        return np.array(rows, dtype=object if has_text else None).reshape(len(rows), space.n_var)
    designs = [
        {
            name: variable.options[value["option"]] if isinstance(value, dict) else value
            for (name, variable), value in zip(space.variables.items(), row, strict=True)
        }
        for row in rows
    ]
    return space.restored(designs)


def encoded_parameters(points: Points, shared: Mapping[str, Any]) -> list[str]:
    """The keywords of each call: its parameters, and those `shared` by all."""
    columns = {name: [value] * len(points) for name, value in shared.items()}
    columns |= {name: values.tolist() for name, values in points.parameters.items()}
    for name, values in columns.items():
        try:
            columns[name] = [_whole_as_int(scalar(value)) for value in values]
        except TypeError as error:
            raise TypeError(
                f"the keyword {name!r} cannot be recorded: {error}. Pass a number or a name, and "
                "look the object up in _evaluate"
            ) from None
    if not columns:
        return ["{}"] * len(points)
    return [as_json({name: each[i] for name, each in columns.items()}) for i in range(len(points))]


def as_column(values: Sequence[Any]) -> np.ndarray:
    """The values of some calls as one array, (n, ...), of objects unless they are all numbers."""
    try:
        column = np.array(values)
        if column.dtype.kind in "biuf":
            return column
    except ValueError:  # they differ in shape
        pass
    return np.fromiter(values, object, len(values))


def _named(value: Any, variable: Any) -> Any:
    """A choice that is neither a number nor text goes by its place among the options."""
    if not isinstance(variable, Choice):
        return value
    try:
        return scalar(value)
    except TypeError:
        options = list(variable.options)
        same = [i for i, option in enumerate(options) if option is value]
        equal = (i for i, option in enumerate(options) if np.array_equal(option, value))
        return {"option": same[0] if same else next(equal)}


def _canonical(value: Any, is_real: bool) -> Any:
    """One spelling for 2 and 2.0, since pymoo hands over either."""
    if isinstance(value, dict) and value.keys() == {"option"}:
        return value
    try:
        value = scalar(value)
    except TypeError as error:
        raise TypeError(f"a design cannot be recorded: {error}") from None
    if is_real and type(value) is int and float(value) == value:
        return float(value)
    return value if is_real else _whole_as_int(value)


def _whole_as_int(value: Any) -> Any:
    is_whole = type(value) is float and value.is_integer() and abs(value) < 2**53
    return int(value) if is_whole else value
