"""Risk measures: one number from the samples of a minimised quantity."""

import math
from typing import Any

import autograd.numpy as anp
import moocore
import numpy as np
from autograd.tracer import getval, isbox

from pymoo_robust.space.arguments import number
from pymoo_robust.uncertainty.tables import checked_weights

_MAX_MVAR_WORK = 1_000_000_000  # grid points × samples; several seconds


class Measure:
    """Reduces samples (..., n_samples, n_outputs) to (..., n_outputs); a vector to a number.

    To add a measure, subclass this and write `reduce`. For scenarios of unequal weight, write
    `reduce_weighted` too.

    Attributes:
        useful_samples: The fewest samples on which the measure tells designs apart.

    Example:
        >>> class Median(Measure):
        ...     def reduce(self, samples):
        ...         return np.median(samples, axis=-2)
        >>> Median()([1, 2, 9])
        2.0
    """

    useful_samples = 16

    def __init_subclass__(cls, **kwargs: Any) -> None:
        super().__init_subclass__(**kwargs)
        if "reduce" in vars(cls):  # what the parent knows of itself does not hold for a new rule
            for name in {"reduce_weighted", "share_asked"} - vars(cls).keys():
                setattr(cls, name, vars(Measure)[name])

    def __call__(self, samples: Any, weights: Any = None) -> Any:
        values = _checked_samples(samples)
        columns = values[:, None] if values.ndim == 1 else values
        if weights is not None:
            weights = checked_weights(weights, columns.shape[-2], "samples")
            columns, weights = columns[..., weights > 0, :], weights[weights > 0]
        if columns.ndim > 2:
            flat = apply_measure(self, columns.reshape(-1, *columns.shape[-2:]), weights)
            return flat.reshape(*columns.shape[:-2], -1)
        result = _reduced(self, columns, weights)
        return float(result[0]) if values.ndim == 1 else result

    def reduce(self, samples: Any) -> Any:
        """Reduce axis -2 of finite `samples`."""
        raise NotImplementedError

    def reduce_weighted(self, samples: Any, weights: np.ndarray) -> Any:
        """Reduce axis -2 under positive `weights`, (n_samples,), that sum to 1."""
        if not np.allclose(weights, weights[0], rtol=1e-9, atol=0):
            raise ValueError(
                f"{type(self).__name__} cannot weigh its samples, but the scenarios have unequal "
                "weights; give it a method reduce_weighted(samples, weights)"
            )
        return self.reduce(samples)

    def share_asked(self) -> float | None:
        """The share of builds in which a constraint under this measure should hold, if any."""
        return None

    def __repr__(self) -> str:
        return f"{type(self).__name__}({', '.join(map(repr, vars(self).values()))})"


class Mean(Measure):
    """The average: what a design gives over many builds. Shapes are as in `Measure`.

    Example:
        >>> Mean()([1, 2, 6])
        3.0
    """

    useful_samples = 2

    def reduce(self, samples: Any) -> Any:
        if isbox(samples):
            return anp.mean(samples, axis=-2)
        return np.einsum("...ij->...j", samples) / samples.shape[-2]

    def reduce_weighted(self, samples: Any, weights: np.ndarray) -> Any:
        return _weighted_sum(samples, weights[:, None])


class MeanStd(Measure):
    """The mean plus `k` sample standard deviations (divisor n − 1). Shapes are as in `Measure`.

    Weighted samples stand for the whole distribution, so their deviation has no such correction.

    Example:
        >>> MeanStd(2)([1, 2, 3])
        4.0
    """

    useful_samples = 8

    def __init__(self, k: float) -> None:
        self.k = number("k", k)

    def reduce(self, samples: Any) -> Any:
        n = samples.shape[-2]
        if n < 2:
            raise ValueError("MeanStd needs at least 2 samples; raise n_samples")
        # Measured from the first sample, a constant has no spread at all, not rounding noise.
        shifted = samples - samples[..., :1, :]
        deviations = shifted - anp.mean(shifted, axis=-2, keepdims=True)
        return anp.mean(samples, axis=-2) + self.k / math.sqrt(n - 1) * norm(deviations, axis=-2)

    def reduce_weighted(self, samples: Any, weights: np.ndarray) -> Any:
        shifted = samples - samples[..., :1, :]
        deviations = shifted - _weighted_sum(shifted, weights[:, None])[..., None, :]
        spread = norm(deviations * np.sqrt(weights)[:, None], axis=-2)
        return _weighted_sum(samples, weights[:, None]) + self.k * spread


class WorstCase(Measure):
    """The largest sample; it grows with the number of samples. Shapes are as in `Measure`.

    Example:
        >>> WorstCase()([1, 6, 2])
        6.0
    """

    def reduce(self, samples: Any) -> Any:
        return anp.max(samples, axis=-2)

    def reduce_weighted(self, samples: Any, weights: np.ndarray) -> Any:
        return self.reduce(samples)

    def share_asked(self) -> float:
        return 1.0


class _Tail(Measure):
    def __init__(self, alpha: float) -> None:
        self.alpha = number("alpha", alpha, 0, 1)

    @property
    def useful_samples(self) -> int:  # type: ignore[override]
        if self.alpha == 1:
            return WorstCase.useful_samples
        return max(8, math.ceil(round(2 / (1 - self.alpha), 9)))


class VaR(_Tail):
    """Value at risk: the ⌈alpha·n⌉-th smallest of n samples. Shapes are as in `Measure`.

    On a constraint, `VaR(0.95)` asks that it holds in 95% of builds.

    Example:
        >>> VaR(0.75)([4, 1, 3, 2])
        3.0
    """

    def __init__(self, alpha: float) -> None:
        super().__init__(_positive_level(alpha))

    def reduce(self, samples: Any) -> Any:
        return _sorted(samples)[..., _rank(self.alpha, samples.shape[-2]) - 1, :]

    def reduce_weighted(self, samples: Any, weights: np.ndarray) -> Any:
        _, above = _sorted_weights(samples, weights)
        reached = above <= (1 - self.alpha) * (1 + 1e-9)
        return _weighted_sum(_sorted(samples), np.cumsum(reached, axis=-2) == 1)

    def share_asked(self) -> float:
        return self.alpha


class CVaR(_Tail):
    """Conditional value at risk: the mean of the worst 1 − alpha share of the samples.

    The sample on the border counts with a fractional weight (Rockafellar and Uryasev), so
    `CVaR(0)` is the mean and `CVaR(1)` the worst case. Shapes are as in `Measure`.

    Example:
        >>> CVaR(0.5)([4, 1, 3, 2])
        3.5
    """

    def reduce(self, samples: Any) -> Any:
        n = samples.shape[-2]
        weights = np.clip(np.arange(1, n + 1) - round(self.alpha * n, 9), 0, 1)
        weights[-1] = 1
        return anp.sum(_sorted(samples) * (weights / weights.sum())[:, None], axis=-2)

    def reduce_weighted(self, samples: Any, weights: np.ndarray) -> Any:
        if self.alpha == 1:
            return anp.max(samples, axis=-2)
        own, above = _sorted_weights(samples, weights)
        in_tail = np.clip(1 - self.alpha - above, 0, own)
        return _weighted_sum(_sorted(samples), in_tail / in_tail.sum(axis=-2, keepdims=True))

    def share_asked(self) -> float:
        return self.alpha


def apply_measure(measure: Measure, samples: Any, weights: np.ndarray | None = None) -> Any:
    """Reduce samples (n, n_samples, k) to (n, k), and see that a user's own measure does so."""
    if type(measure).__module__ == __name__:
        return _reduced(measure, samples, weights)

    def on_a_copy(values: Any) -> Any:
        result = _reduced(measure, values if isbox(values) else values.copy(), weights)
        result = result if isbox(result) else np.asarray(result)
        if result.shape != (len(values), values.shape[2]):
            raise ValueError(
                f"{type(measure).__name__}.reduce turned samples of shape {values.shape} into "
                f"{result.shape}; it must reduce axis -2, giving {(len(values), values.shape[2])}"
            )
        if np.isnan(getval(result)).any():
            raise ValueError(f"{type(measure).__name__}.reduce made NaN of finite samples")
        return result

    result = on_a_copy(samples)
    if len(samples) == 0:
        return result
    # The shape hides a wrong axis where two are equally long, so ask about one design alone.
    first = getval(samples)[:1]
    if first.shape[1] == first.shape[2] and weights is None:
        first = first[:, ::-1]
    alone = on_a_copy(first)
    noise = 1e-9 * np.abs(first).max()
    differs = not np.allclose(alone, getval(result)[:1], 1e-6, noise)
    if differs and np.array_equal(alone, on_a_copy(first)):
        raise ValueError(
            f"{type(measure).__name__}.reduce mixes designs or outputs; it must reduce axis -2 of "
            "samples (n_designs, n_samples, n_outputs), and no other"
        )
    return result


def mvar(samples: Any, alpha: float) -> np.ndarray:
    """Multivariate value at risk: the best bounds that a share `alpha` of the samples meets.

    Args:
        samples: One design's objective values, shape (n_samples, n_obj).
        alpha: The share of samples, above 0 and at most 1.

    Returns:
        The non-dominated points z on the grid of sample coordinates that have at least
        ⌈alpha·n_samples⌉ samples ≤ z in every objective, shape (n_points, n_obj).

    Example:
        >>> mvar([[1, 3], [2, 2], [3, 1]], 0.6).tolist()
        [[2.0, 3.0], [3.0, 2.0]]
    """
    values = _checked_samples(samples)
    if values.ndim != 2:
        raise ValueError(f"samples must have shape (n_samples, n_obj), got {values.shape}")
    needed = _rank(_positive_level(alpha), len(values))
    spare = len(values) - needed
    grid = math.comb(spare + values.shape[1] - 1, spare)
    limit = _MAX_MVAR_WORK // max(len(values), 5000)
    if grid > limit:
        raise ValueError(
            f"mvar would search {grid:,} grid points, past its limit of {limit:,} for "
            f"{len(values):,} samples; use fewer samples or a larger alpha"
        )
    bounds = np.unique(_joint_bounds(values, needed), axis=0)
    return bounds[moocore.is_nondominated(bounds)]


def norm(values: Any, axis: int) -> Any:
    """The Euclidean length along `axis`, with a gradient of 0 rather than NaN at length 0."""
    square = anp.sum(values**2, axis=axis)
    zero = getval(square) == 0
    return anp.where(zero, 0.0, anp.sqrt(anp.where(zero, 1.0, square)))


def _joint_bounds(values: np.ndarray, needed: int) -> np.ndarray:
    """For each feasible level of the leading objectives, the least level of the last."""
    levels = np.sort(values[:, 0])[needed - 1 :]
    if values.shape[1] == 1:
        return levels[:1, None]
    return np.vstack(
        [
            np.insert(_joint_bounds(values[values[:, 0] <= level, 1:], needed), 0, level, axis=1)
            for level in np.unique(levels)
        ]
    )


def _positive_level(alpha: float) -> float:
    if number("alpha", alpha, 0, 1) == 0:
        raise ValueError("alpha must be above 0, got 0; a usual level is 0.95")
    return float(alpha)


def _rank(alpha: float, n: int) -> int:
    # Rounded first, because 0.55 * 100 is just above 55 in floating point.
    return max(1, math.ceil(round(alpha * n, 9)))


def _reduced(measure: Measure, samples: Any, weights: np.ndarray | None) -> Any:
    return measure.reduce(samples) if weights is None else measure.reduce_weighted(samples, weights)


def _weighted_sum(samples: Any, weights: np.ndarray) -> Any:
    return anp.sum(samples * weights, axis=-2)


def _sorted_weights(samples: Any, weights: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """In the order of `_sorted`: each sample's weight, and the weight of all larger ones."""
    own = weights[np.argsort(getval(samples), axis=-2)]
    above = np.zeros_like(own)
    above[..., :-1, :] = np.cumsum(own[..., :0:-1, :], axis=-2)[..., ::-1, :]
    return own, above


def _sorted(samples: Any) -> Any:
    if not isbox(samples):
        return np.sort(samples, axis=-2)
    index = list(np.indices(samples.shape, sparse=True))
    index[-2] = np.argsort(getval(samples), axis=-2)
    return samples[tuple(index)]


def _checked_samples(samples: Any) -> np.ndarray:
    values = np.asarray(samples, dtype=float)
    if values.ndim == 0 or values.size == 0:
        raise ValueError(f"samples must hold at least one sample, got shape {values.shape}")
    if not np.isfinite(values).all():
        raise ValueError("samples hold NaN or inf; remove failed samples first")
    return values
