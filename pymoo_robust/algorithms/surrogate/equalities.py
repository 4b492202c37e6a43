"""Moving designs onto their equality constraints, which chance would never hit."""

import numpy as np
from pymoo.core.individual import Individual

from pymoo_robust.algorithms.surrogate.posterior import Posterior

EQUALITY_TOLERANCE = Individual.default_config()["cv_eq"]["eps"]
_NEWTON_STEPS = 4  # each squares the error
_DIFFERENCE = 1e-3  # of a variable's range


def onto_equalities(posterior: Posterior, X: np.ndarray) -> np.ndarray:
    """The designs X, (n, n_var), after Newton steps of least length on the models."""
    space, columns = posterior.encoding.space, posterior.equalities
    if len(columns) == 0 or not space.is_continuous.any():
        return X
    steps = _DIFFERENCE * np.vstack([np.zeros(space.n_var), np.diag(space.is_continuous)])
    X, rows = X.copy(), np.arange(len(X))
    for _ in range(_NEWTON_STEPS):
        unit = space.to_unit(X[rows])
        inward = np.where(unit > 0.5, -1, 1)[:, None]
        around = space.from_unit(unit[:, None] + inward * steps)
        around = np.where(space.is_continuous, around, X[rows, None]).reshape(-1, space.n_var)
        H = posterior.predict(posterior.encoding.nominal_points(around))[:, columns]
        H = H.reshape(len(rows), -1, len(columns)).swapaxes(1, 2)
        slopes = (H[..., 1:] - H[..., :1]) * inward / _DIFFERENCE
        misses = np.abs(H[..., 0]).max(axis=1) > EQUALITY_TOLERANCE / 2
        moved = space.from_unit(np.clip(unit - (np.linalg.pinv(slopes) @ H[..., :1])[..., 0], 0, 1))
        rows = rows[misses]
        if len(rows) == 0:
            break
        X[rows] = space.snap(moved[misses])
    return X
