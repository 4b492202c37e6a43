"""Whether calls fail by place, by chance or both, and where.

A call fails where a latent function is above 0, and elsewhere with a fixed probability: Gaussian
process classification with noisy labels (Kim and Ghahramani, 2008), where only failures can be
wrong. The evidence decides between the three explanations.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.special import betaln

from pymoo_robust.surrogates.gaussian_process import GaussianProcess
from pymoo_robust.surrogates.observations import Observations
from pymoo_robust.surrogates.training import Training

_RATE_PRIOR = (1.0, 9.0)  # a beta distribution: chance failures are a few in a hundred
_FIRST_RATE = 0.05
# In log evidence. A region has many hyperparameters, whose best values flatter it. Chance beside a
# region would excuse just those failures that show where its edge is not as thought.
_REGION_PRICE, _BOTH_PRICE = 1.0, 1.5


@dataclass(frozen=True)
class Failures:
    """The explanations of the failed calls so far.

    Attributes:
        by_place: A process by which all of them lie in a region.
        by_both: One that puts some down to chance.
    """

    by_place: Training
    by_both: Training

    @classmethod
    def learn(
        cls, U: np.ndarray, failed: np.ndarray, last: "Failures | None", rng: np.random.Generator
    ) -> "Failures":
        """From calls at U (n, d), some of which have `failed` (n,), and some not."""
        rate = last.next_rate() if last else _FIRST_RATE
        place, both = (Observations.of_labels(U, failed, chance) for chance in (0.0, rate))
        if last is None:
            return cls(Training.start(place, rng), Training.start(both, rng))
        return cls(last.by_place.update(place, rng), last.by_both.update(both, rng))

    @property
    def region(self) -> GaussianProcess | None:
        """The latent function that is above 0 where calls fail by place, if any do."""
        place, both = self.by_place.process, self.by_both.process
        counts = np.array([np.sum(place.seen.sides > 0), np.sum(place.seen.sides < 0)])
        by_chance = betaln(*_RATE_PRIOR) - betaln(*(counts + _RATE_PRIOR))
        costs = [by_chance - _REGION_PRICE, place.cost, both.cost + _BOTH_PRICE]
        return (None, place, both)[int(np.argmin(costs))]

    @property
    def chance_rate(self) -> float:
        """The share of the calls outside the region that fail."""
        region = self.region
        if region is None:
            return float(np.mean(self.by_place.process.seen.sides > 0))
        n_by_chance, n_succeeded = _counts(region)
        return n_by_chance / (n_by_chance + n_succeeded)

    def state(self) -> dict[str, Any]:
        rate = self.by_both.process.seen.chance
        return {"by_place": self.by_place.state(), "by_both": self.by_both.state(), "rate": rate}

    @classmethod
    def restore(cls, state: dict[str, Any], U: np.ndarray, failed: np.ndarray) -> "Failures":
        return cls(
            Training.restore(state["by_place"], Observations.of_labels(U, failed)),
            Training.restore(state["by_both"], Observations.of_labels(U, failed, state["rate"])),
        )

    def next_rate(self) -> float:
        """One step of expectation maximisation for each round of calls."""
        n_by_chance, n_succeeded = _counts(self.by_both.process)
        return (n_by_chance + _RATE_PRIOR[0]) / (n_by_chance + n_succeeded + sum(_RATE_PRIOR))


def _counts(process: GaussianProcess) -> tuple[float, int]:
    assert process.sites is not None
    return float(process.sites.by_chance.sum()), int(np.sum(process.seen.sides < 0))
