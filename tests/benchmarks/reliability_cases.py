"""Problems for `ProgressiveNSGA2` under `Reliability`, each with an oracle for its true rates."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import pandas as pd
from pymoo.core.problem import Problem
from pymoo.problems import get_problem as pymoo_problem
from scipy import stats
from scipy.special import ndtr, ndtri

from pymoo_robust import Normal, Reliability, Uncertainty, get_problem
from tests.reliability_problems import counted_rates, deb_rates, weather_table


class Case(NamedTuple):
    problem: Problem
    target: Reliability
    n_calls: int
    true_rates: Callable[[np.ndarray], np.ndarray]  # (n, n_var) to (n, n_limits)


class Corner(Problem):
    """Minimises its first two variables, within `limits(X, **parameters)`."""

    def __init__(self, limits, perturbation, n_var=2, n_limits=1, xu=10):
        super().__init__(n_var=n_var, n_obj=2, n_ieq_constr=n_limits, xl=0, xu=xu)
        self.limits, self.perturbation = limits, perturbation

    def _evaluate(self, X, out, *args, load=0.0, weather="dry", wind=0.0, **kwargs):
        out["F"], out["G"] = X[:, :2], self.limits(X, load=load, weather=weather, wind=wind)


def _scatter(std):
    return Normal(std=std, boundary="extend")


def _textbook(name, n_calls, log2_samples):
    problem = get_problem(name)
    return Case(
        problem, problem.reliability, n_calls, lambda X: counted_rates(problem, X, log2_samples)
    )


def _stock(name):
    problem = pymoo_problem(name)
    std = 0.003 * (problem.xu - problem.xl)
    problem.perturbation = _scatter(std)
    offsets = (
        stats.norm.ppf(stats.qmc.Sobol(problem.n_var, seed=0).random_base2(14) + 2.0**-31) * std
    )

    def rates(X):
        builds = (problem.evaluate(x + offsets, return_values_of=["G"]) for x in X)
        return np.array([(~(G <= 0)).mean(axis=0) for G in builds])

    return Case(problem, Reliability(p_fail=2e-3), 60_000, rates)


def _below_line(X):
    return ndtr((0.8 - X.sum(axis=1, keepdims=True)) / (0.02 * np.sqrt(2)))


def _line(limits):
    return Case(Corner(limits, _scatter(0.02), xu=1), Reliability(p_fail=1e-4), 60_000, _below_line)


def _arc():
    problem = Corner(lambda X, **_: 5 - np.hypot(X[:, 0], X[:, 1]), _scatter(0.3), n_var=12)

    def rates(X):
        return stats.ncx2.cdf(25 / 0.09, 2, (X[:, :2] ** 2).sum(axis=1, keepdims=True) / 0.09)

    return Case(problem, Reliability(p_fail=1e-4), 60_000, rates)


def _two_sides():
    def limits(X, load, **_):
        return np.column_stack([np.abs(load) - X.sum(axis=1), X[:, 0] - 9])

    problem = Corner(limits, Uncertainty(parameters={"load": stats.norm()}), n_limits=2)
    return Case(
        problem, Reliability(p_fail=1e-6), 60_000, lambda X: 2 * ndtr(-X.sum(axis=1)[:, None])
    )


def _joint():
    problem = Corner(lambda X, **_: 1 - X, _scatter(0.3), n_limits=2)

    def rates(X):
        return 1 - ndtr((X - 1) / 0.3).prod(axis=1, keepdims=True)

    return Case(problem, Reliability(p_fail=1e-4, joint=True), 60_000, rates)


def _pocket():
    """Beside its slope, a light design fails wherever five other inputs are all high."""
    rate = 5e-4

    def limits(X, **_):
        is_high = (X[:, 2:] > 5 - ndtri(rate ** (1 / 5))).all(axis=1)
        return np.where(is_high & (X[:, :2].sum(axis=1) < 4), 1, 2 - X[:, :2].sum(axis=1))

    def rates(X):
        slope, pocket = ndtr(
            (np.array([2, 4])[:, None] - X[:, :2].sum(axis=1)) / (0.1 * np.sqrt(2))
        )
        return (slope + rate * (pocket - slope))[:, None]

    problem = Corner(limits, _scatter([0.1] * 2 + [1] * 5), n_var=7)
    problem.xl[2:] = problem.xu[2:] = 5
    return Case(problem, Reliability(p_fail=1e-4), 60_000, rates)


def _ice():
    table = weather_table()

    def demand(weather, wind):
        return 0.1 * wind + 6.0 * (weather == "ice")

    def limits(X, weather, wind, **_):
        return demand(weather, wind) - X.sum(axis=1)

    demands = demand(table["weather"].to_numpy(), table["wind"].to_numpy())
    demands = pd.Series(demands.round(3)).value_counts(normalize=True)

    def rates(X):
        excess = demands.index.to_numpy() - X.sum(axis=1, keepdims=True)
        return ndtr(excess / (0.1 * np.sqrt(2))) @ demands.to_numpy()[:, None]

    problem = Corner(limits, Uncertainty(_scatter(0.1), parameters=table))
    return Case(problem, Reliability(p_fail=1.5e-5), 60_000, rates)


CASES = {
    "Youn and Choi, Gumbel": lambda: _textbook("youn_choi_gumbel", 40_000, 18),
    "Short column": lambda: _textbook("short_column", 40_000, 18),
    "Deb, beta 5": lambda: Case(
        get_problem("deb_reliability"), Reliability(beta=5), 60_000, deb_rates
    ),
    "Car": lambda: _textbook("car_side_impact", 150_000, 14),
    "TNK": lambda: _stock("tnk"),
    "OSY": lambda: _stock("osy"),
    "MW3": lambda: _stock("mw3"),
    "CTP2": lambda: _stock("ctp2"),
    "Arc in 12 inputs": _arc,
    "Two sides": _two_sides,
    "Joint": _joint,
    "NaN beyond a line": lambda: _line(lambda X, **_: np.where(X.sum(axis=1) < 0.8, np.nan, -1.0)),
    "Pass or fail": lambda: _line(lambda X, **_: np.where(X.sum(axis=1) < 0.8, 1.0, -1.0)),
    "Hidden pocket": _pocket,
    "Five rows of ice": _ice,
}
