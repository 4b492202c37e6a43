"""When a search under a `Reliability` measures its anchors again, and with how many calls."""

import math
from typing import Any

from pymoo.core.population import Population
from pymoo.termination.max_time import TimeBasedTermination

from pymoo_robust.algorithms.nsga2 import RobustNSGA2
from pymoo_robust.evaluation.budget import call_limit, generation_limit
from pymoo_robust.operators.populations import column, set_notes
from pymoo_robust.reliability.final_check import (
    MAX_CALLS_PER_DESIGN,
    MIN_CALLS_PER_DESIGN,
    check_designs,
)
from pymoo_robust.reliability.reference_designs import ReferenceDesigns

_ANCHOR_SHARE = 0.6  # of the calls that the search has made since the last refresh
_CHECK_SHARE = 0.2  # of the budget
_MIN_CHECK_CALLS = 500
_EARLY, _LAST, _TOO_LATE = 0.3, 0.55, 0.8  # shares of the run
_GENERATIONS_TO_SETTLE = 3
_SURVEY_EVERY = 4  # generations
_HARMLESS = 0.05  # standard deviations
# The share of those generations' calls for each survey, and the hidden breach that calls for it.
_SURVEYS = ((0.06, 0.0), (0.6, _HARMLESS), (3.0, 0.5))


class ReliabilitySchedule:
    """Refreshes whenever the run's age has doubled, and a last time while it can still settle."""

    def __init__(self, anchors: ReferenceDesigns) -> None:
        self.anchors = anchors
        self._generation = 1  # of the last refresh, like the next two
        self._n_calls = 0
        self._share_done = 0.0
        self._saved = 0.0  # calls

    def update(self, algorithm: RobustNSGA2) -> bool:
        """Do what is due, and tell whether the population must be judged again."""
        if self.anchors.is_exact or not self.anchors.is_ready:
            return False
        return self._refreshed(algorithm) or self._found_breach(algorithm)

    def _found_breach(self, algorithm: RobustNSGA2) -> bool:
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
            hidden = max(hidden, self.anchors.survey(sampler, X, n_calls, rng, algorithm=algorithm))
            left = allowance - (sampler.n_calls - before)
            self._saved = min(left, self.anchors.calls_to_survey(sampler))
        return hidden >= _HARMLESS

    def _refreshed(self, algorithm: RobustNSGA2) -> bool:
        sampler, pop, anchors = algorithm.sampler, algorithm.pop, self.anchors
        done = _share_done(algorithm)
        if done < self._share_done:  # the run was taken up again with a larger budget
            self._share_done = 0.0
        is_early = done < _EARLY and algorithm.n_gen >= 2 * self._generation
        is_last = self._share_done < _LAST <= done < _TOO_LATE
        if not (is_early or is_last):
            return False
        least = anchors.least_calls(sampler)
        wanted = max(least, _ANCHOR_SHARE * (sampler.n_calls - self._n_calls))
        to_settle = _GENERATIONS_TO_SETTLE * len(pop) * algorithm.estimator.calls_per_design
        n_calls = int(min(wanted, algorithm.calls_left - to_settle))
        if n_calls < least:
            return False
        X, rng = _leaders(algorithm), algorithm.random_state
        anchors.refresh(sampler, X, n_calls, rng, algorithm=algorithm)
        self._generation, self._n_calls, self._share_done = algorithm.n_gen, sampler.n_calls, done
        return True

    def calls_to_check(self, algorithm: RobustNSGA2) -> int:
        """What to keep back for `checked_designs`."""
        n_designs = 1 if algorithm.problem.n_obj == 1 else algorithm.pop_size
        limit = call_limit(algorithm.termination)
        if self.anchors.is_exact:
            return n_designs * self.anchors.calls_to_list(algorithm.sampler)
        if limit == math.inf:
            wanted = max(
                _CHECK_SHARE * algorithm.sampler.n_calls, 4 * n_designs * MIN_CALLS_PER_DESIGN
            )
        else:
            wanted = _CHECK_SHARE * limit
        return int(min(max(wanted, _MIN_CHECK_CALLS), n_designs * MAX_CALLS_PER_DESIGN))

    def checked_designs(self, algorithm: RobustNSGA2, best: Population, n_calls: int) -> Population:
        """As many of `best` as `n_calls` can check, each with its failure rates."""
        sampler, anchors = algorithm.sampler, self.anchors
        each = anchors.calls_to_list(sampler) if anchors.is_exact else MIN_CALLS_PER_DESIGN
        if not anchors.is_ready or n_calls < each:  # every design failed
            return best
        if len(best) * each > n_calls:
            best = algorithm.survivors(best, n_calls // each)
        X, G = column(best, "X"), column(best, "G")[:, anchors.columns]
        rng = algorithm.random_state
        set_notes(best, **check_designs(sampler, anchors, X, G, n_calls, rng, algorithm=algorithm))
        return best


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
