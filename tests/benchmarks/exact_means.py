"""The processor time of exact means and of robust fronts.

Run with `python -m tests.benchmarks.exact_means`. The goals are 50 ms for the means of 100
designs in 20 variables, and 2 s for a front of 1,000 points.
"""

import time

import numpy as np

from pymoo_robust import get_problem
from pymoo_robust.problems.benchmarks.catalogue import CATALOGUE


def seconds(function, *args):
    start = time.process_time()
    function(*args)
    return time.process_time() - start


def main():
    print("At 20 variables. First call: tables are built. Later calls: the median of 9.")
    print("problem  first meof, ms  later meof, ms  front, s  front at delta 0.6, s")
    for name in CATALOGUE:
        if name == "tp10":
            continue
        problem = get_problem(name, n_var=20)
        X = np.random.default_rng(0).uniform(problem.xl, problem.xu, (100, 20))
        first, *later = (1000 * seconds(problem.meof, X) for _ in range(10))
        front = seconds(problem.robust_pareto_front)
        wide = seconds(get_problem(name, n_var=20, delta=0.6).robust_pareto_front)
        print(f"{name:<7}{first:>16.1f}{np.median(later):>16.1f}{front:>10.2f}{wide:>23.2f}")


if __name__ == "__main__":
    main()
