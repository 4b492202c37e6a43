"""NSGA-II's rank-and-crowding survival on arrays."""

from typing import Any

import moocore
import numpy as np
from pymoo.core.population import Population
from pymoo.core.problem import Problem
from pymoo.core.survival import Survival

from pymoo_robust.operators.populations import column, constraint_violations, set_notes, violations


class ArraySurvival(Survival):
    """Feasible designs by rank and crowding, then infeasible ones by their violation."""

    def __init__(self) -> None:
        super().__init__(filter_infeasible=False)

    def _do(
        self, problem: Problem, pop: Population, *args: Any, n_survive: int, **kwargs: Any
    ) -> Population:
        return survivors(pop, column(pop, "F"), n_survive, kwargs["random_state"])


def survivors(
    pop: Population,
    F: np.ndarray,
    n_survive: int,
    rng: np.random.Generator,
    preferred: np.ndarray | None = None,
) -> Population:
    """The best `n_survive` of `pop`, with "rank" and "crowding" set.

    Args:
        F: The values to sort by, (n, n_obj).
        preferred: A mask (n,) of designs that rank ahead of all other feasible ones.
    """
    n_survive = min(n_survive, len(pop))
    cv = constraint_violations(pop) if preferred is None else violations(pop)
    rank = _ranks(F, cv, preferred)
    crowding = np.full(len(pop), np.inf)
    last = np.partition(rank, n_survive - 1)[n_survive - 1]
    for level in np.flatnonzero(np.bincount(rank)[: last + 1] > 2):
        front = rank == level
        crowding[front] = _crowding(F[front])
    chosen = np.lexsort((rng.random(len(pop)), -crowding, rank))[:n_survive]
    kept = pop[chosen]
    set_notes(kept, rank=rank[chosen], crowding=crowding[chosen])
    return kept


def _crowding(F: np.ndarray) -> np.ndarray:
    """The same distances as pymoo's `calc_crowding_distance`, in a third of the time."""
    total = np.zeros(len(F))
    for values in F.T:
        order = values.argsort(kind="stable")
        ascending = values[order]
        if extent := ascending[-1] - ascending[0]:
            total[order[1:-1]] += (ascending[2:] - ascending[:-2]) / extent
            total[order[0]] = total[order[-1]] = np.inf
    return total / F.shape[1]


def _ranks(F: np.ndarray, cv: np.ndarray, preferred: np.ndarray | None) -> np.ndarray:
    feasible = cv == 0
    if preferred is None and feasible.all():
        return moocore.pareto_rank(F)
    tiers = [feasible] if preferred is None else [feasible & preferred, feasible & ~preferred]
    rank = np.zeros(len(F), dtype=int)
    first = 0
    for tier in filter(np.any, tiers):
        rank[tier] = first + moocore.pareto_rank(F[tier])
        first = rank.max() + 1
    if not feasible.all():
        rank[~feasible] = first + np.unique(cv[~feasible], return_inverse=True)[1]
    return rank
