"""An estimate of some designs' robust values, with error bars, on samples that no search saw."""

import math
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
from scipy import stats
from scipy.spatial import KDTree

from pymoo_robust.evaluation.feasibility import is_feasible
from pymoo_robust.evaluation.heavy_tails import (
    N_USUAL,
    Probe,
    Strata,
    find_heavy_tails,
    list_probes,
)
from pymoo_robust.evaluation.reduction import Reduction
from pymoo_robust.evaluation.sampler import Fresh, Sampler
from pymoo_robust.uncertainty.inputs import Draws, RandomInputs

_N_NEIGHBOURS = 8  # whose variances steady that of a design; about a tenth of a front
_UNLIKE = 6  # a variance this many times the neighbours' is the design's own, not chance
_TWO_SIGMA = stats.norm.cdf(2)
_N_PROBED = 3  # designs; an input that has a heavy tail for one mostly has it for its neighbours
_PROBE_SHARE = 0.25  # of the samples at most, where the budget has no other calls to spare
_N_STRATA = 32  # wanted, so that each has about 0.7 of the probability of the one before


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


class _Samples(NamedTuple):
    """Of n designs: the batches, each (n, size, n_outputs), and one sample a stratum of a tail."""

    batches: list[np.ndarray]
    batch_weights: np.ndarray | None
    tail: np.ndarray
    strata: Strata | None = None

    def joined(self) -> tuple[np.ndarray, np.ndarray | None]:
        """All of them, (n, n_samples, n_outputs), and their weights unless these are equal."""
        values, n = np.hstack([*self.batches, self.tail]), len(self.batches)
        if self.batch_weights is None:
            return values, None
        tail_weights = self.strata.weights if self.strata else []
        return values, np.append(np.tile(self.batch_weights / n, n), tail_weights)

    def without_batch(self, index: int) -> "_Samples":
        return self._replace(batches=self.batches[:index] + self.batches[index + 1 :])

    def with_neighbours(self) -> Iterator["_Samples"]:
        """With the sample of each stratum in turn replaced by that of the next one outwards."""
        for stratum, outer in enumerate(self.strata.outer if self.strata else []):
            tail = self.tail.copy()
            tail[:, stratum] = self.tail[:, outer]
            yield self._replace(tail=tail)


def independent_estimate(
    sampler: Sampler,
    reduction: Reduction,
    X: np.ndarray,
    batches: Batches,
    rng: np.random.Generator,
    **kwargs: Any,
) -> Estimate:
    """The errors are a jackknife over the batches, which for a mean is the usual formula.

    Where an objective depends on a far tail, half of the samples go there: see `heavy_tails`. That
    takes some more calls than `batches`, but only if the budget has them to spare.
    """
    heavy, batches = _probe_tails(sampler, reduction, X, batches, kwargs)
    samples = _sample(sampler, X, batches, heavy, rng, kwargs)
    equalities_met, n_batches = np.zeros((len(X), sampler.n_outputs)), len(samples.batches)

    def reduce(chosen: _Samples) -> np.ndarray:
        values, weights = chosen.joined()
        return reduction.reduce(sampler, values, equalities_met, weights)

    values = reduce(samples)
    stderr = 0 * values
    if n_batches > 1:
        left_out = [reduce(samples.without_batch(i)) for i in range(n_batches)]
        variances = np.var(left_out, axis=0) * (n_batches - 1)
        sound = ~np.isnan(values[:, 0])
        F = sampler.split(values)[0]
        stderr[sound] = _error_bars(F[sound], variances[sound], n_batches - 1)
    # One sample a stratum has no scatter of its own, so successive differences stand in.
    for changed in samples.with_neighbours():
        stderr = np.hypot(stderr, (reduce(changed) - values) / math.sqrt(2))
    raw, weights = samples.joined()
    p_feasible = np.average(is_feasible(sampler, raw, equalities_met), 1, weights)
    shares = np.full(raw.shape[1], 1 / raw.shape[1]) if weights is None else weights
    (F, G, _), (F_stderr, G_stderr, _) = sampler.split(values), sampler.split(stderr)
    return Estimate(F, F_stderr, G, G_stderr, sampler.split(raw)[1], shares, p_feasible)


def _sample(
    sampler: Sampler,
    X: np.ndarray,
    batches: Batches,
    heavy: list[Probe],
    rng: np.random.Generator,
    kwargs: dict[str, Any],
) -> _Samples:
    def evaluate(draws: Draws | Fresh, n_later: int) -> np.ndarray:
        with sampler.keeping(n_later * len(X) * batches.size * sampler.calls_per_build):
            return sampler.evaluate(X, draws, **kwargs)

    if not heavy:
        fresh = Fresh(batches.size, "symmetric", rng)
        parts = [evaluate(fresh, n_later) for n_later in reversed(range(batches.n_batches))]
        return _Samples(parts, sampler.weights(fresh), parts[0][:, :0])
    n_strata = batches.n_samples // 2
    batches = _core_batches(batches.n_samples - n_strata)
    n_strata = max(n_strata, int(min(_spare_builds(sampler, X, batches) // len(X), _N_STRATA)))
    strata = Strata(sampler.inputs, heavy, n_strata)
    tail = evaluate(strata.draw_slices(rng), batches.n_batches)
    parts = [
        evaluate(strata.draw_core(len(X), batches.size, rng), n_later)
        for n_later in reversed(range(batches.n_batches))
    ]
    return _Samples(
        parts, np.full(batches.size, (1 - strata.weights.sum()) / batches.size), tail, strata
    )


def _probe_tails(
    sampler: Sampler,
    reduction: Reduction,
    X: np.ndarray,
    batches: Batches,
    kwargs: dict[str, Any],
) -> tuple[list[Probe], Batches]:
    """The heavy tails that `batches` would miss, and the batches that are left after probing."""
    inputs, measures = sampler.inputs, reduction.per_column(sampler)[: sampler.problem.n_obj]
    # A quantile does not feel a far tail, and the worst sample would only be driven out into it.
    shares = [measure.share_asked() for measure in measures]
    if batches.n_batches < 4 or None not in shares or 1 in shares:
        return [], batches
    listed = inputs.n_rows(batches.size)
    probes = list_probes(inputs)

    def is_missed(probe: Probe) -> bool:
        return probe.rarity is None or listed % len(probe.rarity) > 0

    spare, per_batch = _spare_builds(sampler, X, batches), len(X) * batches.size
    n_builds = spare + int(_PROBE_SHARE * batches.n_batches) * per_batch
    n_builds = int(min(n_builds, _N_PROBED * (N_USUAL + len(probes))))
    probes = probes[: max(n_builds - N_USUAL, 0)]
    if not any(map(is_missed, probes)):
        return [], batches
    n_designs = min(n_builds // (N_USUAL + len(probes)), len(X))
    n_dropped = math.ceil(max(n_designs * (N_USUAL + len(probes)) - spare, 0) / per_batch)
    batches = Batches(batches.n_batches - n_dropped, batches.size)
    probed = X[np.linspace(0, len(X) - 1, n_designs).astype(int)]
    with sampler.keeping(len(X) * batches.n_samples * sampler.calls_per_build):
        heavy = find_heavy_tails(sampler, probed, probes, **kwargs)
    return heavy if any(map(is_missed, heavy)) else [], batches


def _spare_builds(sampler: Sampler, X: np.ndarray, batches: Batches) -> float:
    """What the budget has beyond these batches, and beyond what is kept for later."""
    n_builds = min(sampler.budget.left_for_retries, 1e18) // sampler.calls_per_build
    return max(n_builds - len(X) * batches.n_samples, 0)


def _core_batches(n_samples: int) -> Batches:
    n_batches = int(np.clip(n_samples // 4, 2, 8))
    size = n_samples // n_batches
    return Batches(n_batches, max(size - size % 2, 1))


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
