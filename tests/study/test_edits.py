"""A user's project on disk, edited between two calls of a study."""

import importlib
import linecache
import re
import sys

import numpy as np
import pytest
from pymoo.optimize import minimize

from pymoo_robust.study import SettingsChangedError, StudyWarning, changes, read_runs, study
from pymoo_robust.study.workers import restart_workers
from tests.study.cases import TOTAL, run_files, small

FILES = {
    "proj/__init__.py": "",
    "proj/density.txt": "7.8",
    "proj/sizes.txt": "0.01 0.02",
    "proj/physics.py": """
def stress(x):
    return x**2

def jolt(X):
    return X * 0.99
""",
    "proj/late.py": "def sag(x): return x / 8",
    "model.py": """
import enum
import functools
from pathlib import Path

import numpy as np
from pymoo.algorithms.moo.nsga2 import NSGA2
from pymoo.core.mutation import Mutation
from pymoo.core.problem import Problem
from scipy.interpolate import interp1d
from scipy.stats import norm

import proj.physics
from pymoo_robust import NSGA2DTI, Measure, Uniform

LOAD = 2.0
SHIFT = 0.001
WEAR = interp1d([0, 0.1, 0.9, 1], [0.5, 0, 1, 4])
creep = np.vectorize(lambda x: x + 1e-3)
size = 1  # has the name of an attribute, but no function reads it

class Metal(enum.Enum):
    STEEL, TIN = 1, 2

    def price(self):
        return PRICES[self]

PRICES = {Metal.STEEL: 3.0, Metal.TIN: 5.0}

def data(name):
    return np.loadtxt(Path(proj.__path__[0], name))

def inertia(b, h):
    return b * h**3

@functools.lru_cache
def factorial(n):
    return n * factorial(n - 1) if n else 1

class Beam(Problem):
    margin = 1.5

    def __init__(self):
        super().__init__(n_var=2, n_obj=2, xl=0, xu=1)
        self.metal = Metal.STEEL

    @functools.cached_property
    def price(self):
        return self.metal.price()

    def _evaluate(self, X, out, *args, power=2, **kwargs):
        from proj.late import sag

        b, h = X.T
        mass = data("density.txt") * self.price * b**power + WEAR(b.clip(0, 1))
        mass += norm.cdf(h, loc=2) + X.size * 0
        strain = LOAD * proj.physics.stress(1 - b) - inertia(b, h) / factorial(3) + sag(h)
        out["F"] = np.column_stack([mass, np.where(h > 0.9999, 7, self.margin * strain)])

class Nudge(Mutation):
    def _do(self, problem, X, **kwargs):
        return proj.physics.jolt(creep(X)) + SHIFT

class Weighted(Measure):
    def reduce(self, samples):
        return samples.mean(axis=-2) * data("sizes.txt")[0]

class Own(NSGA2):
    pass

ALGORITHMS = {
    "own": Own(6, mutation=Nudge()),
    "robust": NSGA2DTI(6, perturbation=Uniform(radius=0.01), n_samples=2, measure=Weighted()),
}
""",
}


class Project:
    def __init__(self, folder):
        self.folder = folder
        (folder / "proj").mkdir()
        for name, text in FILES.items():
            (folder / name).write_text(text)

    def edit(self, old, new):
        (path,) = [self.folder / name for name, text in FILES.items() if old in text]
        path.write_text(path.read_text().replace(old, new))

    def forget(self):
        for name in "model", "proj", "proj.physics", "proj.late":
            sys.modules.pop(name, None)
        importlib.invalidate_caches()

    def load(self):
        """The model as a new process would import it."""
        self.forget()
        return importlib.import_module("model")

    def cell(self, name):
        """The model as a notebook runs it."""
        source = (self.folder / "model.py").read_text()
        linecache.cache[name] = len(source), None, source.splitlines(True), name
        model = type(sys)("__main__")
        exec(compile(source, name, "exec"), vars(model))
        return model

    def study(self, model, name="runs", seeds=1, **options):
        parts = {"P": model.Beam()}, model.ALGORITHMS, ("n_gen", 2)
        return small(self.folder / name, *parts, seeds=seeds, **options)


@pytest.fixture
def project(tmp_path, monkeypatch):
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setattr(sys, "dont_write_bytecode", True)  # its cache misses edits within a second
    monkeypatch.setenv("PYTHONDONTWRITEBYTECODE", "1")
    yield (made := Project(tmp_path))
    made.forget()


@pytest.mark.parametrize(
    ("old", "new", "named"),
    [
        ("x**2", "x**3", "the code of problem.Beam._evaluate.proj.physics.stress differs"),
        ("loc=2", "scale=2", "the code of problem.Beam._evaluate differs"),
        ("def inertia(b, h)", "def inertia(h, b)", "the code of problem.Beam._evaluate.inertia"),
        ("0.9999, 7", "0.9999, 8", "the code of problem.Beam._evaluate differs"),
        ("if n else 1", "if n else 2", "factorial.function differs"),
        ("LOAD = 2.0", "LOAD = 3.0", "problem.Beam._evaluate.LOAD was 2 and is now 3"),
        ("margin = 1.5", "margin = 2", "problem.Beam.margin was 1.5 and is now 2"),
        ("power=2", "power=3", "power was 2 and is now 3"),
        ("STEEL: 3.0", "STEEL: 4.0", "was 3 and is now 4"),
        ("= Metal.STEEL", "= Metal.TIN", "was 'STEEL' and is now 'TIN'"),
        ("7.8", "7.8001", "output 0 at test design 0 was"),
        ("x / 8", "x / 9", "output 1 at test design 0 was"),
        ("0, 1, 4]", "0, 1, 5]", "WEAR.y was"),
        ("[0.5, 0,", "[0.6, 0,", "WEAR.y was [0.5, 0, 1, 4]"),
        ("x + 1e-3", "x + 2e-3", "creep.pyfunc differs"),
        ("X * 0.99", "X * 0.98", "Nudge._do.proj.physics.jolt differs"),
        ("SHIFT = 0.001", "SHIFT = 0.002", "SHIFT was 0.001 and is now 0.002"),
        ("samples.mean", "samples.max", "Weighted.reduce differs"),
        ("0.01 0.02", "0.03 0.02", "algorithm.measure() was"),
        ("    pass", "    def _finalize(self): pass", "algorithm.Own._finalize was absent"),
    ],
)
def test_an_edit_is_refused_and_named(project, old, new, named):
    assert len(project.study(project.load()).run(1).finished) == 2
    project.edit(old, new)
    with pytest.raises(SettingsChangedError, match=re.escape(named)):
        project.study(project.load(), seeds=2).run(1)
    assert len(run_files(project.folder / "runs")) == 2


def test_edits_that_change_nothing_are_let_through(project):
    project.study(project.load()).run(1)
    for old, new in [
        ("LOAD = 2.0", "\n\nLOAD = np.int64(2)"),
        ("size = 1", "size = 2"),
        ("def inertia(b, h):", 'def inertia(b: float, h) -> float:\n    """Of a bar."""\n  # SI'),
        ("b * h**3", "(b *\n h ** 3)"),
        ("margin = 1.5", "margin = 1.5\n    def _calc_pareto_front(self): return np.eye(2)"),
        ("def jolt(X):", "def unused(): pass\ndef jolt(X):"),
        ("7.8", "7.80000000001"),
    ]:
        project.edit(old, new)
        assert len(project.study(project.load()).run(1).reused) == 2
    assert len(project.study(project.cell("<cell 1>")).run(1).reused) == 2


def test_a_table_that_the_first_run_loads_is_no_change(project):
    project.edit("def data(name):", "ONE = None\ndef data(name):\n    global ONE; ONE = ONE or 1")
    project.edit("def stress(x):", "KNOWN = {}\ndef stress(x):\n    KNOWN.setdefault('k', 1)")
    study = project.study(project.load(), seeds=2)
    assert study.run(1).finished == study.run(1).reused
    assert len(project.study(project.load(), seeds=3).run(1).finished) == 2
    assert len(project.study(project.load(), seeds=3).score(TOTAL)) == 6


def test_what_runs_is_judged_and_not_a_file_that_is_newer(project):
    loaded = project.load()
    project.edit("X * 0.99", "X * 0.5")
    project.study(loaded).run(1)
    assert len(project.study(loaded).run(1).reused) == 2
    with pytest.raises(SettingsChangedError, match="jolt differs"):
        project.study(project.load()).run(1)


def test_code_is_compared_across_versions_of_python(project, monkeypatch):
    with monkeypatch.context() as patch:
        patch.setattr(study, "versions", lambda: {**changes.versions(), "python": "3.9"})
        project.study(project.load()).run(1)
    with pytest.warns(StudyWarning, match="made with python 3.9"):
        assert project.study(project.load()).run(1).reused
    project.edit("X * 0.99", "X * 0.5")
    with pytest.raises(SettingsChangedError, match="jolt differs"):
        project.study(project.load()).run(1)


def test_without_probes_only_data_and_late_imports_go_unnoticed(project):
    project.study(project.load(), probes=0).run(1)
    project.edit("7.8", "2.7")
    assert project.study(project.load(), probes=0).run(1).reused
    project.edit("x**2", "x**3")
    with pytest.raises(SettingsChangedError, match="stress differs"):
        project.study(project.load(), probes=0).run(1)


def test_a_simulator_that_is_out_of_reach_costs_no_stored_run(project):
    project.study(project.load()).run(1)
    (project.folder / "proj/density.txt").unlink()
    with pytest.warns(StudyWarning, match="its outputs were not checked"):
        assert len(project.study(project.load()).score(TOTAL)) == 2


def assert_made_with(model, directory):
    runs = read_runs(directory)
    assert len(runs) == 2
    for (_, name, seed), run in runs.items():
        plain = minimize(model.Beam(), model.ALGORITHMS[name], ("n_gen", 2), seed=seed)
        np.testing.assert_array_equal(run.F, plain.F)


def test_workers_never_store_other_code_than_this_process_has(project, recwarn):
    restart_workers()  # so that they get this project's path
    project.study(model := project.load(), "first").run(2)
    assert_made_with(model, project.folder / "first")

    project.study(cell := project.cell("<cell 2>"), "notebook").run(2)
    assert_made_with(cell, project.folder / "notebook")

    project.edit("+ SHIFT", "- SHIFT")
    project.study(importlib.reload(model), "reloaded").run(2)
    assert_made_with(model, project.folder / "reloaded")
    assert [str(each.message) for each in recwarn] == []

    model.LOAD = 100.0
    with pytest.warns(StudyWarning, match="done here.*LOAD was 2 and is now 100"):
        project.study(model, "assigned").run(2)
    assert_made_with(model, project.folder / "assigned")
