"""A problem that keeps every call on disk, and answers repeats from there."""

import os
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager, suppress
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
from autograd.tracer import isbox
from pymoo.core.problem import LoopedElementwiseEvaluation, Problem

from pymoo_robust.evaluation.calling import (
    Answer,
    AnsweringProblem,
    Request,
    call_problem,
    innermost,
    tell_callback,
)
from pymoo_robust.evaluation.workers import Recorder
from pymoo_robust.notices import warn
from pymoo_robust.problems.records.changes import ChangeWatch, check_ignore
from pymoo_robust.problems.records.database import Database
from pymoo_robust.problems.records.identity import has_responses, identity_of
from pymoo_robust.problems.records.json_values import changes_as_float
from pymoo_robust.problems.records.store import CallStore
from pymoo_robust.space.arguments import whole_number
from pymoo_robust.uncertainty.inputs import Points

if TYPE_CHECKING:
    import pandas as pd

_TRANSIENT = ("_watch", "_store")
_BORROWED = ("design_space", "data_sheet")  # from the problem inside
_LABELS = "labels of further outputs"  # a keyword from `evaluate` to `do`; no user's has spaces


class RecordedProblem(Recorder):
    """Keeps every call of `problem` in an SQLite file, and answers repeats from there.

    Use it in place of the nominal problem, with any algorithm, wrapper or `assess`. A script with
    a fixed seed can then be started again after a crash, and pays for no finished call twice.
    Recorded answers count towards a run's budget like new ones.

    Args:
        problem: The nominal problem. Its public attributes can be read and set through the record.
            Of a `Simulator` only the responses are kept, so its limits, objectives, formulas and
            bounds are free to change.
        path: The file, which is created if need be. One of another problem is refused.
        version: Your name for the state of the simulator. Change it with the simulator, and a
            file of the old one is refused.
        batch_size: The most calls to make between two saves. By default an elementwise problem
            without a runner is saved after each call, and any other after each batch.
        ignore: Attributes, methods or globals of the problem that have no effect on its outputs,
            such as the name of a log file. A change in any other brings a warning.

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
        self.ignore = check_ignore(innermost(problem), ignore)
        self._n_new = self._n_reused = 0
        self._open(path)

    @property
    def path(self) -> Path:
        """The file, as an absolute path. Set it if the file has moved since a checkpoint."""
        return self._database.path

    @path.setter
    def path(self, path: str | os.PathLike[str]) -> None:
        self._open(path)

    def _open(self, path: str | os.PathLike[str]) -> None:
        if not isinstance(path, str | os.PathLike):
            raise TypeError(f"path must be the name of a file, got {path!r}")
        problem = innermost(self.problem)
        database = Database(Path(path).expanduser().resolve(), identity_of(problem, self.version))
        watch = ChangeWatch(problem, database, self.ignore)
        watch.open_file()
        self.__dict__.update(_database=database, _watch=watch, _store=CallStore(problem, database))

    # No pickle holds these two, so a loaded or copied record makes them when it needs them.
    @cached_property
    def _watch(self) -> ChangeWatch:
        return ChangeWatch(innermost(self.problem), self._database, self.ignore)

    @cached_property
    def _store(self) -> CallStore:
        return CallStore(innermost(self.problem), self._database)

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
        """Every call in the file, oldest first, as a table that `data=` takes.

        The columns are the variables, the parameters, f1, ..., g1, ..., h1, ... or a simulator's
        responses, any further outputs, and then attempt, failed, error, caller and finished.
        """
        return self._store.to_frame()

    def forget_failures(self) -> int:
        """Delete the calls that failed, so that they are made again, and give their number."""
        return self._store.delete_failed()

    def calls_of(self, run_name: str) -> Points:
        """The points that algorithms of this `run_name` paid for: first attempts, oldest first."""
        return self._store.paid_by(run_name)[0]

    def substituted(self, planned: Points, learnt: Points, run_name: str) -> Points:
        """`planned`, with each point that would cost a call swapped for one that is paid for.

        This is for an algorithm that can learn from any point. The substitutes are the oldest
        calls of algorithms with this `run_name` that are neither `learnt` nor planned.
        """
        return self._store.substitute(planned, learnt, run_name)

    def answer(self, request: Request) -> Answer:
        if isbox(request.points.X):
            answer = call_problem(self.problem, request)
            warn(f"calls of {self.name()} that autograd differentiates are not recorded")
            return answer
        store, keys = self._store, self._store.keys(request)
        calls, unstored = store.find(keys, with_raised=bool(request.catch)), {}
        missing = list({k: row for row, k in enumerate(keys) if k and k not in calls}.values())
        if missing:
            with self.calling():
                self._prepare_to_save()
                size = self._calls_between_saves(request) or len(missing)
                for rows in (missing[i : i + size] for i in range(0, len(missing), size)):
                    new, lost = self._call_and_save(request, rows, [keys[row] for row in rows])
                    calls.update(new)
                    unstored.update(lost)
        else:
            self._watch.check()
        self._n_reused += len(keys) - keys.count(None) - len(missing)
        return store.answer(request.points, [key and calls[key] for key in keys], unstored)

    def _call_and_save(self, request: Request, rows: list[int], keys: list) -> tuple[dict, dict]:
        # A simulator's callback is told last, since it may raise. pymoo's is a part of the call.
        problem, part, caller = self.problem, request.part(rows), _caller_of(request)
        is_simulator = isinstance(problem, AnsweringProblem)
        answer = problem.answer(part) if is_simulator else call_problem(problem, part)
        self._n_new += len(rows)
        saved = self._store.add(request.points[rows], keys, answer, caller, wait=True)
        if is_simulator:
            tell_callback(problem, part, answer)
        return saved

    def look_up(self, request: Request) -> Answer | None:
        (key,) = self._store.keys(request)
        calls = self._store.find([key], with_raised=bool(request.catch))
        if key is not None and not calls:
            self._prepare_to_save()
            return None
        self._n_reused += len(calls)
        return self._store.answer(request.points, [key and calls[key]], {})

    def save(self, request: Request, answer: Answer, caller: str) -> None:
        self._store.add(request.points, self._store.keys(request), answer, caller, wait=False)
        self._n_new += 1
        self._watch.note_late_call()

    @contextmanager
    def calling(self) -> Iterator[None]:
        try:
            with self._watch.calling():
                yield
        except Exception:
            if has_responses(innermost(self.problem)):
                with suppress(OSError, ValueError):
                    self._store.delete_if_all_failed()
            raise
        self._database.take_in_unsaved()

    def _prepare_to_save(self) -> None:
        """Wait for the file, or fail, before a call is paid for."""
        with self._database.opened(write=True) as tables:
            if not self._watch.migrate(tables):
                tables.require_writable()

    def _calls_between_saves(self, request: Request) -> int | None:
        problem = innermost(self.problem)
        if problem.elementwise:
            is_serial = type(problem.elementwise_runner) is LoopedElementwiseEvaluation
        else:  # such retries are made one by one in any case
            is_serial = bool(request.catch and request.attempt)
        return self.batch_size or (1 if is_serial else None)

    def evaluate(
        self,
        X: Any,
        *args: Any,
        return_values_of: list[str] | None = None,
        return_as_dictionary: bool = False,
        **kwargs: Any,
    ) -> Any:
        """pymoo's `evaluate`, but further outputs such as the job id "0012" stay as they were."""
        if has_responses(innermost(self.problem)):
            X = innermost(self.problem).read_designs(X)
        widths = {"F": 1, "G": self.n_ieq_constr, "H": self.n_eq_constr}
        names = return_values_of or [name for name, width in widths.items() if width]
        labels: dict[str, np.ndarray] = {}
        kwargs |= {"return_values_of": names, "return_as_dictionary": True, _LABELS: labels}
        out = super().evaluate(X, *args, **kwargs)
        is_single = isinstance(X, Mapping) or (np.ndim(X) == 1 and np.asarray(X).dtype != object)
        out |= {name: column[0] if is_single else column for name, column in labels.items()}
        if return_as_dictionary:
            return out
        return out[names[0]] if len(names) == 1 else tuple(out[name] for name in names)

    def do(self, X: Any, return_values_of: list[str], *args: Any, **kwargs: Any) -> dict[str, Any]:
        labels = kwargs.pop(_LABELS, {})
        out = super().do([X] if isinstance(X, Mapping) else X, return_values_of, *args, **kwargs)
        labels.update((k, v) for k, v in out.items() if k != "X" and changes_as_float(v))
        return out

    def _evaluate(self, X: Any, out: dict, *args: Any, **kwargs: Any) -> None:
        if has_responses(simulator := innermost(self.problem)):
            # It passes on no algorithm, whose name the file keeps.
            run = {name: kwargs[name] for name in kwargs.keys() & {"algorithm"}}
            simulator.evaluate_designs(
                lambda request: self.answer(Request(request.points, run)), X, out, kwargs
            )
        else:
            super()._evaluate(X, out, *args, **kwargs)

    def pareto_front(self, *args: Any, **kwargs: Any) -> Any:
        return self.problem.pareto_front(*args, **kwargs)

    def pareto_set(self, *args: Any, **kwargs: Any) -> Any:
        return self.problem.pareto_set(*args, **kwargs)

    def __getattr__(self, name: str) -> Any:
        # A user's own operators read the problem's data, such as the weights of a knapsack.
        if name.startswith("_") or "problem" not in vars(self):
            raise AttributeError(f"'RecordedProblem' object has no attribute {name!r}")
        return getattr(self.problem, name)

    def __setattr__(self, name: str, value: Any) -> None:
        is_made = "_database" in vars(self)
        if is_made and not (name[0] == "_" or name in vars(self) or hasattr(type(self), name)):
            setattr(self.problem, name, value)  # where it is read from, and where calls use it
        elif is_made and name in ("problem", "version", "ignore"):
            given = {key: vars(self)[key] for key in ("problem", "version", "batch_size", "ignore")}
            checked = vars(RecordedProblem(path=self.path, **given | {name: value}))
            self.__dict__.update({key: checked[key] for key in (name, "_database", *_TRANSIENT)})
        else:
            super().__setattr__(name, value)

    def __deepcopy__(self, memo: dict) -> "RecordedProblem":
        # A copy of the inner problem would lose its worker pool.
        twin, problem = object.__new__(type(self)), memo.get(id(self.problem), self.problem)
        left_out = () if problem is self.problem else _TRANSIENT
        twin.__dict__.update(
            {k: v for k, v in vars(self).items() if k not in left_out}, problem=problem
        )
        return twin

    def __getstate__(self) -> dict[str, Any]:
        """Plain data, so that a pickle names none of the classes of its parts."""
        state = {k: v for k, v in vars(self).items() if k not in (*_TRANSIENT, *_BORROWED)}
        return state | {"_database": (self._database.path, self._database.identity)}

    def __setstate__(self, state: dict[str, Any]) -> None:
        problem, database = state["problem"], state["_database"]
        borrowed = {name: getattr(problem, name) for name in _BORROWED if hasattr(problem, name)}
        database = Database(*database) if isinstance(database, tuple) else database
        self.__dict__.update(state | borrowed, _database=database)


def _caller_of(request: Request) -> str:
    algorithm = request.kwargs.get("algorithm")
    return "" if algorithm is None else getattr(algorithm, "run_name", type(algorithm).__name__)
