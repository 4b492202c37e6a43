"""Judging a problem, a measure or a size function by what it gives for a few fixed inputs."""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

import numpy as np
from pymoo.core.problem import Problem
from pymoo.core.variable import Binary, Choice, Real

from pymoo_robust.evaluation.calling import Request, call_problem
from pymoo_robust.fingerprint.code import is_local
from pymoo_robust.space.outputs import Outputs
from pymoo_robust.space.space import Space
from pymoo_robust.study.warning_capture import capture_warnings
from pymoo_robust.uncertainty.inputs import Points, RandomInputs
from pymoo_robust.uncertainty.measures import Measure
from pymoo_robust.uncertainty.perturbations import Perturbation
from pymoo_robust.uncertainty.world import Uncertainty

N_PROBES = 4
_ROUNDING = 1e-6  # relative; two machines may differ by this much
_NOISE_MARGIN = 2  # in spreads of the repeats


@dataclass
class Probes:
    """A problem's outputs, (repeats, n, n_outputs), at the fixed designs and these parameters."""

    outputs: np.ndarray
    parameters: dict[str, list]
    X: np.ndarray | None = None  # in place of the fixed designs


def fixed_designs(problem: Problem, n: int = N_PROBES) -> np.ndarray | None:
    """The first `n` of a sequence of designs that stays the same for ever; None without a space."""
    try:
        space = Space.of(problem)
    except (TypeError, ValueError):
        return None
    unit = _spread(n, space.n_var)
    if space.catalogues or space.is_log.any():
        return space.from_numbers(space.at(unit))
    low = np.where(np.isfinite(space.xl), space.xl, np.minimum(space.xu - 1, 0))
    X = low + unit * np.where(np.isfinite(space.xu), space.xu - low, 1)
    if not space.takes_dicts:
        return space.rounded(X)
    designs: list[dict[str, Any]] = [{} for _ in X]
    for column, (name, variable) in enumerate(space.definitions.items()):
        for design, x, u in zip(designs, X[:, column].tolist(), unit[:, column], strict=True):
            if isinstance(variable, Choice | Binary):
                options = list(getattr(variable, "options", (False, True)))
                design[name] = options[int(u * len(options))]
            else:
                design[name] = x if isinstance(variable, Real) else round(x)
    return np.array(designs)


def fixed_parameters(problem: Problem, world: Any, n: int) -> dict[str, list]:
    """Values of the uncertain parameters, one for each fixed design, as JSON can hold them."""
    with suppress(Exception):  # the run will report it
        if n and isinstance(world, Uncertainty):
            inputs = RandomInputs(world, Space.of(problem), Outputs.of(problem))
            moves = inputs.at(_spread(n, inputs.n_dims + 1)[:, None, 1:])
            columns = inputs.points(fixed_designs(problem, n), moves).parameters
            values = {name: column.tolist() for name, column in columns.items()}
            return {k: v for k, v in values.items() if set(map(type, v)) <= {bool, int, float, str}}
    return {}


def probe(problem: Problem, n: int, parameters: dict[str, list], X: Any = None) -> np.ndarray:
    """F, G and H at X or the fixed designs, (n, n_outputs), with NaN where a call fails."""
    n = min([n, *map(len, parameters.values())]) if X is None else len(X)
    values = np.full((n, problem.n_obj + problem.n_constr), np.nan)
    X = fixed_designs(problem, n) if n and X is None else X
    columns = {name: np.array(each[:n]) for name, each in parameters.items()}

    def fill(rows: slice) -> bool:
        with capture_warnings({}), suppress(Exception, SystemExit):
            values[rows] = call_problem(problem, Request(Points(X.copy(), columns)[rows])).values
            return True
        return False

    if X is not None and not fill(slice(n)):
        for row in range(n):
            fill(slice(row, row + 1))
    return np.where(np.isfinite(values), values, np.nan)


def disagreement(old: np.ndarray, new: np.ndarray) -> str:
    """How two sets of repeated probes, (repeats, n, n_outputs), differ beyond rounding and noise.

    Simulators fail at random, so a failure counts only if it comes in every new repeat.
    """
    n, width = np.minimum(old.shape[1:], new.shape[1:])
    old, new = old[:, :n, :width], new[:, :n, :width]
    if np.isnan(old).all() > np.isnan(new).all():
        return "nothing was computed for the test designs before"
    low = np.array([np.fmin.reduce(side) for side in (old, new)])
    high = np.array([np.fmax.reduce(side) for side in (old, new)])
    fails_now = (np.isnan(high[1]) > np.isnan(high[0])) & ~np.isnan(new).all()
    size = np.nan_to_num(np.abs(high[0]))
    rounding = _ROUNDING * np.maximum(size, np.median(size, axis=0))
    gap = low.max(axis=0) - high.min(axis=0)
    noise = np.nan_to_num(high - low).sum(axis=0)
    noise = np.where(noise > 0, noise, noise.max(axis=0))  # it may come in rare steps
    for row, column in np.argwhere(fails_now | (gap > rounding + _NOISE_MARGIN * noise)):
        was, now = high[:, row, column]
        return f"output {column} at test design {row} was {was:.9g} and is now {now:.9g}"
    return ""


def try_functions(value: Any, designs: Any) -> Iterator[tuple[str, str]]:
    """What a user's measure, or the size function of a perturbation, gives for fixed inputs."""
    calls: list[tuple[str, Any, Any]] = []
    if isinstance(value, Measure) and is_local(type(value).__module__):
        calls = [("()", value, _spread(100, 1)[:, 0] * 4 - 1)]
    elif isinstance(value, Perturbation) and designs is not None:
        sizes = {name: getattr(value, name, None) for name in ("ratio", "radius", "std")}
        calls = [(f".{name}()", f, designs.copy()) for name, f in sizes.items() if callable(f)]
    for step, function, argument in calls:
        with suppress(Exception):  # the run will report it
            yield step, " ".join(f"{x:.7g}" for x in np.ravel(function(argument)))


def _spread(n: int, n_dims: int) -> np.ndarray:
    """Points of the unit cube, by a formula that no release of a library changes.

    In each dimension, any four in a row include the lowest and the highest tenth, since tables
    and curves are often edited at their ends.
    """
    point, dim = np.ogrid[1 : n + 1, :n_dims]
    unit = ((point + dim) % 4 + 0.25 + (point * 5**0.5 + dim * 2**0.5) % 0.5) / 4
    return unit * unit * (3 - 2 * unit)
