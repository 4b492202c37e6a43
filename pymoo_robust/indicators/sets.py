"""Merging the solution sets of competing runs, and comparing two of them."""

from collections.abc import Iterator, Mapping, ValuesView
from typing import Any

import moocore
import numpy as np

from pymoo_robust.indicators.objective_sets import objective_set, reference_front


def composite_front(*sets: Any) -> np.ndarray:
    """Return the non-dominated points of several sets, to stand in for an unknown front.

    Args:
        *sets: Arrays of shape (n_points, n_obj), Populations or Results, given one by one or
            in lists and dicts. Empty sets and None add nothing.

    Returns:
        The distinct non-dominated points in lexicographic order, of shape (n_front, n_obj).

    Example:
        >>> composite_front([[1, 4], [3, 3]], [[1, 4], [2, 2]]).tolist()
        [[1.0, 4.0], [2.0, 2.0]]
    """
    points = pooled_points(sets[0] if len(sets) == 1 else sets)
    return np.unique(points[moocore.is_nondominated(points)], axis=0)


def coverage(A: Any, B: Any) -> float:
    """Return the share of B's points that some point of A dominates or equals (the C metric).

    It is not symmetric, so look at both directions. An empty B counts as wholly covered.

    Args:
        A: The covering set, of shape (n_a, n_obj), or a Population or Result.
        B: The covered set, of shape (n_b, n_obj), or a Population or Result.

    Example:
        >>> coverage([[1, 1]], [[2, 2], [0, 3]])
        0.5
    """
    A, B = _two_sets(A, B)
    if len(B) == 0:
        return 1.0
    # One point at a time bounds the memory, and contiguous objectives keep each step fast.
    objectives = np.ascontiguousarray(A.T)
    return float(np.mean([(objectives <= point[:, None]).all(axis=0).any() for point in B]))


def coverage_difference(A: Any, B: Any, ref_point: Any = None) -> float:
    """Return the volume that A dominates and B does not (the D metric).

    Args:
        A: A set of shape (n_a, n_obj), or a Population or Result.
        B: The set whose volume is taken away, of shape (n_b, n_obj).
        ref_point: The corner that bounds both volumes, of shape (n_obj,). By default it lies
            10% above the largest value of the two sets in each objective.

    Example:
        >>> coverage_difference([[1, 2]], [[2, 1]], ref_point=[4, 3])
        1.0
    """
    A, B = _two_sets(A, B)
    if ref_point is not None:
        ref_point = single_point(ref_point, A.shape[1] or None, "ref_point")
    # Without this, rounding would leave a trace of volume where there is none.
    if coverage(B, A) == 1.0:
        return 0.0
    both = np.vstack([A, B])
    if ref_point is None:
        ref_point = point_above(both)
    return max(0.0, volume(both, ref_point) - volume(B, ref_point))


def pooled_points(sets: Any) -> np.ndarray:
    """Stack one set, or nested lists and dicts of sets, into shape (n_points, n_obj)."""
    filled: list[np.ndarray] = []
    for name, points in _named_sets(sets, "sets"):
        F = objective_set(points, name)
        if len(F):
            if filled and F.shape[1] != filled[0].shape[1]:
                raise ValueError(
                    f"{name} has {F.shape[1]} objectives, but the sets before it have "
                    f"{filled[0].shape[1]}"
                )
            filled.append(F)
    if not filled:
        raise ValueError("sets holds no points; pass at least one set of shape (n_points, n_obj)")
    return np.vstack(filled)


def single_point(point: Any, n_obj: int | None, name: str) -> np.ndarray:
    """Return one finite objective vector, of shape (n_obj,)."""
    points = reference_front(point, n_obj, name)
    if len(points) != 1:
        raise ValueError(f"{name} must be one point of shape (n_obj,), got {len(points)} points")
    return points[0]


def point_above(points: np.ndarray, margin: float = 0.1) -> np.ndarray:
    """Return the largest value of each objective, raised by `margin` of its own size.

    A largest value of zero has no size, so the objective's range, or else 1, stands in.
    """
    largest = points.max(axis=0)
    size = np.where(largest != 0, np.abs(largest), np.ptp(points, axis=0))
    return largest + margin * np.where(size > 0, size, 1.0)


def volume(points: np.ndarray, ref_point: np.ndarray) -> float:
    """Return the hypervolume of a set that may be empty."""
    return float(moocore.hypervolume(points, ref=ref_point)) if len(points) else 0.0


def _named_sets(sets: Any, name: str) -> Iterator[tuple[str, Any]]:
    if isinstance(sets, Mapping):
        members = list(sets.items())
    elif _is_collection_of_sets(sets):
        members = list(enumerate(sets))
    else:
        yield name, sets
        return
    for key, member in members:
        yield from _named_sets(member, f"{name}[{key!r}]")


def _is_collection_of_sets(value: Any) -> bool:
    if isinstance(value, np.ndarray):
        return value.ndim == 3
    if isinstance(value, list | tuple):
        return not all(np.isscalar(member) for member in value)
    return isinstance(value, Iterator | ValuesView)


def _two_sets(A: Any, B: Any) -> tuple[np.ndarray, np.ndarray]:
    first, second = objective_set(A, "A"), objective_set(B, "B")
    if len(first) and len(second) and first.shape[1] != second.shape[1]:
        raise ValueError(f"A has {first.shape[1]} objectives, but B has {second.shape[1]}")
    n_obj = (first if len(first) else second).shape[1]
    return first.reshape(len(first), n_obj), second.reshape(len(second), n_obj)
