"""A user's script, whose simulator kills it at a given call.

Arguments: the file, the number of a runner's workers or 0 for an executor, and the calls to
finish first.
"""

import os
import signal
import sys
import threading
from concurrent.futures import ThreadPoolExecutor
from multiprocessing.pool import ThreadPool
from pathlib import Path

import numpy as np
from pymoo.optimize import minimize
from pymoo.parallelization import StarmapParallelization

from pymoo_robust import NSGA2DTI
from pymoo_robust.evaluation.workers import Workers
from pymoo_robust.uncertainty.inputs import Points
from tests.problems.records.simulators import Rig, troubled_record

BATCH = 12


def run(problem):
    return minimize(problem, NSGA2DTI(4, n_samples=3), ("n_gen", 4), seed=1)


def run_on_executor(problem):
    """One worker makes a batch of calls, while this thread is busy with something else."""
    with ThreadPoolExecutor(1) as pool, Workers(problem, pool) as workers:
        has_all = threading.Event()
        pool.submit(has_all.wait)
        for x in np.linspace([0, 0], [1, 1], BATCH):
            workers.submit(0, Points(x[None]))
        has_all.set()
        pool.submit(int).result()


if __name__ == "__main__":
    path, n_workers, n_calls = Path(sys.argv[1]), int(sys.argv[2]), int(sys.argv[3])

    def die(n_finished):
        if n_finished >= n_calls:
            os.kill(os.getpid(), getattr(signal, "SIGKILL", signal.SIGTERM))

    problem = Rig(die)
    if n_workers > 1:
        problem.elementwise_runner = StarmapParallelization(ThreadPool(n_workers).starmap)
    (run if n_workers else run_on_executor)(troubled_record(problem, path))
