"""Gradients of the wrappers, and the second-order estimate."""

import math
import pickle

import numpy as np
import pymoo.gradient
import pymoo.gradient.toolbox as anp
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays
from pymoo.gradient.automatic import AutomaticDifferentiation
from pymoo.parallelization import StarmapParallelization
from pymoo.problems import get_problem as pymoo_problem
from scipy import stats

from pymoo_robust import (
    CVaR,
    Distributions,
    FailedEvaluationWarning,
    MeanStd,
    Normal,
    RobustProblem,
    SampledMEOF,
    SensitivityConstrained,
    TaylorMEOF,
    Uniform,
    VaR,
    WorstCase,
    get_problem,
)
from tests.problems.examples import Bowls, Formula, Rod, central_differences

X = np.array([[0.3, -0.7], [1.95, 1.2], [-1.1, -1.99]])
TENTH = Uniform(radius=0.1)


def slopes(problem, X, name="F"):
    return AutomaticDifferentiation(problem).evaluate(X, return_values_of=[name, "d" + name])[1]


def curved():
    return Formula(
        lambda X: anp.sin(X) * X[:, ::-1], G=lambda X: X[:, 0] * X[:, 1], n_obj=2, n_ieq_constr=1
    )


@pytest.mark.parametrize(
    "robust",
    [
        SampledMEOF(curved(), TENTH),
        SampledMEOF(curved(), Normal(std=0.1, multiplicative=True)),
        RobustProblem(curved(), TENTH, measure=[MeanStd(2), CVaR(0.75)], constraints=VaR(0.9)),
        RobustProblem(curved(), TENTH, measure=WorstCase()),
        SensitivityConstrained(curved(), TENTH, eta=0.1),
    ],
    ids=["mean", "multiplicative", "tails", "worst", "type II"],
)
@pytest.mark.parametrize("name", "FG")
def test_gradients_agree_with_finite_differences(robust, name):
    expected = central_differences(robust, X, name)
    np.testing.assert_allclose(slopes(robust, X, name), expected, atol=1e-7)


def test_an_output_without_spread_has_a_finite_gradient():
    problem, second_only = Formula(lambda X: X**2, n_obj=2), Uniform(radius=[0, 0.1])
    dF = slopes(RobustProblem(problem, second_only, measure=MeanStd(1)), X)
    np.testing.assert_allclose(dF[:, 0], X * [2, 0], atol=1e-12)


def test_a_nominal_design_on_the_bound_keeps_its_slope():
    robust = SensitivityConstrained(Formula(lambda X: 3 * X, n_obj=2), TENTH, eta=0.1)
    np.testing.assert_allclose(slopes(robust, np.array([[2.0, -2.0]]))[0], 3 * np.eye(2))


def test_an_elementwise_problem_is_traced_without_its_worker_pool():
    def starmap(function, arguments):
        return [function(*pickle.loads(pickle.dumps(one))) for one in arguments]

    runner = StarmapParallelization(starmap)
    robust = SampledMEOF(Bowls(elementwise_runner=runner), TENTH, n_samples=4)
    np.testing.assert_allclose(slopes(robust, X[:1]), [2 * (X[0] - np.eye(2))])
    assert robust.problem.elementwise_runner is runner


@pytest.mark.parametrize(
    "function",
    [
        lambda X: np.array([math.sin(x[0]) for x in X]),
        lambda X: stats.norm.cdf(X[:, 0]),
        lambda X: np.interp(X[:, 0], [-2, 2], [0, 1]),
        lambda X: np.where(X[:, 0] > 0, 1.0, 0.0),
    ],
)
def test_a_problem_that_cannot_be_differentiated_says_so(function):
    with pytest.raises(TypeError, match="Formula cannot be differentiated.*toolbox"):
        TaylorMEOF(Formula(function), TENTH).evaluate(X)
    assert pymoo.gradient.active_backend == "numpy"
    with pytest.raises(TypeError, match="Formula cannot be differentiated"):
        slopes(SampledMEOF(Formula(function), TENTH), X)


@pytest.mark.parametrize(
    ("perturbation", "shift", "variance"),
    [
        (Uniform(radius=[0.3, 0.6]), 0, np.array([0.03, 0.12])),
        (Normal(std=[0, 0.2]), 0, np.array([0, 0.04])),
        (Normal(std=0.1, multiplicative=True), 0, 0.01 * X**2),
        (Distributions([stats.expon(0, 0.5), None]), np.array([0.5, 0]), np.array([0.25, 0])),
    ],
    ids=["uniform", "normal", "multiplicative", "skewed"],
)
@given(matrix=arrays(float, (2, 2), elements=st.floats(-3, 3)))
def test_taylor_is_exact_on_quadratics(perturbation, shift, variance, matrix):
    def quadratic(X):
        return anp.sum(anp.dot(X, matrix) * X, axis=1) + X[:, 0]

    problem = Formula(quadratic, quadratic, quadratic, n_ieq_constr=1, n_eq_constr=1, xu=9)
    F, G, H = TaylorMEOF(problem, perturbation).evaluate(X)
    mean = quadratic(X + shift) + variance @ np.diag(matrix)
    np.testing.assert_allclose(np.hstack([F, G, H]).T, [mean, mean, quadratic(X)], atol=1e-12)


def test_taylor_of_an_elementwise_problem_takes_one_call_a_design():
    robust = TaylorMEOF(Bowls(), Normal(std=0.5))
    np.testing.assert_allclose(robust.evaluate(X), Bowls().evaluate(X) + 2 * 0.25)
    assert robust.n_calls == 3


def test_taylor_of_a_linear_problem_is_nominal():
    np.testing.assert_allclose(TaylorMEOF(Formula(lambda X: X, n_obj=2), TENTH).evaluate(X), X)


def test_taylor_keeps_a_shifted_design_within_the_bounds():
    robust = TaylorMEOF(Formula(lambda X: X, n_obj=2), Distributions([stats.uniform(0, 1), None]))
    assert robust.evaluate(np.array([1.9, 0.0])).tolist() == [2, 0]


def test_taylor_is_close_in_the_wide_valley_and_far_off_in_the_narrow_one():
    problem = get_problem("rtp1", n_var=3)
    designs = np.array([[0.5, 0.8, 0.5], [0.5, 0.3, 0.5]])
    wide, narrow = (TaylorMEOF(problem).evaluate(designs) - problem.meof(designs))[:, 1]
    assert abs(wide) < 0.02
    assert narrow > 9


def test_an_infinite_curvature_is_a_failure():
    robust = TaylorMEOF(pymoo_problem("zdt1", n_var=2), TENTH)
    with pytest.warns(FailedEvaluationWarning, match="1 of 2 points"):
        F = robust.evaluate(np.array([[0.0, 0.5], [0.5, 0.5]]))
    assert F[:, 0].tolist() == [1e100, 0.5]


def test_what_taylor_cannot_do_is_refused():
    with pytest.raises(TypeError, match="mixed variables"):
        TaylorMEOF(Rod(), TENTH)
    with pytest.raises(ValueError, match="finite variance"):
        TaylorMEOF(Bowls(), Distributions([stats.cauchy(), None]))
    with pytest.raises(TypeError, match="cannot be differentiated again"):
        slopes(TaylorMEOF(Bowls(), TENTH), X)
