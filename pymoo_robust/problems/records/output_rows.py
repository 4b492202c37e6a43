"""The calls of a plain pymoo problem as rows of a record: F, G and H by design and keywords."""

import inspect
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from pymoo.core.problem import Problem

from pymoo_robust.evaluation.calling import Answer, Request
from pymoo_robust.problems.records.json_values import (
    as_column,
    as_json,
    by_name,
    decode_designs,
    encode_designs,
    encode_parameters,
    plain,
    read_all,
    read_columns,
    read_flat,
    read_places,
)
from pymoo_robust.problems.records.nearby import Key
from pymoo_robust.problems.records.tables import Call, Result
from pymoo_robust.space.options import option_cells, option_indices
from pymoo_robust.space.outputs import Outputs
from pymoo_robust.space.space import Space
from pymoo_robust.uncertainty.inputs import Points


class OutputRows:
    """Turns requests into keys, answers into rows, and rows back into answers and points."""

    def __init__(self, problem: Problem) -> None:
        self._problem, self._space = problem, Space.of(problem)
        self._names = Outputs.of(problem).names

    def keys(self, request: Request) -> list[Key]:
        if len(request.points) == 0:
            return []
        given = request.kwargs if self._problem.requires_kwargs else {}
        shared = {name: value for name, value in given.items() if name != "algorithm"}
        designs = encode_designs(request.points.X, self._space)
        parameters = encode_parameters(request.points, shared)
        return [Key(*texts, request.attempt) for texts in zip(designs, parameters, strict=True)]

    def skipped_at(self, points: Points) -> np.ndarray:
        """The points that need no call, (n,)."""
        return np.zeros(len(points), dtype=bool)

    def has_raised(self, call: Call) -> bool:
        return call.error is not None

    def encode(self, points: Points, answer: Answer) -> list[Result]:
        failed = (~np.isfinite(answer.values).all(axis=1)).tolist()
        raised = np.isnan(answer.values).all(axis=1).tolist()
        results = []
        for row, values in enumerate(answer.values.tolist()):
            further = {
                name: column[row] if column.shape[:1] == (len(points),) else column[()]
                for name, column in answer.others.items()
            }
            kept = _storable(further)
            lost = {name: value for name, value in further.items() if str(name) not in kept}
            error = answer.error if raised[row] else None
            results.append(Result(as_json(values), as_json(kept), failed[row], error, lost))
        return results

    def decode(
        self, points: Points, calls: Sequence[Any], unstored: Mapping[Key, dict[str, Any]]
    ) -> Answer:
        """The answer at `points`, given the call at each, and what new ones gave beside that."""
        others = read_all([call.others for call in calls])
        if unstored:
            others = [a | unstored.get(b.key, {}) for a, b in zip(others, calls, strict=True)]
        return Answer(
            self._values([call.outputs for call in calls]),
            _as_arrays(by_name(others, {}, None)),
            next((call.error for call in calls if call.error), None),
        )

    def points_of(self, calls: Sequence[Call]) -> tuple[Points, list[Call]]:
        """Where the calls were made, and those of them that this problem could make."""
        defaults = keyword_defaults(self._problem)
        parameters = _as_arrays(read_columns([call.parameters for call in calls], defaults, None))
        for name, column in parameters.items():
            if isinstance(defaults.get(name), float) and column.dtype.kind == "i":
                parameters[name] = column.astype(float)  # the file writes 2.0 as 2
        X = decode_designs([call.x for call in calls], self._space)
        return Points(X, parameters), list(calls)

    def columns(self, stored: Mapping[str, Sequence[str]]) -> dict[str, Mapping[Any, Any]]:
        """The columns of a table of calls by their kind, from those of the file."""
        defaults = keyword_defaults(self._problem)
        further = _as_arrays(read_columns(stored["others"], {}, None))
        parameters = _as_arrays(read_columns(stored["parameters"], defaults, None))
        for name in sorted(defaults.keys() & further.keys() - parameters.keys()):
            # Or the further output would be read back as the parameter.
            parameters[name] = as_column([defaults[name]] * len(stored["x"]))
        return {
            "variable": self._variables(stored["x"]),
            "parameter": parameters,
            "output": dict(zip(self._names, self._values(stored["outputs"]).T, strict=True)),
            "further output": further,
        }

    def _values(self, texts: Sequence[str]) -> np.ndarray:
        flat = read_flat(texts, len(self._names))
        return np.array(flat, float).reshape(len(texts), len(self._names))

    def _variables(self, texts: Sequence[str]) -> dict[Any, np.ndarray]:
        space, columns = self._space, {}
        places = zip(space.names, read_places(texts, space.n_var), strict=True)
        for i, (name, values) in enumerate(places):
            if options := space.options.get(i):
                chosen = (options[v["option"]] if isinstance(v, dict) else v for v in values)
                columns[name] = option_cells(options)[option_indices(name, options, chosen)]
            else:
                columns[name] = as_column(values)
        return columns


def keyword_defaults(problem: Problem) -> dict[str, Any]:
    """What each keyword of `_evaluate` is in a call that does not give it."""
    keywords = inspect.signature(problem._evaluate).parameters.values()
    return {each.name: each.default for each in keywords if each.default is not each.empty}


def _as_arrays(columns: Mapping[str, list]) -> dict[str, np.ndarray]:
    return {name: as_column(values) for name, values in columns.items()}


def _storable(outputs: dict[str, Any]) -> dict[str, Any]:
    kept = {}
    for name, value in outputs.items():
        try:
            kept[str(name)] = plain(value)
        except TypeError:
            continue
    return kept
