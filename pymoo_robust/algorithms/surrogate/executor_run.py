"""A surrogate run that keeps an executor's workers busy.

Each call that ends is replaced at once by a candidate of the last search, chosen around the calls
that are pending. A generation is `batch_size` ended calls, after which the models are fitted and
searched. Spare calls are queued beforehand for the workers that come free meanwhile; those that are
not needed are then withdrawn, since the new models choose better.
"""

import math
import time
from typing import Any

import numpy as np
from pymoo.termination.max_time import TimeBasedTermination

from pymoo_robust.algorithms.surrogate.executor import RunningCalls
from pymoo_robust.algorithms.surrogate.run import SurrogateRun
from pymoo_robust.algorithms.surrogate.settings import require_callable
from pymoo_robust.evaluation.budget import call_limit, generation_limit, sufficient_criteria
from pymoo_robust.notices import warn

# Spare calls cannot bridge a step that lasts as long as this many calls. They would only spend the
# budget on what older models chose.
_LONGEST_STEP = 8
_FIRST_STEP_SECONDS = 0.2  # a guess, until one has been timed


class ExecutorRun(SurrogateRun):
    """Without an executor it runs batch by batch, as its base does."""

    @property
    def calls_left(self) -> float:
        if self.executor is None:
            return super().calls_left
        # A retry simply takes the place of a later call, so none are set aside.
        plan, limit = self._plan(), call_limit(self.termination)
        if generation_limit(self.termination) < math.inf:
            limit = min(limit, generation_limit(self.termination) * plan.batch_size)
        return min(limit - self.sampler.n_calls, plan.max_calls - len(self._loop.table))

    def run(self) -> Any:
        if self.executor is None:
            return super().run()
        self._make_calls(until_the_end=True)
        return self.result()

    def next(self) -> None:
        if self.executor is not None:
            self._make_calls(until_the_end=False)
            return
        if self._lost_executor:
            self._lost_executor = False
            with self.keeping_warnings():
                warn(
                    "a pickle does not hold its executor, so the calls are now made one batch at a "
                    "time in this process; set algorithm.executor to go on as before"
                )
        super().next()

    def _finalize(self) -> None:
        if not self._running:  # or else when the last calls have come in
            super()._finalize()

    def _make_calls(self, until_the_end: bool) -> None:
        """All that the termination allows, or one batch. None is left running."""
        self._require_setup("run")
        require_callable(self.problem, "executor=")
        if self.batch_size is None:  # the executor was set after construction
            raise ValueError("an executor needs batch_size, the number of calls to keep running")
        if not self.has_next():
            return
        self._initialize()
        self._count_generation()
        self._limit_calls()
        self._asked, self._lost_executor, size = None, False, self.batch_size
        calls = RunningCalls(self._loop, self.executor, size, lambda: self.n_gen, self.run_name)
        with self.keeping_warnings():
            with calls:
                self._running = calls
                self._top_up(calls, size)
                if until_the_end:
                    self._keep_busy(calls, size)
                while calls:
                    calls.collect()
            has_news = bool(np.any(self._loop.table.batches == self.n_gen))
            if has_news or self.has_next():
                if until_the_end or not has_news:
                    self.termination.terminate()
                self._after_entry(None, is_step=True)

    def _keep_busy(self, calls: RunningCalls, size: int) -> None:
        """Replace each call that ends, and take the steps, until the run may start no more."""
        n_ended, seconds = int(np.sum(self._loop.table.batches == self.n_gen)), _FIRST_STEP_SECONDS
        while calls:
            n_ended += calls.collect()
            while n_ended >= size and self._may_go_on() and (calls or self._room() > 0):
                n_ended -= size
                is_bridged = seconds < _LONGEST_STEP * calls.mean_duration
                spare = self._top_up(calls, 2 * size) if is_bridged else []
                began = time.monotonic()
                self._after_entry(None, is_step=True)
                seconds = (seconds + time.monotonic() - began) / 2
                calls.withdraw(spare)
            if not self._may_go_on():
                calls.withdraw(self._loop.table.pending_ids.tolist())
                return
            self._top_up(calls, size)

    def _top_up(self, calls: RunningCalls, n_pending: int) -> list[int]:
        """Submit calls until so many are pending. Gives the ids of those that models chose."""
        calls.start_pending()
        n = min(n_pending - len(self._loop.table.pending), self._room())
        if n <= 0:
            return []
        self._plan_first_calls()
        n_spread = len(self._loop.first_points or ())
        ids = self._plan_calls(n)
        calls.start_pending()
        return ids[n_spread:].tolist()

    def _may_go_on(self) -> bool:
        """pymoo asks a termination once a generation, but no call should start after its time."""
        criteria = sufficient_criteria(self.termination)
        clocks = [each for each in criteria if isinstance(each, TimeBasedTermination)]
        is_stopped = self.termination.force_termination or not self.has_next()
        return not is_stopped and all(clock.update(self) < 1 for clock in clocks)
