"""Numbers and measures in the words of a data sheet."""

import math
from collections.abc import Sequence
from typing import Any

from pymoo_robust.uncertainty.measures import CVaR, Mean, MeanStd, VaR, WorstCase
from pymoo_robust.uncertainty.reliability import Reliability

UNKNOWN = "unknown"


def number(value: float, digits: int = 4) -> str:
    """So many significant digits at most, though a whole part of ordinary size keeps all its own.

    Example:
        >>> number(23200.4), number(0.012345), number(-6.8e-10)
        ('23,200', '0.01235', '−6.8e−10')
    """
    if math.isnan(value):
        return UNKNOWN
    is_large = 10.0**digits - 0.5 <= abs(value) < 1e9
    text = f"{value:,.0f}" if is_large else f"{value + 0.0:,.{digits}g}"
    return text.replace("e-0", "e-").replace("e+0", "e").replace("e+", "e").replace("-", "−")


def exact(value: Any) -> str:
    """A value that the user gave: a bound, a listed value or an option."""
    if isinstance(value, bool):
        return "yes" if value else "no"
    return number(value, 12) if isinstance(value, float | int) else str(value)


def digits_for(size: float, step: float, least: int = 4) -> int:
    """The digits that show a change of `step`, to two figures, in a number of this size."""
    if not (0 < abs(step) < math.inf and 0 < abs(size) < math.inf):
        return least
    needed = math.floor(math.log10(abs(size))) - math.floor(math.log10(abs(step))) + 2
    return min(max(needed, least), 12)


def percent(share: float) -> str:
    """A share, which is never rounded to 0% or to 100%.

    Example:
        >>> percent(0.5347), percent(0.99996), percent(1), percent(0.0123), percent(2e-6)
        ('53.5%', '99.996%', '100%', '1.2%', '0.0002%')
    """
    if math.isnan(share):
        return UNKNOWN
    if (gap := 100 * min(share, 1 - share)) <= 0:
        return f"{share:.0%}"
    decimals = max(1, 1 - math.floor(math.log10(gap)))
    if decimals > 9:
        return "almost 0%" if share < 0.5 else "almost 100%"
    return f"{100 * share:.{decimals}f}".rstrip("0").rstrip(".") + "%"


def rate(share: float) -> str:
    """A failure rate, in parts per million where a percentage would be mostly zeros."""
    if 0 < share < 1e-4:
        return f"{number(1e6 * share, 2)} ppm" if share >= 1e-10 else "under 0.0001 ppm"
    return percent(share)


def count(n: int, noun: str) -> str:
    return f"{n:,} {noun}{'s' * (n != 1)}"


def listing(parts: Sequence[str]) -> str:
    return " and ".join([", ".join(parts[:-1]), parts[-1]] if len(parts) > 1 else parts)


def describe_measure(measure: Any) -> str:
    """Which value over the units a measure gives."""
    kind = type(measure)
    if kind is VaR:
        return f"the value that {percent(measure.alpha)} of the units reach or beat"
    if kind is CVaR:
        return f"the average of the worst {percent(1 - measure.alpha)} of the units"
    if kind is MeanStd:
        return f"the average over the units, made worse by {exact(measure.k)} standard deviations"
    return {
        Mean: "the average over the units",
        WorstCase: "the worst of the units that were sampled",
        Reliability: "the value that only the allowed share of units is estimated to exceed",
    }.get(kind, f"the author's own measure over the units, {kind.__name__}")
