"""Sequential linear programming on formulas whose optima are known."""

import numpy as np
from pymoo.core.problem import Problem

from pymoo_robust.algorithms.surrogate.evolution import Scored
from pymoo_robust.algorithms.surrogate.linear_programming import descend, polish
from pymoo_robust.space.space import Space


def test_a_descent_ends_in_the_corner_of_two_curved_limits():
    def score(groups):
        X = groups.reshape(-1, 2)
        excess = np.column_stack([1 / X[:, 0] - X[:, 1], X[:, 1] ** 2 - 4])
        return Scored(X, X[:, :1], excess, np.maximum(excess, 0).sum(axis=1), excess)

    space = Space.of(Problem(n_var=2, xl=0.1, xu=5))
    start, one = np.array([[4.0, 4.5]]), np.ones(1)
    found = descend(score, space, start, np.zeros((1, 1)), one, 0.3 * one, 12)
    np.testing.assert_allclose(found.X[-1], [0.5, 2], atol=2e-3)


def test_polishing_puts_designs_from_either_side_on_a_limit():
    def score(groups):
        X = groups.reshape(-1, 2)
        excess = 1 - (X**2).sum(axis=1, keepdims=True)
        return Scored(X, X, excess, np.maximum(excess[:, 0], 0), excess)

    space = Space.of(Problem(n_var=2, xl=0, xu=2))
    start = np.array([[0.65, 0.85], [0.76, 0.56]])
    found = polish(score, space, score(start), np.ones(2))
    assert not found.cv.any()
    np.testing.assert_allclose(found.X, [[0.6, 0.8], [0.8, 0.6]], atol=3e-3)


def test_polishing_ends_inside_a_limit_with_a_sharp_ridge():
    def score(groups):
        X = groups.reshape(-1, 2)
        excess = np.hypot(30 * (X[:, :1] - 0.5), 0.01) + X[:, 1:] - 0.5
        return Scored(X, -X[:, 1:], excess, np.maximum(excess[:, 0], 0), excess)

    space = Space.of(Problem(n_var=2, xl=0, xu=1))
    found = polish(score, space, score(np.array([[0.502, 0.5]])), np.ones(1))
    assert found.cv[0] == 0 and found.X[0, 1] > 0.4  # the best is 0.49
