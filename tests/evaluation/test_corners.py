"""Every build meets every corner, checked against a problem that takes the worst by hand."""

import numpy as np
import pytest
from pymoo.algorithms.moo.nsga2 import NSGA2
from pymoo.core.problem import Problem
from pymoo.optimize import minimize
from scipy import stats

from pymoo_robust import (
    CRMOPSO,
    RMOPSO_I,
    RMOPSO_IC,
    CallBudget,
    FailedEvaluationWarning,
    HVMean,
    MVaR,
    ReliableDominanceSurvival,
    ReliableNSGA2,
    RobustProblem,
    SensitivityConstrained,
    TaylorMEOF,
    Uncertainty,
    Uniform,
    Yield,
    failure_probability,
    sensitivity,
)
from pymoo_robust.evaluation.sampler import Sampler
from pymoo_robust.uncertainty.inputs import Draws
from tests.algorithms.test_every_algorithm import SAMPLING, over

pytestmark = pytest.mark.filterwarnings(
    "ignore::pymoo_robust.FewNeighboursWarning",
    "ignore::pymoo_robust.PoorResultWarning",
    "ignore:no design in LRMOEA's archive",
)

PARTS = Uniform(radius=0.1, boundary="extend")
TEMPERATURES = [-0.3, 0.1, 0.4]
CORNERS = [{"temp": each} for each in TEMPERATURES]
WORLD = Uncertainty(PARTS, corners=CORNERS)
X = np.array([[0.2, 0.6], [0.9, 0.5]])
IMPLICIT = (ReliableNSGA2, RMOPSO_I, RMOPSO_IC, CRMOPSO)  # far more generations for their calls
# It sizes its checks by the calls that are left.
FIXED_STEPS = {name: make for name, make in SAMPLING.items() if name != "Progressive"}


def outputs(X, temp):
    x, y = X.T
    return np.column_stack([(x - temp) ** 2 + y**2, (x + temp - 1) ** 2 + y**2, temp - y])


class Drifting(Problem):
    def __init__(self):
        super().__init__(n_var=2, n_obj=2, n_ieq_constr=1, xl=-1, xu=2)
        self.calls = 0

    def _evaluate(self, X, out, *args, temp=0.0, load=0.0, **kwargs):
        self.calls += len(X)
        out["F"], out["G"] = np.hsplit(self.values(X, temp + load), [2])

    def values(self, X, temp):
        return outputs(X, temp)


class ByHand(Drifting):
    def values(self, X, temp):
        return np.max([outputs(X, temp + each) for each in TEMPERATURES], axis=0)


def test_each_corner_can_be_seen_and_equalities_take_the_farthest():
    class Balanced(Problem):
        def _evaluate(self, X, out, *args, temp=0.0, **kwargs):
            out["F"], out["H"] = np.where(X[:, 0] + temp > 1.2, np.nan, temp), temp - X[:, 0]

    sampler = Sampler(Balanced(n_var=2, n_eq_constr=1, xl=0, xu=1), WORLD)
    with pytest.warns(FailedEvaluationWarning, match="temp = 0.4"):
        each = sampler.evaluate(X, Draws(np.zeros((1, 1, 2))), per_corner=True)[:, 0]
    np.testing.assert_array_equal(each[..., 0], [TEMPERATURES, [-0.3, 0.1, np.nan]])
    np.testing.assert_array_equal(sampler.worst_corner(each), [[0.4, -0.5], [np.nan, np.nan]])
    assert (sampler.n_calls, sampler.n_failed) == (6, 1)


@over(FIXED_STEPS)
def test_a_run_is_that_on_the_worst_corner_at_a_call_for_each(make):
    problem = Drifting()
    res = minimize(problem, make(perturbation=WORLD), ("n_gen", 4), seed=1)
    by_hand = minimize(ByHand(), make(perturbation=PARTS), ("n_gen", 4), seed=1)
    np.testing.assert_allclose(res.pop.get("F"), by_hand.pop.get("F"))
    assert res.n_calls == problem.calls == 3 * by_hand.n_calls


@over(SAMPLING)
def test_a_budget_counts_every_corner(make):
    problem = Drifting()
    budget = 1_000 if make.func in IMPLICIT else 9_001
    res = minimize(problem, make(perturbation=WORLD), ("n_eval", budget), seed=1)
    assert 0.75 * budget < res.n_calls == problem.calls <= budget


@pytest.mark.parametrize("parameters", [None, {"load": stats.norm(0, 0.1)}])
@pytest.mark.parametrize("options", [{}, {"eta": 0.5}])
def test_wrappers_take_the_worst_corner(parameters, options):
    kind = SensitivityConstrained if options else RobustProblem
    robust = kind(Drifting(), Uncertainty(PARTS, parameters=parameters, corners=CORNERS), **options)
    by_hand = kind(ByHand(), Uncertainty(PARTS, parameters=parameters), **options)
    np.testing.assert_allclose(np.hstack(robust.evaluate(X)), np.hstack(by_hand.evaluate(X)))
    minimize(robust, NSGA2(4), CallBudget(1000), seed=1)
    assert robust.n_calls == robust.problem.calls == 10 * 3 * by_hand.calls_per_design


def test_checks_take_the_worst_corner():
    ours, by_hand = (Drifting(), WORLD), (ByHand(), PARTS)
    volumes = [HVMean(p, [9, 9], perturbation=u, n_samples=20)(X) for p, u in (ours, by_hand)]
    assert volumes[0] == pytest.approx(volumes[1])
    indices = [sensitivity(p, X, u, n_samples=16).total for p, u in (ours, by_hand)]
    np.testing.assert_allclose(*indices)
    problem = Drifting()
    rates = failure_probability(problem, [[0.0, 0.48]], WORLD, n_calls=3000)
    assert rates.low[0] < 0.1 < rates.high[0] < 0.15  # the hot corner fails below y = 0.4
    assert rates.n_calls[0] == problem.calls <= 3000


def test_what_cannot_take_corners_refuses_them():
    problem = Drifting()
    with pytest.raises((ValueError, TypeError), match="corners"):
        TaylorMEOF(problem, WORLD)
    with pytest.raises((ValueError, TypeError), match="corners"):
        minimize(Drifting(), NSGA2(4, survival=ReliableDominanceSurvival(WORLD)), ("n_gen", 2))
    with pytest.raises(ValueError, match="did you mean 'temp'"):
        RobustProblem(problem, Uncertainty(PARTS, corners=[{"tmp": 1.0}]))
    assert problem.calls == 0


@over(FIXED_STEPS)
@pytest.mark.parametrize("option", [{"constraints": Yield()}, {"measure": MVaR(0.9)}], ids=str)
def test_yield_and_joint_bounds_are_refused_before_any_call(make, option):
    problem = Drifting()
    with pytest.raises((ValueError, TypeError), match="ProgressiveNSGA2"):
        minimize(problem, make(perturbation=PARTS, **option), ("n_gen", 2))
    assert problem.calls == 0
