"""Functions of one variable whose average over an interval is known."""

import math
from typing import Any

import autograd.numpy as anp
import numpy as np
from autograd.scipy.special import erf
from autograd.tracer import getval

from pymoo_robust.problems.benchmarks.terms import Term, Variables

_NARROW = 1e-4  # below this share of the range, a difference of antiderivatives loses its digits
_NARROW_FEATURE = 0.01  # the same, as a share of a length on which the function changes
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
        if x.radius.any():
            self.check(x)
        return Term(x.expect(self), x.indices)

    def check(self, x: Variables) -> None:
        """Raise if the mean would be wrong; here, if the two methods do not belong together."""
        if type(self).antiderivative.__module__ == type(self).function.__module__ == __name__:
            return
        # An uneven share of the range, since kinks and poles tend to sit at round ones.
        a = (x.low + 0.3819 * (x.high - x.low))[None]
        b = a + _NARROW * x.span
        start, end, area = self.antiderivative(a), self.antiderivative(b), self.quadrature(a, b)
        area = area * (b - a)
        if (np.abs(end - start - area) > 1e-4 * np.abs(area) + 1e-13 * (1 + np.abs(end))).any():
            raise ValueError(
                f"{type(self).__name__}.antiderivative does not match its function: from x = "
                f"{a[0]} to {b[0]} it changes by {getval(end - start)}, not {getval(area)}"
            )

    def narrow_width(self, b: np.ndarray, span: np.ndarray) -> Any:
        """The longest interval ending at `b` that `quadrature` should take."""
        return _NARROW * span

    def average(self, a: Any, b: Any, span: Any) -> Any:
        """The average over [a, b], for a variable whose range is `span` long."""
        narrow = getval(b - a) <= self.narrow_width(getval(b), span)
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
        self.exponent: Any = exponent if np.isscalar(exponent) else np.asarray(exponent)
        self.centre = centre

    def check(self, x: Variables) -> None:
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
        shifted, is_log = x - self.centre, self.exponent == -1
        raised = self.exponent + 1 + is_log
        power = shifted**raised / raised
        if not np.any(is_log):
            return power
        return anp.where(is_log, anp.log(anp.abs(shifted**is_log)), power)

    def narrow_width(self, b: np.ndarray, span: np.ndarray) -> Any:
        # Near the centre quadrature fails on a root, but the antiderivative keeps its digits.
        return _NARROW * np.abs(b - self.centre)


class _Wave(Factor):
    def __init__(self, frequency: float) -> None:
        if not np.all(np.isfinite(frequency) & (frequency != 0)):
            raise ValueError(f"frequency must be finite and not 0, got {frequency!r}")
        self.frequency = frequency

    def narrow_width(self, b: np.ndarray, span: np.ndarray) -> Any:
        return _NARROW_FEATURE / np.abs(self.frequency)


class _Bump(Factor):
    def __init__(self, centre: Any, width: float) -> None:
        if not np.all(np.isfinite(width) & (width > 0)):
            raise ValueError(f"width must be finite and above 0, got {width!r}")
        self.centre, self.width = centre, width

    def narrow_width(self, b: np.ndarray, span: np.ndarray) -> Any:
        return _NARROW_FEATURE * self.width


class Sin(_Wave):
    """sin(frequency·x).

    Example:
        >>> float(Sin(np.pi).function(0.5))
        1.0
    """

    def function(self, x: Any) -> Any:
        return anp.sin(self.frequency * x)

    def antiderivative(self, x: Any) -> Any:
        return -anp.cos(self.frequency * x) / self.frequency


class Cos(_Wave):
    """cos(frequency·x).

    Example:
        >>> float(Cos(np.pi).function(1.0))
        -1.0
    """

    def function(self, x: Any) -> Any:
        return anp.cos(self.frequency * x)

    def antiderivative(self, x: Any) -> Any:
        return anp.sin(self.frequency * x) / self.frequency


class XSin(_Wave):
    """x·sin(frequency·x).

    Example:
        >>> float(XSin(np.pi).function(0.5))
        0.5
    """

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
        growth = self.rate * (b - a)
        # expm1 keeps the value's digits at any width, but near 0 only a series keeps the slope's.
        small = np.abs(getval(growth)) < 1e-5
        safe = anp.where(small, 1.0, growth)
        series = 1 + growth * (1 / 2 + growth / 6)
        return self.function(a) * anp.where(small, series, anp.expm1(safe) / safe)


class Gaussian(_Bump):
    """The bump exp(−((x − centre)/width)²).

    Example:
        >>> float(Gaussian(0.35, 0.25).function(0.35))
        1.0
    """

    def function(self, x: Any) -> Any:
        return anp.exp(-(((x - self.centre) / self.width) ** 2))

    def antiderivative(self, x: Any) -> Any:
        return math.sqrt(math.pi) / 2 * self.width * erf((x - self.centre) / self.width)


class Lorentzian(_Bump):
    """The bump 1 / (1 + ((x − centre)/width)²).

    Example:
        >>> float(Lorentzian(0.0, 0.1).function(0.1))
        0.5
    """

    def function(self, x: Any) -> Any:
        return 1 / (1 + ((x - self.centre) / self.width) ** 2)

    def antiderivative(self, x: Any) -> Any:
        return self.width * anp.arctan((x - self.centre) / self.width)
