"""Calling a user's problem at some points, with their parameters."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import autograd.numpy as anp
import numpy as np
from autograd.tracer import getval, isbox
from pymoo.core.problem import Problem

from pymoo_robust.evaluation.further_outputs import stack_entries, survives_as_float
from pymoo_robust.evaluation.tracing import traced_outputs
from pymoo_robust.uncertainty.inputs import Points

# All three, since pymoo's constraint wrappers delete "G" and "H" whether asked for or not.
_NAMES = ["F", "G", "H"]


@dataclass(frozen=True)
class Request:
    """One batch of calls.

    Attributes:
        points: Where to call.
        kwargs: Further keywords, for a problem that sets `requires_kwargs`.
        catch: Exceptions that count as a failure of the points concerned.
        attempt: 0 for the first call at these points, 1 for the first retry, and so on.
    """

    points: Points
    kwargs: Mapping[str, Any] = field(default_factory=dict)
    catch: tuple[type[Exception], ...] = ()
    attempt: int = 0

    def part(self, rows: Any) -> "Request":
        """The request for a slice, a mask or some indices of the points."""
        return replace(self, points=self.points[rows])


class Answer(NamedTuple):
    """What a batch of calls gave.

    Attributes:
        values: F, G and H side by side, (n, n_outputs); NaN where an exception was caught.
        others: The problem's further outputs by name, each (n, ...).
        error: The text of a caught exception, if there was one.
        reasons: Why each call failed, or None, (n,); empty if the problem does not say.
        repeatable: The failures that another try would not mend, (n,); None if unknown.
        skipped: The points at which no call was made, since a limit that needs no response is
            broken there, (n,); None if there are none.
    """

    values: Any
    others: Mapping[str, Any] = {}
    error: str | None = None
    reasons: Sequence[str | None] = ()
    repeatable: np.ndarray | None = None
    skipped: np.ndarray | None = None


class AnsweringProblem(Problem):
    """A nominal problem that takes whole requests, with their parameters, in `answer`."""

    def answer(self, request: Request) -> Answer:
        raise NotImplementedError


class Relay(AnsweringProblem):
    """A nominal problem that stands in front of another, to record or to count its calls.

    Every request, with its parameters, comes to `answer`; so do plain pymoo's calls.
    """

    def __init__(self, problem: Problem) -> None:
        super().__init__(requires_kwargs=True)
        self.problem = checked_problem(problem)
        copy_shape(problem, self)

    def name(self) -> str:
        return self.problem.name()

    def answer(self, request: Request) -> Answer:
        return call_problem(self.problem, request)

    def _evaluate(self, X: Any, out: dict, *args: Any, **kwargs: Any) -> None:
        # A Simulator first snaps the designs, so that a record sees what is called.
        if evaluate_designs := getattr(innermost(self), "evaluate_designs", None):
            evaluate_designs(self.answer, X, out, kwargs)
            return
        answer = self.answer(Request(Points(X if isbox(X) else np.asarray(X)), kwargs))
        out.update(answer.others, **named_outputs(self, answer.values))


def checked_problem(problem: Any) -> Problem:
    """`problem`, once it is known to be one."""
    if not isinstance(problem, Problem):
        raise TypeError(f"problem must be an instance of pymoo's Problem, got {problem!r}")
    return problem


def innermost(problem: Problem) -> Problem:
    """The user's own problem behind any relays."""
    return innermost(problem.problem) if isinstance(problem, Relay) else problem


def copy_shape(source: Problem, target: Problem) -> None:
    """Give `target` the variables and the numbers of outputs of `source`."""
    for name in ("n_var", "n_obj", "n_ieq_constr", "n_eq_constr", "xl", "xu", "vtype"):
        setattr(target, name, getattr(source, name))
    for name in ("vars", "design_space", "data_sheet"):
        if getattr(source, name, None) is not None:
            setattr(target, name, getattr(source, name))


def split_outputs(problem: Problem, values: Any) -> tuple[Any, Any, Any]:
    """The F, G and H columns of `values`."""
    first_h = problem.n_obj + problem.n_ieq_constr
    return values[..., : problem.n_obj], values[..., problem.n_obj : first_h], values[..., first_h:]


def named_outputs(problem: Problem, values: Any) -> dict[str, Any]:
    """Those of "F", "G" and "H" that the problem has, from `values`."""
    parts = zip(_NAMES, split_outputs(problem, values), strict=True)
    return {name: part for name, part in parts if part.shape[-1]}


def overrides(problem: Problem, *methods: str) -> bool:
    """Whether the problem has replaced any of these methods of pymoo's."""
    return any(
        name in vars(problem) or getattr(type(problem), name) is not getattr(Problem, name)
        for name in methods
    )


def call_problem(problem: Problem, request: Request) -> Answer:
    """Make one call at each point of `request`, through the problem's own runner."""
    if isinstance(problem, AnsweringProblem):
        return tell_callback(problem, request, problem.answer(request))
    points = request.points
    is_custom = overrides(
        problem, "evaluate", "do", "_evaluate_elementwise", "_evaluate_vectorized"
    )
    if problem.elementwise:
        needs_single_points = is_custom and bool(points.parameters or request.catch)
    else:  # to find the points that raise
        needs_single_points = bool(request.catch and request.attempt)
    if needs_single_points and len(points) > 1:
        return _joined([call_problem(problem, request.part([i])) for i in range(len(points))])

    caller = _Caller(problem, request, is_custom)
    try:
        outputs = caller.outputs()
    except request.catch as error:
        failed = np.full((len(points), sum(_widths(problem).values())), np.nan)
        return tell_callback(problem, request, Answer(failed, {}, repr(error)))
    columns = [outputs[name] for name, width in _widths(problem).items() if width]
    values = columns[0] if len(columns) == 1 else anp.concatenate(columns, axis=1)
    answer = Answer(values, {k: v for k, v in outputs.items() if k not in _NAMES}, caller.error)
    return tell_callback(problem, request, answer) if isbox(points.X) else answer


def tell_callback(problem: Problem, request: Request, answer: Answer) -> Answer:
    """Tell the problem's callback of calls that did not pass the end of pymoo's `evaluate`."""
    if problem.callback is not None:
        outputs = zip(_NAMES, split_outputs(problem, getval(answer.values)), strict=True)
        X, out = getval(request.points.X), {**answer.others, **dict(outputs)}
        if answer.skipped is not None:
            X, out = X[~answer.skipped], {k: v[~answer.skipped] for k, v in out.items()}
        if len(X):
            problem.callback(X, out)
    return answer


class _Caller(Problem):
    """Stands in for the problem in pymoo's `evaluate`, which can neither hand each point its own
    keywords nor take a bare NaN for a failed one."""

    def __init__(self, problem: Problem, request: Request, is_custom: bool) -> None:
        super().__init__(
            requires_kwargs=problem.requires_kwargs,
            replace_nan_values_by=problem.replace_nan_values_by,
            callback=problem.callback,
        )
        copy_shape(problem, self)
        self.problem, self.request, self.is_custom = problem, request, is_custom
        self.error: str | None = None
        self._labels: dict[str, np.ndarray] = {}

    def name(self) -> str:
        return self.problem.name()

    def outputs(self) -> dict[str, Any]:
        X, kwargs = self.request.points.X, dict(self.request.kwargs)
        if isbox(X):
            return traced_outputs(self, self.problem, X, _NAMES, kwargs)
        entry: Problem = self
        if overrides(self.problem, "evaluate"):
            entry, kwargs = self.problem, kwargs | self._parameters()
        out = entry.evaluate(X, return_values_of=[*_NAMES], return_as_dictionary=True, **kwargs)
        return out | self._labels

    def do(self, X: Any, return_values_of: list[str], *args: Any, **kwargs: Any) -> dict[str, Any]:
        if self.is_custom:
            out = self.problem.do(X, return_values_of, **kwargs, **self._parameters())
        else:
            out = super().do(X, return_values_of, **kwargs)
        # pymoo goes on to make floats of all that it can, such as the job id "0012".
        for name in () if isbox(X) else out.keys() - _NAMES:
            given = (
                stack_entries(out[name]) if isinstance(out[name], list) else np.asarray(out[name])
            )
            if out[name] is not None and not survives_as_float(given):
                self._labels[name] = given
        return out

    def _parameters(self) -> dict[str, Any]:
        parameters = self.request.points.parameters
        if self.problem.elementwise:  # there is then a single point
            return {name: values.tolist()[0] for name, values in parameters.items()}
        return dict(parameters)

    def _evaluate(self, X: Any, out: dict, *args: Any, **kwargs: Any) -> None:
        if self.problem.elementwise:
            self._evaluate_each(X, out, kwargs)
            return
        self.problem._evaluate(X, out, **kwargs, **self._parameters())
        for name, width in _widths(self).items():
            given: Any = out.get(name)
            if not width:
                out[name] = None
            elif isinstance(given, float) and not np.isfinite(given):
                out[name] = np.full((len(X), width), given)
            elif getattr(given, "shape", None) == (width, len(X)) and 1 < width != len(X) > 1:
                raise ValueError(  # pymoo would reshape it, and so mix the designs
                    f'{self.name()} set out["{name}"] to shape {given.shape}, but it must have '
                    f"one row for each design, {(len(X), width)}; use np.column_stack"
                )

    def _evaluate_each(self, X: Any, out: dict, kwargs: dict) -> None:
        items = X
        if parameters := {k: v.tolist() for k, v in self.request.points.parameters.items()}:
            items = [_Item(x, {k: v[i] for k, v in parameters.items()}) for i, x in enumerate(X)]
        call = _PointCall(self.problem, kwargs, self.request.catch, self.request.attempt)
        results = list(self.problem.elementwise_runner(call, items))
        self.error = next((each for each in results if isinstance(each, str)), None)
        rows: list[dict] = [{} if isinstance(each, str) else each for each in results]
        for name in dict.fromkeys(name for row in rows for name in row if name not in _NAMES):
            out[name] = stack_entries([row.get(name) for row in rows])
        for name, width in _widths(self).items():
            if width and isbox(X):
                out[name] = anp.array([row[name] for row in rows])
            elif width:
                out[name] = self._as_matrix(name, [row.get(name) for row in rows], width)

    def _as_matrix(self, name: str, rows: list[Any], width: int) -> np.ndarray:
        matrix = np.full((len(rows), width), np.nan)
        for i, row in enumerate(rows):
            values = np.array(row, dtype=float).ravel()  # None becomes NaN
            if len(values) == width:
                matrix[i] = values
            elif len(values) and np.isfinite(values).all():
                raise ValueError(
                    f'{self.name()} set out["{name}"] to {row!r}, but it must have {width} values; '
                    "to report a failure, set it to NaN or None"
                )
        return matrix


@dataclass(frozen=True)
class _Item:
    """A point with its parameters. Dask would look into a tuple."""

    x: Any
    parameters: dict[str, Any]


@dataclass(frozen=True)
class _PointCall:
    """What a runner calls for each point, perhaps in another process."""

    problem: Problem
    kwargs: dict[str, Any]
    catch: tuple[type[Exception], ...]
    attempt: int  # keeps Dask from answering a retry with the result that it still holds

    def __call__(self, item: Any) -> dict[str, Any] | str:
        x, parameters = (item.x, item.parameters) if isinstance(item, _Item) else (item, {})
        try:
            return self.problem.elementwise_func(self.problem, (), self.kwargs | parameters)(x)
        except self.catch as error:
            return repr(error)


def _widths(problem: Problem) -> dict[str, int]:
    return {"F": problem.n_obj, "G": problem.n_ieq_constr, "H": problem.n_eq_constr}


def _joined(answers: list[Answer]) -> Answer:
    names = dict.fromkeys(name for answer in answers for name in answer.others)
    others = {k: stack_entries([each.others.get(k, [None])[0] for each in answers]) for k in names}
    error = next((answer.error for answer in answers if answer.error), None)
    return Answer(anp.concatenate([answer.values for answer in answers]), others, error)
