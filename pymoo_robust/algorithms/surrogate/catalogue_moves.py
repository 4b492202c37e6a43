"""Choosing listed parts that work together, which rounding each by itself does not.

A child takes Gauss-Newton steps until its margins to the limits are those of its parent, so it
moves along the designs that are equally well centred. Then, among combinations of nearby listed
values, it takes the one that a linear model says keeps those margins best. That is a randomised
search for the closest point of a lattice.
"""

import numpy as np

from pymoo_robust.algorithms.surrogate.builds import BuildSampler
from pymoo_robust.algorithms.surrogate.known_limits import KnownLimits
from pymoo_robust.algorithms.surrogate.posterior import Posterior

_NEWTON_STEPS, _DIFFERENCE = 2, 1e-3  # the responses are nearly linear on the unit scale
_MAX_STEP = 0.25  # of a range
_COMBINATIONS = 200  # about one in a hundred lands near the middle of two windows at once
_PLAIN_SHARE = 0.3  # of the children are merely rounded, since the margins must change too
_LEAST_MARGIN = 0.02  # on the models' scale; a limit that is nearer gets no more weight


class CatalogueMoves:
    """An `Improve` for `Evolution`."""

    def __init__(self, posterior: Posterior, known: KnownLimits, rng: np.random.Generator) -> None:
        self._posterior, self._known, self._rng = posterior, known, rng
        self._space = space = posterior.encoding.space
        is_taken = np.array([posterior.outputs.takes(name) for name in space.names])
        self._free = np.flatnonzero(space.real & is_taken & (space.high > space.low))
        self._listed = [i for i in space.catalogues if i in self._free]
        self._is_known = posterior.outputs.is_known[posterior.limits[:-1]]
        self._grades = np.setdiff1d(np.flatnonzero(~space.is_continuous), self._listed)
        inputs = posterior.encoding.inputs
        self._centres = BuildSampler(posterior, inputs.at(np.full((1, 1, inputs.n_dims), 0.5)), 0.0)

    def __call__(self, parents: np.ndarray, children: np.ndarray) -> np.ndarray:
        space, n_var = self._space, self._space.n_var
        result = children.copy()
        result[:, :n_var] = space.snap(children[:, :n_var])
        if not self._listed:
            return result
        result[:, :n_var] = self._combinations(result[:, :n_var], 1)[:, 0]
        rows = np.flatnonzero(self._rng.random(len(children)) > _PLAIN_SHARE)
        if len(rows) == 0 or self._is_known.all():
            return result
        wanted = self._margins(parents[rows, None, :n_var])[:, 0]
        # A limit that the parent breaks is to be mended, not kept.
        wanted = np.where(wanted > 0, -_LEAST_MARGIN, wanted)
        weights = 1 / (np.abs(wanted) + _LEAST_MARGIN)
        X = result[rows, :n_var]
        for _ in range(_NEWTON_STEPS):
            misses, slopes = self._linearise(X, wanted, weights)
            step = -(np.linalg.pinv(slopes, rcond=0.05) @ misses[..., None])[..., 0]
            step *= _MAX_STEP / np.maximum(np.abs(step).max(axis=1, keepdims=True), _MAX_STEP)
            X = self._moved(X, step)
        result[rows, :n_var] = self._best_combinations(X, *self._linearise(X, wanted, weights))
        return result

    def _margins(self, groups: np.ndarray) -> np.ndarray:
        """The excess of each modelled limit at the centre build of close designs, (n, size, k)."""
        excess = self._posterior.excess(self._centres(groups)[:, 0])[:, :-1]
        return excess[:, ~self._is_known].reshape(*groups.shape[:2], -1)

    def _linearise(
        self, X: np.ndarray, wanted: np.ndarray, weights: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """The weighted misses (n, k) and their slopes (n, k, n_free)."""
        n, d = len(X), len(self._free)
        signs = np.where(self._space.to_unit(X)[:, None, self._free] > 0.5, -1, 1)
        steps = signs * _DIFFERENCE * np.vstack([np.zeros(d), np.eye(d)])
        around = self._moved(X.repeat(1 + d, axis=0), steps.reshape(-1, d))
        margins = weights[..., None] * self._margins(around.reshape(n, 1 + d, -1)).swapaxes(1, 2)
        slopes = signs * (margins[..., 1:] - margins[..., :1]) / _DIFFERENCE
        return margins[..., 0] - weights * wanted, slopes

    def _moved(self, X: np.ndarray, steps: np.ndarray) -> np.ndarray:
        unit, X = self._space.to_unit(X), X.copy()
        unit[:, self._free] = np.clip(unit[:, self._free] + steps, 0, 1)
        X[:, self._free] = self._space.from_unit(unit)[:, self._free]
        return X

    def _best_combinations(
        self, X: np.ndarray, misses: np.ndarray, slopes: np.ndarray
    ) -> np.ndarray:
        space, options = self._space, self._combinations(X, _COMBINATIONS)
        steps = (space.to_unit(options) - space.to_unit(X)[:, None])[..., self._free]
        costs = np.linalg.norm(misses[:, None] + steps @ slopes.swapaxes(1, 2), axis=2)
        return options[np.arange(len(X)), costs.argmin(axis=1)]

    def _combinations(self, X: np.ndarray, size: int) -> np.ndarray:
        """Designs (n, size, n_var) of values that can be bought near X, the nearest first."""
        nearest = self._space.snap(X)
        options = nearest[:, None].repeat(size, axis=1)
        grades = np.unique(nearest[:, self._grades], axis=0, return_inverse=True)[1].ravel()
        for grade in np.unique(grades):
            rows = np.flatnonzero(grades == grade)
            allowed = self._known.allowed_values(nearest[rows[0]], self._listed)
            for i, values in zip(self._listed, allowed, strict=True):
                spread = max(1.0, 0.01 * len(values))  # a fine series needs more to get anywhere
                offsets = spread * self._rng.standard_normal((len(rows), size))
                offsets[:, 0] = 0
                places = np.interp(X[rows, i], values, np.arange(len(values)))[:, None] + offsets
                options[rows, :, i] = values.take(np.rint(places).astype(int), mode="clip")
        return options
