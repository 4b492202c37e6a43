"""Carrying out runs on joblib's workers, which never touch the study directory."""

import traceback
from collections import deque
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import Any

from joblib import Parallel, delayed
from joblib.externals.loky.process_executor import TerminatedWorkerError
from pymoo.optimize import minimize

from pymoo_robust.study.changes import differing, outermost, versions
from pymoo_robust.study.parcel import Parcel
from pymoo_robust.study.run import RunKey, take_apart
from pymoo_robust.study.settings import Settings, describe
from pymoo_robust.study.store import packed

# A run's file, or the traceback of its failure.
Outcome = tuple[RunKey, bytes | str]


@dataclass(frozen=True)
class Task:
    """All that a worker needs for one run."""

    key: RunKey
    problem: Parcel
    algorithm: Parcel
    termination: Parcel
    settings: dict[str, Settings]

    def __call__(self) -> Outcome:
        try:
            return self.key, self._run()
        except (Exception, SystemExit) as error:
            return self.key, "".join(traceback.format_exception(error))

    def _run(self) -> bytes:
        parts = {name: getattr(self, name).open() for name in self.settings}
        before = _described(parts)
        # `minimize` copies the algorithm and the termination, so in those two only the user's
        # globals and class attributes can differ afterwards.
        result = minimize(**parts, seed=self.key.seed, verbose=False)
        facts, arrays = take_apart(result)
        after = _described(parts)
        touched = differing(before, after)
        state = [path for path in touched if path in before] + outermost(touched)
        facts.update(settings=self.settings, state=sorted(set(state)), versions=versions())
        return packed(self.key, facts, arrays)


def carry_out(tasks: list[Task], n_jobs: int) -> Iterator[Outcome]:
    """Yield each task's outcome as it finishes."""
    waiting = deque(tasks)
    started: dict[RunKey, Task] = {}

    def start() -> Iterator[Task]:
        while waiting:
            task = waiting.popleft()
            started[task.key] = task
            yield task

    while waiting:
        try:
            for outcome in _in_parallel(start(), n_jobs):
                del started[outcome[0]]
                yield outcome
        except TerminatedWorkerError:
            # One crash takes down the whole pool. Only a run on its own shows which it was.
            while started:
                key, task = started.popitem()
                try:
                    yield from _in_parallel([task], n_jobs)
                except TerminatedWorkerError as error:
                    yield key, f"{error}\nThe worker process crashed or ran out of memory\n"


def _in_parallel(tasks: Iterable[Task], n_jobs: int) -> Iterator[Outcome]:
    # A batch would hold back finished runs until its last one ends.
    parallel = Parallel(n_jobs=n_jobs, batch_size=1, return_as="generator_unordered")
    return parallel(delayed(task.__call__)() for task in tasks)


def _described(parts: dict[str, Any]) -> Settings:
    return {path: text for name in parts for path, text in describe(name, parts[name]).items()}
