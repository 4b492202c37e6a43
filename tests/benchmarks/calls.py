"""ProgressiveNSGA2 against NSGA2DTI: quality for a number of calls."""

import argparse

import numpy as np
from pymoo.optimize import minimize
from scipy.stats import gmean

from pymoo_robust import (
    IGDMEOF,
    NSGA2DTI,
    ProgressiveNSGA2,
    ReliableNSGA2,
    get_problem,
)
from pymoo_robust.operators.mutation import MultiScaleMutation
from tests.algorithms.traps import TRAPS
from tests.benchmarks.runs import header, in_robust_valley, options, over_seeds, row

INSTANCES = [(n, D) for n in ("tp8", "rtp1", "rtp2", "rtp3", "rtp4", "rtp5") for D in (5, 10, 20)]
HELD_OUT = ["tp1", "tp2", "tp3", "tp4", "tp5", "tp6", "tp7", "tp9"]
BUDGETS = (9_000, 30_000, 90_000, 300_000, 900_000)


def scores(problem, algorithm, budgets, seed):
    """IGD_MEOF and the valley as one run passes each budget."""
    igd, found = IGDMEOF(problem), {}

    def record(state):
        if state.evaluator.n_eval in budgets or state.termination.has_terminated():
            X = state.opt.get("X")
            passed = min(budget for budget in budgets if budget >= state.evaluator.n_eval)
            found[passed] = igd(X), in_robust_valley(problem, X)

    minimize(problem, algorithm, ("n_eval", budgets[-1]), seed=seed, callback=record)
    return [found[budget] for budget in budgets]


def measure(chosen, algorithm, budgets, instances=INSTANCES):
    """Median IGD_MEOF and the share of runs in the valley, each (n_instances, n_budgets)."""
    runs = np.array(
        [over_seeds(scores, chosen, get_problem(*each), algorithm, budgets) for each in instances]
    )
    return np.median(runs[..., 0], axis=1), runs[..., 1].mean(axis=1)


def compare(chosen, with_curve):
    dti = measure(chosen, NSGA2DTI(), BUDGETS)
    ours = measure(chosen, ProgressiveNSGA2(), [90_000])
    ratios = ours[0][:, 0] / dti[0][:, -1]
    header("Problem", "D", "DTI, 900,000", "Progressive, 90,000", "Ratio")
    for i, (name, n_var) in enumerate(INSTANCES):
        row(name.upper(), n_var, dti[0][i, -1], ours[0][i, 0], f"{ratios[i]:.2f}")
    print(f"\nWithin 1.1: {np.sum(ratios <= 1.1)} of 18. Geometric mean: {gmean(ratios):.3f}.")
    print(f"In the robust valley: {ours[1].mean():.1%}, against {dti[1][:, -1].mean():.1%}.")
    if not with_curve:
        return

    def curve(name, *results):
        igd, valley = (np.hstack(part) for part in zip(*results, strict=True))
        cells = zip(gmean(igd / dti[0][:, -1:]), valley.mean(axis=0), strict=True)
        row(name, *(f"{ratio:.2f} ({share:.0%})" for ratio, share in cells))

    header("Calls", *(f"{budget:,}" for budget in BUDGETS))
    curve("NSGA2DTI", dti)
    # ProgressiveNSGA2 plans for its budget, so each budget is a run of its own.
    planned = (ours if n == 90_000 else measure(chosen, ProgressiveNSGA2(), [n]) for n in BUDGETS)
    curve("ProgressiveNSGA2", *planned)
    mutating = NSGA2DTI(mutation=MultiScaleMutation())
    curve("NSGA2DTI with its mutation", measure(chosen, mutating, BUDGETS))
    # Its time goes by the candidate, so it gets the smaller budgets and a third of the seeds.
    fewer = argparse.Namespace(runs=max(1, chosen.runs // 3), jobs=chosen.jobs)
    curve("ReliableNSGA2", measure(fewer, ReliableNSGA2(), BUDGETS[:3]))


def held_out(chosen):
    header("Problem", "DTI, 900,000", "Progressive, 90,000", "Ratio")
    for name in HELD_OUT:
        dti = measure(chosen, NSGA2DTI(), [900_000], [(name,)])[0].item()
        ours = measure(chosen, ProgressiveNSGA2(), [90_000], [(name,)])[0].item()
        row(name.upper(), dti, ours, f"{ours / dti:.2f}")


def trapped(problem, algorithm, seed):
    res = minimize(problem, algorithm, ("n_eval", 90_000), seed=seed)
    return IGDMEOF(problem)(res), problem.is_solved(res.X)


def traps(chosen):
    shared = {"design": "symmetric", "common": True, "mutation": MultiScaleMutation()}
    algorithms = {f"{n} fixed": NSGA2DTI(n_samples=n, **shared) for n in (2, 4, 8)}
    algorithms |= {"NSGA2DTI": NSGA2DTI(), "Progressive": ProgressiveNSGA2()}
    header("Trap", *algorithms)
    for trap in TRAPS:
        runs = [over_seeds(trapped, chosen, trap(), each) for each in algorithms.values()]
        row(trap.__name__, *(f"{r[:, 1].sum():.0f} ({np.median(r[:, 0]):.2g})" for r in runs))


if __name__ == "__main__":
    chosen = options(__doc__, 11, ("traps", "held-out", "table", "curve"))
    if "traps" in chosen.parts:
        traps(chosen)
    if "held-out" in chosen.parts:
        held_out(chosen)
    if {"table", "curve"} & set(chosen.parts):
        compare(chosen, with_curve="curve" in chosen.parts)
