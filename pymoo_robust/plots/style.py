"""The look that all figures share."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import LogLocator, MaxNLocator, NullFormatter, StrMethodFormatter
from matplotlib.transforms import Bbox

from pymoo_robust.space.outputs import Outputs
from pymoo_robust.space.space import Space

# Okabe and Ito's colours without their black and yellow. Markers and dashes differ as well.
_COLOURS = ("#D55E00", "#0072B2", "#009E73", "#CC79A7", "#E69F00", "#56B4E9")
_MARKERS = ("o", "s", "^", "D", "v", "P", "X")
_DASHES = ("-", "--", "-.", ":", (0, (5, 1, 1, 1, 1, 1)))
GREY = "#777777"
FRONT_COLOURS = {"nominal front": GREY, "robust front": "black"}
_EDGE = 0.01  # of the figure, left free


def colour(index: int) -> str:
    return _COLOURS[index % len(_COLOURS)]


def marker(index: int) -> str:
    return _MARKERS[index % len(_MARKERS)]


def dashes(index: int) -> Any:
    return _DASHES[index % len(_DASHES)]


def axes(ax: Axes | None, *, solid: bool = False, size: tuple[float, float] | None = None) -> Any:
    """`ax`, or new axes on a new pyplot figure of `size` inches; three-dimensional if `solid`."""
    if ax is None:
        import matplotlib.pyplot as plt  # slow, and needless for a caller with a Figure

        figure = plt.figure(figsize=size, layout="constrained")
        return figure.add_subplot(projection="3d" if solid else None)
    if not isinstance(ax, Axes):
        raise TypeError(f"ax must be one matplotlib Axes, got {type(ax).__name__}")
    if ax.name == "3d" and not solid:
        raise ValueError("ax is three-dimensional, but this figure is flat")
    return ax


def keep_in_figure(ax: Any) -> None:
    """Shrink axes whose labels or legend would be cut off for want of a layout engine."""
    if ax.figure.get_layout_engine() is not None:
        return
    for _ in range(3):  # labels move with the axes, and so with each correction
        reach = ax.get_tightbbox().transformed(ax.figure.transSubfigure.inverted()).get_points()
        if reach.min() >= 0 and reach.max() <= 1:
            return
        moved = (
            ax.get_position(original=True).get_points() + np.clip(reach, _EDGE, 1 - _EDGE) - reach
        )
        if (moved[1] - moved[0]).min() < 0.1:
            return
        ax.set_position(Bbox(moved))
        ax.set_in_layout(True)  # so that a later tight_layout still counts these axes


def legend_beside(ax: Any, **options: Any) -> None:
    """Put the legend to the right of the axes, where it hides nothing, if there is room."""
    # Without a layout engine, a legend beside the axes would lie on their neighbours.
    if ax.figure.get_layout_engine() is not None or len(ax.figure.axes) == 1:
        options |= {"loc": "upper left", "bbox_to_anchor": (1, 1), "frameon": False}
    ax.legend(fontsize="small", title_fontsize="small", **options)
    keep_in_figure(ax)


def set_logarithmic(ax: Any, which: str, low: float, high: float) -> None:
    """A logarithmic "x" or "y" axis for these values, with plain labels that do not collide."""
    ax.set(**{f"{which}scale": "log"})
    axis = getattr(ax, f"{which}axis")
    if high < 300 * low:  # matplotlib would label a single decade, or every minor tick
        axis.set_major_locator(MaxNLocator(4) if high < 5 * low else LogLocator(subs=(1, 2, 5)))
        axis.set_major_formatter(StrMethodFormatter("{x:g}"))
        axis.set_minor_formatter(NullFormatter())


def literal(name: Any) -> str:
    """A name that matplotlib neither reads as a formula nor drops from a legend."""
    text = str(name).replace("$", r"\$")
    return f" {text}" if text.startswith("_") else text


def objective_labels(outputs: Outputs) -> list[str]:
    """The user's own names as they are, and otherwise subscripted ones."""
    are_own = outputs.objectives != Outputs(len(outputs.objectives)).objectives
    return list(map(literal if are_own else _subscripted, outputs.objectives))


def variable_label(space: Space, column: int) -> str:
    """The same for one variable."""
    return (literal if space.has_names else _subscripted)(space.names[column])


def _subscripted(name: str) -> str:
    return f"${name[0]}_{{{name[1:]}}}$"
