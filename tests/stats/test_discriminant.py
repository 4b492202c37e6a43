import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pymoo.util.ref_dirs import get_reference_directions

from pymoo_robust.stats.discriminant import discriminant_weights

GRIDS = {
    n_columns: get_reference_directions("das-dennis", n_columns, n_partitions=n_partitions)
    for n_columns, n_partitions in [(2, 2000), (3, 100), (4, 25), (5, 14)]
}
LABELS = np.repeat([0, 1], 4)
SQUARE = np.array([[-1.0, -1], [-1, 1], [1, -1], [1, 1]])


def separation(points, labels, weights):
    """Fisher's ratio for each row of `weights`, straight from the projected values."""
    values = points @ weights.T
    means = np.array([values[labels == label].mean(axis=0) for label in set(labels)])
    return ((means - values.mean(axis=0)) ** 2).mean(axis=0) / values.var(axis=0)


@given(st.integers(0, 10**6), st.sampled_from(list(GRIDS)), st.integers(2, 5))
def test_the_weights_beat_a_dense_grid(seed, n_columns, n_groups):
    random_state = np.random.default_rng(seed)
    labels = np.repeat(range(n_groups), random_state.integers(3, 12, n_groups))
    mixing = random_state.normal(size=(n_columns, n_columns))
    points = random_state.normal(size=(len(labels), n_columns)) @ mixing
    points += random_state.normal(size=(n_groups, n_columns))[labels]

    weights = discriminant_weights(points, labels)
    assert weights.min() >= 0
    assert weights.sum() == pytest.approx(1)
    best_on_grid = separation(points, labels, GRIDS[n_columns]).max()
    assert separation(points, labels, weights[None])[0] >= best_on_grid * (1 - 1e-9)


@pytest.mark.parametrize(("shift", "expected"), [([3, 1], [0.75, 0.25]), ([3, -1], [1, 0])])
def test_round_groups_are_weighted_by_their_shift_but_never_negatively(shift, expected):
    points = np.vstack([SQUARE, SQUARE + shift])
    assert discriminant_weights(points, LABELS) == pytest.approx(expected)


def test_a_repeated_column_shares_its_weight_and_a_constant_one_gets_none():
    points = np.vstack([SQUARE, SQUARE + [3, 1]])
    padded = np.column_stack([points, points[:, 0], np.ones(8)])
    assert discriminant_weights(padded, LABELS) == pytest.approx([0.375, 0.25, 0.375, 0])


@pytest.mark.parametrize(
    ("points", "labels"),
    [
        (np.ones((8, 2)), LABELS),
        (SQUARE, np.zeros(4)),
        (np.vstack([SQUARE, 2 * SQUARE]), LABELS),
        (np.vstack([SQUARE, SQUARE + [3, -3]]), LABELS),
    ],
    ids=["constant", "one group", "equal means", "columns in even conflict"],
)
def test_there_are_no_weights_where_no_direction_is_best(points, labels):
    assert discriminant_weights(points, labels) is None
