import json
import os
import shutil
import time

import numpy as np
import pytest
from pandas.testing import assert_frame_equal
from pymoo.algorithms.moo.nsga2 import NSGA2

from pymoo_robust.study import StudyWarning, read_runs
from tests.study.cases import TOTAL, Parabolas, run_files, small


@pytest.fixture
def finished(tmp_path):
    study = small(tmp_path)
    study.run(1)
    return study, *sorted(run_files(tmp_path))


def rewrite_head(path, **entries):
    with np.load(path) as file:
        members = dict(file)
    head = {**json.loads(members["run"].tobytes()), **entries}
    np.savez(path, **{**members, "run": np.frombuffer(json.dumps(head).encode(), np.uint8)})


def flip_a_bit(path, other):
    content = bytearray(path.read_bytes())
    content[200] ^= 1
    path.write_bytes(content)


def test_any_name_stays_inside_and_apart_on_any_disk(tmp_path):
    names = ["MOEA/D", "MOEA_D", "moea/d", "../x", "..", "/etc", "C:\\x", "CON", "", "é", "e\u0301"]
    names += ["a\0b", "x" * 300, "x" * 301]
    directory = tmp_path / "outer" / "study"
    algorithms = dict.fromkeys(names, NSGA2(4))
    small(directory, {"../..": Parabolas()}, algorithms, ("n_gen", 1), seeds=1).run(1)
    files = [path for path in tmp_path.rglob("*") if path.is_file()]
    assert set(files) == {*run_files(directory), directory / "study.json"}
    assert len({path.parent.name.lower() for path in run_files(directory)}) == len(names)
    assert all(str(path.relative_to(directory)).isascii() for path in files)
    assert set(read_runs(directory)) == {("../..", name, 1) for name in names}


def test_a_run_can_be_read_with_numpy_and_json_alone(finished):
    study, path, _ = finished
    with np.load(path, allow_pickle=False) as file:
        members = dict(file)
    head = json.loads(members.pop("run").tobytes())
    assert [head[key] for key in ("version", "problem", "algorithm", "seed")] == [1, "P", "A", 1]
    assert head["settings"]["algorithm"]["algorithm.pop_size"] == "8"
    assert head["arrays"] == list(members)
    np.testing.assert_array_equal(members["X"], study.results()["P", "A", 1].X)


@pytest.mark.parametrize(
    "damage",
    [
        lambda path, other: path.write_bytes(b""),
        lambda path, other: path.write_bytes(path.read_bytes()[:-30]),
        flip_a_bit,
        lambda path, other: shutil.copy(other, path),
        lambda path, other: np.savez(path, run=np.array([{}], dtype=object)),
        lambda path, other: rewrite_head(path, arrays=["X", "lost"]),
    ],
    ids=["empty", "cut short", "one bit", "another run", "a pickle", "an array lost"],
)
def test_a_damaged_file_is_named_kept_and_made_again(finished, damage):
    study, path, other = finished
    expected = study.score(TOTAL)
    damage(path, other)
    content = path.read_bytes()
    with pytest.warns(StudyWarning, match="1.npz is damaged"):
        assert list(read_runs(study.directory)) == [("P", "A", 2)]
    with pytest.warns(StudyWarning, match="1.npz is damaged"):
        report = study.run(1)
    assert (report.damaged, report.finished) == ([path], [("P", "A", 1)])
    assert path.with_suffix(".npz.damaged").read_bytes() == content
    assert_frame_equal(study.score(TOTAL), expected, check_exact=True)


def test_a_damaged_marker_costs_no_run(finished):
    study, *_ = finished
    (study.directory / "study.json").write_text('{"form')
    with pytest.warns(StudyWarning, match="study.json is damaged"):
        assert len(study.run(1).reused) == 2
    assert not study.run(1).damaged


@pytest.mark.parametrize(
    ("marker", "message"),
    [
        (None, "format version 2.*upgrade"),
        ({"format": "pymoo_robust.study", "version": 2}, "format version 2.*upgrade"),
        ({"my": "notes"}, "another program"),
    ],
)
def test_a_newer_or_foreign_format_is_refused_and_left_alone(finished, marker, message):
    study, path, other = finished
    other.unlink()
    if marker is None:
        rewrite_head(path, version=2)
    else:
        (study.directory / "study.json").write_text(json.dumps(marker))
    before = {file: file.read_bytes() for file in study.directory.rglob("*.*")}
    for attempt in study.run, study.results, lambda: read_runs(study.directory):
        with pytest.raises(ValueError, match=message):
            attempt()
    assert before == {file: file.read_bytes() for file in study.directory.rglob("*.*")}


def test_only_our_stale_temporary_files_are_removed(finished):
    study, path, other = finished
    stale, fresh, foreign = map(path.with_name, [".2.npz.a1.tmp", ".2.npz.b2.tmp", "notes.tmp"])
    for file in stale, fresh, foreign:
        file.write_bytes(other.read_bytes()[:100])
    for file in stale, foreign:
        os.utime(file, (time.time() - 3600,) * 2)
    other.unlink()
    assert study.run(1).finished == [("P", "A", 2)]
    assert [file.exists() for file in (stale, fresh, foreign)] == [False, True, True]


def test_a_full_disk_stops_the_study_and_leaves_no_half_file(tmp_path, monkeypatch):
    room = iter(range(2))  # for the marker and one run

    def sync(descriptor):
        if next(room, None) is None:
            raise OSError("No space left on device")

    monkeypatch.setattr(os, "fsync", sync)
    with pytest.raises(OSError, match="No space"):
        small(tmp_path).run(1)
    assert sorted(path.name for path in tmp_path.rglob("*.*")) == ["1.npz", "study.json"]


def test_a_directory_can_be_moved(tmp_path):
    small(tmp_path / "here").run(1)
    (tmp_path / "here").rename(tmp_path / "there")
    assert len(small(tmp_path / "there").run(1).reused) == 2
