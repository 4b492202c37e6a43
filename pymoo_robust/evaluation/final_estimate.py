"""An estimate of some designs' robust values, with error bars, on samples that no search saw."""

import math
from typing import Any, NamedTuple

import numpy as np
from scipy import stats
from scipy.spatial import KDTree

from pymoo_robust.evaluation.feasibility import is_feasible
from pymoo_robust.evaluation.reduction import Reduction
from pymoo_robust.evaluation.sampler import Fresh, Sampler
from pymoo_robust.uncertainty.inputs import RandomInputs

_N_NEIGHBOURS = 8
_UNLIKE = 6  # a variance this many times the neighbours' is the design's own, not chance
_TWO_SIGMA = stats.norm.cdf(2)


class Batches(NamedTuple):
    """Stratified samples are not independent, but whole batches of them are."""

    n_batches: int
    size: int

    @classmethod
    def of(cls, inputs: RandomInputs, n_samples: float) -> "Batches":
        """About `n_samples` samples in mirrored pairs, or else a table's rows."""
        if inputs.is_exact(int(n_samples)):
            return cls(1, inputs.n_drawn(int(n_samples)))
        n_batches = 4 if n_samples < 32 else 8 if n_samples < 128 else 16
        n_rows = inputs.n_rows(int(n_samples) // 4)
        if n_rows > n_samples / n_batches:
            return cls(int(n_samples // n_rows), n_rows)
        return cls(n_batches, inputs.n_drawn(2 * math.ceil(n_samples / n_batches / 2)))

    @property
    def n_samples(self) -> int:
        return self.n_batches * self.size


class Estimate(NamedTuple):
    """For n designs. F, G and their errors are NaN where a sample failed.

    Attributes:
        F, F_stderr: (n, n_obj). F ± 2·F_stderr is a 95% interval.
        G, G_stderr: The constraints' measures, (n, n_ieq_constr).
        G_samples: Their raw values, (n, n_samples, n_ieq_constr).
        weights: Of the samples, (n_samples,).
        p_feasible: The share of samples that were feasible, (n,).
    """

    F: np.ndarray
    F_stderr: np.ndarray
    G: np.ndarray
    G_stderr: np.ndarray
    G_samples: np.ndarray
    weights: np.ndarray
    p_feasible: np.ndarray


def independent_estimate(
    sampler: Sampler,
    reduction: Reduction,
    X: np.ndarray,
    batches: Batches,
    rng: np.random.Generator,
    **kwargs: Any,
) -> Estimate:
    """The errors are a jackknife over the batches, which for a mean is the usual formula."""
    n_batches, fresh = batches.n_batches, Fresh(batches.size, "symmetric", rng)
    parts = []
    for n_later in reversed(range(n_batches)):
        with sampler.keeping(n_later * len(X) * batches.size):
            parts.append(sampler.evaluate(X, fresh, **kwargs))
    equalities_met, one_batch = np.zeros((len(X), sampler.n_outputs)), sampler.weights(fresh)

    def weights(n: int) -> Any:
        return None if one_batch is None else np.tile(one_batch / n, n)

    def reduced(chosen: list[np.ndarray]) -> np.ndarray:
        return reduction.reduce(sampler, np.hstack(chosen), equalities_met, weights(len(chosen)))

    values, samples = reduced(parts), np.hstack(parts)
    stderr = 0 * values
    if n_batches > 1:
        left_out = [reduced(parts[:i] + parts[i + 1 :]) for i in range(n_batches)]
        variances = np.var(left_out, axis=0) * (n_batches - 1)
        sound = ~np.isnan(values[:, 0])
        F = sampler.split(values)[0]
        stderr[sound] = _error_bars(F[sound], variances[sound], n_batches - 1)
    shares = np.full(batches.n_samples, 1 / batches.n_samples)
    shares = shares if one_batch is None else weights(n_batches)
    p_feasible = np.average(is_feasible(sampler, samples, equalities_met), 1, weights(n_batches))
    (F, G, _), (F_stderr, G_stderr, _) = sampler.split(values), sampler.split(stderr)
    return Estimate(F, F_stderr, G, G_stderr, sampler.split(samples)[1], shares, p_feasible)


def _error_bars(F: np.ndarray, variances: np.ndarray, dof: int) -> np.ndarray:
    """Half the reach of a 95% interval, for variances (n, k) that each rest on few batches.

    Such a variance is often far too small by chance. It is steadied with those of the design's
    neighbours on the front, and Student's t allows for the doubt that remains.
    """
    borrowed, prior = np.zeros_like(variances), variances
    if (n_near := min(_N_NEIGHBOURS, len(F) - 1)) > 0:
        scaled = F / np.where(np.ptp(F, axis=0) > 0, np.ptp(F, axis=0), 1)
        neighbours = KDTree(scaled).query(scaled, n_near + 1)[1][:, 1:]
        prior = variances[neighbours].mean(axis=1)
        borrowed[variances <= _UNLIKE * prior] = n_near
    steadied = (dof * variances + borrowed * prior) / (dof + borrowed)
    return np.sqrt(steadied) * stats.t.ppf(_TWO_SIGMA, dof + borrowed) / 2
