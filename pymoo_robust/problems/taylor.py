"""The second-order estimate of the mean effective objectives."""

import warnings
from typing import Any

import autograd.numpy as anp
import numpy as np
from autograd import make_vjp
from autograd.tracer import getval, isbox
from pymoo.core.problem import Problem

from pymoo_robust.evaluation.failures import OnFailure
from pymoo_robust.evaluation.reduction import Measures, as_outputs
from pymoo_robust.evaluation.tracing import DIFFERENTIATING
from pymoo_robust.problems.wrapper import Wrapper
from pymoo_robust.uncertainty.inputs import Points
from pymoo_robust.uncertainty.measures import Mean
from pymoo_robust.uncertainty.perturbations import Perturbation, require_independent_offsets
from pymoo_robust.uncertainty.reliability import refuse_reliability

_CHUNK_VALUES = 2**16  # autograd keeps every intermediate array of a batch


class TaylorMEOF(Wrapper):
    """The estimate f + ½·Σ var_i·∂²f/∂x_i² of the mean, from one differentiated call a design.

    It is exact on quadratics. It sees only the curvature at the design, so it ignores clipping
    and misjudges features narrower than the tolerance. Inequalities get the same estimate of
    their mean. Offsets with a mean of their own are expanded about the shifted design.
    `evaluate` maps X (n, n_var) to F (n, n_obj), G and H.

    Args:
        problem: A problem in real variables, written with `pymoo.gradient.toolbox`.
        perturbation: Its tolerances; None takes `problem.perturbation`.
        constraints: Only `Mean()`, the default, can be had from curvatures.
        on_failure: As in `RobustProblem`; a curvature of NaN or inf is a failure too.

    Example:
        >>> from pymoo.problems import get_problem
        >>> from pymoo_robust import Normal
        >>> sphere = get_problem("sphere", n_var=2)
        >>> TaylorMEOF(sphere, Normal(std=0.1)).evaluate(np.array([0.5, 0.5])).round(6)
        array([0.02])
    """

    def __init__(
        self,
        problem: Problem,
        perturbation: Perturbation | None = None,
        *,
        constraints: Measures = None,
        on_failure: OnFailure = "warn",
    ) -> None:
        refuse_reliability(self, constraints)
        if constraints is not None and type(constraints) is not Mean:
            raise TypeError(
                f"TaylorMEOF estimates only means; for constraints={constraints!r} use SampledMEOF"
            )
        super().__init__(problem, perturbation, on_failure)
        self._sampler.space.require_arrays("TaylorMEOF", "use SampledMEOF instead")
        require_independent_offsets(self.perturbation, "TaylorMEOF", "use SampledMEOF instead")
        self._shift, self._deviation = self._sampler.inputs.tolerances.moments()
        self.calls_per_design = 2 if problem.n_eq_constr and self._shift.any() else 1

    def _evaluate(self, X: Any, out: dict, *args: Any, **kwargs: Any) -> None:
        if isbox(X):
            raise TypeError("TaylorMEOF cannot be differentiated again; use SampledMEOF for dF")
        X = np.asarray(X, dtype=float)
        step = max(1, _CHUNK_VALUES // self.n_var)
        parts = [self._estimate(X[i : i + step], kwargs) for i in range(0, len(X), step)]
        values = np.concatenate([np.empty((0, self._sampler.n_outputs)), *parts])
        out.update(as_outputs(self._sampler, values))

    def _estimate(self, X: np.ndarray, kwargs: dict) -> np.ndarray:
        scale = self._sampler.inputs.tolerances.scale(X)
        centres = self._sampler.inputs.tolerances.apply(X, self._shift[None, None])[:, 0]
        values, curvature = self._differentiate(centres, kwargs)
        variance = ((np.ones_like(X) if scale is None else scale) * self._deviation) ** 2
        n_averaged = curvature.shape[1]
        if self.calls_per_design == 2:
            values[:, n_averaged:] = self._sampler.nominal(X, **kwargs)[:, n_averaged:]
        failed = np.isnan(values).any(axis=1)  # and reported, when the problem was called
        values[:, :n_averaged] += 0.5 * np.einsum("noi,ni->no", curvature, variance)
        values[failed] = np.nan
        values[~failed] = self._sampler.screen_values(
            Points(X[~failed]), values[~failed], kwargs.get("algorithm")
        )
        return values

    def _differentiate(self, X: np.ndarray, kwargs: dict) -> tuple[np.ndarray, np.ndarray]:
        """Values (n, n_outputs), and pure second derivatives of F and G (n, n_F + n_G, n_var)."""
        n_averaged = self.n_obj + self.n_ieq_constr
        evaluated = []

        def jacobian(points: Any) -> Any:
            pull_back, values = make_vjp(lambda x: self._sampler.call(Points(x), **kwargs))(points)
            evaluated.append(np.array(getval(values)))
            columns = np.eye(values.shape[1])[:n_averaged]
            return anp.stack([pull_back(np.tile(unit, (len(X), 1))) for unit in columns], axis=1)

        curvature = np.zeros((len(X), n_averaged, self.n_var))
        with (
            DIFFERENTIATING,
            np.errstate(divide="ignore", invalid="ignore"),
            warnings.catch_warnings(),
        ):
            warnings.filterwarnings("ignore", "Output seems independent")  # a linear problem
            pull_back, _ = make_vjp(jacobian)(X)
            for output in range(n_averaged):
                for variable in np.flatnonzero(self._deviation):
                    unit = np.zeros_like(curvature)
                    unit[:, output, variable] = 1
                    curvature[:, output, variable] = pull_back(unit)[:, variable]
        return evaluated[0], curvature
