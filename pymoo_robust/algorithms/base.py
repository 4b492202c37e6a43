"""The base of every robust algorithm: estimates of designs, and the usual genetic steps."""

import copy
from collections.abc import Sequence
from typing import Any

import numpy as np
from pymoo.core.initialization import Initialization
from pymoo.core.population import Population
from pymoo.core.problem import Problem
from pymoo.core.repair import Repair
from pymoo.operators.sampling.rnd import FloatRandomSampling

from pymoo_robust.algorithms.budgeted import BudgetedAlgorithm
from pymoo_robust.algorithms.candidates import as_candidates, first_designs
from pymoo_robust.algorithms.checks import (
    MAX_POPULATION,
    refuse_unknown_options,
    require_box,
    require_room,
)
from pymoo_robust.algorithms.output import RobustOutput
from pymoo_robust.evaluation.estimators import Estimator, SampledEstimator
from pymoo_robust.evaluation.failures import OnFailure, checked_on_failure
from pymoo_robust.evaluation.reduction import Measures, Reduction, as_outputs
from pymoo_robust.evaluation.sampler import checked_perturbation
from pymoo_robust.operators.genetic import nsga2_survivors, tournament_winners, vary
from pymoo_robust.operators.populations import column, set_notes, set_outputs
from pymoo_robust.operators.survival import survivors
from pymoo_robust.space.arguments import whole_number
from pymoo_robust.uncertainty.perturbations import Perturbation
from pymoo_robust.uncertainty.sample_designs import DEFAULT_DESIGN


class RobustAlgorithm(BudgetedAlgorithm):
    """The base of your own robust algorithm. It is run on the nominal problem.

    Write `_infill`, which returns new designs, (n, n_var). They are cut to what the budget allows,
    and get their robust F, G and H from the estimator. By default the best `pop_size` of old and
    new designs then survive; write `_advance` for a rule of your own. Every call is counted in
    `evaluator.n_eval`, and a failed design is worst and infeasible.

    For further calls use `evaluate` or `sample`, never `problem.evaluate`. A step that the budget
    cannot pay for ends the run with the population as it then is. To spend calls after the
    search, write `_close` and `_closing_calls`. `parents`, `vary` and `nsga2_survivors` are the
    usual genetic steps.

    Args:
        pop_size: The size of the population.
        perturbation: What is uncertain; None takes `problem.perturbation`.
        measure: As in `RobustProblem`, like `constraints` and `on_failure`.
        estimator: How candidates are judged. Default `SampledEstimator()`.
        sampling: A pymoo Sampling, or the first designs.
        repair: A pymoo Repair, applied to every candidate.
        options: Those of pymoo's Algorithm.

    Example:
        >>> from pymoo.optimize import minimize
        >>> from pymoo_robust import get_problem
        >>> class Walk(RobustAlgorithm):
        ...     def _infill(self):
        ...         X = self.pop.get("X")
        ...         return X + self.random_state.normal(0, 0.1, X.shape)
        >>> res = minimize(get_problem("tp8"), Walk(pop_size=10), ("n_eval", 1000), seed=1)
        >>> res.F_kind, res.algorithm.evaluator.n_eval
        ('sampled mean', 990)
    """

    estimator: Any = None
    takes_estimator = True  # False in a subclass that makes its own
    _repairs_candidates = False

    def __init__(
        self,
        pop_size: int = 100,
        *,
        perturbation: Perturbation | None = None,
        measure: Measures = None,
        constraints: Measures = None,
        on_failure: OnFailure = "warn",
        estimator: Estimator | None = None,
        sampling: Any = None,
        repair: Repair | None = None,
        termination: Any = None,
        output: Any = None,
        **options: Any,
    ) -> None:
        name = type(self).__name__
        if isinstance(pop_size, Perturbation):
            raise TypeError(f"pass it by keyword: {name}(perturbation={pop_size!r})")
        refuse_unknown_options(self, options)
        if estimator is not None:
            if not self.takes_estimator:
                raise TypeError(f"{name} has no option estimator")
            if not isinstance(estimator, Estimator):
                raise TypeError(
                    f"estimator must be a SampledEstimator or a NominalEstimator, got {estimator!r}"
                )
            self.estimator = estimator
        if not isinstance(repair, Repair | None):
            raise TypeError(f"repair must be an instance of pymoo's Repair, got {repair!r}")
        self.pop_size = whole_number("pop_size", pop_size, limit=MAX_POPULATION)
        sampling = FloatRandomSampling() if sampling is None else sampling
        self.initialization = Initialization(sampling)
        # A second parent, such as pymoo's NSGA2, takes these three.
        options |= {"pop_size": self.pop_size, "sampling": sampling, "repair": repair}
        super().__init__(output=output or RobustOutput(), **options)
        if repair is not None and not hasattr(self, "mating"):  # which would repair
            self.repair, self._repairs_candidates = repair, True
        self.termination = termination  # NSGA2 overwrites what it is given
        self.perturbation = checked_perturbation(perturbation)
        self.on_failure = checked_on_failure(on_failure)
        self.reduction = Reduction(measure, constraints)
        self._closed = False

    @property
    def measure(self) -> Measures:
        return self.reduction.measure

    @property
    def constraints(self) -> Measures:
        return self.reduction.constraints

    # What a subclass calls.

    def evaluate(self, X: Any) -> Population:
        """New individuals for the designs X, (n, n_var), with the estimator's F, G and H."""
        candidates = self._as_candidates(X)
        self.require_calls(n_designs=len(candidates))
        return self.evaluator.eval(self.problem, candidates)

    def sample(
        self,
        designs: Any,
        n_samples: int,
        *,
        design: str = DEFAULT_DESIGN,
        common: bool = False,
        variables: Sequence[int] | None = None,
    ) -> tuple[np.ndarray, np.ndarray]:
        """Raw perturbed values, all of one weight: F (n, n_samples, n_obj) and G; NaN if failed.

        Args:
            designs: (n, n_var), or a Population. A member of it with a failed sample becomes
                worst and infeasible.
            design: "lhs", "symmetric", "sobol" or "random".
            common: Give all designs the same samples.
            variables: The indices of the only variables to move. Uncertain parameters still vary.
        """
        sampler, is_population = self.sampler, isinstance(designs, Population)
        X = column(designs, "X") if is_population else designs
        n_sets, n_samples = 1 if common else len(X), sampler.checked_n_samples(n_samples)
        sampler.check_room_for(len(X), n_samples)
        self.require_calls(n_builds=len(X) * n_samples)
        draws = sampler.inputs.draw_by_chance(design, n_samples, self.random_state, n_sets)
        if variables is not None:
            draws.moves[..., np.delete(np.arange(sampler.space.n_var), list(variables))] = 0
        values = sampler.evaluate(X, draws, algorithm=self)
        failed = np.isnan(values).any(axis=(1, 2))
        if is_population and failed.any():
            unknown = np.full((failed.sum(), sampler.n_outputs), np.nan)
            set_outputs(designs[failed], as_outputs(sampler, unknown))
        return sampler.split(values)[:2]

    def parents(self, n: int) -> Population:
        """The winners of `n` tournaments in `self.pop`, by their "rank" and then "crowding"."""
        return tournament_winners(self.pop, n, self.random_state)

    def vary(self, X: np.ndarray, mates: np.ndarray | None = None) -> np.ndarray:
        """A child (n, n_var) of each design: SBX with its mate, if any, and polynomial mutation."""
        require_box(self, self.sampler.space)
        return vary(X, mates, self.sampler.space, self.random_state)

    def nsga2_survivors(
        self,
        pop: Population,
        n_survive: int,
        *,
        F: np.ndarray | None = None,
        excess: np.ndarray | None = None,
    ) -> Population:
        """NSGA-II's survival, best first. Infeasible and failed designs come last.

        Args:
            F: Values (n, n_obj) to sort by, in place of the designs' own.
            excess: How far each design is past a limit of yours, (n,). Those above 0 follow
                the others, in its order.
        """
        return nsga2_survivors(pop, n_survive, self.random_state, F, excess)

    def survivors(self, pop: Population, n_survive: int) -> Population:
        """The best of `pop`: feasible designs by rank and spread, then the least infeasible."""
        return survivors(pop, n_survive, self.random_state)

    def judge(self, pop: Population) -> None:
        """Set F, G and H of these individuals from the estimator, in place of earlier values."""
        outputs = self.estimator.estimate(column(pop, "X"), self.random_state, algorithm=self)
        set_outputs(pop, outputs)
        set_notes(pop, **{k: v for k, v in outputs.items() if k not in ("F", "G", "H", "CV")})

    # What a subclass may write.

    def _infill(self) -> Any:
        raise NotImplementedError(f"{type(self).__name__} must define _infill, giving new designs")

    def _initialize_infill(self) -> Any:
        return first_designs(self, self.initialization, self.pop_size, self.sampler.space)

    def _initialize_advance(self, infills: Population, **kwargs: Any) -> None:
        self.pop = self.survivors(infills, len(infills))

    def _advance(self, infills: Population | None = None, **kwargs: Any) -> None:
        self.pop = self.survivors(Population.merge(self.pop, infills), self.pop_size)

    def _new_estimator(self) -> Estimator | None:
        """The run's estimator; None in an algorithm that writes `judge` and `F_kind` itself."""
        estimator = copy.copy(self.estimator) or SampledEstimator()
        return estimator.setup(self.sampler, self.reduction, self.random_state)

    @property
    def F_kind(self) -> str:
        """What `res.F` holds, in a few words."""
        return self.estimator.kind

    @property
    def result_notes(self) -> tuple[str, ...]:  # type: ignore[override]
        """The entries of each design's data that the result gains."""
        return () if self.estimator is None else self.estimator.notes

    def status(self) -> dict[str, Any]:
        """Further columns of the progress table."""
        return {}

    # Its part in the run.

    def setup(self, problem: Problem, **kwargs: Any) -> Any:
        if misplaced := sorted(kwargs.keys() & {"measure", "constraints"}):
            raise TypeError(f"pass {misplaced[0]}= to {type(self).__name__}(...), not to minimize")
        return super().setup(problem, **kwargs)

    def _prepare(self) -> None:
        self.reduction.per_column(self.sampler)
        require_room(self.pop_size, self.sampler.space.n_var)
        self.estimator = self._new_estimator()

    def _calls_per_design(self) -> int:
        return 1 if self.estimator is None else self.estimator.calls_per_design

    def _as_candidates(self, designs: Any) -> Population:
        repair = self.repair if self._repairs_candidates else None
        return as_candidates(self, designs, self.sampler.space, repair)

    def _result_fields(self) -> dict[str, Any]:
        return super()._result_fields() | {"F_kind": self.F_kind}
