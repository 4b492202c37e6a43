"""What weighted points say about the upper tails of some limits: quantiles, rates and intervals.

An interval is the gamma interval of Fay and Feuer (1997) for a weighted sum of counts. Where few
points fail it is very wide, so we cap it by that of a lower level which enough points reach.
"""

from typing import NamedTuple

import numpy as np
from scipy.special import gammaincinv, ndtr, ndtri

from pymoo_robust.reliability.mixture_fit import effective_size

RESOLUTION = 1e-12  # smaller probabilities are not pursued
_TRUSTED_POINTS = 10  # with fewer, the scatter of the weights says little about the error


class Rate(NamedTuple):
    """A probability with its 95% interval."""

    value: float
    low: float
    high: float


class Rates(NamedTuple):
    """The rate of exceeding any limit, and that of each."""

    whole: Rate
    each: list[Rate]

    def with_highs(self, highs: np.ndarray) -> "Rates":
        """With other upper ends (n_limits,) for the limits, and that of the whole to match."""
        highs = np.minimum(highs, 1.0)
        added = np.maximum(highs - self.highs, 0).sum()
        whole = self.whole._replace(high=min(self.whole.high + added, highs.sum(), 1.0))
        return Rates(whole, [r._replace(high=h) for r, h in zip(self.each, highs, strict=True)])

    @property
    def highs(self) -> np.ndarray:
        return np.array([rate.high for rate in self.each])


class Sample(NamedTuple):
    """Points, the limits' values there, and the probability for which each point stands."""

    U: np.ndarray  # (n, n_dims)
    values: np.ndarray  # (n, n_limits)
    mass: np.ndarray  # (n,)
    max_mass: float = 1.0  # no point that might have been drawn stands for more

    def quantile(self, values: np.ndarray, probability: float) -> float:
        """The least level that `values` (n,) exceed with at most `probability`."""
        order = np.argsort(-values, kind="stable")
        rank = np.searchsorted(np.cumsum(self.mass[order]), probability, side="right")
        return values[order[min(int(rank), len(order) - 1)]]

    def trusted_level(self, values: np.ndarray, threshold: float, n_points: float) -> float:
        """The highest level that `n_points` effective points reach, with all above `threshold`."""
        order = np.argsort(-values, kind="stable")
        total, squares = np.cumsum(self.mass[order]), np.cumsum(self.mass[order] ** 2)
        is_enough = total**2 >= n_points * squares
        is_enough[: max((values > threshold).sum() - 1, 0)] = False
        is_enough[-1] = True
        return values[order[np.argmax(is_enough)]]

    def tail(self, values: np.ndarray) -> np.ndarray:
        """The mask of the failing points, or of the highest where too few fail."""
        return values >= self.trusted_level(values, 0, _TRUSTED_POINTS)

    def spread(self) -> np.ndarray:
        """The mean absolute deviation of each limit where it is finite, (n_limits,)."""
        finite = np.isfinite(self.values).all(axis=1)
        if not finite.any():
            return np.zeros(self.values.shape[1])
        values, weights = self.values[finite], self.mass[finite] / self.mass[finite].sum()
        values = values - values[0]  # so that a constant gives exactly 0
        return weights @ np.abs(values - weights @ values)

    def rate(self, values: np.ndarray) -> Rate:
        """The probability that `values` (n,) exceed 0.

        Where too few points fail to judge by, the upper end is that of a lower level, which
        more points reach, or else one that holds for an event of any shape.
        """
        fails = values > 0
        if self.mass[fails].sum() > 0.5 and self.mass[~fails].sum() < 0.5:
            safe = self.interval(~fails, self.max_mass)
            return Rate(1 - safe.value, 1 - safe.high, 1 - safe.low)
        value, low, high = self.interval(fails, self.max_mass)
        tail = self.tail(values)
        if effective_size(self.mass[tail]) >= _TRUSTED_POINTS:
            high = min(high, self.interval(tail, self.mass[tail].max()).high)
        return Rate(value, low, max(high, RESOLUTION))

    def rates(self, is_unexplored: np.ndarray | None = None) -> Rates:
        """The rates of failing. The whole allows for limits of which more may be hidden."""
        each = [self.rate(column) for column in self.values.T]
        if len(each) == 1:
            return Rates(each[0], each)
        spread = self.spread()
        scaled = self.values / np.where(spread > 0, spread, 1)
        value, low, high = self.rate(np.where((spread > 0) | (scaled > 0), scaled, -np.inf).max(1))
        values, lows, highs = np.array(each).T
        if is_unexplored is not None:
            high += (highs - values)[is_unexplored].sum()
        value = float(np.clip(value, values.max(), values.sum()))
        high = max(value, min(high, highs.sum(), 1.0))
        return Rates(Rate(value, min(max(low, lows.max()), value), high), each)

    def exact_rates(self) -> Rates:
        """The rates, if the points are all that can happen."""
        fails = self.values > 0
        shares = np.minimum(self.mass @ np.column_stack([fails.any(axis=1), fails]), 1)
        whole, *each = (Rate(share, share, share) for share in shares)
        return Rates(whole, each)

    def convex_bound(self, limit: int, scaled: "Sample", deviation: float) -> float:
        """An upper end for a limit's rate, from the same points weighted for wider inputs.

        If the safe builds form a convex set, widening the inputs by `deviation` divides the
        reliability index by at most as much (Landau and Shepp, 1970). So a few wide points that
        hold vouch for a small rate. Failures that were seen are allowed for in any case.
        """
        fails = self.values[:, limit] > 0
        share = scaled.interval(fails, scaled.max_mass).high
        seen = self.interval(fails, self.mass[fails].max(initial=0)).high
        return max(ndtr(deviation * ndtri(share)) if share < 0.5 else 1.0, seen, RESOLUTION)

    def interval(self, inside: np.ndarray, unseen: float) -> Rate:
        """That of the points `inside` (n,), which allows for one more of mass `unseen`."""
        total = self.mass[inside].sum()
        variance = max((self.mass[inside] ** 2).sum() - total**2 / len(self.mass), 0)

        def gamma_quantile(mean: float, variance: float, share: float) -> float:
            if variance == 0:
                return min(mean, 1.0)
            return min(gammaincinv(mean**2 / variance, share) * variance / mean, 1.0)

        high = gamma_quantile(total + unseen, variance + unseen**2, 0.975)
        return Rate(min(total, 1.0), gamma_quantile(total, variance, 0.025), high)
