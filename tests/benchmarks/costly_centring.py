"""Design centring and joint bounds with SurrogateNSGA2, judged on the true functions."""

import itertools
import resource

import moocore
import numpy as np
from scipy import optimize, stats

from pymoo_robust import MVaR, Reliability, SurrogateNSGA2, Yield, assess
from tests.benchmarks.runs import header, options, over_seeds, row
from tests.benchmarks.volume import UNSEEN_SEEDS, kept, outcome
from tests.simulators import band_pass, centring_cases

COSTS = ("Warned", "CPU s", "Peak MB")


def solve(problem, world, n_calls, seed, **settings):
    results, algorithm = [], SurrogateNSGA2(perturbation=world, **settings)
    run = outcome(problem, algorithm, n_calls, UNSEEN_SEEDS + seed, results)
    megabytes = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024
    return results[0], [run.warned, run.seconds, megabytes]


def shortfall(costs, yields, best):
    """The most by which the best yield on offer at a price falls short of `best`, by price."""
    return max(top - yields[costs <= price + 1e-9].max(initial=0) for price, top in best.items())


def band_pass_yield(solver, seed):
    res, costs = solve(band_pass.board(solver), band_pass.world(), 300, seed, constraints=Yield())
    true = band_pass.true_yield(res.X)
    misstated = np.abs(1 - res.F[:, -1] - true).max()
    return shortfall(res.F[:, 0], true, band_pass.BEST_YIELD), misstated, *costs


def band_pass_q(seed):
    problem, target = band_pass.board(maximize=["Q"]), Reliability(p_fail=0.05, joint=True)
    res, costs = solve(problem, band_pass.world(), 300, seed, constraints=target)
    passes, Q = band_pass.true_builds(res.X, 100_000)
    is_sound = passes.mean(axis=1) >= 0.95 - 0.002  # three standard errors of that count
    shares = [
        Q.mean(axis=1)[is_sound & (res.F[:, 0] <= price + 1e-9)].max(initial=0) / best
        for price, best in band_pass.BEST_Q.items()
    ]
    return *shares, passes.mean(axis=1).min(), *costs


def lc_unit(seed):
    return 2 * stats.qmc.Sobol(3, seed=seed).random(2**16) - 1


@kept
def lc_least_cost():
    """By SLSQP on the 99% quantile of many builds, from the worst-case optimum."""
    unit, start = lc_unit(0), np.array([2.0, 2.0, 0.9, 0.1, 0.1, 0.08])
    found = optimize.minimize(
        lambda x: (1 / (x * start)[3:]).sum() / 30,
        np.ones(6),
        method="SLSQP",
        bounds=[(0.9, 1.1)] * 3 + [(1, 1.6)] * 3,
        constraints={
            "type": "ineq",
            "fun": lambda x: -np.quantile(centring_cases.lc_excess(x * start, unit), 0.99),
        },
        options={"eps": 2e-3, "maxiter": 25, "ftol": 1e-4},
    )
    return 30 * found.fun


def lc_filter(seed):
    target = Reliability(p_fail=0.01, joint=True)
    res, costs = solve(*centring_cases.lc_filter(), 100, seed, constraints=target)
    scrap = np.mean(centring_cases.lc_excess(res.X, lc_unit(1)) > 0)
    return 100 * (res.F[0] / lc_least_cost() - 1), 100 * scrap, res.meets_target, *costs


@kept
def best_yields(name):
    """By price, from every combination of parts: a short count, and then a long one of the best."""
    problem, world = getattr(centring_cases, name)()
    X = np.array(list(itertools.product(*problem.design_space.catalogues.values())))
    costs = problem.data_sheet.quantity("cost", X)
    rough = assess(problem, X, world, n_samples=128).p_feasible
    best = {}
    for cost in np.unique(costs):
        leaders = X[costs == cost][np.argsort(-rough[costs == cost])[:40]]
        best[cost] = assess(problem, leaders, world, n_samples=8192).p_feasible.max()
    return best


def own_case(name, seed):
    problem, world = getattr(centring_cases, name)()
    res, costs = solve(problem, world, 80, seed, constraints=Yield())
    true = assess(problem, res, n_samples=16_384).p_feasible
    misstated = np.abs(1 - res.F[:, -1] - true).max()
    return shortfall(res.F[:, 0], true, best_yields(name)), misstated, *costs


def builds(problem, X, n_samples, seed):
    """The objectives (n, n_samples, 2); an infeasible build counts as the reference point."""
    offsets = 0.05 * stats.norm.ppf(stats.qmc.Sobol(2, seed=seed).random(n_samples))
    F, G = problem.evaluate((X[:, None] + offsets).reshape(-1, 2), return_values_of=["F", "G"])
    is_sound = (G <= 0).all(axis=1, keepdims=True)
    return np.where(is_sound, F, problem.reference).reshape(len(X), n_samples, 2)


def joint_volume(problem, X):
    """The hypervolume of the designs' MVaR sets on 512 fixed builds, and each design's set."""
    F, needed = builds(problem, X, 512, 0), int(np.ceil(problem.alpha * 512))
    F = np.take_along_axis(F, F[..., 0].argsort(axis=1)[..., None], axis=1)
    second = [np.partition(F[:, :k, 1], needed - 1)[:, needed - 1] for k in range(needed, 513)]
    sets = np.dstack([F[:, needed - 1 :, 0], np.transpose(second)])
    return moocore.hypervolume(sets.reshape(-1, 2), ref=problem.reference), sets


@kept
def best_volume(name):
    """From a grid, refined three times about the designs that add to the union."""
    problem, rng = getattr(centring_cases, name)(), np.random.default_rng(0)
    X = np.array(list(itertools.product(np.linspace(0, 1, 41), repeat=2)))
    for step in (0.015, 0.006, 0.002, 0):
        volume, sets = joint_volume(problem, X)
        is_best = moocore.is_nondominated(sets.reshape(-1, 2)).reshape(len(X), -1)
        X = X[(is_best & (sets < problem.reference).all(axis=2)).any(axis=1)]
        near = X[rng.integers(len(X), size=1500)] + step * rng.standard_normal((1500, 2))
        X = np.vstack([X, np.clip(near, 0, 1)])
    return volume


def joint_bounds(name, seed):
    problem = getattr(centring_cases, name)()
    res, costs = solve(problem, None, 106, seed, measure=MVaR(problem.alpha))
    offsets = 0.05 * stats.norm.ppf(stats.qmc.Sobol(2, seed=1).random(2**13))
    points = (res.X[:, None] + offsets).reshape(-1, 2)
    F, G = problem.evaluate(points, return_values_of=["F", "G"])
    is_inside = (res.F.repeat(len(offsets), axis=0) >= F).all(axis=1) & (G <= 0).all(axis=1)
    shares = is_inside.reshape(len(res.X), -1).mean(axis=1)
    regret = best_volume(name) - joint_volume(problem, res.X)[0]
    holds = shares >= problem.alpha - 0.02
    return regret, np.mean(holds), np.mean(holds & (shares <= problem.alpha + 0.02)), *costs


def report(name, function, chosen, *arguments):
    """Each cell is the median, and then the range over the seeds."""
    found = over_seeds(function, chosen, *arguments)
    row(name, *(f"{np.median(v):.3g} ({v.min():.3g} to {v.max():.3g})" for v in found.T))
    return found


def main():
    chosen = options(__doc__, 5, ("ngspice", "twin", "own", "q", "lc", "mvar"))
    header("Case", "Yield short of the best", "Yield misstated", *COSTS)
    for solver in {"ngspice", "twin"} & set(chosen.parts):
        report(f"Band-pass, {solver}", band_pass_yield, chosen, solver)
    for name in ("regulator", "spring") * ("own" in chosen.parts):
        report(name, own_case, chosen, name)
    if "q" in chosen.parts:
        header(
            "Case", *(f"Q at {price} / best" for price in band_pass.BEST_Q), "Least yield", *COSTS
        )
        report("Band-pass", band_pass_q, chosen)
    if "lc" in chosen.parts:
        header("Case", f"% above {lc_least_cost():.2f}", "True scrap, %", "Met", *COSTS)
        report("LC filter", lc_filter, chosen)
    if "mvar" in chosen.parts:
        header("Case", "Regret", "Bounds hold", "And are within 0.02", *COSTS)
        for name in ("GaussianMixture", "BraninCurrin"):
            regrets = report(name, joint_bounds, chosen, name)[:, 0]
            print(f"Mean regret {regrets.mean():.3g}, of a best volume of {best_volume(name):.5g}")


if __name__ == "__main__":
    main()
