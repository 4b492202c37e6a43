"""Reading what users give for each variable: lists, dicts and pandas Series."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from pymoo_robust.space.space import Space
from pymoo_robust.uncertainty.tables import looks_like_number

Size = float | str | Sequence[float] | np.ndarray | Mapping[str, float | str]


class Labelled(dict):
    """The entries of a pandas Series, whose labels may be names, indices or neither."""


def by_label(name: str, given: Any) -> Any:
    """A private dict of whatever carries labels; anything else as it is."""
    if isinstance(given, Mapping):
        return Labelled(given) if isinstance(given, Labelled) else dict(given)
    if not (hasattr(given, "iloc") and given.ndim == 1):
        return given
    if given.index.has_duplicates:
        raise ValueError(f"{name} has a label twice: {list(given.index)}")
    is_unlabelled = list(given.index) == list(range(len(given)))
    return given.tolist() if is_unlabelled else Labelled(given.items())


def checked_size(name: str, size: Any) -> float | str | list[float] | dict[str, float | str]:
    """A private copy of a tolerance, once each size is a name, or finite and not negative."""
    size = by_label(name, size)
    if _is_name(size):
        return str(size)
    entries = [0.0 if _is_name(v) else v for v in size.values()] if isinstance(size, dict) else size
    values = np.array(entries)
    if values.dtype.kind not in "fiu":
        raise TypeError(f"{name} must be a number or one number a variable, got {size!r}")
    if values.ndim > 1 or values.size == 0:
        raise ValueError(f"{name} must be a number or one number a variable, got {size!r}")
    if not (np.isfinite(values) & (values >= 0)).all():
        raise ValueError(f"{name} must be finite and not negative (0 means exact), got {size!r}")
    plain = values.astype(float).tolist()
    if not isinstance(size, dict):
        return plain
    pairs = zip(size.items(), plain, strict=True)
    return type(size)((key, str(v) if _is_name(v) else number) for (key, v), number in pairs)


def _is_name(size: Any) -> bool:
    """Text such as "0.05" or "5%" is a number in the wrong type, and no name."""
    return isinstance(size, str) and not looks_like_number(size)


def one_for_each(name: str, given: Any, exact: Any, space: Space) -> list[Any]:
    """One entry for each variable, in the problem's order; `exact` for those not named."""
    if isinstance(given, dict):
        placed = dict(zip(_positions(name, given, space), given.values(), strict=True))
        given = [placed.get(i, exact) for i in range(space.n_var)]
    if len(given) != space.n_var:
        raise ValueError(
            f"{name} has length {len(given)}, but the problem has {space.n_var} variables"
        )
    require_real(name, np.array([entry != exact for entry in given]), exact, space)
    return given


def _positions(name: str, given: dict, space: Space) -> list[int]:
    index = {label: i for i, label in enumerate(space.names)}
    unknown = [label for label in given if label not in index]
    if not unknown:
        return [index[label] for label in given]
    if isinstance(given, Labelled):  # pandas' labels may be indices, or mean nothing to the problem
        return space.positions(given, name)
    raise ValueError(
        f"{name} names {unknown}, unknown to the problem; its variables are {space.names!r:.200}"
    )


def require_real(name: str, perturbed: np.ndarray, exact: Any, space: Space) -> None:
    """Raise if the mask `perturbed`, (n_var,), holds an integer or a choice."""
    if (discrete := perturbed & ~space.real).any():
        raise ValueError(
            f"{name} perturbs variables {space.labels(discrete)}, which are integers or choices; "
            f"only real variables can be perturbed, so give these {exact}"
        )
