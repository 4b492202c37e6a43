import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

from pymoo_robust import Mean, MVaR, WorstCase, Yield, mvar
from pymoo_robust.evaluation.reduction import Reduction
from pymoo_robust.uncertainty.joint_bounds import joint_bounds, safe_level, spread_directions
from pymoo_robust.uncertainty.yields import (
    capability_index,
    failing_share,
    guiding_share,
    share_error,
    yield_violation,
)

SCORES = stats.norm.ppf((np.arange(400) + 0.5) / 400)
SCORES /= SCORES.std()


def test_a_build_fails_by_any_constraint_or_by_a_failed_call():
    G = np.array([[-1, 0], [1, -1], [-1, 2], [np.nan, np.nan], [-3, -3]])
    assert failing_share(G) == 0.6
    assert failing_share(G, np.array([0.5, 0.1, 0.1, 0.1, 0.2])) == pytest.approx(0.3)


@pytest.mark.parametrize("margin", [-60, -5, 0.5, 7, 60])
def test_the_index_of_one_constraint_is_its_margin_in_sigmas_whatever_its_units(margin):
    assert capability_index(1e-7 * (SCORES - margin)[:, None]) == pytest.approx(margin)


def test_the_index_of_two_constraints_gives_the_product_of_their_yields():
    G = np.column_stack([SCORES - 1, 5 * (SCORES - 2)])
    assert stats.norm.cdf(capability_index(G)) == pytest.approx(0.841345 * 0.977250, rel=1e-5)


def test_designs_stay_in_order_where_the_count_ties():
    margins = [-300, -30, -5, -1, 1, 5, 30, 300]
    fixed = np.ones((2, 400)) * [[100], [1]]  # limits that need no call
    G = np.vstack([np.full(400, np.nan), fixed, [SCORES - m for m in margins]])[..., None]
    share, index = failing_share(G), capability_index(G)
    guide = guiding_share(share, index)
    assert (np.diff(guide) < 0).all() and np.abs(guide - share).max() <= 1e-9
    violation = yield_violation(share, index, 0)
    assert (np.diff(violation[:7]) < 0).all()
    assert ((violation > 0) == (share == 1)).all()
    assert ((yield_violation(share, index, 0.5) > 0) == (share > 0.5)).all()


@pytest.mark.parametrize("truth", [0.001, 0.01, 0.05, 0.5, 0.99])
def test_two_errors_cover_the_true_share(truth):
    share = np.arange(201) / 200
    covers = np.abs(share - truth) <= 2 * share_error(share, 200)
    assert stats.binom.pmf(np.arange(201), 200, truth) @ covers > 0.94
    assert share_error(0.5, 10_000) == pytest.approx(0.005, rel=1e-3)


@settings(max_examples=25, deadline=None, derandomize=True)
@given(st.integers(0, 1000), st.integers(1, 3), st.sampled_from([0.3, 0.7, 0.9]), st.booleans())
def test_joint_bounds_cover_alpha_and_lie_on_the_builds(seed, n_obj, alpha, is_weighted):
    rng = np.random.default_rng(seed)
    F, feasible = rng.normal(size=(4, 20, n_obj)).round(1), rng.random((4, 20)) < 0.9
    weights = rng.dirichlet(np.ones(20)) if is_weighted else np.full(20, 0.05)
    rays = spread_directions(n_obj, 5)
    bounds = joint_bounds(F, feasible, alpha, rays, weights=weights if is_weighted else None)
    for builds, passes, rows in zip(F, feasible, bounds, strict=True):
        if weights @ passes < alpha - 1e-9:
            assert np.isinf(rows).all()
            continue
        for row in rows:
            covered = passes & (builds <= row).all(axis=1)
            assert weights @ covered >= alpha - 1e-9
            assert (builds[covered].max(axis=0) == row).all()


def test_enough_rays_find_the_whole_mvar_set():
    F = np.random.default_rng(1).normal(size=(1, 30, 2)) * [1, 1000]
    found = set(map(tuple, joint_bounds(F, None, 0.7, spread_directions(2, 200))[0]))
    assert found >= set(map(tuple, mvar(F[0], 0.7)))


def test_rays_from_a_given_origin_are_in_the_units_of_the_objectives():
    F, rays = np.array([[[1.0, 30], [2, 20], [3, 10]]]), np.array([[1.0, 1], [1, 100]])
    bounds = joint_bounds(F, None, 0.6, rays, origin=np.zeros(2))
    assert bounds.tolist() == [[[3, 20], [2, 30]]]


@pytest.mark.parametrize("n_samples", [60, 300])
def test_bounds_at_the_safe_level_hold_in_truth(n_samples):
    F = np.random.default_rng(2).random((1000, n_samples, 2))
    bounds = joint_bounds(F, None, safe_level(0.8, n_samples, 2), np.ones((1, 2)))[:, 0]
    assert 0.95 < np.mean(bounds.prod(axis=1) >= 0.78) < 1
    assert safe_level(0.8, 10, 2) > 1 and safe_level(0.8, 5000, 2) == 0.8


@pytest.mark.parametrize(
    ("make", "text"),
    [
        (lambda: Yield(at_least=95), "not a percentage"),
        (lambda: MVaR(1), "between 0 and 1"),
        (lambda: Reduction(Yield()), "is for constraints="),
        (lambda: Reduction(None, MVaR(0.9)), "is for measure="),
        (lambda: Reduction(None, [Yield(), WorstCase()]), "not in a list"),
        (lambda: Reduction([MVaR(0.9), Mean()]), "not in a list"),
        (lambda: Reduction(MVaR(0.9), Yield()), "leave it out"),
    ],
)
def test_a_misplaced_yield_or_mvar_is_refused(make, text):
    with pytest.raises((TypeError, ValueError), match=text):
        make()
