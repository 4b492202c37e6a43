"""Tables from files, as people save them."""

import os
from collections.abc import Iterable, Mapping
from typing import TYPE_CHECKING, Any

from pymoo_robust.space.labels import is_unnamed, match_labels

if TYPE_CHECKING:
    import pandas as pd


def is_path(source: Any) -> bool:
    return isinstance(source, str | os.PathLike)


def is_table(source: Any) -> bool:
    """Whether `read_table` takes this: a path or a DataFrame."""
    return is_path(source) or (hasattr(source, "columns") and hasattr(source, "iloc"))


def read_table(
    source: Any,
    what: str,
    *,
    known: Iterable[Any] = (),
    columns: Mapping[Any, Any] | None = None,
    complete: bool = True,
) -> "pd.DataFrame":
    """A path or a DataFrame as a new DataFrame, whose columns are spelt like the `known` names."""
    import pandas as pd

    frame = pd.read_csv(source, float_precision="round_trip") if is_path(source) else source
    frame = frame.rename(columns=columns or {})
    frame = frame.loc[:, [not is_unnamed(label) for label in frame.columns]]
    labels = list(frame.columns)
    for name, i in match_labels(labels, known, what).items():
        labels[i] = name
    return frame.set_axis(labels, axis=1)
