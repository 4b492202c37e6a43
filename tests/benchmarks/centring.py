"""ProgressiveNSGA2 under Yield and MVaR, and corners against scenarios.

python -m tests.benchmarks.centring [band-pass] [spring] [mvar] [corners]
"""

import itertools
import sys
import time
import warnings

import numpy as np
from pymoo.core.problem import Problem
from pymoo.optimize import minimize
from pymoo.problems import get_problem
from scipy import stats

import pymoo_robust as pr
from pymoo_robust.evaluation.sampler import Sampler
from tests.simulators import band_pass

SEEDS = range(101, 106)


def compare_yields(problem, world, n_calls, best, true_yield):
    """Print how far each seed is short of the `best` yield, by price, and of its stated yields."""
    worst = []
    for seed in SEEDS:
        start = time.process_time()
        algorithm = pr.ProgressiveNSGA2(perturbation=world, constraints=pr.Yield())
        res = minimize(problem, algorithm, ("n_eval", n_calls), seed=seed)
        seconds, truth = time.process_time() - start, true_yield(res.X)
        gaps = [top - truth[res.F[:, 0] <= price].max(initial=0) for price, top in best.items()]
        errors = 1 - res.F[:, 1] - truth
        worst.append(max(gaps))
        print(
            f"seed {seed}: short by {np.round(gaps, 3)}; stated yields off by at most "
            f"{np.abs(errors).max():.3f}, {errors.mean():+.4f} on average; {seconds:.1f} s"
        )
    print(f"largest shortfall: median {np.median(worst):.3f}, worst seed {max(worst):.3f}")


def filter_yield():
    print("band-pass, prices", list(band_pass.BEST_YIELD))
    board, world = band_pass.board(), band_pass.world()
    compare_yields(board, world, 900_000, band_pass.BEST_YIELD, band_pass.true_yield)


def spring(wire, coil, turns, temp=20.0):
    """A compression spring in mm and N, loaded with 150 N; the stress has Wahl's factor."""
    index, modulus = coil / wire, 79_000 * (1 - 3e-4 * (temp - 20))
    wahl = (4 * index - 1) / (4 * index - 4) + 0.615 / index
    return {
        "rate": modulus * wire / (8 * index**3 * turns),
        "stress": wahl * 8 * 150 * coil / (np.pi * wire**3),
        "solid": (turns + 2) * wire,
    }


def spring_price(wire_nominal, tol):
    return np.round(wire_nominal**2 + 0.06 / tol)


def spring_yield():
    limits = {"rate": (9.3, 10.7), "stress": (None, 650), "solid": (None, 32)}
    values = {
        "wire": [1.6, 1.8, 2, 2.24, 2.5, 2.8, 3.15, 3.55, 4, 4.5],
        "coil": np.arange(8, 40.1, 0.5),
        "turns": np.arange(3, 16.1, 0.5),
        "tol": [0.005, 0.01, 0.02, 0.03],
    }
    problem = pr.Simulator(
        spring,
        {name: pr.Catalogue(each) for name, each in values.items()},
        parameters={"temp": 20.0},
        formulas={"price": spring_price},
        minimize=["price"],
        limits=limits,
        vectorized=True,
    )
    parts = pr.Uniform(ratio={"wire": "tol", "coil": "tol"}, multiplicative=True, boundary="extend")
    world = pr.Uncertainty(parts, corners=[{"temp": -30}, {"temp": 120}])
    scatter = 2 * stats.qmc.Sobol(2, seed=0).random(4096).T - 1

    def true_yield(X):
        wire, coil, turns, tol = X.T[..., None]
        built = wire * (1 + tol * scatter[0]), coil * (1 + tol * scatter[1]), turns
        met = [
            (responses[name] >= (low or 0)) & (responses[name] <= high)
            for responses in (spring(*built, temp) for temp in (-30, 120))
            for name, (low, high) in limits.items()
        ]
        return np.all(met, axis=0).mean(axis=1)

    X = np.array(list(itertools.product(*values.values())))
    nominal = spring(*X.T[:3])
    X = X[(np.abs(nominal["rate"] - 10) < 3) & (nominal["stress"] < 750) & (nominal["solid"] < 34)]
    yields, prices = true_yield(X), spring_price(X[:, 0], X[:, 3])
    best = {}
    for price in np.unique(prices):
        if (top := yields[prices == price].max()) > max(best.values(), default=0):
            best[int(price)] = round(float(top), 3)
    print("spring, by brute force", best)
    compare_yields(problem, world, 100_000, best, true_yield)


class BraninCurrin(Problem):
    """With the disc constraint, as in Daulton et al. (2022)."""

    def __init__(self):
        super().__init__(n_var=2, n_obj=2, n_ieq_constr=1, xl=0, xu=1)

    def _evaluate(self, X, out, *args, **kwargs):
        a, b = X.T
        u, v = 15 * a - 5, 15 * b
        branin = (v - 5.1 * u**2 / (4 * np.pi**2) + 5 * u / np.pi - 6) ** 2
        branin += 10 * (1 - 1 / (8 * np.pi)) * np.cos(u) + 10
        ratio = np.polyval([2300, 1900, 2092, 60], a) / np.polyval([100, 500, 4, 20], a)
        out["F"] = np.column_stack([branin, (1 - np.exp(-0.5 / np.maximum(b, 1e-9))) * ratio])
        out["G"] = (u - 2.5) ** 2 + (v - 7.5) ** 2 - 50


def joint_bounds():

    cases = [
        (BraninCurrin(), pr.Normal(std=0.05, boundary="extend"), 0.7),
        (get_problem("welded_beam"), pr.Uniform(ratio=0.02), 0.9),
        (get_problem("carside"), pr.Normal(ratio=0.02), 0.8),
    ]
    for problem, errors, alpha in cases:
        sampler, covered = Sampler(problem, errors), []
        draws = sampler.inputs.draw("sobol", 2**14, np.random.default_rng(0))
        for seed in SEEDS:
            algorithm = pr.ProgressiveNSGA2(40, perturbation=errors, measure=pr.MVaR(alpha))
            res = minimize(problem, algorithm, ("n_eval", 100_000), seed=seed)
            X, owners = np.unique(res.X, axis=0, return_inverse=True)
            F, G, _ = sampler.split(sampler.evaluate(X, draws))
            passes = (G <= 0).all(axis=2)
            rows = zip(owners.ravel(), res.F, strict=True)
            covered.append([np.mean(passes[i] & (F[i] <= row).all(axis=1)) for i, row in rows])
        off = np.concatenate(covered) - alpha
        worst = min(np.mean(np.abs(np.array(each) - alpha) <= 0.02) for each in covered)
        print(
            f"{problem.name()}, alpha {alpha}: {len(off) // len(SEEDS)} rows a run; true share "
            f"from {off.min():+.3f} to {off.max():+.3f} off; within 0.02 in "
            f"{np.mean(np.abs(off) <= 0.02):.1%}, worst seed {worst:.1%}"
        )


def corners():
    board, world = band_pass.board(), band_pass.world()
    as_scenarios = pr.Uncertainty(world.perturbation, scenarios=band_pass.CORNERS)
    for grades, best in band_pass.REFERENCE.items():
        if best.cost in band_pass.BEST_YIELD and best.best_yield < 1:
            X = [[*best.parts_for_yield, *grades]]
            scrap = [
                1 - pr.assess(board, X, w, n_samples=60_000).p_feasible[0]
                for w in (world, as_scenarios)
            ]
            print(
                f"{best.cost} cents: scrap {scrap[0]:.3f} at corners, {scrap[1]:.3f} as scenarios"
            )


if __name__ == "__main__":
    warnings.simplefilter("ignore", pr.FailedEvaluationWarning)
    parts = {
        "band-pass": filter_yield,
        "spring": spring_yield,
        "mvar": joint_bounds,
        "corners": corners,
    }
    for name in sys.argv[1:] or parts:
        parts[name]()
