"""From designs to the points that are called, and from those to a model's inputs."""

import copy
from collections.abc import Mapping
from numbers import Real
from typing import Any

import numpy as np
from scipy.special import ndtr

from pymoo_robust.space.outputs import Outputs
from pymoo_robust.uncertainty.inputs import Points, RandomInputs

_N_PROBES = 256  # corners of the random inputs, from which the range of the calls is taken
_LOG_REACH = 0.5  # of the range; an offset may take a logarithmic variable to zero


class Encoding:
    """Here the X of `Points` is always numbers, (n, n_var), also for a mixed problem.

    Args:
        nominal: The nominal value of each parameter.
        reach: How many normal deviations of each random input the models should span.

    Attributes:
        varied: Some values of each parameter that differs between calls; of labels, all of them.
        build_bounds: The least and the greatest number of each variable in a build.
        parameter_inputs: Those of the models' inputs that are numeric parameters.
        n_inputs: The inputs of each model. What the function does not take is none of them.
    """

    def __init__(
        self, inputs: RandomInputs, outputs: Outputs, nominal: Mapping[str, Any], reach: float
    ) -> None:
        self.inputs, self.space, self.reach = inputs, inputs.space, reach
        space, rng = self.space, np.random.default_rng(0)
        edges = ndtr(reach * rng.choice([-1, 1], size=(_N_PROBES, inputs.n_dims)))
        moves = inputs.at(np.vstack([edges, rng.random(edges.shape)]))
        ends = space.snap(np.where(rng.random((8, space.n_var)) < 0.5, space.low, space.high))
        probes = self.builds(np.vstack([space.low, space.high, ends]), moves[None])
        self.varied = {**probes.parameters, **inputs.scenarios, **inputs.corners}
        self.build_bounds = probes.X.min(axis=0), probes.X.max(axis=0)
        self._nominal = dict(self.centres(space.low[None])[:1].parameters)
        for name, value in nominal.items():
            if name in self.varied and isinstance(value, Real | str):  # None says nothing
                self._nominal[name] = np.array([value], object if isinstance(value, str) else None)

        unit = space.to_unit(probes.X)
        low, high = unit.min(axis=0), unit.max(axis=0)
        low = np.where(space.is_log, np.maximum(low, -_LOG_REACH), low)
        is_taken, self._takes = np.array(list(map(outputs.takes, space.names))), outputs.takes
        self._fixed = np.flatnonzero(is_taken & (high == low))
        is_taken &= high > low
        has_options = space.is_choice & (space.high > 1)
        self._ordered = np.flatnonzero(is_taken & ~has_options)
        self._low, self._span = low[self._ordered], (high - low)[self._ordered]
        self._choices = np.flatnonzero(is_taken & has_options)
        self._ranges: dict[str, tuple[float, float]] = {}
        self._labels: dict[str, list] = {}
        for name, values in self.varied.items():
            if not outputs.takes(name):
                continue
            if values.dtype.kind not in "fiub":
                labels = list(dict.fromkeys(values.tolist()))
                self._labels[name] = labels if len(labels) > 2 else labels[1:]
            elif (span := np.ptp(values.astype(float))) > 0:
                self._ranges[name] = float(values.min()), span
        self.parameter_inputs = len(self._ordered) + np.arange(len(self._ranges))
        self.n_inputs = self.features(probes[:0]).shape[1]

    def builds(self, X: np.ndarray, moves: np.ndarray) -> Points:
        """Designs (n, n_var) at their moves (1 or n, n_samples, width), each at every corner."""
        n_samples, n_corners = moves.shape[1], self.inputs.n_corners
        built = self.inputs.tolerances.apply(X, moves[..., : X.shape[1]]).reshape(-1, X.shape[1])
        parameters = self.inputs.parameter_values(len(X), moves)
        if self.inputs.corners:
            corners = {
                name: np.tile(each, len(built)) for name, each in self.inputs.corners.items()
            }
            parameters = {name: each.repeat(n_corners) for name, each in parameters.items()}
            built, parameters = built.repeat(n_corners, axis=0), parameters | corners
        return Points(built, parameters, X.repeat(n_samples * n_corners, axis=0))

    def centres(self, X: np.ndarray) -> Points:
        """Designs (n, n_var) with every random input at its median, each at every corner."""
        return self.builds(X, self.inputs.at(np.full((1, 1, self.inputs.n_dims), 0.5)))

    def first_centres(self, X: np.ndarray) -> Points:
        """`centres` at the first corner alone, so one point for each design."""
        return self.centres(X)[:: self.inputs.n_corners]

    def features(self, points: Points) -> np.ndarray:
        """The models' inputs (n, n_inputs): numbers scaled to 0..1, and 0 or 1 for each option."""
        X, parameters = points.X, points.parameters
        if not parameters.keys() >= self.varied.keys():
            parameters = {**self.nominal_points(X).parameters, **parameters}
        columns = [(self.space.to_unit(X)[:, self._ordered] - self._low) / self._span]
        columns += [(parameters[name] - low) / span for name, (low, span) in self._ranges.items()]
        columns += [X[:, [i]] == np.arange(self.space.high[i] + 1) for i in self._choices]
        for name, labels in self._labels.items():
            columns += [parameters[name] == label for label in labels]
        return np.column_stack(columns) if len(columns) > 1 else columns[0]

    def under(self, inputs: RandomInputs) -> "Encoding":
        """The same features, for builds under other tolerances and parameters."""
        twin = copy.copy(self)
        twin.inputs = inputs
        return twin

    def unlearnt(self, points: Points, nominal: Mapping[str, Any]) -> str | None:
        """In words, a value among `points` that the features cannot tell from another."""
        X = self.space.to_numbers(points.X)
        for i in self._fixed:
            if len(others := X[X[:, i] != self.space.low[i], i]):
                return f"{self.space.names[i]} = {others[0]:g}"
        for name, values in points.parameters.items():
            if self._takes(name) and name not in self._ranges:
                known = self.varied[name].tolist() if name in self.varied else [nominal.get(name)]
                if others := set(values.tolist()) - set(known):
                    return f"{name} = {others.pop()!r}"
        return None

    def for_problem(self, points: Points) -> Points:
        """The same points as the problem takes them."""
        return Points(self.space.from_numbers(points.X), points.parameters, points.designs)

    def as_numbers(self, points: Points) -> Points:
        """The inverse of `for_problem`. Parameters that are left out get their nominal values."""
        X = self.space.to_numbers(points.X)
        return Points(X, {**self.nominal_points(X).parameters, **points.parameters}, points.designs)

    def nominal_points(self, X: np.ndarray) -> Points:
        """Designs (n, n_var) as they are, with each parameter at its nominal value."""
        return Points(X, {name: one.repeat(len(X)) for name, one in self._nominal.items()}, X)
