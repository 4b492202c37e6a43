"""Simulators that return NaN or inf, or raise."""

import warnings

import numpy as np
import pytest
from pymoo.algorithms.moo.nsga2 import NSGA2
from pymoo.algorithms.moo.nsga3 import NSGA3
from pymoo.algorithms.soo.nonconvex.ga import GA
from pymoo.optimize import minimize

from pymoo_robust import (
    FailedEvaluationWarning,
    RobustProblem,
    SampledMEOF,
    SensitivityConstrained,
    TaylorMEOF,
    Uniform,
    VaR,
)
from tests.problems.examples import Formula
from tests.problems.test_runs import ALGORITHMS, TENTH, directions


def line(X):
    """Objectives whose Pareto set is x2 = 0."""
    return np.column_stack([X[:, 0] + X[:, 1] ** 2, X[:, 1] ** 2 - X[:, 0]])


def broken(function, value=np.nan):
    """`function`, with `value` in its first column where x1 > 0.5."""

    def evaluate(X):
        values = function(X).reshape(len(X), -1).copy()
        values[X[:, 0] > 0.5, 0] = value
        return values

    return evaluate


def run_and_listen(robust, algorithm, generations=15):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        result = minimize(robust, algorithm, ("n_gen", generations), seed=1)
    return result, [warning.category for warning in caught]


@pytest.mark.parametrize("value", [np.nan, -np.inf])
@pytest.mark.parametrize("algorithm", ALGORITHMS)
def test_failed_objectives_do_not_spoil_the_run_and_are_reported_once(algorithm, value):
    robust = SampledMEOF(Formula(broken(line, value), n_obj=2), TENTH)
    result, heard = run_and_listen(robust, ALGORITHMS[algorithm](2))
    assert heard == [FailedEvaluationWarning]
    assert robust.n_failed == (np.vstack(robust.problem.batches)[:, 0] > 0.5).sum()
    assert result.X[:, 0].max() < 0.41
    assert np.ptp(result.X[:, 0]) > 1.5
    assert np.median(np.abs(result.X[:, 1])) < 0.2
    assert np.abs(result.F).max() < 10


@pytest.mark.parametrize(
    "wrap",
    [
        lambda problem: RobustProblem(problem, TENTH, constraints=VaR(0.5)),
        lambda problem: SensitivityConstrained(problem, TENTH, eta=0.5),
    ],
)
def test_a_failed_constraint_makes_the_design_infeasible(wrap):
    problem = Formula(line, G=broken(lambda X: -1 - X[:, 0], np.inf), n_obj=2, n_ieq_constr=1)
    result, heard = run_and_listen(wrap(problem), NSGA2(pop_size=16))
    assert heard == [FailedEvaluationWarning]
    assert -1.1 < result.X[:, 0].min() < -0.7
    assert 0.1 < result.X[:, 0].max() < 0.41


def test_a_single_objective_stops_at_the_edge_of_the_failures():
    robust = SampledMEOF(Formula(broken(lambda X: -X[:, 0])), TENTH)
    result, _ = run_and_listen(robust, GA(pop_size=20))
    assert result.X[0] == pytest.approx(0.4, abs=0.02)


def test_when_everything_fails_there_is_no_result():
    robust = SampledMEOF(Formula(lambda X: X * np.nan, n_obj=2), TENTH)
    result, heard = run_and_listen(robust, NSGA2(pop_size=8), generations=3)
    assert result.X is None
    assert heard == [FailedEvaluationWarning]


def test_a_late_failure_is_reported_although_nsga3_silences_warnings():
    robust = SampledMEOF(Formula(broken(line), n_obj=2), TENTH)
    safe_start = np.random.default_rng(0).uniform(-1, 0.3, (12, 2))
    _, heard = run_and_listen(robust, NSGA3(directions(2), sampling=safe_start))
    assert robust.problem.batches[0][:, 0].max() < 0.5
    assert heard == [FailedEvaluationWarning]


def test_the_report_gives_a_count_and_an_example():
    X, problem = np.array([[0.0, 0.0], [1.5, 1.0]]), Formula(broken(line), n_obj=2)
    report = r"30 of 60 points, for example \[ *nan .* at x = \[1\.[45]"
    with pytest.warns(FailedEvaluationWarning, match=report):
        F = SampledMEOF(problem, TENTH).evaluate(X)
    assert F.tolist() == [pytest.approx([0.01 / 3] * 2, abs=2e-4), [1e100] * 2]
    with pytest.raises(ValueError, match=report):
        SampledMEOF(problem, TENTH, on_failure="raise").evaluate(X)


@pytest.mark.parametrize("elementwise", [False, True])
@pytest.mark.parametrize("wrapper", [SampledMEOF, TaylorMEOF])
def test_an_exception_reaches_the_user_unchanged(wrapper, elementwise):
    error = KeyError("the mesh did not close")

    def crash(X):
        raise error

    robust = wrapper(Formula(crash, elementwise=elementwise), Uniform(ratio=0.1))
    with pytest.raises(KeyError) as caught:
        minimize(robust, GA(pop_size=4), ("n_gen", 2))
    assert caught.value is error
