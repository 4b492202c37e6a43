import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pymoo.optimize import minimize
from scipy import stats
from scipy.special import ndtr

from pymoo_robust import (
    Measured,
    Normal,
    PoorResultWarning,
    ProgressiveNSGA2,
    Reliability,
    Uncertainty,
    failure_probability,
)
from pymoo_robust.evaluation.sampler import Sampler
from pymoo_robust.reliability.final_check import check_designs
from pymoo_robust.reliability.reference_designs import ReferenceDesigns
from pymoo_robust.reliability.verdict import verdict
from tests.benchmarks.reliability_cases import CASES
from tests.reliability_problems import Formula

LOADS = pd.DataFrame({"load": np.random.default_rng(0).normal(3, 1, 30)})


def overload():
    return Formula(lambda X, load: load - X[:, 0])


def solve(problem, world, p_fail, n_calls=6000):
    algorithm = ProgressiveNSGA2(12, perturbation=world, constraints=Reliability(p_fail=p_fail))
    return minimize(problem, algorithm, ("n_eval", n_calls), seed=1)


@pytest.mark.parametrize(
    ("low", "high", "expected"),
    [
        ([0, 0.005], [0.0109, 0.02], "met"),
        ([0, 0], [0.0111, 0.02], "undecided"),
        ([0, 0], [0.999, 0.999], "undecided"),
        ([0, 0], [np.nan, 0], "undecided"),
        ([0, 0.021], [0.999, 0.03], "missed"),
        ([0.0101, 0], [0.0101, 0], "missed"),
        ([0.01, 0.02], [0.01, 0.02], "met"),
    ],
)
def test_the_verdict_follows_from_the_intervals(low, high, expected):
    assert verdict([low], [high], [0.01, 0.02]).tolist() == [expected]


@settings(max_examples=30, deadline=None, derandomize=True)
@given(st.floats(0, 1), st.floats(0, 1), st.floats(0, 1), st.floats(1e-9, 0.5))
def test_a_wider_interval_never_reverses_a_verdict(low, width, wider, target):
    before = verdict([low], [low + width], target)
    assert verdict([low * wider], [low + width + 0.2 * target], target) in (before, "undecided")


@pytest.mark.filterwarnings("ignore::pymoo_robust.FailedEvaluationWarning")
@pytest.mark.filterwarnings("ignore:.*designs miss")
@pytest.mark.parametrize(
    "name", ["NaN beyond a line", "Pass or fail", "Two sides", "Five rows of ice"]
)
def test_most_of_a_front_is_decided_and_rightly(name):
    problem, target, _, true_rates = CASES[name]()
    res = minimize(problem, ProgressiveNSGA2(20, constraints=target), ("n_eval", 20_000), seed=1)
    ratios = true_rates(res.X)[:, 0] / target.p_fail
    assert (res.meets_target == (res.verdict == "met")).all() and res.meets_target.mean() >= 0.3
    assert np.mean(res.verdict == "undecided") <= 0.4
    assert (ratios[res.verdict == "missed"] > 1).all()
    assert 0.15 < ratios[res.meets_target].max() < 1.3


def test_a_design_near_its_target_is_undecided_until_the_calls_suffice():
    sampler, rng = Sampler(overload(), Normal(std=1, boundary="extend")), np.random.default_rng(0)
    references, X = ReferenceDesigns(sampler, Reliability(beta=4)), np.array([[4.02]])
    references.refresh(sampler, X, 1000, rng)
    G = references.margins(sampler, X)
    with pytest.warns(PoorResultWarning, match="no design could be shown to meet.*breaks g1"):
        assert check_designs(sampler, references, X, G, 40, rng)["verdict"] == "undecided"
    assert check_designs(sampler, references, X, G, 1500, rng)["verdict"] == "met"


def test_thirty_measured_loads_cannot_vouch_for_one_in_ten_thousand():
    with pytest.warns(PoorResultWarning, match="30 rows is too short.*below 0.032.*Fit a distrib"):
        res = solve(overload(), Uncertainty(parameters=LOADS), 1e-4, 12_000)
    assert res.verdict == "undecided" and not res.meets_target
    with pytest.warns(PoorResultWarning, match="30 rows is too short"):
        failure_probability(overload(), [9.0], Measured(LOADS.to_numpy(), boundary="extend"))


def test_they_can_vouch_for_one_in_ten_or_as_a_list_of_cases_or_through_a_distribution():
    assert solve(overload(), Uncertainty(parameters=LOADS), 0.1, 12_000).meets_target
    assert solve(
        overload(), Uncertainty(parameters=LOADS, weights=np.ones(30)), 1e-4, 12_000
    ).meets_target
    mean, deviation = stats.norm.fit(LOADS["load"])
    res = solve(overload(), Uncertainty(parameters={"load": stats.norm(mean, deviation)}), 1e-4)
    assert res.meets_target and ndtr((mean - res.X[0]) / deviation) == pytest.approx(1e-4, rel=0.2)


def test_p_fail_and_pf_are_one_setting():
    target = Reliability(p_fail=1e-3)
    assert vars(target) == vars(Reliability(pf=1e-3)) and repr(target) == "Reliability(pf=0.001)"
    with pytest.raises(ValueError, match="exactly one"):
        Reliability(p_fail=1e-3, pf=1e-3)
    with pytest.raises(ValueError, match="p_fail .the probability of failing"):
        Reliability(p_fail=0.99)
