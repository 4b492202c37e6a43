"""Builds that broke a worst-case constraint, kept so that every later design must pass them."""

from typing import Any

import numpy as np

from pymoo_robust.evaluation.estimators import CommonRandomNumbers

_TOLERATED = 0.04  # the share of failing builds that a worst case from samples may leave
_N_DESIGNS, _N_MOVES = 8, 32  # of the hunt for witnesses
_MAX_NEW, _MAX_KEPT = 3, 8


def add_witnesses(
    estimator: CommonRandomNumbers,
    X: np.ndarray,
    fresh_values: np.ndarray,
    n_samples: int,
    rng: np.random.Generator,
    **kwargs: Any,
) -> bool:
    """Give `estimator` new witnesses if feasible designs fail too often; returns whether it did.

    Args:
        X: Designs that are feasible on the shared moves, (n, n_var).
        fresh_values: Their measures on sets of `n_samples` fresh samples, (n_sets, n, n_outputs).
    """
    sampler, columns = estimator.sampler, estimator.worst_case_columns
    broken = (fresh_values[..., columns] > 0).any(axis=2)
    if not broken.size or broken.mean() <= 1 - (1 - _TOLERATED) ** n_samples:
        return False
    draws = sampler.inputs.draw_by_chance("lhs", _N_MOVES, rng)
    suspects = X[np.argsort(-broken.sum(axis=0), kind="stable")[:_N_DESIGNS]]
    G = sampler.evaluate(suspects, draws, **kwargs)[..., columns]
    excess = np.where(G > 0, G, 0).sum(axis=0)
    culprits = np.argsort(-(G > 0).sum(axis=(0, 1)), kind="stable")[:_MAX_NEW]
    worst = np.unique(excess.argmax(axis=0)[culprits[excess.any(axis=0)[culprits]]])
    estimator.witnesses = [*estimator.witnesses, *draws.moves[0, worst]][-_MAX_KEPT:]
    return len(worst) > 0
