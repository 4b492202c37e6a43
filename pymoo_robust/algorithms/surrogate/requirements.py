"""What `measure=` and `constraints=` ask of a design, in the terms of a search on models."""

from dataclasses import replace

import numpy as np
from pymoo.core.variable import Real
from scipy.special import ndtri

from pymoo_robust.evaluation.reduction import Reduction
from pymoo_robust.evaluation.sampler import Sampler
from pymoo_robust.space.space import Space
from pymoo_robust.uncertainty.measures import Measure, apply_measure
from pymoo_robust.uncertainty.reliability import Reliability, reliability_in

_COUNTABLE = 0.01  # a joint failure rate down to this is counted on samples of the models
_REACH = 3.7  # normal deviations that the first calls span: a tail of 1e-4 can still move a mean
_BEYOND_TARGET = 0.5  # deviations that they span beyond a reliability index


class Requirements:
    """Each constraint has a measure of its own, or a failure rate, or all share one rate.

    Attributes:
        objectives: The measure of each objective.
        constraints: The measure of each inequality, or None where a rate judges it.
        rates: The `Reliability` and the inequalities that it is for, if there is one.
        allowed_share: The share of builds that may fail any inequality, if that is counted.
        has_yield: That share is one more objective, the last.
        mvar: The objectives' joint measure, if they have one.
        reach: How many normal deviations of each random input the models must span.
        search_space: The variables, and under `MVaR` then the direction of a design's bounds.
    """

    def __init__(self, reduction: Reduction, sampler: Sampler) -> None:
        self.space, n_obj = sampler.space, sampler.problem.n_obj
        measures = reduction.per_column(sampler)
        self.rates, self.mvar = reliability_in(reduction.constraints), reduction.mvar
        self.has_yield = reduction.yield_target is not None
        self.allowed_share: float | None = None
        self.reach = _REACH
        if reduction.yield_target:
            self.allowed_share = 1 - reduction.yield_target.at_least
        elif self.mvar:
            self.allowed_share = 1 - self.mvar.alpha
        elif self.rates:
            target, least = self.rates[0], float(np.min(self.rates[0].pf))
            self.reach = max(_REACH, _BEYOND_TARGET - ndtri(least))
            if target.joint and least >= _COUNTABLE:
                self.allowed_share = least
        self.objectives = measures[:n_obj]
        self.constraints: list[Measure | None] = [
            None if self.allowed_share is not None or isinstance(each, Reliability) else each
            for each in measures[n_obj:]
        ]
        self.n_directions = n_obj if self.mvar and n_obj > 1 else 0
        self.search_space = _with_unit_variables(self.space, self.n_directions)
        self._try_measures(sampler)

    @property
    def n_obj(self) -> int:
        """The columns of F, the failing share included."""
        return len(self.objectives) + self.has_yield

    @property
    def needs_worst_points(self) -> bool:
        """Whether the failure rates are too low, or too many, to be counted."""
        return self.rates is not None and self.allowed_share is None

    @property
    def needs_only_sign(self) -> np.ndarray:
        """Which constraints depend only on the share of builds in which they hold."""
        return np.array([m is None or m.share_asked() == 1 for m in self.constraints], dtype=bool)

    def useful_samples(self, with_worst_case: bool = True) -> int:
        """The fewest samples on which the measures of single outputs tell designs apart."""
        own = [m for m in self.constraints if m and (with_worst_case or m.share_asked() != 1)]
        return max((measure.useful_samples for measure in self.objectives + own), default=2)

    def _try_measures(self, sampler: Sampler) -> None:
        """A fault in a user's measure should show before any call is paid."""
        n_samples = sampler.inputs.n_drawn(32)
        samples = np.linspace(1, 2, 2 * n_samples).reshape(2, n_samples, 1) ** 2
        for measure in filter(None, [*self.objectives, *self.constraints]):
            apply_measure(measure, samples, sampler.inputs.weights(32))


def measure_each(
    measures: list, samples: np.ndarray, weights: np.ndarray | None, out: np.ndarray
) -> np.ndarray:
    """Fill `out` (n, k) from `samples` (n, n_samples, k), but for columns whose measure is None."""
    for measure in {id(each): each for each in measures if each is not None}.values():
        columns = [j for j, each in enumerate(measures) if each is measure]
        out[:, columns] = apply_measure(measure, samples[..., columns], weights)
    return out


def _with_unit_variables(space: Space, n: int) -> Space:
    if n == 0:
        return space
    bounds = zip(space.names, space.xl, space.xu, strict=True)
    own = space.definitions or {name: Real(bounds=(low, high)) for name, low, high in bounds}
    return replace(
        space,
        xl=np.append(space.xl, np.zeros(n)),
        xu=np.append(space.xu, np.ones(n)),
        real=np.append(space.real, np.ones(n, dtype=bool)),
        variables=None,
        named={**own, **{f"direction {i}": Real(bounds=(0, 1)) for i in range(n)}},
    )
