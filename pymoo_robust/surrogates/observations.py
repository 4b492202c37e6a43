"""What the calls say of one latent function."""

from dataclasses import dataclass, replace

import numpy as np
from scipy.linalg import lapack

from pymoo_robust.surrogates.censoring import Sites, cholesky, match_sites


@dataclass(frozen=True)
class Observations:
    """Values of a function, or bounds on it.

    Attributes:
        U: The points, (n, d), mostly in the unit cube.
        y: The value or bound at each, (n,).
        sides: 0 where the function is y, 1 where it is above y, and -1 where it is below, (n,).
        chance: The probability that a value below its bound is reported as above it.
    """

    U: np.ndarray
    y: np.ndarray
    sides: np.ndarray
    chance: float = 0.0

    @classmethod
    def of_labels(cls, U: np.ndarray, is_high: np.ndarray, chance: float = 0.0) -> "Observations":
        """Those of a function that is above 0 where `is_high` (n,), and below it elsewhere."""
        return cls(U, np.zeros(len(U)), np.where(is_high, 1, -1), chance)

    def __len__(self) -> int:
        return len(self.y)

    def __getitem__(self, rows: np.ndarray) -> "Observations":
        return replace(self, U=self.U[rows], y=self.y[rows], sides=self.sides[rows])

    @property
    def are_labels(self) -> bool:
        """Whether only signs are known, which leave the function's scale open."""
        return bool(len(self) and self.sides.all() and not self.y.any())

    def as_regression(
        self, K: np.ndarray, z: np.ndarray, start: Sites | None = None
    ) -> tuple[np.ndarray, np.ndarray, Sites | None]:
        """Put a Gaussian site in the place of each bound.

        Args:
            K: The prior covariances with the noise, (n, n). The sites' variances are added to it.
            z: `y` on the scale of the process, (n,).
            start: The sites for a similar K.

        Returns:
            The Cholesky factor of K, the values to regress on (n,), and the sites if there are any.
        """
        bounded, exact = np.flatnonzero(self.sides), np.flatnonzero(self.sides == 0)
        if len(bounded) == 0:
            return cholesky(K), z, None
        mean, covariance = -z[bounded], K[bounded][:, bounded]
        if len(exact):
            own = K[exact]
            given = np.column_stack([own[:, bounded], z[exact]])
            known = lapack.dtrtrs(cholesky(own[:, exact]), given, lower=True)[0]
            mean += known[:, -1] @ known[:, :-1]
            covariance -= known[:, :-1].T @ known[:, :-1]
            np.fill_diagonal(covariance, np.maximum(covariance.diagonal(), 1e-13 * K[0, 0]))
        sites = match_sites(mean, covariance, self.sides[bounded], self.chance, start)
        targets = z.copy()
        targets[bounded] += sites.values
        K[bounded, bounded] += 1 / sites.precisions
        return cholesky(K), targets, sites
