"""MOPSO, the multi-objective particle swarm with an archive on an adaptive grid.

Coello, Pulido and Lechuga, "Handling multiple objectives with particle swarm optimization", IEEE
Transactions on Evolutionary Computation 8(3), 2004. Ours pulls twice as hard towards the leader.
"""

from typing import Any, NamedTuple

import numpy as np
from pymoo.core.initialization import Initialization
from pymoo.core.population import Population
from pymoo.core.problem import Problem
from pymoo.core.repair import NoRepair
from pymoo.operators.sampling.rnd import FloatRandomSampling

from pymoo_robust.algorithms.candidates import first_designs
from pymoo_robust.algorithms.checks import (
    MAX_COMPARED,
    refuse_unknown_options,
    require_bounds,
    require_room,
)
from pymoo_robust.algorithms.output import RobustOutput
from pymoo_robust.algorithms.resumable import ResumableAlgorithm
from pymoo_robust.evaluation.budget import call_limit
from pymoo_robust.evaluation.failures import FailedEvaluationWarning
from pymoo_robust.evaluation.reduction import FAILED
from pymoo_robust.notices import warn
from pymoo_robust.operators.dominance import dominates
from pymoo_robust.operators.grid import choose_leaders, thin_out
from pymoo_robust.operators.populations import column, notes, population_of, violations
from pymoo_robust.operators.unit_scale import needs_unit_scale, snap_designs, unit_cube
from pymoo_robust.space.arguments import number, whole_number
from pymoo_robust.space.space import Space


class Standing(NamedTuple):
    """What designs are compared on: F (..., n_obj), and two arrays of shape (...)."""

    F: np.ndarray
    cv: np.ndarray
    trust: np.ndarray

    def as_rows(self) -> "Standing":
        return Standing(*(values[:, None] for values in self))


class MOPSO(ResumableAlgorithm):
    """The particle swarm of Coello, Pulido and Lechuga, on the objectives as they are.

    An external archive holds the non-dominated designs, feasible ones first. Leaders come from
    its thinly filled grid cells. The result has `X` (n, n_var) and `F` (n, n_obj).

    Args:
        pop_size: The number of particles.
        archive_size: The most designs in the archive, and so in the result.
        n_divisions: Grid cells along each objective.
        w: The inertia.
        c1: The pull towards a particle's own best.
        c2: The pull towards its leader. The original has 1, with which a swarm stalls on ZDT1.
        mutation_rate: Mutation fades as (1 − progress)^(5 / mutation_rate); 0 turns it off.
        sampling: A pymoo Sampling, or the first designs.
        repair: A pymoo Repair for the new positions.
        options: Those of pymoo's Algorithm.

    Example:
        >>> from pymoo.optimize import minimize
        >>> from pymoo.problems import get_problem
        >>> minimize(get_problem("bnh"), MOPSO(archive_size=20), ("n_gen", 5), seed=1).F.shape
        (20, 2)
    """

    _trust_note: str | None = None  # the entry of a design's data that `_beats` weighs

    def __init__(
        self,
        pop_size: int = 100,
        *,
        archive_size: int = 100,
        n_divisions: int = 30,
        w: float = 0.4,
        c1: float = 1.0,
        c2: float = 2.0,
        mutation_rate: float = 0.5,
        sampling: Any = None,
        repair: Any = None,
        output: Any = None,
        **options: Any,
    ) -> None:
        refuse_unknown_options(self, options)
        super().__init__(output=output or RobustOutput(), **options)
        self.pop_size = whole_number("pop_size", pop_size, limit=MAX_COMPARED)
        self.archive_size = whole_number("archive_size", archive_size)
        self.n_divisions = whole_number("n_divisions", n_divisions)
        self.w, self.c1, self.c2 = number("w", w), number("c1", c1), number("c2", c2)
        self.mutation_rate = number("mutation_rate", mutation_rate)
        self.sampling = FloatRandomSampling() if sampling is None else sampling
        self.repair = repair or NoRepair()

    def _setup(self, problem: Problem, **kwargs: Any) -> None:
        self._space = Space.of(problem)
        remedy = "it moves through numbers, so use ReliableNSGA2 or ProgressiveNSGA2"
        self._space.require_arrays(type(self).__name__, remedy)
        require_bounds(self, self._space)
        require_room(self.pop_size, self._space.n_var)
        self._has_failed = False

    def _initialize_infill(self) -> Population:
        start = first_designs(self, Initialization(self.sampling), self.pop_size, self._space)
        self._velocity = np.zeros((len(start), self._space.n_var))
        return self._particles(column(start, "X"))

    def _initialize_advance(self, infills: Population, **kwargs: Any) -> None:
        self._update_values(infills)
        self.pop, self._own_best, self._leaders = infills.copy(), infills.copy(), infills[:0]
        self._admit(infills)

    def _infill(self) -> Population:
        rng, space, n = self.random_state, self._space, self._n_moving()
        is_scaled = needs_unit_scale(space)
        box = unit_cube(space) if is_scaled else space
        X, own_best, leaders = (
            space.to_unit(column(pop, "X")) if is_scaled else column(pop, "X")
            for pop in (self.pop[:n], self._own_best[:n], self._leaders)
        )
        chosen = choose_leaders(column(self._leaders, "F"), n, self.n_divisions, rng)
        to_own, to_leader = own_best - X, leaders[chosen] - X
        velocity = self.w * self._velocity[:n]
        velocity += self.c1 * rng.random((n, 1)) * to_own + self.c2 * rng.random((n, 1)) * to_leader
        moved = np.clip(X + velocity, box.xl, box.xu)
        self._velocity[:n] = np.where(moved == X + velocity, velocity, -velocity)
        moved = self._mutated(moved, box.xl, box.xu)
        return self._particles(space.snap(space.from_unit(moved)) if is_scaled else moved)

    def _n_moving(self) -> int:
        calls_left = call_limit(self.termination) - self.evaluator.n_eval
        return max(1, int(min(len(self.pop), calls_left)))

    def _mutated(self, X: np.ndarray, xl: np.ndarray, xu: np.ndarray) -> np.ndarray:
        """Redraw one variable of some particles; both their share and the reach fade."""
        if self.mutation_rate == 0:
            return X
        rng = self.random_state
        strength = max(0.0, 1 - self.termination.perc) ** (5 / self.mutation_rate)
        rows = np.flatnonzero(rng.random(len(X)) < strength)
        j = rng.integers(X.shape[1], size=len(rows))
        reach = strength * (xu - xl)[j]
        low, high = np.maximum(X[rows, j] - reach, xl[j]), np.minimum(X[rows, j] + reach, xu[j])
        X[rows, j] = rng.uniform(low, high)
        return X

    def _particles(self, X: np.ndarray) -> Population:
        particles = population_of(snap_designs(np.asarray(X, dtype=float), self._space))
        if type(self.repair) is NoRepair:
            return particles
        return self.repair(self.problem, particles, random_state=self.random_state)

    def _advance(self, infills: Any = None, **kwargs: Any) -> None:
        n = len(infills)
        known = Population.merge(infills, self._own_best, self._leaders)
        self._update_values(Population(list(dict.fromkeys(known))))
        replaced = self._replaces(self._standing(infills), self._standing(self._own_best[:n]))
        self.pop = self.pop.copy()
        self.pop[:n] = infills
        self._own_best[:n][replaced] = infills[replaced]
        self._admit(infills)

    def _update_values(self, pop: Population) -> None:
        """Bring the values of new and remembered designs up to date."""
        values = np.hstack([column(pop, name) for name in "FGH"])
        failed = pop[~np.isfinite(values).all(axis=1)]
        if len(failed) and not self._has_failed:
            self._has_failed = True
            warn(
                f"{self.problem.name()} returned NaN or inf for {len(failed)} of {len(pop)} "
                f"designs, for example at x = {failed[0].X}. They count as worst and infeasible.",
                FailedEvaluationWarning,
                stacklevel=2,
            )
        for individual in failed:
            individual.F, individual.CV = np.full_like(individual.F, FAILED), np.array([FAILED])

    def _standing(self, pop: Population) -> Standing:
        trust = notes(pop, self._trust_note) if self._trust_note else np.zeros(len(pop))
        return Standing(column(pop, "F"), violations(pop), trust)

    def _beats(self, x: Standing, y: Standing) -> np.ndarray:
        both_feasible = (x.cv == 0) & (y.cv == 0)
        return np.where(both_feasible, self._beats_when_feasible(x, y), x.cv < y.cv)

    def _beats_when_feasible(self, x: Standing, y: Standing) -> np.ndarray:
        return dominates(x.F, y.F)

    def _replaces(self, new: Standing, own_best: Standing) -> np.ndarray:
        by_chance = self.random_state.random(len(new.cv)) < 0.5
        return self._beats(new, own_best) | (by_chance & ~self._beats(own_best, new))

    def _admit(self, new: Population) -> None:
        distinct = {each.X.tobytes(): each for each in [*new.tolist(), *self._leaders.tolist()]}
        pool = Population(list(distinct.values()))
        standing = self._standing(pool)
        unbeaten = np.flatnonzero(~self._beats(standing.as_rows(), standing).any(axis=0))
        kept = thin_out(
            standing.F[unbeaten], self.archive_size, self.n_divisions, self.random_state
        )
        self._leaders = pool[unbeaten[kept]]

    def _set_optimum(self) -> None:
        self.opt = self._leaders

    def _result_fields(self) -> dict[str, Any]:
        return {"F_kind": "as evaluated"} | super()._result_fields()
