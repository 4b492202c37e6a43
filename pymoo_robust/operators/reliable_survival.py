"""Survival of the designs whose implicit averages can be trusted."""

from typing import Any

import numpy as np
from pymoo.algorithms.moo.nsga2 import NSGA2
from pymoo.algorithms.moo.nsga3 import NSGA3
from pymoo.algorithms.moo.spea2 import SPEA2
from pymoo.core.population import Population
from pymoo.core.problem import Problem
from pymoo.core.survival import Survival
from pymoo.util.optimum import filter_optimum

from pymoo_robust.evaluation.budget import call_limit, generation_limit
from pymoo_robust.evaluation.failures import Retry, checked_on_failure
from pymoo_robust.evaluation.reduction import Measures, Reduction
from pymoo_robust.evaluation.sampler import Sampler, checked_perturbation
from pymoo_robust.operators.archive import (
    DEFAULT_MATCH,
    DEFAULT_WINDOW,
    EvaluationArchive,
    checked_archive_options,
)
from pymoo_robust.operators.dominance import DEFAULT_ZETA
from pymoo_robust.operators.implicit import ImplicitAverages
from pymoo_robust.operators.populations import notes, set_notes
from pymoo_robust.operators.survival import survivors
from pymoo_robust.operators.termination import PLAIN_LIMITS
from pymoo_robust.space.arguments import number
from pymoo_robust.uncertainty.perturbations import Perturbation

_PATIENCE = 50  # generations without a reliable design, in a run whose end is not known


class ReliableDominanceSurvival(Survival):
    """Ranks designs by their implicit averages, the reliable ones first. It makes no calls.

    Each survivor's F (n_obj,) and G become estimates from the archived evaluations in its box.
    Its data gains "F_nominal" (n_obj,), "n_neighbours", "rank" and "crowding".

    Args:
        perturbation: The tolerances; None takes the problem's own.
        zeta: A design is reliable with more than this many points in its box, its own included.
        window: As in `EvaluationArchive`, like `match`.
        measure: As in `RobustProblem`, like `constraints` and `on_failure`.

    Example:
        >>> from pymoo.algorithms.moo.nsga2 import NSGA2
        >>> from pymoo.optimize import minimize
        >>> from pymoo_robust import get_problem
        >>> algorithm = NSGA2(survival=ReliableDominanceSurvival(zeta=5))
        >>> res = minimize(get_problem("rtp1", n_var=3), algorithm, ("n_gen", 20), seed=1)
        >>> bool((res.opt.get("n_neighbours") > 5).all())
        True
    """

    def __init__(
        self,
        perturbation: Perturbation | None = None,
        zeta: float = DEFAULT_ZETA,
        *,
        window: int = DEFAULT_WINDOW,
        match: float = DEFAULT_MATCH,
        measure: Measures = None,
        constraints: Measures = None,
        on_failure: str = "warn",
    ) -> None:
        super().__init__(filter_infeasible=False)  # infeasible evaluations are archived too
        self.perturbation = checked_perturbation(perturbation)
        self.zeta = number("zeta", zeta)
        self.window, self.match = checked_archive_options(window, match)
        if isinstance(on_failure, Retry):
            raise TypeError(
                "a survival makes no calls, so it cannot retry; use ReliableNSGA2(on_failure=...)"
            )
        self.on_failure = checked_on_failure(on_failure)
        self._reduction = Reduction(measure, constraints)
        self._averages: ImplicitAverages | None = None
        self._has_warned = False

    @property
    def measure(self) -> Measures:
        return self._reduction.measure

    @property
    def constraints(self) -> Measures:
        return self._reduction.constraints

    @property
    def archive(self) -> EvaluationArchive | None:
        """The raw F, G and H of the run so far; None before the first generation."""
        return None if self._averages is None else self._averages.archive

    def _do(
        self, problem: Problem, pop: Population, *args: Any, n_survive: int, **kwargs: Any
    ) -> Population:
        algorithm = kwargs.get("algorithm")
        if self._averages is None or not getattr(algorithm, "is_initialized", True):
            if isinstance(algorithm, NSGA3 | SPEA2):
                raise TypeError(
                    f"{type(algorithm).__name__} depends on its own survival; use "
                    "ReliableDominanceSurvival in NSGA2"
                )
            sampler = Sampler(problem, self.perturbation, self.on_failure)
            if sampler.inputs.corners:
                raise ValueError("a survival makes no calls at corners; use ReliableNSGA2 instead")
            self._averages = ImplicitAverages(sampler, self._reduction, self.window, self.match)
            self._has_warned = False
            set_notes(pop, serial=np.full(len(pop), -1))  # a warm start is new to this archive
        self._averages.refresh(pop)
        kept = reliable_first(pop, self.zeta, n_survive, kwargs["random_state"])
        if algorithm is not None:
            algorithm.data["F_kind"] = self._averages.kind
            if not self._has_warned and _may_end(algorithm):
                remedy = "run longer, use ReliableNSGA2(top_up=True), or use ProgressiveNSGA2."
                # Only NSGA2 takes its result from the ranks; the others ignore reliability.
                is_ranked = isinstance(algorithm, NSGA2)
                best = kept[notes(kept, "rank") == 0] if is_ranked else filter_optimum(kept, True)
                self._has_warned = self._averages.warn_if_unreliable(best, self.zeta, remedy)
        return kept


def reliable_first(
    pop: Population, zeta: float, n_survive: int, rng: np.random.Generator
) -> Population:
    """The survivors among refreshed individuals.

    Sorting by reliable dominance alone would put every unreliable design in the first front.
    """
    return survivors(pop, n_survive, rng, notes(pop, "n_neighbours") > zeta)


def _may_end(algorithm: Any) -> bool:
    """Whether this may be the last chance to warn; a survival is not told that a run ends."""
    termination = algorithm.termination
    next_calls = algorithm.evaluator.n_eval + (getattr(algorithm, "n_offsprings", None) or 1)
    if algorithm.n_gen >= generation_limit(termination) or next_calls > call_limit(termination):
        return True
    is_late = algorithm.n_gen >= _PATIENCE or termination.perc >= 0.5
    return is_late and not isinstance(termination, PLAIN_LIMITS)
