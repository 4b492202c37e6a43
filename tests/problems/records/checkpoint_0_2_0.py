"""The runs behind the directory `v0_2_0`, which version 0.2.0 wrote. Both stay as they are.

Each checkpoint holds a `RecordedProblem`, and was made one step before its run was stopped.
"""

import pickle
from pathlib import Path

from pymoo.core.problem import ElementwiseProblem
from pymoo.core.variable import Choice, Real

import pymoo_robust as pr
from tests.released.cases_0_2_0 import Strut, loads

FOLDER = Path(__file__).with_name("v0_2_0")


class Metal:
    def __init__(self, density):
        self.density = density


class Tank(ElementwiseProblem):
    def __init__(self, densities=(7.8, 2.7)):
        metals = Choice(options=[Metal(density) for density in densities])
        super().__init__(vars={"wall": Real(bounds=(1, 2)), "metal": metals}, n_obj=1)
        self.height = 2.0

    def _evaluate(self, x, out, *args, **kwargs):
        out["F"] = self.height * x["wall"] * x["metal"].density


def algorithms():
    return {
        "dti": (pr.NSGA2DTI(4, n_samples=2, perturbation=loads()), ("n_gen", 4)),
        "surrogate": (pr.SurrogateNSGA2(4, batch_size=8, perturbation=loads()), ("n_eval", 24)),
    }


def store(directory):
    for name, (algorithm, termination) in algorithms().items():
        record = pr.RecordedProblem(Strut(), directory / f"{name}.sqlite", version=2, ignore="load")
        algorithm.setup(record, termination=termination, seed=1)
        algorithm.next()
        (directory / f"{name}.checkpoint").write_bytes(pickle.dumps(algorithm))
        algorithm.next()
    record = pr.RecordedProblem(tank := Tank(), directory / "tank.sqlite")
    record.evaluate([{"wall": 1.5, "metal": metal} for metal in tank.vars["metal"].options])
