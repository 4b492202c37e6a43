"""Four small runs with known answers. Each is made once, and shared by the tests that read it."""

import pickle
import warnings
from functools import cache
from typing import NamedTuple

import numpy as np
from pymoo.core.problem import Problem
from scipy import stats

import pymoo_robust as pr
from tests.sample_problems import Fenced

LOAD, STD, TARGET = stats.norm(3, 0.3), 0.1, 1e-4
CORNERS = [{"temp": -40.0}, {"temp": 85.0}]
WINDOW = (0.47, 0.53)


class Bar(Problem):
    """It breaks where the load exceeds x1 + x2."""

    def __init__(self):
        super().__init__(n_var=2, n_obj=1, n_ieq_constr=1, xl=1, xu=4)

    def _evaluate(self, X, out, *args, load=3.0, temp=20.0, **kwargs):
        out["F"], out["G"] = (X**2).sum(axis=1), load / X.sum(axis=1) - 1


def bar_rate(X, std=STD):
    return stats.norm.sf(np.sum(X, axis=-1), LOAD.mean(), np.sqrt(LOAD.var() + 2 * std**2))


def bar_design(rate):
    return np.full(2, stats.norm.isf(rate, LOAD.mean(), np.sqrt(LOAD.var() + 2 * STD**2)) / 2)


class Cliff(Problem):
    """Its calls fail where x1 + x2 < 0.8, and it gives its one limit as a violation."""

    def __init__(self):
        super().__init__(n_var=2, n_obj=1, n_ieq_constr=1, xl=0, xu=1)

    def _evaluate(self, X, out, *args, **kwargs):
        values = [X.sum(axis=1) + (X[:, 0] - 0.4) ** 2, np.maximum(X[:, 0] - 0.7, 0)]
        out["F"], out["G"] = np.where(X.sum(axis=1) < 0.8, np.nan, values)


def cliff_design(rate):
    return np.full(2, stats.norm.isf(rate, 0.8, 0.02 * np.sqrt(2)) / 2)


def divide(R1, R2, temp):
    return {"ratio": R2 / (R1 * (1 + 2e-4 * (temp - 25)) + R2)}


def divider(function=divide):
    """A voltage divider of two resistors of one grade, which together are at least 5."""
    parts = pr.Catalogue.series("E12", 1, 10)
    return pr.Simulator(
        function,
        {"R1": parts, "R2": parts, "tol": pr.Catalogue([0.01, 0.05, 0.1])},
        parameters={"temp": 25.0},
        formulas={"cost": lambda tol: 0.1 / tol, "total": lambda R1, R2: R1 + R2},
        minimize=["cost"],
        limits={"ratio": WINDOW, "total": (5, None)},
    )


def divider_world(tol="tol"):
    parts = pr.Uniform(ratio={"R1": tol, "R2": tol}, multiplicative=True, boundary="extend")
    return pr.Uncertainty(parts, corners=CORNERS)


def divider_yield(R1, R2, tol):
    """On a fine grid of both errors."""
    errors = tol * np.linspace(-1, 1, 1001)[1::2]
    R1, R2 = R1 * (1 + errors[:, None]), R2 * (1 + errors)
    ratios = np.array([divide(R1, R2, **corner)["ratio"] for corner in CORNERS])
    return np.mean(((ratios >= WINDOW[0]) & (ratios <= WINDOW[1])).all(axis=0) & (R1 + R2 >= 5))


def cases():
    """Maps a name to a problem and the options of its run."""
    errors, target = pr.Normal(std=STD, boundary="extend"), pr.Reliability(p_fail=TARGET)
    loads = pr.Uncertainty(errors, parameters={"load": LOAD})
    return {
        "plain": (Fenced(), {}),
        "reliability": (Bar(), {"perturbation": loads, "constraints": target}),
        "yield": (divider(), {"perturbation": divider_world(), "constraints": pr.Yield(0.9)}),
        "rough": (Cliff(), {"perturbation": pr.Normal(std=0.02), "constraints": pr.Yield(0.99)}),
    }


def set_up(name, **settings):
    problem, options = cases()[name]
    algorithm = pr.SurrogateNSGA2(6, batch_size=8, **options)
    return algorithm.setup(problem, termination=("n_eval", 24), seed=1, **settings)


class Finished(NamedTuple):
    res: pr.RobustResult
    checkpoint: bytes  # made in the callback of the last generation but one


_checkpoints = []


def _save(algorithm):
    _checkpoints.append(pickle.dumps(algorithm))


@cache
def finished(name):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", UserWarning)
        return Finished(set_up(name, callback=_save).run(), _checkpoints[-2])
