"""Differential evolution (Storn and Price, 1997) on the unit scale, for catalogues of parts.

Good designs lie on a thin sheet where products and ratios of parts are right. On a logarithmic
scale the difference of two of them lies along that sheet, while SBX moves each part by itself.
Ours departs in how it rounds: the coarsest catalogue goes first, and the other variables make up
for it by their regression on it in the population, as in Babai's (1986) nearest-plane method.
"""

from typing import Any

import numpy as np
from pymoo.core.mating import Mating
from pymoo.core.population import Population
from pymoo.core.problem import Problem

from pymoo_robust.operators.populations import column, population_of
from pymoo_robust.space.outputs import Outputs
from pymoo_robust.space.space import Space

import os
_DIFFERENCE_SHARE = float(os.environ.get("DS", 0.7))  # of the children; the others are only mutated
_COMP = int(os.environ.get("COMP", 1))
_STEPS = (0.003, 0.3)  # of a mutation, as shares of the range; drawn evenly on a log scale
_FEW_VALUES = 8  # such a variable, like a grade, is inherited and not moved along a difference
_MAX_ROUNDS = 20  # of breeding, to replace duplicates
_REPAIR_ROUNDS, _N_NEIGHBOURS, _REACH = 4, 24, 3
_RIDGE = 1e-6  # keeps the regression finite where the population agrees


class DifferenceMating(Mating):
    """Children that are designs of `space`, and differ from the population and from each other."""

    def __init__(self, space: Space, outputs: Outputs, selection: Any, **options: Any) -> None:
        super().__init__(selection, None, None, **options)
        self.space, self.outputs = space, outputs
        n_values = np.where(space.real, np.inf, space.high - space.low + 1)
        n_values[list(space.catalogues)] = list(map(len, space.catalogues.values()))
        self._n_values = np.where(space.high > space.low, n_values, 1)
        self._is_coarse = (self._n_values <= _FEW_VALUES) | space.is_choice

    def do(self, problem: Problem, pop: Population, n_offsprings: int, **kwargs: Any) -> Population:
        space, rng = self.space, kwargs["random_state"]
        X = space.to_numbers(column(pop, "X"))
        unit, seen = space.to_unit(X), set(map(np.ndarray.tobytes, X))
        children = Population()
        for _ in range(_MAX_ROUNDS):
            n_wanted = n_offsprings - len(children)
            if n_wanted == 0:
                break
            parents = self.selection._do(problem, pop, n_offsprings, 1, **kwargs)[:, 0]
            bred = self._nearest_designs(self._vary(unit[parents], unit, rng), unit, rng)
            bred = self.repair(problem, population_of(space.from_numbers(bred)), random_state=rng)
            is_new = []
            for key in map(np.ndarray.tobytes, space.to_numbers(column(bred, "X"))):
                is_new.append(key not in seen)
                seen.add(key)
            children = Population.merge(children, bred[np.flatnonzero(is_new)[:n_wanted]])
        return children

    def _vary(self, parents: np.ndarray, unit: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        n, n_var = parents.shape
        first, second, mate = unit[rng.integers(len(unit), size=(3, n))]
        is_moved = rng.random((n, 1)) < _DIFFERENCE_SHARE
        children = parents + is_moved * rng.random((n, 1)) * (first - second) * ~self._is_coarse
        children = np.where(self._is_coarse & (rng.random((n, n_var)) < 0.2), mate, children)
        mutates = rng.random((n, n_var)) < np.where(is_moved, 0.25, 1) / n_var
        mutates[np.arange(n), rng.integers(n_var, size=n)] |= ~is_moved[:, 0]
        sizes = np.exp(rng.uniform(*np.log(_STEPS), size=(n, 1)))
        steps = np.maximum(sizes, 1 / self._n_values) * rng.standard_normal((n, n_var))
        mutated = np.where(self._is_coarse, rng.uniform(-0.1, 1.1, (n, n_var)), children + steps)
        return np.where(mutates, mutated, children)

    def _nearest_designs(
        self, children: np.ndarray, unit: np.ndarray, rng: np.random.Generator
    ) -> np.ndarray:
        """The designs, as numbers, for points of the unit scale that may lie outside the cube."""
        deviations = (unit - unit.mean(axis=0)) * ~self._is_coarse
        covariance = deviations.T @ deviations / len(unit) + _RIDGE * np.eye(self.space.n_var)
        return self._meet_known_limits(self._round(children, covariance), covariance, rng)

    def _meet_known_limits(
        self, X: np.ndarray, covariance: np.ndarray, rng: np.random.Generator
    ) -> np.ndarray:
        """Move designs that break a limit which needs no call to near ones that break it less.

        Such a limit says which parts are made in which grade, and few designs meet it by chance.
        """
        space, n_obj = self.space, len(self.outputs.objectives)
        known = n_obj + np.flatnonzero(self.outputs.is_known[n_obj:][: len(self.outputs.constraints)])
        steps = np.where(self._is_coarse, 0, 1 / self._n_values)
        if not (len(known) and steps.any()):
            return X

        def violation(X: np.ndarray) -> np.ndarray:
            return np.fmax(self.outputs.compute(X, {}, {}, X)[:, known], 0).sum(axis=1)

        rows = np.flatnonzero(violation(X))
        X, aim, precision = X.copy(), space.to_unit(X[rows])[:, None], np.linalg.inv(covariance)
        for _ in range(_REPAIR_ROUNDS if len(rows) else 0):
            shape = (len(rows), _N_NEIGHBOURS, space.n_var)
            moves = _REACH * steps * rng.standard_normal(shape) * (rng.random(shape) < 0.4)
            moves[:, 0] = 0
            unit = space.to_unit(X[rows])[:, None] + moves
            near = np.where(moves == 0, X[rows, None], space.snap(space.from_unit(unit)))
            offsets = space.to_unit(near) - aim
            distance = ((offsets @ precision) * offsets).sum(axis=2)
            excess = violation(near.reshape(-1, space.n_var)).reshape(shape[:2])
            X[rows] = near[np.arange(len(rows)), np.lexsort((distance, excess))[:, 0]]
        return X

    def _round(self, children: np.ndarray, covariance: np.ndarray) -> np.ndarray:
        space, fine = self.space, np.flatnonzero(~self._is_coarse)
        for i in fine[np.argsort(self._n_values[fine], kind="stable")]:
            if np.isinf(self._n_values[i]) or not _COMP:
                break
            nearest = space.to_unit(space.snap(space.from_unit(children)))[:, i]
            slopes = covariance[i] / covariance[i, i]
            children = children + (nearest - children[:, i])[:, None] * slopes
            covariance = covariance - np.outer(slopes, covariance[i])
        return space.snap(space.from_unit(children))
