"""`res.surrogate` and `confirm`, against closed forms."""

import copy
import pickle
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from pymoo.algorithms.moo.nsga2 import NSGA2
from pymoo.algorithms.soo.nonconvex.ga import GA
from pymoo.optimize import minimize
from scipy import stats

import pymoo_robust as pr
from tests.algorithms.surrogate import finished_runs as runs
from tests.algorithms.surrogate.cases import bowl_means, bowls
from tests.algorithms.surrogate.finished_runs import TARGET, finished


def test_any_design_is_assessed_under_other_tolerances_at_no_cost():
    res, X = finished("plain").res, np.array([[0.5, 1.25], [0.1, 1.4]])
    n_calls, wider = res.problem.calls, pr.Uniform(radius=0.2, boundary="extend")
    report = pr.assess(res.surrogate, X, wider)
    assert report.is_modelled and "modelled" in repr(report) and res.problem.calls == n_calls
    assert (np.abs(report.mean - bowls(X) - 2 * 0.2**2 / 3) < 3 * report.stderr).all()
    np.testing.assert_allclose(report.p_feasible, [0.625, 1], atol=0.01)


def test_the_errors_of_poor_models_widen_what_is_said():
    algorithm, X = runs.set_up("plain"), np.array([[0.5, 1.25]])
    algorithm.next()  # eight calls
    modelled, true = (pr.assess(each, X) for each in (algorithm.surrogate, algorithm.problem))
    assert (modelled.stderr > 3 * true.stderr).all()
    assert (np.abs(modelled.mean - bowl_means(X)) < 3 * modelled.stderr).all()


def test_failure_rates_and_sensitivities_near_the_front_are_right_and_bring_no_warning():
    res, X = finished("reliability").res, np.array([runs.bar_design(p) for p in (1e-2, 1e-4, 1e-7)])
    rates, true = pr.failure_probability(res.surrogate, X, n_calls=2000), runs.bar_rate(X)
    assert rates.is_modelled and ((rates.p_fail_low < true) & (true < rates.p_fail_high)).all()
    np.testing.assert_allclose(rates.p_fail[:2], true[:2], rtol=0.2)
    indices = pr.sensitivity(res.surrogate, X[1])
    slopes = np.array([0.1, 0.1, 0.3 * X[1].sum() / 3])  # of the limit, times each deviation
    assert indices.is_modelled
    np.testing.assert_allclose(indices.total[0, 1], slopes**2 / (slopes**2).sum(), atol=0.03)


def test_wrappers_and_stock_algorithms_search_the_models():
    surrogate = finished("plain").res.surrogate
    res = minimize(pr.RobustProblem(surrogate, n_samples=8), NSGA2(12), ("n_gen", 10), seed=1)
    np.testing.assert_allclose(res.F, bowl_means(res.X), atol=0.15)
    assert res.X[:, 1].min() > 1.25


@pytest.mark.filterwarnings("ignore::pymoo_robust.PoorModelWarning")
def test_a_stock_algorithm_keeps_out_of_where_calls_fail():
    surrogate = finished("rough").res.surrogate
    assert np.isnan(surrogate.evaluate(np.array([0.3, 0.3]))[0]).all()
    assert 0.75 < minimize(surrogate, GA(12), ("n_gen", 8), seed=1).X.sum() < 0.9


def test_a_simulators_models_take_its_names_and_give_listed_parts():
    res = finished("yield").res
    surrogate, design = (
        pickle.loads(pickle.dumps(res.surrogate)),
        {"R1": 4.7, "R2": 4.7, "tol": 0.1},
    )
    ratio = surrogate.evaluate(design, temp=85.0, return_values_of=["ratio"])
    assert ratio == pytest.approx(runs.divide(4.7, 4.7, 85)["ratio"], abs=1e-3)
    for world, tol in ((None, 0.1), (runs.divider_world(0.15), 0.15)):
        share = pr.assess(surrogate, design, world).p_feasible
        assert share == pytest.approx(runs.divider_yield(4.7, 4.7, tol), abs=0.03)
    best = minimize(surrogate, GA(12), ("n_gen", 6), seed=1).X
    assert best[0] == best[1] and best[0] in pr.Catalogue.series("E12", 1, 10).values


def test_a_question_far_from_every_call_brings_a_warning():
    surrogate = finished("reliability").res.surrogate
    storm = pr.Uncertainty(parameters={"load": stats.norm(8, 0.3)})
    with pytest.warns(pr.PoorModelWarning, match="far from every call"):
        pr.assess(surrogate, [2.0, 2.0], storm, n_samples=20)


def test_what_no_call_has_varied_is_refused():
    surrogate = finished("reliability").res.surrogate
    with pytest.raises(ValueError, match="cannot answer for temp"):
        pr.assess(surrogate, [2.0, 2.0], pr.Uncertainty(parameters={"temp": stats.norm(20, 5)}))
    with pytest.raises(ValueError, match="no parameter 'laod'; did you mean 'load'"):
        surrogate.evaluate(np.array([2.0, 2.0]), laod=3.0)


@pytest.mark.parametrize(("multiple", "verdict"), [(0.3, "met"), (3.5, "missed")])
def test_confirm_decides_a_rare_rate_while_the_models_agree(multiple, verdict):
    algorithm, rate = finished("reliability").res.algorithm, multiple * TARGET
    check = algorithm.confirm(runs.bar_design(rate))
    assert (check.verdict, check.meets_target, check.agrees) == (verdict, multiple < 1, True)
    assert check.p_fail_low < rate < check.p_fail_high < 2 * rate
    assert (check.n_calls, len(check.calls), len(algorithm.calls)) == (10, 34, 24)
    assert ("MISSES" in repr(check)) == (multiple > 1)


@pytest.mark.filterwarnings("ignore::UserWarning")
def test_confirm_never_passes_a_design_too_near_a_region_of_failed_calls():
    check = finished("rough").res.algorithm.confirm(runs.cliff_design(0.035))
    assert check.meets_target is False and check.p_fail_high > 0.035


@pytest.mark.parametrize(("R", "tol"), [(4.7, 0.05), (4.7, 0.1), (2.7, 0.1)])
def test_confirm_gives_the_yield_over_corners_and_known_limits(R, tol):
    check = finished("yield").res.algorithm.confirm({"R1": R, "R2": R, "tol": tol}, 6)
    true = runs.divider_yield(R, R, tol)
    assert check.p_feasible == pytest.approx(true, abs=0.015) and check.n_calls == 6
    assert check.verdict == ("met" if true > 0.9 else "missed")


def test_confirm_spends_nothing_on_a_design_that_breaks_a_known_limit():
    check = finished("yield").res.algorithm.confirm({"R1": 1.0, "R2": 1.0, "tol": 0.01})
    assert (check.n_calls, check.verdict, check.p_fail) == (0, "missed", pytest.approx(1))


def test_confirm_uses_the_executor_for_as_long_as_that_is_open():
    algorithm, submitted = copy.deepcopy(finished("plain").res.algorithm), []

    class Counting(ThreadPoolExecutor):
        def submit(self, task):
            future = super().submit(task)
            submitted.append(task)
            return future

    with Counting(2) as algorithm.executor:
        assert algorithm.confirm([0.5, 1.5], 4).agrees
    assert algorithm.confirm([0.5, 1.5], 4).agrees
    assert len([task for task in submitted if task is not int]) == 4
