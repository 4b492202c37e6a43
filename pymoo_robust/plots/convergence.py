"""An indicator against the calls spent."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from pymoo.core.callback import Callback
from pymoo.core.result import Result

from pymoo_robust.plots.figure_arguments import by_name
from pymoo_robust.plots.style import axes, colour, dashes, literal
from pymoo_robust.space.arguments import one_of
from pymoo_robust.study import Run

_AXES = {"n_calls": "calls", "n_gen": "generation"}


def plot_convergence(
    records: Any, indicator: str, *, against: str = "n_calls", ax: Axes | None = None
) -> Axes:
    """Draw an indicator during the runs; for several runs, the median and the quartiles.

    A score holds until the next one, and a line ends with the shortest of its runs. An axis is
    logarithmic if its values are positive and span more than a factor of 20.

    Args:
        records: A record or a list of them, or a dict of those by name. A record is an
            `IndicatorCallback`, its `data` or `to_frame()`, or a Result or study `Run` whose
            algorithm had one.
        indicator: The indicator's name in the records.
        against: "n_calls" or "n_gen".
        ax: Where to draw; None makes a new figure.

    Example:
        >>> record = {"n_calls": [100, 200, 300], "igd": [0.9, 0.4, 0.2]}
        >>> plot_convergence({"NSGA-II": record}, "igd").get_xlabel()
        'calls'
    """
    against = one_of("against", against, _AXES)
    curves = {}
    for name, given in by_name("records", records, indicator, against).items():
        runs = given if isinstance(given, list | tuple) else [given]
        if not runs:
            raise ValueError(f"records[{name!r}] is empty")
        curves[name] = _quartiles([_series(name, run, against, indicator) for run in runs])

    ax = axes(ax)
    for i, (name, (x, (low, median, high), n_runs)) in enumerate(curves.items()):
        label = literal(name) + (f" (median of {n_runs})" if n_runs > 1 else "")
        style = {"color": colour(i), "linestyle": dashes(i), "marker": "o" if len(x) == 1 else ""}
        ax.step(x, median, where="post", label=label, **style)
        if n_runs > 1:
            ax.fill_between(x, low, high, step="post", color=colour(i), alpha=0.2, linewidth=0)
    ax.set_xscale(_scale([x for x, _, _ in curves.values()]))
    ax.set_yscale(_scale([quartiles.ravel() for _, quartiles, _ in curves.values()]))
    ax.set(xlabel=_AXES[against], ylabel=literal(indicator))
    ax.legend(fontsize="small")
    return ax


def _series(name: Any, record: Any, against: str, indicator: str) -> np.ndarray:
    """The record's x and y, (2, n_records)."""
    if isinstance(record, Result):
        record = record.trace if isinstance(record, Run) else record.algorithm.callback
    data = record.data if isinstance(record, Callback) else record
    if not isinstance(data, Mapping | pd.DataFrame):
        raise TypeError(f"the record of {name!r} must be an IndicatorCallback, got {record!r:.80}")
    for column in (against, indicator):
        if column not in data:
            raise ValueError(
                f"the record of {name!r} has no {column!r}, only {list(data)}; record it with "
                "IndicatorCallback"
            )
    if len(data[against]) == 0:
        raise ValueError(
            f"the record of {name!r} is empty; minimize copies an algorithm's callback, so pass "
            "the result, or give the callback to minimize"
        )
    return np.array([data[against], data[indicator]], dtype=float)


def _quartiles(runs: list[np.ndarray]) -> tuple[np.ndarray, np.ndarray, int]:
    """The x at which every run has a score, the quartiles there (3, len(x)), and the run count."""
    start, end = max(x[0] for x, _ in runs), min(x[-1] for x, _ in runs)
    grid = np.unique(np.concatenate([x for x, _ in runs]))
    grid = grid[(grid >= start) & (grid <= max(start, end))]
    held = np.sort([y[np.searchsorted(x, grid, side="right") - 1] for x, y in runs], axis=0)
    # np.quantile turns the neighbours of inf, a run with nothing feasible yet, into NaN.
    places = np.array([0.25, 0.5, 0.75]) * (len(runs) - 1)
    below, above = held[np.floor(places).astype(int)], held[np.ceil(places).astype(int)]
    weights = np.where(places % 1 == 0, 0.5, places % 1)[:, None]
    return grid, (1 - weights) * below + weights * above, len(runs)


def _scale(parts: list[np.ndarray]) -> str:
    values = np.concatenate(parts)
    values = values[np.isfinite(values)]
    return "log" if len(values) and 0 < 20 * values.min() < values.max() else "linear"
