"""The textbook steps of a genetic algorithm, for algorithms that put them together themselves."""

from typing import Any

import numpy as np
from pymoo.core.population import Population
from pymoo.operators.crossover.sbx import cross_sbx
from pymoo.operators.mutation.pm import mut_pm

from pymoo_robust.operators.populations import column, notes, set_notes, violations
from pymoo_robust.operators.survival import best_rows
from pymoo_robust.operators.unit_scale import cross, mutate, needs_unit_scale
from pymoo_robust.space.space import Space

_ETA = 20.0  # the distribution index of both operators


def tournament_winners(pop: Population, n: int, rng: np.random.Generator) -> Population:
    """The better of each of `n` random pairs: the lower "rank", then the larger "crowding"."""
    rank, crowding = notes(pop, "rank"), notes(pop, "crowding")
    if np.isnan(rank).any():
        raise ValueError(
            'a tournament needs the "rank" of every member of the population; choose the members '
            "with survivors or nsga2_survivors, or set it yourself"
        )
    a, b = rng.integers(len(pop), size=(2, n))
    b_wins = np.where(rank[a] == rank[b], crowding[b] > crowding[a], rank[b] < rank[a])
    return pop[np.where(b_wins, b, a)]


def vary(
    X: np.ndarray, mates: np.ndarray | None, space: Space, rng: np.random.Generator
) -> np.ndarray:
    """Each design (n, n_var) crossed with its mate by SBX, and then mutated polynomially."""
    if np.shape(X)[1:] != (space.n_var,) or mates is not None and np.shape(mates) != np.shape(X):
        raise ValueError(
            f"X and its mates must be arrays of one shape, (n, {space.n_var}); got {np.shape(X)} "
            f"and {None if mates is None else np.shape(mates)}"
        )
    X = np.clip(np.asarray(X, dtype=float), space.xl, space.xu)
    ones = np.ones(len(X))

    def sbx(box: Any, pairs: np.ndarray) -> np.ndarray:
        each = ones[:, None]
        return cross_sbx(pairs, box.xl, box.xu, _ETA * each, 0.5, each / 2, random_state=rng)

    def pm(box: Any, X: np.ndarray) -> np.ndarray:
        return mut_pm(X, box.xl, box.xu, _ETA * ones, ones / space.n_var, False, random_state=rng)

    is_scaled = needs_unit_scale(space)
    if mates is not None:
        pairs = np.stack([X, np.clip(mates, space.xl, space.xu)])
        X = (cross(sbx, pairs, space) if is_scaled else sbx(space, pairs))[0]
    return mutate(pm, X, space) if is_scaled else pm(space, X)


def nsga2_survivors(
    pop: Population,
    n_survive: int,
    rng: np.random.Generator,
    F: np.ndarray | None = None,
    excess: np.ndarray | None = None,
) -> Population:
    """The best by rank and crowding distance on F (n, n_obj), with both set on them.

    Feasible designs with an `excess` (n,) above 0 follow in its order, and infeasible ones last.
    """
    F, cv = column(pop, "F") if F is None else np.asarray(F), violations(pop)
    if F.ndim != 2 or len(F) != len(pop) or np.shape(cv if excess is None else excess) != cv.shape:
        raise ValueError(
            f"F must have shape ({len(pop)}, n_obj) and excess ({len(pop)},), with a row for each "
            f"design; got {F.shape} and {None if excess is None else np.shape(excess)}"
        )
    excess = np.zeros(len(pop)) if excess is None else np.maximum(excess, 0)
    is_unknown = np.isnan(F).any(axis=1) | np.isnan(excess)
    faults = np.column_stack([cv, np.where(is_unknown, np.inf, excess)])
    if faults.any():
        cv = faults.any(axis=1) * (1 + np.unique(faults, axis=0, return_inverse=True)[1].ravel())
    F = np.where(is_unknown[:, None], 0.0, F)
    rows, rank, crowding = best_rows(F, cv, n_survive, rng, always_crowding=True)
    set_notes(pop[rows], rank=rank, crowding=crowding)
    return pop[rows]


def distinct(pop: Population, name: str = "X") -> Population:
    """The first individual with each "X" or "F"."""
    return pop[np.sort(np.unique(column(pop, name), axis=0, return_index=True)[1])]


def feasible_members(pop: Population) -> Population:
    """The distinct feasible designs, or else the least infeasible one."""
    cv = violations(pop)
    return pop[[cv.argmin()]] if cv.all() else distinct(pop[cv == 0])
