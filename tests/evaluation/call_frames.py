"""Calls written as a table, for the tests and benchmarks that read them back."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from pymoo_robust.evaluation.call_columns import labels_of, name_columns
from pymoo_robust.evaluation.call_rows import CallLayout, CallRows
from pymoo_robust.space.options import option_cells


def calls_frame(
    layout: CallLayout, rows: CallRows, further: Mapping[str, Any] | None = None
) -> pd.DataFrame:
    """One row a call: variables, parameters, responses, the `further` columns (n,) and `failed`."""
    missing = np.full(len(rows), np.nan)
    responses = dict.fromkeys(layout.outputs.responses, missing) | dict(rows.responses)
    parameters = {
        name: _label_cells(values, layout.varied.get(name))
        for name, values in rows.parameters.items()
    }
    parts = {
        "variable": layout.space.to_cells(rows.builds),
        "parameter": parameters,
        "output": responses,
        "call": {**(further or {}), "failed": rows.failed},
    }
    return pd.DataFrame(name_columns(parts)).infer_objects().rename_axis("call")


def _label_cells(values: np.ndarray, varied: np.ndarray | None) -> np.ndarray:
    if (labels := labels_of(varied)) is None:
        return values
    cells = dict(zip(labels, option_cells(labels), strict=True))
    return np.fromiter((cells.get(each, each) for each in values.tolist()), object, len(values))
