"""What a study keeps of one run."""

from typing import Any, NamedTuple

import numpy as np
from pymoo.core.problem import Problem
from pymoo.core.result import Result
from pymoo.core.variable import Choice

from pymoo_robust.problems.wrapper import calls_made

_OUTPUTS = ("F", "G", "H", "CV")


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
    feasible. `problem`, `algorithm`, `opt` and `pop` are None.

    Attributes:
        X: The designs, (n, n_var), or n dicts for a mixed problem.
        F, G, H, CV: Their values as the algorithm saw them, each (n, columns).
        F_kind: What `F` is, if the algorithm says so; else None.
        F_stderr, F_nominal, n_neighbours, p_feasible: As the algorithm gave them; else None.
        pop_X, pop_F: The final population, (pop_size, n_var) and (pop_size, n_obj).
        n_calls: Evaluations of the user's function.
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


def take_apart(result: Result) -> tuple[dict[str, Any], dict[str, np.ndarray]]:
    """The result of `minimize` as values for JSON and arrays of numbers."""
    algorithm, problem = result.algorithm, result.problem
    n = 0 if result.F is None else len(np.atleast_2d(result.F))
    widths = problem.n_obj, problem.n_ieq_constr, problem.n_eq_constr, 1
    arrays = {
        name: np.asarray(getattr(result, name), float).reshape(n, -1) if n else np.empty((0, width))
        for name, width in zip(_OUTPUTS, widths, strict=True)
    }
    like_F = (n, problem.n_obj)
    extras = {"F_stderr": like_F, "F_nominal": like_F, "n_neighbours": (n,), "p_feasible": (n,)}
    for name, shape in extras.items():
        if (extra := getattr(result, name, None)) is not None:
            arrays[name] = np.reshape(extra, shape)
    # pymoo drops the first axis of a lone single-objective design.
    X = [result.X] if np.ndim(result.F) == 1 else result.X
    designs = {"X": X if n else np.empty((0, max(problem.n_var, 0)))}
    if result.pop is not None and len(result.pop):
        designs["pop_X"], arrays["pop_F"] = result.pop.get("X"), result.pop.get("F").astype(float)

    facts = {
        "F_kind": getattr(result, "F_kind", None),
        "n_calls": int(calls_made(algorithm)),
        "n_gen": int(algorithm.n_gen) - 1,  # pymoo has moved on to the next
        "exec_time": float(result.exec_time),
        "trace": _numeric_lists(getattr(algorithm.callback, "data", None)),
    }
    for name, values in designs.items():
        if np.asarray(values).dtype.kind in "biuf":
            arrays[name] = np.asarray(values)
        else:
            facts[name] = [_encoded(design, problem) for design in values]
    return facts, arrays


def put_together(facts: dict[str, Any], arrays: dict[str, np.ndarray]) -> Run:
    """The `Run` that `take_apart` describes."""
    run = Run()
    run.__dict__.update(arrays)
    run.F_kind, run.exec_time = facts["F_kind"], facts["exec_time"]
    run.n_calls, run.n_gen = facts["n_calls"], facts["n_gen"]
    run.trace = {name: np.array(values) for name, values in facts["trace"].items()}
    for name in {"X", "pop_X"} & facts.keys():
        setattr(run, name, np.array(facts[name], dtype=object))
    return run


def restore_choices(run: Run, problem: Problem) -> None:
    """Put back the options of a `Choice` that were stored by their position."""
    variables = getattr(problem, "vars", None)
    if variables is not None:
        by_text = {str(name): name for name in variables}
        for design in [*run.X, *(() if run.pop_X is None else run.pop_X)]:
            for text, value in list(design.items()):
                name = by_text.get(text, text)
                del design[text]
                by_position = isinstance(value, dict) and "option" in value
                design[name] = (
                    list(variables[name].options)[value["option"]] if by_position else value
                )


def _encoded(value: Any, problem: Problem, variable: Any = None) -> Any:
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
        return {str(k): _encoded(item, problem, variables.get(k)) for k, item in value.items()}
    if isinstance(value, np.ndarray | list | tuple):
        return [_encoded(item, problem) for item in value]
    return {"repr": repr(value)}  # the objectives are still worth keeping


def _numeric_lists(data: Any) -> dict[str, list]:
    return {
        str(name): np.asarray(values).tolist()
        for name, values in (data.items() if isinstance(data, dict) else ())
        if isinstance(values, list)
        and all(isinstance(value, int | float | np.integer | np.floating) for value in values)
    }
