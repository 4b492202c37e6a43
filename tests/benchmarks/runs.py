"""What the benchmarks of the algorithms share."""

import argparse
import warnings

import numpy as np
from joblib import Parallel, delayed

from pymoo_robust import FewNeighboursWarning


def options(description, runs, parts=()):
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument("--runs", type=int, default=runs, help="seeds 1 to RUNS")
    parser.add_argument("--jobs", type=int, default=2, help="processes")
    if parts:
        parser.add_argument("--parts", nargs="+", choices=parts, default=parts)
    return parser.parse_args()


def over_seeds(function, chosen, *arguments):
    """The results of `function(*arguments, seed)`, stacked along a first axis of seeds."""
    tasks = (delayed(_quietly)(function, *arguments, seed) for seed in range(1, chosen.runs + 1))
    return np.array(Parallel(n_jobs=chosen.jobs)(tasks))


def _quietly(function, *arguments):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", FewNeighboursWarning)
        return function(*arguments)


def in_robust_valley(problem, X):
    """Whether the median x2 is nearer to the robust valley than to the nominal one."""
    robust, nominal = problem.robust_pareto_set(2)[0, 1], problem.pareto_set(2)[0, 1]
    x2 = np.median(X[:, 1])
    return abs(x2 - robust) < abs(x2 - nominal)


def header(*names):
    print("\n| " + " | ".join(names) + " |\n" + "|---" * len(names) + "|", flush=True)


def row(*cells):
    texts = (f"{cell:.3g}" if isinstance(cell, float) else str(cell) for cell in cells)
    print("| " + " | ".join(texts) + " |", flush=True)
