"""Which perturbed samples are feasible."""

from typing import Any

import numpy as np
from pymoo.core.individual import Individual

from pymoo_robust.evaluation.sampler import Sampler


def is_feasible(sampler: Sampler, samples: Any, nominal: Any) -> np.ndarray:
    """Which samples (n, n_samples, n_outputs) are feasible, as a mask (n, n_samples).

    A failed sample is not. Equalities are judged on `nominal`, (n, n_outputs), as pymoo does.
    """
    G = sampler.split(samples)[1]
    met = np.abs(sampler.split(nominal)[2]) <= Individual.default_config()["cv_eq"]["eps"]
    return ~np.isnan(samples).any(axis=-1) & (G <= 0).all(axis=-1) & met.all(axis=-1)[:, None]
