"""Keeping a problem's further outputs, such as job ids, as it gave them."""

from numbers import Integral
from typing import Any

import numpy as np


def stack_entries(entries: list[Any]) -> np.ndarray:
    """An array of the entries, which holds objects where NumPy would change any of them."""
    try:
        stacked = np.array(entries)
    except ValueError:  # they differ in shape
        return np.fromiter(entries, object, len(entries))
    is_mixed = stacked.dtype.kind in "fUS" and len(set(map(type, entries))) > 1
    if is_mixed and not all(survives_as_float(np.asarray(each)) for each in entries):
        return np.array(entries, dtype=object)
    return stacked


def survives_as_float(values: np.ndarray) -> bool:
    """Whether a cast to floats would lose neither text nor digits."""
    if values.dtype == object:
        return all(
            each is None
            or isinstance(each, float)
            or isinstance(each, Integral)
            and _is_small(each)
            for each in values.ravel()
        )
    return values.dtype.kind in "fbc" or values.dtype.kind in "iu" and _is_small(values)


def _is_small(whole: Any) -> bool:
    return bool(np.all(abs(whole) <= 2**53))
