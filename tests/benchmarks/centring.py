"""Yield against price with ProgressiveNSGA2: python -m tests.benchmarks.centring [seeds]"""

import sys
import time

import numpy as np
from pymoo.optimize import minimize

from pymoo_robust import ProgressiveNSGA2, Yield
from tests.simulators import band_pass


def run_band_pass(seed, n_calls=900_000, **options):
    """The shortfall from the best yield at each price, and the stated yields' errors."""
    algorithm = ProgressiveNSGA2(perturbation=band_pass.world(), constraints=Yield(), **options)
    res = minimize(band_pass.board(), algorithm, ("n_eval", n_calls), seed=seed)
    truth, cost = band_pass.true_yield(res.X), res.F[:, 0]
    gaps = [best - truth[cost <= c].max(initial=0) for c, best in band_pass.BEST_YIELD.items()]
    return np.array(gaps), 1 - res.F[:, 1] - truth, res


if __name__ == "__main__":
    print("price", list(band_pass.BEST_YIELD))
    for seed in map(int, sys.argv[1:] or range(101, 106)):
        start = time.process_time()
        gaps, errors, res = run_band_pass(seed)
        print(
            f"seed {seed}: short by {gaps.round(3)}, worst {gaps.max():.3f}; stated off by "
            f"{np.abs(errors).max():.3f}; {res.algorithm.n_gen} generations, "
            f"{res.algorithm.n_samples} samples, {time.process_time() - start:.1f} s"
        )
