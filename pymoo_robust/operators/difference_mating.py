"""Differential evolution (Storn and Price, 1997) on the unit scale, for catalogues of parts.

Good designs lie on a thin sheet where products and ratios of parts are right. On a logarithmic
scale the difference of two of them lies along that sheet, while SBX moves each part by itself.
Ours departs in that a child takes the whole difference, scaled at random, with no crossover, and
in that it is then moved to a near design that meets the limits which need no call.
"""

from typing import Any

import numpy as np
from pymoo.core.duplicate import DefaultDuplicateElimination, NoDuplicateElimination
from pymoo.core.mating import Mating
from pymoo.core.mixed import MixedVariableDuplicateElimination
from pymoo.core.population import Population
from pymoo.core.problem import Problem

from pymoo_robust.operators.populations import column, constraint_violations, population_of
from pymoo_robust.space.outputs import Outputs
from pymoo_robust.space.space import Space

_DIFFERENCE_SHARE = 0.7  # of the children; the others are only mutated, which refines a design
_MAX_FACTOR = 2.0  # of a difference; above 1 a population can spread along the sheet again
_MUTATIONS_AFTER_DIFFERENCE = 0.25  # in a child; most must stay on the sheet
_STEPS = (0.003, 0.3)  # of a mutation, as shares of the range; drawn evenly on a log scale
_FEW_VALUES = 8  # such a variable, like a grade, is inherited and not moved along a difference
_FROM_MATE = 0.2  # the chance that it comes from a mate, which tries good parts in other grades
_INFEASIBLE_PARENTS = 0.15  # a tournament would hardly ever choose the near misses that were kept
_MAX_ROUNDS = 20  # of breeding, to replace duplicates
# The repair is a short random descent: enough where one value in five is allowed for three parts.
_REPAIR_ROUNDS, _N_NEIGHBOURS = 4, 24
_REACH, _MOVED_SHARE = 3, 0.4  # of a neighbour: in listed values, and of the variables
_RIDGE = 1e-6  # keeps distances finite where the population agrees
_STOCK_RULES = (DefaultDuplicateElimination, MixedVariableDuplicateElimination)


class DifferenceMating(Mating):
    """Makes children that are designs of `space`. `options` are those of pymoo's Mating."""

    def __init__(self, space: Space, outputs: Outputs, selection: Any, **options: Any) -> None:
        super().__init__(selection, None, None, **options)
        self.space, self.outputs = space, outputs
        n_values = np.where(space.real, np.inf, space.high - space.low + 1)
        n_values[list(space.catalogues)] = list(map(len, space.catalogues.values()))
        self._is_coarse = (n_values <= _FEW_VALUES) | space.is_choice
        self._spacing = np.where(self._is_coarse, 0, 1 / n_values)  # 0 for a continuous one too

    def do(self, problem: Problem, pop: Population, n_offsprings: int, **kwargs: Any) -> Population:
        space, rng = self.space, kwargs["random_state"]
        X = space.to_numbers(column(pop, "X"))
        unit, seen = space.to_unit(X), set(map(np.ndarray.tobytes, X))
        children, infeasible = Population(), np.flatnonzero(constraint_violations(pop))
        for _ in range(_MAX_ROUNDS):
            if (n_wanted := n_offsprings - len(children)) == 0:
                break
            # Twice as many cost less than further rounds to replace duplicates.
            rows = self.selection.do(problem, pop, 2 * n_wanted, 1, to_pop=False, **kwargs)[:, 0]
            if 0 < len(infeasible) < len(pop):
                is_replaced = rng.random(len(rows)) < _INFEASIBLE_PARENTS
                rows = np.where(is_replaced, rng.choice(infeasible, len(rows)), rows)
            moved = self._vary(unit[rows], unit, rng)
            # A variable that did not move keeps its exact value, or duplicates would go unseen.
            bred = np.where(moved == unit[rows], X[rows], space.snap(space.from_unit(moved)))
            bred = space.from_numbers(self._meet_known_limits(bred, unit, rng))
            offspring = self.repair(problem, population_of(bred), random_state=rng)
            children = Population.merge(children, self._new(offspring, pop, seen)[:n_wanted])
        return children

    def _new(self, offspring: Population, pop: Population, seen: set[bytes]) -> Population:
        """Those that are no duplicates; they are added to `seen`."""
        rule = self.eliminate_duplicates
        if type(rule) is NoDuplicateElimination:
            return offspring
        is_new = []
        for key in map(np.ndarray.tobytes, self.space.to_numbers(column(offspring, "X"))):
            is_new.append(key not in seen)
            seen.add(key)
        new = offspring[np.array(is_new)]
        is_stock = type(rule) in _STOCK_RULES and getattr(rule, "epsilon", 0) <= 1e-16
        return new if is_stock else rule.do(new, pop)

    def _vary(self, parents: np.ndarray, unit: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        (n, n_var), is_coarse = parents.shape, self._is_coarse
        first, second, mate = unit[rng.integers(len(unit), size=(3, n))]
        is_moved = rng.random((n, 1)) < _DIFFERENCE_SHARE
        children = (
            parents + is_moved * rng.uniform(0, _MAX_FACTOR, (n, 1)) * (first - second) * ~is_coarse
        )
        children = np.where(is_coarse & (rng.random((n, n_var)) < _FROM_MATE), mate, children)
        mutates = rng.random((n, n_var)) * n_var < np.where(
            is_moved, _MUTATIONS_AFTER_DIFFERENCE, 1
        )
        mutates[np.arange(n), rng.integers(n_var, size=n)] |= ~is_moved[:, 0]
        sizes = np.exp(rng.uniform(np.log(_STEPS[0]), np.log(_STEPS[1]), size=(n, 1)))
        steps = np.maximum(sizes, self._spacing) * rng.standard_normal((n, n_var))
        anywhere = rng.uniform(-0.1, 1.1, (n, n_var))  # so that the end values get a fair share
        return np.where(mutates, np.where(is_coarse, anywhere, children + steps), children)

    def _meet_known_limits(
        self, X: np.ndarray, population: np.ndarray, rng: np.random.Generator
    ) -> np.ndarray:
        """Designs as numbers, of which those that broke such a limit break it less, or not at all.

        It may say which parts are made in which grade, and few designs meet that by chance. Near
        means by Mahalanobis distance in the `population` (unit scale), and so along the sheet.
        """
        space, outputs = self.space, self.outputs
        limits = len(outputs.objectives) + np.arange(len(outputs.constraints))
        known = limits[outputs.is_known[limits]]
        if not (len(known) and self._spacing.any()):
            return X

        def violation(X: np.ndarray) -> np.ndarray:
            return np.fmax(outputs.compute(X, {}, {}, X)[:, known], 0).sum(axis=1)

        rows = np.flatnonzero(violation(X))
        covariance = np.cov((population * ~self._is_coarse).T, bias=True)
        precision = np.linalg.inv(covariance + _RIDGE * np.eye(space.n_var))
        X, aim = X.copy(), space.to_unit(X[rows])[:, None]
        shape = (len(rows), _N_NEIGHBOURS, space.n_var)
        for _ in range(_REPAIR_ROUNDS if len(rows) else 0):
            moves = _REACH * self._spacing * rng.standard_normal(shape)
            moves *= rng.random(shape) < _MOVED_SHARE
            moves[:, 0] = 0
            near = space.snap(space.from_unit(space.to_unit(X[rows])[:, None] + moves))
            near = np.where(moves == 0, X[rows, None], near)
            offsets = space.to_unit(near) - aim
            distance = ((offsets @ precision) * offsets).sum(axis=2)
            excess = violation(near.reshape(-1, space.n_var)).reshape(shape[:2])
            X[rows] = near[np.arange(len(rows)), np.lexsort((distance, excess))[:, 0]]
        return X
