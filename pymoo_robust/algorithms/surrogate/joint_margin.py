"""A smooth stand-in for the share of builds that fail any constraint.

A count of builds has no slope, and none at all where every build fails or every one passes. So
each build's step is replaced by a logistic curve, a kernel estimate of the distribution function
(Nadaraya, 1964), and a build's worst constraint says how far it is from passing.
"""

import numpy as np
from scipy.special import expit, logit

_BANDWIDTH = 0.04  # of a design's scatter; it widens that scatter by 0.3%
_MAX_LOG_ODDS = 4.0  # from the allowed share; beyond, the margin alone guides
_MARGIN_WEIGHT = 0.1  # small, so that near the allowed share the odds decide
_FAR = 1e6


class JointMargin:
    """Judges constraint values (n, n_samples, k) together.

    Args:
        typical: Such values of some good designs, whose scatter weighs the constraints.
        is_exact: The samples are all that can happen, so nothing may be smoothed.
    """

    def __init__(self, typical: np.ndarray, weights: np.ndarray | None, is_exact: bool) -> None:
        typical = np.clip(np.nan_to_num(typical), -1e100, 1e100)
        scatter, size = np.median(typical.std(axis=1), axis=0), np.abs(typical).max(axis=(0, 1))
        self._is_flat = scatter <= 1e-9 * size
        self._scales = np.where(self._is_flat, np.where(size > 0, size, 1), scatter)
        n_samples = typical.shape[1]
        self._weights = np.full(n_samples, 1 / n_samples) if weights is None else weights
        self._bandwidth = 1e-9 if is_exact else _BANDWIDTH

    def __call__(self, G: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The failing share, and a margin that is about 0 where 2% fail, each (n,)."""
        worst = np.full(G.shape[:2], -_FAR)
        for j, scale in enumerate(self._scales):
            own = G[..., j] / scale
            # A rule that is met by 0, in every build, is no near miss.
            worst = np.maximum(worst, np.where(own <= 0, -_FAR, own) if self._is_flat[j] else own)
        worst = np.clip(np.nan_to_num(worst, nan=_FAR), -_FAR, _FAR)
        mean = worst @ self._weights
        typical = np.abs(np.clip(worst, -10, 10) - np.clip(mean, -10, 10)[:, None]) @ self._weights
        scatter = 1.25 * typical  # a normal deviation from a mean absolute one
        share = expit(worst / (self._bandwidth * scatter[:, None] + 1e-300)) @ self._weights
        return np.clip(share, 0, 1), np.arcsinh(mean + 2 * scatter)


def share_excess(share: np.ndarray, margin: np.ndarray, allowed: float) -> np.ndarray:
    """A constraint (n,) that is at most 0 where no more than `allowed` of the builds fail."""
    odds = logit(np.clip(share, 1e-12, 1 - 1e-12)) - logit(np.clip(allowed, 1e-6, 1 - 1e-6))
    odds = np.clip(odds / _MAX_LOG_ODDS, -1, 1)
    return odds * (1 + _MARGIN_WEIGHT * np.maximum(margin * np.sign(odds), 0))
