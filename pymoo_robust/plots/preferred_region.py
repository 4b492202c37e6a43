"""The region that a user's reference points single out."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.patches import Ellipse, Rectangle

from pymoo_robust.indicators.objective_sets import objective_set
from pymoo_robust.indicators.preference import UPCF
from pymoo_robust.plots.figure_arguments import by_name, chosen_objectives
from pymoo_robust.plots.objective_space import ObjectiveSpace
from pymoo_robust.plots.style import GREY, colour, dashes, literal, marker, objective_labels
from pymoo_robust.space.outputs import Outputs


def plot_preferred_region(
    upcf: UPCF,
    sets: Mapping[Any, Any],
    *,
    objectives: Sequence[int] | None = None,
    ax: Axes | None = None,
) -> Axes:
    """Draw the competing sets, with the points in a preferred region solid and the rest hollow.

    Two objectives give a plane with each region's outline, three a box, and more parallel axes.

    Args:
        upcf: The indicator, which holds the regions.
        sets: Objective values by name: each (n_points, n_obj), a Population or a Result.
        objectives: The indices of the objectives to show; by default all. A point that lies
            within an outline may still be outside in an objective that is not shown.
        ax: Where to draw; None makes a new figure.

    Example:
        >>> sets = {"A": [[0, 8], [3, 4], [4, 3]], "B": [[3, 5], [8, 0]]}
        >>> ax = plot_preferred_region(UPCF(sets, ref_points=[2, 3], radius=2), sets)
        >>> ax.get_legend_handles_labels()[1][:2]
        ['A (2 of 3 inside)', 'B (1 of 2 inside)']
    """
    if not isinstance(upcf, UPCF):
        raise TypeError(f"upcf must be a UPCF, got {type(upcf).__name__}")
    named = by_name("sets", sets, "set").items()
    points = {name: objective_set(F, f"sets[{name!r}]", upcf.n_obj) for name, F in named}
    is_ball = upcf.region == "ball"
    aims: Any = upcf.ref_points if is_ball else upcf.ideal[None]
    outputs = Outputs(upcf.n_obj)
    columns = chosen_objectives(objectives, outputs.objectives)
    aims, mid_points = aims[:, columns], upcf.mid_points[:, columns]
    everything = np.vstack([*(F[:, columns] for F in points.values()), aims, mid_points])
    space = ObjectiveSpace(everything, [objective_labels(outputs)[i] for i in columns], ax)

    outside: Any = {"size": 20, "width": 0.8, "hollow": True}
    if space.is_parallel:
        outside.update(width=0.5, alpha=0.5)
    for i, (name, F) in enumerate(points.items()):
        inside = upcf.inside(F) if len(F) else np.zeros(0, dtype=bool)
        style: Any = {"color": colour(i), "marker": marker(i), "linestyle": dashes(i)}
        label = f"{literal(name)} ({inside.sum()} of {len(F)} inside)"
        space.points(F[~inside][:, columns], **outside, **style)
        space.points(F[inside][:, columns], size=28, width=1.6, label=label, zorder=2, **style)
    if not space.is_parallel:
        space.points(everything[:0], color=GREY, label="outside", **outside)
    black: dict[str, Any] = {"color": "black", "width": 2.4, "zorder": 3}
    space.points(
        aims, size=130, marker="*", label="reference point" if is_ball else "ideal point", **black
    )
    space.points(mid_points, size=55, marker="X", linestyle=":", label="mid-point", **black)
    if space.is_plane:
        reach = upcf.half_widths[columns]
        for centre in mid_points:
            corner = centre if is_ball else centre - reach
            shape: Any = Ellipse if is_ball else Rectangle
            space.ax.add_patch(shape(corner, *(2 * reach), fill=False, linestyle="--"))
        space.ax.autoscale_view()
    space.legend()
    return space.ax
