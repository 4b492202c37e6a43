"""LRMOEA, after PlatEMO's implementation of Shao, Tian, Zhang, Tan and Zhang (2025)."""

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
from pymoo_robust.operators.directions import best_of_each, even_directions, nearest_directions
from pymoo_robust.operators.genetic import distinct, feasible_members
from pymoo_robust.operators.populations import column, notes, population_of, set_notes, violations
from pymoo_robust.space.arguments import number
from pymoo_robust.uncertainty.perturbations import Perturbation


class LRMOEA(RobustAlgorithm):
    """LRMOEA: for problems with many variables, of which the best designs leave most at 0.

    A design is a vector of values and a mask. A variable that is off is 0, or the bound nearest
    to 0. Each generation an archive of past first fronts is called at one shared perturbation,
    and loses its sensitive members. The result is up to `pop_size` of its members: `res.X`
    (n, n_var) and the nominal `res.F` (n, n_obj). It is not filtered for dominance.

    Args:
        pop_size: The size of the population.
        max_sensitivity: The largest (mean − least) / |mean| of a member's history, averaged over
            the objectives.
        eta: A member also leaves when the sum of its objectives is this many times that of the
            newcomers' worst values.
        n_samples: The samples on which a design's inequality constraints are judged, if any.
        perturbation: As in `RobustProblem`, like `constraints` and `on_failure`.
        options: Those of `RobustAlgorithm`, but for `measure` and `estimator`.

    Example:
        >>> from pymoo.optimize import minimize
        >>> from pymoo_robust import get_problem
        >>> res = minimize(get_problem("rtp1", n_var=30), LRMOEA(20), ("n_eval", 1000), seed=1)
        >>> bool((res.X == 0).mean() > 0.5)
        True
    """

    def __init__(
        self,
        pop_size: int = 100,
        *,
        max_sensitivity: float = 0.2,
        eta: float = 1.15,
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
        self.max_sensitivity = number("max_sensitivity", max_sensitivity)
        self.eta, self.n_samples = number("eta", eta), n_samples
        self._starts_sparse = options.get("sampling") is None

    def _setup(self, problem: Problem, **kwargs: Any) -> None:
        require_box(self, self.sampler.space)
        self._directions = even_directions(self.pop_size, problem.n_obj)

    def _opening_calls(self) -> int:
        return self.pop_size * (self.calls_per_build + self.estimator.calls_per_design)

    def _individuals(self, values: np.ndarray, mask: np.ndarray) -> Population:
        space = self.sampler.space
        values = np.where(~space.real & (space.xl == 0) & (space.xu == 1), 1.0, values)
        pop = population_of(np.clip(np.where(mask, values, 0), space.xl, space.xu))
        set_notes(pop, values=values, mask=mask)
        return pop

    def _initialize_infill(self) -> Population:
        X, rng = column(super()._initialize_infill(), "X"), self.random_state
        if not self._starts_sparse:
            return self._individuals(X, X != 0)
        n_on = np.ceil(rng.random((len(X), 1)) ** 2 * X.shape[1])
        return self._individuals(X, rng.random(X.shape).argsort(axis=1) < n_on)

    def _initialize_advance(self, infills: Population, **kwargs: Any) -> None:
        self.pop = self.nsga2_survivors(distinct(infills, "F"), len(infills))
        self._scores = notes(self.pop[notes(self.pop, "rank") == 0], "mask").mean(axis=0)
        self._members = _with_new_histories(self.pop[violations(self.pop) == 0])

    def _infill(self) -> Population:
        n = self.pop_size
        self.require_calls(n_builds=len(self._members), n_designs=n)
        first, second = self.parents(n), self.parents(n)
        mask, other = notes(first, "mask") > 0, notes(second, "mask") > 0
        mask = flipped(mask, mask != other, self._scores, self.random_state)
        mask = flipped(mask, np.ones_like(mask), self._scores, self.random_state)
        return self._individuals(self.vary(notes(first, "values"), notes(second, "values")), mask)

    def _advance(self, infills: Population | None = None, **kwargs: Any) -> None:
        members = self._members
        if len(members):
            shares = notes(members, "mask").mean(axis=0)
            self._scores = shares if len(members) > 1 else np.ones_like(shares)
            members = self._still_robust(members)
        pool = distinct(Population.merge(self.pop, infills), "F")
        self.pop = self.nsga2_survivors(pool, self.pop_size)
        front = self.pop[(notes(self.pop, "rank") == 0) & (violations(self.pop) == 0)]
        if len(members) == 0:
            members = _with_new_histories(front)
        elif len(newcomers := front[np.isnan(notes(front, "n_seen"))]):
            worst = column(newcomers, "F").max(axis=0).sum()
            stays = column(members, "F").sum(axis=1) <= worst + (self.eta - 1) * abs(worst)
            members = distinct(Population.merge(members[stays], _with_new_histories(newcomers)))
        self._members = members

    def _still_robust(self, members: Population) -> Population:
        """Extend the members' histories by one call, and keep those that are not sensitive."""
        seen = self.sample(members, 1, design="random", common=True)[0][:, 0]
        n_seen, mean = notes(members, "n_seen") + 1, notes(members, "mean")
        mean += (seen - mean) / n_seen[:, None]
        least = np.minimum(notes(members, "least"), seen)
        set_notes(members, n_seen=n_seen, mean=mean, least=least)
        sensitivity = (mean - least) / np.maximum(np.abs(mean), 1e-100)
        return members[sensitivity.mean(axis=1) <= self.max_sensitivity]

    def _choose_optimum(self) -> None:
        members = self._members
        if len(members) <= self.pop_size:
            self.opt = members if len(members) else feasible_members(self.pop)
            return
        n_usual = notes(members, "mask") @ (self._scores > 0.5)
        rarity = np.where(n_usual > 0, self.problem.n_var / np.maximum(n_usual, 1), np.inf)
        F, score = column(members, "F"), notes(members, "mean").sum(axis=1) + rarity
        is_left, directions = np.ones(len(F), dtype=bool), self._directions
        while len(directions):
            left = np.flatnonzero(is_left)
            scaled = (F[left] - F[left].min(axis=0)) / np.maximum(np.ptp(F[left], axis=0), 1e-100)
            nearest = nearest_directions(scaled, directions)
            is_left[left[best_of_each(nearest, score[left])]] = False
            directions = np.delete(directions, nearest, axis=0)
        self.opt = members[~is_left]

    def _close(self) -> None:
        if len(self._members) and notes(self._members, "n_seen").max() == 1:
            warn(
                "no design in LRMOEA's archive has withstood a perturbation, so the result is only "
                f"a nominal front. Run longer, or raise max_sensitivity={self.max_sensitivity:g}",
                PoorResultWarning,
                stacklevel=2,
            )

    def status(self) -> dict[str, Any]:
        return {"archive": len(self._members)}


def flipped(
    mask: np.ndarray, free: np.ndarray, scores: np.ndarray, rng: np.random.Generator
) -> np.ndarray:
    """Masks (n, n_var) with one of their `free` bits turned on or off, with equal chance.

    Of two such bits, the one with the higher score (n_var,) is turned on, or the lower off.
    """
    turn_on = rng.random((len(mask), 1)) < 0.5
    candidates = free & (mask != turn_on)
    a, b = np.where(candidates, rng.random((2, *mask.shape)), -1).argmax(axis=2)
    chosen = np.where((scores[a] > scores[b]) == turn_on[:, 0], a, b)
    return mask ^ (candidates & (np.arange(mask.shape[1]) == chosen[:, None]))


def _with_new_histories(pop: Population) -> Population:
    set_notes(pop, n_seen=np.ones(len(pop)), mean=column(pop, "F"), least=column(pop, "F"))
    return pop
