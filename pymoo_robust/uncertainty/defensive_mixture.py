"""Defensive mixture importance sampling (Hesterberg, 1995), for rare rows and far tails.

Most samples are ordinary ones, so no weight is large. The others go to the rare rows of a long
table, or into a tail of one input, with as many for each decade of probability.
"""

import math
from collections.abc import Mapping, Sequence

import numpy as np

from pymoo_robust.uncertainty.inputs import RandomInputs
from pymoo_robust.uncertainty.rarity import rarities
from pymoo_robust.uncertainty.tables import Rows

ROWS_SHARE, _TAILS_SHARE = 0.2, 0.4  # of the samples; an ordinary mean's error grows by 12 and 29%
_EDGE, _DEPTH = 0.1, 1e-7  # the probabilities between which a tail is sampled
_LEAST_PER_TAIL = 12  # two samples a decade


class DefensiveMixture:
    """Draws `n_samples` weighted samples for each design.

    Args:
        notable: For each dimension that chooses a row, the rows that every design must meet. All
            are met if they number at most half of that table's samples.
        tails: Dimensions, each with whether its upper tail is meant; the most important first.
    """

    def __init__(
        self,
        inputs: RandomInputs,
        n_samples: int,
        notable: Mapping[int, np.ndarray],
        tails: Sequence[tuple[int, bool]],
    ) -> None:
        self.inputs, self.n_samples = inputs, n_samples
        n_in_tails = int(_TAILS_SHARE * n_samples)
        self._tails = list(tails)[: max(n_in_tails // _LEAST_PER_TAIL, 1)]
        self._per_tail = n_in_tails // max(len(self._tails), 1)
        self._per_table = int(ROWS_SHARE * n_samples) // max(len(notable), 1)
        self._proposals = {}
        for dim, rows in notable.items():
            ways = inputs.tables[dim].weights / rarities(inputs, dim)
            shares = (ways / ways.sum(axis=1, keepdims=True)).mean(axis=0) / 2
            shares[rows] += 0.5 / len(rows)
            self._proposals[dim] = Rows(shares)

    def draw(self, n_designs: int, rng: np.random.Generator) -> tuple[np.ndarray, np.ndarray]:
        """Moves (n_designs, n_samples, width), and weights (n_designs, n_samples) that sum to 1."""
        tables, decades = self.inputs.tables, math.log(_EDGE / _DEPTH)
        # Design by design, so that a design's samples do not depend on the size of its batch.
        numbers = rng.random((n_designs, self.n_samples + 1, self.inputs.n_dims))
        unit, starts, n_ordinary = numbers[:, 1:], numbers[:, 0], self.n_samples

        def systematic(dim: int, count: int) -> np.ndarray:
            return (np.arange(count) + starts[:, dim, None]) / count

        for dim, proposal in self._proposals.items():
            n_ordinary -= self._per_table
            rows = proposal.at(systematic(dim, self._per_table))
            unit[:, n_ordinary : n_ordinary + self._per_table, dim] = tables[dim].centres[rows]
        for dim, is_upper in self._tails:
            n_ordinary -= self._per_tail
            tail = _DEPTH * np.exp(decades * systematic(dim, self._per_tail))
            unit[:, n_ordinary : n_ordinary + self._per_tail, dim] = 1 - tail if is_upper else tail

        density = np.full(unit.shape[:2], float(n_ordinary))
        for dim, proposal in self._proposals.items():
            ratios = proposal.weights / tables[dim].weights
            density += self._per_table * ratios[tables[dim].at(unit[..., dim])]
        for dim, is_upper in self._tails:
            tail = np.maximum(1 - unit[..., dim] if is_upper else unit[..., dim], _DEPTH / 2)
            density += self._per_tail * ((tail >= _DEPTH) & (tail <= _EDGE)) / (tail * decades)
        return self.inputs.at(unit), 1 / density / (1 / density).sum(axis=1, keepdims=True)


def weighted_moments(
    samples: np.ndarray, weights: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """`sample_moments` of values (n, n_samples, n_outputs) with the weights of `draw`."""
    shifted, shares = samples - samples[:, :1], weights[..., None]
    mean = (shares * shifted).sum(axis=1)
    squares = (shifted - mean[:, None]) ** 2
    variance = (shares**2 * squares).sum(axis=1)
    return (
        samples[:, 0] + mean,
        np.sqrt((shares * squares).sum(axis=1) + variance),
        np.sqrt(variance),
    )
