"""Monotone changes of scale under which stresses, deflections and other poles become smooth.

Output warping follows Snelson, Rasmussen and Ghahramani (2004), "Warped Gaussian processes", with
a logarithm or an arcsinh in place of their sum of tanh terms. Input warping follows Snoek, Swersky,
Zemel and Adams (2014), with one logarithm for each axis in place of their beta distribution.
"""

import math
from dataclasses import dataclass

import numpy as np

SHAPES = ("high tail", "low tail", "both tails")
_KNEE = -0.5  # in widths from the anchor; below it the logarithm goes on as a straight line
_MAX_EXPONENT = 40.0  # keeps a wild prediction finite
_STRAIGHT = 1e8  # a width, in ranges of the values, at which no curve is left


@dataclass(frozen=True)
class Warp:
    """Compresses the values that lie more than `width` from `anchor`, then standardises.

    A wide warp is a straight line, and a narrow one a logarithm.
    """

    shape: str
    anchor: float
    width: float
    centre: float = 0.0
    spread: float = 1.0

    @classmethod
    def of(cls, y: np.ndarray, shape: str, log_width: float) -> "Warp":
        """The warp for values y (n,); the width is in typical distances from the anchor."""
        if len(y) == 0 or np.ptp(y) == 0:
            return cls.straight(y)
        if shape == "both tails":
            anchor = 0.0 if y.min() < 0 < y.max() else y.mean()
        else:
            anchor = y.min() if shape == "high tail" else y.max()
        distances = np.abs(y[y != anchor] - anchor)
        middle = len(distances) // 2
        return cls(shape, anchor, np.partition(distances, middle)[middle]).widen(log_width, y)

    @classmethod
    def straight(cls, y: np.ndarray) -> "Warp":
        """A warp that only standardises y (n,). Equal values become 0, in units of their size."""
        mean = y.mean() if len(y) and np.ptp(y) else np.append(y, 0.0)[0]
        unit = (np.ptp(y) and y.std() if len(y) else 0) or abs(mean) or 1.0
        return cls("both tails", mean, _STRAIGHT * unit, 0.0, 1 / _STRAIGHT)

    def log_width_for(self, pole: float) -> float | None:
        """The logarithm of the factor on its width that gives it this `pole`, if one does."""
        width = abs(pole) if self.shape == "both tails" else self._sign * (self.anchor - pole)
        return np.log(width / self.width) if width > 0 else None

    @property
    def pole(self) -> float:
        """The value that a tail's logarithm counts from; for both tails, the width."""
        return self.width if self.shape == "both tails" else self.anchor - self._sign * self.width

    def widen(self, log_factor: float, y: np.ndarray) -> "Warp":
        """The same but wider, and scaled to give y (n,) a mean of 0 and a variance of 1."""
        width = self.width * math.exp(log_factor)
        z = Warp(self.shape, self.anchor, width)._compressed(y)  # noqa: SLF001
        centre = z.sum() / len(z)
        z -= centre
        return Warp(self.shape, self.anchor, width, centre, math.sqrt(z @ z / len(z)))

    def forward(self, y: np.ndarray) -> np.ndarray:
        return (self._compressed(y) - self.centre) / self.spread

    def backward(self, z: np.ndarray) -> np.ndarray:
        z = np.clip(z * self.spread + self.centre, -_MAX_EXPONENT, _MAX_EXPONENT)
        if self.shape == "both tails":
            return self.anchor + self.width * np.sinh(z)
        z = self._sign * z
        curved = np.maximum(z, np.log1p(_KNEE))
        v = np.expm1(curved) + (z - curved) * (1 + _KNEE)
        return self.anchor + self._sign * self.width * v

    def slope(self, y: np.ndarray) -> np.ndarray:
        """The derivative of `forward`."""
        v = (y - self.anchor) / self.width
        is_even = self.shape == "both tails"
        stretch = np.hypot(1, v) if is_even else 1 + np.maximum(self._sign * v, _KNEE)
        return 1 / (stretch * self.width * self.spread)

    @property
    def _sign(self) -> int:
        return -1 if self.shape == "low tail" else 1

    def _compressed(self, y: np.ndarray) -> np.ndarray:
        v = (y - self.anchor) / self.width
        if self.shape == "both tails":
            return np.arcsinh(v)
        v = self._sign * v
        curved = np.maximum(v, _KNEE)
        return self._sign * (np.log1p(curved) + np.minimum(v - _KNEE, 0) / (1 + _KNEE))


def bend(U: np.ndarray, bends: np.ndarray) -> np.ndarray:
    """Points (n, d) of the unit cube with each axis on a logarithmic scale of its own.

    A bend of log(r) is the logarithm of a variable whose upper bound is r times its lower. A
    negative bend stretches the upper end instead. Outside the cube the scale is straight.
    """
    bends = _off_zero(bends)
    growth, inside = np.expm1(bends), U.clip(0, 1)
    grown = growth * inside
    return (np.log1p(grown) + (U - inside) * growth / (1 + grown)) / bends


def bend_slopes(U: np.ndarray, bends: np.ndarray) -> np.ndarray:
    """The derivative of `bend` along each axis, (n, d)."""
    bends = _off_zero(bends)
    growth = np.expm1(bends)
    return growth / bends / (1 + growth * U.clip(0, 1))


def _off_zero(bends: np.ndarray) -> np.ndarray:
    return np.where(np.abs(bends) < 1e-9, 1e-9, bends)
