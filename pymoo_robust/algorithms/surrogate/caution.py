"""How far the returned designs keep from limits that the models know only roughly.

A search seeks out the models' luckiest errors, so it counts some deviations against each design.
The full caution is kept wherever it is cheap. In a thin region with vague edges it would cost much
of the front, or all of it; the search then steps down, and `p_feasible` shows the doubt.
"""

from typing import NamedTuple

import moocore
import numpy as np

from pymoo_robust.algorithms.surrogate.doubts import FEW
from pymoo_robust.algorithms.surrogate.estimates import Builds
from pymoo_robust.algorithms.surrogate.evolution import Evolution, Scored
from pymoo_robust.algorithms.surrogate.failure_targets import INTERVAL_REACH
from pymoo_robust.algorithms.surrogate.model_errors import limit_errors
from pymoo_robust.algorithms.surrogate.posterior import Posterior


class Step(NamedTuple):
    """Deviations at the limits, and the `volume_gain` for which they replace the step before."""

    deviations: float
    least_gain: float


AT_OBJECTIVES, AT_LIMITS = 1.0, INTERVAL_REACH
# Under a worst case these add to the builds' scatter in quadrature, so the first is a step down
# too. The second admits many more unsound designs. The last beats no design at all.
STEPS_DOWN = (Step(AT_LIMITS, 0.02), Step(1.0, 0.3), Step(0.0, 1e9))
_VAGUE = 0.1  # of the builds' deviation; with a smaller error, no step gains enough
_VOLUME_SAMPLES = 8192  # good to some 0.1%; the exact volume takes minutes with many objectives


def holds_back(
    posterior: Posterior, X: np.ndarray, builds: Builds, rng: np.random.Generator
) -> bool:
    """Whether the full caution keeps many of the designs X, (n, n_var), well away from a limit."""
    excess, errors = posterior.excess(builds.values), limit_errors(posterior, X, rng)
    is_near = excess.max(axis=1) + 2 * AT_LIMITS * errors > 0
    return bool((is_near & (errors > _VAGUE * excess.std(axis=1))).any(axis=1).mean() > FEW)


def volume_gain(bolder: Scored, safer: Scored, evolution: Evolution, scale: np.ndarray) -> float:
    """The share by which the hypervolume of `bolder` is larger; inf if only it is feasible.

    Args:
        scale: (n_obj,). The gain in a single objective is a share of this.
    """
    if bolder.cv.all() or safer.cv.all():
        return 0.0 if bolder.cv.all() else np.inf
    fronts = [evolution.front(each).F for each in (bolder, safer)]
    both = np.vstack(fronts)
    if both.shape[1] == 1:
        return float((both[1, 0] - both[0, 0]) / (scale[0] + 1e-300))
    low, extent = both.min(axis=0), evolution.extent(both)
    larger, smaller = (
        moocore.hv_approx((F - low) / extent, ref=1.1, nsamples=_VOLUME_SAMPLES) for F in fronts
    )
    return larger / smaller - 1
