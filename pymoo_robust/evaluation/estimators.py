"""Ways to estimate a design's robust values. Wrappers and algorithms each hold one."""

from collections.abc import Sequence
from typing import Any

import autograd.numpy as anp
import numpy as np
from autograd.tracer import getval, isbox

from pymoo_robust.evaluation.reduction import FAILED, Reduction, as_outputs
from pymoo_robust.evaluation.sampler import Fresh, Sampler
from pymoo_robust.space.arguments import flag, number, one_of, whole_number
from pymoo_robust.uncertainty.inputs import Draws
from pymoo_robust.uncertainty.measures import norm
from pymoo_robust.uncertainty.sample_designs import DESIGNS


class Estimator:
    """Turns designs into the F, G and H that an algorithm selects on.

    Attributes:
        notes: The further entries of `estimate` that a result should carry.
    """

    notes: tuple[str, ...] = ()

    def setup(self, sampler: Sampler, reduction: Reduction, rng: Any = None) -> Any:
        """Tie it to one problem, and return it."""
        self.sampler, self.reduction = sampler, reduction
        return self

    @property
    def builds_per_design(self) -> int:
        return 1

    @property
    def calls_per_design(self) -> int:
        return self.builds_per_design * self.sampler.calls_per_build

    @property
    def kind(self) -> str:
        """What its F is, in a few words."""
        raise NotImplementedError

    @property
    def gives_means(self) -> bool:
        """Whether its F estimates the mean effective objectives."""
        return self.reduction.is_mean

    def estimate(self, X: Any, rng: np.random.Generator, **kwargs: Any) -> dict[str, Any]:
        """pymoo's outputs for the designs X, and any notes, each (n, ...)."""
        raise NotImplementedError


class SampledEstimator(Estimator):
    """For a `RobustAlgorithm`: F (n, n_obj) and G are the measures of perturbed samples.

    Args:
        n_samples: Perturbed points, and so calls, for each design.
        design: "lhs", "symmetric", "sobol" or "random".
        common: Give all designs the same samples, in place of fresh ones.
        nominal: Make a nominal call too, and give the result `F_nominal`, (n, n_obj).

    Example:
        >>> SampledEstimator(10, common=True).n_samples
        10
    """

    def __init__(
        self,
        n_samples: int = 30,
        *,
        design: str = "lhs",
        common: bool = False,
        nominal: bool = False,
    ) -> None:
        self.n_samples = whole_number("n_samples", n_samples)
        self.design = one_of("design", design, DESIGNS)
        self.common, self.nominal = flag("common", common), flag("nominal", nominal)
        self.notes = ("F_nominal",) if nominal else ()
        self.shared: Draws | None = None

    def setup(self, sampler: Sampler, reduction: Reduction, rng: Any = None) -> Any:
        reduction.check(sampler, sampler.checked_n_samples(self.n_samples))
        if self.common:
            self.shared = sampler.inputs.draw(self.design, self.n_samples, rng)
        return super().setup(sampler, reduction)

    @property
    def builds_per_design(self) -> int:
        return self.sampler.inputs.n_drawn(self.n_samples) + self._with_nominal

    @property
    def kind(self) -> str:
        return f"sampled {self.reduction.describe()}"

    @property
    def _with_nominal(self) -> bool:
        return self.nominal or self.sampler.problem.n_eq_constr > 0

    def estimate(self, X: Any, rng: np.random.Generator, **kwargs: Any) -> dict[str, Any]:
        draws = self.shared or Fresh(self.n_samples, self.design, rng)
        values, nominal = robust_values(
            self.sampler, self.reduction, X, draws, with_nominal=self.nominal, **kwargs
        )
        return self._outputs(values, nominal)

    def _outputs(self, values: Any, nominal: Any) -> dict[str, Any]:
        outputs = as_outputs(self.sampler, values)
        return outputs | ({"F_nominal": self.sampler.split(nominal)[0]} if self.nominal else {})


class NominalEstimator(SampledEstimator):
    """For a `RobustAlgorithm` that judges robustness itself: F (n, n_obj) is nominal.

    A design costs one call. Where the problem has inequality constraints it costs `n_samples`
    more, and G is the measure of those samples, so that `constraints=` holds as everywhere else.

    Example:
        >>> NominalEstimator().kind
        'nominal'
    """

    kind = "nominal"
    gives_means = False

    def __init__(self, n_samples: int = 30) -> None:
        super().__init__(n_samples, nominal=True)
        self.notes = ()

    def setup(self, sampler: Sampler, reduction: Reduction, rng: Any = None) -> Any:
        if not reduction.is_mean:
            raise ValueError(
                f"measure={reduction.measure!r} would do nothing: this algorithm takes nominal "
                "objectives and judges robustness its own way. ProgressiveNSGA2 takes any measure"
            )
        return super().setup(sampler, reduction, rng)

    @property
    def builds_per_design(self) -> int:
        return super().builds_per_design if self.sampler.problem.n_ieq_constr else 1

    def estimate(self, X: Any, rng: np.random.Generator, **kwargs: Any) -> dict[str, Any]:
        if self.sampler.problem.n_ieq_constr:
            return super().estimate(X, rng, **kwargs)
        return as_outputs(self.sampler, self.sampler.nominal(X, **kwargs))

    def _outputs(self, values: Any, nominal: Any) -> dict[str, Any]:
        is_objective = np.arange(values.shape[1]) < self.sampler.problem.n_obj
        return as_outputs(self.sampler, np.where(is_objective & ~np.isnan(values), nominal, values))


class SensitivityEstimator(SampledEstimator):
    """Nominal objectives, and a last constraint ‖f_eff − f‖ / ‖f‖ − eta."""

    kind = "nominal"
    gives_means = False

    def __init__(self, eta: float, n_samples: int, *, design: str, common: bool) -> None:
        super().__init__(n_samples, design=design, common=common, nominal=True)
        self.eta = number("eta", eta)
        self.notes = ()

    def _outputs(self, values: Any, nominal: Any) -> dict[str, Any]:
        effective, G, H = self.sampler.split(values)
        F = self.sampler.split(nominal)[0]
        change, size = norm(effective - F, axis=1), norm(F, axis=1)
        # At f = 0 no change at all is insensitive, and any other is far past every limit.
        sensitivity = change / anp.maximum(size, 1 / FAILED)
        parts = {"F": F, "G": anp.concatenate([G, sensitivity[:, None] - self.eta], axis=1), "H": H}
        failed = np.isnan(getval(sensitivity))[:, None]
        return {name: anp.where(failed, FAILED, x) for name, x in parts.items() if x.shape[1]}


class CommonRandomNumbers(Estimator):
    """The measures on one set of moves that all designs share, and which its holder replaces.

    Attributes:
        draws: That set.
        failure_probes: Further moves (n_probes, width), at which a design must only not fail.
        counterexamples: Further moves, each (width,), that count only under `WorstCase`.
    """

    counterexamples: Sequence[np.ndarray] = ()

    def __init__(self, draws: Draws) -> None:
        self.draws, self.failure_probes = draws, draws.moves[0, :0]

    @property
    def builds_per_design(self) -> int:
        n_further = len(self.failure_probes) + len(self.counterexamples)
        return self.draws.n_samples + n_further + (self.sampler.problem.n_eq_constr > 0)

    @property
    def worst_case_columns(self) -> list[int]:
        """The objectives and inequalities under `WorstCase`."""
        measures = self.reduction.per_column(self.sampler)
        return [i for i, measure in enumerate(measures) if measure.share_asked() == 1]

    @property
    def kind(self) -> str:
        return f"sampled {self.reduction.describe()}"

    def values(
        self, X: Any, draws: Draws | Fresh, reduction: Reduction | None = None, **kwargs: Any
    ) -> np.ndarray:
        """The measures (n, n_outputs) on any draws; shared ones get the further moves too."""
        sampler, n_further = self.sampler, len(self.counterexamples) * isinstance(draws, Draws)
        with sampler.keeping(len(X) * n_further * sampler.calls_per_build):
            values, _ = robust_values(
                sampler,
                reduction or self.reduction,
                X,
                draws,
                failure_probes=self.failure_probes,
                **kwargs,
            )
        if n_further:
            moves = Draws(np.array([self.counterexamples]))
            worst, columns = sampler.evaluate(X, moves, **kwargs), self.worst_case_columns
            # NaN in `values` stays, but a counterexample that was skipped says nothing.
            highest = np.nan_to_num(worst, nan=-np.inf).max(axis=1)
            values[:, columns] = np.maximum(values[:, columns], highest[:, columns])
            values[np.isnan(worst).all(axis=2).any(axis=1)] = np.nan
        return values

    def estimate(self, X: Any, rng: np.random.Generator, **kwargs: Any) -> dict[str, Any]:
        return as_outputs(self.sampler, self.values(X, self.draws, **kwargs))


def robust_values(
    sampler: Sampler,
    reduction: Reduction,
    X: Any,
    draws: Draws | Fresh,
    *,
    with_nominal: bool = False,
    failure_probes: np.ndarray | None = None,
    **kwargs: Any,
) -> tuple[Any, Any]:
    """The measures of the designs' samples, (n, n_outputs), with NaN where any sample failed.

    The second array holds the nominal values, if they were asked for or equalities needed them.

    Args:
        failure_probes: Further moves (n, width) beside shared `draws`, which must not fail.
    """
    first = int(with_nominal or sampler.problem.n_eq_constr > 0)
    end, weights = first + sampler.n_samples(draws), sampler.weights(draws)
    if failure_probes is not None and isinstance(draws, Draws):
        draws = Draws(np.hstack([draws.moves, failure_probes[None]]))
    parts, nominals = [], []
    for chunk in sampler.chunks(X, draws, with_nominal=bool(first), **kwargs):
        nominals.append(chunk[:, 0] + 0.0 if first else None)  # a view would keep the chunk
        parts.append(reduction.reduce(sampler, chunk[:, first:end], nominals[-1], weights))
        if chunk.shape[1] > end:
            parts[-1][np.isnan(chunk[:, end:]).any(axis=(1, 2))] = np.nan
        if not isbox(chunk) and np.isnan(parts[-1]).any():
            _keep_known_violations(sampler, chunk, parts[-1])
    if len(parts) == 1:
        return parts[0], nominals[0]
    return anp.concatenate(parts), anp.concatenate(nominals) if first else None


def _keep_known_violations(sampler: Sampler, builds: np.ndarray, values: np.ndarray) -> None:
    """Give designs that lack values only for skipped builds the violations that skipped them.

    Their objectives stay NaN, but the search can tell which of them is nearest to being feasible.
    They rank behind all designs that were called, or a population could gather just outside a
    known limit and never make a call.
    """
    has_failed = np.isnan(builds).all(axis=2).any(axis=1)
    rows = sampler.is_skipped(builds).any(axis=1) & ~has_failed
    _, G, H = sampler.split(values)
    worst = np.fmax(sampler.split(builds[rows])[1], 0).max(axis=1)
    G[rows], H[rows] = np.minimum(np.sqrt(FAILED) * worst, FAILED), 0
