"""What stays the same throughout a surrogate run. It all follows from the run's settings."""

from functools import cached_property
from typing import Any

import numpy as np
from pymoo.core.repair import Repair

from pymoo_robust.algorithms.surrogate.catalogue_moves import CatalogueMoves
from pymoo_robust.algorithms.surrogate.encoding import Encoding
from pymoo_robust.algorithms.surrogate.evolution import Evolution
from pymoo_robust.algorithms.surrogate.failure_targets import FailureTargets
from pymoo_robust.algorithms.surrogate.known_limits import KnownLimits
from pymoo_robust.algorithms.surrogate.model_problem import LimitStates, ModelProblem
from pymoo_robust.algorithms.surrogate.posterior import Caution, Posterior
from pymoo_robust.algorithms.surrogate.requirements import Requirements
from pymoo_robust.algorithms.surrogate.score import RobustScore
from pymoo_robust.algorithms.surrogate.space_filling import spread_points
from pymoo_robust.evaluation.call_rows import CallLayout
from pymoo_robust.evaluation.parameters import every_parameter
from pymoo_robust.evaluation.reduction import Reduction
from pymoo_robust.evaluation.sampler import Sampler
from pymoo_robust.operators.populations import column, population_of
from pymoo_robust.reliability.notable_rows import notable_rows, table_columns
from pymoo_robust.space.outputs import Outputs
from pymoo_robust.uncertainty.inputs import Draws, Points

_NOTABLE_ROWS = 32  # of each table; a hundred calls could not visit more
_FLAT = 1e-3  # of an objective's spread over the calls; a narrower front counts as so wide
_LEAST_SHARE_EXTENT = 0.05  # a front of yields near 1 is not to be judged on their differences


class Context:
    """The problem, what is asked of it, and the makers of everything that searches the models.

    Attributes:
        notable: Points of the unit cube at the tables' rare and extreme rows, the most important
            first, with NaN for every other input, (k, n_dims).
    """

    def __init__(self, sampler: Sampler, reduction: Reduction, repair: Repair | None) -> None:
        self.sampler, self.inputs, self.space = sampler, sampler.inputs, sampler.space
        self.outputs, self._repair = Outputs.of(sampler.problem), repair
        self.requirements = Requirements(reduction, sampler)
        nominal = every_parameter(sampler.problem)
        self.encoding = Encoding(self.inputs, self.outputs, nominal, self.requirements.reach)
        self.layout = CallLayout(self.space, self.outputs, self.encoding.varied, nominal)
        self.known = KnownLimits(self.encoding, self.outputs)

    @cached_property
    def notable(self) -> np.ndarray:
        inputs = self.inputs
        rows = {
            dim: notable_rows(table_columns(inputs, dim), table.weights, _NOTABLE_ROWS)
            for dim, table in inputs.tables.items()
        }
        unit = np.full((max(map(len, rows.values()), default=0), inputs.n_dims), np.nan)
        for dim, own in rows.items():
            unit[: len(own), dim] = inputs.tables[dim].centres[own]
        return unit

    def repair(self, X: np.ndarray) -> np.ndarray:
        """Designs (n, n_var) after the user's repair."""
        if self._repair is None:
            return X
        repaired = self._repair.do(self.sampler.problem, population_of(self.space.from_numbers(X)))
        return self.space.to_numbers(column(repaired, "X"))

    def spread(
        self, n: int, rng: np.random.Generator, given: np.ndarray | None = None, rare: bool = True
    ) -> Points:
        """See `spread_points`. `rare` gives the notable rows calls of their own."""
        notable = self.notable if rare else self.notable[:0]
        return spread_points(
            self.encoding, self.known, n, rng, settle=self.repair, notable=notable, given=given
        )

    def random_designs(self, n: int, rng: np.random.Generator) -> np.ndarray:
        """Points of the search space, (n, ...), that hold the known limits where they can."""
        space = self.requirements.search_space
        X = space.at(rng.random((n, space.n_var)))
        if self.known.names:
            sound = self.spread(n, rng, rare=False).designs
            assert sound is not None
            X[: len(sound), : self.space.n_var] = sound
        return X

    def evolution(
        self, posterior: Posterior, trade_off: float, rng: np.random.Generator
    ) -> Evolution:
        asked, n_obj = self.requirements, posterior.n_obj
        least = np.maximum(_FLAT * posterior.spread, 1e-9 * posterior.typical + 1e-300)
        least = np.append(least, [_LEAST_SHARE_EXTENT] * asked.has_yield)
        is_known = np.append(self.outputs.is_known[:n_obj], np.zeros(int(asked.has_yield), bool))
        return Evolution(asked.search_space, trade_off, least, is_known, rng)

    def catalogue_moves(
        self, posterior: Posterior, rng: np.random.Generator
    ) -> CatalogueMoves | None:
        return CatalogueMoves(posterior, self.known, rng) if self.space.catalogues else None

    def score(
        self,
        posterior: Posterior,
        draws: Draws,
        typical: np.ndarray,
        rng: np.random.Generator,
        **options: Any,
    ) -> RobustScore:
        """A `RobustScore` whose worst cases include the rare rows that `draws` leaves out."""
        unit, listed = self.notable, self.inputs.listed_tables(draws.n_samples)
        if draws.weights is not None and len(listed) == len(self.inputs.tables):
            unit = unit[:0]
        extra = self.inputs.at(np.where(np.isnan(unit), rng.random(unit.shape), unit))
        return RobustScore(
            posterior, self.requirements, draws, extra, typical, repair=self.repair, **options
        )

    def model_sampler(
        self, posterior: Posterior, caution: Caution = 0.0, kind: type[ModelProblem] = ModelProblem
    ) -> Sampler:
        """A sampler whose calls the models answer, so that the engine's methods work on them."""
        problem = kind(self.sampler.problem, self.layout.nominal, posterior, caution)
        return self.sampler.for_model(problem)

    def failure_targets(self, posterior: Posterior, fraction: float = 1.0) -> FailureTargets:
        def limit_states(caution: Caution) -> Sampler:
            return self.model_sampler(posterior, caution, LimitStates)

        assert self.requirements.rates is not None
        return FailureTargets(limit_states, self.requirements.rates, fraction)
