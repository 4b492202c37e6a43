"""NSGA-II on mean effective objectives (type I), or under a limit on sensitivity (type II).

Deb and Gupta, "Introducing robustness in multi-objective optimization", Evolutionary Computation
14(4), 2006. Any measure may take the place of their mean, and constraints are measured too.
"""

from typing import Any

import numpy as np
from pymoo.core.problem import Problem

from pymoo_robust.algorithms.nsga2 import RobustNSGA2
from pymoo_robust.evaluation.calling import copy_shape
from pymoo_robust.evaluation.estimators import Estimator, SampledEstimator, SensitivityEstimator
from pymoo_robust.evaluation.failures import OnFailure
from pymoo_robust.evaluation.reduction import Measures
from pymoo_robust.operators.survival import ArraySurvival
from pymoo_robust.space.arguments import flag, number, one_of, whole_number
from pymoo_robust.uncertainty.perturbations import Perturbation
from pymoo_robust.uncertainty.sample_designs import DESIGNS


class NSGA2DTI(RobustNSGA2):
    """NSGA-II on objectives averaged over perturbed samples (Deb and Gupta's type I).

    Run it on the nominal problem. `res.X` is (n, n_var), and `res.F`, (n, n_obj), holds the
    estimates that it selected on. They are optimistic; `assess` gives fresh ones. It keeps
    NSGA-II's crowding distance, which fails from four objectives on; use `ProgressiveNSGA2` there.

    Args:
        pop_size: The size of the population.
        n_samples: Perturbed points, and so calls, for each design.
        design: "lhs", "symmetric", "sobol" or "random".
        common: Give all designs the same offsets, in place of fresh ones.
        perturbation: As in `RobustProblem`, like `measure`, `constraints` and `on_failure`.
        options: Those of pymoo's NSGA2. The default operators are SBX with eta 10 and polynomial
            mutation with eta 50.

    Example:
        >>> from pymoo.optimize import minimize
        >>> from pymoo_robust import get_problem
        >>> res = minimize(get_problem("tp8"), NSGA2DTI(pop_size=20), ("n_gen", 5), seed=1)
        >>> res.algorithm.evaluator.n_eval
        3000
    """

    def __init__(
        self,
        pop_size: int = 100,
        *,
        n_samples: int = 30,
        design: str = "lhs",
        common: bool = False,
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
        self.design = one_of("design", design, DESIGNS)
        self.common = flag("common", common)

    def _setup(self, problem: Problem, **kwargs: Any) -> None:
        super()._setup(problem, **kwargs)
        self._keep_crowding()

    def _keep_crowding(self) -> None:
        if isinstance(self.survival, ArraySurvival):
            self.survival.always_crowding = True

    def _new_estimator(self) -> Estimator:
        rng = np.random.default_rng(int(self.random_state.integers(2**32)))
        return self._unset_estimator().setup(self.sampler, self.reduction, rng)

    def _unset_estimator(self) -> SampledEstimator:
        return SampledEstimator(self.n_samples, design=self.design, common=self.common)


class NSGA2DTII(NSGA2DTI):
    """NSGA-II on nominal objectives with a limit on their sensitivity (type II).

    `res.F`, (n, n_obj), is nominal. The last column of `res.G` is ‖f_eff − f‖ / ‖f‖ − eta. Each
    design costs `n_samples` + 1 calls.

    Args:
        eta: The largest relative change allowed.
        n_samples: As in `NSGA2DTI`, like the rest.

    Example:
        >>> from pymoo.optimize import minimize
        >>> from pymoo_robust import get_problem
        >>> res = minimize(get_problem("rtp1"), NSGA2DTII(20, eta=0.2), ("n_gen", 5), seed=1)
        >>> res.F_kind, bool((res.G <= 0).all())
        ('nominal', True)
    """

    def __init__(
        self,
        pop_size: int = 100,
        *,
        eta: float,
        n_samples: int = 30,
        design: str = "lhs",
        common: bool = False,
        perturbation: Perturbation | None = None,
        measure: Measures = None,
        constraints: Measures = None,
        on_failure: OnFailure = "warn",
        **options: Any,
    ) -> None:
        super().__init__(
            pop_size,
            n_samples=n_samples,
            design=design,
            common=common,
            perturbation=perturbation,
            measure=measure,
            constraints=constraints,
            on_failure=on_failure,
            **options,
        )
        self.eta = number("eta", eta)

    def _unset_estimator(self) -> SampledEstimator:
        return SensitivityEstimator(
            self.eta, self.n_samples, design=self.design, common=self.common
        )

    def _constrained_problem(self) -> Problem:
        problem = Problem()
        copy_shape(self.problem, problem)
        problem.n_ieq_constr += 1
        return problem
