"""Small sets of offsets that stand for a whole perturbation as well as their size allows."""

import numpy as np

from pymoo_robust.uncertainty.perturbations import Normal, Uniform
from pymoo_robust.uncertainty.tolerances import Tolerances

_TRIES = 16
_EDGE = 0.499  # in probability from the median: 99.8% of a tolerance, or 3.1 deviations


def stencil(tolerances: Tolerances, n_samples: int, rng: np.random.Generator) -> np.ndarray:
    """Mirrored pairs of offsets at the centres of equal strata, (n_samples, n_var).

    `n_samples` is even. Of several random ways to combine the variables' strata, the one with
    the least correlation between variables is taken.
    """
    n_pairs, n_dims = n_samples // 2, len(tolerances.parameters)
    if n_dims == 0:
        return np.zeros((n_samples, tolerances.space.n_var))
    levels = np.tile((np.arange(n_pairs)[:, None] + 0.5) / n_samples, (_TRIES, 1, n_dims))
    halves = rng.permuted(levels, axis=1) * rng.choice([-1, 1], size=levels.shape)
    # Both Gram matrices have the same norm, so the smaller one will do.
    short = halves if n_pairs < n_dims else halves.swapaxes(1, 2)
    half = halves[np.argmin(((short @ short.swapaxes(1, 2)) ** 2).sum(axis=(1, 2)))]
    offsets = tolerances.at(0.5 + np.vstack([half, -half]))
    if isinstance(tolerances.perturbation, Uniform | Normal):
        # Centres of strata have too little variance; with the right one, quadratics are exact.
        active = tolerances.active
        offsets[:, active] *= tolerances.moments()[1][active] / offsets[:, active].std(axis=0)
    return offsets


def opposite_corners(tolerances: Tolerances, rng: np.random.Generator) -> np.ndarray:
    """A random corner of the tolerances and its mirror image, (2, n_var)."""
    corner = rng.choice([-_EDGE, _EDGE], size=len(tolerances.parameters))
    return tolerances.at(0.5 + np.array([corner, -corner]))
