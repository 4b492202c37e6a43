import numpy as np
import pytest

from tests.surrogates.cases import AT_MOST_0, FREE, FRESH, U, learnt, predicted

CALLS, PROBES = FRESH[:100], FRESH[100:]


def depth(U):
    return 0.5 - np.linalg.norm(U - [0.5, 0.5, 0], axis=1)


def failing(U, failed):
    return learnt(U, np.where(failed, np.nan, 1.0), failed)


def test_a_place_is_safe_only_clear_of_failed_calls():
    models = failing(U, depth(U) > 0)
    is_safe = models.failure.mean(FRESH) + 2 * models.failure.std(FRESH) < 0
    assert not is_safe[depth(FRESH) > 0].any() and is_safe[depth(FRESH) < -0.3].mean() > 0.6
    assert models.chance_rate == 0


@pytest.mark.parametrize(("seed", "rate"), [(0, 0.04), (1, 0.04), (2, 0.15)])
def test_failures_by_chance_close_no_place(seed, rate):
    failed = np.random.default_rng(seed).permutation(100) < 100 * rate
    models = failing(CALLS, failed)
    assert models.failure is None and models.chance_rate == pytest.approx(rate)
    assert models.notes == [f"{rate:.0%} of the calls failed, which was taken as chance"]


def test_chance_failures_beside_a_region_are_told_from_it():
    by_chance = np.isin(np.arange(100), np.flatnonzero(CALLS[:, 0] < 0.5)[::10])
    models = failing(CALLS, (CALLS[:, 0] > 0.7) | by_chance)
    assert (models.failure.mean(CALLS[by_chance]) < 0).all()
    assert (models.failure.mean(PROBES[PROBES[:, 0] > 0.8]) > 0).all()
    assert models.chance_rate == pytest.approx(
        by_chance.sum() / np.sum(CALLS[:, 0] <= 0.7), abs=0.02
    )


@pytest.mark.parametrize(("edge", "has_region"), [(0.6, False), (0.4, True)])
def test_a_penalty_needs_no_region_where_a_limit_explains_it(edge, has_region):
    Y = np.column_stack([np.where(U[:, 0] > edge, 1e9, U[:, 1]), U[:, 0] - 0.6])
    models = learnt(U, Y, limits=[FREE, AT_MOST_0])
    assert (models.failure is not None) == has_region
    np.testing.assert_allclose(predicted(models, FRESH)[:, 1], FRESH[:, 0] - 0.6, atol=1e-3)


def test_one_success_is_enough_to_start_from():
    failed = np.arange(40) != U.sum(axis=1).argmax()
    models = learnt(U, np.where(failed, np.nan, 7.0), failed)
    assert models.is_ready and not models.is_checked and not models.is_exact.any()
    assert models.failure.mean(U).argmin() == failed.argmin()
    assert not failing(U, np.ones(40, dtype=bool)).is_ready
