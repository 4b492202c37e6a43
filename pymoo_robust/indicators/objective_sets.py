"""Reading the sets of objective vectors that indicators are given."""

from typing import Any

import numpy as np
from pymoo.core.population import Population
from pymoo.core.result import Result


def objective_set(points: Any, name: str = "F", n_obj: int | None = None) -> np.ndarray:
    """Return finite objective vectors as a new array of shape (n_points, n_obj).

    `points` is an array, one vector, or a Population or Result, whose feasible members are
    taken. None, pymoo's value for a run without a feasible design, is an empty set.
    """
    if isinstance(points, Result):
        points = points.opt if points.opt is not None else points.F
    if isinstance(points, Population):
        points = points[points.get("feas")].get("F") if len(points) else None
    try:
        F = np.array([] if points is None else points, dtype=float)
    except (TypeError, ValueError) as error:
        raise TypeError(f"{name} must be an array of objective values: {error}") from error
    if F.size == 0:
        if F.ndim > 1 and len(F):
            raise ValueError(f"{name} has {len(F)} points but no objective values; evaluate them")
        return np.empty((0, n_obj or (F.shape[1] if F.ndim == 2 else 0)))
    if F.ndim > 2:
        raise ValueError(f"{name} must have shape (n_points, n_obj), got {F.shape}")
    F = F.reshape(-1, 1) if F.ndim < 2 and n_obj == 1 else np.atleast_2d(F)
    if n_obj is not None and F.shape[1] != n_obj:
        raise ValueError(f"{name} has {F.shape[1]} columns, but there are {n_obj} objectives")
    if not np.isfinite(F).all():
        row = int(np.argmin(np.isfinite(F).all(axis=1)))
        raise ValueError(f"{name} holds NaN or inf in row {row}: {F[row]}; remove failed points")
    return F


def reference_front(pf: Any, n_obj: int | None = None, name: str = "pf") -> np.ndarray:
    """Return a front to measure against: an `objective_set` that is not empty."""
    front = objective_set(pf, name, n_obj)
    if len(front) == 0:
        raise ValueError(f"{name} is empty; pass reference points of shape (n_points, n_obj)")
    return front
