"""Finding and summarising the points that lie in boxes."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse
from scipy.spatial import KDTree
from scipy.spatial.distance import cdist

_REACH = 1 + 1e-9  # a point on the face of a box is inside, whatever the rounding
_CROWDED = 0.005  # with more of the points in a box, comparing all pairs beats the tree
_GROUP_PAIRS = 2**15  # stays in the processor's cache

# For a group of boxes: 1 where a point is inside, and the distances; dense or sparse.
Pairs = tuple[Any, Any]


class Neighbourhoods(NamedTuple):
    """For each box: the count, the mean values, the spread of distances, the points' indices."""

    counts: np.ndarray
    averages: np.ndarray
    spreads: np.ndarray
    members: list[np.ndarray]


def pairs_in_unit_boxes(centres: np.ndarray, points: np.ndarray) -> Iterator[Pairs]:
    """The points within 1 of each centre, in the maximum norm."""
    trial = cdist(centres[:: len(centres) // 8 + 1], points, "chebyshev") <= _REACH
    if trial.sum() >= _CROWDED * trial.size:
        for group in _groups(len(centres), len(points)):
            yield _dense(cdist(centres[group], points, "chebyshev"))
        return
    tree = KDTree(points, balanced_tree=False)
    found = KDTree(centres).sparse_distance_matrix(tree, _REACH, np.inf, output_type="ndarray")
    where, shape = (found["i"], found["j"]), (len(centres), len(points))
    yield (
        sparse.csr_array((np.ones(len(found)), where), shape),
        sparse.csr_array((found["v"], where), shape),
    )


def pairs_in_own_boxes(
    centres: np.ndarray, units: np.ndarray, points: np.ndarray
) -> Iterator[Pairs]:
    """The points within `units`, (n, n_var), of each centre."""
    columns = np.ascontiguousarray(points.T)
    for group in _groups(len(centres), points.size):
        yield _dense((abs(centres[group, :, None] - columns) / units[group, :, None]).max(axis=1))


def summarise(
    pairs: Iterator[Pairs], values: np.ndarray, with_spreads: bool, with_members: bool
) -> Neighbourhoods:
    """Reduce `pairs` over the points' `values`, (n_points, n_values), group by group."""
    failed = ~np.isfinite(values).all(axis=1, keepdims=True)
    terms = np.hstack([np.ones_like(failed), failed, np.where(failed, 0.0, values)])
    sums, spreads, members = [terms[:0]], [np.empty(0)], []
    for inside, distances in pairs:
        sums.append(inside @ terms)
        if with_spreads:
            kept, counts = inside * distances, np.maximum(sums[-1][:, 0], 1)
            mean, square = (power @ terms[:, 0] / counts for power in (kept, kept * kept))
            spreads.append(np.sqrt(np.maximum(square - mean**2, 0)))
        if with_members:
            members += np.split(inside.nonzero()[1], np.cumsum(sums[-1][:-1, 0]).astype(int))
    counts, failures, totals = np.split(np.vstack(sums), [1, 2], axis=1)
    averages = totals / np.where((counts > 0) & (failures == 0), counts, np.nan)
    return Neighbourhoods(counts[:, 0].astype(int), averages, np.concatenate(spreads), members)


def _dense(distances: np.ndarray) -> Pairs:
    return (distances <= _REACH).astype(float), distances


def _groups(n_centres: int, n_values_each: int) -> Iterator[slice]:
    step = max(1, _GROUP_PAIRS // max(1, n_values_each))
    return (slice(start, start + step) for start in range(0, n_centres, step))
