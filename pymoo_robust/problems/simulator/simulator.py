"""A pymoo problem in the words of a data sheet."""

import copy
import warnings
from collections.abc import Callable, Iterable, Mapping
from dataclasses import replace
from itertools import compress
from typing import TYPE_CHECKING, Any

import numpy as np
from autograd.tracer import isbox
from pymoo.core.problem import LoopedElementwiseEvaluation

from pymoo_robust.evaluation.calling import Answer, AnsweringProblem, Request, named_outputs
from pymoo_robust.evaluation.failures import FailedEvaluationWarning
from pymoo_robust.notices import warn
from pymoo_robust.problems.simulator import arguments, stock_algorithms
from pymoo_robust.problems.simulator.caller import Batch, Caller
from pymoo_robust.problems.simulator.calls import NOTHING_RETURNED, Outcome
from pymoo_robust.problems.simulator.data_sheet import DataSheet
from pymoo_robust.problems.simulator.formulas import Formulas
from pymoo_robust.problems.simulator.inputs import check_unused, inputs_of
from pymoo_robust.problems.simulator.processes import interrupt_all
from pymoo_robust.problems.simulator.program import Program
from pymoo_robust.problems.simulator.spelling import suggestion
from pymoo_robust.problems.simulator.user_function import UserFunction, from_stored, to_stored
from pymoo_robust.space.arguments import flag
from pymoo_robust.uncertainty.inputs import Points

if TYPE_CHECKING:
    import pandas as pd

_PLAIN_ARGUMENTS = ("variables", "parameters", "minimize", "maximize", "limits")
_REBUILT = ("inputs", "design_space", "data_sheet", "_caller", "elementwise_runner")


class Simulator(AnsweringProblem):
    """A pymoo problem with named variables, responses, objectives and limits.

    Designs are arrays (n, n_var) in the order of `variables`, or dicts by name. With a `Choice`
    or a `Binary` they are always dicts. F has the columns of `minimize`, and then those of
    `maximize` with their signs turned. G has one column for each side of each limit.

    Args:
        function: Takes by keyword the variables and parameters that it names, and returns a dict
            of responses, each a number or a vector. Or a `Program`. Or None, if the responses
            come from outside.
        variables: Maps each name to `(low, high)`, a `Log`, a `Catalogue` or a pymoo variable.
        parameters: Maps the name of each further input to its nominal value.
        formulas: Maps names to cheap, exact functions. Each takes arrays, one row a build, of the
            variables, parameters, responses or formulas that its arguments name. An argument
            `<variable>_nominal` is the value as designed.
        minimize: Names of responses, formulas or variables.
        maximize: The same.
        limits: Maps such names to `(low, high)`, either of which may be None. No call is made
            where a limit that needs no response is broken.
        vectorized: `function` takes arrays (n,) for n calls at once, and returns arrays (n,) or
            (n, k).
        elementwise_runner: A pool's `map` or one of pymoo's runners, to make the calls of a batch
            in parallel. Pickles and copies leave it out.

    Attributes:
        design_space: The variables.
        data_sheet: The names and signs of the outputs, with the `limits` behind the columns of G.
        inputs: The names that each call is given.

    Example:
        >>> beam = Simulator(
        ...     lambda width, height, load: {"stress": 600 * load / (width * height**2)},
        ...     {"width": (5, 20), "height": (10, 60)},
        ...     parameters={"load": 1000.0},
        ...     formulas={"area": lambda width, height: width * height},
        ...     minimize=["area"],
        ...     limits={"stress": (None, 250)},
        ... )
        >>> beam.data_sheet.names
        ('area', 'stress ≤ 250')
        >>> beam.evaluate({"width": 10, "height": 20})
        (array([200.]), array([-100.]))
    """

    def __init__(
        self,
        function: Callable[..., Mapping[str, Any] | None] | Program | None,
        variables: Mapping[str, Any],
        *,
        parameters: Mapping[str, Any] | None = None,
        formulas: Mapping[str, Callable[..., Any]] | None = None,
        minimize: Iterable[str] = (),
        maximize: Iterable[str] = (),
        limits: Mapping[str, tuple[float | None, float | None]] | None = None,
        vectorized: bool = False,
        elementwise_runner: Callable[..., Any] | None = None,
    ) -> None:
        self.variables = arguments.read_variables(variables)
        self.parameters = arguments.read_parameters(parameters)
        named = arguments.read_mapping("formulas", formulas, "{'area': lambda a, b: a * b}")
        graph = Formulas(self.variables, self.parameters, named)
        objectives = arguments.read_objectives(minimize, maximize)
        sides = arguments.read_limits(limits)
        if not objectives and not sides:
            raise ValueError("a Simulator needs a name in minimize, maximize or limits")
        if flag("vectorized", vectorized) and (isinstance(function, Program) or elementwise_runner):
            raise ValueError("vectorized=True takes no Program and no elementwise_runner")

        if isinstance(function, Program):
            called: UserFunction | None = UserFunction(function, function.inputs)
        else:
            called = None if function is None else UserFunction.of(function, "function")
        self.inputs = inputs_of(called, graph)
        check_unused(called, graph, self.inputs, [*objectives, *(side.name for side in sides)])
        self.design_space = space = graph.build_space()
        self.data_sheet = DataSheet(graph, objectives, sides, graph.sources(self.inputs), space)
        self._caller = Caller(called, self.inputs, self.data_sheet, space) if called else None
        self._has_warned = False
        super().__init__(
            n_obj=len(objectives),
            n_ieq_constr=len(sides),
            vars=stock_algorithms.plain_variables(self.variables),
            elementwise=not vectorized,
            elementwise_runner=elementwise_runner or LoopedElementwiseEvaluation(),
            requires_kwargs=True,
        )
        if not space.takes_dicts:
            self.xl, self.xu = space.xl.copy(), space.xu.copy()

    def __getstate__(self) -> dict[str, Any]:
        """Its arguments, so that a pickle names none of the classes that are built from them."""
        given = {name: getattr(self, name) for name in _PLAIN_ARGUMENTS} | {
            "function": to_stored(self.function),
            "formulas": {name: to_stored(each) for name, each in self.formulas.items()},
            "vectorized": not self.elementwise,
        }
        state = {k: v for k, v in super().__getstate__().items() if k not in _REBUILT}
        returned = self._caller.first_calls.returned if self._caller else []
        return {"arguments": given, "attributes": state, "returned": returned}

    def __setstate__(self, state: dict[str, Any]) -> None:
        given = dict(state["arguments"], function=from_stored(state["arguments"]["function"]))
        given["formulas"] = {name: from_stored(each) for name, each in given["formulas"].items()}
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # they were given when it was made
            Simulator.__init__(self, **given)
        self.__dict__.update(state["attributes"])
        if self._caller and state["returned"]:
            self._caller.first_calls.add_responses(state["returned"])

    def __copy__(self) -> "Simulator":
        twin = object.__new__(type(self))
        twin.__dict__.update(
            super().__getstate__(), elementwise_runner=LoopedElementwiseEvaluation()
        )
        return twin

    def __deepcopy__(self, memo: dict) -> "Simulator":
        twin = memo[id(self)] = copy.copy(self)
        twin.__dict__.update(copy.deepcopy(vars(twin), memo))
        return twin

    @property
    def function(self) -> Callable[..., Any] | None:
        """The function or `Program` that was given."""
        return None if self._caller is None else self._caller.function.function

    @property
    def formulas(self) -> Mapping[str, Callable[..., Any]]:
        return {name: each.function for name, each in self.data_sheet.formulas.functions.items()}

    @property
    def minimize(self) -> tuple[str, ...]:
        return tuple(compress(self.data_sheet.objectives, self.data_sheet.signs > 0))

    @property
    def maximize(self) -> tuple[str, ...]:
        return tuple(compress(self.data_sheet.objectives, self.data_sheet.signs < 0))

    @property
    def limits(self) -> Mapping[str, tuple[float | None, float | None]]:
        bounds = {(side.name, side.side): side.bound for side in self.data_sheet.limits}
        return {name: (bounds.get((name, "low")), bounds.get((name, "high"))) for name, _ in bounds}

    def call_settings(self) -> dict[str, Any]:
        """All that decides the responses at a build, and nothing else."""
        graph = self.data_sheet.formulas
        taken = sorted(graph.sources(self.inputs))
        return {
            "function": self.function,
            "inputs": taken,
            "parameters": {k: self.parameters[k] for k in taken if k in self.parameters},
            "formulas": {k: graph.functions[k].function for k in taken if k in graph.functions},
        }

    def to_frame(self, designs: Any) -> "pd.DataFrame":
        """A table of designs by name, in the user's units and signs. It makes no calls.

        Args:
            designs: A `Result` of any algorithm, which brings its objectives; or X, which gets
                the formulas that need no response.
        """
        if hasattr(designs, "opt") and hasattr(designs, "to_frame"):
            return designs.to_frame()
        return stock_algorithms.designs_frame(self.design_space, self.data_sheet, designs)

    def skipped_at(self, points: Points) -> np.ndarray:
        """The builds at which no call is made, since they break a known limit, (n,)."""
        builds = self._builds(points)
        return self.data_sheet.breaks_known_limit(builds, points.parameters, points.designs)

    def answer(self, request: Request) -> Answer:
        """Make a call at each build that breaks no known limit. Builds are taken as they are."""
        points, sheet, n = request.points, self.data_sheet, len(request.points)
        points = replace(points, X=self._builds(points))
        skipped = sheet.breaks_known_limit(points.X, points.parameters, points.designs)
        rows = np.flatnonzero(~skipped)
        batch = self._call(replace(request, points=points[rows]))
        responses, has_value = {}, np.zeros(len(rows), dtype=bool)
        for name, column in batch.responses.items():
            responses[name] = np.full((n, *column.shape[1:]), np.nan)
            responses[name][rows] = column
            has_value |= ~np.isnan(column).reshape(len(rows), -1).all(axis=1)
        values = sheet.compute(points.X, points.parameters, responses, points.designs)

        reasons: list[str | None] = [None] * n
        for i in np.flatnonzero(~has_value).tolist() if sheet.responses else batch.failures:
            reasons[rows[i]] = batch.failures.get(i, Outcome()).reason or NOTHING_RETURNED
        repeatable = np.zeros(n, dtype=bool)
        if isinstance(self.function, Program):  # it ran to its end, and would print the same again
            repeatable[rows] = has_value & ~np.isfinite(values[rows]).all(axis=1)
        error = next((each.reason for each in batch.failures.values() if each.was_caught), None)
        return Answer(
            values, responses, error, reasons, repeatable, skipped if len(rows) < n else None
        )

    def _call(self, request: Request) -> Batch:
        if not len(request.points) or not (self._caller or self.data_sheet.responses):
            return Batch({}, {})
        if self._caller is None:
            raise TypeError(
                "this Simulator has no function to call; give its responses to SurrogateNSGA2 "
                "through data=, or through suggest and ingest"
            )
        if self.elementwise:
            return self._caller.call_each(request, self.elementwise_runner)
        return self._caller.call_all(request)

    def answer_from(self, points: Points, responses: Mapping[str, np.ndarray]) -> np.ndarray:
        """The outputs (n, n_outputs) of builds whose responses are at hand. It makes no call."""
        if self._caller is not None and not self._caller.first_calls.are_over:
            found = [name for name, column in responses.items() if np.isfinite(column).any()]
            self._caller.first_calls.add_responses(found)
        builds = self._builds(points)
        return self.data_sheet.compute(builds, points.parameters, responses, points.designs)

    def observe(self, request: Request, answer: Answer) -> None:
        """Learn of calls that a copy made in another process, and raise if the first all failed."""
        if self._caller is not None and not self._caller.first_calls.are_over:
            points = replace(request.points, X=self._builds(request.points))
            called = points if answer.skipped is None else points[~answer.skipped]
            self._caller.note(called, answer.others, next(filter(None, answer.reasons), None))

    def interrupt(self) -> None:
        """After Ctrl-C, kill the programs that worker threads are running."""
        interrupt_all()

    def _builds(self, points: Points) -> np.ndarray:
        if isbox(points.X):
            raise TypeError("a Simulator has no automatic gradients; use a method that samples")
        for name in points.parameters:
            if name not in self.parameters:
                raise ValueError(
                    f"the Simulator has no parameter {name!r}. {suggestion(name, self.parameters)}"
                )
        return stock_algorithms.as_numbers(self.design_space, points.X)

    def evaluate(self, X: Any, *args: Any, **kwargs: Any) -> Any:
        """pymoo's `evaluate`, also for dicts and DataFrames. Keywords set parameters."""
        return super().evaluate(self.read_designs(X), *args, **kwargs)

    def read_designs(self, X: Any) -> Any:
        """A DataFrame, a Series or a list as pymoo's `evaluate` takes it; others as they are."""
        if hasattr(X, "iloc"):
            designs = self.design_space.unlabelled(X)
            return designs[0] if X.ndim == 1 and self.n_var > 1 else designs
        return np.array(X) if isinstance(X, list | tuple) else X

    def do(self, X: Any, return_values_of: list[str], *args: Any, **kwargs: Any) -> dict[str, Any]:
        X = [X] if isinstance(X, Mapping) else X
        out: dict[str, Any] = {}
        self._evaluate(X, out, **kwargs)
        return self._format_dict(out, len(X), return_values_of)

    def _evaluate(self, X: Any, out: dict, *args: Any, **kwargs: Any) -> None:
        self.evaluate_designs(self.answer, X, out, kwargs)

    def evaluate_designs(
        self, answer: Callable[[Request], Answer], X: Any, out: dict, kwargs: Mapping[str, Any]
    ) -> None:
        """Fill pymoo's `out` through `answer`, which is this problem's own or a relay's.

        An algorithm gets the designs back as they were snapped, and numbers in place of NaN.
        """
        space, is_run = self.design_space, "algorithm" in kwargs
        given = self._builds(Points(X))
        designs = stock_algorithms.snap_discrete(space, given)
        parameters = {
            name: np.broadcast_to(np.asarray(v, object if isinstance(v, str) else None), len(X))
            for name, v in kwargs.items()
            if name in self.parameters or not is_run
        }
        result = answer(Request(Points(space.from_numbers(designs), parameters, designs)))
        values = result.values
        if is_run:
            values, failed = stock_algorithms.rankable_outputs(self.data_sheet, result)
            self._warn_of_failure(failed, designs, result)
            if (designs != given).any():
                out["X"] = stock_algorithms.in_form_of(X, space, designs)
        out.update(stock_algorithms.further_outputs(result.others))
        out.update(named_outputs(self, values))

    def _warn_of_failure(self, failed: np.ndarray, designs: np.ndarray, answer: Answer) -> None:
        if self._has_warned or not failed.any():
            return
        self._has_warned, row = True, int(failed.argmax())
        gap = self.data_sheet.names[np.isfinite(answer.values[row]).argmin()]
        reason = answer.reasons[row] if len(answer.reasons) else None
        warn(
            f"the simulator failed at {failed.sum()} of {len(failed)} designs, for example at "
            f"{dict(zip(self.variables, designs[row].tolist(), strict=True))}: "
            f"{reason or f'no value for {gap!r}'}\nSuch designs count as worst, and later failures "
            "are not reported.",
            FailedEvaluationWarning,
        )
