"""Making one run, and what a study keeps of it."""

import dataclasses
import warnings
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from pymoo.core.algorithm import Algorithm
from pymoo.core.problem import Problem
from pymoo.core.result import Result
from pymoo.core.variable import Choice
from pymoo.optimize import minimize

from pymoo_robust.algorithms.result import RobustResult
from pymoo_robust.algorithms.surrogate.calls import Calls
from pymoo_robust.evaluation.budget import call_limit
from pymoo_robust.evaluation.meter import metered
from pymoo_robust.problems.wrapper import calls_made, unwrapped

Stored = tuple[dict[str, Any], dict[str, np.ndarray]]  # values for JSON, and arrays of numbers
_OUTPUTS = ("F", "G", "H", "CV")
_NOT_NOTES = {"X", *_OUTPUTS, "F_kind", "data", "history", "opt", "pop", "perturbation"}
_COUNTED_HERE = ("warnings", "n_calls", "n_failed")
_TIMES = ("start_time", "end_time", "exec_time")
_PER_DESIGN = ("F_stderr", "F_nominal", "n_neighbours", "p_feasible")


class RunKey(NamedTuple):
    """The names of a problem and an algorithm, and a seed. A plain tuple serves as well.

    Example:
        >>> RunKey("zdt1", "NSGA-II", 1) == ("zdt1", "NSGA-II", 1)
        True
    """

    problem: str
    algorithm: str
    seed: int

    def __str__(self) -> str:
        return f"{self.algorithm!r} on {self.problem!r}, seed {self.seed}"


class Run(Result):
    """A stored pymoo `Result`, which indicators and plots take like any other.

    Arrays have one row a design, also with a single objective, and no rows if no design was
    feasible. `problem`, `algorithm`, `opt` and `pop` are None. Whatever else the algorithm put on
    its result is there under the same name, if it is made of numbers and text.

    Attributes:
        X: The designs, (n, n_var), or n dicts for a mixed problem.
        F, G, H, CV: Their values as the algorithm saw them, each (n, columns).
        F_kind: What `F` is, if the algorithm says so; else None.
        F_stderr, F_nominal, n_neighbours, p_feasible: As the algorithm gave them; else None.
        perturbation: The algorithm's, from `Study.results`; None from `read_runs`.
        pop_X, pop_F: The final population, (pop_size, n_var) and (pop_size, n_obj).
        calls: Only from `SurrogateNSGA2`: the true values that it learnt from.
        n_calls: Evaluations of the user's function, counted at the problem.
        n_failed: Those that raised or gave NaN or inf; None if release 0.1.0 made the run.
        warnings: The first warning of each kind that the run gave.
        n_gen: Generations.
        exec_time: Wall time in seconds.
        trace: The lists of numbers in the `data` of the algorithm's callback, as arrays by name.

    Example:
        >>> isinstance(Run(), Result)
        True
    """

    X: Any
    F: Any
    CV: Any
    perturbation: Any = None
    n_failed: int | None = None
    warnings: tuple[str, ...] = ()

    def __init__(self) -> None:
        super().__init__()
        self.F_kind: str | None = None
        self.F_stderr = self.F_nominal = self.n_neighbours = self.p_feasible = None
        self.pop_X: Any = None
        self.pop_F: Any = None
        self.n_calls = self.n_gen = 0
        self.trace: dict[str, np.ndarray] = {}

    def __repr__(self) -> str:
        return f"<Run: {0 if self.X is None else len(self.X)} designs, {self.n_calls:,} calls>"

    def to_frame(self, problem: Problem) -> pd.DataFrame:
        """One row a design, in the names, units and signs of the problem that was solved."""
        return RobustResult(self, problem=problem).to_frame()


def make_run(seed: int, problem: Problem, algorithm: Algorithm, termination: Any) -> Stored:
    """Call `minimize`, and take its result apart."""
    # In front of any record, so that a replayed run spends its budget as the first one did.
    with metered(unwrapped(problem, None)[0]) as meter:
        result = minimize(problem, algorithm, termination, seed=seed, verbose=False)
    claimed = int(calls_made(result.algorithm))
    if meter.n_calls > max(claimed, call_limit(result.algorithm.termination)):
        warnings.warn(
            f"the algorithm counted {claimed:,} calls but made {meter.n_calls:,}, which is past "
            "the limit; CallBudget counts them all",
            stacklevel=1,
        )
    facts, arrays = _take_apart(result)
    # The meter sees nothing of an algorithm that evaluates in processes of its own.
    return {**facts, "n_calls": meter.n_calls or claimed, "n_failed": meter.n_failed}, arrays


def _take_apart(result: Result) -> Stored:
    algorithm, problem = result.algorithm, result.problem
    n = 0 if result.F is None else len(np.atleast_2d(result.F))
    has_pop = result.pop is not None and len(result.pop) > 0
    pop_F: Any = result.pop.get("F").astype(float) if has_pop else np.empty(0)
    n_columns = pop_F.shape[1] if pop_F.ndim == 2 else problem.n_obj  # a yield adds one
    widths = n_columns, problem.n_ieq_constr, problem.n_eq_constr, 1
    arrays = {
        name: np.asarray(getattr(result, name), float).reshape(n, -1) if n else np.empty((0, width))
        for name, width in zip(_OUTPUTS, widths, strict=True)
    }
    # pymoo drops the first axis of a lone single-objective design.
    X = [result.X] if np.ndim(result.F) == 1 else result.X
    designs = {"X": X if n else np.empty((0, max(problem.n_var, 0)))}
    if has_pop:
        designs["pop_X"], arrays["pop_F"] = result.pop.get("X"), pop_F

    facts = {
        "F_kind": getattr(result, "F_kind", None),
        "notes": _notes(result, arrays),
        "has_calls": isinstance(getattr(result, "calls", None), Calls),
        "n_gen": int(algorithm.n_gen) - 1,  # pymoo has moved on to the next
        "exec_time": float(result.exec_time),
        "trace": _numeric_lists(getattr(algorithm.callback, "data", None)),
    }
    for name, values in designs.items():
        if np.asarray(values).dtype.kind in "biuf":
            arrays[name] = np.asarray(values)
        else:
            facts[name] = [_encode(design, problem) for design in values]
    return facts, arrays


def _notes(result: Result, arrays: dict[str, np.ndarray]) -> dict[str, Any]:
    """What else the result says, in plain values; arrays of numbers or text go into `arrays`."""
    notes: dict[str, Any] = {}
    for name, value in vars(result).items():
        if name in _NOT_NOTES or name[0] == "_" or name in (*_TIMES, *_COUNTED_HERE):
            continue
        if value is None:
            notes[name] = None
        if (value := _plain(value)) is None:
            continue
        if np.ndim(result.F) == 1 and (name in _PER_DESIGN or name in result.opt[0].data):
            value = np.array([value])  # a lone single-objective design, as with X
        elif isinstance(given := getattr(result, name), np.ndarray):
            value = given
        is_array = isinstance(value, np.ndarray) and value.dtype.kind in "biufU"
        if is_array and name not in ("run", "file", "allow_pickle"):  # taken in an archive
            arrays[name] = value
        else:
            notes[name] = _plain(value)
    return notes


def _plain(value: Any) -> Any:
    """`value` as JSON can hold it, or None if it is no data, such as a model or a population."""
    if dataclasses.is_dataclass(value) and not isinstance(value, type):
        value = {field.name: getattr(value, field.name) for field in dataclasses.fields(value)}
    if isinstance(value, pd.DataFrame | pd.Series):
        value = value.to_dict()
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, dict):
        return {str(key): _plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        items = [_plain(item) for item in value]
        return None if items and all(item is None for item in items) else items
    return value if isinstance(value, int | float | str) else None


def put_together(facts: dict[str, Any], arrays: dict[str, np.ndarray]) -> Run:
    """The `Run` that `make_run` describes."""
    run: Any = Run()
    vars(run).update(facts.get("notes", {}), **arrays)
    run.n_failed, run.warnings = facts.get("n_failed"), tuple(facts.get("warnings", ()))
    run.F_kind, run.exec_time = facts["F_kind"], facts["exec_time"]
    run.n_calls, run.n_gen = facts["n_calls"], facts["n_gen"]
    run.trace = {name: np.array(values) for name, values in facts["trace"].items()}
    for name in {"X", "pop_X"} & facts.keys():
        setattr(run, name, np.array(facts[name], dtype=object))
    if facts.get("has_calls"):
        run.calls = _calls_from(run.calls)
    return run


def _calls_from(stored: dict[str, Any]) -> Calls:
    def columns(named: dict[str, Any], dtype: Any = None) -> dict[str, np.ndarray]:
        nothing = [None] * len(stored["batch"])  # such a list is stored as one None
        return {name: np.array(nothing if v is None else v, dtype) for name, v in named.items()}

    readers: dict[str, Any] = {
        "variables": list,
        "reasons": tuple,
        "parameters": columns,
        "responses": columns,
        "cells": lambda kinds: {kind: columns(named, object) for kind, named in kinds.items()},
    }
    return Calls(**{k: readers.get(k, np.array)(v) for k, v in stored.items() if v is not None})


def restore_choices(run: Run, problem: Problem) -> None:
    """Put back the options of a `Choice` that were stored by their position."""
    variables = getattr(problem, "vars", None)
    if variables is not None and run.X.dtype == object:
        by_text = {str(name): name for name in variables}
        for design in [*run.X, *(() if run.pop_X is None else run.pop_X)]:
            for text, value in list(design.items()):
                name = by_text.get(text, text)
                del design[text]
                by_position = isinstance(value, dict) and "option" in value
                design[name] = (
                    list(variables[name].options)[value["option"]] if by_position else value
                )


def _encode(value: Any, problem: Problem, variable: Any = None) -> Any:
    if isinstance(value, np.generic):
        value = value.item()
    if value is None or type(value) in (bool, int, float, str):
        return value
    if isinstance(variable, Choice):
        for position, option in enumerate(variable.options):
            if option is value or np.array_equal(option, value):
                return {"option": position}
    if isinstance(value, dict):
        variables = getattr(problem, "vars", None) or {}
        return {str(k): _encode(item, problem, variables.get(k)) for k, item in value.items()}
    if isinstance(value, np.ndarray | list | tuple):
        return [_encode(item, problem) for item in value]
    return {"repr": repr(value)}  # the objectives are still worth keeping


def _numeric_lists(data: Any) -> dict[str, list]:
    return {
        str(name): np.asarray(values).tolist()
        for name, values in (data.items() if isinstance(data, dict) else ())
        if isinstance(values, list)
        and all(isinstance(value, int | float | np.integer | np.floating) for value in values)
    }
