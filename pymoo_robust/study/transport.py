"""Giving each task objects of its own, in this process or another."""

import copy
import functools
import io
import pickle
from typing import Any

import cloudpickle
from pymoo.core.problem import LoopedElementwiseEvaluation, Problem

from pymoo_robust.algorithms.surrogate.algorithm import SurrogateNSGA2
from pymoo_robust.evaluation.calling import Relay
from pymoo_robust.fingerprint import differences, moved_parts
from pymoo_robust.fingerprint.walk import Walk
from pymoo_robust.problems.wrapper import Wrapper


class TaskInput:
    """An object that each task unpacks afresh, so that no task sees what another did to it.

    Tasks that run one by one here get the object itself if a copy would not be the same.
    """

    def __init__(self, label: str, content: Any, n_jobs: int) -> None:
        self._content = [content]
        self._pickled = b"" if n_jobs == 1 else _pickle(label, content)
        self._is_copied = n_jobs != 1 or _copies_whole(content)

    def __getstate__(self) -> dict[str, Any]:
        # Bytes travel safely: a module that a worker lacks then fails one task, not the pool.
        return {**vars(self), "_content": []}

    def open(self) -> Any:
        if not self._content:
            return pickle.loads(self._pickled)
        # Unpickling here would rebind the methods of the user's classes to copied globals.
        return _copy(self._content[0]) if self._is_copied else self._content[0]


def layers(content: Any) -> list[Problem]:
    """A problem and those that it stands in front of, with the user's own last."""
    if isinstance(content, Wrapper | Relay):
        return [content, *layers(content.problem)]
    return [content] if isinstance(content, Problem) else []


def _copy(content: Any) -> Any:
    memo: dict[int, Any] = {}
    for problem in reversed(layers(content)):  # a wrapper's copy alone would share its problem
        copy.deepcopy(problem, memo)
    return copy.deepcopy(content, memo)


def _copies_whole(content: Any) -> bool:
    try:
        twin = _copy(content)
    except Exception:  # a lock, a pool, an open file: each refuses in a way of its own
        return False
    # Runs in other threads may move a counter of the class meanwhile.
    before, copied, after = (
        Walk(whole_problems=True).fingerprint({"it": each}) for each in (content, twin, content)
    )
    lost = differences(before, copied, state=moved_parts(before, after), same_releases=True)
    return not (lost or _has_runner(content))


def _has_runner(content: Any) -> bool:
    runners = [problem.elementwise_runner for problem in layers(content)]
    return not all(isinstance(runner, LoopedElementwiseEvaluation) for runner in runners)


def _pickle(label: str, content: Any) -> bytes:
    obstacle = "it has an elementwise_runner of its own, which a copy would lose"
    if isinstance(content, SurrogateNSGA2) and content.executor is not None:
        obstacle = "it has an executor of its own, which a copy would lose"
    elif not _has_runner(content):
        try:
            _Pickler(buffer := io.BytesIO()).dump(content)
            return buffer.getvalue()
        except Exception as error:
            obstacle = f"it cannot be pickled ({type(error).__name__}: {error})"
    raise ValueError(f"{label} cannot be sent to workers: {obstacle}; pass n_jobs=1")


class _Pickler(cloudpickle.Pickler):
    """Also sends the cached functions of a script, which no worker could import."""

    def reducer_override(self, value: Any) -> Any:
        if isinstance(value, functools.cached_property):
            return functools.cached_property, (value.func,), {"attrname": value.attrname}
        if isinstance(value, type(functools.cache(abs))) and (
            value.__module__ == "__main__" or "<" in value.__qualname__  # type: ignore[attr-defined]
        ):
            return _cached, (value.__wrapped__, value.cache_parameters())
        return super().reducer_override(value)


def _cached(function: Any, parameters: dict[str, Any]) -> Any:
    return functools.lru_cache(**parameters)(function)
