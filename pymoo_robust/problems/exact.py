"""A benchmark's exact mean effective objectives as a problem."""

from typing import Any

from pymoo.core.problem import Problem

from pymoo_robust.problems.wrapper import Wrapper


class ExactMEOF(Wrapper):
    """Optimise the exact MEOF of a benchmark or `SeparableProblem`, free of sampling noise.

    `evaluate` maps X (n, n_var) to F (n, n_obj). Each design counts as one call.

    Example:
        >>> import numpy as np
        >>> from pymoo_robust import get_problem
        >>> ExactMEOF(get_problem("rtp1", n_var=3)).evaluate(np.array([0.5, 0.8, 0])).round(4)
        array([0.5   , 1.4407])
    """

    _optimises_meof = True

    def __init__(self, problem: Problem) -> None:
        if isinstance(problem, Problem) and not hasattr(problem, "meof"):
            raise TypeError(f"{problem.name()} has no exact MEOF; use SampledMEOF instead")
        super().__init__(problem, None)
        if problem.has_constraints():
            raise ValueError(f"{problem.name()} has no exact MEOF; use SampledMEOF instead")
        problem.meof((problem.xl + problem.xu) / 2)  # fails now if the mean does not exist

    def _evaluate(self, X: Any, out: dict, *args: Any, **kwargs: Any) -> None:
        out["F"] = self.problem.meof(X)
        self._sampler.budget.spend(len(X))
