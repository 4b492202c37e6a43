"""How the planning of SurrogateNSGA2 scales, on Vanderplaats's stepped cantilever.

The file needs nothing else from the tests, so it also runs beside another installed version.
"""

import argparse
import resource
import time

import moocore
import numpy as np
from pymoo.core.problem import Problem
from pymoo.optimize import minimize
from scipy import optimize, stats

from pymoo_robust import SurrogateNSGA2, Uniform

CALLS = {5: 100, 10: 200, 20: 300}  # by the number of segments
RATIO, LOAD, MODULUS, LENGTH = 0.01, 5e4, 2e7, 500.0


class SteppedCantilever(Problem):
    """The widths and then the heights of n segments, from the root to the tip."""

    def __init__(self, n):
        low, high = np.repeat([1.0, 20], n), np.repeat([5.0, 70], n)
        super().__init__(n_var=2 * n, n_obj=2, n_ieq_constr=2 * n, xl=low, xu=high)
        self.arms = np.linspace(LENGTH, 0, n + 1)

    def outputs(self, X):
        b, h = np.split(X, 2, axis=-1)
        volume = (b * h) @ -np.diff(self.arms)
        deflection = (4 * LOAD / (MODULUS * b * h**3)) @ -np.diff(self.arms**3)
        stress = 6 * LOAD * self.arms[:-1] / (b * h**2)
        return np.stack([volume, deflection], -1), np.concatenate([stress - 14e3, h - 20 * b], -1)

    def _evaluate(self, X, out, *args, **kwargs):
        out["F"], out["G"] = self.outputs(X)


def sound_means(problem, X):
    """The true means of the designs that hold in 90% of their builds."""
    unit = 2 * stats.qmc.Sobol(problem.n_var, seed=0).random(512) - 1
    builds = X[:, None] + RATIO * (problem.xu - problem.xl) * unit
    F, G = problem.outputs(np.clip(builds, problem.xl, problem.xu))
    return F.mean(axis=1)[(G <= 0).all(axis=2).mean(axis=1) >= 0.9]


def reference_designs(problem):
    """By SLSQP on weighted sums, with each limit at its worst corner."""
    n, span = problem.n_var // 2, problem.xu - problem.xl

    def room(unit):
        corners = np.clip(unit + RATIO * np.repeat([[-1, -1], [-1, 1]], n, axis=1), 0, 1)
        G = problem.outputs(problem.xl + span * corners)[1]
        return -np.append(G[0, :n] / 14e3, G[1, n:] / 50)

    designs, unit = [], np.full(2 * n, 0.9)
    for weight in np.linspace(0.001, 0.9, 100):
        unit = optimize.minimize(
            lambda u, w=weight: np.log(problem.outputs(problem.xl + span * u)[0]) @ [w, 1 - w],
            unit,
            method="SLSQP",
            bounds=[(0, 1)] * (2 * n),
            constraints={"type": "ineq", "fun": room},
        ).x
        designs.append(problem.xl + span * unit)
    # The front is concave in places, which a sum of logarithms skips; so lines fill the gaps.
    steps = np.linspace(0, 1, 20)[:, None, None]
    return np.vstack(steps * designs[1:] + (1 - steps) * designs[:-1])


def relative_volume(problem, X):
    parts = np.array_split(reference_designs(problem), 50)  # so that they do not set the peak
    best, ours = np.vstack([sound_means(problem, part) for part in parts]), sound_means(problem, X)
    low, span = best.min(axis=0), np.ptp(best, axis=0)
    ours, best = (moocore.hypervolume((F - low) / span, ref=[1.1, 1.1]) for F in (ours, best))
    return ours / best


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--segments", type=int, nargs="+", choices=CALLS, default=list(CALLS))
    parser.add_argument("--seeds", type=int, nargs="+", default=[101])
    chosen = parser.parse_args()
    print("| Variables | Calls | Seed | Relative volume | CPU s | Peak MB |\n" + "|---" * 6 + "|")
    for n in chosen.segments:
        for seed in chosen.seeds:
            problem, start = SteppedCantilever(n), time.process_time()
            algorithm = SurrogateNSGA2(perturbation=Uniform(ratio=RATIO))
            res = minimize(problem, algorithm, ("n_eval", CALLS[n]), seed=seed)
            seconds = time.process_time() - start
            megabytes = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024
            volume = 0 if res.X is None else relative_volume(problem, res.X)
            cells = (2 * n, CALLS[n], seed, f"{volume:.3f}", f"{seconds:.0f}", f"{megabytes:.0f}")
            print("| " + " | ".join(map(str, cells)) + " |", flush=True)


if __name__ == "__main__":
    main()
