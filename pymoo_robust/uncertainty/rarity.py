"""How unusual each row of a table is: by its weight, its labels and its extreme values."""

import numpy as np

from pymoo_robust.uncertainty.inputs import RandomInputs

FEW_VALUES = 32  # a column of numbers with no more is taken to hold codes, such as the hour
RARE = 0.01  # of the weight; a hundred random rows would often miss such a label


def table_columns(inputs: RandomInputs, dim: int) -> list[np.ndarray]:
    """The columns of the table whose row this dimension of the unit cube chooses."""
    if dim >= inputs.tolerances.n_dims:
        return list(inputs.scenarios.values())
    offsets = inputs.tolerances.at(inputs.tables[dim].centres[:, None])
    return list(offsets[:, inputs.tolerances.active].T)


def is_numeric(column: np.ndarray) -> bool:
    return column.dtype.kind in "fiu"


def label_codes(column: np.ndarray) -> np.ndarray:
    """A number from 0 up for each different value of a column, (n_rows,)."""
    if column.dtype != object:
        return np.unique(column, return_inverse=True)[1]
    codes: dict[str, int] = {}  # by text, since a cell need be neither hashable nor ordered
    return np.array([codes.setdefault(repr(cell), len(codes)) for cell in column])


def has_labels(column: np.ndarray, codes: np.ndarray) -> bool:
    """Whether a column holds labels, or so few different numbers that they may be codes."""
    return not is_numeric(column) or codes.max() < min(FEW_VALUES, len(codes) // 2)


def tail_weight(values: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """For each row, the weight of those with at least its value, (n_rows,)."""
    levels = np.unique(-values, return_inverse=True)[1]
    return np.cumsum(np.bincount(levels, weights))[levels]


def label_rarity(codes: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """For each row, the weight of those whose label is at least as rare, (n_rows,)."""
    return tail_weight(-np.bincount(codes, weights)[codes], weights)


def rarities(inputs: RandomInputs, dim: int) -> np.ndarray:
    """For each way of being unusual, the weight of the rows that are at least as much so as each.

    The ways are a low weight, each rare label, and a high and a low value of each column.

    Returns:
        (n_ways, n_rows). It is 1 for a row that is not unusual in that way at all.
    """
    weights = inputs.tables[dim].weights
    ways = [-weights] if np.ptp(weights) else []
    for column in table_columns(inputs, dim):
        codes = label_codes(column)
        if has_labels(column, codes):
            shares = np.bincount(codes, weights)
            rare = np.argsort(shares, kind="stable")[: min((shares < RARE).sum(), FEW_VALUES)]
            ways += [1.0 * (codes == code) for code in rare]
        if is_numeric(column) and codes.any():
            ways += [codes, -codes]
    return np.array([tail_weight(way, weights) for way in ways or [weights]])
