"""Problems × algorithms × seeds, run once and scored at will."""

import copy
import os
import warnings
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from functools import partial
from numbers import Integral
from pathlib import Path
from typing import Any

import pandas as pd
from pymoo.core.algorithm import Algorithm
from pymoo.core.problem import Problem
from pymoo.core.termination import Termination
from pymoo.util.misc import termination_from_tuple
from tqdm import tqdm

from pymoo_robust.study.changes import SettingsChangedError, changes, explain, outermost, versions
from pymoo_robust.study.parcel import Parcel
from pymoo_robust.study.run import Run, RunKey, restore_choices
from pymoo_robust.study.scoring import KEYS, Indicators, check_indicators, score_runs
from pymoo_robust.study.settings import Settings, describe
from pymoo_robust.study.store import Record, Store, StudyWarning, warn_of_damage, write_atomically
from pymoo_robust.study.task import Task
from pymoo_robust.study.workers import in_parallel
from pymoo_robust.uncertainty.arguments import number, whole_number

_MAX_LISTED = 5


@dataclass(frozen=True)
class Report:
    """What `Study.run` did. Runs are given as (problem, algorithm, seed).

    Attributes:
        finished: The runs that this call made.
        reused: The runs that were in the directory already.
        failed: The traceback of each run that failed.
        damaged: The files that were set aside.

    Example:
        >>> Report(finished=[("zdt1", "NSGA-II", 1)], reused=[], failed={}, damaged=[])
        1 run finished, 0 reused, 0 failed
    """

    finished: list[RunKey]
    reused: list[RunKey]
    failed: dict[RunKey, str]
    damaged: list[Path]

    def __repr__(self) -> str:
        n = len(self.finished)
        counts = f"{n} run{'s' * (n != 1)} finished, {len(self.reused)} reused"
        errors = [f"{key}: {_last_error(text)}" for key, text in self.failed.items()]
        return f"{counts}, {len(errors)} failed{_listed(errors)}"


class Study:
    """Runs every algorithm on every problem with every seed, and keeps each run on disk.

    Args:
        problems: pymoo problems by name.
        algorithms: pymoo algorithms by name. Where the settings depend on the problem, give a
            function from the problem to the algorithm.
        termination: As in `minimize`, such as ("n_gen", 300). None leaves each algorithm its own.
        seeds: The seeds, or a count n for 1 to n.
        directory: Where the runs are kept. It is created when needed.
        ignore: Settings that may differ from those of the stored runs, by the paths that
            `SettingsChangedError` gives, such as "problem.log_file".

    Example:
        >>> import tempfile
        >>> from pymoo.algorithms.moo.nsga2 import NSGA2
        >>> from pymoo_robust import IGDMEOF, get_problem
        >>> with tempfile.TemporaryDirectory() as folder:
        ...     problems, algorithms = {"TP8": get_problem("tp8")}, {"NSGA-II": NSGA2(pop_size=10)}
        ...     study = Study(problems, algorithms, ("n_gen", 5), seeds=3, directory=folder)
        ...     study.run(n_jobs=1)
        ...     study.score({"igd": IGDMEOF}).columns.tolist()
        3 runs finished, 0 reused, 0 failed
        ['problem', 'algorithm', 'run', 'igd']
    """

    def __init__(
        self,
        problems: Mapping[str, Problem],
        algorithms: Mapping[str, Algorithm | Callable[[Problem], Algorithm]],
        termination: Termination | tuple | None,
        *,
        seeds: int | Iterable[int],
        directory: str | os.PathLike,
        ignore: Iterable[str] = (),
    ) -> None:
        self.problems = _named("problems", problems)
        self.algorithms = _named("algorithms", algorithms)
        for name, problem in self.problems.items():
            if not isinstance(problem, Problem):
                raise TypeError(f"problems[{name!r}] must be a pymoo Problem, got {problem!r}")
        self.termination = _checked_termination(termination)
        self.seeds = _checked_seeds(seeds)
        self._ignore = {ignore} if isinstance(ignore, str) else set(ignore)
        self._store = Store(directory)
        self._pairs()

    @property
    def directory(self) -> Path:
        """The study directory, as an absolute path."""
        return self._store.directory

    def __repr__(self) -> str:
        sizes = len(self.problems), len(self.algorithms), len(self.seeds)
        return "<Study: {} problems × {} algorithms × {} seeds in {}>".format(
            *sizes, self.directory
        )

    def run(self, n_jobs: int = -1, *, progress: bool | None = None) -> Report:
        """Make the runs that the directory lacks, saving each as it finishes.

        A run that fails does not stop the others. It is reported, with a `StudyWarning`, and
        tried again by the next call.

        Args:
            n_jobs: joblib's number of workers: -1 for all cores, 1 for this process alone.
            progress: Whether to show a progress bar; None shows one on a terminal.

        Raises:
            SettingsChangedError: If stored runs were made under a name with other settings.
        """
        pairs = self._pairs()
        records, damaged = self._store.read()
        settings = self._checked_settings(records, pairs)
        keys = self._keys()
        # Seed by seed, so that a study that is cut short is still balanced.
        missing = sorted(set(keys) - set(records), key=lambda key: self.seeds.index(key.seed))
        tasks = self._tasks(missing, pairs, settings, _checked_n_jobs(n_jobs))
        if tasks or damaged:
            self._store.prepare(list(damaged))
        warn_of_damage(damaged, "set aside, to be made again")

        failed = {}
        with _bar(progress, "runs", len(keys), len(keys) - len(tasks)) as bar:
            for key, outcome in in_parallel(tasks, n_jobs, Task.lost):
                if isinstance(outcome, bytes):
                    write_atomically(self._store.path(key), outcome)
                else:
                    failed[key] = outcome
                    bar.set_postfix(failed=len(failed), refresh=False)
                bar.update()
        report = Report(
            finished=[key for key in keys if key not in records and key not in failed],
            reused=[key for key in keys if key in records],
            failed={key: failed[key] for key in keys if key in failed},
            damaged=list(damaged),
        )
        if failed:
            message = f"{report}\nThe tracebacks are in the report's `failed`."
            warnings.warn(message, StudyWarning, stacklevel=2)
        return report

    def results(self) -> dict[RunKey, Run]:
        """The study's stored runs by (problem, algorithm, seed), warning of any missing."""
        return self._results()  # one call deeper, as in `score`, so warnings name the caller

    def score(
        self, indicators: Indicators, *, n_jobs: int = 1, progress: bool | None = None
    ) -> pd.DataFrame:
        """Score the stored runs; no algorithm is run.

        Robust indicators get a run's feasible designs, and all others their stored `F`. A run
        without a feasible design scores inf, or 0 for a volume. Runs that are missing are left
        out with a `StudyWarning`.

        Args:
            indicators: Maps a column's name to a function from a problem to an indicator, such
                as `IGDMEOF` or `lambda problem: HV(ref_point=[1, 1])`.
            n_jobs: As in `run`; each problem is one task.
            progress: As in `run`.

        Returns:
            One row a run, with the columns `problem`, `algorithm`, `run` (the seed) and one for
            each indicator, as `pymoo_robust.stats` takes it.
        """
        check_indicators(indicators)
        n_jobs = _checked_n_jobs(n_jobs)
        runs, makers = self._results(), _parcel("indicators", dict(indicators), n_jobs)
        tasks = [
            partial(score_runs, _parcel(f"problem {name!r}", problem, n_jobs), own, makers)
            for name, problem in self.problems.items()
            if (own := {key: run for key, run in runs.items() if key.problem == name})
        ]
        scores: dict[RunKey, list[float]] = {}
        with _bar(progress, "scores", len(runs), 0) as bar:
            for part in in_parallel(tasks, n_jobs):
                scores.update(part)
                bar.update(len(part))
        return pd.DataFrame([[*key, *scores[key]] for key in runs], columns=[*KEYS, *indicators])

    def _keys(self) -> list[RunKey]:
        return [RunKey(p, a, s) for p in self.problems for a in self.algorithms for s in self.seeds]

    def _pairs(self) -> dict[tuple[str, str], Algorithm]:
        """The algorithm for each problem's and algorithm's name."""
        pairs = {}
        for name, given in self.algorithms.items():
            is_function = callable(given) and not isinstance(given, type | Algorithm)
            for problem_name, problem in self.problems.items():
                algorithm = given(problem) if is_function else given
                if not isinstance(algorithm, Algorithm):
                    raise TypeError(
                        f"algorithms[{name!r}] must be a pymoo algorithm, such as NSGA2(), or a "
                        f"function from a problem to one; got {algorithm!r}"
                    )
                if algorithm.problem is not None:
                    raise ValueError(
                        f"algorithms[{name!r}] is set up already, so it would keep its old problem "
                        "and seed; pass a new one"
                    )
                if self.termination is not None:  # its own is not used, and so is no setting
                    algorithm = copy.copy(algorithm)
                    algorithm.termination = None
                pairs[problem_name, name] = algorithm
        return pairs

    def _results(self) -> dict[RunKey, Run]:
        records, damaged = self._store.read()
        self._checked_settings(records, self._pairs(), stacklevel=4)
        warn_of_damage(damaged, "left out", stacklevel=4)
        keys = self._keys()
        runs = {key: records[key].run for key in keys if key in records}
        if not runs:
            raise ValueError(f"{self.directory} holds none of this study's runs; call run() first")
        if missing := [str(key) for key in keys if key not in runs]:
            message = f"{len(missing)} of {len(keys)} runs are missing and left out; call run()"
            warnings.warn(message + _listed(missing), StudyWarning, stacklevel=3)
        for key, run in runs.items():
            restore_choices(run, self.problems[key.problem])
        return runs

    def _checked_settings(
        self,
        records: dict[RunKey, Record],
        pairs: dict[tuple[str, str], Algorithm],
        stacklevel: int = 3,
    ) -> dict[tuple[str, str], dict[str, Settings]]:
        """Today's settings for each pair of names, once no stored run contradicts them."""
        termination = describe("termination", self.termination)
        problems = {name: describe("problem", problem) for name, problem in self.problems.items()}
        algorithms = {pair: describe("algorithm", algorithm) for pair, algorithm in pairs.items()}
        # An algorithm that is given as an object must be the same on problems of other studies.
        any_problem = next(iter(problems))
        fixed = {name for name, given in self.algorithms.items() if isinstance(given, Algorithm)}
        today, older = versions(), set()
        for (problem, algorithm, seed), record in records.items():
            upgraded = [name for name in today if record.versions.get(name) != today[name]]
            older |= {f"{name} {record.versions.get(name)}" for name in upgraded}
            pair = any_problem if algorithm in fixed else problem, algorithm
            for part, label, new in [
                ("termination", "the termination", termination),
                ("problem", f"problem {problem!r}", problems.get(problem)),
                ("algorithm", f"algorithm {algorithm!r}", algorithms.get(pair)),
            ]:
                old = record.settings[part]
                if new is None or new == old:
                    continue
                if paths := changes(
                    old, new, state=record.state, ignore=self._ignore, upgraded=upgraded
                ):
                    rename = "" if part == "termination" else "another name or "
                    raise SettingsChangedError(
                        f"{label} has changed since {RunKey(problem, algorithm, seed)} was stored "
                        f"in {self.directory}: {explain(paths, old, new)}. Use {rename}another "
                        f"directory, or pass ignore={outermost(paths)[:_MAX_LISTED]} if no result "
                        "depends on it."
                    )
        if older:
            warnings.warn(
                f"runs in {self.directory} were made with {', '.join(sorted(older))}. Only the "
                "settings that can be compared across releases were checked, and a seed may now "
                "give another result.",
                StudyWarning,
                stacklevel=stacklevel,
            )
        return {
            pair: {"problem": problems[pair[0]], "algorithm": own, "termination": termination}
            for pair, own in algorithms.items()
        }

    def _tasks(
        self,
        keys: list[RunKey],
        pairs: dict[tuple[str, str], Algorithm],
        settings: dict[tuple[str, str], dict[str, Settings]],
        n_jobs: int,
    ) -> list[Task]:
        termination = _parcel("the termination", self.termination, n_jobs)
        needed = {key[:2] for key in keys}
        problems = {p: _parcel(f"problem {p!r}", self.problems[p], n_jobs) for p in dict(needed)}
        algorithms = {
            pair: _parcel(f"algorithm {pair[1]!r}", pairs[pair], n_jobs) for pair in needed
        }
        return [
            Task(key, problems[key.problem], algorithms[key[:2]], termination, settings[key[:2]])
            for key in keys
        ]


def _parcel(label: str, content: Any, n_jobs: int) -> Parcel:
    parcel = Parcel(content)
    if parcel.obstacle and n_jobs != 1:
        raise ValueError(f"{label} cannot be sent to workers: {parcel.obstacle}; pass n_jobs=1")
    return parcel


def _named(argument: str, given: Any) -> dict[str, Any]:
    if not isinstance(given, Mapping) or not all(isinstance(name, str) for name in given):
        raise TypeError(f"{argument} must be a dict whose keys are names (str), got {given!r}")
    if not given:
        raise ValueError(f"{argument} is empty; a study needs at least one")
    return dict(given)


def _checked_termination(termination: Any) -> Termination | None:
    message = f"termination must be a pymoo Termination or like ('n_gen', 300), got {termination!r}"
    if (
        isinstance(termination, tuple)
        and len(termination) == 2
        and termination[0] in ("n_gen", "n_eval")
    ):
        number(f"termination's {termination[0]}", termination[1], 1)
    try:
        return termination_from_tuple(termination)
    except Exception as error:  # pymoo raises a bare Exception
        raise ValueError(message) from error


def _checked_seeds(seeds: Any) -> list[int]:
    if not isinstance(seeds, Iterable):
        return list(range(1, whole_number("seeds, as a count,", seeds) + 1))
    seeds = [whole_number("each seed", seed, 0) for seed in seeds]
    if not seeds or len(set(seeds)) < len(seeds):
        raise ValueError(f"seeds must hold at least one seed, and each only once; got {seeds}")
    return seeds


def _checked_n_jobs(n_jobs: Any) -> int:
    if not isinstance(n_jobs, Integral) or n_jobs == 0:
        raise ValueError(f"n_jobs must be a number of workers, or -1 for all cores; got {n_jobs!r}")
    return int(n_jobs)


def _bar(progress: bool | None, label: str, total: int, done: int) -> tqdm:
    hidden = None if progress is None else not progress
    return tqdm(desc=label, total=total, initial=done, unit="run", disable=hidden, smoothing=0)


def _listed(lines: list[str]) -> str:
    more = [f"and {len(lines) - _MAX_LISTED} more"] if len(lines) > _MAX_LISTED else []
    return "".join(f"\n  {line}" for line in lines[:_MAX_LISTED] + more)


def _last_error(traceback: str) -> str:
    """The exception's type and message, which follow the last indented line of a traceback."""
    lines = traceback.strip().splitlines()
    frames = [i for i, line in enumerate(lines) if line.startswith('  File "')]
    rest = lines[frames[-1] :] if frames else lines[-1:]
    return " ".join(line for line in rest if not line.startswith(" "))
