"""Checkpoints that are made in a callback, or of a problem with a pool."""

import pickle
import re
import subprocess
import sys
from functools import partial
from pathlib import Path

import numpy as np
import pytest
from pymoo.core.callback import Callback
from pymoo.core.problem import ElementwiseProblem
from pymoo.optimize import minimize
from pymoo.parallelization import JoblibParallelization

from pymoo_robust import MOPSO, NSGA2DTI, RMEAD, Uniform
from tests.algorithms.test_every_algorithm import SAMPLING, SURROGATE, over
from tests.sample_problems import Fenced

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")

ROOT = Path(__file__).parents[2]
OTHERS = {"MOPSO": partial(MOPSO, 10), "RMEAD": partial(RMEAD, [1, 1], n_spread_gen=3, pop_size=20)}


class Saving(Callback):
    def __init__(self):
        super().__init__()
        self.generations, self.saved = [], None

    def notify(self, algorithm):
        self.generations.append(algorithm.n_gen)
        if algorithm.n_gen == 2:
            self.saved = pickle.dumps(algorithm)


class Line(ElementwiseProblem):
    def _evaluate(self, x, out, *args, **kwargs):
        out["F"] = [x[0], 1 - x[0]]


@over(SAMPLING | OTHERS | SURROGATE)
def test_a_checkpoint_made_in_a_callback_repeats_no_generation(make):
    termination = ("n_eval", 30) if make in SURROGATE.values() else ("n_gen", 5)
    whole = minimize(Fenced(), make(), termination, seed=1, callback=Saving())
    resumed = pickle.loads(whole.algorithm.callback.saved).run()
    assert resumed.algorithm.callback.generations == whole.algorithm.callback.generations
    assert resumed.n_calls == whole.n_calls
    np.testing.assert_array_equal(resumed.F, whole.F)


def test_a_joblib_runner_survives_a_checkpoint_and_history():
    runner = JoblibParallelization(2, backend="threading")
    problem = Line(n_var=1, n_obj=2, xl=0, xu=1, elementwise_runner=runner)
    algorithm = NSGA2DTI(4, n_samples=2, perturbation=Uniform(ratio=0.1))
    whole = minimize(problem, algorithm, ("n_gen", 3), seed=1, callback=Saving(), save_history=True)
    resumed = pickle.loads(whole.algorithm.callback.saved).run()
    np.testing.assert_array_equal(resumed.F, whole.F)
    assert resumed.problem.elementwise_runner.kwargs == {"backend": "threading"}


def test_the_manuals_pool_runs_where_processes_are_spawned(tmp_path):
    page = (ROOT / "docs" / "running.md").read_text("utf-8")
    script = tmp_path / "pool.py"
    (code,) = re.findall(r"^```py\n(.*?)^```", page, re.M | re.S)
    script.write_text(
        f"import sys; sys.path.insert(0, {str(ROOT)!r})\n"
        "import multiprocessing; multiprocessing.set_start_method('spawn', force=True)\n" + code
    )
    done = subprocess.run([sys.executable, script], capture_output=True, text=True, timeout=120)
    assert done.returncode == 0 and "designs" in done.stdout, done.stderr
