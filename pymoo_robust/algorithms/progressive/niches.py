"""Survival under `Yield` that keeps several families of designs alive.

The best combination of parts differs from price to price, and a population that settles on one
family early misses the others. So in the first half of a run, part of it is chosen by
nearest-better distance (Preuss, 2010); ours departs in weighting that by relative yield. As in IDEA
(Ray et al., 2009) a few infeasible designs stay too, but only such as are cheaper than all others.
"""

import numpy as np
from pymoo.core.population import Population
from scipy.spatial.distance import cdist

from pymoo_robust.algorithms.nsga2 import RobustNSGA2
from pymoo_robust.operators.populations import column, violations

_BEST_SHARE = 0.3  # of the population goes by rank alone, and keeps the front
_NEAR_MISS_SHARE = 0.1  # enough to search with, and little lost where nothing is found
_MAX_COMPARED = 2000  # designs; all pairs are compared, and so many are diverse by themselves


def diverse_survivors(algorithm: RobustNSGA2, pop: Population, n_survive: int) -> Population:
    """`n_survive` of `pop`, in the order of the algorithm's own survival."""
    ranked, sampler = algorithm.survivors(pop, len(pop)), algorithm.sampler
    is_feasible = violations(ranked) == 0
    if not (n_survive < len(ranked) <= _MAX_COMPARED and is_feasible.any()):
        return ranked[:n_survive]
    F = column(ranked, "F")
    is_no_dearer = (F[None, :, :-1] <= F[:, None, :-1]).all(axis=2) & is_feasible
    merit = np.zeros(len(ranked))
    if algorithm.calls_left > sampler.n_calls:
        unit = sampler.space.to_unit(sampler.space.to_numbers(column(ranked, "X")))
        unit = unit[:, sampler.inputs.tolerances.active | sampler.space.is_continuous]
        merit = is_feasible * _isolation(unit, 1 - F[:, -1], is_no_dearer)
    near_misses = np.flatnonzero(~is_no_dearer.any(axis=1))
    merit[near_misses[: int(_NEAR_MISS_SHARE * n_survive)]] = np.inf
    merit[: max(1, int(_BEST_SHARE * n_survive))] = np.inf
    return ranked[np.sort(np.argsort(-merit, kind="stable")[:n_survive])]


def _isolation(unit: np.ndarray, yields: np.ndarray, is_no_dearer: np.ndarray) -> np.ndarray:
    """Each design's distance to the nearest better one, times the share of their best yield."""
    is_better = is_no_dearer & (yields >= yields[:, None]) & np.tri(len(unit), k=-1, dtype=bool)
    distance = np.where(is_better, cdist(unit, unit), unit.shape[1] + 1).min(axis=1)
    best = np.maximum(np.where(is_better, yields, 0).max(axis=1), yields)
    return distance * yields / np.maximum(best, 1e-9)
