"""Benchmarks of a user's own."""

import autograd.numpy as anp
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import integrate

from pymoo_robust import ExactMEOF, SampledMEOF, SeparableProblem
from pymoo_robust.factors import Cos, Exp, Factor, Gaussian, Lorentzian, Power, Sin, XSin


class Written(SeparableProblem):
    def __init__(self, formula, n_var=1, **options):
        super().__init__(n_var, **{"n_obj": 1, **options})
        self.formula = formula


class Cosh(Factor):
    def function(self, x):
        return anp.cosh(x)

    def antiderivative(self, x):
        return anp.sinh(x)


@pytest.mark.parametrize(
    ("factor", "function"),
    [
        (Power(0.5), np.sqrt),
        (Power(3, centre=0.6), lambda x: (x - 0.6) ** 3),
        (Power(-1, centre=3), lambda x: 1 / (x - 3)),
        (Power(-2, centre=-0.5), lambda x: (x + 0.5) ** -2),
        (Sin(7), lambda x: np.sin(7 * x)),
        (Sin(1e-9), lambda x: np.sin(1e-9 * x)),
        (Cos(-3), lambda x: np.cos(3 * x)),
        (XSin(9), lambda x: x * np.sin(9 * x)),
        (Exp(-4, centre=1), lambda x: np.exp(4 - 4 * x)),
        (Exp(0), lambda x: 1),
        (Gaussian(1, 0.2), lambda x: np.exp(-25 * (x - 1) ** 2)),
        (Lorentzian(1, 0.2), lambda x: 1 / (1 + 25 * (x - 1) ** 2)),
        (Cosh(), np.cosh),
    ],
    ids=lambda value: type(value).__name__,
)
@given(x=st.floats(0, 2), exponent=st.floats(-6, 0.3))
def test_each_factors_mean_agrees_with_adaptive_quadrature(factor, function, x, exponent):
    radius = 2 * 10**exponent
    kinks = np.clip([-x / radius, (2 - x) / radius], -1, 1)
    area, _ = integrate.quad(
        lambda u: function(min(max(x + u * radius, 0), 2)), -1, 1, points=kinks, epsabs=1e-11
    )
    problem = Written(lambda x: [factor(x[0])], xu=2, delta=radius / 2)
    assert problem.meof([x])[0] == pytest.approx(area / 2, rel=1e-7, abs=1e-10)


def test_a_bump_far_narrower_than_the_range():
    problem = Written(lambda x: [Lorentzian(0.5, 1e-6)(x[0])], delta=2e-5)
    assert problem.meof([0.5])[0] == pytest.approx(np.arctan(20) / 20)


def test_an_exponent_for_each_variable():
    problem = Written(lambda x: [(x ** [2, -1]).sum()], 2, xl=1, xu=3, delta=0.5)
    assert problem.meof([2, 2])[0] == pytest.approx(13 / 3 + np.log(3) / 2)


def test_three_objectives_with_sums_products_and_a_fixed_variable():
    def formula(x):
        a, b, c = x
        return [-a / 2 + 1, (3 - a**2) * (b + c), (x**2).mean()]

    options = {"n_obj": 3, "xl": np.array([0, 0, 5]), "xu": np.array([3, 6, 5]), "delta": 0.1}
    problem, x = Written(formula, 3, **options), np.array([1.0, 2.0, 5.0])
    np.testing.assert_allclose(problem.evaluate(x), [0.5, 14, 10])
    expected = [0.5, (3 - 1.03) * 7, (30 + 0.03 + 0.12) / 3]
    np.testing.assert_allclose(ExactMEOF(problem).evaluate(x), expected)
    np.testing.assert_allclose(SampledMEOF(problem, n_samples=5000).evaluate(x), expected, 1e-3)


@pytest.mark.parametrize(
    ("formula", "error", "message"),
    [
        (lambda x: [x[0] * Sin(1)(x[0])], ValueError, r"both sides .* variables \[0\]"),
        (lambda x: [x.sum() * x[1]], ValueError, r"both sides .* variables \[1\]"),
        (lambda x: [Sin(1)(x[0] + x[1])], TypeError, "not to an expression"),
        (lambda x: [(x[0] - 0.5) ** 2], TypeError, r"Power\(2, centre=c\)"),
        (lambda x: [x[0] / x[1]], TypeError, r"Power\(-1\)"),
        (lambda x: [1 / x[1]], TypeError, r"Power\(-1\)"),
        (lambda x: [np.sin(x[0])], TypeError, "ufunc"),
        (lambda x: [x], ValueError, "one column each"),
        (lambda x: [x[0], x[1]], ValueError, "must return 1 expressions"),
        (lambda x: [x[0] ** -1], ValueError, "no exact mean"),
        (lambda x: [Sin(0)(x[0])], ValueError, "frequency must be"),
        (lambda x: [Gaussian(0.5, 0)(x[0])], ValueError, "width must be"),
    ],
)
def test_a_formula_whose_mean_would_be_wrong_is_refused(formula, error, message):
    with pytest.raises(error, match=message):
        Written(formula, 2).meof([0.5, 0.5])


def test_a_wrong_antiderivative_is_refused():
    class Slip(Cosh):
        def antiderivative(self, x):
            return anp.sinh(x) / 2

    with pytest.raises(ValueError, match="Slip.antiderivative does not match"):
        ExactMEOF(Written(lambda x: [Slip()(x[0])]))


def test_a_mean_that_is_not_finite_is_refused():
    class Log(Factor):
        def function(self, x):
            return anp.log(x)

        def antiderivative(self, x):
            return x * anp.log(x) - x

    with np.errstate(all="ignore"), pytest.raises(ValueError, match=r"no finite mean at x = \[0"):
        Written(lambda x: [Log()(x[0])]).meof([0.0])


def test_bounds_must_be_finite():
    with pytest.raises(ValueError, match="needs finite bounds"):
        Written(lambda x: [x[0]], xu=None)
