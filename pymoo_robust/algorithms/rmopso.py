"""Four robust swarms: explicit and implicit averaging, reliable dominance, and confidence.

They are those that Mirjalili et al. compare in "Robust multi-objective optimization using
conditional Pareto optimal dominance". Here a reliable design beats every unreliable one, and the
confidence measure is a reconstruction.
"""

import math
from typing import Any

import numpy as np
from pymoo.core.population import Population

from pymoo_robust.algorithms.base import RobustAlgorithm
from pymoo_robust.algorithms.mopso import MOPSO, Standing
from pymoo_robust.evaluation.estimators import Estimator, SampledEstimator
from pymoo_robust.evaluation.failures import OnFailure
from pymoo_robust.evaluation.reduction import Measures
from pymoo_robust.operators.archive import (
    DEFAULT_MATCH,
    DEFAULT_WINDOW,
    EvaluationArchive,
    checked_archive_options,
)
from pymoo_robust.operators.dominance import DEFAULT_ZETA, dominates, reliably_dominates
from pymoo_robust.operators.implicit import ImplicitAverages
from pymoo_robust.operators.populations import column, notes, set_notes, violations
from pymoo_robust.space.arguments import number, whole_number
from pymoo_robust.uncertainty.perturbations import Perturbation


class _RobustSwarm(MOPSO, RobustAlgorithm):
    """MOPSO's search, within the budget and on the values of an estimator."""

    takes_estimator = False
    _set_optimum = RobustAlgorithm._set_optimum

    def _choose_optimum(self) -> None:
        self.opt = self._leaders

    def _n_moving(self) -> int:
        return self.affordable(len(self.pop))


class RMOPSO_E(_RobustSwarm):
    """MOPSO with explicit averaging: a candidate costs its nominal call and `n_samples` more.

    The result has `X` (n, n_var), the sampled `F` (n, n_obj), `F_nominal` (n, n_obj) and
    `n_neighbours` (n,), which is `n_samples`.

    Args:
        pop_size: The number of particles.
        n_samples: Fresh random samples for each candidate.
        perturbation: As in `RobustProblem`, like `measure`, `constraints` and `on_failure`.
        options: Those of `MOPSO`.

    Example:
        >>> from pymoo.optimize import minimize
        >>> from pymoo_robust import get_problem
        >>> res = minimize(get_problem("mtp4"), RMOPSO_E(), ("n_gen", 5), seed=1)
        >>> res.algorithm.evaluator.n_eval
        2000
    """

    result_notes = ("F_nominal", "n_neighbours")

    def __init__(
        self,
        pop_size: int = 100,
        *,
        n_samples: int = 3,
        perturbation: Perturbation | None = None,
        measure: Measures = None,
        constraints: Measures = None,
        on_failure: OnFailure = "warn",
        **options: Any,
    ) -> None:
        super().__init__(
            pop_size,
            perturbation=perturbation,
            measure=measure,
            constraints=constraints,
            on_failure=on_failure,
            **options,
        )
        self.n_samples = whole_number("n_samples", n_samples)

    def _new_estimator(self) -> Estimator:
        estimator = SampledEstimator(self.n_samples, design="random", nominal=True)
        return estimator.setup(self.sampler, self.reduction)

    def judge(self, pop: Population) -> None:
        super().judge(pop)
        set_notes(pop, n_neighbours=np.full(len(pop), self.estimator.builds_per_design - 1))


class RMOPSO_I(_RobustSwarm):
    """MOPSO with implicit averaging, at one call a candidate.

    The result has `X` (n, n_var), the implicit averages `F` (n, n_obj), `F_nominal` (n, n_obj),
    `n_neighbours` (n,) and `risky_share`. That is the share of the candidates that dominated an
    archive member, `n_decisions` in all, for which a dominance was not reliable; NaN if none did.

    Args:
        pop_size: The number of particles.
        zeta: As in `ReliableDominanceSurvival`, but it only says which decisions count as risky.
        window: As in `EvaluationArchive`, like `match`.
        perturbation: As in `RobustProblem`, like `measure`, `constraints` and `on_failure`.
        options: Those of `MOPSO`.

    Example:
        >>> from pymoo.optimize import minimize
        >>> from pymoo_robust import get_problem
        >>> res = minimize(get_problem("mtp4"), RMOPSO_I(), ("n_gen", 10), seed=1)
        >>> res.algorithm.evaluator.n_eval, 0 <= res.risky_share <= 1
        (1000, True)
    """

    estimator: ImplicitAverages

    def __init__(
        self,
        pop_size: int = 100,
        *,
        zeta: float = DEFAULT_ZETA,
        window: int = DEFAULT_WINDOW,
        match: float = DEFAULT_MATCH,
        perturbation: Perturbation | None = None,
        measure: Measures = None,
        constraints: Measures = None,
        on_failure: OnFailure = "warn",
        **options: Any,
    ) -> None:
        super().__init__(
            pop_size,
            perturbation=perturbation,
            measure=measure,
            constraints=constraints,
            on_failure=on_failure,
            **options,
        )
        self.zeta = number("zeta", zeta)
        self.window, self.match = checked_archive_options(window, match)
        self._n_decisions = self._n_risky = 0

    @property
    def evaluations(self) -> EvaluationArchive:
        """The raw F, G and H of the run's latest calls."""
        return self.estimator.archive

    def status(self) -> dict[str, Any]:
        return self.estimator.status(self.opt)

    def _new_estimator(self) -> ImplicitAverages:
        return ImplicitAverages(self.sampler, self.reduction, self.window, self.match)

    def _close(self) -> None:
        remedy = "run longer, or use ReliableNSGA2(top_up=True) or ProgressiveNSGA2."
        self.estimator.warn_if_unreliable(self.opt, self.zeta, remedy)

    def _update_values(self, pop: Population) -> None:
        self.estimator.refresh(pop, with_confidence=self._trust_note == "confidence")

    def _admit(self, new: Population) -> None:
        if len(self._leaders):
            self._count_decisions(new, self._leaders)
        super()._admit(new)

    def _count_decisions(self, new: Population, members: Population) -> None:
        F_new, F_members = column(new, "F")[:, None], column(members, "F")
        n_new, n_members = notes(new, "n_neighbours")[:, None], notes(members, "n_neighbours")
        feasible = (violations(new) == 0)[:, None] & (violations(members) == 0)
        decided = feasible & dominates(F_new, F_members)
        reliable = reliably_dominates(F_new, F_members, n_new, n_members, self.zeta)
        self._n_decisions += int(decided.any(axis=1).sum())
        self._n_risky += int((decided & ~reliable).any(axis=1).sum())

    def _result_fields(self) -> dict[str, Any]:
        share = self._n_risky / self._n_decisions if self._n_decisions else math.nan
        return super()._result_fields() | {"n_decisions": self._n_decisions, "risky_share": share}


class RMOPSO_IC(RMOPSO_I):
    """`RMOPSO_I` with reliable dominance. It has the same arguments and result.

    A design with more than `zeta` neighbours beats every design with fewer, so the archive holds
    only reliable ones once there are any. The risky decisions are those that it declined.

    Example:
        >>> from pymoo.optimize import minimize
        >>> from pymoo_robust import get_problem
        >>> res = minimize(get_problem("mtp4"), RMOPSO_IC(zeta=20), ("n_gen", 10), seed=1)
        >>> bool(res.n_neighbours.min() > 20)
        True
    """

    _trust_note = "n_neighbours"

    def _beats_when_feasible(self, x: Standing, y: Standing) -> np.ndarray:
        x_reliable, y_reliable = x.trust > self.zeta, y.trust > self.zeta
        return np.where(x_reliable == y_reliable, dominates(x.F, y.F), x_reliable)


class CRMOPSO(RMOPSO_I):
    """`RMOPSO_I` with a confidence measure. It has the same arguments and result.

    x replaces y only if it dominates y with at least y's confidence, so the result can hold
    dominated designs. The confidence is n / (σ + 1), for n neighbours whose scaled distances
    have the spread σ. This is a reconstruction, since the defining paper was not available.

    Example:
        >>> from pymoo.optimize import minimize
        >>> from pymoo_robust import get_problem
        >>> res = minimize(get_problem("mtp4"), CRMOPSO(), ("n_gen", 10), seed=1)
        >>> bool((res.opt.get("confidence") <= res.n_neighbours).all())
        True
    """

    _trust_note = "confidence"

    def _beats_when_feasible(self, x: Standing, y: Standing) -> np.ndarray:
        return dominates(x.F, y.F) & (x.trust >= y.trust)

    def _replaces(self, new: Standing, own_best: Standing) -> np.ndarray:
        return self._beats(new, own_best)
