import numpy as np
import pytest
from pymoo.core.problem import Problem
from scipy import stats

from pymoo_robust import Mean, Normal, Uncertainty, Uniform, WorstCase
from pymoo_robust.evaluation.final_estimate import Batches, independent_estimate
from pymoo_robust.evaluation.reduction import Reduction
from pymoo_robust.evaluation.sampler import Sampler
from tests.reliability_problems import weather_table

SCATTER = Normal(std=0.01, boundary="extend")
LOAD = Uncertainty(SCATTER, parameters={"load": stats.norm()})
X = np.linspace(0, 1, 10)[:, None]


class Cost(Problem):
    def __init__(self, cost):
        super().__init__(n_var=1, xl=0, xu=1)
        self.cost = cost

    def _evaluate(self, X, out, *args, load=0.0, weather="dry", wind=0.0, **kwargs):
        out["F"] = X[:, 0] + self.cost(load=load, weather=weather, x=X[:, 0])


def estimate(cost, world, n_samples, seed=0, measure=None):
    """On a budget that has no call to spare."""
    sampler = Sampler(Cost(cost), world)
    batches = Batches.of(sampler.inputs, n_samples)
    sampler.budget.set_limit(len(X) * batches.n_samples)
    reduction, rng = Reduction(measure or Mean()), np.random.default_rng(seed)
    return independent_estimate(sampler, reduction, X, batches, rng)


@pytest.mark.parametrize(
    ("cost", "world", "mean"),
    [
        (lambda load, **_: 1 + 1000 * (load > 3.09), LOAD, 1 + 1000 * stats.norm.sf(3.09)),
        (lambda load, **_: 1000 * (np.abs(load) > 3.3), LOAD, 2000 * stats.norm.sf(3.3)),
        (lambda load, **_: np.exp(2 * load), LOAD, np.exp(2)),
        (
            lambda weather, **_: 4000 * (weather == "ice"),
            Uncertainty(SCATTER, parameters=weather_table(10_000)),
            2,
        ),
    ],
    ids=["one tail", "both tails", "lognormal", "rare label"],
)
def test_a_mean_that_depends_on_a_tail_has_honest_errors(cost, world, mean):
    for n_samples, most_error in ((32, 1.5), (256, 0.15)):
        for seed in range(3):
            found = estimate(cost, world, n_samples, seed)
            assert (np.abs(found.F - X - mean) < 3 * found.F_stderr).all()
            assert found.F_stderr.max() < most_error * mean
            assert found.weights.sum() == pytest.approx(1)


@pytest.mark.parametrize(
    ("cost", "world", "measure", "n_samples"),
    [
        (lambda load, **_: load, LOAD, Mean(), 28),
        (lambda x, **_: x**8, Uniform(radius=0.1), Mean(), 32),
        (lambda load, **_: np.exp(2 * load), LOAD, WorstCase(), 32),
    ],
    ids=["light tails cost one batch", "bounded inputs cost nothing", "as does a worst case"],
)
def test_other_estimates_keep_their_equal_weights(cost, world, measure, n_samples):
    assert (
        estimate(cost, world, 32, measure=measure).weights.tolist() == [1 / n_samples] * n_samples
    )
