"""When a search under a `Reliability` measures its reference designs, and with how many calls."""

import math
from typing import Any

from pymoo.core.population import Population
from pymoo.termination.max_time import TimeBasedTermination

from pymoo_robust.algorithms.nsga2 import RobustNSGA2
from pymoo_robust.evaluation.budget import call_limit, generation_limit
from pymoo_robust.evaluation.sampler import Sampler
from pymoo_robust.operators.populations import column, set_notes
from pymoo_robust.reliability.estimator import ReliabilityEstimator
from pymoo_robust.reliability.final_check import MAX_BUILDS_PER_DESIGN, check_designs
from pymoo_robust.reliability.limit_state import calls_for
from pymoo_robust.reliability.reference_designs import ReferenceDesigns
from pymoo_robust.reliability.verdict import TOLERANCE
from pymoo_robust.uncertainty.inputs import Draws

# Refreshes.
_REFRESH_SHARE = 0.6  # of the calls that the search has made since the last one
_EARLY, _LAST, _TOO_LATE = 0.3, 0.55, 0.8  # shares of the run; the search must settle afterwards
_GENERATIONS_TO_SETTLE = 3
# Surveys: the share of the generations' calls for each, and the hidden breach that calls for it.
_SURVEY_EVERY = 4  # generations
_HARMLESS = 0.05  # standard deviations, which change a rate by about a sixth
_SURVEYS = ((0.06, 0.0), (0.6, _HARMLESS), (3.0, 0.5))
# The final check.
_CHECK_SHARE = 0.25  # of the budget
_MIN_CHECK_BUILDS = 500  # for all designs
_MIN_BUILDS, _USUAL_BUILDS = 120, 300  # for each; with fewer than the first, few can be decided
# The upper end of a rate from n builds seldom exceeds the truth by more than this over √n.
_CHECK_ERROR, _TABLE_CHECK_ERROR = 5.0, 12.0  # a normal proposal fits single rows poorly
_MOST_FRACTION = 0.97  # of the target; the margins themselves err by a few percent


class ReliabilitySchedule:
    """Refreshes whenever the run's age has doubled, and a last time while it can still settle."""

    def __init__(self, references: ReferenceDesigns) -> None:
        self.references = references
        self._generation = 1  # of the last refresh, like the next two
        self._n_calls = 0
        self._share_done = 0.0
        self._saved = 0.0  # calls

    def estimator(self, draws: Draws) -> ReliabilityEstimator:
        return ReliabilityEstimator(draws, self.references)

    def calls_to_begin(self, sampler: Sampler) -> int:
        return self.references.calls_to_begin(sampler)

    def update(self, algorithm: RobustNSGA2) -> bool:
        """Do what is due, and tell whether the population must be judged again."""
        if self.references.is_exact or not self.references.is_ready:
            return False
        return self._refresh(algorithm) or self._survey(algorithm)

    def _survey(self, algorithm: RobustNSGA2) -> bool:
        if algorithm.n_gen % _SURVEY_EVERY:
            return False
        generation = len(algorithm.pop) * algorithm.estimator.calls_per_design
        sampler, rng, hidden = algorithm.sampler, algorithm.random_state, 0.0
        for share, least in _SURVEYS:
            if hidden < least:
                break
            # Unspent calls are saved up, since in many dimensions one survey may take more.
            allowance = share * _SURVEY_EVERY * generation + self._saved
            n_calls = int(min(allowance, algorithm.calls_left - 2 * generation))
            X, before = _leaders(algorithm), sampler.n_calls
            hidden = max(
                hidden, self.references.survey(sampler, X, n_calls, rng, algorithm=algorithm)
            )
            left = allowance - (sampler.n_calls - before)
            self._saved = min(left, self.references.calls_to_survey(sampler))
        return hidden >= _HARMLESS

    def _refresh(self, algorithm: RobustNSGA2) -> bool:
        sampler, pop, references = algorithm.sampler, algorithm.pop, self.references
        done = _share_done(algorithm)
        if done < self._share_done:  # the run was taken up again with a larger budget
            self._share_done = 0.0
        is_early = done < _EARLY and algorithm.n_gen >= 2 * self._generation
        is_last = self._share_done < _LAST <= done < _TOO_LATE
        if not (is_early or is_last):
            return False
        least = references.least_calls(sampler)
        wanted = max(least, _REFRESH_SHARE * (sampler.n_calls - self._n_calls))
        to_settle = _GENERATIONS_TO_SETTLE * len(pop) * algorithm.estimator.calls_per_design
        n_calls = int(min(wanted, algorithm.calls_left - to_settle))
        if n_calls < least:
            return False
        X, rng = _leaders(algorithm), algorithm.random_state
        references.set_fraction(self._fraction(algorithm))
        references.refresh(sampler, X, n_calls, rng, algorithm=algorithm)
        self._generation, self._n_calls, self._share_done = algorithm.n_gen, sampler.n_calls, done
        return True

    def _fraction(self, algorithm: RobustNSGA2) -> float:
        """How far below its target a design must lie, for the check to show that it meets it."""
        sampler = algorithm.sampler
        n_builds = self.calls_to_check(algorithm) // calls_for(sampler, _n_designs(algorithm))
        if sampler.inputs.is_exact(n_builds):
            return 1.0
        scale = _TABLE_CHECK_ERROR if sampler.inputs.tables else _CHECK_ERROR
        error = scale / math.sqrt(max(n_builds, _MIN_BUILDS))
        return min(TOLERANCE / (1 + error), _MOST_FRACTION)

    def calls_to_check(self, algorithm: RobustNSGA2) -> int:
        """What to keep back for `check_designs`."""
        sampler, n_designs = algorithm.sampler, _n_designs(algorithm)
        if self.references.is_exact:
            return n_designs * self.references.calls_to_list(sampler)
        wanted = _CHECK_SHARE * call_limit(algorithm.termination)
        if wanted == math.inf:
            wanted = max(
                _CHECK_SHARE * sampler.n_calls, calls_for(sampler, n_designs * _USUAL_BUILDS)
            )
        least = _MIN_CHECK_BUILDS * sampler.calls_per_build
        return int(min(max(wanted, least), calls_for(sampler, n_designs * MAX_BUILDS_PER_DESIGN)))

    def check_designs(self, algorithm: RobustNSGA2, best: Population, n_calls: int) -> Population:
        """As many of `best` as `n_calls` can check, each with its failure rates."""
        sampler, references = algorithm.sampler, self.references
        each = (
            references.calls_to_list(sampler)
            if references.is_exact
            else calls_for(sampler, _MIN_BUILDS)
        )
        if not references.is_ready or n_calls < each:  # every design failed
            return best
        if len(best) * each > n_calls:
            best = algorithm.survivors(best, n_calls // each)
        X, G = column(best, "X"), column(best, "G")[:, references.columns]
        rng = algorithm.random_state
        set_notes(
            best, **check_designs(sampler, references, X, G, n_calls, rng, algorithm=algorithm)
        )
        return best


def _n_designs(algorithm: RobustNSGA2) -> int:
    """How many the result may have."""
    return 1 if algorithm.problem.n_obj == 1 else algorithm.pop_size


def _leaders(algorithm: RobustNSGA2) -> Any:
    """The designs of the first front, and of the best tenth."""
    pop = algorithm.pop
    return column(Population.merge(algorithm.best_of(pop), pop[: len(pop) // 10]), "X")


def _share_done(algorithm: Any) -> float:
    """How much of the search is behind it, as far as its end can be foreseen."""
    termination, n_calls = algorithm.termination, algorithm.sampler.n_calls
    by_time = termination.perc if isinstance(termination, TimeBasedTermination) else 0.0
    by_calls = n_calls / max(n_calls + algorithm.calls_left, 1)
    return max(by_time, by_calls, algorithm.n_gen / generation_limit(termination))
