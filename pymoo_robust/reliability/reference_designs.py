"""Reliability margins for a whole population, from a few designs that are measured with care."""

from typing import Any, NamedTuple

import numpy as np
from pymoo.core.variable import Choice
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
    calibrated,
    from_all_outcomes,
    least_calls,
    surveyed,
)
from pymoo_robust.reliability.tails import Sample
from pymoo_robust.space.space import Space
from pymoo_robust.uncertainty.inputs import Draws
from pymoo_robust.uncertainty.reliability import Reliability

_MAX_LISTED_ROWS = 50  # where only so many outcomes exist, every design goes through them all
_MAX_NEW_ANCHORS = 12
_MAX_SPOTS = 400
_SURVEY_STEPS = 5
_SAME_PLACE = 0.02  # of the variables' ranges
_OLD_DISTANCE = 2.0  # an old anchor, which had fewer samples, counts as so much farther away
_STRICTER = 0.3  # standard deviations
_SAMPLES = 1000  # that an anchor should have for its shifts
_MOST_CALLS = 12  # times what an anchor should have; more would gain nothing


class _Anchor(NamedTuple):
    X: Any  # the one design
    position: np.ndarray  # (n_var,), the design as numbers
    margins: Margins
    is_old: bool = False


class _Spot(NamedTuple):
    position: np.ndarray
    points: list[WorstPoint]


class ReferenceDesigns:
    """Tells at a few calls each whether designs meet a `Reliability`.

    `refresh` measures some designs, the anchors. Any other design is then evaluated at the worst
    points of the anchor nearest to it. So refresh as the designs move, and once more when they
    have all but settled. Where constraints bend, the worst points turn between the anchors, and
    `survey` finds those of further designs at little cost. The sampler is passed to each call,
    and may be that of a model.

    Attributes:
        columns: Those of G that have a target, (n_limits,); `reliability_in` gives them.
        targets: Their allowed failure rates, (n_limits,).
        is_exact: The uncertainty is a short table, so `margins` is exact and needs no anchors.
    """

    def __init__(
        self, sampler: Sampler, reliability: Reliability, columns: slice | list[int] | None = None
    ) -> None:
        inputs, every = sampler.inputs, np.arange(sampler.problem.n_ieq_constr)
        self.reliability, self.columns = reliability, every if columns is None else every[columns]
        self.targets = reliability.targets(len(self.columns))
        self.is_exact = inputs.n_dims == 0 or inputs.is_exact(_MAX_LISTED_ROWS)
        self._anchors: list[_Anchor] = []
        self._spots: list[_Spot] = []
        self._known: dict[tuple[int, int], Margins] = {}  # by anchor and spot
        self._space = sampler.space
        self._n_rows = inputs.n_rows(_MAX_LISTED_ROWS)

    @property
    def is_ready(self) -> bool:
        """Whether `margins` can be asked."""
        return self.is_exact or bool(self._anchors)

    @property
    def calls_per_design(self) -> int:
        """The most calls that `margins` makes for a design, with what is known now."""
        if self.is_exact:
            return self._n_rows
        own = max((len(anchor.margins.U) for anchor in self._anchors), default=len(self.targets))
        return own + max((len(spot.points) for spot in self._spots), default=0)

    def calls_to_list(self, sampler: Sampler) -> int:
        """The calls, with room for retries, that go through a short table for one design."""
        return calls_for(sampler, self._n_rows)

    def least_calls(self, sampler: Sampler) -> int:
        """The fewest calls with which `refresh` can measure one anchor."""
        if self.is_exact:
            return 0
        return calls_for(sampler, least_calls(normal_space(sampler.inputs), len(self.targets)))

    def calls_to_survey(self, sampler: Sampler) -> int:
        """About the most that `survey` needs for one design."""
        n_steps = _SURVEY_STEPS * (sampler.inputs.n_dims + 2)
        return calls_for(sampler, 2 * self.calls_per_design + 1 + n_steps)

    def calls_to_begin(self, sampler: Sampler) -> int:
        """What a first anchor takes, if there is none yet."""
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
        wanted = max(least, _SAMPLES + 3 * len(self.targets) * (space.n_dims + 2))
        wanted += 2 * sum(len(table.features) for table in space.tables.values())  # to rank them
        is_listed = sampler.inputs.is_exact(n_points := n_calls // calls_for(sampler, 1))
        wanted = calls_for(sampler, sampler.inputs.n_rows(n_points)) if is_listed else wanted
        positions, end = self._space.to_numbers(X), sampler.n_calls + n_calls
        chosen = spread_out(self._space, positions, min(n_calls // wanted, _MAX_NEW_ANCHORS))
        remote = self._remote(positions, chosen)
        spare = n_calls - len(chosen) * (wanted if is_listed else least)
        to_compare = min(spare, calls_for(sampler, len(remote) * self.calls_per_design))
        end -= to_compare
        new: list[_Anchor] = []
        joint = self.reliability.joint
        for done, row in enumerate(chosen):
            share = min((end - sampler.n_calls) // (len(chosen) - done), _MOST_CALLS * wanted)
            limits = LimitState(sampler, X[row], share, self.columns, **kwargs)
            if is_listed:
                U, weights = all_outcomes(sampler.inputs)
                sample = Sample(U, limits(U), weights)
                margins = from_all_outcomes(sample, space, self.targets, joint)
            else:
                start = self._start(sampler, X[[row]], new)
                margins = calibrated(
                    limits, space, self.targets, joint, start, limits.n_points, rng
                )
            new.append(_Anchor(X[[row]], positions[row], margins))
        self._anchors, self._known = new, {}
        end += to_compare
        kept = [old for old in remote if self._is_stricter(sampler, old, end, kwargs)]
        self._anchors, self._known = new + kept, {}

    def _remote(self, positions: np.ndarray, chosen: list[int]) -> list[_Anchor]:
        """The anchors that no design is near. They remember why the search left their places."""
        gaps = distances(self._space, positions, positions[chosen])
        reach = max(gaps.min(axis=1).max(), 2 * _SAME_PLACE)
        return [
            old._replace(is_old=True)
            for old in self._anchors
            if distances(self._space, old.position[None], positions).min() > reach
        ][:_MAX_NEW_ANCHORS]

    def _is_stricter(self, sampler: Sampler, old: _Anchor, end: int, kwargs: dict) -> bool:
        """Whether `old` knows of a danger that the present anchors miss; True if calls are short.

        Any other would only lend its errors, which draw the search to it if they are lenient.
        """
        (margins,) = self.nearest(old.X)
        n_calls = calls_for(sampler, len(margins.U))
        if sampler.n_calls + n_calls > end:
            return True
        values = LimitState(sampler, old.X[0], n_calls, self.columns, **kwargs)(margins.U)
        if np.isinf(values).any():
            return False
        own = np.array([point.value for point in old.margins.worst()]) + old.margins.shifts
        is_higher = own > margins.of(values[None])[0] + _STRICTER * old.margins.slopes
        return bool(is_higher.any()) or len(old.margins.guards) > len(margins.guards)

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
        places = np.array([a.position for a in self._anchors] + [s.position for s in self._spots])
        gaps = distances(self._space, positions, places).min(axis=1)
        while gaps[row := int(gaps.argmax())] > 0:
            (margins,) = self.nearest(X[[row]])
            n_points = 2 * len(margins.points) + len(margins.guards) + 1
            share = calls_for(sampler, n_points + _SURVEY_STEPS * (space.n_dims + 2))
            if sampler.n_calls + share > end:
                break
            limits = LimitState(sampler, X[row], share, self.columns, **kwargs)
            points, hidden = surveyed(limits, space, margins, limits.n_points, rng)
            self._spots.append(_Spot(positions[row], points))
            gaps = np.minimum(gaps, distances(self._space, positions, positions[[row]])[:, 0])
            worst = max(worst, hidden)
        self._spots, self._known = self._spots[-_MAX_SPOTS:], {}
        return worst

    def margins(self, sampler: Sampler, X: Any, **kwargs: Any) -> np.ndarray:
        """G (n, n_limits), at most 0 where the target is met; NaN where a call failed."""
        if self.is_exact:
            draws = sampler.inputs.draw("random", self._n_rows, np.random.default_rng(0))
            values = limit_values(sampler, sampler.evaluate(X, draws, **kwargs))[..., self.columns]
            weights = np.ones(1) if draws.weights is None else draws.weights
            G = self.reliability.reduce_weighted(values, weights)
            return np.where(np.isinf(G).any(axis=1, keepdims=True), np.nan, G)
        known = self.nearest(X)
        counts = [len(margins.U) for margins in known]
        moves = moves_at(sampler.inputs, np.vstack([margins.U for margins in known]))
        samples = sampler.evaluate(np.repeat(X, counts, axis=0), Draws(moves[:, None]), **kwargs)
        values = sampler.split(samples[:, 0])[1][:, self.columns]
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
        gaps = distances(self._space, positions, np.array([a.position for a in self._anchors]))
        anchors = (gaps * [_OLD_DISTANCE if a.is_old else 1 for a in self._anchors]).argmin(axis=1)
        spots = np.full(len(X), -1)
        if self._spots:
            to_spots = distances(
                self._space, positions, np.array([s.position for s in self._spots])
            )
            spots = np.where(to_spots.min(axis=1) < gaps.min(axis=1), to_spots.argmin(axis=1), -1)
        pairs = list(zip(anchors.tolist(), spots.tolist(), strict=True))
        for anchor, spot in set(pairs) - self._known.keys():
            further = self._spots[spot].points if spot >= 0 else []
            self._known[anchor, spot] = self._anchors[anchor].margins.with_points(further)
        return [self._known[pair] for pair in pairs]

    def worst_moves(self, sampler: Sampler, X: Any) -> np.ndarray:
        """The move at which each constraint is judged, (n, n_limits, width); as `nearest`."""
        U = [[point.u for point in margins.worst()] for margins in self.nearest(X)]
        return moves_at(sampler.inputs, np.array(U))

    def _start(self, sampler: Sampler, X: Any, new: list[_Anchor]) -> Margins | None:
        """From where to measure one design: what holds near it, and what was found just now."""
        known = [*(self.nearest(X) if self._anchors else ()), *(a.margins for a in new[-1:])]
        return known[0].with_ways_of(known[-1], normal_space(sampler.inputs)) if known else None


def distances(space: Space, first: np.ndarray, second: np.ndarray) -> np.ndarray:
    """Between designs as numbers, in ranges of the variables, (len(first), len(second))."""
    span = space.xu - space.xl
    span = np.where(np.isinf(span), np.abs(np.vstack([first, second])).max(axis=0), span)
    for i, variable in enumerate((space.variables or {}).values()):
        span[i] = 1 if isinstance(variable, Choice) else span[i]
    span[span == 0] = 1
    return cdist(first / span, second / span)


def spread_out(space: Space, positions: np.ndarray, n: int) -> list[int]:
    """The first row, and then the farthest from those chosen, until there are n or none is far."""
    chosen, gaps = [0], distances(space, positions, positions[:1])[:, 0]
    while len(chosen) < n and gaps.max() > _SAME_PLACE:
        chosen.append(int(gaps.argmax()))
        gaps = np.minimum(gaps, distances(space, positions, positions[chosen[-1:]])[:, 0])
    return chosen
