"""The objectives that a result states, with their errors."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import PercentFormatter
from pymoo.core.problem import Problem
from pymoo.core.result import Result

from pymoo_robust.plots.figure_arguments import chosen_objectives
from pymoo_robust.plots.stated import Objective, Stated
from pymoo_robust.plots.style import GREY, axes, colour, keep_in_figure, literal, objective_labels
from pymoo_robust.stats.digits import telling_digits

_LOOKS: dict[str, dict[str, Any]] = {
    "": {"color": colour(1), "marker": "o"},
    "target met": {"color": colour(1), "marker": "o"},
    "target undecided": {"color": colour(4), "marker": "D", "mfc": "white"},
    "target missed": {"color": colour(0), "marker": "X"},
    "infeasible": {"color": colour(0), "marker": "X"},
}
_LONGEST_LEVEL_NAMES = 50  # letters side by side, below parallel axes


def plot_front(
    res: Result,
    *,
    objectives: Sequence[int | str] | None = None,
    problem: Problem | None = None,
    ax: Axes | None = None,
) -> Axes:
    """Draw the objectives of a result in your own names and signs. It makes no calls.

    Bars reach two standard errors, where the result has them. Under `Yield`, the yield is the last
    objective. Two objectives give a plane, one a row for each design, and more parallel axes. If
    no design is feasible, the nearest miss is drawn.

    Args:
        res: The result of any algorithm.
        objectives: The names or indices of those to show; by default all.
        problem: For a study's run, which does not hold its problem.
        ax: Where to draw; None makes a new figure.

    Example:
        >>> from pymoo.optimize import minimize
        >>> from pymoo_robust import ProgressiveNSGA2, get_problem
        >>> res = minimize(get_problem("rtp1", n_var=3), ProgressiveNSGA2(20), ("n_eval", 2000))
        >>> plot_front(res).get_xlabel()
        '$f_{1}$'
    """
    stated = Stated(res, problem)
    found = stated.objectives()
    if found:
        columns = chosen_objectives(objectives, [each.name for each in found])
    if not found or np.isnan([found[i].values for i in columns]).any(axis=0).all():
        raise ValueError("the result holds no design with values; there is nothing to draw")
    ax = axes(ax, size=(6.4, 2.4) if len(columns) == len(stated) == 1 else None)
    draw_front(ax, stated, columns)
    keep_in_figure(ax)
    return ax


def draw_front(
    ax: Axes, stated: Stated, columns: Sequence[int], *, subscripts: bool = True
) -> np.ndarray:
    """Draw those objectives, and give the points of each design in data units, (n, k, 2)."""
    found, labels = stated.objectives(), [*objective_labels(stated.outputs), "yield"]
    if not subscripts:
        labels = [literal(each.name) for each in found]
    shown, labels = [found[i] for i in columns], [labels[i] for i in columns]
    if len(shown) > 2:
        points, ends = _set_up_parallel(ax, shown, labels, stated.is_modelled)
    else:
        is_known = np.append(stated.outputs.is_known[: len(stated.outputs.objectives)], False)
        notes = [" (modelled)" * bool(stated.is_modelled and not is_known[i]) for i in columns]
        points, ends = _set_up_plane(ax, shown, list(map(str.__add__, labels, notes)))

    kinds = _kinds(stated)
    for kind, look in _LOOKS.items():
        if not (rows := kinds == kind).any():
            continue
        x, y = points[rows].reshape(-1, 2).T
        reach = np.abs(ends[:, rows] - points[rows]).reshape(2, -1, 2)
        bars: Any = {"ecolor": look["color"], "elinewidth": 0.9, "fmt": "none", "alpha": 0.7}
        if np.nansum(reach) > 0:
            ax.errorbar(x, y, xerr=reach[..., 0], yerr=reach[..., 1], **bars)
        if len(shown) > 2:
            ax.plot(*points[rows].T, color=look["color"], linewidth=0.8, alpha=0.45)
        size = 3 if len(shown) > 2 else 4 if len(stated) > 40 else 6
        ax.plot(x, y, linestyle="", markersize=size, label=kind or None, **look)
    if (kinds != "").any():
        ax.legend(fontsize="small")
    return points


def _kinds(stated: Stated) -> np.ndarray:
    verdicts = stated.cells("verdict")
    judged: Any = "" if verdicts is None else [f"target {each}" for each in verdicts[:, 0]]
    return np.where(stated.is_feasible, judged, "infeasible")


def _set_up_plane(
    ax: Axes, shown: list[Objective], labels: list[str]
) -> tuple[np.ndarray, np.ndarray]:
    """The points (n, 1, 2), and the ends of their bars (2, n, 1, 2)."""
    for which, each, label in zip("xy", shown, labels, strict=False):
        ax.set(**{f"{which}label": label})
        if each.is_yield:
            getattr(ax, f"{which}axis").set_major_formatter(PercentFormatter(1))
        known = each.values[np.isfinite(each.values)]
        if len(known) and np.ptp(known) <= 1e-9 * np.abs(known).max():
            # Left to itself, the axis would magnify a lone value's error, however small.
            reach = max(1.5 * np.nanmax(np.ptp(each.interval(), axis=0)), 0.05 * abs(known[0]))
            low, high = known[0] + (reach or 0.05) * np.array([-1, 1])
            limits = (max(low, -0.002), min(high, 1.002)) if each.is_yield else (low, high)
            ax.set(**{f"{which}lim": limits})
    if len(shown) == 1:
        rows = np.arange(len(shown[0].values))
        shown = [*shown, Objective("design", rows, None, False)]
        ax.set_yticks(rows[:: 1 + len(rows) // 12])
        ax.set(ylabel="design", ylim=(len(rows) - 0.4, -0.6))
    ax.grid(color=GREY, alpha=0.2, linewidth=0.6)
    points = np.stack([each.values for each in shown], axis=-1)
    return points[:, None], np.stack([each.interval() for each in shown], axis=-1)[:, :, None]


def _set_up_parallel(
    ax: Axes, shown: list[Objective], labels: list[str], is_modelled: bool
) -> tuple[np.ndarray, np.ndarray]:
    """The points (n, k, 2), and the ends of their bars (2, n, k, 2). Better is upwards."""
    heights, is_crowded = [], len(shown) * max(len(o.name) for o in shown) > _LONGEST_LEVEL_NAMES
    for i, each in enumerate(shown):
        values = np.vstack([each.values, each.interval()])
        low, high = np.fmin.reduce(each.values), np.fmax.reduce(each.values)
        if not high > low:
            low, high = np.fmin.reduce(values, None), np.fmax.reduce(values, None)
        worst, best = (low, high) if each.is_maximised else (high, low)
        heights.append((values - worst) / (best - worst) if high > low else 0.5 + 0 * values)
        digits = telling_digits(np.nan_to_num([low, high]), 3)
        for end, height, shift in (worst, 0, -13), (best, 1, 7):
            text = f"{100 * end:.{digits}g}%" if each.is_yield else f"{end:.{digits}g}"
            place: Any = {"xytext": (0, shift), "textcoords": "offset points", "ha": "center"}
            paper = {"color": "white", "alpha": 0.8, "pad": 0.5, "linewidth": 0}
            size = "small" if len(shown) <= 7 else 60 / len(shown)
            ax.annotate(text, (i, height), size=size, bbox=paper, **place)
    tilt: Any = {"rotation": 30, "ha": "right"} if is_crowded else {}
    ax.set_xticks(range(len(shown)), labels, **tilt)
    ax.set_yticks([0, 1], ["worst", "best"])
    ax.set(xlim=(-0.4, len(shown) - 0.6), ylim=(-0.12, 1.12), ylabel="among these designs")
    ax.set_xlabel("objective" + " (modelled)" * is_modelled)
    ax.grid(axis="x", color="black", linewidth=0.6)
    y = np.stack(heights, axis=-1)
    both = np.stack(np.broadcast_arrays(np.arange(len(shown)), y), axis=-1)
    both[1:, ..., 1].sort(axis=0)
    return both[0], both[1:]
