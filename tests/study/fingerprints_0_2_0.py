"""The objects behind `fingerprints_0_2_0.json.gz`, in which 0.2.0 described them for its studies.

Both stay as they are. With 0.2.0 installed, `python -m tests.study.fingerprints_0_2_0` wrote it.
"""

import dataclasses
import enum
import gzip
import json
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pandas as pd
from pymoo.algorithms.moo.nsga2 import NSGA2
from pymoo.util.misc import termination_from_tuple
from scipy import interpolate, stats

import pymoo_robust as pr
from tests.released.cases_0_2_0 import Strut, sampling_runs, surrogate_runs

FILE = Path(__file__).with_suffix(".json.gz")


class Metal(enum.Enum):
    STEEL, TIN = 1, 2


@dataclasses.dataclass
class Section:
    holes: list = dataclasses.field(default_factory=list)


def laden(k=1):
    """Holds what today's fingerprints tell otherwise."""
    problem = Strut()
    problem.formulas = [lambda x: x + 1, (lambda x: x + 2, lambda x: x + 3)[k - 1]]
    problem.many = [lambda x, i=i: x * i for i in range(60)]
    problem.metal, problem.section, problem.mesh = Metal.TIN, Section(), Path("mesh.inp")
    problem.curve = interpolate.CubicSpline([0, 1, 2], [0, 1, 0])
    problem.table = pd.DataFrame({"load": np.arange(100) / 8})
    problem.pool = ThreadPoolExecutor(1)
    return problem


def cases():
    runs = surrogate_runs() | sampling_runs()
    runs["laden"] = laden(), NSGA2(4), ("n_gen", 1)
    sizes = pr.Normal(std=lambda X: X / 100)
    runs["own-sizes"] = Strut(), pr.NSGA2DTI(4, perturbation=sizes, measure=pr.CVaR(0.8)), None
    runs["measured"] = Strut(), pr.NSGA2DTI(4, perturbation=pr.Measured([[0.1, 0], [0, 0.1]])), None
    loads = {"load": stats.norm(3, 0.2)}
    tied = pr.Uncertainty(pr.Normal(std=[0.1, 0]), parameters=loads, correlation={(0, "load"): 0.5})
    runs["correlated"] = Strut(), pr.NSGA2DTI(4, perturbation=tied, on_failure=pr.Retry(2)), None
    if hasattr(stats, "Normal"):
        newer = pr.Distributions([stats.Normal(sigma=0.1)] * 2)
        runs["newer-distribution"] = Strut(), pr.NSGA2DTI(4, perturbation=newer), None
    for name in "tp1", "tp10", "rtp1", "mtp1":
        runs[name] = pr.get_problem(name), NSGA2(4), pr.CallBudget(10)
    return {
        name: {"problem": p, "algorithm": a, "termination": termination_from_tuple(t)}
        for name, (p, a, t) in runs.items()
    }


if __name__ == "__main__":
    from pymoo_robust.study.task import described
    from tests.study import fingerprints_0_2_0  # so that the classes are not those of __main__

    texts = {name: described(parts) for name, parts in fingerprints_0_2_0.cases().items()}
    FILE.write_bytes(gzip.compress(json.dumps(texts).encode(), mtime=0))
