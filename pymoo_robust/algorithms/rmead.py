"""R-MEAD: MOEA/D steered to the parts of the front near the user's reference points.

Mohammadi, Omidvar and Li, "Reference point based multi-objective optimization through
decomposition", CEC 2012. Ours is a reconstruction, and evaluates a generation at a time.
"""

from typing import Any

import numpy as np
from pymoo.algorithms.moo.moead import MOEAD
from pymoo.core.decomposition import Decomposition
from pymoo.core.population import Population
from pymoo.core.problem import Problem
from pymoo.decomposition.tchebicheff import Tchebicheff
from pymoo.decomposition.weighted_sum import WeightedSum
from pymoo.operators.crossover.sbx import SBX
from pymoo.operators.mutation.pm import PM
from pymoo.operators.sampling.rnd import FloatRandomSampling
from pymoo.util.display.column import Column
from pymoo.util.display.output import Output
from pymoo.util.optimum import filter_optimum
from scipy.spatial.distance import cdist

from pymoo_robust.algorithms.checks import (
    MAX_COMPARED,
    unknown_options,
)
from pymoo_robust.algorithms.resumable import ResumableAlgorithm
from pymoo_robust.notices import warn
from pymoo_robust.operators.simplex import even_offsets, project_onto_simplex, simplex_lattice
from pymoo_robust.operators.unit_scale import needs_unit_scale, on_unit_scale
from pymoo_robust.space.arguments import number, one_of, whole_number
from pymoo_robust.space.space import Space
from pymoo_robust.uncertainty.reliability import refuse_reliability

# A weight of zero would let its objective grow unchecked.
_SMALLEST_WEIGHT = 1e-6


class _AugmentedTchebycheff(Tchebicheff):
    """Adds a trace of the sum, or weights past the end of a front would accept dominated points."""

    def _do(self, F: np.ndarray, weights: np.ndarray, **kwargs: Any) -> np.ndarray:
        return super()._do(F, weights) + 1e-3 * (F - self.utopian_point).sum(axis=1)


_DECOMPOSITIONS = {"tchebycheff": _AugmentedTchebycheff, "weighted_sum": WeightedSum}


class RMEAD(ResumableAlgorithm, MOEAD):
    """MOEA/D that searches near reference points, after Mohammadi, Omidvar and Li.

    A short first phase runs on evenly spread weights. From then on each reference point has a
    cluster of weights, which every generation is laid out within `radius` of the weight whose
    solution is nearest that point. This is a reconstruction from the authors' outline.

    Offspring are evaluated a generation at a time. Feasible designs beat infeasible ones, and a
    design with a NaN or infinite objective loses to all others.

    Args:
        ref_points: What the user aims for, of shape (n_obj,) or (n_ref_points, n_obj). They need
            not be attainable. Nearness is Euclidean, so give the objectives similar scales.
        pop_size: The number of weights after the first phase, shared among the reference points.
        radius: The size of a cluster of weights, and so of the part of the front that is found.
        decomposition: "tchebycheff" (augmented by 0.001 of the objectives' sum), "weighted_sum"
            (for convex fronts only) or a pymoo `Decomposition`.
        ref_dirs: The first phase's weights, of shape (n_weights, n_obj). By default a lattice of
            100 for two objectives and of up to 253 for more.
        n_spread_gen: The generations in the first phase, the initial population included.
        n_neighbors: The size of the neighbourhood in which a solution mates and competes.
        prob_neighbor_mating: The chance that parents come from the neighbourhood.
        sampling: By default uniform within the bounds.
        crossover: By default SBX with eta 20.
        mutation: By default polynomial mutation with eta 20.
        output: The progress table. By default it shows the distance to the reference points.
        **kwargs: As for any pymoo algorithm, such as `termination`, `repair` or `callback`.

    Example:
        >>> from pymoo.optimize import minimize
        >>> from pymoo.problems import get_problem
        >>> algorithm = RMEAD([0.2, 0.4], pop_size=30)
        >>> res = minimize(get_problem("zdt1", n_var=3), algorithm, ("n_gen", 60), seed=1)
        >>> res.F.mean(axis=0).round(1).tolist()
        [0.3, 0.5]
    """

    pop: Population
    # The population's objectives and violations as arrays, since reading individuals is slow.
    _F: np.ndarray
    _violation: np.ndarray

    def __init__(
        self,
        ref_points: Any,
        *,
        pop_size: int = 100,
        radius: float = 0.05,
        decomposition: str | Decomposition = "tchebycheff",
        ref_dirs: Any = None,
        n_spread_gen: int = 25,
        n_neighbors: int = 20,
        prob_neighbor_mating: float = 0.9,
        sampling: Any = None,
        crossover: Any = None,
        mutation: Any = None,
        output: Output | None = None,
        **kwargs: Any,
    ) -> None:
        self.ref_points = _rows("ref_points", ref_points)
        n_ref_points, n_obj = self.ref_points.shape
        self.focused_size = whole_number("pop_size", pop_size, 2 * n_ref_points, MAX_COMPARED)
        self.radius = number("radius", radius, high=1)
        if self.radius == 0:
            raise ValueError("radius must be above 0, got 0; the weights could never move")
        self.n_spread_gen = whole_number("n_spread_gen", n_spread_gen)
        self.prob_neighbor_mating = number("prob_neighbor_mating", prob_neighbor_mating, high=1)
        if not isinstance(decomposition, Decomposition):
            name = one_of("decomposition", decomposition, _DECOMPOSITIONS)
            decomposition = _DECOMPOSITIONS[name]()
        refuse_reliability(self, kwargs.get("constraints"))
        if unknown := unknown_options(self, kwargs):  # released programs may pass such
            warn(
                f"RMEAD has no option {', '.join(unknown)}, and ignores it. For robust designs, "
                "run it on a RobustProblem",
                stacklevel=2,
            )
        for fixed in ("n_offsprings", "eliminate_duplicates", "mating"):
            if fixed in kwargs:
                raise TypeError(f"RMEAD takes no {fixed}: each weight breeds one offspring")
        super().__init__(
            simplex_lattice(n_obj) if ref_dirs is None else _weights(ref_dirs, n_obj),
            n_neighbors=whole_number("n_neighbors", n_neighbors, minimum=2),
            decomposition=decomposition,
            prob_neighbor_mating=prob_neighbor_mating,
            sampling=FloatRandomSampling() if sampling is None else sampling,
            crossover=SBX(prob=1.0, eta=20, n_offsprings=1) if crossover is None else crossover,
            mutation=PM(eta=20) if mutation is None else mutation,
            output=_DistanceOutput() if output is None else output,
            **kwargs,
        )
        smallest = min(self.n_neighbors, self.focused_size, self.pop_size)
        if self.mating.crossover.n_parents > smallest:
            raise ValueError(
                f"the crossover needs {self.mating.crossover.n_parents} parents, but a "
                f"neighbourhood holds {smallest}; raise n_neighbors, pop_size or len(ref_dirs)"
            )
        self.centres: np.ndarray | None = None

    def _setup(self, problem: Problem, **kwargs: Any) -> None:
        if problem.n_obj != self.ref_points.shape[1]:
            raise ValueError(
                f"ref_points has {self.ref_points.shape[1]} columns, but the problem has "
                f"{problem.n_obj} objectives"
            )
        start, mating = self.initialization, self.mating
        # With operators of the user's, a design may be any object.
        space = Space.of(problem) if problem.n_var > 0 else None
        if space and type(start.sampling) is FloatRandomSampling:
            space.require_arrays("RMEAD", "its operators vary arrays, so use ProgressiveNSGA2")
        if space and needs_unit_scale(space) and not space.takes_dicts:
            start.sampling, mating.crossover, mating.mutation = map(
                on_unit_scale, (start.sampling, mating.crossover, mating.mutation)
            )
        self._use_weights(self.ref_dirs)
        self.ideal = np.full(problem.n_obj, np.inf)
        shares = np.array_split(np.arange(self.focused_size), len(self.ref_points))
        self._offsets = [
            self.radius * even_offsets(len(share), problem.n_obj, self.random_state)
            for share in shares
        ]

    def _initialize_advance(self, infills: Any = None, **kwargs: Any) -> None:
        self._F, self._violation = self._observe(infills)
        self._settle(infills, self._F, self._violation)

    def _infill(self) -> Population:
        if self.n_gen > self.n_spread_gen:
            self._steer()
        context = {"algorithm": self, "random_state": self.random_state}
        n_weights = len(self.pop)
        off = self.mating.crossover(self.problem, self.pop[self._parents()], **context)
        # A crossover lists the first child of every mating, then the second, and so on.
        child = self.random_state.integers(len(off) // n_weights, size=n_weights)
        off = off[child * n_weights + np.arange(n_weights)]
        return self.repair(
            self.problem, self.mating.mutation(self.problem, off, **context), **context
        )

    def _advance(self, infills: Any = None, **kwargs: Any) -> None:
        n_weights = len(self.pop)
        if infills is None or len(infills) != n_weights:
            raise ValueError(f"tell() needs all {n_weights} offspring from ask(), in their order")
        F, violation = self._observe(infills)
        # Each weight keeps the best of its own solution and its neighbours' offspring.
        rivals = np.column_stack([np.arange(n_weights), n_weights + self.neighbors])
        self._settle(
            Population.merge(self.pop, infills),
            np.vstack([self._F, F]),
            np.concatenate([self._violation, violation]),
            rivals,
        )

    def _set_optimum(self) -> None:
        # Neighbouring weights often share a solution; report it once.
        distinct = np.sort(np.unique(self._F, axis=0, return_index=True)[1])
        valid = distinct[np.isfinite(self._violation[distinct])]
        if len(valid) == 0:
            raise ValueError("every design so far has a NaN or infinite objective or constraint")
        self.opt = filter_optimum(self.pop[valid], least_infeasible=True)

    def _finalize(self) -> None:
        if self.centres is None and self.pop.get("feas").any():
            warn(
                "the run ended before it could steer to ref_points; run for longer, or lower "
                f"n_spread_gen from {self.n_spread_gen}",
                stacklevel=2,
            )

    def _observe(self, pop: Population) -> tuple[np.ndarray, np.ndarray]:
        """Return objectives and violations (0 if feasible), and lower the ideal point."""
        F = pop.get("F")
        violation = np.zeros(len(pop))
        if self.problem.has_constraints():
            violation = np.where(pop.get("feas"), 0.0, pop.get("CV")[:, 0])
        violation[np.isnan(violation) | ~np.isfinite(F).all(axis=1)] = np.inf
        self.ideal = np.vstack([self.ideal, F[violation == 0]]).min(axis=0)
        return F, violation

    def _settle(
        self,
        pool: Population,
        F: np.ndarray,
        violation: np.ndarray,
        rivals: np.ndarray | None = None,
    ) -> None:
        """Give each weight the best of its row of `rivals`, or else of the whole pool."""
        if rivals is None:
            rivals = np.tile(np.arange(len(pool)), (len(self.ref_dirs), 1))
        feasible = violation[rivals] == 0
        values = np.full(rivals.shape, np.inf)
        if feasible.any():
            weights = np.maximum(self.ref_dirs, _SMALLEST_WEIGHT)[np.nonzero(feasible)[0]]
            values[feasible] = self.decomposition.do(
                F[rivals[feasible]], weights, _type="one_to_one", ideal_point=self._utopian()
            )
        best = np.where(feasible.any(axis=1), values.argmin(axis=1), violation[rivals].argmin(1))
        kept = rivals[np.arange(len(rivals)), best]
        self.pop, self._F, self._violation = pool[kept], F[kept], violation[kept]

    def _steer(self) -> None:
        """Centre each cluster on the weight whose solution is nearest its reference point."""
        feasible = np.flatnonzero(self._violation == 0)
        if len(feasible) == 0:
            return
        centres = [self._centre(ref_point, feasible) for ref_point in self.ref_points]
        if self.centres is not None and np.allclose(centres, self.centres, rtol=0, atol=1e-12):
            return
        self.centres = np.array(centres)
        clusters = [
            centre + offsets for centre, offsets in zip(centres, self._offsets, strict=True)
        ]
        self._use_weights(project_onto_simplex(np.vstack(clusters)))
        self._settle(self.pop, self._F, self._violation)

    def _centre(self, ref_point: np.ndarray, feasible: np.ndarray) -> np.ndarray:
        distances = np.linalg.norm(self._F[feasible] - ref_point, axis=1)
        tied = self.ref_dirs[feasible[distances == distances.min()]]
        nearest = self._F[feasible[distances.argmin()]]
        # Past the end of a front all weights share one solution, and this choice leads back.
        if isinstance(self.decomposition, WeightedSum):
            # Stress the objectives that miss the reference point by most.
            return tied[(tied @ (nearest - ref_point)).argmax()]
        # Take the weight whose ray from the utopian point passes through the solution.
        aim = 1 / np.maximum(nearest - self._utopian(), 1e-12)
        return tied[np.linalg.norm(tied - aim / aim.sum(), axis=1).argmin()]

    def _utopian(self) -> np.ndarray:
        """Return the point that the weights aim from.

        A narrow population makes its own ideal point, and nothing then draws it beyond. Aiming
        from well below lets the population travel along a concave front.
        """
        held = self._F[self._violation == 0]
        return self.ideal - np.ptp(np.vstack([held, self.ideal, self.ref_points]), axis=0) / 2

    def _use_weights(self, weights: np.ndarray) -> None:
        self.ref_dirs = weights
        self.pop_size = self.n_offsprings = len(weights)
        by_distance = np.argsort(cdist(weights, weights), axis=1, kind="stable")
        self.neighbors = by_distance[:, : self.n_neighbors]

    def _parents(self) -> np.ndarray:
        """Draw distinct parents for each weight, as indices of shape (n_weights, n_parents)."""
        n_weights, n_parents = len(self.pop), self.mating.crossover.n_parents
        parents = self.random_state.permuted(self.neighbors, axis=1)[:, :n_parents]
        anywhere = self.random_state.random(n_weights) >= self.prob_neighbor_mating
        everyone = np.tile(np.arange(n_weights), (anywhere.sum(), 1))
        parents[anywhere] = self.random_state.permuted(everyone, axis=1)[:, :n_parents]
        return parents


class _DistanceOutput(Output):
    """Progress as distance to the reference points: IGD to the whole front would mislead."""

    def __init__(self) -> None:
        super().__init__()
        self.n_nds = Column("n_nds", width=6)
        self.ref_dist = Column("ref_dist")
        self.columns += [self.n_nds, self.ref_dist]

    def update(self, algorithm: RMEAD) -> None:
        super().update(algorithm)
        F = algorithm.opt.get("F")[algorithm.opt.get("feas")]
        self.n_nds.set(len(F))
        self.ref_dist.set(cdist(algorithm.ref_points, F).min(axis=1).mean() if len(F) else None)


def _rows(name: str, value: Any) -> np.ndarray:
    try:
        rows = np.array(value, dtype=float, ndmin=2)
    except (TypeError, ValueError) as error:
        raise TypeError(f"{name} must be an array of numbers, got {value!r}") from error
    if rows.ndim != 2 or len(rows) == 0 or rows.shape[1] < 2 or not np.isfinite(rows).all():
        raise ValueError(
            f"{name} must be finite, of shape (n, n_obj) with two objectives or more, got {value!r}"
        )
    return rows


def _weights(ref_dirs: Any, n_obj: int) -> np.ndarray:
    weights = _rows("ref_dirs", ref_dirs)
    if weights.shape[1] != n_obj:
        raise ValueError(f"ref_dirs has {weights.shape[1]} columns, but ref_points has {n_obj}")
    if (weights < 0).any() or (weights.sum(axis=1) == 0).any():
        raise ValueError("ref_dirs must have no negative value and no row of zeros")
    return weights / weights.sum(axis=1, keepdims=True)
