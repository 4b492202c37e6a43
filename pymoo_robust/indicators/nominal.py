"""Everything that a problem reports for unperturbed designs."""

from typing import Any

import numpy as np
from pymoo.core.problem import Problem

from pymoo_robust.evaluation.calling import Request, call_problem, checked_problem, named_outputs
from pymoo_robust.problems.wrapper import unwrapped
from pymoo_robust.space.designs import checked_designs
from pymoo_robust.space.space import Space
from pymoo_robust.uncertainty.inputs import Points


def nominal_outputs(problem: Problem, X: Any) -> dict[str, np.ndarray]:
    """The problem's outputs by name, each (n, ...), at one unperturbed call for each design.

    They are "F", "G" and "H" where it has them, and whatever else it sets, such as `out["mass"]`.
    A robust run keeps no such further outputs, since they differ from sample to sample.

    Args:
        problem: The nominal problem, or a wrapper of it.
        X: Designs: (n, n_var), a DataFrame, a Population or a Result.

    Example:
        >>> class Rod(Problem):
        ...     def _evaluate(self, X, out, *args, **kwargs):
        ...         out["F"], out["mass"] = 1 / X[:, 0], 7.8 * X[:, 0]
        >>> nominal_outputs(Rod(n_var=1, xl=1, xu=4), [[1.0], [2.0]])["mass"]
        array([ 7.8, 15.6])
    """
    problem = checked_problem(unwrapped(problem, None)[0])
    space = Space.of(problem)
    X = checked_designs(X, space)
    if len(X) == 0:
        raise ValueError("X holds no design; a run that finds nothing feasible returns none")
    answer = call_problem(problem, Request(Points(space.restored(X))))
    # A Simulator's response may have one of pymoo's names.
    others = {f"{k} (response)" if k in tuple("FGH") else k: v for k, v in answer.others.items()}
    return named_outputs(problem, answer.values) | others
