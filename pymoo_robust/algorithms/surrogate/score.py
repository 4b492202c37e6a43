"""The robust objectives and constraints of designs, measured on the models."""

from collections.abc import Callable

import numpy as np

from pymoo_robust.algorithms.surrogate.builds import BuildSampler
from pymoo_robust.algorithms.surrogate.equalities import EQUALITY_TOLERANCE, onto_equalities
from pymoo_robust.algorithms.surrogate.evolution import Scored
from pymoo_robust.algorithms.surrogate.failure_targets import FailureTargets
from pymoo_robust.algorithms.surrogate.joint_margin import JointMargin, share_excess
from pymoo_robust.algorithms.surrogate.posterior import Caution, Posterior
from pymoo_robust.algorithms.surrogate.requirements import Requirements, measure_each
from pymoo_robust.uncertainty.inputs import Draws
from pymoo_robust.uncertainty.joint_bounds import joint_bounds

# From designs as numbers, (n, n_var), to those that the user's repair makes of them.
Repairing = Callable[[np.ndarray], np.ndarray]

_TIE_BREAK = 1e-3  # of the margin, in the failing share; it still guides where that is 0 or 1
_SAFE_MARGIN = -2.0  # beyond it, a design gains nothing on the other objectives' account
_LEAST_YIELD = 0.01  # a design of which next to no build passes is no design
_LEAST_DIRECTION = 1e-3
_MANY_VALUES = 180  # builds × responses of a design, from which it pays to expand them
_MAX_VALUES = 4_000_000  # of builds' outputs held at once: 32 MB
_FAR = 1e100


class RobustScore:
    """Maps designs (n, n_var), with their directions under `MVaR`, to their `Scored`.

    Args:
        draws: The samples that all designs share.
        extra_moves: Further moves (n, width), such as a table's rare rows, for worst cases only.
        typical: Some good designs, which set scales and show whether the responses are linear.
        may_expand: Allow `BuildSampler`'s first-order expansion, where it is accurate.
        strictness: The part of the allowed failing share that the search may use.
        in_quadrature: How the caution is added; see `BuildSampler`.
    """

    def __init__(
        self,
        posterior: Posterior,
        requirements: Requirements,
        draws: Draws,
        extra_moves: np.ndarray,
        typical: np.ndarray,
        *,
        caution: Caution = 0.0,
        targets: FailureTargets | None = None,
        repair: Repairing | None = None,
        may_expand: bool = True,
        strictness: float = 1.0,
        in_quadrature: bool = False,
    ) -> None:
        self.posterior, self.requirements = posterior, requirements
        self._weights, self._n_samples = draws.weights, draws.n_samples
        self._caution, self._targets, self._repair = caution, targets, repair
        self._strictness, self._n_var = strictness, requirements.space.n_var
        inputs, typical = posterior.encoding.inputs, typical[:8, : self._n_var]
        moves = np.hstack([draws.moves, extra_moves[None]])
        plain = BuildSampler(posterior, moves, 0.0)
        is_many = self._n_samples * inputs.n_corners * (posterior.n_latent - 1) >= _MANY_VALUES
        self.is_linear = may_expand and is_many and plain.is_nearly_linear(typical)
        self._sample = BuildSampler(posterior, moves, caution, self.is_linear, in_quadrature)
        if requirements.allowed_share is not None:
            G = plain(typical[:, None])[:, : self._n_samples, posterior.limits]
            self._joint = JointMargin(G, draws.weights, inputs.is_exact(self._n_samples))

    def __call__(self, X: np.ndarray) -> Scored:
        return self.groups(X[:, None])

    def groups(self, groups: np.ndarray) -> Scored:
        """The scores of groups of close designs (n, k, ...), design by design."""
        posterior, asked, n_obj = self.posterior, self.requirements, self.posterior.n_obj
        n_values = groups[..., 0].size * self._n_samples * len(posterior.outputs.names)
        if (n_parts := min(len(groups), 1 + n_values // _MAX_VALUES)) > 1:
            return Scored.join(*map(self.groups, np.array_split(groups, n_parts)))
        X = groups.reshape(-1, groups.shape[2]).copy()
        designs = X[:, : self._n_var] = self.settle(X[:, : self._n_var])
        samples = self._sample(designs.reshape(*groups.shape[:2], -1))
        is_undefined = ~np.isfinite(samples[..., :n_obj]).all(axis=(1, 2))
        if not np.isfinite(samples).all():  # a formula has no value there
            samples = np.nan_to_num(samples, nan=_FAR, posinf=_FAR, neginf=-_FAR)
        drawn, further = samples[:, : self._n_samples], samples[:, self._n_samples :]

        values = np.zeros((len(X), samples.shape[2]))
        measures = [*([None] * n_obj if asked.mvar else asked.objectives), *asked.constraints]
        measure_each(measures, drawn, self._weights, values)
        if further.size:
            worst = [
                n_obj + j for j, m in enumerate(asked.constraints) if m and m.share_asked() == 1
            ]
            values[:, worst] = np.maximum(values[:, worst], further[..., worst].max(axis=1))
        values[:, -1] = samples[..., -1].max(axis=1)
        if len(posterior.equalities):
            nominal = posterior.predict(posterior.encoding.nominal_points(designs))
            values[:, posterior.equalities] = nominal[:, posterior.equalities]

        F = values[:, :n_obj]
        if asked.allowed_share is None:
            excess = self._excess_of_each(designs, values)
        else:
            F, excess = self._judge_together(X, drawn, values)
        misses = np.abs(values[:, posterior.equalities]) - EQUALITY_TOLERANCE
        cv = np.maximum(np.hstack([excess, np.arcsinh(misses)]), 0).sum(axis=1) + is_undefined
        return Scored(X, F, values[:, n_obj:-1], cv, excess)

    def settle(self, X: np.ndarray) -> np.ndarray:
        """Designs near X, (n, n_var), that meet the equalities and the user's repair."""
        X = onto_equalities(self.posterior, X)
        return X if self._repair is None else self._repair(X)

    def _excess_of_each(self, designs: np.ndarray, values: np.ndarray) -> np.ndarray:
        excess = self.posterior.excess(values)
        if targets := self._targets:
            excess[:, targets.columns] = targets.margins(designs, self._caution)
            excess[:, -1] = -1  # a failed call counts towards those rates
            columns = self.posterior.limits[targets.columns]
            values[:, columns] = self.posterior.from_excess(excess)[:, targets.columns]
        return excess

    def _judge_together(
        self, X: np.ndarray, samples: np.ndarray, values: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """F and `excess` where the share of builds that fail any constraint is what counts."""
        posterior, asked = self.posterior, self.requirements
        assert asked.allowed_share is not None
        F, G = values[:, : posterior.n_obj], samples[..., posterior.limits]
        share, margin = self._joint(G)
        allowed = min(self._strictness * asked.allowed_share, 1 - _LEAST_YIELD)
        allowed = 1 - _LEAST_YIELD if asked.allowed_share == 1 else allowed
        excess = share_excess(share, margin, allowed)[:, None]
        values[:, posterior.limits] = np.average(G, axis=1, weights=self._weights)
        if asked.has_yield:
            guide = np.maximum(margin, _SAFE_MARGIN) if posterior.n_obj else margin
            F = np.column_stack([F, share + _TIE_BREAK * guide])
        elif asked.mvar:
            F = self._bounds(X, samples[..., : posterior.n_obj], G, excess[:, 0] > 0)
        return F, excess

    def _bounds(
        self, X: np.ndarray, F: np.ndarray, G: np.ndarray, is_infeasible: np.ndarray
    ) -> np.ndarray:
        assert self.requirements.mvar is not None
        alpha, rays = self.requirements.mvar.alpha, directions_in(X, self.requirements)
        passes = (G <= 0).all(axis=2)
        is_short = np.average(passes, axis=1, weights=self._weights) < alpha + 1e-9
        passes |= (is_infeasible | is_short)[:, None]  # which would have no bounds at all
        return joint_bounds(F, passes, alpha, rays, weights=self._weights)[:, 0]


def with_slopes_of(score: RobustScore, cheap: RobustScore) -> Callable[[np.ndarray], Scored]:
    """Like `score.groups`, but the differences within a group come from fewer samples."""

    def groups(groups: np.ndarray) -> Scored:
        n, k, _ = groups.shape
        exact = score(groups[:, 0]).take(np.arange(n).repeat(k))
        if k == 1:
            return exact
        rough = cheap.groups(groups)
        first = rough.take(np.arange(n).repeat(k) * k)
        F, excess = rough.F - first.F, rough.excess - first.excess
        return exact._replace(F=exact.F + F, excess=exact.excess + excess)

    return groups


def directions_in(X: np.ndarray, requirements: Requirements) -> np.ndarray:
    """The ray (n, 1, n_obj) along which each row of X takes its `MVaR` bounds."""
    if requirements.n_directions == 0:
        return np.ones((len(X), 1, 1))
    return X[:, None, requirements.space.n_var :] ** 2 + _LEAST_DIRECTION
