"""The acquisition rule: where the simulator is called next.

Candidates are builds of the predicted front, and of the optimistic one that a lower confidence
bound gives (Cox and John, 1997). Among them, calls go one by one to where the most weighted
variance is left, as in MacKay's (1992) active learning; a pending call takes variance away without
a value. An objective weighs by the front's extent, and a constraint only where it may be active,
as in the targeted design of Picheny et al. (2010). `edges` weighs the limits that stay vague.
"""

from typing import NamedTuple, Protocol

import numpy as np
from scipy.special import ndtr

from pymoo_robust.algorithms.surrogate.edges import (
    CENSORED,
    KINKED,
    LABELLED,
    edge_worth,
    feasible_calls,
    front_gains,
)
from pymoo_robust.algorithms.surrogate.failure_targets import FailureTargets
from pymoo_robust.algorithms.surrogate.posterior import Posterior
from pymoo_robust.evaluation.call_table import join_points
from pymoo_robust.surrogates.batches import farthest_first, most_informative
from pymoo_robust.uncertainty.inputs import Points

PREDICTED, OPTIMISTIC, SPREAD = range(3)

_NEAR_FAILURE = 0.7  # of the builds, under a Reliability, lie near a worst point
_IN_TAILS = 0.15  # of the builds have their parameters spread to the models' reach, or a rare row
_ANY_CORNER = 0.2  # of the builds take a random corner, lest the models misjudge which is worst
_CONSTRAINT_WEIGHT = 3.0  # an error at a limit loses a whole design, not a little of one objective
_VAGUE = 0.01  # of a limit's spread; with a larger error, where its edge lies is the open question
# Of the extent. The second keeps a front of one design from putting every error at the first.
_MOST_ERROR, _TYPICAL_ERROR = 0.3, 0.1
_SPREAD_WEIGHT = 1e-3  # once the front is known that well, the rest of the space gets the calls


class Candidates(NamedTuple):
    """Points that may be called.

    Attributes:
        sources: PREDICTED, OPTIMISTIC or SPREAD, (n,).
        extent: That of the predicted front, (n_obj,).
        scatter: How far each limit's excess varies between the builds of a design, (n_limits,).
    """

    points: Points
    sources: np.ndarray
    extent: np.ndarray
    scatter: np.ndarray


class Acquisition(Protocol):
    """What the loop needs of an acquisition rule. It keeps no state."""

    def builds_of(
        self,
        posterior: Posterior,
        X: np.ndarray,
        targets: FailureTargets | None,
        notable: np.ndarray,
        rng: np.random.Generator,
    ) -> Points:
        """One point for each of the designs X, (n, n_var)."""

    def choose(
        self, posterior: Posterior, candidates: Candidates, pending: Points, n: int, n_made: int
    ) -> list[int]:
        """Up to n rows of the candidates, after `n_made` calls, the pending ones included."""


class FrontVariance:
    """The default `Acquisition`."""

    def builds_of(
        self,
        posterior: Posterior,
        X: np.ndarray,
        targets: FailureTargets | None,
        notable: np.ndarray,
        rng: np.random.Generator,
    ) -> Points:
        encoding, inputs = posterior.encoding, posterior.encoding.inputs
        unit = rng.random((len(X), inputs.n_dims))
        tails = np.flatnonzero(rng.random(len(X)) < _IN_TAILS)
        first = inputs.tolerances.n_dims
        unit[tails, first:] = ndtr(encoding.reach * (2 * unit[tails, first:] - 1))
        if len(notable):
            rare = notable[rng.integers(len(notable), size=len(tails))]
            unit[tails] = np.where(np.isnan(rare), unit[tails], rare)
        moves = inputs.at(unit)
        if targets and targets.has_worst_points:
            is_near = rng.random((len(X), 1)) < _NEAR_FAILURE
            moves = np.where(is_near, targets.moves_near_failure(X, rng), moves)
        points = encoding.builds(X, moves[:, None])
        return points[needed_corners(posterior, points, rng)] if inputs.corners else points

    def choose(
        self, posterior: Posterior, candidates: Candidates, pending: Points, n: int, n_made: int
    ) -> list[int]:
        models, n_pending = posterior.models, len(pending)
        U = posterior.encoding.features(join_points(pending, candidates.points))
        if models.is_stuck:  # the fronts then know no way towards a feasible design
            rows = np.argsort(candidates.sources != SPREAD, kind="stable")
            rows = rows[: max(n, np.sum(candidates.sources == SPREAD))]
            known = np.vstack([posterior.called_inputs, U[:n_pending]])
            return rows[farthest_first(U[n_pending:][rows], known, n)].tolist()
        covariances = [models.covariance(j, U) for j in range(posterior.n_latent - 1)]
        noises = list(models.noises)
        if posterior.failure:
            covariances.append(posterior.failure.covariance(U))
            noises.append(posterior.failure.noise)
        errors = np.zeros((len(U), posterior.n_latent))
        errors[:, : len(noises)] = np.sqrt(np.maximum(np.diagonal(covariances, 0, 1, 2).T, 1e-30))
        weights, is_lost = _weights(posterior, candidates, U[n_pending:], errors[n_pending:])

        worth = np.zeros((n_pending + n, len(noises), len(U)))
        worth[np.arange(n_pending), :, np.arange(n_pending)] = 1  # so that these are taken first
        new, turn = worth[n_pending:, :, n_pending:], n_made + np.arange(n)
        new[:] = weights.T[: len(noises)] ** 2
        # Every other call goes to the predicted front, or the optimistic one would take them all.
        # While nothing is known to be feasible it may lie in a dead end, so the whole space does.
        rests = candidates.sources != SPREAD if is_lost else candidates.sources == OPTIMISTIC
        new[turn % 2 == 1] *= np.where(rests, 1e-12, 1)
        chosen = most_informative(np.array(covariances), np.array(noises), worth)
        return [row - n_pending for row in chosen if row >= n_pending][:n]


def _weights(
    posterior: Posterior, candidates: Candidates, U: np.ndarray, errors: np.ndarray
) -> tuple[np.ndarray, bool]:
    """What a unit of each latent value's error matters at each candidate, (n, n_latent).

    Also whether the search is lost: no call is feasible, and the models cannot say what is.
    """
    points, Z, n_obj = candidates.points, posterior.latent(U), posterior.n_obj
    of_values, of_excess = posterior.changes(points, Z, errors)
    values = posterior.values(points, Z[:, None])[:, 0]
    excess, variances = posterior.excess(values), (of_excess**2).sum(axis=1) + 1e-300
    margins = (excess / np.sqrt(variances)).clip(-40, 40)
    stakes = _CONSTRAINT_WEIGHT * np.exp(-(excess**2) / (8 * variances + 2 * candidates.scatter**2))
    if (is_vague := np.median(variances, axis=0) > _VAGUE**2).any():
        models = posterior.models
        kinds = np.select([models.is_flag, models.is_stepped], [LABELLED, CENSORED], KINKED)
        kinds = (np.append(kinds, LABELLED)[:, None] * of_excess.any(axis=0)).max(axis=0)
        gains = front_gains(values[:, :n_obj], feasible_calls(posterior), candidates.extent[:n_obj])
        stakes[:, is_vague] = (edge_worth(margins, gains, kinds) / np.sqrt(variances))[:, is_vague]
    of_objectives = _shares_of_extent(posterior, of_values[..., :n_obj], candidates.extent[:n_obj])
    harms = [of_objectives, of_excess * stakes[:, None]]
    weights = np.linalg.norm(np.dstack(harms), axis=2) / np.maximum(errors, 1e-300)
    weights += _CONSTRAINT_WEIGHT * (of_values[..., posterior.equalities] > 0).any(axis=2)
    # Among many limits nearly every call breaks one, however well they are known.
    is_shown = not is_vague.any() and (excess <= 0).all(axis=1).any()
    is_lost = not (len(feasible_calls(posterior)) or is_shown)
    if not is_lost:
        weights[candidates.sources == SPREAD] = _SPREAD_WEIGHT
    # A call that fails teaches the responses nothing, and one under a penalty only the limits.
    weights[:, :-1] *= ndtr(-margins[:, -1:]) ** 2
    if posterior.models.has_penalties:
        lost = [j for j in posterior.objective_responses if not of_excess[:, j].any()]
        weights[:, lost] *= ndtr(-margins).prod(axis=1, keepdims=True) ** 2
    return weights, is_lost


def _shares_of_extent(posterior: Posterior, errors: np.ndarray, extent: np.ndarray) -> np.ndarray:
    """The objectives' errors (n, n_latent, n_obj) as far as they count, in shares of the extent.

    Where calls give no values, a model's guesses may be wrong by any amount and no call there can
    mend them. Uncapped, they would outweigh any chance of failing and take every call.
    """
    if not (posterior.failure or posterior.models.has_penalties):
        return errors / extent
    typical = np.median(np.linalg.norm(errors, axis=1), axis=0)
    return np.minimum(errors / np.maximum(extent, typical / _TYPICAL_ERROR), _MOST_ERROR)


def needed_corners(posterior: Posterior, points: Points, rng: np.random.Generator) -> np.ndarray:
    """For each build, the row of the corner at which an objective or a near limit is worst."""
    n_corners = posterior.encoding.inputs.n_corners
    values = posterior.predict(points)
    n = len(values) // n_corners
    is_modelled = np.append(~posterior.outputs.is_known, posterior.failure is not None)
    F = values[:, : posterior.n_obj][:, is_modelled[: posterior.n_obj]].reshape(n, n_corners, -1)
    excess = posterior.excess(values)[:, is_modelled[posterior.limits]].reshape(n, n_corners, -1)
    corners = rng.integers(n_corners, size=n)
    options = list(np.nan_to_num(F).argmax(axis=1).T)
    if excess.size:
        options += [excess.max(axis=2).argmax(axis=1)] * (1 + len(options))
    if options:
        needed = np.array(options)[rng.integers(len(options), size=n), np.arange(n)]
        corners = np.where(rng.random(n) < _ANY_CORNER, corners, needed)
    return np.arange(n) * n_corners + corners
