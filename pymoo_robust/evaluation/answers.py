"""Putting together the answers of several batches and retries."""

from collections.abc import Mapping, Sequence
from typing import Any

import autograd.numpy as anp
import numpy as np

from pymoo_robust.evaluation.calling import Answer


def mask_of(flags: np.ndarray | None, n: int) -> np.ndarray:
    """An answer's `repeatable` or `skipped` as a mask (n,), also where it is None."""
    return np.zeros(n, dtype=bool) if flags is None else np.asarray(flags, dtype=bool)


def reasons_of(answer: Answer) -> list[str | None]:
    """An answer's `reasons`, with an entry for each call."""
    return list(answer.reasons) or [None] * len(answer.values)


def concatenate(answers: Sequence[Answer]) -> Answer:
    """One answer with the rows of all; a further output is NaN where a batch lacks it."""
    if len(answers) == 1:
        return answers[0]
    sizes = [len(each.values) for each in answers]

    def flags(parts: list[np.ndarray | None]) -> np.ndarray | None:
        is_unknown = all(part is None for part in parts)
        return None if is_unknown else np.concatenate([*map(mask_of, parts, sizes)])

    names = dict.fromkeys(name for each in answers for name in each.others)
    has_reasons = any(len(each.reasons) for each in answers)
    return Answer(
        anp.concatenate([each.values for each in answers]),
        {name: _column([each.others.get(name) for each in answers], sizes) for name in names},
        next((each.error for each in reversed(answers) if each.error), None),
        [text for each in answers for text in reasons_of(each)] if has_reasons else (),
        flags([each.repeatable for each in answers]),
        flags([each.skipped for each in answers]),
    )


def replace_rows(answer: Answer, rows: np.ndarray, again: Answer) -> Answer:
    """`answer` with these rows taken from `again`."""
    n = len(answer.values)
    source = np.arange(n)  # not an assignment, which autograd cannot follow
    source[rows] = n + np.arange(len(rows))
    both = concatenate([answer, again])
    return Answer(
        both.values[source],
        {name: column[source] for name, column in both.others.items()},
        both.error,
        [both.reasons[i] for i in source.tolist()] if both.reasons else (),
        None if both.repeatable is None else both.repeatable[source],
        None if both.skipped is None else both.skipped[source],
    )


def by_call(others: Mapping[str, Any], n: int) -> dict[str, np.ndarray]:
    """Those further outputs that have an entry for each of n calls."""
    arrays = {name: np.asarray(values) for name, values in others.items()}
    return {name: values for name, values in arrays.items() if values.shape[:1] == (n,)}


def _column(parts: list[Any], sizes: list[int]) -> np.ndarray:
    # A batch in which every call failed cannot know the width of a vector.
    is_blank = [each is None or each.dtype.kind == "f" and np.isnan(each).all() for each in parts]
    shapes = {each.shape[1:] for each, blank in zip(parts, is_blank, strict=True) if not blank}
    shape = next(iter(shapes), ())
    parts = [
        np.full((size, *shape), np.nan) if blank else each
        for each, size, blank in zip(parts, sizes, is_blank, strict=True)
    ]
    if len(shapes) <= 1 and all(each.dtype.kind in "fiub" for each in parts):
        return np.concatenate(parts)
    return np.fromiter((entry for each in parts for entry in each), object, sum(sizes))
