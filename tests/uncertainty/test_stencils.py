import numpy as np
import pytest
from scipy import stats

from pymoo_robust import Distributions, Normal, Uniform
from pymoo_robust.space.space import Space
from pymoo_robust.uncertainty.inputs import RandomInputs
from pymoo_robust.uncertainty.stencils import stencil
from tests.sample_problems import Bowls


def offsets(perturbation, n_samples):
    inputs = RandomInputs(perturbation, Space.of(Bowls(n_var=3)))
    return stencil(inputs, n_samples, np.random.default_rng(0)).moves[0]


@pytest.mark.parametrize("n_samples", [2, 4, 6, 40])
def test_mirrored_and_stratified_with_the_true_variance(n_samples):
    uniform = offsets(Uniform(radius=[1, 0, 1]), n_samples)
    np.testing.assert_allclose(uniform[: n_samples // 2], -uniform[n_samples // 2 :])
    np.testing.assert_allclose(uniform.var(axis=0), [1 / 3, 0, 1 / 3])
    assert set(np.histogram(uniform[:, 0], n_samples, (-1, 1))[0]) == {1}
    np.testing.assert_allclose(offsets(Normal(std=2), n_samples).std(axis=0), 2)


def test_other_distributions_stay_on_their_support():
    coin = stats.bernoulli(0.5)
    assert sorted(offsets(Distributions([coin, None, None]), 4)[:, 0]) == [0, 0, 1, 1]
