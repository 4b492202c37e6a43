"""A problem's variables as plain arrays: bounds, names and which of them are real."""

from collections.abc import Iterable
from dataclasses import dataclass, fields
from functools import cached_property
from typing import Any

import numpy as np
from pymoo.core.problem import Problem
from pymoo.core.variable import Binary, Choice, Integer, Real

from pymoo_robust.space.arguments import whole_number
from pymoo_robust.space.variables import Catalogue, Log

MAX_VARIABLES = 1_000_000


@dataclass(frozen=True)
class Space:
    """Bounds (infinite where missing) and the mask of real variables, each of shape (n_var,).

    Inside the package designs are rows of numbers, (n, n_var), in the user's units, in which a
    choice is the index of its option. A catalogue counts as real, since its builds scatter.

    Attributes:
        variables: The pymoo variables of a mixed problem, whose designs are dicts.
        named: The pymoo variables of a problem that has names, but takes arrays.
        is_binary: The problem takes arrays of booleans.
    """

    xl: np.ndarray
    xu: np.ndarray
    real: np.ndarray
    variables: dict[str, Any] | None
    named: dict[str, Any] | None = None
    is_binary: bool = False

    @classmethod
    def of(cls, problem: Problem) -> "Space":
        if isinstance(own := getattr(problem, "design_space", None), Space):
            return own
        variables = getattr(problem, "vars", None)
        if variables is not None:
            real = np.array([isinstance(variable, Real) for variable in variables.values()])
        elif problem.n_var < 1:
            raise ValueError(f"{problem.name()} must set n_var or vars, got n_var={problem.n_var}")
        else:
            whole_number("n_var", int(problem.n_var), limit=MAX_VARIABLES)
            vtypes = problem.vtype if np.ndim(problem.vtype) else [problem.vtype] * problem.n_var
            real = np.array([np.dtype(vtype).kind not in "iub" for vtype in vtypes])
        xl = _bound(problem.xl, -np.inf, len(real), variables)
        xu = _bound(problem.xu, np.inf, len(real), variables)
        if (xl > xu).any():
            raise ValueError(f"{problem.name()} has a lower bound above its upper: {xl} > {xu}")
        return cls(xl, xu, real, variables, is_binary=problem.vtype is bool)

    def __getstate__(self) -> dict[str, Any]:
        return {field.name: getattr(self, field.name) for field in fields(self)}

    @property
    def n_var(self) -> int:
        return len(self.real)

    @property
    def names(self) -> list[Any]:
        """The problem's own names, and otherwise x1, x2 and so on."""
        return list(self._definitions or (f"x{i + 1}" for i in range(self.n_var)))

    @property
    def _definitions(self) -> dict[str, Any]:
        return self.variables or self.named or {}

    def _of_kind(self, kind: Any) -> dict[int, Any]:
        return {i: v for i, v in enumerate(self._definitions.values()) if isinstance(v, kind)}

    def _mask(self, indices: Iterable[int]) -> np.ndarray:
        return np.isin(np.arange(self.n_var), list(indices))

    @cached_property
    def catalogues(self) -> dict[int, np.ndarray]:
        """The listed values of each catalogue, by the index of its variable."""
        return {i: variable.values for i, variable in self._of_kind(Catalogue).items()}

    @cached_property
    def is_choice(self) -> np.ndarray:
        """The variables whose numbers have no order, (n_var,)."""
        return self._mask(self._of_kind(Choice))

    @cached_property
    def is_log(self) -> np.ndarray:
        """The variables on a logarithmic scale, (n_var,)."""
        wide = [i for i, each in self._of_kind(Catalogue).items() if each.is_logarithmic]
        return self._mask([*self._of_kind(Log), *wide])

    @cached_property
    def is_continuous(self) -> np.ndarray:
        """The variables whose designs may take any number within the bounds, (n_var,)."""
        return self.real & ~self._mask(self.catalogues)

    @cached_property
    def low(self) -> np.ndarray:
        """The least number of each variable, (n_var,)."""
        low = np.where(self.real, self.xl, np.ceil(self.xl))
        low[list(self._of_kind(Choice | Binary))] = 0
        return low

    @cached_property
    def high(self) -> np.ndarray:
        """The greatest number of each variable, (n_var,)."""
        high = np.where(self.real, self.xu, np.floor(self.xu))
        for i, variable in self._of_kind(Choice | Binary).items():
            high[i] = len(variable.options) - 1 if self.is_choice[i] else 1
        return high

    def to_unit(self, X: np.ndarray) -> np.ndarray:
        """Numbers (..., n_var) with `low` at 0 and `high` at 1, each on its own scale."""
        low, high = self._on_scale(self.low), self._on_scale(self.high)
        return (self._on_scale(X) - low) / np.where(high > low, high - low, 1)

    def from_unit(self, unit: np.ndarray) -> np.ndarray:
        """The inverse of `to_unit`. The numbers need not be designs; see `snap`."""
        low, high = self._on_scale(self.low), self._on_scale(self.high)
        X = low + unit * (high - low)
        X[..., self.is_log] = np.exp(X[..., self.is_log])
        return X

    def _on_scale(self, X: np.ndarray) -> np.ndarray:
        if not self.is_log.any():
            return X
        X = np.array(X, dtype=float)
        X[..., self.is_log] = np.log(np.maximum(X[..., self.is_log], np.finfo(float).tiny))
        return X

    def at(self, unit: np.ndarray) -> np.ndarray:
        """Designs at points (n, n_var) of the unit cube; each whole value gets an equal part."""
        return self.snap(self.from_unit(unit) + ~self.real * (unit - 0.5))

    def snap(self, X: np.ndarray) -> np.ndarray:
        """The nearest numbers (n, n_var) that are designs: in bounds, whole, and listed."""
        X = np.clip(np.where(self.real, X, np.rint(X)), self.low, self.high) + 0.0
        for i, values in self.catalogues.items():
            lower, upper = values[:-1], values[1:]
            between = np.sqrt(lower * upper) if self.is_log[i] else (lower + upper) / 2
            X[..., i] = values[np.searchsorted(between, X[..., i])]
        return X

    def from_numbers(self, X: np.ndarray) -> np.ndarray:
        """Numbers (n, n_var) as the problem takes them; the inverse of `to_numbers`."""
        if self.variables is None:
            return X.copy() if self.real.any() else X.astype(bool if self.is_binary else int)

        def value(variable: Any, is_real: bool, number: float) -> Any:
            if isinstance(variable, Choice):
                return variable.options[int(number)]
            return number if is_real else (bool if isinstance(variable, Binary) else int)(number)

        rows = (map(value, self.variables.values(), self.real, row) for row in X.tolist())
        return np.array([dict(zip(self.variables, row, strict=True)) for row in rows])

    def positions(self, labels: Iterable[Any], what: str) -> list[int]:
        """The variable that each label of a Series or DataFrame stands for.

        Labels are names or indices. Where the problem has no names to match them with, other
        labels are taken in their order.
        """
        labels = list(labels)
        if len(set(labels)) < len(labels):
            raise ValueError(f"{what} has a label twice: {labels}")
        if self.variables is not None and set(labels) <= set(self.variables):
            return [self.names.index(label) for label in labels]
        for known in (self.names, range(self.n_var), [f"x{i}" for i in range(self.n_var)]):
            if set(labels) == set(known):
                return [list(known).index(label) for label in labels]
        if self.variables is not None:
            unknown = [label for label in labels if label not in self.variables]
            raise ValueError(
                f"{what} names {unknown}, unknown to the problem; its variables are {self.names}"
            )
        if len(labels) != self.n_var:
            raise ValueError(
                f"{what} has the {len(labels)} labels {labels}, but the problem has {self.n_var} "
                "variables"
            )
        return list(range(self.n_var))

    def unlabelled(self, designs: Any) -> Any:
        """A DataFrame's rows or a Series as the problem takes them; anything else as it is."""
        if not hasattr(designs, "iloc"):
            return designs
        if designs.ndim == 1:
            is_column = self.n_var == 1 and list(designs.index) != self.names
            designs = designs.to_frame(self.names[0]) if is_column else designs.to_frame().T
        if set(self.names) <= set(designs.columns):  # it may hold statistics too
            designs = designs[self.names]
        positions = self.positions(designs.columns, "X")
        if missing := [name for i, name in enumerate(self.names) if i not in positions]:
            raise ValueError(f"X lacks the variables {missing}")
        ordered = designs.iloc[:, np.argsort(positions)].infer_objects()
        if self.variables is None:
            return ordered.to_numpy()
        return self.restored(ordered.set_axis(self.names, axis=1).to_dict("records"))

    def labels(self, mask: np.ndarray) -> list[str | int]:
        """The names or indices of the chosen variables, for messages."""
        names: list[Any] = list(self.variables or range(self.n_var))
        return [name for name, chosen in zip(names, mask, strict=True) if chosen]

    def rounded(self, X: np.ndarray) -> np.ndarray:
        """Designs (n, n_var) with each integer variable at the nearest whole value in bounds."""
        if X.dtype.kind in "iub":
            return X
        whole = np.clip(np.rint(X), np.ceil(self.xl), np.floor(self.xu))
        return np.where(self.real, X, whole) if self.real.any() else whole.astype(int)

    def restored(self, X: Any) -> np.ndarray:
        """Copies of dict designs with each choice as its own option, and whole integers as ints.

        pymoo passes options through NumPy, which makes "0.5" of the 0.5 in ["auto", 0.5].
        """
        designs = [dict(x) for x in X]
        for name, variable in (self.variables or {}).items():
            if isinstance(variable, Choice):
                options = list(variable.options)
                for x, index in zip(designs, _option_indices(name, variable, designs), strict=True):
                    x[name] = options[index]
            elif isinstance(variable, Integer):
                for x in designs:
                    if isinstance(x[name], float) and x[name].is_integer():
                        x[name] = int(x[name])
        return np.array(designs)

    def to_numbers(self, X: Any) -> np.ndarray:
        """Designs as floats of shape (n, n_var); a choice becomes the index of its option."""
        if self.variables is None:
            return np.asarray(X, dtype=float)
        columns = [
            _option_indices(name, variable, X)
            if isinstance(variable, Choice)
            else [x[name] for x in X]
            for name, variable in self.variables.items()
        ]
        return np.array(columns, dtype=float).T

    def to_dicts(self, X: Any, moved: np.ndarray, active: np.ndarray) -> np.ndarray:
        """Copies of dict designs with the `active` values of `moved`, (n, n_samples, n_var)."""
        names = self.labels(active)
        return np.array(
            [
                {**x, **dict(zip(names, point, strict=True))}
                for x, points in zip(self.restored(X), moved[:, :, active].tolist(), strict=True)
                for point in points
            ]
        )


def _option_indices(name: Any, variable: Choice, X: Any) -> list[int]:
    options = list(variable.options)

    def index(value: Any) -> int:
        for i, option in enumerate(options):
            if option is value or _equal(option, value):
                return i
        if isinstance(value, str) and value in (texts := list(map(str, options))):
            return texts.index(value)
        raise ValueError(f"{name!r} is {value!r}, which is none of its options {options}")

    return [index(x[name]) for x in X]


def _equal(option: Any, value: Any) -> bool:
    if isinstance(option, np.ndarray) or isinstance(value, np.ndarray):
        return np.array_equal(option, value)
    same = option == value
    return isinstance(same, bool | np.bool_) and bool(same)


def _bound(bound: Any, missing: float, n_var: int, variables: dict | None) -> np.ndarray:
    if isinstance(bound, dict):
        bound = [bound.get(name) for name in variables or bound]
    values = np.broadcast_to(np.array(bound, dtype=float), n_var)
    return np.where(np.isnan(values), missing, values)
