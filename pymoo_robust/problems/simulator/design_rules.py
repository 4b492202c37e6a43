"""Finding the limits that say which parts can be bought, and so concern the design alone.

`np.isin(R1, E24)` holds at listed values and is broken by any scatter, so no build would ever
meet it. Such a limit is recognised by trying its formula on and beside the listed values.
"""

from collections.abc import Callable

import numpy as np

from pymoo_robust.space.space import Space

Holds = Callable[[np.ndarray], np.ndarray]

_TINY = 1e-7  # relative; far below any real tolerance, and far above rounding errors
_SMALL = 2e-3  # beyond the 0.1% that tells E24 from E96, and within E192's steps of 1.2%


def trial_designs(space: Space) -> np.ndarray:
    """Fixed designs (n, n_var) all over the space; many are on its bounds, which are round."""
    unit = np.random.default_rng(0).random((2048, space.n_var))
    return space.at(np.vstack([unit, unit[:256].round(), unit[:256, :1].repeat(space.n_var, 1)]))


def is_design_rule(holds: Holds, catalogues: dict[int, np.ndarray], designs: np.ndarray) -> bool:
    """Whether a limit holds only at isolated values of one of these catalogue variables."""
    designs = designs[holds(designs)]
    for column, listed in catalogues.items() if len(designs) else ():
        if _is_isolated(holds, designs, column, _TINY).any():
            return True
        # One narrow window may be a true demand on builds. A row of them is a list of parts.
        for design in designs[_is_isolated(holds, designs, column, _SMALL)][:4]:
            sweep = np.tile(design, (len(listed), 1))
            sweep[:, column] = listed
            met = holds(sweep)
            isolated = met & _is_isolated(holds, sweep, column, _SMALL)
            if isolated.sum() > 1 and (isolated == met).all():
                return True
    return False


def _is_isolated(holds: Holds, designs: np.ndarray, column: int, scatter: float) -> np.ndarray:
    below, above = designs.copy(), designs.copy()
    below[:, column] *= 1 - scatter
    above[:, column] *= 1 + scatter
    return ~holds(below) & ~holds(above)
