"""NSGA-II's tournament and mating on arrays."""

import math
from typing import Any

import numpy as np
from pymoo.core.crossover import Crossover
from pymoo.core.duplicate import (
    DefaultDuplicateElimination,
    NoDuplicateElimination,
)
from pymoo.core.mating import Mating
from pymoo.core.mutation import Mutation
from pymoo.core.population import Population
from pymoo.core.problem import Problem
from pymoo.core.repair import NoRepair
from pymoo.core.variable import get
from pymoo.operators.selection.tournament import TournamentSelection

from pymoo_robust.operators.populations import column, constraint_violations, notes, population_of
from pymoo_robust.operators.variation import apply_crossover, apply_mutation

_SPARE = 1.1  # a few children too many cost less than a second round to replace duplicates
_STOCK_DUPLICATE_RULE = vars(DefaultDuplicateElimination())


def array_tournament(pop: Population, P: np.ndarray, algorithm: Any, **kwargs: Any) -> np.ndarray:
    """The winners (n, 1) of the pairs P (n, 2), by the rules of pymoo's `binary_tournament`."""
    a, b = P[:, 0], P[:, 1]
    if algorithm.tournament_type == "comp_by_dom_and_crowding":
        merit = column(pop, "F")
    elif algorithm.tournament_type == "comp_by_rank_and_crowding":
        merit = notes(pop, "rank")[:, None]
    else:
        raise ValueError(f"unknown tournament_type {algorithm.tournament_type!r}")
    lead = (
        merit.take(b, axis=0) - merit.take(a, axis=0)
    ).T.copy()  # NumPy is slow to reduce a short last axis
    a_better, b_better = (lead > 0).any(axis=0), (lead < 0).any(axis=0)
    crowding, cv = notes(pop, "crowding"), constraint_violations(pop)
    # Pairs come in random order, so giving ties to `a` is a fair draw.
    b_wins = np.where(a_better != b_better, b_better, crowding[b] > crowding[a])
    if cv.any():
        b_wins = np.where((cv[a] > 0) | (cv[b] > 0), cv[b] < cv[a], b_wins)
    return np.where(b_wins, b, a)[:, None]


class ArrayMating(Mating):
    """pymoo's Mating, with the operators' array methods called directly where that is the same.

    A repair, a rule for duplicates or an operator that works on individuals takes pymoo's route.
    """

    def do(self, problem: Problem, pop: Population, n_offsprings: int, **kwargs: Any) -> Population:
        X = column(pop, "X")
        if X.dtype != float or not self._skips_individuals():
            return super().do(problem, pop, n_offsprings, **kwargs)
        keep_all = type(self.eliminate_duplicates) is NoDuplicateElimination
        seen, children = set(_keys(X)), X[:0]
        for _ in range(self.n_max_iterations):
            new = self._children(problem, pop, X, _SPARE * (n_offsprings - len(children)), kwargs)
            if not keep_all:
                new = new[_unseen(_keys(new), seen)]
            children = np.concatenate([children, new])
            if len(children) >= n_offsprings:
                break
        return population_of(children[:n_offsprings])

    def _children(
        self, problem: Problem, pop: Population, X: np.ndarray, n_wanted: float, kwargs: dict
    ) -> np.ndarray:
        rng, n_parents = kwargs["random_state"], self.crossover.n_parents
        n_matings = math.ceil(n_wanted / n_parents)
        parents = X.take(self.selection._do(problem, pop, n_matings, n_parents, **kwargs).T, axis=0)
        crosses = rng.random(n_matings) < get(self.crossover.prob)
        crossed = apply_crossover(self.crossover, problem, parents, **kwargs)
        children = crossed if crosses.all() else np.where(crosses[:, None], crossed, parents)
        children = children.reshape(-1, X.shape[1])
        mutates = rng.random(len(children)) <= get(self.mutation.prob)
        mutated = apply_mutation(self.mutation, problem, children, **kwargs)
        return mutated if mutates.all() else np.where(mutates[:, None], mutated, children)

    def _skips_individuals(self) -> bool:
        duplicates = self.eliminate_duplicates
        return (
            type(self.selection) is TournamentSelection
            and works_on_arrays(self.crossover, Crossover)
            and self.crossover.n_offsprings == self.crossover.n_parents
            and works_on_arrays(self.mutation, Mutation)
            and type(self.repair) is NoRepair
            and (
                type(duplicates) is NoDuplicateElimination
                or type(duplicates) is DefaultDuplicateElimination
                and vars(duplicates) == _STOCK_DUPLICATE_RULE
            )
        )


def _keys(X: np.ndarray) -> list[bytes]:
    """The bytes of each row."""
    return np.ascontiguousarray(X).view(f"V{X.itemsize * X.shape[1]}").ravel().tolist()


def _unseen(keys: list[bytes], seen: set[bytes]) -> list[int] | slice:
    """The first position of each key that is not yet in `seen`, to which it is added."""
    new = set(keys) - seen
    seen |= new
    if len(new) == len(keys):
        return slice(None)
    first = dict(zip(reversed(keys), reversed(range(len(keys))), strict=True))
    return sorted(map(first.__getitem__, new))


def works_on_arrays(operator: Any, base: type) -> bool:
    """Whether the operator is `base` with only its array method `_do` replaced."""
    if not issubclass(type(operator), base):
        return False
    same = all(getattr(type(operator), m, None) is getattr(base, m) for m in ("do", "__call__"))
    return same and operator.vtype is None and operator.repair is None
