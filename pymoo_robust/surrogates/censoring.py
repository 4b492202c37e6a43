"""Observations that tell only on which side of a threshold a latent value lies.

Values at a floor or ceiling have a Tobit likelihood (Tobin, 1958), and flags and failures a probit
one. With the noise counted into the process, both are a step. Expectation propagation (Minka, 2001;
Rasmussen and Williams, 2006, section 3.6) replaces each step by a Gaussian "site", so that the rest
is ordinary regression. We update all sites at once, with damping, and keep their precisions
positive, which only matters where an observation may be wrong by chance.
"""

from typing import NamedTuple

import numpy as np
from scipy.linalg import lapack
from scipy.special import log_ndtr

_DAMPING = 0.7  # of each update; at 1, neighbouring sites overshoot together
_TOLERANCE = 0.02  # of a marginal's deviation; the evidence is wrong by about its square
_MOST_SWEEPS = 40
_LEAST_SHRINK, _MOST_SHRINK = 1e-10, 1 - 1e-5  # of a variance by one site; both keep it finite
_FARTHEST = 300.0  # deviations on the wrong side, beyond which the moments lose their digits


class Sites(NamedTuple):
    """Gaussian stand-ins for n steps.

    Attributes:
        values: What each one observes, as a distance from its threshold, (n,).
        precisions: One over the variance of that observation, (n,).
        log_scale: The log evidence of the steps, less that of these observations.
        by_chance: The probability that each observation is on the wrong side, (n,).
    """

    values: np.ndarray
    precisions: np.ndarray
    log_scale: float
    by_chance: np.ndarray


def match_sites(
    mean: np.ndarray,
    covariance: np.ndarray,
    sides: np.ndarray,
    chance: float = 0.0,
    start: Sites | None = None,
) -> Sites:
    """The sites for normal values that were seen above 0 (side 1) or below it (side -1).

    Args:
        mean: Of the values before that was seen, (n,).
        covariance: Theirs, (n, n).
        sides: Each 1 or -1, (n,).
        chance: The probability that a value below 0 is reported as above it.
        start: The sites of a similar case, which saves sweeps.

    Example:
        >>> sites = match_sites(np.zeros(1), np.ones((1, 1)), np.ones(1))
        >>> mean = sites.values * sites.precisions / (1 + sites.precisions)
        >>> round(float(mean[0]), 1)  # that of a half-normal distribution
        0.8
    """
    precisions = np.zeros(len(mean)) if start is None else start.precisions
    shifts = precisions * (0 if start is None else start.values)
    with np.errstate(divide="ignore"):
        log_wrong = np.log(chance * (sides > 0))
    for _ in range(_MOST_SWEEPS):
        centres, variances = _marginals(mean, covariance, precisions, shifts)
        # The cavity is what all other observations say of a value.
        cavity = variances / np.maximum(1 - precisions * variances, (1 - _MOST_SHRINK) / 10)
        middle, std = centres + cavity * (precisions * centres - shifts), np.sqrt(cavity)
        z = sides * middle / std
        near = np.maximum(z, -_FARTHEST)
        log_mass = np.logaddexp(log_wrong, np.log1p(-chance) + log_ndtr(near))
        pull = (1 - chance) * np.exp(-(near**2) / 2 - log_mass) / np.sqrt(2 * np.pi)
        # An observation that may be wrong can widen a marginal. Its site is then a weak one.
        least = _LEAST_SHRINK + 0.1 * np.minimum(pull, 1) ** 2
        shrink = (pull * (near + pull)).clip(least, _MOST_SHRINK)
        pull += (near - z) * (log_wrong == -np.inf)
        values, matched = middle + sides * std * pull / shrink, shrink / (1 - shrink) / cavity
        moves = (middle + sides * std * pull - centres) ** 2 / variances
        if max(moves.max(), ((cavity * (1 - shrink) / variances - 1) ** 2).max()) < _TOLERANCE**2:
            break
        precisions = precisions + _DAMPING * (matched - precisions)
        shifts = shifts + _DAMPING * (matched * values - shifts)
    # The evidence is taken at the sites that gave these cavities, where it is stationary.
    precisions = np.maximum(precisions, _LEAST_SHRINK / cavity)
    values, total = shifts / precisions, cavity + 1 / precisions
    log_mass = np.logaddexp(log_wrong, np.log1p(-chance) + log_ndtr(z))
    log_scale = log_mass + (np.log(2 * np.pi * total) + (middle - values) ** 2 / total) / 2
    by_chance = np.exp(log_wrong + log_ndtr(-z) - log_mass)
    return Sites(values, precisions, float(log_scale.sum()), by_chance)


def _marginals(
    mean: np.ndarray, covariance: np.ndarray, precisions: np.ndarray, shifts: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The means and variances given the sites. Most sites say nothing, and are left out."""
    prior = covariance.diagonal()
    used = np.flatnonzero(precisions * prior > 1e-6)
    if len(used) == 0:
        return mean, prior
    roots = np.sqrt(precisions[used])
    scaled = covariance[used] * roots[:, None]
    inner = scaled[:, used] * roots
    inner.flat[:: len(used) + 1] += 1
    inverse = lapack.dtrtri(cholesky(inner), lower=True, overwrite_c=True)[0]
    known = inverse @ scaled
    centres = mean + (inverse @ (shifts[used] / roots - roots * mean[used])) @ known
    return centres, np.maximum(prior - np.einsum("ij,ij->j", known, known), 1e-14 * prior)


def cholesky(K: np.ndarray) -> np.ndarray:
    """The lower factor of K (n, n), whose diagonal is raised if rounding has left it indefinite."""
    factor, fault = lapack.dpotrf(K.T, lower=True)
    share = 1e-12
    while fault and share < 1:
        share *= 10
        factor, fault = lapack.dpotrf(K + share * np.diag(K.diagonal()), lower=True)
    return factor
