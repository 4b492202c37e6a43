"""A model's deviations, set against the errors that it made on calls that it had not seen.

This is prequential assessment (Dawid, 1984), with a scale taken from a quantile of the standardised
errors, as in normalised conformal prediction. Only recent calls count, since the models improve and
the calls move towards the front; so there is no formal guarantee of coverage.
"""

from typing import NamedTuple

import numpy as np
from scipy.special import ndtri

MIN_CHECKS = 5
UNCHECKED_FACTOR = 3.0  # a first fit to a few calls is about this much too sure
RECENT_CALLS, RECENT_SHARE = 15, 0.3  # enough for a 90% quantile, and few enough to be recent
EXACT = 1e-4  # of the spread of the values; no search can tell such errors from none
_COVERAGE = 0.9


class Calibration(NamedTuple):
    """What the recent errors say of one model.

    Attributes:
        factor: What its deviations must be multiplied by.
        is_checked: Whether there were enough errors to tell.
        is_exact: Whether they were next to none.
    """

    factor: float = UNCHECKED_FACTOR
    is_checked: bool = False
    is_exact: bool = False


def calibrate(errors: np.ndarray, deviations: np.ndarray) -> Calibration:
    """From absolute errors and the deviations claimed for them, (n,), oldest first; NaN is none.

    Example:
        >>> round(calibrate(np.full(10, 3.29), np.ones(10)).factor, 2)
        2.0
    """
    known = np.flatnonzero(~np.isnan(errors))
    if len(known) < MIN_CHECKS:
        return Calibration()
    recent = known[-max(RECENT_CALLS, round(RECENT_SHARE * len(known))) :]
    errors, deviations = errors[recent], deviations[recent]
    # A call without a claim speaks neither for wider nor for narrower deviations.
    reach = deviations * ndtri((1 + _COVERAGE) / 2)
    scores = np.divide(errors, reach, out=np.ones_like(errors), where=reach > 0)
    factor = float(np.quantile(scores, _COVERAGE))
    # Slower to shrink than to grow, since bars that are too narrow do the greater harm.
    return Calibration(max(factor, factor**0.5), True, bool(errors.max() < EXACT))
