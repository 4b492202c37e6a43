"""The one implementation through which any indicator is made robust."""

import math
from collections.abc import Callable, Iterator
from typing import Any

import moocore
import numpy as np
from pymoo.core.indicator import Indicator
from pymoo.core.problem import Problem
from pymoo.indicators.hv import Hypervolume

from pymoo_robust.evaluation.calling import checked_problem
from pymoo_robust.evaluation.estimators import robust_values
from pymoo_robust.evaluation.failures import OnFailure, checked_on_failure
from pymoo_robust.evaluation.feasibility import is_feasible
from pymoo_robust.evaluation.reduction import Measures, Reduction
from pymoo_robust.evaluation.sampler import Fresh, own_perturbation
from pymoo_robust.indicators.classical import MaximumSpread, NormalizedHV
from pymoo_robust.indicators.objective_sets import objective_set, reference_front
from pymoo_robust.indicators.reference_fronts import under_perturbation
from pymoo_robust.indicators.sampling import judging_seed, own_sampler, perturbation_used
from pymoo_robust.notices import warn
from pymoo_robust.problems.wrapper import unwrapped
from pymoo_robust.space.arguments import flag, one_of, whole_number
from pymoo_robust.space.designs import checked_designs
from pymoo_robust.uncertainty.inputs import Draws
from pymoo_robust.uncertainty.measures import Mean
from pymoo_robust.uncertainty.perturbations import Perturbation, same_perturbation
from pymoo_robust.uncertainty.sample_designs import DESIGNS


class RobustIndicator(Indicator):
    """Scores designs under perturbation with any indicator of objective values.

    Call it on designs: X of shape (n, n_var), a Population or a Result. The same designs always
    get the same score. A set with nothing feasible scores inf, or 0 where larger is better.

    Args:
        problem: The nominal problem, or a wrapper of it.
        indicator: Maps objective values (n, n_obj) to a number, such as pymoo's `IGDPlus(pf)`.
        mode: "mean" and "worst" perturb the whole set `n_samples` times, score its feasible
            non-dominated points each time, and return the mean or the worst score. "meof" scores
            each design's mean objectives once.
        perturbation: What is uncertain; None takes the problem's own, or else each Result's.
        n_samples: Samples for each design. None is 1000, or for "meof" the exact mean.
        common: All designs get the same offsets; with False each gets its own.
        seed: Seeds the offsets.
        design: "random", as in the papers, or "lhs", "sobol" or "symmetric", which err less.
        constraints: For "meof", the measure that decides feasibility. Default `Mean()`.
        maximise: Whether larger is better; None recognises hypervolumes and `MaximumSpread`.
        on_failure: "warn" leaves out what returned NaN or inf, "raise" stops with a ValueError,
            and `Retry(...)` calls again.

    Example:
        >>> from pymoo.indicators.igd_plus import IGDPlus
        >>> from pymoo_robust import get_problem
        >>> problem = get_problem("rtp1")
        >>> igd_plus = RobustIndicator(problem, IGDPlus(problem.robust_pareto_front()), mode="meof")
        >>> round(igd_plus(problem.robust_pareto_set(100)), 3)
        0.002
    """

    def __init__(
        self,
        problem: Problem,
        indicator: Callable[[np.ndarray], float],
        *,
        mode: str = "mean",
        perturbation: Perturbation | None = None,
        n_samples: int | None = None,
        common: bool = True,
        seed: int | None = 0,
        design: str = "random",
        constraints: Measures = None,
        maximise: bool | None = None,
        on_failure: OnFailure = "warn",
    ) -> None:
        super().__init__()
        self.problem, perturbation = unwrapped(checked_problem(problem), perturbation)
        self.indicator = _checked_indicator(indicator, self.problem.n_obj)
        self.mode = one_of("mode", mode, ("mean", "worst", "meof"))
        self.common = flag("common", common)
        self.design = one_of("design", design, DESIGNS)
        self._seed = judging_seed(seed)
        if constraints is not None and mode != "meof":
            raise ValueError(f"constraints= is for mode 'meof'; {mode!r} judges each sample")
        self._reduction = Reduction(Mean(), Mean() if constraints is None else constraints)
        self.maximise = _is_maximised(indicator) if maximise is None else flag("maximise", maximise)
        self.default_if_empty = 0.0 if self.maximise else math.inf
        self.n_samples = None if n_samples is None else whole_number("n_samples", n_samples)
        self._on_failure = checked_on_failure(on_failure)
        self.perturbation = perturbation or own_perturbation(self.problem)
        self._is_chosen = perturbation is not None
        self._follows_results = self.perturbation is None
        if not self._follows_results:
            self._prepare(self.perturbation)
        elif mode == "meof" and n_samples is None:
            raise ValueError(
                f"{self.problem.name()} has no perturbation of its own and no exact MEOF; pass "
                "n_samples= to sample it"
            )

    def _prepare(self, perturbation: Perturbation | None) -> None:
        self._sampler = own_sampler(self.problem, perturbation, self._on_failure)
        self.perturbation = self._sampler.perturbation
        is_exact = self.mode == "meof" and self.n_samples is None
        self._exact = self._exact_problem() if is_exact else None
        if not is_exact:
            self.n_samples = self._sampler.checked_n_samples(self.n_samples or 1000)
        self._reduction.check(self._sampler, self.n_samples or 2)

    @property
    def knows_perturbation(self) -> bool:
        """Whether it can score bare designs, and needs no Result."""
        return not self._follows_results

    def do(self, X: Any) -> float:
        """The score of the designs X."""
        return self.of_run(X, X)

    def of_run(self, X: Any, run: Any) -> float:
        """The score of designs X from `run`, a Result or algorithm that knows its perturbation."""
        self._follow(run)
        X = checked_designs(X, self._sampler.space)
        if len(X) == 0:
            return self.default_if_empty
        if self.mode == "meof":
            return self._score(self._means(X))
        draws = self._draws(len(X))
        scores = [self._score(F) for F in self._perturbed_fronts(X, draws)]
        if self.mode == "mean":
            return float(np.average(scores, weights=self._sampler.weights(draws)))
        return min(scores) if self.maximise else max(scores)

    def _follow(self, run: Any) -> None:
        used = perturbation_used(run)
        differs = used is not None and not same_perturbation(used, self.perturbation)
        if differs and self.perturbation is not None and not self._is_chosen:
            warn(
                f"this indicator has {self.perturbation!r}, but the run used {used!r}, so "
                f"{'its scores do not compare' if self._follows_results else 'that is left aside'}"
                "; pass perturbation= to choose",
                stacklevel=5,
            )
        if self._follows_results and (differs or used is None):
            self._prepare(used)

    def _score(self, F: np.ndarray) -> float:
        return _score_values(self.indicator, F, self.maximise)

    def _perturbed_fronts(self, X: np.ndarray, draws: Draws | Fresh) -> Iterator[np.ndarray]:
        first = int(self.problem.n_eq_constr > 0)  # equalities are judged at the nominal point
        values = self._sampler.evaluate(X, draws, with_nominal=bool(first))
        feasible = is_feasible(self._sampler, values[:, first:], values[:, 0])
        F = values[:, first:, : self.problem.n_obj]
        for points, kept in zip(F.swapaxes(0, 1), feasible.T, strict=True):
            yield _non_dominated(points[kept])

    def _means(self, X: np.ndarray) -> np.ndarray:
        """The mean objectives of the feasible designs."""
        if self._exact is not None:
            return reference_front(self._exact.meof(X), self.problem.n_obj, "meof(X)")
        values, _ = robust_values(self._sampler, self._reduction, X, self._draws(len(X)))
        feasible = is_feasible(self._sampler, values[:, None], values)[:, 0]
        return values[feasible, : self.problem.n_obj]

    def _draws(self, n_designs: int) -> Draws | Fresh:
        assert self.n_samples is not None
        inputs, rng = self._sampler.inputs, np.random.default_rng(self._seed)
        if self.common:
            return inputs.draw(self.design, self.n_samples, rng)
        if inputs.tables and self.mode != "meof":  # going through the rows would be in common
            self._sampler.check_room_for(n_designs, self.n_samples)
            return inputs.draw_by_chance(self.design, self.n_samples, rng, n_designs)
        return Fresh(self.n_samples, self.design, rng)

    def _exact_problem(self) -> Problem:
        exact = under_perturbation(self.problem, self.perturbation)
        if exact is None or not hasattr(exact, "meof") or exact.has_constraints():
            raise ValueError(
                f"{self.problem.name()} has no exact MEOF under {self.perturbation!r}; pass "
                "n_samples= to sample it"
            )
        exact.meof(np.clip(0.0, self._sampler.space.xl, self._sampler.space.xu)[None])
        return exact


def score_result(
    indicator: Callable[[Any], float], X: Any, F: np.ndarray, run: Any = None
) -> float:
    """Score feasible designs X with values F, by whichever of the two the indicator takes."""
    if isinstance(indicator, RobustIndicator):
        return (
            indicator(X)
            if run is None or indicator.knows_perturbation
            else indicator.of_run(X, run)
        )
    return _score_values(indicator, objective_set(F), _is_maximised(indicator))


def _score_values(indicator: Callable[[Any], float], F: np.ndarray, maximise: bool) -> float:
    if len(F) == 0:  # pymoo's distances would give 0, the best score
        return 0.0 if maximise else math.inf
    score = float(indicator(F))
    if math.isnan(score):
        raise ValueError(f"{indicator!r} returned NaN for the values {F[:3].tolist()}")
    return score


def _non_dominated(F: np.ndarray) -> np.ndarray:
    return F[moocore.is_nondominated(F, keep_weakly=True)] if len(F) > 1 else F


def _is_maximised(indicator: Any) -> bool:
    is_volume = isinstance(indicator, Hypervolume | NormalizedHV | MaximumSpread)
    return is_volume or getattr(indicator, "metric", None) in ("hv", "ns_cf")


def _checked_indicator(indicator: Any, n_obj: int) -> Any:
    if isinstance(indicator, type | RobustIndicator) or not callable(indicator):
        raise TypeError(
            f"indicator must score objective values, such as IGDPlus(pf); got {indicator!r}"
        )
    for name in ("pf", "ref_point"):
        if getattr(indicator, name, None) is not None:
            reference_front(getattr(indicator, name), n_obj, f"the indicator's {name}")
    return indicator
