"""The studies that version 0.2.0 stored open, go on, and are still checked."""

import gzip
import json
import pickle
import shutil
import sys

import numpy as np
import pytest

import pymoo_robust as pr
from pymoo_robust.study import Report, SettingsChangedError, read_runs
from pymoo_robust.study.changes import ChangeCheck
from pymoo_robust.study.run import Run, RunKey
from pymoo_robust.study.store import Record
from tests.released.cases import SIZE
from tests.released.cases_0_2_0 import FOLDER, Strut, loads, study
from tests.study import fingerprints_0_2_0 as described
from tests.study.cases import run_files

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")


@pytest.fixture
def directory(tmp_path):
    return shutil.copytree(FOLDER / "study", tmp_path / "study")


def test_it_is_reused_extended_and_scored(directory):
    stored, files = read_runs(directory), run_files(directory)
    larger = study(directory, seeds=2)
    report = larger.run(1)
    assert set(report.reused) == set(stored) == {("strut", "Surrogate", 1), ("strut", "DTI", 1)}
    assert ([key.seed for key in report.finished], report.failed) == ([2, 2], {})
    assert files.items() <= run_files(directory).items()
    scores = larger.score({"total": lambda problem: np.sum}).set_index(["algorithm", "run"])
    assert len(scores) == 4
    for (_, algorithm, seed), run in stored.items():
        assert scores.loc[(algorithm, seed), "total"] == run.F[run.CV[:, 0] <= 0].sum() > 0


def test_the_calls_of_its_surrogate_run_are_whole(directory):
    calls = read_runs(directory)["strut", "Surrogate", 1].calls.to_frame()
    assert len(calls) == 24
    calls = calls[calls["x1"] <= 9]  # the others failed
    np.testing.assert_allclose(calls["g1"], calls["load"] - calls["x1"])


def surrogate(**options):
    return pr.SurrogateNSGA2(SIZE, **{"batch_size": 12, "perturbation": loads(), **options})


def cornered():
    world = loads()
    return pr.Uncertainty(
        world.perturbation, parameters=world.parameters, corners=[{"finish": "a"}]
    )


@pytest.mark.parametrize(
    ("options", "named"),
    [
        (lambda: {"batch_size": 6}, "batch_size was 12 and is now 6"),
        (lambda: {"measure": pr.WorstCase()}, "measure was Mean and is now WorstCase"),
        (lambda: {"perturbation": cornered()}, "corner_columns was absent"),
        (lambda: {"data": (np.ones((1, 2)),) * 3}, "earlier was None"),
    ],
)
def test_a_changed_or_a_new_option_is_noticed(directory, options, named):
    changed = study(directory)
    changed.algorithms["Surrogate"] = surrogate(**options())
    with pytest.raises(SettingsChangedError, match=named):
        changed.run(1)


def test_edited_code_is_noticed(directory, monkeypatch):
    monkeypatch.setattr(Strut, "_evaluate", lambda self, X, out, load=3.0, finish="raw": None)
    with pytest.raises(SettingsChangedError, match="the code of problem.Strut._evaluate differs"):
        study(directory).run(1)


CASES = described.cases()
STORED = json.loads(gzip.decompress(described.FILE.read_bytes()))


def require_unchanged(name, parts):
    made_with = {"python": "3.11", "pymoo": "0.6.2", "pymoo_robust": "0.2.0"}
    record = Record(RunKey("P", "A", 1), Run(), STORED[name], [], made_with, None, 1)
    ChangeCheck({"P": parts["problem"]}, 0, (), [record]).require_unchanged(record, parts, "here")


@pytest.mark.parametrize("name", CASES)
def test_no_problem_or_algorithm_seems_changed_by_the_upgrade(name):
    if name == "laden" and sys.version_info[:2] != (3, 11):
        pytest.skip("0.2.0 knew the functions of a long list by their bytecode")
    require_unchanged(name, CASES[name])


@pytest.mark.skipif(sys.version_info[:2] != (3, 11), reason="compares bytecode")
def test_an_edit_is_noticed_where_it_stored_no_source():
    with pytest.raises(SettingsChangedError, match=r"the code of problem.formulas\[1\] differs\."):
        require_unchanged("laden", {**CASES["laden"], "problem": described.laden(2)})


def test_a_report_of_the_first_release_gains_what_it_lacks():
    report = Report([], [], {}, [])
    del vars(report)["warnings"], vars(report)["failed_calls"]
    assert pickle.loads(pickle.dumps(report)) == Report([], [], {}, [])
