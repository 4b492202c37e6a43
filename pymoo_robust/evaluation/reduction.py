"""From the samples of each design to the F, G and H that pymoo selects on."""

import copy
import math
from collections.abc import Sequence
from typing import Any

import autograd.numpy as anp
import numpy as np
from autograd.tracer import getval

from pymoo_robust.evaluation.sampler import Sampler
from pymoo_robust.uncertainty.joint_bounds import MVaR
from pymoo_robust.uncertainty.measures import Mean, Measure, WorstCase, apply_measure
from pymoo_robust.uncertainty.reliability import Reliability, reliability_in
from pymoo_robust.uncertainty.yields import Yield

Measures = Measure | Sequence[Measure] | None

# Finite, because inf turns into NaN in pymoo's crowding, normalisation and decomposition.
FAILED = 1e100


class _Met(Measure):
    """Stands in for a constraint that is judged elsewhere."""

    useful_samples = 2

    def reduce(self, samples: Any) -> Any:
        return np.full((*samples.shape[:-2], samples.shape[-1]), -1.0)

    def reduce_weighted(self, samples: Any, weights: np.ndarray) -> Any:
        return self.reduce(samples)


class Reduction:
    """The measures for the objectives and for the inequality constraints.

    `Yield` and `MVaR` judge whole builds and not each output by itself. `check` and `reduce` refuse
    them, so only an algorithm that asks for `yield_target` or `mvar` can be given them.
    """

    _stand_in: Measure | None = None  # for each Reliability

    def __init__(self, measure: Measures = None, constraints: Measures = None) -> None:
        self.measure = _checked("measure", Mean() if measure is None else measure)
        default = self.mvar or WorstCase()
        self.constraints = _checked("constraints", default if constraints is None else constraints)
        self._check_whole_build_measures()
        reliability_in(self.constraints)  # raises if a list cannot be read
        if any(isinstance(each, Reliability) for each in _listed(self.measure)):
            raise TypeError(
                "Reliability is for constraints=; for a quantile of an objective, use VaR"
            )

    def _check_whole_build_measures(self) -> None:
        if any(isinstance(each, Yield) for each in _listed(self.measure)):
            raise TypeError("Yield is for constraints=, and adds its own objective")
        for name, given in (("measure", self.measure), ("constraints", self.constraints)):
            if isinstance(given, list) and any(isinstance(m, Yield | MVaR) for m in given):
                raise ValueError(
                    f"{name}={given!r}: Yield and MVaR are for all outputs together, so pass one "
                    "by itself, not in a list"
                )
        if self.mvar and repr(self.constraints) != repr(self.mvar):
            raise ValueError(
                f"the bounds of measure={self.mvar!r} hold together with every constraint, so "
                f"constraints={self.constraints!r} cannot be honoured; leave it out"
            )
        if isinstance(self.constraints, MVaR) and not self.mvar:
            raise TypeError(
                "MVaR is for measure=; for a share of builds that meets all constraints, use "
                "constraints=Reliability(p_fail=..., joint=True) or Yield(at_least=...)"
            )

    @property
    def yield_target(self) -> Yield | None:
        return self.constraints if isinstance(self.constraints, Yield) else None

    @property
    def mvar(self) -> MVaR | None:
        return self.measure if isinstance(self.measure, MVaR) else None

    def without_reliability(self, stand_in: Measure | None = None) -> "Reduction":
        """A copy in which each `Reliability` counts as met, or is `stand_in`."""
        twin = copy.copy(self)
        vars(twin).update(_stand_in=stand_in or _Met())
        return twin

    @property
    def _of_constraints(self) -> Measure | list[Measure]:
        if self._stand_in is None:
            return self.constraints
        kept = [
            self._stand_in if isinstance(m, Reliability) else m for m in _listed(self.constraints)
        ]
        return kept[0] if isinstance(self.constraints, Measure) else kept

    @property
    def is_mean(self) -> bool:
        return all(type(measure) is Mean for measure in _listed(self.measure))

    def describe(self) -> str:
        text = "mean" if self.is_mean else repr(self.measure)
        return f"{text} and failing share" if self.yield_target else text

    def per_column(self, sampler: Sampler) -> list[Measure]:
        """The measure of each column of F and G; raises if the numbers do not fit."""
        problem = sampler.problem
        if isinstance(self.constraints, Reliability):
            self.constraints.targets(problem.n_ieq_constr)
        if self.yield_target and not problem.n_ieq_constr:
            raise ValueError(
                f"{self.constraints!r} needs limits or inequality constraints that a build can "
                f"fail, but {problem.name()} has none"
            )
        if not (problem.n_obj or self.yield_target):
            raise ValueError(
                f"{problem.name()} has no objective; give it one to minimize or maximize, or pass "
                "constraints=Yield() for the best-centred design"
            )
        return [
            *_each("measure", self.measure, problem.n_obj, "objectives"),
            *_each(
                "constraints", self._of_constraints, problem.n_ieq_constr, "inequality constraints"
            ),
        ]

    def check(self, sampler: Sampler, n_samples: int) -> None:
        """Try the measures on made-up samples, so that a fault shows before any call is paid."""
        for measure in self.per_column(sampler):
            if isinstance(measure, Reliability) and not sampler.inputs.is_exact(n_samples):
                measure.require_countable(sampler.inputs.n_drawn(n_samples))
        shape = (2, sampler.inputs.n_drawn(n_samples), sampler.n_outputs)
        self._measured(sampler, _made_up(shape), sampler.inputs.weights(n_samples))

    def check_objectives(self, sampler: Sampler, n_samples: int) -> None:
        """`check`, for a holder that honours `Yield` and `MVaR`."""
        self.per_column(sampler)
        if n_obj := sampler.problem.n_obj:
            shape = (2, sampler.inputs.n_drawn(n_samples), n_obj)
            self.objectives(_made_up(shape), sampler.inputs.weights(n_samples))

    def objectives(self, F: np.ndarray, weights: np.ndarray | None = None) -> np.ndarray:
        """The measures (n, n_obj) of finite objectives (n, n_samples, n_obj)."""
        return _reduced(self.measure, F, weights)

    def reduce(
        self, sampler: Sampler, samples: Any, nominal: Any = None, weights: np.ndarray | None = None
    ) -> Any:
        """Values (n, n_outputs) from samples (n, n_samples, n_outputs); NaN where any failed.

        `nominal`, (n, n_outputs), supplies the equalities and is needed only for them.
        `weights`, (n_samples,), are those of the draws.
        """
        failed = np.isnan(getval(samples)[:, :, 0]).any(axis=1)
        if nominal is not None:
            failed |= np.isnan(getval(nominal)[:, 0])
        if failed.any():
            samples = anp.where(failed[:, None, None], _made_up(samples.shape[1:]), samples)
        columns = self._measured(sampler, samples, weights)
        if sampler.problem.n_eq_constr:
            columns.append(sampler.split(nominal)[2])
        values = columns[0] if len(columns) == 1 else anp.concatenate(columns, axis=1)
        return anp.where(failed[:, None], np.nan, values) if failed.any() else values

    def _measured(self, sampler: Sampler, samples: Any, weights: np.ndarray | None) -> list[Any]:
        if whole := self.yield_target or self.mvar:
            raise ValueError(
                f"{whole!r} cannot be honoured here, where each output is judged by itself; use "
                "ProgressiveNSGA2, SurrogateNSGA2, or RobustProblem with a stock algorithm"
            )
        F, G, _ = sampler.split(samples)
        pairs = ((self.measure, F), (self._of_constraints, G))
        return [_reduced(measures, part, weights) for measures, part in pairs if part.shape[-1]]


def as_outputs(sampler: Sampler, values: Any) -> dict[str, Any]:
    """pymoo's outputs for values (n, n_outputs), with rows of NaN made worst and infeasible."""
    failed = np.isnan(getval(values)).any(axis=1, keepdims=True)
    outputs = {}
    if failed.any():
        values = anp.where(failed & np.isnan(getval(values)), FAILED, values)
        if not sampler.problem.has_constraints():
            outputs["CV"] = failed * FAILED
    parts = zip("FGH", sampler.split(values), strict=True)
    return outputs | {name: part for name, part in parts if part.shape[1]}


def _made_up(shape: tuple[int, ...]) -> np.ndarray:
    """Harmless samples: positive, and all different."""
    return np.linspace(1, 2, math.prod(shape)).reshape(shape) ** 2


def _reduced(measures: Measure | list[Measure], samples: Any, weights: np.ndarray | None) -> Any:
    if isinstance(measures, Measure):
        return apply_measure(measures, samples, weights)
    columns = [apply_measure(m, samples[:, :, i : i + 1], weights) for i, m in enumerate(measures)]
    return anp.concatenate(columns, axis=1)


def _listed(measures: Any) -> list[Any]:
    return list(measures) if isinstance(measures, list | tuple) else [measures]


def _checked(name: str, measures: Any) -> Measure | list[Measure]:
    if not all(isinstance(measure, Measure) for measure in _listed(measures)):
        raise TypeError(
            f"{name} must be a measure such as Mean(), WorstCase() or CVaR(0.9), or a list of "
            f"them; got {measures!r}"
        )
    return measures if isinstance(measures, Measure) else list(measures)


def _each(name: str, measures: Measure | list[Measure], count: int, kind: str) -> list[Measure]:
    if isinstance(measures, Measure):
        return [measures] * count
    if len(measures) != count:
        raise ValueError(f"{name} lists {len(measures)} measures, but there are {count} {kind}")
    return measures
