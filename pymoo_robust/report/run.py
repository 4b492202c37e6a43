"""What a run was asked for, as far as its result still says."""

from typing import Any, NamedTuple

import numpy as np
from pymoo.core.problem import Problem

from pymoo_robust.evaluation.estimators import NominalEstimator
from pymoo_robust.evaluation.reduction import Reduction
from pymoo_robust.plots.stated import Stated
from pymoo_robust.problems.wrapper import Wrapper, calls_made
from pymoo_robust.report.wording import describe_measure, exact, percent, rate
from pymoo_robust.uncertainty.measures import Mean
from pymoo_robust.uncertainty.reliability import reliability_in
from pymoo_robust.uncertainty.world import Uncertainty

NOMINAL = "the value as drawn, without scatter"
_AS_SEEN = "the value that the search worked with"


class Side(NamedTuple):
    """One column of G, which is `sign * (quantity - bound)`."""

    quantity: str
    sign: float
    bound: float

    @property
    def label(self) -> str:
        return f"{self.quantity} {'≤' if self.sign > 0 else '≥'} {exact(self.bound)}"


class ReportedRun(Stated):
    """A result with its settings. What it has not kept is None.

    Attributes:
        world: What was uncertain.
        reduction: The measures of the objectives and the constraints.
        sides: The problem's inequality constraints.
        verdicts: (n,). An earlier `meets_target` alone is no verdict, since it held unless a miss
            was shown.
    """

    def __init__(self, res: Any, problem: Problem | None = None) -> None:
        super().__init__(res, problem)
        outer = problem or res.problem
        self.wrapper = outer if isinstance(outer, Wrapper) else None
        # Not the problem's own, which a benchmark has even if the algorithm ignored it.
        holders = self.wrapper, res, res.algorithm, getattr(res.algorithm, "survival", None)
        used = next(filter(None, (getattr(each, "perturbation", None) for each in holders)), None)
        self.world = used if used is None or isinstance(used, Uncertainty) else Uncertainty(used)
        self._judge: Any = getattr(self.wrapper, "estimator", None) or res.algorithm
        self.reduction: Reduction | None = getattr(self._judge, "reduction", None)
        self.warnings: tuple[str, ...] | None = getattr(res, "warnings", None)
        if limits := getattr(self.outputs, "limits", None):
            self.sides = [Side(each.name, each.sign, each.bound) for each in limits]
        else:
            self.sides = [Side(name, 1.0, 0.0) for name in self.outputs.constraints]
        verdicts = self.cells("verdict")
        self.verdicts = None if verdicts is None else verdicts[:, 0].astype(str)
        if self.verdicts is not None:  # a design that the search refused has met nothing
            self.verdicts = np.where(
                ~self.is_feasible & (self.verdicts == "met"), "undecided", self.verdicts
            )

    @property
    def kind(self) -> str:
        """What F holds, in the words of `F_kind`; empty if that is not known."""
        if self.wrapper:
            return getattr(self._judge, "kind", "mean")
        own = getattr(self.res, "F_kind", None) or (self.res.data or {}).get("F_kind")
        return own or ("nominal" if self.world is None and self.res.algorithm else "")

    @property
    def judges_whole_units(self) -> bool:
        """Whether a unit passes or fails on all its limits together."""
        if self.reduction is None:
            return False
        return bool(self.reduction.yield_target or self.reduction.mvar)

    @property
    def has_own_models(self) -> bool:
        """Whether the algorithm fitted models, as opposed to being run on those of another."""
        return self.kind.startswith("modelled")

    @property
    def eta(self) -> float | None:
        """The limit on the objectives' relative change, which is the last column of G."""
        return getattr(self.wrapper or self.res.algorithm, "eta", None)

    @property
    def n_calls(self) -> int | None:
        if (n := getattr(self.res, "n_calls", None)) is not None or self.res.algorithm is None:
            return n
        if hasattr(self.res.algorithm, "sampler"):
            return self.res.algorithm.sampler.n_calls
        may_skip = self.outputs.is_known[len(self.outputs.objectives) :].any()
        return None if may_skip and not self.wrapper else calls_made(self.res.algorithm)

    @property
    def n_failed(self) -> int | None:
        if (n := getattr(self.res, "n_failed", None)) is not None:
            return n
        if self.wrapper:  # whose count is over all its runs
            is_this_run = self.wrapper.n_calls == self.n_calls or not self.wrapper.n_failed
            return self.wrapper.n_failed if is_this_run else None
        return getattr(getattr(self.res.algorithm, "sampler", None), "n_failed", None)

    def objective_basis(self, column: int) -> str:
        """Which value over the units an objective is."""
        if self.kind in ("nominal", "as evaluated"):
            return NOMINAL
        if self.reduction is None:
            return describe_measure(Mean()) if self.kind.endswith("mean") else _AS_SEEN
        if mvar := self.reduction.mvar:
            share = percent(mvar.alpha)
            return f"a bound that {share} of the units meet, with all other bounds and limits"
        return describe_measure(_entry(self.reduction.measure, column))

    def limit_basis(self, column: int) -> str:
        """Which value over the units a column of G is."""
        estimator = getattr(self._judge, "estimator", self._judge)
        is_nominal = self.kind in ("nominal", "as evaluated") and not hasattr(estimator, "eta")
        if is_nominal and self.world is None or isinstance(estimator, NominalEstimator):
            return NOMINAL
        if self.judges_whole_units or (self.wrapper and self.reduction is None):
            return describe_measure(Mean())
        if self.reduction is None or is_nominal:
            return _AS_SEEN
        if self.has_own_models and getattr(self.reduction.constraints, "joint", False):
            return _AS_SEEN  # the average or a quantile, depending on the rate
        return describe_measure(_entry(self.reduction.constraints, column))

    def allowed_rates(self) -> np.ndarray:
        """The failure rate that each limit may have by itself, or NaN, (n_limits,)."""
        rates = np.full(len(self.sides), np.nan)
        found = self.reduction and reliability_in(self.reduction.constraints)
        if found and not found[0].joint:
            rates[found[1]] = found[0].p_fail
        return rates

    @property
    def target(self) -> str | None:
        """The failure rate or yield that was asked for, as a clause."""
        if self.reduction is None:
            return None
        if (wanted := self.reduction.yield_target) and wanted.at_least:
            return f"at least {percent(wanted.at_least)} of the units meet every limit"
        if (found := reliability_in(self.reduction.constraints)) is None:
            return None
        if found[0].joint:
            return f"at most {rate(found[0].p_fail)} of the units break any limit"
        rates = self.allowed_rates()
        if np.ptp(rates) == 0:
            return f"each limit is broken by at most {rate(rates[0])} of the units"
        return "no limit is broken more often than is allowed for it under “The problem”"


def _entry(measures: Any, column: int) -> Any:
    return measures[column] if isinstance(measures, list) else measures
