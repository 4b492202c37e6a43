"""The short searches on the models between batches, and the candidates for calls that they give."""

from typing import NamedTuple

import numpy as np

from pymoo_robust.algorithms.surrogate.acquisition import (
    OPTIMISTIC,
    PREDICTED,
    SPREAD,
    Acquisition,
    Candidates,
)
from pymoo_robust.algorithms.surrogate.context import Context
from pymoo_robust.algorithms.surrogate.edges import promising_designs
from pymoo_robust.algorithms.surrogate.evolution import Evolution, Scored
from pymoo_robust.algorithms.surrogate.failure_targets import FailureTargets
from pymoo_robust.algorithms.surrogate.linear_programming import descend
from pymoo_robust.algorithms.surrogate.posterior import Posterior
from pymoo_robust.algorithms.surrogate.score import RobustScore
from pymoo_robust.evaluation.call_table import join_points
from pymoo_robust.uncertainty.stencils import stencil

POP_SIZE, _GENERATIONS = 40, 12  # short, since each search goes on from the last
TRADE_OFF = 0.02  # no call is spent on a gain of 1 for a loss of 50
_DESCENTS, _DESCENT_STEPS, _DESCENT_EVERY = 12, 12, 4  # they cost as much as the rest of a round
_NEAR, _FAR = 0.08, 0.35  # the move limit from the front, and from a random design
_OPTIMISM = 2.0  # deviations; taking turns of 1 to 3 gained nothing
_FEWEST_SAMPLES, _MOST_SAMPLES = 8, 64
_SHARE_SAMPLES, _FAILING_SAMPLES, _MOST_SHARE_SAMPLES = 64, 4, 512  # to place a failing share
_FEWEST_LEADERS, _CANDIDATES, _SPREAD_CANDIDATES = 5, 100, 20
_PROMISING_SHARE = 0.7  # of the optimistic candidates give way to likelier ones at an edge
_REFERENCE_DESIGNS = 3  # both ends of the front and its middle


class Fronts(NamedTuple):
    """The populations that one search hands to the next.

    Attributes:
        predicted: The best designs by the models' predictions.
        optimistic: The best designs if the models' errors turn out well.
        n_searches: How many searches there have been.
    """

    predicted: Scored
    optimistic: np.ndarray
    n_searches: int


class FrontSearch:
    """One round of searches on the present models."""

    def __init__(self, context: Context, posterior: Posterior, rng: np.random.Generator) -> None:
        self._context, self._posterior, self._rng = context, posterior, rng
        self._evolution = context.evolution(posterior, TRADE_OFF, rng)
        self._moves = context.catalogue_moves(posterior, rng)
        self._targets: FailureTargets | None = None
        self._n_var = context.space.n_var

    def predict(self, last: Fronts | None, called: np.ndarray) -> Fronts:
        """Move the predicted front to the present models; `called` are the new designs."""
        context, rng = self._context, self._rng
        optimistic = last.optimistic if last else context.random_designs(POP_SIZE, rng)
        new = np.hstack([called, rng.random((len(called), optimistic.shape[1] - self._n_var))])
        starts = [optimistic, context.requirements.search_space.snap(new)]
        self._typical = in_order(self._evolution, last.predicted) if last else optimistic[:8]
        if context.requirements.needs_worst_points:
            self._targets = context.failure_targets(self._posterior)
            X = self._typical[: None if last else 1, : self._n_var]
            self._targets.refresh(X, _REFERENCE_DESIGNS, 1, rng)
        score, n_searches = self._score(0), last.n_searches if last else 0
        if last:
            starts.append(last.predicted.X)
            if n_searches % _DESCENT_EVERY == 2:
                starts.append(descents(context, self._evolution, score, last.predicted, rng).X)
        return Fronts(self._search(score, starts), optimistic, n_searches + 1)

    def propose(
        self, fronts: Fronts, acquisition: Acquisition, n_calls: int
    ) -> tuple[Fronts, Candidates]:
        """Candidates for about `n_calls` calls."""
        context, posterior, rng = self._context, self._posterior, self._rng
        starts = [fronts.predicted.X, fronts.optimistic, context.random_designs(POP_SIZE, rng)]
        optimistic = self._search(self._score(-_OPTIMISM), starts)

        size = max(_CANDIDATES, 2 * n_calls)
        X = np.vstack([self._leaders(each, size) for each in (fronts.predicted, optimistic)])
        extent = self._evolution.extent(fronts.predicted.F)
        n = round(_PROMISING_SHARE * size) if posterior.has_edges else 0
        if n:
            X[size : size + n] = context.repair(
                promising_designs(posterior, X[:size], X[size:], extent, n, rng)
            )
        builds = acquisition.builds_of(posterior, X, self._targets, context.notable, rng)
        spread = context.spread(max(_SPREAD_CANDIDATES, n_calls), rng, rare=False)
        points = join_points(builds, spread)
        # The promising designs count as predicted, since they are weighed by their chance.
        sources = np.repeat([PREDICTED, OPTIMISTIC, SPREAD], [size + n, size - n, len(spread)])
        centres = context.encoding.first_centres(X)
        at_builds, at_centres = (posterior.excess(posterior.predict(p)) for p in (builds, centres))
        scatter = np.abs(at_builds - at_centres).mean(axis=0)
        is_sound = context.known.hold(points)
        candidates = Candidates(points[is_sound], sources[is_sound], extent, scatter)
        return fronts._replace(optimistic=optimistic.X), candidates

    def _search(self, score: RobustScore, starts: list[np.ndarray]) -> Scored:
        return self._evolution.run(score, np.vstack(starts), POP_SIZE, _GENERATIONS, self._moves)[0]

    def _score(self, caution: float) -> RobustScore:
        context, asked = self._context, self._context.requirements
        n_samples = np.clip(asked.useful_samples() / 2, _FEWEST_SAMPLES, _MOST_SAMPLES)
        if asked.allowed_share is not None:
            n_samples = np.clip(
                _FAILING_SAMPLES / max(asked.allowed_share, 1e-9),
                _SHARE_SAMPLES,
                _MOST_SHARE_SAMPLES,
            )
        n_samples = max(
            2 * round(n_samples / 2), 2 * ((context.inputs.n_rows(_MOST_SAMPLES) + 1) // 2)
        )
        draws = stencil(context.inputs, n_samples, self._rng)
        return context.score(
            self._posterior, draws, self._typical, self._rng, caution=caution, targets=self._targets
        )

    def _leaders(self, pop: Scored, n: int) -> np.ndarray:
        """n designs drawn from the front and its nearest misses, or from the best few."""
        X = np.vstack([self._evolution.front(pop).X, pop.X[self._evolution.near_misses(pop)[:2]]])
        X = np.vstack([X, pop.X[len(X) : _FEWEST_LEADERS]])
        return X[self._rng.integers(len(X), size=n), : self._n_var]


def in_order(evolution: Evolution, pop: Scored) -> np.ndarray:
    """The best designs of `pop`, by their first objective."""
    front = evolution.front(pop)
    return front.X[front.F[:, 0].argsort()]


def descents(
    context: Context,
    evolution: Evolution,
    score: RobustScore,
    pop: Scored,
    rng: np.random.Generator,
    n_random: int = _DESCENTS,
) -> Scored:
    """The best finds of descents from the ends of `pop`'s front, and from random designs."""
    front, space = evolution.front(pop), context.requirements.search_space
    n_obj, extent = front.F.shape[1], evolution.extent(front.F)
    # Each random path makes for a place beyond the front, and every third for one of its ends.
    goals = front.F[rng.integers(len(front.F), size=n_random)] - 0.1 * extent
    ends = front.F.min(axis=0) + extent * (100 - 101 * np.eye(n_obj))
    goals[::3] = np.resize(rng.permutation(ends), goals[::3].shape)
    X = np.vstack([front.X[front.F.argmin(axis=0)], context.random_designs(n_random, rng)])
    move_limits, goals = np.repeat([_NEAR, _FAR], [n_obj, n_random]), np.vstack([ends, goals])
    found = descend(score.groups, space, X, goals, extent, move_limits, _DESCENT_STEPS)
    return evolution.survivors(found, 2 * len(X))
