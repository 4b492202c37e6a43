"""Functions of one variable whose average over an interval is known."""

import math
from typing import Any

import autograd.numpy as anp
import numpy as np
from autograd.scipy.special import erf
from autograd.tracer import getval

from pymoo_robust.problems.benchmarks.terms import Term, Variables

_NARROW = 1e-4  # below this share of the range, a difference of antiderivatives loses its digits
_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(4)


class Factor:
    """A function with its antiderivative. Calling it on variables gives their means.

    To add one, subclass this and write both methods with `autograd.numpy`; they map an array
    to an array of the same shape.

    Example:
        >>> class Cosh(Factor):
        ...     def function(self, x):
        ...         return anp.cosh(x)
        ...     def antiderivative(self, x):
        ...         return anp.sinh(x)
    """

    def function(self, x: Any) -> Any:
        raise NotImplementedError

    def antiderivative(self, x: Any) -> Any:
        raise NotImplementedError

    def __call__(self, x: Variables) -> Term:
        if not isinstance(x, Variables):
            raise TypeError(
                f"{type(self).__name__} applies to variables, such as x[0] or x[2:], and not to "
                "an expression: the mean of a function is not the function of the mean"
            )
        return Term(x.expect(self), x.indices)

    def average(self, a: Any, b: Any, span: Any) -> Any:
        """The average over [a, b], for a variable whose range is `span` long."""
        narrow = getval(b - a) <= _NARROW * span
        if narrow.all():
            return self.quadrature(a, b)
        width = anp.where(narrow, 1.0, b - a)
        average = (self.antiderivative(b) - self.antiderivative(a)) / width
        return anp.where(narrow, self.quadrature(a, b), average) if narrow.any() else average

    def quadrature(self, a: Any, b: Any) -> Any:
        """The average over an interval that is short beside the function's features."""
        middle, half = (a + b) / 2, (b - a) / 2
        return sum(
            weight / 2 * self.function(middle + node * half)
            for node, weight in zip(_NODES, _WEIGHTS, strict=True)
        )


class Power(Factor):
    """(x − centre)^exponent; `x[0] ** 2` is short for `Power(2)(x[0])`.

    Example:
        >>> float(Power(-1, centre=-0.2).function(0.3))
        2.0
    """

    def __init__(self, exponent: Any, centre: float = 0.0) -> None:
        self.exponent, self.centre = exponent, centre

    def __call__(self, x: Variables) -> Term:
        if isinstance(x, Variables) and x.radius.any():
            self.check_domain(x)
        return super().__call__(x)

    def check_domain(self, x: Variables) -> None:
        """Raise unless the power is defined wherever perturbed designs can lie."""
        exponent = np.asarray(self.exponent)
        start, end = x.low - self.centre, x.high - self.centre
        has_root, has_pole = (exponent % 1 != 0).any(), (exponent < 0).any()
        if (has_root and (start < 0).any()) or (has_pole and (start * end <= 0).any()):
            raise ValueError(
                f"there is no exact mean: (x − {self.centre:g})^{np.min(exponent):g} is not "
                f"defined on all of [{x.low.min():g}, {x.high.max():g}], which perturbed designs "
                "reach; use boundary='clip' or narrower bounds"
            )

    def function(self, x: Any) -> Any:
        return (x - self.centre if self.centre else x) ** self.exponent

    def antiderivative(self, x: Any) -> Any:
        if np.all(self.exponent == -1):
            return anp.log(anp.abs(x - self.centre))
        return (x - self.centre) ** (self.exponent + 1) / (self.exponent + 1)

    def average(self, a: Any, b: Any, span: Any) -> Any:
        # Near the centre quadrature fails on a root, but the antiderivative keeps its digits.
        return super().average(a, b, np.minimum(span, np.abs(getval(b) - self.centre)))


class Sin(Factor):
    """sin(frequency·x).

    Example:
        >>> float(Sin(np.pi).function(0.5))
        1.0
    """

    def __init__(self, frequency: float) -> None:
        self.frequency = frequency

    def function(self, x: Any) -> Any:
        return anp.sin(self.frequency * x)

    def antiderivative(self, x: Any) -> Any:
        return -anp.cos(self.frequency * x) / self.frequency


class Cos(Factor):
    """cos(frequency·x).

    Example:
        >>> float(Cos(np.pi).function(1.0))
        -1.0
    """

    def __init__(self, frequency: float) -> None:
        self.frequency = frequency

    def function(self, x: Any) -> Any:
        return anp.cos(self.frequency * x)

    def antiderivative(self, x: Any) -> Any:
        return anp.sin(self.frequency * x) / self.frequency


class XSin(Factor):
    """x·sin(frequency·x).

    Example:
        >>> float(XSin(np.pi).function(0.5))
        0.5
    """

    def __init__(self, frequency: float) -> None:
        self.frequency = frequency

    def function(self, x: Any) -> Any:
        return x * anp.sin(self.frequency * x)

    def antiderivative(self, x: Any) -> Any:
        angle = self.frequency * x
        return (anp.sin(angle) - angle * anp.cos(angle)) / self.frequency**2


class Exp(Factor):
    """exp(rate·(x − centre)).

    Example:
        >>> float(Exp(2.0).function(0.0))
        1.0
    """

    def __init__(self, rate: Any = 1.0, centre: Any = 0.0) -> None:
        self.rate, self.centre = rate, centre

    def function(self, x: Any) -> Any:
        return anp.exp(self.rate * (x - self.centre))

    def antiderivative(self, x: Any) -> Any:
        return self.function(x) / self.rate

    def average(self, a: Any, b: Any, span: Any) -> Any:
        # expm1 keeps the digits at any width and rate; the tiny term spares a case for 0.
        growth = self.rate * (b - a) + 1e-100
        return self.function(a) * (anp.expm1(growth) / growth)


class Gaussian(Factor):
    """The bump exp(−((x − centre)/width)²).

    Example:
        >>> float(Gaussian(0.35, 0.25).function(0.35))
        1.0
    """

    def __init__(self, centre: Any, width: float) -> None:
        self.centre, self.width = centre, width

    def function(self, x: Any) -> Any:
        return anp.exp(-(((x - self.centre) / self.width) ** 2))

    def antiderivative(self, x: Any) -> Any:
        return math.sqrt(math.pi) / 2 * self.width * erf((x - self.centre) / self.width)


class Lorentzian(Factor):
    """The bump 1 / (1 + ((x − centre)/width)²).

    Example:
        >>> float(Lorentzian(0.0, 0.1).function(0.1))
        0.5
    """

    def __init__(self, centre: float, width: float) -> None:
        self.centre, self.width = centre, width

    def function(self, x: Any) -> Any:
        return 1 / (1 + ((x - self.centre) / self.width) ** 2)

    def antiderivative(self, x: Any) -> Any:
        return self.width * anp.arctan((x - self.centre) / self.width)
