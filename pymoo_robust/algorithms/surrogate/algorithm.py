"""A robust search on models of a simulator that is too costly to sample."""

import copy
import math
from contextlib import AbstractContextManager
from dataclasses import replace
from functools import cache
from typing import Any

import numpy as np
from pymoo.core.population import Population
from pymoo.core.problem import Problem
from pymoo.core.repair import Repair
from pymoo.core.result import Result

from pymoo_robust.algorithms.base import RobustAlgorithm
from pymoo_robust.algorithms.checks import require_bounds
from pymoo_robust.algorithms.surrogate.calls import Calls
from pymoo_robust.algorithms.surrogate.closing import final_designs
from pymoo_robust.algorithms.surrogate.confirmation import Confirmation, confirmed
from pymoo_robust.algorithms.surrogate.encoding import Designs
from pymoo_robust.algorithms.surrogate.evolution import Scored
from pymoo_robust.algorithms.surrogate.forecaster import Forecaster
from pymoo_robust.algorithms.surrogate.outside import (
    as_parts,
    earlier_calls,
    points_in,
    told_values,
)
from pymoo_robust.algorithms.surrogate.plan import MAX_CALLS, MAX_RESULT_SIZE, Plan
from pymoo_robust.algorithms.surrogate.restart import adopted, run_name
from pymoo_robust.algorithms.surrogate.scout import Scout
from pymoo_robust.evaluation.failures import OnFailure
from pymoo_robust.evaluation.reduction import Measures, as_outputs
from pymoo_robust.operators.populations import column, population_of, set_notes, set_outputs
from pymoo_robust.reliability.final_check import RESULT_NOTES
from pymoo_robust.space.arguments import whole_number
from pymoo_robust.space.designs import checked_designs
from pymoo_robust.uncertainty.perturbations import Perturbation


class SurrogateNSGA2(RobustAlgorithm):
    """A robust front from about a hundred calls, for simulators that take minutes.

    It fits a model to each nominal output, searches for robust designs on the models, and calls
    the simulator where their doubt about those designs is greatest. Give it a budget, such as
    `("n_eval", 100)`, of at most 2,000 calls. The result has:

    - `X` (n, n_var), and from the models `F` and `F_stderr` (n, n_obj), `G`, `H` and `p_feasible`
      (n,). The errors are calibrated on what the models predicted before each batch was called;
    - `calls`, the true values; see `Calls`;
    - under a `Reliability`, the models' `p_fail` and the rest, as `ProgressiveNSGA2` gives them.

    A `PoorModelWarning` says when the models are too poor to vouch for the result.

    `ask` gives the next batch of points, each with `X` and a dict of `parameters`. Set their `F`,
    `G` and `H` and `tell` them; those without an `F` are called.

    Args:
        pop_size: The most designs in the result.
        batch_size: The most points handed to the problem at a time, such as your number of
            workers. By default there is one large first batch, and about 16 more.
        data: Earlier true values, which do not count towards the budget: `res.calls`, a tuple
            (X, F) or (X, F, G), or a DataFrame with columns like those of `res.calls.to_frame()`.
        model: A regressor in scikit-learn's style, copied for each output. Default: a Gaussian
            process that needs no tuning.
        perturbation: What is uncertain; None takes `problem.perturbation`.
        measure: As in `RobustProblem`, like `constraints` and `on_failure`.
        sampling: Designs, or a pymoo Sampling, at whose builds the first calls are made.
        repair: A pymoo Repair, applied to every design.
        options: Those of pymoo's Algorithm.

    Example:
        >>> from pymoo.optimize import minimize
        >>> from pymoo.problems import get_problem
        >>> from pymoo_robust import Uniform
        >>> algorithm = SurrogateNSGA2(20, perturbation=Uniform(ratio=0.02), batch_size=10)
        >>> res = minimize(get_problem("bnh"), algorithm, ("n_eval", 40), seed=1)
        >>> res.F_kind, res.F.shape, len(res.calls)
        ('modelled mean', (20, 2), 40)
        >>> res.algorithm.confirm(res.X[10]).agrees
        True
    """

    estimator: Forecaster

    def __init__(
        self,
        pop_size: int = 100,
        *,
        batch_size: int | None = None,
        data: Any = None,
        model: Any = None,
        perturbation: Perturbation | None = None,
        measure: Measures = None,
        constraints: Measures = None,
        on_failure: OnFailure = "warn",
        sampling: Any = None,
        repair: Repair | None = None,
        **options: Any,
    ) -> None:
        super().__init__(
            pop_size,
            perturbation=perturbation,
            measure=measure,
            constraints=constraints,
            on_failure=on_failure,
            sampling=sampling,
            **options,
        )
        whole_number("pop_size", pop_size, limit=MAX_RESULT_SIZE)
        is_regressor = hasattr(model, "fit") and hasattr(model, "predict")
        if model is not None and (isinstance(model, type) or not is_regressor):
            raise TypeError(f"model must be an object with fit(X, y) and predict(X), got {model!r}")
        if not isinstance(repair, Repair | None):
            raise TypeError(f"repair must be an instance of pymoo's Repair, got {repair!r}")
        self.batch_size = None if batch_size is None else whole_number("batch_size", batch_size)
        self.model, self.repair = model, repair
        self.earlier = None if data is None else as_parts(data)
        self._has_sampling = sampling is not None

    def setup(self, problem: Problem, **kwargs: Any) -> "SurrogateNSGA2":
        if misplaced := sorted(kwargs.keys() & {"batch_size", "data", "model"}):
            raise TypeError(f"pass {misplaced[0]}= to SurrogateNSGA2(...), not to minimize")
        if kwargs.get("termination", self.termination) is None:
            raise ValueError("SurrogateNSGA2 plans for a budget; give one, such as ('n_eval', 100)")
        super().setup(problem, **kwargs)
        encoding = self.estimator.encoding
        self._scout = Scout(self.estimator, self.random_state)
        self._rows = self._first_rows = np.empty((0, encoding.width))
        self._batches = np.empty(0, dtype=int)
        self._asked: Population | None = None
        if self.earlier is not None:
            points, values = earlier_calls(self.earlier, self.sampler)
            if len(points):
                self._learn(encoding.rows_of(points), values, 0)
        self._plan()
        return self

    def confirm(self, x: Any, n_calls: int = 10, *, seed: int | None = 0) -> Confirmation:
        """Check one design with true calls, beside the run's budget and without changing the run.

        Most are at random builds. Up to a third are at those that come closest to a constraint.

        Args:
            x: The design, such as `res.X[3]`.
            n_calls: The calls to make, at least 3. Any retries come on top.
            seed: Seeds the builds.
        """
        n_calls = whole_number("n_calls", n_calls, 3, limit=MAX_CALLS)
        if self.problem is None or not self.estimator.emulator.models:
            raise ValueError("there are no models yet; use res.algorithm.confirm after a run")
        X = checked_designs(x, self.sampler.space)
        if len(X) != 1:
            raise ValueError(f"confirm takes one design, such as res.X[3], but got {len(X)}")
        sampler = copy.copy(self.sampler)
        sampler.limit = math.inf
        x = self.sampler.space.to_numbers(X)
        return confirmed(self.estimator, sampler, x, n_calls, np.random.default_rng(seed))

    @property
    def calls(self) -> Calls:
        """The true values so far, those of `data=` included."""
        emulator, points = self.estimator.emulator, self.estimator.encoding.points_of(self._rows)
        F, G, H = self.sampler.split(emulator.Y.copy())
        predicted, batches = emulator.forecasts.copy(), self._batches.copy()
        names = self.sampler.space.names
        return Calls(points.X, points.parameters, F, G, H, predicted, batches, names)

    @property
    def run_name(self) -> str:
        """The name under which a `RecordedProblem` keeps this run's calls for a restart."""
        measures, parts = (self.measure, self.constraints), (self.model, self.repair)
        return run_name(type(self).__name__, self.seed, self.sampler.inputs, measures, parts)

    @property
    def result_notes(self) -> tuple[str, ...]:
        return self.estimator.notes + (RESULT_NOTES if self.estimator.targets else ())

    def status(self) -> dict[str, Any]:
        return {"n_failed": self.sampler.n_failed, "model_error": self.estimator.emulator.error}

    def result(self) -> Result:
        res = super().result()
        res.calls = self.calls
        return res

    def infill(self) -> Population | None:
        # Until it is told, a batch is asked again, so that nothing is planned twice.
        if getattr(self, "_asked", None) is None:
            self._asked = super().infill()
        return self._asked

    def advance(self, infills: Population | None = None, **kwargs: Any) -> Population | Result:
        infills = self._asked if infills is None else Population.create(*np.ravel(infills))
        if infills is not None:
            self.evaluator.eval(self.problem, infills)
        self._asked = None
        return super().advance(infills, **kwargs)

    def judge(self, pop: Population) -> None:
        """Learn the true values at these points: those that they carry, or else from calls."""
        sampler, points = self.sampler, points_in(pop, self.sampler)
        rows = self.estimator.encoding.rows_of(points)
        is_told = np.array([each.F is None or np.size(each.F) > 0 for each in pop])
        values = np.empty((len(pop), sampler.n_outputs))
        values[is_told] = sampler.screened(points[is_told], told_values(pop[is_told], sampler))
        values[~is_told] = sampler.call(points[~is_told], algorithm=self)
        sampler.n_calls += int(is_told.sum())
        self._learn(rows, values, self.n_gen)
        set_outputs(pop, as_outputs(sampler, values))

    def _new_estimator(self) -> Forecaster:
        designs = Designs(self.sampler.space, self.sampler.problem.vtype)
        require_bounds(self, replace(designs.space, xl=designs.low, xu=designs.high))
        return Forecaster(self.sampler, self.reduction, designs, self.model, self.repair)

    def _plan(self) -> Plan:
        """It follows the termination, which may be replaced to go on."""
        n_earlier, n_inputs = int(np.sum(self._batches == 0)), self.estimator.encoding.n_inputs
        return Plan.of(
            self.termination, self.batch_size, n_earlier, n_inputs, self.sampler.n_outputs
        )

    def _learn(self, rows: np.ndarray, values: np.ndarray, batch: int) -> None:
        with _one_thread():
            self.estimator.emulator.add(self.estimator.encoding.features(rows), values)
        self._rows = np.vstack([self._rows, rows])
        self._batches = np.append(self._batches, np.full(len(rows), batch))

    def _initialize_infill(self) -> Population:
        n, X = self._plan().n_first, None
        if self._has_sampling:
            X = self.sampler.space.to_numbers(self._sampled_designs(max(n, 1)))
        self._first_rows = self._scout.spread(n, X)
        if len(self._first_rows) == 0:
            self._update_models()
        return self._infill()

    def _sampled_designs(self, n: int) -> np.ndarray:
        size, self.pop_size = self.pop_size, n  # the base asks the sampling for pop_size designs
        try:
            return checked_designs(column(super()._initialize_infill(), "X"), self.sampler.space)
        finally:
            self.pop_size = size

    def _infill(self) -> Population:
        plan, taken = self._plan(), set(map(np.ndarray.tobytes, self._rows))
        is_first = len(self._first_rows) > 0
        size = self.batch_size or (len(self._first_rows) if is_first else plan.batch_size)
        size = min(max(1, self.affordable(size)), plan.max_calls - len(self._rows))
        if is_first:
            rows, self._first_rows = np.split(self._first_rows, [size])
        elif self._scout.likely is None:  # nearly all calls have failed
            rows = self._scout.spread(size)
        else:
            with _one_thread():
                rows = self._scout.next_rows(size, self.sampler.n_calls / plan.budget, taken)
        planned, learnt = map(self.estimator.encoding.points_of, (rows, self._rows))
        points = adopted(self.problem, self.run_name, planned, learnt)
        batch = population_of(points.X)
        for i, individual in enumerate(batch):
            individual.set("parameters", {k: v.tolist()[i] for k, v in points.parameters.items()})
        return batch

    def _initialize_advance(self, infills: Population, **kwargs: Any) -> None:
        self._advance(infills)

    def _advance(self, infills: Population | None = None, **kwargs: Any) -> None:
        if len(self._first_rows) == 0:
            self._update_models()
        if self._scout.likely is None:
            self.pop = infills
        else:
            self.pop = self._population(self._scout.likely)

    def _update_models(self) -> None:
        with _one_thread():
            self.estimator.emulator.fit(self.random_state)
            if self.estimator.emulator.models:
                self._scout.update(self._rows[:, : self.sampler.space.n_var])

    def _choose_optimum(self) -> None:
        likely = self._scout.likely
        if likely is None:
            super()._choose_optimum()
        else:
            self.opt = self._population(self._scout.evolution().front(likely))

    def _close(self) -> None:
        if len(self._first_rows):  # the run was stopped early
            self._update_models()
        if self._scout.likely is None:
            self.opt = Population()
            return
        with _one_thread():
            best, appraisal = final_designs(
                self.estimator, self._scout, self.pop_size, self.random_state
            )
            notes = {"F_stderr": appraisal.F_stderr, "p_feasible": appraisal.p_feasible}
            if targets := self.estimator.targets:
                notes |= targets.rates(best.X, self.random_state)
        self.pop = self.opt = self._population(best._replace(F=appraisal.estimate.F))
        set_notes(self.opt, **notes)

    def _population(self, scored: Scored) -> Population:
        pop = population_of(self.estimator.encoding.designs.restored(scored.X))
        _, G, H = self.sampler.split(np.hstack([scored.F, scored.limits]))
        set_outputs(pop, {"F": scored.F, "G": G, "H": H, "CV": scored.cv[:, None]})
        return pop


@cache
def _thread_pools() -> Any:
    from threadpoolctl import ThreadpoolController

    return ThreadpoolController()


def _one_thread() -> AbstractContextManager:
    """More threads gain nothing at these sizes, and their rounding would change the search."""
    return _thread_pools().limit(limits=1, user_api="blas")
