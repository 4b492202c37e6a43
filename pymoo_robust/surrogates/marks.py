"""Numbers that stand for "no value", such as -999, a penalty of 1e9 or the largest float.

A mark lies far from a response's other values. How far it must lie depends on what else speaks for
it: that it recurs exactly, and that it is a number that people choose.
"""

import re
from collections.abc import Sequence

import numpy as np

from pymoo_robust.surrogates.forms import share_an_input

LARGEST_VALUE = 1e100  # the squares and sums of anything larger may overflow
_NO_MEASUREMENT = 1e30  # single precision ends near here, and many programs stop at it
# The least gap to the other values, in ranges of those, by how many of the two signs a value shows.
# With neither it must outdo the pole of a stress; with both it need only be no floor.
_GAPS = (1e6, 5.0, 0.5)
_CHOSEN = re.compile(r"9\.99+0*e\+(0[2-9]|[1-9]\d+)|1\.0+e\+(0[5-9]|[1-9]\d+)")
_FEWEST_OTHERS = 3  # distinct values, whose range then means something


def find_marks(
    Y: np.ndarray, declared: Sequence[Sequence[float] | None], U: np.ndarray | None = None
) -> np.ndarray:
    """Which cells of Y, (n, r) with NaN where there is none, are marks.

    Args:
        declared: For each response the user's marks, or None to infer them.
        U: The calls' points, (n, d), which show whether a value recurs for a natural reason.

    Example:
        >>> find_marks(np.array([[0.2], [-999], [0.7], [0.4]]), [None]).ravel().tolist()
        [False, True, False, False]
    """
    marked = np.abs(Y) > LARGEST_VALUE
    is_free = np.array([own is None for own in declared])
    for j, own in enumerate(declared):
        y = np.where(marked[:, j], np.nan, Y[:, j])
        marked[:, j] |= _far_values(y, U) if own is None else np.isin(y, own)
    # A simulator that gives up often writes one number everywhere, also where it would fit in.
    for value in np.unique(Y[marked]):
        if abs(value) > 1:
            same = (value == Y) & (marked & (value == Y)).any(axis=1, keepdims=True)
            marked |= same & is_free
    if Y.shape[1] > 1:
        for i in np.flatnonzero((Y[:, :1] == Y).all(axis=1)):
            marked[i] |= is_free & _is_chosen(Y[i, 0])
    return marked


def _far_values(y: np.ndarray, U: np.ndarray | None) -> np.ndarray:
    values, counts = np.unique(y[~np.isnan(y)], return_counts=True)
    if U is not None and len(values) > _FEWEST_OTHERS:
        for end in (0, -1):
            if not _is_chosen(values[end]) and share_an_input(U, y == values[end]):
                counts[end] = 1  # such as a pole in a corner of the box
    is_mark = np.zeros(len(values), dtype=bool)
    if len(values) == 1:
        is_mark[0] = abs(values[0]) >= _NO_MEASUREMENT and _is_chosen(values[0])
    for sign in (1, -1, 1):  # a mark at one end hides one at the other
        rest = np.flatnonzero(~is_mark)[::sign]
        is_mark[rest[_first_mark(sign * values[rest], counts[rest]) :]] = True
    return np.isin(y, values[is_mark])


def _first_mark(values: np.ndarray, counts: np.ndarray) -> int:
    """Where the marks begin among distinct values in rising order; their number if nowhere."""
    n = len(values)
    if n < 2:
        return n
    # A penalty that is added to the value makes a far cluster, in which nothing recurs.
    sizes = np.maximum(np.abs(values[0]), np.abs(values[:-1]))
    is_far = (np.diff(values) > _GAPS[0] * sizes)[_FEWEST_OTHERS - 1 :]
    if is_far.any():
        return int(is_far.argmax()) + _FEWEST_OTHERS
    is_chosen, gap = _is_chosen(values[-1]), values[-1] - values[-2]
    if n <= _FEWEST_OTHERS:
        is_level = n == 2 and values[0] == 0 and counts[0] > 1  # of a flag such as 0 or 999
        is_huge = abs(values[-1]) >= _NO_MEASUREMENT and gap > _GAPS[0] * sizes[-1]
        return n - int(not is_level and (is_huge or (is_chosen and gap > _GAPS[1] * sizes[-1])))
    # Among counts or grades every value recurs, and so may one that is far out.
    recurs = counts[-1] > 1 and np.mean(counts[:-1] == 1) > 0.5
    return n - int(gap > _GAPS[int(recurs) + is_chosen] * (values[-2] - values[0]))


def _is_chosen(value: float) -> bool:
    """Whether it is all nines from 999 on, or a power of ten from 100,000 on."""
    return bool(_CHOSEN.fullmatch(f"{abs(value):.14e}"))
