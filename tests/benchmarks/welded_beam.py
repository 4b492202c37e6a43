"""How many welded beams stay feasible under 2% tolerances, by `assess`."""

import numpy as np
from pymoo.algorithms.moo.nsga2 import NSGA2
from pymoo.optimize import minimize
from pymoo.problems import get_problem

from pymoo_robust import NSGA2DTI, ProgressiveNSGA2, Uniform, assess
from tests.benchmarks.runs import header, options, over_seeds, row

TOLERANCES = {
    "±2% of the value": Uniform(ratio=0.02, multiplicative=True),
    "±2% of the range": Uniform(ratio=0.02),
}


def shares(algorithm, calls, tolerance, seed):
    beam = get_problem("welded_beam")
    p_feasible = assess(
        beam, minimize(beam, algorithm, ("n_eval", calls), seed=seed), tolerance
    ).p_feasible
    return np.median(p_feasible), p_feasible.min(), np.mean(p_feasible >= 0.9)


if __name__ == "__main__":
    chosen = options(__doc__, 11)
    header("Tolerance", "Algorithm", "Calls", "Median design", "Worst design", "Designs over 90%")
    for label, tolerance in TOLERANCES.items():
        for algorithm, calls in [
            (NSGA2(), 20_000),
            (NSGA2DTI(perturbation=tolerance), 600_000),
            (ProgressiveNSGA2(perturbation=tolerance), 90_000),
        ]:
            medians = np.median(over_seeds(shares, chosen, algorithm, calls, tolerance), axis=0)
            row(label, type(algorithm).__name__, f"{calls:,}", *(f"{m:.1%}" for m in medians))
