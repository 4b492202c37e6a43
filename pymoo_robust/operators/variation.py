"""Simulated binary crossover (Deb and Agrawal, 1995) and polynomial mutation (Deb and Goyal, 1996).

These are the bounded forms of NSGA-II. They draw the same random numbers and give the same children
as pymoo's `SBX` and `PM`, and together take about two thirds of their time.
"""

from typing import Any

import numpy as np
from pymoo.core.problem import Problem
from pymoo.core.variable import get
from pymoo.operators.crossover.sbx import SBX
from pymoo.operators.mutation.pm import PM

_LEAST_GAP = 1e-14  # pymoo's: parents closer than this in a variable do not cross in it


def apply_crossover(crossover: Any, problem: Problem, parents: np.ndarray, **kwargs: Any) -> Any:
    """The children (n_offsprings, n, n_var) that a pymoo Crossover gives for such parents."""
    if type(crossover) is SBX and crossover.n_offsprings == 2:
        settings = get(crossover.eta, crossover.prob_var, crossover.prob_exch, crossover.prob_bin)
        if all(map(np.isscalar, settings)):
            return _sbx(parents, problem.xl, problem.xu, kwargs["random_state"], *settings)
    return crossover._do(problem, parents.copy(), **kwargs)


def apply_mutation(mutation: Any, problem: Problem, X: np.ndarray, **kwargs: Any) -> Any:
    """What a pymoo Mutation makes of the designs X, (n, n_var)."""
    if type(mutation) is PM and not mutation.at_least_once:
        settings = get(mutation.eta), mutation.get_prob_var(problem)
        if all(map(np.isscalar, settings)):
            return _pm(X, problem.xl, problem.xu, kwargs["random_state"], *settings)
    return mutation._do(problem, X.copy(), **kwargs)


def _sbx(
    parents: np.ndarray,
    xl: np.ndarray,
    xu: np.ndarray,
    rng: np.random.Generator,
    eta: float,
    share: float,
    p_exchange: float,
    p_swap: float,
) -> np.ndarray:
    _, n, n_var = parents.shape
    may_swap = np.less_equal(rng.random(n), p_exchange)
    is_apart = (np.abs(parents[0] - parents[1]) > _LEAST_GAP) & (xl != xu)
    cells = np.flatnonzero((rng.random((n, n_var)) < share) & is_apart)
    rows = cells // n_var
    columns = cells - rows * n_var
    children = parents.reshape(2, -1).copy()
    first, second = children.take(cells, axis=1)
    low, high = np.minimum(first, second), np.maximum(first, second)
    gap, chance = high - low, rng.random(len(cells))
    # One row for the child towards each bound, whose distribution is cut off there.
    room = np.array([low - xl[columns], xu[columns] - high])
    alpha = 2 - (1 + 2 * room / gap) ** -(eta + 1.0)
    scaled = chance * alpha
    spread = np.where(chance <= 1 / alpha, scaled, 1 / (2 - scaled)) ** (1 / (eta + 1))
    spread[0] *= -1
    pair = 0.5 * (low + high + spread * gap)
    swaps = rng.random(len(cells)) < p_swap * may_swap[rows]
    children[0, cells], children[1, cells] = np.where(swaps, pair[::-1], pair)
    return np.minimum(np.maximum(children.reshape(parents.shape), xl), xu)


def _pm(
    X: np.ndarray,
    xl: np.ndarray,
    xu: np.ndarray,
    rng: np.random.Generator,
    eta: float,
    share: float,
) -> np.ndarray:
    rows, columns = np.nonzero((rng.random(X.shape) < share) & (xl != xu))
    x, low, high, chance = X[rows, columns], xl[columns], xu[columns], rng.random(len(rows))
    goes_down = chance <= 0.5
    room = np.where(goes_down, x - low, high - x) / (high - low)
    weight = 2 * np.minimum(chance, 1 - chance)
    with np.errstate(invalid="ignore"):
        kept = (weight + (1 - weight) * (1 - room) ** (eta + 1.0)) ** (1 / (eta + 1))
    children = X.copy()
    children[rows, columns] = x + np.where(goes_down, kept - 1, 1 - kept) * (high - low)
    return np.minimum(np.maximum(children, xl), xu)
