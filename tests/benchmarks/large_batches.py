"""Time and peak memory of one large evaluation of a wrapper.

Run with `python -m tests.benchmarks.large_batches` on Linux or macOS. The goals are under 1 GB
for 10,000 designs × 1,000 samples × 30 variables, and time in proportion to the calls. Each row
runs in a process of its own, whose peak includes the interpreter and the imports.
"""

import multiprocessing
import resource
import sys
import time

import numpy as np
from pymoo.problems import get_problem

from pymoo_robust import SampledMEOF, Uniform

SIZES = ((1_000, 1_000), (10_000, 100), (10_000, 1_000))


def measure(n_designs, n_samples, common):
    """Return the processor seconds and the peak resident megabytes."""
    problem = SampledMEOF(
        get_problem("zdt1", n_var=30), Uniform(ratio=0.05), n_samples=n_samples, common=common
    )
    X = np.random.default_rng(0).random((n_designs, 30))
    start = time.process_time()
    problem.evaluate(X)
    seconds = time.process_time() - start
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    return seconds, peak / (2**20 if sys.platform == "darwin" else 2**10)


def main():
    print("common  designs  samples  seconds  µs a call  peak MB")
    with multiprocessing.get_context("spawn").Pool(1, maxtasksperchild=1) as pool:
        for common in (True, False):
            for n_designs, n_samples in SIZES:
                seconds, peak = pool.apply(measure, (n_designs, n_samples, common))
                each = 1e6 * seconds / (n_designs * n_samples)
                print(
                    f"{common!s:<6}{n_designs:>9,}{n_samples:>9,}{seconds:>9.2f}{each:>11.3f}"
                    f"{peak:>9.0f}"
                )


if __name__ == "__main__":
    main()
