"""A locked file is waited for aloud, Ctrl-C is heard, and no paid call is lost."""

import _thread
import sqlite3
import subprocess
import sys
import threading
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing, contextmanager

import numpy as np
import pytest

from pymoo_robust import RecordedProblem
from pymoo_robust.evaluation.workers import Workers
from pymoo_robust.problems.records import connection
from pymoo_robust.uncertainty.inputs import Points
from tests.problems.records.simulators import Bench, troubled_record

X = np.linspace([0, 0], [1, 1], 6)


class Viewer:
    """Holds a cursor open, as a database viewer or a notebook's cell does."""

    def __init__(self, path):
        self._file = sqlite3.connect(path, check_same_thread=False)

    def open(self, *unused):
        self._cursor = self._file.execute("SELECT * FROM calls")
        self._cursor.fetchone()

    def close(self):
        self._cursor.close()
        self._file.close()


@pytest.fixture
def record(path, monkeypatch):
    monkeypatch.setattr(connection, "SILENCE", 0.1)
    monkeypatch.setattr(connection, "_ONE_TRY", 0.02)
    (record := troubled_record(Bench(), path)).evaluate(X[:3])
    return record


@contextmanager
def on_warning(action):
    """Do something once the wait has been announced."""
    with pytest.MonkeyPatch.context() as patch:
        texts = []
        patch.setattr(connection, "warn", lambda text: (texts.append(text), action()))
        yield
    assert len(texts) == 1 and "waiting for the record" in texts[0]


def count_rows(path):
    with closing(sqlite3.connect(path)) as file:
        return file.execute("SELECT count(*) FROM calls").fetchone()[0]


def test_an_open_cursor_is_waited_for_before_a_call_is_paid(record, path):
    (viewer := Viewer(path)).open()
    record.evaluate(X[:3])  # reading needs no wait
    with pytest.raises(KeyboardInterrupt), on_warning(_thread.interrupt_main):
        record.evaluate(X)
    assert len(record.made) == 3
    with on_warning(viewer.close):
        record.evaluate(X)
    assert len(record.made) == count_rows(path) == 6


@pytest.mark.parametrize("end", [None, KeyboardInterrupt, TimeoutError, UserWarning])
def test_a_lock_that_comes_during_a_call_does_not_lose_it(end, record, path, monkeypatch):
    viewer = Viewer(path)
    record.trouble = viewer.open
    if end is None:
        with on_warning(viewer.close):
            record.evaluate(X)
        assert count_rows(path) == 6
    else:
        if end is TimeoutError:
            monkeypatch.setattr(connection, "PATIENCE", 0.05)
        elif end is KeyboardInterrupt:
            monkeypatch.setattr(connection, "warn", lambda text: _thread.interrupt_main())
        with pytest.raises(end):  # the tests turn our warnings into errors
            record.evaluate(X)
        viewer.close()
    again = RecordedProblem(Bench(), path)
    assert np.array_equal(again.evaluate(X)[0], Bench().evaluate(X)[0])
    assert (again.made, count_rows(path), list(path.parent.iterdir())) == ([], 6, [path])


def test_a_worker_is_not_held_up_by_a_lock(record, path):
    viewer = Viewer(path)
    record.trouble = viewer.open
    with on_warning(viewer.close), ThreadPoolExecutor(1) as pool, Workers(record, pool) as workers:
        workers.submit("new", Points(X[3:4]))
        assert [key for key, _ in workers.finished()] == ["new"]
    assert count_rows(path) == 4


def test_calls_that_end_while_the_file_is_away_enter_it_once_and_no_other(record, path):
    away = path.with_name("away")
    record.trouble = lambda n: path.rename(away)
    with pytest.raises(FileNotFoundError, match="is gone"):
        record.evaluate(X)
    with pytest.raises(FileNotFoundError, match="holds some of its calls"):
        RecordedProblem(Bench(), path)
    away.rename(path)
    (batch,) = path.parent.glob("*-unsaved/*.json")
    batch.with_name("as if killed before it was deleted.json").write_bytes(batch.read_bytes())
    assert len(RecordedProblem(Bench(), path).to_frame()) == 6


def test_opening_a_record_keeps_the_locks_of_other_threads(record, path):
    code = "import sqlite3, sys; sqlite3.connect(sys.argv[1], timeout=0).execute('BEGIN IMMEDIATE')"
    with closing(sqlite3.connect(path)) as writer:
        writer.execute("BEGIN IMMEDIATE")
        RecordedProblem(Bench(), path)
        other = subprocess.run([sys.executable, "-c", code, path], capture_output=True, text=True)
    assert "database is locked" in other.stderr


def test_threads_that_create_and_fill_one_file_lose_nothing(path):
    start = threading.Barrier(4)

    def fill(shift):
        start.wait()
        RecordedProblem(Bench(), path, batch_size=2).evaluate(X + shift / 100)

    with ThreadPoolExecutor(4) as pool:
        list(pool.map(fill, range(4)))
    assert count_rows(path) == 24
