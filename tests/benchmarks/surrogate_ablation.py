"""What each heuristic of SurrogateNSGA2's search gains: it is switched off, and all else stays."""

import time
from contextlib import ExitStack
from unittest.mock import patch

import numpy as np
from pymoo.algorithms.moo.nsga2 import NSGA2
from pymoo.core.problem import Problem
from pymoo.optimize import minimize

from pymoo_robust import SurrogateNSGA2, Uniform
from pymoo_robust.algorithms.surrogate import evolution, final_search, fronts
from pymoo_robust.algorithms.surrogate.context import Context
from tests.algorithms.surrogate.space_filling_rule import SpaceFilling
from tests.benchmarks import costly_centring
from tests.benchmarks.runs import header, options, over_seeds, row
from tests.benchmarks.volume import instance, outcome, relative_volume

FIRST_SEED = 200  # neither tuned on nor reported elsewhere
CASES = {"welded_beam": 50, "osy": 100, "tnk": 60, "rtp1-5": 60}


def no_descents(context, evolution, score, pop, *others):
    return pop


def stock_nsga2(self, score, X, size, n_gen, improve=None):
    """`Evolution.run` by pymoo's NSGA2, on the same scores."""
    space, seen = self._space, [self.survivors(score(np.unique(X, axis=0)), size)]

    class Scores(Problem):
        def _evaluate(self, X, out, *args, **kwargs):
            seen.append(score(X))
            out["F"], out["G"] = seen[-1].F, seen[-1].cv

    shape = {"n_var": space.n_var, "n_obj": seen[0].F.shape[1], "xl": space.low, "xu": space.high}
    algorithm, seed = NSGA2(size, sampling=seen[0].X), int(self._rng.integers(2**31))
    res = minimize(Scores(n_ieq_constr=1, **shape), algorithm, ("n_gen", n_gen + 1), seed=seed)
    pop = self.survivors(score(res.pop.get("X")), size)
    return pop, evolution.Scored.join(pop, *seen[len(seen) // 2 :])


SWITCHES = {
    "nothing": [],
    "the acquisition rule (space filling)": [(SurrogateNSGA2, "acquisition", SpaceFilling())],
    "optimism": [(fronts, "_OPTIMISM", 0)],
    "descents between batches": [(fronts, "descents", no_descents)],
    "descents in the final search": [(final_search, "descents", no_descents)],
    "polishing": [(final_search.FinalSearch, "_polish", lambda self, score, best: best)],
    "alpha-dominance": [(fronts, "TRADE_OFF", 0), (final_search, "_TRADE_OFF", 0)],
    "mating of neighbours": [(evolution, "_LOCAL_SHARE", 0)],
    "differential evolution": [(evolution, "_DIFFERENTIAL_SHARE", 0)],
    "caution": [
        (final_search, "AT_OBJECTIVES", 0),
        (final_search, "AT_LIMITS", 0),
        (final_search, "STEPS_DOWN", ()),
    ],
    "our NSGA-II (pymoo's)": [(evolution.Evolution, "run", stock_nsga2)],
}
CATALOGUE_SWITCHES = {
    "nothing": [],
    "catalogue moves": [(Context, "catalogue_moves", lambda *arguments: None)],
    "near misses": [(evolution.Evolution, "near_misses", lambda *arguments: np.empty(0, int))],
}


def switched_off(changes):
    stack = ExitStack()
    for change in changes:
        stack.enter_context(patch.object(*change))
    return stack


def volume(switch, name, seed):
    problem, ratio = instance(name)
    algorithm = SurrogateNSGA2(perturbation=getattr(problem, "perturbation", Uniform(ratio=ratio)))
    with switched_off(SWITCHES[switch]):
        run = outcome(problem, algorithm, CASES[name], FIRST_SEED + seed)
    return relative_volume(name, run.X), run.seconds


def catalogue_case(switch, seed):
    with switched_off(CATALOGUE_SWITCHES[switch]):
        start = time.process_time()
        return *costly_centring.band_pass_q(seed + 100)[:3], time.process_time() - start


def main():
    chosen = options(__doc__, 3, ("smooth", "catalogues"))
    if "smooth" in chosen.parts:
        header("Switched off", *(f"{name}, {n} calls" for name, n in CASES.items()), "CPU s")
        for switch in SWITCHES:
            found = np.array([over_seeds(volume, chosen, switch, name) for name in CASES])
            cells = (f"{np.median(each):.3f} ({each.min():.3f})" for each in found[..., 0])
            row(switch, *cells, found[..., 1].mean())
    if "catalogues" in chosen.parts:
        header("Switched off", "Q at 27 / best", "At 50", "At 53", "CPU s")
        for switch in CATALOGUE_SWITCHES:
            costly_centring.report(switch, catalogue_case, chosen, switch)


if __name__ == "__main__":
    main()
