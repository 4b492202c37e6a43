"""Small problems, and a small study of them. Workers import this module."""

import os

import numpy as np
from pymoo.algorithms.moo.nsga2 import NSGA2
from pymoo.core.problem import ElementwiseProblem, Problem
from pymoo.core.variable import Binary, Choice, Integer, Real

from pymoo_robust import NSGA2DTI, get_problem
from pymoo_robust.study import Study

TOTAL = {"total": lambda problem: np.sum}


class Parabolas(Problem):
    """Feasible where x1 <= limit."""

    def __init__(self, shift=1.0, limit=9.0):
        super().__init__(n_var=2, n_obj=2, n_ieq_constr=1, xl=-2, xu=2)
        self.shift, self.limit = shift, limit

    def _evaluate(self, X, out, *args, **kwargs):
        out["F"] = np.column_stack([(X**2).sum(axis=1), ((X - self.shift) ** 2).sum(axis=1)])
        out["G"] = X[:, :1] - self.limit


class Noisy(Parabolas):
    """Carries state from call to call: a generator, a counter, a log and a cache."""

    calls_of_all = 0

    def __init__(self, shift=1.0):
        super().__init__(shift)
        self.rng, self.calls, self.log, self.known = np.random.default_rng(3), 0, [], {}

    def _evaluate(self, X, out, *args, **kwargs):
        super()._evaluate(X, out)
        out["F"] += self.rng.normal(size=(len(X), 2)) + 1e-3 * self.calls
        self.calls += len(X)
        Noisy.calls_of_all += len(X)
        self.log.extend(X)
        self.known[X.tobytes()] = self.last = out["F"]


class Broken(Parabolas):
    def _evaluate(self, X, out, *args, **kwargs):
        raise RuntimeError("the licence server is down")


class Crashing(Parabolas):
    def _evaluate(self, X, out, *args, **kwargs):
        os._exit(1)


class Mixed(ElementwiseProblem):
    def __init__(self):
        variables = {
            "x": Real(bounds=(0, 1)),
            "n": Integer(bounds=(1, 5)),
            "on": Binary(),
            "metal": Choice(options=["steel", "tin"]),
            "shape": Choice(options=[np.sin, np.cos]),
        }
        super().__init__(vars=variables, n_obj=2)

    def _evaluate(self, x, out, *args, **kwargs):
        cost = x["n"] + x["on"] + len(x["metal"])
        out["F"] = [x["x"] + cost, x["shape"](1 - x["x"]) - cost]


def small(directory, problems=None, algorithms=None, termination=("n_gen", 3), **options):
    problems = problems or {"P": Parabolas()}
    algorithms = algorithms or {"A": NSGA2(pop_size=8)}
    return Study(problems, algorithms, termination, directory=directory, **{"seeds": 2, **options})


def mixed_bag(directory, seeds=2):
    """Stock and robust algorithms, on a benchmark and on a problem with state of its own."""
    noisy = Noisy()
    noisy.perturbation = get_problem("tp8").perturbation
    problems = {"TP8": get_problem("tp8"), "noisy": noisy}
    algorithms = {"NSGA-II": NSGA2(pop_size=10), "DTI": NSGA2DTI(10, n_samples=3)}
    return Study(problems, algorithms, ("n_gen", 5), seeds=seeds, directory=directory)


def run_files(directory):
    """Each run's file, with what changes when it is written again."""
    stats = {path: path.stat() for path in directory.glob("runs/*/*/*.npz")}
    return {path: (stat.st_ino, stat.st_mtime_ns) for path, stat in stats.items()}
