"""A changed problem brings a warning, and an unchanged one does not."""

import pickle
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from pymoo.problems.functional import FunctionalProblem

from pymoo_robust import RecordedProblem, Uniform
from pymoo_robust.evaluation.workers import Workers
from pymoo_robust.uncertainty.inputs import Points
from tests.problems.records.checkpoint_0_2_0 import Tank
from tests.problems.records.simulators import Bench, Rig

pytestmark = pytest.mark.filterwarnings("error::UserWarning")
X = np.array([[1.0, 2.0], [0.5, 0.5]])
SCRIPT = """
import dataclasses, enum, pathlib
import numpy as np, pandas as pd
from pymoo.core.problem import ElementwiseProblem

LOAD, CALLS, STATE = 1.0, [], {"n": 0, "gain": 1.0}

@dataclasses.dataclass
class Steel:
    modulus: float

class Mesh(enum.Enum):
    COARSE = 1
    FINE = 2

def scaled(factor):
    return lambda value: factor * value

class Beam(ElementwiseProblem):
    span = 1.0
    total = 0

    def __init__(self):
        super().__init__(n_var=2, n_obj=1)
        self.scale = scaled(1.0)
        self.steel = Steel(210.0)
        self.table = pd.DataFrame({"a": [1.0, 2.0]})
        self.series = pd.Series([3.0, 4.0])
        self.deck = pathlib.Path("coarse.inp")
        self.mesh = Mesh.COARSE
        self.by_size = {1: 5.0}
        self.curve = np.linspace(1, 2, 5000)
        self._hidden = 1.0
        self.n_calls, self.cache = 0, {}

    def helper(self, x):
        return x[0] + 1

    def _evaluate(self, x, out, *args, metal="tin", **kwargs):
        # a remark
        CALLS.append(x)
        STATE["n"] += 1
        Beam.total += 1
        self.n_calls += 1
        self.last_used = self.steel
        self.cache[tuple(x)] = value = self.helper(x) * LOAD * STATE["gain"]
        if x[0] > 1:
            value += 1
            value *= 2
        out["F"] = self.scale(value) * self.span * self._hidden
"""
CHANGES = {
    "indentation": ("            value *= 2", "        value *= 2", "_evaluate"),
    "global": ("= 1.0, []", "= 2.0, []", "LOAD"),
    "beside a counter": ('"gain": 1.0', '"gain": 2.0', "gain"),
    "helper": ("x[0] + 1\n", "x[0] + 2\n", "helper"),
    "closure": ("scaled(1.0)", "scaled(2.0)", "factor"),
    "class attribute": ("span = 1.0", "span = 2.0", "span"),
    "dataclass": ("210.0", "70.0", "modulus"),
    "DataFrame": ("[1.0, 2.0]", "[1.0, 2.5]", "table"),
    "Series": ("[3.0, 4.0]", "[3.0, 4.5]", "series"),
    "Path": ("coarse.inp", "fine.inp", "deck"),
    "Enum": ("Mesh.COARSE", "Mesh.FINE", "mesh"),
    "integer keys": ("{1: 5.0}", "{1: 6.0}", "by_size"),
    "sign": ("np.linspace", "-np.linspace", "curve"),
    "private": ("_hidden = 1.0", "_hidden = 2.0", "_hidden"),
    "default": ('"tin"', '"lead"', "metal"),
}


def load(text, folder):
    """The problem of a script, as a new start of that script has it."""
    file = folder / f"script_{len(list(folder.iterdir()))}.py"
    file.write_text(text)
    namespace = {"__name__": "__main__"}
    exec(compile(text, file, "exec"), namespace)
    return namespace["Beam"]()


@pytest.fixture(scope="module")
def begun(tmp_path_factory):
    folder = tmp_path_factory.mktemp("begun")
    RecordedProblem(load(SCRIPT, folder), folder / "calls.sqlite").evaluate(X)
    return folder / "calls.sqlite"


@pytest.mark.parametrize(("old", "new", "name"), CHANGES.values(), ids=CHANGES)
def test_each_change_warns_once_and_by_name(old, new, name, begun):
    assert SCRIPT.count(old) == 1
    with pytest.warns(UserWarning, match=f"Beam has changed.*{name}") as caught:
        record = RecordedProblem(load(SCRIPT.replace(old, new), begun.parent), begun)
    assert caught[0].filename == __file__
    record.evaluate(X)


@pytest.mark.parametrize("change", ["global", "helper", "class attribute", "Path", "default"])
def test_a_change_can_be_ignored_by_name(change, begun):
    old, new, name = CHANGES[change]
    RecordedProblem(load(SCRIPT.replace(old, new), begun.parent), begun, ignore=name).evaluate(X)


def test_remarks_counters_caches_and_tolerances_are_no_change(begun):
    problem = load("\n\n" + SCRIPT.replace("a remark", "another"), begun.parent)
    record = RecordedProblem(problem, begun)
    for shift in range(4):
        record.evaluate(np.linspace(X[0], X[1], 20) + shift)
    problem.evaluate(X)
    record.perturbation, problem.callback = Uniform(radius=0.1), print
    RecordedProblem(problem, begun).evaluate(X)


def test_calls_on_threads_are_no_change(tmp_path, path):
    record = RecordedProblem(load(SCRIPT, tmp_path), path)
    with ThreadPoolExecutor(2) as pool:
        with Workers(record, pool) as workers:
            workers.submit(0, Points(X[:1]))
            workers.finished()
        assert len(list(pool.map(record.evaluate, np.linspace([0, 0], [1, 1], 6)))) == 6
    assert RecordedProblem(record.problem, path).n_calls == 7


@pytest.mark.parametrize("through_record", [True, False])
@pytest.mark.parametrize("points", [X, X + 1], ids=["recorded", "new"])
def test_an_attribute_set_later_warns_before_any_answer(through_record, points, tmp_path, path):
    (record := RecordedProblem(load(SCRIPT, tmp_path), path)).evaluate(X)
    (record if through_record else record.problem).span = 2.0
    with pytest.raises(UserWarning, match="span"):
        record.evaluate(points)
    assert (record.span, record.problem.span, record.n_calls) == (2, 2, 2)


def test_a_change_in_place_warns_also_after_a_checkpoint(path):
    problem = Bench()
    problem.weights = np.ones(3)
    (record := RecordedProblem(problem, path)).evaluate(X)
    (loaded := pickle.loads(pickle.dumps(record))).evaluate(X)
    for each in (record, loaded):
        each.weights[0] = 2
        with pytest.warns(UserWarning, match="weights"):
            each.evaluate(X)


def test_a_script_that_always_sets_an_attribute_is_unchanged(tmp_path, path):
    for n_new in (2, 0):
        record = RecordedProblem(load(SCRIPT, tmp_path), path)
        record.span = 2.0
        assert (record.evaluate(X)[:, 0].tolist(), record.n_new) == ([4, 3], n_new)
    record = RecordedProblem(load(SCRIPT, tmp_path), path)
    with pytest.warns(UserWarning, match="span"):
        record.evaluate(X)


@pytest.mark.parametrize("value", [2.0, np.linspace(1, 2, 5), np.linspace(1, 2, 5000)], ids=np.size)
def test_a_changed_attribute_warns_unless_it_is_ignored_or_only_rounded(value, path):
    problem = Rig()
    problem.span = value
    RecordedProblem(problem, path)
    problem.span = value * (1 + 4e-16)
    RecordedProblem(problem, path)
    problem.span = value * 1.01
    RecordedProblem(problem, path, ignore="span")
    with pytest.warns(UserWarning, match="Rig has changed.*span was"):
        RecordedProblem(problem, path)


def test_a_keyword_of_the_constructor_warns_unless_it_is_ignored(path):
    RecordedProblem(Rig(log="a.txt"), path)
    RecordedProblem(Rig(log="b.txt"), path, ignore=["log"])
    with pytest.warns(UserWarning, match="log"):
        RecordedProblem(Rig(log="b.txt"), path)


def test_other_functions_of_a_functional_problem_warn(path):
    RecordedProblem(FunctionalProblem(2, [lambda x: x[0]]), path)
    with pytest.warns(UserWarning, match="objs"):
        RecordedProblem(FunctionalProblem(2, [lambda x: x[1]]), path)


def test_objects_in_another_order_are_refused_and_an_edited_one_warns(path):
    (record := RecordedProblem(tank := Tank(), path)).evaluate(
        steel := np.array([{"wall": 1.0, "metal": tank.vars["metal"].options[0]}])
    )
    RecordedProblem(Tank(), path)
    with pytest.raises(ValueError, match="the options of metal are in another order"):
        RecordedProblem(Tank((2.7, 7.8)), path)
    with pytest.warns(UserWarning, match="density was 7.8 and is now 7.9"):
        RecordedProblem(Tank((7.9, 2.7)), path)
    tank.vars["metal"].options.reverse()
    with pytest.raises(ValueError, match="another order"):
        record.evaluate(steel)
