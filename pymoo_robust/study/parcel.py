"""Giving each task objects of its own, in this process or another."""

import copy
import pickle
from collections.abc import Iterator
from typing import Any

from joblib import wrap_non_picklable_objects
from pymoo.core.problem import LoopedElementwiseEvaluation, Problem

from pymoo_robust.problems.wrapper import Wrapper


class Parcel:
    """An object that each task unpacks afresh, so that no task sees what another did to it.

    Attributes:
        obstacle: Why the object can be neither copied nor sent, or None. Then `open` gives the
            object itself.
    """

    def __init__(self, content: Any) -> None:
        self._content = content
        self._pickled = b""
        self.obstacle = None
        runners = [problem.elementwise_runner for problem in _problems_in(content)]
        if not all(isinstance(runner, LoopedElementwiseEvaluation) for runner in runners):
            self.obstacle = "it has an elementwise_runner of its own, which a copy would lose"
            return
        try:
            self._pickled = pickle.dumps(wrap_non_picklable_objects([content], keep_wrapper=False))
        except Exception as error:  # each object refuses in a way of its own
            self.obstacle = f"it cannot be pickled ({type(error).__name__}: {error})"

    def __getstate__(self) -> dict[str, Any]:
        # Bytes travel safely: a module that a worker lacks then fails one task, not the pool.
        return {"_content": None, "_pickled": self._pickled, "obstacle": None}

    def open(self) -> Any:
        if self._content is None:
            return pickle.loads(self._pickled)[0]
        if self.obstacle:
            return self._content
        # Unpickling here would rebind the methods of the user's classes to copied globals.
        content = copy.deepcopy(self._content)
        if isinstance(content, Wrapper):  # its copies share the inner problem
            content._sampler.problem = copy.deepcopy(content.problem)
        return content


def _problems_in(content: Any) -> Iterator[Problem]:
    if isinstance(content, Problem):
        yield content
    if isinstance(content, Wrapper):
        yield content.problem
