"""Counting the calls that reach a problem, whoever makes them."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np
from pymoo.core.problem import Problem

from pymoo_robust.evaluation.budget import Budget


class Meter:
    """A problem's `callback`, which pymoo calls after each `evaluate`.

    The problem itself stays in place, so an algorithm still sees its class and attributes.

    Attributes:
        budget: Counts the points that were evaluated, and those with NaN or inf in an output.
    """

    def __init__(self, *callbacks: Callable[[Any, dict], Any] | None) -> None:
        self.budget = Budget()
        self._callbacks = [callback for callback in callbacks if callback is not None]

    @property
    def n_calls(self) -> int:
        return self.budget.n_calls

    @property
    def n_failed(self) -> int:
        return self.budget.n_failed

    def __call__(self, X: Any, out: dict[str, Any]) -> None:
        n_points = len(X) if isinstance(X, list | np.ndarray) else 1
        self.budget.spend(n_points)
        outputs = [out[name] for name in "FGH" if name in out and out[name].dtype.kind == "f"]
        if not all(np.isfinite(values).all() for values in outputs):
            finite = np.hstack([np.isfinite(values).reshape(n_points, -1) for values in outputs])
            self.budget.spend(0, n_failed=np.sum(~finite.all(axis=1)))
        for callback in self._callbacks:
            callback(X, out)

    def __deepcopy__(self, memo: dict) -> "Meter":
        return self  # calls of a copy of the problem cost as much

    def __reduce__(self) -> tuple[type, tuple]:
        return Meter, ()  # an elementwise runner sends the problem, but never calls its callback


@contextmanager
def metered(problem: Problem, *listeners: Callable[[Any, dict], Any]) -> Iterator[Meter]:
    """Count the calls of `problem` within the block, and tell `listeners` of each batch."""
    own = problem.callback
    problem.callback = meter = Meter(own, *listeners)
    try:
        yield meter
    finally:
        problem.callback = own
