"""Kinds of variable that pymoo lacks."""

import math
from collections.abc import Iterable, Mapping
from decimal import Decimal
from numbers import Real as Number
from typing import Any

import numpy as np
from pymoo.core.variable import Real

from pymoo_robust.space.arguments import one_of

MAX_STEPS = 1_000_000
_SLACK = 1e-9  # so that a bound such as 4.7 * 1e-9 still takes in 4.7e-9

# IEC 60063. E24 is older than its formula; E192 follows the formula, but for 920.
_E24 = [100, 110, 120, 130, 150, 160, 180, 200, 220, 240, 270, 300]
_E24 += [330, 360, 390, 430, 470, 510, 560, 620, 680, 750, 820, 910]
_E192 = [920 if i == 185 else round(100 * 10 ** (i / 192)) for i in range(192)]
_SERIES = {f"E{n}": _E24[:: 24 // n] for n in (3, 6, 12, 24)}
_SERIES |= {f"E{n}": _E192[:: 192 // n] for n in (48, 96, 192)}


class Log(Real):
    """A real variable that is searched and modelled on a logarithmic scale.

    Its values, tolerances and results stay in the user's units.

    Example:
        >>> Log(10, 1e4)
        Log(10.0, 10000.0)
    """

    def __init__(self, low: float, high: float) -> None:
        super().__init__(bounds=_read_range("Log", low, high, is_positive=True))

    def __repr__(self) -> str:
        return f"Log{self.bounds}"

    def _sample(self, n: int, random_state: Any = None) -> np.ndarray:
        return np.exp(random_state.uniform(*np.log(self.bounds), size=n)).clip(*self.bounds)


class Catalogue(Real):
    """A variable whose designs take only the listed numbers; builds scatter around them.

    Attributes:
        values: The numbers in rising order, each once, (n_values,).

    Example:
        >>> Catalogue([5, 1, 2])
        Catalogue([1.0, 2.0, 5.0])
        >>> Catalogue.series("E6", 2e-9, 1e-8)
        Catalogue([2.2e-09, 3.3e-09, 4.7e-09, 6.8e-09, 1e-08])
        >>> Catalogue.steps(0.1, 0.4, 0.1)
        Catalogue([0.1, 0.2, 0.3, 0.4])
    """

    def __init__(self, values: Iterable[float]) -> None:
        if not isinstance(values, Iterable) or isinstance(values, str | bytes | Mapping):
            raise TypeError(
                f"Catalogue takes a list of numbers, got {values!r}; for a standard series, use "
                "Catalogue.series('E24', low, high)"
            )
        listed = list(values)
        if not listed:
            raise ValueError("a Catalogue cannot be empty; list at least one value")
        for value in listed:
            if not isinstance(value, Number | Decimal):
                raise TypeError(
                    f"a Catalogue lists numbers, got {value!r}; for options that are not, use "
                    "pymoo's Choice"
                )
            if not math.isfinite(value):
                raise ValueError(f"a Catalogue lists finite numbers, got {value}")
        self.values = np.unique(np.array(listed, dtype=float))
        super().__init__(bounds=(float(self.values[0]), float(self.values[-1])))

    @classmethod
    def series(cls, name: str, low: float, high: float) -> "Catalogue":
        """The values from `low` to `high` of a series of IEC 60063, "E3" to "E192"."""
        digits = _SERIES[one_of("the series", str(name).upper(), _SERIES)]
        low, high = _read_range("Catalogue.series", low, high, is_positive=True)
        decades = range(math.floor(math.log10(low)), math.floor(math.log10(high)) + 2)
        values = (float(f"{each}e{decade - 2}") for decade in decades for each in digits)
        within = [v for v in values if low * (1 - _SLACK) <= v <= high * (1 + _SLACK)]
        if not within:
            raise ValueError(f"the Catalogue is empty: {name} has no value from {low} to {high}")
        return cls(within)

    @classmethod
    def steps(cls, low: float, high: float, step: float) -> "Catalogue":
        """`low`, `low + step` and so on, up to `high`, which is included if a step lands on it."""
        low, high = _read_range("Catalogue.steps", low, high)
        if not isinstance(step, Number) or not 0 < step < math.inf:
            raise ValueError(f"step must be a finite number above 0, got {step!r}")
        n_steps = (high - low) / step + _SLACK
        if n_steps > MAX_STEPS:
            raise ValueError(
                f"step={step} gives more than {MAX_STEPS:,} values from {low} to {high}; use a "
                "continuous variable, (low, high)"
            )
        first, stride = Decimal(repr(low)), Decimal(repr(float(step)))  # 0.1 + 0.2 is then 0.3
        return cls(float(f"{first + i * stride:.15g}") for i in range(int(n_steps) + 1))

    @property
    def is_logarithmic(self) -> bool:
        """Whether the values span a decade or more."""
        return bool(0 < 10 * self.values[0] <= self.values[-1] * (1 + _SLACK))

    def __repr__(self) -> str:
        texts = [repr(value) for value in self.values.tolist()]
        if len(texts) <= 8:
            return f"Catalogue([{', '.join(texts)}])"
        return f"Catalogue([{', '.join([*texts[:3], '...', texts[-1]])}], {len(texts)} values)"

    def _sample(self, n: int, random_state: Any = None) -> np.ndarray:
        return random_state.choice(self.values, size=n)


def _read_range(what: str, low: Any, high: Any, is_positive: bool = False) -> tuple[float, float]:
    if not isinstance(low, Number) or not isinstance(high, Number):
        raise TypeError(f"{what} takes the numbers low and high, got {low!r} and {high!r}")
    low, high = float(low), float(high)
    if not (0 if is_positive else -math.inf) < low <= high < math.inf:
        rule = "0 < low <= high" if is_positive else "low <= high"
        raise ValueError(f"{what} needs finite bounds with {rule}, got low={low} and high={high}")
    return low, high
