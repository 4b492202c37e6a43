"""The last, long search on the models, with their errors counted against each design."""

import moocore
import numpy as np

from pymoo_robust.algorithms.surrogate.caution import (
    AT_LIMITS,
    AT_OBJECTIVES,
    STEPS_DOWN,
    holds_back,
    volume_gain,
)
from pymoo_robust.algorithms.surrogate.context import Context
from pymoo_robust.algorithms.surrogate.doubts import FEW, doubts_about_edges
from pymoo_robust.algorithms.surrogate.estimates import Builds
from pymoo_robust.algorithms.surrogate.evolution import Scored, evenly_spaced
from pymoo_robust.algorithms.surrogate.failure_targets import INTERVAL_REACH, FailureTargets
from pymoo_robust.algorithms.surrogate.fronts import TRADE_OFF, Fronts, descents, in_order
from pymoo_robust.algorithms.surrogate.linear_programming import ScoreGroups, polish
from pymoo_robust.algorithms.surrogate.posterior import Posterior
from pymoo_robust.algorithms.surrogate.score import RobustScore, with_slopes_of
from pymoo_robust.uncertainty.inputs import Draws
from pymoo_robust.uncertainty.stencils import stencil

_TRADE_OFF = 0.001  # the result may hold what the calls would not pay for
_LEAST_POP_SIZE, _GENERATIONS, _DESCENTS = 50, 60, 24
_FEWEST_SAMPLES, _MOST_SAMPLES, _CHECK_SAMPLES = 24, 4096, 256
_ROUNDS, _GROWTH = 4, 16  # at most, in which the samples grow at most so many times
_SLOPE_SAMPLES = 2  # where the responses are nearly linear, every build has the same slopes
_FEW_DESIGNS, _FINE_MOVE_LIMITS = 5, (0.006, 0.002)  # so few can afford more, in short steps
_SAFE = 0.8  # of the shortfall that is still accepted, which leaves room for chance
_REFERENCE_DESIGNS, _REFERENCE_EFFORT, _SINGLE_EFFORT = 8, 3, 10  # one design can have more
# Of a target, so that the check's interval can end below it. That of one design is narrow enough.
_RATE_FRACTION = 0.9
_SHARE_SAMPLES, _FAILING_SAMPLES = 256, 10  # while searching under a failing share
_SHARE_BUILDS, _FEWEST_DECIDING, _MOST_DECIDING = 2**18, 2**10, 2**14  # to decide: all, and each
_LIMIT_SAMPLES = 2048  # place a share of 5% within a few tenths of a point
_NEAR_LIMIT, _NEAR_DESIGNS = 0.05, 60  # in excess, which is a fifth of the share; and so many
_SHARE_FRACTION = 0.97  # of an allowed share that is counted; a count of 2**14 is about that good


class FinalSearch:
    """Finds up to `size` designs, or else the least infeasible one.

    Attributes:
        targets: What it has learnt of the designs' failure rates, if there is a `Reliability`.
        doubts: Why the edges that hold the designs back are not to be trusted, if they are not.
    """

    def __init__(
        self, context: Context, posterior: Posterior, size: int, rng: np.random.Generator
    ) -> None:
        self._context, self._posterior, self._size, self._rng = context, posterior, size, rng
        self._asked, self._space = context.requirements, context.requirements.search_space
        self._evolution = context.evolution(posterior, _TRADE_OFF, rng)
        self.targets: FailureTargets | None = None
        if self._asked.rates:
            fraction = _RATE_FRACTION if self._asked.n_obj > 1 else 1.0
            self.targets = context.failure_targets(posterior, fraction)
        self.doubts: list[str] = []
        self._in_quadrature = False
        has_target = self._asked.mvar is None and self._asked.allowed_share != 1
        self._caution = np.full(len(context.outputs.names) + 1, AT_OBJECTIVES)
        self._caution[posterior.limits] = AT_LIMITS if has_target else AT_OBJECTIVES

    def run(self, fronts: Fronts) -> tuple[Scored, Builds]:
        """The designs, and fresh samples of them."""
        starts = np.vstack([fronts.predicted.X, fronts.optimistic])
        if self._asked.allowed_share is not None:
            return self._under_failing_share(fronts.predicted, starts)
        best, builds = self._under_own_measures(fronts.predicted, starts)
        if self.targets or (best.cv.all() and fronts.predicted.cv.all()):
            return best, builds
        if best.cv.all() or holds_back(self._posterior, best.X, builds, self._rng):
            self.doubts = doubts_about_edges(self._posterior)
            return self._with_less_caution(fronts.predicted, starts, best, builds)
        return best, builds

    def _with_less_caution(
        self, predicted: Scored, starts: np.ndarray, best: Scored, builds: Builds
    ) -> tuple[Scored, Builds]:
        """`best` and its `builds`, or those of a step down that gains enough."""
        posterior, evolution = self._posterior, self._evolution
        self._in_quadrature = bool(self._asked.needs_only_sign.all())
        for deviations, least_gain in STEPS_DOWN:
            if self.doubts and not best.cv.all():  # the errors themselves are then in doubt
                break
            is_step = deviations < AT_LIMITS or self._in_quadrature
            boldest = Scored.join(predicted, best)  # no step gains more than no caution at all
            if is_step and volume_gain(boldest, best, evolution, posterior.gains) > least_gain:
                self._caution[posterior.limits] = deviations
                bolder = self._under_own_measures(predicted, np.vstack([starts, best.X]))
                if volume_gain(bolder[0], best, evolution, posterior.gains) > least_gain:
                    best, builds = bolder
        return best, builds

    def _under_own_measures(self, best: Scored, starts: np.ndarray) -> tuple[Scored, Builds]:
        context, targets, rng = self._context, self.targets, self._rng
        # A constraint's worst case starts with the fewest samples, which grow if they are short.
        useful = 4 * self._asked.useful_samples(with_worst_case=False)
        n_samples = min(max(_FEWEST_SAMPLES, useful), _MOST_SAMPLES)
        n_fresh, most = (
            max(_CHECK_SAMPLES, 1 << (4 * n_samples - 1).bit_length()),
            _GROWTH * n_samples,
        )
        for done in range(_ROUNDS):
            self._refresh_targets(best)
            score = self._score(
                stencil(context.inputs, n_samples, rng), best, True, targets=targets
            )
            if done == 0:
                starts = self._with_descents(score, starts)
            else:  # a search would lose whole pieces of the front that now just miss a limit
                best = self._polish(score, score(best.X))
            if done == 0 or np.mean(best.cv > 0) > FEW / 2:
                starts, best, _ = self._search(score, np.vstack([starts, best.X]))
                best = self._polish(score, best)
            best = self._evolution.front(best)
            builds = Builds.draw(self._posterior, best.X, n_fresh, rng)
            # Where several limits meet, a few shared builds leave gaps that add up.
            short = np.quantile(builds.shortfalls(context), 1 - FEW / 2) / _SAFE
            grown = min(n_samples * 2 ** int(np.ceil(np.log2(max(short, 1)))), most, _MOST_SAMPLES)
            # The first search moves the designs away from where their worst points were found.
            if best.cv.any() or not (grown > n_samples or (targets and done == 0)):
                break
            n_samples = grown
        return best, builds

    def _under_failing_share(self, best: Scored, starts: np.ndarray) -> tuple[Scored, Builds]:
        """A search on few samples and linear responses makes a short list, and many decide."""
        allowed, space = self._asked.allowed_share or 1e-9, self._context.space
        n_samples = np.clip(_FAILING_SAMPLES / allowed, _SHARE_SAMPLES, _FEWEST_DECIDING)
        score = self._score(self._sobol(n_samples), best, may_expand=True)
        starts = self._with_descents(score, starts)
        pop, best, seen = self._search(score, starts, _GENERATIONS // 2)
        starts = np.vstack([pop, starts])
        if self._asked.mvar:  # bounds move in steps, which a polish on few designs cannot follow
            starts = np.vstack([self._polish(score, best).X, starts])
            score = self._score(self._sobol(_FEWEST_DECIDING), best, strictness=_SHARE_FRACTION)
            best = self._search(score, starts, _GENERATIONS // 2)[1]
        elif space.catalogues:
            best = self._decide(*self._catalogue_short_list(starts, best, seen))
        else:
            best = self._decide(np.unique(best.X, axis=0), best)
        self._refresh_targets(best)
        n_corners = self._context.inputs.n_corners
        n_fresh = np.clip(4 * _SHARE_BUILDS / len(best.X) / n_corners, 4096, 4 * _MOST_DECIDING)
        return best, Builds.draw(self._posterior, best.X, 2 ** int(np.log2(n_fresh)), self._rng)

    def _catalogue_short_list(
        self, starts: np.ndarray, best: Scored, seen: Scored
    ) -> tuple[np.ndarray, Scored]:
        """No descent can move stock parts onto a limit, so a search on more samples does."""
        if self._asked.allowed_share != 1:
            draws = self._sobol(_LIMIT_SAMPLES)
            score = self._score(draws, best, may_expand=True, strictness=_SHARE_FRACTION)
            starts = np.vstack([starts, self._short_list(best, seen)])
            _, best, seen = self._search(score, starts, _GENERATIONS // 2)
        return self._short_list(best, seen), best

    def _decide(self, X: np.ndarray, typical: Scored) -> Scored:
        """The front among the designs X, counted on many samples and polished where it can be."""
        evolution, space = self._evolution, self._context.space
        # Stock parts cannot be nudged back from a limit, so their count has to be closer.
        n_builds = _SHARE_BUILDS * (4 if space.catalogues else 1 / self._context.inputs.n_corners)
        n_samples = np.clip(n_builds / len(X), _FEWEST_DECIDING, _MOST_DECIDING)
        score = self._score(self._sobol(n_samples), typical, strictness=_SHARE_FRACTION)
        best = score(X)
        if space.is_continuous.any():
            n_polished = len(evolution.front(best).X) + 4 * bool(space.catalogues)
            best = self._polish(score, evolution.survivors(best, n_polished))
        return evolution.survivors(evolution.front(best), self._size)

    def _short_list(self, best: Scored, seen: Scored) -> np.ndarray:
        """The front, its runners-up, and the designs that a better count may move past a limit."""
        runners_up = self._evolution.survivors(seen, 3 * len(best.X) + 10)
        near = seen.take(np.abs(seen.excess[:, 0]) < _NEAR_LIMIT)
        if len(near.X):
            ranks = moocore.pareto_rank(np.hstack([near.F, near.excess]))
            near = near.take(np.argsort(ranks, kind="stable")[:_NEAR_DESIGNS])
        return np.unique(np.vstack([best.X, runners_up.X, near.X]), axis=0)

    def _sobol(self, n_samples: float) -> Draws:
        return self._context.inputs.draw("sobol", 2 ** int(np.log2(n_samples)), self._rng)

    def _score(
        self, draws: Draws, typical: Scored, may_expand: bool = False, **options: object
    ) -> RobustScore:
        X = self._evolution.front(typical).X
        return self._context.score(
            self._posterior,
            draws,
            X[self._rng.permutation(len(X))],
            self._rng,
            caution=self._caution,
            in_quadrature=self._in_quadrature,
            may_expand=may_expand,
            **options,
        )

    def _refresh_targets(self, best: Scored) -> None:
        if self.targets:
            X = in_order(self._evolution, best)
            effort = _REFERENCE_EFFORT if len(X) > 1 else _SINGLE_EFFORT
            self.targets.refresh(X, _REFERENCE_DESIGNS, effort, self._rng, INTERVAL_REACH)

    def _with_descents(self, score: RobustScore, starts: np.ndarray) -> np.ndarray:
        evolution = self._context.evolution(self._posterior, TRADE_OFF, self._rng)
        found = descents(self._context, evolution, score, score(starts), self._rng, _DESCENTS)
        return np.vstack([starts, found.X])

    def _polish(self, score: RobustScore, best: Scored) -> Scored:
        extent = self._evolution.extent(best.F)
        groups: ScoreGroups = score.groups
        if score.is_linear and self._asked.allowed_share is None and not self.targets:
            draws = stencil(self._context.inputs, _SLOPE_SAMPLES, self._rng)
            groups = with_slopes_of(score, self._score(draws, best))
        best = polish(groups, self._space, best, extent)
        if len(best.X) <= _FEW_DESIGNS:
            for move_limit in _FINE_MOVE_LIMITS:
                best = polish(groups, self._space, best, extent, move_limit)
        return best

    def _search(
        self, score: RobustScore, X: np.ndarray, n_gen: int = _GENERATIONS
    ) -> tuple[np.ndarray, Scored, Scored]:
        """The last population, designs spread along its front, and all that were seen late."""
        evolution, moves = (
            self._evolution,
            self._context.catalogue_moves(self._posterior, self._rng),
        )
        pop, seen = evolution.run(score, X, max(self._size, _LEAST_POP_SIZE), n_gen, moves)
        if pop.F.shape[1] != 2:
            return pop.X, evolution.survivors(evolution.front(pop), self._size), seen
        front = evolution.front(seen)
        return pop.X, front.take(evenly_spaced(front.F, self._size)), seen
