"""The calls of a `Simulator` as rows of a record: responses by the inputs that its function takes.

Bounds, limits, formulas and the other variables are in no key, and so are free to change.
"""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from pymoo_robust.evaluation.answers import mask_of, reasons_of
from pymoo_robust.evaluation.calling import Answer, Request
from pymoo_robust.problems.records.identity import option_digest
from pymoo_robust.problems.records.json_values import (
    as_column,
    as_json,
    by_name,
    is_scalar,
    keyword_values,
    read_all,
    read_columns,
    read_places,
    scalar,
)
from pymoo_robust.problems.records.nearby import ROUNDING, Key
from pymoo_robust.problems.records.tables import Call, Result
from pymoo_robust.space.options import option_cells
from pymoo_robust.space.space import Space
from pymoo_robust.uncertainty.inputs import Points

_MAX_AS_FLOAT = 0.01 / ROUNDING  # a larger integer would be within rounding of its neighbours


class ResponseRows:
    """Like `OutputRows`, for a simulator."""

    def __init__(self, simulator: Any) -> None:
        self._simulator, self._space = simulator, Space.of(simulator)
        # Once, since an object may change as it is used.
        self._labels = {i: _option_labels(each) for i, each in self._space.options.items()}

    def keys(self, request: Request) -> list[Key]:
        simulator = self._simulator
        names = sorted(
            filter(simulator.data_sheet.takes, [*self._space.names, *simulator.parameters])
        )
        heading = as_json({"inputs": names})
        return [
            Key(as_json([inputs[name] for name in names]), heading, request.attempt)
            for inputs in self._inputs(request.points)
        ]

    def skipped_at(self, points: Points) -> np.ndarray:
        """The points that break a limit which needs no response, (n,)."""
        return self._simulator.skipped_at(points)

    def has_raised(self, call: Call) -> bool:
        return bool(call.failed) and read_all([call.others])[0]["raised"]

    def encode(self, points: Points, answer: Answer) -> list[Result]:
        takes, names = self._simulator.data_sheet.takes, self._space.names
        builds = self._space.to_numbers(points.X)
        designs = builds if points.designs is None else points.designs
        repeatable = mask_of(answer.repeatable, len(points)).tolist()
        results = []
        for row, (inputs, reason) in enumerate(
            zip(self._inputs(points), reasons_of(answer), strict=True)
        ):
            responses = {name: column[row].tolist() for name, column in answer.others.items()}
            moved = np.flatnonzero(designs[row] != builds[row])
            others = {
                "unused": {name: value for name, value in inputs.items() if not takes(name)},
                "design": {names[i]: float(designs[row, i]) for i in moved},
                "raised": reason is not None and answer.error is not None,
                "repeatable": repeatable[row],
            }
            failed = reason is not None
            results.append(Result(as_json(responses), as_json(others), failed, reason, {}))
        return results

    def decode(
        self, points: Points, calls: Sequence[Call | None], unstored: Mapping[Key, Any]
    ) -> Answer:
        """The answer at `points`, given the call at each, or None where it is skipped."""
        responses = _stack([call.outputs if call else "{}" for call in calls])
        others = read_all([call.others if call else "{}" for call in calls])
        reasons = [call and call.error for call in calls]
        raised = (text for text, each in zip(reasons, others, strict=True) if each.get("raised"))
        skipped = np.array([call is None for call in calls], dtype=bool)
        return Answer(
            self._simulator.answer_from(points, responses),
            responses,
            next(raised, None),
            reasons,
            np.array([each.get("repeatable", False) for each in others], dtype=bool),
            skipped if skipped.any() else None,
        )

    def points_of(self, calls: Sequence[Call]) -> tuple[Points, list[Call]]:
        """Where the calls were made, and those of them that this simulator could make.

        A variable that the function does not take, and that a call lacks, is put in mid-range.
        """
        space, nominal = self._space, self._simulator.parameters
        others = read_all([call.others for call in calls])
        inputs = _read_inputs(
            *([getattr(c, k) for c in calls] for k in ("x", "parameters", "others"))
        )
        absent = [np.nan] * len(calls)
        builds = space.at(np.full((len(calls), space.n_var), 0.5))
        fits = np.ones(len(calls), dtype=bool)
        for i, name in enumerate(space.names):
            numbers = np.array(
                [self._number(i, each) for each in inputs.get(name, absent)], dtype=float
            )
            builds[:, i] = np.where(np.isnan(numbers), builds[:, i], numbers)
            fits &= ~np.isnan(numbers) | (not self._simulator.data_sheet.takes(name))
        designs = builds.copy()
        for i in np.flatnonzero(space.real).tolist():
            given = zip(others, builds[:, i], strict=True)
            designs[:, i] = [each["design"].get(space.names[i], built) for each, built in given]
        parameters = {
            name: self._parameter(name, inputs.get(name, absent))
            for name, value in nominal.items()
            if is_scalar(value) and value is not None
        }
        points = Points(space.from_numbers(builds), parameters, designs)
        return points[fits], [call for call, fit in zip(calls, fits, strict=True) if fit]

    def columns(self, stored: Mapping[str, Sequence[str]]) -> dict[str, Mapping[Any, Any]]:
        """The columns of a table of calls by their kind, from those of the file."""
        space, sheet = self._space, self._simulator.data_sheet
        inputs = _read_inputs(stored["x"], stored["parameters"], stored["others"])
        absent = [np.nan] * len(stored["outputs"])
        variables = {k: self._cells(i, inputs.get(k, absent)) for i, k in enumerate(space.names)}
        parameters = {
            name: self._parameter(name, inputs.get(name, absent))
            for name in {**self._simulator.parameters, **inputs}
            if name not in variables
        }
        responses = dict.fromkeys(sheet.responses, np.array(absent)) | _stack(stored["outputs"])
        return {"variable": variables, "parameter": parameters, "output": responses}

    def _inputs(self, points: Points) -> list[dict[str, Any]]:
        """All variables and parameters of each point by name, as the file holds them."""
        if len(points) == 0:
            return []
        space, columns = self._space, {}
        numbers = space.to_numbers(points.X)
        for i, name in enumerate(space.names):
            column = numbers[:, i].tolist()
            if i in self._labels:
                columns[name] = [self._labels[i][int(place)] for place in column]
            else:
                columns[name] = column if space.real[i] else [_label(int(v)) for v in column]
        for name, nominal in self._simulator.parameters.items():
            if name in points.parameters:
                columns[name] = list(
                    map(_label, keyword_values(name, points.parameters[name].tolist()))
                )
            else:
                columns[name] = [_label(nominal)] * len(points)
        return [dict(zip(columns, row, strict=True)) for row in zip(*columns.values(), strict=True)]

    def _number(self, variable: int, label: Any) -> float:
        if (labels := self._labels.get(variable)) is not None:
            return labels.index(label) if label in labels else np.nan
        return label if isinstance(label, int | float) else np.nan

    def _cells(self, variable: int, labels: list[Any]) -> np.ndarray:
        """A variable's column. An option that it no longer has stays as the file holds it."""
        if variable in self._labels:
            known, cells = self._labels[variable], option_cells(self._space.options[variable])
            shown = (cells[known.index(each)] if each in known else each for each in labels)
            return np.fromiter(shown, object, len(labels))
        column = as_column(labels)
        is_whole = not self._space.real[variable] and column.dtype.kind == "f"
        return column.astype(int) if is_whole and (column % 1 == 0).all() else column

    def _parameter(self, name: str, labels: list[Any]) -> np.ndarray:
        """A parameter's column; nominal where a call lacks one that the function does not take."""
        nominal = self._simulator.parameters.get(name, np.nan)
        if not self._simulator.data_sheet.takes(name):
            labels = [nominal if each is np.nan else each for each in labels]
        if is_scalar(nominal):
            return as_column(labels)
        label = _label(nominal)
        values = (nominal if each is nominal or each == label else each for each in labels)
        return np.fromiter(values, object, len(labels))


def _label(value: Any) -> Any:
    """One spelling for 2 and 2.0, and a digest for what is neither a number nor text."""
    if not is_scalar(value):
        return {"object": option_digest(value)}
    value = scalar(value)
    return float(value) if type(value) is int and abs(value) < _MAX_AS_FLOAT else value


def _option_labels(options: Sequence[Any]) -> list[Any]:
    """Objects that a fingerprint cannot tell apart are numbered."""
    labels = list(map(_label, options))
    return [
        label | {"place": n}
        if isinstance(label, dict) and (n := labels[:i].count(label))
        else label
        for i, label in enumerate(labels)
    ]


def _read_inputs(
    values: Sequence[str], headings: Sequence[str], others: Sequence[str]
) -> dict[str, list[Any]]:
    """The inputs of some calls by name, taken by the function or not; `np.nan` where absent."""
    names, unused = _read_distinct(headings, "inputs"), _read_distinct(others, "unused")
    if len(names) == 1:  # as it is until the function changes
        (taken,) = names.values()
        rest = [unused[text] for text in others] if any(unused.values()) else []
        columns = zip(taken, read_places(values, len(taken)), strict=True)
        return dict(columns) | by_name(rest, {}, np.nan)
    rows = zip(read_all(values), headings, others, strict=True)
    inputs = [dict(zip(names[b], a, strict=True)) | unused[c] for a, b, c in rows]
    return by_name(inputs, {}, np.nan)


def _read_distinct(texts: Sequence[str], entry: str) -> dict[str, Any]:
    distinct = list(set(texts))
    return {text: each[entry] for text, each in zip(distinct, read_all(distinct), strict=True)}


def _stack(texts: Sequence[str]) -> dict[str, np.ndarray]:
    """Each response of some calls, (n,) or (n, k), with NaN where a call lacks it."""
    columns = {}
    for name, cells in read_columns(texts, {}, np.nan).items():
        try:
            columns[name] = np.array(cells, dtype=float)
        except ValueError:  # a call that lacks a vector cannot know its length
            vectors = [np.atleast_1d(np.array(cell, dtype=float)) for cell in cells]
            lengths = {len(each) for each in vectors if not np.isnan(each).all()} or {1}
            if len(lengths) == 1:  # else it is no response that a formula could take
                gap = np.full(lengths.pop(), np.nan)
                columns[name] = np.array([v if len(v) == len(gap) else gap for v in vectors])
    return columns
