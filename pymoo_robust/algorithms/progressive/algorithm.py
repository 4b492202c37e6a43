"""NSGA-II (Deb et al., 2002) on a sample-average approximation whose sample grows.

All designs are compared on common random numbers, and the set grows during the run, as in
retrospective approximation (Chen and Schmeiser, 2001). Ours departs in that it grows when fresh
samples disagree with it, and in that the result is estimated anew on samples that no step saw.
"""

import math
from typing import Any

from pymoo.core.population import Population
from pymoo.core.problem import Problem

from pymoo_robust.algorithms.nsga2 import RobustNSGA2
from pymoo_robust.algorithms.progressive import finalists, whole_build_result
from pymoo_robust.algorithms.progressive.niches import diverse_survivors
from pymoo_robust.algorithms.progressive.reliability_schedule import ReliabilitySchedule
from pymoo_robust.algorithms.progressive.sample_schedule import SampleSchedule
from pymoo_robust.algorithms.progressive.whole_build_search import WholeBuildSearch, select_bounds
from pymoo_robust.evaluation.estimators import CommonRandomNumbers
from pymoo_robust.evaluation.failures import OnFailure
from pymoo_robust.evaluation.reduction import Measures
from pymoo_robust.notices import PoorResultWarning, warn
from pymoo_robust.operators.difference_mating import DifferenceMating
from pymoo_robust.operators.line_crossover import LineCrossover
from pymoo_robust.operators.mating import ArrayMating
from pymoo_robust.operators.mutation import MultiScaleMutation
from pymoo_robust.reliability.final_check import RESULT_NOTES
from pymoo_robust.reliability.reference_designs import ReferenceDesigns
from pymoo_robust.space.outputs import Outputs
from pymoo_robust.uncertainty.perturbations import Perturbation
from pymoo_robust.uncertainty.reliability import reliability_in

_FEW_GENERATIONS = 10  # by then NSGA-II has hardly left its first, random designs


class ProgressiveNSGA2(RobustNSGA2):
    """Robust NSGA-II for budgets of thousands of calls or more. It needs no tuning.

    All candidates are compared on the same few offsets. Survivors are checked on fresh samples,
    and where the check disagrees the offsets are grown or redrawn. The end of the budget goes to
    an independent estimate of the result, which has:

    - `X` (n, n_var), and `F` (n, n_obj) from that estimate, with `F_stderr` (n, n_obj);
    - `G` and `H` as the search saw them, and `p_feasible` (n,), the share of the estimate's
      samples that were feasible.

    Designs that the estimate finds well short of their constraints give way to sounder ones, and
    a `PoorResultWarning` says when there are none.

    With `constraints=Reliability(...)`, G is the margin to that failure rate, and the cost does
    not depend on the rate. An independent check then gives `p_fail`, `p_fail_low`, `p_fail_high`,
    `verdict` and `meets_target`, each (n,), and `p_fail_each` (n, n_ieq_constr).

    With `constraints=Yield()`, F and `F_stderr` gain a last column for the failing share. With
    `measure=MVaR(alpha)`, a design may fill several rows. Under both, G is one column: how far
    the share of passing builds falls short of what was asked.

    Args:
        pop_size: The size of the population.
        perturbation: As in `RobustProblem`, like `measure`, `constraints` and `on_failure`.
        options: Those of pymoo's NSGA2. The default mutation mixes small and large steps. Under
            `Yield`, and with catalogues, children come from differences of parents by default.

    Example:
        >>> from pymoo.optimize import minimize
        >>> from pymoo_robust import get_problem
        >>> res = minimize(get_problem("rtp1"), ProgressiveNSGA2(), ("n_eval", 9000), seed=1)
        >>> res.F.shape == res.F_stderr.shape, res.algorithm.evaluator.n_eval <= 9000
        (True, True)
    """

    estimator: Any  # a WholeBuildSearch under Yield or MVaR, and else CommonRandomNumbers
    _samples: SampleSchedule  # for the latter
    _schedule: ReliabilitySchedule | None = None

    def __init__(
        self,
        pop_size: int = 100,
        *,
        perturbation: Perturbation | None = None,
        measure: Measures = None,
        constraints: Measures = None,
        on_failure: OnFailure = "warn",
        **options: Any,
    ) -> None:
        super().__init__(
            pop_size,
            perturbation=perturbation,
            measure=measure,
            constraints=constraints,
            on_failure=on_failure,
            **options,
        )
        self._crosses_by_default = not (options.get("crossover") or options.get("mating"))

    @property
    def n_samples(self) -> int:
        """How many shared samples the run uses at present."""
        return self.estimator.draws.n_samples

    @property
    def F_kind(self) -> str:
        source = "independent" if self._closed else "sampled"
        return f"{source} {self.reduction.describe()}"

    @property
    def result_notes(self) -> tuple[str, ...]:  # type: ignore[override]
        return ("F_stderr", "p_feasible", *(RESULT_NOTES if self._schedule else ()))

    def status(self) -> dict[str, Any]:
        return {"n_samples": self.n_samples}

    @property
    def _judges_whole_builds(self) -> bool:
        return bool(self.reduction.yield_target or self.reduction.mvar)

    # Setting up.

    def _setup(self, problem: Problem, **kwargs: Any) -> None:
        super()._setup(problem, **kwargs)
        space, stock = self.sampler.space, self.mating
        if not self._crosses_by_default:
            return
        if (self.reduction.yield_target or space.catalogues) and not self._n_own_operators:
            self.mating = DifferenceMating(
                space,
                Outputs.of(problem),
                stock.selection,
                repair=stock.repair,
                eliminate_duplicates=stock.eliminate_duplicates,
            )
        elif reliability_in(self.constraints) and isinstance(stock, ArrayMating):
            stock.crossover = LineCrossover(eta=10, prob=1.0)

    def _default_mutation(self) -> Any:
        return MultiScaleMutation()

    def _new_estimator(self) -> Any:
        sampler = self.sampler
        if self._judges_whole_builds:
            return WholeBuildSearch().setup(sampler, self.reduction, self.random_state)
        self.reduction = self.reduction.without_reliability()
        self._samples = SampleSchedule.of(sampler, self.reduction)
        draws = self._samples.first_draws(sampler, self.random_state)
        if (target := reliability_in(self.constraints)) is None:
            return CommonRandomNumbers(draws).setup(sampler, self.reduction)
        self._schedule = ReliabilitySchedule(ReferenceDesigns(sampler, *target))
        return self._schedule.estimator(draws).setup(sampler, self.reduction)

    def _calls_per_design(self) -> int:
        to_begin = self._schedule.calls_to_begin(self.sampler) if self._schedule else 0
        return super()._calls_per_design() + math.ceil(to_begin / self.pop_size)

    def _constrained_problem(self) -> Problem:
        if not self._judges_whole_builds:
            return self.problem
        n_obj = self.problem.n_obj + bool(self.reduction.yield_target)
        return Problem(n_var=self.sampler.space.n_var, n_obj=n_obj, n_ieq_constr=1)

    # The search.

    def _initialize_advance(self, infills: Population, **kwargs: Any) -> None:
        super()._initialize_advance(infills, **kwargs)
        if not self._judges_whole_builds and self._samples.begin(self, bool(self._schedule)):
            self._compare_again()

    def _infill(self) -> Population:
        children = super()._infill()
        return self.estimator.screen(self, children) if self._judges_whole_builds else children

    def survivors(self, pop: Population, n_survive: int) -> Population:
        if self.reduction.mvar:
            select_bounds(pop)
        return super().survivors(pop, n_survive)

    def _advance(self, infills: Population | None = None, **kwargs: Any) -> None:
        if self.reduction.yield_target:
            self.pop = diverse_survivors(self, Population.merge(self.pop, infills), self.pop_size)
        else:
            super()._advance(infills, **kwargs)
        if self._schedule and self._schedule.update(self):
            self._compare_again()
        if (self.estimator if self._judges_whole_builds else self._samples).update(self):
            self._compare_again()

    def _compare_again(self) -> None:
        self.judge(self.pop)
        self.pop = self.survivors(self.pop, self.pop_size)

    # The end.

    def _closing_calls(self) -> int:
        if self._judges_whole_builds:
            return whole_build_result.closing_calls(self, self.estimator)
        to_check = self._schedule.calls_to_check(self) if self._schedule else 0
        return finalists.closing_calls(self, self._samples) + to_check

    def _close(self) -> None:
        if self.affordable(1) == 0 and self.n_gen < _FEW_GENERATIONS:
            warn(
                f"the budget ran out in generation {self.n_gen}, at {self._calls_per_design()} "
                "calls for each design, so the search has hardly begun; raise the budget, lower "
                "pop_size, or use a less extreme tail",
                PoorResultWarning,
                stacklevel=2,
            )
        if self._judges_whole_builds:
            self.opt = whole_build_result.select_result(self, self.estimator)
        elif self._schedule is None:
            self.opt = finalists.select_result(self, self._samples)
        else:
            n_calls = self._schedule.calls_to_check(self)
            with self.sampler.keeping(n_calls):
                best = finalists.select_result(self, self._samples)
            n_calls = int(min(n_calls, self.sampler.budget.left))
            self.opt = self._schedule.check_designs(self, best, n_calls)
