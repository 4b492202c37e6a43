"""Reading the designs that users hand to indicators, `assess` and `meof`."""

from typing import Any

import numpy as np
from pymoo.core.individual import Individual
from pymoo.core.population import Population
from pymoo.core.result import Result

from pymoo_robust.space.labelled_designs import labelled_columns, read_designs
from pymoo_robust.space.space import Space
from pymoo_robust.space.table_files import is_path

_HINT = "Pass designs (res.X, a Population or a Result), not objective values (res.F)."


def checked_designs(designs: Any, space: Space) -> np.ndarray:
    """Designs within the bounds as (n, n_var), or n dicts for a mixed problem; None is empty."""
    if isinstance(designs, Result | Individual):
        designs = designs.X
    elif isinstance(designs, Population):
        designs = designs.get("X")
    if is_path(designs):
        designs = read_designs(designs, space)
    precision = _precision(designs)
    designs = space.unlabelled(designs)
    if designs is None or np.size(designs) == 0:
        return np.empty((0, space.n_var))
    X = _as_dicts(designs, space) if space.takes_dicts else _as_matrix(designs, space)
    numbers = space.to_numbers(X)
    if not np.isfinite(numbers).all():
        row = int(np.argmin(np.isfinite(numbers).all(axis=1)))
        raise ValueError(f"X holds NaN or inf in row {row}: {X[row]}")
    inside = np.clip(numbers, space.xl, space.xu)
    outside = np.abs(numbers - inside) > _rounding(inside, space, precision)
    if outside.any():
        row, column = np.argwhere(outside)[0]
        of = f" of {space.names[column]!r}" if space.has_names else ""
        raise ValueError(
            f"X[{row}, {column}] = {numbers[row, column]:.12g} is outside the bounds "
            f"[{space.xl[column]:.12g}, {space.xu[column]:.12g}]{of}. {_HINT}"
        )
    return inside if not space.takes_dicts and space.real.any() else X


def design_columns(designs: Any, space: Space, what: str, *, single: bool = False) -> list[Any]:
    """The cells of each variable, (n,), as they were given. Only labels and shape are checked."""
    if (columns := labelled_columns(designs, space, what)) is None:
        if space.takes_dicts and np.size(designs):
            raise ValueError(f"each design of {what} must be a dict with the keys {space.names}")
        X = designs if isinstance(designs, np.ndarray) else np.array(designs, dtype=object)
        columns = list((_as_rows(X, space) if X.size else np.empty((0, space.n_var))).T)
    if single and len(columns[0]) != 1:
        raise ValueError(f"{what} must be one design for each point, got {designs!r:.80}")
    return columns


def _precision(designs: Any) -> float:
    """The relative spacing of the coarsest kind of float among the designs."""
    if hasattr(designs, "columns"):
        kinds = set(designs.dtypes)
    elif (X := np.asarray(designs)).dtype != object:
        kinds = {X.dtype}
    else:
        cells = (v for x in X.ravel() for v in (x.values() if isinstance(x, dict) else [x]))
        kinds = {cell.dtype for cell in cells if isinstance(cell, np.floating)}
    kinds = {getattr(kind, "numpy_dtype", kind) for kind in kinds}  # of pandas' nullable ones
    floats: list[Any] = [kind for kind in kinds if isinstance(kind, np.dtype) and kind.kind == "f"]
    return float(max([np.finfo(float).eps, *(np.finfo(kind).eps for kind in floats)]))


def _rounding(inside: np.ndarray, space: Space, precision: float) -> np.ndarray:
    """How far past a bound arithmetic or storage may have put each value, at its own scale."""
    size, span = np.abs(inside), space.xu - space.xl
    span = np.where(np.isinf(span), np.maximum(size.max(axis=0), 1e-3), span)
    return np.clip(1e-9 * size, 1e-9 * span, 1e-6 * span) + 2 * precision * size


def _as_matrix(designs: Any, space: Space) -> np.ndarray:
    X = np.asarray(designs)
    if X.dtype.kind not in "fiub":
        try:
            X = X.astype(float)
        except (TypeError, ValueError) as error:
            raise TypeError(f"X must hold numbers, got {designs!r:.80}. {_HINT}") from error
    return _as_rows(X, space)


def _as_rows(X: np.ndarray, space: Space) -> np.ndarray:
    shape = X.shape
    if X.ndim < 2:
        X = X.reshape((-1, 1) if space.n_var == 1 else (1, -1))
    if X.ndim != 2 or X.shape[1] != space.n_var:
        raise ValueError(
            f"X has shape {shape}, but the problem has {space.n_var} variables. {_HINT}"
        )
    return X


def _as_dicts(designs: Any, space: Space) -> np.ndarray:
    X = np.atleast_1d(np.asarray(designs, dtype=object))
    names = space.names
    if not all(isinstance(x, dict) and x.keys() >= set(names) for x in X):
        raise ValueError(f"each design of this problem is a dict with the keys {names}. {_HINT}")
    return X
