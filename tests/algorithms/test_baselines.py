"""The rules of the four algorithms from PlatEMO, on cases with known answers."""

import itertools

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pymoo.optimize import minimize
from pymoo.problems import get_problem as stock_problem

from pymoo_robust import (
    CNSDEDVC,
    IGDMEOF,
    LRMOEA,
    MOEARE,
    RMOEADVA,
    PoorResultWarning,
    Uniform,
    WorstCase,
    get_problem,
)
from pymoo_robust.algorithms.baselines.lrmoea import flipped
from pymoo_robust.algorithms.baselines.moea_re import best_histories, thinned_by_angle
from pymoo_robust.algorithms.baselines.rmoea_dva import front_numbers
from tests.sample_problems import Bowls, Fenced, Mixed

every = pytest.mark.parametrize("kind", [MOEARE, RMOEADVA, CNSDEDVC, LRMOEA])


def run(problem, algorithm, n_gen, **options):
    return minimize(problem, algorithm, ("n_gen", n_gen), seed=1, **options)


class Valleys(Bowls):
    """x1 moves along the front. x2 has a deep, narrow valley at 0.2 and a flat one from 0.6 on."""

    def __init__(self):
        super().__init__(radius=[0.001, 0.1], xl=0, xu=1)

    def constrain(self, X, out):
        height = np.interp(X[:, 1], [0, 0.2, 0.4, 0.6, 1], [4, 0, 4, 0.4, 0.4])
        out["F"] = 1 + np.column_stack([X[:, 0], 1 - X[:, 0]]) + height[:, None]


@pytest.mark.parametrize(
    "algorithm",
    [MOEARE(30), RMOEADVA(30, n_samples=10), CNSDEDVC(30, eta=0.05, n_samples=10)],
    ids=lambda algorithm: type(algorithm).__name__,
)
def test_the_flat_valley_wins_over_the_deep_one(algorithm):
    problem = Valleys()
    res = run(problem, algorithm, 60)
    assert np.mean(res.X[:, 1] > 0.55) > 0.8
    np.testing.assert_array_equal(res.F, problem.evaluate(res.X))
    assert len(np.unique(res.X, axis=0)) == len(res.X)


def test_the_calls_are_those_of_the_published_methods():
    def steps(algorithm, n_gen):
        history = run(Valleys(), algorithm, n_gen, save_history=True).history
        return history, np.diff([0, *(entry.evaluator.n_eval for entry in history)]).tolist()

    assert steps(RMOEADVA(), 4)[1] == [100 + 2 * 50 * 50, 100, 10_100, 100]
    assert steps(CNSDEDVC(10), 14)[1] == [10 + 2 * 360, *[1010] * 10, 10, 10, 1010]
    for algorithm, others in ((MOEARE(10), 30), (LRMOEA(10, max_sensitivity=1), 10)):
        history, calls = steps(algorithm, 5)
        assert calls == [10, *(others + entry.status()["archive"] for entry in history[:-1])]


@pytest.mark.parametrize("kind", [RMOEADVA, CNSDEDVC])
def test_each_phase_varies_its_own_variables(kind):
    res = run(Valleys(), kind(20, n_samples=10), 13, save_history=True)
    assert res.algorithm.sensitive.tolist() == [False, True]
    varied = [
        [not set(after.off.get("X")[:, i]) <= set(before.pop.get("X")[:, i]) for i in (0, 1)]
        for before, after in itertools.pairwise(res.history)
    ]
    low, high = [True, False], [False, True]
    assert varied == ([low, high] * 6 if kind is RMOEADVA else [high] * 10 + [low] * 2)


@pytest.mark.parametrize("kind", [RMOEADVA, CNSDEDVC])
def test_with_uncertain_parameters_every_variable_is_sensitive(kind):
    res = run(get_problem("lrmop2", 6), kind(10), 1)
    assert res.algorithm.sensitive.all()
    assert res.algorithm.evaluator.n_eval == 10


@every
def test_a_budget_that_would_end_with_random_designs_is_refused(kind):
    problem = Bowls()
    with pytest.raises(ValueError, match="needs .* first 100 designs and its first step"):
        minimize(problem, kind(), ("n_eval", 250))
    assert problem.calls == 0


@every
def test_what_they_cannot_honour_is_refused_before_any_call(kind):
    with pytest.raises(ValueError, match="measure=WorstCase.. would do nothing"):
        kind(measure=WorstCase()).setup(Fenced())
    with pytest.raises(
        TypeError, match="cannot take the mixed variables of vars=.*ProgressiveNSGA2"
    ):
        kind().setup(Mixed())


@pytest.mark.parametrize("kind", [MOEARE, LRMOEA])
def test_fewer_designs_than_objectives_are_refused(kind):
    with pytest.raises(ValueError, match="pop_size=4 must be at least the number of objectives, 5"):
        kind(4, perturbation=Uniform(ratio=0.1)).setup(stock_problem("dtlz2", n_obj=5))


@every
@pytest.mark.filterwarnings("ignore:no design in LRMOEA's archive")
def test_eight_objectives_and_a_fixed_variable(kind):
    problem = stock_problem("dtlz2", n_var=9, n_obj=8)
    problem.xl[-1] = problem.xu[-1] = 0.5
    res = run(problem, kind(20, n_samples=4, perturbation=Uniform(ratio=0.02)), 5)
    assert 8 <= len(res.X) <= 20
    assert (res.X[:, -1] == 0.5).all()


def test_moea_re_is_as_good_as_platemos():
    problem = get_problem("tp1", 5)  # PlatEMO's runs give 0.0073 to 0.0098
    assert IGDMEOF(problem)(minimize(problem, MOEARE(), ("n_eval", 100_000), seed=1)) < 2 * 0.0089


def test_moea_re_does_not_depend_on_the_zero_of_an_objective():
    class Shifted(Bowls):
        def constrain(self, X, out):
            out["F"] += [-50, 3]

    np.testing.assert_array_equal(run(Bowls(), MOEARE(30), 9).X, run(Shifted(), MOEARE(30), 9).X)


def test_moea_re_warns_when_the_objectives_differ_in_scale():
    class Lopsided(Bowls):
        def constrain(self, X, out):
            out["F"] *= [1e6, 1]

    with pytest.warns(PoorResultWarning, match="of its 20 directions.*does not scale"):
        run(Lopsided(), MOEARE(20), 5)


@given(st.integers(0, 10**6), st.integers(1, 12))
def test_thinning_agrees_with_a_plain_loop(seed, n_keep):
    F = np.random.default_rng(seed).random((10, 2))
    angle, kept = np.arctan2(*F.T), list(range(10))
    while len(kept) > n_keep:
        pair = min(itertools.combinations(kept, 2), key=lambda p: abs(angle[p[0]] - angle[p[1]]))
        kept.remove(max(pair, key=lambda i: F[i].sum()))
    assert thinned_by_angle(F, n_keep).tolist() == kept


def test_the_choice_from_histories_worked_by_hand():
    visits = np.array([[1, 0, 0], [5, 2, 0], [4, 0, 0], [0, 0, 4]])
    mean, least = np.array([1.0, 1.3, 1.2, 9]), np.array([1.0, 0.3, 1.0, 8.6])
    # The mean age is 4 and the mean gap 0.4, so the first scores 1 + 0.4·3/4 and loses to the
    # third. The second then takes the direction in which it lay next most often.
    assert best_histories(visits, mean * visits.sum(axis=1), least).tolist() == [2, 3, 1]


def test_front_numbers_are_counted_within_each_design():
    F = np.array(
        [[[0, 1], [1, 0], [2, 2]], [[5, 5], [4, 4], [6, 6]], [[1, 1], [np.nan] * 2, [0, 0]]]
    )
    assert front_numbers(F).tolist() == [[0, 0, 1], [1, 0, 2], [0, 0, 0]]


def test_tournaments_in_rmoea_dva_prefer_the_more_robust_design():
    algorithm = run(Bowls(), RMOEADVA(60, theta=0), 2).algorithm
    depth = front_numbers(algorithm.sample(algorithm.pop, 50)[0]).mean(axis=1)
    assert np.corrcoef(depth, algorithm.pop.get("crowding"))[0, 1] < -0.8


def test_cnsde_dvc_takes_its_limit_from_the_problems_own_scale_or_warns():
    class Cup(Bowls):
        def constrain(self, X, out):
            out["F"] *= 1000

    exact = 1000 * 2 * 2 * 0.1**2 / 3  # what the tolerances add to the two means
    assert run(Cup(), CNSDEDVC(10, n_samples=400), 2).algorithm.limit == pytest.approx(exact, 0.05)
    with pytest.warns(PoorResultWarning, match="no design meets eta=0.001"):
        run(Cup(), CNSDEDVC(10, eta=0.001), 2)


def test_a_flip_changes_one_free_bit_and_follows_the_scores():
    mask = np.tile([True, True, False, False, False], (16_000, 1))
    free = np.tile([True, True, True, True, False], (16_000, 1))
    scores, rng = np.array([0.1, 0.9, 0.2, 0.8, 1.0]), np.random.default_rng(0)
    changed = flipped(mask, free, scores, rng) != mask
    assert (changed.sum(axis=1) == 1).all()
    np.testing.assert_allclose(changed.mean(axis=0), [3 / 8, 1 / 8, 1 / 8, 3 / 8, 0], atol=0.015)
    assert (flipped(mask, np.zeros_like(mask), scores, rng) == mask).all()


def test_lrmoea_finds_the_sparse_optimum():
    problem = get_problem("lrmop6", 31)
    res = run(problem, LRMOEA(30), 80)
    assert np.median(np.count_nonzero(res.X[:, 1:], axis=1)) <= 3
    dense = minimize(problem, MOEARE(30), ("n_eval", res.algorithm.evaluator.n_eval), seed=1)
    assert IGDMEOF(problem)(res) < IGDMEOF(problem)(dense) / 5


def test_lrmoea_keeps_out_a_design_that_it_found_sensitive():
    start = np.column_stack([np.linspace(0.1, 0.9, 10), [0.2, 0.8] * 5])
    algorithm = LRMOEA(10, sampling=start, max_sensitivity=0.01)
    res = run(Valleys(), algorithm, 2)
    assert (res.pop.get("X")[:, 1] == 0.2).any()
    assert not {*map(tuple, start[::2])} & {*map(tuple, res.X)}
    assert {*map(tuple, start[1::2])} & {*map(tuple, res.X)}


def test_lrmoea_warns_when_nothing_withstood_a_perturbation():
    with pytest.warns(PoorResultWarning, match="only a nominal front"):
        run(Valleys(), LRMOEA(10), 1)


@pytest.mark.filterwarnings("ignore:.*no real variables")
def test_lrmoea_takes_binary_variables_from_its_mask():
    res = run(Bowls(n_var=8, vtype=bool, xl=0, xu=1), LRMOEA(12), 15)
    assert sorted(res.X.sum(axis=1)) == list(range(9))


@pytest.mark.parametrize(
    ("kind", "options"),
    [
        (MOEARE, {"alpha": 0.5}),
        (MOEARE, {"pop_size": 10**5}),
        (RMOEADVA, {"theta": 3}),
        (RMOEADVA, {"n_samples": 1}),
        (CNSDEDVC, {"eta": -1}),
        (CNSDEDVC, {"n_moves": 1}),
        (LRMOEA, {"max_sensitivity": np.nan}),
    ],
)
def test_bad_options_are_named(kind, options):
    with pytest.raises(ValueError, match=next(iter(options))):
        kind(**options)
