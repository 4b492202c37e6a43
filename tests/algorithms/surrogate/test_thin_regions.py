"""Feasible regions that are small beside the box, and the caution that their edges allow."""

import numpy as np
import pytest
from pymoo.core.problem import Problem
from scipy import stats

from pymoo_robust import PoorModelWarning, Uniform
from pymoo_robust.algorithms.surrogate.builds import BuildSampler
from pymoo_robust.algorithms.surrogate.caution import volume_gain
from pymoo_robust.algorithms.surrogate.evolution import Evolution, Scored
from pymoo_robust.surrogates.response_models import ResponseModels
from tests.algorithms.surrogate.cases import run

CENTRE, RADIUS, TOLERANCE = 0.6, 0.126, 0.01  # the disc covers 5% of the box


class Disc(Problem):
    """Gives NaN outside a ball. Its objectives are so steep that models of them go wild there."""

    def __init__(self, n_var=2, radius=RADIUS):
        super().__init__(n_var=n_var, n_obj=2, xl=0, xu=1)
        self.radius, self.perturbation = radius, Uniform(radius=TOLERANCE)

    def holds(self, X):
        return np.linalg.norm(X - CENTRE, axis=-1) <= self.radius

    def _evaluate(self, X, out, *args, **kwargs):
        out["F"] = np.where(self.holds(X)[:, None], np.exp(8 * X[:, :2]), np.nan)


class NoisyWall(Problem):
    """x1 + x2 >= 0.8, with noise as large as the tolerances."""

    def __init__(self):
        super().__init__(n_var=2, n_obj=2, n_ieq_constr=1, xl=0, xu=1)
        self.perturbation = Uniform(radius=0.02, boundary="extend")

    def _evaluate(self, X, out, *args, **kwargs):
        out["F"], out["G"] = X, 0.8 - X.sum(axis=1) + 0.03 * np.sin(1e6 * X @ [1, np.pi])


@pytest.mark.filterwarnings("ignore:.*failed")
def test_a_region_of_a_twentieth_of_the_box_is_found_and_followed():
    problem = Disc()
    res = run(problem, 100, batch_size=None)
    offsets = np.random.default_rng(0).uniform(-TOLERANCE, TOLERANCE, (500, 2))
    shares = problem.holds(res.X[:, None] + offsets).mean(axis=1)
    assert shares.min() > 0.8 and (res.p_feasible < shares + 0.2).all()
    # The best designs lie 0.112 to 0.116 from the centre, on a quarter of a circle.
    assert np.median(np.linalg.norm(res.X - CENTRE, axis=1)) > 0.1
    assert (res.X.min(axis=0) < CENTRE - 0.09).all()
    assert problem.holds(res.calls.X[50:]).mean() > 0.3


@pytest.mark.filterwarnings("ignore:.*failed")
def test_a_result_from_few_feasible_calls_says_so():
    with pytest.warns(
        PoorModelWarning, match=r"only \d+ of the calls held every limit.*needs some 50"
    ):
        run(Disc(5, 0.5), 30)


@pytest.fixture(scope="module")
def noisy():
    with pytest.warns(PoorModelWarning, match="where g1 holds|uncertain"):
        return run(NoisyWall(), 50)


def test_noise_is_no_reason_to_keep_far_from_a_limit(noisy):
    # The best designs have a sum of 0.84. Two deviations of the noise would make it 0.88.
    sums = noisy.X.sum(axis=1)
    shares = stats.triang(0.5, -0.04, 0.08).cdf(sums - 0.8)
    assert np.median(sums) < 0.86 and shares.min() > 0.7
    assert (noisy.p_feasible < np.minimum(shares + 0.2, 0.995)).all()  # it still counts the noise


def test_caution_in_quadrature_is_a_root_sum_of_squares(noisy):
    posterior, X = noisy.algorithm._loop.posterior, np.array([[0.4, 0.45]])
    moves = np.array([[[-0.02, -0.02], [0.02, 0.02]]])
    plain, added, stacked = (
        posterior.excess(BuildSampler(posterior, moves, *options)(X[:, None]))[0, :, 0]
        for options in [(0.0,), (2.0,), (2.0, False, True)]
    )
    scatter, variance = np.ptp(plain) / 2, (added - plain)[0] ** 2 - 4 * posterior.models.noises[2]
    assert stacked.max() == pytest.approx(plain.mean() + np.sqrt(scatter**2 + variance))


def test_models_too_vague_for_any_caution_still_give_designs_and_a_warning(monkeypatch):
    deviations = ResponseModels.deviations
    monkeypatch.setattr(ResponseModels, "deviations", lambda *a, **k: 1e3 * deviations(*a, **k))
    with pytest.warns(PoorModelWarning, match="where g1 holds"):
        res = run(NoisyWall(), 20)
    assert len(res.X) and (res.p_feasible < 0.6).all()


def test_the_gain_in_volume_by_hand():
    def scored(F, cv=0.0):
        F = np.array(F, dtype=float)
        return Scored(F, F, F, np.full(len(F), cv), F)

    def gain(bolder, safer):
        n_obj = bolder.F.shape[1]
        evolution = Evolution(None, 0.0, np.full(n_obj, 1e-9), np.zeros(n_obj, dtype=bool), None)
        return volume_gain(bolder, safer, evolution, np.full(n_obj, 4.0))

    ends = [[0, 10], [2, 0]]  # these cover 0.21 of the scaled square, and the middle adds 0.25
    assert gain(scored([*ends, [1, 5]]), scored(ends)) == pytest.approx(0.25 / 0.21, rel=0.01)
    assert gain(scored([[1]]), scored([[2]])) == pytest.approx(0.25)
    assert (
        gain(scored(ends), scored(ends, 1)) == np.inf and gain(scored(ends, 1), scored(ends)) == 0
    )
