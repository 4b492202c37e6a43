"""Which samples `assess` takes: random ones, and some more where chance would miss what matters."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from pymoo_robust.evaluation.heavy_tails import N_USUAL, find_heavy_tails, list_probes
from pymoo_robust.evaluation.sampler import Fresh, Sampler
from pymoo_robust.reliability.notable_rows import notable_rows
from pymoo_robust.uncertainty.defensive_mixture import (
    ROWS_SHARE,
    DefensiveMixture,
    weighted_moments,
)
from pymoo_robust.uncertainty.inputs import Draws
from pymoo_robust.uncertainty.rarity import table_columns
from pymoo_robust.uncertainty.sample_moments import sample_moments

_PROBE_SHARE = 0.125  # of the samples at most; it raises the errors by 7%
_SEEN = 3  # with so many samples expected beyond a probe, chance finds that tail by itself
_MOVES_AT_ONCE = 2**21  # values, or 16 MB


class Chunk(NamedTuple):
    """Of n consecutive designs.

    Attributes:
        values: (n, 1 + n_samples, n_corners, n_outputs), with the unperturbed design first.
        weights: (n or 1, n_samples); each row sums to 1.
    """

    values: np.ndarray
    weights: np.ndarray


class SamplePlan:
    """How to spend `n_samples` builds of each design. Making it takes the probes of the tails.

    Attributes:
        n_builds: The builds that each design gets, probes included.
        is_exact: Whether they are all that can happen.
    """

    def __init__(self, sampler: Sampler, X: Any, n_samples: int) -> None:
        inputs = sampler.inputs
        probes = [
            probe
            for probe in (list_probes(inputs) if sampler.problem.n_obj else ())
            if probe.rarity is None and n_samples * min(probe.unit, 1 - probe.unit) < _SEEN
        ]
        probes = probes[: max(int(_PROBE_SHARE * n_samples) - N_USUAL, 0)]
        # Probes must not push a table that fits out of the samples.
        if inputs.n_rows(n_samples - N_USUAL - len(probes)) < inputs.n_rows(n_samples):
            probes = []
        n_probing = N_USUAL + len(probes) if probes else 0
        heavy = find_heavy_tails(sampler, X, probes) if probes and len(X) else []
        self._n_samples = n_samples = n_samples - n_probing
        # A mixture draws rows by chance, so that then the short tables need favouring too.
        is_missed = bool(heavy) or len(inputs.listed_tables(n_samples)) < len(inputs.tables)
        n_notable = int(ROWS_SHARE * n_samples) // max(len(inputs.tables), 1) // 2
        notable = {
            dim: notable_rows(table_columns(inputs, dim), table.weights, n_notable)
            for dim, table in inputs.tables.items()
            if is_missed and n_notable
        }
        self._mixture = None
        if heavy or notable:
            tails = [(probe.dim, probe.unit > 0.5) for probe in heavy]
            self._mixture = DefensiveMixture(inputs, n_samples, notable, tails)
        self._inputs, self.is_exact = inputs, inputs.is_exact(n_samples)
        self.n_builds = n_probing + (n_samples if self._mixture else inputs.n_drawn(n_samples))

    def chunks(self, sampler: Sampler, X: Any, rng: np.random.Generator) -> Iterator[Chunk]:
        options: dict[str, Any] = {"with_nominal": True, "per_corner": True}
        if self._mixture is None or len(X) == 0:
            draws = Fresh(self._n_samples, "random", rng)
            for values in sampler.chunks(X, draws, **options):
                yield Chunk(values, sampler.shares(draws)[None])
            return
        step = max(
            1, _MOVES_AT_ONCE // (self._n_samples * max(self._inputs.width, sampler.n_outputs))
        )
        for start in range(0, len(X), step):
            designs = X[start : start + step]
            moves, weights = self._mixture.draw(len(designs), rng)
            yield Chunk(sampler.evaluate(designs, Draws(moves), **options), weights)

    def moments(
        self, samples: np.ndarray, weights: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The mean, the standard deviation and the mean's error of a chunk's samples."""
        if self._mixture is None:
            return sample_moments(samples, self._inputs, self._n_samples)
        return weighted_moments(samples, weights)
