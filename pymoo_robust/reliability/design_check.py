"""Measuring one design of a result in rounds, until its rates can be told from their targets.

The first round samples where the design's margins expect it to fail. Later rounds go to the limits
that are still in doubt: one near its target gets a proposal fitted to its failures, and one that
shows none gets wide points, which bound its rate (`Sample.convex_bound`). Stopping once the verdict
is clear makes an interval a little less sure than 95%; the measurements give its coverage.
"""

from typing import Any

import numpy as np
from scipy.special import log_ndtr, ndtri
from scipy.stats import norm

from pymoo_robust.evaluation.sampler import Sampler
from pymoo_robust.reliability.clipping import hidden_by_clipping
from pymoo_robust.reliability.cross_entropy import find_proposal, fit_level
from pymoo_robust.reliability.failure_rates import Finding
from pymoo_robust.reliability.importance_sampling import Pool, defensive
from pymoo_robust.reliability.limit_state import LimitState, moves_at, normal_space
from pymoo_robust.reliability.margins import MAX_BETA, Margins
from pymoo_robust.reliability.mixtures import GaussianComponent, Mixture
from pymoo_robust.reliability.reference_designs import ReferenceDesigns
from pymoo_robust.reliability.tails import Rates, Sample
from pymoo_robust.reliability.verdict import TOLERANCE, UNDECIDED, verdict
from pymoo_robust.uncertainty.rarity import RARE

_SCALE = 4.0  # of the wide points; about 20 that hold vouch for 1e-3, and 45 for 1e-9
_NEGLIGIBLE = 0.01  # of the likeliest limit's share of the samples, or of a target
_NEAR = 0.1  # of its target; a limit that fails less often is bounded, and not measured
_RESERVE = 1.0  # standard deviations beyond the target, at which a safer limit is sampled
_NOTABLE_SHARE = 0.1  # of a design's calls, at most
_ROW_DEVIATION = 0.3  # about a row's place in the ranking, which covers others of its label


class DesignCheck:
    """The fresh samples of one design.

    Args:
        G: Its margins, (n_limits,), which say how near to failing each limit should be.
        kwargs: Passed to the problem's `evaluate`.
    """

    def __init__(
        self,
        sampler: Sampler,
        references: ReferenceDesigns,
        design: Any,
        G: np.ndarray,
        **kwargs: Any,
    ) -> None:
        self._sampler, self._references, self._design = sampler, references, design
        self._kwargs, self._space = kwargs, normal_space(sampler.inputs)
        self._margins: Margins = references.nearest(np.array([design]))[0]
        self._betas = np.clip(self._margins.betas(np.nan_to_num(G)), 0, MAX_BETA)
        self.ranked = self._margins.ranked
        self._proposal = self._first_proposal()
        self._hidden = np.ones(sampler.problem.n_ieq_constr)
        self._pool, self._n_calls = Pool(), 0
        self._rates: Rates

    def search(self, n_calls: int, rng: np.random.Generator, *, ranks: bool) -> Mixture | None:
        """Look for failures that the margins do not know of, and give where they matter, if at all.

        Args:
            ranks: Whether the rows of tables may be put in an order of this design's own.
        """
        before, limits = self._sampler.n_calls, self._limits(n_calls)
        if ranks:
            limits.rank_rows(rng)
            self.ranked = limits.ranked
        smooth, columns = self._space.smooth, self._references.columns
        proposal, fits = find_proposal(limits, smooth, limits.n_points, rng, self._proposal)
        self._hidden = np.array([fit.hidden for fit in fits])
        self._n_calls += self._sampler.n_calls - before
        if ranks:
            self._proposal = proposal
        risks = np.array([fits[j].beyond for j in columns]) / self._references.targets
        found = [
            (r, fits[j].proposal) for r, j in zip(risks, columns, strict=True) if r > _NEGLIGIBLE
        ]
        return Mixture.blend(found) if found else None

    def also_sample(self, proposal: Mixture) -> None:
        """Give half of the samples to where a search at a neighbour found failures."""
        self._proposal = Mixture.blend([(1, self._proposal), (1, proposal)])

    def visit_notable_rows(self, n_calls: int) -> None:
        """Call the notable rows that could break a target, and sample around new failures."""
        before, limits = self._sampler.n_calls, self._limits(int(_NOTABLE_SHARE * n_calls))
        space, tightest = self._space, self._margins.worst()[self._betas.argmin()].u
        for dim, table in space.tables.items():
            weights = np.where(table.rarity < 1, table.rarity, table.rows.weights)[table.notable]
            # The chance of failing within a row, from which it matters.
            chances = _NEGLIGIBLE * self._references.targets.min() / weights
            kept = np.flatnonzero(chances < 1)[: limits.n_points // len(space.tables)]
            if len(kept) == 0:
                continue
            U = np.array([space.on_sphere(tightest, max(-ndtri(p), 0)) for p in chances[kept]])
            rows = table.notable[kept]
            U[:, dim] = ndtri(table.rows.centres[rows])
            U = self.ranked.inverse(U)
            fails = (limits(U)[:, self._references.columns] > 0).any(axis=1)
            fails &= ~self._proposal.faces(U)
            if fails.any():
                found = self._around_rows(dim, U[fails], table.rows.weights[rows[fails]])
                self._proposal = Mixture.blend([(2, self._proposal), (1, found)])
        self._n_calls += self._sampler.n_calls - before

    def draw(self, n_calls: int, rng: np.random.Generator) -> None:
        """Add a round of samples, for the limits that are still in doubt."""
        before, limits = self._sampler.n_calls, self._limits(n_calls)
        if limits.n_points == 0:
            return
        proposal = self._next_proposal(limits.n_points) if len(self._pool) else self._proposal
        self._pool.draw(limits, defensive(proposal), limits.n_points, rng, "sobol")
        self._n_calls += self._sampler.n_calls - before
        sample, scaled = self._pool.sample(), self._pool.sample(_SCALE)
        rates = sample.rates()
        bounds = [sample.convex_bound(j, scaled, _SCALE) for j in range(len(rates.each))]
        highs = np.minimum(rates.highs, bounds) * self._hidden + self._unseen_rates(sample)
        self._rates = rates.with_highs(highs)

    @property
    def is_undecided(self) -> bool:
        references, rates = self._references, self._rates
        judged = (
            [rates.whole]
            if references.reliability.joint
            else [rates.each[j] for j in references.columns]
        )
        _, low, high = np.array(judged).T
        return bool(verdict(low, high, references.targets) == UNDECIDED)

    def finding(self) -> Finding:
        inputs, sample = self._sampler.inputs, self._pool.sample()
        moves = moves_at(inputs, self.ranked(sample.U))
        return Finding(
            self._rates, hidden_by_clipping(inputs, self._design, moves, sample), self._n_calls
        )

    def _limits(self, n_calls: int) -> LimitState:
        return LimitState(self._sampler, self._design, n_calls, None, self.ranked, **self._kwargs)

    def _around_rows(self, dim: int, U: np.ndarray, weights: np.ndarray) -> Mixture:
        """For failing points U in rows of these weights: each row itself, and its neighbours."""
        axis, centres = np.eye(U.shape[1])[[dim]], np.where(self._space.smooth, U / 2, U)
        own = np.minimum(weights / norm.pdf(U[:, dim]) / 2, _ROW_DEVIATION)
        components = [
            GaussianComponent(centre, axis, np.array([along]), 1.0)
            for centre, narrow in zip(centres, own, strict=True)
            for along in (narrow, _ROW_DEVIATION)
        ]
        return Mixture(components, np.ones(len(components)))

    def _unseen_rates(self, sample: Sample) -> Any:
        """What rows that were not called may add. Without a ranking, all rare ones."""
        if self.ranked.n_calls:
            return self.ranked.unseen_rates(sample)
        long = [table for table in self._space.tables.values() if len(table) > len(sample.U)]
        return sum(table.rows.weights[table.rarity < RARE].sum() for table in long)

    def _expected(self, limit: int) -> Mixture:
        """Where a limit should fail, if the design is like its reference design."""
        margins = self._margins
        radius = min(self._betas[limit], _RESERVE - ndtri(margins.pf[limit]))
        return margins.proposal(limit, radius if margins.slopes[limit] > 0 else None)

    def _first_proposal(self) -> Mixture:
        margins = self._margins
        risks = log_ndtr(-self._betas) - np.log(margins.pf)
        risks = np.where(margins.is_stepwise, 0, risks)
        shares = np.exp((risks - risks.max()) / 2)  # as the limits' standard errors are
        return Mixture.blend(
            (s, self._expected(j)) for j, s in enumerate(shares) if s > _NEGLIGIBLE
        )

    def _next_proposal(self, n_points: int) -> Mixture:
        references = self._references
        values, _, highs = np.array(self._rates.each)[references.columns].T
        allowed = TOLERANCE * references.targets
        if references.reliability.joint:
            allowed = np.full(len(highs), (highs - values).max() / 2) + values
        in_doubt = np.flatnonzero(highs > allowed)
        if len(in_doubt) == 0 or not self.is_undecided:
            return self._proposal
        is_near = values[in_doubt] > _NEAR * references.targets[in_doubt]
        parts = []
        for limit in in_doubt[is_near]:
            fit = fit_level(self._pool, references.columns[limit], 0, n_points)
            parts += [(0.5, fit.proposal), (0.5, self._expected(limit))]
        if not is_near.all():
            parts.append((1, Mixture.centred(self._space.n_dims, [_SCALE])))
            parts += [
                (0.5 / (~is_near).sum(), self._expected(j))
                for j in in_doubt[~is_near]
                if values[j] > 0
            ]
        return Mixture.blend(parts)
