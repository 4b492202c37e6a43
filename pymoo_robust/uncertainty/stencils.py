"""Small sets of moves that stand for a whole perturbation as well as their size allows."""

import numpy as np

from pymoo_robust.uncertainty.inputs import Draws, RandomInputs
from pymoo_robust.uncertainty.marginals import Marginals
from pymoo_robust.uncertainty.perturbations import Normal, Uniform

_TRIES = 16
_EDGE = 0.499  # in probability from the median: 99.8% of a tolerance, or 3.1 deviations


def stencil(inputs: RandomInputs, n_samples: int, rng: np.random.Generator) -> Draws:
    """One set of mirrored pairs of moves at the centres of equal strata.

    `n_samples` is even. Of several random ways to combine the inputs' strata, the one with the
    least correlation between them is taken. A table that fits is gone through instead.
    """
    n_pairs, n_dims = n_samples // 2, inputs.n_dims
    if n_dims == 0 or inputs.weights(n_samples) is not None:
        return inputs.draw("symmetric", n_samples, rng)
    levels = np.tile((np.arange(n_pairs)[:, None] + 0.5) / n_samples, (_TRIES, 1, n_dims))
    halves = rng.permuted(levels, axis=1) * rng.choice([-1, 1], size=levels.shape)
    # Both Gram matrices have the same norm, so the smaller one will do.
    short = halves if n_pairs < n_dims else halves.swapaxes(1, 2)
    half = halves[np.argmin(((short @ short.swapaxes(1, 2)) ** 2).sum(axis=(1, 2)))]
    moves = inputs.at(0.5 + np.vstack([half, -half]))
    # Centres of strata have too little variance; with the right one, quadratics are exact.
    columns, means, deviations = _symmetric_inputs(inputs)
    spread = moves[:, columns].std(axis=0)
    stretch = deviations / np.where(spread > 1e-6 * deviations, spread, deviations)
    moves[:, columns] = means + (moves[:, columns] - means) * stretch
    return Draws(moves[None])


def opposite_corners(inputs: RandomInputs, rng: np.random.Generator) -> np.ndarray:
    """A random corner of the inputs and its mirror image, (2, width)."""
    corner = rng.choice([-_EDGE, _EDGE], size=inputs.n_dims)
    return inputs.at(0.5 + np.array([corner, -corner]))


def _symmetric_inputs(inputs: RandomInputs) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The columns of a move that are uniform or normal, with their means and deviations."""
    parameters = np.flatnonzero(inputs.marginals.is_symmetric)
    means, deviations = Marginals(inputs.marginals.distributions[i] for i in parameters).moments()
    columns, tolerances = inputs.space.n_var + inputs.has_scenarios + parameters, inputs.tolerances
    if isinstance(tolerances.perturbation, Uniform | Normal):
        variables = np.flatnonzero(tolerances.active)
        columns, means = np.append(variables, columns), np.append(0.0 * variables, means)
        deviations = np.append(tolerances.moments()[1][variables], deviations)
    return columns, means, deviations
