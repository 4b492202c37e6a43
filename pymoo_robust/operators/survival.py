"""Survival by rank and spread, on arrays."""

from typing import Any

import moocore
import numpy as np
from pymoo.core.population import Population
from pymoo.core.problem import Problem
from pymoo.core.survival import Survival

from pymoo_robust.operators.density import crowding_distances, shifted_distances
from pymoo_robust.operators.populations import column, constraint_violations, set_notes, violations


class ArraySurvival(Survival):
    """Feasible designs by rank and spread, then infeasible ones by their violation."""

    always_crowding = False

    def __init__(self) -> None:
        super().__init__(filter_infeasible=False)

    def _do(
        self, problem: Problem, pop: Population, *args: Any, n_survive: int, **kwargs: Any
    ) -> Population:
        return survivors(pop, n_survive, kwargs["random_state"], None, self.always_crowding)


def survivors(
    pop: Population,
    n_survive: int,
    rng: np.random.Generator,
    preferred: np.ndarray | None = None,
    always_crowding: bool = False,
) -> Population:
    """The individuals that `best_rows` chooses, with "rank" and "crowding" set."""
    cv = constraint_violations(pop) if preferred is None else violations(pop)
    rows, rank, spread = best_rows(column(pop, "F"), cv, n_survive, rng, preferred, always_crowding)
    kept = pop[rows]
    set_notes(kept, rank=rank, crowding=spread)
    return kept


def best_rows(
    F: np.ndarray,
    cv: np.ndarray,
    n_survive: int,
    rng: np.random.Generator,
    preferred: np.ndarray | None = None,
    always_crowding: bool = False,
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The best `n_survive` rows, best first, with their ranks and their distances to the others.

    Args:
        F: The values to sort by, (n, n_obj).
        cv: The constraint violations, (n,).
        preferred: A mask (n,) of designs that rank ahead of all other feasible ones.
        always_crowding: Keep NSGA-II's crowding distance from three objectives on too. It favours
            outliers, so that with many objectives the search drifts away from the front.
    """
    n_survive = min(n_survive, len(F))
    rank = _ranks(F, cv, preferred)
    spread = np.full(len(F), np.inf)
    last = np.partition(rank, n_survive - 1)[n_survive - 1]
    if F.shape[1] < 3 or always_crowding:
        for level in np.flatnonzero(np.bincount(rank)[: last + 1] > 2):
            rows = np.flatnonzero(rank == level)
            spread[rows] = crowding_distances(F.take(rows, axis=0))
    else:
        rows = np.flatnonzero(rank <= last)
        spread[rows] = shifted_distances(F[rows], rank[rows], n_survive)
    chosen = np.lexsort((rng.random(len(F)), -spread, rank))[:n_survive]
    return chosen, rank[chosen], spread[chosen]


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
