"""Recorded calls as a table."""

import json
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
from pymoo.core.problem import Problem

from pymoo_robust.problems.records.database import Call
from pymoo_robust.problems.records.identity import keyword_defaults
from pymoo_robust.problems.records.json_values import as_column, decoded_designs
from pymoo_robust.space.space import Space

if TYPE_CHECKING:
    import pandas as pd


def frame_of(calls: Sequence[Call], problem: Problem, space: Space) -> "pd.DataFrame":
    """One row a call. Where two columns would share a name, the lesser says what it is."""
    import pandas as pd

    X = decoded_designs([call.x for call in calls], space)
    variables = {
        name: pd.Series([x[name if space.variables else i] for x in X])
        for i, name in enumerate(space.names)
    }
    widths = {"f": problem.n_obj, "g": problem.n_ieq_constr, "h": problem.n_eq_constr}
    names = [f"{letter}{i + 1}" for letter, width in widths.items() for i in range(width)]
    values = np.array([json.loads(call.outputs) for call in calls], float).reshape(-1, len(names))
    outputs = dict(zip(names, values.T, strict=True))
    parameters = _by_name([call.parameters for call in calls], keyword_defaults(problem))
    parts: dict[str, Mapping[Any, Any]] = {
        "variable": variables,
        "parameter": parameters,
        "output": outputs,
        "further output": _by_name([call.others for call in calls], {}),
        "call": {
            "attempt": [call.attempt for call in calls],
            "failed": np.array([call.failed for call in calls], bool),
            "error": [call.error for call in calls],
            "caller": [call.caller for call in calls],
            "finished": pd.to_datetime([call.finished for call in calls], utc=True),
        },
    }
    columns: dict[Any, Any] = {}
    for kind, part in parts.items():
        for name, column in part.items():
            if isinstance(column, list):
                numbers = as_column(column)
                column = numbers if numbers.ndim == 1 else list(numbers)
            columns[f"{name} ({kind})" if name in columns else name] = column
    return pd.DataFrame(columns).infer_objects()


def _by_name(texts: list[str], defaults: Mapping[str, Any]) -> dict[str, list[Any]]:
    rows = list(map(json.loads, texts))
    names = dict.fromkeys(name for row in rows for name in row)
    return {name: [row.get(name, defaults.get(name)) for row in rows] for name in names}
