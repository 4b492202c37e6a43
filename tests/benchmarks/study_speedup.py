"""How much faster two processes finish a study than one, and whether their tables agree.

Run with `python -m tests.benchmarks.study_speedup` on an idle machine with two cores or more.
The study is a slice of the indicator paper's. The time includes starting the workers.
"""

import argparse
import statistics
import sys
import tempfile
import time

from joblib.externals.loky import get_reusable_executor

from pymoo_robust import IGDMEOF
from pymoo_robust.study.indicator_paper import Experiment


def timed(experiment, n_jobs):
    with tempfile.TemporaryDirectory() as folder:
        study = experiment.study(folder)
        start = time.perf_counter()
        n_runs = len(study.run(n_jobs).finished)
        seconds = time.perf_counter() - start
        get_reusable_executor().shutdown()  # or the next round would skip their start-up
        print(f"{n_runs} runs with n_jobs={n_jobs}: {seconds:.1f} s")
        return seconds, study.score({"igd_meof": IGDMEOF})


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, default=4)
    experiment = Experiment(n_vars=[10], n_runs=parser.parse_args().seeds)
    speedups, same = [], True
    for _ in range(3):
        (one, serial), (two, parallel) = timed(experiment, 1), timed(experiment, 2)
        speedups.append(one / two)
        same &= serial.equals(parallel)
    print(f"speed-up {statistics.median(speedups):.2f} ({min(speedups):.2f}-{max(speedups):.2f})")
    print(f"the tables are {'identical' if same else 'DIFFERENT'}")
    return 0 if same else 1


if __name__ == "__main__":
    sys.exit(main())
