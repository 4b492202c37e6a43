"""The rows of tables in order of severity, so that a search can climb along them.

As they are given, neighbouring rows have nothing in common, and the worst of thousands is a needle
in the middle of its dimension. Any order leaves the probabilities as they are.
"""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
from scipy.special import ndtr, ndtri

from pymoo_robust.reliability.form import Limits
from pymoo_robust.uncertainty.tables import Rows

_PROBE_SHARE = 0.08  # of the calls, to find points at which to compare the rows
_MAX_PROBE_CALLS = 400
_PROBE_DEVIATION = 1.5
_MAX_PROBES = 3


class Table(NamedTuple):
    """A table's rows, and numbers (n_rows, n_features) from which to guess at untried ones."""

    rows: Rows
    features: np.ndarray


class RankedRows:
    """Maps points (..., n_dims) whose rows go from mild to severe to those of the given tables.

    Attributes:
        n_calls: What the ranking took. With 0 there is none, and points stay as they are.
    """

    def __init__(self) -> None:
        self.n_calls = 0
        self._ladders: dict[int, tuple[Rows, np.ndarray, np.ndarray]] = {}

    def __call__(self, U: np.ndarray) -> np.ndarray:
        U = U.copy() if self._ladders else U
        for dim, (rows, order, beyond) in self._ladders.items():
            ranks = np.searchsorted(beyond[:-1], ndtr(-U[..., dim]))
            U[..., dim] = ndtri(rows.centres[order[ranks]])
        return U

    def inverse(self, U: np.ndarray) -> np.ndarray:
        U = U.copy()
        for dim, (rows, order, beyond) in self._ladders.items():
            places = np.zeros(len(rows.weights))
            places[order] = -ndtri(np.minimum(beyond - rows.weights[order] / 2, 1 - 1e-12))
            U[..., dim] = places[rows.at(ndtr(U[..., dim]))]
        return U

    def is_like(self, other: "RankedRows") -> bool:
        return self is other or not (self.n_calls or other.n_calls)

    def rank(self, dim: int, rows: Rows, values: np.ndarray) -> None:
        """Put each row as far out as it is among the highest of any of `values` (n_rows, n)."""
        # Light rows stay far out, where they are seen even if the values miss their harm.
        columns = [-rows.weights, *values.T]
        rarity = np.min([_weight_from(column, rows.weights) for column in columns], axis=0)
        order = np.argsort(rarity, kind="stable")
        order = order[rows.weights[order] > 0]
        self._ladders[dim] = rows, order, np.cumsum(rows.weights[order])


def ranked_rows(
    limits: Limits, n_dims: int, tables: Mapping[int, Table], n_calls: int, rng: np.random.Generator
) -> RankedRows:
    """The rows ranked by the limits' values near failure, within `n_calls`."""
    ranked, n_spent = RankedRows(), min(int(_PROBE_SHARE * n_calls), _MAX_PROBE_CALLS)
    if not tables or n_spent < 2:
        return ranked
    U = _PROBE_DEVIATION * rng.standard_normal((n_spent, n_dims))
    # The highest point of each limit comes first, then the second highest, and so on.
    highest = np.argsort(-limits(U), axis=0, kind="stable")
    probes = U[list(dict.fromkeys(highest.ravel()))[: max(_MAX_PROBES, highest.shape[1])]]
    for done, dim in enumerate(sorted(tables, key=lambda dim: len(tables[dim].features))):
        rows, features = tables[dim]
        share, possible = (n_calls - n_spent) // (len(tables) - done), np.flatnonzero(rows.weights)
        tried = rng.permutation(possible)[:share]
        columns = []
        for probe in probes[: share // len(tried)]:
            U = np.tile(probe, (len(tried), 1))
            U[:, dim] = ndtri(rows.centres[tried])
            columns.append(_for_all_rows(features, tried, limits(U)))
            n_spent += len(tried)
        ranked.rank(dim, rows, np.hstack(columns))
    ranked.n_calls = n_spent
    return ranked


def ranked_by_outcomes(
    tables: Mapping[int, Table], U: np.ndarray, values: np.ndarray
) -> RankedRows:
    """The rows ranked by their worst `values` (n, n_limits), if U is all that can happen."""
    ranked = RankedRows()
    for dim, (rows, _) in tables.items():
        worst = np.full((len(rows.weights), values.shape[1]), -np.inf)
        np.maximum.at(worst, rows.at(ndtr(U[:, dim])), values)
        ranked.rank(dim, rows, worst)
    ranked.n_calls = len(U)
    return ranked


def _for_all_rows(features: np.ndarray, tried: np.ndarray, values: np.ndarray) -> np.ndarray:
    """`values` (n_tried, n_limits) in their rows, and a quadratic's guess in the others."""
    guessed = np.zeros((len(features), values.shape[1]))
    is_finite = np.isfinite(values).all(axis=1)
    if len(tried) < len(features) and is_finite.any():
        scaled = (features - features.mean(axis=0)) / (features.std(axis=0) + 1e-300)
        terms = np.column_stack([np.ones(len(scaled)), scaled, scaled**2])
        least = values[is_finite].min(axis=0)  # so that a constant stays exactly one
        fit = np.linalg.lstsq(terms[tried[is_finite]], values[is_finite] - least, rcond=None)[0]
        guessed = least + terms @ fit
    guessed[tried] = values
    return guessed


def _weight_from(values: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """For each row, the weight of those with at least its value."""
    levels = np.unique(-values, return_inverse=True)[1]
    return np.cumsum(np.bincount(levels, weights))[levels]
