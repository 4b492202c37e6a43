"""Sampling, crossover and mutation for logarithmic and catalogue variables.

pymoo's operators treat every variable as linear, so that nine tenths of their designs lie in the
top decade. Here they work on the unit cube of `Space`, and their results are snapped to designs.
"""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from pymoo.core.crossover import Crossover
from pymoo.core.mutation import Mutation
from pymoo.core.problem import Problem
from pymoo.core.sampling import Sampling
from pymoo.operators.sampling.lhs import LatinHypercubeSampling
from pymoo.operators.sampling.rnd import FloatRandomSampling

from pymoo_robust.operators.mating import works_on_arrays
from pymoo_robust.space.space import Space


def needs_unit_scale(space: Space) -> bool:
    """Whether any variable is logarithmic or has a catalogue."""
    return bool(space.is_log.any() or space.catalogues)


def on_unit_scale(operator: Any) -> Any:
    """A pymoo operator for arrays, moved to the unit cube; any other is returned as it is."""
    if type(operator) is FloatRandomSampling or isinstance(operator, LatinHypercubeSampling):
        return _UnitSampling(operator)
    if isinstance(operator, _UnitCrossover | _UnitMutation):
        return operator
    if works_on_arrays(operator, Crossover):
        return _UnitCrossover(operator)
    return _UnitMutation(operator) if works_on_arrays(operator, Mutation) else operator


def snap_designs(X: np.ndarray, space: Space) -> np.ndarray:
    """Designs as the problem takes them, with whole integers and listed catalogue values."""
    if not space.catalogues:
        return space.rounded(X)
    return space.from_numbers(space.snap(space.to_numbers(X)))


def mutate(
    mutation: Callable[[Problem, np.ndarray], np.ndarray], X: np.ndarray, space: Space
) -> np.ndarray:
    """Designs (n, n_var) after `mutation(cube, unit)`; a mutated catalogue value always moves."""
    unit = space.to_unit(X)
    moved = mutation(unit_cube(space), unit.copy())
    children = space.snap(np.where(moved == unit, X, space.from_unit(moved)))
    for i, values in space.catalogues.items():
        # A short list would otherwise swallow every step, and never regain a value that it lost.
        step = np.sign(moved[:, i] - unit[:, i]).astype(int) * (children[:, i] == X[:, i])
        children[:, i] = values.take(np.searchsorted(values, children[:, i]) + step, mode="clip")
    return children


def cross(
    crossover: Callable[[Problem, np.ndarray], np.ndarray], X: np.ndarray, space: Space
) -> np.ndarray:
    """The children of parents (n_parents, n, n_var) by `crossover(cube, unit)`."""
    unit = space.to_unit(X)
    crossed = crossover(unit_cube(space), unit.copy())
    children = space.from_unit(crossed)
    for parent, position in zip(X, unit, strict=True):  # rounding would hide duplicates
        children = np.where(crossed == position, parent, children)
    return space.snap(children)


def unit_cube(space: Space) -> Problem:
    """What an operator needs to know of the unit cube."""
    return Problem(n_var=space.n_var, xl=0.0, xu=1.0 * (space.high > space.low))


class _UnitSampling(Sampling):
    def __init__(self, sampling: Sampling) -> None:
        super().__init__()
        self.sampling = sampling

    def _do(self, problem: Problem, n_samples: int, *args: Any, **kwargs: Any) -> np.ndarray:
        space = Space.of(problem)
        unit = self.sampling._do(unit_cube(space), n_samples, **kwargs)
        return space.from_numbers(space.at(unit))


class _UnitCrossover(Crossover):
    def __init__(self, crossover: Crossover) -> None:
        super().__init__(crossover.n_parents, crossover.n_offsprings)
        self.crossover, self.prob = crossover, crossover.prob

    def _do(self, problem: Problem, X: np.ndarray, *args: Any, **kwargs: Any) -> np.ndarray:
        return cross(partial(self.crossover._do, **kwargs), X, Space.of(problem))


class _UnitMutation(Mutation):
    def __init__(self, mutation: Mutation) -> None:
        super().__init__()
        self.mutation, self.prob = mutation, mutation.prob

    def _do(self, problem: Problem, X: np.ndarray, *args: Any, **kwargs: Any) -> np.ndarray:
        return mutate(partial(self.mutation._do, **kwargs), X, Space.of(problem))
