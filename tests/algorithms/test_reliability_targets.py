import pickle

import moocore
import numpy as np
import pandas as pd
import pytest
from pymoo.optimize import minimize
from scipy import stats
from scipy.special import ndtr, ndtri

from pymoo_robust import (
    Mean,
    Measured,
    Normal,
    PoorResultWarning,
    ProgressiveNSGA2,
    Reliability,
    Retry,
    Uncertainty,
    Uniform,
    get_problem,
)
from tests.reliability_problems import Formula, Rod, counted_rates, deb_rates

UNIT = Normal(std=1, boundary="extend")


def solve(problem, constraints, perturbation=None, termination=("n_eval", 16_000), **options):
    options = {"pop_size": 30, "perturbation": perturbation, "constraints": constraints} | options
    return minimize(problem, ProgressiveNSGA2(**options), termination, seed=1)


def above_zero(n_var=1):
    return Formula(lambda X, _: -X, n_var, n_var)


@pytest.mark.parametrize("name", ["youn_choi_gumbel", "cantilever", "short_column"])
def test_it_finds_the_true_optimum(name):
    problem = get_problem(name)
    res = solve(problem, problem.reliability, termination=("n_eval", 30_000))
    assert problem.evaluate(res.X)[0] == pytest.approx(problem.optimum, rel=0.005)
    rates = counted_rates(problem, res.X, 18)[0]
    assert 0.85 < rates.max() / problem.reliability.pf < 1.15
    assert res.p_fail_each == pytest.approx(rates, rel=0.15, abs=1e-5)
    assert res.p_fail_low < res.p_fail < res.p_fail_high and res.meets_target


def test_a_front_at_one_in_three_million():
    problem, target = get_problem("deb_reliability"), Reliability(beta=5)
    res = solve(problem, target, termination=("n_eval", 40_000), pop_size=50)
    fronts = problem.evaluate(res.X)[0], problem.reliable_pareto_front(beta=5)
    ours, exact = (moocore.hypervolume(F, ref=[1.05, 7.2]) for F in fronts)
    truth = deb_rates(res.X)
    assert ours > 0.97 * exact and truth.max() < 1.1 * target.pf
    assert res.p_fail_each.shape == truth.shape and res.meets_target.all()
    alone = truth[:, 1] < 0.01 * truth[:, 0]
    is_covered = (res.p_fail_low <= truth[:, 0]) & (truth[:, 0] <= res.p_fail_high)
    assert is_covered[alone].mean() >= 0.9


@pytest.mark.parametrize("pf", [0.1, 1e-9])
def test_the_cost_does_not_depend_on_the_rate(pf):
    problem = above_zero()
    res = solve(problem, Reliability(pf=pf), UNIT, ("n_eval", 8000))
    assert ndtr(-res.X[0]) == pytest.approx(pf, rel=0.1)
    assert problem.n_calls == res.algorithm.evaluator.n_eval <= 8000


@pytest.mark.parametrize(
    ("constraints", "best"),
    [
        (Reliability(beta=[2, 5]), [2, 5]),
        ([Reliability(beta=2), Reliability(beta=5)], [2, 5]),
        ([Mean(), Reliability(beta=5)], [0, 5]),
        (Reliability(pf=1e-4, joint=True), [-ndtri(5e-5)] * 2),
    ],
    ids=repr,
)
def test_a_target_each_or_a_joint_one(constraints, best):
    res = solve(above_zero(2), constraints, UNIT)
    assert pytest.approx(best, abs=0.08) == res.X and res.X.sum() == pytest.approx(
        sum(best) + 0.02,
        abs=0.04,  # the search stays 3% below each target
    )


def test_a_joint_target_charges_no_failure_twice():
    twins = Formula(lambda X, _: -X * [1, 100], n_ieq_constr=2)
    assert pytest.approx(4, abs=0.05) == solve(twins, Reliability(beta=4, joint=True), UNIT).X


def test_two_failure_regions_of_one_constraint():
    problem = Formula(lambda X, load: np.abs(load) - X[:, 0])
    res = solve(problem, Reliability(pf=1e-5), Uncertainty(parameters={"load": stats.norm()}))
    assert 2 * ndtr(-res.X[0]) == pytest.approx(1e-5, rel=0.15)


class Arc(Formula):
    """Its front follows a quarter circle, so each design has a worst point of its own."""

    def _evaluate(self, X, out, *args, **kwargs):
        out["F"], out["G"] = X[:, :2], 5 - np.hypot(X[:, 0], X[:, 1])


@pytest.mark.filterwarnings("ignore::pymoo_robust.PoorResultWarning")
def test_a_constraint_that_bends_along_the_front_among_many_inputs():
    scatter, target = Normal(std=0.3, boundary="extend"), Reliability(pf=1e-4)
    res = solve(Arc(None, 12, n_obj=2), target, scatter, ("n_eval", 25_000))
    ratios = stats.ncx2.cdf(25 / 0.09, 2, (res.X[:, :2] ** 2).sum(axis=1) / 0.09) / target.pf
    assert 0.2 < np.median(ratios) < 1.1 and np.mean(ratios > 1.3) <= 0.3
    assert res.meets_target.mean() > 0.4 and not res.meets_target[ratios > 3].any()


def test_a_borrowed_point_that_faces_the_wrong_way_hides_no_failure():
    problem = Formula(lambda X, _: 1 - np.abs(X[:, 0] - 5))
    scatter, target = Normal(std=0.2, boundary="extend"), Reliability(beta=3)
    algorithm = ProgressiveNSGA2(
        2, perturbation=scatter, constraints=target, sampling=np.array([[8.0], [9.0]])
    )
    algorithm.setup(problem, seed=1).next()
    G = algorithm.evaluate(np.array([[6.2], [3.8], [3.0]])).get("G")
    assert G[:, 0] == pytest.approx([0.4, 0.4, -0.4], abs=0.05)


LOADS = pd.DataFrame({"load": [0.0, 1.0, 3.0]})
ERRORS = np.random.default_rng(0).normal(size=(500, 1))


@pytest.mark.parametrize(
    ("world", "pf", "best"),
    [
        (Uniform(radius=2, boundary="extend"), 1e-6, 2),
        (Uncertainty(parameters=LOADS, weights=[0.9, 0.0999, 0.0001]), 1e-3, 1),
        (Uncertainty(UNIT, parameters=LOADS, weights=[0.99, 0, 0.01]), 1e-5, 3 - ndtri(1e-3)),
        (Measured(ERRORS, boundary="extend"), 0.01, np.sort(-ERRORS[:, 0])[-6]),
    ],
    ids=["bounded", "scenarios", "scenarios and tolerances", "measured"],
)
def test_other_kinds_of_uncertainty(world, pf, best):
    res = solve(Formula(lambda X, load: load - X[:, 0]), Reliability(pf=pf), world)
    assert best - 0.01 < res.X[0] < best + 0.1 and res.meets_target


class TwoParts(Formula):
    def _evaluate(self, X, out, *args, load=0.0, **kwargs):
        out["F"], out["G"] = X, load - X.sum(axis=1)


@pytest.mark.parametrize("has_scatter", [True, False])
def test_a_front_under_a_long_table_with_one_bad_row(has_scatter):
    loads, pf = np.insert(ERRORS, 200, 7), 1e-6 if has_scatter else 0.01
    cases = pd.DataFrame({"load": loads})
    world = Uncertainty(UNIT if has_scatter else None, parameters=cases, weights=np.ones(501))
    res = solve(TwoParts(None, 2, n_obj=2), Reliability(pf=pf), world, ("n_eval", 30_000))
    excess = loads - res.X.sum(axis=1, keepdims=True)
    truth = (ndtr(excess / np.sqrt(2)) if has_scatter else excess > 0).mean(axis=1)
    assert 0.4 * pf < truth.max() < 1.3 * pf and res.meets_target.mean() >= 0.75
    assert np.median(np.abs(res.p_fail / truth - 1)) < 0.25  # a clear verdict ends the sampling


@pytest.mark.filterwarnings("ignore::pymoo_robust.FailedEvaluationWarning")
@pytest.mark.parametrize("on_failure", ["warn", Retry(1)], ids=repr)
def test_failed_evaluations_count_against_the_target(on_failure):
    problem = Formula(lambda X, _: np.where(X[:, 0] < 1, np.nan, -X[:, 0]))
    res = solve(problem, Reliability(beta=4), UNIT, on_failure=on_failure)
    assert 5 < res.X[0] < 5.5 and problem.n_calls <= 16_000
    assert res.p_fail == pytest.approx(ndtr(1 - res.X[0]), rel=0.2)


def test_the_check_is_independent_and_warns_of_a_miss():
    # The function worsens for the last quarter of the calls, which only the check makes.
    problem = Formula(lambda X, _: (problem.n_calls > 12_000) - X[:, 0])
    with pytest.warns(PoorResultWarning, match="1 of 1 designs miss.*breaks g1"):
        res = solve(problem, Reliability(beta=4), UNIT)
    assert not res.meets_target and res.p_fail == pytest.approx(ndtr(-3), rel=0.2)


def test_a_target_out_of_reach():
    with pytest.warns(PoorResultWarning, match="found no design"):
        res = solve(Formula(lambda X, _: 8 - X[:, 0]), Reliability(beta=4), UNIT, ("n_eval", 5000))
    assert res.X is None and res.p_fail is None


def test_clipping_at_the_optimum_is_reported():
    problem = Formula(lambda X, _: 5.5 - X[:, 0] / 2 - X[:, 1], n_var=2, xl=1)
    with pytest.warns(UserWarning, match="boundary='extend'"):
        solve(problem, Reliability(beta=3), Normal(std=0.4))


def test_mixed_variables():
    res = solve(Rod(), Reliability(beta=4), UNIT, ("n_eval", 5000), pop_size=16)
    assert res.X["metal"] == "steel" and 4.98 < res.X["size"] < 5.2


def test_a_limit_on_generations():
    res = solve(above_zero(), Reliability(beta=4), UNIT, ("n_gen", 40))
    assert pytest.approx(4, abs=0.03) == res.X and res.meets_target


@pytest.mark.filterwarnings("ignore::pymoo_robust.PoorResultWarning")
@pytest.mark.parametrize("budget", [700, 1200, 1500, 2500, 4000])
def test_a_small_budget_is_kept_or_refused_at_once(budget):
    problem = Formula(lambda X, _: 3 - X, 2, 2)
    try:
        res = solve(problem, Reliability(beta=3), UNIT, ("n_eval", budget))
    except ValueError as error:
        assert "too small" in str(error) and problem.n_calls == 0 and budget < 2000
    else:
        assert problem.n_calls <= budget and res.p_fail > 0


def test_a_checkpoint_gives_the_same_result():
    problem = get_problem("deb_reliability")
    algorithm = ProgressiveNSGA2(20, constraints=problem.reliability)
    algorithm.setup(problem, termination=("n_eval", 8000), seed=1)
    for _ in range(9):
        algorithm.next()
    resumed, whole = pickle.loads(pickle.dumps(algorithm)).run(), algorithm.run()
    assert (resumed.X == whole.X).all() and (resumed.p_fail == whole.p_fail).all()
