"""Minimise x1 and x2 where x1 + x2 >= 0.8, with that limit reported in rough forms."""

import numpy as np
import pytest
from pymoo.core.problem import Problem

from pymoo_robust import Uniform
from pymoo_robust.algorithms.surrogate.edges import (
    CENSORED,
    KINKED,
    LABELLED,
    edge_worth,
    front_gains,
)
from tests.algorithms.surrogate.cases import run

FORMS = {
    "floor of 0": lambda X, g: (X, np.maximum(g, 0)),
    "flag that is 0 or 1": lambda X, g: (X, 1.0 * (g > 0)),
    "-999 in f1": lambda X, g: (np.where(g > 0, -999, X), np.where(g > 0, -999, g)),
}


class Wall(Problem):
    def __init__(self, form):
        super().__init__(n_var=2, n_obj=2, n_ieq_constr=1, xl=0, xu=1)
        self.form, self.perturbation = form, Uniform(radius=0.02, boundary="extend")

    def _evaluate(self, X, out, *args, **kwargs):
        out["F"], out["G"] = FORMS[self.form](X, 0.8 - X.sum(axis=1, keepdims=True))


@pytest.mark.parametrize("form", FORMS)
def test_the_calls_close_in_on_a_rough_edge_and_the_designs_keep_clear_of_it(form):
    with pytest.warns(UserWarning) as caught:
        res = run(Wall(form), 50)
    assert any(form in str(each.message) for each in caught)
    # The best designs have a sum of 0.84, and one of 0.82 holds in 7 builds of 8.
    sums = res.X.sum(axis=1)
    assert sums.min() > 0.82 and np.median(sums) < 0.9 and np.ptp(res.X[:, 0]) > 0.6
    # Evenly spread calls would put 16% in this band.
    assert np.mean(np.abs(res.calls.X[20:].sum(axis=1) - 0.8) < 0.1) > 0.6


def test_gains_over_the_feasible_calls_by_hand():
    known, extent = np.array([[0.0, 4], [1, 2]]), np.array([2, 10])
    F = np.array([[1, 1], [-1, 9], [2, 5], [0.8, 3]])
    np.testing.assert_allclose(front_gains(F, known, extent), [0.1, 0.5, -0.3, 0.1])
    assert (front_gains(F, known[:0], extent) > 1).all()


def test_the_worth_of_calls_near_an_edge_by_hand():
    kinds = np.array([KINKED, CENSORED, LABELLED])
    margins = np.array([[-1, 0, -0.5], [1, 1.5, -3.5]])
    large, least = np.log(4) / 4, np.log(1.04) / 4
    expected = [[0.1, large, large], least * np.exp([-1, -1, -4])]
    np.testing.assert_allclose(edge_worth(margins, np.array([0.75, -0.2]), kinds), expected)
