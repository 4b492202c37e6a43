"""Calls in pymoo's terms (X, F, G and H, as arrays or on individuals) as named columns."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from pymoo.core.individual import Individual

from pymoo_robust.evaluation.call_columns import CallColumns
from pymoo_robust.evaluation.call_rows import CallLayout
from pymoo_robust.space.cells import cells_of, is_blank
from pymoo_robust.space.designs import design_columns
from pymoo_robust.space.labels import did_you_mean, select_labels
from pymoo_robust.space.outputs import Outputs
from pymoo_robust.space.table import Column
from pymoo_robust.space.table_files import is_path, read_table

_GROUPS = ("parameters", "responses")


def is_plain(outputs: Outputs) -> bool:
    """Whether the responses are F, G and H themselves."""
    return type(outputs) is Outputs


def columns_of_arrays(data: Mapping[str, Any], layout: CallLayout) -> tuple[CallColumns, int]:
    """The columns of a dict with X, F and so on, and their length."""
    outputs = layout.outputs
    X = _opened(data["X"], "X", layout.space.names)
    variables = design_columns(X, layout.space, "X in data")
    n = len(variables[0])
    rows = X.index if hasattr(X, "iloc") and len(X) == n else None

    def column(name: Any, values: Any) -> Column:
        values = _in_row_order(values, rows, name)
        if isinstance(values, str) or not hasattr(values, "__len__") or len(values) != n:
            raise ValueError(f"{name} in data must have a value for each of the {n} calls")
        cells = cells_of(list(values) if getattr(values, "ndim", 1) > 1 else values)
        return Column(cells, "data", name, range(n) if rows is None else rows)

    parts = _sort_entries(data, layout)
    parts["variable"] = dict(zip(layout.space.names, variables, strict=True))
    blocks, values = parts.pop("block"), dict[str, Column]()
    for key, names in _blocks(outputs).items():
        if key in blocks or not parts["output"]:
            given = _in_row_order(_opened(blocks.get(key), key, names), rows, key)
            cells = _block(given, key, n, outputs, "data")
            values |= {name: column(name, each) for name, each in zip(names, cells, strict=True)}
    columns: CallColumns = {**_as_responses(values, outputs, "data")} if values else {}
    for kind, part in parts.items():
        columns |= {(kind, name): column(name, each) for name, each in part.items()}
    return columns, n


def _opened(given: Any, key: str, names: Sequence[Any]) -> Any:
    if not is_path(given):
        return given
    return read_table(given, f"{key} in data", known=names, complete=False)


def _sort_entries(data: Mapping[str, Any], layout: CallLayout) -> dict[str, dict[Any, Any]]:
    """The entries other than X by their kind. F, G and H are each a "block"."""
    outputs, blocks = layout.outputs, _blocks(layout.outputs)
    parameters, responses = (dict(data.get(key, {})) for key in _GROUPS)
    require_spelling(responses, outputs, "data")
    parts = {"parameter": parameters, "output": responses, "call": {}, "block": {}}
    for name, values in data.items():
        is_parameter = name in {**layout.varied, **layout.nominal} and name not in parameters
        if blocks.get(name) and is_parameter and name in layout.varied:
            raise ValueError(
                f'in data, "{name}" holds outputs; give the parameter of that name as '
                f'"parameters": {{"{name}": values}}, or pass a DataFrame'
            )
        if name in blocks and (blocks[name] or not is_parameter):
            parts["block"][name] = values
        elif name in outputs.responses and not is_parameter:
            responses[name] = values
        elif name not in ("X", *_GROUPS):
            parts["call" if name == "failed" and not is_parameter else "parameter"][name] = values
    _require_known(parameters, layout, "data")
    if missing := [k for k in layout.varied if k not in parameters and outputs.takes(k)]:
        raise ValueError(f"data lacks the value of {missing} in each call")
    return parts


def columns_of_individuals(
    individuals: Sequence[Individual], layout: CallLayout, what: str
) -> tuple[CallColumns, np.ndarray]:
    """The columns of a Population, and the mask (n,) of the individuals that carry values."""
    n, space, outputs = len(individuals), layout.space, layout.outputs

    def column(name: Any, values: Any) -> Column:
        return Column(cells_of(values), what, name, range(n))

    designs = [design_columns(each.X, space, f"X in {what}", single=True) for each in individuals]
    columns: CallColumns = {
        ("variable", name): column(name, [design[i][0] for design in designs])
        for i, name in enumerate(space.names)
    }
    given = [_entry(each, "parameters") for each in individuals]
    needed = [name for name in layout.varied if outputs.takes(name)]
    for parameters in given:
        _require_known(parameters, layout, what)
        if not parameters.keys() >= set(needed):
            raise ValueError(f'each point needs "parameters", a dict with the keys {needed}')
    for name in dict.fromkeys(name for parameters in given for name in parameters):
        columns["parameter", name] = column(name, [each.get(name) for each in given])
    told = [_told(each, outputs, what, row) for row, each in enumerate(individuals)]
    for name in outputs.responses:
        columns["output", name] = column(name, [(each or {}).get(name) for each in told])
    return columns, np.array([each is not None for each in told], dtype=bool)


def _blocks(outputs: Outputs) -> dict[str, tuple[str, ...]]:
    return {"F": outputs.objectives, "G": outputs.constraints, "H": outputs.equalities}


def _entry(individual: Individual, key: str) -> dict[Any, Any]:
    value = individual.data.get(key)
    if value is not None and not hasattr(value, "items"):
        raise TypeError(f'the "{key}" of each point must be a dict by name, got {value!r:.80}')
    return {} if value is None else dict(value.items())


def _require_known(parameters: Mapping[Any, Any], layout: CallLayout, what: str) -> None:
    known = list({**layout.varied, **layout.nominal})
    if unknown := [name for name in parameters if name not in known]:
        raise ValueError(
            f"{what} has {unknown}, which is not among the parameters {known}"
            + did_you_mean(unknown[0], [*known, *layout.outputs.responses])
        )


def _told(individual: Individual, outputs: Outputs, what: str, row: int) -> dict[str, Any] | None:
    """The responses of one point: None if it has no values yet, and none if it failed."""
    responses = _entry(individual, "responses")
    if not is_plain(outputs) and individual.data.keys() & set(outputs.responses):
        responses = individual.data | responses
    if responses or individual.data.get("responses") is not None:
        require_spelling(responses, outputs, what)
        return responses
    if individual.F is not None and np.size(individual.F) == 0:
        return None
    if all(map(is_blank, np.ravel(np.array(individual.F, dtype=object)))):
        return {}
    values: dict[str, Column] = {}
    for key, names in _blocks(outputs).items():
        if not names:
            continue
        given = individual.get(key)
        if hasattr(given, "columns"):
            given = _block(given, key, 1, outputs, what)
        elif hasattr(given, "items"):
            items = list(given.items())
            labels = [label for label, _ in items]
            places = _places(labels, key, outputs, what, isinstance(given, Mapping))
            given = [items[i][1] for i in places]
        cells = np.ravel(np.array(given, dtype=object))
        if len(cells) != len(names):
            raise ValueError(
                f"{what} needs {len(names)} values of {key} for each point, but got {given!r}; set "
                f'them with batch.set("{key}", values), or set F to NaN for a call that failed'
            )
        values |= {name: Column(cells[[i]], what, name, [row]) for i, name in enumerate(names)}
    found = _as_responses(values, outputs, what)
    return {name: each.numbers()[0] for (_, name), each in found.items()}


def require_spelling(given: Collection[Any], outputs: Outputs, what: str) -> None:
    """Raise where a response is absent, and a name that means nothing seems to stand for it."""
    absent = [name for name in outputs.responses if name not in given]
    for name in given:
        if name not in outputs.responses and (hint := did_you_mean(name, absent)):
            raise ValueError(
                f"{what} has {name!r}, which is no response{hint} If that one is missing, give it "
                "as None"
            )
    if given and absent and len(absent) == len(outputs.responses) and "failed" not in given:
        raise ValueError(f"{what} has {list(given)!r:.200}, but none of the responses {absent}")


def _places(labels: Any, key: str, outputs: Outputs, what: str, is_dict: bool) -> list[int]:
    """Where each column of F, G or H is among the labels. A dict's keys must be their names."""
    labels, names, what = list(labels), _blocks(outputs)[key], f"{key} in {what}"
    are_own = is_dict or not is_plain(outputs)
    places = select_labels(labels, names, what, are_own=are_own, kind="outputs")
    for name, sign, place in zip(names, outputs.signs, places, strict=False):
        if key == "F" and sign < 0 and isinstance(labels[place], str):
            raise ValueError(
                f"{what} names {name!r}, which is maximised, so its sign could be yours or "
                "pymoo's; give the responses themselves, by name"
            )
    return places


def _in_row_order(table: Any, rows: Any, name: Any) -> Any:
    if rows is None or not hasattr(table, "iloc") or table.index.equals(rows):
        return table
    if not (table.index.is_unique and set(table.index) == set(rows)):
        raise ValueError(f"the rows of {name} in data have other labels than those of X")
    return table.loc[rows]


def _block(given: Any, key: str, n: int, outputs: Outputs, what: str) -> list[np.ndarray]:
    """The columns of F, G or H."""
    names = _blocks(outputs)[key]
    has_rows = isinstance(given, list | tuple) and given and hasattr(given[0], "items")
    if has_rows or isinstance(given, Mapping):
        import pandas as pd

        given = pd.DataFrame(given)
    if hasattr(given, "columns") and names and len(given) == n:
        places = _places(given.columns, key, outputs, what, is_dict=False)
        return [cells_of(given.iloc[:, i]) for i in places]
    block = np.empty((n, 0)) if given is None else given
    block = block if isinstance(block, np.ndarray) else np.array(block, dtype=object)
    block = block[:, None] if block.ndim == 1 else block
    if block.shape != (n, len(names)) and (block.size or n * len(names)):
        raise ValueError(f"{key} in {what} must have shape {(n, len(names))}, got {block.shape}")
    return list(block.reshape(n, len(names)).T)


def _as_responses(
    values: Mapping[str, Column], outputs: Outputs, what: str
) -> dict[tuple[str, Any], Column]:
    """The responses behind the columns of F, G and H."""
    if is_plain(outputs):
        return {("output", name): column for name, column in values.items()}
    found: dict[tuple[str, Any], Column] = {}
    for index, direct in outputs.direct.items():
        if (column := values.get(outputs.names[index])) is not None:
            cells = direct.sign * column.numbers() + direct.offset
            found.setdefault(("output", direct.response), replace(column, cells=cells))
    if hidden := [name for name in outputs.responses if ("output", name) not in found]:
        raise ValueError(
            f"{what} gives F and G, from which the responses {hidden} do not follow; give the "
            "responses themselves, by name"
        )
    return found
