"""Calls in pymoo's terms (X, F, G and H, as arrays or on individuals) as named columns."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from pymoo.core.individual import Individual

from pymoo_robust.evaluation.call_columns import FAILED, CallColumns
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


def columns_of_arrays(parts: Mapping[str, Any], layout: CallLayout) -> tuple[CallColumns, int]:
    """The columns of a dict with X, F and so on, and their length."""
    parts, outputs, known = dict(parts), layout.outputs, {**layout.varied, **layout.nominal}
    blocks = _blocks(outputs)
    for key, names in {"X": layout.space.names, **blocks}.items():
        if is_path(parts.get(key)):
            parts[key] = read_table(parts[key], f"{key} in data", known=names, complete=False)
    X = parts.pop("X")
    variables = design_columns(X, layout.space, "X in data")
    n = len(variables[0])
    rows = X.index if hasattr(X, "columns") else range(n)

    def column(name: Any, values: Any) -> Column:
        values = _in_row_order(values, X, name)
        if isinstance(values, str) or not hasattr(values, "__len__") or len(values) != n:
            raise ValueError(f"{name} in data must have a value for each of the {n} calls")
        return Column(
            cells_of(values if np.ndim(values[:1]) == 1 else list(values)), "data", name, rows
        )

    columns: CallColumns = {
        ("variable", name): column(name, values)
        for name, values in zip(layout.space.names, variables, strict=True)
    }
    parameters, responses = (dict(parts.pop(key, {})) for key in _GROUPS)
    values = {}
    for key, names in blocks.items():
        if key in known and key not in parameters and key in parts:
            if not names:
                continue
            if key in layout.varied:
                raise ValueError(
                    f'in data, "{key}" holds outputs; give the parameter of that name as '
                    f'"parameters": {{"{key}": values}}, or pass a DataFrame'
                )
        given = _in_row_order(parts.pop(key, None), X, key)
        if given is not None or not (responses or parts.keys() & set(outputs.responses)):
            cells = _block(given, key, names, n, is_plain(outputs))
            values |= {name: column(name, each) for name, each in zip(names, cells, strict=True)}
    for name, given in parts.items():
        if name in known or name in outputs.responses:
            (parameters if name in known else responses)[name] = given
        elif name == "failed":
            columns[FAILED] = column(name, given)
        else:
            parameters[name] = given
    _require_known(parameters, layout, "data")
    if missing := [n for n in layout.varied if n not in parameters and outputs.takes(n)]:
        raise ValueError(f"data lacks the value of {missing} in each call")
    columns |= {("parameter", name): column(name, each) for name, each in parameters.items()}
    columns |= _as_responses(values, outputs, "data") if values else {}
    return columns | {("output", name): column(name, each) for name, each in responses.items()}, n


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
    require_spelling(responses, outputs, what)
    if not is_plain(outputs):
        responses = {k: v for k, v in individual.data.items() if k in outputs.responses} | responses
    if responses or individual.data.get("responses") is not None:
        return responses
    if individual.F is not None and np.size(individual.F) == 0:
        return None
    if all(map(is_blank, np.ravel(np.array(individual.F, dtype=object)))):
        return {}
    values: dict[str, Column] = {}
    for key, names in _blocks(outputs).items():
        given = individual.get(key)
        if not names:
            continue
        if hasattr(given, "items") and not hasattr(given, "columns"):
            labels, cells = zip(*given.items(), strict=True) if len(given) else ((), ())
            given = [
                cells[i] for i in _places(labels, names, f"{key} in {what}", is_plain(outputs))
            ]
        elif hasattr(given, "columns"):
            given = _block(given, key, names, 1, is_plain(outputs))
        cells = np.ravel(np.array(given, dtype=object))
        if len(cells) != len(names):
            raise ValueError(
                f"{what} needs {len(names)} values of {key} for each point, but got {given!r}; set "
                f'them with batch.set("{key}", values), or set F to NaN for a call that failed'
            )
        values |= {name: Column(cells[[i]], what, name, [row]) for i, name in enumerate(names)}
    found = _as_responses(values, outputs, what)
    return {name: each.numbers()[0] for (_, name), each in found.items()}


def require_spelling(given: Any, outputs: Outputs, what: str) -> None:
    """Raise where a response is absent, and a name that means nothing is close to it."""
    absent = [name for name in outputs.responses if name not in given]
    for name in given:
        if name not in outputs.responses and (hint := did_you_mean(name, absent)):
            raise ValueError(f"{what} has {name!r}, which is no response{hint}")


def _places(labels: Any, names: Sequence[str], what: str, is_plain: bool) -> list[int]:
    return select_labels(labels, names, what, are_own=not is_plain, kind="outputs")


def _in_row_order(table: Any, X: Any, name: Any) -> Any:
    if not (hasattr(table, "iloc") and hasattr(X, "columns")) or table.index.equals(X.index):
        return table
    if not (table.index.is_unique and set(table.index) == set(X.index)):
        raise ValueError(f"the rows of {name} in data have other labels than those of X")
    return table.loc[X.index]


def _block(given: Any, key: str, names: Sequence[str], n: int, is_plain: bool) -> list[np.ndarray]:
    """The columns of F, G or H."""
    if isinstance(given, Mapping) or (
        isinstance(given, list | tuple) and given and hasattr(given[0], "items")
    ):
        import pandas as pd

        given = pd.DataFrame(given)
    if hasattr(given, "columns") and names and len(given) == n:
        places = _places(given.columns, names, f"{key} in data", is_plain)
        return [cells_of(given.iloc[:, i]) for i in places]
    block = np.empty((n, 0)) if given is None else given
    block = block if isinstance(block, np.ndarray) else np.array(block, dtype=object)
    block = block[:, None] if block.ndim == 1 else block
    if block.shape != (n, len(names)) and (block.size or n * len(names)):
        raise ValueError(f"{key} in data must have shape {(n, len(names))}, got {block.shape}")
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
