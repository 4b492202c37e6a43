"""Files of every format still open, and new files are written as docs/recording.md says."""

import json
import pickle
import shutil
import sqlite3
import warnings
from contextlib import closing
from pathlib import Path

import numpy as np
import pytest

from pymoo_robust import RecordedProblem, SurrogateNSGA2
from tests.problems.records import checkpoint_0_2_0, format_2_record
from tests.problems.records.format_1_record import DESIGNS, WORLD, Kept, means
from tests.released import cases_0_2_0

FIXTURE = Path(__file__).with_name("format_1.sqlite")
pytestmark = pytest.mark.filterwarnings("error::UserWarning")


def read(path, query):
    with closing(sqlite3.connect(path)) as file:
        return file.execute(query).fetchall()


@pytest.mark.parametrize("fixture", [FIXTURE, FIXTURE.with_name("format_2.sqlite")], ids=["1", "2"])
def test_the_kept_file_answers_every_call_and_is_not_changed_by_that(fixture, path):
    record = RecordedProblem(Kept(), shutil.copy(fixture, path), version="mesh 2")
    assert means(record)[:, 0] == pytest.approx([1.75 * 0.1, 1.75 / 3])
    assert record.n_new == 0
    failed = record.to_frame().query("failed")
    assert failed[["metal", "error"]].to_numpy().tolist() == [
        ["stål", "TimeoutError('no licence')"]
    ]
    assert np.isnan(failed.f1).all()
    assert path.read_bytes() == fixture.read_bytes()


def test_a_new_file_is_like_the_kept_one_and_as_documented(path):
    means(RecordedProblem(Kept(), path, version="mesh 2"))
    kept = shutil.copy(FIXTURE, path.with_name("kept.sqlite"))
    rows = "SELECT x, parameters, attempt, outputs, others, failed, error, caller FROM calls"
    for query in (rows, "SELECT sql FROM sqlite_master", "SELECT identity FROM problem"):
        assert read(path, query) == read(kept, query)
    header = read(path, "PRAGMA application_id") + read(path, "PRAGMA user_version")
    assert header == [(0x706D7262,), (2,)]
    assert read(path, rows)[0][:5] == (
        '[0.1,1,"0.5",{"option":0},true]',
        '{"load":1,"metal":"tin"}',
        0,
        "[0.1,-1.0,0.0]",
        '{"modes":[1.5,Infinity],"note":"tin"}',
    )
    manual = (Path(__file__).parents[3] / "docs" / "recording.md").read_text("utf-8")
    for table in ("problem", "calls"):
        columns = [row[1] for row in read(path, f"PRAGMA table_info({table})")]
        assert [name for name in columns if f"| `{name}` |" not in manual] == []
    (settings,) = read(path, "SELECT settings FROM problem")[0]
    assert [name for name in json.loads(settings) if f"| `{name}` |" not in manual] == []


def test_the_kept_file_of_a_simulator_answers_and_is_like_a_new_one(path):
    kept = shutil.copy(FIXTURE.with_name("format_2_simulator.sqlite"), path.with_name("kept"))
    (old, n_old), (new, n_new) = map(format_2_record.answers, (kept, path))
    np.testing.assert_equal(tuple(old), tuple(new))
    assert (n_old, n_new, old.values[0].tolist()) == (0, 2, [0.5, -4])
    rows = "SELECT x, parameters, attempt, outputs, others, failed FROM calls"
    assert read(path, rows) == read(kept, rows)


@pytest.mark.parametrize(
    ("name", "value"),
    [("ratio", 3.0), ("table", np.arange(2000.0) + 1), ("_evaluate", lambda x, out: None)],
)
def test_format_1_notices_what_it_did_and_goes_on_doing_so(name, value, path):
    shutil.copy(FIXTURE, path)
    setattr(problem := Kept(), name, value)
    for _ in range(2):
        with pytest.warns(UserWarning, match=f"{name} was"):
            record = RecordedProblem(problem, path, version="mesh 2")
        record.evaluate(DESIGNS)
    RecordedProblem(problem, path, version="mesh 2", ignore=name)


def test_the_first_new_call_migrates_format_1_so_that_it_notices_more(path, monkeypatch):
    record = RecordedProblem(Kept(), shutil.copy(FIXTURE, path), version="mesh 2")
    before = read(path, "SELECT * FROM calls")
    record.evaluate(DESIGNS)
    assert read(path, "PRAGMA user_version") == [(2,)]
    assert read(path, "SELECT * FROM calls")[:-2] == before
    RecordedProblem(Kept(), path, version="mesh 2")
    monkeypatch.setattr(Kept, "span", 2, raising=False)
    with pytest.warns(UserWarning, match="span"):
        RecordedProblem(Kept(), path, version="mesh 2")


def test_other_records_of_0_2_0_open_without_a_warning(path):
    shutil.copy(cases_0_2_0.FOLDER / "calls.sqlite", path)
    assert len(RecordedProblem(cases_0_2_0.Strut(), path).to_frame()) == 20
    shutil.copy(checkpoint_0_2_0.FOLDER / "tank.sqlite", path)
    record = RecordedProblem(tank := checkpoint_0_2_0.Tank(), path)
    designs = np.array([{"wall": 1.5, "metal": metal} for metal in tank.vars["metal"].options])
    assert (record.evaluate(designs)[:, 0].tolist(), record.n_new) == ([3 * 7.8, 3 * 2.7], 0)
    record.height = 3.0
    with pytest.warns(UserWarning, match="height"):
        record.evaluate(designs)


@pytest.mark.parametrize("name", checkpoint_0_2_0.algorithms())
def test_a_checkpoint_of_0_2_0_goes_on_and_takes_up_the_calls_made_after_it(name, path):
    warnings.simplefilter("ignore")  # so few calls give a poor result
    warnings.filterwarnings("error", ".*has changed")
    algorithm = pickle.loads((checkpoint_0_2_0.FOLDER / f"{name}.checkpoint").read_bytes())
    record = algorithm.problem
    record.path = shutil.copy(checkpoint_0_2_0.FOLDER / f"{name}.sqlite", path)
    algorithm.next()
    assert (record.n_new, record.n_reused, len(record.to_frame())) == (8, 8, 16)
    algorithm.next()
    assert (record.n_new, len(record.to_frame())) == (16, 24)


def test_a_surrogate_run_keeps_the_name_under_which_its_calls_were_stored():
    algorithm = SurrogateNSGA2(perturbation=WORLD).setup(Kept(), termination=("n_eval", 50), seed=1)
    assert algorithm.run_name == "SurrogateNSGA2 seed=1 68151ae8"
