"""A surrogate run as pymoo drives it: each generation is one batch of calls."""

import copy
import math
from collections.abc import Mapping
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np
from pymoo.core.callback import Callback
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
from pymoo_robust.algorithms.surrogate.fronts import TRADE_OFF
from pymoo_robust.algorithms.surrogate.loop import Loop
from pymoo_robust.algorithms.surrogate.outcome import as_population, final_population, note_names
from pymoo_robust.algorithms.surrogate.plan import Plan
from pymoo_robust.algorithms.surrogate.progress import showing_progress
from pymoo_robust.algorithms.surrogate.restart import adopt_recorded, run_name
from pymoo_robust.algorithms.surrogate.settings import check_problem
from pymoo_robust.evaluation.call_reading import read_calls
from pymoo_robust.evaluation.call_table import CallTable
from pymoo_robust.evaluation.calling import checked_problem
from pymoo_robust.notices import PoorResultWarning, warn
from pymoo_robust.operators.populations import column
from pymoo_robust.space.designs import checked_designs
from pymoo_robust.space.outputs import Outputs
from pymoo_robust.space.space import Space
from pymoo_robust.surrogates.response_models import MIN_CALLS, ResponseModels, check_template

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

    @cached_property
    def _digests(self) -> dict[int, str]:
        """By id, what each individual held when it was entered."""
        return {}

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
        """A copy that shares the problem, and can go on without changing this run.

        It has no callback, no history and no `data=`, whose rows are in its table.
        """
        bare = copy.copy(self)
        bare.__dict__.update(callback=Callback(), history=[], earlier=None)
        return copy.deepcopy(bare, {id(self.problem): self.problem})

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
        self._digests.clear()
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

    @property
    def calls_left(self) -> float:
        return min(super().calls_left, self._plan().max_calls - len(self._loop.table))

    def _room(self) -> int:
        """How many more calls may be handed out."""
        return math.floor(self.calls_left) - len(self._loop.table.pending)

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
            points = self._loop.propose(n, self.random_state)
        return self._loop.table.add_pending(adopt_recorded(self._loop, self.run_name, points))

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
        # Those that were told without values, suggested, or left by an executor go first.
        ids = self._loop.table.pending_ids[: self.batch_size]
        if len(ids) == 0:
            ids = self._plan_calls(max(1, min(self._batch_size(), self._room())))
        return as_batch(self._loop, ids)

    _initialize_infill = _infill

    def _as_candidates(self, designs: Any) -> Population:
        return designs  # they are builds, which must not be snapped or repaired

    def judge(self, pop: Population) -> None:
        """Learn the true values at these points: those that they carry, or else from calls."""
        enter_batch(self._loop, pop, self.n_gen or 0, self._digests, self)

    def _tell(self, infills: Population | None, **kwargs: Any) -> Any:
        self._require_setup("tell")
        table, asked = self._loop.table, self._asked
        infills = asked if infills is None else Population.create(*np.ravel(infills))
        if infills is None:
            return super()._tell(None, **kwargs)
        self._plan(len(infills) * (self.n_gen is None))
        self.judge(infills)
        ids = np.array([-1 if each.get("_id") is None else each.get("_id") for each in infills])
        is_step = bool(self.n_gen) and np.isin(ids, table.ids[table.batches == self.n_gen]).any()
        if is_step and asked is not None:  # what is left out of a batch is dropped
            table.drop_pending(np.setdiff1d(asked.get("_id"), ids))
            self._asked = None
        return self._after_entry(infills[np.isin(ids, table.ids)], bool(is_step))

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
        loop = self._loop
        self._update_models()
        if loop.fronts is None:
            self.pop = calls_as_population(loop, self._plan().batch_size)
        else:
            self.pop = as_population(loop.context, loop.fronts.predicted)

    def _update_models(self) -> None:
        """Fit them once the first calls are handed out, and search them if enough is new."""
        loop, plan = self._loop, self._plan()
        if loop.first_points:
            return
        with showing_progress("fitting and searching the models", self._is_verbose):
            loop.fit(self.random_state)
            least = max(1, plan.budget // _MOST_SEARCHES)
            if loop.has_models and (not loop.fronts or loop.n_fitted >= loop.n_searched + least):
                n_calls = max(plan.batch_size, least) if self.calls_left >= 1 else 0
                loop.search(self.random_state, n_calls)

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
                _warn_of_no_models(loop.table)
                self.opt = Population()
                return
            if loop.fronts is None or loop.n_searched < loop.n_fitted:
                loop.search(self.random_state, 0)
            self.pop = self.opt = final_population(loop, self.pop_size, self.random_state)


def _warn_of_no_models(table: CallTable) -> None:
    unseen = [name for name, values in table.rows.responses.items() if np.isnan(values).all()]
    if len(table) < MIN_CALLS:
        warn(f"{len(table)} calls are too few for any model", PoorResultWarning)
    elif unseen:
        warn(f"there are no models, since no call has given {unseen}", PoorResultWarning)
