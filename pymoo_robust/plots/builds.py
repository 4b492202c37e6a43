"""The perturbed values that figures show."""

from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np

from pymoo_robust.evaluation.calling import innermost
from pymoo_robust.evaluation.feasibility import is_feasible
from pymoo_robust.evaluation.sampler import Fresh, Sampler
from pymoo_robust.indicators.reference_fronts import under_perturbation
from pymoo_robust.indicators.sampling import judging_seed
from pymoo_robust.uncertainty.inputs import Draws
from pymoo_robust.uncertainty.sample_designs import DEFAULT_DESIGN

MOST_BUILDS = 5_000_000


@dataclass(frozen=True)
class Builds:
    """What became of n designs under the perturbation.

    Attributes:
        F: Each build's objectives, (n, n_samples, n_obj), NaN where the call failed.
        infeasible: Which builds broke a constraint, (n, n_samples).
        shares: Each build's weight, (n, n_samples), with sum 1.
        means: Each design's mean objectives, (n, n_obj), NaN if a call failed.
    """

    F: np.ndarray
    infeasible: np.ndarray
    shares: np.ndarray
    means: np.ndarray

    def of_objectives(self, columns: list[int], signs: np.ndarray) -> "Builds":
        """Those objectives alone, in the user's signs (n_obj,)."""
        F, means = self.F * signs, self.means * signs
        return replace(self, F=F[..., columns], means=means[:, columns])


def modelled_note(sampler: Sampler) -> str:
    """What to add to a label, if the values come from fitted models."""
    return " (modelled)" if getattr(innermost(sampler.problem), "is_modelled", False) else ""


def check_cost(n_designs: int, n_samples: int) -> None:
    """Refuse a figure that needs more builds than memory is sure to hold."""
    if n_designs * n_samples > MOST_BUILDS:
        raise ValueError(
            f"{n_designs:,} designs with n_samples={n_samples:,} need more than the "
            f"{MOST_BUILDS:,} calls that a figure may make; ask for fewer of either"
        )


def sampled_builds(sampler: Sampler, X: np.ndarray, n_samples: int, *, common: bool) -> Builds:
    """Build each design `n_samples` times.

    Common offsets give a smooth curve of means, but would draw stripes in a cloud.
    """
    n_samples, rng = sampler.checked_n_samples(n_samples), np.random.default_rng(judging_seed(0))
    draws: Draws | Fresh = Fresh(n_samples, DEFAULT_DESIGN, rng)
    if common:
        draws = sampler.inputs.draw(DEFAULT_DESIGN, n_samples, rng)
    samples = sampler.evaluate(X, draws)
    F, G, _ = sampler.split(samples)
    weights = sampler.shares(draws)
    infeasible = (G > 0).any(axis=-1)
    if sampler.problem.n_eq_constr and not common:  # equalities take a nominal call to judge
        infeasible = ~is_feasible(sampler, samples, sampler.nominal(X)) & ~np.isnan(F[..., 0])
    shares = np.broadcast_to(weights / max(len(X), 1), F.shape[:2])
    return Builds(F, infeasible, shares, weights @ F)


def exact_means(sampler: Sampler, X: np.ndarray) -> np.ndarray | None:
    """The MEOF, (n, n_obj), if the problem has an exact one under the sampler's perturbation."""
    exact = under_perturbation(sampler.problem, sampler.perturbation)
    if exact is not None and hasattr(exact, "meof"):
        with suppress(ValueError):  # which is how a benchmark says that it has none
            return exact.meof(X)
    return None
