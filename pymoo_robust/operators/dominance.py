"""Pareto dominance, plain and reliable."""

from typing import Any

import numpy as np

from pymoo_robust.space.arguments import number

DEFAULT_ZETA = 5


def dominates(F_x: np.ndarray, F_y: np.ndarray) -> np.ndarray:
    """Whether x is nowhere worse than y and somewhere better, along the last axis."""
    nowhere_worse, somewhere_better = np.array(True), np.array(False)
    for j in range(F_x.shape[-1]):  # NumPy is slow to reduce a short last axis
        nowhere_worse = nowhere_worse & (F_x[..., j] <= F_y[..., j])
        somewhere_better = somewhere_better | (F_x[..., j] < F_y[..., j])
    return np.asarray(nowhere_worse & somewhere_better)


def reliably_dominates(F_x: Any, F_y: Any, n_x: Any, n_y: Any, zeta: float = DEFAULT_ZETA) -> Any:
    """Whether x dominates y, and both have more than `zeta` archived points in their box.

    Args:
        F_x: The objectives of x, (n_obj,) or (..., n_obj); leading axes broadcast.
        F_y: Those of y.
        n_x: The neighbour count of x, a number or (...).
        n_y: That of y.
        zeta: The count that must be exceeded.

    Returns:
        A bool for one pair, and otherwise a mask of shape (...).

    Example:
        >>> reliably_dominates([1, 1], [2, 2], 6, 6), reliably_dominates([1, 1], [2, 2], 6, 5)
        (True, False)
    """
    zeta = number("zeta", zeta)
    F_x, F_y = np.array(F_x, dtype=float, ndmin=1), np.array(F_y, dtype=float, ndmin=1)
    if F_x.shape[-1] != F_y.shape[-1]:
        raise ValueError(f"F_x has {F_x.shape[-1]} objectives, but F_y has {F_y.shape[-1]}")
    if np.isnan(F_x).any() or np.isnan(F_y).any():
        raise ValueError("F_x or F_y holds NaN")
    n_x, n_y = np.asarray(n_x), np.asarray(n_y)
    if not ((n_x >= 0).all() and (n_y >= 0).all()):
        raise ValueError(f"neighbour counts must be 0 or more, got n_x={n_x} and n_y={n_y}")
    result = dominates(F_x, F_y) & (n_x > zeta) & (n_y > zeta)
    return bool(result) if result.ndim == 0 else result
