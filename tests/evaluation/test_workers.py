"""Calls on threads, processes and Dask: each is taken as it comes, and none that ended is lost."""

import _thread
import multiprocessing
import os
import signal
import threading
import time
from concurrent.futures import CancelledError, Future, ProcessPoolExecutor, ThreadPoolExecutor
from concurrent.futures.process import BrokenProcessPool
from types import SimpleNamespace

import numpy as np
import pytest
from pymoo.core.problem import ElementwiseProblem
from pymoo.problems.functional import FunctionalProblem

from pymoo_robust import RecordedProblem
from pymoo_robust.evaluation.workers import Workers
from pymoo_robust.uncertainty.inputs import Points
from tests.problems.records.simulators import Bench, Once, Rig

KILL = getattr(signal, "SIGKILL", signal.SIGTERM)


def point(*x, **parameters):
    return Points(np.array([x], float), {k: np.array([v]) for k, v in parameters.items()})


def drain(workers):
    answers = {}
    while workers.n_running:
        answers.update(workers.finished())
    return answers


def wait_until(condition):
    end = time.monotonic() + 60
    while not condition():
        assert time.monotonic() < end
        time.sleep(0.01)


class Gated(ElementwiseProblem):
    """The call at x ends once gate x is open. It raises for x = 0."""

    def __init__(self, n_gates):
        super().__init__(n_var=1, n_obj=1)
        self._gates, self._begun = [threading.Event() for _ in range(n_gates)], []

    def _evaluate(self, x, out, *args, **kwargs):
        self._begun.append(x[0])
        assert self._gates[int(x[0])].wait(60)
        out["F"] = 1 / int(x[0])


class Deadly(ElementwiseProblem):
    def __init__(self):
        super().__init__(n_var=1, n_obj=1)

    def _evaluate(self, x, out, *args, **kwargs):
        if x[0] < 0:
            os.kill(os.getpid(), KILL)
        out["F"] = 2 * x[0]


class BareExecutor(ThreadPoolExecutor):
    def submit(self, function):
        future = super().submit(function)
        return SimpleNamespace(done=future.done, result=future.result)


@pytest.fixture(scope="module")
def processes():
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        yield pool


@pytest.fixture(scope="module")
def dask():
    distributed = pytest.importorskip("distributed")
    options = {
        "n_workers": 1,
        "threads_per_worker": 2,
        "dashboard_address": "127.0.0.1:0",
        "worker_dashboard_address": "127.0.0.1:0",
    }
    with (
        distributed.LocalCluster(host="127.0.0.1", **options) as cluster,
        distributed.Client(cluster) as client,
    ):
        yield client.get_executor()


@pytest.fixture(params=["threads", "bare futures", "processes", "dask"])
def executor(request):
    if request.param in ("processes", "dask"):
        yield request.getfixturevalue(request.param)
    else:
        with (ThreadPoolExecutor if request.param == "threads" else BareExecutor)(2) as pool:
            yield pool


@pytest.mark.parametrize("simulator", [Rig, Bench])
def test_each_call_is_made_once_with_its_parameters_and_told_to_the_callbacks(
    simulator, executor, tmp_path
):
    heard = []
    for n_new in (2, 0):
        problem = simulator()
        problem.elementwise_runner = threading.Lock()  # neither usable nor picklable
        problem.callback = lambda X, out: heard.append(("inner", threading.current_thread()))
        record = RecordedProblem(problem, tmp_path / "calls.sqlite")
        record.callback = lambda X, out: heard.append(("outer", threading.current_thread()))
        with Workers(record, executor) as workers:
            workers.submit("a", point(1, 2, load=3.0), caller="run")
            workers.submit("b", point(0, 1, load=1.0), caller="run")
            values = {key: answer.values.tolist() for key, answer in drain(workers).items()}
        assert values == {"a": [[15, 6, -1.8]], "b": [[1, 6, -0.8]]}
        assert (record.n_new, record.n_reused) == (n_new, 2 - n_new)
    assert sorted(name for name, _ in heard) == ["inner"] * 2 + ["outer"] * 4
    assert {thread for _, thread in heard} == {threading.main_thread()}
    assert sorted(record.calls_of("run").parameters["load"]) == [1, 3]


def test_lambdas_travel_and_a_repeated_call_is_made_again(executor, tmp_path):
    log = tmp_path / "log"

    def count(x):
        with log.open("a") as file:
            file.write(".")
        return x[0]

    with Workers(FunctionalProblem(1, [lambda x: count(x) + 1]), executor) as workers:
        for key, attempt in enumerate((0, 0, 1)):
            workers.submit(key, point(2), attempt)
        assert [answer.values.item() for answer in drain(workers).values()] == [3, 3, 3]
    assert log.read_text() == "..."


def test_an_exception_keeps_its_class_or_counts_as_a_failure(executor):
    class NoLicence(Exception):
        pass

    with pytest.raises(NoLicence), Workers(Rig(Once(0, NoLicence)), executor) as workers:
        workers.submit(0, point(1, 2))
        workers.finished()
    with Workers(Rig(Once(0, NoLicence)), executor, catch=(NoLicence,)) as workers:
        workers.submit(0, point(1, 2))
        ((_, answer),) = workers.finished()
    assert np.isnan(answer.values).all() and answer.error == "NoLicence('stopped')"


def test_a_problem_that_cannot_travel_is_named(processes):
    with Workers(Gated(1), processes) as workers:
        workers.submit(0, point(1))
        with pytest.raises(TypeError, match="Gated cannot be sent"):
            workers.finished()


@pytest.mark.parametrize("kind", [ThreadPoolExecutor, BareExecutor])
def test_a_call_is_saved_while_this_thread_does_something_else(kind, tmp_path):
    record = RecordedProblem(gated := Gated(3), tmp_path / "calls.sqlite")
    with kind(2) as pool, Workers(record, pool) as workers:
        workers.submit("slow", point(1))
        workers.submit("quick", point(2))
        assert workers.finished(block=False) == []
        gated._gates[2].set()
        wait_until(lambda: len(record.to_frame()) == 1)
        assert [key for key, _ in workers.finished()] == ["quick"]
        gated._gates[1].set()
        assert [key for key, _ in workers.finished()] == ["slow"]
        assert (workers.n_running, workers.finished()) == (0, [])


def test_answers_come_before_the_error_and_nothing_new_is_started():
    gated = Gated(3)
    with ThreadPoolExecutor(1) as pool, Workers(gated, pool) as workers:
        workers.submit("raises", point(0))
        workers.submit("fine", point(1))
        for gate in gated._gates:
            gate.set()
        pool.submit(int).result()
        workers.submit("too late", point(2))
        assert [key for key, _ in workers.finished()] == ["fine"]
        with pytest.raises(ZeroDivisionError):
            workers.finished()
        assert (workers.n_running, gated._begun) == (0, [0, 1])


def test_a_call_that_is_still_being_saved_comes_before_the_error(tmp_path):
    class SlowDisk(RecordedProblem):
        def save(self, *arguments):
            gated._gates[0].set()
            time.sleep(0.3)
            super().save(*arguments)

    record = SlowDisk(gated := Gated(2), tmp_path / "calls.sqlite")
    with ThreadPoolExecutor(2) as pool, Workers(record, pool) as workers:
        workers.submit("raises", point(0))
        workers.submit("fine", point(1))
        gated._gates[1].set()
        assert [key for key, _ in workers.finished()] == ["fine"]
        with pytest.raises(ZeroDivisionError):
            workers.finished()


def test_ctrl_c_is_heard_and_cancels_what_has_not_begun_but_a_running_call_is_saved(tmp_path):
    record = RecordedProblem(gated := Gated(3), tmp_path / "calls.sqlite")
    with ThreadPoolExecutor(1) as pool:
        with pytest.raises(KeyboardInterrupt), Workers(record, pool) as workers:
            workers.submit("running", point(1))
            workers.submit("waiting", point(2))
            wait_until(lambda: gated._begun)
            threading.Timer(0.05, _thread.interrupt_main).start()
            workers.finished()
        gated._gates[1].set()
    assert gated._begun == record.to_frame()["x1"].tolist() == [1]
    assert [key for key, _ in workers.stop()] == ["running"]


def test_a_callback_that_raises_loses_no_answer():
    problem = Rig(callback=lambda X, out: 1 / 0)
    pool = ThreadPoolExecutor(1)
    with pytest.raises(ZeroDivisionError), pool, Workers(problem, pool) as workers:
        workers.submit("kept", point(1, 2))
        answers = workers.finished()
    assert [key for key, _ in answers] == ["kept"]


def test_a_future_that_another_cancels_is_an_error():
    future = Future()
    workers = Workers(Rig(), SimpleNamespace(submit=lambda task: future))
    workers.submit(0, point(1, 2))
    future.cancel()
    with pytest.raises(CancelledError):
        workers.finished()


def test_a_killed_worker_loses_only_its_own_call(tmp_path):
    record = RecordedProblem(Deadly(), tmp_path / "calls.sqlite")
    with ProcessPoolExecutor(1) as processes, Workers(record, processes) as workers:
        for x in (1, 2, -1):
            workers.submit(x, point(x))
        wait_until(lambda: processes._broken)
        workers.submit(3, point(3))
        assert [key for key, _ in workers.finished()] == [1, 2]
        with pytest.raises(BrokenProcessPool):
            workers.finished()
    assert record.to_frame()["f1"].tolist() == [2, 4]


@pytest.mark.parametrize("executor", [8, ThreadPoolExecutor])
def test_what_is_no_executor_is_refused(executor):
    with pytest.raises(TypeError, match="executor must be"):
        Workers(Rig(), executor)
