"""Where each algorithm's designs lie along one variable."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from pymoo.core.population import Population
from pymoo.core.result import Result

from pymoo_robust.plots.figure_arguments import by_name, position, separate_runs
from pymoo_robust.plots.style import GREY, axes, colour, keep_in_figure, literal, subscripted
from pymoo_robust.space.arguments import whole_number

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
        results: Designs, or a dict of them by name: X (n, n_var), a Population, a Result, or a
            list of Results, which are pooled.
        variable: The variable's index, from 0, or its name in a mixed problem.
        bounds: The range to cover, widened if a design lies outside; by default the designs' own.
        n_bins: Bins for a real variable, up to 1,000. Integers and choices get one for each value.
        ax: Where to draw; None makes a new figure.

    Example:
        >>> plot_variable({"A": [[0, 0.3], [1, 0.8]], "B": [[0, 0.8]]}, 1).get_xlabel()
        '$x_{2}$'
    """
    if whole_number("n_bins", n_bins) > _MOST_BINS:
        raise ValueError(f"n_bins must be at most {_MOST_BINS:,}, got {n_bins:,}")
    rows = {
        name: [design for run in separate_runs(given) for design in _designs(run)]
        for name, given in by_name("results", results, "designs", variable).items()
    }
    first = next((designs[0] for designs in rows.values() if designs), None)
    if first is None:
        raise ValueError("results hold no design; there is nothing to draw")
    key: Any = variable
    if not isinstance(first, dict):
        key = position("variable", variable, len(first))
    elif variable not in first:
        raise ValueError(f"variable must be one of {list(first)}, got {variable!r}")
    values = {name: [design[key] for design in designs] for name, designs in rows.items()}
    pooled = [value for own in values.values() for value in own]

    options = []
    if all(isinstance(x, int | float | np.number) and not isinstance(x, bool) for x in pooled):
        edges = _edges(np.array(pooled), bounds, n_bins)
    else:
        options = sorted(set(map(str, pooled)))
        values = {name: [options.index(str(x)) for x in own] for name, own in values.items()}
        edges = np.arange(len(options) + 1) - 0.5
    ax = axes(ax)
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
        ax.text(
            edges[peak : peak + 2].mean(), share[peak] * scale - i, text, ha="center", va="bottom"
        )
    ax.set_yticks(_ROW_HEIGHT / 2 - np.arange(len(rows)), map(literal, rows))
    ax.tick_params(axis="y", length=0)
    label = literal(key) if isinstance(first, dict) else subscripted("x", key)
    ax.set(xlabel=label, ylabel="share of the designs", ylim=(0.95 - len(rows), 1))
    keep_in_figure(ax)
    return ax


def _designs(given: Any) -> list[Any]:
    if isinstance(given, Result | Population):
        given = given.X if isinstance(given, Result) else given.get("X")
    if given is None or np.size(given) == 0:
        return []
    listed = np.atleast_1d(given)
    return list(listed) if isinstance(listed[0], dict) else list(np.atleast_2d(given))


def _edges(values: np.ndarray, bounds: tuple[float, float] | None, n_bins: int) -> np.ndarray:
    covered = values if bounds is None else np.append(values, bounds)
    if not np.isfinite(covered).all():
        raise ValueError("the variable's values and bounds must be finite")
    if values.dtype.kind in "iu" and np.ptp(covered) < n_bins:
        return np.arange(np.floor(covered.min()), covered.max() + 2) - 0.5
    # Bins are centred on round values, since that is where optima tend to lie.
    low, high = np.histogram_bin_edges(covered, 1)
    half = (high - low) / n_bins / 2
    return np.linspace(low - half, high + half, n_bins + 2)
