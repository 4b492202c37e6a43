"""Sentences that tell the user what the models inferred from the calls."""

import numpy as np

from pymoo_robust.surrogates.failures import Failures
from pymoo_robust.surrogates.response import Response

_MOST_LISTED = 3


def describe_response(response: Response, y: np.ndarray, marks: np.ndarray) -> list[str]:
    """For a response that was fitted to the values y, and gave `marks` in other calls."""
    name, form, notes = response.name, response.form, []
    if len(marks):
        times = {1: "once", 2: "twice"}.get(len(marks), f"{len(marks)} times")
        notes.append(f"{_list(marks, 'or')} in {name} was taken as a failed call, {times}")
    if form.is_flag:
        notes.append(f"{name} was taken as a flag that is {form.floor:g} or {form.ceiling:g}")
    elif response.declared == "flag" and len(np.unique(y)) > 2:
        notes.append(f"{name} was not taken as a flag, since it has the values {_list(y, 'and')}")
    for end, value in [("floor", form.floor), ("ceiling", form.ceiling)]:
        if np.isfinite(value) and not form.is_flag:
            notes.append(
                f"{name} was taken as cut off at a {end} of {value:g}, which it gave in "
                f"{np.sum(y == value)} of {len(y)} calls"
            )
    if len(outliers := y[response.outliers]):
        verb = "was left out as an outlier" if len(outliers) == 1 else "were left out as outliers"
        notes.append(f"{_list(outliers, 'and')} in {name} {verb}")
    if response.refusal:
        notes.append(
            f"{name} has the default model, since model= could not be fitted to its {len(y)} "
            f"values ({response.refusal:.200})"
        )
    return notes


def describe_failures(failures: Failures | None) -> list[str]:
    if failures is None or failures.chance_rate == 0:
        return []
    which = "calls" if failures.region is None else "calls outside the failing region"
    return [f"{failures.chance_rate:.0%} of the {which} failed, which was taken as chance"]


def _list(values: np.ndarray, word: str) -> str:
    texts = list(dict.fromkeys(f"{value:g}" for value in values))
    if len(texts) > _MOST_LISTED:
        texts[_MOST_LISTED - 1 :] = [f"{len(texts) - _MOST_LISTED + 1} other values"]
    return f"{', '.join(texts[:-1])} {word} {texts[-1]}" if len(texts) > 1 else texts[0]
