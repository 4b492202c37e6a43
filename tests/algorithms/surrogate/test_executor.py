"""`executor=`: busy workers, an exact budget, and no call lost."""

import multiprocessing
import os
import pickle
import re
import signal
import subprocess
import sys
import threading
import time
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from concurrent.futures.process import BrokenProcessPool
from pathlib import Path

import numpy as np
import pytest
from pymoo.optimize import minimize

import pymoo_robust as pr
from pymoo_robust.algorithms.surrogate.loop import Loop
from tests.algorithms.surrogate.cases import SingleBowls, bowl_means, bowls
from tests.algorithms.surrogate.dask_cluster import dask_client
from tests.problems.records.simulators import Rig, troubled_record

ROOT, PATIENCE = Path(__file__).parents[3], 60
needs_fork = pytest.mark.skipif(sys.platform == "win32", reason="it has no fork and no SIGKILL")


class Watched(SingleBowls):
    """Calls `during` with the number of each call, from 1 on."""

    def __init__(self, during=lambda number: None):
        super().__init__()
        self.during, self.lock = during, threading.Lock()
        self.n_started = self.n_running = self.most_running = 0

    def _evaluate(self, x, out, *args, **kwargs):
        with self.lock:
            number = self.n_started = self.n_started + 1
            self.n_running += 1
            self.most_running = max(self.most_running, self.n_running)
        try:
            self.during(number)
        finally:
            with self.lock:
                self.n_running -= 1
        super()._evaluate(x, out)


@pytest.fixture
def pool():
    with ThreadPoolExecutor(8) as threads:  # more than batch_size, which must be the limit
        yield threads


@pytest.fixture
def no_search(monkeypatch):
    """Calls are spread evenly and no design is returned, for tests of the bookkeeping."""
    monkeypatch.setattr(Loop, "fit", lambda loop, rng: None)
    monkeypatch.setattr("pymoo_robust.algorithms.budgeted.warn", lambda *args, **kwargs: None)


def set_up(problem, executor, termination=("n_eval", 20), callback=None, **options):
    algorithm = pr.SurrogateNSGA2(6, batch_size=4, executor=executor, **options)
    settings = {"callback": callback} if callback else {}
    return algorithm.setup(problem, termination=termination, seed=1, **settings)


def assert_true_calls(res, n):
    assert res.n_calls == len(np.unique(res.calls.X, axis=0)) == n
    np.testing.assert_allclose(res.calls.F, bowls(res.calls.X))


def test_a_slow_call_holds_up_no_other_and_the_front_is_right(pool):
    is_last = threading.Event()
    problem = Watched(lambda n: is_last.wait(PATIENCE) if n == 1 else n == 22 and is_last.set())
    algorithm = pr.SurrogateNSGA2(6, batch_size=4, executor=pool)
    res = minimize(problem, algorithm, ("n_eval", 22), seed=1)
    assert_true_calls(res, 22)
    assert is_last.is_set() and problem.n_started == 22 and problem.most_running <= 4
    np.testing.assert_allclose(res.F, bowl_means(res.X), atol=0.02)
    assert np.abs(res.X[:, 0] - res.X[:, 1]).max() < 0.15 and np.ptp(res.X) > 0.8


def test_workers_that_come_free_during_a_step_get_new_calls(pool, no_search, monkeypatch):
    monkeypatch.setattr("pymoo_robust.algorithms.surrogate.executor_run._LONGEST_STEP", np.inf)
    in_step, has_started, seen = threading.Event(), threading.Event(), []
    problem = Watched(lambda n: n == 12 and has_started.set() or n > 4 and in_step.wait(PATIENCE))

    def long_step(algorithm):
        if algorithm.n_gen == 1:
            seen.append(problem.n_started)
            in_step.set()
            seen.append(has_started.wait(PATIENCE))

    assert_true_calls(set_up(problem, pool, callback=long_step).run(), 20)
    assert seen[0] <= 8 and seen[1] and problem.most_running <= 4 and problem.n_started == 20


def test_a_generation_is_a_batch_of_ended_calls(pool, no_search):
    seen = []
    algorithm = set_up(Watched(), pool, ("n_gen", 5), lambda run: seen.append(len(run.calls)))
    algorithm.next()
    assert seen == [4] and algorithm.problem.n_started == 4
    assert_true_calls(algorithm.run(), 20)
    assert all(n >= 4 * gen for gen, n in enumerate(seen, 1)) and 3 <= len(seen) <= 5


@pytest.mark.parametrize("by_time", [True, False])
def test_a_stopped_run_waits_for_its_calls_and_closes_once(pool, no_search, monkeypatch, by_time):
    closed = []
    monkeypatch.setattr(pr.SurrogateNSGA2, "_close", lambda run: closed.append(len(run.calls)))

    def stop(algorithm):
        if by_time:
            algorithm.start_time -= 3600
        else:
            algorithm.termination.terminate()

    problem = Watched(lambda n: time.sleep(0.01))
    res = set_up(problem, pool, ("time", "01:00:00") if by_time else ("n_eval", 99), stop).run()
    assert closed == [problem.n_started] == [res.n_calls] and res.n_calls <= 16


@pytest.mark.filterwarnings("ignore::pymoo_robust.FailedEvaluationWarning")
def test_retries_take_their_place_in_an_exact_budget(pool, no_search):
    def lose_licence(number):
        if number in (2, 7, 11):
            raise TimeoutError

    problem = Watched(lose_licence)
    res = set_up(problem, pool, on_failure=pr.Retry(catch=TimeoutError)).run()
    assert (problem.n_started, res.n_calls, res.n_failed, len(res.calls)) == (20, 20, 3, 17)
    np.testing.assert_allclose(res.calls.F, bowls(res.calls.X))


@pytest.mark.parametrize("in_a_call", [True, False])
def test_after_ctrl_c_the_run_goes_on_and_a_record_repeats_no_call(
    pool, no_search, tmp_path, in_a_call
):
    presses = [KeyboardInterrupt]

    def press(is_due):
        if is_due and presses:
            raise presses.pop()

    rig = Rig(lambda n: press(in_a_call and n >= 6))
    record = troubled_record(rig, tmp_path / "calls.sqlite")
    algorithm = set_up(record, pool, callback=lambda run: press(not in_a_call))
    with pytest.raises(KeyboardInterrupt):
        algorithm.run()
    pool.shutdown()
    with ThreadPoolExecutor(4) as algorithm.executor:
        res = algorithm.run()
    assert res.n_calls == len(res.calls) == len(rig.made) == len(set(rig.made)) == 20


def test_a_checkpoint_made_while_calls_run_goes_on_without_the_executor(pool, no_search):
    saved = []
    algorithm = set_up(SingleBowls(), pool)
    algorithm.callback = Saving(saved)
    algorithm.run()
    with pytest.warns(UserWarning, match="set algorithm.executor"):
        assert_true_calls(pickle.loads(saved[0]).run(), 20)


class Saving:
    def __init__(self, saved):
        self.saved = saved

    def __call__(self, algorithm):
        self.saved.append(pickle.dumps(algorithm))


class Dying(SingleBowls):
    def __init__(self, mark):
        super().__init__()
        self.mark = mark

    def _evaluate(self, x, out, *args, **kwargs):
        if self.mark.exists():
            os._exit(1)
        super()._evaluate(x, out)


@needs_fork
def test_a_dead_worker_loses_no_call_that_had_ended(pool, no_search, tmp_path):
    with ProcessPoolExecutor(1, multiprocessing.get_context("fork")) as processes:
        algorithm = set_up(Dying(tmp_path / "die"), processes)
        algorithm.next()
        algorithm.problem.mark.touch()
        with pytest.raises(BrokenProcessPool):
            algorithm.run()
    algorithm.problem.mark.unlink()
    first, algorithm.executor = algorithm.calls.X, pool
    res = algorithm.run()
    assert_true_calls(res, 20)
    assert len(first) == 4 and np.array_equal(res.calls.X[:4], first)


def test_the_manuals_pool_runs_where_processes_are_spawned(tmp_path):
    page = (ROOT / "docs" / "costly-simulators.md").read_text("utf-8")
    (code,) = (b for b in re.findall(r"^```py\n(.*?)^```", page, re.M | re.S) if "__main__" in b)
    (script := tmp_path / "pool.py").write_text(
        f"import sys; sys.path.insert(0, {str(ROOT)!r})\n"
        "import multiprocessing; multiprocessing.set_start_method('spawn', force=True)\n"
        + code.replace("WORKERS, CALLS = 8, 100", "WORKERS, CALLS = 1, 3")
    )
    done = subprocess.run([sys.executable, script], capture_output=True, text=True, cwd=tmp_path)
    assert done.returncode == 0 and "3 calls" in done.stdout, done.stderr


def test_a_local_dask_cluster(no_search):
    with dask_client() as client:
        assert_true_calls(set_up(SingleBowls(), client.get_executor()).run(), 20)


def run_until_killed(path):
    """It is killed in the middle of its tenth call."""
    rig = Rig(lambda n: n >= 9 and os.kill(os.getpid(), signal.SIGKILL))
    set_up(troubled_record(rig, path), ThreadPoolExecutor(1)).run()


@needs_fork
def test_a_restart_after_a_kill_pays_only_for_what_had_not_ended(pool, no_search, tmp_path):
    path = tmp_path / "calls.sqlite"
    process = multiprocessing.get_context("fork").Process(target=run_until_killed, args=[path])
    process.start()
    process.join(PATIENCE)
    assert process.exitcode == -signal.SIGKILL
    rig = Rig(lambda n: None)
    record = troubled_record(rig, path)
    n_saved = len(record.to_frame())
    res = set_up(record, pool).run()
    assert n_saved >= 8 and len(rig.made) == 20 - n_saved and len(res.calls) == 20


def test_a_long_step_shows_its_progress(no_search, monkeypatch, capsys):
    monkeypatch.setattr("pymoo_robust.algorithms.surrogate.progress._PATIENCE", 0.01)
    monkeypatch.setattr(Loop, "fit", lambda loop, rng: time.sleep(0.1))
    for verbose in (False, True):
        algorithm = pr.SurrogateNSGA2(batch_size=4)
        algorithm.setup(SingleBowls(), termination=("n_eval", 16), verbose=verbose).next()
        assert ("fitting and searching the models: " in capsys.readouterr().err) == verbose
