"""What all wrappers share: the inner problem's variables, and the count of calls."""

from typing import Any

import numpy as np
from autograd.tracer import isbox
from pymoo.core.algorithm import Algorithm
from pymoo.core.problem import Problem

from pymoo_robust.evaluation.budget import evaluations_made
from pymoo_robust.evaluation.calling import copy_shape, innermost
from pymoo_robust.evaluation.failures import OnFailure
from pymoo_robust.evaluation.meter import Meter
from pymoo_robust.evaluation.sampler import Sampler
from pymoo_robust.problems.simulator.stock_algorithms import as_numbers, in_form_of, snap_discrete
from pymoo_robust.space.table_files import is_path
from pymoo_robust.uncertainty.perturbations import Perturbation, same_perturbation


class Wrapper(Problem):
    """A problem whose values are derived from an inner one, which is held and never copied."""

    calls_per_design = 1
    _optimises_meof = False

    def __init__(
        self, problem: Problem, perturbation: Perturbation | None, on_failure: OnFailure = "warn"
    ) -> None:
        self._sampler = Sampler(problem, perturbation, on_failure)
        super().__init__(requires_kwargs=True)  # the only way to the running algorithm
        copy_shape(problem, self)

    @property
    def problem(self) -> Problem:
        """The inner, nominal problem."""
        return self._sampler.problem

    @property
    def perturbation(self) -> Perturbation:
        return self._sampler.perturbation

    @property
    def on_failure(self) -> OnFailure:
        return self._sampler.on_failure

    @property
    def n_calls(self) -> int:
        """Evaluations of the inner problem through this wrapper, over all runs."""
        return self._sampler.n_calls

    @property
    def n_failed(self) -> int:
        """How many of the calls returned NaN or inf."""
        return self._sampler.n_failed

    def name(self) -> str:
        return f"{type(self).__name__}({self.problem.name()})"

    def evaluate(self, X: Any, *args: Any, **kwargs: Any) -> Any:
        space = self._sampler.space
        if hasattr(X, "iloc") or is_path(X):
            is_one = np.ndim(X) == 1 and (len(X) == self.n_var or self.n_var > 1)
            X = space.unlabelled(X)[0 if is_one else slice(None)]
        elif isinstance(X, dict) and not space.takes_dicts:
            X = space.unlabelled(X)[0]
        if isinstance(X, dict):  # pymoo would take one mixed design for a batch of its keys
            values = super().evaluate([X], *args, **kwargs)
            if isinstance(values, dict):
                return {name: value[0] for name, value in values.items()}
            return tuple(value[0] for value in values) if isinstance(values, tuple) else values[0]
        if isinstance(X, list | tuple) and not space.takes_dicts:
            # pymoo reads a list as a batch, and does not check its width.
            X = np.asarray(space.unlabelled(X))
        return super().evaluate(X, *args, **kwargs)

    def do(self, X: Any, return_values_of: list[str], *args: Any, **kwargs: Any) -> dict[str, Any]:
        run = kwargs.get("algorithm") if isinstance(kwargs.get("algorithm"), Algorithm) else None
        space, snapped = self._sampler.space, None
        # pymoo's operators for arrays know no integers, and none of them knows a catalogue.
        if (space.catalogues or space.has_names and not space.takes_dicts) and not isbox(X):
            numbers = snap_discrete(space, as_numbers(space, X))
            X, snapped = space.from_numbers(numbers), in_form_of(X, space, numbers)
        with self._sampler.budget.charging(run, len(X), self.calls_per_design):
            out = super().do(X, return_values_of, *args, **kwargs)
        return out if run is None or snapped is None else out | {"X": snapped}

    def calls_in(self, algorithm: Algorithm) -> int:
        """The calls of one run, also when this wrapper serves others."""
        return self._sampler.budget.calls_of(algorithm, self.calls_per_design)

    def pareto_front(self, n_points: int = 1000, **kwargs: Any) -> np.ndarray | None:
        """The robust front if this wrapper optimises a benchmark's MEOF; never the nominal one."""
        return innermost(self.problem).robust_pareto_front(n_points) if self._has_front() else None

    def pareto_set(self, n_points: int = 1000, **kwargs: Any) -> np.ndarray | None:
        """The designs behind `pareto_front`."""
        return innermost(self.problem).robust_pareto_set(n_points) if self._has_front() else None

    def _has_front(self) -> bool:
        return self._optimises_meof and has_robust_front(self._sampler)


def has_robust_front(sampler: Sampler) -> bool:
    """Whether the sampled problem knows its robust front under the sampler's perturbation."""
    problem = innermost(sampler.problem)
    return getattr(problem, "has_robust_front", False) and (
        same_perturbation(problem.perturbation, sampler.perturbation)
    )


def unwrapped(
    problem: Problem, perturbation: Perturbation | None
) -> tuple[Problem, Perturbation | None]:
    """A wrapper's inner problem and, unless another is given, its perturbation."""
    if isinstance(problem, Wrapper):
        return problem.problem, perturbation or problem.perturbation
    return problem, perturbation


def calls_made(algorithm: Algorithm) -> int:
    """Evaluations of the user's function in this run, also when a wrapper is used again."""
    meter = getattr(unwrapped(algorithm.problem, None)[0], "callback", None)
    if isinstance(meter, Meter) and meter.n_calls:  # a study counts at the problem
        return meter.n_calls
    if isinstance(algorithm.problem, Wrapper):
        return algorithm.problem.calls_in(algorithm)
    return evaluations_made(algorithm)
