"""Which calls from outside lie near enough to the builds of a run to tell anything about them."""

import numpy as np

from pymoo_robust.evaluation.call_cells import ROUNDING, Misfit
from pymoo_robust.evaluation.call_columns import CallColumns
from pymoo_robust.evaluation.call_rows import CallLayout
from pymoo_robust.space.space import Space
from pymoo_robust.space.table import Column

# The least and the greatest number that each variable takes in any build, each (n_var,).
BuildBounds = tuple[np.ndarray, np.ndarray]

# Neighbouring units differ by 1,000 as a rule. Bounds are seldom narrowed by this much.
_OTHER_UNIT = 100


def find_distant(
    builds: np.ndarray, columns: CallColumns, layout: CallLayout, bounds: BuildBounds
) -> tuple[list[Misfit], list[Misfit]]:
    """The rows at another value of a fixed variable, and those far outside the bounds.

    Far is more than the bounds' own width, on the variable's own scale. Raises a ValueError where
    a whole column looks as if it were in other units.
    """
    space, fixed, far = layout.space, [], []
    for i, name in enumerate(space.names):
        column, values = columns.get(("variable", name)), builds[:, i].copy()
        if not isinstance(column, Column) or i in space.options or not layout.outputs.takes(name):
            continue
        low, high = bounds[0][i], bounds[1][i]
        if low == high:
            differs = np.abs(values - low) > ROUNDING * abs(low)
            fixed.append(Misfit(differs, column, f"but {name!r} is now fixed at {low:g}"))
            continue
        if space.is_log[i] and low > 0:
            least, most = low * low / high, high * high / low
        else:
            least, most = 2 * low - high, 2 * high - low
        is_far = (values < least) | (values > most)
        span = f"the bounds [{space.low[i]:g}, {space.high[i]:g}] of {name!r}"
        given = values[~np.isnan(values)]
        if len(given) and _has_other_unit(given, is_far.sum(), (least, most), space, i):
            raise ValueError(
                f"in {column.source}, column {column.heading!r} runs from {given.min():g} to "
                f"{given.max():g}, far outside {span}; check the units and the order of the "
                "columns. If you have narrowed the bounds, leave out those rows"
            )
        far.append(Misfit(is_far, column, f"far outside {span}"))
    return [each for each in fixed if each.rows.any()], [each for each in far if each.rows.any()]


def _has_other_unit(
    values: np.ndarray, n_far: int, near: tuple[float, float], space: Space, i: int
) -> bool:
    """After the bounds are narrowed, earlier calls still surround them, and are of their size."""
    low, high, size = space.low[i], space.high[i], np.abs(values)
    if (low > 0 or high < 0) and 0 < size.max() < min(abs(low), abs(high)) / _OTHER_UNIT:
        return True
    if n_far <= len(values) / 2:
        return False
    is_apart = values.max() < near[0] or values.min() > near[1]
    is_huge = np.median(size) > _OTHER_UNIT * max(abs(near[0]), abs(near[1])) / 2
    return bool(is_apart or is_huge)
