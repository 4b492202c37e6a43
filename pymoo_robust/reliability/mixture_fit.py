"""Fitting a mixture of normal distributions to weighted points.

In place of expectation maximisation, which needs many points for each dimension, the points are
cut into regions along their principal axes (Boley, 1998). A region keeps only those axes whose
variance is beyond what chance gives a standard normal sample (Marchenko and Pastur, 1967). The
weights are truncated first (Ionides, 2008), so that a few heavy points do not decide the fit.
"""

import numpy as np

from pymoo_robust.reliability.mixtures import TEMPERING, GaussianComponent, Mixture

_MAX_REGIONS = 48  # more would slow every density; FORM finds those beyond
_CONVEX_VARIANCE = 1.3  # no convex region has a variance above 1, so a larger one is split
_KEPT_WEIGHT = 0.999  # the other points would take time and change nothing
_MIN_POINTS = 4  # effective ones, below which only a mean is fitted
_NARROW = 0.8  # an axis with a deviation nearer to 1 is not worth keeping
_OFF_CENTRE = 0.5  # standard deviations, from which the way outwards is an axis too
_WIDENING = 1.15  # a proposal that is too narrow costs far more than one that is too wide
# A few strays get components of their own, drawn a little towards the origin, on the coordinates
# that are so many times their typical size.
_MAX_SINGLES, _INWARDS, _NO_CHANCE = 12, 0.85, 1.8


def effective_size(weights: np.ndarray) -> float:
    """How many points of equal weight would tell as much."""
    return weights.sum() ** 2 / (weights**2).sum()


def truncate_weights(log_weights: np.ndarray, n_heaviest: float) -> np.ndarray:
    """Weights, with the largest cut down until none has more than 1 / `n_heaviest` of the sum."""
    ranked = np.sort(log_weights)[::-1]
    below = np.logaddexp.accumulate(ranked[::-1])[::-1]
    is_enough = np.arange(len(ranked)) + np.exp(below - ranked) >= min(n_heaviest, len(ranked))
    return np.exp(np.clip(log_weights - ranked[np.argmax(is_enough)], -300, 0))


def split_into_regions(U: np.ndarray, weights: np.ndarray) -> list[np.ndarray]:
    """The indices of the points U (n, n_dims) in each roughly convex region."""
    waiting = [np.arange(len(U))]
    found: list[np.ndarray] = []
    while waiting:
        members = waiting.pop(0)
        has_room = len(waiting) + len(found) + 2 <= _MAX_REGIONS
        side = _halves(U[members], weights[members]) if has_room else None
        if side is None:
            found.append(members)
        else:
            waiting += [members[side], members[~side]]
    return found


def fit_mixture(U: np.ndarray, weights: np.ndarray) -> Mixture:
    """A mixture that covers the points U (n, n_dims): a broad and a sharp component a region."""
    heaviest = np.argsort(-weights, kind="stable")
    n_needed = np.searchsorted(np.cumsum(weights[heaviest]), _KEPT_WEIGHT * weights.sum()) + 1
    U, weights = U[heaviest[:n_needed]], weights[heaviest[:n_needed]]
    return Mixture.blend(
        (weights[members].sum() ** TEMPERING, _fit_region(U[members], weights[members]))
        for members in split_into_regions(U, weights)
    )


def fit_strays(U: np.ndarray, rng: np.random.Generator) -> Mixture:
    """Standard components towards far-flung points U (n, n_dims), without their chance coordinates.

    Weights cannot do this, since in many dimensions those of wide samples are all but 0.
    """
    scale = np.sqrt((U**2).mean(axis=1, keepdims=True))
    centres = []
    for members in split_into_regions(U / scale, np.ones(len(U))):
        mean, noise = U[members].mean(axis=0), (scale[members] ** 2).mean() / len(members)
        centres.append(np.where(mean**2 > 2 * noise, _INWARDS * mean, 0))
    some = rng.permutation(len(U))[:_MAX_SINGLES]
    singles = np.where(np.abs(U[some]) > _NO_CHANCE * scale[some], _INWARDS * U[some], 0)
    return Mixture.blend((1, Mixture.around(part)) for part in (centres, singles))


def _mean(U: np.ndarray, weights: np.ndarray) -> np.ndarray:
    return weights @ U / weights.sum()


def _spectrum(U: np.ndarray, weights: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The variances (k,), ascending, along the principal axes (k, n_dims) of the points."""
    scaled = (U - _mean(U, weights)) * np.sqrt(weights / weights.sum())[:, None]
    if len(U) < U.shape[1]:
        _, deviations, axes = np.linalg.svd(scaled, full_matrices=False)
        return deviations[::-1] ** 2, axes[::-1]
    variances, columns = np.linalg.eigh(scaled.T @ scaled)
    return np.maximum(variances, 0), columns.T


def _chance_spread(U: np.ndarray, weights: np.ndarray) -> float:
    """How far by chance alone a principal deviation strays from 1."""
    return (np.sqrt(U.shape[1]) + 0.5) / np.sqrt(weights.sum() / weights.max())


def _halves(U: np.ndarray, weights: np.ndarray) -> np.ndarray | None:
    """A mask that cuts the points in two, or None if they may be one convex region."""
    variances, axes = _spectrum(U, weights)
    if variances[-1] <= max(_CONVEX_VARIANCE, (1 + _chance_spread(U, weights)) ** 2):
        return None
    position = U @ axes[-1]
    return position > _mean(position, weights)


def _fit_region(U: np.ndarray, weights: np.ndarray) -> Mixture:
    """A sharp component that follows the points, and a broad one nowhere narrower than 1."""
    n_dims, n, centre = U.shape[1], effective_size(weights), _mean(U, weights)
    if n < _MIN_POINTS:
        # In many dimensions most coordinates of so few points are chance, so they shrink to 0.
        return Mixture.around([centre * np.maximum(0, 1 - 1 / (n * centre**2 + 1e-300))])
    variances, axes = _spectrum(U, weights)
    spread, deviations = _chance_spread(U, weights), np.sqrt(variances * n / (n - 1))
    typical = np.sqrt((deviations**2).sum() / n_dims)
    is_wide = deviations > max(typical, 1) * (1 + spread)
    axes = axes[is_wide | (deviations < _NARROW * (1 - spread))]
    outward = centre - (axes @ centre) @ axes
    if np.linalg.norm(outward) > _OFF_CENTRE:
        axes = np.vstack([axes, outward / np.linalg.norm(outward)])
    along = np.sqrt(_mean(((U - centre) @ axes.T) ** 2, weights) * n / (n - 1))
    # The other axes share one deviation, which a few imagined points draw towards 1.
    n_rest, rest = n_dims - len(axes), max(n_dims * typical**2 - along @ along, 0)
    across = np.sqrt((rest * n + _MIN_POINTS) / (n_rest * n + _MIN_POINTS))
    along, wider = _WIDENING * along, max(across, 1) * _WIDENING ** (max(n_rest, 1) ** -0.5)
    sharp = GaussianComponent(centre, axes, np.maximum(along, 1e-9), across)
    broad = GaussianComponent(centre, axes, np.maximum(along, 1), wider)
    return Mixture([sharp, broad], [1, 1])
