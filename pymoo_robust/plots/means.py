"""The perturbed values that figures show."""

from contextlib import suppress

import numpy as np

from pymoo_robust.indicators.fronts import under_perturbation
from pymoo_robust.indicators.sampling import judging_seed
from pymoo_robust.problems.sampler import Sampler


def sampled_objectives(sampler: Sampler, X: np.ndarray, n_samples: int) -> np.ndarray:
    """F around each design, (n, n_samples, n_obj), NaN where a call failed.

    All designs get the same stratified offsets, so means vary smoothly and figures repeat.
    """
    rng = np.random.default_rng(judging_seed(0))
    offsets = sampler.tolerances.draw("symmetric", sampler.checked_n_samples(n_samples), rng)[0]
    return sampler.split(sampler.evaluate(X, offsets))[0]


def exact_means(sampler: Sampler, X: np.ndarray) -> np.ndarray | None:
    """The MEOF, (n, n_obj), if the problem has an exact one under the sampler's perturbation."""
    exact = under_perturbation(sampler.problem, sampler.perturbation)
    if exact is not None and hasattr(exact, "meof"):
        with suppress(ValueError):  # which is how a benchmark says that it has none
            return exact.meof(X)
    return None
