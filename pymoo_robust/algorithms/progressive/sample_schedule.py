"""When the shared samples are checked against fresh ones, and grown, redrawn or added to."""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from pymoo.core.population import Population

from pymoo_robust.algorithms.nsga2 import RobustNSGA2
from pymoo_robust.algorithms.progressive.counterexamples import find_counterexamples
from pymoo_robust.algorithms.progressive.fresh_samples import Disagreement, disagreement
from pymoo_robust.algorithms.progressive.rare_rows import RareRows
from pymoo_robust.evaluation.reduction import FAILED, Reduction
from pymoo_robust.evaluation.sampler import Fresh, Sampler
from pymoo_robust.operators.populations import column, notes, violations
from pymoo_robust.uncertainty.inputs import Draws
from pymoo_robust.uncertainty.stencils import opposite_corners, stencil

MAX_FIRST_ROWS = 32  # a table of up to so many rows is gone through from the start
MAX_ESTIMATE_SAMPLES = 256  # of a final design; the mean's error is then a 16th of the scatter
_CHECK_EVERY = 5  # generations; with the next, checks then take about a tenth of the calls
_N_CHECKED = 16  # designs; twice as many once a check has disagreed
_GENERATIONS_TO_CHECK = 8  # pays for the dearest check and the comparison that may follow
_GENERATIONS_PER_SAMPLE = 40  # checks see only survivors, so the samples also grow with age
# Each costs every candidate a call, so only the latest are kept.
_MAX_FAILURE_PROBES, _MAX_COUNTEREXAMPLES = 16, 8


class _Growth(NamedTuple):
    """When doubling the samples is worth halving the generations that are left."""

    generations: int
    max_samples: int

    def allows(self, n_samples: int, first_size: int, generations_left: float) -> bool:
        has_room = n_samples < max(self.max_samples, 2 * first_size)
        return has_room and generations_left >= self.generations


# A mild error only blurs the front; a grave one is worth mending even shortly before the end.
_GROWTH = {Disagreement.MILD: _Growth(40, 32), Disagreement.GRAVE: _Growth(12, 256)}


@dataclass
class SampleSchedule:
    """Looks after the moves of an algorithm's `CommonRandomNumbers`.

    Attributes:
        least_extent: The least range of an objective against which errors are judged.
        rare_rows: Those of a long table, if a measure asks for the worst case.
    """

    first_size: int
    next_check: int = _CHECK_EVERY
    n_checked: int = _N_CHECKED
    least_extent: float = 0.0
    rare_rows: RareRows | None = None

    @classmethod
    def of(cls, sampler: Sampler, reduction: Reduction) -> "SampleSchedule":
        inputs, measures = sampler.inputs, reduction.per_column(sampler)
        n_rows = inputs.n_rows(MAX_FIRST_ROWS)
        useful = max(each.useful_samples for each in measures)
        useful = max(useful, n_rows * (1 if inputs.is_exact(n_rows) else 2))
        size = sampler.checked_n_samples(_even(n_rows * math.ceil(useful / n_rows)))
        reduction.check(sampler, max(size, MAX_ESTIMATE_SAMPLES))
        return cls(size, rare_rows=RareRows.of(inputs, measures, size))

    def first_draws(self, sampler: Sampler, rng: np.random.Generator) -> Draws:
        return stencil(sampler.inputs, self.first_size, rng)

    def begin(self, algorithm: RobustNSGA2, has_target: bool) -> bool:
        """Learn from the first generation, and tell whether it must be judged again."""
        F = column(algorithm.pop, "F")
        if has_target and F.shape[1] == 1 and (F < FAILED).any():
            # Such a population shrinks to a point, beside which any error looks grave, and more
            # samples would take the generations that it needs to settle on the margins.
            self.least_extent = float(np.ptp(np.quantile(F[F < FAILED], [0.25, 0.75])))
        sound = algorithm.pop[F[:, 0] < FAILED]
        return len(sound) > 0 and self._visit_rare_rows(algorithm, sound, self._extent(sound))

    def update(self, algorithm: RobustNSGA2) -> bool:
        """Do what is due, and tell whether the population must be judged again."""
        estimator, inputs, rng = (
            algorithm.estimator,
            algorithm.sampler.inputs,
            algorithm.random_state,
        )
        n_samples = estimator.draws.n_samples
        generations_left = algorithm.calls_left / (estimator.calls_per_design * algorithm.pop_size)
        is_due = algorithm.n_gen >= self.next_check and generations_left >= _GENERATIONS_TO_CHECK
        if not is_due or inputs.is_exact(n_samples):
            return False
        self.next_check = algorithm.n_gen + _CHECK_EVERY
        is_old = algorithm.n_gen >= _GENERATIONS_PER_SAMPLE * n_samples
        if is_old and generations_left >= _GROWTH[Disagreement.MILD].generations:
            estimator.draws = stencil(inputs, _even(2 * n_samples), rng)
            return True
        found, has_new_moves = self._check(algorithm)
        if found is Disagreement.NONE:
            return has_new_moves
        self.n_checked = 2 * _N_CHECKED
        if found is not Disagreement.MILD:
            self.next_check = algorithm.n_gen + 1
        if found is Disagreement.FAILING:
            probes = np.vstack([estimator.failure_probes, opposite_corners(inputs, rng)])
            estimator.failure_probes = probes[-_MAX_FAILURE_PROBES:]
        elif _GROWTH[found].allows(n_samples, self.first_size, generations_left):
            estimator.draws = stencil(inputs, _even(2 * n_samples), rng)
        else:
            estimator.draws = inputs.draw("symmetric", n_samples, rng)
        return True

    def _check(self, algorithm: RobustNSGA2) -> tuple[Disagreement, bool]:
        """What fresh samples say of the leading designs, and whether counterexamples were found."""
        estimator, rng = algorithm.estimator, algorithm.random_state
        sound = algorithm.pop[column(algorithm.pop, "F")[:, 0] < FAILED]
        if len(sound) < 2:
            return Disagreement.NONE, False
        # A design that exploits the samples stands out: first in rank, and far from the others.
        order = np.lexsort((-notes(sound, "crowding"), notes(sound, "rank")))
        rng.shuffle(order[self.n_checked // 2 :])
        checked, extent = sound[order[: self.n_checked]], self._extent(sound)
        X, fresh = column(checked, "X"), Fresh(max(estimator.draws.n_samples, 4), "symmetric", rng)
        claimed = np.hstack([column(checked, "F"), column(checked, "G")])
        values = np.stack([estimator.values(X, fresh, algorithm=algorithm) for _ in range(2)])
        if len(estimator.counterexamples):  # fresh samples seldom hold these, and so seem too good
            worst = [j for j in estimator.worst_case_columns if j < len(extent)]
            values[..., worst] = np.maximum(values[..., worst], claimed[:, worst])
        found = disagreement(algorithm.sampler, claimed, values[0], values[1], extent)
        feasible = violations(checked) == 0
        moves = find_counterexamples(
            estimator, X[feasible], values[:, feasible], fresh.n_samples, rng, algorithm=algorithm
        )
        n_rare = len(self.rare_rows.kept) if self.rare_rows else 0
        sampled = [*estimator.counterexamples[n_rare:], *moves][-_MAX_COUNTEREXAMPLES:]
        estimator.counterexamples = [*estimator.counterexamples[:n_rare], *sampled]
        return found, self._visit_rare_rows(algorithm, checked, extent) or len(moves) > 0

    def _visit_rare_rows(self, algorithm: RobustNSGA2, pop: Population, extent: np.ndarray) -> bool:
        """Put rare rows at which `pop` does worse than it claims first among counterexamples."""
        if self.rare_rows is None:
            return False
        estimator, n_before = algorithm.estimator, len(self.rare_rows.kept)
        if not self.rare_rows.search(algorithm, pop, extent):
            return False
        estimator.counterexamples = [*self.rare_rows.kept, *estimator.counterexamples[n_before:]]
        return True

    def _extent(self, sound: Population) -> np.ndarray:
        return np.maximum(np.ptp(column(sound, "F"), axis=0), self.least_extent)


def _even(n: int) -> int:
    return n + n % 2
