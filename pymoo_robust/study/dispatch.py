"""Getting a study's work done with the code and data of this process."""

import warnings
from collections.abc import Callable, Mapping
from contextlib import closing
from typing import Any, NamedTuple

from pymoo_robust.fingerprint import Fingerprint, explain
from pymoo_robust.study.changes import ChangeCheck
from pymoo_robust.study.task import Outcome, Parts, Task
from pymoo_robust.study.transport import TaskInput
from pymoo_robust.study.workers import in_parallel, restart_workers


class Job(NamedTuple):
    """Work on the named problem, with its parts and their settings as this process has them."""

    problem: str
    work: Callable[..., Any]
    parts: Parts
    settings: dict[str, Fingerprint]


def dispatch(
    jobs: Mapping[Any, Job], n_jobs: int, check: ChangeCheck, keep: Callable[[Outcome], None]
) -> None:
    """Do the jobs, and pass each outcome to `keep`.

    Workers hold on to the modules that they once imported. If one differs, all start anew;
    if that does not help, the difference exists only in this process, so the work is done here.
    """
    waiting = dict(jobs)

    def attempt(n_workers: int) -> dict[str, str]:
        """Work until a worker differs from this process, and say how."""
        tasks = _tasks(waiting, n_workers, check.n_probes)
        with warnings.catch_warnings(), closing(in_parallel(tasks, n_workers, Task.lost)) as done:
            warnings.filterwarnings("ignore", r"\d+ tasks", module="joblib")  # were cancelled
            for outcome in done:
                job = waiting[outcome.key]
                found = check.differences(
                    job.problem, outcome, job.settings if n_workers != 1 else {}
                )
                if found and n_workers != 1:
                    return found
                if found and not outcome.error:
                    outcome.error = f"The problem changed during the run: {explain(found)}"
                del waiting[outcome.key]
                keep(outcome)
        return {}

    if not attempt(n_jobs):
        return
    restart_workers()
    if found := attempt(n_jobs):
        check.note_caveat(
            "workers get other code or data than this process has, so the work is done "
            f"here, on one core. Between a worker and here, {explain(found)}. To use "
            "workers, put the change in a file that they import (and restart a cluster), "
            f"or pass ignore={list(found)[:5]} if no result depends on it."
        )
        check.warn_of_caveats(stacklevel=3)  # now, as the rest may take long
        attempt(1)


def _tasks(jobs: dict[Any, Job], n_jobs: int, n_probes: int) -> list[Task]:
    inputs: dict[int, TaskInput] = {}
    for job in jobs.values():
        for name, part in job.parts.items():
            if id(part) not in inputs:
                label = f"{name} {job.problem!r}" if name == "problem" else f"the {name}"
                inputs[id(part)] = TaskInput(label, part, n_jobs)
    return [
        Task(key, job.work, {k: inputs[id(v)] for k, v in job.parts.items()}, n_probes)
        for key, job in jobs.items()
    ]
