"""Saying when the models are too poor to vouch for a result."""

import numpy as np

from pymoo_robust.algorithms.surrogate.edges import feasible_calls
from pymoo_robust.algorithms.surrogate.estimates import Estimates
from pymoo_robust.algorithms.surrogate.posterior import Posterior
from pymoo_robust.notices import PoorResultWarning, warn

FEW = 0.1  # of the designs
_POOR_ERROR = 0.025  # of the range that matters: ±2 such errors span a tenth of it
_DOUBTFUL_BUILDS = 0.1
_HELD_PER_INPUT = 10  # the events per variable that a classifier needs (Peduzzi and others, 1996)
_DOUBTFUL_RATE = 10.0  # times its estimate, that the models' errors may make a rate that matters


class PoorModelWarning(PoorResultWarning):
    """The models of `SurrogateNSGA2` are too poor to vouch for its result; the text says why.

    Example:
        >>> import warnings
        >>> with warnings.catch_warnings():
        ...     warnings.simplefilter("error", PoorModelWarning)
    """


def warn_of_doubts(doubts: list[str]) -> None:
    if doubts:
        warn(
            f"the models are too poor to vouch for this result: {'; '.join(doubts)}. See "
            "plots.plot_predictions(res), and check a design with res.algorithm.confirm before you "
            "build it. More calls may help, and data=res.calls keeps those made; a rugged or "
            "noisy problem needs ProgressiveNSGA2",
            PoorModelWarning,
            stacklevel=2,
        )


def doubts_about(posterior: Posterior, estimates: Estimates, gains: np.ndarray) -> list[str]:
    """What is not known well enough, in words.

    Args:
        gains: How much better than most calls the best ones are in each objective, (n_obj,). They
            show what a difference is where a single design has no extent.
    """
    if not posterior.models.is_checked:
        return ["too few calls were predicted beforehand to check them"]
    outputs, F = posterior.outputs, estimates.F
    extent = np.ptp(F, axis=0) if len(F) > 1 else gains
    scale = np.max([extent, np.median(estimates.F_scatter, axis=0), 1e-3 * gains], axis=0)
    errors, whole = np.quantile(estimates.F_error, 0.75, axis=0), "the front" * (len(F) > 1)
    doubts = [
        f"{outputs.objectives[j]} is uncertain by ±{2 * errors[j]:.2g}, which is "
        f"{2 * errors[j] / scale[j]:.0%} of the {scale[j]:.2g} by which it varies over "
        f"{whole or 'the better calls'}"
        for j in np.flatnonzero((errors > _POOR_ERROR * scale) & (scale > 0))
    ]
    if np.mean(estimates.p_doubtful.sum(axis=1) > _DOUBTFUL_BUILDS) > FEW:
        names = [f"{name} holds" for name in outputs.names[posterior.n_obj :]] + ["calls succeed"]
        culprit = names[estimates.p_doubtful.mean(axis=0).argmax()]
        doubts.append(f"it is not known well enough where {culprit}")
    return doubts


def doubts_about_edges(posterior: Posterior) -> list[str]:
    """The same for limits that stay vague, whose models can be sure of an edge and wrong."""
    n_held, n_inputs = len(feasible_calls(posterior)), posterior.encoding.n_inputs
    # A smooth limit may be vague for want of calls, and its errors say so. Later it has kinks.
    is_rough = posterior.has_edges or len(posterior.at_calls) > _HELD_PER_INPUT * n_inputs
    if not is_rough or n_held >= _HELD_PER_INPUT * n_inputs:
        return []
    return [
        f"only {n_held} of the calls held every limit, and an edge in {n_inputs} inputs needs some "
        f"{_HELD_PER_INPUT * n_inputs}, so better designs may be missing and p_feasible too high"
    ]


def doubts_about_rates(
    names: list[str], rates: np.ndarray, highs: np.ndarray, targets: np.ndarray
) -> list[str]:
    """The same for failure rates and the upper ends of their intervals, (n, len(names)) each."""
    is_wide = (highs > _DOUBTFUL_RATE * rates) & (highs > targets / 2)
    return [
        f"the failure rate of {names[j]} is known only to be below "
        f"{np.median(highs[is_wide[:, j], j]):.2g}, so designs keep further from it than they need"
        for j in np.flatnonzero(is_wide.mean(axis=0) > FEW)
    ]
