"""Problems written as sums of products of one-variable factors, whose MEOF is exact."""

from collections.abc import Sequence
from typing import Any

import autograd.numpy as anp
import numpy as np
from autograd.tracer import getval, isbox
from pymoo.core.population import Population
from pymoo.core.problem import Problem

from pymoo_robust.problems.benchmarks.factors import Power
from pymoo_robust.problems.benchmarks.terms import Term, Variables
from pymoo_robust.space.arguments import whole_number
from pymoo_robust.space.designs import checked_designs
from pymoo_robust.space.space import MAX_VARIABLES, Space
from pymoo_robust.uncertainty.perturbations import Uniform, simplified
from pymoo_robust.uncertainty.sizes import Size, checked_size

_CHUNK_ROWS = 512  # some means hold 60 quadrature nodes for each variable


class _FormulaVariables(Variables):
    def __pow__(self, exponent: Any) -> Term:
        return Power(exponent)(self)


class SeparableProblem(Problem):
    """A problem whose `formula` gives both its value and its exact mean under uniform offsets.

    Args:
        n_var: Number of variables.
        n_obj: Number of objectives.
        xl: Lower bounds, a scalar or (n_var,).
        xu: Upper bounds, likewise.
        delta: The tolerance as a share of each range, a scalar or (n_var,).
        boundary: "clip" or "extend", as in `Uniform`.

    Example:
        >>> from pymoo_robust.factors import Sin
        >>> class Waves(SeparableProblem):
        ...     def formula(self, x):
        ...         return [x[0] ** 2, Sin(np.pi)(x[0]) * (1 + x[1:].sum())]
        >>> Waves(n_var=3, delta=0.3).meof([0.5, 0.5, 0.5]).round(4)
        array([0.28  , 1.7168])
    """

    def __init__(
        self,
        n_var: int,
        *,
        n_obj: int = 2,
        xl: Any = 0.0,
        xu: Any = 1.0,
        delta: Size = 0.05,
        boundary: str = "clip",
    ) -> None:
        n_var = whole_number("n_var", n_var, limit=MAX_VARIABLES)
        super().__init__(n_var=n_var, n_obj=whole_number("n_obj", n_obj), xl=xl, xu=xu, vtype=float)
        ratio = checked_size("delta", delta)
        if not isinstance(ratio, float) and len(ratio) != n_var:
            raise ValueError(f"delta has length {len(ratio)}, but there are {n_var} variables")
        space = Space.of(self)
        if np.isinf(space.xu - space.xl).any():
            raise ValueError(f"{self.name()} needs finite bounds, got xl={xl!r} and xu={xu!r}")
        self.perturbation = Uniform(ratio=ratio, boundary=boundary)
        self._radius()

    def formula(self, x: Variables) -> Sequence[Term]:
        """One expression for each objective, in factors of `x[i]` or of slices `x[i:j]`."""
        raise NotImplementedError(f"{self.name()} must define formula(self, x)")

    def meof(self, X: Any) -> Any:
        """The exact mean effective objectives: (n, n_obj) for X (n, n_var), or one for one."""
        if isbox(X):
            return self._means(X, self._radius())
        F = self._means(checked_designs(X, Space.of(self)), self._radius())
        is_one = len(F) == 1 and np.ndim(X) == 1 and not isinstance(X, Population)
        return F[0] if is_one else F

    def _evaluate(self, X: Any, out: dict, *args: Any, **kwargs: Any) -> None:
        X = X if isbox(X) else np.asarray(X, dtype=float)
        out["F"] = self._objectives(X, np.zeros(self.n_var))

    def _radius(self) -> np.ndarray:
        perturbation = simplified(self.perturbation)
        is_uniform = isinstance(perturbation, Uniform) and not perturbation.depends_on_design
        if not is_uniform or perturbation.multiplicative:
            raise ValueError(
                f"{self.name()} has an exact MEOF only under additive Uniform offsets of a fixed "
                f"size, not under {perturbation!r}; sample it instead (SampledMEOF, or n_samples= "
                "in an indicator)"
            )
        return perturbation.per_variable(Space.of(self))

    def _means(self, X: Any, radius: np.ndarray) -> Any:
        if len(X) <= _CHUNK_ROWS:
            return self._objectives(X, radius)
        return anp.concatenate(
            [
                self._objectives(X[i : i + _CHUNK_ROWS], radius)
                for i in range(0, len(X), _CHUNK_ROWS)
            ]
        )

    def _variables(self, X: Any, radius: np.ndarray) -> Variables:
        margin = radius if self.perturbation.boundary == "extend" else 0.0
        return _FormulaVariables(X, radius, self.xl - margin, self.xu + margin, self.xu - self.xl)

    def _objectives(self, X: Any, radius: np.ndarray) -> Any:
        terms = self.formula(self._variables(X, radius))
        shapes = [np.shape(getval(getattr(term, "value", None))) for term in terms]
        if shapes != [(len(X), 1)] * self.n_obj:
            raise ValueError(
                f"formula must return {self.n_obj} expressions in x with one column each (use "
                f".sum() or .mean() on slices), got shapes {shapes}"
            )
        F = anp.concatenate([term.value for term in terms], axis=1)
        if radius.any() and not np.isfinite(getval(F)).all():
            row = np.argmin(np.isfinite(getval(F)).all(axis=1))
            raise ValueError(
                f"{self.name()} has no finite mean at x = {getval(X)[row]}: each factor and its "
                "antiderivative must be finite wherever perturbed designs can lie"
            )
        return F
