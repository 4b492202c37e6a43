import numpy as np
import pytest

from tests.surrogates.cases import FRESH, learnt, predicted, wavy

CALLS, PROBES = FRESH[:60], FRESH[60:]


@pytest.mark.parametrize("size", [80, -80])
def test_a_fit_with_outliers_is_as_good_as_one_without_those_calls(size):
    y, rows = wavy(CALLS), [7, 33, 58]
    clean = learnt(np.delete(CALLS, rows, axis=0), np.delete(y, rows))
    y[rows] += size
    models = learnt(CALLS, y, stops=(25, 40, 55))
    ours, best = (np.abs(predicted(m, PROBES)[:, 0] - wavy(PROBES)).mean() for m in (models, clean))
    assert ours < 2 * best
    assert models.notes == ["{:g}, {:g} and {:g} in y1 were left out as outliers".format(*y[rows])]
    assert models.deviations(PROBES).mean() < 0.2


def test_a_late_outlier_among_close_calls_does_not_bring_the_earlier_ones_back():
    calls = np.vstack([CALLS[:40], 0.5 + 0.02 * FRESH[100:160]])
    y, rows = (calls**2).sum(axis=1), [3, 10, 97]
    y[rows] -= 20
    models = learnt(calls, y, stops=(40, 70, 95))
    assert models.notes == ["{:g}, {:g} and {:g} in y1 were left out as outliers".format(*y[rows])]


def test_a_pole_is_no_outlier():
    assert not learnt(CALLS, 1 / (0.01 + CALLS[:, 0] * CALLS[:, 1]) ** 2, stops=(25, 40)).notes


def test_the_only_call_with_an_option_is_no_outlier():
    is_ice = np.arange(60) == 50
    assert not learnt(np.column_stack([CALLS, is_ice]), wavy(CALLS) + 80 * is_ice).notes


def test_the_call_at_the_highest_load_is_no_outlier():
    y = wavy(CALLS) + 80 * (CALLS[:, 2] == CALLS[:, 2].max())
    assert not learnt(CALLS, y, parameters=[2]).notes
    assert not learnt(CALLS, y, forms={"y1": "smooth"}).notes
    assert "outlier" in learnt(CALLS, y).notes[0]
