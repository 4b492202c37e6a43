import numpy as np
import pytest
from scipy.stats import norm, truncnorm

from pymoo_robust.surrogates.censoring import match_sites
from pymoo_robust.surrogates.hyperparameters import misfit
from pymoo_robust.surrogates.observations import Observations
from tests.surrogates.cases import AT_MOST_0, FRESH, U, learnt, predicted


@pytest.mark.parametrize("mean", [-20, -2, 0, 1.5, 9])
def test_one_bound_gives_the_truncated_normal(mean):
    sites = match_sites(np.array([2.0 * mean]), np.array([[4.0]]), np.ones(1))
    variance = 1 / (1 / 4 + sites.precisions[0])
    centre = variance * (mean / 2 + sites.precisions[0] * sites.values[0])
    expected = truncnorm(-mean, np.inf, 2 * mean, 2)
    assert centre == pytest.approx(expected.mean(), abs=0.03 * expected.std())
    assert variance == pytest.approx(expected.var(), rel=0.03)
    evidence = norm(2 * mean, np.sqrt(4 + 1 / sites.precisions[0])).logpdf(sites.values[0])
    assert evidence + sites.log_scale == pytest.approx(norm.logcdf(mean), abs=1e-6)


@pytest.mark.parametrize("chance", [0, 0.1])
def test_evidence_and_means_are_those_of_rejection_sampling(chance):
    x, sides, z = np.arange(5.0), np.array([0, -1, -1, 1, 1]), np.array([0.3, 0.2, 0.2, -0.1, 0])
    K = 1 / (1 + (x[:, None] - x) ** 2 / 4)
    given = K[1:, 0] * z[0], K[1:, 1:] - np.outer(K[0, 1:], K[0, 1:])
    draws = np.random.default_rng(0).multivariate_normal(*given, 200_000)
    is_high = np.where(draws > z[1:], 1, chance)
    weights = np.where(sides[1:] > 0, is_high, 1 - is_high).prod(axis=1)
    cost, solved = misfit(*Observations(x[:, None], z, sides, chance).as_regression(K.copy(), z))
    assert -cost == pytest.approx(norm.logpdf(z[0]) + np.log(weights.mean()), abs=0.06)
    np.testing.assert_allclose((K @ solved)[1:], weights @ draws / weights.sum(), atol=0.06)


@pytest.mark.parametrize("sign", [1, -1])
def test_a_violation_gives_the_margin_on_its_silent_side(sign):
    def margin(U):
        return sign * (U[:, 0] + U[:, 1] ** 2 - 0.8)

    cut, limits = (np.maximum, AT_MOST_0) if sign > 0 else (np.minimum, (0, np.inf))
    models = learnt(U, cut(margin(U), 0), limits=[limits])
    extended = models.values(models.means(FRESH), np.array([True]))[:, 0]
    is_near = np.abs(margin(FRESH)) < 0.15
    np.testing.assert_allclose(extended[is_near], margin(FRESH)[is_near], atol=0.02)
    np.testing.assert_allclose(predicted(models, FRESH)[:, 0], cut(margin(FRESH), 0), atol=0.02)


def test_a_flag_leaves_the_whole_gap_between_its_calls_in_doubt():
    x = np.append(np.linspace(0, 0.4, 12), np.linspace(0.6, 1, 12))[:, None]
    models = learnt(x, 1.0 * (x > 0.5), limits=[AT_MOST_0])
    probes = np.array([[0.1], [0.45], [0.5], [0.55], [0.9]])
    p = norm.cdf((models.means(probes) - models.latent(0, 0)) / models.deviations(probes))[:, 0]
    # An edge that is anywhere in the gap lies below these with a chance of 1/4, 1/2 and 3/4.
    np.testing.assert_allclose(p, [0, 0.25, 0.5, 0.75, 1], atol=0.08)
    assert models.is_flag.tolist() == [True]
