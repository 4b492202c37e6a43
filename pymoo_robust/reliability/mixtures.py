"""Mixtures of normal distributions in standard normal space, which serve as proposals."""

from collections.abc import Iterable
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array

_CHUNK_VALUES = 2**17  # fits the processor's cache
# Beyond a plane 3 or more deviations away, failures lie about 0.25 farther out and scatter by as
# much. A wider deviation than that allows for a curved limit.
_OVERSHOOT, _DEPTH = 0.25, 0.6
TEMPERING = 0.7  # the power of a region's rate that is its share, so that small ones are not lost
_AS_FAR = 0.8  # of the way to a centre, which is about where its failures begin


class GaussianComponent(NamedTuple):
    """A normal distribution with deviations `along` a few `axes` and `across` all the others."""

    centre: np.ndarray  # (n_dims,)
    axes: np.ndarray  # (n_axes, n_dims), orthonormal
    along: np.ndarray  # (n_axes,)
    across: float

    @classmethod
    def round(cls, centre: np.ndarray, deviation: float = 1.0) -> "GaussianComponent":
        return cls(centre, np.empty((0, len(centre))), np.empty(0), deviation)

    @classmethod
    def beyond(cls, u: np.ndarray) -> "GaussianComponent":
        """Covers the failures behind a plane whose nearest point to the origin is u."""
        if not u.any():
            return cls.round(u)
        outward = u / np.linalg.norm(u)
        return cls(u + _OVERSHOOT * outward, outward[None], np.array([_DEPTH]), 1.0)

    def place(self, standard: np.ndarray) -> np.ndarray:
        """Standard normal points (n, n_dims), turned into points of this distribution."""
        stretch = (standard @ self.axes.T) * (self.along - self.across)
        return self.centre + self.across * standard + stretch @ self.axes


class _Terms(NamedTuple):
    """The log density ratios of k components, as polynomials that matrix products evaluate."""

    constant: np.ndarray  # (k,)
    linear: np.ndarray  # (k, n_dims)
    radial: np.ndarray  # (k,), the factor of the squared length
    axes: np.ndarray  # (n_axes, n_dims), of all components
    positions: np.ndarray  # (n_axes,), of each centre along its axes
    axial: csr_array  # (k, n_axes), the factors of the squared distances along them


class Mixture:
    """Components with shares that sum to 1."""

    def __init__(self, components: Iterable[GaussianComponent], shares: Iterable[float]) -> None:
        self.components = list(components)
        self.shares = np.array(list(shares), dtype=float)
        self.shares /= self.shares.sum()

    @classmethod
    def blend(cls, parts: Iterable[tuple[float, "Mixture"]]) -> "Mixture":
        """One mixture of several, each with its share."""
        kept = [(share, part) for share, part in parts if share > 0]
        return cls(
            (component for _, part in kept for component in part.components),
            np.concatenate([share * part.shares for share, part in kept]),
        )

    @classmethod
    def centred(cls, n_dims: int, deviations: Iterable[float]) -> "Mixture":
        """Equal shares of round components about the origin."""
        components = [
            GaussianComponent.round(np.zeros(n_dims), deviation) for deviation in deviations
        ]
        return cls(components, np.ones(len(components)))

    @classmethod
    def around(cls, centres: Iterable[np.ndarray]) -> "Mixture":
        """Equal shares of standard components."""
        components = list(map(GaussianComponent.round, centres))
        return cls(components, np.ones(len(components)))

    def faces(self, U: np.ndarray) -> np.ndarray:
        """Which points (n, n_dims) lie about as far out as a component, in its direction."""
        centres = np.array([component.centre for component in self.components])
        squares = (centres**2).sum(axis=1)
        return ((_AS_FAR * squares < U @ centres.T) & (squares > 1)).any(axis=1)

    @property
    def n_dims(self) -> int:
        return len(self.components[0].centre)

    def centred_share(self, deviation: float) -> float:
        """The share of the components that are round about the origin, with this deviation."""
        is_alike = [
            each.across == deviation and not (len(each.axes) or each.centre.any())
            for each in self.components
        ]
        return self.shares[is_alike].sum()

    def place(self, standard: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        """Standard normal points (n, n_dims), dealt to the components in even runs."""
        ends = np.floor(np.cumsum(self.shares[:-1]) * len(standard) + rng.random()).astype(int)
        runs = zip(self.components, np.split(standard, ends), strict=True)
        return np.vstack([component.place(run) for component, run in runs if len(run)])

    def log_ratio(self, U: np.ndarray) -> np.ndarray:
        """The log of this density over the standard normal one at U (n, n_dims), (n,)."""
        step = max(1, _CHUNK_VALUES // (len(self.components) + len(self._terms.axes)))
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
        centres = np.array([component.centre for component in self.components])
        precision = np.array([component.across for component in self.components]) ** -2.0
        axes = np.vstack([component.axes for component in self.components])
        along = np.concatenate([component.along for component in self.components]) ** -2.0
        owner = np.repeat(
            np.arange(len(centres)), [len(component.along) for component in self.components]
        )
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
