"""The cross-entropy method: a proposal for importance sampling, fitted to ever higher levels.

See Rubinstein and Kroese (2004), and Kurtz and Song (2013) for mixtures of normal distributions.
Each round fits the proposal to the points that reach the highest level, until that level is failure
itself. We depart from it in four ways. All rounds are pooled. The level is the highest that enough
effective points reach, and not a fixed quantile. Every round also holds wide samples, and follows
up their stray failures. And FORM's design points are blended in, since a fit cannot tell many
regions apart in many dimensions.
"""

from typing import NamedTuple

import numpy as np
from scipy.special import expit, logit

from pymoo_robust.reliability.form import DesignPoints, Limits, find_design_points
from pymoo_robust.reliability.importance_sampling import Pool, plain, wide
from pymoo_robust.reliability.mixture_fit import fit_mixture, fit_strays, truncate_weights
from pymoo_robust.reliability.mixtures import Mixture
from pymoo_robust.reliability.tails import RESOLUTION

# Rounds. The first is the largest and mostly wide, since the others only refine what it finds.
_FIRST_SHARE, _FIRST_WIDE, _FIRST_GUESS = 0.25, 0.65, 0.4
_MAX_ROUNDS = 10  # at about a tenth a round, these reach the least rate that can be asked for
_MIN_ROUND_SIZE = 60  # gives the least elite
_WIDE_SHARE = 0.15  # of each later round, which keeps looking for other regions
# The elite is about the usual tenth of a round: enough for a mean, and few enough to fit quickly.
_ELITE_SHARE, _MIN_ELITE, _MAX_ELITE = 0.12, 8, 150
_COMMON = 0.3  # an event this likely is best sampled as it comes
_FAILURES_SHARE = 0.35  # of a proposal, for the failing points that the elite's fit leaves out
_STRAYS_SHARE, _FEW_STRAYS = 0.3, 5  # for failures found elsewhere; half of it for so few
# FORM starts once the rounds have found failing points, and leaves calls to test what it finds.
_FORM_AFTER, _FORM_SHARE = 0.4, 0.7
_LEAST_TRUST, _MOST_TRUST = 0.05, 0.85  # in the design points; neither part may die out
_BLIND_TRUST = 0.25  # the most, if their regions cover none of the failures seen
_IDLE_SHARE = 0.2  # for a limit that shows no way to fail, beside 1 for one that does


class LevelFit(NamedTuple):
    """Where to look next for one limit."""

    proposal: Mixture
    reached: float  # the probability of the level on which the proposal is fitted
    beyond: float  # that of the threshold itself, as far as is known
    is_rising: bool  # the level is short of the threshold, and higher values have been seen
    hidden: float = 1.0  # how many times likelier failing may be, in regions that were not reached


def draw_round(
    pool: Pool, limits: Limits, proposal: Mixture, n: int, rng: np.random.Generator
) -> None:
    """Add `n` points to a search, most from `proposal` and the rest wide ones."""
    parts = [(1 - _WIDE_SHARE, proposal), (_WIDE_SHARE, wide(proposal.n_dims))]
    pool.draw(limits, Mixture.blend(parts), n, rng, "random")


def fit_level(pool: Pool, limit: int, threshold: float, n_new: float) -> LevelFit:
    """Fit a proposal to the highest level, up to `threshold`, that enough points reach.

    Args:
        n_new: About how many points each round gives to this limit.
    """
    sample, log_mass = pool.sample(), pool.log_mass
    U, values = sample.U, sample.values[:, limit]
    n_elite = float(np.clip(_ELITE_SHARE * n_new, _MIN_ELITE, _MAX_ELITE))
    level = sample.trusted_level(values, threshold, n_elite)
    elite, is_beyond = values >= level, values > threshold
    reached, beyond = sample.mass[elite].sum(), sample.mass[is_beyond].sum()
    if reached > _COMMON:
        proposal = plain(U.shape[1])
    else:
        proposal = fit_mixture(U[elite], truncate_weights(log_mass[elite], n_elite))
    if 0 < beyond < _COMMON:
        U, log_mass = U[is_beyond], log_mass[is_beyond]
        if level > threshold:  # the points that the first fit covers least count most
            covered = Mixture.blend([(1, proposal), (_WIDE_SHARE / 3, wide(U.shape[1]))])
            log_mass = log_mass - covered.log_ratio(U)
        n_heaviest = np.clip(_ELITE_SHARE * len(U), _MIN_ELITE / 2, n_elite)
        failures = fit_mixture(U, truncate_weights(log_mass, n_heaviest))
        share = _MOST_TRUST if reached > _COMMON else _FAILURES_SHARE
        proposal = Mixture.blend([(1 - share, proposal), (share, failures)])
    return LevelFit(proposal, reached, beyond, level <= threshold and level < values.max())


class _FormBlend:
    """Blends a limit's design points into its fit, as far as they foretell new failures better."""

    def __init__(self, points: DesignPoints, covered: float = 1.0) -> None:
        self._points, self._most = points, _BLIND_TRUST + (_MOST_TRUST - _BLIND_TRUST) * covered**2
        self._share = min(0.5, self._most)
        self._fitted: Mixture | None = None

    def blend(self, fit: LevelFit) -> LevelFit:
        if len(self._points.U) == 0:
            return fit
        self._fitted, self._own = fit.proposal, self._points.proposal()
        proposal = Mixture.blend([(1 - self._share, self._fitted), (self._share, self._own)])
        return fit._replace(proposal=proposal, hidden=self._points.hidden)

    def learn(self, U: np.ndarray, mass: np.ndarray) -> None:
        """Weigh the two by expectation maximisation, on failing points new to the fit."""
        if self._fitted is None or len(U) == 0:
            return
        odds = self._own.log_ratio(U) - self._fitted.log_ratio(U)
        weights, share = truncate_weights(np.log(mass), _MIN_ELITE), 0.5
        for _ in range(_MAX_ROUNDS):
            share = np.average(expit(odds + logit(share)), weights=weights)
        self._share = float(np.clip((self._share + share) / 2, _LEAST_TRUST, self._most))


def find_proposal(
    limits: Limits,
    smooth: np.ndarray,
    n_calls: int,
    rng: np.random.Generator,
    guess: Mixture | None = None,
) -> tuple[Mixture, list[LevelFit]]:
    """Search with `n_calls` points, giving a proposal for all limits and the last fit of each.

    Args:
        smooth: (n_dims,), False for the coordinates that choose a row of a table.
        guess: Where the design probably fails.
    """
    n_dims, left = len(smooth), int((1 - _FIRST_SHARE) * n_calls)
    n_rounds = int(np.clip(left // _MIN_ROUND_SIZE, 1, _MAX_ROUNDS))
    first = Mixture.blend([(1 - _FIRST_WIDE, plain(n_dims)), (_FIRST_WIDE, wide(n_dims))])
    if guess is not None:
        first = Mixture.blend([(1 - _FIRST_GUESS, first), (_FIRST_GUESS, guess)])
    pool, size = Pool(), left // n_rounds
    pool.draw(limits, first, n_calls - left, rng, "random")
    is_open = np.ones(pool.sample().values.shape[1], dtype=bool)
    blends = [_FormBlend(DesignPoints(n_dims)) for _ in is_open]
    for done in range(n_rounds + 1):
        fits = [fit_level(pool, j, 0, size / max(1, is_open.sum())) for j in range(len(is_open))]
        if done == int(_FORM_AFTER * n_rounds):
            sample, n_most = pool.sample(), int(_FORM_SHARE * left)
            points, n_spent = find_design_points(limits, ~smooth, sample, n_most)
            left, pairs = left - n_spent, zip(points, sample.values.T > 0, strict=True)
            blends = [_FormBlend(own, own.covered_share(sample.U[fails])) for own, fails in pairs]
        fits = [each.blend(fit) for each, fit in zip(blends, fits, strict=True)]
        is_open = np.array([fit.reached > RESOLUTION for fit in fits])
        if done < n_rounds:
            n = left // (n_rounds - done)
            wider = [_follow_strays(pool, j, fit, rng) for j, fit in enumerate(fits)]
            draw_round(pool, limits, _for_all_limits(wider, is_open), n, rng)
            left, (U, values, mass, _) = left - n, pool.sample()
            for each, fails in zip(blends, values[-n:].T > 0, strict=True):
                each.learn(U[-n:][fails], mass[-n:][fails])
    return _for_all_limits(fits, is_open), fits


def _follow_strays(pool: Pool, limit: int, fit: LevelFit, rng: np.random.Generator) -> LevelFit:
    """The fit, with components towards the failures that wide samples found elsewhere."""
    sample, proposal = pool.sample(), fit.proposal
    U = sample.U[sample.values[:, limit] > 0]
    U = U[~proposal.faces(U)]
    U = U[proposal.log_ratio(U) < wide(proposal.n_dims).log_ratio(U)] if len(U) else U
    if len(U) == 0:
        return fit
    share = _STRAYS_SHARE * len(U) / (len(U) + _FEW_STRAYS)
    return fit._replace(
        proposal=Mixture.blend([(1 - share, proposal), (share, fit_strays(U, rng))])
    )


def _for_all_limits(fits: list[LevelFit], is_open: np.ndarray) -> Mixture:
    """Each limit wants its own rate, and the likeliest decide that of the whole."""
    own = np.where(is_open & [fit.is_rising or fit.beyond > 0 for fit in fits], 1, _IDLE_SHARE)
    whole = np.array([fit.beyond for fit in fits])
    shares = own / own.sum() + whole / (whole.sum() or 1)
    return Mixture.blend(zip(shares, (fit.proposal for fit in fits), strict=True))
