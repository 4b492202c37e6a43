"""One call as a task for an executor, which may run it in a thread or in another process."""

import os
import pickle
import traceback
import uuid
from contextlib import suppress
from dataclasses import replace
from typing import Any
from weakref import WeakValueDictionary

import cloudpickle
import numpy as np
from pymoo.core.problem import LoopedElementwiseEvaluation, Problem

from pymoo_robust.evaluation.calling import Answer, Request, call_problem

# Dask pickles a task even for its own threads. Unpickling it in the process that it came from
# would rebind the methods of the user's classes to copies of their globals.
_originals: "WeakValueDictionary[tuple[int, str], RemoteCall]" = WeakValueDictionary()


class RemoteCall:
    """Calls the problem without its callback and its runner. `read_result` reads what it returns.

    It is pickled with cloudpickle, and only if the executor asks, so threads need no pickle.
    """

    def __init__(self, problem: Problem, request: Request) -> None:
        X = request.points.X  # the problem may change it, and the record still needs it
        X = np.array([dict(x) for x in X]) if isinstance(X[0], dict) else X.copy()
        parameters = {name: each.copy() for name, each in request.points.parameters.items()}
        points = replace(request.points, X=X, parameters=parameters)
        self.content: Any = _without_hooks(problem), replace(request, points=points)
        self._id = uuid.uuid4().hex  # also keeps Dask from answering with a result that it holds
        _originals[os.getpid(), self._id] = self

    def __dask_tokenize__(self) -> str:
        return self._id

    def __getstate__(self) -> dict[str, Any]:
        # As bytes, a module that a worker lacks fails this call and not the whole pool.
        content = self.content if isinstance(self.content, bytes) else _pickled(self.content)
        return {"content": content, "_id": self._id}

    def __call__(self) -> Answer | bytes:
        content = _originals.get((os.getpid(), self._id), self).content
        if not isinstance(content, bytes):
            return call_problem(*content)
        try:
            answer = call_problem(*pickle.loads(content))
        except Exception as error:
            portable = error if _survives_pickle(error) else RuntimeError(repr(error))
            return cloudpickle.dumps((portable, traceback.format_exc()))
        others = {name: each for name, each in answer.others.items() if _survives_pickle(each)}
        return cloudpickle.dumps(answer._replace(others=others))


def read_result(result: Answer | bytes) -> Answer:
    """The answer in what a `RemoteCall` returned, or else the exception of the call, raised."""
    outcome = pickle.loads(result) if isinstance(result, bytes) else result
    if isinstance(outcome, Answer):
        return outcome
    error, trace = outcome
    raise error from RuntimeError(f"in a worker:\n{trace}")


def _without_hooks(problem: Problem) -> Problem:
    """The problem, or a shallow copy that tells no callback and hands nothing to a second pool."""
    is_looped = type(problem.elementwise_runner) is LoopedElementwiseEvaluation
    if problem.callback is None and is_looped:
        return problem
    twin = object.__new__(type(problem))  # copy.copy would drop exclude_from_serialization
    hooks = {"callback": None, "elementwise_runner": LoopedElementwiseEvaluation()}
    vars(twin).update(vars(problem) | hooks)
    return twin


def _pickled(content: tuple[Problem, Request]) -> bytes:
    try:
        return cloudpickle.dumps(content)
    except Exception as error:
        with suppress(Exception):  # by name, which leaves the globals of a script behind
            return pickle.dumps(content)
        raise TypeError(
            f"{content[0].name()} cannot be sent to the executor's workers ({error}); keep locks, "
            "pools and open files out of it, or use a ThreadPoolExecutor"
        ) from error


def _survives_pickle(value: Any) -> bool:
    try:
        pickle.loads(cloudpickle.dumps(value))
    except Exception:  # each kind of object refuses in a way of its own
        return False
    return True
