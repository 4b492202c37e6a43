"""The base of every robust algorithm: true call counts, a kept budget and labelled results."""

import copy
import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from pymoo.algorithms.base.genetic import GeneticAlgorithm
from pymoo.core.algorithm import Algorithm, default_termination
from pymoo.core.evaluator import Evaluator
from pymoo.core.initialization import Initialization
from pymoo.core.mixed import MixedVariableSampling
from pymoo.core.population import Population
from pymoo.core.problem import Problem
from pymoo.core.repair import Repair
from pymoo.core.result import Result
from pymoo.operators.sampling.rnd import FloatRandomSampling

from pymoo_robust.algorithms.checks import (
    MAX_POPULATION,
    refuse_adaptive_constraints,
    refuse_unknown_options,
    require_bounds,
    require_box,
    require_room,
)
from pymoo_robust.algorithms.evaluator import CallEvaluator
from pymoo_robust.algorithms.output import RobustOutput
from pymoo_robust.evaluation.budget import OutOfCalls, call_limit, generation_limit
from pymoo_robust.evaluation.estimators import Estimator, SampledEstimator
from pymoo_robust.evaluation.failures import OnFailure, Retry, checked_on_failure
from pymoo_robust.evaluation.reduction import Measures, Reduction, as_outputs
from pymoo_robust.evaluation.sampler import Sampler, checked_perturbation
from pymoo_robust.notices import PoorResultWarning, warn
from pymoo_robust.operators.genetic import nsga2_survivors, tournament_winners, varied
from pymoo_robust.operators.populations import (
    column,
    population_of,
    set_notes,
    set_outputs,
    violations,
)
from pymoo_robust.operators.survival import survivors
from pymoo_robust.space.arguments import whole_number
from pymoo_robust.space.designs import checked_designs
from pymoo_robust.uncertainty.perturbations import Perturbation
from pymoo_robust.uncertainty.sample_designs import DEFAULT_DESIGN


class RobustAlgorithm(Algorithm):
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

    keeps_call_limit = True
    _is_spent = False  # the step under way was cut short, so the run ends with it
    _is_closing = False  # stays set if the closing is interrupted, so that the run resumes there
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
            if type(self)._new_estimator is not RobustAlgorithm._new_estimator:
                raise TypeError(f"{name} has no option estimator")
            if not isinstance(estimator, Estimator):
                raise TypeError(
                    f"estimator must be a SampledEstimator or a NominalEstimator, got {estimator!r}"
                )
            self.estimator = estimator
        if isinstance(self, GeneticAlgorithm):  # whose mating repairs
            options["repair"] = repair
        elif repair is not None:
            if not isinstance(repair, Repair):
                raise TypeError(f"repair must be an instance of pymoo's Repair, got {repair!r}")
            self.repair, self._repairs_candidates = repair, True
        self.pop_size = whole_number("pop_size", pop_size, limit=MAX_POPULATION)
        sampling = FloatRandomSampling() if sampling is None else sampling
        self.initialization = Initialization(sampling)
        # A second parent, such as NSGA2, takes the first two.
        super().__init__(
            pop_size=self.pop_size, sampling=sampling, output=output or RobustOutput(), **options
        )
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

    @property
    def calls_left(self) -> float:
        """The calls that the search may still plan; inf if the run has no budget."""
        n_tries = self.on_failure.times if isinstance(self.on_failure, Retry) else 0
        left = self.sampler.budget.plannable(call_limit(self.termination), n_tries)
        return left - self._closing_calls()

    def affordable(self, n_designs: int) -> int:
        """How many of `n_designs` new candidates fit in the budget."""
        return max(0, math.floor(min(n_designs, self.calls_left / self._calls_per_design())))

    def require_calls(self, n_calls: int = 0, *, n_designs: int = 0) -> None:
        """End the run here, unless these calls and `n_designs` new candidates fit in the budget."""
        n_calls += n_designs * self._calls_per_design()
        # The calls of the opening and the closing were set aside, and need no margin for retries.
        if self.is_initialized and not self._is_closing and n_calls > self.calls_left:
            left = max(0, self.calls_left)
            raise OutOfCalls(f"the next step takes {n_calls:,} calls, and {left:,.0f} are left")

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
        self.require_calls(len(X) * n_samples * sampler.calls_per_build)
        draws = sampler.inputs.draw_by_chance(design, n_samples, self.random_state, n_sets)
        if variables is not None:
            draws.moves[..., np.delete(np.arange(sampler.space.n_var), list(variables))] = 0
        values = sampler.evaluate(X, draws, algorithm=self)
        failed = np.isnan(values[..., 0]).any(axis=1)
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
        return varied(X, mates, self.sampler.space, self.random_state)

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
        start, space = self.initialization, self.sampler.space
        if type(start.sampling) is FloatRandomSampling:
            if space.variables is None:
                require_bounds(self, space)
            else:
                start.sampling = MixedVariableSampling()
        elif hasattr(start.sampling, "iloc"):
            start.sampling = population_of(checked_designs(start.sampling, space))
        pop = start.do(self.problem, self.pop_size, algorithm=self, random_state=self.random_state)
        # New individuals, since those of a warm start hold values of another kind.
        return population_of(column(pop, "X"))

    def _initialize_advance(self, infills: Population, **kwargs: Any) -> None:
        self.pop = self.survivors(infills, len(infills))

    def _advance(self, infills: Population | None = None, **kwargs: Any) -> None:
        self.pop = self.survivors(Population.merge(self.pop, infills), self.pop_size)

    def _choose_optimum(self) -> None:
        """Set `self.opt` from the state of the search."""
        Algorithm._set_optimum(self)

    def _opening_calls(self) -> int:
        """The calls that a run needs beyond its first designs; a smaller budget is refused."""
        return 0

    def _closing_calls(self) -> int:
        """The calls to keep back for `_close`."""
        return 0

    def _close(self) -> None:
        """Finish `self.opt` once the search has ended."""

    def _new_estimator(self) -> Estimator:
        estimator = copy.copy(getattr(self, "estimator", None)) or SampledEstimator()
        return estimator.setup(self.sampler, self.reduction, self.random_state)

    def _calls_per_design(self) -> int:
        return self.estimator.calls_per_design

    @property
    def F_kind(self) -> str:
        """What `res.F` holds, in a few words."""
        return self.estimator.kind

    @property
    def result_notes(self) -> tuple[str, ...]:
        """The entries of each design's data that the result gains."""
        return self.estimator.notes

    def status(self) -> dict[str, Any]:
        """Further columns of the progress table."""
        return {}

    # The run.

    def setup(self, problem: Problem, **kwargs: Any) -> "RobustAlgorithm":
        refuse_adaptive_constraints(self)
        if misplaced := sorted(kwargs.keys() & {"measure", "constraints"}):
            raise TypeError(f"pass {misplaced[0]}= to {type(self).__name__}(...), not to minimize")
        if type(kwargs.get("evaluator", self.evaluator)) not in (Evaluator, CallEvaluator):
            raise TypeError(
                f"{type(self).__name__} evaluates designs itself and cannot use "
                f"{type(kwargs.get('evaluator', self.evaluator)).__name__}; put that logic in the "
                "problem, or run a wrapper such as SampledMEOF with a stock algorithm"
            )
        by_default = kwargs.get("termination", self.termination) is None
        # Here and not in `_setup`, so that a subclass need not call its parent's.
        perturbation = kwargs.get("perturbation", self.perturbation)
        self.sampler = Sampler(problem, perturbation, kwargs.get("on_failure", self.on_failure))
        self.reduction.per_column(self.sampler)
        require_room(self.pop_size, self.sampler.space.n_var)
        super().setup(problem, **kwargs)
        self.estimator = self._new_estimator()
        self.evaluator: Evaluator = CallEvaluator(self, self.evaluator.callback)
        if by_default:
            # pymoo's limit means designs, and would end a sampling run 30 times too soon.
            self.termination = default_termination(problem)
            self.termination.max_evals.n_max_evals *= self._calls_per_design()
        return self

    def infill(self) -> Population | None:
        if self.problem is None:
            raise ValueError("call setup(problem) before asking for designs")
        if self.is_initialized:
            candidates = self._next_candidates()
        else:
            self._initialize()
            self._limit_calls()
            candidates = self._as_candidates(self._initialize_infill())
            self._check_first_generation(len(candidates))
        if candidates is not None:  # as pymoo does, but without its slow `set`
            n_gen = self.n_gen
            for individual in candidates.tolist():
                individual.data["n_gen"] = individual.data["n_iter"] = n_gen
        return candidates

    def _next_candidates(self) -> Population | None:
        self._is_spent = self._is_closing or self.affordable(1) == 0
        if self._is_spent and self._closed:  # a finished run was taken up again
            raise ValueError(
                f"a budget of {call_limit(self.termination):,.0f} calls is too small to go on: "
                f"{self.sampler.n_calls:,} are spent, and one more design takes "
                f"{self._calls_per_design() + self._closing_calls():,}"
            )
        was_closed, self._closed = self._closed, False
        self._limit_calls()
        try:
            designs = None if self._is_spent else self._infill()
        except OutOfCalls as error:
            if was_closed:
                self._closed = True
                raise ValueError(f"the budget is too small to go on: {error}") from None
            designs, self._is_spent = None, True
        if designs is None:
            return None
        candidates = self._as_candidates(designs)
        candidates = candidates[: self.affordable(len(candidates))]
        self._is_spent = len(candidates) == 0
        return None if self._is_spent else candidates

    def _as_candidates(self, designs: Any) -> Population:
        """Individuals that the problem can take: arrays are put within the bounds."""
        space = self.sampler.space
        if not isinstance(designs, Population):
            X = space.unlabelled(designs)
            if space.variables is None and np.shape(X)[1:] == (space.n_var,):
                is_float = np.asarray(X).dtype.kind == "f"
                X = np.clip(X, space.xl, space.xu) if is_float else X
            designs = population_of(checked_designs(X, space))
        if len(designs) and self._repairs_candidates:
            designs = self.repair(self.problem, designs, random_state=self.random_state)
        if len(designs) and (space.variables is not None or not space.real.all()):
            X = column(designs, "X")
            X = space.rounded(X) if space.variables is None else space.restored(X)
            for individual, x in zip(designs.tolist(), X, strict=True):
                individual.X = x.copy()
        return designs

    def _check_first_generation(self, n_designs: int) -> None:
        # Without the margin for retries, which are made only where there is room.
        opening = self._opening_calls()
        needed = n_designs * self._calls_per_design() + opening + self._closing_calls()
        if self.sampler.n_calls + needed > call_limit(self.termination):
            raise ValueError(
                f"a budget of {call_limit(self.termination):,.0f} calls is too small: "
                f"{type(self).__name__} needs {needed:,} for its first {n_designs} designs"
                f"{' and its first step' if opening else ''}. "
                "n_eval counts calls of your function; raise it, or lower pop_size"
            )

    def _limit_calls(self) -> None:
        self.sampler.budget.set_limit(call_limit(self.termination) - self._closing_calls())

    def advance(self, infills: Population | None = None, **kwargs: Any) -> Population | Result:
        if infills is not None:  # an ask-and-tell loop may hand back nominal values
            self.evaluator.eval(self.problem, infills)
        if not self._is_spent:
            try:
                return super().advance(infills, **kwargs)
            except OutOfCalls:
                if not self.is_initialized or self.termination.force_termination:
                    raise
        self.termination.terminate()
        self._post_advance()
        self.finalize()
        return self.result()

    def _set_optimum(self) -> None:
        self._choose_optimum()
        if self.affordable(1) == 0:
            self.termination.terminate()
        # Where the end is foreseeable, close now, so that callbacks and history see the result.
        self._closed = False
        if self.termination.force_termination or self.n_gen >= generation_limit(self.termination):
            self._finalize()

    def _finalize(self) -> None:
        if self._closed:
            return
        self.sampler.budget.set_limit(call_limit(self.termination))
        state, self._is_closing = self.random_state.bit_generator.state, True
        try:
            with self.sampler.budget.repeatable_step():
                self._close()
        except BaseException:  # so that it can begin anew
            self.random_state.bit_generator.state = state
            raise
        self._is_closing = False
        self._closed = True
        if self.opt is None or len(self.opt) == 0 or violations(self.opt).all():
            warn(
                f"{type(self).__name__} found no design that meets the constraints and does not "
                "fail. Run longer, or ask for less, such as constraints=VaR(0.9); "
                "return_least_infeasible=True gives the nearest miss, and assess says why",
                PoorResultWarning,
                stacklevel=2,
            )

    def result(self) -> Result:
        if self.termination.has_terminated():
            self._finalize()  # in case it was interrupted
        res = super().result()
        res.F_kind, res.perturbation = self.F_kind, self.sampler.perturbation
        for name in self.result_notes:
            is_known = res.opt is not None and all(name in each.data for each in res.opt)
            values = res.opt.get(name) if is_known else None
            setattr(res, name, values[0] if values is not None and res.F.ndim == 1 else values)
        return res
