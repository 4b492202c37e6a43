"""CNSDE-DVC, after PlatEMO's implementation of Du, Zhong, Tang, Du and Jin (2019)."""

from typing import Any

import numpy as np
from pymoo.core.population import Population
from pymoo.core.problem import Problem

from pymoo_robust.algorithms.base import RobustAlgorithm
from pymoo_robust.algorithms.baselines.rmoea_dva import variables_to_probe
from pymoo_robust.algorithms.checks import require_box
from pymoo_robust.evaluation.estimators import NominalEstimator
from pymoo_robust.evaluation.failures import OnFailure
from pymoo_robust.evaluation.reduction import Measures
from pymoo_robust.notices import PoorResultWarning, warn
from pymoo_robust.operators.genetic import feasible_members
from pymoo_robust.operators.populations import column
from pymoo_robust.space.arguments import number, whole_number
from pymoo_robust.uncertainty.perturbations import Perturbation

_CROSSOVER_RATE, _STEP = 0.9, 0.5  # differential evolution's CR and F
_ROBUST_ROUNDS, _NOMINAL_ROUNDS = 10, 2
# Half of the candidates survive, so more must meet the default limit for the objectives to count.
_SHARE_WITHIN = 0.75


class CNSDEDVC(RobustAlgorithm):
    """CNSDE-DVC: differential evolution, with a limit on how far a design's mean is from nominal.

    It first finds the sensitive variables. Ten generations then vary those under the limit, and
    two vary the others on nominal values, in turn. The result is the last population: `res.X`
    (n, n_var) and the nominal `res.F` (n, n_obj).

    Args:
        pop_size: The size of the population.
        eta: The limit on ‖mean f − nominal f‖₁, in the units of the objectives. None takes the
            upper quartile over the first designs. PlatEMO's default is 0.001.
        theta: The variance of ‖perturbed f − nominal f‖₁ below which a trial finds no effect.
        n_trials: The trials for each variable. Each moves it `n_moves` times in `n_probes` designs.
        n_samples: The perturbed points around a design.
        perturbation: As in `RobustProblem`, like `constraints` and `on_failure`.
        options: Those of `RobustAlgorithm`, but for `measure` and `estimator`.

    Attributes:
        sensitive: As in `RMOEADVA`.
        limit: The `eta` in use.

    Example:
        >>> from pymoo.optimize import minimize
        >>> from pymoo_robust import get_problem
        >>> algorithm = CNSDEDVC(20, eta=0.5, n_samples=10)
        >>> res = minimize(get_problem("tp1", n_var=3), algorithm, ("n_eval", 3000), seed=1)
        >>> res.F_kind, res.algorithm.limit
        ('nominal', 0.5)
    """

    def __init__(
        self,
        pop_size: int = 100,
        *,
        eta: float | None = None,
        theta: float = 0.001,
        n_trials: int = 15,
        n_probes: int = 4,
        n_moves: int = 6,
        n_samples: int = 50,
        perturbation: Perturbation | None = None,
        constraints: Measures = None,
        on_failure: OnFailure = "warn",
        **options: Any,
    ) -> None:
        super().__init__(
            pop_size,
            estimator=NominalEstimator(n_samples),
            perturbation=perturbation,
            constraints=constraints,
            on_failure=on_failure,
            **options,
        )
        self.eta = None if eta is None else number("eta", eta)
        self.theta, self.n_samples = number("theta", theta), n_samples
        self.n_trials = whole_number("n_trials", n_trials)
        self.n_probes = whole_number("n_probes", n_probes)
        self.n_moves = whole_number("n_moves", n_moves, 2)

    def _setup(self, problem: Problem, **kwargs: Any) -> None:
        require_box(self, self.sampler.space)
        self._probed = variables_to_probe(self.sampler.inputs)
        self.limit, self._least_shift = self.eta, 0.0

    def _opening_calls(self) -> int:
        n_probes = len(self._probed) * self.n_trials * min(self.n_probes, self.pop_size)
        a_round = self.pop_size * (2 * self.n_samples + self.estimator.builds_per_design)
        return (n_probes * self.n_moves + a_round) * self.calls_per_build

    def _initialize_advance(self, infills: Population, **kwargs: Any) -> None:
        X, nominal = column(infills, "X"), column(infills, "F")
        n_calm = np.full(self.problem.n_var, self.n_trials)
        for i in self._probed:
            orders = self.random_state.random((self.n_trials, len(X))).argsort(axis=1)
            rows = orders[:, : self.n_probes].ravel()
            F, _ = self.sample(X[rows], self.n_moves, design="random", variables=[i])
            variances = np.abs(F - nominal[rows, None]).sum(axis=2).var(axis=1, ddof=1)
            n_calm[i] = (variances.reshape(self.n_trials, -1).mean(axis=1) < self.theta).sum()
        self.sensitive = n_calm <= n_calm.mean()
        self.pop = self.nsga2_survivors(infills, len(infills))

    @property
    def _is_robust_round(self) -> bool:
        place = (self.n_gen - 2) % (_ROBUST_ROUNDS + _NOMINAL_ROUNDS)
        return place < _ROBUST_ROUNDS or bool(self.sensitive.all())

    def _infill(self) -> np.ndarray:
        n, X, rng = self.pop_size, column(self.pop, "X").astype(float), self.random_state
        n_sampled = len(X) + n if self._is_robust_round else 0
        self.require_calls(n_builds=n_sampled * self.n_samples, n_designs=n)
        a, b = X[rng.integers(len(X), size=(2, n))]
        steps = (rng.random(a.shape) < _CROSSOVER_RATE) * _STEP * (a - b)
        donors = self.vary(X[np.arange(n) % len(X)] + steps)
        group = self.sensitive if self._is_robust_round else ~self.sensitive
        return np.where(group, donors, column(self.parents(n), "X"))

    def _advance(self, infills: Population | None = None, **kwargs: Any) -> None:
        pool, excess = Population.merge(self.pop, infills), None
        if self._is_robust_round:
            F, _ = self.sample(pool, self.n_samples, design="lhs")
            shift = np.abs(F.mean(axis=1) - column(pool, "F")).sum(axis=1)
            if len(known := shift[~np.isnan(shift)]):
                if self.limit is None:
                    self.limit = float(np.quantile(known, _SHARE_WITHIN))
                excess, self._least_shift = shift - self.limit, known.min()
        self.pop = self.nsga2_survivors(pool, self.pop_size, excess=excess)

    def _choose_optimum(self) -> None:
        self.opt = feasible_members(self.pop)

    def _close(self) -> None:
        if self.eta is not None and self._least_shift > self.eta:
            warn(
                f"no design meets eta={self.eta:g} (the nearest has {self._least_shift:.3g}), so "
                "CNSDEDVC has mostly ignored the objectives. Raise eta, or leave it out",
                PoorResultWarning,
                stacklevel=2,
            )
