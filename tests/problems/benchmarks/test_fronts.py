"""The computed fronts of every benchmark, against searches that know nothing of their shape."""

import moocore
import numpy as np
import pytest
from pymoo.algorithms.moo.nsga2 import NSGA2
from pymoo.optimize import minimize
from pymoo.problems import get_problem as pymoo_problem
from scipy import optimize
from scipy.spatial.distance import cdist

from pymoo_robust import ExactMEOF, get_problem
from tests.problems.benchmarks.oracles import EXACT

UNEVEN = [0.03, 0, 0.2, 0.026, 0.6]
CASES = [
    *[(name, delta, "clip") for name in EXACT for delta in (0, 0.05, 0.6, UNEVEN)],
    *[(f"mtp{k}", None, "clip") for k in range(1, 6)],
    *[(name, delta, "clip") for name in ("rtp1", "rtp5") for delta in (0.009, 0.0095, 0.01)],
    *[(name, delta, "clip") for name in ("tp8", "tp9") for delta in (0.025, 0.028, 0.03)],
    *[("rtp4", delta, "clip") for delta in (0.01, 0.0251, 0.035, 0.051, 0.08)],
    *[(name, 0.1, "extend") for name in (*EXACT[:7], "rtp2")],
]


def lead(front, rivals):
    """The most by which a rival that dominates a point of the front beats it in an objective."""
    gaps = front[:, None] - rivals[moocore.is_nondominated(rivals)]
    return np.where((gaps >= 0).all(axis=2), gaps.max(axis=2), 0).max()


def rivals(problem, optimal, rng):
    """Random designs, small and large steps from the optimal ones, and scans of one variable."""
    span = problem.xu - problem.xl
    yield rng.uniform(problem.xl, problem.xu, (500, problem.n_var))
    for step in (1e-1, 1e-2, 1e-3, 1e-4):
        moves = step * span * rng.normal(size=(4, *optimal.shape))
        yield np.vstack(optimal + moves * (rng.random(moves.shape) < 0.4))
    for column in range(problem.n_var):
        scan = np.repeat(optimal[::11], 101, axis=0)
        scan[:, column] = problem.xl[column] + span[column] * np.tile(np.linspace(0, 1, 101), 10)
        yield scan


@pytest.mark.parametrize(("name", "delta", "boundary"), CASES, ids=str)
def test_no_design_beats_the_front_and_no_part_is_missing(name, delta, boundary):
    problem = get_problem(name, 5, delta, boundary=boundary)
    optimal, front = problem.robust_pareto_set(100), problem.robust_pareto_front(100)
    assert np.array_equal(front, problem.meof(optimal))
    X = np.vstack([optimal, *rivals(problem, optimal, np.random.default_rng(0))])
    F = problem.meof(X.clip(problem.xl, problem.xu))
    assert lead(front, F) < 1e-6
    spacing = np.median(np.linalg.norm(np.diff(front, axis=0), axis=1))
    uncovered = (front[:, None] - F[moocore.is_nondominated(F)]).max(axis=2).min(axis=0)
    assert uncovered.max() <= spacing + 1e-6


@pytest.mark.parametrize(("name", "delta"), [("tp9", 0.015), ("tp9", 0.02), ("rtp3", 0.02)])
def test_a_piece_starts_clearly_below_the_end_of_the_one_before(name, delta):
    front = get_problem(name, 3, delta).robust_pareto_front(200)
    steps = np.diff(front, axis=0)
    drops = -steps[steps[:, 0] > 0.05, 1]
    assert len(drops) > 0
    assert ((drops > 5e-8) & (drops < 1e-5)).all()


@pytest.mark.parametrize(
    ("name", "delta"),
    [(name, 0.05) for name in EXACT]
    + [("rtp1", 0.009), ("rtp1", 0.01), ("tp8", 0.025), ("tp8", 0.03), ("rtp4", 0.035)],
)
def test_no_optimised_design_beats_the_front(name, delta):
    problem = get_problem(name, 4, delta)
    optimal = problem.robust_pareto_set(3)[1]

    def cost(rest):
        rest = rest.reshape(3, -1).T
        return problem.meof(np.insert(rest, 0, optimal[0], axis=1)).sum(axis=1)

    found = optimize.differential_evolution(
        cost,
        optimize.Bounds(problem.xl[1:], problem.xu[1:]),
        maxiter=40,
        popsize=30,
        tol=0,
        seed=1,
        vectorized=True,
        updating="deferred",
    )
    assert found.fun > problem.meof(optimal).sum() - 1e-6


@pytest.mark.parametrize("name", ["tp5", "tp9", "rtp3"])
def test_nsga2_approaches_the_front_and_stays_behind_it(name):
    problem = get_problem(name, 3)
    F = minimize(ExactMEOF(problem), NSGA2(pop_size=50), ("n_gen", 60), seed=1).F
    front = problem.robust_pareto_front()
    assert lead(front, F) < 1e-6
    size = np.ptp(front, axis=0)
    assert np.median(cdist(F / size, front / size).min(axis=1)) < 0.02


@pytest.mark.parametrize(
    ("name", "delta", "x2"),
    [
        ("rtp1", 0, 0.30001),
        ("rtp1", 0.009, 0.3),
        ("rtp1", 0.01, 0.8),
        ("rtp1", 0.05, 0.79998),
        ("tp8", 0, 0.84989),
        ("tp8", 0.025, 0.85),
        ("tp8", 0.03, 0.35),
    ],
)
def test_the_best_valley_changes_with_delta(name, delta, x2):
    np.testing.assert_allclose(
        get_problem(name, 3, delta).robust_pareto_set(5)[:, 1], x2, atol=5e-4
    )


@pytest.mark.parametrize("k", range(1, 5))
def test_nominal_rtp_fronts_are_zdt_fronts_lifted_by_the_valley(k):
    front = get_problem(f"rtp{k}").pareto_front(2000) - [0, 0.761538]
    distances = cdist(pymoo_problem(f"zdt{k}").pareto_front(), front).min(axis=1)
    assert distances.max() < 1e-3


def test_the_nominal_tp8_front_has_the_true_depth_of_its_valley():
    f1, f2 = get_problem("tp8").pareto_front().T
    np.testing.assert_allclose(f2, 0.985335 * (1 - np.sqrt(f1)), atol=1e-6)


@pytest.mark.parametrize(("name", "n_gaps"), [("rtp1", 0), ("tp2", 0), ("rtp3", 4)])
def test_points_are_evenly_spaced_within_each_piece(name, n_gaps):
    steps = np.linalg.norm(np.diff(get_problem(name).pareto_front(), axis=0), axis=1)
    is_gap = steps > 5 * np.median(steps)
    assert is_gap.sum() == n_gaps
    np.testing.assert_allclose(steps[~is_gap], np.median(steps), rtol=0.1)


@pytest.mark.parametrize("name", ["tp5", "rtp3", "tp10"])
def test_every_call_honours_n_points_and_returns_a_copy(name):
    problem = get_problem(name)
    methods = [problem.pareto_front, problem.pareto_set]
    if problem.has_robust_front:
        methods += [problem.robust_pareto_front, problem.robust_pareto_set]
    for method in methods:
        assert [len(method(n)) for n in (7, 1, 2, 50)] == [7, 1, 2, 50]
        method(7)[:] = np.nan
        assert np.isfinite(method(7)).all()
        with pytest.raises(ValueError, match="n_points"):
            method(0)


def test_the_truss_front_is_feasible_and_unbeaten():
    problem = get_problem("tp10")
    optimal, front = problem.pareto_set(100), problem.pareto_front(100)
    assert (problem.evaluate(optimal)[1] <= 0).all()
    X = np.vstack(list(rivals(problem, optimal, np.random.default_rng(0))))
    F, G = problem.evaluate(X.clip(problem.xl, problem.xu))
    assert lead(front, F[(G <= 0).all(axis=1)]) < 1e-6
    np.testing.assert_allclose(front[[0, -1], 1], [100, 10 / 3])  # the stress limit; x1 = 10
