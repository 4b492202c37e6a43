"""The rows of a table that sampling must not be trusted to find: labels, rare values, extremes."""

from collections.abc import Iterable, Iterator, Mapping
from itertools import chain, combinations, zip_longest
from typing import Any

import numpy as np

from pymoo_robust.uncertainty.inputs import RandomInputs
from pymoo_robust.uncertainty.rarity import (
    FEW_VALUES,
    RARE,
    has_labels,
    is_numeric,
    label_codes,
    table_columns,
)


def notable_rows(
    columns: Mapping[Any, np.ndarray] | Iterable[np.ndarray], weights: np.ndarray, limit: int
) -> np.ndarray:
    """The indices of at most `limit` different rows, the most important first.

    1. A row for each rare label or code, and then for each other label.
    2. The rows with the highest and the lowest value of each column of numbers.
    3. A row for each other code, and the extremes within each label, the rarest label first.
    4. In turns: rows far from the bulk, the other rows of rare labels, rare pairs of labels,
       values that recur in a column of measurements, and the labels of a column that has many.

    Args:
        columns: Each (n_rows,), of numbers or of labels.
        weights: How likely each row is, (n_rows,).

    Example:
        >>> weather = np.array(["dry", "dry", "ice", "dry", "dry"], dtype=object)
        >>> wind = np.array([3.0, 9.0, 4.0, 1.0, 5.0])
        >>> notable_rows([weather, wind], np.full(5, 0.2), 4).tolist()
        [2, 0, 1, 3]
    """
    given = columns.values() if isinstance(columns, Mapping) else columns
    found: dict[int, None] = {}
    for row in _in_order([np.asarray(column) for column in given], weights / weights.sum()):
        if len(found) >= min(limit, len(weights)):
            break
        found[int(row)] = None
    return np.array(list(found), dtype=int)


def notable_moves(
    inputs: RandomInputs, limit: int, rng: np.random.Generator | None = None
) -> np.ndarray:
    """At most `limit` moves (n, width) at the notable rows of scenarios and `Measured` errors.

    The most important come first. All other inputs are at their medians, or random with `rng`.
    Without a table there are no moves.
    """
    rows = {
        dim: notable_rows(table_columns(inputs, dim), table.weights, limit)
        for dim, table in inputs.tables.items()
    }
    shape = (max(map(len, rows.values()), default=0), inputs.n_dims)
    if shape[0] == 0:
        return np.empty((0, inputs.width))
    unit = np.full(shape, 0.5) if rng is None else rng.random(shape)
    for dim, own in rows.items():
        unit[: len(own), dim] = inputs.tables[dim].centres[own]
    return inputs.at(unit)


def _in_order(columns: list[np.ndarray], weights: np.ndarray) -> Iterator[int]:
    """The rows as `notable_rows` lists them, with repeats."""
    coded = [(column, label_codes(column)) for column in columns]
    numbers = [
        column.astype(float) for column, codes in coded if is_numeric(column) and codes.any()
    ]
    labelled = [(column, codes) for column, codes in coded if has_labels(column, codes)]
    few = [codes for _, codes in labelled if 0 < codes.max() < FEW_VALUES]
    words = [c for column, c in labelled if not is_numeric(column) and 0 < c.max() < FEW_VALUES]

    def rarest_first(groups: Iterable[np.ndarray]) -> list[np.ndarray]:
        return sorted(groups, key=lambda rows: weights[rows].sum())

    def extremes(rows: np.ndarray) -> list[int]:
        return [rows[pick(each[rows])] for pick in (np.argmax, np.argmin) for each in numbers]

    def pairs() -> Iterator[int]:
        both = (_groups(a * FEW_VALUES + b) for a, b in combinations(few, 2))
        yield from (rows[0] for rows in rarest_first(chain.from_iterable(both)))

    groups = rarest_first(chain.from_iterable(map(_groups, few)))
    rare = [rows for rows in groups if weights[rows].sum() < RARE]
    yield from (rows[0] for rows in rare)
    yield from (rows[0] for rows in rarest_first(chain.from_iterable(map(_groups, words))))
    yield from extremes(np.arange(len(weights)))
    yield from (rows[0] for rows in groups)
    yield from chain.from_iterable(map(extremes, groups))
    others = [
        _recurring(codes) if is_numeric(column) else _one_of_each(codes, weights)
        for column, codes in coded
        if codes.max() >= FEW_VALUES
    ]
    yield from _in_turns([*_outlying(numbers), _in_turns(rare), pairs(), *others])
    yield 0  # for a table whose rows are all alike


def _groups(codes: np.ndarray) -> list[np.ndarray]:
    """The rows of each code."""
    order = np.argsort(codes, kind="stable")
    return np.split(order, np.flatnonzero(np.diff(codes[order])) + 1)


def _one_of_each(codes: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """A row for each label, the rarest first."""
    firsts = np.unique(codes, return_index=True)[1]
    return firsts[np.argsort(np.bincount(codes, weights), kind="stable")]


def _recurring(codes: np.ndarray) -> np.ndarray:
    """A row for each value that occurs more than once, as a setting or a stand-in value does."""
    _, firsts, counts = np.unique(codes, return_index=True, return_counts=True)
    order = np.argsort(counts, kind="stable")
    return firsts[order[counts[order] > 1]]


def _outlying(numbers: list[np.ndarray]) -> list[np.ndarray]:
    """The outermost rows by Mahalanobis distance, and those beside the widest gaps in a column."""
    if not numbers:
        return []
    scaled = np.column_stack([each / np.abs(each).max() for each in numbers])
    scaled = (scaled - scaled.mean(axis=0)) / scaled.std(axis=0)
    precision = np.linalg.pinv(scaled.T @ scaled, hermitian=True)
    distances = ((scaled @ precision) * scaled).sum(axis=1)
    order = np.argsort(scaled, axis=0, kind="stable")
    steps = np.diff(np.take_along_axis(scaled, order, axis=0), axis=0)
    gaps = np.zeros_like(scaled)
    beside = np.maximum(np.pad(steps, ((1, 0), (0, 0))), np.pad(steps, ((0, 1), (0, 0))))
    np.put_along_axis(gaps, order, beside, axis=0)
    n_rare = int(np.ceil(RARE * len(scaled)))
    return [np.argsort(-each, kind="stable")[:n_rare] for each in (distances, gaps.max(axis=1))]


def _in_turns(queues: Iterable[Iterable[int]]) -> Iterator[int]:
    return (row for turn in zip_longest(*queues) for row in turn if row is not None)
