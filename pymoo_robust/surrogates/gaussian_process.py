"""The posterior of a warped Gaussian process, or kriging model, with given hyperparameters.

Rasmussen and Williams (2006), "Gaussian processes for machine learning", algorithm 2.1, and
section 5.4.2 for the leave-one-out predictions.
"""

from functools import cached_property

import numpy as np
from scipy.linalg import lapack

from pymoo_robust.surrogates.covariance import JITTER, KernelSum
from pymoo_robust.surrogates.hyperparameters import Hyperparameters, misfit
from pymoo_robust.surrogates.observations import Observations
from pymoo_robust.surrogates.warping import Warp


class GaussianProcess:
    """Predicts at points U, (m, d), on the scale that its `warp` leads to.

    Args:
        warp: By default the hyperparameters place it among the observed values.

    Attributes:
        noise: The variance of what a call adds to the function. `std` and `covariance` omit it.
        sites: What stands in for the observations that are bounds, if any are.
        cost: Minus the log of the evidence times the hyperparameters' prior. Less is better.
    """

    def __init__(
        self, seen: Observations, hyperparameters: Hyperparameters, warp: Warp | None = None
    ) -> None:
        self.seen, self.hyperparameters = seen, hyperparameters
        self.warp, self.noise = warp or hyperparameters.warp(seen.y), hyperparameters.noise
        self._kernel = hyperparameters.kernel
        K = self._kernel(seen.U, seen.U)
        K.flat[:: len(K) + 1] += self.noise
        self._factor, self._targets, self.sites = seen.as_regression(K, self.warp.forward(seen.y))
        cost, self._weights = misfit(self._factor, self._targets, self.sites)
        log_slopes = np.log(self.warp.slope(seen.y[seen.sides == 0])).sum()
        self.cost = cost - log_slopes + hyperparameters.prior_cost(seen)

    def given(self, seen: Observations) -> "GaussianProcess":
        """The same prior with other observations. The warp stays, as a power law needs."""
        return GaussianProcess(seen, self.hyperparameters, self.warp)

    def mean(self, U: np.ndarray) -> np.ndarray:
        return self._sum(U)

    def gradients(self, U: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The mean (m,) and its derivatives (m, d)."""
        return self._sum.with_gradients(U)

    def std(self, U: np.ndarray) -> np.ndarray:
        known, prior = self._known(U), self._kernel.total_variance * (1 + JITTER)
        return np.sqrt(np.maximum(prior - np.einsum("ij,ij->j", known, known), 0))

    def covariance(self, U: np.ndarray) -> np.ndarray:
        known = self._known(U)
        covariance = self._kernel(U, U) - known.T @ known
        covariance.flat[:: len(U) + 1] += JITTER * self._kernel.total_variance
        return covariance

    def leave_one_out(self) -> tuple[np.ndarray, np.ndarray]:
        """The mean and deviation of each observation given the others, with its noise, (n,)."""
        precisions = lapack.dpotri(self._factor, lower=True)[0].diagonal()
        return self._targets - self._weights / precisions, precisions**-0.5

    @cached_property
    def _sum(self) -> KernelSum:
        return KernelSum(self._kernel, self.seen.U, self._weights)

    def _known(self, U: np.ndarray) -> np.ndarray:
        across = self._kernel(U, self.seen.U).T
        return lapack.dtrtrs(self._factor, across, lower=True, overwrite_b=True)[0]
