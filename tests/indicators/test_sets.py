from itertools import product

import numpy as np
import pytest
from hypothesis import given
from pymoo.core.population import Population

from pymoo_robust import composite_front, coverage, coverage_difference
from tests.indicators.strategies import grid_sets

A = np.array([[1.0, 4.0], [3.0, 2.0]])
B = np.array([[1.0, 4.0], [2.0, 3.0], [4.0, 2.0], [5.0, 1.0]])


def covers(points, target):
    return any(all(p <= t for p, t in zip(point, target, strict=True)) for point in points)


@given(grid_sets(), grid_sets())
def test_the_composite_front_matches_a_loop(first, second):
    points = {tuple(point) for point in [*first, *second]}
    expected = sorted(list(point) for point in points if not covers(points - {point}, point))
    assert composite_front(first, second).tolist() == expected


@pytest.mark.parametrize(
    "sets",
    [
        (A, B),
        ([A, B],),
        ({"a": [A], "b": [B, None]},),
        ({"a": A, "b": B}.values(),),
        (Population.new(F=A), B.tolist(), []),
        (np.stack([A, B[:2], B[2:]]),),
    ],
)
def test_sets_may_come_in_any_container(sets):
    assert composite_front(*sets).tolist() == [[1, 4], [2, 3], [3, 2], [5, 1]]


def test_coverage_by_hand_counts_equal_points():
    assert coverage(A, B) == 2 / 4
    assert coverage(B, A) == 1 / 2
    assert coverage(B, B) == 1


@given(grid_sets(), grid_sets())
def test_coverage_matches_a_loop(first, second):
    assert coverage(first, second) == np.mean([covers(first, point) for point in second])


def test_coverage_difference_by_hand():
    assert coverage_difference(A, B, [6, 5]) == pytest.approx(1)
    assert coverage_difference(B, A, [6, 5]) == pytest.approx(2)
    # The default corner is (5.5, 4.4).
    assert coverage_difference(B, A) == pytest.approx(1.5)


@given(grid_sets(), grid_sets())
def test_coverage_difference_counts_the_unit_cells_that_only_one_set_covers(first, second):
    cells = product(range(5), repeat=3)
    expected = sum(covers(first, cell) and not covers(second, cell) for cell in cells)
    assert coverage_difference(first, second, [5, 5, 5]) == pytest.approx(expected)


def test_a_failed_run_covers_nothing_and_is_wholly_covered():
    assert (coverage(None, A), coverage(A, None)) == (0, 1)
    assert coverage_difference(None, A) == 0
    assert coverage_difference(A, None, [4, 5]) == pytest.approx(5)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: composite_front(), "holds no points"),
        (lambda: composite_front(A, np.ones((1, 3))), r"sets\[1\] has 3 objectives"),
        (lambda: composite_front({"x": [A, A * np.nan]}), r"sets\['x'\]\[1\] holds NaN"),
        (lambda: coverage(A, np.ones((1, 3))), "A has 2 objectives, but B has 3"),
        (lambda: coverage(A, B * np.inf), "B holds NaN or inf"),
        (lambda: coverage_difference(A, B, [1, 2, 3]), "ref_point has 3 columns"),
        (lambda: coverage_difference(A, B, A), "ref_point must be one point"),
    ],
)
def test_errors_name_the_faulty_set(call, message):
    with pytest.raises(ValueError, match=message):
        call()
