"""Every release must open the directory `format_1`. Never write that directory again."""

import math
import shutil
from pathlib import Path

import pytest

from pymoo_robust.study import SettingsChangedError, read_runs
from tests.study.cases import TOTAL
from tests.study.format_1_study import make

pytestmark = pytest.mark.filterwarnings("ignore:runs in .* were made with")


@pytest.fixture
def directory(tmp_path):
    return shutil.copytree(Path(__file__).with_name("format_1"), tmp_path / "study")


def test_its_runs_can_be_read(directory):
    runs = read_runs(directory)
    assert len(runs) == 8
    line = runs["line", "Grid/2", 2]
    assert line.X.tolist() == line.pop_X.tolist() == [[0.25], [0.75]]
    assert line.F.tolist() == line.pop_F.tolist() == [[0.25, 0.75], [0.75, 0.25]]
    assert (line.G.tolist(), line.H.shape, line.CV.tolist()) == (
        [[-0.75], [-0.25]],
        (2, 0),
        [[0], [0]],
    )
    assert (line.F_nominal[0].tolist(), line.F_stderr[0].tolist()) == ([1.25, 1.75], [0.125, 0.375])
    assert (line.F_kind, line.n_neighbours.tolist()) == ("by hand", [3, 3])
    assert (line.n_calls, line.n_gen, line.trace["n_calls"].tolist()) == (2, 1, [2])
    assert runs["single", "Grid/2", 1].F.tolist() == [[0.125]]
    assert runs["infeasible", "Grid/2", 1].F.shape == (0, 2)
    assert runs["mixed", "Grid/2", 1].X[0] == {"x": 0.125, "n": 1, "size": {"option": 1}}


def test_it_can_be_extended_and_scored(directory):
    study = make(directory, seeds=3)
    report = study.run(1)
    assert (len(report.reused), len(report.finished)) == (8, 4)
    expected = [2] * 3 + [0.125, 0.25, 0.375] + [math.inf] * 3 + [2] * 3
    assert study.score(TOTAL)["total"].tolist() == expected
    assert study.results()["mixed", "Grid/2", 1].X[0]["size"] == (3, 4)


def test_its_settings_are_still_guarded(directory):
    with pytest.raises(SettingsChangedError, match="algorithm.step was 0.5 and is now 0.25"):
        make(directory, step=0.25).run(1)
