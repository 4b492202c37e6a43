"""Rows of a long table that random samples would miss, though a worst case must hold there too."""

import numpy as np
from pymoo.core.population import Population

from pymoo_robust.algorithms.nsga2 import RobustNSGA2
from pymoo_robust.evaluation.budget import call_limit
from pymoo_robust.operators.populations import column
from pymoo_robust.reliability.notable_rows import notable_rows
from pymoo_robust.uncertainty.inputs import Draws, RandomInputs
from pymoo_robust.uncertainty.measures import Measure
from pymoo_robust.uncertainty.rarity import table_columns

_MAX_ROWS = 64  # holds every label and extreme of a table of a dozen columns
_LEAST_ROWS = 6  # for each finalist; rare labels come first, and then the extremes
_CLOSING_SHARE = 0.05  # of the budget
_N_DESIGNS = 4  # of each search: a row that harms one design mostly harms its neighbours too
_N_VARIANTS = 8  # of the other inputs, at a row that does harm
_MAX_NEW, _MAX_KEPT = 3, 8  # each costs every candidate a call
_HARMLESS = 0.01  # of an objective's extent


class RareRows:
    """Searches the notable rows for counterexamples, and visits them with the finalists.

    Attributes:
        columns: The outputs under `WorstCase`.
        kept: The moves, each (width,), at which designs did worse than they claimed.
    """

    def __init__(self, unit: np.ndarray, columns: list[int]) -> None:
        self._unit = unit  # (n_rows, n_dims) in the unit cube; NaN for the inputs left to chance
        self.columns = columns
        self.kept: list[np.ndarray] = []

    @classmethod
    def of(cls, inputs: RandomInputs, measures: list[Measure], n_samples: int) -> "RareRows | None":
        """None if no measure is a worst case, or `n_samples` go through every table."""
        columns = [j for j, measure in enumerate(measures) if measure.share_asked() == 1]
        if not columns or len(inputs.listed_tables(n_samples)) == len(inputs.tables):
            return None
        unit = np.full((_MAX_ROWS, inputs.n_dims), np.nan)
        for dim, table in inputs.tables.items():
            rows = notable_rows(table_columns(inputs, dim), table.weights, _MAX_ROWS)
            unit[: len(rows), dim] = table.centres[rows]
        return cls(unit[~np.isnan(unit).all(axis=1)], columns)

    def search(self, algorithm: RobustNSGA2, pop: Population, extent: np.ndarray) -> bool:
        """Try a few of `pop` at the rows, and tell whether `kept` has gained a move."""
        sampler, rng = algorithm.sampler, algorithm.random_state
        # What follows a find must fit too: judging all designs again, with the new moves.
        n_builds = _N_DESIGNS * (len(self._unit) + _MAX_NEW * _N_VARIANTS)
        n_builds += len(algorithm.pop) * (algorithm.estimator.builds_per_design + _MAX_NEW)
        if n_builds * sampler.calls_per_build > algorithm.calls_left:
            return False
        pop = pop[rng.permutation(len(pop))[:_N_DESIGNS]]
        X, F, G = (column(pop, name) for name in "XFG")
        allowed = np.hstack([F + _HARMLESS * extent + 1e-9 * np.abs(F), np.maximum(G, 0)])

        def most_harmful(unit: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
            """Points of the cube and their moves: for each output that suffers, the worst one."""
            draws = self._draws(sampler.inputs, unit, rng)
            values = sampler.evaluate(X, draws, algorithm=algorithm)[..., self.columns]
            excess = np.nan_to_num(values - allowed[:, None, self.columns], nan=np.inf)
            harm = np.maximum(excess, 0).sum(axis=0)
            worst = list(dict.fromkeys(harm.argmax(axis=0)[harm.any(axis=0)]))[:_MAX_NEW]
            return unit[worst], draws.moves[0, worst]

        unit, moves = most_harmful(self._unit)
        if len(unit) and np.isnan(unit).any():
            variants = most_harmful(np.repeat(unit, _N_VARIANTS, axis=0))[1]
            moves = variants if len(variants) else moves
        self.kept = [*self.kept, *moves][-_MAX_KEPT:]
        return len(moves) > 0

    def n_visited(self, algorithm: RobustNSGA2) -> int:
        """How many of the rows each finalist meets."""
        n_builds = (
            _CLOSING_SHARE * call_limit(algorithm.termination) / algorithm.sampler.calls_per_build
        )
        return int(min(max(n_builds / algorithm.pop_size, _LEAST_ROWS), len(self._unit)))

    def worst_values(self, algorithm: RobustNSGA2, X: np.ndarray) -> np.ndarray:
        """The worst outputs (n, n_outputs) of designs at those rows; NaN where a call failed."""
        unit = self._unit[: self.n_visited(algorithm)]
        draws = self._draws(algorithm.sampler.inputs, unit, algorithm.random_state)
        return algorithm.sampler.evaluate(X, draws, algorithm=algorithm).max(axis=1)

    @staticmethod
    def _draws(inputs: RandomInputs, unit: np.ndarray, rng: np.random.Generator) -> Draws:
        return Draws(inputs.at(np.where(np.isnan(unit), rng.random(unit.shape), unit))[None])
