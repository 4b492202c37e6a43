"""One design's constraints as a function on standard normal space."""

from functools import partial
from itertools import product
from typing import Any

import numpy as np
from scipy.special import ndtr, ndtri

from pymoo_robust.evaluation.failures import Retry
from pymoo_robust.evaluation.sampler import Sampler
from pymoo_robust.reliability.inverse_form import NormalSpace
from pymoo_robust.reliability.ranked_rows import RankedRows, Table, ranked_rows
from pymoo_robust.uncertainty.inputs import Draws, RandomInputs

_RANKING_SHARE = 0.3  # of the points, at most
_FARTHEST = 8.0  # standard deviations; beyond, the unit cube has no numbers left


def moves_at(inputs: RandomInputs, U: np.ndarray) -> np.ndarray:
    """The moves (..., width) at points (..., n_dims) of standard normal space."""
    return inputs.at(ndtr(np.clip(U, -_FARTHEST, _FARTHEST)))


def normal_space(inputs: RandomInputs) -> NormalSpace:
    smooth = np.array([dim not in inputs.tables for dim in range(inputs.n_dims)], dtype=bool)
    tables = {dim: _table(inputs, dim) for dim in inputs.tables}
    return NormalSpace(smooth, partial(_rows, inputs), tables)


def all_outcomes(inputs: RandomInputs) -> tuple[np.ndarray, np.ndarray]:
    """A point (n, n_dims) for each outcome of inputs that are all tables, and its weight (n,)."""
    tables = [inputs.tables[dim] for dim in range(inputs.n_dims)]
    U = ndtri(list(product(*(table.centres for table in tables))))
    return U, np.prod(list(product(*(table.weights for table in tables))), axis=1)


def _table(inputs: RandomInputs, dim: int) -> Table:
    rows = inputs.tables[dim]
    if dim < inputs.tolerances.n_dims:
        return Table(rows, inputs.tolerances.at(rows.centres[:, None]))
    numeric = [column for column in inputs.parameters.values() if column.dtype != object]
    return Table(rows, np.column_stack([rows.weights, *numeric]))


def _rows(inputs: RandomInputs, U: np.ndarray) -> np.ndarray:
    rows = np.zeros(len(U), dtype=int)
    for dim, table in inputs.tables.items():
        rows = rows * len(table.weights) + table.at(ndtr(U[:, dim]))
    return rows


def limit_values(sampler: Sampler, samples: np.ndarray) -> np.ndarray:
    """The G of samples (..., n_outputs), and inf where they failed.

    A problem without constraints gets one that only a failed evaluation breaks.
    """
    G = sampler.split(samples)[1]
    G = G if G.shape[-1] else np.full((*G.shape[:-1], 1), -1.0)
    return np.where(np.isnan(samples[..., :1]), np.inf, G)


def calls_for(sampler: Sampler, n_points: int) -> int:
    """The calls to plan for `n_points`, so that retries fit in too."""
    retries = isinstance(sampler.on_failure, Retry) and sampler.on_failure.times
    return 2 * n_points if retries else n_points


class LimitState:
    """Maps points (n, n_dims) to constraint values (n, n_limits), within a number of calls.

    The limits are the `columns` of G, or all of them.

    Attributes:
        n_points: How many points may be asked for, besides those that `rank_rows` took.
        ranked: The order in which points choose the rows of tables.
    """

    def __init__(
        self, sampler: Sampler, design: Any, n_calls: int, columns: Any = None, /, **kwargs: Any
    ) -> None:
        self._columns = slice(None) if columns is None else columns
        self.n_points = n_calls // calls_for(sampler, 1)
        self._sampler, self._X, self._kwargs = sampler, np.array([design]), kwargs
        self._spare = n_calls - self.n_points
        self.ranked = RankedRows()

    def rank_rows(self, rng: np.random.Generator) -> None:
        """Spend some of the points on putting the rows of tables in order of severity."""
        space, most = normal_space(self._sampler.inputs), int(_RANKING_SHARE * self.n_points)
        if most > self.ranked.n_calls:  # or else the present order is the better one
            self.ranked = RankedRows()
            self.ranked = ranked_rows(self, space.n_dims, space.tables, most, rng)
            self.n_points -= self.ranked.n_calls

    def __call__(self, U: np.ndarray) -> np.ndarray:
        return self.at_moves(moves_at(self._sampler.inputs, self.ranked(U)))

    def at_moves(self, moves: np.ndarray) -> np.ndarray:
        """The same at moves (n, width)."""
        sampler = self._sampler
        limit = sampler.n_calls + len(moves) + self._spare
        with sampler.retrying_within(len(moves) + self._spare):
            samples = sampler.evaluate(self._X, Draws(moves[None]), **self._kwargs)[0]
        self._spare = limit - sampler.n_calls
        return limit_values(sampler, samples)[:, self._columns]
