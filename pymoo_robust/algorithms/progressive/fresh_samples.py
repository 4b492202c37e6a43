"""What fresh samples say about values that were selected on a fixed set of offsets."""

from enum import Enum

import numpy as np

from pymoo_robust.evaluation.sampler import Sampler

_HARMLESS = 0.05  # of the population's extent: a smaller error changes few comparisons
_GRAVE = 0.2  # of the extent: the search may well be in the wrong region
_SQUARED_ERROR = 4  # times the noise; chance passes this in under 1% of checks of 16 designs
_STANDARD_ERRORS = 4  # of the mean error; chance all but never passes this
_FAILING = 0.25  # of the designs; fewer failures may be the simulator's own, by chance


class Disagreement(Enum):
    NONE = 0
    MILD = 1
    GRAVE = 2
    FAILING = 3


def disagreement(
    sampler: Sampler, claimed: np.ndarray, first: np.ndarray, second: np.ndarray, extent: np.ndarray
) -> Disagreement:
    """How far two independent estimates differ from `claimed`, beyond their own noise.

    Args:
        claimed: Some designs' F and G on the shared offsets, (n, n_obj + n_ieq_constr).
        first: Their values on fresh samples, (n, n_outputs); NaN where a sample failed.
        second: The same on other fresh samples.
        extent: The population's range in each objective, (n_obj,).
    """
    failed = np.isnan(first + second).any(axis=1)
    if failed.mean() > _FAILING:
        return Disagreement.FAILING
    n_obj, n_columns = sampler.problem.n_obj, claimed.shape[1]
    values = np.stack([claimed, first[:, :n_columns], second[:, :n_columns]])[:, ~failed]
    rounding = 1e-9 * np.abs(values).max(axis=(0, 1))
    # Of a constraint, only a violation that the shared offsets hide matters.
    values[..., n_obj:] = np.where(values[0, :, n_obj:] > 0, 0, np.maximum(values[..., n_obj:], 0))

    error = (values[1] + values[2]) / 2 - values[0]
    noise = (((values[1] - values[2]) / 2) ** 2).mean(axis=0)
    squared = (error**2).mean(axis=0)
    scatter = np.sqrt(np.where(squared > _SQUARED_ERROR * noise, squared - noise, 0))
    # Selection makes errors one-sided, which shows even where each is within the noise.
    shift = np.abs(error.mean(axis=0))
    shift[shift <= _STANDARD_ERRORS * np.sqrt(noise / len(error))] = 0
    size = np.maximum(scatter, shift)[:n_obj] - rounding[:n_obj]
    if (size > _GRAVE * extent).any():
        return Disagreement.GRAVE
    if (size > _HARMLESS * extent).any() or (scatter > rounding)[n_obj:].any():
        return Disagreement.MILD
    return Disagreement.NONE
