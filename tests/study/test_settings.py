import inspect
import re
import sys

import numpy as np
import pandas as pd
import pytest
from pymoo.algorithms.moo.nsga2 import NSGA2
from pymoo.core.algorithm import Algorithm
from pymoo.operators.crossover.sbx import SBX
from pymoo.operators.crossover.ux import UX
from pymoo.optimize import minimize
from pymoo.problems import get_problem as stock_problem
from pymoo.termination import get_termination
from scipy import interpolate, stats

import pymoo_robust
from pymoo_robust import NSGA2DTI, CVaR, Distributions, SampledMEOF, Uniform, get_problem
from pymoo_robust.fingerprint import differences, fingerprint_of
from pymoo_robust.study import SettingsChangedError, StudyWarning
from tests.released import cases as released
from tests.study.cases import TOTAL, Noisy, Parabolas, run_files, small


def describe(name, value):
    return fingerprint_of({name: value})


def problems(make, a, b):
    return {"problems": {"P": make(a)}}, {"problems": {"P": make(b)}}


def algorithms(make, a, b):
    return [{"problems": {"P": get_problem("tp8")}, "algorithms": {"A": make(x)}} for x in (a, b)]


def histogram(last):
    return stats.rv_histogram(([500, 499, last], [0, 1, 2, 3]), density=False)


def tossed(family):
    return lambda p: NSGA2DTI(8, n_samples=2, perturbation=Distributions([family(p)] * 5))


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
        (algorithms(tossed(stats.bernoulli), 0.01, 0.09), "p was 0.01 and is now 0.09"),
        (algorithms(tossed(histogram), 1, 2), "distributions[0].cdf was"),
        (({}, {"termination": ("n_gen", 4)}), "termination.n_max_gen was 3 and is now 4"),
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
    with pytest.warns(StudyWarning, match="its outputs differ too"):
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
    def spread(*distributions):
        return {"A": NSGA2DTI(8, n_samples=2, perturbation=Distributions(distributions))}

    shared = stats.norm(0, 0.1)
    small(tmp_path, algorithms=spread(shared, shared)).run(1)
    small(tmp_path, algorithms={"B": NSGA2(8)}).run(1)
    for options in [
        {"problems": {"P": Parabolas(np.int64(1))}, "algorithms": spread(shared, shared)},
        {"termination": get_termination("n_gen", 3), "algorithms": {"B": NSGA2(8)}},
        {"algorithms": {"B": NSGA2(8, seed=4, verbose=True)}},
        {"algorithms": spread(stats.norm(scale=0.1), stats.norm(0.0, scale=0.1))},
    ]:
        assert len(small(tmp_path, **options).run(1).reused) == 2
    with pytest.raises(SettingsChangedError, match=r"\[1\].scale was 0.1 and is now 0.2"):
        small(tmp_path, algorithms=spread(shared, stats.norm(0, 0.2))).run(1)


def test_no_setting_lies_in_a_private_attribute_or_an_internal_name_of_ours():
    exported = {*pymoo_robust.__all__}
    for problem, algorithm, termination in released.runs().values():
        settings = describe("parts", [problem, algorithm, termination])
        assert [path for path in settings if re.search(r"\._(?!evaluate|_init__|type)", path)] == []
        internal = {
            name
            for module in list(sys.modules.values())
            if module.__name__.startswith("pymoo_robust.")
            for name, value in vars(module).items()
            if isinstance(value, type) and value.__module__ == module.__name__
        }
        assert (internal - exported).isdisjoint(settings.values())


OURS = [getattr(pymoo_robust, name) for name in pymoo_robust.__all__]


@pytest.mark.parametrize("cls", [c for c in OURS if Algorithm in getattr(c, "__mro__", ())])
def test_every_option_of_our_algorithms_is_a_setting(cls):
    options = inspect.signature(cls).parameters
    needed = {"eta": 0.5, "ref_points": np.eye(2)}
    needed = {k: needed[k] for k, option in options.items() if k in needed}
    others = {"measure": CVaR(0.5), "on_failure": "raise", "perturbation": Uniform(ratio=0.3)}
    others = others if issubclass(cls, pymoo_robust.RobustAlgorithm) else {}
    for name, option in options.items():
        if isinstance(default := option.default, int | float):
            others[name] = {bool: not default, int: default + 2, float: default / 2 or 0.1}[
                type(default)
            ]
    n_tried = 0
    for name, other in others.items():
        try:
            changed = cls(**{**needed, name: other})
        except (TypeError, ValueError):  # not an option of this one, or not on its own
            continue
        n_tried += 1
        assert differences(describe("it", cls(**needed)), describe("it", changed)), name
    assert n_tried


def test_the_inner_state_of_other_libraries_is_no_setting(tmp_path):
    def holding(**inner):
        problem = Parabolas()
        problem.curve = interpolate.CubicSpline([0, 1, 2], [0, 1, 0])
        problem.table = pd.DataFrame({"metal": pd.Categorical(["a"]), "on": pd.Timestamp(0)})
        problem.law = stats.norm
        for held in problem.curve, problem.table:
            vars(held).update(inner)
        return {"P": problem}

    small(tmp_path, holding()).run(1)
    stats.norm.rvs()  # moves the global random state, which SciPy's objects hold
    assert len(small(tmp_path, holding(added_by_a_release=1)).run(1).reused) == 2
