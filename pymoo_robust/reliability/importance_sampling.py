"""Importance sampling in standard normal space, with defensive mixtures.

A point u from a proposal q stands for the probability φ(u) / (n·q(u)). Several rounds are pooled
as if all points came from the blend of their proposals: the balance heuristic of Veach and Guibas
(1995). Each proposal holds a share of φ itself, which bounds the weights (Hesterberg, 1995). We
add wide normal distributions too, and draw the points that give a rate from a Sobol sequence.
"""

import numpy as np
from scipy.special import ndtri

from pymoo_robust.reliability.form import Limits
from pymoo_robust.reliability.mixtures import Mixture
from pymoo_robust.reliability.tails import Sample
from pymoo_robust.uncertainty.sample_designs import unit_samples

_WIDE_DEVIATIONS = (1.4, 2.0, 3.0)  # they reach a plane 6 away, in any number of dimensions
_WIDE_SHARE, _PLAIN_SHARE = 0.1, 0.05  # a proposal that is right loses 8% of its precision to them
_LEAST_LOG_MASS = -300  # so that a mass can be squared


def plain(n_dims: int) -> Mixture:
    """The standard normal distribution itself."""
    return Mixture.centred(n_dims, [1.0])


def wide(n_dims: int) -> Mixture:
    """Wide distributions, which find failure regions whatever the slopes say."""
    return Mixture.centred(n_dims, _WIDE_DEVIATIONS)


def defensive(proposal: Mixture) -> Mixture:
    """`proposal`, with shares that guard against its being wrong."""
    guards = [(_WIDE_SHARE, wide(proposal.n_dims)), (_PLAIN_SHARE, plain(proposal.n_dims))]
    return Mixture.blend([(1 - _WIDE_SHARE - _PLAIN_SHARE, proposal), *guards])


class Pool:
    """The points of all rounds, each weighted as if drawn from the blend of all proposals."""

    def __init__(self) -> None:
        self._rounds: list[tuple[int, Mixture]] = []
        self._U: list[np.ndarray] = []
        self._values: list[np.ndarray] = []
        self._log_mass: list[np.ndarray] = []

    def draw(
        self, limits: Limits, proposal: Mixture, n: int, rng: np.random.Generator, design: str
    ) -> None:
        """Evaluate `n` more points from `proposal`, by a sample design such as "sobol"."""
        U = proposal.place(ndtri(unit_samples(design, (1, n, proposal.n_dims), rng)[0]), rng)
        self._values.append(limits(U))
        self._rounds.append((n, proposal))
        self._log_mass = [
            -np.logaddexp(-log_mass, np.log(n) + proposal.log_ratio(old))
            for log_mass, old in zip(self._log_mass, self._U, strict=True)
        ]
        densities = [np.log(size) + each.log_ratio(U) for size, each in self._rounds]
        self._log_mass.append(-np.logaddexp.reduce(densities))
        self._U.append(U)

    def __len__(self) -> int:
        return sum(n for n, _ in self._rounds)

    @property
    def log_mass(self) -> np.ndarray:
        return np.concatenate(self._log_mass)

    def sample(self, deviation: float = 1.0) -> Sample:
        """The points, weighted for normal inputs with this standard deviation."""
        U, log_mass = np.vstack(self._U), self.log_mass
        if deviation != 1:
            log_mass = log_mass + Mixture.centred(U.shape[1], [deviation]).log_ratio(U)
        n_alike = sum(n * proposal.centred_share(deviation) for n, proposal in self._rounds)
        mass = np.exp(np.maximum(log_mass, _LEAST_LOG_MASS))
        return Sample(U, np.vstack(self._values), mass, max_mass=1 / max(n_alike, 1))


def fresh_sample(limits: Limits, proposal: Mixture, n: int, rng: np.random.Generator) -> Sample:
    """`n` evenly spread points from one fixed mixture, so that no search can bias their rates."""
    pool = Pool()
    pool.draw(limits, defensive(proposal), n, rng, "sobol")
    return pool.sample()
