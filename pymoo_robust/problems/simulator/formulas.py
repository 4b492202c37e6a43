"""The named quantities of a simulator, and how its formulas lead from one to another."""

from collections.abc import Callable, Iterable, Mapping
from functools import partial
from graphlib import CycleError, TopologicalSorter
from numbers import Real as Number
from typing import Any

import numpy as np
from pymoo.core.variable import Binary, Choice, Integer, Real, Variable

from pymoo_robust.problems.simulator.user_function import UserFunction
from pymoo_robust.space.space import Space

NOMINAL = "_nominal"
_MANY_ROWS = 2000  # with fewer, looking for repeated rows costs more than it saves


class Formulas:
    """Variables, parameters and formulas by name. Any other name is that of a response.

    Attributes:
        columns: The column of each variable.
        nominal_columns: The same, by the name `<variable>_nominal`.
        arguments: The names that each formula takes.
    """

    def __init__(
        self,
        variables: Mapping[str, Variable],
        parameters: Mapping[str, Any],
        formulas: Mapping[str, Any],
    ) -> None:
        self.variables, self.parameters = dict(variables), dict(parameters)
        self.functions = {k: UserFunction.of(f, f"the formula {k!r}") for k, f in formulas.items()}
        self.names = [*variables, *parameters, *formulas]
        if twice := [name for name in self.names if self.names.count(name) > 1]:
            raise ValueError(
                f"{twice[0]!r} is more than one of a variable, a parameter and a formula; "
                "give each its own name"
            )
        self.columns = {name: i for i, name in enumerate(variables)}
        self.nominal_columns = {
            name + NOMINAL: i
            for name, i in self.columns.items()
            if name + NOMINAL not in self.names
        }
        known = {*self.names, *self.nominal_columns}
        self.arguments = {name: f.arguments(known) for name, f in self.functions.items()}
        for name, function in self.functions.items():
            if function.takes_any and not self.arguments[name]:
                raise TypeError(f"the formula {name!r} must name its inputs, not take **keywords")
        self._sources: dict[str, tuple[str, ...]] = {}
        for name in self._in_order():
            if name in self.functions:
                self._sources[name] = self.sources(self.arguments[name])
        self._responses = {
            name: tuple(each for each in sources if each not in known)
            for name, sources in self._sources.items()
        } | dict.fromkeys(known - set(formulas), ())

    def _in_order(self) -> list[str]:
        try:
            return list(TopologicalSorter(self.arguments).static_order())
        except CycleError as error:
            raise ValueError(
                f"the formulas form a cycle: {' needs '.join(map(repr, error.args[1][::-1]))}. "
                "A formula cannot have the name of a response that it takes"
            ) from None

    def sources(self, names: Iterable[str]) -> tuple[str, ...]:
        """These names, and all that their formulas take, directly or through other formulas."""
        found = (each for name in names for each in (name, *self._sources.get(name, ())))
        return tuple(dict.fromkeys(found))

    def responses_of(self, name: str) -> tuple[str, ...]:
        """The responses that a quantity needs."""
        return self._responses.get(name, (name,))

    def at_designs(self, name: str, designs: np.ndarray) -> np.ndarray:
        """A quantity that needs no response, for designs as numbers (n, n_var)."""
        with np.errstate(all="ignore"):
            return Quantities(self, np.asarray(designs, dtype=float), {}, {})[name]

    def build_space(self) -> Space:
        """The variables, with the formulas that need no response."""
        variables = self.variables
        is_mixed = any(isinstance(each, Choice | Binary) for each in variables.values())
        bounds = [
            (-np.inf, np.inf) if isinstance(each, Choice | Binary) else each.bounds
            for each in variables.values()
        ]
        xl, xu = np.array(bounds, dtype=float).T
        real = np.array([isinstance(each, Real) for each in variables.values()])
        known = {k: partial(self.at_designs, k) for k in self.functions if not self.responses_of(k)}
        mixed, named = (variables, None) if is_mixed else (None, variables)
        return Space(xl, xu, real, mixed, named, formulas=known)


class Quantities(dict[str, np.ndarray]):
    """The values of n builds by name, each (n,) or (n, k), worked out when first asked for."""

    def __init__(
        self,
        formulas: Formulas,
        builds: np.ndarray,
        parameters: Mapping[str, np.ndarray],
        responses: Mapping[str, np.ndarray],
        designs: np.ndarray | None = None,
    ) -> None:
        self.formulas, self.parameters, self.responses = formulas, parameters, responses
        self.builds, self.designs = builds, builds if designs is None else designs

    def __missing__(self, name: str) -> np.ndarray:
        values = self._look_up(name).view()
        values.flags.writeable = False  # a formula's `x *= 2` would change the caller's arrays
        self[name] = values
        return values

    def _look_up(self, name: str) -> np.ndarray:
        formulas, n = self.formulas, len(self.builds)
        if name in formulas.columns:
            return _as_values(formulas.variables[name], self.builds[:, formulas.columns[name]])
        if name in formulas.nominal_columns:
            variable = formulas.variables[name.removesuffix(NOMINAL)]
            return _as_values(variable, self.designs[:, formulas.nominal_columns[name]])
        if name in formulas.parameters:
            value = self.parameters.get(name, formulas.parameters[name])
            return np.broadcast_to(np.asarray(value, object if isinstance(value, str) else None), n)
        if name in formulas.functions:
            return self._apply(name)
        return np.asarray(self.responses[name]) if name in self.responses else np.full(n, np.nan)

    def _apply(self, name: str) -> np.ndarray:
        n, function = len(self.builds), self.formulas.functions[name].function
        missing = np.zeros(n, dtype=bool)
        for response in self.formulas.responses_of(name):
            gaps = np.isnan(self[response])
            missing |= gaps if gaps.ndim == 1 else gaps.all(axis=1)
        if missing.all():
            return np.full(n, np.nan)
        arguments = {each: self[each] for each in self.formulas.arguments[name]}
        if (starts := _starts_of_repeats(list(arguments.values()), n)) is not None:
            distinct = {each: column[starts] for each, column in arguments.items()}
            values = _call_formula(name, function, distinct, len(starts))
            values = values.repeat(np.diff(starts, append=n), axis=0)
        else:
            values = _call_formula(name, function, arguments, n)
        if missing.any():  # a comparison or np.where would turn the gap into a number
            return np.where(missing if values.ndim == 1 else missing[:, None], np.nan, values)
        return values


def _starts_of_repeats(columns: list[np.ndarray], n: int) -> np.ndarray | None:
    """The rows that differ from the one before, if many rows do not.

    A price or a rule about parts is the same for all builds of a design, which stand together.
    """
    if n < _MANY_ROWS or not all(
        c.ndim == 1 and c.dtype != object and c[0] == c[1] for c in columns
    ):
        return None
    is_new = np.zeros(n, dtype=bool)
    is_new[0] = True
    for column in columns:
        is_new[1:] |= column[1:] != column[:-1]
    return np.flatnonzero(is_new)


def _call_formula(
    name: str, function: Callable[..., Any], arguments: Mapping[str, np.ndarray], n: int
) -> np.ndarray:
    try:
        values = np.asarray(function(**arguments))
    except Exception as error:
        shapes = ", ".join(f"{each} {array.shape}" for each, array in arguments.items())
        raise ValueError(
            f"the formula {name!r} raised {error!r}. It is given whole arrays, one row a build: "
            f"{shapes}. Use NumPy's functions, such as np.sqrt, np.where and np.interp"
        ) from error
    if values.ndim == 0 and not arguments:
        values = np.full(n, values)
    if values.ndim not in (1, 2) or len(values) != n:
        raise ValueError(
            f"the formula {name!r} must return one row for each of {n} builds, but returned the "
            f"shape {values.shape}. To reduce a vector, pass axis=1, as in s.max(axis=1); a "
            "constant takes no arguments"
        )
    return values if values.dtype.kind in "fiub" else _as_floats(name, values)


def _as_floats(name: str, values: np.ndarray) -> np.ndarray:
    if values.dtype != object or not all(isinstance(each, Number) for each in values.flat):
        raise TypeError(
            f"the formula {name!r} must return real numbers, but returned {values.ravel()[:3]!r}"
        )
    return values.astype(float)


def _as_values(variable: Variable, numbers: np.ndarray) -> np.ndarray:
    if isinstance(variable, Choice):
        options = list(variable.options)
        is_numeric = all(isinstance(option, Number) for option in options)
        listed = np.array(options) if is_numeric else np.fromiter(options, object, len(options))
        return listed[np.rint(numbers).astype(int)]
    if isinstance(variable, Integer | Binary):
        return np.rint(numbers).astype(variable.vtype)
    return numbers
