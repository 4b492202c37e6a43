"""What algorithms refuse, in their options and in the problems that they are given."""

import inspect
from typing import Any

import numpy as np
from pymoo.constraints.adaptive import AdaptiveConstraintHandling
from pymoo.core.algorithm import Algorithm

from pymoo_robust.space.space import Space
from pymoo_robust.uncertainty.reliability import refuse_reliability

MAX_POPULATION = 1_000_000
MAX_COMPARED = 20_000  # where every design is compared with every other at once
_MAX_POPULATION_VALUES = 100_000_000  # designs × variables


def unknown_options(algorithm: Algorithm, options: dict[str, Any]) -> list[str]:
    """The keywords that pymoo would ignore."""
    known = {
        name
        for ancestor in type(algorithm).__mro__
        for name in inspect.signature(ancestor.__init__).parameters  # type: ignore[misc]
    }
    return sorted(options.keys() - known)


def refuse_unknown_options(algorithm: Algorithm, options: dict[str, Any]) -> None:
    """Raise on a misspelt keyword."""
    if unknown := unknown_options(algorithm, options):
        if "constraints" in unknown:
            refuse_reliability(algorithm, options["constraints"])
        raise TypeError(f"{type(algorithm).__name__} has no option {', '.join(unknown)}")


def refuse_adaptive_constraints(algorithm: Algorithm) -> None:
    """Raise inside pymoo's adaptive constraint handling, which skips an algorithm's set-up."""
    if isinstance(algorithm, AdaptiveConstraintHandling):
        raise TypeError(
            f"{type(algorithm).__name__} skips the set-up of the algorithm inside it, so it cannot "
            "hold one of pymoo_robust. Run that algorithm alone, or put the handling around a "
            "stock one and give it RobustProblem(problem, perturbation)"
        )


def require_bounds(algorithm: Algorithm, space: Space) -> None:
    """Raise unless every variable has finite bounds to search within."""
    unbounded = np.isinf(space.xu - space.xl)
    if unbounded.any():
        raise ValueError(
            f"{type(algorithm).__name__} needs finite bounds to search within, but "
            f"variables {space.labels(unbounded)} have none; set xl and xu"
        )


def require_box(algorithm: Algorithm, space: Space) -> None:
    """Raise unless designs are arrays within finite bounds."""
    remedy = "it varies arrays, so give it n_var, xl, xu and vtype, or use ProgressiveNSGA2"
    space.require_arrays(type(algorithm).__name__, remedy)
    require_bounds(algorithm, space)


def refuse_sequence_options(space: Space) -> None:
    """Raise on options that pymoo's mixed-variable operators would take for rows of an array."""
    for i, options in space.options.items():
        for option in options:
            if isinstance(option, tuple | list | np.ndarray):
                raise ValueError(
                    f"{space.names[i]!r} has the option {option!r}, but pymoo's operators cannot "
                    "cross sequences; give each option a name, and look it up in _evaluate"
                )


def require_room(n_designs: int, n_var: int) -> None:
    """Raise if a population of this size could not be held."""
    if n_designs * n_var > _MAX_POPULATION_VALUES:
        raise ValueError(
            f"{n_designs:,} designs × {n_var:,} variables is past the limit of "
            f"{_MAX_POPULATION_VALUES:,}; lower pop_size"
        )
