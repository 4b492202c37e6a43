"""The runs behind the directory `v0_2_0`, which version 0.2.0 wrote. Both stay as they are.

`python -m tests.released.cases_0_2_0 DIRECTORY` stores the same things with the installed version.
They were written under the oldest NumPy that we support, which cannot read newer pickles.
"""

import importlib
import json
import pickle
import sys
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
from pymoo.algorithms.moo.nsga2 import NSGA2
from pymoo.core.problem import Problem
from pymoo.optimize import minimize
from scipy import stats
from sklearn.linear_model import LinearRegression

import pymoo_robust as pr
from pymoo_robust.study import Study
from tests.released import cases
from tests.released.cases import SIZE, Plate, Rack

FOLDER = Path(__file__).with_name("v0_2_0")
PUBLIC = ["pymoo_robust", *(f"pymoo_robust.{m}" for m in ("factors", "stats", "study", "plots"))]


class Strut(Problem):
    """It fails where x1 is above 9."""

    def __init__(self):
        super().__init__(n_var=2, n_obj=2, n_ieq_constr=2, xl=1, xu=10)

    def _evaluate(self, X, out, *args, load=3.0, finish="raw", **kwargs):
        F = np.column_stack([X.sum(axis=1), 10 / X[:, 0] + (finish == "raw")])
        out["F"] = np.where(X[:, :1] > 9, np.nan, F)
        out["G"] = np.column_stack([load - X[:, 0], 2 - X[:, 1]])


def loads():
    return pr.Uncertainty(pr.Normal(std=0.1), parameters={"load": stats.norm(3, 0.2)})


def scenarios():
    rows = pd.DataFrame({"load": [2.0, 3, 4], "finish": ["raw", "ground", "raw"]})
    return pr.Uncertainty(pr.Uniform(radius=0.1), parameters=rows, weights=[3, 2, 1])


def long_table():
    rows = pd.DataFrame({"load": stats.norm(3, 0.2).ppf((np.arange(400) + 0.5) / 400)})
    return pr.Uncertainty(pr.Normal(std=0.1), parameters=rows)


def surrogate_runs():
    """Maps a name to a problem, an algorithm and a termination."""
    box, target, calls = pr.Uniform(ratio=0.05), pr.Reliability(beta=3), ("n_eval", 30)

    def surrogate(perturbation, **options):
        return pr.SurrogateNSGA2(SIZE, batch_size=10, perturbation=perturbation, **options)

    X = np.linspace([0, 1], [1, 0], 5) ** [1, 2]
    earlier = (X, *Plate().evaluate(X))
    return {
        "surrogate": (Plate(), surrogate(box, data=earlier), calls),
        "surrogate-mixed": (Rack(), surrogate(box), calls),
        "surrogate-scenarios": (Strut(), surrogate(scenarios()), calls),
        "surrogate-own-model": (Plate(), surrogate(box, model=LinearRegression()), calls),
        "surrogate-reliability": (Strut(), surrogate(loads(), constraints=target), calls),
    }


def sampling_runs():
    """The same for the algorithms and wrappers that sample the problem itself."""
    box, target, six = pr.Uniform(ratio=0.1), pr.Reliability(pf=1e-3), ("n_gen", 6)

    def progressive(perturbation, **options):
        return pr.ProgressiveNSGA2(SIZE, perturbation=perturbation, **options)

    wrapper = pr.RobustProblem(Strut(), scenarios(), n_samples=6, on_failure=pr.Retry(1))
    baselines = (pr.MOEARE, pr.RMOEADVA, pr.CNSDEDVC, pr.LRMOEA)
    return {
        **cases.runs(),
        "progressive-reliability": (
            Strut(),
            progressive(loads(), constraints=target),
            ("n_eval", 20_000),
        ),
        "progressive-long-table": (
            Strut(),
            progressive(long_table(), constraints=pr.Reliability(pf=1e-2, joint=True)),
            ("n_eval", 20_000),
        ),
        "wrapper-scenarios": (wrapper, NSGA2(SIZE), six),
        **{
            kind.__name__.lower(): (Plate(), kind(SIZE, perturbation=box), six)
            for kind in baselines
        },
    }


def other_objects():
    X = np.array([[4.0, 3], [5, 2.2]])
    res = minimize(*surrogate_runs()["surrogate"], seed=1)
    return {
        "X": X,
        "assessment": pr.assess(Strut(), X, scenarios(), n_samples=60),
        "failure": pr.failure_probability(Strut(), X, loads(), n_calls=2000),
        "sensitivity": pr.sensitivity(Strut(), X, loads()),
        "confirmation": res.algorithm.confirm(res.X[0]),
        "calls": res.calls,
        "perturbations": [loads(), scenarios(), pr.Measured([[0.1, 0], [-0.1, 0.05]])],
    }


def recorded_run(problem):
    algorithm = pr.SurrogateNSGA2(SIZE, batch_size=10, perturbation=loads())
    return minimize(problem, algorithm, ("n_eval", 20), seed=1)


def study(directory, seeds=1):
    options = {"perturbation": loads()}
    algorithms = {
        "Surrogate": pr.SurrogateNSGA2(SIZE, batch_size=12, **options),
        "DTI": pr.NSGA2DTI(4, n_samples=2, **options),
    }
    return Study(
        {"strut": Strut()}, algorithms, pr.CallBudget(24), seeds=seeds, directory=directory
    )


def public_names():
    names = {}
    for module in map(importlib.import_module, PUBLIC):
        for name in module.__all__:
            names.setdefault(getattr(module, name).__module__, []).append(name)
    return names


def store(directory):
    def write(name, content):
        (directory / name).write_bytes(pickle.dumps(content, 4))

    directory.mkdir()
    for name, (problem, algorithm, termination) in surrogate_runs().items():
        algorithm.setup(problem, termination=termination, seed=1)
        algorithm.next()
        algorithm.next()
        write(f"{name}.checkpoint", algorithm)
        batch = algorithm.ask()
        write(f"{name}.waiting", {"algorithm": algorithm, "X": batch.get("X")})
    for name, (problem, algorithm, termination) in sampling_runs().items():
        algorithm.setup(problem, termination=termination, seed=1)
        for _ in range(cases.STEPS_BEFORE_CHECKPOINT):
            algorithm.next()
        write(f"{name}.checkpoint", algorithm)
    for name, run in (surrogate_runs() | sampling_runs()).items():
        write(f"{name}.result", minimize(*run, seed=1, save_history=name == "surrogate"))
    write("unused.objects", surrogate_runs() | sampling_runs())
    write("other.objects", other_objects())
    record = pr.RecordedProblem(Strut(), directory / "calls.sqlite")
    recorded_run(record)
    study(directory / "study").run(1)
    (directory / "public_names.json").write_text(json.dumps(public_names(), indent=1))


if __name__ == "__main__":
    from tests.released import cases_0_2_0  # so that pickles name this module, not __main__

    warnings.simplefilter("ignore")
    cases_0_2_0.store(Path(sys.argv[1]))
