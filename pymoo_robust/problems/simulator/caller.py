"""Making a batch of a simulator's calls: one by one, through a runner, or all at once."""

from collections.abc import Callable, Iterable
from typing import Any, NamedTuple

import numpy as np
from pymoo.core.problem import LoopedElementwiseEvaluation

from pymoo_robust.evaluation.calling import Request
from pymoo_robust.problems.simulator.calls import Call, Inputs, Outcome
from pymoo_robust.problems.simulator.data_sheet import DataSheet
from pymoo_robust.problems.simulator.first_calls import FirstCalls, scattered_first
from pymoo_robust.problems.simulator.formulas import Quantities
from pymoo_robust.problems.simulator.processes import interrupt_all, interrupt_mark
from pymoo_robust.problems.simulator.responses import as_columns, stack_responses
from pymoo_robust.problems.simulator.user_function import UserFunction
from pymoo_robust.space.space import Space
from pymoo_robust.uncertainty.inputs import Points

_FIRST_IN_PARALLEL = 16  # enough to judge by, and a multiple of the usual numbers of workers


class Batch(NamedTuple):
    """The responses of n calls, each (n,) or (n, k), and the outcome of each that failed."""

    responses: dict[str, np.ndarray]
    failures: dict[int, Outcome]


class Caller:
    """Calls a function at points whose X are numbers, and watches over its first calls."""

    def __init__(
        self, function: UserFunction, inputs: tuple[str, ...], sheet: DataSheet, space: Space
    ) -> None:
        self.function, self._inputs, self._sheet, self._space = function, inputs, sheet, space
        self.first_calls = FirstCalls(sheet.responses, sheet.formulas.names)

    def call_each(self, request: Request, runner: Callable[..., Iterable[Outcome]]) -> Batch:
        """One call for each point, with scalars."""
        points, columns = request.points, self._columns(request.points)
        lists = [column.tolist() for column in columns.values()]
        rows = zip(*lists, strict=True) if lists else [()] * len(points)
        items = [Inputs(dict(zip(columns, row, strict=True))) for row in rows]
        outcomes: list[Any] = [None] * len(items)
        try:
            for part in self._parts(points, isinstance(runner, LoopedElementwiseEvaluation)):
                done = list(runner(self._call(request), [items[i] for i in part]))
                for i, outcome in zip(part, done, strict=True):
                    outcomes[i] = outcome
                if not self.first_calls.are_over:
                    returned = [name for outcome in done for name in outcome.responses]
                    self.note(points[part], returned, done[-1].reason)
                    self._try_formulas(points[part], done)
        except KeyboardInterrupt:
            interrupt_all()
            raise
        responses = stack_responses([each.responses for each in outcomes], self._sheet.responses)
        return Batch(responses, {i: each for i, each in enumerate(outcomes) if each.reason})

    def _parts(self, points: Points, is_serial: bool) -> Iterable[list[int]]:
        """Until the simulator has shown that it works, a few points at a time, and far apart."""
        waiting = list(range(len(points)))
        if not self.first_calls.are_over:
            waiting = scattered_first(self._unit_designs(points)).tolist()
        while waiting and not self.first_calls.are_over:
            size = 1 if is_serial else max(_FIRST_IN_PARALLEL, len(points) - len(waiting))
            yield waiting[:size]
            waiting = waiting[size:]
        if waiting:
            yield sorted(waiting)

    def _try_formulas(self, points: Points, outcomes: list[Outcome]) -> None:
        """Raise now, before the rest of the batch is paid, if formulas and responses do not fit."""
        responses = stack_responses([each.responses for each in outcomes], self._sheet.responses)
        self._sheet.compute(points.X, points.parameters, responses, points.designs)

    def call_all(self, request: Request) -> Batch:
        """One call of a vectorised function, with arrays."""
        points, needed, n = request.points, self._sheet.responses, len(request.points)
        if request.catch and request.attempt and n > 1:  # to find the points that raise
            singles = [self.call_all(request.part([i])) for i in range(n)]
            rows = [{name: each[0] for name, each in s.responses.items()} for s in singles]
            failures = {
                i: single.failures[0] for i, single in enumerate(singles) if single.failures
            }
            return Batch(stack_responses(rows, needed), failures)
        inputs = {name: column.copy() for name, column in self._columns(points).items()}
        outcome = self._call(request)(Inputs(inputs))
        if not outcome.was_caught:
            self.note(points, outcome.responses, outcome.reason)
        failures = dict.fromkeys(range(n), outcome) if outcome.reason else {}
        return Batch(as_columns(outcome.responses, n, needed), failures)

    def note(self, points: Points, returned: Iterable[Any], reason: str | None) -> None:
        """Count finished calls, and raise if they show that the simulator does not work."""
        self.first_calls.add_responses(map(str, returned))
        if not self.first_calls.are_over and (reason or self.first_calls.unseen):
            columns = [points.X.tolist(), *(each.tolist() for each in points.parameters.values())]
            keys = [repr(row) for row in zip(*columns, strict=True)]
            self.first_calls.add_calls(keys, self._unit_designs(points), reason)

    def _call(self, request: Request) -> Call:
        sheet, unseen = self._sheet, self.first_calls.unseen
        names = (sheet.responses, unseen, tuple(sheet.formulas.names))
        return Call(self.function, *names, request.catch, request.attempt, interrupt_mark())

    def _columns(self, points: Points) -> dict[str, np.ndarray]:
        quantities = Quantities(self._sheet.formulas, points.X, points.parameters, {})
        with np.errstate(all="ignore"):
            return {name: quantities[name] for name in self._inputs}

    def _unit_designs(self, points: Points) -> np.ndarray:
        space = self._space
        matters = (space.high > space.low) & [self._sheet.takes(name) for name in space.names]
        return space.to_unit(points.X if points.designs is None else points.designs)[:, matters]
