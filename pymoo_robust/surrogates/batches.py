"""Choosing the calls that teach the models most."""

import numpy as np
from scipy.spatial.distance import cdist


def most_informative(covariances: np.ndarray, noises: np.ndarray, weights: np.ndarray) -> list[int]:
    """Candidates, one at a time, where the most weighted variance is left by those before.

    Args:
        covariances: Of each of k models between m candidates, (k, m, m).
        noises: The variance of each model's noise, (k,).
        weights: For each call to choose, what a unit of each model's variance matters at each
            candidate, (n_calls, k, m).

    Example:
        >>> twins = np.array([[[1.0, 0.99, 0], [0.99, 1.0, 0], [0, 0, 0.5]]])
        >>> most_informative(twins, np.zeros(1), np.ones((2, 1, 3)))
        [0, 2]
    """
    left = covariances.diagonal(axis1=1, axis2=2).copy()
    n_models, n_candidates = left.shape
    factor = np.zeros((n_models, len(weights), n_candidates))
    free, chosen = np.ones(n_candidates, dtype=bool), []
    for i, worth in enumerate(weights[:n_candidates]):
        best = int(np.argmax(np.where(free, (worth * left).sum(axis=0), -np.inf)))
        chosen.append(best)
        free[best] = False
        shared = covariances[:, best] - np.einsum("ki,kij->kj", factor[:, :i, best], factor[:, :i])
        variance = np.maximum(left[:, best], 0) + noises
        factor[:, i] = shared / np.sqrt(np.where(variance > 0, variance, np.inf))[:, None]
        left -= factor[:, i] ** 2
    return chosen


def farthest_first(U: np.ndarray, known: np.ndarray, n: int) -> np.ndarray:
    """Up to n rows of U (m, d), each the farthest from the `known` points and from those before.

    This is Mitchell's (1991) best-candidate sampling. It leaves smaller holes than chance does,
    so a small feasible region is hit sooner. Many candidates would push the rows to the corners.

    Example:
        >>> farthest_first(np.array([[0.1], [0.5], [0.9], [1.0]]), np.zeros((1, 1)), 2).tolist()
        [3, 1]
    """
    gaps, chosen = cdist(U, known).min(axis=1, initial=np.inf), []
    for _ in range(min(n, len(U))):
        chosen.append(best := int(gaps.argmax()))
        gaps = np.minimum(gaps, cdist(U, U[[best]])[:, 0])
        gaps[best] = -1
    return np.array(chosen, dtype=int)
