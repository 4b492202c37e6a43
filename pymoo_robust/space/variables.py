"""Kinds of variable that pymoo lacks."""

from collections.abc import Iterable

import numpy as np
from pymoo.core.variable import Real


class Log(Real):
    """A real variable that is searched and modelled on a logarithmic scale.

    Example:
        >>> Log(10, 1e4).bounds
        (10.0, 10000.0)
    """

    def __init__(self, low: float, high: float) -> None:
        super().__init__(bounds=(float(low), float(high)))


class Catalogue(Real):
    """A variable whose designs take only the listed numbers; builds scatter around them.

    Attributes:
        values: The numbers in rising order, (n_values,).

    Example:
        >>> Catalogue([5, 1, 2]).values
        array([1., 2., 5.])
    """

    def __init__(self, values: Iterable[float]) -> None:
        self.values = np.unique(np.array(list(values), dtype=float))
        super().__init__(bounds=(float(self.values[0]), float(self.values[-1])))

    @property
    def is_logarithmic(self) -> bool:
        """Whether the values span a decade or more."""
        return bool(0 < 10 * self.values[0] <= self.values[-1])
