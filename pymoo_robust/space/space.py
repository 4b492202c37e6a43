"""A problem's variables as plain arrays: bounds, names and which of them are real."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, fields
from functools import cached_property
from numbers import Integral
from typing import Any

import numpy as np
from pymoo.core.problem import Problem
from pymoo.core.variable import Binary, Choice, Integer, Real

from pymoo_robust.space.arguments import whole_number
from pymoo_robust.space.labelled_designs import unlabel_designs
from pymoo_robust.space.labels import did_you_mean, place_labels
from pymoo_robust.space.options import option_cells, option_indices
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
        formulas: The quantities that need no response. Each maps designs as numbers, (n, n_var),
            to its values, (n,).
    """

    xl: np.ndarray
    xu: np.ndarray
    real: np.ndarray
    variables: dict[str, Any] | None
    named: dict[str, Any] | None = None
    is_binary: bool = False
    formulas: Mapping[str, Callable[[np.ndarray], np.ndarray]] | None = None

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
        return list(self.definitions or (f"x{i + 1}" for i in range(self.n_var)))

    @property
    def definitions(self) -> dict[str, Any]:
        """The pymoo variables by name; empty for a problem that has only bounds."""
        return self.variables or self.named or {}

    @property
    def has_names(self) -> bool:
        """Whether the user named the variables."""
        return bool(self.definitions)

    @property
    def takes_dicts(self) -> bool:
        """Whether the problem takes each design as a dict, and not as a row of an array."""
        return self.variables is not None

    def require_arrays(self, who: str, remedy: str) -> None:
        """Raise a TypeError if designs are dicts."""
        if self.takes_dicts:
            raise TypeError(f"{who} cannot take the mixed variables of vars=; {remedy}")

    def _of_kind(self, kind: Any) -> dict[int, Any]:
        return {i: v for i, v in enumerate(self.definitions.values()) if isinstance(v, kind)}

    def _mask(self, indices: Iterable[int]) -> np.ndarray:
        return np.isin(np.arange(self.n_var), list(indices))

    @cached_property
    def catalogues(self) -> dict[int, np.ndarray]:
        """The listed values of each catalogue, by the index of its variable."""
        return {i: variable.values for i, variable in self._of_kind(Catalogue).items()}

    @cached_property
    def options(self) -> dict[int, list[Any]]:
        """The options of each choice, by the index of its variable."""
        return {i: list(variable.options) for i, variable in self._of_kind(Choice).items()}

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
        if not self.takes_dicts:
            return X.copy() if self.real.any() else X.astype(bool if self.is_binary else int)
        columns = self.to_columns(X)
        rows = zip(*(column.tolist() for column in columns.values()), strict=True)
        return np.array([dict(zip(columns, row, strict=True)) for row in rows], dtype=object)

    def to_columns(self, X: np.ndarray) -> dict[Any, np.ndarray]:
        """Numbers (n, n_var) as the user's values by name, (n,): options, ints, bools, floats."""
        binary = self._of_kind(Binary)
        columns = {}
        for i, name in enumerate(self.names):
            if i in self.options:
                options = np.fromiter(self.options[i], object, len(self.options[i]))
                columns[name] = options[X[:, i].astype(int)]
            else:
                whole = bool if self.is_binary or i in binary else int
                columns[name] = X[:, i].astype(float if self.real[i] else whole)
        return columns

    def to_cells(self, X: np.ndarray) -> dict[Any, np.ndarray]:
        """`to_columns` for a table, in which options stay distinct after a trip through CSV."""
        columns, names = self.to_columns(X), self.names
        for i, options in self.options.items():
            columns[names[i]] = option_cells(options)[X[:, i].astype(int)]
        return columns

    @property
    def quantities(self) -> list[Any]:
        """The names that `quantity` knows."""
        return [*self.names, *(self.formulas or ())]

    def quantity(self, name: Any, designs: np.ndarray) -> np.ndarray:
        """A variable or a formula, (n,), at designs as numbers. A choice gives its option."""
        if name in (formulas := self.formulas or {}):
            values = formulas[name](designs)
            return np.broadcast_to(np.asarray(values, dtype=float), len(designs))
        if name not in self.names:
            raise ValueError(
                f"{name!r} is neither a variable nor a formula that needs no response; those are "
                f"{self.quantities!r:.400}{did_you_mean(name, self.quantities)}"
            )
        i = self.names.index(name)
        if i not in self.options:
            return designs[:, i]
        if any(isinstance(each, str) or not np.isscalar(each) for each in self.options[i]):
            raise ValueError(f"{name!r} has no numeric value: its options are {self.options[i]}")
        return np.array(self.options[i], dtype=float)[designs[:, i].astype(int)]

    def index(self, label: Any, what: str) -> int:
        """The variable that one label stands for: its name, or its index from 0."""
        if label in self.names:
            return self.names.index(label)
        if (
            isinstance(label, Integral)
            and not isinstance(label, bool)
            and label in range(self.n_var)
        ):
            return int(label)
        raise ValueError(
            f"{what} must be one of {self.names!r:.400} or an index from 0 to {self.n_var - 1}, "
            f"got {label!r}{did_you_mean(label, self.names)}"
        )

    def positions(self, labels: Iterable[Any], what: str) -> list[int]:
        """The variable that each label stands for: a name, or an index if all indices are there.

        A problem without names takes other labels in their order, unless some of them match.
        """
        return place_labels(labels, self.names, what, are_own=self.has_names, kind="variables")

    def unlabelled(self, designs: Any) -> Any:
        """Designs by label (a table, a Series, dicts) as the problem takes them; others as is."""
        return unlabel_designs(designs, self)

    def labels(self, mask: np.ndarray) -> list[str | int]:
        """The names or indices of the chosen variables, for messages."""
        names: list[Any] = list(self.definitions or range(self.n_var))
        return [name for name, chosen in zip(names, mask, strict=True) if chosen]

    def rounded(self, X: np.ndarray) -> np.ndarray:
        """Designs with each integer at the nearest whole value in bounds; dicts are `restored`."""
        if self.takes_dicts:
            return self.restored(X)
        if X.dtype.kind in "iub":
            return X
        whole = np.clip(np.rint(X), np.ceil(self.xl), np.floor(self.xu))
        return np.where(self.real, X, whole) if self.real.any() else whole.astype(int)

    def restored(self, X: Any) -> np.ndarray:
        """Copies of designs, with each choice as its own option, and whole integers as ints.

        pymoo passes options through NumPy, which makes "0.5" of the 0.5 in ["auto", 0.5].
        """
        if not self.takes_dicts:
            return np.array(X)
        designs = [dict(x) for x in X]
        for i, (name, variable) in enumerate(self.definitions.items()):
            if options := self.options.get(i):
                indices = option_indices(name, options, [x[name] for x in designs])
                for x, index in zip(designs, indices, strict=True):
                    x[name] = options[index]
            elif isinstance(variable, Integer):
                for x in designs:
                    if isinstance(x[name], float) and x[name].is_integer():
                        x[name] = int(x[name])
        return np.array(designs)

    def to_numbers(self, X: Any) -> np.ndarray:
        """Designs as floats of shape (n, n_var); a choice becomes the index of its option."""
        if not self.takes_dicts:
            return np.asarray(X, dtype=float)
        columns = [[x[name] for x in X] for name in self.names]
        for i, options in self.options.items():
            columns[i] = option_indices(self.names[i], options, columns[i])
        return np.array(columns, dtype=float).T

    def to_builds(self, X: Any, moved: np.ndarray, active: np.ndarray) -> np.ndarray:
        """Designs moved to the numbers (n, n_samples, n_var), as the problem takes them."""
        if self.takes_dicts:
            return self.to_dicts(X, moved, active)
        return moved.reshape((-1, self.n_var))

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


def _bound(bound: Any, missing: float, n_var: int, variables: dict | None) -> np.ndarray:
    if isinstance(bound, dict):
        bound = [bound.get(name) for name in variables or bound]
    values = np.broadcast_to(np.array(bound, dtype=float), n_var)
    return np.where(np.isnan(values), missing, values)
