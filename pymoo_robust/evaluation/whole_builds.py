"""Judging designs under `Yield` or `MVaR`, where a build passes or fails as a whole."""

from typing import Any, NamedTuple

import numpy as np
from autograd.tracer import isbox

from pymoo_robust.evaluation.estimators import Estimator
from pymoo_robust.evaluation.reduction import FAILED, Reduction
from pymoo_robust.evaluation.sampler import Fresh, Sampler
from pymoo_robust.space.arguments import flag, one_of, whole_number
from pymoo_robust.uncertainty.inputs import Draws
from pymoo_robust.uncertainty.joint_bounds import joint_bounds, safe_level, samples_needed
from pymoo_robust.uncertainty.sample_designs import DESIGNS
from pymoo_robust.uncertainty.yields import (
    capability_index,
    failing_share,
    guiding_share,
    passing_builds,
    yield_violation,
)

_ENOUGH_SIGMAS = 4.0  # 3 in 100,000 fail; beside other objectives, more is not worth a trade


class Builds(NamedTuple):
    """The samples of n designs.

    Attributes:
        F: (n, n_samples, n_obj); NaN in a build whose call failed or was skipped.
        G: (n, n_samples, k), the inequalities. A problem without any has one that only failed
            calls break.
        H: The equalities at the nominal point, (n, n_eq_constr).
        weights: (n_samples,), or None if all are equal.
    """

    F: np.ndarray
    G: np.ndarray
    H: np.ndarray
    weights: np.ndarray | None

    @classmethod
    def of(cls, sampler: Sampler, X: Any, draws: Draws | Fresh, **kwargs: Any) -> "Builds":
        first = int(sampler.problem.n_eq_constr > 0)
        values = sampler.evaluate(X, draws, with_nominal=bool(first), fill_skipped=False, **kwargs)
        F, G, _ = sampler.split(values[:, first:])
        G = G if G.shape[2] else np.where(np.isnan(F[..., :1]), np.nan, -1.0)
        H = np.nan_to_num(sampler.split(values[:, 0])[2], nan=FAILED)
        return cls(F, G, H, sampler.weights(draws))

    def part(self, samples: np.ndarray) -> "Builds":
        """The same designs on some of the samples."""
        weights = self.weights
        if weights is not None:
            weights = weights[samples] / weights[samples].sum()
        return Builds(self.F[:, samples], self.G[:, samples], self.H, weights)

    def share_and_index(self) -> tuple[np.ndarray, np.ndarray]:
        """The failing share and the capability index, each (n,)."""
        return failing_share(self.G, self.weights), capability_index(self.G, self.weights)

    def limit_notes(self, n_ieq_constr: int) -> dict[str, np.ndarray]:
        """Each inequality's greatest value and the share of builds that break it, for reports."""
        G = self.G[..., :n_ieq_constr]
        p_broken = (G > 0).mean(axis=1) if self.weights is None else self.weights @ (G > 0)
        return {"G_worst": np.fmax.reduce(G, axis=1), "p_broken": p_broken}

    def objectives(self, reduction: Reduction) -> np.ndarray:
        """The measures (n, n_obj) of the builds whose calls gave values; `FAILED` if none did."""
        values = np.full((len(self.F), self.F.shape[2]), FAILED)
        is_known = ~np.isnan(self.F).any(axis=2)
        is_whole = is_known.all(axis=1)
        if values.size and is_whole.any():
            values[is_whole] = reduction.objectives(self.F[is_whole], self.weights)
        for i in np.flatnonzero(~is_whole & is_known.any(axis=1)):
            # A lone build is taken twice, since a measure may need a deviation.
            known = self.part(np.resize(np.flatnonzero(is_known[i]), max(2, is_known[i].sum())))
            values[i] = reduction.objectives(known.F[[i]], known.weights)[0]
        # A price that does not scatter must not differ between designs by the rounding of a mean.
        first = self.F[:, 0]
        is_fixed = (first[:, None] == self.F).all(axis=1) & np.isclose(values, first, 1e-12, 0)
        return np.where(is_fixed, first, values)

    def bounds(self, level: float, directions: np.ndarray) -> np.ndarray:
        """`joint_bounds`, (n, n_directions, n_obj), with `FAILED` where too few builds pass."""
        found = joint_bounds(
            self.F, passing_builds(self.G), level, directions, weights=self.weights
        )
        return np.minimum(found, FAILED)


def yield_outputs(builds: Builds, reduction: Reduction, at_least: float) -> dict[str, np.ndarray]:
    """F with the failing share as its last column, the one column of G, and H."""
    share, index = builds.share_and_index()
    guide = guiding_share(share, index, _ENOUGH_SIGMAS if builds.F.shape[2] else np.inf)
    F = np.column_stack([builds.objectives(reduction), guide])
    return {"F": F, "G": yield_violation(share, index, at_least)[:, None], "H": builds.H}


class WholeBuildEstimator(Estimator):
    """For `RobustProblem` under `Yield` or `MVaR`. The arguments are as in `SampledEstimator`."""

    gives_means = False

    def __init__(self, n_samples: int, *, design: str, common: bool) -> None:
        self.n_samples = whole_number("n_samples", n_samples)
        self.design, self.common = one_of("design", design, DESIGNS), flag("common", common)
        self.shared: Draws | None = None

    def setup(self, sampler: Sampler, reduction: Reduction, rng: Any = None) -> Any:
        inputs, n_obj = sampler.inputs, sampler.problem.n_obj
        reduction.check_objectives(sampler, sampler.checked_n_samples(self.n_samples))
        if mvar := reduction.mvar:
            self._level = safe_level(mvar.alpha, inputs.n_drawn(self.n_samples), n_obj)
            if inputs.is_exact(self.n_samples):
                self._level = mvar.alpha
            elif self._level > 1:
                raise ValueError(
                    f"{self.n_samples:,} samples cannot vouch for bounds under {mvar!r}; pass "
                    f"n_samples={samples_needed(mvar.alpha, n_obj):,} for close ones, or use "
                    "ProgressiveNSGA2 or SurrogateNSGA2"
                )
        if self.common:
            self.shared = inputs.draw(self.design, self.n_samples, rng)
        return super().setup(sampler, reduction)

    @property
    def builds_per_design(self) -> int:
        return self.sampler.inputs.n_drawn(self.n_samples) + (self.sampler.problem.n_eq_constr > 0)

    @property
    def kind(self) -> str:
        return f"sampled {self.reduction.describe()}"

    def estimate(self, X: Any, rng: np.random.Generator, **kwargs: Any) -> dict[str, Any]:
        reduction = self.reduction
        if isbox(X):
            raise ValueError(f"{reduction.constraints!r} counts builds, so it has no gradient")
        draws = self.shared or Fresh(self.n_samples, self.design, rng)
        builds = Builds.of(self.sampler, X, draws, **kwargs)
        if target := reduction.yield_target:
            outputs = yield_outputs(builds, reduction, target.at_least)
        else:
            F = builds.bounds(self._level, np.ones((1, builds.F.shape[2])))[:, 0]
            G = yield_violation(*builds.share_and_index(), self._level)[:, None]
            outputs = {"F": F, "G": G, "H": builds.H}
        outputs |= builds.limit_notes(self.sampler.problem.n_ieq_constr)
        return {name: values for name, values in outputs.items() if values.shape[1]}
