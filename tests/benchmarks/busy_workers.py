"""How busy `executor=` keeps eight workers whose calls take lognormal times, and at what quality.

The share is counted until the last call starts, and its target is 85%. The relative volume should
be within 1% of that of a serial run. Run it on an idle machine; each run takes about a minute.
"""

import argparse
import threading
import time
import warnings
from concurrent.futures import ThreadPoolExecutor

import numpy as np
from pymoo.optimize import minimize

from pymoo_robust import SurrogateNSGA2, Uniform
from tests.benchmarks.volume import instance, relative_volume

WORKERS, SIGMA = 8, 0.6


class Sleeping(ThreadPoolExecutor):
    """Makes each call take a random time, and keeps when it began and ended."""

    def __init__(self, median, seed):
        super().__init__(WORKERS)
        self.median, self.rng, self.lock = median, np.random.default_rng(seed), threading.Lock()
        self.spans = []

    def submit(self, task):
        with self.lock:
            seconds = self.median * np.exp(SIGMA * self.rng.standard_normal())
        return super().submit(self._slowly, task, seconds)

    def _slowly(self, task, seconds):
        began = time.monotonic()
        time.sleep(seconds)
        result = task()
        self.spans.append((began, time.monotonic()))
        return result

    def busy_share(self):
        began, ended = np.transpose(self.spans)
        return np.sum(np.minimum(ended, began.max()) - began) / (WORKERS * np.ptp(began))


def volume(name, n_calls, seed, **options):
    problem, ratio = instance(name)
    tolerance = getattr(problem, "perturbation", Uniform(ratio=ratio))
    algorithm = SurrogateNSGA2(perturbation=tolerance, **options)
    res = minimize(problem, algorithm, ("n_eval", n_calls), seed=seed)
    assert res.n_calls == n_calls
    return relative_volume(name, res.X)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--problems", nargs="+", default=["welded_beam", "tp8-5"])
    parser.add_argument("--seeds", type=int, nargs="+", default=range(101, 106))
    parser.add_argument("--calls", type=int, default=100)
    parser.add_argument("--median", type=float, default=4.0, help="seconds of a call")
    args = parser.parse_args()
    warnings.simplefilter("ignore", UserWarning)
    print("| Problem | Busy | Least busy | Volume over the serial run's | Worst seed |")
    for name in args.problems:
        shares, ratios = [], []
        for seed in args.seeds:
            serial = volume(name, args.calls, seed)
            with Sleeping(args.median, seed) as pool:
                parallel = volume(name, args.calls, seed, executor=pool, batch_size=WORKERS)
            assert len(pool.spans) == args.calls
            shares.append(pool.busy_share())
            ratios.append(parallel / serial)
        busy = f"{np.median(shares):.1%} | {min(shares):.1%}"
        print(f"| {name} | {busy} | {np.median(ratios):.4f} | {min(ratios):.4f} |", flush=True)


if __name__ == "__main__":
    main()
