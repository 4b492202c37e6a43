"""NSGA-II on a small shared set of offsets that grows when it proves too small."""

import math
from typing import Any, NamedTuple

import numpy as np
from pymoo.core.population import Population
from pymoo.core.problem import Problem

from pymoo_robust.algorithms.nsga2 import RobustNSGA2
from pymoo_robust.algorithms.progressive.counterexamples import add_witnesses
from pymoo_robust.algorithms.progressive.finalists import sound_designs
from pymoo_robust.algorithms.progressive.fresh_samples import Disagreement, disagreement
from pymoo_robust.algorithms.progressive.reliability_schedule import ReliabilitySchedule
from pymoo_robust.evaluation.budget import call_limit
from pymoo_robust.evaluation.estimators import CommonRandomNumbers
from pymoo_robust.evaluation.failures import OnFailure
from pymoo_robust.evaluation.final_estimate import Batches
from pymoo_robust.evaluation.reduction import FAILED, Measures
from pymoo_robust.evaluation.sampler import Fresh
from pymoo_robust.notices import PoorResultWarning, warn
from pymoo_robust.operators.line_crossover import LineCrossover
from pymoo_robust.operators.mating import ArrayMating
from pymoo_robust.operators.mutation import MultiScaleMutation
from pymoo_robust.operators.populations import column, copies, notes, violations
from pymoo_robust.reliability.estimator import ReliabilityEstimator
from pymoo_robust.reliability.final_check import RESULT_NOTES
from pymoo_robust.reliability.reference_designs import ReferenceDesigns
from pymoo_robust.uncertainty.inputs import Draws
from pymoo_robust.uncertainty.perturbations import Perturbation
from pymoo_robust.uncertainty.reliability import reliability_in
from pymoo_robust.uncertainty.stencils import opposite_corners, stencil

_CHECK_EVERY = 5  # generations
_N_CHECKED = 16  # designs; twice as many once a check has disagreed
_GENERATIONS_TO_CHECK = 8  # pays for the dearest check and the comparison that may follow
_GENERATIONS_PER_SAMPLE = 40  # checks see only survivors, so the offsets also grow with age
_MAX_GUARDS = 16
_MAX_FIRST_ROWS = 32  # a table of up to so many rows is gone through from the start
_FEW_GENERATIONS = 10
_ESTIMATE_SHARE = 0.05  # of the budget
_MAX_ESTIMATE_SAMPLES = 256


class _Growth(NamedTuple):
    """When doubling the offsets is worth halving the generations that are left."""

    generations: int
    max_samples: int

    def allows(self, n_samples: int, first_size: int, generations_left: float) -> bool:
        has_room = n_samples < max(self.max_samples, 2 * first_size)
        return has_room and generations_left >= self.generations


_GROWTH = {Disagreement.MILD: _Growth(40, 32), Disagreement.GRAVE: _Growth(12, 256)}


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
    not depend on the rate. An independent check then gives `p_fail`, `p_fail_low`, `p_fail_high`
    and `meets_target`, each (n,), and `p_fail_each` (n, n_ieq_constr).

    Args:
        pop_size: The size of the population.
        perturbation: As in `RobustProblem`, like `measure`, `constraints` and `on_failure`.
        options: Those of pymoo's NSGA2. The default mutation mixes small and large steps.

    Example:
        >>> from pymoo.optimize import minimize
        >>> from pymoo_robust import get_problem
        >>> res = minimize(get_problem("rtp1"), ProgressiveNSGA2(), ("n_eval", 9000), seed=1)
        >>> res.F.shape == res.F_stderr.shape, res.algorithm.evaluator.n_eval <= 9000
        (True, True)
    """

    estimator: CommonRandomNumbers
    _schedule: ReliabilitySchedule | None = None
    _least_extent = 0.0
    _planned: tuple[float, Batches] | None = None
    _crosses_by_default = False  # in a pickle of 0.1.0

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
    def result_notes(self) -> tuple[str, ...]:
        return ("F_stderr", "p_feasible", *(RESULT_NOTES if self._schedule else ()))

    def status(self) -> dict[str, Any]:
        return {"n_samples": self.n_samples}

    def _setup(self, problem: Problem, **kwargs: Any) -> None:
        super()._setup(problem, **kwargs)
        is_default = self._crosses_by_default and isinstance(self.mating, ArrayMating)
        if is_default and reliability_in(self.constraints):
            self.mating.crossover = LineCrossover(eta=10, prob=1.0)

    def _default_mutation(self) -> Any:
        return MultiScaleMutation()

    def _new_estimator(self) -> CommonRandomNumbers:
        sampler, inputs = self.sampler, self.sampler.inputs
        self.reduction = self.reduction.without_reliability()
        useful = max(each.useful_samples for each in self.reduction.per_column(sampler))
        n_rows = inputs.n_rows(_MAX_FIRST_ROWS)
        useful = max(useful, n_rows * (1 if inputs.is_exact(n_rows) else 2))
        self._first_size = sampler.checked_n_samples(_even(n_rows * math.ceil(useful / n_rows)))
        self.reduction.check(sampler, max(self._first_size, _MAX_ESTIMATE_SAMPLES))
        self._next_check = _CHECK_EVERY
        self._n_checked = _N_CHECKED
        draws, target = self._stencil(self._first_size), reliability_in(self.constraints)
        if target is None:
            return CommonRandomNumbers(draws).setup(sampler, self.reduction)
        self._schedule = ReliabilitySchedule(ReferenceDesigns(sampler, *target))
        return ReliabilityEstimator(draws, self._schedule.anchors).setup(sampler, self.reduction)

    def _calls_per_design(self) -> int:
        to_begin = self._schedule.anchors.calls_to_begin(self.sampler) if self._schedule else 0
        return super()._calls_per_design() + math.ceil(to_begin / self.pop_size)

    def _upgrade_run(self) -> None:
        self.estimator = CommonRandomNumbers(Draws(self.__dict__.pop("_offsets")[None]))
        self.estimator.setup(self.sampler, self.reduction).guards = self.__dict__.pop("_guards")

    def _stencil(self, n_samples: int) -> Draws:
        return stencil(self.sampler.inputs, _even(n_samples), self.random_state)

    @property
    def _is_exact(self) -> bool:
        return self.sampler.inputs.is_exact(self.n_samples)

    def _initialize_advance(self, infills: Population, **kwargs: Any) -> None:
        super()._initialize_advance(infills, **kwargs)
        F = column(infills, "F")
        if self._schedule and F.shape[1] == 1 and (F < FAILED).any():
            # Such a population shrinks to a point, beside which any error looks grave, and more
            # offsets would take the generations that it needs to settle on the margins.
            self._least_extent = float(np.ptp(np.quantile(F[F < FAILED], [0.25, 0.75])))

    def _advance(self, infills: Population | None = None, **kwargs: Any) -> None:
        super()._advance(infills, **kwargs)
        if self._schedule and self._schedule.update(self):
            self._compare_again()
        generations_left = self.calls_left / (self._calls_per_design() * self.pop_size)
        if (
            self.n_gen < self._next_check
            or generations_left < _GENERATIONS_TO_CHECK
            or self._is_exact
        ):
            return
        self._next_check = self.n_gen + _CHECK_EVERY
        is_due = self.n_gen >= _GENERATIONS_PER_SAMPLE * self.n_samples
        if is_due and generations_left >= _GROWTH[Disagreement.MILD].generations:
            self._grow()
            self._compare_again()
            return
        found = self._check()
        if found is Disagreement.WITNESSED:
            self._compare_again()
        if found in (Disagreement.NONE, Disagreement.WITNESSED):
            return
        self._n_checked = 2 * _N_CHECKED
        if found is not Disagreement.MILD:
            self._next_check = self.n_gen + 1
        if found is Disagreement.FAILING:
            corners = opposite_corners(self.sampler.inputs, self.random_state)
            self.estimator.guards = np.vstack([self.estimator.guards, corners])[-_MAX_GUARDS:]
        elif _GROWTH[found].allows(self.n_samples, self._first_size, generations_left):
            self._grow()
        else:
            inputs = self.sampler.inputs
            self.estimator.draws = inputs.draw("symmetric", self.n_samples, self.random_state)
        self._compare_again()

    def _grow(self) -> None:
        self.estimator.draws = self._stencil(2 * self.n_samples)

    def _compare_again(self) -> None:
        self.judge(self.pop)
        self.pop = self.survivors(self.pop, self.pop_size)

    def _check(self) -> Disagreement:
        sound = self.pop[column(self.pop, "F")[:, 0] < FAILED]
        if len(sound) < 2:
            return Disagreement.NONE
        # A design that exploits the offsets stands out: first in rank, and far from the others.
        order = np.lexsort((-notes(sound, "crowding"), notes(sound, "rank")))
        self.random_state.shuffle(order[self._n_checked // 2 :])
        checked = sound[order[: self._n_checked]]
        X, fresh = (
            column(checked, "X"),
            Fresh(max(self.n_samples, 4), "symmetric", self.random_state),
        )
        claimed = np.hstack([column(checked, "F"), column(checked, "G")])
        extent = np.maximum(np.ptp(column(sound, "F"), axis=0), self._least_extent)
        first, second = (self.estimator.values(X, fresh, algorithm=self) for _ in range(2))
        found = disagreement(self.sampler, claimed, first, second, extent)
        feasible = violations(checked) == 0
        values, rng = np.stack([first, second])[:, feasible], self.random_state
        is_witnessed = add_witnesses(
            self.estimator, X[feasible], values, fresh.n_samples, rng, algorithm=self
        )
        return Disagreement.WITNESSED if is_witnessed and found is Disagreement.NONE else found

    def _estimate_batches(self) -> Batches:
        """The final estimate of each design, if the whole population is in the result."""
        limit = call_limit(self.termination)
        budget = self.sampler.n_calls if limit == math.inf else limit
        share = min(_ESTIMATE_SHARE * budget / self.pop_size, _MAX_ESTIMATE_SAMPLES)
        n_samples = self.n_samples if self._is_exact else max(share, 8, self._first_size)
        if self._planned is None or self._planned[0] != n_samples:  # asked for at every step
            self._planned = n_samples, Batches.of(self.sampler.inputs, n_samples)
        return self._planned[1]

    def _n_deciding_samples(self) -> int:
        # Another number than the shared one, so that the strata fall elsewhere.
        return _even(max(6, self.n_samples + 2))

    def _closing_calls(self) -> int:
        n_designs = max(self.pop_size, len(self.pop) if self.pop is not None else 0)
        deciding = self._n_deciding_samples() + self._calls_per_design() - self.n_samples
        each = deciding * (not self._is_exact) + self._estimate_batches().n_samples
        return n_designs * each + (self._schedule.calls_to_check(self) if self._schedule else 0)

    def _close(self) -> None:
        if self.affordable(1) == 0 and self.n_gen < _FEW_GENERATIONS:
            warn(
                f"the budget ran out in generation {self.n_gen}, at {self._calls_per_design()} "
                "calls for each design, so the search has hardly begun; raise the budget, lower "
                "pop_size, or use a less extreme tail",
                PoorResultWarning,
                stacklevel=2,
            )
        if self._schedule is None:
            self.opt = self._sound_designs()
            return
        n_calls = self._schedule.calls_to_check(self)
        with self.sampler.keeping(n_calls):
            best = self._sound_designs()
        n_calls = int(min(n_calls, self.sampler.limit - self.sampler.n_calls))
        self.opt = self._schedule.checked_designs(self, best, n_calls)

    def _sound_designs(self) -> Population:
        # Copies, so that a run that is taken up again still compares on its own offsets.
        finalists = copies(self.pop)
        batches = self._estimate_batches()
        values = np.hstack([column(finalists, name) for name in "FGH"])
        if not self._is_exact:
            # A last choice on unseen offsets stops a few lucky latecomers from hiding the rest.
            draws = self._stencil(self._n_deciding_samples())
            with self.sampler.keeping(len(finalists) * batches.n_samples):
                values = self.estimator.values(column(finalists, "X"), draws, algorithm=self)
        return sound_designs(self, finalists, values, batches, _MAX_ESTIMATE_SAMPLES)


def _even(n: int) -> int:
    return n + n % 2
