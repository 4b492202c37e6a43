"""Small problems whose means can be worked by hand, importable by worker processes."""

import numpy as np
import pymoo.gradient.toolbox as anp
from pymoo.core.problem import ElementwiseProblem, Problem
from pymoo.core.variable import Binary, Choice, Integer, Real


class Formula(Problem):
    """A vectorised problem from functions of X, which keeps every batch it is given."""

    def __init__(self, F, G=None, H=None, **options):
        super().__init__(**{"n_var": 2, "xl": -2.0, "xu": 2.0, **options})
        self.functions = {name: f for name, f in zip("FGH", (F, G, H), strict=True) if f}
        self.batches = []

    def _evaluate(self, X, out):
        self.batches.append(X)
        out.update({name: function(X) for name, function in self.functions.items()})


class Bowls(ElementwiseProblem):
    """Squared distances to the first `n_obj` unit vectors; offsets add their total variance."""

    def __init__(self, n_obj=2, **options):
        super().__init__(n_var=max(n_obj, 2), n_obj=n_obj, xl=-2.0, xu=2.0, **options)

    def _evaluate(self, x, out):
        out["F"] = [anp.sum((x - centre) ** 2) for centre in np.eye(self.n_var)[: self.n_obj]]


class Rod(ElementwiseProblem):
    """Best at length 1.2 when that is exact, with 3 ribs, coated and of zinc."""

    def __init__(self):
        variables = {
            "ribs": Integer(bounds=(1, 5)),
            "length": Real(bounds=(0, 2)),
            "coated": Binary(),
            "metal": Choice(options=["tin", "zinc"]),
        }
        super().__init__(vars=variables, n_ieq_constr=1)
        self.seen = []

    def _evaluate(self, x, out):
        self.seen.append(x)
        price = {"tin": 1, "zinc": 0}[x["metal"]] + (not x["coated"])
        out["F"] = x["length"] + (x["ribs"] - 3) ** 2 + price
        out["G"] = 1.2 - x["length"]


def central_differences(problem, X, name="F", step=1e-6):
    """The Jacobian of one output, (n, n_outputs, n_var)."""
    slopes = [
        problem.evaluate(X + move, return_values_of=[name])
        - problem.evaluate(X - move, return_values_of=[name])
        for move in step * np.eye(X.shape[1])
    ]
    return np.stack(slopes, axis=-1) / (2 * step)
