"""Where each algorithm's designs lie along one variable."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from pymoo.core.population import Population
from pymoo.core.result import Result

from pymoo_robust.plots.figure_arguments import by_name, position, separate_runs
from pymoo_robust.plots.style import (
    GREY,
    axes,
    colour,
    keep_in_figure,
    literal,
    set_logarithmic,
    variable_label,
)
from pymoo_robust.space.arguments import whole_number
from pymoo_robust.space.space import Space

_ROW_HEIGHT = 0.8
_MOST_BINS = 1000


def plot_variable(
    results: Any,
    variable: int | str,
    *,
    bounds: tuple[float, float] | None = None,
    n_bins: int = 50,
    ax: Axes | None = None,
) -> Axes:
    """Draw a histogram of one variable for each algorithm, in rows on one scale.

    Args:
        results: Designs, or a dict of them by name: X (n, n_var), a table, a Population, a Result,
            or a list of Results, which are pooled.
        variable: Its name, or its index from 0. Names and logarithmic scales come from the problem
            of a Result.
        bounds: The range to cover, widened if a design lies outside; by default the designs' own.
        n_bins: Bins for a real variable, up to 1,000. Integers and choices get one for each value.
        ax: Where to draw; None makes a new figure.

    Example:
        >>> plot_variable({"A": [[0, 0.3], [1, 0.8]], "B": [[0, 0.8]]}, 1).get_xlabel()
        '$x_{2}$'
    """
    if whole_number("n_bins", n_bins) > _MOST_BINS:
        raise ValueError(f"n_bins must be at most {_MOST_BINS:,}, got {n_bins:,}")
    named = by_name("results", results, "designs", variable)
    runs = {name: separate_runs(given) for name, given in named.items()}
    rows = {name: [x for run in own for x in _designs(run)] for name, own in runs.items()}
    first = next((designs[0] for designs in rows.values() if designs), None)
    if first is None:
        raise ValueError("results hold no design; there is nothing to draw")
    space = _space_of([run for own in runs.values() for run in own], first)
    if isinstance(first, dict) and variable not in first:
        raise ValueError(f"variable must be one of {list(first)}, got {variable!r}")
    column = position("variable", variable, space.names)
    key = space.names[column]
    values = {
        name: [x[key if isinstance(x, dict) else column] for x in own] for name, own in rows.items()
    }
    pooled = [value for own in values.values() for value in own]

    options = []
    if all(isinstance(x, int | float | np.number) and not isinstance(x, bool) for x in pooled):
        edges = _edges(np.array(pooled), bounds, n_bins, space, column)
    else:
        options = sorted(set(map(str, pooled)))
        values = {name: [options.index(str(x)) for x in own] for name, own in values.items()}
        edges = np.arange(len(options) + 1) - 0.5
    ax = axes(ax)
    if space.is_log[column]:
        set_logarithmic(ax, "x", edges[0], edges[-1])
    if options:
        ax.set_xticks(range(len(options)), map(literal, options))
    shares = [np.histogram(own, edges)[0] / max(len(own), 1) for own in values.values()]
    scale = _ROW_HEIGHT / np.max(shares)
    for i, share in enumerate(shares):
        ax.bar(
            edges[:-1],
            share * scale,
            np.diff(edges),
            -i,
            align="edge",
            color=colour(i),
            edgecolor="white",
            linewidth=0.4,
        )
        ax.axhline(-i, color=GREY, linewidth=0.6)
        peak = share.argmax()
        text = f"{share[peak]:.0%}" if share.any() else "no designs"
        ends = edges[peak : peak + 2]
        middle = np.sqrt(ends.prod()) if space.is_log[column] else ends.mean()
        ax.text(middle, share[peak] * scale - i, text, ha="center", va="bottom")
    ax.set_yticks(_ROW_HEIGHT / 2 - np.arange(len(rows)), map(literal, rows))
    ax.tick_params(axis="y", length=0)
    label = variable_label(space, column)
    ax.set(xlabel=label, ylabel="share of the designs", ylim=(0.95 - len(rows), 1))
    keep_in_figure(ax)
    return ax


def _space_of(runs: list[Any], design: Any) -> Space:
    """The variables of the first Result that holds its problem, or else of a bare design."""
    for run in runs:
        if isinstance(run, Result) and run.problem is not None:
            return Space.of(run.problem)
    open_end, names = np.full(len(design), np.inf), None
    if isinstance(design, dict):
        names = dict.fromkeys(design)
    return Space(-open_end, open_end, np.ones(len(design), dtype=bool), names)


def _designs(given: Any) -> list[Any]:
    if hasattr(given, "columns"):
        return given.to_dict("records")
    if isinstance(given, Result | Population):
        given = given.X if isinstance(given, Result) else given.get("X")
    if given is None or np.size(given) == 0:
        return []
    listed = np.atleast_1d(given)
    return list(listed) if isinstance(listed[0], dict) else list(np.atleast_2d(given))


def _edges(
    values: np.ndarray, bounds: tuple[float, float] | None, n_bins: int, space: Space, column: int
) -> np.ndarray:
    covered = values if bounds is None else np.append(values, bounds)
    if not np.isfinite(covered).all():
        raise ValueError("the variable's values and bounds must be finite")
    if space.is_log[column]:
        if covered.min() <= 0:
            raise ValueError(f"bounds must be above 0 on a logarithmic scale, got {bounds}")
        return np.exp(_even_edges(np.log(covered), n_bins))
    is_whole = values.dtype.kind in "iu" or not space.real[column]
    if is_whole and np.ptp(covered) < n_bins:
        return np.arange(np.floor(covered.min()), covered.max() + 2) - 0.5
    return _even_edges(covered, n_bins)


def _even_edges(covered: np.ndarray, n_bins: int) -> np.ndarray:
    """Bins centred on round values, since that is where optima tend to lie."""
    low, high = np.histogram_bin_edges(covered, 1)
    half = (high - low) / n_bins / 2
    return np.linspace(low - half, high + half, n_bins + 2)
