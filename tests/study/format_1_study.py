"""The study behind the directory `format_1`. Both stay as they are for ever.

Its algorithm is written here and draws no random numbers, so that no release of any library
changes its settings or its results, which can be worked out by hand.
"""

import numpy as np
from pymoo.core.algorithm import Algorithm
from pymoo.core.callback import Callback
from pymoo.core.population import Population
from pymoo.core.problem import Problem
from pymoo.core.variable import Choice, Integer, Real

from pymoo_robust.study import Study


class Line(Problem):
    def __init__(self, n_obj=2, limit=1.0):
        super().__init__(n_var=1, n_obj=n_obj, n_ieq_constr=1, xl=0, xu=1)
        self.limit = limit

    def _evaluate(self, X, out, *args, **kwargs):
        out["F"] = np.hstack([X, 1 - X])[:, : self.n_obj]
        out["G"] = X - self.limit


class Shelf(Problem):
    def __init__(self):
        parts = {"x": Real(bounds=(0, 1)), "n": Integer(bounds=(0, 9))}
        super().__init__(vars={**parts, "size": Choice(options=[(1, 2), (3, 4)])}, n_obj=2)

    def _evaluate(self, X, out, *args, **kwargs):
        out["F"] = np.array([[design["x"], 1 - design["x"]] for design in X])


class Calls(Callback):
    def notify(self, algorithm):
        self.data.setdefault("n_calls", []).append(algorithm.evaluator.n_eval)


class Grid(Algorithm):
    """Tries x = seed/8, and the same plus `step`."""

    def __init__(self, step=0.5):
        super().__init__(callback=Calls())
        self.step = step

    def _initialize_infill(self):
        xs = [self.seed / 8, self.seed / 8 + self.step]
        if isinstance(self.problem, Shelf):
            return Population.new(X=[{"x": x, "n": self.seed, "size": (3, 4)} for x in xs])
        return Population.new(X=np.array(xs)[:, None])

    def result(self):
        res = super().result()
        if res.F is not None:
            res.F_kind, res.F_nominal, res.F_stderr = "by hand", res.F + 1, res.F / 2
            res.n_neighbours = np.full(res.F.shape[:-1], 3)
        return res


def make(directory, step=0.5, seeds=2):
    problems = {"line": Line(), "single": Line(1), "infeasible": Line(limit=-1), "mixed": Shelf()}
    return Study(problems, {"Grid/2": Grid(step)}, ("n_gen", 1), seeds=seeds, directory=directory)
