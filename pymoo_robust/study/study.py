"""Problems × algorithms × seeds, run once and scored at will."""

import itertools
import os
import warnings
from collections.abc import Callable, Iterable, Mapping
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

from pymoo_robust.indicators.sampling import perturbation_used
from pymoo_robust.space.arguments import number, whole_number
from pymoo_robust.study.changes import ChangeCheck, versions
from pymoo_robust.study.dispatch import Job, dispatch
from pymoo_robust.study.probes import N_PROBES
from pymoo_robust.study.report import Report, last_error, listed
from pymoo_robust.study.run import Run, RunKey, make_run, restore_choices
from pymoo_robust.study.scoring import KEYS, Indicators, check_indicators, score_runs
from pymoo_robust.study.store import Record, Store, StudyWarning, warn_of_damage
from pymoo_robust.study.task import Outcome, Parts, fingerprint_parts

MAX_RUNS = 1_000_000
MAX_PROBES = 1000


class Study:
    """Runs every algorithm on every problem with every seed, and keeps each run on disk.

    Args:
        problems: pymoo problems by name.
        algorithms: pymoo algorithms by name. Where the settings depend on the problem, give a
            function from the problem to the algorithm.
        termination: As in `minimize`, such as ("n_gen", 300). None leaves each algorithm its own.
        seeds: The seeds, or a count n for 1 to n.
        directory: Where the runs are kept. It is created when needed.
        ignore: Fingerprint that may differ from those of the stored runs, by the paths that
            `SettingsChangedError` gives, such as "problem.log_file".
        probes: The number of fixed designs at which a problem is evaluated, twice for each run,
            to notice changed code and data. These calls are in no run's count. 0 turns them off.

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
        probes: int = N_PROBES,
    ) -> None:
        self.problems = _named("problems", problems)
        self.algorithms = _named("algorithms", algorithms)
        for name, problem in self.problems.items():
            if not isinstance(problem, Problem):
                raise TypeError(f"problems[{name!r}] must be a pymoo Problem, got {problem!r}")
        self.termination = _check_termination(termination)
        self.seeds = _check_seeds(seeds, MAX_RUNS // len(problems) // len(algorithms))
        probes = N_PROBES * probes if isinstance(probes, bool) else probes
        self._n_probes = whole_number("probes", probes, 0, MAX_PROBES)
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
        tried again by the next call. The runs' own warnings are given again at the end.

        Args:
            n_jobs: joblib's number of workers: -1 for all cores, 1 for this process alone.
            progress: Whether to show a progress bar; None shows one on a terminal.

        Raises:
            SettingsChangedError: If stored runs were made under a name with other settings.
        """
        n_jobs, pairs, keys = _check_n_jobs(n_jobs), self._pairs(), self._keys()
        check, records, damaged = self._read_and_check(pairs, stacklevel=3)
        settings = {pair: fingerprint_parts(parts) for pair, parts in pairs.items()}
        # Seed by seed, so that a study that is cut short is still balanced.
        jobs = {
            key: Job(key.problem, partial(make_run, seed), parts, settings[pair])
            for seed in self.seeds
            for pair, parts in pairs.items()
            if (key := RunKey(*pair, seed)) not in records
        }
        if jobs or damaged:
            self._store.prepare(list(damaged))
        warn_of_damage(damaged, "set aside, to be made again")
        made: dict[RunKey, Outcome] = {}
        n_failed = {key: record.run.n_failed for key, record in records.items()}

        def keep(outcome: Outcome) -> None:
            key = outcome.key
            if not outcome.error:
                self._store.write(outcome, jobs[key].settings, versions())
                n_failed[key], outcome.value = outcome.value[0]["n_failed"], None
            made[key], outcome.settings = outcome, None
            bar.update()

        with _bar(progress, "runs", len(keys), len(keys) - len(jobs)) as bar:
            dispatch(jobs, n_jobs, check, keep)
        failed = {key: made[key].error for key in keys if key in made and made[key].error}
        texts = {k: list(records[k].run.warnings) if k in records else made[k].texts for k in keys}
        report = Report(
            finished=[key for key in keys if key in made and key not in failed],
            reused=[key for key in keys if key in records],
            failed=failed,
            damaged=list(damaged),
            warnings={key: own for key, own in texts.items() if own},
            failed_calls={key: n for key in keys if (n := n_failed.get(key))},
        )
        check.warn_of_caveats(stacklevel=2)
        _warn_again([made[key] for key in keys if key in made])
        if failed:
            message = f"{report}\nThe tracebacks are in the report's `failed`."
            warnings.warn(message, StudyWarning, stacklevel=2)
        return report

    def results(self) -> dict[RunKey, Run]:
        """The study's stored runs by (problem, algorithm, seed), warning of any missing."""
        return self._results()[1]  # one call deeper, as in `score`, so warnings name the caller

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
        n_jobs = _check_n_jobs(n_jobs)
        (check, runs), jobs = self._results(), {}
        for name, problem in self.problems.items():
            if own := {key: run for key, run in runs.items() if key.problem == name}:
                parts = {"problem": problem, "indicators": dict(indicators)}
                jobs[name] = Job(name, partial(score_runs, own), parts, fingerprint_parts(parts))
        scores: dict[RunKey, list[float]] = {}
        outcomes = []

        def keep(outcome: Outcome) -> None:
            if outcome.error:
                cause = RuntimeError(outcome.error)
                raise ValueError(last_error(outcome.error).removeprefix("ValueError: ")) from cause
            scores.update(outcome.value)
            outcomes.append(outcome)
            bar.update(len(outcome.value))

        if n_jobs == 1:
            check.n_probes = 0  # this process's problems have just been probed
        with _bar(progress, "scores", len(runs), 0) as bar:
            dispatch(jobs, n_jobs, check, keep)
        _warn_again(outcomes)
        return pd.DataFrame([[*key, *scores[key]] for key in runs], columns=[*KEYS, *indicators])

    def _keys(self) -> list[RunKey]:
        return [RunKey(p, a, s) for p in self.problems for a in self.algorithms for s in self.seeds]

    def _pairs(self) -> dict[tuple[str, str], Parts]:
        """What a run needs, for each problem's and algorithm's name."""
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
                    algorithm = _without_termination(algorithm)
                parts = {"termination": self.termination, "problem": problem}
                pairs[problem_name, name] = {**parts, "algorithm": algorithm}
        return pairs

    def _results(self) -> tuple[ChangeCheck, dict[RunKey, Run]]:
        check, records, damaged = self._read_and_check(pairs := self._pairs(), stacklevel=4)
        warn_of_damage(damaged, "left out", stacklevel=4)
        keys = self._keys()
        runs = {key: records[key].run for key in keys if key in records}
        if not runs:
            raise ValueError(f"{self.directory} holds none of this study's runs; call run() first")
        if missing := [str(key) for key in keys if key not in runs]:
            message = f"{len(missing)} of {len(keys)} runs are missing and left out; call run()"
            warnings.warn(message + listed(missing), StudyWarning, stacklevel=3)
        for key, run in runs.items():
            restore_choices(run, self.problems[key.problem])
            run.perturbation = perturbation_used(pairs[key[:2]]["algorithm"])
        return check, runs

    def _read_and_check(
        self, pairs: dict[tuple[str, str], Parts], stacklevel: int
    ) -> tuple[ChangeCheck, dict[RunKey, Record], dict[Path, str]]:
        """The directory's runs and damaged files, once no run contradicts today's settings."""
        records, damaged = self._store.read()
        check = ChangeCheck(self.problems, self._n_probes, self._ignore, records.values())
        for (problem, algorithm, _), record in records.items():
            # A name is checked in other company too, where it stands for one fixed object.
            parts = {"termination": self.termination}
            if problem in self.problems:
                parts["problem"] = self.problems[problem]
            if isinstance(self.algorithms.get(algorithm), Algorithm):
                parts["algorithm"] = pairs[next(iter(self.problems)), algorithm]["algorithm"]
            parts = pairs.get((problem, algorithm), parts)
            check.require_unchanged(record, parts, str(self.directory))
        check.warn_of_caveats(stacklevel)
        return check, records, damaged


def _without_termination(algorithm: Algorithm) -> Algorithm:
    """A shallow copy. That of `copy.copy` is made like a pickle, which holds no executor."""
    twin = object.__new__(type(algorithm))
    vars(twin).update(vars(algorithm), termination=None)
    return twin


def _warn_again(outcomes: list[Outcome]) -> None:
    """Give each kind of warning that the tasks gave, once."""
    alike: dict[str, list[Outcome]] = {}
    for outcome in outcomes:
        for kind in outcome.warnings:
            alike.setdefault(kind, []).append(outcome)
    for kind, (first, *others) in alike.items():
        category, text = first.warnings[kind]
        more = f", and {len(others)} more" if others else ""
        try:
            warning = category(f"{text} (from {first.key}{more})")
        except TypeError:  # its class takes no text
            warning = UserWarning(f"{category.__name__}: {text} (from {first.key}{more})")
        warnings.warn(warning, stacklevel=3)


def _named(argument: str, given: Any) -> dict[str, Any]:
    if not isinstance(given, Mapping) or not all(isinstance(name, str) for name in given):
        raise TypeError(f"{argument} must be a dict whose keys are names (str), got {given!r}")
    if not given:
        raise ValueError(f"{argument} is empty; a study needs at least one")
    return dict(given)


def _check_termination(termination: Any) -> Termination | None:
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


def _check_seeds(seeds: Any, most: int) -> list[int]:
    if not isinstance(seeds, Iterable):
        seeds = range(1, whole_number("seeds, as a count,", seeds) + 1)
    seeds = list(itertools.islice(seeds, most + 1))
    if len(seeds) > most:
        raise ValueError(
            f"a study has at most {MAX_RUNS:,} runs, which allows {most:,} seeds here; pass fewer"
        )
    seeds = [whole_number("each seed", seed, 0) for seed in seeds]
    if not seeds or len(set(seeds)) < len(seeds):
        raise ValueError(f"seeds must hold at least one seed, and each only once; got {seeds}")
    return seeds


def _check_n_jobs(n_jobs: Any) -> int:
    if not isinstance(n_jobs, Integral) or n_jobs == 0:
        raise ValueError(f"n_jobs must be a number of workers, or -1 for all cores; got {n_jobs!r}")
    return int(n_jobs)


def _bar(progress: bool | None, label: str, total: int, done: int) -> tqdm:
    hidden = None if progress is None else not progress
    return tqdm(desc=label, total=total, initial=done, unit="run", disable=hidden, smoothing=0)
