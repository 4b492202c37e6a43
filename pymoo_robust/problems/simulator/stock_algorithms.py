"""What pymoo's own algorithms need from a simulator: designs in, and no NaN out."""

from collections.abc import Mapping
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np
from pymoo.core.individual import Individual
from pymoo.core.result import Result
from pymoo.core.variable import Real, Variable

from pymoo_robust.evaluation.calling import Answer
from pymoo_robust.evaluation.reduction import FAILED
from pymoo_robust.problems.simulator.data_sheet import DataSheet
from pymoo_robust.problems.simulator.formulas import Quantities
from pymoo_robust.problems.simulator.spelling import suggestion
from pymoo_robust.space.space import Space

if TYPE_CHECKING:
    import pandas as pd

# Far above any real violation and far below FAILED. Were skipped designs to rank before called
# ones, a population could gather just outside a known limit and never make a call.
_SKIPPED = 1e50
_PYMOO_KEYS = {*dir(Individual()), "rank", "crowding", "n_gen", "n_iter"}


def plain_variables(variables: Mapping[str, Variable]) -> dict[str, Variable]:
    """Log and Catalogue as Real, since pymoo's mixed operators are found by the exact class."""
    return {k: Real(bounds=v.bounds) if isinstance(v, Real) else v for k, v in variables.items()}


def as_numbers(space: Space, X: Any) -> np.ndarray:
    """Arrays, or dicts by name, as numbers (n, n_var)."""
    if len(X) and isinstance(X[0], Mapping):
        for x in X:
            if missing := [name for name in space.names if name not in x]:
                raise ValueError(f"a design lacks {missing[0]!r}. {suggestion(missing[0], x)}")
        if not space.takes_dicts:
            X = [[x[name] for name in space.names] for x in X]
    elif len(X) and space.takes_dicts:
        raise TypeError(f"with a Choice or Binary, designs are dicts of {space.names}, got {X[0]}")
    numbers = space.to_numbers(X) if len(X) else np.empty((0, space.n_var))
    if numbers.shape[1:] != (space.n_var,) or not np.isfinite(numbers).all():
        raise ValueError(f"designs must be rows of finite numbers for {space.names}, got {X}")
    return numbers


def snap_discrete(space: Space, numbers: np.ndarray) -> np.ndarray:
    """Catalogues and integers at their nearest values; real variables are left as they are."""
    return np.where(space.is_continuous, numbers, space.snap(numbers))


def in_form_of(X: Any, space: Space, numbers: np.ndarray) -> np.ndarray:
    """Numbers (n, n_var) as dicts if X holds dicts, and otherwise as they are."""
    is_dicts = len(X) and isinstance(X[0], Mapping)
    return (
        replace(space, variables=space.definitions).from_numbers(numbers) if is_dicts else numbers
    )


def rankable_outputs(sheet: DataSheet, answer: Answer) -> tuple[np.ndarray, np.ndarray]:
    """The outputs (n, n_outputs) with numbers in their gaps, and the mask of failed designs."""
    values, n_obj = np.array(answer.values), len(sheet.objectives)
    gaps = ~np.isfinite(values)
    skipped = np.zeros(len(values), dtype=bool) if answer.skipped is None else answer.skipped
    violation = np.where(gaps, 0, values)[:, n_obj:].clip(0, FAILED / _SKIPPED).sum(axis=1)
    values[:, :n_obj][gaps[:, :n_obj]] = FAILED
    values[:, n_obj:] = np.where(gaps[:, n_obj:], _SKIPPED * violation[:, None], values[:, n_obj:])
    failed = gaps.any(axis=1) & ~skipped
    values[failed] = FAILED
    return values, failed


def further_outputs(responses: Mapping[str, np.ndarray]) -> dict[str, np.ndarray]:
    """The responses that an Individual can carry without taking them for its own fields."""
    return {name: values for name, values in responses.items() if name not in _PYMOO_KEYS}


def designs_frame(space: Space, sheet: DataSheet, source: Any) -> "pd.DataFrame":
    """One row a design of a pymoo Result, or of an array, dicts or a DataFrame."""
    import pandas as pd

    is_result = isinstance(source, Result)
    X = source.X if is_result else space.unlabelled(source)
    X = [] if X is None else X
    if isinstance(X, Mapping) or (len(X) and np.isscalar(X[0])):
        X = [X]
    designs = snap_discrete(space, as_numbers(space, X))
    responses = {}
    if is_result and len(designs):
        for name in further_outputs(dict.fromkeys(sheet.responses, designs)):
            cells = [each.data.get(name) for each in source.opt]
            if all(cell is not None for cell in cells):
                responses[name] = np.array(cells, dtype=float)
    formulas = sheet.formulas
    quantities = Quantities(formulas, designs, {}, responses)
    columns: dict[str, Any] = {name: quantities[name] for name in space.names}
    if is_result:
        F = np.reshape(source.F, (len(designs), -1)) if len(designs) else np.empty((0, 0))
        for i, name in enumerate(sheet.objectives):
            columns.setdefault(name, sheet.signs[i] * F[:, i] if len(designs) else [])
        if F.shape[1] > len(sheet.objectives):
            columns["yield"] = 1 - F[:, -1]
    with np.errstate(all="ignore"):
        for name in (*responses, *formulas.functions):
            if name not in columns and set(formulas.responses_of(name)) <= set(responses):
                values = quantities[name]
                columns[name] = values if values.ndim == 1 else list(values)
    frame = pd.DataFrame(columns)
    if is_result:  # snapping makes twins of designs that pymoo took to be different
        first = np.unique(designs, axis=0, return_index=True)[1]
        return frame.iloc[np.sort(first)].reset_index(drop=True)
    return frame
