"""Checking the settings of `SurrogateNSGA2`, before any call is paid for."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from pymoo.core.repair import Repair

from pymoo_robust.algorithms.surrogate.plan import MAX_INPUTS, require_few_inputs
from pymoo_robust.evaluation.call_reading import check_form
from pymoo_robust.evaluation.calling import AnsweringProblem, innermost, overrides
from pymoo_robust.evaluation.workers import check_executor
from pymoo_robust.space.labels import did_you_mean
from pymoo_robust.space.outputs import Outputs
from pymoo_robust.space.space import Space
from pymoo_robust.space.table_files import check_renaming


def check_settings(
    batch_size: Any, executor: Any, data: Any, columns: Any, model: Any, responses: Any, repair: Any
) -> None:
    """What can be known without the problem."""
    is_regressor = hasattr(model, "fit") and hasattr(model, "predict")
    if model is not None and (isinstance(model, type) or not is_regressor):
        raise TypeError(f"model must be an object with fit(X, y) and predict(X), got {model!r}")
    if not isinstance(repair, Repair | None):
        raise TypeError(f"repair must be an instance of pymoo's Repair, got {repair!r}")
    if not isinstance(responses, Mapping | None):
        raise TypeError(f'responses must be a dict such as {{"g1": "flag"}}, got {responses!r:.80}')
    if data is not None:
        check_form(data, columns)
    check_renaming(columns)
    if executor is not None:
        check_executor(executor)
        if batch_size is None:
            raise ValueError("executor= needs batch_size=, the number of calls to keep running")


def check_problem(space: Space, outputs: Outputs, responses: Mapping[str, Any] | None) -> None:
    """What can be known before the problem's random inputs are laid out, which may take long."""
    if space.n_var > MAX_INPUTS:
        free = np.flatnonzero(space.high > space.low)
        names = space.names
        require_few_inputs(max(1, sum(outputs.takes(names[i]) for i in free)))
    if not outputs.responses:
        raise ValueError(
            "no objective or limit needs a response, so there is nothing to model; use "
            "ProgressiveNSGA2"
        )
    for name in responses or ():
        if str(name).partition("[")[0] not in outputs.responses:
            raise ValueError(
                f"responses names {name!r}, which is none of the modelled responses "
                f"{list(outputs.responses)}{did_you_mean(name, outputs.responses)}"
            )


def can_be_called(problem: Any) -> bool:
    """False for a problem that only describes a lab's variables and outputs."""
    problem = innermost(problem)
    if isinstance(problem, AnsweringProblem):
        return getattr(problem, "function", True) is not None
    return overrides(problem, "_evaluate", "evaluate", "do", "_evaluate_vectorized")


def require_callable(problem: Any, who: str) -> None:
    if not can_be_called(problem):
        raise TypeError(
            f"{who} makes calls, but {problem.name()} has no function to call; ingest values from "
            "outside, and judge a design with failure_probability(algorithm.surrogate, x)"
        )
