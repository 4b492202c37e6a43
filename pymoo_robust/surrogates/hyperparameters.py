"""The hyperparameters of a Gaussian process, their priors, and the search for the most probable.

This is type II maximum a posteriori estimation with L-BFGS-B (Rasmussen and Williams, 2006,
sections 5.4.1 and 5.5.2). scikit-learn's own search builds an (n, n, n_hyperparameters) array at
each step, and knows neither priors, warps nor bounds as observations.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from scipy.linalg import lapack
from scipy.optimize import minimize
from scipy.spatial.distance import cdist, squareform

from pymoo_robust.surrogates.censoring import Sites
from pymoo_robust.surrogates.covariance import JITTER, Kernel, fall
from pymoo_robust.surrogates.observations import Observations
from pymoo_robust.surrogates.warping import SHAPES, Warp, bend

# The centre and deviation of a normal prior, and the bounds. All but the bends are logarithms.
# Values have a variance of 1, and inputs a range of 1.
PRIORS = {
    "width": (1.0, 3.0, -8.0, 9.0),  # anything from a logarithm to a straight line
    "noise": (-12.0, 5.0, -25.0, 1.0),  # most simulators have next to none
    "variance": (1.0, 3.0, -12.0, 12.0),  # a polynomial needs a large one, with long lengths
    "fine_variance": (-9.0, 5.0, -25.0, 3.0),  # absent unless the calls show it
    "fineness": (2.5, 1.0, 0.7, 6.0),  # at least 2, or the two terms would swap parts
    "lengths": (1.0, 1.5, -4.0, 7.0),  # smooth across the box
    "bends": (0.0, 1.5, -6.0, 6.0),  # up to the logarithm of a range of 1 to 400
    "own_variances": (-6.0, 4.0, -25.0, 6.0),  # absent unless the calls show them
    "own_lengths": (-1.2, 0.8, -4.5, 1.5),  # the width of a valley
}
# A label is one bit, which pays for little detail. Equal bounds switch a term off.
LABEL_PRIORS = PRIORS | {
    "width": (0.0, 1.0, 0.0, 0.0),
    "noise": (-10.0, 1.0, -10.0, -10.0),
    "variance": (1.0, 1.0, -2.0, 4.0),
    "fine_variance": (-2.5, 1.0, -12.0, 1.0),  # or ripples and corners pass for a straight edge
    "fineness": (2.0, 0.5, 1.0, 3.5),
    "lengths": (-0.4, 1.0, -3.0, 3.0),  # longer ones carry a trend far past the last call
    "bends": (0.0, 1.0, -3.0, 3.0),
    "own_variances": (-6.0, 2.0, -25.0, 1.0),
    "own_lengths": (-1.2, 0.5, -2.0, 1.5),
}
_N_SHARED = 5  # the first five have one value, and the others one for each input
# Some roughness at first makes the likelihood smooth, so that the search can find its way.
_FIRST_GUESS = {"noise": -9.0, "fine_variance": -6.0, "own_variances": -4.0}
_WIDTHS = (-4.0, -2.5, -1.0, 0.5, 2.0, 5.0)  # tried before a search, which keeps to one shape
_STEP = 1e-4  # of the finite differences for the width and the bends
_LOG_ROOT_2_PI = np.log(2 * np.pi) / 2


@dataclass(frozen=True)
class Hyperparameters:
    """The warp's shape, the k inputs that matter, and all numbers in the order of the priors."""

    shape: str
    inputs: np.ndarray
    vector: np.ndarray

    @classmethod
    def first_guess(cls, seen: Observations) -> "Hyperparameters":
        n_inputs = seen.U.shape[1]
        guesses = [_FIRST_GUESS.get(name, row[0]) for name, row in _table(seen).items()]
        vector = np.repeat(guesses, _counts(n_inputs)).clip(*_priors(seen, n_inputs)[2:])
        return cls(SHAPES[0], np.arange(n_inputs), vector)

    @cached_property
    def kernel(self) -> Kernel:
        sizes = np.exp(self.vector)
        lengths, _, own_variances, own_lengths = sizes[_N_SHARED:].reshape(4, -1)
        bends = self.vector[_N_SHARED:].reshape(4, -1)[1]
        variance, fine_variance, fineness = sizes[2:_N_SHARED]
        return Kernel(
            self.inputs,
            variance,
            fine_variance,
            fineness,
            lengths,
            bends,
            own_variances,
            own_lengths,
        )

    @property
    def noise(self) -> float:
        """The variance of the noise, on the warped scale."""
        return np.exp(self.vector[1]) + JITTER * self.kernel.total_variance

    def warp(self, y: np.ndarray) -> Warp:
        return Warp.of(y, self.shape, self.vector[0])

    def keep_inputs(self, kept: np.ndarray) -> "Hyperparameters":
        """The same with only those of its inputs that are in the mask `kept`, (k,)."""
        own = self.vector[_N_SHARED:].reshape(4, -1)[:, kept]
        vector = np.concatenate([self.vector[:_N_SHARED], own.ravel()])
        return Hyperparameters(self.shape, self.inputs[kept], vector)

    def noise_as_ripples(self) -> "Hyperparameters":
        """The same with the noise handed to the fine term, whose lengths start afresh."""
        vector = self.vector.copy()
        vector[[1, 3, 4]] = PRIORS["noise"][0], np.logaddexp(*vector[[1, 3]]), PRIORS["fineness"][0]
        return Hyperparameters(self.shape, self.inputs, vector)

    def prior_cost(self, seen: Observations) -> float:
        """Minus the log of the prior density, with 0 at its mode."""
        centre, deviation = _priors(seen, len(self.inputs))[:2]
        return float(np.sum(((self.vector - centre) / deviation) ** 2) / 2)

    def state(self) -> dict[str, Any]:
        return {"shape": self.shape, "inputs": self.inputs.copy(), "vector": self.vector.copy()}


def misfit(
    factor: np.ndarray, targets: np.ndarray, sites: Sites | None
) -> tuple[float, np.ndarray]:
    """Minus the log evidence of what `Observations.as_regression` gave, and the weights (n,)."""
    weights = lapack.dpotrs(factor, targets, lower=True)[0]
    cost = targets @ weights / 2 + np.log(factor.diagonal()).sum() + len(targets) * _LOG_ROOT_2_PI
    return cost - (sites.log_scale if sites else 0), weights


class HyperparameterSearch:
    """Finds probable hyperparameters for the given `inputs`, (k,).

    Args:
        rows: Which observations the likelihood is taken over. All of them place the warp.
    """

    def __init__(self, seen: Observations, rows: np.ndarray, inputs: np.ndarray) -> None:
        self._all, self._seen, self._inputs = seen, seen[rows], inputs
        self._U, self._exact = self._seen.U[:, inputs], self._seen.y[self._seen.sides == 0]
        first, second = np.triu_indices(len(rows), 1)
        inside = self._U.clip(0, 1).T
        self._gaps = np.ascontiguousarray((inside[:, first] - inside[:, second]) ** 2)
        self._own = np.empty_like(self._gaps)
        self._centre, self._deviation, self._low, self._high = _priors(seen, len(inputs))
        self._is_warped = self._low[0] < self._high[0]
        self._warps = {shape: Warp.of(seen.y, shape, 0) for shape in SHAPES}
        self._sites: Sites | None = None

    def improve(
        self, start: Hyperparameters, n_steps: int, last: Warp | None = None
    ) -> Hyperparameters:
        """The end of a local search from `start`, whose warp was `last`."""
        shape, width = self._best_warp(start, last) if self._is_warped else (start.shape, 0.0)
        found = minimize(
            lambda vector: self.cost(Hyperparameters(shape, self._inputs, vector)),
            np.append(width, start.vector[1:]).clip(self._low, self._high),
            jac=True,
            method="L-BFGS-B",
            bounds=np.column_stack([self._low, self._high]),
            options={"maxfun": n_steps, "maxiter": n_steps, "ftol": 1e-5, "maxls": 8, "maxcor": 20},
        )
        return Hyperparameters(shape, self._inputs, found.x)

    def cost(self, guess: Hyperparameters) -> tuple[float, np.ndarray]:
        """Minus the log of the posterior density, and its gradient."""
        kernel, width = guess.kernel, guess.vector[0]
        points, coarse, fine, K = self._covariances(guess)
        z, log_slopes = self._warp_values(guess.shape, width)
        factor, targets, self._sites = self._seen.as_regression(K, z, self._sites)
        cost, weights = misfit(factor, targets, self._sites)
        deviates = (guess.vector - self._centre) / self._deviation
        cost += deviates @ deviates / 2 - log_slopes

        # The cost changes by half the sum of `pull` times the change in the covariances.
        inverse = lapack.dpotri(factor, lower=True, overwrite_c=True)[0]
        pull = inverse + inverse.T
        pull -= weights[:, None] * weights
        pull.flat[:: len(z) + 1] -= inverse.diagonal()
        diagonal, pairs = np.trace(pull) / 2, squareform(pull, checks=False)

        wider, wider_slopes = self._warp_values(guess.shape, width + _STEP)
        by_width = (weights @ (wider - z) - wider_slopes + log_slopes) / _STEP
        fine_pull = kernel.fine_variance * pull * fine
        pull *= coarse
        by_variance = kernel.variance * (pull.sum() / 2 + JITTER * diagonal)
        fine_sum = fine_pull.sum()
        by_fine_variance = fine_sum / 2 + kernel.fine_variance * JITTER * diagonal
        fine_pull *= fine
        by_fineness = fine_pull.sum() - fine_sum
        pull *= coarse
        pull *= kernel.variance
        fine_pull *= kernel.fineness**2
        pull += fine_pull
        by_points = 2 * (pull @ points - pull.sum(axis=1)[:, None] * points)
        rebent = bend(self._U, kernel.bends + _STEP) / kernel.lengths
        once = self._own @ pairs
        twice = np.square(self._own, out=self._own) @ pairs
        gradient = np.concatenate(
            [
                [by_width, np.exp(guess.vector[1]) * diagonal, by_variance],
                [by_fine_variance, by_fineness],
                -(by_points * points).sum(axis=0),
                (by_points * (rebent - points)).sum(axis=0) / _STEP,
                kernel.own_variances * (once + diagonal * (1 + JITTER)),
                2 * kernel.own_variances * (once - twice),
            ]
        )
        return cost, gradient + deviates / self._deviation

    def _covariances(self, guess: Hyperparameters) -> tuple[np.ndarray, ...]:
        """The stretched points, two terms' correlations and the covariances; fills `_own`."""
        kernel = guess.kernel
        points = kernel.stretch(self._seen.U)
        squares = cdist(points, points, "sqeuclidean")
        fine, coarse = fall(squares * kernel.fineness**2), fall(squares)
        fall(np.multiply(self._gaps, kernel.own_lengths[:, None] ** -2, out=self._own))
        K = squareform(1 + kernel.own_variances @ self._own, checks=False)
        K += kernel.variance * coarse + kernel.fine_variance * fine
        K.flat[:: len(K) + 1] = kernel.total_variance + guess.noise
        return points, coarse, fine, K

    def _warp_values(self, shape: str, log_width: float) -> tuple[np.ndarray, float]:
        """The warped values, and the log of the Jacobian of those that are no bounds."""
        if not self._is_warped:
            return self._seen.y, 0.0
        warp = self._warps[shape].widen(log_width, self._all.y)
        return warp.forward(self._seen.y), np.log(warp.slope(self._exact)).sum()

    def _best_warp(self, guess: Hyperparameters, last: Warp | None) -> tuple[str, float]:
        """The warp that suits the present kernel best, whatever the kernel's overall scale."""
        present = guess.shape, guess.vector[0]
        K, before = self._covariances(guess)[-1], self._warp_values(*present)[0]
        factor, targets, self._sites = self._seen.as_regression(K, before)

        def cost(warp: tuple[str, float]) -> float:
            z, log_slopes = self._warp_values(*warp)
            z = z + targets - before
            size = z @ lapack.dpotrs(factor, z, lower=True)[0]
            return len(self._exact) / 2 * np.log(size) - log_slopes

        others = [(shape, width) for shape in SHAPES for width in _WIDTHS]
        # A power law needs one exact warp: the plain logarithm, or the one found before.
        poles = [("high tail", 0.0), ("low tail", 0.0)]
        for shape, pole in poles + ([(last.shape, last.pole)] if last else []):
            width = self._warps[shape].log_width_for(pole)
            if width is not None and self._low[0] <= width <= self._high[0]:
                others.append((shape, width))
        return min([present, *others], key=cost)


def _table(seen: Observations) -> dict[str, tuple[float, float, float, float]]:
    return LABEL_PRIORS if seen.are_labels else PRIORS


def _counts(n_inputs: int) -> list[int]:
    return [1] * _N_SHARED + [n_inputs] * (len(PRIORS) - _N_SHARED)


def _priors(seen: Observations, n_inputs: int) -> np.ndarray:
    """Centres, deviations, lower and upper bounds, (4, n_hyperparameters)."""
    return np.repeat(list(_table(seen).values()), _counts(n_inputs), axis=0).T.copy()
