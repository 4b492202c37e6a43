"""Recorded calls as a table, in the form that `data=` reads."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np

from pymoo_robust.evaluation.call_columns import name_columns

if TYPE_CHECKING:
    import pandas as pd

_TIME = len("2000-01-01T00:00:00.000")  # what follows says that it is UTC


def frame_of(parts: Mapping[str, Mapping[Any, Any]], stored: Mapping[str, Any]) -> "pd.DataFrame":
    """One row a call, from the problem's columns by their kind, and the columns of the file."""
    import pandas as pd

    finished = np.array(stored["finished"], f"S{_TIME}")
    call = {
        "attempt": np.array(stored["attempt"], int),
        "failed": np.array(stored["failed"], bool),
        "error": np.fromiter(stored["error"], object),
        "caller": np.fromiter(stored["caller"], object),
        "finished": pd.to_datetime(finished.astype("datetime64[ns]"), utc=True),
    }
    columns = name_columns({**parts, "call": call})
    cells = {name: list(each) if each.ndim > 1 else each for name, each in columns.items()}
    frame = pd.DataFrame(cells)
    for name, column in columns.items():
        # pandas would round a large integer that stands beside a float.
        if column.dtype == object and pd.api.types.infer_dtype(column) != "mixed-integer-float":
            frame[name] = frame[name].infer_objects()
    return frame
