"""NSGA-II on plain arrays, for searching the models many times in one run.

It follows Deb, Pratap, Agarwal and Meyarivan (2002), with these departures. Designs are compared
by alpha-dominance (Ikeda, Kita and Kobayashi, 2001). Half of the children come from differential
evolution (Storn and Price, 1997), and most parents are neighbours on the front. Where an objective
is known, such as a price, some infeasible designs survive, as in IDEA (Ray et al., 2009).
"""

from collections.abc import Callable
from typing import NamedTuple

import moocore
import numpy as np
from scipy.spatial.distance import cdist

from pymoo_robust.operators.survival import best_rows
from pymoo_robust.space.space import Space

_SBX_INDEX = 10  # wider than pymoo's 15, since a search has only a dozen generations
_LOCAL_SHARE = 0.6  # of the children, whose parents are neighbours on the front
_DIFFERENTIAL_SHARE = 0.5  # of the children; differences follow variables that must move together
_STEP_EXPONENTS = (-2.7, -0.2)  # of ten, in ranges: from a tenth of a tolerance to most of the box
_INFEASIBLE_SHARE = 0.3  # of the population at most


class Scored(NamedTuple):
    """Designs X (n, n_var), their F, their G and H side by side, and their violations (n,).

    `excess` has what must be at most 0, on scales that suit a linear model, (n, k).
    """

    X: np.ndarray
    F: np.ndarray
    limits: np.ndarray
    cv: np.ndarray
    excess: np.ndarray

    def take(self, rows: np.ndarray | slice) -> "Scored":
        return Scored(*(part[rows] for part in self))

    @staticmethod
    def join(*parts: "Scored") -> "Scored":
        return Scored(*map(np.concatenate, zip(*parts, strict=True)))


Score = Callable[[np.ndarray], Scored]
# From parents and their children, (n, n_var) each, to the designs that are scored.
Improve = Callable[[np.ndarray, np.ndarray], np.ndarray]


class Evolution:
    """A search in which no design survives on a gain too small to be worth its loss.

    Where an objective is flat, a model's least error lets very poor designs pass for
    non-dominated, and they would draw the calls. So each objective is compared with `trade_off`
    times the sum of all added to it, on the scale of the front.

    Args:
        least_extent: The front is never taken to be narrower than this, (n_obj,).
        is_known: The objectives that need no model, (n_obj,).
    """

    def __init__(
        self,
        space: Space,
        trade_off: float,
        least_extent: np.ndarray,
        is_known: np.ndarray,
        rng: np.random.Generator,
    ) -> None:
        self._space, self._rng, self._is_known = space, rng, is_known
        self._trade_off, self._least_extent = trade_off, least_extent

    def run(
        self, score: Score, X: np.ndarray, size: int, n_gen: int, improve: Improve | None = None
    ) -> tuple[Scored, Scored]:
        """The last population, best first, and all the designs of the later half of the search."""
        pop = self.survivors(score(np.unique(X, axis=0)), size)
        late = []
        for generation in range(n_gen):
            parents, children = self._vary(pop, size)
            children = improve(parents, children) if improve else self._space.snap(children)
            known = set(map(np.ndarray.tobytes, pop.X))
            if new := {x.tobytes(): x for x in children if x.tobytes() not in known}:
                scored = score(np.array(list(new.values())))
                late += [scored] * (2 * generation >= n_gen)
                pop = self.survivors(Scored.join(pop, scored), size)
        return pop, Scored.join(pop, *late)

    def survivors(self, pop: Scored, size: int) -> Scored:
        F = self._traded(pop)
        rows = best_rows(F, pop.cv, size, self._rng)[0]
        if 2 < F.shape[1] < size and pop.cv.min() == 0:  # the spread of many would drop the ends
            ends = np.where(pop.cv[:, None] == 0, F, np.inf).argmin(axis=0)
            rows = np.array(list(dict.fromkeys([*ends, *rows]))[:size])
        misses = self.near_misses(pop)[: int(_INFEASIBLE_SHARE * size)]
        rows = rows[~np.isin(rows, misses)][: size - len(misses)]
        return pop.take(np.append(rows, misses))

    def near_misses(self, pop: Scored) -> np.ndarray:
        """The rows of infeasible designs that would add to the front, the most promising first.

        A cheaper grade may be feasible only in a small region, which they lead the search to.
        """
        if not self._is_known.any() or pop.cv.min() > 0:
            return np.empty(0, dtype=int)
        known = pop.F[:, self._is_known]
        is_matched = (known[pop.cv == 0] <= known[:, None]).all(axis=2).any(axis=1)
        rows = np.flatnonzero(~is_matched)
        if len(rows) == 0:
            return rows
        rank = moocore.pareto_rank(np.column_stack([known[rows], pop.cv[rows]]))
        return rows[np.argsort(pop.cv[rows] * (1 + rank), kind="stable")]

    def front(self, pop: Scored) -> Scored:
        """The feasible designs that no other beats, or else the least infeasible one."""
        if pop.cv.min() > 0:
            return pop.take(np.array([pop.cv.argmin()]))
        pop = pop.take(pop.cv == 0)
        return pop.take(_is_best(self._traded(pop)))

    def extent(self, F: np.ndarray) -> np.ndarray:
        return np.maximum(np.ptp(F, axis=0), self._least_extent)

    def _traded(self, pop: Scored) -> np.ndarray:
        front = pop.F[pop.cv == 0] if pop.cv.min() == 0 else pop.F
        if front.shape[1] == 1:
            return pop.F

        def trade(F: np.ndarray, trade_off: float) -> np.ndarray:
            scaled = F / self.extent(front)
            return scaled + trade_off * scaled.sum(axis=1, keepdims=True)

        # The worst designs inflate the scale that they are judged on, so they go in stages.
        for share in (0, 0.01, 0.1, 1):
            front = front[_is_best(trade(front, share * self._trade_off))]
        return trade(pop.F, self._trade_off)

    def _vary(self, pop: Scored, size: int) -> tuple[np.ndarray, np.ndarray]:
        """`size` parents and a child of each, which is not yet snapped to a design."""
        rng, space, n = self._rng, self._space, len(pop.X)
        first = rng.integers(n, size=(2, size)).min(axis=0)
        if len(misses := self.near_misses(pop)):
            chosen = misses[rng.integers(len(misses), size=(2, size)).min(axis=0)]
            first = np.where(rng.random(size) < _INFEASIBLE_SHARE, chosen, first)
        scaled = pop.F / self.extent(pop.F)
        near = cdist(scaled, scaled).argsort(axis=1)[:, : max(4, n // 6)]
        neighbours = near[first, rng.integers(near.shape[1], size=(2, size))]
        anyone = rng.integers(n, size=(2, size))
        mates = np.where(rng.random(size) < _LOCAL_SHARE, neighbours, anyone)
        unit = space.to_unit(pop.X)
        a, b, c = unit[first], unit[mates[0]], unit[mates[1]]

        u = rng.random(a.shape)
        spread = np.where(u < 0.5, 2 * u, 1 / (2 - 2 * u)) ** (1 / (_SBX_INDEX + 1))
        crossed = (a + b + spread * np.sign(rng.random(a.shape) - 0.5) * (a - b)) / 2
        crossed = np.where(rng.random(a.shape) < 0.5, a, crossed)
        differs = rng.random((size, 1)) < _DIFFERENTIAL_SHARE
        children = np.where(differs, a + rng.uniform(0.2, 0.9, (size, 1)) * (b - c), crossed)
        mutates = rng.random(a.shape) < np.where(differs, 0.3, 1) / space.n_var
        children = np.where(mutates, self._mutate(children), children)
        moved = space.from_unit(np.clip(children, 0, 1))
        return pop.X[first], np.where(children == a, pop.X[first], moved)

    def _mutate(self, unit: np.ndarray) -> np.ndarray:
        space, rng = self._space, self._rng
        steps = rng.standard_normal(unit.shape) * 10 ** rng.uniform(
            *_STEP_EXPONENTS, (len(unit), 1)
        )
        n_gaps = np.where(space.real, np.inf, np.maximum(space.high - space.low, 1))
        for i, values in space.catalogues.items():
            n_gaps[i] = max(len(values) - 1, 1)
        anew = space.to_unit(space.at(rng.random(unit.shape)))
        return np.where(space.is_choice, anew, unit + steps + np.sign(steps) / n_gaps)


def evenly_spaced(F: np.ndarray, n: int) -> np.ndarray:
    """Up to n rows of a front of two objectives, at equal steps along each of its pieces."""
    order = np.argsort(F[:, 0])
    if len(F) <= n:
        return order
    steps = np.linalg.norm(np.diff(F[order] / np.ptp(F, axis=0), axis=0), axis=1)
    spacing = steps.sum() / max(n - 1, 1)
    while np.minimum(steps, spacing).sum() < (n - 1.01) * spacing:  # a gap counts as one step
        spacing *= 0.995
    along = np.append(0, np.minimum(steps, spacing).cumsum())
    return order[np.unique(np.abs(along[:, None] - np.linspace(0, along[-1], n)).argmin(axis=0))]


def _is_best(F: np.ndarray) -> np.ndarray:
    return np.arange(len(F)) == F.argmin() if F.shape[1] == 1 else moocore.is_nondominated(F)
