"""Failure rates that a surrogate run must meet, against closed forms."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from pymoo_robust import (
    Normal,
    PoorModelWarning,
    Reliability,
    Uncertainty,
    WorstCase,
    get_problem,
)
from tests.algorithms.surrogate.cases import run
from tests.reliability_problems import Formula, deb_rates

pytestmark = pytest.mark.filterwarnings("error::pymoo_robust.PoorResultWarning")


def test_a_front_meets_a_target_of_one_in_a_million():
    res = run(get_problem("deb_reliability"), 30, pop_size=5, constraints=Reliability(pf=1e-6))
    true = deb_rates(res.X)
    assert 0.8e-6 < true.max() < 1.1e-6 and res.meets_target.all()
    np.testing.assert_allclose(res.p_fail_each, true, rtol=0.15, atol=1e-8)
    assert np.all((res.p_fail_low <= res.p_fail) & (res.p_fail <= res.p_fail_high))


def test_a_far_tail_of_a_parameter_is_called_and_confirmed():
    load = stats.gumbel_r(2, 0.3)
    problem = Formula(lambda X, load: load / X[:, 0] - 1, xl=1)
    world = Uncertainty(parameters={"load": load})
    res = run(problem, perturbation=world, constraints=Reliability(pf=1e-7))
    assert pytest.approx([load.isf(1e-7)], rel=0.005) == res.X
    assert res.calls.parameters["load"].max() > load.isf(1e-7)
    assert res.algorithm.confirm(res.X).agrees
    problem.constraints = lambda X, load: (load + 0.5 * (load > 6)) / X[:, 0] - 1  # a new tail
    assert res.algorithm.confirm(res.X).n_surprises > 0


def test_a_joint_target_is_shared():
    problem = Formula(lambda X, _: 3 - X, 2, 2)
    target, scatter = Reliability(pf=2e-4, joint=True), Normal(std=0.2, boundary="extend")
    res = run(problem, 20, perturbation=scatter, constraints=target)
    assert stats.norm.sf(res.X, 3, 0.2).sum() == pytest.approx(2e-4, rel=0.1)


def test_a_target_for_one_constraint_over_scenarios():
    problem = Formula(lambda X, load: load[:, None] - X, 2, 2)
    world = Uncertainty(parameters=pd.DataFrame({"load": [1.0, 3, 8]}), weights=[0.9, 0.09, 0.01])
    res = run(problem, 20, perturbation=world, constraints=[Reliability(pf=0.05), WorstCase()])
    assert pytest.approx([3, 8], abs=0.02) == res.X
    assert pytest.approx([0.01, 0]) == res.p_fail_each


def test_a_limit_that_the_model_cannot_follow_gets_a_warning():
    problem = Formula(lambda X, _: 5 - X.sum(axis=1) + 0.2 * np.sin(200 * X.prod(axis=1)), 2)
    scatter = Normal(std=0.1, boundary="extend")
    with pytest.warns(PoorModelWarning, match="failure rate of g1 is known only"):
        res = run(problem, perturbation=scatter, constraints=Reliability(beta=3))
    assert res.p_fail_high > 10 * res.p_fail
