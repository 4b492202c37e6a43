"""Calls spread over the whole space: a Latin hypercube (McKay, Beckman and Conover, 1979).

Parameters are spread evenly over their normal deviations and not by chance, since only these calls
show their tails. A table's rare rows get calls of their own. Points that break a known limit walk
at random until they hold it.
"""

from collections.abc import Callable

import numpy as np
from scipy.special import ndtr
from scipy.stats import qmc

from pymoo_robust.algorithms.surrogate.encoding import Encoding
from pymoo_robust.algorithms.surrogate.known_limits import KnownLimits
from pymoo_robust.uncertainty.inputs import Points

_MAX_STEPS = 1000  # of the walk; it found a region of 1e-6 of the box in 40 variables in 300
_NOTABLE_SHARE = 0.6  # of the calls at most


def spread_points(
    encoding: Encoding,
    known: KnownLimits,
    n: int,
    rng: np.random.Generator,
    *,
    settle: Callable[[np.ndarray], np.ndarray],
    notable: np.ndarray,
    given: np.ndarray | None = None,
) -> Points:
    """Up to n points that hold the known limits, or more to hold builds of the `given` designs.

    Args:
        settle: Applies the user's repair to designs (n, n_var).
        notable: Points of the unit cube (k, n_dims) at the tables' notable rows; NaN elsewhere.
    """
    space, inputs, n_var = encoding.space, encoding.inputs, encoding.space.n_var
    given = np.empty((0, n_var)) if given is None else given
    if (n := max(n, len(given))) == 0:
        return encoding.centres(space.low[None])[:0]
    cube = qmc.LatinHypercube(n_var + inputs.n_dims + 1, seed=int(rng.integers(2**63))).random(n)
    X, unit = space.at(cube[:, :n_var]), cube[:, n_var:-1]
    X[: len(given)] = given
    for dim in set(range(inputs.tolerances.n_dims, inputs.n_dims)) - inputs.tables.keys():
        ranks = unit[:, dim].argsort().argsort()
        unit[:, dim] = ndtr(encoding.reach * (2 * ranks / (n - 1) - 1)) if n > 2 else unit[:, dim]
    notable = notable[: max(1, int(_NOTABLE_SHARE * n))]
    unit[: len(notable)] = np.where(np.isnan(notable), unit[: len(notable)], notable)
    moves, corners = inputs.at(unit)[:, None], (cube[:, -1] * inputs.n_corners).astype(int)

    def build(X: np.ndarray, rows: np.ndarray) -> Points:
        every = encoding.builds(settle(X), moves[rows])
        return every[np.arange(len(rows)) * inputs.n_corners + corners[rows]]

    every = np.arange(n)
    if known.names:
        X = _walk_into_limits(X, lambda X, rows: known.values(build(X, rows)), encoding, rng)
    points = build(X, every)
    return points[known.hold(points)]


def _walk_into_limits(
    X: np.ndarray,
    limits: Callable[[np.ndarray, np.ndarray], np.ndarray],
    encoding: Encoding,
    rng: np.random.Generator,
) -> np.ndarray:
    """Redraw some variables of each design, and keep what breaks the limits no more than before."""
    space, values = encoding.space, limits(X, np.arange(len(X)))
    scales = np.abs(np.where(np.isfinite(values), values, 0)).mean(axis=0) + 1e-300

    def violation(values: np.ndarray) -> np.ndarray:
        return np.arcsinh(np.clip(values, 0, 1e9 * scales) / scales).sum(axis=1)

    broken = violation(values)
    for _ in range(_MAX_STEPS):
        if len(rows := np.flatnonzero(broken)) == 0:
            break
        shape = len(rows), space.n_var
        is_redrawn = rng.random(shape) < space.n_var ** -rng.random((len(rows), 1))
        trials = np.where(is_redrawn, space.at(rng.random(shape)), X[rows])
        found = violation(limits(trials, rows))
        is_kept = found <= broken[rows]
        X[rows[is_kept]], broken[rows[is_kept]] = trials[is_kept], found[is_kept]
    return X
