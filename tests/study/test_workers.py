import multiprocessing
import os
import re
import signal
import subprocess
import sys
from pathlib import Path

import joblib
import pytest
from pandas.testing import assert_frame_equal

from pymoo_robust import HVMean
from pymoo_robust.study import StudyWarning, read_runs
from pymoo_robust.study.run import make_run
from tests.study.cases import TOTAL, Crashing, Parabolas, mixed_bag, run_files, small

INDICATORS = {**TOTAL, "hv": lambda problem: HVMean(problem, ref_point=[99, 999], n_samples=5)}


def run_until_killed(directory):
    """Kills itself when the fourth run is on disk but does not yet have its name."""
    writes = iter(range(4))  # the marker and three runs
    os.fsync = lambda file: next(writes, None) is None and os.kill(os.getpid(), signal.SIGKILL)
    mixed_bag(directory).run(1)


@pytest.fixture(scope="module")
def undisturbed(tmp_path_factory):
    study = mixed_bag(tmp_path_factory.mktemp("serial"))
    study.run(1)
    return study.score(INDICATORS)


@pytest.mark.skipif(os.name != "posix", reason="needs SIGKILL")
def test_a_killed_study_resumes_to_the_same_table(tmp_path, undisturbed):
    killed = multiprocessing.get_context("fork").Process(target=run_until_killed, args=[tmp_path])
    killed.start()
    killed.join()
    assert killed.exitcode == -signal.SIGKILL
    survivors = run_files(tmp_path)
    assert (len(survivors), len(list(tmp_path.rglob("*.tmp")))) == (3, 1)
    study = mixed_bag(tmp_path)
    report = study.run(1)
    assert (len(report.reused), len(report.finished)) == (3, 5)
    assert survivors.items() <= run_files(tmp_path).items()
    assert_frame_equal(study.score(INDICATORS), undisturbed, check_exact=True)


@pytest.mark.parametrize("backend", ["loky", "multiprocessing", "threading"])
def test_two_workers_give_the_same_table(tmp_path, undisturbed, backend):
    study = mixed_bag(tmp_path)
    with joblib.parallel_config(backend=backend):
        assert len(study.run(2).finished) == 8
        assert_frame_equal(study.score(INDICATORS, n_jobs=2), undisturbed, check_exact=True)


def test_the_script_of_the_manual_runs_where_workers_are_spawned(tmp_path):
    page = (Path(__file__).parents[2] / "docs" / "studies.md").read_text("utf-8")
    (script,) = re.findall(r"^```py\n(.*?)^```", page, re.M | re.S)
    (tmp_path / "script.py").write_text(script)
    paths = os.pathsep.join(map(os.path.abspath, sys.path))
    environment = {**os.environ, "JOBLIB_START_METHOD": "spawn", "PYTHONPATH": paths}
    command = [sys.executable, "script.py"]
    done = subprocess.run(command, cwd=tmp_path, env=environment, capture_output=True, timeout=120)
    assert (done.stdout.strip(), done.stderr) == (b"2 runs finished, 0 reused, 0 failed", b"")
    for run in read_runs(tmp_path / "two-workers").values():
        assert run.F[:, 0].tolist() == run.X[:, 0].tolist()


@pytest.fixture(scope="module")
def dask_client(tmp_path_factory):
    distributed = pytest.importorskip("distributed")
    cluster = distributed.LocalCluster(
        host="127.0.0.1",
        scheduler_port=0,
        dashboard_address=None,
        n_workers=2,
        threads_per_worker=1,
        local_directory=tmp_path_factory.mktemp("dask"),
        # Without an address of its own, the scheduler's health page listens on port 8787.
        scheduler_kwargs={
            "dashboard": False,
            "dashboard_address": "127.0.0.1:0",
            "allowed_failures": 0,
        },
    )
    with cluster, distributed.Client(cluster) as client:
        yield client


def test_dask_gives_the_same_table_without_a_shared_disk(tmp_path, undisturbed, dask_client):
    def watch(dask_worker):
        opened = dask_worker.opened = []
        sys.addaudithook(lambda event, args: event == "open" and opened.append(str(args[0])))

    dask_client.run(watch)
    study = mixed_bag(tmp_path)
    with joblib.parallel_config(backend="dask"):
        assert len(study.run().finished) == 8
        assert_frame_equal(study.score(INDICATORS, n_jobs=-1), undisturbed, check_exact=True)
    opened = str(dask_client.run(lambda dask_worker: dask_worker.opened))
    assert "cases" in opened  # so they did the work, under watch
    assert tmp_path.name not in opened


@pytest.mark.parametrize("backend", ["loky", "multiprocessing", "dask"])
def test_a_worker_that_dies_costs_only_its_run(tmp_path, backend, request):
    if backend == "dask":
        request.getfixturevalue("dask_client")
    study = small(tmp_path, {"good": Parabolas(), "bad": Crashing(), "fine": Parabolas()}, seeds=1)
    with (
        joblib.parallel_config(backend=backend),
        pytest.warns(StudyWarning, match="'A' on 'bad', seed 1: The worker was lost"),
    ):
        report = study.run(2)
    assert report.finished == [("good", "A", 1), ("fine", "A", 1)]


def test_an_interruption_is_no_failure_and_keeps_what_is_done(tmp_path, monkeypatch):
    def interrupted(seed, **parts):
        if seed == 2:
            raise KeyboardInterrupt
        return make_run(seed, **parts)

    monkeypatch.setattr("pymoo_robust.study.study.make_run", interrupted)
    with pytest.raises(KeyboardInterrupt):
        small(tmp_path).run(1)
    assert [path.name for path in run_files(tmp_path)] == ["1.npz"]
