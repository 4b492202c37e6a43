"""A user's regressor, in scikit-learn's style, as the model of one response."""

import warnings
from collections.abc import Iterator
from typing import Any

import numpy as np
from scipy.spatial.distance import cdist

from pymoo_robust.surrogates.warping import Warp

_STEP = 1e-4  # of the finite differences, as a share of an input's range
_TRIAL_CALLS = 60  # and five more for each input: enough for any usual setting


class UserRegressor:
    """A copy of `template`, fitted to standardised values y (n,) at U (n, d).

    Where it has no `return_std`, the distance to the nearest call stands in for its deviation. The
    calibration of the errors then finds the scale.

    Args:
        seed: For every part that would otherwise read NumPy's global random state.
    """

    def __init__(self, template: Any, U: np.ndarray, y: np.ndarray, seed: int) -> None:
        from sklearn.base import clone  # late, since scikit-learn takes a second to load

        self._template, self._U, self.warp = template, U, Warp.straight(y)
        self._fitted, rng = clone(template, safe=False), np.random.default_rng(seed)
        for part in _parts(self._fitted, set()):
            if getattr(part, "random_state", 0) is None:
                part.random_state = int(rng.integers(2**31))
        z = self.warp.forward(y)
        self._fitted.fit(U.copy(), z.copy())
        self.noise = float(np.mean((self.mean(U) - z) ** 2)) + 1e-24
        try:
            both = self._fitted.predict(U[:1], return_std=True)
            self._has_std = isinstance(both, tuple) and len(both) == 2
        except (TypeError, ValueError, AttributeError):  # a wrapper's signature does not tell
            self._has_std = False

    def mean(self, U: np.ndarray) -> np.ndarray:
        return self._check(self._fitted.predict(U), len(U)) if len(U) else np.empty(0)

    def gradients(self, U: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        n, d = U.shape
        steps = _STEP * np.vstack([np.zeros(d), np.eye(d)])
        Z = self.mean((U[:, None] + steps).reshape(-1, d)).reshape(n, d + 1)
        return Z[:, 0], (Z[:, 1:] - Z[:, :1]) / _STEP

    def std(self, U: np.ndarray) -> np.ndarray:
        if self._has_std and len(U):
            return self._check(self._fitted.predict(U, return_std=True)[1], len(U))
        return self._gaps(U)

    def covariance(self, U: np.ndarray) -> np.ndarray:
        """Errors are taken to go together over the distance to the nearest call."""
        std, squares = self.std(U), self._gaps(U) ** 2 + 1e-12
        return np.outer(std, std) * np.exp(-cdist(U, U, "sqeuclidean") / squares.mean())

    def _gaps(self, U: np.ndarray) -> np.ndarray:
        return cdist(U, self._U).min(axis=1)

    def _check(self, predicted: Any, n: int) -> np.ndarray:
        values = np.asarray(predicted, dtype=float)
        if values.size != n or not np.isfinite(values).all():
            raise ValueError(
                f"model={self._template!r:.80} must predict one finite number for each of {n} "
                f"points, but gave shape {values.shape} with {np.sum(~np.isfinite(values))} "
                "NaN or inf"
            )
        return values.ravel()


def check_template(template: Any, n_inputs: int) -> None:
    """Try a user's regressor on made-up data, before any call is paid for. None passes.

    Raises:
        TypeError: If it is no regressor.
        ValueError: If it cannot be fitted, or gives no finite predictions.
    """
    if template is None:
        return
    is_regressor = hasattr(template, "fit") and hasattr(template, "predict")
    if isinstance(template, type) or not is_regressor:
        raise TypeError(f"model must be an object with fit(X, y) and predict(X), got {template!r}")
    U = np.random.default_rng(0).random((_TRIAL_CALLS + 5 * n_inputs, n_inputs))
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            UserRegressor(template, U, np.sin(2 * U).sum(axis=1), 0).std(U[:5] / 2)
    except Exception as error:
        raise ValueError(
            f"model={template!r:.80} failed on {len(U)} made-up points with {n_inputs} inputs and "
            f"standardised values, so no call was made. {type(error).__name__}: {error}"
        ) from error


def _parts(thing: Any, visited: set[int]) -> Iterator[Any]:
    """A model and the estimators and splitters in it, such as a pipeline's steps or a `cv=`."""
    if id(thing) in visited or isinstance(thing, type):
        return
    visited.add(id(thing))
    children: Any = ()
    if isinstance(thing, list | tuple):
        children = thing
    elif isinstance(thing, dict):
        children = thing.values()
    elif hasattr(thing, "fit") or hasattr(thing, "get_n_splits"):
        yield thing
        children = list(getattr(thing, "__dict__", {}).values())
    for child in children:
        yield from _parts(child, visited)
