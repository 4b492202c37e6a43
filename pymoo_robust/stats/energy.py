"""The two-sample energy test."""

from typing import Any, NamedTuple

import numpy as np
from scipy.spatial.distance import cdist

from pymoo_robust.stats.options import positive_count
from pymoo_robust.stats.permutation import permutation_pvalue


class EnergyTestResult(NamedTuple):
    """The outcome of `energy_test`.

    Attributes:
        statistic: The energy statistic, 0 for equal samples.
        pvalue: The permutation p-value, at least 1 / (n_permutations + 1).

    Example:
        >>> statistic, pvalue = energy_test([1, 2, 3], [1, 2, 3])
        >>> pvalue
        1.0
    """

    statistic: float
    pvalue: float


def energy_test(
    a: Any, b: Any, *, n_permutations: int = 9999, seed: int | np.random.Generator | None = 0
) -> EnergyTestResult:
    """Test whether two samples, of any dimension, come from the same distribution.

    The statistic is nm / (n + m) · (2·mean‖a − b‖ − mean‖a − a′‖ − mean‖b − b′‖). Distances are
    Euclidean, so put the columns on similar scales first. The result depends neither on the
    order of the rows nor on which sample comes first.

    Args:
        a: Finite values of shape (n, n_columns), or (n,) for one column.
        b: Finite values of shape (m, n_columns), or (m,).
        n_permutations: The number of random relabellings behind the p-value.
        seed: Their source of randomness.

    Example:
        >>> result = energy_test([0, 1, 2, 3, 4], [10, 11, 12, 13, 14])
        >>> round(result.statistic, 1), result.pvalue < 0.05
        (42.0, True)
    """
    n_permutations = positive_count("n_permutations", n_permutations)
    a, b = _sample("a", a), _sample("b", b)
    if a.shape[1] != b.shape[1]:
        raise ValueError(f"a has {a.shape[1]} columns, but b has {b.shape[1]}")
    n, m = len(a), len(b)
    pooled = np.vstack([a, b])
    order = np.lexsort(pooled.T)
    # Working in units of the range keeps squared differences from overflowing or vanishing.
    unit = np.ptp(pooled, axis=0).max() or 1.0
    points = (pooled[order] - pooled.min(axis=0)) / unit
    distances = cdist(points, points)

    def energy(masks: np.ndarray) -> np.ndarray:
        n_marked = masks[0].sum()
        contrasts = np.where(masks, 1 / n_marked, -1 / (n + m - n_marked))
        return -np.einsum("ij,ij->i", contrasts @ distances, contrasts)

    in_a = order < n
    pvalue = permutation_pvalue(
        energy, in_a, n_permutations=n_permutations, seed=seed, scale=distances.max()
    )
    statistic = max(0.0, float(energy(in_a[None])[0] * unit * n * m / (n + m)))
    return EnergyTestResult(statistic, pvalue)


def _sample(name: str, values: Any) -> np.ndarray:
    try:
        sample = np.asarray(values, dtype=float)
    except (TypeError, ValueError) as error:
        raise TypeError(f"{name} must be an array of numbers: {error}") from error
    if sample.ndim not in (1, 2) or len(sample) < 2 or sample.size == 0:
        raise ValueError(
            f"{name} must have shape (n,) or (n, n_columns) with n at least 2, got {sample.shape}"
        )
    sample = sample.reshape(len(sample), -1)
    faulty = np.flatnonzero(~np.isfinite(sample).all(axis=1))
    if len(faulty):
        raise ValueError(f"row {faulty[0]} of {name} is {sample[faulty[0]]}; it must be finite")
    return sample
