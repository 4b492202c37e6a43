"""A user's model is edited, as a file, as a notebook's cell and as a text given to `exec`."""

import ast
import itertools
import json
import linecache

import pytest

from pymoo_robust.fingerprint import differences, explain, fingerprint_of

MODEL = """
import dataclasses, enum, functools, typing
from pathlib import Path

import numpy as np
import pandas as pd
from pymoo.core.problem import Problem
from scipy.interpolate import CubicSpline

LOAD = 2.0
UNUSED = 1
CALLS = 0
FORMULAS = {"area": lambda b, h: b * h, "rim": lambda b, h: 2 * (b + h) if b else 0}

class Metal(enum.Enum):
    STEEL, TIN = 1, 2

@dataclasses.dataclass(frozen=True, slots=True)
class Section:
    width: float
    depth: float = 4.5
    holes: list = dataclasses.field(default_factory=lambda: [7])

class Point(typing.NamedTuple):
    x: float = 0.25

def scaled(factor):
    n = 0
    def apply(x):
        nonlocal n
        n += 1
        return factor * x
    return apply

def power(x, exponent, *, shift=0.5):
    try:
        x = float(x)
        x = 1 / x
    except ValueError:
        raise
    return x**exponent + shift + Point().x

power.gain = 11

class Beam(Problem):
    margin = 1.5

    def __init__(self, **options):
        super().__init__(n_var=2, n_obj=1, xl=0, xu=1, **options)

    def helper(self, x):
        total = 0
        for each in x:
            total += each
            total *= 2
        return total

    def _evaluate(self, X, out, *args, order=2, **kwargs):
        global CALLS
        CALLS += 1
        out["F"] = LOAD * self.helper(X.T) + FORMULAS["rim"](1, 2) + Section(1).depth

problem = Beam()
problem.metal = Metal.STEEL
problem.section = Section(3.5)
problem.table = pd.DataFrame({"load": [1.0, 2.5], "name": ["a", "b"]})
problem.series = pd.Series([0.1, 0.2], index=["low", "high"])
problem.mesh = Path("coarse.inp")
problem.by_number = {1: 10, 2: 20}
problem.wave = np.linspace(1, 2, 5000)
problem.closure = scaled(3)
problem.partial = functools.partial(power, exponent=3)
problem.curve = CubicSpline([0, 1, 2], [0, 6, 0])
problem.a, problem.b = Section(8), Section(9)
problem.chosen = problem.a
"""
_NUMBERS = itertools.count()


@pytest.fixture(params=["file", "cell", "exec"])
def load(request, tmp_path):
    def loaded(source):
        name, namespace, bodies = "<string>", {"__name__": "__main__"}, [ast.parse(source).body]
        if request.param == "file":
            (path := tmp_path / f"model{next(_NUMBERS)}.py").write_text(source)
            name = str(path)
        elif request.param == "cell":
            name, bodies = f"<cell {next(_NUMBERS)}>", [[each] for each in bodies[0]]
            linecache.cache[name] = len(source), None, source.splitlines(True), name
        for body in bodies:
            exec(compile(ast.Module(body, []), name, "exec"), namespace)
        return namespace["problem"]

    return loaded


EDITS = [
    ("            total *= 2", "        total *= 2", "the code of problem.Beam.helper differs"),
    (
        "        x = 1 / x\n    except ValueError:\n        raise\n",
        "    except ValueError:\n        raise\n    else:\n        x = 1 / x\n",
        "the code of problem.partial.func differs",
    ),
    ("LOAD = 2.0", "LOAD = 2.5", "problem.Beam._evaluate.LOAD was 2 and is now 2.5"),
    ("total += each", "total -= each", "the code of problem.Beam.helper differs"),
    ("scaled(3)", "scaled(4)", "problem.closure.factor was 3 and is now 4"),
    ("margin = 1.5", "margin = 2", "problem.Beam.margin was 1.5 and is now 2"),
    ("Section(3.5)", "Section(3.6)", "problem.section.width was 3.5 and is now 3.6"),
    ("= 4.5", "= 4.6", "depth was 4.5 and is now 4.6"),
    ("[7]", "[8]", "holes was [7] and is now [8]"),
    ("= 0.25", "= 0.75", "['x'] was 0.25 and is now 0.75"),
    ("[1.0, 2.5]", "[1.0, 2.6]", "problem.table.values"),
    ('"load":', '"force":', "problem.table.axes"),
    ("[0.1, 0.2]", "[0.2, 0.1]", "problem.series.values"),
    ("coarse.inp", "fine.inp", "was 'coarse.inp' and is now 'fine.inp'"),
    ("= Metal.STEEL", "= Metal.TIN", "problem.metal.name was 'STEEL' and is now 'TIN'"),
    ("2: 20", "2: 21", "problem.by_number[2] was 20 and is now 21"),
    ("2: 20", "'2': 20", "problem.by_number[2] was 20 and is now absent"),
    ("= np.linspace", "= -np.linspace", "problem.wave was array (5000,)"),
    ("problem = Beam()", "problem = Beam(); problem.margin = 3", "margin was absent and is now 3"),
    ("exponent=3", "exponent=4", "['exponent'] was 3 and is now 4"),
    ("shift=0.5", "shift=0.6", "shift was 0.5 and is now 0.6"),
    ("order=2", "order=3", "order was 2 and is now 3"),
    ("gain = 11", "gain = 12", "gain was 11 and is now 12"),
    ("2 * (b + h)", "2 * (b - h)", "FORMULAS['rim'] differs"),
    ("[0, 6, 0]", "[0, 7, 0]", "problem.curve.c was"),
    ("= problem.a", "= problem.b", "problem.chosen.width was 8 and is now 9"),
]
IDLE_EDITS = [
    ("LOAD = 2.0", "\n\n# in kN\nLOAD = np.int64(2)"),
    ("UNUSED = 1", "UNUSED = 2"),
    ("        total = 0", '        """Horner."""\n\n        total = 0  # so far'),
    ("    try:\n", '    """A power."""\n    try:\n\n'),
    ("    margin", '    """A beam."""\n    margin'),
    ("x**exponent + shift", "(x ** exponent\n + shift)"),
    ("def helper(self, x)", "def helper(self, x: list) -> float"),
    ("    def helper", "    def _calc_pareto_front(self): return 1\n    def helper"),
    ("Beam()", "Beam(elementwise_runner=lambda f, X: map(f, X))"),
    ("Beam()", "Beam(); import concurrent.futures as c; problem.pool = c.ThreadPoolExecutor(3)"),
    ("problem.chosen = problem.a", "problem.chosen = Section(8)"),
    ("scaled(3)", "scaled(3); problem.closure(1); problem.evaluate(np.ones((1, 2)))"),
]


def test_each_edit_is_named(load):
    old = json.loads(json.dumps(fingerprint_of(load(MODEL))))
    for before, after, named in EDITS:
        assert MODEL.count(before) == 1, before
        found = differences(old, fingerprint_of(load(MODEL.replace(before, after))))
        assert named in explain(found)


def test_edits_that_change_no_call_are_not_noticed(load):
    old = fingerprint_of(load(MODEL))
    assert old == fingerprint_of(load(MODEL))
    for before, after in IDLE_EDITS:
        assert MODEL.count(before) == 1, before
        assert differences(old, fingerprint_of(load(MODEL.replace(before, after)))) == {}, after


def test_code_is_the_same_with_or_without_its_source(load):
    exec(MODEL, namespace := {})
    assert differences(fingerprint_of(namespace["problem"]), fingerprint_of(load(MODEL))) == {}


@pytest.mark.parametrize("load", ["file", "cell"], indirect=True)
def test_source_is_compared_across_versions_of_python(load):
    def under_another_python(fingerprint):
        return {
            path: " ".join(["code", "3.9:0", *text.split()[2:]]) if text[:5] == "code " else text
            for path, text in fingerprint.items()
        }

    old = under_another_python(fingerprint_of(load(MODEL)))
    assert differences(old, fingerprint_of(load(MODEL))) == {}
    edited = fingerprint_of(load(MODEL.replace("b * h", "b / h")))
    assert list(differences(old, edited)) == ["problem.Beam._evaluate.FORMULAS['area']"]
    exec(MODEL, namespace := {})
    assert "has no source" in explain(differences(old, fingerprint_of(namespace["problem"])))


@pytest.mark.parametrize("ignore", ["LOAD", "_evaluate", "problem.Beam._evaluate.LOAD"])
def test_ignore_takes_a_path_or_its_end(load, ignore):
    old, new = load(MODEL), load(MODEL.replace("= 2.0", "= 3").replace("= 1.5", "= 1"))
    early = differences(fingerprint_of(old, [ignore]), fingerprint_of(new, ignore))
    late = differences(fingerprint_of(old), fingerprint_of(new), ignore=[ignore])
    assert list(early) == list(late) == ["problem.Beam.margin"]
