"""Drawing objective vectors, however many objectives they have."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.lines import Line2D

from pymoo_robust.plots.framing import Frame
from pymoo_robust.plots.style import axes, keep_in_figure
from pymoo_robust.stats.digits import telling_digits

_MAX_FRONT_LINES = 100
_DOTS_THAT_MERGE = 100
_LETTERS_ACROSS = 85  # of a legend, on a figure of the usual width
_LEGEND_DROP = 6.8  # in font sizes: past the three lines below each parallel axis


class ObjectiveSpace:
    """A plane for two objectives, a box for three, and parallel axes for any other number.

    Args:
        everything: All the values that will be drawn, (n, len(labels)); they scale parallel axes.
        labels: Of the objectives that the values are of.
        ax: Flat axes show three objectives in parallel too.
        frame: The limits, if some values are to be left out.
    """

    def __init__(
        self,
        everything: np.ndarray,
        labels: Sequence[str],
        ax: Axes | None,
        frame: Frame | None = None,
    ) -> None:
        n = len(labels)
        self.ax = axes(ax, solid=n == 3)
        self.is_plane, self.is_parallel = n == 2, n != 2 and self.ax.name != "3d"
        self._frame = frame or Frame.open(n)
        self._lines_in_legend: dict[str, Line2D] = {}
        if self.is_parallel:
            self._set_up_parallel(everything[self._frame.holds(everything)], labels)
            return
        limits = zip(self._frame.low, self._frame.high, strict=True)
        for axis, label, (low, high) in zip("xyz", labels, limits, strict=False):
            self.ax.set(**{f"{axis}label": label})
            if np.isfinite(low):
                self.ax.set(**{f"{axis}lim": (low, high)})
        if n == 3:
            self._set_up_box()

    def _set_up_box(self) -> None:
        self.ax.view_init(25, 35)  # faces a front that is minimised
        self.ax.set_box_aspect(None, zoom=0.85)  # or the third label is cut off
        self.ax.locator_params(nbins=4, prune="both")
        self.ax.tick_params(labelsize="small", pad=2)
        for axis in self.ax.xaxis, self.ax.yaxis, self.ax.zaxis:
            axis.set_rotate_label(False)
            axis.label.set_rotation(0)
            axis.labelpad = 10

    def _set_up_parallel(self, shown: np.ndarray, labels: Sequence[str]) -> None:
        n = len(labels)
        shown = shown if len(shown) else np.zeros((1, n))
        self._low, high = shown.min(axis=0), shown.max(axis=0)
        self._span = np.where(high > self._low, high - self._low, 1.0)
        ticks = []
        for label, *ends in zip(labels, self._low, high, strict=True):
            digits = telling_digits(ends, 3)
            ticks.append(f"{label}\n{ends[0]:.{digits}g}\nto {ends[1]:.{digits}g}")
        self.ax.set_xticks(range(n), ticks, size="medium" if n <= 6 else 60 / n)
        self.ax.set(xlabel="objective", ylabel="share of the objective's range")
        self.ax.set(xlim=(-0.4, n - 0.6), ylim=(-0.04, 1.04))
        self.ax.grid(axis="x", color="black", linewidth=0.6)

    def points(
        self, F: np.ndarray, *, size: float, width: float, hollow: bool = False, **style: Any
    ) -> None:
        """Draw F (n, len(labels)) as markers of area `size`, or as lines of `width`."""
        if not self.is_plane:  # where nothing would cut them off at the frame
            F = F[self._frame.holds(F)]
        if not self.is_parallel:
            style.pop("linestyle", None)
            style["linewidths"] = width if hollow or style.get("marker") == "x" else 0
            if hollow:
                style.update(edgecolors=style.pop("color"), facecolors="none")
            solid = {} if self.is_plane else {"depthshade": False}
            self.ax.scatter(*F.T, s=size, **solid, **style)
            return
        style.pop("marker", None)
        heights = (F - self._low) / self._span
        places: Any = np.arange(F.shape[1])
        if F.shape[1] == 1:  # a line needs two ends
            heights, places = np.repeat(heights, 2, axis=1), [-0.2, 0.2]
        lines: Any = np.stack(np.broadcast_arrays(places, heights), axis=-1)
        self.ax.add_collection(LineCollection(lines, linewidths=width, **style), autolim=False)

    def front(self, F: np.ndarray, label: str, colour: str) -> None:
        """Draw a front as dots, since it may come in pieces; many of them merge into a line."""
        if self.is_plane and len(F) >= _DOTS_THAT_MERGE:
            self._lines_in_legend[label] = Line2D([], [], color=colour)
        if self.is_parallel:
            F = F[:: -(-len(F) // _MAX_FRONT_LINES)]
        # Good results would bury it in a plane, whereas on parallel axes it would bury them.
        style: Any = {"alpha": 0.3, "zorder": 1.5} if self.is_parallel else {"zorder": 3}
        self.points(
            F, size=1.5 if len(F) > 500 else 5, width=0.5, color=colour, label=label, **style
        )

    def legend(self, note: str | None = None) -> None:
        """A legend whose samples look like what is drawn, but large and opaque enough to read."""
        handles, labels = self.ax.get_legend_handles_labels()
        handles = [self._lines_in_legend.get(b, a) for a, b in zip(handles, labels, strict=True)]
        place: dict[str, Any] = {}
        if not self.is_plane:  # which has no empty corner; above, it would meet a title
            place = {
                "loc": "upper center",
                "bbox_to_anchor": (0.5, 0),
                "borderaxespad": _LEGEND_DROP if self.is_parallel else 0,
                "ncols": max(1, _LETTERS_ACROSS // (max(map(len, labels)) + 9)),
                "frameon": False,
            }
        legend = self.ax.legend(
            handles, labels, fontsize="small", title=note, title_fontsize="small", **place
        )
        for handle in legend.legend_handles:
            if hasattr(handle, "set_sizes"):
                handle.set_sizes([28])
            else:
                handle.set_linewidth(1.8)
            handle.set_alpha(1)
        keep_in_figure(self.ax)
