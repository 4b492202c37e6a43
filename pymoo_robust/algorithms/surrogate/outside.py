"""Reading true values that come from outside a run: earlier results, and those told to it."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
from pymoo.core.population import Population

from pymoo_robust.algorithms.surrogate.calls import Calls, output_names
from pymoo_robust.evaluation.sampler import Sampler
from pymoo_robust.space.designs import checked_designs
from pymoo_robust.uncertainty.inputs import Points

_FORMS = (
    "data must be a DataFrame, the calls of an earlier result, a tuple (X, F), (X, F, G) or "
    "(X, F, G, H), or a dict with those keys and the names of any parameters"
)


def as_parts(data: Any) -> Any:
    """`data` as a DataFrame, or as a dict with X, F and so on."""
    if isinstance(data, Calls):
        return {"X": data.X, "F": data.F, "G": data.G, "H": data.H, **data.parameters}
    if isinstance(data, Population):
        return dict(zip("XFGH", data.get(*"XFGH"), strict=True))
    if isinstance(data, tuple | list) and 2 <= len(data) <= 4:
        return dict(zip("XFGH", data, strict=False))
    if hasattr(data, "columns") or (isinstance(data, Mapping) and {"X", "F"} <= data.keys()):
        return data
    raise TypeError(f"{_FORMS}; got {data!r:.80}")


def earlier_calls(parts: Any, sampler: Sampler) -> tuple[Points, np.ndarray]:
    """The points of `as_parts(data)` and their values, (n, n_outputs); NaN where they failed."""
    names = list(sampler.inputs.parameters)
    if hasattr(parts, "columns"):
        parts = _frame_parts(parts, sampler)
    if missing := [name for name in names if name not in parts]:
        raise ValueError(f"data lacks the value of {missing} in each call")
    if unknown := [key for key in parts if key not in [*"XFGH", *names]]:
        raise ValueError(f"data has {unknown}, which is not among the uncertain parameters {names}")
    # A build may lie beyond the bounds, which only limit designs.
    space = sampler.space
    X = checked_designs(parts["X"], replace(space, xl=space.xl - np.inf, xu=space.xu + np.inf))
    _require_own_scale(space.to_numbers(X) if len(X) else X, sampler)
    blocks = [_block(parts, name, len(X), width) for name, width in _widths(sampler).items()]
    parameters = {name: _column(parts, name, len(X)) for name in names}
    values = np.hstack(blocks)
    return Points(X, parameters), np.where(
        np.isfinite(values).all(1, keepdims=True), values, np.nan
    )


def told_values(pop: Population, sampler: Sampler) -> np.ndarray:
    """The F, G and H that were set on these individuals, (n, n_outputs)."""
    rows = np.full((len(pop), sampler.n_outputs), np.nan)
    for row, individual in zip(rows, pop, strict=True):
        parts = {name: np.array(individual.get(name), dtype=float).ravel() for name in "FGH"}
        if not np.isfinite(parts["F"]).all():
            continue
        for name, width in _widths(sampler).items():
            if width and len(parts[name]) != width:
                raise ValueError(
                    f"tell needs {width} values of {name} for each point, but got "
                    f'{individual.get(name)!r}; set them with batch.set("{name}", values), or set '
                    "F to NaN for a call that failed"
                )
        row[:] = np.concatenate([parts[name][:width] for name, width in _widths(sampler).items()])
    return rows


def points_in(pop: Population, sampler: Sampler) -> Points:
    """Where these individuals are to be called, or were."""
    given, names = [each.data.get("parameters") or {} for each in pop], sampler.inputs.parameters
    if any(each.keys() != names.keys() for each in given):
        raise ValueError(f'each point needs "parameters", a dict with the keys {list(names)}')
    parameters = {name: np.array([each[name] for each in given]) for name in names}
    return Points(np.array([each.X for each in pop]), parameters)


def _widths(sampler: Sampler) -> dict[str, int]:
    problem = sampler.problem
    return {"F": problem.n_obj, "G": problem.n_ieq_constr, "H": problem.n_eq_constr}


def _frame_parts(frame: Any, sampler: Sampler) -> dict[str, Any]:
    outputs, parameters = output_names(*_widths(sampler).values()), sampler.inputs.parameters
    needed = [*sampler.space.names, *parameters, *outputs]
    if missing := [name for name in needed if list(frame.columns).count(name) != 1]:
        raise ValueError(
            f"data needs one column each for {missing}, but has {list(frame.columns)!r:.200}; "
            "rename its columns, or pass a tuple (X, F, G) of tables"
        )
    parts = {name: frame[[each for each in outputs if each[0] == name.lower()]] for name in "FGH"}
    return {"X": frame[sampler.space.names], **parts, **{name: frame[name] for name in parameters}}


def _in_row_order(table: Any, X: Any, name: str) -> Any:
    if not (hasattr(table, "iloc") and hasattr(X, "iloc")) or table.index.equals(X.index):
        return table
    if not (table.index.is_unique and set(table.index) == set(X.index)):
        raise ValueError(f"the rows of {name} in data have other labels than those of X")
    return table.loc[X.index]


def _block(parts: Any, name: str, n: int, width: int) -> np.ndarray:
    given = _in_row_order(parts.get(name), parts["X"], name)
    labels = [f"{name.lower()}{i + 1}" for i in range(width)]
    if hasattr(given, "columns") and set(given.columns) == set(labels):
        given = given[labels]
    try:
        block = np.empty((n, 0)) if given is None else np.array(given, dtype=float)
    except (TypeError, ValueError) as error:
        raise TypeError(f"{name} in data must hold numbers, with NaN for a failed call") from error
    block = block[:, None] if block.ndim == 1 else block
    if block.shape != (n, width) and (block.size or n * width):
        raise ValueError(f"{name} in data must have shape {(n, width)}, got {block.shape}")
    return block.reshape(n, width)


def _column(parts: Any, name: str, n: int) -> np.ndarray:
    values = np.asarray(_in_row_order(parts[name], parts["X"], name))
    if values.shape != (n,) or (values.dtype.kind == "f" and not np.isfinite(values).all()):
        raise ValueError(f"{name} in data must have a finite value for each of the {n} calls")
    return values


def _require_own_scale(X: np.ndarray, sampler: Sampler) -> None:
    """Raise where most points are so far outside the bounds that units or columns are wrong."""
    space = sampler.space
    reach = np.where(space.xu > space.xl, space.xu - space.xl, np.inf)
    is_far = (space.xl - reach > X) | (space.xu + reach < X)
    if (wrong := is_far.sum(axis=0) > len(X) / 2).any():
        raise ValueError(
            f"in data, most values of the variables {space.labels(wrong)} lie far outside their "
            "bounds; check the units and the order of the columns"
        )
