"""How often IGD-CF, HV and NS-CF reach IGD-OF's verdict, beside Mohammadi et al.'s Table IV.

Run with `python -m tests.benchmarks.preference`. Each of its runs takes over a minute.
"""

import argparse
import time
from itertools import combinations

import numpy as np
from pymoo.algorithms.moo.rnsga2 import RNSGA2
from pymoo.optimize import minimize
from pymoo.problems import get_problem
from pymoo.util.ref_dirs import get_reference_directions
from scipy.stats import ttest_ind_from_stats

from pymoo_robust.algorithms.rmead import RMEAD
from pymoo_robust.indicators.preference import UPCF

GENERATIONS = {
    **{"zdt1": 150, "zdt2": 150, "zdt3": 300, "zdt4": 500, "zdt6": 500},
    **{"dtlz1": 200, "dtlz2": 200, "dtlz3": 400, "dtlz4": 400, "dtlz5": 200, "dtlz6": 200},
}
# Multiplying by these makes smaller better.
SIGNS = {"igd_cf": 1, "hv": -1, "ns_cf": -1, "igd_of": 1}
PUBLISHED_DISAGREEMENTS = {
    "igd_cf": [],
    "hv": ["zdt3"],
    "ns_cf": ["zdt1", "zdt3", "dtlz2", "dtlz6"],
}


def reference_point(name):
    if name.startswith("zdt"):
        return np.array([[0.7, 0.2]])
    return np.array([[0.2, 0.4, 0.9] if name == "dtlz1" else [0.2, 0.2, 0.6]])


def true_front(name, problem):
    if name.startswith("zdt"):
        return problem.pareto_front(5000)
    if name in ("dtlz5", "dtlz6"):
        # pymoo would download this quarter circle.
        angle = np.linspace(0, np.pi / 2, 5000)
        return np.column_stack([np.cos(angle) / 2**0.5, np.cos(angle) / 2**0.5, np.sin(angle)])
    return problem.pareto_front(get_reference_directions("das-dennis", 3, n_partitions=200))


def competitors(ref_points):
    pop_size, epsilon = (50, 0.001) if ref_points.shape[1] == 2 else (200, 0.002)
    return {
        "R-MEAD-Te": RMEAD(ref_points, pop_size=pop_size, radius=0.05),
        "R-MEAD-Ws": RMEAD(
            ref_points, pop_size=pop_size, radius=0.02, decomposition="weighted_sum"
        ),
        # Unscaled, so that all three algorithms and the metric mean the same by "nearest".
        "R-NSGA-II": RNSGA2(ref_points, epsilon=epsilon, pop_size=pop_size, normalization="no"),
    }


def measure(name, n_runs):
    """Return {metric: {algorithm: one score a run}}; runs with one seed share a composite front."""
    problem, ref_points = get_problem(name), reference_point(name)
    algorithms = competitors(ref_points)
    runs = [
        {
            label: minimize(problem, algorithm, ("n_gen", GENERATIONS[name]), seed=seed).F
            for label, algorithm in algorithms.items()
        }
        for seed in range(1, n_runs + 1)
    ]
    nadir = np.vstack([F for sets in runs for F in sets.values()]).max(axis=0)
    pf = true_front(name, problem)
    scores = {metric: {label: [] for label in algorithms} for metric in SIGNS}
    for sets in runs:
        upcf = UPCF(sets, ref_points, radius=0.1, pf=pf, nadir=nadir)
        for label, F in sets.items():
            for metric, value in upcf.scores(F).items():
                scores[metric][label].append(value)
    return scores


def verdict(a, b):
    """Return -1 if a is smaller by Welch's t-test at 5%, 1 if it is larger, and else 0."""
    summaries = [value for x in (a, b) for value in (np.mean(x), np.std(x, ddof=1), len(x))]
    constant = np.ptp(a) == np.ptp(b) == 0
    differ = constant or ttest_ind_from_stats(*summaries, equal_var=False).pvalue < 0.05
    return int(np.sign(np.mean(a) - np.mean(b))) if differ else 0


def conclusions(metric, by_algorithm):
    """Return the verdict on each pair of algorithms, and the position of the best mean."""
    samples = [SIGNS[metric] * np.array(values) for values in by_algorithm.values()]
    return [verdict(a, b) for a, b in combinations(samples, 2)], np.mean(samples, axis=1).argmin()


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--runs", type=int, default=7, help="the paper has 25")
    parser.add_argument("--problems", nargs="+", choices=GENERATIONS, default=list(GENERATIONS))
    args = parser.parse_args()
    if args.runs < 2:
        parser.error("--runs must be at least 2 for a t-test")

    agreement = {metric: {} for metric in PUBLISHED_DISAGREEMENTS}
    for name in args.problems:
        scores = measure(name, args.runs)
        baseline, winner = conclusions("igd_of", scores["igd_of"])
        for metric, by_algorithm in scores.items():
            verdicts, best = conclusions(metric, by_algorithm)
            cells = [
                f"{k} {np.mean(v):.2e} ({np.std(v, ddof=1):.1e})" for k, v in by_algorithm.items()
            ]
            print(f"{name:6} {metric:7}", *cells, verdicts, sep="  ", flush=True)
            if metric in agreement:
                pairs = np.equal(verdicts, baseline)
                reversals = np.sum(np.multiply(verdicts, baseline) < 0)
                agreement[metric][name] = pairs.all(), pairs.sum(), reversals, best == winner

    n = len(args.problems)
    print(f"\nAgreement with IGD-OF over {args.runs} runs (the paper has 25)")
    for metric, by_problem in agreement.items():
        problems, pairs, reversals, winners = np.sum(list(by_problem.values()), axis=0)
        published = [name for name in PUBLISHED_DISAGREEMENTS[metric] if name in by_problem]
        ours = [name for name, (agrees, *_) in by_problem.items() if not agrees]
        print(
            f"{metric:7} {problems} of {n} problems (paper {n - len(published)}); "
            f"{pairs} of {3 * n} pairs, {reversals} reversed; same best mean on {winners}; "
            f"differs on {ours} (paper {published})"
        )
    print(f"{time.process_time():.0f} s of CPU")


if __name__ == "__main__":
    main()
