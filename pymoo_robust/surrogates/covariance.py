"""The covariance function of the Gaussian processes, and their mean at many points.

It is a sum of rational quadratic terms with automatic relevance determination (Rasmussen and
Williams, 2006, sections 4.2 and 5.1), and the first-order terms of an additive process (Duvenaud,
Nickisch and Rasmussen, 2011). The exponent is fixed at 1, so that a value costs one division.
"""

from dataclasses import dataclass

import numpy as np
from scipy.spatial.distance import cdist

from pymoo_robust.surrogates.warping import bend, bend_slopes

JITTER = 1e-12  # of the prior variance; keeps the Cholesky factor and the variances positive
_KNOTS = 512  # six to the shortest length that an additive term may have
_BLOCK = 32_768  # kernel values computed at a time, so that they stay in the processor's cache


@dataclass(frozen=True)
class Kernel:
    """A constant, a coarse and a fine term over k inputs, and an additive term for each of them.

    Every term falls off as 1 / (1 + r²). The fine term takes ripples and kinks, which would
    otherwise pass for noise. The additive terms let a few points show a valley in one variable,
    however many others there are.

    Attributes:
        inputs: The columns of the points that matter, (k,).
        variance: The variance of the coarse term.
        fine_variance: That of the fine term.
        fineness: How many times shorter the fine term's lengths are.
        lengths: The coarse term's length along each input, (k,).
        bends: The bend of each axis for those two terms, (k,).
        own_variances: The variance of each input's additive term, (k,).
        own_lengths: Its length, (k,).
    """

    inputs: np.ndarray
    variance: float
    fine_variance: float
    fineness: float
    lengths: np.ndarray
    bends: np.ndarray
    own_variances: np.ndarray
    own_lengths: np.ndarray

    @property
    def total_variance(self) -> float:
        return 1 + self.variance + self.fine_variance + self.own_variances.sum()

    def __call__(self, X: np.ndarray, Y: np.ndarray) -> np.ndarray:
        """The covariances (n, m) between points X (n, d) and Y (m, d)."""
        joint_X, joint_Y = self.stretch(X), self.stretch(Y)
        own_X, own_Y = (each[:, self.inputs].clip(0, 1) / self.own_lengths for each in (X, Y))
        terms = list(zip(own_X.T, own_Y.T.copy(), self.own_variances, strict=True))
        K = np.empty((len(X), len(Y)))
        for rows in _blocks(len(X), len(Y)):
            squares = cdist(joint_X[rows], joint_Y, "sqeuclidean")
            block = 1 + fall(squares * self.fineness**2, self.fine_variance)
            block += fall(squares, self.variance)
            for x, y, variance in terms:
                block += _along(x[rows], y, variance)
            K[rows] = block
        return K

    def stretch(self, X: np.ndarray) -> np.ndarray:
        """Points (n, d) in the k coordinates in which the coarse term has length 1."""
        return bend(X[:, self.inputs], self.bends) / self.lengths


class KernelSum:
    """`kernel(X, Y) @ weights` for many X, with the additive terms read from a table."""

    def __init__(self, kernel: Kernel, Y: np.ndarray, weights: np.ndarray) -> None:
        self._kernel, self._weights, self._constant = kernel, weights, weights.sum()
        joint = kernel.stretch(Y)
        # One matrix product with these columns gives 1 + r².
        self._columns = np.vstack([-2 * joint.T, np.ones(len(Y)), 1 + (joint**2).sum(axis=1)])
        self._moments = np.column_stack([joint, np.ones(len(Y))]) * weights[:, None]
        self._short = kernel.fineness**-2
        self._coarse_weights = kernel.variance * weights
        self._fine_weights = kernel.fine_variance * self._short * weights
        knots, inside = np.linspace(0, 1, _KNOTS + 1), Y[:, kernel.inputs].clip(0, 1)
        terms = zip(inside.T, kernel.own_lengths, kernel.own_variances, strict=True)
        table = np.array([_along(knots / a, y / a, variance) @ weights for y, a, variance in terms])
        self._levels, self._rises = table[:, :-1].ravel(), np.diff(table).ravel()
        self._offsets = _KNOTS * np.arange(len(kernel.inputs))

    def __call__(self, X: np.ndarray) -> np.ndarray:
        total, rows = self._additive(X)[0], self._rows(X)
        for some in _blocks(len(X), len(self._weights)):
            coarse, fine = self._terms(rows[some])
            total[some] += coarse @ self._coarse_weights + fine @ self._fine_weights
        return total

    def with_gradients(self, X: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The sums (n,) and their derivatives (n, d)."""
        kernel, (total, rises), rows = self._kernel, self._additive(X), self._rows(X)
        moments = np.empty((len(X), self._moments.shape[1]))
        for some in _blocks(len(X), len(self._weights)):
            coarse, fine = self._terms(rows[some])
            total[some] += coarse @ self._coarse_weights + fine @ self._fine_weights
            fine *= fine
            fine *= kernel.fine_variance * self._short / kernel.variance
            fine += np.square(coarse, out=coarse)
            moments[some] = fine @ self._moments
        own = X[:, kernel.inputs]
        joint = 2 * kernel.variance * (moments[:, :-1] - rows[:, :-2] * moments[:, -1:])
        joint *= bend_slopes(own, kernel.bends) / kernel.lengths
        gradients = np.zeros(X.shape)
        gradients[:, kernel.inputs] = joint + _KNOTS * rises * ((own >= 0) & (own <= 1))
        return total, gradients

    def _additive(self, X: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The constant and additive terms (n,), and each one's rise to the next knot (n, k)."""
        place = X[:, self._kernel.inputs].clip(0, 1 - 1e-12) * _KNOTS
        knot = place.astype(np.intp)
        place -= knot
        knot += self._offsets
        rises = self._rises[knot]
        return np.einsum("ij->i", self._levels[knot] + place * rises) + self._constant, rises

    def _rows(self, X: np.ndarray) -> np.ndarray:
        joint = self._kernel.stretch(X)
        rows = np.ones((len(X), joint.shape[1] + 2))
        rows[:, :-2], rows[:, -2] = joint, np.einsum("ij,ij->i", joint, joint)
        return rows

    def _terms(self, rows: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        coarse = rows @ self._columns
        fine = coarse - (1 - self._short)
        return np.divide(1, coarse, out=coarse), np.divide(1, fine, out=fine)


def fall(squares: np.ndarray, variance: float = 1.0) -> np.ndarray:
    """variance / (1 + squares), written over `squares`."""
    squares += 1
    return np.divide(variance, squares, out=squares)


def _along(x: np.ndarray, y: np.ndarray, variance: float) -> np.ndarray:
    gaps = x[:, None] - y
    return fall(np.square(gaps, out=gaps), variance)


def _blocks(n_rows: int, n_columns: int) -> list[slice]:
    step = max(1, _BLOCK // max(n_columns, 1))
    return [slice(start, start + step) for start in range(0, n_rows, step)]
