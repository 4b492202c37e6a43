"""Polynomial mutation with steps of every size."""

from typing import Any

import numpy as np
from pymoo.core.mutation import Mutation
from pymoo.core.problem import Problem
from pymoo.operators.mutation.pm import mut_pm

_ETA_RANGE = (1.0, 200.0)


class MultiScaleMutation(Mutation):
    """Each child has its own distribution index, drawn evenly on a log scale.

    Small steps refine a design. Large ones lead out of a valley that better samples have shown
    to be a poor one, which a fixed index of 20 or 50 almost never does.
    """

    def _do(self, problem: Problem, X: np.ndarray, *args: Any, **kwargs: Any) -> np.ndarray:
        rng = kwargs["random_state"]
        eta = np.exp(rng.uniform(*np.log(_ETA_RANGE), size=len(X)))
        share = self.get_prob_var(problem, size=len(X))
        return mut_pm(X.astype(float), problem.xl, problem.xu, eta, share, False, random_state=rng)
