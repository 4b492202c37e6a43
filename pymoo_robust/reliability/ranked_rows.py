"""The rows of tables in order of severity, so that a search can move along them.

As they are given, neighbouring rows have nothing in common, and the worst of thousands is a needle
in the middle of its dimension. Any order leaves the probabilities as they are. The method is ours:
the notable rows and some random ones are called, and a regression places all the others.
"""

from collections.abc import Mapping
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.special import gammaincinv, ndtr, ndtri

from pymoo_robust.reliability.form import Limits
from pymoo_robust.reliability.notable_rows import notable_rows
from pymoo_robust.reliability.tails import Sample
from pymoo_robust.uncertainty.rarity import (
    FEW_VALUES,
    RARE,
    has_labels,
    is_numeric,
    label_codes,
    label_rarity,
    tail_weight,
)
from pymoo_robust.uncertainty.tables import Rows

# The rows are compared at the most severe of some wide samples, which cost little.
_PROBE_SHARE, _MAX_PROBE_CALLS, _PROBE_DEVIATION, _MAX_PROBES = 0.08, 400, 1.5, 3
_MAX_NOTABLE = 3000  # rows; half of what the usual calls of `failure_probability` can visit
_SURPRISE = 10  # a row is so many times farther out in the tail than the regression put it


class Table:
    """A table's rows, and what its columns, each (n_rows,), tell of them without a call."""

    def __init__(self, rows: Rows, columns: list[np.ndarray]) -> None:
        self.rows, self._columns = rows, columns

    def __len__(self) -> int:
        return len(self.rows.weights)

    @cached_property
    def notable(self) -> np.ndarray:
        rows = notable_rows(self._columns, self.rows.weights, _MAX_NOTABLE)
        return rows[self.rows.weights[rows] > 0]

    @cached_property
    def labels(self) -> list[np.ndarray]:
        """The codes (n_rows,) of each column that holds labels."""
        coded = ((column, label_codes(column)) for column in self._columns)
        return [codes for column, codes in coded if has_labels(column, codes)]

    @cached_property
    def rarity(self) -> np.ndarray:
        """The weight of the rows that are as light as each, or whose label is as rare; or 1."""
        weights = self.rows.weights
        by_label = [label_rarity(codes, weights) for codes in self.labels]
        return np.min(
            [tail_weight(-weights, weights), *(np.where(r < RARE, r, 1) for r in by_label)], 0
        )

    @cached_property
    def terms(self) -> np.ndarray:
        """Those of the regression, (n_rows, n_terms): a quadratic, and a step for each label."""
        terms = [np.ones(len(self))]
        for column in filter(is_numeric, self._columns):
            scaled = (column - column.mean()) / (column.std() or 1)
            terms += [scaled, scaled**2]
        for column in self._columns:
            if not is_numeric(column) and (codes := label_codes(column)).max() < FEW_VALUES:
                terms += [codes == code for code in range(1, codes.max() + 1)]
        return np.column_stack(terms)


class _Order(NamedTuple):
    rows: Rows
    order: np.ndarray  # the rows, the most severe first
    beyond: np.ndarray  # the weight up to and including each of them


class RankedRows:
    """Maps points (..., n_dims) whose rows go from mild to severe to those of the given tables.

    Attributes:
        n_calls: What the ranking took. With 0 there is none, and points stay as they are.
        unvisited: The weight of the rows that nothing vouches for, as their label was not called.
    """

    def __init__(
        self,
        orders: Mapping[int, _Order] | None = None,
        n_calls: int = 0,
        unvisited: float = 0.0,
        stands_for: Mapping[int, np.ndarray] | None = None,
    ) -> None:
        self._orders, self._stands_for = dict(orders or {}), dict(stands_for or {})
        self.n_calls, self.unvisited = n_calls, unvisited

    def __call__(self, U: np.ndarray) -> np.ndarray:
        U = U.copy() if self._orders else U
        for dim, (rows, order, beyond) in self._orders.items():
            ranks = np.searchsorted(beyond[:-1], ndtr(-U[..., dim]))
            U[..., dim] = ndtri(rows.centres[order[ranks]])
        return U

    def inverse(self, U: np.ndarray) -> np.ndarray:
        U = U.copy()
        for dim, (rows, order, beyond) in self._orders.items():
            places = np.zeros(len(rows.weights))
            places[order] = -ndtri(np.minimum(beyond - rows.weights[order] / 2, 1 - 1e-12))
            U[..., dim] = places[rows.at(ndtr(U[..., dim]))]
        return U

    def is_like(self, other: "RankedRows") -> bool:
        return self is other or not (self.n_calls or other.n_calls)

    def unseen_rates(self, sample: Sample) -> np.ndarray:
        """How much more often each limit may fail, in rows that were not called, (n_limits,).

        A random row that was far worse than its columns foretold stands for others like it, which
        the ranking has taken for mild ones. The sample has the rows in this order.
        """
        given, others = self(sample.U), np.zeros(len(sample.U))
        for dim, stands_for in self._stands_for.items():
            others += stands_for[self._orders[dim].rows.at(ndtr(given[:, dim]))]
        return self.unvisited + (others * sample.mass) @ (sample.values > 0)


def rank_rows(
    limits: Limits, n_dims: int, tables: Mapping[int, Table], n_calls: int, rng: np.random.Generator
) -> RankedRows:
    """Rank the rows by the limits' values near failure, within `n_calls`."""
    n_spent = min(int(_PROBE_SHARE * n_calls), _MAX_PROBE_CALLS)
    if not tables or n_spent < 2:
        return RankedRows()
    U = _PROBE_DEVIATION * rng.standard_normal((n_spent, n_dims))
    # The highest point of each limit comes first, then the second highest, and so on.
    highest = np.argsort(-limits(U), axis=0, kind="stable")
    probes = U[list(dict.fromkeys(highest.ravel()))[: max(_MAX_PROBES, highest.shape[1])]]
    orders, stands_for, unvisited = {}, {}, 0.0
    for done, dim in enumerate(sorted(tables, key=lambda dim: len(tables[dim]))):
        table, share = tables[dim], (n_calls - n_spent) // (len(tables) - done)
        notable = table.notable[: max(share // 2, min(share, FEW_VALUES))]
        random = np.setdiff1d(np.flatnonzero(table.rows.weights), notable)
        random = rng.permutation(random)[: share - len(notable)]
        visited = np.concatenate([notable, random])
        U = np.repeat(probes[: share // len(visited), None], len(visited), axis=1)
        U[..., dim] = ndtri(table.rows.centres[visited])
        values = np.hstack([limits(each) for each in U])
        n_spent += len(U) * len(visited)
        foretold = _regression(table, visited, values)
        known = foretold.copy()
        known[visited] = values
        severity = _severity(table, known)
        orders[dim] = _order(table, severity)
        if len(visited) < np.count_nonzero(table.rows.weights):
            stands_for[dim] = _surprises(table, visited, random, severity, foretold)
            unvisited += _unvisited_weight(table, visited, len(random))
    return RankedRows(orders, n_spent, unvisited, stands_for)


def rank_by_outcomes(tables: Mapping[int, Table], U: np.ndarray, values: np.ndarray) -> RankedRows:
    """Rank the rows by their worst `values` (n, n_limits), if U is all that can happen."""
    orders = {}
    for dim, table in tables.items():
        worst = np.full((len(table), values.shape[1]), -np.inf)
        np.maximum.at(worst, table.rows.at(ndtr(U[:, dim])), values)
        orders[dim] = _order(table, _severity(table, worst))
    return RankedRows(orders, len(U))


def _severity(table: Table, values: np.ndarray) -> np.ndarray:
    """How far out each row lies in the tail of any of `values` (n_rows, n), as a weight."""
    return np.min([tail_weight(column, table.rows.weights) for column in values.T], axis=0)


def _order(table: Table, severity: np.ndarray) -> _Order:
    # Rare rows stay far out, where they are seen even if they did no harm at the probes.
    order = np.lexsort((severity, np.minimum(severity, table.rarity)))
    order = order[table.rows.weights[order] > 0]
    return _Order(table.rows, order, np.cumsum(table.rows.weights[order]))


def _regression(table: Table, visited: np.ndarray, values: np.ndarray) -> np.ndarray:
    """A guess (n_rows, n) for every row, from the `values` (n_visited, n) of some."""
    is_finite = np.isfinite(values).all(axis=1)
    if len(visited) == len(table) or not is_finite.any():
        return np.zeros((len(table), values.shape[1]))
    least = values[is_finite].min(axis=0)  # so that a constant stays exactly one
    terms, rises = table.terms[visited[is_finite]], values[is_finite] - least
    return least + table.terms @ np.linalg.lstsq(terms, rises, rcond=None)[0]


def _surprises(
    table: Table,
    visited: np.ndarray,
    random: np.ndarray,
    severity: np.ndarray,
    foretold: np.ndarray,
) -> np.ndarray:
    """For how many unvisited rows each row may stand, (n_rows,); 0 but for the surprising ones."""
    stands_for = np.zeros(len(table))
    expected = np.minimum(_severity(table, foretold), table.rarity)
    surprising = random[expected[random] > np.maximum(_SURPRISE * severity[random], RARE)]
    if len(surprising):
        per_visit = (len(table) - len(visited)) / len(random)
        stands_for[surprising] = per_visit * _most_expected(len(surprising)) / len(surprising)
    return stands_for


def _unvisited_weight(table: Table, visited: np.ndarray, n_random: int) -> float:
    """That of the rows with a label that was not called, or what random calls leave of it."""
    is_unknown = np.zeros(len(table), dtype=bool)
    for codes in table.labels:
        is_unknown |= ~np.isin(codes, codes[visited])
    return min(table.rows.weights[is_unknown].sum(), _most_expected(0) / max(n_random, 1))


def _most_expected(count: int) -> float:
    """The upper end of the 95% interval for the mean of a Poisson count."""
    return gammaincinv(count + 1, 0.975)
