"""Problems for the tests of the record. Each lists the calls that it has finished."""

import numpy as np
from pymoo.core.problem import ElementwiseProblem, Problem
from pymoo.core.variable import Binary, Choice, Integer, Real

from pymoo_robust import RecordedProblem, Uniform


class Rig(ElementwiseProblem):
    """Two bowls with x2 ≥ 0.2. `trouble` is called with the number of calls finished so far."""

    def __init__(self, trouble=None, **options):
        shape = {"n_var": 2, "n_obj": 2, "n_ieq_constr": 1, "xl": -2, "xu": 3}
        super().__init__(**shape | options)
        self.perturbation = Uniform(radius=0.1)
        self.trouble, self._made = trouble, []

    @property
    def made(self):
        return self._made

    def _evaluate(self, x, out, *args, load=1.0, metal="steel", **kwargs):
        if self.trouble:
            self.trouble(len(self._made))
        out["F"] = [load * (x**2).sum(), ((x - 1) ** 2).sum() + len(metal)]
        out["G"] = 0.2 - x[1]
        self._made.append((*x.tolist(), load, metal))


class Bench(Problem):
    """Like `Rig`, but vectorised."""

    def __init__(self, trouble=None):
        super().__init__(n_var=2, n_obj=2, n_ieq_constr=1, xl=-2, xu=3)
        self.perturbation = Uniform(radius=0.1)
        self.trouble, self._made = trouble, []

    @property
    def made(self):
        return self._made

    def _evaluate(self, X, out, *args, load=1.0, metal="steel", **kwargs):
        if self.trouble:
            self.trouble(len(self._made))
        load, metal = np.broadcast_to(load, len(X)), np.broadcast_to(metal, len(X))
        extra = np.array(list(map(len, metal)))
        out["F"] = np.column_stack([load * (X**2).sum(1), ((X - 1) ** 2).sum(1) + extra])
        out["G"] = 0.2 - X[:, 1]
        self._made += zip(*X.T.tolist(), load.tolist(), metal.tolist(), strict=True)


class Gearbox(ElementwiseProblem):
    """Every kind of variable, output and parameter. It fails for 3 teeth."""

    def __init__(self):
        variables = {
            "width": Real(bounds=(0, 1)),
            "teeth": Integer(bounds=(0, 3)),
            "oil": Choice(options=["it's thin", "0.5", 0.5]),
            "mount": Choice(options=[(1, 2), (3, 4)]),
            "sealed": Binary(),
        }
        super().__init__(vars=variables, n_obj=2, n_ieq_constr=1, n_eq_constr=1)
        self.perturbation = Uniform(ratio=0.1)
        self.ratio, self._made = 2.0, []

    @property
    def made(self):
        return self._made

    def _evaluate(self, x, out, *args, load=1.0, metal="steel", **kwargs):
        self._made.append((*x.values(), load, metal))
        oil = {"it's thin": 0, "0.5": 10, 0.5: 20}[x["oil"]]
        out["F"] = [load * x["width"], oil + x["mount"][0] + x["sealed"] + len(metal)]
        out["G"] = np.inf if x["teeth"] == 3 else x["teeth"] - self.ratio
        out["H"] = 0.0
        out["note"], out["modes"] = f"{metal} × {x['teeth']}", [x["width"], 2 * x["width"]]


class Once:
    """A `trouble` that raises once, when this many calls are finished."""

    def __init__(self, n_calls, error=KeyboardInterrupt):
        self.n_calls, self.error = n_calls, error

    def __call__(self, n_finished):
        if n_finished >= self.n_calls:
            self.n_calls = np.inf
            raise self.error("stopped")


def troubled_record(problem, path):
    """A record that another start may open with no `trouble`, and not be warned."""
    return RecordedProblem(problem, path, ignore=["trouble"])
