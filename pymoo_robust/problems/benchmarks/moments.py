"""E[√g] and E[1/g] for a sum g of independent terms, from its Laplace transform.

With L(t) = E[exp(−t·g)], a product over the variables, and μ = E[g]:

    E[√g]  = √μ + 1/(2√π) ∫ (exp(−tμ) − L(t))·t^(−3/2) dt
    E[1/g] = 1/μ + ∫ (L(t) − exp(−tμ)) dt

Both integrands vanish smoothly at each end of log t, where the trapezoid rule converges fast.
"""

import math
from functools import lru_cache
from typing import Any

import autograd.numpy as anp
import numpy as np
from autograd.extend import defvjp, primitive

from pymoo_robust.problems.benchmarks.factors import Cos, Exp, Factor
from pymoo_robust.problems.benchmarks.terms import Term, Variables

_STEP = 0.4
_PANEL = 0.005  # narrower than the peaks of exp(−t·ripple) at every t that matters


def _nodes(least: float, greatest: float) -> np.ndarray:
    """Values of t that serve every g between `least` and `greatest`."""
    return np.exp(np.arange(math.log(1e-6 / greatest), math.log(40 / least), _STEP))


class Distance:
    """A positive g(z) of the ZDT problems, with the means of g, √g and 1/g."""

    def __init__(self, z: Variables, mean: Term) -> None:
        self.z, self.mean = z, mean

    def _laplace(self) -> tuple[np.ndarray, Any]:
        """Nodes t (n_nodes,) and L(t) (n_designs, n_nodes)."""
        raise NotImplementedError

    def root(self) -> Term:
        return self._moment(0.5, -1 / (2 * math.sqrt(math.pi)))

    def reciprocal(self) -> Term:
        return self._moment(-1, 1.0)

    def _moment(self, exponent: float, weight: float) -> Term:
        mean = self.mean.value
        if not self.z.radius.any():
            return Term(mean**exponent, self.mean.indices)
        t, laplace = self._laplace()
        integral = anp.dot(laplace - anp.exp(-t * mean), _STEP * t[:, None] ** -exponent)
        return Term(mean**exponent + weight * integral, self.mean.indices)


class LinearDistance(Distance):
    """g = 1 + 9·mean(z)."""

    def __init__(self, z: Variables) -> None:
        super().__init__(z, 1 + 9 * z.mean())

    def _laplace(self) -> tuple[np.ndarray, Any]:
        z = self.z
        least = 1 + 9 * z.low.mean()
        if least <= 0:
            raise ValueError(
                f"there is no exact mean: perturbed designs reach g = {least:g}, where the "
                "formula is not defined; use boundary='clip' or a smaller delta"
            )
        t = _nodes(least, 1 + 9 * z.high.mean())
        factors = z.expect(Exp(-9 * t / len(z), z.low[:, None]), extra_axis=True)
        return t, anp.exp(-t * least) * _product(factors)


def ripples(z: Variables) -> Term:
    """Rastrigin's Σ(10 + z² − 10·cos 4πz)."""
    return (10 + z**2 - 10 * Cos(4 * math.pi)(z)).sum()


class RippledDistance(Distance):
    """g = 1 + ripples(z)."""

    def __init__(self, z: Variables) -> None:
        super().__init__(z, 1 + ripples(z))

    def _laplace(self) -> tuple[np.ndarray, Any]:
        reach = math.ceil(max(-self.z.low.min(), self.z.high.max()))
        decay = _ripple_decay(reach, len(self.z))
        return decay.t, np.exp(-decay.t) * _product(1 + self.z.expect(decay, extra_axis=True))


class _RippleDecay(Factor):
    """exp(−t·ripple(z)) − 1 for every node t, with a tabulated antiderivative.

    The − 1 keeps the digits at small t, which the integral weights most.
    """

    def __init__(self, reach: int, n_terms: int) -> None:
        self.t = _nodes(1, 1 + n_terms * (20 + reach**2))
        self._edges = np.arange(-reach, reach + 1.5 * _PANEL, _PANEL)[:, None]
        areas = _PANEL * self.quadrature(self._edges[:-1], self._edges[1:])
        self._table = np.vstack([np.zeros_like(self.t), np.cumsum(areas, axis=0)])

    def function(self, x: Any) -> Any:
        return anp.expm1(-self.t * (10 + x**2 - 10 * anp.cos(4 * math.pi * x)))

    def antiderivative(self, x: Any) -> Any:
        return _tabulated(x, self)

    def look_up(self, x: np.ndarray) -> np.ndarray:
        # Designs near a front repeat one value in all their variables.
        points, where = np.unique(x.ravel(), return_inverse=True)
        panel = np.rint((points - self._edges[0, 0]) / _PANEL).astype(int)
        start, end = self._edges[panel], points[:, None]
        values = self._table[panel] + (end - start) * self.quadrature(start, end)
        return values[where].reshape(*x.shape[:-1], -1)


@primitive
def _tabulated(x: np.ndarray, decay: _RippleDecay) -> np.ndarray:
    return decay.look_up(x)


defvjp(
    _tabulated,
    lambda _, x, decay: lambda g: anp.sum(g * decay.function(x), axis=-1, keepdims=True),
)
_ripple_decay = lru_cache(maxsize=8)(_RippleDecay)


def _product(factors: Any) -> Any:
    """The product along axis 1; autograd's own divides by factors, which may be 0."""
    return math.prod(factors[:, i] for i in range(factors.shape[1]))
