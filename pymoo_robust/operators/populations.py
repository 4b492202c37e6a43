"""Moving between arrays and pymoo's Population.

On a cheap problem pymoo's per-individual `get`, `set` and constructor take most of a run's time.
So this module, and no other, uses the attributes behind an Individual's properties.
"""

from collections.abc import Mapping
from itertools import repeat
from operator import attrgetter
from typing import Any

import numpy as np
from pymoo.core.individual import Individual
from pymoo.core.population import Population

_OUTPUTS = frozenset("FGH")
_SMALL_BYTES = 2**14
_DTYPE, _FLOAT = attrgetter("dtype"), np.dtype(float)


def population_of(X: Any) -> Population:
    """New, unevaluated individuals for the designs X. They share one `config`."""
    blank = vars(Individual())
    individuals = list(map(Individual.__new__, repeat(Individual, len(X))))
    # A row keeps its whole generation's array alive, which matters only if that is large.
    is_small = isinstance(X, np.ndarray) and X.ndim == 2 and X.nbytes <= _SMALL_BYTES
    rows = np.array(X, order="C") if is_small else (x.copy() for x in X)
    for individual, x in zip(individuals, rows, strict=True):
        individual.__dict__ = state = blank.copy()
        state["_X"], state["data"], state["evaluated"] = x, {}, set()
    return np.fromiter(individuals, object, len(individuals)).view(Population)


def copies(pop: Population) -> Population:
    """Individuals whose values and notes can be replaced without touching those of `pop`."""
    twins = population_of(column(pop, "X"))
    for twin, source in zip(twins.tolist(), pop.tolist(), strict=True):
        vars(twin).update(vars(source), data={**source.data}, evaluated={*source.evaluated})
    return twins


def column(pop: Population, name: str) -> np.ndarray:
    """The "X", "F", "G" or "H" of every individual, stacked."""
    rows = list(map(attrgetter(f"_{name}"), pop.tolist()))
    try:
        if set(map(_DTYPE, rows)) == {_FLOAT} and rows[0].ndim == 1:
            # Four times as fast as np.array, which inspects each row twice.
            return np.frombuffer(bytearray().join(rows)).reshape(len(rows), len(rows[0]))
    except (AttributeError, TypeError, ValueError):  # dicts, or strided or uneven rows
        pass
    return np.array(rows)


def notes(pop: Population, name: str) -> np.ndarray:
    """An entry such as "rank" of every individual's data, as floats; NaN where it is missing."""
    return np.array([individual.data.get(name) for individual in pop.tolist()], dtype=float)


def set_notes(pop: Population, **values: np.ndarray) -> None:
    """Give every individual's data its own entry of each array."""
    for name, array in values.items():
        entries = array.tolist() if array.ndim == 1 else map(np.array, array)
        for individual, entry in zip(pop.tolist(), entries, strict=True):
            individual.data[name] = entry


def violations(pop: Population) -> np.ndarray:
    """Each individual's constraint violation, (n,); 0 where pymoo counts it as feasible."""
    individuals = pop.tolist()
    cv = np.array([(each.CV if each._CV is None else each._CV).item() for each in individuals])
    return np.where(cv <= individuals[0].config.get("cv_eps", 0.0), 0.0, cv)


def constraint_violations(pop: Population) -> np.ndarray:
    """`violations`, or at once zeros where there are no constraints.

    It serves sorting by F, in which a failed design comes last anyway.
    """
    return violations(pop) if pop[0].G.size or pop[0].H.size else np.zeros(len(pop))


def set_outputs(pop: Population, outputs: Mapping[str, np.ndarray]) -> None:
    """Store F, and G, H and CV where given, in place of any earlier values."""
    individuals = pop.tolist()
    constraints = [name for name in "GH" if name in outputs and outputs[name].shape[1]]
    # None leaves the violation to pymoo, which is slow even where there are no constraints.
    CV = outputs.get("CV", [None if constraints else np.zeros(1)] * len(pop))
    for individual, F, cv in zip(individuals, outputs["F"].copy(), CV, strict=True):
        individual._F, individual._CV = F, cv
        individual.evaluated |= _OUTPUTS
    for name in constraints:
        for individual, row in zip(individuals, outputs[name], strict=True):
            setattr(individual, name, row.copy())
