"""The end of a run: which designs stand up to an independent estimate."""

import numpy as np
from pymoo.core.population import Population

from pymoo_robust.algorithms.nsga2 import RobustNSGA2
from pymoo_robust.evaluation.final_estimate import Batches, independent_estimate
from pymoo_robust.evaluation.reduction import FAILED
from pymoo_robust.evaluation.shortfalls import shortfalls
from pymoo_robust.notices import PoorResultWarning, warn
from pymoo_robust.operators.populations import column, notes, set_notes, violations

_REMEDY = (
    "Raise the budget, or ask for a rate with constraints=Reliability(pf=...); assess says which "
    "constraint fails."
)


def sound_designs(
    algorithm: RobustNSGA2,
    finalists: Population,
    values: np.ndarray,
    least: Batches,
    max_samples: int,
) -> Population:
    """The best finalists that are sound in an independent estimate, which becomes their F.

    Where none is, safer ones are tried in turn. Failing that, the soundest attempt is returned
    with a warning.

    Args:
        values: The finalists' latest F, G and H, (n, n_outputs).
        least: The estimate that the budget allows for each finalist. A smaller front gets more.
        max_samples: The most samples for one design.
    """
    sampler = algorithm.sampler
    F, G, _ = sampler.split(values)
    _replace_objectives(finalists, F)
    set_notes(finalists, G_unseen=G)
    allowance = min(len(finalists) * least.n_samples, sampler.limit - sampler.n_calls)
    attempts: list[tuple[float, Population, np.ndarray]] = []
    while len(finalists):
        best = algorithm.best_of(algorithm.survivors(finalists, len(finalists)))
        # A quarter, to leave room for stand-ins.
        batches = Batches.of(sampler.inputs, min(max(allowance / len(best) / 4, 8), max_samples))
        batches = max(least, batches, key=lambda each: each.n_samples)
        allowance = min(allowance, sampler.limit - sampler.n_calls) - len(best) * batches.n_samples
        if attempts and (allowance < 0 or violations(best).any()):
            break
        missed = _estimated(algorithm, best, batches)
        severity = np.where(violations(best) > 0, np.inf, missed.max(axis=1, initial=0))
        if (severity <= 1).any():
            _warn_if_thinned(severity)
            return best[severity <= 1]
        attempts.append((np.median(severity), best, severity))
        finalists = finalists[~np.isin(finalists, best)]
        if len(finalists) and np.isfinite(severity).any():
            # The next best are likely as short, so go halfway to the safest.
            culprit = missed[np.isfinite(severity)].mean(axis=0).argmax()
            unseen = np.nan_to_num(notes(finalists, "G_unseen")[:, culprit], nan=np.inf)
            finalists = finalists[unseen <= np.median(unseen)]
    _, best, severity = min(attempts, key=lambda attempt: attempt[0])
    if np.isinf(severity).all():
        return best[:1]
    best = best[np.isfinite(severity)]
    warn(
        f"The result falls well short of constraints={algorithm.constraints!r}: on fresh samples "
        f"its median design holds in {np.median(notes(best, 'p_feasible')):.0%} of builds, and no "
        f"sounder one was found. {_REMEDY}",
        PoorResultWarning,
        stacklevel=2,
    )
    return best


def _estimated(algorithm: RobustNSGA2, pop: Population, batches: Batches) -> np.ndarray:
    """Give `pop` the independent estimate, and return its `shortfalls`."""
    sampler, reduction, X = algorithm.sampler, algorithm.reduction, column(pop, "X")
    rng = algorithm.random_state
    estimate = independent_estimate(sampler, reduction, X, batches, rng, algorithm=algorithm)
    set_notes(pop, F_stderr=estimate.F_stderr, p_feasible=estimate.p_feasible)
    _replace_objectives(pop, estimate.F)
    return shortfalls(estimate, reduction.per_column(sampler)[sampler.problem.n_obj :])


def _warn_if_thinned(severity: np.ndarray) -> None:
    n_short = np.sum(np.isfinite(severity) & (severity > 1))
    if n_short > len(severity) / 2:
        warn(
            f"{n_short} of the {len(severity)} best designs fell well short of their constraints "
            f"on fresh samples and were left out, so the front has gaps. {_REMEDY}",
            PoorResultWarning,
            stacklevel=3,
        )


def _replace_objectives(pop: Population, F: np.ndarray) -> None:
    """A row of NaN makes its design infeasible."""
    for individual, row in zip(pop, F, strict=True):
        individual.F = np.nan_to_num(row, nan=FAILED)
        if np.isnan(row[0]):
            individual.CV = np.array([FAILED])
