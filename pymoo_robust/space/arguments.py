"""Checks of scalar arguments, with errors that name the argument and the value."""

import math
from collections.abc import Collection
from numbers import Integral, Real
from typing import Any

import numpy as np


def whole_number(name: str, value: Any, minimum: int = 1, limit: float = math.inf) -> int:
    """Return `value` as an int, or raise unless it is a whole number from `minimum` to `limit`."""
    message = f"{name} must be a whole number of at least {minimum}, got {value!r}"
    if isinstance(value, bool) or not isinstance(value, Integral):
        raise TypeError(message)
    if int(value) < minimum:
        raise ValueError(message)
    if int(value) > limit:
        raise ValueError(
            f"{name}={int(value):,} is past the limit of {int(limit):,}, beyond which memory may "
            "run out"
        )
    return int(value)


def number(name: str, value: Any, low: float = 0.0, high: float = math.inf) -> float:
    """Return `value` as a float, or raise unless it is finite and within [low, high]."""
    span = f"of at least {low:g}" if high == math.inf else f"from {low:g} to {high:g}"
    message = f"{name} must be a finite number {span}, got {value!r}"
    if isinstance(value, bool) or not isinstance(value, Real):
        raise TypeError(message)
    if not (math.isfinite(value) and low <= float(value) <= high):
        raise ValueError(message)
    return float(value)


def flag(name: str, value: Any) -> bool:
    """Return `value` as a bool, or raise unless it is True or False."""
    if not isinstance(value, bool | np.bool_):
        raise TypeError(f"{name} must be True or False, got {value!r}")
    return bool(value)


def one_of(name: str, value: Any, choices: Collection[str]) -> str:
    """Return `value`, or raise unless it is among `choices`."""
    if not isinstance(value, str) or value not in choices:
        raise ValueError(f"{name} must be one of {', '.join(map(repr, choices))}, got {value!r}")
    return value
