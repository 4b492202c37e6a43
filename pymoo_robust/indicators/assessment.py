"""Checking designs on fresh samples before they are built."""

import warnings
from typing import Any

import numpy as np
from pymoo.core.problem import Problem

from pymoo_robust.evaluation.calling import innermost
from pymoo_robust.evaluation.failures import FailedEvaluationWarning, OnFailure
from pymoo_robust.evaluation.feasibility import is_feasible
from pymoo_robust.evaluation.sampler import Sampler
from pymoo_robust.indicators.assessment_samples import Chunk, SamplePlan
from pymoo_robust.indicators.assessment_tables import Assessment as Assessment
from pymoo_robust.indicators.sampling import (
    judging_perturbation,
    judging_seed,
    own_sampler,
    progress_bar,
)
from pymoo_robust.space.arguments import whole_number
from pymoo_robust.space.designs import checked_designs
from pymoo_robust.space.outputs import Outputs
from pymoo_robust.uncertainty.perturbations import Perturbation
from pymoo_robust.uncertainty.yields import share_error


def assess(
    problem: Problem,
    X: Any,
    perturbation: Perturbation | None = None,
    *,
    n_samples: int = 1000,
    seed: int | None = 0,
    on_failure: OnFailure = "warn",
    progress: bool = False,
) -> Assessment:
    """Evaluate designs on independent random samples that no run has seen.

    It makes at most `n_samples` + 1 calls for each design and corner, and any retries. Equalities
    are judged at the nominal point. A table of scenarios that fits in the samples is gone through.
    Some weighted samples go to the rare rows of a longer one, and into any far tail in which an
    objective proves to be extreme.

    Args:
        problem: The nominal problem, a wrapper of it, or `res.surrogate`.
        X: Designs: (n, n_var), a DataFrame, a Population or a Result.
        perturbation: What is uncertain; None takes the problem's own, or else a Result's.
        n_samples: Samples for each design, at least 2.
        seed: Seeds the samples.
        on_failure: "warn" counts NaN or inf as infeasible, "raise" stops with a ValueError, and
            `Retry(...)` calls again.
        progress: Show a progress bar.

    Example:
        >>> from pymoo_robust import get_problem
        >>> report = assess(get_problem("rtp1", n_var=3), [[0.5, 0.3, 0], [0.5, 0.8, 0]])
        >>> report.nominal[:, 1].round(1), report.mean[:, 1].round(1)
        (array([1.1, 1.3]), array([2. , 1.4]))
    """
    sampler = own_sampler(problem, judging_perturbation(problem, perturbation, X), on_failure)
    n_samples = sampler.checked_n_samples(whole_number("n_samples", n_samples, 2))
    space, outputs, entropy = sampler.space, Outputs.of(sampler.problem), judging_seed(seed)
    X = checked_designs(X, space)
    n_calls = len(X) * (sampler.inputs.n_drawn(n_samples) + 1) * sampler.calls_per_build
    with progress_bar(sampler, n_calls, progress):
        plan = SamplePlan(sampler, X, n_samples)
        found = _statistics(sampler, X, plan, entropy)
    is_modelled = bool(getattr(innermost(sampler.problem), "is_modelled", False))
    if is_modelled and len(X):
        found |= _errors_with_models(sampler, X, plan, entropy, found)
    numbers = space.to_numbers(X).reshape(len(X), space.n_var)
    return Assessment(
        X=X.copy(),
        n_samples=plan.n_builds,
        index=np.arange(len(X)),
        variables=space.to_cells(numbers),
        objectives=outputs.objectives,
        constraints=outputs.constraints,
        equalities=outputs.equalities,
        corners=sampler.inputs.corner_labels,
        is_modelled=is_modelled,
        _tells_yield=type(outputs) is not Outputs or bool(sampler.inputs.corners),
        **found,
    )


def _statistics(
    sampler: Sampler, X: Any, plan: SamplePlan, entropy: np.random.SeedSequence
) -> dict[str, Any]:
    chunks = plan.chunks(sampler, X, np.random.default_rng(entropy))
    parts = [_summary(sampler, chunk, plan) for chunk in chunks]
    return {name: np.concatenate([part[name] for part in parts]) for name in parts[0]}


def _errors_with_models(
    sampler: Sampler, X: Any, plan: SamplePlan, entropy: np.random.SeedSequence, found: dict
) -> dict[str, np.ndarray]:
    """The errors of the means and of the yield, with the models' own added in quadrature."""
    models, errors = innermost(sampler.problem), {}
    if hasattr(models, "model_error"):
        errors["stderr"] = np.hypot(found["stderr"], models.model_error(X, sampler.perturbation))
    if hasattr(models, "shifted"):
        shifted = (Sampler(models.shifted(k), sampler.perturbation, "warn") for k in (1, -1))
        with warnings.catch_warnings():  # calls that fail only under the shift are no news
            warnings.simplefilter("ignore", FailedEvaluationWarning)
            low, high = (_statistics(each, X, plan, entropy)["p_feasible"] for each in shifted)
        errors["p_feasible_stderr"] = np.hypot(found["p_feasible_stderr"], (high - low) / 2)
    return errors


def _summary(sampler: Sampler, chunk: Chunk, plan: SamplePlan) -> dict[str, np.ndarray]:
    values, at_corners = sampler.worst_corner(chunk.values), chunk.values[:, 1:]
    nominal, samples, signs = values[:, 0], values[:, 1:], Outputs.of(sampler.problem).signs
    weights = np.broadcast_to(chunk.weights, samples.shape[:2])
    mean, std, stderr = plan.moments(samples, weights)
    (F_mean, G_mean, _), (F_std, G_std, _) = sampler.split(mean), sampler.split(std)
    F, G, _ = sampler.split(samples)
    with np.errstate(divide="ignore", invalid="ignore"):
        sigmas = np.where((G_mean == 0) & (G_std == 0), np.inf, -G_mean / G_std)

    def share(happened: np.ndarray) -> np.ndarray:
        if (chunk.weights == chunk.weights[:, :1]).all():  # a count has no rounding
            return happened.mean(axis=1)
        return np.where(happened.all(axis=1), 1.0, np.einsum("ns...,ns->n...", happened, weights))

    p_feasible = share(is_feasible(sampler, samples, nominal))
    has_failed = np.isnan(at_corners).all(axis=3)
    n_effective = 1 / (weights**2).sum(axis=1)  # Kish's
    return {
        "nominal": signs * sampler.split(nominal)[0],
        "mean": signs * F_mean,
        "stderr": sampler.split(stderr)[0],
        "std": F_std,
        "worst": signs * F.max(axis=1),
        "p_feasible": p_feasible,
        "p_feasible_stderr": share_error(p_feasible, n_effective) * (not plan.is_exact),
        "p_failed": share(has_failed.any(axis=2)),
        "p_failed_at": share(has_failed),
        "p_violated": share(G > 0),
        "p_violated_at": share(sampler.split(at_corners)[1] > 0),
        "margin": -G.max(axis=1),
        "margin_sigmas": sigmas,
        "H": sampler.split(nominal)[2].copy(),
    }
