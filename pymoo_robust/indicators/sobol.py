"""Which uncertain input causes the scatter of each output: Sobol's indices.

The estimators are those of Saltelli and others (2010), with Jansen's for the total index. We add
importance weights, so that the rare rows of a table can be sampled far more often than they occur.
"""

import math
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
from pymoo.core.problem import Problem

from pymoo_robust.evaluation.calling import innermost
from pymoo_robust.evaluation.failures import OnFailure
from pymoo_robust.evaluation.sampler import Sampler
from pymoo_robust.indicators.sampling import (
    judging_perturbation,
    judging_seed,
    own_sampler,
    progress_bar,
)
from pymoo_robust.notices import warn
from pymoo_robust.space.arguments import whole_number
from pymoo_robust.space.designs import checked_designs
from pymoo_robust.space.outputs import Outputs
from pymoo_robust.uncertainty.inputs import Draws, RandomInputs
from pymoo_robust.uncertainty.perturbations import Perturbation
from pymoo_robust.uncertainty.rarity import rarities
from pymoo_robust.uncertainty.sample_designs import unit_samples
from pymoo_robust.uncertainty.tables import Rows

if TYPE_CHECKING:
    import pandas as pd

_N_BLOCKS = 8  # whose own indices give the standard errors
# Rounding leaves values a few steps apart, on a grid of a power of 2 that is far finer than they
# are, or than 1 where they are the difference of two equal numbers.
_ROUNDING_STEPS, _FINE_GRID, _FINE_GRID_AT_ZERO = 256, 2.0**-44, 2.0**-30
_COLUMNS = ("first_order", "total", "first_order_stderr", "total_stderr")


@dataclass(frozen=True, repr=False, eq=False)
class Sensitivity:
    """What `sensitivity` found. Print it, plot it with `plot_sensitivity`, or take `to_frame()`.

    An index is a share of an output's variance. It is 0 for an output that varies by rounding at
    most, and NaN where a sample failed or was not called.

    Attributes:
        X: The designs, (n, n_var).
        inputs: The names of the uncertain inputs. Those that depend on each other form one
            input, named like "x1 + load".
        outputs: Their names; for a plain problem "f1", "f2", ..., then "g1", ... and "h1", ...
        first_order: The share that an input causes alone, (n, n_outputs, n_inputs).
        total: The share that would go if the input were exact, in the same shape.
        first_order_stderr: Cautious standard errors of `first_order`.
        total_stderr: Those of `total`.
        std: Each output's standard deviation, (n, n_outputs).
        n_calls: The calls that were made.
        is_modelled: The calls were those of fitted models, and not of the problem itself.

    Example:
        >>> from pymoo_robust import get_problem
        >>> sensitivity(get_problem("tp10"), [2, 2, 2]).outputs
        ['f1', 'f2', 'g1', 'g2']
    """

    X: np.ndarray
    inputs: list[str]
    outputs: list[str]
    first_order: np.ndarray
    total: np.ndarray
    first_order_stderr: np.ndarray
    total_stderr: np.ndarray
    std: np.ndarray
    n_calls: int
    is_modelled: bool = False

    def to_frame(self) -> "pd.DataFrame":
        """One row for each design, output and input, with the indices and their errors."""
        import pandas as pd

        levels = {"design": range(len(self.X)), "output": self.outputs, "input": self.inputs}
        index = pd.MultiIndex.from_product(list(levels.values()), names=list(levels))
        return pd.DataFrame({name: getattr(self, name).ravel() for name in _COLUMNS}, index)

    def __repr__(self) -> str:
        table = self.to_frame().to_string(max_rows=60, float_format="{:.3f}".format)
        return "Sobol indices, modelled\n" * self.is_modelled + table

    def _repr_html_(self) -> str:
        table = self.to_frame().to_html(max_rows=60, float_format="{:.3f}".format)
        return "<p>Sobol indices, modelled</p>" * self.is_modelled + table


def sensitivity(
    problem: Problem,
    X: Any,
    perturbation: Perturbation | None = None,
    *,
    n_samples: int = 1024,
    seed: int | None = 0,
    on_failure: OnFailure = "warn",
    progress: bool = False,
) -> Sensitivity:
    """Sobol's first-order and total indices of every uncertain input on every output.

    It makes `n_samples` × (inputs + 2) calls for each design and corner, and judges the worst
    corner. Correlated inputs, the columns of `Measured` and those of a table of scenarios are each
    judged as one group. A table's rare labels and extreme rows get samples of their own.

    Args:
        problem: The nominal problem, or a wrapper of it.
        X: Designs: (n, n_var), a DataFrame, a Population or a Result.
        perturbation: What is uncertain; None takes the problem's own, or else a Result's.
        n_samples: A power of 2, at least 16.
        seed: As in `assess`, like `on_failure` and `progress`.

    Example:
        >>> from pymoo_robust import Normal
        >>> class Sum(Problem):
        ...     def _evaluate(self, X, out, *args, **kwargs):
        ...         out["F"] = X.sum(axis=1)
        >>> found = sensitivity(Sum(n_var=2), [0, 0], Normal(std=[1, 2]))
        >>> found.inputs, found.total.round(2)
        (['x1', 'x2'], array([[[0.2, 0.8]]]))
    """
    sampler = own_sampler(problem, judging_perturbation(problem, perturbation, X), on_failure)
    n_samples = sampler.checked_n_samples(_power_of_two(n_samples))
    X, inputs, groups = checked_designs(X, sampler.space), sampler.inputs, sampler.inputs.groups()
    if not groups:
        raise ValueError(f"nothing varies under {sampler.perturbation!r}, so nothing has a share")
    sampler.check_room_for(len(X), n_samples * (len(groups) + 2))
    rng = np.random.default_rng(judging_seed(seed))
    A, B = np.hsplit(unit_samples("sobol", (1, n_samples, 2 * inputs.n_dims), rng)[0], 2)
    (A, B), weights = _favour_rare_rows(inputs, np.stack([A, B]))
    swapped: list[Any] = [np.isin(range(inputs.n_dims), dims) for dims in groups.values()]
    n_calls = len(X) * n_samples * (len(groups) + 2) * sampler.calls_per_build
    with progress_bar(sampler, n_calls, progress):
        moves = (inputs.at(np.array([np.where(b, B, A)])) for b in [False, True, *swapped])
        values = np.stack([_outputs(sampler, X, each) for each in moves])
    names = Outputs.of(sampler.problem).names
    _warn_of_skipped_builds(values, names)
    values = values.swapaxes(2, 3)
    values = np.where(_is_rounding(values)[..., None], 0, values - values[0, ..., :1])
    (first_order, total), std = _indices(values, weights)
    blocks = zip(np.split(values, _N_BLOCKS, axis=-1), np.split(weights, _N_BLOCKS), strict=True)
    errors = np.std([_indices(*block)[0] for block in blocks], axis=0, ddof=1)
    return Sensitivity(
        X=X.copy(),
        inputs=list(groups),
        outputs=list(names),
        first_order=first_order,
        total=total,
        first_order_stderr=errors[0] / math.sqrt(_N_BLOCKS),
        total_stderr=errors[1] / math.sqrt(_N_BLOCKS),
        std=std,
        n_calls=sampler.n_calls,
        is_modelled=getattr(innermost(sampler.problem), "is_modelled", False),
    )


def _favour_rare_rows(inputs: RandomInputs, unit: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Pairs of points (2, n, n_dims) of which half go to rare rows, and their weights (n,)."""
    unit, weights = unit.copy(), np.ones(unit.shape[1])
    for dim, rows in inputs.tables.items():
        if rows.weights.min() * len(weights) < _N_BLOCKS:  # or else every block sees every row
            ways = rows.weights / rarities(inputs, dim)  # as many for each decade of rarity
            shares = (rows.weights + (ways / ways.sum(axis=1, keepdims=True)).mean(axis=0)) / 2
            chosen = Rows(shares).at(unit[..., dim])
            unit[..., dim] = rows.centres[chosen]
            weights *= (rows.weights / shares)[chosen].prod(axis=0)
    return unit, weights


def _outputs(sampler: Sampler, X: Any, moves: np.ndarray) -> np.ndarray:
    """(n, n_samples, n_outputs). A skipped build has those that need no call."""
    values = sampler.evaluate(X, Draws(moves), fill_skipped=False)
    if (is_skipped := sampler.is_skipped(values)).any() and not sampler.inputs.corners:
        points = sampler.inputs.points(X, moves)[is_skipped.ravel()]
        builds, sheet = sampler.space.to_numbers(points.X), Outputs.of(sampler.problem)
        values[is_skipped] = sheet.compute(builds, points.parameters, {}, points.designs)
    return values


def _warn_of_skipped_builds(values: np.ndarray, names: tuple[str, ...]) -> None:
    is_skipped = Sampler.is_skipped(values)
    if is_skipped.any():
        unknown = [names[j] for j in np.flatnonzero(np.isnan(values[is_skipped]).any(axis=0))]
        warn(
            f"some builds of designs {np.flatnonzero(is_skipped.any(axis=(0, 2))).tolist()} break "
            f"a limit that needs no call, and were not called, so the indices of {unknown} are NaN "
            "there. Choose a design farther from that limit, or leave the limit out",
            stacklevel=3,
        )


def _is_rounding(values: np.ndarray) -> np.ndarray:
    """Which outputs (n, n_outputs) of values (k, n, n_outputs, n_samples) differ by no more."""
    spread, size = np.ptp(values, axis=(0, -1)), np.abs(values).max(axis=(0, -1))
    with np.errstate(divide="ignore", invalid="ignore"):
        grid = np.exp2(np.floor(np.log2(spread / _ROUNDING_STEPS)))
        is_on_grid = (values % grid[..., None] == 0).all(axis=(0, -1))
    return is_on_grid & (
        grid <= np.maximum(_FINE_GRID * size, _FINE_GRID_AT_ZERO / _ROUNDING_STEPS)
    )


def _indices(values: np.ndarray, weights: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The indices (2, n, n_outputs, n_inputs) and the standard deviations (n, n_outputs).

    Args:
        values: (2 + n_inputs, n, n_outputs, n_samples).
    """
    weights, size = weights / weights.sum(), np.abs(values).max(axis=(0, -1))
    values = values / np.where(size == 0, 1, size)[..., None]  # so that no square overflows
    values = values - (values[:2].mean(axis=0) @ weights)[..., None]
    variance, changes = (values[:2] ** 2).mean(axis=0) @ weights, values[2:] - values[0]
    parts = np.stack([values[1] * changes, changes**2 / 2]) @ weights
    indices = parts / np.where(variance == 0, np.inf, variance)
    return np.moveaxis(indices, 1, -1), np.sqrt(variance) * size


def _power_of_two(n_samples: int) -> int:
    n_samples = whole_number("n_samples", n_samples, 2 * _N_BLOCKS)
    if n_samples.bit_count() > 1:
        above = 2 ** n_samples.bit_length()
        raise ValueError(
            f"n_samples must be a power of 2, such as {above // 2} or {above}; got {n_samples}"
        )
    return n_samples
