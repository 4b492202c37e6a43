"""RMOEA-DVA, after PlatEMO's implementation of Liu, Liu, Jin and Li (2022)."""

from typing import Any

import moocore
import numpy as np
from pymoo.core.population import Population
from pymoo.core.problem import Problem

from pymoo_robust.algorithms.base import RobustAlgorithm
from pymoo_robust.algorithms.checks import require_box
from pymoo_robust.evaluation.estimators import NominalEstimator
from pymoo_robust.evaluation.failures import OnFailure
from pymoo_robust.evaluation.reduction import Measures
from pymoo_robust.operators.genetic import feasible_members
from pymoo_robust.operators.populations import column, notes, set_notes
from pymoo_robust.space.arguments import number, whole_number
from pymoo_robust.uncertainty.inputs import RandomInputs
from pymoo_robust.uncertainty.perturbations import Perturbation


class RMOEADVA(RobustAlgorithm):
    """RMOEA-DVA: prefers designs whose perturbed samples do not dominate one another.

    It first finds the sensitive variables. Generations then vary the others, selecting on nominal
    values, and the sensitive ones, selecting on robustness too, in turn. The result is the last
    population: `res.X` (n, n_var) and the nominal `res.F` (n, n_obj).

    Args:
        pop_size: The size of the population.
        n_probes: The designs around which each variable is moved alone; at most `pop_size` are.
        theta: The scaled effect, from 0 to 1, above which a variable is sensitive.
        n_samples: The perturbed points around a design.
        perturbation: As in `RobustProblem`, like `constraints` and `on_failure`.
        options: Those of `RobustAlgorithm`, but for `measure` and `estimator`.

    Attributes:
        sensitive: Which variables were found to be so, (n_var,). With uncertain parameters all
            are, since any variable may decide how much those matter.

    Example:
        >>> from pymoo.optimize import minimize
        >>> from pymoo_robust import get_problem
        >>> algorithm = RMOEADVA(20, n_samples=10)
        >>> res = minimize(get_problem("tp1", n_var=3), algorithm, ("n_eval", 3000), seed=1)
        >>> res.algorithm.sensitive
        array([False,  True,  True])
    """

    def __init__(
        self,
        pop_size: int = 100,
        *,
        n_probes: int = 50,
        theta: float = 0.3,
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
        self.n_probes = whole_number("n_probes", n_probes)
        self.theta = number("theta", theta, 0, 1)
        self.n_samples = whole_number("n_samples", n_samples, 2)

    def _setup(self, problem: Problem, **kwargs: Any) -> None:
        require_box(self, self.sampler.space)
        self._probed = variables_to_probe(self.sampler.inputs)

    def _opening_calls(self) -> int:
        n_sampled = len(self._probed) * min(self.n_probes, self.pop_size) + 2 * self.pop_size
        n_builds = n_sampled * self.n_samples + 2 * self.pop_size * self.estimator.builds_per_design
        return n_builds * self.calls_per_build

    def _initialize_advance(self, infills: Population, **kwargs: Any) -> None:
        effects = np.zeros((min(self.n_probes, len(infills)), self.problem.n_var))
        for i in self._probed:
            probes = self.random_state.choice(column(infills, "X"), len(effects), replace=False)
            F, _ = self.sample(probes, self.n_samples, design="random", variables=[i])
            effects[:, i] = front_numbers(F).std(axis=1, ddof=1)
        effect = _scaled(effects).mean(axis=0)
        self.sensitive = (effect > self.theta) | (effect == effect.max())
        self.pop = self.nsga2_survivors(infills, len(infills))

    @property
    def _is_robust_phase(self) -> bool:
        return self.n_gen % 2 == 1 or bool(self.sensitive.all())

    def _infill(self) -> np.ndarray:
        n, X = self.pop_size, column(self.pop, "X")
        n_sampled = len(X) + n if self._is_robust_phase else 0
        self.require_calls(n_builds=n_sampled * self.n_samples, n_designs=n)
        donors = self.vary(*X[self.random_state.integers(len(X), size=(2, n))])
        group = self.sensitive if self._is_robust_phase else ~self.sensitive
        return np.where(group, donors, column(self.parents(n), "X"))

    def _advance(self, infills: Population | None = None, **kwargs: Any) -> None:
        pool = Population.merge(self.pop, infills)
        if not self._is_robust_phase:
            self.pop = self.nsga2_survivors(pool, self.pop_size)
            return
        F, _ = self.sample(pool, self.n_samples, design="lhs")
        depth = _scaled(front_numbers(F).mean(axis=1))
        penalised = column(pool, "F") + 1 / (1 - depth[:, None] + 1e-6)
        self.nsga2_survivors(pool, len(pool), F=penalised)
        set_notes(pool, crowding=-depth)  # so that tournaments prefer the more robust design
        self.pop = pool[np.lexsort((depth, notes(pool, "rank")))[: self.pop_size]]

    def _choose_optimum(self) -> None:
        self.opt = feasible_members(self.pop)


def variables_to_probe(inputs: RandomInputs) -> list[int]:
    """Those that have a tolerance, or none if parameters are uncertain, as probes miss those."""
    return [] if inputs.parameters else np.flatnonzero(inputs.tolerances.active).tolist()


def front_numbers(F: np.ndarray) -> np.ndarray:
    """The front, from 0, of each sample (n, n_samples, n_obj) among those of its own design.

    A design with a failed sample gets zeros, so that it does not stretch the others' scale.
    """
    none = np.zeros(F.shape[1])
    return np.array([none if np.isnan(each).any() else moocore.pareto_rank(each) for each in F])


def _scaled(values: np.ndarray) -> np.ndarray:
    return (values - values.min()) / (np.ptp(values) or 1)
