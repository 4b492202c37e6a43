"""Points and outputs as JSON, and back. Floats keep every bit, and text stays text."""

import json
from collections.abc import Mapping, Sequence
from contextlib import suppress
from numbers import Integral
from operator import itemgetter
from typing import Any

import numpy as np

from pymoo_robust.space.options import option_indices
from pymoo_robust.space.space import Space
from pymoo_robust.uncertainty.inputs import Points

_SCALARS = (bool, int, float, str)
_EXACT = 2**53  # floats hold every whole number up to this
as_json = json.JSONEncoder(separators=(",", ":"), sort_keys=True).encode


def is_scalar(value: Any) -> bool:
    """Whether it is a number, text or None."""
    value = value.item() if isinstance(value, np.generic) else value
    return value is None or type(value) in _SCALARS


def scalar(value: Any) -> Any:
    """A number, text or None as Python's own type, and a TypeError for anything else."""
    if not is_scalar(value):
        raise TypeError(f"{value!r} is neither a number nor text")
    return value.item() if isinstance(value, np.generic) else value


def plain(value: Any) -> Any:
    """Like `scalar`, but also for arrays, lists and dicts of such values."""
    if isinstance(value, np.ndarray):
        return value.tolist() if value.dtype.char in "?dl" else plain(value.tolist())
    if isinstance(value, list | tuple):
        return [plain(each) for each in value]
    if isinstance(value, dict) and all(isinstance(name, str) for name in value):
        return {name: plain(each) for name, each in value.items()}
    return scalar(value)


def encode_designs(X: Any, space: Space) -> list[str]:
    """Each design as a list, in the order of the problem's variables."""
    if space.takes_dicts:
        rows = [[x[name] for name in space.names] for x in X]
        for i, options in space.options.items():
            places = option_indices(space.names[i], options, [row[i] for row in rows])
            for row, place in zip(rows, places, strict=True):
                row[i] = options[place] if is_scalar(options[place]) else {"option": place}
    elif X.shape[1:] != (space.n_var,):
        raise ValueError(f"X must have the shape (n, {space.n_var}), got {X.shape}")
    elif X.dtype == float and space.real.all():
        return list(map(as_json, X.tolist()))
    else:
        rows = X.tolist()
    real = space.real.tolist()
    return [as_json(list(map(_canonical, row, real))) for row in rows]


def decode_designs(texts: Sequence[str], space: Space) -> np.ndarray:
    """The designs as the problem takes them: (n, n_var), or n dicts."""
    rows = read_all(texts)
    if not space.takes_dicts:
        has_text = any(isinstance(value, str) for row in rows for value in row)
        return np.array(rows, dtype=object if has_text else None).reshape(len(rows), space.n_var)
    for i, options in space.options.items():
        for row in rows:
            row[i] = options[row[i]["option"]] if isinstance(row[i], dict) else row[i]
    return space.restored([dict(zip(space.names, row, strict=True)) for row in rows])


def read_all(texts: Sequence[str]) -> list[Any]:
    """The value of each text. One call of the parser is far quicker than one for each."""
    return _read_list(",".join(texts), len(texts))


def read_columns(texts: Sequence[str], defaults: Mapping[str, Any], absent: Any) -> dict[str, list]:
    """The entries of objects by name. One that an object lacks is its default, or `absent`."""
    return by_name([] if texts.count("{}") == len(texts) else read_all(texts), defaults, absent)


def by_name(rows: list[dict], defaults: Mapping[str, Any], absent: Any) -> dict[str, list]:
    """`read_columns` for objects that are at hand."""
    if rows and set(map(len, rows)) == {len(rows[0])}:
        with suppress(KeyError):  # as a rule all have the same names, and this is quicker
            return {name: list(map(itemgetter(name), rows)) for name in rows[0]}
    gaps = {name: defaults.get(name, absent) for row in rows for name in row}
    return {name: [row.get(name, gap) for row in rows] for name, gap in gaps.items()}


def read_flat(texts: Sequence[str], width: int) -> list[Any]:
    """The entries of lists that all have this width, one list after another."""
    return _read_list(",".join([text[1:-1] for text in texts]), len(texts) * width) if width else []


def read_places(texts: Sequence[str], width: int) -> list[Any]:
    """The entries at each place of lists that all have this width: floats (n,), or else a list."""
    flat = read_flat(texts, width)
    if set(map(type, flat)) == {float}:
        return list(np.fromiter(flat, float, len(flat)).reshape(-1, width).T)
    return [flat[i::width] for i in range(width)]


def _read_list(entries: str, n: int) -> list[Any]:
    text = f"[{entries}]"
    try:
        from jiter import from_json  # five times quicker than json, which tells in a long record

        values = from_json(text.encode())
    except (ImportError, ValueError):  # json also takes half of a surrogate pair, and names damage
        values = json.loads(text)
    if len(values) != n:
        raise json.JSONDecodeError(f"{len(values)} values in place of {n}", "", 0)
    return values


def encode_parameters(points: Points, shared: Mapping[str, Any]) -> list[str]:
    """The keywords of each call: its parameters, and those `shared` by all."""
    columns = {name: [value] * len(points) for name, value in shared.items()}
    columns |= {name: values.tolist() for name, values in points.parameters.items()}
    columns = {k: list(map(_whole_as_int, keyword_values(k, v))) for k, v in columns.items()}
    if not columns:
        return ["{}"] * len(points)
    return [as_json({name: each[i] for name, each in columns.items()}) for i in range(len(points))]


def keyword_values(name: str, values: Sequence[Any]) -> list[Any]:
    """The values of a parameter in some calls, once they are known to be numbers or text."""
    try:
        return list(map(scalar, values))
    except TypeError as error:
        raise TypeError(
            f"the keyword {name!r} cannot be recorded: {error}. Pass a number or a name, and "
            "look the object up in your own code"
        ) from None


def as_column(values: Sequence[Any]) -> np.ndarray:
    """The values of some calls as one array, (n, ...), of objects unless they are all numbers."""
    try:
        column = np.array(values)
    except ValueError:  # they differ in shape
        return np.fromiter(values, object, len(values))
    is_large = column.dtype.kind == "f" and (np.abs(column) >= _EXACT).any()
    if column.dtype.kind not in "biuf" or (is_large and changes_as_float(list(values))):
        return np.fromiter(values, object, len(values))
    return column


def changes_as_float(value: Any) -> bool:
    """Whether it holds text or a large integer, such as a job's id, which no float stands for."""
    if isinstance(value, np.ndarray):
        return value.dtype.kind not in "bf" and changes_as_float(value.tolist())
    if isinstance(value, list | tuple):
        return any(map(changes_as_float, value))
    return isinstance(value, str) or (isinstance(value, Integral) and abs(int(value)) > _EXACT)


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
    is_whole = type(value) is float and value.is_integer() and abs(value) < _EXACT
    return int(value) if is_whole else value
