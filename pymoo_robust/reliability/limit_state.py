"""One design's constraints as limit state functions on standard normal space."""

from functools import partial
from itertools import product
from typing import Any
from weakref import WeakKeyDictionary

import numpy as np
from scipy.special import ndtr, ndtri

from pymoo_robust.evaluation.failures import Retry
from pymoo_robust.evaluation.sampler import Sampler
from pymoo_robust.reliability.inverse_form import NormalSpace
from pymoo_robust.reliability.ranked_rows import RankedRows, Table, rank_rows
from pymoo_robust.uncertainty.inputs import Draws, RandomInputs
from pymoo_robust.uncertainty.rarity import table_columns

_RANKING_SHARE = 0.3  # of the points, at most; the rest must still find and measure the failures
_FARTHEST = 8.0  # standard deviations; beyond, the unit cube has no numbers left
# Reading a long table's columns takes longer than measuring a design on cheap calls.
_TABLES: WeakKeyDictionary[RandomInputs, dict[int, Table]] = WeakKeyDictionary()


def moves_at(inputs: RandomInputs, U: np.ndarray) -> np.ndarray:
    """The moves (..., width) at points (..., n_dims) of standard normal space."""
    return inputs.at(ndtr(np.clip(U, -_FARTHEST, _FARTHEST)))


def normal_space(inputs: RandomInputs) -> NormalSpace:
    smooth = np.array([dim not in inputs.tables for dim in range(inputs.n_dims)], dtype=bool)
    if inputs not in _TABLES:
        _TABLES[inputs] = {
            dim: Table(rows, table_columns(inputs, dim)) for dim, rows in inputs.tables.items()
        }
    return NormalSpace(smooth, partial(_rows, inputs), _TABLES[inputs])


def all_outcomes(inputs: RandomInputs) -> tuple[np.ndarray, np.ndarray]:
    """A point (n, n_dims) for each outcome of inputs that are all tables, and its weight (n,)."""
    tables = [inputs.tables[dim] for dim in range(inputs.n_dims)]
    U = ndtri(list(product(*(table.centres for table in tables))))
    return U, np.prod(list(product(*(table.weights for table in tables))), axis=1)


def _rows(inputs: RandomInputs, U: np.ndarray) -> np.ndarray:
    rows = np.zeros(len(U), dtype=int)
    for dim, table in inputs.tables.items():
        rows = rows * len(table.weights) + table.at(ndtr(U[:, dim]))
    return rows


def limit_values(sampler: Sampler, X: Any, draws: Draws, **kwargs: Any) -> np.ndarray:
    """The G of each design's builds, (n, n_samples, n_limits), and inf where a call failed.

    A problem without constraints gets one that only a failed call breaks. A build that is skipped
    for breaking one limit is not held against the others, which get their design's least value.
    """
    samples = sampler.evaluate(X, draws, fill_skipped=False, **kwargs)
    G, has_failed = sampler.split(samples)[1], np.isnan(samples).all(axis=-1, keepdims=True)
    G = np.where(has_failed, np.inf, G if G.shape[-1] else -1.0)
    return np.where(np.isnan(G), np.fmin.reduce(G, axis=1, keepdims=True, initial=0), G)


def calls_for(sampler: Sampler, n_points: int) -> int:
    """The calls to plan for `n_points`, so that corners and retries fit in too."""
    retries = isinstance(sampler.on_failure, Retry) and sampler.on_failure.times
    return n_points * sampler.calls_per_build * (2 if retries else 1)


class LimitState:
    """Maps points (n, n_dims) to constraint values (n, n_limits), within a number of calls.

    The limits are the `columns` of G, or all of them. Points choose the rows of tables in the
    order `ranked`.

    Attributes:
        n_points: How many points may be asked for, besides those that `rank_rows` took.
    """

    def __init__(
        self,
        sampler: Sampler,
        design: Any,
        n_calls: int,
        columns: Any = None,
        ranked: RankedRows | None = None,
        /,
        **kwargs: Any,
    ) -> None:
        self._columns = slice(None) if columns is None else columns
        self.n_points = n_calls // calls_for(sampler, 1)
        self._sampler, self._X, self._kwargs = sampler, np.array([design]), kwargs
        self._spare = n_calls - self.n_points * sampler.calls_per_build
        self.ranked = ranked or RankedRows()

    def rank_rows(self, rng: np.random.Generator) -> None:
        """Spend some of the points on putting the rows of tables in order of severity."""
        space, most = normal_space(self._sampler.inputs), int(_RANKING_SHARE * self.n_points)
        if most > self.ranked.n_calls:  # or else the present order is the better one
            self.ranked = RankedRows()
            self.ranked = rank_rows(self, space.n_dims, space.tables, most, rng)
            self.n_points -= self.ranked.n_calls

    def __call__(self, U: np.ndarray) -> np.ndarray:
        return self.at_moves(moves_at(self._sampler.inputs, self.ranked(U)))

    def at_moves(self, moves: np.ndarray) -> np.ndarray:
        """The same at moves (n, width)."""
        sampler = self._sampler
        n_calls = len(moves) * sampler.calls_per_build + self._spare
        end = sampler.n_calls + n_calls
        with sampler.retrying_within(n_calls):
            values = limit_values(sampler, self._X, Draws(moves[None]), **self._kwargs)[0]
        self._spare = end - sampler.n_calls
        return values[:, self._columns]
