"""Constraints with a `Reliability`, judged on the models."""

import numpy as np
from scipy.special import ndtr, ndtri

from pymoo_robust.algorithms.surrogate.encoding import Encoding
from pymoo_robust.algorithms.surrogate.stand_in import Caution, ModelSampler
from pymoo_robust.evaluation.sampler import Sampler
from pymoo_robust.reliability.final_check import check_designs
from pymoo_robust.reliability.limit_state import moves_at
from pymoo_robust.reliability.reference_designs import ReferenceDesigns
from pymoo_robust.surrogates.emulator import Emulator

_ANCHOR_CALLS, _SURVEY_CALLS = 1500, 300  # of the models, for each anchor
_CHECK_CALLS, _MOST_CHECK_CALLS = 20_000, 150_000  # for each design, and for all
_JITTER = 0.3  # standard deviations, by which calls scatter about a worst point
_ELSEWHERE = 0.15  # of the builds: in any direction, since a limit may fail in several ways
_INSIDE = 0.97  # of a worst point's distance; the point itself would break on the least error


class Targets:
    """Finds where designs X, rows of numbers (n, n_var), come closest to failing.

    Attributes:
        columns: Those of the outputs that have a target, (n_limits,).
    """

    def __init__(
        self, anchors: ReferenceDesigns, sampler: Sampler, encoding: Encoding, emulator: Emulator
    ) -> None:
        self._anchors, self._sampler = anchors, sampler
        self._encoding, self._emulator = encoding, emulator
        self.columns = sampler.problem.n_obj + anchors.columns

    @property
    def has_worst_points(self) -> bool:
        """False where all outcomes are gone through instead."""
        return not self._anchors.is_exact

    def refresh(self, X: np.ndarray, n_anchors: int, effort: int, rng: np.random.Generator) -> None:
        """Measure up to `n_anchors` of X on the present models, and survey the designs between."""
        anchors, models, designs = self._anchors, self._models(), self._designs(X)
        each = effort * max(_ANCHOR_CALLS, 2 * anchors.least_calls(models))
        spread = np.unique(np.linspace(0, len(X) - 1, n_anchors).astype(int))
        anchors.refresh(models, designs[spread], each * len(spread), rng)
        if len(X) > len(spread):
            anchors.survey(models, designs, effort * _SURVEY_CALLS * n_anchors, rng)

    def margins(self, X: np.ndarray, caution: Caution) -> np.ndarray:
        """(n, n_limits), at most 0 where the target is met; NaN where calls fail too often."""
        if not self.has_worst_points:
            return self._anchors.margins(self._models(caution), self._designs(X))
        G = self._anchors.margins(self._models(), self._designs(X))
        return G + self._rises(X, caution) if np.any(caution) else G

    def telling_moves(self, X: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        """For each design a move near one of its worst points, (n, 1, width)."""
        known = self._anchors.nearest(self._designs(X))
        betas = self._betas(X)
        # The limits that are nearest to their target are drawn most often.
        limits = (betas + ndtri(self._anchors.targets) - rng.gumbel(size=betas.shape)).argmin(
            axis=1
        )
        U = np.empty((len(X), self._sampler.inputs.n_dims))
        for u, margins, limit in zip(U, known, limits, strict=True):
            ways = [point.u for point in margins.points if point.limit == limit]
            u[:] = ways[rng.integers(len(ways))]
        noise, lengths = rng.standard_normal(U.shape), np.linalg.norm(U, axis=1, keepdims=True)
        anywhere = lengths * noise / np.linalg.norm(noise, axis=1, keepdims=True)
        U = np.where(rng.random(lengths.shape) < _ELSEWHERE, anywhere, U + _JITTER * noise)
        return moves_at(self._sampler.inputs, U)[:, None]

    def hardest_moves(self, x: np.ndarray) -> np.ndarray:
        """Of one design (1, n_var): just short of each worst point, the tightest first."""
        points = self._anchors.nearest(self._designs(x))[0].worst()
        order = np.argsort(self._betas(x)[0] + ndtri(self._anchors.targets))
        return moves_at(self._sampler.inputs, _INSIDE * np.array([points[j].u for j in order]))

    def index_errors(self, X: np.ndarray) -> np.ndarray:
        """The models' standard error in each reliability index, (n, n_limits).

        It is 0 for a limit that is too far from its target for that error to matter.
        """
        if not self.has_worst_points:
            return np.zeros((len(X), len(self.columns)))
        slopes = np.array([each.slopes for each in self._anchors.nearest(self._designs(X))])
        G, rises = np.nan_to_num(self.margins(X, 0.0)), self._rises(X, 1.0)
        matters = (slopes > 0) & (G + 3 * rises > -slopes / 2)
        return np.divide(rises, slopes, out=np.zeros_like(G), where=matters)

    def rates(self, X: np.ndarray, rng: np.random.Generator) -> dict[str, np.ndarray]:
        """`reliability_check.check_designs` on the models, with their errors in the intervals."""
        n_calls = min(_CHECK_CALLS * len(X), _MOST_CHECK_CALLS)
        G = np.nan_to_num(self.margins(X, 0.0), nan=1.0)
        notes = check_designs(self._models(), self._anchors, self._designs(X), G, n_calls, rng)
        reach = 2 * self.index_errors(X).max(axis=1)
        notes["p_fail_low"] = np.minimum(ndtr(ndtri(notes["p_fail_low"]) - reach), notes["p_fail"])
        notes["p_fail_high"] = np.maximum(
            ndtr(ndtri(notes["p_fail_high"]) + reach), notes["p_fail"]
        )
        return notes

    def _rises(self, X: np.ndarray, caution: Caution) -> np.ndarray:
        """What `caution` adds to each limit at its worst point, (n, n_limits)."""
        emulator, encoding = self._emulator, self._encoding
        moves = self._anchors.worst_moves(self._sampler, self._designs(X))
        U = encoding.features(encoding.rows_at(X, moves)).reshape(*moves.shape[:2], -1)
        cautions, rises = np.broadcast_to(caution, len(emulator.models)), []
        for j, own in zip(self.columns, U.swapaxes(0, 1), strict=True):
            z, backward = emulator.models[j].mean(own), emulator.models[j].warp.backward
            rises.append(backward(z + cautions[j] * emulator.deviation(j, own)) - backward(z))
        return np.column_stack(rises)

    def _betas(self, X: np.ndarray) -> np.ndarray:
        known, G = self._anchors.nearest(self._designs(X)), np.nan_to_num(self.margins(X, 0.0))
        return np.minimum([each.betas(g) for each, g in zip(known, G, strict=True)], 30)

    def _models(self, caution: Caution = 0.0) -> Sampler:
        return ModelSampler(self._sampler, self._encoding, self._emulator, caution, fails=True)

    def _designs(self, X: np.ndarray) -> np.ndarray:
        return self._encoding.designs.restored(X)
