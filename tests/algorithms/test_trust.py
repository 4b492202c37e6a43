"""ProgressiveNSGA2 on pymoo's problems: many objectives, honest errors and sound results."""

import warnings

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pymoo.optimize import minimize
from pymoo.problems import get_problem

import pymoo_robust as pr
from pymoo_robust import PoorResultWarning, ProgressiveNSGA2, Uniform, assess
from pymoo_robust.operators.density import shifted_distances
from tests.sample_problems import Bowls, Fenced, Impossible

TOLERANCE = Uniform(ratio=0.02)


def test_eight_objectives_reach_the_sphere():
    problem = get_problem("dtlz2", n_obj=8, n_var=17)
    res = minimize(problem, ProgressiveNSGA2(perturbation=TOLERANCE), ("n_eval", 40_000), seed=1)
    F = problem.evaluate(res.X)
    assert np.median(np.linalg.norm(F, axis=1)) < 1.02
    assert F.max(axis=0).min() > 0.7


@given(st.integers(0, 999), st.integers(2, 12))
def test_shifted_distances_drop_what_a_plain_loop_drops(seed, n_keep):
    F = np.random.default_rng(seed).random((12, 3))
    scaled, kept = (F - F.min(axis=0)) / np.ptp(F, axis=0), list(range(12))

    def distance(a):
        return min(np.linalg.norm(np.maximum(scaled[b] - scaled[a], 0)) for b in kept if b != a)

    while len(kept) > n_keep:
        kept.remove(min(kept, key=distance))
    expected = [distance(a) if a in kept else -1 for a in range(12)]
    assert shifted_distances(F, np.zeros(12), n_keep) == pytest.approx(expected)


def test_two_standard_errors_hold_the_true_mean_19_times_in_20():
    held = []
    for seed in range(1, 21):  # on the smallest estimate there is
        res = minimize(Bowls(), ProgressiveNSGA2(50), ("n_eval", 2000 + 50 * seed), seed=seed)
        true = Bowls().evaluate(res.X) + 2 * 0.1**2 / 3
        held += list(np.abs(res.F - true) <= 2 * res.F_stderr)
    assert 0.93 < np.mean(held) < 0.98


def test_the_pressure_vessel_holds_in_nine_builds_of_ten():
    problem, algorithm = get_problem("pressure_vessel"), ProgressiveNSGA2(perturbation=TOLERANCE)
    res = minimize(problem, algorithm, ("n_eval", 90_000), seed=5)
    assert assess(problem, res, n_samples=10_000).p_feasible[0] > 0.9


def test_a_counterexample_counts_for_worst_case_constraints_and_for_nothing_else():
    algorithm = ProgressiveNSGA2().setup(Fenced(), seed=1)
    estimator, X = algorithm.estimator, np.array([[0, 1.3]])
    before = estimator.estimate(X, None)
    estimator.counterexamples = [np.array([0, -0.25])]
    after = estimator.estimate(X, None)
    assert after["G"][0, 0] == pytest.approx(0.15)
    assert np.array_equal(after["F"], before["F"])
    assert algorithm.sampler.n_calls == 2 * estimator.calls_per_design - 1 == 33


def test_a_result_that_the_final_estimate_refutes_comes_with_a_warning():
    class Shifting(Fenced):
        """Stands for a search that was fooled: after it, one build in three breaks."""

        def constrain(self, X, out):
            out["G"] = np.where((self.calls > 3700) & (X[:, 0] * 1e6 % 3 < 1), 1.0, -1.0)

    with pytest.warns(PoorResultWarning, match=r"falls well short.*holds in \d\d% of builds"):
        res = minimize(Shifting(), ProgressiveNSGA2(10), ("n_eval", 4000), seed=1)
    assert np.median(res.p_feasible) < 0.9


@pytest.mark.parametrize("kind", [ProgressiveNSGA2, pr.NSGA2DTI, pr.ReliableNSGA2, pr.RMOPSO_IC])
def test_a_run_that_finds_nothing_feasible_says_so(kind):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        res = minimize(Impossible(), kind(10), ("n_gen", 3), seed=1)
    assert res.X is None
    assert any(w.category is PoorResultWarning and "no design" in str(w.message) for w in caught)
