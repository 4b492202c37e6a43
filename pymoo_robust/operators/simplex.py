"""Laying out weight vectors on the unit simplex."""

import math

import numpy as np
from pymoo.util.ref_dirs import get_reference_directions


def simplex_lattice(n_obj: int) -> np.ndarray:
    """Return the finest Das-Dennis lattice of at most 100 weights, or 253 beyond two objectives."""
    most, n_partitions = 100 if n_obj == 2 else 253, 1
    while math.comb(n_partitions + n_obj, n_obj - 1) <= most:
        n_partitions += 1
    return get_reference_directions("das-dennis", n_obj, n_partitions=n_partitions)


def even_offsets(n_offsets: int, n_obj: int, random_state: np.random.Generator) -> np.ndarray:
    """Return well-spaced vectors that sum to 0 and are no longer than 1; the first is zero."""
    candidates = random_state.standard_normal((20 * n_offsets, n_obj))
    candidates -= candidates.mean(axis=1, keepdims=True)
    lengths = random_state.random(len(candidates)) ** (1 / (n_obj - 1))
    candidates *= (lengths / np.linalg.norm(candidates, axis=1))[:, None]
    offsets, gaps = np.zeros((n_offsets, n_obj)), lengths
    for index in range(1, n_offsets):
        offsets[index] = candidates[gaps.argmax()]
        gaps = np.minimum(gaps, np.linalg.norm(candidates - offsets[index], axis=1))
    return offsets


def project_onto_simplex(points: np.ndarray) -> np.ndarray:
    """Return the nearest non-negative rows that sum to 1, which keeps them within the radius."""
    excess = np.cumsum(np.sort(points, axis=1)[:, ::-1], axis=1) - 1
    shift = (excess / np.arange(1, points.shape[1] + 1)).max(axis=1, keepdims=True)
    return np.maximum(points - shift, 0)
