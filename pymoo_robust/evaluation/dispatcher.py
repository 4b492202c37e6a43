"""Making calls at given points: in batches, with retries, within the budget."""

import copy
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import AbstractContextManager, contextmanager
from dataclasses import replace
from typing import Any

import autograd.numpy as anp
import numpy as np
from autograd.tracer import getval, isbox
from pymoo.core.problem import Problem

from pymoo_robust.evaluation.answers import by_call, concatenate, mask_of, reasons_of, replace_rows
from pymoo_robust.evaluation.budget import Budget
from pymoo_robust.evaluation.calling import Answer, Request, call_problem
from pymoo_robust.evaluation.failures import (
    FailureLog,
    OnFailure,
    Retry,
    checked_on_failure,
    failure_report,
)
from pymoo_robust.space.outputs import Outputs
from pymoo_robust.space.space import Space
from pymoo_robust.uncertainty.inputs import Points

CHUNK_VALUES = 2**21  # points × inputs in one batch: 16 MB
_NO_RETRY = Retry(0)


class Dispatcher:
    """Calls a problem at exactly the points that it is given.

    Attributes:
        budget: Counts the calls, and holds their limit.
        failures: What is known of the failures so far.
    """

    _batch_limit = CHUNK_VALUES
    _on_batch: Callable[[int], Any] | None = None

    def __init__(self, problem: Problem, on_failure: OnFailure = "warn") -> None:
        self.problem, self.space = problem, Space.of(problem)
        self.on_failure = checked_on_failure(on_failure)
        self.n_outputs = problem.n_obj + problem.n_ieq_constr + problem.n_eq_constr
        self.budget, self.failures = Budget(), FailureLog()

    def __deepcopy__(self, memo: dict) -> Any:
        # A copied problem would lose its worker pool.
        problem = memo.get(id(self.problem), self.problem)
        return self._with(
            problem=problem, budget=copy.copy(self.budget), failures=copy.copy(self.failures)
        )

    def _with(self, **changes: Any) -> Any:
        twin = object.__new__(type(self))
        vars(twin).update(vars(self), **changes)
        return twin

    def beside_budget(self) -> Any:
        """A twin with a new budget that has no limit, for calls that are no part of the run."""
        return self._with(budget=Budget(), failures=copy.copy(self.failures))

    def for_model(self, model: Problem) -> Any:
        """A twin that calls a model of the problem: without a limit, retries or warnings."""
        silent = FailureLog(has_warned=True)
        return self._with(problem=model, on_failure="warn", budget=Budget(), failures=silent)

    def state(self) -> dict[str, Any]:
        """All that changes during a run, as plain data."""
        return {"budget": self.budget.state(), "failures": self.failures.state()}

    def restore(self, state: Mapping[str, Any]) -> None:
        """Go on from a `state()`."""
        self.budget.restore(state["budget"])
        self.failures = FailureLog(**state["failures"])

    @property
    def n_calls(self) -> int:
        return self.budget.n_calls

    @property
    def n_failed(self) -> int:
        return self.budget.n_failed

    @property
    def limit(self) -> float:
        return self.budget.limit

    def keeping(self, n_calls: int) -> AbstractContextManager[None]:
        """See `Budget.keeping`."""
        return self.budget.keeping(n_calls)

    def retrying_within(self, n_calls: float) -> AbstractContextManager[None]:
        """See `Budget.retrying_within`."""
        return self.budget.retrying_within(n_calls)

    @contextmanager
    def reporting(self, on_batch: Callable[[int], Any], batch_limit: int) -> Iterator[None]:
        """Within the block, keep batches this small, and tell `on_batch` the size of each."""
        self._on_batch, self._batch_limit = on_batch, batch_limit
        try:
            yield
        finally:
            del self._on_batch, self._batch_limit

    def answer(self, points: Points, **kwargs: Any) -> Answer:
        """Make these calls, and keep every value that they give.

        A call has failed if the problem gives a reason, or no finite response at all. Its `values`
        are then NaN throughout; other missing values are NaN by themselves. `reasons` has a text
        for exactly the failed calls, and `skipped` is never None. Retries and reports are for the
        calls that `count_as_failed`.
        """
        self.budget.require(len(points))
        answer = self._in_batches(points, 0, kwargs, keep_cells=True)
        return answer._replace(
            reasons=reasons_of(answer), skipped=mask_of(answer.skipped, len(points))
        )

    def call(self, points: Points, **kwargs: Any) -> Any:
        """The values (n_points, n_outputs) of these calls; one that lacks an output has failed."""
        self.budget.require(len(points))
        return self._in_batches(points, 0, kwargs).values

    def screen(self, points: Points, answer: Answer) -> Answer:
        """The answer to calls made elsewhere, in the form of `answer`; nothing is counted."""
        answer = answer._replace(others=by_call(answer.others, len(points)))
        answer = _keep_cells(answer, self._failed(answer, keep_cells=True))
        return answer._replace(skipped=mask_of(answer.skipped, len(points)))

    def count_as_failed(self, answer: Answer) -> np.ndarray:
        """The calls (n,) to retry and report. A plain problem says so by NaN in any output."""
        return self._failed(answer, keep_cells=type(Outputs.of(self.problem)) is not Outputs)

    def report_failures(
        self, points: Points, failed: np.ndarray, reasons: Sequence[str | None] = ()
    ) -> None:
        """Raise or warn as `on_failure` says, if any call at `points` is marked in `failed` (n,).

        It counts nothing; that is for `budget.spend`.
        """
        unknown = np.full((len(points), self.n_outputs), np.nan)
        self._report(points, Answer(unknown, reasons=reasons), np.asarray(failed, dtype=bool), None)

    def screen_values(self, points: Points, values: Any, algorithm: Any = None) -> Any:
        """Values (n_points, n_outputs) found elsewhere, with failed rows reported and made NaN."""
        failed = ~np.isfinite(getval(values)).all(axis=1)
        self.budget.spend(0, int(failed.sum()))
        self._report(points, Answer(values), failed, algorithm)
        return anp.where(failed[:, None], np.nan, values) if failed.any() else values

    @property
    def _n_inputs(self) -> int:
        return self.space.n_var

    @property
    def _batch_size(self) -> int:
        return max(1, min(CHUNK_VALUES // max(self._n_inputs, self.n_outputs), self._batch_limit))

    def _in_batches(
        self, points: Points, n_later: int, kwargs: dict, keep_cells: bool = False
    ) -> Answer:
        """`n_later` calls of the same evaluation follow, and retries must leave room for them."""
        n, size = len(points), self._batch_size
        if n == 0:
            return Answer(np.empty((0, self.n_outputs)))
        if n <= size:
            return self._batch(points, n_later, kwargs, keep_cells)
        return concatenate(
            [
                self._batch(
                    points[i : i + size], n_later + max(0, n - i - size), kwargs, keep_cells
                )
                for i in range(0, n, size)
            ]
        )

    def _batch(self, points: Points, n_later: int, kwargs: dict, keep_cells: bool) -> Answer:
        retry = self.on_failure if isinstance(self.on_failure, Retry) else _NO_RETRY
        # The problem may change what it is given, so it gets copies where they are needed again.
        first = copy_points(points) if retry.times else points
        answer, failed = self._attempt(Request(first, kwargs, retry.catch), keep_cells)
        earlier: list[str | None] = []
        for attempt in range(1, retry.times + 1):
            reasons = reasons_of(answer)
            is_open = failed & ~mask_of(answer.repeatable, len(points))
            if earlier:
                is_open &= ~self.failures.are_repeats(earlier, reasons)
            rows = np.flatnonzero(is_open)
            rows = rows[: int(np.clip(self.budget.left_for_retries - n_later, 0, len(rows)))]
            if len(rows) == 0:
                break
            request = Request(copy_points(points[rows]), kwargs, retry.catch, attempt)
            again, failed[rows] = self._attempt(request, keep_cells)
            self.failures.note_mended([reasons[row] for row in rows if not failed[row]])
            answer, earlier = replace_rows(answer, rows, again), reasons
        if self._on_batch is not None:
            self._on_batch(len(points))
        self._report(points, answer, failed, kwargs.get("algorithm"))
        if keep_cells:
            return _keep_cells(answer, self._failed(answer, keep_cells))
        if failed.any():
            return answer._replace(values=anp.where(failed[:, None], np.nan, answer.values))
        return answer

    def _attempt(self, request: Request, keep_cells: bool) -> tuple[Answer, np.ndarray]:
        """The answer to a request, counted, and the mask of its failures."""
        n, answer = len(request.points), call_problem(self.problem, request)
        if answer.others:
            answer = answer._replace(others=by_call(answer.others, n) if keep_cells else {})
        failed = self.count_as_failed(answer) if keep_cells else self._failed(answer, keep_cells)
        n_made = n if answer.skipped is None else n - np.count_nonzero(answer.skipped)
        self.budget.spend(n_made, np.count_nonzero(failed), n_made if request.attempt else 0)
        return answer, failed

    def _failed(self, answer: Answer, keep_cells: bool) -> np.ndarray:
        values = getval(answer.values)
        n = len(values)
        if keep_cells:
            responses = Outputs.of(self.problem).responses_in(values, answer.others).values()
            given = [np.isfinite(each).any(axis=tuple(range(1, each.ndim))) for each in responses]
            failed = ~np.any(given, axis=0) if given else ~np.isfinite(values).all(axis=1)
        else:
            finite = np.isfinite(values)  # NumPy is slow to reduce a short last axis
            failed = np.zeros(n, dtype=bool) if finite.all() else ~finite.all(axis=1)
        if len(answer.reasons):
            failed |= np.array([reason is not None for reason in answer.reasons])
        return failed if answer.skipped is None else failed & ~answer.skipped

    def _report(self, points: Points, answer: Answer, failed: np.ndarray, algorithm: Any) -> None:
        if not failed.any() or self.failures.has_warned and self.on_failure != "raise":
            return
        report = failure_report(self.problem, self.space, points, answer, failed)
        if self.on_failure == "raise":
            raise ValueError(report)
        self.failures.warn(report, self.on_failure, algorithm)


def copy_points(points: Points) -> Points:
    """Points that share no array and no dict with these."""
    twin = points[np.arange(len(points))]
    is_mixed = not isbox(twin.X) and twin.X.ndim == 1
    return replace(twin, X=np.array([dict(x) for x in twin.X])) if is_mixed else twin


def _keep_cells(answer: Answer, failed: np.ndarray) -> Answer:
    values = np.where(failed[:, None] | np.isinf(answer.values), np.nan, answer.values)
    reasons = [
        (reason or answer.error or "it returned NaN or inf") if has_failed else None
        for reason, has_failed in zip(reasons_of(answer), failed, strict=True)
    ]
    return answer._replace(values=values, reasons=reasons)
