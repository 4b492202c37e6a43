"""Which files a record takes, and that it leaves all others alone."""

import os
import sqlite3
from contextlib import closing
from pathlib import PureWindowsPath

import numpy as np
import pytest
from pymoo.core.variable import Choice

from pymoo_robust import RecordedProblem
from pymoo_robust.problems.records.connection import sqlite_uri
from tests.problems.records.simulators import Bench, Gearbox, Rig

pytestmark = pytest.mark.filterwarnings("error::UserWarning")
X = np.array([[1.0, 2.0], [0.5, 0.5]])


def execute(path, *statements):
    with closing(sqlite3.connect(path, isolation_level=None)) as connection:
        for statement in statements:
            connection.execute(statement)


def assert_refused(problem, path, message, **options):
    def contents():
        return {file.name: file.read_bytes() for file in path.parent.iterdir()}

    before = contents()
    with pytest.raises(ValueError, match=message):
        RecordedProblem(problem, path, **options)
    assert contents() == before


@pytest.mark.parametrize(
    ("other", "message"),
    [
        (Bench(), "name was 'Rig' and is now 'Bench'"),
        (Rig(n_var=3), "variables was"),
        (Rig(xu=4), r"xu was \[3.0, 3.0\] and is now \[4.0, 4.0\]"),
        (Rig(n_obj=1, n_ieq_constr=2), "n_obj was 2"),
        (Rig(n_ieq_constr=0, n_eq_constr=1), "n_eq_constr was 0"),
        (Rig(vtype=int), "real was"),
    ],
)
def test_a_file_of_another_problem_is_refused(other, message, path):
    RecordedProblem(Rig(), path).evaluate(X)
    assert_refused(other, path, f"another problem.*{message}")


def test_other_options_of_a_choice_are_another_problem(path):
    RecordedProblem(problem := Gearbox(), path)
    problem.vars["mount"] = Choice(options=[(3, 4), (1, 2)])
    assert_refused(problem, path, "choices was")


@pytest.mark.parametrize(("old", "new"), [(None, "fine mesh"), (1, 2), (1, None)])
def test_a_file_of_another_version_of_the_simulator_is_refused(old, new, path):
    RecordedProblem(Rig(), path, version=old).evaluate(X)
    assert_refused(Rig(), path, "version was", version=new)
    assert len(RecordedProblem(Rig(), path, version=old).to_frame()) == 2


def test_a_newer_format_is_refused(path):
    RecordedProblem(Rig(), path).evaluate(X)
    execute(path, "PRAGMA user_version = 3", "PRAGMA journal_mode = WAL")
    assert_refused(Rig(), path, "has format 3.*upgrade")


@pytest.mark.parametrize("content", [b"\n", b"x1,x2,f1\n" * 99, b"SQLite format 3\0", bytes(4096)])
def test_what_is_no_database_is_refused(content, path):
    path.write_bytes(content)
    assert_refused(Rig(), path, "is not a record of calls")


def test_the_database_of_another_program_is_refused(path):
    execute(path, "PRAGMA journal_mode = WAL", "CREATE TABLE calls (number TEXT)")
    assert_refused(Rig(), path, "is not a record of calls")


@pytest.mark.parametrize(
    "damage",
    [
        lambda path: path.write_bytes(path.read_bytes()[:5000]),
        lambda path: execute(path, "DELETE FROM problem"),
        lambda path: execute(path, "UPDATE problem SET identity = '{}'"),
        lambda path: execute(path, "UPDATE problem SET identity = '3'"),
        lambda path: execute(path, "DROP TABLE calls"),
    ],
)
def test_a_damaged_file_is_refused(damage, path):
    RecordedProblem(Rig(), path).evaluate(X)
    damage(path)
    assert_refused(Rig(), path, "is damaged")


def test_a_file_that_is_lost_or_swapped_during_a_run_stops_it_before_a_call(path):
    record = RecordedProblem(Rig(), path)
    record.evaluate(X[0])
    moved = path.rename(path.with_name("moved.sqlite"))
    with pytest.raises(FileNotFoundError, match="is gone"):
        record.evaluate(X)
    RecordedProblem(Bench(), path)
    with pytest.raises(ValueError, match="another problem"):
        record.evaluate(X)
    assert len(record.made) == 1
    record.path = moved
    record.evaluate(X)
    assert len(record.made) == 2


@pytest.mark.parametrize("name", ["new folder/å?mode=ro#%20.db", ":memory:", "file:calls"])
def test_a_path_is_only_a_path_and_survives_a_change_of_folder(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    record = RecordedProblem(Rig(), name)
    monkeypatch.chdir(tmp_path.parent)
    record.evaluate(X)
    assert [file for file in tmp_path.rglob("*") if file.is_file()] == [tmp_path / name]
    assert len(RecordedProblem(Rig(), tmp_path / name).to_frame()) == 2


def test_an_empty_file_is_a_new_record(path):
    path.touch()
    frame = RecordedProblem(Rig(), path).to_frame()
    assert (len(frame), list(frame)[:5]) == (0, ["x1", "x2", "f1", "f2", "g1"])


@pytest.mark.parametrize("n_bytes", [1, 60, 4096])
def test_a_cut_file_is_refused(n_bytes, path):
    RecordedProblem(Bench(), path).evaluate(np.linspace([0, 0], [1, 1], 200))
    path.write_bytes(path.read_bytes()[:-n_bytes])
    assert_refused(Bench(), path, "calls.sqlite is damaged")


@pytest.mark.parametrize("outputs", ["[1.0,2", "[1.0]", "[1,2,3],[4,5,6]"])
def test_a_damaged_row_is_named_as_damage(outputs, path):
    (record := RecordedProblem(Bench(), path)).evaluate(X)
    execute(path, f"UPDATE calls SET outputs = '{outputs}' WHERE id = 1")
    for read in (record.to_frame, lambda: record.evaluate(X)):
        with pytest.raises(ValueError, match="calls.sqlite is damaged"):
            read()


def test_a_folder_is_no_record(tmp_path):
    with pytest.raises(IsADirectoryError, match="is a folder"):
        RecordedProblem(Rig(), tmp_path)


def test_a_path_with_a_host_is_opened(path):
    """Linux takes two leading slashes for one, so SQLite's reading of the URI is tested here."""
    assert sqlite_uri(PureWindowsPath(r"C:\a\b.db"), "mode=rw") == "file:///C:/a/b.db?mode=rw"
    share = PureWindowsPath("/" + path.as_posix())
    if os.name == "posix":
        assert not share.as_uri().startswith("file:///")
        with closing(sqlite3.connect(sqlite_uri(share, "mode=rwc"), uri=True)) as file:
            file.execute("CREATE TABLE t (a)")
        assert path.exists()


def test_a_version_that_is_set_later_is_checked(path):
    record = RecordedProblem(Rig(), path, version=1)
    with pytest.raises(ValueError, match="version was '1' and is now '2'"):
        record.version = 2
    assert record.version == "1"
