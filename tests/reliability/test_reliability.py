import inspect
from functools import partial

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pymoo.algorithms.moo.nsga2 import NSGA2
from pymoo.core.algorithm import Algorithm
from pymoo.optimize import minimize
from scipy import stats

import pymoo_robust
from pymoo_robust import (
    NSGA2DTI,
    RMEAD,
    RMOPSO_E,
    Mean,
    Normal,
    ProgressiveNSGA2,
    Reliability,
    ReliableDominanceSurvival,
    RobustProblem,
    SampledMEOF,
    SensitivityConstrained,
    TaylorMEOF,
    Uncertainty,
    WorstCase,
    get_problem,
)
from tests.reliability_problems import Formula, deb_rates

UNIT = Normal(std=1, boundary="extend")


def test_beta_and_pf_say_the_same():
    assert Reliability(beta=[2, 4]).pf == pytest.approx([2.275e-2, 3.167e-5], rel=1e-3)
    assert Reliability(pf=1e-6).targets(2).tolist() == [1e-6, 1e-6]
    assert repr(Reliability(beta=3, joint=True)) == "Reliability(beta=3.0, joint=True)"


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({}, "exactly one"),
        ({"pf": 0.1, "beta": 1}, "exactly one"),
        ({"pf": 0.999}, "not of holding"),
        ({"pf": 0}, "from 1e-10"),
        ({"pf": np.nan}, "finite"),
        ({"pf": "1e-3"}, "number"),
        ({"pf": []}, "no target"),
        ({"beta": -1}, "beta"),
        ({"pf": [0.1, 0.2], "joint": True}, "one number"),
        ({"pf": 0.1, "joint": "yes"}, "True or False"),
        ({"pf": pd.Series({"stress": 0.1})}, "no names"),
    ],
)
def test_bad_targets(options, message):
    with pytest.raises((TypeError, ValueError), match=message):
        Reliability(**options)


@settings(max_examples=40, deadline=None, derandomize=True)
@given(st.integers(0, 10**6), st.floats(0.05, 0.5), st.floats(0, 2.5), st.booleans())
def test_the_measure_is_met_just_where_few_enough_samples_fail(seed, pf, reserve, joint):
    samples = np.random.default_rng(seed).normal(-reserve, 1, (6, 200, 3))
    is_met = Reliability(pf=pf, joint=joint)(samples) <= 0
    if joint:
        assert (is_met.all(axis=1) == ((samples > 0).any(axis=2).mean(axis=1) <= pf)).all()
    else:
        assert (is_met == ((samples > 0).mean(axis=1) <= pf)).all()


def test_a_wrapper_with_enough_samples_honours_it():
    problem, target = Formula(lambda X, _: -X[:, 0]), Reliability(pf=0.01)
    G = RobustProblem(problem, UNIT, constraints=target, n_samples=4000).evaluate([3.0])[1]
    assert pytest.approx(stats.norm.isf(0.01) - 3, abs=0.01) == G


def test_a_wrapper_that_goes_through_a_table_honours_any_target():
    world = Uncertainty(parameters=pd.DataFrame({"load": [0, 1, 3]}), weights=[0.9, 0.1, 1e-7])
    problem = Formula(lambda X, load: load - X[:, 0])
    for pf, worst in {1e-6: 1, 1e-8: 3}.items():
        wrapper = RobustProblem(problem, world, constraints=Reliability(pf=pf))
        assert wrapper.evaluate([0.0])[1] == worst


def run(algorithm):
    return lambda problem, **options: minimize(problem, algorithm(**options), ("n_gen", 2))


ALGORITHMS = {
    name: each
    for name, each in vars(pymoo_robust).items()
    if inspect.isclass(each) and issubclass(each, Algorithm)
}
OTHERS = {name: run(each) for name, each in ALGORITHMS.items()} | {
    "NSGA2DTII": run(partial(ALGORITHMS["NSGA2DTII"], eta=1)),
    "RMEAD": run(partial(RMEAD, [0.5, 3])),
    "survival": run(lambda **options: NSGA2(survival=ReliableDominanceSurvival(UNIT, **options))),
    "RobustProblem": RobustProblem,
    "SampledMEOF": SampledMEOF,
    "SensitivityConstrained": partial(SensitivityConstrained, eta=1),
    "TaylorMEOF": TaylorMEOF,
}
del OTHERS["ProgressiveNSGA2"], OTHERS["SurrogateNSGA2"]


@pytest.mark.parametrize("name", OTHERS)
@pytest.mark.parametrize("constraints", [Reliability(pf=1e-4), [Mean(), Reliability(pf=1e-4)]])
def test_the_others_refuse_and_name_one_that_can(name, constraints):
    problem, calls = get_problem("deb_reliability"), []
    problem.callback = lambda X, out: calls.append(X)
    with pytest.raises((TypeError, ValueError), match="Reliability.*ProgressiveNSGA2"):
        OTHERS[name](problem, constraints=constraints)
    # A stock algorithm evaluates its first population before its survival sees the problem.
    assert bool(calls) == (name == "survival")


@pytest.mark.parametrize("algorithm", [NSGA2DTI, RMOPSO_E])
def test_an_algorithm_with_enough_samples_honours_it(algorithm):
    options = {"pop_size": 20, "n_samples": 512, "constraints": Reliability(pf=0.05)}
    res = minimize(get_problem("deb_reliability"), algorithm(**options), ("n_gen", 10), seed=1)
    assert 0.01 < deb_rates(res.X).max() < 0.07


def test_taylor_takes_no_other_measure_than_the_mean():
    with pytest.raises(TypeError, match="only means.*SampledMEOF"):
        TaylorMEOF(get_problem("deb_reliability"), constraints=WorstCase())


def test_a_table_beside_tolerances_needs_enough_samples_too():
    world = Uncertainty(UNIT, parameters=pd.DataFrame({"load": [0, 1]}))
    with pytest.raises(ValueError, match="n_samples=100,000"):
        RobustProblem(Formula(lambda X, load: load), world, constraints=Reliability(pf=1e-4))


@pytest.mark.parametrize(
    ("name", "options", "message"),
    [
        ("tp8", {"constraints": Reliability(beta=3)}, "has none"),
        ("cantilever", {"constraints": Reliability(beta=[3, 3, 3])}, "3 targets, but there are 2"),
        ("cantilever", {"constraints": [Mean(), Reliability(beta=3, joint=True)]}, "not in a list"),
        ("cantilever", {"measure": Reliability(beta=3)}, "is for constraints="),
    ],
)
def test_a_target_that_does_not_fit(name, options, message):
    with pytest.raises((TypeError, ValueError), match=message):
        run(ProgressiveNSGA2)(get_problem(name), **options)
