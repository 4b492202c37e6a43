"""The parts of the search on the models, each against a hand-worked case."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pymoo.core.problem import Problem
from scipy import stats

from pymoo_robust import Normal, SurrogateNSGA2, Uncertainty, Uniform
from pymoo_robust.algorithms.surrogate.acquisition import PREDICTED, Candidates, FrontVariance
from pymoo_robust.algorithms.surrogate.builds import BuildSampler
from pymoo_robust.algorithms.surrogate.evolution import Evolution, Scored, evenly_spaced
from pymoo_robust.algorithms.surrogate.joint_margin import JointMargin, share_excess
from pymoo_robust.algorithms.surrogate.outcome import _without_ties
from pymoo_robust.problems.simulator import Simulator
from pymoo_robust.space.space import Space
from tests.algorithms.surrogate.cases import run
from tests.algorithms.surrogate.space_filling_rule import SpaceFilling
from tests.algorithms.surrogate.test_results import Formula
from tests.sample_problems import Fenced


def scored(F, cv):
    F, cv = np.array(F, dtype=float), np.array(cv, dtype=float)
    return Scored(np.arange(len(F))[:, None], F, F[:, :0], cv, cv[:, None])


def evolution(trade_off, is_known=(False, False)):
    space, rng = Space.of(Problem(n_var=1, xl=0, xu=9)), np.random.default_rng(0)
    return Evolution(space, trade_off, np.zeros(2), np.array(is_known), rng)


def test_a_tiny_gain_for_a_great_loss_leaves_the_front():
    pop = scored([[0, 1], [0.5, 0.3], [1, 0], [-0.001, 1.5]], [0, 0, 0, 0])
    assert evolution(0).front(pop).X.ravel().tolist() == [0, 1, 2, 3]
    assert evolution(0.02).front(pop).X.ravel().tolist() == [0, 1, 2]


def test_only_an_infeasible_design_at_a_lower_known_price_is_a_near_miss():
    pop = scored([[50, 1], [27, 1], [27, 0], [60, 0], [11, 0]], [0, 0.1, 0.4, 0.01, 3])
    assert evolution(0, (True, False)).near_misses(pop).tolist() == [1, 2, 4]
    assert len(evolution(0).near_misses(pop)) == 0


def test_designs_are_spaced_evenly_along_a_front():
    x = np.linspace(0, 1, 201) ** 2
    chosen = evenly_spaced(np.column_stack([x, 1 - x]), 5)
    np.testing.assert_allclose(x[chosen], [0, 0.25, 0.5, 0.75, 1], atol=0.005)


def test_an_objective_that_is_level_within_its_errors_keeps_one_design():
    F = np.array([[1.0, 5.0001], [2.0, 5.0], [3.0, 4.0]])
    spread, errors = np.ones(2), np.full((3, 2), 1e-4)
    assert _without_ties(F, errors, spread).tolist() == [True, False, True]
    assert _without_ties(F, errors / 100, spread).all()


def test_a_flat_front_leaves_one_design_and_a_shallow_one_stays_whole():
    x, errors = np.linspace(0, 1, 100), np.full((100, 2), [0, 0.002])
    flat, shallow = (np.column_stack([x, -slope * x]) for slope in (0.001, 0.08))
    assert np.flatnonzero(_without_ties(flat, errors, np.ones(2))).tolist() == [0]
    assert _without_ties(shallow, errors, np.ones(2)).all()


@given(st.floats(-3, 1), st.floats(-3, 1), st.floats(1e-3, 1e3))
def test_the_smooth_share_is_that_of_two_normal_limits_in_any_units(first, second, unit):
    noise = stats.norm.ppf(stats.qmc.Sobol(2, seed=0).random(1024))
    G = ((noise + [first, second]) * [1, unit])[None]
    share, _ = JointMargin(G, None, is_exact=False)(G)
    assert share[0] == pytest.approx(1 - stats.norm.sf([first, second]).prod(), abs=0.012)


def test_the_margin_still_guides_where_every_build_fails_or_passes():
    G = np.linspace(-1, 1, 64)[None, :, None] + np.array([-40, -20, 0, 20, 40])[:, None, None]
    share, margin = JointMargin(G[2:3], None, is_exact=False)(G)
    np.testing.assert_allclose(share, [0, 0, 0.5, 1, 1], atol=1e-9)
    excess = share_excess(share, margin, 0.6)
    assert (np.diff(margin) > 0).all() and (np.diff(excess) > 0).all()
    assert (excess > 0).tolist() == [False, False, False, True, True]


@pytest.fixture(scope="module")
def posterior():
    """Of a = x + 2y + t and b = x - y, with the objective a - b and a window on a."""
    problem = Simulator(
        lambda x, y, t: {"a": x + 2 * y + t, "b": x - y},
        {"x": (0, 1), "y": (0, 1), "unused": (0, 1)},
        parameters={"t": 0.0},
        formulas={"gap": lambda a, b: a - b},
        minimize=["gap"],
        limits={"a": (1, 2)},
    )
    world = Uncertainty(Uniform(radius={"x": 0.1}), corners=[{"t": 0.0}, {"t": 0.5}])
    algorithm = SurrogateNSGA2(perturbation=world).setup(
        problem, termination=("n_eval", 100), seed=1
    )
    algorithm.next()
    return algorithm.fitted_loop().posterior


def test_errors_pass_through_a_formula_and_narrow_a_window_from_both_sides(posterior):
    assert posterior.encoding.n_inputs == 3 and posterior.columns.names == ["a", "b"]
    points = posterior.encoding.nominal_points(np.array([[0.5, 0.5, 0.0]]))
    Z = posterior.latent(posterior.encoding.features(points))
    step = np.array([[0.01, 0.01, 0]])
    da, db = (posterior.models.values((Z + step)[:, :2]) - posterior.models.values(Z[:, :2]))[0]
    plain, cautious = (posterior.values(points, Z[:, None], k, step)[0, 0, :3] for k in (0, 2))
    np.testing.assert_allclose(plain, [1.5, -0.5, -0.5], atol=2e-3)
    np.testing.assert_allclose(cautious - plain, [2 * np.hypot(da, db), 2 * da, 2 * da], rtol=0.02)


@pytest.mark.parametrize("is_linear", [False, True])
def test_each_output_of_a_build_is_that_of_its_worst_corner(posterior, is_linear):
    moves = np.array([[[-0.1, 0, 0], [0.1, 0, 0]]])
    groups = np.array([[[0.5, 0.4, 0], [0.5, 0.41, 0]]])
    values = BuildSampler(posterior, moves, 0.0, is_linear)(groups)[..., :3]
    expected = [
        [[1.7, -0.2, -0.3], [1.7, -0.4, -0.1]],
        [[1.73, -0.22, -0.28], [1.73, -0.42, -0.08]],
    ]
    np.testing.assert_allclose(values, expected, atol=3e-3)


@pytest.mark.parametrize(("rule", "is_focused"), [(FrontVariance(), True), (SpaceFilling(), False)])
def test_the_acquisition_rule_can_be_replaced_and_ours_calls_along_the_front(rule, is_focused):
    algorithm = SurrogateNSGA2(batch_size=10).setup(Fenced(), termination=("n_eval", 40), seed=1)
    algorithm._loop.acquisition = rule
    algorithm.next()
    x1, x2 = algorithm.ask().get("X").T
    is_near = (np.abs(x2 - 1.3) < 0.25) & (np.abs(x1 - 0.5) < 0.8)  # 3% of the box
    assert (is_near.mean() >= 0.6) == is_focused


def test_calls_go_where_a_limit_is_in_doubt_and_not_beside_a_pending_one(posterior):
    # a = x + 2y has its limits at 1 and 2. The second point is the first's twin.
    X = np.array([[0.02, 0.49, 0], [0.021, 0.49, 0], [0.5, 0.5, 0], [0.98, 0.51, 0]])
    points, rule = posterior.encoding.nominal_points(X), FrontVariance()
    candidates = Candidates(points, np.full(4, PREDICTED), np.full(1, 1e9), np.full(3, 0.05))
    assert 2 not in rule.choose(posterior, candidates, points[:0], 3, 0)
    many = points[np.zeros(30, dtype=int)]  # exact models leave little for one call to take
    assert rule.choose(posterior, candidates, many, 1, 0) == [3]


@pytest.mark.filterwarnings("ignore::UserWarning")
def test_a_mean_that_depends_on_a_tail_is_within_its_errors():
    problem = Formula(lambda x, load, **_: {"F": 1 + (x - 0.5) ** 2 + 1000 * (load > 3.09)})
    world = Uncertainty(Normal(std=0.01), parameters={"load": stats.norm()})
    res = run(problem, 60, perturbation=world)
    truth = 1 + (res.X[0] - 0.5) ** 2 + 1000 * stats.norm.sf(3.09)
    assert abs(res.F[0] - truth) < 2.5 * res.F_stderr[0]
