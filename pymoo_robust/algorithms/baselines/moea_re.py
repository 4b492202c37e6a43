"""MOEA-RE, after PlatEMO's implementation of He, Yen and Lv (2020)."""

from typing import Any

import numpy as np
from pymoo.core.population import Population
from pymoo.core.problem import Problem

from pymoo_robust.algorithms.base import RobustAlgorithm
from pymoo_robust.algorithms.checks import require_box
from pymoo_robust.evaluation.estimators import NominalEstimator
from pymoo_robust.evaluation.failures import OnFailure
from pymoo_robust.evaluation.reduction import Measures
from pymoo_robust.notices import PoorResultWarning, warn
from pymoo_robust.operators.directions import (
    best_of_each,
    even_directions,
    nearest_directions,
    unit_vectors,
)
from pymoo_robust.operators.genetic import feasible_members
from pymoo_robust.operators.populations import column, notes, set_notes, violations
from pymoo_robust.space.arguments import number, whole_number
from pymoo_robust.uncertainty.perturbations import Perturbation

_N_ELITE = 20  # the designs that enter the archive in each generation
_MATURE = 30  # the observations from which a member is not penalised as young
_FEW = 0.2  # of the directions; a result that fills no more gets a warning
_MAX_POPULATION = 2_000  # all pairs are sorted in each generation


class MOEARE(RobustAlgorithm):
    """MOEA-RE: an archive of the designs that stay good under one perturbation after another.

    Each generation, the population and the archive are called at one shared perturbation. The
    result has, for each of up to `pop_size` directions, the member with the best history: `res.X`
    (n, n_var) and the nominal `res.F` (n, n_obj). It is not filtered for dominance.

    Args:
        pop_size: The size of the population.
        alpha: A member leaves the archive once it is this many times as far from the ideal point
            as the farthest of the generation's best designs.
        n_samples: The samples on which a design's inequality constraints are judged, if any.
        perturbation: As in `RobustProblem`, like `constraints` and `on_failure`.
        options: Those of `RobustAlgorithm`, but for `measure` and `estimator`.

    Example:
        >>> from pymoo.optimize import minimize
        >>> from pymoo_robust import get_problem
        >>> res = minimize(get_problem("tp8"), MOEARE(20), ("n_eval", 2000), seed=1)
        >>> res.F_kind, len(res.X) <= 20
        ('nominal', True)
    """

    def __init__(
        self,
        pop_size: int = 100,
        *,
        alpha: float = 1.5,
        n_samples: int = 50,
        perturbation: Perturbation | None = None,
        constraints: Measures = None,
        on_failure: OnFailure = "warn",
        **options: Any,
    ) -> None:
        super().__init__(
            pop_size,
            estimator=NominalEstimator(n_samples),
            perturbation=perturbation,
            constraints=constraints,
            on_failure=on_failure,
            **options,
        )
        whole_number("pop_size", pop_size, 2, _MAX_POPULATION)
        self.alpha, self.n_samples = number("alpha", alpha, 1), n_samples

    def _setup(self, problem: Problem, **kwargs: Any) -> None:
        require_box(self, self.sampler.space)
        self._directions = even_directions(self.pop_size, problem.n_obj)

    def _opening_calls(self) -> int:
        return self.pop_size * (3 * self.calls_per_build + self.estimator.calls_per_design)

    def _initialize_advance(self, infills: Population, **kwargs: Any) -> None:
        self.pop = self.nsga2_survivors(infills, len(infills))
        self._ideal = column(infills, "F").min(axis=0)
        # A member's history: how often it lay in each direction, and the total and least of Σf.
        self._members, self._visits = Population.empty(), np.empty((0, len(self._directions)), int)
        self._total, self._least = np.empty(0), np.empty(0)
        feasible = infills[violations(infills) == 0]
        if len(feasible):
            self._admit(feasible, column(feasible, "F"))

    def _infill(self) -> np.ndarray:
        n = self.pop_size
        self.require_calls(n_builds=len(self.pop) + n + len(self._members), n_designs=n)
        return self.vary(column(self.parents(n), "X"), column(self.parents(n), "X"))

    def _advance(self, infills: Population | None = None, **kwargs: Any) -> None:
        pool = Population.merge(self.pop, infills)
        everyone = Population.merge(pool, self._members)
        values = self.sample(everyone, 1, design="random", common=True)[0][:, 0]
        seen, seen_of_members = values[: len(pool)], values[len(pool) :]
        self._ideal = np.minimum(self._ideal, column(pool, "F").min(axis=0))
        set_notes(pool, seen=seen)
        self.pop = self.nsga2_survivors(pool, self.pop_size, F=seen)

        feasible = self.pop[violations(self.pop) == 0]
        seen = notes(feasible, "seen").reshape(-1, self.problem.n_obj)
        elite = thinned_by_angle(seen - self._ideal, _N_ELITE)
        reach = np.abs(seen[elite] - self._ideal).sum(axis=1).max() if len(elite) else np.inf
        stays = np.abs(seen_of_members - self._ideal).sum(axis=1) <= self.alpha * reach
        self._members, self._visits = self._members[stays], self._visits[stays]
        self._total, self._least = self._total[stays], self._least[stays]
        self._observe(slice(None), seen_of_members[stays])
        self._admit(feasible[elite], seen[elite])

    def _admit(self, designs: Population, values: np.ndarray) -> None:
        """Add the designs that are not members yet, each with `values` as its history."""
        known = {member.X.tobytes() for member in self._members}
        new = {each.X.tobytes(): i for i, each in enumerate(designs)}
        rows = np.array([i for key, i in new.items() if key not in known], dtype=int)
        first = len(self._members)
        self._members = Population.merge(self._members, designs[rows])
        self._visits = np.pad(self._visits, ((0, len(rows)), (0, 0)))
        self._total = np.append(self._total, np.zeros(len(rows)))
        self._least = np.append(self._least, np.full(len(rows), np.inf))
        self._observe(slice(first, None), values[rows])

    def _observe(self, members: slice, values: np.ndarray) -> None:
        nearest = nearest_directions(values - self._ideal, self._directions)
        self._visits[members][np.arange(len(values)), nearest] += 1
        self._total[members] += values.sum(axis=1)
        self._least[members] = np.minimum(self._least[members], values.sum(axis=1))

    def _choose_optimum(self) -> None:
        if len(self._members):
            self.opt = self._members[best_histories(self._visits, self._total, self._least)]
        else:
            self.opt = feasible_members(self.pop)

    def _close(self) -> None:
        n_found, n_directions = len(self.opt), len(self._directions)
        if n_found < len(self._members) and n_found <= _FEW * n_directions:
            warn(
                f"MOEARE found designs for only {n_found} of its {n_directions} directions. It "
                "does not scale the objectives, so give them ranges of a similar size",
                PoorResultWarning,
                stacklevel=2,
            )

    def status(self) -> dict[str, Any]:
        return {"archive": len(self._members)}


def thinned_by_angle(F: np.ndarray, n_keep: int) -> np.ndarray:
    """The rows of F (n, n_obj) left once the longer of the closest pair is dropped repeatedly."""
    unit, lengths = unit_vectors(F), np.abs(F).sum(axis=1)
    a, b = np.triu_indices(len(F), 1)
    order = np.argsort(-(unit @ unit.T)[a, b], kind="stable")
    kept = set(range(len(F)))
    for i, j in zip(a[order].tolist(), b[order].tolist(), strict=True):
        if len(kept) <= n_keep:
            break
        if i in kept and j in kept:
            kept.remove(i if lengths[i] > lengths[j] else j)
    return np.array(sorted(kept), dtype=int)


def best_histories(visits: np.ndarray, total: np.ndarray, least: np.ndarray) -> np.ndarray:
    """At most one member for each direction, from `visits` (n, n_directions) and sums (n,)."""
    age = visits.sum(axis=1)
    mean, mature = total / age, min(_MATURE, age.mean())
    score = mean + (mean - least).mean() * np.maximum(0, 1 - age / mature)
    visits, chosen = visits.copy(), []
    while len(waiting := np.flatnonzero(visits.any(axis=1))):
        commonest = visits[waiting].argmax(axis=1)
        winners = best_of_each(commonest, score[waiting])
        chosen += waiting[winners].tolist()
        visits[waiting[winners]] = visits[:, commonest[winners]] = 0
    return np.array(chosen)
