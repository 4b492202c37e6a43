"""How a response reports its latent function: as it is, cut off at one end or two, or as a flag."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from numbers import Real
from typing import Any

import numpy as np

from pymoo_robust.surrogates.observations import Observations

KINDS = ("smooth", "censored", "flag")
_USUAL_LEVELS = ((0, 1), (-1, 1), (-1, 0))
_FEWEST_TIES = 3  # at an extreme value, and that many times as many as at any other value
Declared = str | tuple[float, ...] | None


@dataclass(frozen=True)
class Form:
    """A response is never below `floor` nor above `ceiling`. A flag is always one of the two."""

    floor: float = -np.inf
    ceiling: float = np.inf
    is_flag: bool = False

    @property
    def is_smooth(self) -> bool:
        return self.floor == -np.inf and self.ceiling == np.inf

    def sides(self, y: np.ndarray) -> np.ndarray:
        """-1 for values at the floor, 1 for those at the ceiling, and 0 between."""
        return (y >= self.ceiling).astype(int) - (y <= self.floor)

    def observe(self, U: np.ndarray, y: np.ndarray) -> Observations:
        if self.is_flag:
            return Observations.of_labels(U, y == self.ceiling)
        return Observations(U, y, self.sides(y))


def infer_form(U: np.ndarray, y: np.ndarray, limits: np.ndarray, declared: Declared = None) -> Form:
    """The form of a response with values y (n,) at U (n, d), and `limits` (low, high).

    Example:
        >>> U = np.linspace(0, 1, 6)[:, None]
        >>> infer_form(U, np.maximum(U[:, 0] - 0.5, 0), np.array([-np.inf, 0]))
        Form(floor=0.0, ceiling=inf, is_flag=False)
    """
    values, counts = np.unique(y, return_counts=True)
    if declared == "smooth" or len(values) < 2:
        return Form()
    low, high = values[[0, -1]].tolist()
    is_split = low <= limits[1] < high or low < limits[0] <= high
    if len(values) == 2 and declared != "censored":
        # Two values on the same side of every limit are more likely those of two options.
        is_usual = (low, high) in _USUAL_LEVELS
        if declared == "flag" or is_usual or (is_split and counts.min() > 1):
            return Form(low, high, True)

    def is_cut(end: int, is_limit: bool) -> bool:
        if declared == "censored":
            return is_limit or counts[end] > 1
        others = np.delete(counts, end)
        if np.mean(others[1:-1] == 1 if len(others) > 2 else 1) <= 0.5:  # a count or a grade
            return False
        if is_limit or len(values) == 2:
            return is_limit
        most = others[1:-1].max(initial=1)
        return counts[end] >= _FEWEST_TIES * most and not share_an_input(U, y == values[end])

    floor = low if is_cut(0, low == limits[1]) else -np.inf
    return Form(floor, high if is_cut(-1, high == limits[0]) else np.inf)


def share_an_input(U: np.ndarray, rows: np.ndarray) -> bool:
    """Whether these `rows` (n,) of U (n, d) agree in an input in which the others do not.

    Builds that were clipped to one bound, or share an option, can tie in a smooth response.
    """
    return bool(((np.ptp(U[rows], axis=0) == 0) & (np.ptp(U, axis=0) > 0)).any())


def read_forms(forms: Mapping[str, Any] | None, names: Sequence[str]) -> list[Declared]:
    """What the user declared for each response: a kind, its marks, or None.

    The name of a vector stands for all its entries, unless they are named themselves.

    Example:
        >>> read_forms({"stress": "censored", "mass": -1}, ["mass", "stress[0]", "cost"])
        [(-1.0,), 'censored', None]
    """
    forms = {} if forms is None else forms
    if not isinstance(forms, Mapping):
        raise TypeError(f'responses must be a dict such as {{"g1": "flag"}}, got {forms!r:.80}')
    vectors = [name.rpartition("[")[0] if name.endswith("]") else name for name in names]
    if unknown := [name for name in forms if name not in (*names, *vectors)]:
        raise ValueError(
            f"responses= names {unknown[0]!r}, but the modelled responses are "
            f"{', '.join(dict.fromkeys(vectors))}"
        )
    read = {name: _read_form(name, form) for name, form in forms.items()}
    return [read.get(name, read.get(vector)) for name, vector in zip(names, vectors, strict=True)]


def _read_form(name: str, form: Any) -> Declared:
    if isinstance(form, str) and form in KINDS:
        return form
    marks = list(form) if isinstance(form, list | tuple | set) else [form]
    if all(isinstance(v, Real) and not isinstance(v, bool) and math.isfinite(v) for v in marks):
        return tuple(sorted(map(float, marks)))
    raise ValueError(
        f"responses[{name!r}] must be {', '.join(map(repr, KINDS))}, or the finite number or list "
        f"of numbers that marks a failed call, got {form!r:.80}"
    )
