"""Making the table's pending calls on an executor, and entering each result as it comes."""

from collections.abc import Callable, Iterable
from typing import Any

import numpy as np

from pymoo_robust.algorithms.surrogate.entry import enter_answer
from pymoo_robust.algorithms.surrogate.loop import Loop
from pymoo_robust.evaluation.answers import reasons_of
from pymoo_robust.evaluation.calling import Answer
from pymoo_robust.evaluation.failures import Retry
from pymoo_robust.evaluation.workers import Workers


class RunningCalls:
    """The table's pending calls, on an executor. As a context it loses no call that has ended.

    Args:
        limit: The most that run at once. The others follow in order, without our help.
        batch: Gives the number of the present batch.
        caller: The run's name in a record.
    """

    def __init__(
        self, loop: Loop, executor: Any, limit: int, batch: Callable[[], int], caller: str = ""
    ) -> None:
        self._loop, self._sampler = loop, loop.context.sampler
        self._batch, self._caller = batch, caller
        on_failure = self._sampler.on_failure
        self._retry = on_failure if isinstance(on_failure, Retry) else Retry(0)
        self._workers = Workers(self._sampler.problem, executor, self._retry.catch, limit)
        self._running: dict[int, list[str | None]] = {}  # why each earlier attempt failed

    def __enter__(self) -> "RunningCalls":
        self._workers.__enter__()
        return self

    def __exit__(self, *error: Any) -> None:
        try:
            self._enter(self._workers.stop(), may_retry=False)
        finally:
            self._running.clear()
            self._workers.__exit__(*error)

    def __len__(self) -> int:
        return len(self._running)

    @property
    def mean_duration(self) -> float:
        """The seconds of a call; inf until the executor has ended one."""
        return float(np.mean(self._workers.durations or np.inf))

    def start_pending(self) -> None:
        """Submit the pending calls that are not yet, oldest first."""
        for key in self._loop.table.pending_ids.tolist():
            if key not in self._running:
                self._running[key] = []
                self._submit(key)

    def withdraw(self, ids: Iterable[int]) -> None:
        """Drop those of these calls from the table that have not begun."""
        keys = self._workers.withdraw({each for each in ids if self._running.get(each) == []})
        for key in keys:
            del self._running[key]
        self._loop.table.drop_pending(keys)

    def collect(self) -> int:
        """Wait for a call to end, enter all that have, and give their number."""
        before = len(self._loop.table)
        self._enter(self._workers.finished(), may_retry=True)
        return len(self._loop.table) - before

    def _point(self, key: int) -> Any:
        table = self._loop.table
        return table.pending[table.pending_ids == key]

    def _submit(self, key: int) -> None:
        point = self._loop.context.encoding.for_problem(self._point(key))
        self._workers.submit(key, point, len(self._running[key]), self._caller)

    def _enter(self, ended: list[tuple[Any, Answer]], may_retry: bool) -> None:
        sampler, failures = self._sampler, []
        for key, raw in ended:
            point, earlier = self._point(key), self._running.pop(key)
            given = self._loop.context.encoding.for_problem(point)
            answer, reason = sampler.screen(given, raw), reasons_of(raw)[0]
            assert answer.skipped is not None
            has_failed, n_made = sampler.count_as_failed(answer)[0], int(not answer.skipped[0])
            sampler.budget.spend(n_made, has_failed, n_made * bool(earlier))
            if earlier and not has_failed:
                sampler.failures.note_mended(earlier[-1:])
            if may_retry and has_failed and self._is_worth_retrying(raw, earlier):
                self._running[key] = [*earlier, reason]
                self._submit(key)
                continue
            enter_answer(self._loop, [key], point, answer, self._batch())
            failures += [(given, answer.reasons[0])] if has_failed else []
        for given, reason in failures:  # last, since it may raise
            sampler.report_failures(given, np.ones(1, dtype=bool), [reason])

    def _is_worth_retrying(self, answer: Answer, earlier: list[str | None]) -> bool:
        sampler, reasons = self._sampler, reasons_of(answer)
        is_repeat = bool(earlier) and sampler.failures.are_repeats(earlier[-1:], reasons)[0]
        is_repeatable = answer.repeatable is not None and answer.repeatable[0]
        has_room = sampler.budget.left >= len(self._loop.table.pending)  # this call is among them
        return len(earlier) < self._retry.times and has_room and not (is_repeat or is_repeatable)
