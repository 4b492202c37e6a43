import itertools
import statistics
from fractions import Fraction

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays

from pymoo_robust import CVaR, Mean, MeanStd, VaR, WorstCase, mvar

MEASURES = [Mean(), MeanStd(1.5), WorstCase(), VaR(0.7), CVaR(0.7)]
vectors = st.lists(st.floats(-100, 100), min_size=2, max_size=30)
percents = st.integers(1, 99)


@pytest.mark.parametrize(
    ("measure", "expected"),
    [
        (Mean(), 4),
        (MeanStd(2), 4 + 2 * 12.5**0.5),
        (WorstCase(), 10),
        (VaR(0.6), 3),
        (VaR(0.61), 4),
        (VaR(1), 10),
        (CVaR(0), 4),
        (CVaR(0.6), 7),
        (CVaR(0.7), (10 + 0.5 * 4) / 1.5),
        (CVaR(0.9), 10),
        (CVaR(1), 10),
    ],
    ids=repr,
)
def test_hand_worked_values(measure, expected):
    assert measure([3, 10, 1, 4, 2]) == pytest.approx(expected)


def test_var_is_not_pushed_up_a_rank_by_rounding():
    assert [VaR(k / 100)(np.arange(1, 101)) for k in range(1, 101)] == list(range(1, 101))


@given(vectors, percents)
def test_cvar_is_the_minimum_of_rockafellar_and_uryasev(values, percent):
    alpha = percent / 100
    least = min(t + np.maximum(np.subtract(values, t), 0).mean() / (1 - alpha) for t in values)
    assert CVaR(alpha)(values) == pytest.approx(least, abs=1e-9)


@given(vectors)
def test_mean_std_agrees_with_the_standard_library(values):
    expected = statistics.mean(values) + 3 * statistics.stdev(values)
    assert MeanStd(3)(values) == pytest.approx(expected, abs=1e-9)


@pytest.mark.parametrize("measure", MEASURES, ids=repr)
def test_each_design_and_output_is_reduced_alone_and_the_input_is_kept(measure):
    samples = np.random.default_rng(0).normal(size=(4, 9, 3))
    before = samples.copy()
    expected = [[measure(column) for column in design.T] for design in samples]
    np.testing.assert_allclose(measure(samples), expected)
    assert np.array_equal(samples, before)


@pytest.mark.parametrize("measure", MEASURES, ids=repr)
@pytest.mark.parametrize(
    ("samples", "message"), [([], "at least one"), ([1, np.nan], "NaN"), ([1, np.inf], "inf")]
)
def test_bad_samples_are_refused(measure, samples, message):
    with pytest.raises(ValueError, match=message):
        measure(samples)


@pytest.mark.parametrize(
    ("measure", "value", "error", "message"),
    [
        (VaR, 0, ValueError, "alpha must be above 0"),
        (VaR, 95, ValueError, "alpha .* from 0 to 1, got 95"),
        (CVaR, np.nan, ValueError, "alpha"),
        (CVaR, "0.9", TypeError, "alpha"),
        (MeanStd, -1, ValueError, "k must"),
    ],
)
def test_bad_levels_are_refused(measure, value, error, message):
    with pytest.raises(error, match=message):
        measure(value)


@given(
    arrays(int, st.tuples(st.integers(1, 8), st.integers(1, 3)), elements=st.integers(0, 4)),
    percents,
)
def test_mvar_agrees_with_a_search_of_the_whole_grid(samples, percent):
    met = {
        z
        for z in itertools.product(*map(set, samples.T.tolist()))
        if Fraction(int((samples <= z).all(axis=1).sum()), len(samples)) >= Fraction(percent, 100)
    }
    best = [z for z in met if not any(y != z and np.less_equal(y, z).all() for y in met)]
    assert sorted(map(tuple, mvar(samples, percent / 100))) == sorted(best)


@pytest.mark.parametrize("shape", [(200, 6), (200_000, 2)])
def test_mvar_refuses_a_search_that_would_take_minutes(shape):
    with pytest.raises(ValueError, match="past its limit"):
        mvar(np.random.default_rng(0).random(shape), 0.5)


def test_mvar_takes_the_samples_of_one_design():
    with pytest.raises(ValueError, match=r"\(n_samples, n_obj\)"):
        mvar(np.zeros((2, 5, 2)), 0.5)
