"""Going on after a kill, Ctrl-C or an exception, with a record and without."""

import inspect
import pickle
import subprocess
import sys
from functools import partial
from pathlib import Path

import numpy as np
import pytest
from pymoo.core.algorithm import Algorithm
from pymoo.optimize import minimize

import pymoo_robust
from pymoo_robust import NSGA2DTI, RecordedProblem, RobustAlgorithm, assess
from pymoo_robust.study import Study
from tests.problems.records import killed_run
from tests.problems.records.simulators import Bench, Once, Rig, troubled_record

pytestmark = [
    pytest.mark.filterwarnings("ignore::pymoo_robust.FewNeighboursWarning"),
    pytest.mark.filterwarnings("ignore::pymoo_robust.PoorResultWarning"),
]
OPTIONS = {"n_samples": 3, "eta": 0.5, "n_spread_gen": 1, "ref_points": [[1.0, 6.0]]}


def small(kind):
    """The algorithm with a small population, and a budget for a few generations of it."""
    accepted = inspect.signature(kind).parameters
    options = {name: value for name, value in OPTIONS.items() if name in accepted}
    return kind(pop_size=6, **options), ("n_gen", 4)


def notes(res):
    return {name for name, value in vars(res).items() if value is not None} - {"algorithm"}


# SurrogateNSGA2 has tests of its own.
ALGORITHMS = [
    kind
    for name, kind in vars(pymoo_robust).items()
    if isinstance(kind, type)
    and issubclass(kind, Algorithm)
    and name not in ("RobustAlgorithm", "SurrogateNSGA2")
]
every = pytest.mark.parametrize("kind", ALGORITHMS, ids=lambda kind: kind.__name__)


@pytest.mark.parametrize(("n_workers", "n_kept"), [(1, 29), (2, 2 * killed_run.BATCH)])
def test_a_kill_loses_the_call_in_progress_or_with_a_runner_its_batch(n_workers, n_kept, path):
    command = [sys.executable, "-m", killed_run.__name__, path, str(n_workers), "29"]
    child = subprocess.run(command, cwd=Path(__file__).parents[3], capture_output=True)
    assert (child.returncode != 0, child.stderr) == (True, b"")
    expected, record = killed_run.run(plain := Rig()), RecordedProblem(Rig(), path)
    assert len(record.to_frame()) == n_kept
    assert np.array_equal(killed_run.run(record).F, expected.F)
    assert record.made == plain.made[n_kept:]


def test_with_an_executor_a_kill_loses_only_the_call_in_progress(path):
    command = [sys.executable, "-m", killed_run.__name__, path, "0", "7"]
    child = subprocess.run(command, cwd=Path(__file__).parents[3], capture_output=True)
    assert (child.returncode != 0, child.stderr) == (True, b"")
    killed_run.run_on_executor(record := RecordedProblem(Rig(), path))
    assert (record.n_reused, len(record.made)) == (7, killed_run.BATCH - 7)


@every
def test_starting_again_gives_the_undisturbed_result_and_pays_nothing_twice(kind, path):
    expected = minimize(plain := Bench(), *small(kind), seed=1)
    first = troubled_record(Bench(Once(len(plain.made) // 2)), path)
    with pytest.raises(KeyboardInterrupt):
        minimize(first, *small(kind), seed=1)
    res = minimize(second := RecordedProblem(Bench(), path), *small(kind), seed=1)
    assert np.array_equal(res.X, expected.X) and np.array_equal(res.F, expected.F)
    assert res.algorithm.evaluator.n_eval == expected.algorithm.evaluator.n_eval
    assert sorted(first.made + second.made) == sorted(set(plain.made))


@every
@pytest.mark.parametrize(("error", "limit"), [(KeyboardInterrupt, "n_gen"), (OSError, "n_eval")])
def test_run_goes_on_after_an_interruption_at_the_start_in_the_search_or_at_the_end(
    kind, error, limit
):
    algorithm, termination = small(kind)
    if issubclass(kind, RobustAlgorithm) and limit == "n_eval":
        minimize(trial := Bench(), algorithm, ("n_gen", 2), seed=1)
        termination = ("n_eval", 2 * len(trial.made))
    starts = []
    expected = minimize(Bench(starts.append), algorithm, termination, seed=1)
    for start in sorted({*starts[:2], starts[len(starts) // 2], starts[-1]}):
        algorithm, problem = small(kind)[0], Bench(Once(start, error))
        algorithm.setup(problem, termination=termination, seed=1)
        with pytest.raises(error):
            algorithm.run()
        res = algorithm.run()
        assert np.isfinite(res.F).all()
        assert notes(res) == notes(expected)
        assert algorithm.evaluator.n_eval == len(problem.made)
        if termination[0] == "n_eval":  # only a closing that is begun anew may pass the budget
            repeated = len(problem.made) - len(set(problem.made))
            assert termination[1] / 2 < len(problem.made) <= termination[1] + repeated
        else:
            assert algorithm.n_gen == expected.algorithm.n_gen


def test_assess_goes_on_at_the_call_that_was_interrupted(path):
    judged = partial(assess, X=np.array([[0.0, 0.25], [1, 1]]), n_samples=8)
    expected = judged(plain := Rig())
    with pytest.raises(KeyboardInterrupt):
        judged(troubled_record(Rig(Once(11)), path))
    assert judged(record := RecordedProblem(Rig(), path)).to_frame().equals(expected.to_frame())
    assert record.made == plain.made[11:]


def test_a_checkpoint_catches_up_with_the_record_for_free(path):
    algorithm = NSGA2DTI(6, n_samples=3)
    algorithm.setup(RecordedProblem(Bench(), path), termination=("n_gen", 5), seed=1)
    algorithm.next()
    checkpoint = pickle.dumps(algorithm)
    expected = algorithm.run()
    resumed = pickle.loads(checkpoint)
    resumed.problem.path = path.rename(path.with_name("moved.sqlite"))
    assert np.array_equal(resumed.run().F, expected.F)
    assert (len(resumed.problem.made), resumed.problem.n_reused) == (18, 72)


def test_a_study_shares_one_record_among_its_runs(path):
    def study(problem, folder):
        algorithms = {"dti": NSGA2DTI(6, n_samples=3)}
        return Study({"rig": problem}, algorithms, ("n_gen", 2), seeds=2, directory=folder)

    def designs(study):
        study.run(1, progress=False)
        return [(run.X.tolist(), run.n_calls) for run in study.results().values()]

    expected = designs(study(Bench(), path.parent / "plain"))
    record = RecordedProblem(Bench(), path)
    assert designs(study(record, path.parent / "first")) == expected
    assert designs(study(record, path.parent / "second")) == expected
    assert len(record.to_frame()) == 2 * 2 * 18
    moved = RecordedProblem(Bench(), path.rename(path.with_name("moved.sqlite")), batch_size=4)
    assert designs(study(moved, path.parent / "first")) == expected
