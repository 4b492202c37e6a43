"""Time beside plain pymoo, and time and memory at ten times the size. Use an idle machine."""

import multiprocessing
import time
from concurrent.futures import ProcessPoolExecutor

import moocore
import numpy as np
from pymoo.algorithms.moo.nsga2 import NSGA2
from pymoo.core.problem import Problem
from pymoo.indicators.igd import IGD
from pymoo.operators.crossover.sbx import SBX
from pymoo.operators.mutation.pm import PM
from pymoo.optimize import minimize

from pymoo_robust import (
    CRMOPSO,
    IGDMEOF,
    NSGA2DTI,
    RMOPSO_IC,
    IGDMean,
    ProgressiveNSGA2,
    get_problem,
)
from tests.benchmarks.runs import header, options, row


class HandAveraged(Problem):
    """RTP1 as a user would average it: plain NumPy, all samples in one batch."""

    def __init__(self, seed, latin):
        super().__init__(n_var=10, n_obj=2, xl=0, xu=1)
        self.rng, self.latin = np.random.default_rng(seed), latin

    def _evaluate(self, X, out):
        unit = self.rng.random((len(X), 30, 10))
        if self.latin:
            unit = self.rng.permuted((unit + np.arange(30)[:, None]) / 30, axis=1)
        x = np.clip(X[:, None] + (0.1 * unit - 0.05), 0, 1)
        x1, x2, g = x[..., 0], x[..., 1], 1 + 9 * x[..., 2:].mean(axis=-1)
        valleys = 2 - 1.2 / (1 + ((x2 - 0.3) / 0.01) ** 2) - 1 / (1 + ((x2 - 0.8) / 0.1) ** 2)
        out["F"] = np.column_stack([x1.mean(axis=1), (g - np.sqrt(x1 * g) + valleys).mean(axis=1)])


def timed(function, *arguments, **keywords):
    start = time.process_time()
    result = function(*arguments, **keywords)
    return time.process_time() - start, result


def generation_step(chosen):
    problem = get_problem("rtp1", n_var=10)
    igd, stock = (
        IGDMEOF(problem),
        NSGA2(crossover=SBX(eta=10, prob=1.0), mutation=PM(eta=50, prob=1.0)),
    )
    header(
        "Samples", "`NSGA2DTI`, s", "pymoo's `NSGA2`, s", "Ratio", "IGD_MEOF", "pymoo's IGD_MEOF"
    )
    for design in ("lhs", "random"):
        results = []
        for seed in range(1, chosen.runs + 1):
            pair = [
                (problem, NSGA2DTI(design=design)),
                (HandAveraged(seed, design == "lhs"), stock),
            ]
            (ours, res), (theirs, other) = (
                timed(minimize, *each, ("n_gen", 300), seed=seed) for each in pair
            )
            results.append([ours, theirs, ours / theirs, igd(res), igd(other)])
        row(design, *np.median(results, axis=0))


def igd_loop(problem, front, X):
    igd, offsets = IGD(front), np.random.default_rng(0).uniform(-0.05, 0.05, (1000, 10))
    trials = (problem.evaluate(np.clip(X + offset, 0, 1)) for offset in offsets)
    return np.mean([igd(F[moocore.is_nondominated(F)]) for F in trials])


def igd_loop_after_one_batch(problem, front, X):
    igd, offsets = IGD(front), np.random.default_rng(0).uniform(-0.05, 0.05, (1000, 1, 10))
    trials = problem.evaluate(np.clip(X + offsets, 0, 1).reshape(-1, 10)).reshape(1000, -1, 2)
    return np.mean([igd(F[moocore.is_nondominated(F)]) for F in trials])


def indicator(chosen):
    problem = get_problem("rtp1", n_var=10)
    front, X = problem.pareto_front(1000), problem.robust_pareto_set(100)
    ways = {
        "`IGDMean`": lambda: IGDMean(problem, front)(X),
        "A loop over pymoo's `IGD`": lambda: igd_loop(problem, front, X),
        "The same, evaluated in one batch": lambda: igd_loop_after_one_batch(problem, front, X),
    }
    medians = np.median([[timed(way) for way in ways.values()] for _ in range(chosen.runs)], axis=0)
    header("", "Seconds", "`IGDMean` over this", "Value")
    for label, (seconds, value) in zip(ways, medians, strict=True):
        row(label, seconds, medians[0, 0] / seconds, value)


def cost(problem, algorithm, termination):
    seconds, _ = timed(minimize, problem, algorithm, termination, seed=1)
    with open("/proc/self/status") as status:  # getrusage would count the parent's peak too
        peak = next(int(line.split()[1]) for line in status if line.startswith("VmHWM"))
    return seconds, peak / 1024


def isolated_cost(case):
    """In a process of its own, so that its peak memory is its own."""
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        return pool.submit(cost, *case).result()


def costs(cases):
    rounds = [[isolated_cost(case) for case in cases.values()] for _ in range(3)]
    header("Median of 3", "Seconds", "Peak MB")
    for label, medians in zip(cases, np.median(rounds, axis=0), strict=True):
        row(label, *medians)


def scaling(chosen):
    small, large = get_problem("rtp1", n_var=10), get_problem("rtp1", n_var=100)
    generations, calls = ("n_gen", 300), ("n_eval", 90_000)
    costs(
        {
            "`NSGA2DTI`, 300 generations": (small, NSGA2DTI(), generations),
            "10 × population": (small, NSGA2DTI(1000), generations),
            "10 × samples": (small, NSGA2DTI(n_samples=300), generations),
            "10 × variables": (large, NSGA2DTI(), generations),
            "`ProgressiveNSGA2`, 90,000 calls": (small, ProgressiveNSGA2(), calls),
            "10 × population and calls": (small, ProgressiveNSGA2(1000), ("n_eval", 900_000)),
            "10 × variables ": (large, ProgressiveNSGA2(), calls),
        }
    )


def swarm(chosen):
    cases = [(RMOPSO_IC, name, 10**power) for name in ("mtp1", "mtp7") for power in (4, 5, 6)]
    cases.append((CRMOPSO, "mtp7", 100_000))
    costs(
        {
            f"`{kind.__name__}`, {name.upper()}, {n:,} calls": (
                get_problem(name),
                kind(),
                ("n_eval", n),
            )
            for kind, name, n in cases
        }
    )


if __name__ == "__main__":
    parts = {part.__name__: part for part in (generation_step, indicator, scaling, swarm)}
    chosen = options(__doc__, 11, tuple(parts))
    for name in chosen.parts:
        parts[name](chosen)
