"""Keeping calls running on an executor, and taking each result as it comes."""

import math
import threading
import time
from collections import deque
from collections.abc import Container, Mapping
from concurrent.futures import CancelledError
from contextlib import AbstractContextManager, ExitStack
from contextvars import Context, copy_context
from dataclasses import dataclass, field
from typing import Any

from pymoo.core.problem import Problem

from pymoo_robust.evaluation.calling import Answer, Relay, Request, checked_problem, tell_callback
from pymoo_robust.evaluation.remote_call import RemoteCall, read_result
from pymoo_robust.uncertainty.inputs import Points

_POLL_SECONDS = 0.02  # between two looks at a future that takes no callback
_SAVE_SECONDS = 10.0  # the longest wait for a call that has ended to be saved
_WAKE_SECONDS = 0.1  # on Windows, Ctrl-C is heard only between two waits


class Recorder(Relay):
    """A relay that keeps calls. It stays in this process, while its problem goes to the workers."""

    def calling(self) -> AbstractContextManager[None]:
        """The block within which the inner problem is called."""
        raise NotImplementedError

    def look_up(self, request: Request) -> Answer | None:
        """The kept answer for one point, or None once it is clear that a new one can be saved."""
        raise NotImplementedError

    def save(self, request: Request, answer: Answer, caller: str) -> None:
        """Keep what the inner problem gave. Any thread may call this, and is not held up long."""
        raise NotImplementedError


@dataclass(eq=False)
class _Call:
    key: Any
    request: Request
    caller: str
    passed: list[Recorder] = field(default_factory=list)  # those that had no answer
    future: Any = None
    task: RemoteCall | None = None
    is_cancelled: bool = False
    began: float = 0.0
    context: Context = field(default_factory=copy_context)  # so that the run hears its warnings
    collected: threading.Event = field(default_factory=threading.Event)


class Workers:
    """Runs single calls of a problem on an executor, in place of the problem's own runner.

    A record around the problem is asked first, and saves each new call as soon as it ends,
    whatever this thread is doing. Leaving the `with` block cancels the calls that have not
    begun. Those that are running go on, and are still saved.

    Args:
        executor: Its `submit(function)` gives a future with at least `done()` and `result()`.
            It is not shut down.
        catch: Exceptions that count as a failed call.
        limit: The most calls on the executor at once. Others wait here, and each starts as soon as
            one has ended, whatever this thread is doing.

    Attributes:
        durations: The seconds that each ended call has spent on the executor.

    Example:
        >>> from concurrent.futures import ThreadPoolExecutor
        >>> import numpy as np
        >>> from pymoo.problems import get_problem
        >>> sphere = get_problem("sphere", n_var=2)
        >>> with ThreadPoolExecutor(2) as pool, Workers(sphere, pool) as workers:
        ...     workers.submit("corner", Points(np.array([[0.0, 1.0]])))
        ...     [(key, answer.values.tolist()) for key, answer in workers.finished()]
        [('corner', [[0.5]])]
    """

    def __init__(
        self,
        problem: Problem,
        executor: Any,
        catch: tuple[type[Exception], ...] = (),
        limit: float = math.inf,
    ) -> None:
        self._executor, self._catch, self._limit = check_executor(executor), catch, limit
        self.durations: list[float] = []
        self._queue: deque[_Call] = deque()
        self._active: set[_Call] = set()  # on the executor
        self._queue_lock = threading.Lock()
        self._layers = [checked_problem(problem)]
        while isinstance(self._layers[-1], Recorder):
            self._layers.append(self._layers[-1].problem)
        self._is_simulator = hasattr(self._layers[-1], "answer_from")
        self._open: set[_Call] = set()  # submitted, and not handed over
        self._answered: deque[tuple[_Call, Answer]] = deque()
        self._errors: deque[tuple[_Call | None, BaseException]] = deque()
        self._has_news = threading.Event()

    def __enter__(self) -> "Workers":
        with ExitStack() as blocks:
            for layer in self._layers:
                if isinstance(layer, Recorder):
                    blocks.enter_context(layer.calling())
            blocks.push(self._close)
            self._blocks = blocks.pop_all()
        return self

    def __exit__(self, *details: Any) -> None:
        self._blocks.__exit__(*details)

    def _close(self, kind: type[BaseException] | None, *details: Any) -> None:
        self._cancel_waiting()
        if kind is None:
            self._raise_first_error()
        elif issubclass(kind, KeyboardInterrupt) and self._is_simulator:
            self._layers[-1].interrupt()  # Ctrl-C does not reach the programs of other threads

    @property
    def n_running(self) -> int:
        """The calls that were submitted, and that `finished` has yet to give or to raise."""
        return len(self._open)

    def submit(
        self,
        key: Any,
        points: Points,
        attempt: int = 0,
        caller: str = "",
        kwargs: Mapping[str, Any] | None = None,
    ) -> None:
        """Start the call at one point, which `finished` will give under `key`.

        An error of the executor or the record is left for `finished` to raise, and until then no
        call is started.

        Args:
            attempt: 0, or the number of the retry.
            caller: The name of the run, for the record.
            kwargs: Further keywords, for a problem that sets `requires_kwargs`.
        """
        if len(points) != 1:
            raise ValueError(f"points must hold one point, got {len(points)}")
        kwargs = kwargs if kwargs and self._layers[-1].requires_kwargs else {}
        call = _Call(key, Request(points, kwargs, self._catch, attempt), caller)
        self._open.add(call)
        try:
            if not self._errors:
                self._start(call)
        except Exception as error:
            self._errors.append((call, error))

    def finished(self, block: bool = True) -> list[tuple[Any, Answer]]:
        """The key and answer of each call that has ended since, in their order of arrival.

        With `block` it waits for the first, unless none is running. An error is raised only when
        no answer is left to give, and cancels the calls that have not begun.
        """
        while block and self._open and not (self._answered or self._errors):
            self._has_news.wait(_WAKE_SECONDS)
            self._has_news.clear()
        if self._errors:
            self._cancel_waiting()
            if not self._answered:
                self._raise_first_error()
        return self._hand_over()

    def stop(self) -> list[tuple[Any, Answer]]:
        """Cancel the calls that have not begun, and give those that have ended. It never raises."""
        self._cancel_waiting()
        return self._hand_over()

    def withdraw(self, keys: Container[Any] | None = None) -> list[Any]:
        """Take back those of these calls, or of all, that the limit holds up; gives their keys."""
        with self._queue_lock:
            calls = [call for call in self._queue if keys is None or call.key in keys]
            self._queue = deque(call for call in self._queue if call not in calls)
        self._open.difference_update(calls)
        return [call.key for call in calls]

    def _start(self, call: _Call) -> None:
        for layer in self._layers:
            if isinstance(layer, Recorder):
                if (answer := layer.look_up(call.request)) is not None:
                    self._accept(call, answer)
                    return
                call.passed.append(layer)
        call.task = RemoteCall(self._layers[-1], call.request)
        with self._queue_lock:
            self._queue.append(call)
        self._start_queued()

    def _start_queued(self) -> None:
        with self._queue_lock:
            while self._queue and len(self._active) < self._limit and not self._errors:
                call = self._queue.popleft()
                try:
                    self._hand_to_executor(call)
                except Exception as error:
                    self._active.discard(call)
                    self._errors.append((call, error))

    def _hand_to_executor(self, call: _Call) -> None:
        self._active.add(call)
        call.began, call.future = time.monotonic(), self._executor.submit(call.task)
        if hasattr(call.future, "add_done_callback"):
            call.future.add_done_callback(lambda _: call.context.run(self._collect, call))
        else:
            threading.Thread(target=call.context.run, args=(self._poll, call), daemon=True).start()

    def _poll(self, call: _Call) -> None:
        try:
            while not call.future.done():
                time.sleep(_POLL_SECONDS)
        except Exception as error:
            self._errors.append((call, error))
            call.collected.set()
        else:
            self._collect(call)

    def _collect(self, call: _Call) -> None:
        """Take the result of a call that has ended. This runs in a thread of the executor."""
        self.durations.append(time.monotonic() - call.began)
        try:
            self._accept(call, read_result(call.future.result()))
        except BaseException as error:  # also Ctrl-C in a worker
            if not (call.is_cancelled and isinstance(error, CancelledError)):
                self._errors.append((call, error))
        self._active.discard(call)
        call.collected.set()
        self._has_news.set()
        if self._queue:  # not in the executor's own thread, which may hold its locks
            threading.Thread(target=self._start_queued, daemon=True).start()

    def _accept(self, call: _Call, answer: Answer) -> None:
        try:
            for recorder in call.passed:
                recorder.save(call.request, answer, call.caller)
        finally:  # a full disk must not cost the run its answer too
            self._answered.append((call, answer))

    def _hand_over(self) -> list[tuple[Any, Answer]]:
        ended = list(self._answered.copy())
        for call, answer in ended:
            try:
                self._tell_problem(call, answer)
            except BaseException as error:  # this may stop the run, but loses it no answer
                self._errors.append((None, error))
        for call, _ in ended:
            self._answered.popleft()
            self._open.discard(call)
        return [(call.key, answer) for call, answer in ended]

    def _tell_problem(self, call: _Call, answer: Answer) -> None:
        for layer in reversed(self._layers[: len(call.passed) + 1]):
            tell_callback(layer, call.request, answer)
        if self._is_simulator and call.future is not None:
            self._layers[-1].observe(call.request, answer)  # a copy of it may have made the call

    def _cancel_waiting(self) -> None:
        """Cancel the calls that have not begun, and let those that have just ended come in."""
        self.withdraw()
        calls = [c for c in self._open if c.future is not None and not c.collected.is_set()]
        for call in calls:
            if hasattr(call.future, "cancel") and not call.future.done():
                call.is_cancelled = True  # beforehand, since `cancel` runs the callback
                if call.future.cancel():
                    self._open.discard(call)
                else:
                    call.is_cancelled = False
        for call in calls:
            if not call.is_cancelled and call.future.done():
                call.collected.wait(_SAVE_SECONDS)

    def _raise_first_error(self) -> None:
        errors = [self._errors.popleft() for _ in range(len(self._errors))]
        if errors:
            unstarted = {call for call in self._open if call.future is None}
            answered = {call for call, _ in self._answered.copy()}
            self._open -= (unstarted | {call for call, _ in errors}) - answered
            raise errors[0][1]


def check_executor(executor: Any) -> Any:
    """`executor`, once it is known to take tasks."""
    if isinstance(executor, type) or not callable(getattr(executor, "submit", None)):
        raise TypeError(
            "executor must be a concurrent.futures executor, such as ThreadPoolExecutor(8) or "
            f"Dask's client.get_executor(), got {executor!r}"
        )
    return executor
