"""A user's script, whose simulator kills it at a given call.

Arguments: the file, the number of workers, and the calls to finish first.
"""

import os
import signal
import sys
from multiprocessing.pool import ThreadPool
from pathlib import Path

from pymoo.optimize import minimize
from pymoo.parallelization import StarmapParallelization

from pymoo_robust import NSGA2DTI
from tests.problems.records.simulators import Rig, troubled_record

BATCH = 12


def run(problem):
    return minimize(problem, NSGA2DTI(4, n_samples=3), ("n_gen", 4), seed=1)


if __name__ == "__main__":
    path, n_workers, n_calls = Path(sys.argv[1]), int(sys.argv[2]), int(sys.argv[3])

    def die(n_finished):
        if n_finished >= n_calls:
            os.kill(os.getpid(), getattr(signal, "SIGKILL", signal.SIGTERM))

    problem = Rig(die)
    if n_workers > 1:
        problem.elementwise_runner = StarmapParallelization(ThreadPool(n_workers).starmap)
    run(troubled_record(problem, path))
