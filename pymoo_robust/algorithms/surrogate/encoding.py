"""Calls as rows of numbers, and those rows as a model's inputs."""

from typing import Any

import numpy as np
from pymoo.core.variable import Binary, Choice
from scipy.special import ndtr
from scipy.stats import qmc

from pymoo_robust.space.space import Space
from pymoo_robust.uncertainty.inputs import Points, RandomInputs

_N_PROBES = 256


class Designs:
    """Designs as rows of numbers (n, n_var), in which a choice is the index of its option.

    Attributes:
        low: The least number of each variable, (n_var,).
        high: The greatest.
        is_choice: The variables whose numbers have no order.
    """

    def __init__(self, space: Space, vtype: Any) -> None:
        self.space, self._is_binary = space, vtype is bool
        self.low = np.where(space.real, space.xl, np.ceil(space.xl))
        self.high = np.where(space.real, space.xu, np.floor(space.xu))
        self.is_choice = np.zeros(space.n_var, dtype=bool)
        for i, variable in enumerate((space.variables or {}).values()):
            if isinstance(variable, Choice | Binary):
                self.is_choice[i] = isinstance(variable, Choice)
                self.low[i], self.high[i] = 0, len(variable.options) - 1 if self.is_choice[i] else 1

    def at(self, unit: np.ndarray) -> np.ndarray:
        """The designs at points of the unit cube; each whole value gets an equal part of it."""
        is_whole = ~self.space.real
        return self.snapped(self.low - is_whole / 2 + unit * (self.high - self.low + is_whole))

    def snapped(self, X: np.ndarray) -> np.ndarray:
        """The nearest designs that are allowed."""
        return np.clip(np.where(self.space.real, X, np.rint(X)), self.low, self.high) + 0.0

    def restored(self, X: np.ndarray) -> np.ndarray:
        """The designs as the problem takes them."""
        space = self.space
        if space.variables is None:
            return X.copy() if space.real.any() else X.astype(bool if self._is_binary else int)

        def value(variable: Any, is_real: bool, number: float) -> Any:
            if isinstance(variable, Choice):
                return variable.options[int(number)]
            return number if is_real else (bool if isinstance(variable, Binary) else int)(number)

        kinds = space.variables.values()
        rows = (map(value, kinds, space.real, row) for row in X.tolist())
        return np.array([dict(zip(space.variables, row, strict=True)) for row in rows])


class Encoding:
    """A call is a row of the built design's numbers and then the parameters' numbers.

    Args:
        reach: How many normal deviations of each random input the model should span.
    """

    def __init__(self, inputs: RandomInputs, designs: Designs, reach: float) -> None:
        self.inputs, self.designs, self._reach = inputs, designs, reach
        columns = inputs.parameters if inputs.has_scenarios else {}
        self._texts = {
            name: list(dict.fromkeys(column.tolist()))
            for name, column in columns.items()
            if column.dtype.kind not in "fiub"
        }
        self._scenarios = self._parameter_rows(columns) if columns else None
        self._kinds = {
            name: column.dtype
            for name, column in self._spread_points(np.random.default_rng(0)).parameters.items()
        }
        low, high = self._box()
        is_text = np.array([name in self._texts for name in inputs.parameters], dtype=bool)
        is_named = np.append(designs.is_choice, is_text) & (high > 1)
        self._scaled = np.flatnonzero((high > low) & ~is_named)
        self._low, self._span = low[self._scaled], (high - low)[self._scaled]
        self._named = [(i, int(high[i]) + 1) for i in np.flatnonzero(is_named)]
        self.width = len(low)
        self.n_inputs = len(self._scaled) + sum(n_options for _, n_options in self._named)

    def rows_at(self, X: np.ndarray, moves: np.ndarray) -> np.ndarray:
        """The rows of designs (n, n_var) at their moves (1 or n, n_samples, width), in order."""
        n_var = X.shape[1]
        built = self.inputs.tolerances.apply(X, moves[..., :n_var])
        if self.inputs.parameters:
            rest = moves[..., n_var:]
            rest = rest if self._scenarios is None else self._scenarios[rest[..., 0].astype(int)]
            rest = np.broadcast_to(rest, (*built.shape[:2], rest.shape[2]))
            built = np.concatenate([built, rest], axis=2)
        return built.reshape(-1, built.shape[2])

    def rows_of(self, points: Points) -> np.ndarray:
        X = self.designs.space.to_numbers(points.X)
        return np.hstack([X, self._parameter_rows(points.parameters)]) if self._kinds else X

    def points_of(self, rows: np.ndarray) -> Points:
        n_var, parameters = self.designs.space.n_var, {}
        for (name, kind), column in zip(self._kinds.items(), rows[:, n_var:].T, strict=True):
            is_text = name in self._texts
            values = [self._texts[name][int(i)] for i in column] if is_text else column
            parameters[name] = np.array(values, dtype=kind)
        return Points(self.designs.restored(rows[:, :n_var]), parameters)

    def features(self, rows: np.ndarray) -> np.ndarray:
        """A model's inputs (n, n_inputs): numbers scaled to 0..1, and a 0 or 1 for each option."""
        scaled = (rows[:, self._scaled] - self._low) / self._span
        options = [rows[:, [i]] == np.arange(n_options) for i, n_options in self._named]
        return np.hstack([scaled, *options]) if options else scaled

    def spread(self, n: int, rng: np.random.Generator) -> tuple[np.ndarray, np.ndarray]:
        """A Latin hypercube of designs (n, n_var) and their moves (n, 1, width)."""
        inputs, n_var = self.inputs, self.designs.space.n_var
        cube = qmc.LatinHypercube(n_var + inputs.n_dims, seed=int(rng.integers(2**63))).random(n)
        unit = cube[:, n_var:]
        if not inputs.has_scenarios:  # only these calls show the tails of the parameters
            first = inputs.tolerances.n_dims
            unit[:, first:] = ndtr(self._reach * (2 * unit[:, first:] - 1))
        return self.designs.at(cube[:, :n_var]), inputs.at(unit)[:, None]

    def _spread_points(self, rng: np.random.Generator) -> Points:
        X, moves = self.spread(1, rng)
        return self.inputs.points(self.designs.restored(X), moves)

    def _box(self) -> tuple[np.ndarray, np.ndarray]:
        """The least and greatest number of each column that calls are likely to have."""
        rng, designs = np.random.default_rng(0), self.designs
        edges = ndtr(self._reach * rng.choice([-1, 1], size=(_N_PROBES, self.inputs.n_dims)))
        moves = np.vstack([self.inputs.at(edges), self.spread(_N_PROBES, rng)[1][:, 0]])
        bounds = np.array([designs.low, designs.high])
        rows = self.rows_at(bounds, moves[None])
        low, high, n_var = rows.min(axis=0), rows.max(axis=0), len(designs.low)
        if self._scenarios is not None:
            low[n_var:], high[n_var:] = self._scenarios.min(axis=0), self._scenarios.max(axis=0)
        return low, high

    def _parameter_rows(self, parameters: Any) -> np.ndarray:
        columns = []
        for name in self.inputs.parameters:
            column = parameters[name]
            if texts := self._texts.get(name):
                if unknown := [value for value in column if value not in texts]:
                    raise ValueError(
                        f"{name} = {unknown[0]!r} is in no scenario; they have {texts}"
                    )
                column = list(map(texts.index, column))
            columns.append(np.asarray(column, dtype=float))
        return np.column_stack(columns)
