"""What the models say of finished designs on fresh samples, and how far that can be trusted."""

from typing import NamedTuple

import numpy as np
from scipy.special import ndtr

from pymoo_robust.algorithms.surrogate.builds import BuildSampler
from pymoo_robust.algorithms.surrogate.context import Context
from pymoo_robust.algorithms.surrogate.equalities import EQUALITY_TOLERANCE
from pymoo_robust.algorithms.surrogate.model_errors import limit_errors, objective_errors
from pymoo_robust.algorithms.surrogate.posterior import Posterior
from pymoo_robust.algorithms.surrogate.requirements import measure_each
from pymoo_robust.algorithms.surrogate.score import directions_in
from pymoo_robust.evaluation.final_estimate import Batches, Estimate, independent_estimate
from pymoo_robust.evaluation.reduction import Reduction
from pymoo_robust.evaluation.shortfalls import shortfalls
from pymoo_robust.uncertainty.joint_bounds import joint_bounds
from pymoo_robust.uncertainty.yields import share_error

_OBJECTIVE_SAMPLES = 256  # in mirrored pairs; their error is then below that of good models


class Builds(NamedTuple):
    """Fresh samples of n designs: values (n, n_samples, n_outputs + 1) and weights (n_samples,)."""

    values: np.ndarray
    weights: np.ndarray
    is_exact: bool

    @classmethod
    def draw(
        cls, posterior: Posterior, X: np.ndarray, n_samples: int, rng: np.random.Generator
    ) -> "Builds":
        inputs = posterior.encoding.inputs
        draws = inputs.draw("sobol", n_samples, rng)
        values = BuildSampler(posterior, draws.moves, 0.0)(X[:, None, : inputs.space.n_var])
        equal = np.full(draws.n_samples, 1 / draws.n_samples)
        weights = equal if draws.weights is None else draws.weights
        return cls(values, weights, inputs.n_dims == 0 or inputs.is_exact(n_samples))

    def shortfalls(self, context: Context) -> np.ndarray:
        """How far each design misses what its constraints' own measures ask; 1 is well short."""
        measures, n_obj = context.requirements.constraints, len(context.outputs.objectives)
        own = [j for j, measure in enumerate(measures) if measure is not None]
        if not own:
            return np.zeros(len(self.values))
        samples = np.nan_to_num(self.values[..., n_obj + np.array(own)], nan=1e100)
        measures, G = [measures[j] for j in own], np.empty((len(samples), len(own)))
        measure_each(measures, samples, self.weights if np.ptp(self.weights) else None, G)
        none = np.empty((len(G), 0))
        estimate = Estimate(none, none, G, 0 * G, samples, self.weights, none)
        return shortfalls(estimate, measures).max(axis=1)  # type: ignore[arg-type]


class Estimates(NamedTuple):
    """For n designs. The objectives are the problem's own, without a failing share.

    Attributes:
        F: (n, n_obj).
        F_stderr: Its error from the samples and the models together.
        F_error: The models' part of that.
        F_scatter: The deviation of the objectives between builds.
        p_feasible: The chance that a build meets every constraint and that its call succeeds, with
            the models' errors allowed for, (n,).
        p_feasible_stderr: (n,).
        p_doubtful: The share of builds of which the models cannot tell whether they hold each
            inequality, each equality and, last, whether the call succeeds, (n, n_constr + 1).
    """

    F: np.ndarray
    F_stderr: np.ndarray
    F_error: np.ndarray
    F_scatter: np.ndarray
    p_feasible: np.ndarray
    p_feasible_stderr: np.ndarray
    p_doubtful: np.ndarray

    def take(self, rows: np.ndarray) -> "Estimates":
        return Estimates(*(part[rows] for part in self))


def estimate(
    context: Context, posterior: Posterior, X: np.ndarray, builds: Builds, rng: np.random.Generator
) -> Estimates:
    """For points X of the search space, and their `builds`."""
    asked, designs, n_obj = context.requirements, X[:, : context.space.n_var], posterior.n_obj
    excess, weights = posterior.excess(builds.values), builds.weights
    errors = limit_errors(posterior, designs, rng)[:, None]
    p_breaks = _chance_above_zero(excess, errors)
    # The union bound, since the two sides of a window are anything but independent.
    p_feasible = np.maximum(1 - p_breaks.sum(axis=2), 0) @ weights
    holds = np.asarray((excess <= 0).all(axis=2))
    others_hold = (excess > 0).sum(axis=2, keepdims=True) == (excess > 0)
    swings = weights @ (others_hold & (np.abs(excess) < errors)) / 2
    stderr = np.hypot(np.linalg.norm(swings, axis=1), (p_feasible - holds @ weights) / 2)
    if not builds.is_exact:
        stderr = np.hypot(stderr, share_error(holds @ weights, len(weights)))
    p_doubtful = weights @ (p_breaks * holds[..., None])
    p_equal = _chances_of_equalities(posterior, designs)
    p_doubtful = np.hstack([p_doubtful[:, :-1], 1 - p_equal, p_doubtful[:, -1:]])
    p_feasible = np.clip(p_feasible * p_equal.prod(axis=1), 0, 1)

    samples = builds.values[..., :n_obj]
    F_error = objective_errors(posterior, asked.objectives, designs, rng)
    if asked.mvar:
        # Bounds are promises, so they take the models' errors on the safe side.
        F = _bounds(samples, excess, errors, X, context, builds) + F_error
        sampling = samples.std(axis=1) / np.sqrt(len(weights)) * (not builds.is_exact)
    elif n_obj:
        found = independent_estimate(
            context.model_sampler(posterior),
            Reduction(asked.objectives),
            context.space.from_numbers(designs),
            Batches.of(context.inputs, max(_OBJECTIVE_SAMPLES, 4 * asked.useful_samples(False))),
            rng,
        )
        F, sampling = found.F, found.F_stderr
    else:
        F = sampling = F_error
    F_stderr = np.hypot(sampling, F_error)
    return Estimates(F, F_stderr, F_error, samples.std(axis=1), p_feasible, stderr, p_doubtful)


def _bounds(
    F: np.ndarray,
    excess: np.ndarray,
    errors: np.ndarray,
    X: np.ndarray,
    context: Context,
    builds: Builds,
) -> np.ndarray:
    """The `MVaR` bounds (n, n_obj); inf for a design of which too few builds pass."""
    asked = context.requirements
    assert asked.mvar is not None
    weights = builds.weights if np.ptp(builds.weights) else None
    passes, rays = (excess + errors <= 0).all(axis=2), directions_in(X, asked)
    return joint_bounds(F, passes, asked.mvar.alpha, rays, weights=weights)[:, 0]


def _chances_of_equalities(posterior: Posterior, X: np.ndarray) -> np.ndarray:
    if len(columns := posterior.equalities) == 0:
        return np.empty((len(X), 0))
    points = posterior.encoding.nominal_points(X)
    U = posterior.encoding.features(points)
    changes = posterior.changes(points, posterior.latent(U), posterior.deviations(U))[0]
    H, errors = posterior.predict(points)[:, columns], np.linalg.norm(changes, axis=1)[:, columns]
    outside = [_chance_above_zero(side * H - EQUALITY_TOLERANCE, errors) for side in (1, -1)]
    return 1 - outside[0] - outside[1]


def _chance_above_zero(values: np.ndarray, errors: np.ndarray) -> np.ndarray:
    is_sure = np.abs(values) >= 8 * errors
    return np.where(is_sure, values > 0, ndtr(values / np.where(is_sure, np.inf, errors)))
