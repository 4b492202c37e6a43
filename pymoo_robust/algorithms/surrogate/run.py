"""A surrogate run as pymoo drives it: each generation is one batch of calls."""

import copy
import math
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
from pymoo.core.population import Population
from pymoo.core.problem import Problem

from pymoo_robust.algorithms.candidates import first_designs
from pymoo_robust.algorithms.checks import require_bounds
from pymoo_robust.algorithms.surrogate.acquisition import Acquisition, FrontVariance
from pymoo_robust.algorithms.surrogate.batches import as_batch, calls_as_population, enter_batch
from pymoo_robust.algorithms.surrogate.calls import calls_of
from pymoo_robust.algorithms.surrogate.checkpoint import Checkpointed
from pymoo_robust.algorithms.surrogate.context import Context
from pymoo_robust.algorithms.surrogate.entry import enter_earlier
from pymoo_robust.algorithms.surrogate.executor import RunningCalls
from pymoo_robust.algorithms.surrogate.fronts import TRADE_OFF
from pymoo_robust.algorithms.surrogate.loop import Loop
from pymoo_robust.algorithms.surrogate.outcome import as_population, final_population, note_names
from pymoo_robust.algorithms.surrogate.plan import Plan
from pymoo_robust.algorithms.surrogate.progress import showing_progress
from pymoo_robust.algorithms.surrogate.restart import adopt_recorded, run_name
from pymoo_robust.algorithms.surrogate.settings import check_problem
from pymoo_robust.evaluation.budget import generation_limit
from pymoo_robust.evaluation.call_reading import read_calls
from pymoo_robust.evaluation.calling import checked_problem
from pymoo_robust.notices import warn
from pymoo_robust.operators.populations import column
from pymoo_robust.space.designs import checked_designs
from pymoo_robust.space.outputs import Outputs
from pymoo_robust.space.space import Space
from pymoo_robust.surrogates.response_models import ResponseModels, check_template

_OWN_OPTIONS = {"batch_size", "data", "columns", "model", "responses", "executor"}
_MOST_SEARCHES = 32  # in a run; smaller batches are chosen among the last search's candidates


class SurrogateRun(Checkpointed):
    """Connects a `Loop` to pymoo's hooks. `SurrogateNSGA2` adds the settings and what users call.

    Attributes:
        acquisition: The rule for the next calls; a subclass may set another.
    """

    takes_estimator = False
    acquisition: Acquisition = FrontVariance()
    batch_size: int | None
    earlier: Any
    model: Any
    columns: Mapping[Any, Any] | None = None
    responses: Mapping[str, Any] | None = None
    _has_sampling: bool
    _asked: Population | None = None  # the batch that `ask` gave, until it is told
    _lost_executor = False

    def setup(self, problem: Problem, **kwargs: Any) -> Any:
        if misplaced := sorted(kwargs.keys() & _OWN_OPTIONS):
            raise TypeError(f"pass {misplaced[0]}= to SurrogateNSGA2(...), not to minimize")
        if kwargs.get("termination", self.termination) is None:
            raise ValueError("SurrogateNSGA2 plans for a budget; give one, such as ('n_eval', 100)")
        space = Space.of(checked_problem(problem))
        require_bounds(self, replace(space, xl=space.low, xu=space.high))
        check_problem(space, Outputs.of(problem), self.responses)
        return super().setup(problem, **kwargs)

    def snapshot(self) -> Any:
        """A copy that shares the problem, and can go on without changing this run."""
        shared = (self.problem, self.callback, self.history, self.earlier)
        return copy.deepcopy(self, {id(each): each for each in shared})

    def fitted_loop(self) -> Loop:
        """The loop, with models that have learnt every call. Use it on a `snapshot`."""
        self._loop.fit(self.random_state)
        return self._loop

    @property
    def run_name(self) -> str:
        """The name under which a `RecordedProblem` keeps this run's calls for a restart."""
        measures, parts = (self.measure, self.constraints), (self.model, self.repair)
        return run_name(type(self).__name__, self.seed, self.sampler.inputs, measures, parts)

    @property
    def F_kind(self) -> str:
        return f"modelled {self.reduction.describe()}" if self._loop.has_models else "nominal"

    @property
    def result_notes(self) -> tuple[str, ...]:  # type: ignore[override]
        return note_names(self._loop.context)

    def status(self) -> dict[str, Any]:
        models = self._loop.models
        return {"n_failed": self.sampler.n_failed, "model_error": models and models.error}

    def _result_fields(self) -> dict[str, Any]:
        return super()._result_fields() | {"calls": calls_of(self._loop)}

    # Setting up.

    def _new_estimator(self) -> None:
        return None

    def _new_loop(self) -> Loop:
        context = Context(self.sampler, self.reduction, self.repair)
        return Loop(context, self.acquisition, self.model, self.responses)

    def _prepare(self) -> None:
        super()._prepare()
        self._loop = loop = self._new_loop()
        layout, encoding = loop.context.layout, loop.context.encoding
        if self.earlier is not None:
            options: Any = {"columns": self.columns, "build_bounds": encoding.build_bounds}
            enter_earlier(loop, read_calls(self.earlier, layout, **options))
        self._plan()
        check_template(self.model, encoding.n_inputs)
        if self.responses:  # so that a wrong form shows now
            ResponseModels(encoding.n_inputs, list(self.responses), forms=self.responses)

    def _require_setup(self, what: str) -> None:
        if self.problem is None:
            raise ValueError(f"call setup(problem, termination=('n_eval', 100)) before {what}")

    def _plan(self, n_further: int = 0) -> Plan:
        """It follows the termination, which may be replaced to go on."""
        loop = self._loop
        n_earlier = int(np.sum(loop.table.batches == 0)) + n_further
        n_inputs, n_models = loop.context.encoding.n_inputs, len(loop.columns.names)
        return Plan.of(self.termination, self.batch_size, n_earlier, n_inputs, n_models)

    # Planning calls.

    def _room(self) -> int:
        """How many more calls may be handed out."""
        plan, table = self._plan(), self._loop.table
        left = min(self.calls_left, plan.max_calls - len(table))
        if self.executor is not None and generation_limit(self.termination) < math.inf:
            left = min(left, plan.budget - self.sampler.n_calls)
        return math.floor(left) - len(table.pending)

    def _batch_size(self) -> int:
        self._plan_first_calls()
        return self.batch_size or len(self._loop.first_points or ()) or self._plan().batch_size

    def _plan_first_calls(self) -> None:
        loop, space = self._loop, self.sampler.space
        if loop.first_points is None:
            n, given = self._plan().n_first, None
            if self._has_sampling:
                designs = column(first_designs(self, self.initialization, max(n, 1), space), "X")
                given = space.to_numbers(checked_designs(designs, space))
            loop.plan_first_points(n, self.random_state, given)

    def _plan_calls(self, n: int) -> np.ndarray:
        """Add up to n pending calls to the table, and give their ids."""
        self._plan_first_calls()
        with showing_progress("choosing the next calls", self._is_verbose):
            points = self._loop.propose(n, self.random_state, self._progress)
        return self._loop.table.add_pending(adopt_recorded(self._loop, self.run_name, points))

    @property
    def _progress(self) -> float:
        return self.sampler.n_calls / self._plan().budget

    @property
    def _is_verbose(self) -> bool:
        return bool(getattr(self.display, "verbose", False))

    # Asking and telling.

    def _ask(self) -> Population | None:
        if self._asked is None:  # until it is told, a batch is asked again
            self._asked = super()._ask()
        return self._asked

    def _initialize(self) -> None:
        if self.n_gen is None:  # `suggest` may have begun the run
            super()._initialize()

    def _infill(self) -> Population:
        ids = self._loop.table.pending_ids  # those of `suggest`, or of an interrupted executor
        if len(ids) == 0:
            ids = self._plan_calls(max(1, min(self._batch_size(), self._room())))
        return as_batch(self._loop, ids)

    _initialize_infill = _infill

    def _as_candidates(self, designs: Any) -> Population:
        return designs  # they are builds, which must not be snapped or repaired

    def judge(self, pop: Population) -> None:
        """Learn the true values at these points: those that they carry, or else from calls."""
        enter_batch(self._loop, pop, self.n_gen or 0, self)

    def _tell(self, infills: Population | None, **kwargs: Any) -> Any:
        self._require_setup("tell")
        table, asked = self._loop.table, self._asked
        infills = asked if infills is None else Population.create(*np.ravel(infills))
        if infills is None:
            return super()._tell(None, **kwargs)
        self._plan(len(infills) * (self.n_gen is None))
        self.judge(infills)
        is_step = bool(self.n_gen) and bool(np.any(table.batches == self.n_gen))
        if is_step and asked is not None:
            told = {each.get("_id") for each in infills}
            table.drop_pending([each.get("_id") for each in asked if each.get("_id") not in told])
            self._asked = None
        entered = infills[np.array([each.get("entered") is not None for each in infills], bool)]
        return self._after_entry(entered, is_step)

    def _after_entry(self, infills: Population | None, is_step: bool) -> Any:
        """Take a step after new calls. Corrections and earlier data only outdate the result."""
        if self._asked is not None:
            is_waiting = np.isin(self._asked.get("_id"), self._loop.table.pending_ids)
            self._asked = self._asked[is_waiting] if is_waiting.any() else None
        self._closed = False
        if not is_step:
            return self.opt
        self._is_spent = False
        self._count_generation()
        return super()._tell(infills)

    def _initialize_advance(self, infills: Population, **kwargs: Any) -> None:
        self._advance(infills)

    def _advance(self, infills: Population | None = None, **kwargs: Any) -> None:
        loop, plan = self._loop, self._plan()
        if not loop.first_points:
            with showing_progress("fitting and searching the models", self._is_verbose):
                loop.fit(self.random_state)
                least = max(1, plan.budget // _MOST_SEARCHES)
                if loop.has_models and (
                    not loop.fronts or loop.n_fitted >= loop.n_searched + least
                ):
                    n_calls = max(plan.batch_size, least) if self._room() > 0 else 0
                    loop.search(self.random_state, self._progress, n_calls)
        if loop.fronts is None:
            self.pop = calls_as_population(loop, plan.batch_size)
        else:
            self.pop = as_population(loop.context, loop.fronts.predicted)

    def _choose_optimum(self) -> None:
        loop = self._loop
        if loop.fronts is None:
            super()._choose_optimum()
        else:
            evolution = loop.context.evolution(loop.posterior, TRADE_OFF, self.random_state)
            self.opt = as_population(loop.context, evolution.front(loop.fronts.predicted))

    def _close(self) -> None:
        loop = self._loop
        with showing_progress("the final search", self._is_verbose):
            loop.fit(self.random_state)
            if not loop.has_models:
                self.opt = Population()
                return
            if loop.fronts is None or loop.n_searched < loop.n_fitted:
                loop.search(self.random_state, 1.0, 0)
            self.pop = self.opt = final_population(loop, self.pop_size, self.random_state)

    # Calls on an executor.

    def run(self) -> Any:
        if self.executor is None:
            return super().run()
        self._keep_workers_busy(until_the_end=True)
        return self.result()

    def next(self) -> None:
        if self.executor is not None:
            self._keep_workers_busy(until_the_end=False)
            return
        if self._lost_executor:
            self._lost_executor = False
            with self.keeping_warnings():
                warn(
                    "a pickle does not hold its executor, so the calls are now made one batch at a "
                    "time in this process; set algorithm.executor to go on as before"
                )
        super().next()

    def _keep_workers_busy(self, until_the_end: bool) -> None:
        """A generation is `batch_size` finished calls. Others go on while the models are fitted."""
        assert self.batch_size is not None
        self._initialize()
        self._count_generation()
        self._limit_calls()
        self._asked, loop, size, n_ended = None, self._loop, self.batch_size, 0
        calls = RunningCalls(loop, self.executor, lambda: self.n_gen, self.run_name)
        with self.keeping_warnings():
            with calls:
                is_open = self.has_next()
                while True:
                    if is_open:
                        if (n := min(size - len(loop.table.pending), self._room())) > 0:
                            self._plan_calls(n)
                        calls.start_pending(size)
                    if len(calls) == 0:
                        break
                    if is_open and n_ended >= size and self._room() > 0:
                        n_ended -= size
                        self._after_entry(None, is_step=True)
                    is_open = is_open and until_the_end and self.has_next()
                    n_ended += calls.collect()
            if n_ended or self.has_next():
                if until_the_end or n_ended == 0:
                    self.termination.terminate()
                self._after_entry(None, is_step=True)
