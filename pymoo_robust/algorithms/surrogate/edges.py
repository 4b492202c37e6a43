"""What a call is worth where it is not known which side of a limit it lies on.

A flag, a failing region or a kinked limit is never known exactly, and would take every call. There
a call weighs by the chance of a wrong sign, as in AK-MCS (Echard, Gayton and Lemaire, 2011), times
what the front would gain if the call held. Unlike AK-MCS, we aim a little beside the edge.
"""

import numpy as np
from scipy.special import log_ndtr

from pymoo_robust.algorithms.surrogate.posterior import Posterior

# For each kind of edge: the margin to aim at and its latitude, in deviations, and the most gain
# that counts. Only a call that holds moves the front, but a violation gives its values on the other
# side. Where both sides give values, calls further in do better. A label far out teaches nothing.
KINKED, CENSORED, LABELLED = range(3)
_EDGES = np.array([(-1.0, 2.0, 0.1), (0.0, 1.5, 1.0), (-0.5, 1.5, 2.0)])
_LEAST_GAIN = 0.01  # of the extent; an edge behind the front still needs its checks
_LARGE_GAIN = 0.25  # of the extent; larger ones count by their logarithm, as they are long shots
_POOL = 1500  # designs among which `promising_designs` chooses
_STEP_EXPONENTS = (-2.0, -0.6)  # of ten, in ranges: from a tolerance to a quarter of the box
_BETWEEN = 0.3  # of the pool lies between the fronts; among many variables, random steps only lose


def feasible_calls(posterior: Posterior) -> np.ndarray:
    """The objectives at the calls that hold every limit, (n, n_obj)."""
    called = posterior.at_calls
    return called[(called[:, posterior.limits] <= 0).all(axis=1), : posterior.n_obj]


def front_gains(F: np.ndarray, known: np.ndarray, extent: np.ndarray) -> np.ndarray:
    """How far each row of F (n, n_obj) passes all `known` ones, in shares of `extent`, (n,).

    This is the additive epsilon indicator; it is below 0 for a row that is dominated.
    """
    leads = ((known - F[:, None]) / extent).max(axis=2, initial=-np.inf)
    return np.nan_to_num(leads.min(axis=1, initial=np.inf))


def edge_worth(margins: np.ndarray, gains: np.ndarray, kinds: np.ndarray) -> np.ndarray:
    """What a call is worth to each vague limit, in shares of the front's extent, (n, n_limits).

    Args:
        margins: How many deviations each call is predicted to lie past each limit, (n, n_limits).
        gains: Its `front_gains`, (n,).
        kinds: KINKED, CENSORED or LABELLED, (n_limits,).
    """
    aims, latitudes, most_gains = _EDGES[kinds].T
    counted = np.minimum(_counted(gains, _LEAST_GAIN)[:, None], most_gains)
    return counted * np.exp(-(((margins - aims) / latitudes) ** 2))


def promising_designs(
    posterior: Posterior,
    predicted: np.ndarray,
    optimistic: np.ndarray,
    extent: np.ndarray,
    n: int,
    rng: np.random.Generator,
) -> np.ndarray:
    """n designs near the `predicted` ones, drawn by their gain times the chance that they hold.

    This is constrained expected improvement (Schonlau, Welch and Jones, 1998). Labels leave so much
    in doubt that the `optimistic` designs nearly all fail, while the predicted ones stay within
    what is known. The calls that let a thin region grow lie between the two.
    """
    encoding, space, n_obj = posterior.encoding, posterior.encoding.space, posterior.n_obj
    near, far = (
        space.to_unit(X[rng.integers(len(X), size=_POOL)]) for X in (predicted, optimistic)
    )
    steps = rng.standard_normal(near.shape) * 10 ** rng.uniform(*_STEP_EXPONENTS, (_POOL, 1))
    is_between = rng.random((_POOL, 1)) < _BETWEEN
    unit = near + np.where(is_between, rng.random((_POOL, 1)) * (far - near), steps)
    pool = space.snap(space.from_unit(unit.clip(0, 1)))

    points = encoding.first_centres(pool)
    U = encoding.features(points)
    Z = posterior.latent(U)
    values = posterior.values(points, Z[:, None])[:, 0]
    errors = posterior.excess_errors(points, Z, posterior.deviations(U))
    log_chances = log_ndtr(-posterior.excess(values) / np.maximum(errors, 1e-12)).sum(axis=1)
    gains = front_gains(values[:, :n_obj], feasible_calls(posterior), extent[:n_obj])
    merits = np.log(_counted(gains, _LEAST_GAIN / 10)) + log_chances
    # Gumbel noise draws without replacement, here in proportion to the squared merit.
    return pool[np.argsort(-2 * merits - rng.gumbel(size=_POOL))[:n]]


def _counted(gains: np.ndarray, least: float) -> np.ndarray:
    return _LARGE_GAIN * np.log1p(gains.clip(least, 1e3) / _LARGE_GAIN)
