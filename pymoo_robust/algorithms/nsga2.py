"""The generation step that the robust NSGA-II variants share."""

from typing import Any

import numpy as np
from pymoo.algorithms.moo.nsga2 import NSGA2
from pymoo.core.duplicate import DefaultDuplicateElimination
from pymoo.core.mixed import (
    MixedVariableDuplicateElimination,
    MixedVariableMating,
)
from pymoo.core.population import Population
from pymoo.core.problem import Problem
from pymoo.core.repair import NoRepair, Repair
from pymoo.core.variable import Real
from pymoo.operators.crossover.sbx import SBX
from pymoo.operators.mutation.pm import PM
from pymoo.operators.sampling.rnd import FloatRandomSampling
from pymoo.operators.selection.tournament import TournamentSelection
from pymoo.util.optimum import filter_optimum

from pymoo_robust.algorithms.base import RobustAlgorithm
from pymoo_robust.algorithms.checks import (
    MAX_COMPARED,
    MAX_POPULATION,
    refuse_sequence_options,
    require_bounds,
)
from pymoo_robust.operators.mating import ArrayMating, array_tournament
from pymoo_robust.operators.populations import constraint_violations, notes
from pymoo_robust.operators.survival import ArraySurvival
from pymoo_robust.operators.unit_scale import needs_unit_scale, on_unit_scale
from pymoo_robust.space.arguments import whole_number
from pymoo_robust.space.space import Space
from pymoo_robust.space.variables import Catalogue, Log


class RobustNSGA2(RobustAlgorithm, NSGA2):
    """pymoo's NSGA2 with array-level default operators, kept within a budget of calls."""

    takes_estimator = False

    def __init__(
        self,
        pop_size: int = 100,
        *,
        selection: Any = None,
        crossover: Any = None,
        mutation: Any = None,
        survival: Any = None,
        **options: Any,
    ) -> None:
        super().__init__(
            pop_size,
            selection=selection or TournamentSelection(func_comp=array_tournament),
            crossover=crossover or SBX(eta=10, prob=1.0),
            mutation=mutation or self._default_mutation(),
            survival=survival or ArraySurvival(),
            **options,
        )
        # pymoo's search for duplicates compares all pairs.
        limit = MAX_POPULATION if options.get("eliminate_duplicates") is False else MAX_COMPARED
        whole_number("pop_size", pop_size, 2, limit)
        whole_number("n_offsprings", self.n_offsprings, 1, limit)
        self._n_own_operators = bool(crossover) + bool(mutation)
        if options.get("mating") is None:
            stock = self.mating
            self.mating: Any = ArrayMating(**vars(stock))

    def _default_mutation(self) -> Any:
        return PM(eta=50, prob=1.0)

    def _setup(self, problem: Problem, **kwargs: Any) -> None:
        space = self.sampler.space
        if space.takes_dicts:
            self._use_mixed_operators()
            return
        varies_by_default = isinstance(self.mating, ArrayMating) and self._n_own_operators < 2
        if varies_by_default or type(self.initialization.sampling) is FloatRandomSampling:
            require_bounds(self, space)
        if not space.real.all() and type(self.mating.repair) is NoRepair:
            self.repair = self.initialization.repair = self.mating.repair = _Rounding(space)

    def _prepare(self) -> None:
        super()._prepare()
        mating = self.mating
        if not needs_unit_scale(self.sampler.space):
            return
        if isinstance(mating, MixedVariableMating):  # which looks operators up by type
            for operators in (mating.crossover, mating.mutation):
                for kind in (Log, Catalogue):
                    operators.setdefault(kind, on_unit_scale(operators.get(Real)))
        elif isinstance(mating, ArrayMating):
            require_bounds(self, self.sampler.space)
            mating.crossover = on_unit_scale(mating.crossover)
            mating.mutation = on_unit_scale(mating.mutation)

    def _use_mixed_operators(self) -> None:
        """Replace the defaults, which need arrays, by pymoo's operators for dicts."""
        start = self.initialization
        if type(start.eliminate_duplicates) is DefaultDuplicateElimination:
            start.eliminate_duplicates = MixedVariableDuplicateElimination()
        if isinstance(self.mating, ArrayMating):
            if self._n_own_operators:
                raise ValueError(
                    "crossover= and mutation= do not apply to mixed variables; pass "
                    "mating=MixedVariableMating(crossover={...}, mutation={...}) instead"
                )
            refuse_sequence_options(self.sampler.space)
            self.mating = MixedVariableMating(
                self.mating.selection,
                repair=self.repair,
                eliminate_duplicates=start.eliminate_duplicates,
            )

    def _infill(self) -> Population:
        n_offsprings = self.affordable(self.n_offsprings)
        return self.mating.do(
            self.problem, self.pop, n_offsprings, algorithm=self, random_state=self.random_state
        )

    def survivors(self, pop: Population, n_survive: int) -> Population:
        return self.survival.do(
            self._constrained_problem(),
            pop,
            n_survive=n_survive,
            algorithm=self,
            random_state=self.random_state,
        )

    def _constrained_problem(self) -> Problem:
        """The problem from which a survival learns whether there are constraints."""
        return self.problem

    def _choose_optimum(self) -> None:
        self.opt = self.best_of(self.pop)

    def best_of(self, ranked: Population) -> Population:
        """The feasible first front among survivors, or else the least infeasible one."""
        cv, rank = constraint_violations(ranked), notes(ranked, "rank")
        if np.isnan(rank[cv == 0]).any():  # a survival of the user's need not rank
            return filter_optimum(ranked, least_infeasible=True)
        best = (cv == 0) & (rank == 0)
        return ranked[best if best.any() else [np.argmin(cv)]]


class _Rounding(Repair):
    """Keeps integer variables whole under the default operators, which are for reals."""

    def __init__(self, space: Space) -> None:
        super().__init__()
        self.space = space

    def _do(self, problem: Problem, X: np.ndarray, **kwargs: Any) -> np.ndarray:
        return self.space.rounded(X)
