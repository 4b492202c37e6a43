"""From what an algorithm proposes to designs that the problem can take."""

import copy
from typing import Any

import numpy as np
from pymoo.core.algorithm import Algorithm
from pymoo.core.initialization import Initialization
from pymoo.core.mixed import MixedVariableSampling
from pymoo.core.population import Population
from pymoo.core.repair import Repair
from pymoo.operators.sampling.rnd import FloatRandomSampling

from pymoo_robust.algorithms.checks import require_bounds
from pymoo_robust.operators.populations import column, population_of
from pymoo_robust.operators.unit_scale import needs_unit_scale, on_unit_scale, snap_designs
from pymoo_robust.space.designs import checked_designs
from pymoo_robust.space.space import Space
from pymoo_robust.space.table_files import is_table


def first_designs(algorithm: Algorithm, start: Initialization, n: int, space: Space) -> Population:
    """Unevaluated individuals: `n` from a Sampling, or else the designs that were given."""
    start = copy.copy(start)
    is_default = type(start.sampling) is FloatRandomSampling
    if is_default and not space.takes_dicts:
        require_bounds(algorithm, space)
    if is_table(start.sampling) or hasattr(start.sampling, "iloc"):
        start.sampling = population_of(checked_designs(start.sampling, space))
    elif needs_unit_scale(space):
        start.sampling = on_unit_scale(start.sampling)
    elif is_default and space.takes_dicts:
        start.sampling = MixedVariableSampling()
    pop = start.do(algorithm.problem, n, algorithm=algorithm, random_state=algorithm.random_state)
    # New individuals, since those of a warm start hold values of another kind.
    return population_of(column(pop, "X"))


def as_candidates(
    algorithm: Algorithm, designs: Any, space: Space, repair: Repair | None = None
) -> Population:
    """Repaired individuals with whole integers and listed values; arrays are put within bounds."""
    if not isinstance(designs, Population):
        X = space.unlabelled(designs)
        if np.shape(X)[1:] == (space.n_var,) and np.asarray(X).dtype.kind == "f":
            X = np.clip(X, space.xl, space.xu)
        designs = population_of(checked_designs(X, space))
    if len(designs) and repair is not None:
        designs = repair(algorithm.problem, designs, random_state=algorithm.random_state)
    if len(designs) and (space.takes_dicts or not space.is_continuous.all()):
        snapped = snap_designs(column(designs, "X"), space)
        for individual, x in zip(designs.tolist(), snapped, strict=True):
            individual.X = x.copy()
    return designs
