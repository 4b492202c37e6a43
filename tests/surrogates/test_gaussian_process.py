from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.optimize import approx_fprime
from scipy.stats import multivariate_normal

from pymoo_robust.surrogates import censoring
from pymoo_robust.surrogates.batches import most_informative
from pymoo_robust.surrogates.forms import Form
from pymoo_robust.surrogates.gaussian_process import GaussianProcess
from pymoo_robust.surrogates.hyperparameters import HyperparameterSearch
from pymoo_robust.surrogates.training import Training
from pymoo_robust.surrogates.warping import SHAPES, Warp, bend
from tests.surrogates.cases import FRESH, U, exact, learnt, predicted, some_hyperparameters, wavy

SEEN = exact(U, wavy(U))
OUTSIDE = 1.2 * FRESH[:30] - 0.1


@given(st.sampled_from(SHAPES), st.floats(-5, 8), st.floats(-50, 50))
def test_a_warp_rises_has_the_slope_it_claims_and_can_be_undone(shape, log_width, shift):
    y = wavy(U) + shift
    warp, values = Warp.of(y, shape, log_width), np.linspace(-60, 90, 77)
    z = warp.forward(values)
    assert (np.diff(z) > 0).all()
    np.testing.assert_allclose(warp.backward(warp.forward(y)), y, atol=1e-7)
    slopes = (warp.forward(values + 1e-6) - z) / 1e-6
    np.testing.assert_allclose(warp.slope(values), slopes, rtol=1e-2)


def test_a_bend_is_the_logarithm_of_the_variable():
    x = np.array([[2.0], [6], [18]])
    np.testing.assert_allclose(bend((x - 2) / 16, np.log([9.0])).ravel(), [0, 0.5, 1])


@pytest.mark.parametrize("shape", SHAPES)
@pytest.mark.parametrize("floor", [-np.inf, 4.0])
def test_the_gradient_is_that_of_the_cost(shape, floor, monkeypatch):
    monkeypatch.setattr(censoring, "_TOLERANCE", 1e-5)
    seen = Form(floor).observe(U, np.maximum(wavy(U), floor))
    guess = some_hyperparameters(seen, shape)
    search = HyperparameterSearch(seen, np.arange(40), guess.inputs)
    cost, gradient = search.cost(guess)
    expected = approx_fprime(guess.vector, lambda v: search.cost(replace(guess, vector=v))[0], 1e-5)
    np.testing.assert_allclose(gradient, expected, rtol=2e-3, atol=0.02)
    assert cost == pytest.approx(GaussianProcess(seen, guess).cost, abs=1e-3)


def test_the_process_is_the_conditional_of_a_normal_distribution():
    guess = some_hyperparameters(SEEN)
    process, kernel = GaussianProcess(SEEN, guess), guess.kernel
    z, K = process.warp.forward(SEEN.y), kernel(U, U) + guess.noise * np.eye(40)
    density = multivariate_normal(cov=K).logpdf(z) + np.log(process.warp.slope(SEEN.y)).sum()
    assert process.cost == pytest.approx(guess.prior_cost(SEEN) - density)
    gains = np.linalg.solve(K, kernel(U, OUTSIDE))
    covariance = kernel(OUTSIDE, OUTSIDE) - kernel(OUTSIDE, U) @ gains
    np.testing.assert_allclose(process.mean(OUTSIDE), z @ gains, atol=1e-4)
    np.testing.assert_allclose(process.covariance(OUTSIDE), covariance, atol=1e-9)
    np.testing.assert_allclose(process.std(OUTSIDE) ** 2, covariance.diagonal(), atol=1e-9)
    others = np.linalg.solve(K[1:, 1:], K[1:, 0])
    mean, std = np.array(process.leave_one_out())[:, 0]
    assert (mean, std**2) == pytest.approx((z[1:] @ others, K[0, 0] - K[0, 1:] @ others))


def test_the_gradients_of_the_mean_are_exact():
    guess = some_hyperparameters(SEEN).keep_inputs(np.array([True, False, True]))
    process = GaussianProcess(SEEN, guess)
    mean, gradients = process.gradients(OUTSIDE)
    steps = [process.mean(OUTSIDE + h) - process.mean(OUTSIDE - h) for h in 1e-6 * np.eye(3)]
    assert np.array_equal(mean, process.mean(OUTSIDE))
    np.testing.assert_allclose(gradients, np.transpose(steps) / 2e-6, rtol=1e-3, atol=1e-3)


@pytest.mark.parametrize("scale", [1e-12, 1, 1e40])
def test_a_power_law_is_learnt_to_a_percent_across_four_decades(scale):
    def deflection(U):
        return scale / ((0.1 + 4.9 * U[:, 0]) * (0.5 + 9.5 * U[:, 1]) ** 3)

    errors = predicted(learnt(U, deflection(U)), FRESH)[:, 0] / deflection(FRESH) - 1
    assert np.quantile(np.abs(errors), 0.9) < 0.01


def test_noise_is_measured_and_duplicates_are_harmless():
    twice, rng = np.vstack([U, U]), np.random.default_rng(2)
    process = Training.start(exact(twice, twice.sum(axis=1) + rng.normal(0, 0.05, 80)), rng).process
    assert process.noise**0.5 / process.warp.slope(np.float64(1.5)) == pytest.approx(0.05, rel=0.3)
    assert np.abs(process.warp.backward(process.mean(FRESH)) - FRESH.sum(axis=1)).mean() < 0.025


def test_rounding_is_taken_as_noise_of_its_own_size():
    rounded = np.round(FRESH[:100].sum(axis=1), 2)
    process = Training.start(exact(FRESH[:100], rounded), np.random.default_rng(0)).process
    deviation = process.noise**0.5 / process.warp.slope(np.float64(1.5))
    assert deviation == pytest.approx(0.01 / 12**0.5, rel=0.3)


def test_idle_inputs_are_dropped_unless_the_calls_never_varied_them():
    rng = np.random.default_rng(0)
    points = np.column_stack([rng.random((40, 7)), np.zeros(40)])
    process = Training.start(exact(points, points[:, 1] / (1 + points[:, 4])), rng).process
    assert process.hyperparameters.inputs.tolist() == [1, 4, 7]


def test_a_batch_is_what_conditioning_one_point_at_a_time_gives():
    covariance, noise = some_hyperparameters(SEEN).kernel(U, U), 1e-3
    left, expected = covariance.copy(), []
    weights = np.linspace(1, 2, 40)
    for _ in range(8):
        best = int(np.argmax(weights * left.diagonal()))
        expected.append(best)
        left = left - np.outer(left[best], left[best]) / (left[best, best] + noise)
    worth = np.tile(weights, (8, 1, 1))
    assert most_informative(covariance[None], np.array([noise]), worth) == expected
