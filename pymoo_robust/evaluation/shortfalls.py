"""Whether designs are as sound as their constraints' measures ask."""

import numpy as np

from pymoo_robust.evaluation.final_estimate import Estimate
from pymoo_robust.uncertainty.measures import Measure

# The worst of a few samples never covers every build, but it should cover nine in ten.
_WORST_CASE_FAILURES = 0.1


def shortfalls(estimate: Estimate, measures: list[Measure]) -> np.ndarray:
    """How far each design misses each constraint, (n, n_ieq_constr); above 1 is well short.

    A measure that names a share of builds is held to that share, with room for chance. Any other
    is held to its value, on the scale of the constraint's own scatter.
    """
    violated, weights = estimate.G_samples > 0, estimate.weights
    asked = [measure.share_asked() for measure in measures]
    worst_case = np.array([share == 1 for share in asked], dtype=bool)
    result = np.zeros(estimate.G.shape)
    for j, share in enumerate(asked):
        if share is None:
            room = 3 * estimate.G_stderr[:, j] + estimate.G_samples[..., j].std(axis=1) / 2
            result[:, j] = estimate.G[:, j] / np.maximum(room, 1e-12)
        elif share < 1:
            rest = 1 - share
            room = min(2 * rest, rest + 0.1) + 2 * np.sqrt(share * rest / len(weights))
            result[:, j] = violated[..., j] @ weights / room
    if worst_case.any():  # these must hold together, and the one that fails most takes the blame
        together = violated[..., worst_case].any(axis=2) @ weights / _WORST_CASE_FAILURES
        culprit = (weights @ violated[..., worst_case]).argmax(axis=1)
        result[np.arange(len(result)), np.flatnonzero(worst_case)[culprit]] = together
    return np.round(result, 9)
