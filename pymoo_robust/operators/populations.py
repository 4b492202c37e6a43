"""Moving between arrays and pymoo's Population without its per-individual `get` and `set`."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from pymoo.core.individual import Individual
from pymoo.core.population import Population


def population_of(X: Any) -> Population:
    """New, unevaluated individuals for the designs X."""
    individuals = np.empty(len(X), dtype=object)
    for i, x in enumerate(X):
        individuals[i] = individual = Individual()
        individual.X = x.copy()
    return individuals.view(Population)


def column(pop: Population, name: str) -> np.ndarray:
    """An attribute such as "X" or "F" of every individual, stacked."""
    return np.array([getattr(individual, name) for individual in pop.tolist()])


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
    cv = np.concatenate([individual.CV for individual in pop.tolist()])
    return np.where(cv <= pop[0].config.get("cv_eps", 0.0), 0.0, cv)


def set_outputs(pop: Population, outputs: Mapping[str, np.ndarray]) -> None:
    """Store F, and G, H and CV where given, in place of any earlier values."""
    individuals = pop.tolist()
    present = {name: values for name, values in outputs.items() if values.shape[1]}
    if present.keys() == {"F"}:
        present["CV"] = np.zeros((len(individuals), 1))  # pymoo is slow to work this out
    for individual in individuals:
        individual.CV = None
        individual.evaluated.update("FGH")
    for name, values in present.items():
        # Copies, since a row would keep its whole generation's array alive.
        for individual, row in zip(individuals, values, strict=True):
            setattr(individual, name, row.copy())
