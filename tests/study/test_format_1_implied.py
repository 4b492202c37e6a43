"""Every release must open `format_1_implied`, which has fingerprint format 2. Never write it again.

It holds the first seed of `make`.
"""

import shutil
from pathlib import Path

import pytest
from pymoo.algorithms.moo.nsga2 import NSGA2

import pymoo_robust as pr
from pymoo_robust.study import SettingsChangedError, Study
from tests.study.test_simulators import beam, cornered

pytestmark = pytest.mark.filterwarnings("ignore:runs in .* were made with")


def make(directory, seeds=1, limit=250, load=1100.0):
    problems = {"beam": beam(limits={"stress": (None, limit)})}
    algorithms = {"NSGA-II": NSGA2(4), "DTI": cornered(load)}
    return Study(problems, algorithms, pr.CallBudget(60), seeds=seeds, directory=directory)


@pytest.fixture
def directory(tmp_path):
    return shutil.copytree(Path(__file__).with_name("format_1_implied"), tmp_path / "study")


def test_it_is_reused_and_extended(directory):
    report = make(directory, seeds=2).run(1)
    assert (len(report.reused), len(report.finished)) == (2, 2)


@pytest.mark.parametrize(("changed", "named"), [({"limit": 9}, "250"), ({"load": 9.0}, "1100")])
def test_it_is_still_checked(directory, changed, named):
    with pytest.raises(SettingsChangedError, match=named):
        make(directory, **changed).run(1)
