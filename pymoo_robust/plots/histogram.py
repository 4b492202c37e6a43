"""The builds of designs that have one objective."""

import math
from collections.abc import Mapping

import numpy as np
from matplotlib.axes import Axes

from pymoo_robust.plots.builds import Builds
from pymoo_robust.plots.framing import Frame
from pymoo_robust.plots.style import FRONT_COLOURS, colour, dashes

_LEGEND_LINE = 0.055  # of the height of the axes


def draw_histograms(
    ax: Axes,
    series: list[tuple[str, Builds]],
    fronts: Mapping[str, np.ndarray],
    frame: Frame,
    note: str | None,
    sign: float,
) -> None:
    """Draw each labelled series as a histogram, hatched where infeasible, and mark its means."""
    shown = [builds.F[frame.holds(builds.F)] for _, builds in series]
    n_bins = min(round(2 * math.sqrt(sum(map(len, shown)))) + 1, 50)
    edges = np.histogram_bin_edges(np.vstack(shown), n_bins)
    for i, (label, builds) in enumerate(series):
        values, ran = builds.F[..., 0], ~np.isnan(builds.F[..., 0])
        everything, infeasible = (
            np.histogram(values[mask], edges, weights=builds.shares[mask])[0]
            for mask in (ran, builds.infeasible)
        )
        ax.stairs(everything, edges, fill=True, color=colour(i), alpha=0.2)
        ax.stairs(everything, edges, color=colour(i), linestyle=dashes(i), lw=1.5, label=label)
        if infeasible.any():
            ax.stairs(infeasible, edges, color=colour(i), hatch="xxx", linewidth=0)
        if (means := builds.means[frame.holds(builds.means), 0]).size:
            ax.plot(means, 0 * means, "^", color=colour(i), mec="white", ms=9, clip_on=False)
    for label, front in fronts.items():
        optimum = label.replace("front", "optimum")
        best = front.min() if sign > 0 else front.max()
        ax.axvline(best, color=FRONT_COLOURS[label], linewidth=1, label=optimum)
    ax.plot([], [], "^", color="black", label="a design's mean")
    if any(builds.infeasible.any() for _, builds in series):
        ax.fill([], [], fill=False, hatch="xxx", label="infeasible builds")
    # The bars fill the width, so the legend gets room above them.
    n_lines = len(ax.get_legend_handles_labels()[1]) + (note is not None)
    ax.set_ylim(0, ax.get_ylim()[1] / max(1 - _LEGEND_LINE * n_lines, 0.4))
    ax.set_ylabel("share of the builds")
    ax.legend(loc="upper right", fontsize="small", title=note, title_fontsize="small")
