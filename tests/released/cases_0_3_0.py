"""The runs behind the directory `v0_3_0`: checkpoints of format 1. Both stay as they are.

`python -m tests.released.cases_0_3_0 DIRECTORY` stores the same things with the installed version.
They were written under the oldest NumPy that we support, which cannot read newer pickles.
"""

import pickle
import sys
import warnings
from pathlib import Path

import numpy as np

import pymoo_robust as pr
from tests.released.cases_0_2_0 import Strut, loads

FOLDER = Path(__file__).with_name("v0_3_0")
N_CALLS = 24


def divide(R1, R2, temp):
    return {"ratio": R2 / (R1 * (1 + 2e-4 * (temp - 25)) + R2)}


def cost(tol):
    return 0.1 / tol


def divider():
    """A Simulator with catalogues, a grade and corners, and the options of its run."""
    parts = pr.Catalogue.series("E12", 1, 10)
    board = pr.Simulator(
        divide,
        {"R1": parts, "R2": parts, "tol": pr.Catalogue([0.01, 0.05, 0.1])},
        parameters={"temp": 25.0},
        formulas={"cost": cost},
        minimize=["cost"],
        limits={"ratio": (0.47, 0.53)},
    )
    errors = pr.Uniform(ratio={"R1": "tol", "R2": "tol"}, multiplicative=True, boundary="extend")
    world = pr.Uncertainty(errors, corners=[{"temp": -40.0}, {"temp": 85.0}])
    return board, {"perturbation": world, "constraints": pr.Yield(at_least=0.9)}


def strut():
    """A plain problem that fails in a region, with a parameter and a target."""
    return Strut(), {"perturbation": loads(), "constraints": pr.Reliability(beta=3)}


def store(directory):
    """Each run has made two batches of three, and has asked for the last."""
    directory.mkdir()
    for case in (divider, strut):
        problem, options = case()
        algorithm = pr.SurrogateNSGA2(4, batch_size=8, **options)
        algorithm.setup(problem, termination=("n_eval", N_CALLS), seed=1)
        algorithm.next()
        algorithm.next()
        X = algorithm.ask().get("X")
        waiting = pickle.dumps({"algorithm": algorithm, "X": X, "calls": algorithm.calls}, 4)
        (directory / f"{case.__name__}.waiting").write_bytes(waiting)
        res = algorithm.run()
        assert np.size(res.F)
        (directory / f"{case.__name__}.result").write_bytes(pickle.dumps(res, 4))


if __name__ == "__main__":
    from tests.released import cases_0_3_0  # so that pickles name this module, not __main__

    warnings.simplefilter("ignore")
    cases_0_3_0.store(Path(sys.argv[1]))
