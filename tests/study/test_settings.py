import decimal
import functools
import json
import os
import re
import subprocess
import sys
import types
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from pymoo.algorithms.moo.nsga2 import NSGA2
from pymoo.operators.crossover.sbx import SBX
from pymoo.operators.crossover.ux import UX
from pymoo.optimize import minimize
from pymoo.problems import get_problem as stock_problem
from pymoo.termination import get_termination
from scipy import interpolate, stats

from pymoo_robust import NSGA2DTI, CVaR, Distributions, SampledMEOF, Uniform, get_problem
from pymoo_robust.study import SettingsChangedError, StudyWarning, study, task
from pymoo_robust.study.changes import versions
from pymoo_robust.study.settings import describe
from tests.study.cases import TOTAL, Noisy, Parabolas, run_files, small

SCRIPT = """
import numpy as np
from pymoo.core.problem import Problem

LOAD = 2.0

def stress(X, power=2):
    return LOAD * np.abs(X[:, 1]) ** power

class Beam(Problem):
    density = 7.8

    def __init__(self):
        super().__init__(n_var=2, n_obj=2, xl=0, xu=1)

    def _evaluate(self, X, out, *args, **kwargs):
        out["F"] = np.column_stack([self.density * X[:, 0], stress(X) - X[:, 0]])
"""


def beam(old="", new=""):
    """The problem of a user's script after an edit."""
    assert old in SCRIPT
    namespace = {"__name__": "__main__"}
    exec(SCRIPT.replace(old, new), namespace)
    return {"P": namespace["Beam"]()}


def problems(make, a, b):
    return {"problems": {"P": make(a)}}, {"problems": {"P": make(b)}}


def algorithms(make, a, b):
    return [{"problems": {"P": get_problem("tp8")}, "algorithms": {"A": make(x)}} for x in (a, b)]


def edit(old, new):
    return {"problems": beam()}, {"problems": beam(old, new)}


def wrapped(radius):
    return SampledMEOF(Parabolas(), Uniform(radius=radius), n_samples=2)


@pytest.mark.parametrize(
    ("versions", "named"),
    [
        (problems(Parabolas, 1, 1.5), "problem.shift was 1 and is now 1.5"),
        (problems(Noisy, 1, 1.5), "problem.shift was 1 and is now 1.5"),
        (problems(stock_problem, "zdt1", "zdt2"), "problem was ZDT1 and is now ZDT2."),
        (
            problems(lambda d: get_problem("tp8", delta=d), 0.05, 0.1),
            "ratio was 0.05 and is now 0.1",
        ),
        (problems(wrapped, 0.1, 0.2), "radius was 0.1 and is now 0.2"),
        (algorithms(NSGA2, 8, 6), "algorithm.pop_size was 8 and is now 6"),
        (
            algorithms(lambda eta: NSGA2(8, crossover=SBX(eta=eta)), 5, 9),
            "eta.value was 5 and is now 9",
        ),
        (
            algorithms(lambda x: NSGA2(8, crossover=x), SBX(), UX()),
            "crossover was SBX and is now UX.",
        ),
        (
            algorithms(lambda a: NSGA2DTI(8, measure=CVaR(a)), 0.5, 0.8),
            "alpha was 0.5 and is now 0.8",
        ),
        (({}, {"termination": ("n_gen", 4)}), "termination.n_max_gen was 3 and is now 4"),
        (edit("LOAD = 2.0", "LOAD = 3.0"), "stress.LOAD was 2 and is now 3"),
        (edit("7.8", "2.7"), "problem.Beam.density was 7.8 and is now 2.7"),
        (edit("power=2", "power=3"), "stress.power was 2 and is now 3"),
        (edit("stress(X) -", "stress(X) +"), "the code of problem.Beam._evaluate differs"),
        (edit("np.abs", "np.sin"), "the code of problem.Beam._evaluate.stress differs"),
    ],
)
def test_a_change_is_refused_and_named(tmp_path, versions, named):
    old, new = versions
    assert small(tmp_path, seeds=1, **old).run(1).finished
    before, changed = run_files(tmp_path), small(tmp_path, **new)
    for attempt in changed.run, changed.results, lambda: changed.score(TOTAL):
        with pytest.raises(SettingsChangedError, match=re.escape(named)):
            attempt()
    assert run_files(tmp_path) == before


def test_a_name_is_guarded_in_other_company_too(tmp_path):
    small(tmp_path).run(1)
    with pytest.raises(SettingsChangedError, match="problem 'P' has changed"):
        small(tmp_path, {"P": Parabolas(2)}, {"B": NSGA2(8)}).run(1)
    with pytest.raises(SettingsChangedError, match="algorithm 'A' has changed"):
        small(tmp_path, {"Q": Parabolas()}, {"A": NSGA2(6)}).run(1)


def test_a_change_after_the_study_was_made_is_noticed(tmp_path):
    made = small(tmp_path)
    made.run(1)
    made.problems["P"].xu[0] = 3
    with pytest.raises(SettingsChangedError, match=re.escape("xu was [2, 2] and is now [3, 2]")):
        made.score(TOTAL)


def test_ignore_excuses_only_what_it_names(tmp_path):
    small(tmp_path).run(1)
    assert small(tmp_path, {"P": Parabolas(2)}, ignore=["problem.shift"]).run(1).reused
    with pytest.raises(SettingsChangedError, match="limit"):
        small(tmp_path, {"P": Parabolas(2, limit=1)}, ignore=["problem.shift"]).run(1)


@pytest.mark.parametrize(
    "make",
    [Noisy, lambda: stock_problem("zdt1"), lambda: SampledMEOF(get_problem("tp8"), common=False)],
)
def test_caches_and_counters_are_no_settings(tmp_path, make):
    problem = make()
    small(tmp_path, {"P": problem}).run(1)
    problem.pareto_front()
    problem.evaluate(np.zeros((2, problem.n_var)))
    minimize(problem, NSGA2(30), ("n_gen", 3), seed=1)
    assert len(small(tmp_path, {"P": problem}).run(1).reused) == 2
    assert len(small(tmp_path, {"P": make()}).run(1).reused) == 2


def test_the_same_settings_may_be_spelt_otherwise(tmp_path):
    small(tmp_path, beam()).run(1)
    commented = '*args, **kwargs):\n        """Both objectives."""\n\n        # mass first'
    with_front = "density = 7.8\n    def _calc_pareto_front(self): return np.eye(2)"
    for options in [
        {"problems": beam("LOAD = 2.0", "\n\nLOAD = np.int64(2)")},
        {"problems": beam("*args, **kwargs):", commented)},
        {"problems": beam("X[:, 0], stress(X)", "X[:, 0],\n stress(\nX)")},
        {"problems": beam("import numpy as np", "np = __import__('numpy')")},
        {"problems": beam("density = 7.8", with_front)},
        {"problems": beam(), "termination": get_termination("n_gen", 3)},
        {"problems": beam(), "algorithms": {"A": NSGA2(8, seed=4, verbose=True)}},
    ]:
        assert len(small(tmp_path, **options).run(1).reused) == 2


def test_after_an_upgrade_what_can_be_compared_still_is(tmp_path, monkeypatch):
    with monkeypatch.context() as patch:
        for module in study, task:
            patch.setattr(module, "versions", lambda: {**versions(), "python": "3.9"})
        small(tmp_path, beam()).run(1)
    with pytest.warns(StudyWarning, match="made with python 3.9"):
        assert small(tmp_path, beam("stress(X) -", "stress(X) +")).run(1).reused
    with pytest.raises(SettingsChangedError, match="LOAD"):
        small(tmp_path, beam("LOAD = 2.0", "LOAD = 3.0")).run(1)


def assortment(k):
    """Things that a user's problem may hold, each of which depends on k."""
    ring = types.SimpleNamespace(k=k)
    ring.self, loop = ring, [k]
    loop.append(loop)
    module = types.ModuleType("simulator")
    module.gain = k
    return {
        "closure": lambda x: x + k if x in {"a", "b", "c"} else 0,
        "cached": functools.lru_cache(lambda x: x * k),
        "partial": functools.partial(np.linalg.norm, ord=k),
        "method": Parabolas(k).evaluate,
        "module": lambda: module.gain,
        "ufunc": [np.sin, np.cos][k - 1],
        "set": {"steel", "tin", "oak", str(k)},
        "set of objects": {Path("a"), Path("b"), Path(str(k))},
        "object keys": {Path("a"): 1, Path(str(k)): 2},
        "large array": np.arange(1000) == k,
        "large list": [{"i": i == 100 + k} for i in range(200)],
        "long text": "x" * 500 + str(k),
        "frame": pd.DataFrame({"load": [1.0, k], "name": ["a", "b"]}),
        "spline": interpolate.CubicSpline([0, 1, 2], [0, k, 0]),
        "distribution": Distributions([stats.norm(0, k), stats.poisson(3)]),
        "generator": [np.random.default_rng(k), np.random.default_rng()],
        "decimal": decimal.Decimal(k),
        "pattern": re.compile("a" * k),
        "ring": ring,
        "loop": loop,
        "algorithm": NSGA2DTI(n_samples=k),
    }


@pytest.mark.parametrize("name", assortment(1))
def test_a_difference_is_seen_in(name):
    first, again, other = (describe("x", assortment(k)[name]) for k in (1, 1, 2))
    assert first == again != other
    assert len(first) < 200


def test_descriptions_are_the_same_in_another_process():
    code = (
        "import json; from tests.study.test_settings import *;"
        "print(json.dumps([describe('x', assortment(1)), describe('x', beam())]))"
    )
    environment = {**os.environ, "PYTHONHASHSEED": "123"}
    root = Path(__file__).parents[2]
    output = subprocess.check_output([sys.executable, "-c", code], env=environment, cwd=root)
    assert json.loads(output) == [describe("x", assortment(1)), describe("x", beam())]
