"""Sobol's indices as bars."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.patches import Patch
from matplotlib.ticker import PercentFormatter

from pymoo_robust.indicators.sobol import Sensitivity
from pymoo_robust.plots.figure_arguments import position
from pymoo_robust.plots.style import GREY, axes, colour, legend_beside, literal
from pymoo_robust.space.arguments import whole_number

_MOST_BARS = 400
_HATCHES = ("", "////", "....", "xxxx", "\\\\\\\\", "++++", "oo")
_PALE = 0.35
_LONGEST_NAME = 40


def plot_sensitivity(
    result: Sensitivity,
    output: str | Sequence[str] | None = None,
    *,
    design: int | None = None,
    n_inputs: int = 12,
    ax: Axes | None = None,
) -> Axes:
    """Draw each input's share of each output's variance, with the largest at the top.

    A whole bar is the total index, and its solid part the first-order index. For one design,
    whiskers reach two standard errors from the total. For several, bars are means and whiskers
    span the designs.

    Args:
        result: What `sensitivity` returned.
        output: The names of the outputs to show, such as "g1" or ["f1", "g1"]; by default all.
        design: The index of the one design to show; by default all.
        n_inputs: The most inputs to show. The axis says so if there are more.
        ax: Where to draw; None makes a new figure.

    Example:
        >>> from pymoo_robust import get_problem, sensitivity
        >>> found = sensitivity(get_problem("tp10"), [2, 2, 2], n_samples=64)
        >>> len(plot_sensitivity(found, "g1").get_yticklabels())
        3
    """
    if not isinstance(result, Sensitivity):
        raise TypeError(f"result must come from sensitivity(...), got {type(result).__name__}")
    columns = _chosen_outputs(output, result.outputs)
    rows, whose = _chosen_designs(design, result)
    chosen = np.ix_(rows, columns)
    totals = result.total[chosen]
    total, alone = totals.mean(axis=0), result.first_order[chosen].mean(axis=0)
    order = np.argsort(-total.max(axis=0), kind="stable")[: whole_number("n_inputs", n_inputs)]
    if (n_bars := len(order) * len(columns)) > _MOST_BARS:
        raise ValueError(
            f"{n_bars:,} bars are more than the {_MOST_BARS} that a figure may have; pass fewer "
            "outputs as output=, or a smaller n_inputs"
        )
    if len(rows) == 1:
        reach = 2 * result.total_stderr[chosen][0]
        low, high, whiskers = np.maximum(total - reach, 0), total + reach, "two standard errors"
    else:
        low, high, whiskers = totals.min(axis=0), totals.max(axis=0), "range over the designs"

    height = max(1.2 + 0.2 * len(order) + 0.12 * n_bars, 1.7 + 0.2 * len(columns), 2.4)
    ax = axes(ax, size=(7, height))
    thickness = 0.8 / len(columns)
    for i, column in enumerate(columns):
        y = np.arange(len(order)) - 0.4 + (i + 0.5) * thickness
        name = result.outputs[column] + ("" if result.std[rows, column].any() else " (constant)")
        style: Any = {"height": thickness, "color": colour(i), "linewidth": 0}
        ax.barh(y, total[i, order], alpha=_PALE, **style)
        # An estimate of the first-order index may stray past what the true one cannot.
        solid = np.clip(alone[i, order], 0, total[i, order])
        hatch = _HATCHES[i % len(_HATCHES)]
        ax.barh(y, solid, label=literal(name), hatch=hatch, edgecolor="white", **style)
        lines = ax.hlines(y, low[i, order], high[i, order], color="black", linewidth=0.8)
    lines.set_label(whiskers)

    for edge in np.arange(0.5, len(order) - 1) if len(columns) > 1 else ():
        ax.axhline(edge, color=GREY, linewidth=0.4)
    ax.set_yticks(range(len(order)), [_shortened(result.inputs[i]) for i in order])
    some = f" ({len(order)} of {len(result.inputs)})" * (len(order) < len(result.inputs))
    whose += " (modelled)" * result.is_modelled
    ax.set(xlabel=f"share of the variance{whose}", ylabel=f"input{some}")
    ax.set(xlim=(0, max(high.max() * 1.03, 0.01)), ylim=(len(order) - 0.5, -0.5))
    ax.xaxis.set_major_formatter(PercentFormatter(1))
    keys = [
        Patch(color=GREY, linewidth=0, label="alone (first order)"),
        Patch(color=GREY, linewidth=0, alpha=_PALE, label="with others (total)"),
    ]
    legend_beside(ax, handles=[*ax.containers[1 - 2 * len(columns) :: 2], *keys, lines])
    return ax


def _chosen_outputs(output: Any, outputs: list[str]) -> list[int]:
    names = outputs if output is None else np.ravel(output).tolist()
    if not names or any(name not in outputs for name in names) or len(set(names)) < len(names):
        raise ValueError(f"output must name one or more of {outputs}, once each; got {output!r}")
    return [outputs.index(name) for name in names]


def _chosen_designs(design: Any, result: Sensitivity) -> tuple[list[int], str]:
    """The designs that have indices, and the words for them."""
    n = len(result.X)
    asked = list(range(n)) if design is None else [position("design", design, n)]
    rows = [row for row in asked if not np.isnan(result.total[row]).any()]
    if not rows:
        cause = "calls failed, so there are no indices" if asked else "result has no designs"
        raise ValueError(f"{cause}; there is nothing to draw")
    if len(asked) == 1:
        return rows, f", design {rows[0]}" * (n > 1)
    failed = f" ({n - len(rows)} more failed)" * (len(rows) < n)
    return rows, f", mean of {len(rows)} design{'s' * (len(rows) > 1)}{failed}"


def _shortened(name: str) -> str:
    return literal(name if len(name) <= _LONGEST_NAME else f"{name[: _LONGEST_NAME - 3]}...")
