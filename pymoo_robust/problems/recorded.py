"""A problem that keeps every call on disk, and answers repeats from there."""

import json
import os
from collections.abc import Iterable
from datetime import datetime, timezone
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
from autograd.tracer import isbox
from pymoo.core.problem import LoopedElementwiseEvaluation, Problem

from pymoo_robust.evaluation.calling import Answer, Request, call_problem, innermost
from pymoo_robust.evaluation.workers import Recorder
from pymoo_robust.notices import warn
from pymoo_robust.problems.records.database import Call, Calls, Database
from pymoo_robust.problems.records.frame import frame_of
from pymoo_robust.problems.records.identity import differences, identity_of, settings_of
from pymoo_robust.problems.records.json_values import (
    as_column,
    as_json,
    decoded_designs,
    encoded_designs,
    encoded_parameters,
    plain,
)
from pymoo_robust.problems.records.nearby import Key, Nearby
from pymoo_robust.space.arguments import whole_number
from pymoo_robust.space.space import Space
from pymoo_robust.uncertainty.inputs import Points

if TYPE_CHECKING:
    import pandas as pd


class RecordedProblem(Recorder):
    """Keeps every call of `problem` in an SQLite file, and answers repeats from there.

    Use it in place of the nominal problem, with any algorithm, wrapper or `assess`. A script with
    a fixed seed can then be started again after a crash, and pays for no finished call twice.
    Recorded answers count towards a run's budget like new ones.

    Args:
        problem: The nominal problem. Its public attributes can be read through the record.
        path: The file, which is created if need be. One of another problem is refused.
        version: Your name for the state of the simulator. Change it with the simulator, and a
            file of the old one is refused.
        batch_size: The most calls to make between two saves. By default an elementwise problem
            without a runner is saved after each call, and any other after each batch.
        ignore: Attributes of the problem that have no effect on its outputs, such as a counter.
            A change in any other, or in the code of "_evaluate", brings a warning.

    Example:
        >>> import tempfile
        >>> from pymoo_robust import get_problem
        >>> with tempfile.TemporaryDirectory() as folder:
        ...     problem = RecordedProblem(get_problem("tp10"), f"{folder}/calls.sqlite")
        ...     F, G = problem.evaluate(np.array([[2.0, 2, 2], [3, 3, 2], [2, 2, 2]]))
        ...     problem.n_new, problem.n_reused, problem.to_frame()["x1"].tolist()
        (2, 1, [2.0, 3.0])
    """

    def __init__(
        self,
        problem: Problem,
        path: str | os.PathLike[str],
        *,
        version: str | int | None = None,
        batch_size: int | None = None,
        ignore: Iterable[str] = (),
    ) -> None:
        super().__init__(problem)
        if hasattr(innermost(problem), "calls_per_design"):
            raise TypeError(
                f"{problem.name()} gives estimates, not calls; put the record inside it, as in "
                f"{type(innermost(problem)).__name__}(RecordedProblem(problem, path), ...)"
            )
        if isinstance(version, bool) or not isinstance(version, str | int | None):
            raise TypeError(f"version must be text or a whole number, got {version!r}")
        self.version = None if version is None else str(version)
        self.batch_size = None if batch_size is None else whole_number("batch_size", batch_size)
        self.ignore = (ignore,) if isinstance(ignore, str) else tuple(ignore)
        known = settings_of(innermost(problem))
        if unknown := [n for n in self.ignore if n not in known and not hasattr(problem, n)]:
            raise ValueError(f"ignore names {unknown}, but {problem.name()} has {list(known)}")
        self._space = Space.of(problem)
        self._n_new = self._n_reused = 0
        self.path = path

    @property
    def path(self) -> Path:
        """The file, as an absolute path. Set it if the file has moved since a checkpoint."""
        return self._database.path

    @path.setter
    def path(self, path: str | os.PathLike[str]) -> None:
        if not isinstance(path, str | os.PathLike):
            raise TypeError(f"path must be the name of a file, got {path!r}")
        problem = innermost(self.problem)
        identity = identity_of(problem, self._space, self.version)
        database = Database(Path(path).expanduser().resolve(), identity)
        settings = {k: v for k, v in settings_of(problem).items() if k not in self.ignore}
        if changes := differences(database.prepare(settings), settings):
            warn(
                f"{problem.name()} has changed since {database.path} was begun: "
                f"{'; '.join(changes)}. If that changes its outputs, the recorded answers are "
                "wrong: stop, and choose another path. If not, name what changed in ignore=[...]",
                stacklevel=3,
            )
        self._database = database
        self._earlier: Nearby | None = None

    @property
    def elementwise_runner(self) -> Any:
        """That of the problem inside, which makes the calls."""
        return self.problem.elementwise_runner

    @elementwise_runner.setter
    def elementwise_runner(self, runner: Any) -> None:
        if "problem" in vars(self):  # pymoo's constructor sets its default before that
            self.problem.elementwise_runner = runner

    @property
    def n_new(self) -> int:
        """The calls of the simulator that this object has made."""
        return self._n_new

    @property
    def n_reused(self) -> int:
        """The calls that this object has answered from the record."""
        return self._n_reused

    def to_frame(self) -> "pd.DataFrame":
        """Every call in the file, oldest first.

        The columns are the variables, the parameters, f1, ..., g1, ..., h1, ..., any further
        outputs, and then attempt, failed, error, caller and finished.
        """
        with self._database.opened() as calls:
            return frame_of(list(calls), innermost(self.problem), self._space)

    def forget_failures(self) -> int:
        """Delete the calls that failed, so that they are made again, and give their number."""
        self._earlier = None
        with self._database.opened() as calls:
            return calls.delete_failed()

    def substituted(self, planned: Points, learnt: Points, run_name: str) -> Points:
        """`planned`, with each point that would cost a call swapped for one that is paid for.

        This is for an algorithm that can learn from any point. The substitutes are the oldest
        calls of algorithms with this `run_name` that are neither `learnt` nor planned.
        """
        keys = self._keys(Request(planned))
        with self._database.opened() as calls:
            found = {key: self._found(calls, key, with_errors=True) for key in keys}
            spare = dict.fromkeys(calls.first_attempts_of(run_name))
        for key in [*self._keys(Request(learnt)), *(call.key for call in found.values() if call)]:
            spare.pop(key, None)
        if spare:  # a learnt point may have been answered from a call within rounding of it
            near = Nearby(self._keys(Request(learnt)))
            spare = dict.fromkeys(key for key in spare if near.find(key) is None)
        unpaid = [row for row, key in enumerate(keys) if found[key] is None]
        if not (unpaid and spare):
            return planned
        for row, key in zip(unpaid, spare, strict=False):
            keys[row] = key
        rows = [json.loads(key.parameters) for key in keys]
        return Points(
            decoded_designs([key.x for key in keys], self._space),
            {k: np.array([row[k] for row in rows], v.dtype) for k, v in planned.parameters.items()},
        )

    def answer(self, request: Request) -> Answer:
        if isbox(request.points.X):
            warn(
                f"calls of {self.name()} that autograd differentiates are not recorded",
                stacklevel=2,
            )
            return call_problem(self.problem, request)
        keys = self._keys(request)
        calls = self._recorded(keys, with_errors=bool(request.catch))
        missing = list({key: row for row, key in enumerate(keys) if key not in calls}.values())
        others = {key: json.loads(call.others) for key, call in calls.items()}
        size = self._calls_between_saves(request) or max(1, len(missing))
        for start in range(0, len(missing), size):
            rows = missing[start : start + size]
            for call, further in self._paid_for(request.part(rows), [keys[row] for row in rows]):
                calls[call.key], others[call.key] = call, further
        self._n_reused += len(keys) - len(missing)
        values = np.array([json.loads(calls[key].outputs) for key in keys], float)
        names = dict.fromkeys(name for further in others.values() for name in further)
        return Answer(
            values.reshape(len(keys), self.n_obj + self.n_constr),
            {name: as_column([others[key].get(name) for key in keys]) for name in names},
            next((calls[key].error for key in keys if calls[key].error), None),
        )

    def look_up(self, request: Request) -> Answer | None:
        is_kept = self._recorded(self._keys(request), with_errors=bool(request.catch))
        return self.answer(request) if is_kept else None

    def save(self, request: Request, answer: Answer, caller: str) -> None:
        self._saved(self._keys(request), answer, caller)

    def calls_of(self, run_name: str) -> Points:
        """The points that algorithms of this `run_name` paid for: first attempts, oldest first."""
        with self._database.opened() as calls:
            keys = list(dict.fromkeys(calls.first_attempts_of(run_name)))
        rows = [json.loads(key.parameters) for key in keys]
        names = dict.fromkeys(name for row in rows for name in row)
        parameters = {name: as_column([row.get(name) for row in rows]) for name in names}
        return Points(decoded_designs([key.x for key in keys], self._space), parameters)

    def _keys(self, request: Request) -> list[Key]:
        if len(request.points) == 0:
            return []
        given = request.kwargs if innermost(self.problem).requires_kwargs else {}
        shared = {name: value for name, value in given.items() if name != "algorithm"}
        designs = encoded_designs(request.points.X, self._space)
        parameters = encoded_parameters(request.points, shared)
        return [Key(*texts, request.attempt) for texts in zip(designs, parameters, strict=True)]

    def _recorded(self, keys: list[Key], with_errors: bool) -> dict[Key, Call]:
        with self._database.opened() as calls:
            found = {key: self._found(calls, key, with_errors) for key in dict.fromkeys(keys)}
            if None in found.values():
                calls.require_writable()
        return {key: call for key, call in found.items() if call is not None}

    def _found(self, calls: Calls, key: Key, with_errors: bool) -> Call | None:
        if call := calls.find(key, with_errors=with_errors):
            return call
        # Read before the first new call, so that a run's own close points stay apart.
        self._earlier = self._earlier or Nearby(each.key for each in calls)
        near = self._earlier.find(key)
        return calls.find(near, with_errors=with_errors) if near else None

    def _calls_between_saves(self, request: Request) -> int | None:
        problem = innermost(self.problem)
        if problem.elementwise:
            is_serial = type(problem.elementwise_runner) is LoopedElementwiseEvaluation
        else:  # such retries are made one by one in any case
            is_serial = bool(request.catch and request.attempt)
        return self.batch_size or (1 if is_serial else None)

    def _paid_for(self, request: Request, keys: list[Key]) -> list[tuple[Call, dict[str, Any]]]:
        """Make these calls and save them. Each comes with its further outputs, as returned."""
        answer = call_problem(self.problem, request)
        algorithm = request.kwargs.get("algorithm")
        caller = "" if algorithm is None else type(algorithm).__name__
        return self._saved(keys, answer, getattr(algorithm, "run_name", caller))

    def _saved(
        self, keys: list[Key], answer: Answer, caller: str
    ) -> list[tuple[Call, dict[str, Any]]]:
        finished = datetime.now(timezone.utc).isoformat(timespec="milliseconds")
        failed = (~np.isfinite(answer.values).all(axis=1)).tolist()
        raised = np.isnan(answer.values).all(axis=1).tolist()
        made = []
        for row, (key, values) in enumerate(zip(keys, answer.values.tolist(), strict=True)):
            further = {
                name: column[row] if column.shape[:1] == (len(keys),) else column[()]
                for name, column in answer.others.items()
            }
            texts = as_json(values), as_json(_storable(further))
            error = answer.error if raised[row] else None
            made.append((Call(*key, *texts, failed[row], error, caller, finished), further))
        with self._database.opened() as calls:
            calls.add(call for call, _ in made)
        self._n_new += len(made)
        for name in answer.others:  # only now, since a warning may be set to raise
            if any(name not in json.loads(call.others) for call, _ in made):
                warn(
                    f'out["{name}"] of {self.name()} is not made of numbers and text, so it is '
                    "not recorded, and a repeated call will lack it",
                    stacklevel=2,
                )
        return made

    def pareto_front(self, *args: Any, **kwargs: Any) -> Any:
        return self.problem.pareto_front(*args, **kwargs)

    def pareto_set(self, *args: Any, **kwargs: Any) -> Any:
        return self.problem.pareto_set(*args, **kwargs)

    def __getattr__(self, name: str) -> Any:
        # A user's own operators read the problem's data, such as the weights of a knapsack.
        if name.startswith("_") or "problem" not in vars(self):
            raise AttributeError(f"'RecordedProblem' object has no attribute {name!r}")
        return getattr(self.problem, name)

    def __deepcopy__(self, memo: dict) -> "RecordedProblem":
        # A copy of the inner problem would lose its worker pool.
        twin = object.__new__(type(self))
        twin.__dict__.update(vars(self), problem=memo.get(id(self.problem), self.problem))
        return twin

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_earlier": None}


def _storable(outputs: dict[str, Any]) -> dict[str, Any]:
    kept = {}
    for name, value in outputs.items():
        try:
            kept[str(name)] = plain(value)
        except TypeError:
            continue
    return kept
