"""Relative volume: how good a set of designs truly is, beside NSGA2DTI's at 900,000 calls.

Set KEEP_RUNS to a directory to keep each run there, so that a long benchmark can be taken up
again. Empty it when an algorithm changes.
"""

import os
import pickle
import time
import warnings
from functools import cache, wraps
from pathlib import Path
from typing import NamedTuple

import moocore
import numpy as np
from pymoo.optimize import minimize
from pymoo.problems import get_problem as stock_problem
from scipy.stats import qmc

from pymoo_robust import NSGA2DTI, PoorResultWarning, Uniform, get_problem
from tests.algorithms.traps import TRAPS
from tests.benchmarks.engineering import DESIGNS, WideSRN

SOUND = 0.9  # the share of builds in which a design must hold to count
UNSEEN_SEEDS = 100  # added to each seed; SurrogateNSGA2 was tuned on lower ones


class Outcome(NamedTuple):
    X: np.ndarray | None
    F: np.ndarray | None
    F_stderr: np.ndarray | None
    warned: bool
    seconds: float


def outcome(problem, algorithm, budget, seed, results=None):
    """One run; its whole result is appended to `results`."""
    start = time.process_time()
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        res = minimize(problem, algorithm, ("n_eval", budget), seed=seed)
    seconds = time.process_time() - start
    assert res.algorithm.evaluator.n_eval <= budget
    if results is not None:
        results.append(res)
    warned = any(issubclass(each.category, PoorResultWarning) for each in caught)
    X = None if res.X is None else np.atleast_2d(res.X)
    return Outcome(X, res.F, getattr(res, "F_stderr", None), warned, seconds)


def kept(function):
    known = {}  # what functools.cache returns cannot be sent from a script to joblib's workers

    @wraps(function)
    def keeping(*arguments):
        if "KEEP_RUNS" not in os.environ:
            if arguments not in known:
                known[arguments] = function(*arguments)
            return known[arguments]
        path = Path(os.environ["KEEP_RUNS"], " ".join(map(str, [function.__name__, *arguments])))
        if not path.exists():
            path.write_bytes(pickle.dumps(function(*arguments)))
        return pickle.loads(path.read_bytes())

    return keeping


def instance(name):
    """A problem and its tolerance as a share of each range; "rtp1-5" has 5 variables."""
    name, _, n_var = name.partition("-")
    size = {"n_var": int(n_var)} if n_var else {}
    if name.startswith(("tp", "rtp")):
        return get_problem(name, **size), 0.05
    for trap in TRAPS:
        if name == trap.__name__:
            return trap(), 0.05
    if name == "WideSRN":
        return WideSRN(), 0.01
    if name in DESIGNS:
        return DESIGNS[name](), 0.02
    return stock_problem(name, **size), 0.01 if name in ("osy", "tnk") else 0.02


def truth(name, X, n_samples=512):
    """The means (n, n_obj) and feasible shares (n,), exact or from Sobol samples."""
    problem, ratio = instance(name)
    if hasattr(problem, "meof"):
        return problem.meof(X), np.ones(len(X))
    is_real = [vtype is not int for vtype in np.broadcast_to(problem.vtype, problem.n_var)]
    radius = ratio * (problem.xu - problem.xl) * is_real
    offsets = radius * (2 * qmc.Sobol(problem.n_var, seed=0).random(n_samples) - 1)
    X = np.atleast_2d(X).astype(float)
    builds = np.clip(X[:, None] + offsets, problem.xl, problem.xu).reshape(-1, problem.n_var)
    with np.errstate(all="ignore"):
        F, G = problem.evaluate(builds, return_values_of=["F", "G"])
        holds = (G <= 0).all(axis=1) & np.isfinite(F).all(axis=1)
        return F.reshape(len(X), n_samples, -1).mean(axis=1), holds.reshape(len(X), -1).mean(axis=1)


def sound_front(name, X):
    means, shares = truth(name, X)
    means = means[(shares >= SOUND) & np.isfinite(means).all(axis=1)]
    return means[moocore.is_nondominated(means)] if len(means) else means


@kept
def reference_designs(name, seed):
    problem, ratio = instance(name)
    algorithm = NSGA2DTI(perturbation=getattr(problem, "perturbation", Uniform(ratio=ratio)))
    return outcome(problem, algorithm, 900_000, seed).X


@cache
def reference_front(name):
    return sound_front(name, reference_designs(name, 1))


def relative_volume(name, X):
    """The hypervolume of the sound designs of X, (n, n_var) or None, over the reference's."""
    if X is None:
        return 0.0
    reference = reference_front(name)
    best, far = reference.min(axis=0), np.quantile(reference, 0.97, axis=0)

    def volume(front):
        scaled = (front - best) / (far - best)
        return moocore.hypervolume(scaled, ref=np.full(len(best), 1.1)) if len(front) else 0.0

    return volume(sound_front(name, X)) / volume(reference)
