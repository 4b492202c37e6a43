"""Reliability margins for a whole population, from a few designs that are measured with care.

Published methods that reuse worst points (see `margins`) follow one design. A front needs different
points along its length, so here each design borrows those of the nearest reference design.
"""

from typing import Any, NamedTuple

import numpy as np
from scipy.spatial.distance import cdist

from pymoo_robust.evaluation.sampler import Sampler
from pymoo_robust.reliability.inverse_form import WorstPoint
from pymoo_robust.reliability.limit_state import (
    LimitState,
    all_outcomes,
    calls_for,
    limit_values,
    moves_at,
    normal_space,
)
from pymoo_robust.reliability.margins import Margins
from pymoo_robust.reliability.quantile_shift import (
    exact_margins,
    least_calls,
    measure_margins,
    survey_points,
)
from pymoo_robust.reliability.tails import Sample
from pymoo_robust.space.space import Space
from pymoo_robust.uncertainty.inputs import Draws
from pymoo_robust.uncertainty.reliability import Reliability

_MAX_LISTED_ROWS = 50  # where only so many outcomes exist, every design goes through them all
_MAX_NEW_REFERENCES = 12  # at one refresh; surveys cover the front between them more cheaply
_MAX_SURVEYS = 400  # that are remembered: a few populations
_SURVEY_STEPS = 5  # of inverse FORM, from a neighbour's points
_SAME_PLACE = 0.02  # of the variables' ranges; so near a design needs no reference of its own
_SAMPLES = 1000  # that a reference should have, to give its rates to about 5%
_MOST_CALLS = 12  # times what a reference should have; more would gain nothing


class _Reference(NamedTuple):
    position: np.ndarray  # (n_var,), the design as numbers
    margins: Margins


class _Survey(NamedTuple):
    position: np.ndarray
    points: list[WorstPoint]


class ReferenceDesigns:
    """Tells at a few calls each whether designs meet a `Reliability`.

    `refresh` measures some designs, the references. Any other design is then evaluated at the worst
    points of the reference nearest to it. So refresh as the designs move, and once more when they
    have all but settled. Where constraints bend, the worst points turn between the references, and
    `survey` finds those of further designs at little cost. The sampler is passed to each call,
    and may be that of a model.

    Attributes:
        columns: Those of G that have a target, (n_limits,); `reliability_in` gives them.
        targets: Their allowed failure rates, (n_limits,).
        is_exact: The uncertainty is a short table, so `margins` is exact and needs no references.
        fraction: Of the targets, at which the margins are 0 unless `is_exact`. A design that lies
            right on its target cannot be shown to meet it.
    """

    def __init__(
        self,
        sampler: Sampler,
        reliability: Reliability,
        columns: slice | list[int] | None = None,
        *,
        fraction: float = 1.0,
    ) -> None:
        inputs, every = sampler.inputs, np.arange(sampler.problem.n_ieq_constr)
        self.reliability, self.columns = reliability, every if columns is None else every[columns]
        self.targets = reliability.targets(len(self.columns))
        self.is_exact = inputs.n_dims == 0 or inputs.is_exact(_MAX_LISTED_ROWS)
        self._references: list[_Reference] = []
        self._surveys: list[_Survey] = []
        self._known: dict[tuple[int, int], Margins] = {}  # by reference and survey
        self._space, self.fraction = sampler.space, fraction
        self._n_rows = inputs.n_rows(_MAX_LISTED_ROWS)

    def set_fraction(self, fraction: float) -> None:
        """Change `fraction`, from the next `refresh` on."""
        self.fraction = fraction

    @property
    def is_ready(self) -> bool:
        """Whether `margins` can be asked."""
        return self.is_exact or bool(self._references)

    @property
    def builds_per_design(self) -> int:
        """The most builds that `margins` evaluates for a design, with what is known now."""
        if self.is_exact:
            return self._n_rows
        own = max(
            (len(reference.margins.U) for reference in self._references), default=len(self.targets)
        )
        return own + max((len(each.points) for each in self._surveys), default=0)

    def calls_to_list(self, sampler: Sampler) -> int:
        """The calls, with room for retries, that go through a short table for one design."""
        return calls_for(sampler, self._n_rows)

    def least_calls(self, sampler: Sampler) -> int:
        """The fewest calls with which `refresh` can measure one reference."""
        if self.is_exact:
            return 0
        return calls_for(sampler, least_calls(normal_space(sampler.inputs), len(self.targets)))

    def calls_to_survey(self, sampler: Sampler) -> int:
        """About the most that `survey` needs for one design."""
        n_steps = _SURVEY_STEPS * (sampler.inputs.n_dims + 2)
        return calls_for(sampler, 2 * self.builds_per_design + 1 + n_steps)

    def calls_to_begin(self, sampler: Sampler) -> int:
        """What a first reference takes, if there is none yet."""
        return 0 if self.is_ready else self.least_calls(sampler)

    def refresh(
        self, sampler: Sampler, X: Any, n_calls: int, rng: np.random.Generator, **kwargs: Any
    ) -> None:
        """Measure the first of the designs X and others spread among them, within `n_calls`."""
        if self.is_exact:
            return
        least, space = self.least_calls(sampler), normal_space(sampler.inputs)
        if n_calls < least:
            raise ValueError(f"{self.reliability!r} needs {least:,} calls here, got {n_calls:,}")
        wanted = _SAMPLES + 3 * len(self.targets) * (space.n_dims + 2)
        n_points = n_calls // calls_for(sampler, 1)
        to_rank = 2 * sum(map(len, space.tables.values()))  # all rows if they fit, or else some
        wanted += to_rank if wanted + to_rank <= n_points else min(to_rank, _SAMPLES)
        is_listed = sampler.inputs.is_exact(n_points)
        wanted = calls_for(sampler, sampler.inputs.n_rows(n_points) if is_listed else wanted)
        positions, end = self._space.to_numbers(X), sampler.n_calls + n_calls
        chosen = spread_out(self._space, positions, min(n_calls // wanted, _MAX_NEW_REFERENCES))
        new: list[_Reference] = []
        joint, pf = self.reliability.joint, self.fraction * self.targets
        for done, row in enumerate(chosen):
            share = min((end - sampler.n_calls) // (len(chosen) - done), _MOST_CALLS * wanted)
            limits = LimitState(sampler, X[row], share, self.columns, **kwargs)
            if is_listed:
                U, weights = all_outcomes(sampler.inputs)
                sample = Sample(U, limits(U), weights)
                margins = exact_margins(sample, space, pf, joint)
            else:
                start = self._start(sampler, X[[row]], new)
                margins = measure_margins(limits, space, pf, joint, start, limits.n_points, rng)
            new.append(_Reference(positions[row], margins))
        self._references, self._known = new, {}

    def survey(
        self, sampler: Sampler, X: Any, n_calls: int, rng: np.random.Generator, **kwargs: Any
    ) -> float:
        """Find the own worst points of the designs X that are least well known, within `n_calls`.

        Returns:
            The largest breach that the margins hid until now, in standard deviations.
        """
        space, worst = normal_space(sampler.inputs), 0.0
        if not space.smooth.any():
            return worst
        positions, end = self._space.to_numbers(X), sampler.n_calls + n_calls
        places = np.array(
            [a.position for a in self._references] + [s.position for s in self._surveys]
        )
        gaps = distances(self._space, positions, places).min(axis=1)
        while gaps[row := int(gaps.argmax())] > 0:
            (margins,) = self.nearest(X[[row]])
            n_points = 2 * len(margins.points) + len(margins.guards) + 1
            share = calls_for(sampler, n_points + _SURVEY_STEPS * (space.n_dims + 2))
            if sampler.n_calls + share > end:
                break
            limits = LimitState(sampler, X[row], share, self.columns, **kwargs)
            points, hidden = survey_points(limits, space, margins, limits.n_points, rng)
            self._surveys.append(_Survey(positions[row], points))
            gaps = np.minimum(gaps, distances(self._space, positions, positions[[row]])[:, 0])
            worst = max(worst, hidden)
        self._surveys, self._known = self._surveys[-_MAX_SURVEYS:], {}
        return worst

    def margins(self, sampler: Sampler, X: Any, **kwargs: Any) -> np.ndarray:
        """G (n, n_limits), at most 0 where the target is met; NaN where a call failed."""
        if self.is_exact:
            draws = sampler.inputs.draw("random", self._n_rows, np.random.default_rng(0))
            values = limit_values(sampler, X, draws, **kwargs)[..., self.columns]
            weights = np.ones(1) if draws.weights is None else draws.weights
            G = self.reliability.reduce_weighted(values, weights)
            return np.where(np.isinf(G).any(axis=1, keepdims=True), np.nan, G)
        known = self.nearest(X)
        counts = [len(margins.U) for margins in known]
        moves = moves_at(sampler.inputs, np.vstack([margins.U for margins in known]))
        builds = np.repeat(X, counts, axis=0)
        samples = sampler.evaluate(builds, Draws(moves[:, None]), **kwargs)[:, 0]
        # A skipped build lacks only the limits that need a call, and breaks one of the others.
        values = sampler.split(samples)[1][:, self.columns]
        values = np.where(sampler.is_skipped(samples)[:, None] & np.isnan(values), 0, values)
        starts, G = np.cumsum(counts) - counts, np.empty((len(X), len(self.targets)))
        kinds = np.array(list(map(id, known)))
        for first in np.unique(kinds, return_index=True)[1]:
            rows = kinds == kinds[first]
            own = values[starts[rows, None] + np.arange(counts[first])]
            failed = np.isnan(own).any(axis=(1, 2))[:, None]
            G[rows] = np.where(failed, np.nan, known[first].of(np.nan_to_num(own)))
        return G

    def nearest(self, X: Any) -> list[Margins]:
        """What is known near each design; not for `is_exact`."""
        positions = self._space.to_numbers(X)
        gaps = distances(self._space, positions, np.array([a.position for a in self._references]))
        references = gaps.argmin(axis=1)
        surveys = np.full(len(X), -1)
        if self._surveys:
            to_surveys = distances(
                self._space, positions, np.array([s.position for s in self._surveys])
            )
            surveys = np.where(
                to_surveys.min(axis=1) < gaps.min(axis=1), to_surveys.argmin(axis=1), -1
            )
        pairs = list(zip(references.tolist(), surveys.tolist(), strict=True))
        for reference, survey in set(pairs) - self._known.keys():
            further = self._surveys[survey].points if survey >= 0 else []
            self._known[reference, survey] = self._references[reference].margins.with_points(
                further
            )
        return [self._known[pair] for pair in pairs]

    def worst_moves(self, sampler: Sampler, X: Any) -> np.ndarray:
        """The move at which each constraint is judged, (n, n_limits, width); as `nearest`."""
        U = [[point.u for point in margins.worst()] for margins in self.nearest(X)]
        return moves_at(sampler.inputs, np.array(U))

    def _start(self, sampler: Sampler, X: Any, new: list[_Reference]) -> Margins | None:
        """From where to measure one design: what holds near it, and what was found just now."""
        known = [*(self.nearest(X) if self._references else ()), *(a.margins for a in new[-1:])]
        return known[0].with_ways_of(known[-1], normal_space(sampler.inputs)) if known else None


def distances(space: Space, first: np.ndarray, second: np.ndarray) -> np.ndarray:
    """Between designs as numbers, in ranges of the variables, (len(first), len(second))."""
    span = space.xu - space.xl
    span = np.where(np.isinf(span), np.abs(np.vstack([first, second])).max(axis=0), span)
    span[space.is_choice | (span == 0)] = 1
    return cdist(first / span, second / span)


def spread_out(space: Space, positions: np.ndarray, n: int) -> list[int]:
    """The first row, and then the farthest from those chosen, until there are n or none is far."""
    chosen, gaps = [0], distances(space, positions, positions[:1])[:, 0]
    while len(chosen) < n and gaps.max() > _SAME_PLACE:
        chosen.append(int(gaps.argmax()))
        gaps = np.minimum(gaps, distances(space, positions, positions[chosen[-1:]])[:, 0])
    return chosen
