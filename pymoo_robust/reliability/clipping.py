"""Where clipping to the bounds makes a design look safer than it is."""

from typing import Any

import numpy as np

from pymoo_robust.reliability.mixture_fit import effective_size
from pymoo_robust.reliability.tails import Sample
from pymoo_robust.uncertainty.inputs import RandomInputs

_WITHIN_REACH = 10  # mean deviations of a constraint, by which hidden scatter might raise it
_N_USUAL = 512  # builds that tell how often a variable is clipped in all; they cost no call
# Of the builds that are otherwise not clipped, and in standard errors: what counts as far more.
_EXCESS, _BY_CHANCE = 0.25, 4


def hidden_by_clipping(
    inputs: RandomInputs, design: Any, moves: np.ndarray, sample: Sample
) -> np.ndarray:
    """The variables (n_var,) that are clipped far more often in the worst builds than in all.

    Their constraints would go on rising beyond the bound. No call is made there to find out how
    far, since the problem may not be defined outside its bounds.

    Args:
        moves: Those of the sample's points, (n, width).
    """
    is_hidden = np.zeros((2, inputs.space.n_var), dtype=bool)
    if inputs.tolerances.perturbation.boundary != "clip" or not inputs.tolerances.active.any():
        return is_hidden[0]
    on_bound = _on_bound(inputs, design, moves)
    draws = inputs.draw("lhs", _N_USUAL, np.random.default_rng(0))
    usual = np.average(_on_bound(inputs, design, draws.moves[0]), axis=0, weights=draws.weights)
    for values, spread in zip(sample.values.T, sample.spread(), strict=True):
        tail = sample.tail(values)
        if values[tail].min() > -_WITHIN_REACH * spread:
            share = np.average(on_bound[tail], axis=0, weights=sample.mass[tail])
            by_chance = _BY_CHANCE * np.sqrt(
                usual * (1 - usual) / effective_size(sample.mass[tail])
            )
            is_hidden |= share > usual + np.maximum(_EXCESS * (1 - usual), by_chance) + 1e-9
    return is_hidden[0] | is_hidden[1]


def _on_bound(inputs: RandomInputs, design: Any, moves: np.ndarray) -> np.ndarray:
    """Which variables each move leaves on the lower and the upper bound, (n, 2, n_var)."""
    space = inputs.space
    X = space.to_numbers(np.array([design]))
    built = inputs.tolerances.apply(X, moves[None, :, : space.n_var])[0]
    return np.stack([built <= space.xl, built >= space.xu], axis=1) & inputs.tolerances.active
