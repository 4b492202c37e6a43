"""Constraints with a `Reliability`, judged on the models by the methods of `reliability`."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np
from scipy.special import ndtri

from pymoo_robust.algorithms.surrogate.posterior import Caution
from pymoo_robust.evaluation.sampler import Sampler
from pymoo_robust.reliability.failure_rates import FailureProbability
from pymoo_robust.reliability.final_check import estimate_rates, judge_rates
from pymoo_robust.reliability.limit_state import moves_at
from pymoo_robust.reliability.reference_designs import ReferenceDesigns
from pymoo_robust.uncertainty.reliability import Reliability

_REFERENCE_CALLS, _SURVEY_CALLS = 1500, 300  # of the models, for each reference design
_CHECK_CALLS, _MOST_CHECK_CALLS = 20_000, 150_000  # for each design (±3%), and for all
_JITTER = 0.3  # standard deviations, by which calls scatter about a worst point
_ELSEWHERE = 0.15  # of the builds go in any direction, since a limit may fail in several ways
_INSIDE = 0.97  # of a worst point's distance; the point itself would break on the least error
_MIRRORED_GROWTH = 1.5  # up to it, the logarithm of a rate is nearly linear in the shift
INTERVAL_REACH = 2.0  # standard errors of the models, as in a 95% interval


class FailureTargets:
    """Finds where designs X, rows of numbers (n, n_var), come closest to failing.

    Args:
        limit_states: Gives a sampler of the models' limit states, with some caution.
        fraction: The part of each target that `margins` aims at.

    Attributes:
        columns: The inequalities that have a target, (n_limits,).
    """

    def __init__(
        self,
        limit_states: Callable[[Caution], Sampler],
        rates: tuple[Reliability, slice | list[int]],
        fraction: float = 1.0,
    ) -> None:
        self._limit_states, self._sampler = limit_states, limit_states(0.0)
        self._references = ReferenceDesigns(self._sampler, *rates, fraction=fraction)
        self._designs = self._sampler.space.from_numbers
        self.columns = self._references.columns

    @property
    def has_worst_points(self) -> bool:
        """False where all outcomes are gone through instead."""
        return not self._references.is_exact

    def refresh(
        self, X: np.ndarray, n: int, effort: int, rng: np.random.Generator, caution: Caution = 0.0
    ) -> None:
        """Measure up to n of the designs X with care, and survey those between them."""
        references, models, designs = (
            self._references,
            self._limit_states(caution),
            self._designs(X),
        )
        each = effort * max(
            _REFERENCE_CALLS * models.calls_per_build, 2 * references.least_calls(models)
        )
        spread = np.unique(np.linspace(0, len(X) - 1, n).astype(int))
        references.refresh(models, designs[spread], each * len(spread), rng)
        if len(X) > len(spread):
            n_calls = effort * _SURVEY_CALLS * n * models.calls_per_build
            references.survey(models, designs, n_calls, rng)

    def margins(self, X: np.ndarray, caution: Caution) -> np.ndarray:
        """(n, n_limits) on the models' scales, at most 0 where the target is met."""
        return self._references.margins(self._limit_states(caution), self._designs(X))

    def moves_near_failure(self, X: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        """For each design a move near one of its worst points, (n, width)."""
        known, reserves = self._references.nearest(self._designs(X)), self._reserves(X)
        # The limits that are nearest to their target are drawn most often.
        limits = (reserves - rng.gumbel(size=reserves.shape)).argmin(axis=1)
        U = np.empty((len(X), self._sampler.inputs.n_dims))
        for u, margins, limit in zip(U, known, limits, strict=True):
            ways = [point.u for point in margins.points if point.limit == limit]
            u[:] = ways[rng.integers(len(ways))]
        noise, lengths = rng.standard_normal(U.shape), np.linalg.norm(U, axis=1, keepdims=True)
        anywhere = lengths * noise / np.linalg.norm(noise, axis=1, keepdims=True)
        U = np.where(rng.random(lengths.shape) < _ELSEWHERE, anywhere, U + _JITTER * noise)
        return moves_at(self._sampler.inputs, U)

    def hardest_moves(self, x: np.ndarray) -> np.ndarray:
        """Of one design (1, n_var): just short of each worst point, the tightest first."""
        points = self._references.nearest(self._designs(x))[0].worst()
        U = np.array([points[j].u for j in np.argsort(self._reserves(x)[0])])
        return moves_at(self._sampler.inputs, _INSIDE * U)

    def estimate(self, X: np.ndarray, rng: np.random.Generator) -> FailureProbability:
        """The rates of the designs X, with the models' errors in their intervals.

        The ends are those of the models shifted towards failure, and away from it.
        """
        likely, worst = (self._rates(X, caution, rng) for caution in (0.0, INTERVAL_REACH))
        # Where the shift raises no interval by much, its mirror image saves a third estimate.
        growth = np.maximum(worst.high / np.maximum(likely.high, 1e-300), 1)
        low, low_each = likely.low / growth, likely.low_each / growth[:, None]
        if np.quantile(growth, 0.9) > _MIRRORED_GROWTH:
            best = self._rates(X, -INTERVAL_REACH, rng)
            low, low_each = (
                np.minimum(likely.low, best.low),
                np.minimum(likely.low_each, best.low_each),
            )
        high, high_each = (
            np.maximum(likely.high, worst.high),
            np.maximum(likely.high_each, worst.high_each),
        )
        return replace(likely, low=low, high=high, low_each=low_each, high_each=high_each)

    def judge(self, rates: FailureProbability, is_claimed: np.ndarray) -> dict[str, np.ndarray]:
        """The result's failure rates and verdicts; warns of claimed designs that miss."""
        return judge_rates(rates, self._references, self._sampler.inputs, is_claimed)

    def _rates(self, X: np.ndarray, caution: float, rng: np.random.Generator) -> FailureProbability:
        models = self._limit_states(caution)
        n_calls = min(_CHECK_CALLS * len(X), _MOST_CHECK_CALLS) * models.calls_per_build
        G = self.margins(X, caution)
        return estimate_rates(models, self._references, self._designs(X), G, n_calls, rng)

    def _reserves(self, X: np.ndarray) -> np.ndarray:
        """By how much each reliability index exceeds its target, (n, n_limits)."""
        known, G = self._references.nearest(self._designs(X)), self.margins(X, 0.0)
        betas = np.minimum([each.betas(g) for each, g in zip(known, G, strict=True)], 30)
        return betas + ndtri(self._references.targets)
