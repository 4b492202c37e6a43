"""Turning what calls return into columns of numbers."""

from collections.abc import Collection, Mapping, Sequence
from typing import Any

import numpy as np


def stack_responses(
    rows: Sequence[Mapping[str, Any]], needed: Collection[str]
) -> dict[str, np.ndarray]:
    """The responses of n calls, each (n,) or (n, k). Text that nothing needs is left out."""
    names = dict.fromkeys(name for row in rows for name in row)
    return as_columns({name: [row.get(name) for row in rows] for name in names}, len(rows), needed)


def as_columns(given: Mapping[str, Any], n: int, needed: Collection[str]) -> dict[str, np.ndarray]:
    """Floats with one row for each of n calls, and NaN for whatever is not finite."""
    columns = {}
    for name, entries in given.items():
        try:
            column = _as_column(entries, n)
        except (TypeError, ValueError) as error:
            if name in needed:
                raise ValueError(
                    f"the response {name!r} must be a real number at each call, or a vector that "
                    f"is always of one length: {error}"
                ) from None
        else:
            columns[str(name)] = np.where(np.isfinite(column), column, np.nan)
    return columns


def _as_column(entries: Any, n: int) -> np.ndarray:
    try:
        column = np.asarray(entries)
    except ValueError:  # vectors, with a bare NaN or None where one is missing
        cells = [np.ravel(np.asarray(entry, dtype=float)) for entry in entries]
        lengths = {len(cell) for cell in cells if np.isfinite(cell).any()} or {1}
        if len(lengths) > 1:
            raise ValueError(f"it has the lengths {sorted(lengths)}") from None
        gap = np.full(lengths.pop(), np.nan)
        column = np.array([cell if len(cell) == len(gap) else gap for cell in cells])
    if column.dtype.kind == "c":
        raise TypeError("it is complex; return its magnitude, or both parts")
    column = column.astype(float, copy=False)  # None becomes NaN
    if column.ndim and len(column) != n:
        raise ValueError(f"it has the shape {column.shape} for {n} calls")
    if column.ndim == 0 or column.size == 0:
        return np.full(n, column if column.size else np.nan)
    return column if column.ndim == 1 else column.reshape(n, -1)
