"""Small problems with known answers, which count their own calls."""

import numpy as np
from pymoo.core.problem import ElementwiseProblem, Problem
from pymoo.core.variable import Choice, Integer, Real

from pymoo_robust import Uniform


class Bowls(Problem):
    """f1 = Σx² and f2 = Σ(x − 1)². Uniform offsets of radius r add n_var·r²/3 to both means."""

    def __init__(self, n_var=2, radius=0.1, **options):
        super().__init__(**{"n_var": n_var, "n_obj": 2, "xl": -2, "xu": 3, **options})
        self.perturbation = Uniform(radius=radius, boundary="extend")
        self.calls = 0

    def _evaluate(self, X, out, *args, **kwargs):
        self.calls += len(X)
        out["F"] = np.column_stack([(X**2).sum(axis=1), ((X - 1) ** 2).sum(axis=1)])
        self.constrain(X, out)

    def constrain(self, X, out):
        pass


class Fenced(Bowls):
    """Bowls with x2 ≥ 1.2, which holds in every build from x2 = 1.3 on."""

    def __init__(self):
        super().__init__(n_ieq_constr=1)

    def constrain(self, X, out):
        out["G"] = 1.2 - X[:, 1]


class Impossible(Fenced):
    def constrain(self, X, out):
        out["G"] = 4 - X[:, 1]


class Pinned(Bowls):
    """Bowls with an equality that holds wherever the nominal |x2| is at most 1."""

    def __init__(self):
        super().__init__(n_eq_constr=1)

    def constrain(self, X, out):
        out["H"] = 1e-4 * X[:, 1]


class Crashing(Bowls):
    """Bowls whose simulation fails beyond x1 = 0.7, in the middle of the Pareto set."""

    def constrain(self, X, out):
        out["F"][X[:, 0] > 0.7] = [np.nan, -np.inf]


class Mixed(ElementwiseProblem):
    def __init__(self):
        variables = {
            "x": Real(bounds=(0, 1)),
            "n": Integer(bounds=(0, 3)),
            "kind": Choice(options=["cheap", "dear"]),
        }
        super().__init__(vars=variables, n_obj=2)
        self.perturbation = Uniform(ratio=0.1)

    def _evaluate(self, x, out, *args, **kwargs):
        assert x["n"] == int(x["n"])
        out["F"] = [x["x"], 1 - x["x"] + x["n"] + {"cheap": 0, "dear": 1}[x["kind"]]]
