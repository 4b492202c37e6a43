"""The probability that designs fail, down to one in a billion."""

from dataclasses import replace
from typing import Any

import numpy as np
from pymoo.core.problem import Problem

from pymoo_robust.evaluation.calling import innermost
from pymoo_robust.evaluation.failures import OnFailure
from pymoo_robust.evaluation.feasibility import is_feasible
from pymoo_robust.evaluation.sampler import MAX_OFFSET_VALUES, Sampler
from pymoo_robust.indicators.sampling import (
    judging_perturbation,
    judging_seed,
    own_sampler,
    progress_bar,
)
from pymoo_robust.reliability.failure_rates import FailureProbability, examine, gathered
from pymoo_robust.reliability.limit_state import calls_for
from pymoo_robust.reliability.verdict import SHORT_TABLE, sample_size, warn_of_short_table
from pymoo_robust.space.arguments import whole_number
from pymoo_robust.space.designs import checked_designs
from pymoo_robust.space.outputs import Outputs
from pymoo_robust.uncertainty.perturbations import Perturbation

_MIN_BUILDS, _USUAL_CALLS = 100, 20_000
_MODEL_ERRORS = 2  # standard errors of the models, to either side: a 95% interval


def failure_probability(
    problem: Problem,
    X: Any,
    perturbation: Perturbation | None = None,
    *,
    n_calls: int = 20_000,
    seed: int | None = 0,
    on_failure: OnFailure = "warn",
    progress: bool = False,
) -> FailureProbability:
    """How often each design breaks its constraints, with 95% intervals, however rare that is.

    Half of the calls search for the regions in which a design fails, and the other half measure
    them by importance sampling. A table of scenarios that fits in `n_calls` gives exact rates.
    A failed evaluation breaks every constraint. Equalities are judged at the nominal point, and
    a build fails if it does at any corner. On the models of a run, `res.surrogate`, the intervals
    allow for the models' errors too.

    Args:
        problem: The nominal problem, or a wrapper of it.
        X: Designs: (n, n_var), a Population or a Result.
        perturbation: What is uncertain; None takes the problem's own, or that of a Result's run.
        n_calls: The most calls for each design, at least 100 for each corner.
        seed: Seeds the samples. A design's answer does not depend on the other designs.
        on_failure: As in `assess`, like `progress`.

    Returns:
        `p_fail`, `p_fail_low` and `p_fail_high`, each (n,), for failing at all; and `p_fail_each`,
        (n, n_ieq_constr).

    Example:
        >>> from pymoo_robust import get_problem
        >>> rates = failure_probability(get_problem("deb_reliability"), [[0.83, 0.0]])
        >>> print(f"{rates.p_fail[0]:.0e}", rates.p_fail_each.shape)
        3e-08 (1, 2)
    """
    sampler = own_sampler(problem, judging_perturbation(problem, perturbation, X), on_failure)
    most = max(_USUAL_CALLS, MAX_OFFSET_VALUES // sampler.inputs.width) * sampler.calls_per_build
    n_calls = whole_number("n_calls", n_calls, _MIN_BUILDS * sampler.calls_per_build, limit=most)
    X, seeds = checked_designs(X, sampler.space), judging_seed(seed)
    models: Any = innermost(sampler.problem)
    if hasattr(models, "warn_if_far"):  # of the usual builds; the search itself may go anywhere
        models.warn_if_far(X, sampler.perturbation)
        sampler = own_sampler(models.shifted(0), sampler.perturbation, on_failure)
    rates = _estimate(sampler, X, n_calls, seeds, progress)
    if getattr(models, "is_modelled", False):
        rates = replace(rates, is_modelled=True)
        if hasattr(models, "shifted"):
            for k in (-_MODEL_ERRORS, _MODEL_ERRORS):
                shifted = own_sampler(models.shifted(k), sampler.perturbation, on_failure)
                rates = _spanning(rates, _estimate(shifted, X, n_calls, seeds, progress))
    if len(X) and sample_size(sampler.inputs) < SHORT_TABLE:
        warn_of_short_table(sampler.inputs, rates.high.min())
    return rates


def _estimate(
    sampler: Sampler, X: Any, n_calls: int, seeds: np.random.SeedSequence, progress: bool
) -> FailureProbability:
    n_nominal = sampler.calls_per_build * (sampler.problem.n_eq_constr > 0)
    each = n_calls - n_nominal
    n_points = each // calls_for(sampler, 1)
    n_points = sampler.inputs.n_rows(n_points) if sampler.inputs.is_exact(n_points) else n_points
    with progress_bar(sampler, len(X) * n_points * sampler.calls_per_build, progress):
        findings = [examine(sampler, x, each, np.random.default_rng(seeds)) for x in X]
    rates = gathered(sampler, findings)
    # A design that breaks a limit of known formula in every build is never called.
    needs_call = ~sampler.split(Outputs.of(sampler.problem).is_known)[1]
    for each_limit in (rates.pf_each, rates.low_each, rates.high_each):
        each_limit[np.ix_(rates.n_calls == 0, needs_call)] = np.nan
    if n_nominal:
        with sampler.retrying_within(0):  # the calls are spent
            nominal = sampler.nominal(X)
        is_off = ~is_feasible(sampler, np.zeros_like(nominal)[:, None], nominal)[:, 0]
        rates.pf[is_off] = rates.low[is_off] = rates.high[is_off] = 1
        rates.n_calls[:] += n_nominal
    return rates


def _spanning(rates: FailureProbability, other: FailureProbability) -> FailureProbability:
    """`rates`, with intervals that cover those of `other` too."""
    return replace(
        rates,
        low=np.minimum(rates.low, other.low),
        high=np.maximum(rates.high, other.high),
        low_each=np.minimum(rates.low_each, other.low_each),
        high_each=np.maximum(rates.high_each, other.high_each),
    )
