"""The search for where limits are exceeded in standard normal space, however rarely.

It is adaptive importance sampling. Wide "scouts" find failure regions whatever the slopes say,
and a ladder of rising levels (the cross-entropy method) finds those that scouts miss. Slopes
lead to the middle of each region. The estimate then comes from fresh points of one fixed mixture,
so the search cannot bias it.
"""

from typing import NamedTuple

import numpy as np
from scipy.special import expit, logit, ndtri

from pymoo_robust.reliability.form import DesignPoints, Limits, design_points
from pymoo_robust.reliability.mixtures import Mixture, drawn_in, evened, fitted
from pymoo_robust.reliability.tails import RESOLUTION, Rates, Sample
from pymoo_robust.uncertainty.sample_designs import unit_samples

_SEARCH_SHARE = 0.5  # of the calls
_MAX_SEARCH_CALLS = 50_000
_MAX_ROUNDS = 10
_MIN_ROUND_SIZE = 60
_DESCENT_SHARE = 0.7  # of the calls that are left, at most
_COMMON = 0.3  # an event this likely is best sampled as it comes


def plain(n_dims: int) -> Mixture:
    """The standard normal distribution itself."""
    return Mixture.centred(n_dims, [1.0])


def scouts(n_dims: int) -> Mixture:
    """Wide distributions, which reach a plane 6 deviations away in any number of dimensions."""
    return Mixture.centred(n_dims, [1.4, 2.0, 3.0])


class Aim(NamedTuple):
    """Where to look next for one limit."""

    proposal: Mixture
    reached: float  # the probability of the level on which the proposal is fitted
    beyond: float  # that of the threshold itself, as far as is known
    is_climbing: bool  # the level is short of the threshold, and higher values have been seen
    hidden: float = 1.0  # how many times likelier failing may be, in regions that were not reached


class Search:
    """All points tried so far, each weighted as if drawn from the blend of all proposals."""

    def __init__(self, limits: Limits, first: Mixture, n: int, rng: np.random.Generator) -> None:
        self._limits, self._rng = limits, rng
        self._rounds = [(n, first)]
        self._U = first.placed(rng.standard_normal((n, first.n_dims)), rng)
        self._values = limits(self._U)
        self._log_mass = -np.log(n) - first.log_ratio(self._U)

    @property
    def sample(self) -> Sample:
        return Sample(self._U, self._values, np.exp(np.maximum(self._log_mass, -300)))

    def add(self, aimed: Mixture, n: int) -> None:
        """Try `n` more points, most from `aimed` and the rest scouts."""
        proposal = Mixture.blend([(0.85, aimed), (0.15, scouts(aimed.n_dims))])
        U = proposal.placed(self._rng.standard_normal((n, aimed.n_dims)), self._rng)
        self._rounds.append((n, proposal))
        old = np.logaddexp(-self._log_mass, np.log(n) + proposal.log_ratio(self._U))
        new = np.logaddexp.reduce([np.log(size) + q.log_ratio(U) for size, q in self._rounds])
        self._values = np.vstack([self._values, self._limits(U)])
        self._U, self._log_mass = np.vstack([self._U, U]), -np.concatenate([old, new])

    def aim(self, limit: int, threshold: float, n_new: float, least: float = 0.0) -> Aim:
        """Fit a proposal to the highest level, up to `threshold`, that enough points reach.

        Args:
            n_new: About how many points each round gives to this limit.
            least: The level has at least this probability, which keeps early rounds broad.
        """
        sample, n_dims = self.sample, self._U.shape[1]
        values, n_elite = sample.values[:, limit], float(np.clip(0.12 * n_new, 8, 150))
        is_beyond = values > threshold
        level = sample.trusted_level(values, threshold, n_elite, least)
        elite = values >= level
        reached, beyond = sample.mass[elite].sum(), sample.mass[is_beyond].sum()
        if reached > _COMMON:
            proposal = plain(n_dims)
        else:
            proposal = fitted(self._U[elite], evened(self._log_mass[elite], n_elite))
        if 0 < beyond < _COMMON:
            # A second fit takes up the failures that the first leaves out.
            U, log_mass = self._U[is_beyond], self._log_mass[is_beyond]
            if level > threshold:
                log_mass -= np.logaddexp(proposal.log_ratio(U), scouts(n_dims).log_ratio(U) - 3)
            strays = fitted(U, evened(log_mass, np.clip(0.15 * len(U), 5, n_elite)))
            share = 0.25 if level > threshold else 0.8 if reached > _COMMON else 0.4
            proposal = Mixture.blend([(1 - share, proposal), (share, strays)])
        return Aim(proposal, reached, beyond, level <= threshold and level < values.max())

    def with_leads(self, limit: int, proposal: Mixture) -> Mixture:
        """`proposal`, and bells that follow up the failures which scouts found elsewhere."""
        U = self._U[self._values[:, limit] > 0]
        U = U[~proposal.faces(U)]
        U = U[proposal.log_ratio(U) < scouts(proposal.n_dims).log_ratio(U)] if len(U) else U
        if len(U) == 0:
            return proposal
        share = 0.3 * len(U) / (len(U) + 5)
        return Mixture.blend([(1 - share, proposal), (share, drawn_in(U, self._rng))])


class _Guide:
    """Blends a limit's design points into its fit, as far as they foretell new failures better."""

    def __init__(self, points: DesignPoints) -> None:
        self._points, self._most = points, 0.25 + 0.6 * points.covered**2
        self._share = min(0.5, self._most)
        self._fit: Mixture | None = None

    def blended(self, aim: Aim) -> Aim:
        if len(self._points.U) == 0:
            return aim
        self._fit, self._own = aim.proposal, self._points.proposal()
        proposal = Mixture.blend([(1 - self._share, self._fit), (self._share, self._own)])
        return aim._replace(proposal=proposal, hidden=self._points.hidden)

    def learn(self, U: np.ndarray, mass: np.ndarray) -> None:
        """Weigh the two by failing points (n, n_dims) that the fit has not seen."""
        if self._fit is None or len(U) == 0:
            return
        odds = self._own.log_ratio(U) - self._fit.log_ratio(U)
        weights, share = evened(np.log(mass), 10), 0.5
        for _ in range(10):
            share = np.average(expit(odds + logit(share)), weights=weights)
        self._share = float(np.clip((self._share + share) / 2, 0.05, self._most))


def explore(
    limits: Limits,
    smooth: np.ndarray,
    n_calls: int,
    rng: np.random.Generator,
    hint: Mixture | None = None,
) -> tuple[Mixture, list[Aim]]:
    """Search with `n_calls` points, giving a proposal for all limits and the last aim of each.

    `smooth`, (n_dims,), is False for the coordinates that choose a row of a table.
    """
    n_dims = len(smooth)
    n_rounds = int(np.clip(0.75 * n_calls // _MIN_ROUND_SIZE, 1, _MAX_ROUNDS))
    size = int(0.75 * n_calls // n_rounds)
    first = Mixture.blend([(0.35, plain(n_dims)), (0.65, scouts(n_dims))])
    if hint is not None:
        first = Mixture.blend([(0.6, first), (0.4, hint)])
    search = Search(limits, first, n_calls - n_rounds * size, rng)
    is_open = np.ones(search.sample.values.shape[1], dtype=bool)
    left, guides = n_rounds * size, [_Guide(DesignPoints(n_dims)) for _ in is_open]
    for done in range(n_rounds + 1):
        least = 0.1 * RESOLUTION ** min(1, (done + 1) / (0.7 * n_rounds))
        aims = [search.aim(j, 0, size / max(1, is_open.sum()), least) for j in range(len(is_open))]
        if done == int(0.4 * n_rounds):
            points, n_spent = _descents(limits, smooth, search.sample, int(_DESCENT_SHARE * left))
            left, guides = left - n_spent, list(map(_Guide, points))
        aims = [guide.blended(aim) for guide, aim in zip(guides, aims, strict=True)]
        is_open = np.array([aim.reached > RESOLUTION for aim in aims])
        # Each limit wants its own rate, and the likeliest decide that of the whole.
        own = np.array([1 if aim.is_climbing or aim.beyond else 0.3 for aim in aims])
        own = np.where(is_open, own, 0.1)
        whole = np.array([aim.beyond for aim in aims])
        shares = own / own.sum() + whole / (whole.sum() or 1)
        if done < n_rounds:
            proposals = [search.with_leads(j, aim.proposal) for j, aim in enumerate(aims)]
            n = left // (n_rounds - done)
            search.add(Mixture.blend(zip(shares, proposals, strict=True)), n)
            left, (U, values, mass, _) = left - n, search.sample
            for guide, fails in zip(guides, values[-n:].T > 0, strict=True):
                guide.learn(U[-n:][fails], mass[-n:][fails])
    return Mixture.blend(zip(shares, (aim.proposal for aim in aims), strict=True)), aims


def _descents(
    limits: Limits, smooth: np.ndarray, sample: Sample, n_calls: int
) -> tuple[list[DesignPoints], int]:
    fails = sample.values > 0
    # The nearest failures lie in the likeliest regions.
    order = np.argsort((sample.U**2).sum(axis=1))
    return design_points(
        limits, ~smooth, sample.U[order], fails[order], sample.mass @ fails, n_calls
    )


def fresh_sample(limits: Limits, aimed: Mixture, n: int, rng: np.random.Generator) -> Sample:
    """`n` evenly spread points, most from `aimed`, and some that guard against its being wrong."""
    n_dims = aimed.n_dims
    proposal = Mixture.blend([(0.85, aimed), (0.1, scouts(n_dims)), (0.05, plain(n_dims))])
    U = proposal.placed(ndtri(unit_samples("sobol", (1, n, n_dims), rng)[0]), rng)
    mass = np.exp(np.maximum(-proposal.log_ratio(U), -300)) / n
    return Sample(U, limits(U), mass, max_mass=1 / (n * proposal.plain_share))


def estimate(
    limits: Limits,
    smooth: np.ndarray,
    n_calls: int,
    rng: np.random.Generator,
    hint: Mixture | None = None,
) -> tuple[Rates, Sample]:
    """The failure rates from exactly `n_calls` points, and the fresh sample that gave them."""
    n_search = min(int(_SEARCH_SHARE * n_calls), _MAX_SEARCH_CALLS)
    aimed, aims = explore(limits, smooth, n_search, rng, hint)
    sample = fresh_sample(limits, aimed, n_calls - n_search, rng)
    is_unexplored, hidden = np.array([(aim.is_climbing, aim.hidden) for aim in aims]).T
    return sample.rates(is_unexplored > 0).allowing_for(hidden), sample
