"""The models' standard errors in what is said of a whole design."""

import numpy as np
from scipy.special import ndtr

from pymoo_robust.algorithms.surrogate.posterior import Posterior
from pymoo_robust.algorithms.surrogate.requirements import measure_each
from pymoo_robust.uncertainty.measures import Mean, Measure, WorstCase
from pymoo_robust.uncertainty.stencils import stencil

_PROBES = 16  # builds of each design at which the errors are taken
_GROUP_POINTS = 128  # whose covariances are found together
_TAIL_STRATA = np.array([2.0, 2.4, 2.8, 3.1, 3.4, 3.7, 4.2])  # deviations; the probes end at 2


def limit_errors(posterior: Posterior, X: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """The error in each limit's excess at a build of the designs X, (n, n_limits).

    Builds count the more, the nearer they are to that limit.
    """
    encoding = posterior.encoding
    points = encoding.builds(X, stencil(encoding.inputs, _PROBES, rng).moves)
    U = encoding.features(points)
    Z = posterior.latent(U)
    shape = (len(X), -1, len(posterior.limits))
    variances = posterior.excess_errors(points, Z, posterior.deviations(U)).reshape(shape) ** 2
    excess = posterior.excess(posterior.values(points, Z[:, None])[:, 0]).reshape(shape)
    gaps = np.abs(excess) / (excess.std(axis=1, keepdims=True) + np.sqrt(variances) + 1e-300)
    weights = np.exp(gaps.min(axis=1, keepdims=True) - gaps)
    return np.sqrt((weights * variances).sum(axis=1) / weights.sum(axis=1))


def objective_errors(
    posterior: Posterior, measures: list[Measure], X: np.ndarray, rng: np.random.Generator
) -> np.ndarray:
    """The error in each objective's measure for the designs X, (n, n_obj).

    Errors at different builds partly cancel in a mean. Other measures get a single build's error.
    """
    encoding, n, n_obj = posterior.encoding, len(X), posterior.n_obj
    draws = stencil(encoding.inputs, _PROBES, rng)
    points = encoding.builds(X, draws.moves)
    U = encoding.features(points).reshape(n, -1, encoding.n_inputs)
    Z = posterior.latent(U.reshape(-1, U.shape[2])).reshape(n, U.shape[1], -1)
    is_mean = np.array([type(measure) is Mean for measure in measures], dtype=bool)
    kept = [Mean() if is_mean[j] else WorstCase() for j in range(n_obj)]

    def measured(j: int, shifts: np.ndarray) -> np.ndarray:
        shifted = Z.copy()
        shifted[..., j] += shifts[:, None]
        values = posterior.values(points, shifted)[..., :n_obj]
        worst = values.reshape(n, draws.n_samples, -1, n_obj).max(axis=2)
        return measure_each(kept, np.nan_to_num(worst), draws.weights, np.empty((n, n_obj)))

    variances = np.zeros((n, n_obj))
    for j in posterior.objective_responses:
        of_mean, of_build = _deviations(posterior, j, U)
        for errors, columns in ((of_mean, is_mean), (of_build, ~is_mean)):
            if columns.any():
                variances += columns * ((measured(j, errors) - measured(j, -errors)) / 2) ** 2
    return np.sqrt(variances + is_mean * _tail_errors(posterior, X) ** 2)


def _deviations(posterior: Posterior, j: int, U: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Of response j's mean over builds U (n, m, n_inputs), and at one of them, each (n,)."""
    (n, m, _), noise = U.shape, posterior.models.noises[j]
    step, means, singles = max(1, _GROUP_POINTS // m), [], []
    for start in range(0, n, step):
        group = U[start : start + step]
        C = posterior.models.covariance(j, group.reshape(-1, U.shape[2]))
        C = np.einsum("iaib->iab", C.reshape(len(group), m, len(group), m))
        means.append(C.mean(axis=(1, 2)) + noise / m)
        singles.append(np.einsum("iaa->i", C) / m + noise)
    of_mean, of_build = (np.sqrt(np.maximum(np.concatenate(v), 0)) for v in (means, singles))
    return of_mean, of_build


def _tail_errors(posterior: Posterior, X: np.ndarray) -> np.ndarray:
    """What the errors far out in each parameter's tails add to a mean, (n, n_obj)."""
    encoding, inputs = posterior.encoding, posterior.encoding.inputs
    total = np.zeros((len(X), posterior.n_obj))
    shares = np.tile(-np.diff(ndtr(-_TAIL_STRATA)), 2)
    middles = (_TAIL_STRATA[1:] + _TAIL_STRATA[:-1]) / 2
    for dim in set(range(inputs.tolerances.n_dims, inputs.n_dims)) - inputs.tables.keys():
        unit = np.full((len(shares), inputs.n_dims), 0.5)
        unit[:, dim] = ndtr(np.append(middles, -middles))
        points = encoding.builds(X, inputs.at(unit)[None])[:: inputs.n_corners]
        U = encoding.features(points)
        changes = posterior.changes(points, posterior.latent(U), posterior.deviations(U))[0]
        errors = np.linalg.norm(changes[..., : posterior.n_obj], axis=1)
        total += shares @ errors.reshape(len(X), len(shares), -1)
    return total
