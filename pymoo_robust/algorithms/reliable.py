"""NSGA-II with implicit averaging and reliable dominance.

The relation is that of Mirjalili et al., "Robust multi-objective optimization using conditional
Pareto optimal dominance", who use it in a swarm. The jitter and the top-up are our own.
"""

import math
from typing import Any

import moocore
import numpy as np
from pymoo.core.population import Population

from pymoo_robust.algorithms.nsga2 import RobustNSGA2
from pymoo_robust.evaluation.budget import generation_limit
from pymoo_robust.evaluation.failures import OnFailure
from pymoo_robust.evaluation.reduction import FAILED, Measures
from pymoo_robust.operators.archive import (
    DEFAULT_MATCH,
    DEFAULT_WINDOW,
    EvaluationArchive,
    checked_archive_options,
)
from pymoo_robust.operators.implicit import ImplicitAverages
from pymoo_robust.operators.mutation import MultiScaleMutation
from pymoo_robust.operators.populations import column, notes, set_notes, violations
from pymoo_robust.operators.reliable_survival import reliable_first
from pymoo_robust.space.arguments import flag, number
from pymoo_robust.uncertainty.perturbations import Perturbation


class ReliableNSGA2(RobustNSGA2):
    """Robust NSGA-II at one call a candidate: designs are judged by the evaluations near them.

    The result has `X` (n, n_var), the implicit averages `F` (n, n_obj), `F_nominal` (n, n_obj)
    and `n_neighbours` (n,). It holds only reliable designs, or else a warning says that it does
    not. The averages are rough, so check the designs with `assess`.

    Args:
        pop_size: The size of the population.
        zeta: A design is reliable with more than this many points in its box, its own included.
            A larger one keeps newcomers to a better valley out; 0 is plain implicit averaging.
        jitter: Evaluate each candidate at a random point of its box, so that the neighbours of
            a converged design still cover the box. The last generation's calls then go to the
            nominal values. Equalities need the nominal point, and turn it off. False is the
            plain rule of Mirjalili et al.
        top_up: Spend further calls to make the unreliable non-dominated candidates reliable.
        window: As in `EvaluationArchive`, like `match`.
        perturbation: As in `RobustProblem`, like `measure`, `constraints` and `on_failure`.
        options: Those of pymoo's NSGA2 other than `survival`.

    Example:
        >>> from pymoo.optimize import minimize
        >>> from pymoo_robust import get_problem
        >>> res = minimize(get_problem("rtp1", n_var=3), ReliableNSGA2(), ("n_gen", 20), seed=1)
        >>> res.F_kind, res.algorithm.evaluator.n_eval, bool(res.n_neighbours.min() > 2)
        ('implicit mean', 2000, True)
    """

    estimator: ImplicitAverages

    def __init__(
        self,
        pop_size: int = 100,
        *,
        zeta: float = 2,
        jitter: bool = True,
        top_up: bool = False,
        window: int = DEFAULT_WINDOW,
        match: float = DEFAULT_MATCH,
        perturbation: Perturbation | None = None,
        measure: Measures = None,
        constraints: Measures = None,
        on_failure: OnFailure = "warn",
        **options: Any,
    ) -> None:
        if options.get("survival") is not None:
            raise TypeError("ReliableNSGA2 has a survival of its own; leave survival= out")
        super().__init__(
            pop_size,
            perturbation=perturbation,
            measure=measure,
            constraints=constraints,
            on_failure=on_failure,
            **options,
        )
        self.zeta = number("zeta", zeta)
        self.window, self.match = checked_archive_options(window, match)
        self.jitter, self.top_up = flag("jitter", jitter), flag("top_up", top_up)
        self.tournament_type = "comp_by_rank_and_crowding"  # raw dominance ignores reliability

    def _default_mutation(self) -> Any:
        return MultiScaleMutation()

    @property
    def evaluations(self) -> EvaluationArchive:
        """The raw F, G and H of the run's latest calls."""
        return self.estimator.archive

    def status(self) -> dict[str, Any]:
        return self.estimator.status(self.opt)

    def _new_estimator(self) -> ImplicitAverages:
        estimator = ImplicitAverages(self.sampler, self.reduction, self.window, self.match)
        estimator.jitter = self.jitter and self.problem.n_eq_constr == 0
        return estimator

    def _infill(self) -> Population:
        return self.pop.copy() if self._is_nominal_generation() else super()._infill()

    def _advance(self, infills: Population | None = None, **kwargs: Any) -> None:
        if not self._is_nominal_generation():
            super()._advance(infills, **kwargs)

    def _is_nominal_generation(self) -> bool:
        """Whether this is the last generation, whose calls go to the survivors' nominal values."""
        return self.estimator.jitter and self.n_gen >= generation_limit(self.termination)

    def survivors(self, pop: Population, n_survive: int) -> Population:
        self.estimator.refresh(pop)
        if self.top_up and self._add_samples(pop):
            self.estimator.refresh(pop)
        return reliable_first(pop, self.zeta, n_survive, self.random_state)

    def _add_samples(self, pop: Population) -> bool:
        feasible = pop[violations(pop) == 0]
        if len(feasible) == 0:
            return False
        is_best = moocore.is_nondominated(column(feasible, "F"), keep_weakly=True)
        lacking = math.floor(self.zeta) + 1 - notes(feasible, "n_neighbours").astype(int)
        X = np.repeat(column(feasible, "X"), np.maximum(lacking, 0) * is_best, axis=0)
        X = X[: self.affordable(min(len(X), self.window // 2))]
        if len(X):
            points = self.estimator.jittered(X, self.random_state)
            self.estimator.archive.add(points, self.sampler.nominal(points, algorithm=self))
        return len(X) > 0

    def _closing_calls(self) -> int:
        n_designs = max(self.pop_size, len(self.pop) if self.pop is not None else 0)
        return self.estimator.jitter * n_designs * self.sampler.calls_per_build

    def _close(self) -> None:
        if self.estimator.jitter:
            nominal = self.sampler.nominal(column(self.pop, "X"), algorithm=self)
            F, G, _ = self.sampler.split(nominal)
            set_notes(self.pop, F_nominal=F)
            # A few random neighbours can all be feasible around a design that itself is not.
            violation = np.where(np.isnan(F[:, 0]), FAILED, np.maximum(G, 0).sum(axis=1))
            if violation.any():
                for individual, cv in zip(self.pop, violation, strict=True):
                    individual.CV = np.maximum(individual.CV, cv)
                self.pop = reliable_first(self.pop, self.zeta, len(self.pop), self.random_state)
                self._choose_optimum()
        remedy = "run longer, pass top_up=True, or use ProgressiveNSGA2."
        self.estimator.warn_if_unreliable(self.opt, self.zeta, remedy)
