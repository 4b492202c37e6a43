"""Stratified sampling of those tails of the inputs on which an objective's mean depends.

A cost that arises once in a thousand builds can double a mean, and a few hundred samples neither
see it nor doubt their result. So each unbounded input is probed far out, and each table at its
rarest rows. Where an objective stands out there, that tail is cut into strata of geometrically
falling probability, with one sample in each. Tails that take two inputs at once are not found.
"""

from typing import Any, NamedTuple

import numpy as np

from pymoo_robust.evaluation.sampler import Sampler
from pymoo_robust.uncertainty.inputs import Draws, RandomInputs
from pymoo_robust.uncertainty.rarity import RARE, rarities
from pymoo_robust.uncertainty.sample_designs import unit_samples

_DEPTH = 1e-4  # of the probes; the samples of a whole front go about as far by chance
_UNBOUNDED = 1.1  # times as far out there as at 1%: 1.02 for a uniform input, 1.6 for a normal one
N_USUAL = 8  # samples that give the scale of an objective
_STANDS_OUT = 20  # times that scale; a linear objective reaches about 3, and a square about 10
_EDGE = 0.1  # the probability of a tail, at most; the ordinary samples cover what is more likely
_MIN_STRATA = 3  # for each tail
_MANY_STRATA, _DEEPER = 24, 0.01  # so many go on beyond the probes, where a lognormal still weighs


class Probe(NamedTuple):
    """A far point of one dimension of the unit cube."""

    dim: int
    unit: float
    rarity: np.ndarray | None = (
        None  # of a table: that of all rows, in the way that this one is rare
    )


def list_probes(inputs: RandomInputs) -> list[Probe]:
    """Where a heavy tail could be, parameters before tolerances."""
    probes = []
    for dim in reversed(range(inputs.n_dims)):
        if dim in inputs.tables:
            rare = sorted((way for way in rarities(inputs, dim) if way.min() < RARE), key=np.min)
            probes += [Probe(dim, inputs.tables[dim].centres[way.argmin()], way) for way in rare]
            continue
        unit = np.full((5, inputs.n_dims), 0.5)
        unit[1:, dim] = _DEPTH, 1 - _DEPTH, RARE, 1 - RARE
        moves = inputs.at(unit)
        far, near = np.abs(moves[1:] - moves[0]).max(axis=1).reshape(2, 2)
        probes += [Probe(dim, u) for u in unit[1:3, dim][far > _UNBOUNDED * near]]
    return probes


def find_heavy_tails(sampler: Sampler, X: Any, probes: list[Probe], **kwargs: Any) -> list[Probe]:
    """The probes at which an objective of a design stands out, the heaviest first.

    It takes `N_USUAL` builds of each design, and one for each probe.
    """
    inputs, rng = sampler.inputs, np.random.default_rng(0)  # these samples enter no estimate
    unit = np.full((len(probes), inputs.n_dims), 0.5)
    unit[np.arange(len(probes)), [probe.dim for probe in probes]] = [p.unit for p in probes]
    unit = np.vstack([unit_samples("lhs", (1, N_USUAL, inputs.n_dims), rng)[0], unit])
    F = sampler.split(sampler.evaluate(X, Draws(inputs.at(unit)[None]), **kwargs))[0]
    # The farthest of the usual samples is left out of the scale, in case it fell in the tail.
    usual, centre = F[:, :N_USUAL], np.median(F[:, :N_USUAL], axis=1, keepdims=True)
    scale = np.sort(np.abs(usual - centre), axis=1)[:, -2:-1] + 1e-9 * np.abs(centre) + 1e-300
    with np.errstate(over="ignore"):
        heights = np.nan_to_num(np.abs(F[:, N_USUAL:] - centre) / scale).max(axis=(0, 2))
    return [probes[k] for k in np.argsort(-heights, kind="stable") if heights[k] > _STANDS_OUT]


class Strata:
    """The unit cube, cut into a core and `n_strata` slices of its heavy tails.

    Attributes:
        weights: The probability of each slice, (n_strata,). The core has the rest.
        outer: For each slice the next one outwards in its tail, or itself if it is the last.
    """

    def __init__(self, inputs: RandomInputs, heavy: list[Probe], n_strata: int) -> None:
        self._inputs = inputs
        self._orders: dict[int, np.ndarray] = {}
        self._core = np.tile([0.0, 1.0], (inputs.n_dims, 1))
        depths: dict[tuple[int, bool], float] = {}  # by dimension, and whether it is the upper tail
        for dim, unit, rarity in heavy:
            if rarity is None:
                depths[dim, unit > 0.5] = _DEPTH
            else:  # the rows are put in an order in which the rare ones are the upper tail
                self._orders[dim] = np.minimum(rarity, self._orders.get(dim, 1))
                depths[dim, True] = min(self._orders[dim].min(), _DEPTH)
        tails = list(depths)[: max(n_strata // _MIN_STRATA, 1)]
        boxes, outer = [], []
        for tail, own in zip(tails, np.array_split(range(n_strata), len(tails)), strict=True):
            (dim, is_upper), depth = tail, depths[tail]
            depth *= _DEEPER if len(own) >= _MANY_STRATA and dim not in self._orders else 1
            edges = np.append(np.geomspace(_EDGE, depth, len(own)), 0)
            for ends in zip(edges[1:], edges[:-1], strict=True):
                boxes.append(self._core.copy())
                boxes[-1][dim] = 1 - np.array(ends[::-1]) if is_upper else ends
            self._core[dim, int(is_upper)] = 1 - _EDGE if is_upper else _EDGE
            outer += [*own[1:], own[-1]]
        self._boxes, self.outer = np.array(boxes), np.array(outer)
        self.weights = np.ptp(self._boxes, axis=2).prod(axis=1)

    def draw_core(self, n_designs: int, n_samples: int, rng: np.random.Generator) -> Draws:
        shape = (n_designs, n_samples, self._inputs.n_dims)
        return self._draws(self._core, unit_samples("symmetric", shape, rng))

    def draw_slices(self, rng: np.random.Generator) -> Draws:
        """One sample in each. All designs share them, so that a front does not come out ragged."""
        shape = (1, len(self._boxes), self._inputs.n_dims)
        return self._draws(self._boxes, unit_samples("lhs", shape, rng))

    def _draws(self, boxes: np.ndarray, unit: np.ndarray) -> Draws:
        unit = boxes[..., 0] + unit * np.ptp(boxes, axis=-1)
        for dim, rarity in self._orders.items():
            rows, order = self._inputs.tables[dim], np.argsort(rarity, kind="stable")
            ranks = np.searchsorted(np.cumsum(rows.weights[order])[:-1], 1 - unit[..., dim])
            unit[..., dim] = rows.centres[order[ranks]]
        return Draws(self._inputs.at(unit))
