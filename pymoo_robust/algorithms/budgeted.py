"""The run of an algorithm that makes its own calls, counts them all and keeps to a budget."""

import math
from collections.abc import Mapping
from typing import Any

from pymoo.core.algorithm import Algorithm, default_termination
from pymoo.core.evaluator import Evaluator
from pymoo.core.population import Population
from pymoo.core.problem import Problem

from pymoo_robust.algorithms.evaluator import CallEvaluator
from pymoo_robust.algorithms.result import RobustResult
from pymoo_robust.algorithms.resumable import ResumableAlgorithm
from pymoo_robust.evaluation.budget import OutOfCalls, call_limit, generation_limit
from pymoo_robust.evaluation.failures import OnFailure, Retry
from pymoo_robust.evaluation.sampler import Sampler
from pymoo_robust.notices import PoorResultWarning, warn
from pymoo_robust.operators.populations import violations
from pymoo_robust.uncertainty.perturbations import Perturbation

_MAX_FREE_GENERATIONS = 200  # in a row without a call, so that a budget of calls always ends


class BudgetedAlgorithm(ResumableAlgorithm):
    """Asks for candidates while the budget pays for them, and then closes the run once.

    A subclass says how designs become candidates, how they are judged, and what one costs.
    """

    keeps_call_limit = True
    perturbation: Perturbation | None
    on_failure: OnFailure
    _closed = False
    _is_closing = False  # stays set if the closing is interrupted, so that the run resumes there
    _is_spent = False  # the step under way was cut short, so the run ends with it
    _last_paid = (0, 0)  # the calls so far, and the generation in which they last grew

    # What a subclass calls.

    @property
    def calls_left(self) -> float:
        """The calls that the search may still plan; inf if the run has no budget."""
        n_tries = self.on_failure.times if isinstance(self.on_failure, Retry) else 0
        left = self.sampler.budget.plannable(call_limit(self.termination), n_tries)
        return left - self._closing_calls()

    @property
    def calls_per_build(self) -> int:
        """The calls that one sample of one design takes: one for each corner."""
        return self.sampler.calls_per_build

    def affordable(self, n_designs: int) -> int:
        """How many of `n_designs` new candidates fit in the budget."""
        left = self.calls_left
        if left == math.inf:
            return max(0, math.floor(n_designs))
        return max(0, math.floor(min(n_designs, left / self._calls_per_design())))

    def require_calls(self, n_calls: int = 0, *, n_designs: int = 0, n_builds: int = 0) -> None:
        """End the run here, unless these calls, new candidates and samples fit in the budget."""
        n_calls += n_designs * self._calls_per_design() + n_builds * self.calls_per_build
        # The calls of the opening and the closing were set aside, and need no margin for retries.
        if self.is_initialized and not self._is_closing and n_calls > self.calls_left:
            left = max(0, self.calls_left)
            raise OutOfCalls(f"the next step takes {n_calls:,} calls, and {left:,.0f} are left")

    def connect(self, problem: Problem, state: Mapping[str, Any] | None = None) -> None:
        """Make the sampler and the evaluator, to go on from a `sampler.state()` if one is given."""
        self.sampler = Sampler(problem, self.perturbation, self.on_failure)
        callback = getattr(getattr(self, "evaluator", None), "callback", None)
        self.evaluator: Evaluator = CallEvaluator(self, callback)
        if state is not None:
            self.sampler.restore(state)

    # What a subclass writes.

    def judge(self, pop: Population) -> None:
        """Set F, G and H of these individuals, in place of earlier values."""
        raise NotImplementedError

    def _as_candidates(self, designs: Any) -> Population:
        """Individuals for what `_infill` or `_initialize_infill` has returned."""
        return designs

    def _prepare(self) -> None:
        """Get ready for the first generation, once the sampler and the random state exist."""

    def _choose_optimum(self) -> None:
        """Set `self.opt` from the state of the search."""
        Algorithm._set_optimum(self)

    def _calls_per_design(self) -> int:
        return 1

    def _opening_calls(self) -> int:
        """The calls that a run needs beyond its first designs; a smaller budget is refused."""
        return 0

    def _closing_calls(self) -> int:
        """The calls to keep back for `_close`."""
        return 0

    def _close(self) -> None:
        """Finish `self.opt` once the search has ended."""

    def _result_fields(self) -> dict[str, Any]:
        return {
            "perturbation": self.sampler.perturbation,
            "n_calls": self.sampler.n_calls,
            "n_failed": self.sampler.n_failed,
        }

    # The run.

    def setup(self, problem: Problem, **kwargs: Any) -> Any:
        evaluator = kwargs.pop("evaluator", self.evaluator)
        if type(evaluator) not in (Evaluator, CallEvaluator):
            raise TypeError(
                f"{type(self).__name__} evaluates designs itself and cannot use "
                f"{type(evaluator).__name__}; put that logic in the problem, or run a wrapper such "
                "as SampledMEOF with a stock algorithm"
            )
        self.evaluator = evaluator
        self.perturbation = kwargs.get("perturbation", self.perturbation)
        self.on_failure = kwargs.get("on_failure", self.on_failure)
        by_default = kwargs.get("termination", self.termination) is None
        # Here and not in `_setup`, so that a subclass need not call its parent's.
        with self.keeping_warnings():
            self.connect(problem)
            super().setup(problem, **kwargs)
            self._prepare()
        if by_default:
            # pymoo's limit means designs, and would end a sampling run 30 times too soon.
            self.termination = default_termination(problem)
            self.termination.max_evals.n_max_evals *= self._calls_per_design()
        return self

    def _ask(self) -> Population | None:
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

    def _tell(self, infills: Population | None, **kwargs: Any) -> Any:
        if infills is not None:  # an ask-and-tell loop may hand back nominal values
            self.evaluator.eval(self.problem, infills)
        if not self._is_spent:
            try:
                return super()._tell(infills, **kwargs)
            except OutOfCalls:
                if not self.is_initialized or self.termination.force_termination:
                    raise
        self.off = None
        self.termination.terminate()
        self._post_advance()
        self.finalize()
        return self.result()

    def _set_optimum(self) -> None:
        self._choose_optimum()
        if self.affordable(1) == 0 or self._makes_no_calls():
            self.termination.terminate()
        # Where the end is foreseeable, close now, so that callbacks and history see the result.
        self._closed = False
        if self.termination.force_termination or self.n_gen >= generation_limit(self.termination):
            self._finalize()

    def _makes_no_calls(self) -> bool:
        """Whether every candidate has long been skipped, for a limit that needs no response."""
        if self.sampler.n_calls != self._last_paid[0]:
            self._last_paid = self.sampler.n_calls, self.n_gen
        is_idle = self.n_gen - self._last_paid[1] >= _MAX_FREE_GENERATIONS
        return is_idle and generation_limit(self.termination) == math.inf

    def _finalize(self) -> None:
        if self._closed:
            return
        self.sampler.budget.set_limit(call_limit(self.termination))
        state, self._is_closing = self.random_state.bit_generator.state, True
        try:
            with self.sampler.budget.repeatable_step():
                self._close()
        except BaseException:  # so that it can begin anew, in this same generation
            self.random_state.bit_generator.state, self._is_reporting = state, False
            raise
        self._is_closing, self._closed = False, True
        if self.opt is None or len(self.opt) == 0 or violations(self.opt).all():
            warn(
                f"{type(self).__name__} found no design that meets the constraints and does not "
                "fail. Run longer, or ask for less, such as constraints=VaR(0.9); "
                "return_least_infeasible=True gives the nearest miss, and assess says why",
                PoorResultWarning,
                stacklevel=2,
            )

    def result(self) -> RobustResult:
        if self.termination.has_terminated():
            with self.keeping_warnings():
                self._finalize()  # in case it was interrupted
        return super().result()
