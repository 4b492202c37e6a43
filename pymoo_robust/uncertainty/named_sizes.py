"""Tolerances that the design chooses: sizes that name a variable or a formula."""

from numbers import Real
from typing import Any

import numpy as np
from autograd.tracer import getval, isbox

from pymoo_robust.space.space import Space

_N_TRIAL_DESIGNS = 256  # at which a formula is tried before any call; it is checked later too


class NamedSizes:
    """The factors by which the named quantities scale each variable's offsets.

    Args:
        named: Each variable or formula, and the variables whose size it is.
        owner: The kind of perturbation, for messages.
    """

    def __init__(self, named: dict[str, list[int]], space: Space, owner: str) -> None:
        self.space, self.owner, self.names = space, owner, list(named)
        self._masks = np.zeros((len(named), space.n_var))
        for mask, variables in zip(self._masks, named.values(), strict=True):
            mask[variables] = 1
        self._others = 1 - self._masks.sum(axis=0)
        self.at(_trial_designs(space))

    def at(self, X: Any) -> Any:
        """The factors (n, n_var) of designs as numbers; 1 where the size is a number."""
        factors = self._others
        for name, mask in zip(self.names, self._masks, strict=True):
            sizes = self._quantity(name, X)
            factors = factors + sizes[:, None] * mask
        return factors

    def _quantity(self, name: str, X: Any) -> Any:
        try:
            sizes = self.space.quantity(name, X)
        except ValueError as error:
            raise ValueError(f"a size of {self.owner} names {name!r}, but {error}") from error
        values = getval(sizes)
        if len(values) and not (values.min() >= 0 and values.max() < np.inf):
            row = np.argmin((values >= 0) & (values < np.inf))
            design = dict(zip(self.space.names, getval(X)[row].tolist(), strict=True))
            raise ValueError(
                f"{name!r} is a size of {self.owner}, so it must be finite and not negative, but "
                f"it is {values[row]:g} for the design {design!r:.300}; change its bounds or values"
            )
        return sizes


def with_choice_values(X: Any, space: Space) -> Any:
    """A copy of designs as numbers, with each numeric choice's value in place of its index."""
    X = X + 0.0
    for i, options in () if isbox(X) else space.options.items():
        if all(isinstance(option, Real) for option in options):
            X[:, i] = space.quantity(space.names[i], X)
    return X


def _trial_designs(space: Space) -> np.ndarray:
    """Designs inside the space and at its vertices. An open range is tried over one unit."""
    unit = np.random.default_rng(0).random((_N_TRIAL_DESIGNS, space.n_var))
    unit[::2] = unit[::2].round()
    unit[:2] = [[0], [1]]
    low = np.where(np.isfinite(space.low), space.low, np.minimum(space.high - 1, 1))
    high = np.where(np.isfinite(space.high), space.high, low + 1)
    return space.snap(low + unit * (high - low))
