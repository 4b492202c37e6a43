"""The one owner of the count of calls and its limit, and the limits that a termination sets."""

import math
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from typing import Any, SupportsInt

from pymoo.core.termination import TerminateIfAny, Termination
from pymoo.termination.collection import TerminationCollection
from pymoo.termination.default import DefaultTermination
from pymoo.termination.max_eval import MaximumFunctionCallTermination
from pymoo.termination.max_gen import MaximumGenerationTermination

_RUN_CALLS = "n_calls"  # in the `data` of a run that goes through a wrapper
_RETRY_MARGIN = 0.02  # of the calls, beside twice the share that retries have taken so far


class OutOfCalls(ValueError):
    """An evaluation was not begun, because it would have passed the budget."""


class Budget:
    """Counts the calls of a problem, and holds their limit. Only its own methods change it.

    Attributes:
        n_calls: The calls made, retries included.
        n_failed: How many of them failed.
        n_retries: How many of them were retries.
        limit: An evaluation that would take `n_calls` past this is refused.

    Example:
        >>> budget = Budget()
        >>> budget.set_limit(100)
        >>> budget.spend(30, n_failed=2)
        >>> budget.left
        70
    """

    def __init__(self) -> None:
        self.n_calls = self.n_failed = self.n_retries = 0
        self.limit: float = math.inf
        self._retry_limit: float = math.inf
        self._n_deferred = 0  # of an interrupted step; they count once it has been repeated
        self._unclaimed = (0, 0)  # the designs and calls of a wrapper that no run has claimed

    def state(self) -> dict[str, Any]:
        """The counters and the limit as plain data."""
        names = ("n_calls", "n_failed", "n_retries", "limit", "_n_deferred", "_unclaimed")
        return {name.lstrip("_"): getattr(self, name) for name in names}

    def restore(self, state: Mapping[str, Any]) -> None:
        """Go on from a `state()`, of which only `n_calls` and `n_failed` are required."""
        self.n_calls, self.n_failed = state["n_calls"], state["n_failed"]
        self.n_retries, self.limit = state.get("n_retries", 0), state.get("limit", math.inf)
        self._n_deferred = state.get("n_deferred", 0)
        self._unclaimed = tuple(state.get("unclaimed", (0, 0)))

    def spend(
        self, n_calls: SupportsInt, n_failed: SupportsInt = 0, n_retries: SupportsInt = 0
    ) -> None:
        """Count calls that have been made, whatever the limit."""
        self.n_calls += int(n_calls)
        self.n_failed += int(n_failed)
        self.n_retries += int(n_retries)

    def set_limit(self, limit: float) -> None:
        self.limit = limit

    @property
    def left(self) -> float:
        return self.limit - self.n_calls

    @property
    def left_for_retries(self) -> float:
        return min(self.limit, self._retry_limit) - self.n_calls

    def plannable(self, limit: float, n_tries: int) -> float:
        """The calls to plan within `limit`, if each may be tried `n_tries` more times."""
        if not n_tries:
            return limit - self.n_calls
        share = self.n_retries / max(1, self.n_calls - self.n_retries)
        return (limit - self.n_calls - n_tries) / (1 + _RETRY_MARGIN + 2 * share)

    def require(self, n_calls: int) -> None:
        """Raise `OutOfCalls` unless so many more calls fit."""
        if n_calls and n_calls > self.left:
            raise OutOfCalls(
                f"the budget is too small: {n_calls:,} more calls are needed, but only "
                f"{max(0, self.left):,.0f} are left"
            )

    @contextmanager
    def keeping(self, n_calls: int) -> Iterator[None]:
        """Within the block, retries leave `n_calls` of the budget for a later evaluation."""
        with self.retrying_within(self.left_for_retries - n_calls):
            yield

    @contextmanager
    def retrying_within(self, n_calls: float) -> Iterator[None]:
        """Within the block, retries stop where the block would make more than `n_calls`."""
        before, self._retry_limit = self._retry_limit, self.n_calls + n_calls
        try:
            yield
        finally:
            self._retry_limit = before

    @contextmanager
    def repeatable_step(self) -> Iterator[None]:
        """If the block is interrupted, its calls count only once it has been run to its end.

        So the second try has the calls that were kept back for the first.
        """
        before = self.n_calls
        try:
            yield
        except BaseException:
            self.n_calls, self._n_deferred = before, self._n_deferred + self.n_calls - before
            raise
        self.n_calls, self._n_deferred = self.n_calls + self._n_deferred, 0

    # A wrapper has one budget for all the runs that it serves.

    @contextmanager
    def charging(self, run: Any, n_designs: int, calls_per_design: int) -> Iterator[None]:
        """Charge the block's calls to a stock algorithm; with None, to the next one that asks."""
        before, room = self.n_calls, math.inf
        if run is not None:
            limit = call_limit(run.termination, n_eval_is_calls=False)
            room = limit - self.calls_of(run, calls_per_design)
        try:
            with self.retrying_within(room):
                yield
        finally:
            spent = self.n_calls - before
            if run is None:
                self._unclaimed = self._unclaimed[0] + n_designs, self._unclaimed[1] + spent
            else:
                run.data[_RUN_CALLS] += spent

    def calls_of(self, run: Any, calls_per_design: int) -> int:
        """The calls that have been charged to a stock algorithm."""
        (n_designs, n_calls), self._unclaimed = self._unclaimed, (0, 0)
        if _RUN_CALLS in run.data:  # an ask-and-tell loop evaluates without naming its run
            run.data[_RUN_CALLS] += n_calls
        elif run.is_initialized and evaluations_made(run) in (0, n_designs):
            run.data[_RUN_CALLS] = n_calls
        else:  # a run that has no count yet, on a wrapper that may have been tried out before
            run.data[_RUN_CALLS] = evaluations_made(run) * calls_per_design
        return run.data[_RUN_CALLS]


class LimitOnCalls(Termination):
    """A termination whose limit `n` counts calls, whatever the algorithm counts."""

    n: int


def call_limit(termination: Termination, *, n_eval_is_calls: bool = True) -> float:
    """The number of calls at which `termination` is sure to stop a run; inf if there is none."""
    if type(termination) is MaximumGenerationTermination:  # asked several times a generation
        return math.inf
    parts = list(sufficient_criteria(termination))
    limits = [part.n for part in parts if isinstance(part, LimitOnCalls)]
    if n_eval_is_calls:
        limits += [p.n_max_evals for p in parts if isinstance(p, MaximumFunctionCallTermination)]
    return min((limit for limit in limits if limit is not None), default=math.inf)


def generation_limit(termination: Termination) -> float:
    """The generation at which `termination` is sure to stop a run; inf if there is none."""
    parts = sufficient_criteria(termination)
    limits = [part.n_max_gen for part in parts if isinstance(part, MaximumGenerationTermination)]
    return min((limit for limit in limits if limit is not None), default=math.inf)


def evaluations_made(algorithm: Any) -> int:
    """The `n_eval` of a run, also where pymoo's adaptive constraint handling hides it."""
    evaluator = algorithm.evaluator
    while hasattr(evaluator, "wrapped"):
        evaluator = evaluator.wrapped
    return evaluator.n_eval


def sufficient_criteria(termination: Termination) -> Iterator[Termination]:
    """The criteria of which any one ends the run."""
    if isinstance(termination, TerminateIfAny | DefaultTermination):
        parts = termination.criteria
    elif isinstance(termination, TerminationCollection):
        parts = termination.terminations
    else:
        yield termination
        return
    for part in parts:
        yield from sufficient_criteria(part)
