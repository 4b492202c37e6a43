"""Reading the arguments that several figures take."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from pymoo.core.population import Population
from pymoo.core.result import Result

from pymoo_robust.space.labels import did_you_mean


def by_name(argument: str, given: Any, default: str, own_key: Any = None) -> dict[Any, Any]:
    """A dict of things to draw; a lone thing gets the name `default`.

    A dict with `own_key` is one thing itself, such as a design with mixed variables.
    """
    is_named = isinstance(given, Mapping) and not (isinstance(own_key, str) and own_key in given)
    named = dict(given) if is_named else {default: given}
    if not named:
        raise ValueError(f"{argument} is empty; there is nothing to draw")
    return named


def separate_runs(given: Any) -> list[Any]:
    """The members of a list of Results or Populations; anything else is a single run."""
    is_list = isinstance(given, list | tuple) and len(given) > 0
    return list(given) if is_list and isinstance(given[0], Result | Population) else [given]


def chosen_objectives(objectives: Any, names: Sequence[str]) -> list[int]:
    """The positions of the objectives to show, given by name or index; None shows all."""
    chosen = range(len(names)) if objectives is None else np.array(objectives, object).ravel()
    columns = [position("each of objectives", label, names) for label in chosen]
    if not columns or len(set(columns)) < len(columns):
        raise ValueError(f"objectives must list distinct objectives, got {objectives!r}")
    return columns


def position(argument: str, index: Any, names: int | Sequence[Any]) -> int:
    """A name or an index as a position from 0, among `names` or among that many things."""
    size, known = (names, []) if isinstance(names, int) else (len(names), list(names))
    if isinstance(index, str) and known:
        if index not in known:
            raise ValueError(
                f"{argument} must be one of {known!r:.400} or an index from 0 to {size - 1}, "
                f"got {index!r}{did_you_mean(index, known)}"
            )
        return known.index(index)
    if isinstance(index, bool) or not hasattr(index, "__index__") or not -size <= index < size:
        raise ValueError(f"{argument} must be an index from 0 to {size - 1}, got {index!r}")
    return int(index) % size
