"""Yield: the share of builds that meet every constraint, as in design centring.

The share is counted on samples. Where all builds pass or none does, the count cannot tell designs
apart, and a capability index does: each constraint's mean margin in standard deviations (three
times Kane's Cpk, 1986), combined as if the constraints were independent and normal. Its error
comes from Wilson's (1927) score interval.
"""

from typing import Any

import numpy as np
from scipy import special

from pymoo_robust.space.arguments import number
from pymoo_robust.uncertainty.measures import Measure

MAX_SIGMAS = 1e6  # stands for the index of a constraint without scatter
_TIE_BREAK = 1e-9  # far below one build's share, and far above the rounding of a share


class Yield(Measure):
    """For `constraints=`: the share of builds that fail any constraint becomes one more objective.

    It is the last column of `res.F`, and `res.to_frame()` shows 1 minus it as "yield". A build
    whose call fails is a failing build. With no other objective, a run returns the best-centred
    design. `SurrogateNSGA2`, `ProgressiveNSGA2` and `RobustProblem` take it.

    Args:
        at_least: Designs with a lower yield are infeasible, as are those of which no build passes.

    Example:
        >>> Yield(at_least=0.8)
        Yield(at_least=0.8)
    """

    useful_samples = 8  # enough for the capability index

    def __init__(self, at_least: float = 0) -> None:
        self.at_least = number("at_least (a share, not a percentage)", at_least, 0, 1)

    def __repr__(self) -> str:
        return f"Yield(at_least={self.at_least})" if self.at_least else "Yield()"

    def reduce(self, samples: Any) -> Any:
        """The failing share (..., 1) of constraint values (..., n_samples, n_constraints)."""
        return failing_share(samples)[..., None]

    def reduce_weighted(self, samples: Any, weights: np.ndarray) -> Any:
        return failing_share(samples, weights)[..., None]


def passing_builds(G: np.ndarray) -> np.ndarray:
    """Which builds of G (..., n_samples, n_constraints) meet every constraint; NaN does not."""
    return np.asarray((G <= 0).all(axis=-1))


def failing_share(G: np.ndarray, weights: np.ndarray | None = None) -> np.ndarray:
    """The share (...,) of builds that do not pass; exactly 0 or 1 where all of them agree.

    Args:
        G: Constraint values (..., n_samples, n_constraints); NaN in a failed build.
        weights: Of the samples, (n_samples,).
    """
    fails = ~passing_builds(G)
    return np.where(fails.all(axis=-1), 1.0, _mean(fails, weights))


def capability_index(G: np.ndarray, weights: np.ndarray | None = None) -> np.ndarray:
    """How well each design is centred, (...,), in standard deviations; larger is better.

    Φ(index) would be the yield if the constraints were independent and normal. It does not depend
    on their units. Failed builds are left out, and a design with no other is worst of all.
    Arguments are as in `failing_share`.
    """
    is_known = ~np.isnan(G)
    shares = is_known * (1.0 if weights is None else weights[:, None])
    totals = shares.sum(axis=-2)
    values = np.where(is_known, np.clip(G, -1e150, 1e150), 0.0)
    with np.errstate(divide="ignore", invalid="ignore"):
        mean = np.einsum("...sk,...sk->...k", shares, values) / totals
        squares = (values - mean[..., None, :]) ** 2
        std = np.sqrt(np.einsum("...sk,...sk->...k", shares, squares) / totals)
        # Without scatter the violation itself is all there is to lead towards the limit.
        fixed = np.where(mean > 0, -MAX_SIGMAS * (1 + np.log1p(mean)), MAX_SIGMAS)
        sigmas = np.where(std * MAX_SIGMAS > np.abs(mean), -mean / std, fixed)
    sigmas = np.where(totals > 0, sigmas, -(MAX_SIGMAS**2))
    # An output that is missing throughout, beside a broken limit, is one that was not called for.
    is_uncalled = (totals == 0) & (mean > 0).any(axis=-1, keepdims=True)
    sigmas = np.where(is_uncalled, MAX_SIGMAS, sigmas)
    log_yield = special.log_ndtr(sigmas).sum(axis=-1)
    log_scrap = np.logaddexp.reduce(special.log_ndtr(-sigmas), axis=-1)  # where the first is 0
    is_high = log_yield > -1e-9
    return np.where(is_high, -1, 1) * special.ndtri_exp(np.where(is_high, log_scrap, log_yield))


def guiding_share(
    share: np.ndarray, index: np.ndarray, enough_sigmas: float = np.inf
) -> np.ndarray:
    """`failing_share`, with ties broken by `capability_index`; within 1e-9 of it, and in [0, 1].

    Args:
        enough_sigmas: An index beyond this gains nothing, so that a search with other objectives
            does not fill its front with ever safer designs.
    """
    risk = 0.5 - np.arctan(np.arcsinh(np.minimum(index, enough_sigmas))) / np.pi
    return share + _TIE_BREAK * (risk - share)


def smoothed_share(G: np.ndarray, weights: np.ndarray | None = None) -> np.ndarray:
    """`failing_share` with each build near a limit counted in part, which has far less noise.

    This is a kernel estimate of a distribution function, whose width shrinks as n^(−1/3)
    (Azzalini, 1981). It is biased, so it serves to compare designs and is never reported.
    """
    known = np.where(np.isnan(G), 0, np.clip(G, -1e150, 1e150))
    widths = known.std(axis=-2, keepdims=True) * G.shape[-2] ** (-1 / 3)
    with np.errstate(divide="ignore", invalid="ignore"):
        # Exactly 0 is how a flag or a clipped violation says "passed", at any distance.
        scores = np.where(G == 0, -np.inf, G / widths).max(axis=-1)
    return _mean(np.where(np.isnan(scores), 1, special.ndtr(scores)), weights)


def yield_violation(share: np.ndarray, index: np.ndarray, at_least: float) -> np.ndarray:
    """One constraint from `failing_share` and `capability_index`: above 0 if too few builds pass.

    Where none does it is above 1, and grows with the distance to a passing one.
    """
    short = np.round(at_least - (1 - share), 12)
    return np.where(share < 1, short, 1 + np.logaddexp(0, np.arcsinh(-index)))


def share_error(share: Any, n_samples: Any) -> np.ndarray:
    """The standard error of a share of independent samples, which is not 0 at a share of 0 or 1.

    It is half the reach of Wilson's interval on its wider side, so share ± 2 errors holds it all.
    """
    centre = (share * n_samples + 2) / (n_samples + 4)
    reach = 2 * np.sqrt(share * (1 - share) * n_samples + 1) / (n_samples + 4)
    return (np.abs(centre - share) + reach) / 2


def _mean(values: np.ndarray, weights: np.ndarray | None) -> np.ndarray:
    return values.mean(axis=-1) if weights is None else values @ weights
