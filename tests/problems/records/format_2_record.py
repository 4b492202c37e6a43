"""The calls that are kept in format_2_simulator.sqlite. That file is never written again.

format_2.sqlite holds the calls of format_1_record.py.
"""

import numpy as np
from pymoo.core.variable import Choice, Integer

from pymoo_robust import RecordedProblem
from pymoo_robust.evaluation.calling import Request
from pymoo_robust.problems.simulator import Simulator
from pymoo_robust.uncertainty.inputs import Points


def solve(width, teeth, mount, load, metal):
    if teeth == 3:
        raise TimeoutError("no licence")
    return {"mass": width * load, "modes": [mount[0], len(metal) + np.nan], "noise": mount[1]}


def answers(path):
    """What the record gives for two builds, and how many calls that took."""
    variables = {"width": (0, 1), "teeth": Integer(bounds=(0, 3)), "grade": (0, 1)}
    gearbox = Simulator(
        solve,
        variables | {"mount": Choice(options=[(1, 2), (3, 4)])},
        parameters={"load": 1.0, "metal": "stål"},
        minimize=["mass"],
        limits={"noise": (None, 8)},
    )
    X = np.array([{"width": 0.25, "teeth": n, "grade": 0.5, "mount": (3, 4)} for n in (1, 3)])
    designs = np.array([[0.2, 1, 0.5, 1], [0.2, 3, 0.5, 1]])
    request = Request(Points(X, {"load": np.array([2.0, 2.5])}, designs), catch=(TimeoutError,))
    record = RecordedProblem(gearbox, path)
    return record.answer(request), record.n_new
