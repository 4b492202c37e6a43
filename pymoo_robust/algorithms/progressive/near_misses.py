"""Survival under `Yield` that keeps a few infeasible designs, as IDEA does (Ray et al., 2009).

The cheapest designs that have any yield may lie apart from the others, among designs that have
none. Ours departs in keeping only those whose other objectives no feasible design matches.
"""

import numpy as np
from pymoo.core.population import Population

from pymoo_robust.algorithms.nsga2 import RobustNSGA2
from pymoo_robust.operators.populations import column, violations

_SHARE = 0.1  # of the population; enough to search with, and little lost where nothing is found


def survivors_with_near_misses(
    algorithm: RobustNSGA2, pop: Population, n_survive: int
) -> Population:
    """`n_survive` of `pop`, in the order of the algorithm's own survival."""
    ranked = algorithm.survivors(pop, len(pop))
    F, is_feasible = column(ranked, "F")[:, :-1], violations(ranked) == 0
    infeasible = np.flatnonzero(~is_feasible)
    is_matched = (F[is_feasible] <= F[infeasible, None]).all(axis=2).any(axis=1)
    priority = np.arange(len(ranked))
    priority[infeasible[~is_matched][: int(_SHARE * n_survive)]] = -1
    return ranked[np.sort(np.argsort(priority, kind="stable")[:n_survive])]
