"""The evaluator through which a robust algorithm judges its candidates."""

from collections.abc import Callable
from contextlib import AbstractContextManager
from typing import Any, Protocol

import numpy as np
from pymoo.core.evaluator import Evaluator
from pymoo.core.individual import Individual
from pymoo.core.population import Population
from pymoo.core.problem import Problem

from pymoo_robust.evaluation.sampler import Sampler

_JUDGED = "robustly"  # in Individual.evaluated; nominal values from elsewhere lack it


class _Judge(Protocol):
    sampler: Sampler

    def judge(self, pop: Population) -> None: ...

    def keeping_warnings(self) -> AbstractContextManager[None]: ...


class CallEvaluator(Evaluator):
    """Has the algorithm evaluate designs its own way; `n_eval` counts calls, not designs."""

    def __init__(self, algorithm: _Judge, callback: Callable | None = None) -> None:
        self.algorithm = algorithm
        super().__init__(callback=callback)

    @property
    def n_eval(self) -> int:
        return self.algorithm.sampler.n_calls

    @n_eval.setter
    def n_eval(self, value: int) -> None:
        self.algorithm.sampler.budget.spend(value - self.n_eval)

    def eval(
        self,
        problem: Problem,
        pop: Population | Individual,
        skip_already_evaluated: bool | None = None,
        **kwargs: Any,
    ) -> Population | Individual:
        """Evaluate on the problem that the algorithm was set up with."""
        batch = Population(pop) if isinstance(pop, Individual) else pop
        again = skip_already_evaluated is False
        is_pending = [again or _JUDGED not in each.evaluated for each in batch.tolist()]
        if any(is_pending):
            pending = batch if all(is_pending) else batch[np.array(is_pending)]
            with self.algorithm.keeping_warnings():
                self.algorithm.judge(pending)
            for individual in pending.tolist():
                individual.evaluated.add(_JUDGED)
            if self.callback:
                self.callback(batch)
        return pop
