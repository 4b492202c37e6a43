"""The Gaussian copula that links random inputs."""

from collections.abc import Mapping
from numbers import Integral
from typing import Any

import numpy as np
from scipy import special
from scipy.sparse.csgraph import connected_components

from pymoo_robust.space.arguments import number
from pymoo_robust.uncertainty.marginals import normal_scores

Pairs = dict[tuple[Any, Any], float]
_ROUNDING = 1e-9


def checked_pairs(correlation: Any) -> Pairs:
    """The correlated pairs of a mapping or a square table, once they can all hold at once."""
    pairs: Pairs = {}
    for key, value in _entries(correlation):
        is_pair = isinstance(key, tuple) and len(key) == 2
        if not (is_pair and all(isinstance(part, str | Integral) for part in key)):
            raise TypeError(
                "correlation maps pairs of names or variable indices to numbers, such as "
                f'{{("load", 0): 0.5}}; got the key {key!r}'
            )
        first, second = (part if isinstance(part, str) else int(part) for part in key)
        rho = number(f"correlation[{key!r}]", value, -1 - _ROUNDING, 1 + _ROUNDING)
        known = 1.0 if first == second else pairs.get((second, first))
        if known is None:
            pairs[first, second] = rho
        elif abs(known - rho) > _ROUNDING:
            raise ValueError(f"correlation[{key!r}] is {rho:g}, but must be {known:g} by symmetry")
    labels, matrix = as_matrix(pairs)
    if labels and (least := np.linalg.eigvalsh(matrix)[0]) < -_ROUNDING:
        raise ValueError(
            f"the correlation matrix of {labels} is not positive semi-definite (its least "
            f"eigenvalue is {least:.3g}), so no inputs can have these correlations; pairs that "
            "are left out count as 0"
        )
    return pairs


def positional_size(correlation: Any) -> int | None:
    """The size of a matrix whose rows carry no labels; None for anything else."""
    if correlation is None or isinstance(correlation, Mapping):
        return None
    size = len(correlation)
    labels = getattr(correlation, "columns", None)
    return size if labels is None or type(labels).__name__ == "RangeIndex" else None


def _entries(correlation: Any) -> list[tuple[Any, Any]]:
    if isinstance(correlation, Mapping):
        return list(correlation.items())
    matrix = np.asarray(correlation)
    rows = list(getattr(correlation, "index", ())) if hasattr(correlation, "columns") else None
    if matrix.ndim != 2 or len(matrix) != len(matrix.T):
        raise TypeError(
            'correlation must be a dict such as {("load", 0): 0.5}, or a square table; '
            f"got {correlation!r:.80}"
        )
    columns = list(getattr(correlation, "columns", range(len(matrix))))
    if rows is not None and set(rows) != set(columns):
        raise ValueError(f"correlation has the rows {rows}, but the columns {columns}")
    return [
        ((row, column), value)
        for row, values in zip(rows or columns, matrix.tolist(), strict=True)
        for column, value in zip(columns, values, strict=True)
    ]


def as_matrix(pairs: Pairs) -> tuple[list[Any], np.ndarray]:
    """The labels that have a correlation other than 0, and their matrix."""
    linked = {pair: rho for pair, rho in pairs.items() if rho}
    labels = list(dict.fromkeys(label for pair in linked for label in pair))
    matrix = np.eye(len(labels))
    for (first, second), rho in linked.items():
        i, j = labels.index(first), labels.index(second)
        matrix[i, j] = matrix[j, i] = rho
    return labels, matrix


class Copula:
    """Makes some dimensions of the unit cube dependent, and leaves each of them uniform.

    Attributes:
        blocks: The sets of dimensions that depend on each other, and on no others.
    """

    def __init__(self, dims: list[int], matrix: np.ndarray) -> None:
        n_blocks, block_of = connected_components(matrix != 0, directed=False)
        self.blocks: list[list[int]] = []
        self._roots = []
        for block in range(n_blocks):
            members = np.flatnonzero(block_of == block)
            # The symmetric root, unlike Cholesky's, exists for a correlation of 1 too.
            values, vectors = np.linalg.eigh(matrix[np.ix_(members, members)])
            self._roots.append(vectors * np.sqrt(np.maximum(values, 0)) @ vectors.T)
            self.blocks.append([dims[i] for i in members])

    def at(self, unit: np.ndarray) -> np.ndarray:
        """Dependent points for independent ones, both (..., n_dims)."""
        linked = unit.copy()
        for dims, root in zip(self.blocks, self._roots, strict=True):
            linked[..., dims] = special.ndtr(normal_scores(unit[..., dims]) @ root)
        return linked
