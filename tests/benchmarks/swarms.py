"""The experiment of Mirjalili et al., and plain MOPSO on ZDT."""

import numpy as np
from pymoo.indicators.igd import IGD
from pymoo.optimize import minimize
from pymoo.problems import get_problem as stock_problem

from pymoo_robust import CRMOPSO, IGDMEOF, MOPSO, RMOPSO_E, RMOPSO_I, RMOPSO_IC, get_problem
from tests.benchmarks.runs import header, options, over_seeds, row

SWARMS = (RMOPSO_I, RMOPSO_IC, CRMOPSO, RMOPSO_E)
PUBLISHED_RISKY_PERCENT = (35, 38, 40, 30, 34, 34, 39, 33)  # their Table II


def plain_igd(name, algorithm, seed):
    problem = stock_problem(name)
    return IGD(problem.pareto_front())(
        minimize(problem, algorithm, ("n_eval", 30_000), seed=seed).F
    )


def outcome(problem, swarm, seed):
    res = minimize(problem, swarm(), ("n_eval", 100_000), seed=seed)
    return IGDMEOF(problem)(res), getattr(res, "risky_share", np.nan)


def plain(chosen):
    header("Problem", "c2", "Median IGD", "Runs under 0.02")
    for name in ("zdt1", "zdt2"):
        for c2 in (2, 1):
            igd = over_seeds(plain_igd, chosen, name, MOPSO(c2=c2))
            row(name.upper(), c2, np.median(igd), np.sum(igd < 0.02))


def paper(chosen):
    header("Problem", *(swarm.__name__ for swarm in SWARMS), "Risky", "Risky, published")
    for number, published in enumerate(PUBLISHED_RISKY_PERCENT, 1):
        runs = [over_seeds(outcome, chosen, get_problem(f"mtp{number}"), each) for each in SWARMS]
        cells = [
            "{1:.2g} ({0:.2g}–{2:.2g})".format(*np.percentile(r[:, 0], [0, 50, 100])) for r in runs
        ]
        row(f"MTP{number}", *cells, f"{runs[0][:, 1].mean():.1%}", f"{published}%")


if __name__ == "__main__":
    chosen = options(__doc__, 11, ("plain", "paper"))
    for part in (plain, paper):
        if part.__name__ in chosen.parts:
            part(chosen)
