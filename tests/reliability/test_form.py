"""FORM, inverse FORM and the quantile shift, each on its own against hand-worked cases."""

import numpy as np
import pytest
from scipy import stats
from scipy.special import ndtr, ndtri

from pymoo_robust.reliability.form import find_design_points
from pymoo_robust.reliability.inverse_form import NormalSpace, find_worst_points, first_points
from pymoo_robust.reliability.quantile_shift import measure_margins
from pymoo_robust.reliability.tails import Sample


def smooth(n_dims):
    return NormalSpace(np.ones(n_dims, dtype=bool), lambda U: np.zeros(len(U), dtype=int), {})


class Limit:
    def __init__(self, function):
        self.function, self.n_calls = function, 0

    def __call__(self, U):
        self.n_calls += len(U)
        return self.function(*U.T)[:, None]


def design_points(function, starts, n_calls=400):
    limit, U = Limit(function), np.array(starts, dtype=float)
    sample = Sample(U, function(*U.T)[:, None], np.full(len(U), 1e-12))
    (points,), n_spent = find_design_points(limit, np.zeros(2, dtype=bool), sample, n_calls)
    assert n_spent == limit.n_calls <= n_calls
    return points.U[np.argsort(-points.rates)]


@pytest.mark.parametrize(
    ("function", "nearest", "within"),
    [
        (lambda a, b: 3 * a + 4 * b - 40, None, None),
        (lambda a, b: 3 * a + 4 * b - 30, [3.6, 4.8], 1e-6),
        (lambda a, b: np.sign(3 * a + 4 * b - 30), [3.6, 4.8], 0.3),
        (lambda a, b: np.minimum(a - 2, b - 3), [2, 3], 1e-6),
    ],
    ids=["too rare to pursue", "plane", "pass or fail", "corner"],
)
def test_form_finds_the_nearest_failing_point(function, nearest, within):
    found = design_points(function, [[7, 5]])
    if within is None:  # 8 deviations away
        assert len(found) == 0
    else:
        assert found[0] == pytest.approx(nearest, abs=within)


def test_form_finds_each_region():
    found = design_points(lambda a, b: np.maximum(a + b - 8, a - b - 8.5), [[5, 5], [5, -5]])
    assert found == pytest.approx(np.array([[4, 4], [4.25, -4.25]]))


def worst_point(function, radius):
    limit, space, rng = Limit(function), smooth(2), np.random.default_rng(0)
    starts = first_points(limit, space, 1)
    (point,) = find_worst_points(limit, space, starts, np.array([radius]), 60, rng)
    assert limit.n_calls <= 64 and np.linalg.norm(point.u) == pytest.approx(radius)
    return point


def test_inverse_form_on_a_plane():
    point = worst_point(lambda a, b: 3 * a + 4 * b - 1, 2)
    assert point.u == pytest.approx([1.2, 1.6]) and (point.value, point.slope) == pytest.approx(
        (9, 5)
    )


@pytest.mark.parametrize(
    "function",
    [lambda a, b: a * b + 0.2 * a, lambda a, b: b + a - 0.4 * a**2],
    ids=["far from the first slope", "where the advanced mean value method oscillates"],
)
def test_inverse_form_reaches_the_highest_point_of_the_circle(function):
    angles = np.linspace(0, 2 * np.pi, 10_000)
    highest = function(3 * np.cos(angles), 3 * np.sin(angles)).max()
    assert worst_point(function, 3).value == pytest.approx(highest, abs=0.01)


@pytest.mark.parametrize(
    ("function", "quantile"),
    [
        (lambda a, b, c: a, -ndtri(1e-4)),
        # A tenth of two squares is exponential with a mean of 0.2, which FORM does not see.
        (lambda a, b, c: a + 0.1 * (b**2 + c**2), stats.exponnorm(0.2).isf(1e-4)),
        (lambda a, b, c: np.abs(a + 1e-3), -ndtri(5e-5)),
    ],
    ids=["plane", "paraboloid", "two sides"],
)
def test_the_shift_leads_from_the_worst_point_to_the_true_quantile(function, quantile):
    limit, rng = Limit(lambda *u: function(*u) - 4), np.random.default_rng(0)
    margins = measure_margins(limit, smooth(3), np.array([1e-4]), False, None, 4000, rng)
    assert limit.n_calls == 4000
    assert margins.of(limit(margins.U)[None])[0, 0] == pytest.approx(quantile - 4, abs=0.03)


@pytest.mark.parametrize(("n_failing", "share"), [(0, 0.0362), (5, 0.1154)])
def test_wide_points_bound_the_rate_of_a_convex_safe_set(n_failing, share):
    # The upper end for 0 and 5 of 100 is about 3.6% and 11.5%, here at four times the scatter.
    values = np.where(np.arange(100) < n_failing, 1.0, -1.0)[:, None]
    scaled = Sample(np.zeros((100, 1)), values, np.full(100, 0.01), max_mass=0.01)
    sample = scaled._replace(mass=np.full(100, 1e-30))
    assert ndtr(ndtri(sample.convex_bound(0, scaled, 4)) / 4) == pytest.approx(
        max(share, ndtr(-7.03 / 4)), rel=0.03
    )
