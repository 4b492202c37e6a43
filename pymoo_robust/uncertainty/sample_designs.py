"""Sample designs: how points are spread over the unit cube."""

import math
from collections.abc import Callable

import numpy as np
from scipy.stats import qmc

from pymoo_robust.space.arguments import one_of

Shape = tuple[int, int, int]
_SOBOL_BITS = 30
_KEY_BITS = 22


def _random(shape: Shape, rng: np.random.Generator) -> np.ndarray:
    return rng.random(shape)


def _latin_hypercube(shape: Shape, rng: np.random.Generator) -> np.ndarray:
    n_sets, n_samples, n_dims = shape
    # Sorting shuffles twice as fast as `rng.permuted`. The whole part of each number is a
    # random key, and its fraction is the point that the key carries along.
    points = rng.random((n_sets, n_dims, n_samples))
    points *= 2**_KEY_BITS
    keys = np.floor(points)
    points -= keys
    points += np.arange(n_samples)
    points *= (1 - 2.0 ** (_KEY_BITS - 51)) / n_samples  # so that no fraction rounds up to 1
    points += keys
    points.sort()
    points -= np.floor(points, out=keys)
    keys = keys.reshape(shape)
    keys[...] = points.swapaxes(1, 2)
    return keys


def _symmetric(shape: Shape, rng: np.random.Generator) -> np.ndarray:
    n_sets, n_samples, n_dims = shape
    if n_samples == 1:
        return _random(shape, rng)
    n_pairs = n_samples // 2
    lower = _latin_hypercube((n_sets, n_pairs, n_dims), rng) * (n_pairs / n_samples)
    first = np.where(rng.random(lower.shape) < 0.5, lower, 1 - lower)
    centre = np.full((n_sets, n_samples % 2, n_dims), 0.5)
    return np.concatenate([first, 1 - first, centre], axis=1)


def _sobol(shape: Shape, rng: np.random.Generator) -> np.ndarray:
    n_sets, n_samples, n_dims = shape
    engine = qmc.Sobol(n_dims, bits=_SOBOL_BITS, seed=int(rng.integers(2**63)))
    net = engine.random_base2(math.ceil(math.log2(n_samples)))[:n_samples]
    # A digital shift gives each set its own net at a fraction of the cost of a new scramble.
    shifts = rng.integers(2**_SOBOL_BITS, size=(n_sets, 1, n_dims))
    return (((net * 2**_SOBOL_BITS).astype(np.int64) ^ shifts) + 0.5) / 2**_SOBOL_BITS


DESIGNS: dict[str, Callable[[Shape, np.random.Generator], np.ndarray]] = {
    "random": _random,
    "lhs": _latin_hypercube,
    "sobol": _sobol,
    "symmetric": _symmetric,
}
# The least error up to 30 samples, as measured by tests/benchmarks/sample_designs.py.
DEFAULT_DESIGN = "symmetric"


def unit_samples(design: str, shape: Shape, rng: np.random.Generator) -> np.ndarray:
    """Draw separate sets of points in the unit cube, shaped (n_sets, n_samples, n_dims)."""
    return DESIGNS[one_of("design", design, DESIGNS)](shape, rng)
