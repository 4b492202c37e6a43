"""Finding and adding one problem's calls in one file."""

from collections.abc import Sequence
from datetime import datetime, timezone
from typing import TYPE_CHECKING, Any

import numpy as np
from pymoo.core.problem import Problem

from pymoo_robust.evaluation.calling import Answer, Request
from pymoo_robust.notices import warn
from pymoo_robust.problems.records.database import Database
from pymoo_robust.problems.records.frame import frame_of
from pymoo_robust.problems.records.identity import has_responses
from pymoo_robust.problems.records.nearby import Key, Nearby
from pymoo_robust.problems.records.output_rows import OutputRows
from pymoo_robust.problems.records.response_rows import ResponseRows
from pymoo_robust.problems.records.tables import Call, Tables
from pymoo_robust.uncertainty.inputs import Points

if TYPE_CHECKING:
    import pandas as pd


class CallStore:
    """The calls in a file, as points and answers of the user's own `problem`."""

    def __init__(self, problem: Problem, database: Database) -> None:
        self._problem, self._database = problem, database
        self._rows = (ResponseRows if has_responses(problem) else OutputRows)(problem)
        self._earlier: Nearby | None = None

    def keys(self, request: Request) -> list[Key | None]:
        """The key of each point, or None where no call is needed."""
        if len(request.points) == 0:
            return []
        pairs = zip(self._rows.keys(request), self._rows.skipped_at(request.points), strict=True)
        return [None if is_skipped else key for key, is_skipped in pairs]

    def find(self, keys: Sequence[Key | None], *, with_raised: bool) -> dict[Key, Call]:
        """The oldest call for each key that has one; one that raised counts only `with_raised`."""
        with self._database.opened() as tables:
            found = {k: self._find(tables, k, with_raised) for k in dict.fromkeys(keys) if k}
        return {key: call for key, call in found.items() if call is not None}

    def add(
        self, points: Points, keys: Sequence[Any], answer: Answer, caller: str, *, wait: bool
    ) -> tuple[dict[Key, Call], dict[Key, dict[str, Any]]]:
        """Save new calls. Gives them, and those of their further outputs that no file can hold."""
        finished = datetime.now(timezone.utc).isoformat(timespec="milliseconds")
        results = dict(zip(keys, self._rows.encode(points, answer), strict=True))
        calls = {k: Call._make((*k, *each[:4], caller, finished)) for k, each in results.items()}
        self._database.add(list(calls.values()), wait=wait)
        unstored = {key: each.unstored for key, each in results.items() if each.unstored}
        for name in {name for each in unstored.values() for name in each}:
            warn(  # only now, since a warning may be set to raise
                f'out["{name}"] of {self._problem.name()} is not made of numbers and text, so it '
                "is not recorded, and a repeated call will lack it"
            )
        return calls, unstored

    def answer(
        self, points: Points, calls: Sequence[Call | None], unstored: dict[Key, dict[str, Any]]
    ) -> Answer:
        """The answer that these calls make up, one for each point."""
        with self._database.explaining_errors():
            return self._rows.decode(points, calls, unstored)

    def delete_failed(self) -> int:
        self._earlier = None
        with self._database.opened(write=True) as tables:
            return tables.delete_failed()

    def delete_if_all_failed(self) -> None:
        """Keep nothing of a simulator that has never worked; the cause is yet to be mended."""
        with self._database.opened(write=True, wait=False) as tables:
            if not tables.has_success():
                tables.delete_failed()

    def to_frame(self) -> "pd.DataFrame":
        with self._database.opened() as tables:
            stored = tables.read_columns()
        with self._database.explaining_errors():
            return frame_of(self._rows.columns(stored), stored)

    def paid_by(self, caller: str) -> tuple[Points, list[Key]]:
        """The points of this caller's first attempts, oldest first, and their keys."""
        with self._database.opened() as tables:
            calls = {call.key: call for call in tables.first_attempts_of(caller)}
            points, kept = self._rows.points_of(list(calls.values()))
        return points, [call.key for call in kept]

    def substitute(self, planned: Points, learnt: Points, caller: str) -> Points:
        """See `RecordedProblem.substituted`."""
        paid, paid_keys = self.paid_by(caller)
        if not (paid_keys and planned.parameters.keys() <= paid.parameters.keys()):
            return planned
        keys, learnt_keys = self.keys(Request(planned)), self._rows.keys(Request(learnt))
        found = self.find(keys, with_raised=True)
        taken = {*learnt_keys, *(call.key for call in found.values())}
        rows = [row for row, key in enumerate(paid_keys) if key not in taken]
        if not rows:
            return planned
        spare = _like(planned, paid[rows])
        near = Nearby(learnt_keys)  # a learnt point may have been answered from a call close to it
        usable = [
            i  # its key differs if it was made at another value of a parameter that is now fixed
            for i, key in enumerate(self.keys(Request(spare)))
            if key == paid_keys[rows[i]] and near.find(paid_keys[rows[i]]) is None
        ]
        unpaid = [row for row, key in enumerate(keys) if key is not None and key not in found]
        source = np.arange(len(planned))
        for row, i in zip(unpaid, usable, strict=False):
            source[row] = len(planned) + i
        return _concatenate(planned, spare)[source] if unpaid and usable else planned

    def _find(self, tables: Tables, key: Key, with_raised: bool) -> Call | None:
        def oldest(key: Key) -> Call | None:
            usable = (c for c in tables.find(key) if with_raised or not self._rows.has_raised(c))
            return next(usable, None)

        if call := oldest(key):
            return call
        # Read before the first new call, so that a run's own close points stay apart.
        self._earlier = self._earlier or Nearby(tables.read_keys())
        near = self._earlier.find(key)
        return oldest(near) if near else None


def _like(model: Points, points: Points) -> Points:
    """`points` with the parameters that `model` has, in their types."""
    parameters = {
        name: points.parameters[name].astype(object if each.dtype.kind == "U" else each.dtype)
        for name, each in model.parameters.items()
    }
    return Points(points.X, parameters, None if model.designs is None else points.designs)


def _concatenate(a: Points, b: Points) -> Points:
    parameters = {
        name: np.concatenate([each, b.parameters[name]]) for name, each in a.parameters.items()
    }
    has_designs = a.designs is not None and b.designs is not None
    designs = np.concatenate([a.designs, b.designs]) if has_designs else None
    return Points(np.concatenate([a.X, b.X]), parameters, designs)
