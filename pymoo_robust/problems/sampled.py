"""Wrappers that judge a design by evaluating the problem around it."""

from typing import Any

import numpy as np
from pymoo.core.problem import Problem

from pymoo_robust.evaluation.estimators import Estimator, SampledEstimator, SensitivityEstimator
from pymoo_robust.evaluation.failures import OnFailure
from pymoo_robust.evaluation.reduction import Measures, Reduction
from pymoo_robust.evaluation.whole_builds import WholeBuildEstimator
from pymoo_robust.problems.wrapper import Wrapper
from pymoo_robust.space.arguments import number, whole_number
from pymoo_robust.uncertainty.perturbations import Perturbation
from pymoo_robust.uncertainty.sample_designs import DEFAULT_DESIGN


class RobustProblem(Wrapper):
    """Any pymoo problem, with each objective and constraint replaced by a measure of its samples.

    `evaluate` maps X (n, n_var) to F (n, n_obj), G and H as usual. Equalities are taken at the
    nominal point, which costs one more call for each design.

    Under `Yield`, F gains a last column: the failing share, with ties broken by less than 1e-9.
    Under `MVaR`, F is the design's balanced bounds. Under both, G is one column, which is above 0
    if too few builds pass, and a failed call is only a failing build.

    Args:
        problem: The nominal problem, vectorised or elementwise.
        perturbation: What is uncertain; None takes `problem.perturbation`.
        measure: For the objectives, one for all or one each. Default `Mean()`.
        constraints: For the inequalities, one for all or one each. Default `WorstCase()`.
        on_failure: What NaN or inf in a sample does. "warn" gives the design 1e100 in every
            output, makes it infeasible and warns once; "raise" stops with a ValueError; a
            `Retry` calls again first.
        n_samples: Perturbed points for each design.
        design: "symmetric", "lhs", "sobol" or "random".
        common: True draws one set of offsets from `seed`, so the wrapper is a pure function of X.
            False draws new ones for each design from the running algorithm's `random_state`.
        seed: Seeds the common offsets, and new ones outside a run.

    Example:
        >>> from pymoo_robust import CVaR, Mean, get_problem
        >>> robust = RobustProblem(get_problem("rtp1", n_var=3), measure=[Mean(), CVaR(0.9)])
        >>> robust.evaluate(np.full((4, 3), 0.5)).shape, robust.n_calls
        ((4, 2), 120)
    """

    def __init__(
        self,
        problem: Problem,
        perturbation: Perturbation | None = None,
        *,
        measure: Measures = None,
        constraints: Measures = None,
        on_failure: OnFailure = "warn",
        n_samples: int = 30,
        design: str = DEFAULT_DESIGN,
        common: bool = True,
        seed: int | None = 0,
    ) -> None:
        super().__init__(problem, perturbation, on_failure)
        self.n_samples, self.design, self.common = n_samples, design, common
        self.seed = None if seed is None else whole_number("seed", seed, 0)
        self._rng = np.random.default_rng(self.seed)
        reduction = Reduction(measure, constraints)
        self.estimator = self._new_estimator(reduction).setup(self._sampler, reduction, self._rng)
        if isinstance(self.estimator, WholeBuildEstimator):
            self.n_obj, self.n_ieq_constr = problem.n_obj + bool(reduction.yield_target), 1
        self._optimises_meof = self.estimator.gives_means

    @property
    def measure(self) -> Measures:
        return self.estimator.reduction.measure

    @property
    def constraints(self) -> Measures:
        return self.estimator.reduction.constraints

    @property
    def calls_per_design(self) -> int:  # type: ignore[override]
        return self.estimator.calls_per_design

    def _new_estimator(self, reduction: Reduction) -> Estimator:
        kind = WholeBuildEstimator if reduction.yield_target or reduction.mvar else SampledEstimator
        return kind(self.n_samples, design=self.design, common=self.common)

    def _evaluate(self, X: Any, out: dict, *args: Any, **kwargs: Any) -> None:
        rng = getattr(kwargs.get("algorithm"), "random_state", None) or self._rng
        out.update(self.estimator.estimate(X, rng, **kwargs))


class SampledMEOF(RobustProblem):
    """Any pymoo problem with its objectives averaged over perturbed samples.

    This is `RobustProblem` with `measure=Mean()`, and takes its other arguments.

    Example:
        >>> from pymoo.problems import get_problem
        >>> from pymoo_robust import Uniform
        >>> robust = SampledMEOF(get_problem("zdt1", n_var=3), Uniform(ratio=0.05))
        >>> robust.evaluate(np.array([[0.5, 0.5, 0.5]])).round(2)
        array([[0.5 , 3.84]])
    """

    def __init__(
        self,
        problem: Problem,
        perturbation: Perturbation | None = None,
        *,
        n_samples: int = 30,
        design: str = DEFAULT_DESIGN,
        common: bool = True,
        seed: int | None = 0,
        constraints: Measures = None,
        on_failure: OnFailure = "warn",
    ) -> None:
        super().__init__(
            problem,
            perturbation,
            constraints=constraints,
            on_failure=on_failure,
            n_samples=n_samples,
            design=design,
            common=common,
            seed=seed,
        )


class SensitivityConstrained(RobustProblem):
    """Deb and Gupta's type II: nominal objectives, with a limit on their sensitivity.

    F is nominal. G, (n, n_ieq_constr + 1), gains the last column ‖f_eff − f‖ / ‖f‖ − eta, where
    f_eff is `measure` over the samples. A design costs `n_samples` + 1 calls.

    Args:
        eta: The largest relative change allowed.
        measure: As in `RobustProblem`, like the rest.

    Example:
        >>> from pymoo_robust import get_problem
        >>> problem = SensitivityConstrained(get_problem("rtp1", n_var=3), eta=0.2)
        >>> F, G = problem.evaluate(np.array([[0.5, 0.3, 0.0], [0.5, 0.8, 0.0]]))
        >>> (G <= 0).ravel().tolist()  # the narrow valley is too sensitive
        [False, True]
    """

    def __init__(
        self,
        problem: Problem,
        perturbation: Perturbation | None = None,
        *,
        eta: float,
        measure: Measures = None,
        constraints: Measures = None,
        on_failure: OnFailure = "warn",
        n_samples: int = 30,
        design: str = DEFAULT_DESIGN,
        common: bool = True,
        seed: int | None = 0,
    ) -> None:
        self.eta = number("eta", eta)
        super().__init__(
            problem,
            perturbation,
            measure=measure,
            constraints=constraints,
            on_failure=on_failure,
            n_samples=n_samples,
            design=design,
            common=common,
            seed=seed,
        )
        self.n_ieq_constr += 1

    def _new_estimator(self, reduction: Reduction) -> Estimator:
        return SensitivityEstimator(
            self.eta, self.n_samples, design=self.design, common=self.common
        )
