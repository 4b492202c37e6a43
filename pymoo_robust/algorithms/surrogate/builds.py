"""The models' values at the builds of many designs, exactly or to first order."""

import numpy as np

from pymoo_robust.algorithms.surrogate.posterior import Caution, Posterior

_CHUNK_VALUES = 400_000  # points × (inputs + outputs) at a time, which stay in the cache
_LINEAR_ERROR = 0.1  # of a response's scatter; it changes a yield by under a point
_NEGLIGIBLE = 1e-4  # a scatter, on the scale on which the calls have a deviation of 1


class BuildSampler:
    """Gives values (n, n_samples, n_outputs + 1) of designs at shared `moves`.

    Each is the worst over the corners.

    Args:
        moves: (1, n_samples, width).
        is_linear: Expand each response about the design's centre, as in linearised yield analysis
            (Antreich, Graeb and Wieser, 1994). The models are then asked once for all builds.
        in_quadrature: Add the caution at a limit to the builds' own scatter as a root sum of
            squares, as independent tolerances are stacked, and leave the simulator's noise out.
    """

    def __init__(
        self,
        posterior: Posterior,
        moves: np.ndarray,
        caution: Caution,
        is_linear: bool = False,
        in_quadrature: bool = False,
    ) -> None:
        self._posterior, self._encoding = posterior, posterior.encoding
        self._moves, self._caution, self._is_linear = moves, caution, is_linear
        self._in_quadrature = in_quadrature
        self._n_corners = self._encoding.inputs.n_corners

    def __call__(self, groups: np.ndarray) -> np.ndarray:
        """For groups of close designs (n, k, n_var), design by design.

        All but the first of each group follow from its gradients.
        """
        n, k, n_var = groups.shape
        width = n_var + self._encoding.n_inputs + len(self._posterior.outputs.names)
        size = max(1, _CHUNK_VALUES // (k * self._moves.shape[1] * self._n_corners * width))
        errors = self._errors(groups[:, 0])
        parts = [
            self._values(groups[i : i + size], None if errors is None else errors[i : i + size])
            for i in range(0, n, size)
        ]
        return np.concatenate(parts)

    def is_nearly_linear(self, X: np.ndarray) -> bool:
        """Whether the expansion is good enough for the designs X, (n, n_var)."""
        U = self._encoding.features(self._encoding.builds(X, self._moves[:, :64]))
        exact = self._posterior.latent(U).reshape(len(X), -1, self._posterior.n_latent)
        errors = (self._expanded(X, U) - exact)[..., :-1]
        scatter = exact[..., :-1].std(axis=1) + _NEGLIGIBLE
        shares = np.sqrt(np.mean(errors**2, axis=1)) / scatter
        return bool(np.median(shares, axis=0).max() < _LINEAR_ERROR)

    def _values(self, groups: np.ndarray, errors: np.ndarray | None) -> np.ndarray:
        n, k, n_var = groups.shape
        X = groups.reshape(-1, n_var)
        points = self._encoding.builds(X, self._moves)
        U = self._encoding.features(points)
        if self._is_linear:
            Z = self._expanded(X, U)
        elif k == 1:
            Z = self._posterior.latent(U).reshape(n, -1, self._posterior.n_latent)
        else:
            Z = self._from_gradients(U.reshape(n, k, -1, U.shape[1]))
        errors = None if errors is None else errors.repeat(k, axis=0)
        if errors is not None and self._in_quadrature:
            errors = self._beyond_scatter(Z, errors)
        values = self._posterior.values(points, Z, self._caution, errors)
        corners = values.reshape(len(X), -1, self._n_corners, values.shape[2])
        worst = corners[:, :, 0]
        for corner in range(1, self._n_corners):  # far quicker than a maximum over a short axis
            worst = np.maximum(worst, corners[:, :, corner])
        return worst

    def _errors(self, X: np.ndarray) -> np.ndarray | None:
        """The deviations at one build of each design, which stand for those at all its builds."""
        if not np.any(self._caution):
            return None
        posterior, encoding = self._posterior, self._encoding
        points = encoding.first_centres(X)
        U = encoding.features(points)
        if posterior.has_edges:  # the error then grows towards the edge, and counts only there
            U = encoding.features(encoding.builds(X, self._moves[:, :16]))
            gaps = posterior.least_gaps(U).reshape(len(X), -1)
            U = U.reshape(len(X), -1, U.shape[1])[np.arange(len(X)), gaps.argmin(axis=1)]
        return posterior.deviations(U, skip_exact=True)

    def _beyond_scatter(self, Z: np.ndarray, errors: np.ndarray) -> np.ndarray:
        """The part of each error that a root sum of squares adds to the worst of the builds Z."""
        posterior = self._posterior
        scatter = np.ptp(Z, axis=1) / 2 / np.max(self._caution)
        variances = np.maximum(errors**2 - np.append(posterior.models.noises, 0), 0)
        has_limit = np.isfinite(posterior.gaps(Z[:, 0]))
        return np.where(has_limit, np.sqrt(scatter**2 + variances) - scatter, errors)

    def _expanded(self, X: np.ndarray, U: np.ndarray) -> np.ndarray:
        posterior, n, n_corners = self._posterior, len(X), self._n_corners
        centres = self._encoding.features(self._encoding.centres(X))
        level, slopes = posterior.gradients(centres)
        steps = U.reshape(n, -1, n_corners, U.shape[1]) - centres.reshape(n, 1, n_corners, -1)
        slopes = slopes.reshape(n, n_corners, *slopes.shape[1:]).swapaxes(2, 3)
        Z = (steps.swapaxes(1, 2) @ slopes).swapaxes(1, 2) + level.reshape(n, 1, n_corners, -1)
        return Z.reshape(n, -1, Z.shape[3])

    def _from_gradients(self, U: np.ndarray) -> np.ndarray:
        n, k, m, d = U.shape
        level, slopes = self._posterior.gradients(U[:, 0].reshape(-1, d))
        steps = (U - U[:, :1]).swapaxes(1, 2).reshape(n * m, k, d)
        Z = level[:, None] + steps @ slopes.swapaxes(1, 2)
        return Z.reshape(n, m, k, -1).swapaxes(1, 2).reshape(n * k, m, -1)
