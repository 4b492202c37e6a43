"""Mixtures of normal distributions in standard normal space, and their fit to weighted points."""

from collections.abc import Iterable
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array

_CHUNK_VALUES = 2**17
_MAX_REGIONS = 48
_MAX_SINGLES = 12
_WIDENING = 1.15  # a proposal that is too narrow costs far more than one that is too wide
_SHARP_SHARE = 0.5
_CONVEX_VARIANCE = 1.3  # no convex region has a variance above 1, so a larger one is split


class GaussianComponent(NamedTuple):
    """A normal distribution with deviations `along` a few `axes` and `across` all the others."""

    centre: np.ndarray  # (n_dims,)
    axes: np.ndarray  # (n_axes, n_dims), orthonormal
    along: np.ndarray  # (n_axes,)
    across: float

    @classmethod
    def round(cls, centre: np.ndarray, deviation: float = 1.0) -> "GaussianComponent":
        return cls(centre, np.empty((0, len(centre))), np.empty(0), deviation)

    def placed(self, standard: np.ndarray) -> np.ndarray:
        """Standard normal points (n, n_dims), turned into points of this distribution."""
        stretch = (standard @ self.axes.T) * (self.along - self.across)
        return self.centre + self.across * standard + stretch @ self.axes


class _Terms(NamedTuple):
    """The log density ratios of all bells, as polynomials that a few matrix products evaluate."""

    constant: np.ndarray  # (n_bells,)
    linear: np.ndarray  # (n_bells, n_dims)
    radial: np.ndarray  # (n_bells,), the factor of the squared length
    axes: np.ndarray  # (n_axes, n_dims), of all bells
    positions: np.ndarray  # (n_axes,), of each centre along its axes
    axial: csr_array  # (n_bells, n_axes), the factors of the squared distances along them


class Mixture:
    """Bells with shares that sum to 1."""

    def __init__(self, bells: Iterable[GaussianComponent], shares: Iterable[float]) -> None:
        self.bells = list(bells)
        self.shares = np.array(list(shares), dtype=float)
        self.shares /= self.shares.sum()

    @classmethod
    def blend(cls, parts: Iterable[tuple[float, "Mixture"]]) -> "Mixture":
        """One mixture of several, each with its share."""
        kept = [(share, part) for share, part in parts if share > 0]
        return cls(
            (bell for _, part in kept for bell in part.bells),
            np.concatenate([share * part.shares for share, part in kept]),
        )

    @classmethod
    def centred(cls, n_dims: int, deviations: Iterable[float]) -> "Mixture":
        """Equal shares of round bells about the origin."""
        bells = [GaussianComponent.round(np.zeros(n_dims), deviation) for deviation in deviations]
        return cls(bells, np.ones(len(bells)))

    @classmethod
    def around(cls, centres: Iterable[np.ndarray]) -> "Mixture":
        """Equal shares of standard bells."""
        bells = list(map(GaussianComponent.round, centres))
        return cls(bells, np.ones(len(bells)))

    def faces(self, U: np.ndarray) -> np.ndarray:
        """Which points (n, n_dims) lie about as far out as a bell, in that bell's direction."""
        centres = np.array([bell.centre for bell in self.bells])
        squares = (centres**2).sum(axis=1)
        return ((0.8 * squares < U @ centres.T) & (squares > 1)).any(axis=1)

    @property
    def n_dims(self) -> int:
        return len(self.bells[0].centre)

    @property
    def plain_share(self) -> float:
        """The share of the bells that are the standard normal distribution."""
        is_plain = [b.across == 1 and not (len(b.axes) or b.centre.any()) for b in self.bells]
        return self.shares[is_plain].sum()

    def placed(self, standard: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        """Standard normal points (n, n_dims), dealt to the bells in runs that keep them even."""
        ends = np.floor(np.cumsum(self.shares[:-1]) * len(standard) + rng.random()).astype(int)
        runs = zip(self.bells, np.split(standard, ends), strict=True)
        return np.vstack([bell.placed(run) for bell, run in runs if len(run)])

    def log_ratio(self, U: np.ndarray) -> np.ndarray:
        """The log of this density over the standard normal one at U (n, n_dims), (n,)."""
        step = max(1, _CHUNK_VALUES // (len(self.bells) + len(self._terms.axes)))
        return np.concatenate([self._log_ratio(U[i : i + step]) for i in range(0, len(U), step)])

    def _log_ratio(self, U: np.ndarray) -> np.ndarray:
        terms = self._terms
        exponent = terms.linear @ U.T + terms.constant[:, None]
        exponent += np.outer(terms.radial, np.einsum("ij,ij->i", U, U))
        exponent += terms.axial @ (terms.axes @ U.T - terms.positions[:, None]) ** 2
        top = exponent.max(axis=0)
        exponent -= top
        return top + np.log(np.exp(np.maximum(exponent, -50, out=exponent)).sum(axis=0))

    @cached_property
    def _terms(self) -> _Terms:
        centres = np.array([bell.centre for bell in self.bells])
        precision = np.array([bell.across for bell in self.bells]) ** -2.0
        axes = np.vstack([bell.axes for bell in self.bells])
        along = np.concatenate([bell.along for bell in self.bells]) ** -2.0
        owner = np.repeat(np.arange(len(centres)), [len(bell.along) for bell in self.bells])
        log_height = centres.shape[1] * np.log(precision) + np.bincount(
            owner, np.log(along / precision[owner]), len(centres)
        )
        axial = csr_array(
            ((precision[owner] - along) / 2, (owner, np.arange(len(owner)))),
            shape=(len(centres), len(owner)),
        )
        return _Terms(
            constant=np.log(self.shares) + (log_height - precision * (centres**2).sum(axis=1)) / 2,
            linear=centres * precision[:, None],
            radial=(1 - precision) / 2,
            axes=axes,
            positions=(axes * centres[owner]).sum(axis=1),
            axial=axial,
        )


def effective_size(weights: np.ndarray) -> float:
    """How many points of equal weight would tell as much."""
    return weights.sum() ** 2 / (weights**2).sum()


def evened(log_weights: np.ndarray, n_heaviest: float) -> np.ndarray:
    """Weights, with the largest cut down until none has more than 1 / `n_heaviest` of the sum."""
    ranked = np.sort(log_weights)[::-1]
    below = np.logaddexp.accumulate(ranked[::-1])[::-1]
    is_enough = np.arange(len(ranked)) + np.exp(below - ranked) >= min(n_heaviest, len(ranked))
    return np.exp(np.clip(log_weights - ranked[np.argmax(is_enough)], -300, 0))


def regions(U: np.ndarray, weights: np.ndarray) -> list[np.ndarray]:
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
    if len(found) <= 2:
        return found
    # An early cut may have gone through a region.
    for _ in range(3):
        centres = np.array([_mean(U[members], weights[members]) for members in found])
        nearest = np.argmax(U @ centres.T - (centres**2).sum(axis=1) / 2, axis=1)
        found = [np.flatnonzero(nearest == k) for k in np.unique(nearest)]
    return found


def fitted(U: np.ndarray, weights: np.ndarray) -> Mixture:
    """A mixture that covers the points U (n, n_dims), with a broad and a sharp bell a region."""
    heaviest = np.argsort(-weights, kind="stable")
    n_needed = np.searchsorted(np.cumsum(weights[heaviest]), 0.999 * weights.sum()) + 1
    kept = heaviest[:n_needed]
    U, weights = U[kept], weights[kept]
    parts = []
    for members in regions(U, weights):
        # The power gives small regions more than their due, so that they are not lost.
        parts.append((weights[members].sum() ** 0.7, _bells(U[members], weights[members])))
    return Mixture.blend(parts)


def drawn_in(U: np.ndarray, rng: np.random.Generator) -> Mixture:
    """Standard bells towards far-flung points U (n, n_dims), without their chance coordinates.

    Weights cannot do this, since in many dimensions those of wide samples are all but 0.
    """
    scale = np.sqrt((U**2).mean(axis=1, keepdims=True))
    centres = []
    for members in regions(U / scale, np.ones(len(U))):
        mean, noise = U[members].mean(axis=0), (scale[members] ** 2).mean() / len(members)
        centres.append(np.where(mean**2 > 2 * noise, 0.85 * mean, 0))
    some = rng.permutation(len(U))[:_MAX_SINGLES]
    singles = np.where(np.abs(U[some]) > 1.8 * scale[some], 0.85 * U[some], 0)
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
    """How far by chance alone a principal deviation strays from 1 (Marchenko and Pastur)."""
    return (np.sqrt(U.shape[1]) + 0.5) / np.sqrt(weights.sum() / weights.max())


def _halves(U: np.ndarray, weights: np.ndarray) -> np.ndarray | None:
    """A mask that cuts the points in two, or None if they may be one convex region."""
    variances, axes = _spectrum(U, weights)
    n_dims, n = U.shape[1], effective_size(weights)
    is_long = variances[-1] > max(_CONVEX_VARIANCE, (1 + _chance_spread(U, weights)) ** 2)
    is_scattered = variances.sum() > 1.1 * n_dims + 1 + 3 * np.sqrt(2 * n_dims / n)
    if not (is_long or is_scattered):
        return None
    position = U @ axes[-1]
    side = position > _mean(position, weights)
    for _ in range(3):
        means = [_mean(position[half], weights[half]) for half in (side, ~side)]
        side = position > sum(means) / 2
    return side


def _bells(U: np.ndarray, weights: np.ndarray) -> Mixture:
    """The bells of one region. What chance alone would explain is left out of them."""
    n_dims, n = U.shape[1], effective_size(weights)
    mean = _mean(U, weights)
    if n < 4:
        return Mixture(
            [GaussianComponent.round(mean * np.maximum(0, 1 - 1 / (n * mean**2 + 1e-300)))], [1]
        )
    variances, axes = _spectrum(U, weights)
    noise = _mean((U - mean) ** 2, weights) / (n - 1)
    centre = mean * np.maximum(0, 1 - noise / (mean**2 + 1e-300))
    spread = _chance_spread(U, weights)
    deviations = np.sqrt(variances * n / (n - 1))
    typical = np.sqrt((deviations**2).sum() / n_dims)
    is_wide = deviations > max(typical, 1) * (1 + spread)
    axes = axes[is_wide | (deviations < 0.8 * (1 - spread))]
    centre += (axes @ (mean - centre)) @ axes
    outward = centre - (axes @ centre) @ axes
    if np.linalg.norm(outward) > 0.5:
        axes = np.vstack([axes, outward / np.linalg.norm(outward)])
    along = np.sqrt(_mean(((U - centre) @ axes.T) ** 2, weights) * n / (n - 1))
    n_rest = n_dims - len(axes)
    rest = n_dims * typical**2 - _mean(((U - mean) @ axes.T) ** 2, weights).sum() * n / (n - 1)
    across = np.sqrt((max(rest, 0) * n + 4) / (n_rest * n + 4))
    widening = _WIDENING ** (1 / np.sqrt(max(n_rest, 1)))
    sharp = GaussianComponent(centre, axes, np.maximum(along * _WIDENING, 1e-9), across)
    broad = GaussianComponent(
        centre, axes, np.maximum(along * _WIDENING, 1), max(across, 1) * widening
    )
    return Mixture([sharp, broad], [_SHARP_SHARE, 1 - _SHARP_SHARE])
