"""Builds that broke a worst-case constraint, kept so that every later design must pass them.

This is the cutting-set method of robust optimisation (Mutapcic and Boyd, 2009), with a random
search in place of its exact one for the worst build.
"""

from typing import Any

import numpy as np

from pymoo_robust.evaluation.estimators import CommonRandomNumbers

_TOLERATED = 0.04  # the share of failing builds that a worst case from samples may leave
_N_DESIGNS, _N_MOVES = 8, 32  # of the search, which so finds most breaches of that share
_MAX_NEW = 3  # each costs every later candidate a call


def find_counterexamples(
    estimator: CommonRandomNumbers,
    X: np.ndarray,
    fresh_values: np.ndarray,
    n_samples: int,
    rng: np.random.Generator,
    **kwargs: Any,
) -> np.ndarray:
    """Moves (k, width) that break the designs, if they fail too often; else none.

    Args:
        X: Designs that are feasible on the shared moves, (n, n_var).
        fresh_values: Their measures on sets of `n_samples` fresh samples, (n_sets, n, n_outputs).
    """
    sampler = estimator.sampler
    columns = [j for j in estimator.worst_case_columns if j >= sampler.problem.n_obj]
    broken = (fresh_values[..., columns] > 0).any(axis=2)
    if not broken.size or broken.mean() <= 1 - (1 - _TOLERATED) ** n_samples:
        return np.empty((0, sampler.inputs.width))
    draws = sampler.inputs.draw_by_chance("lhs", _N_MOVES, rng)
    suspects = X[np.argsort(-broken.sum(axis=0), kind="stable")[:_N_DESIGNS]]
    G = sampler.evaluate(suspects, draws, **kwargs)[..., columns]
    excess = np.where(G > 0, G, 0).sum(axis=0)
    culprits = np.argsort(-(G > 0).sum(axis=(0, 1)), kind="stable")[:_MAX_NEW]
    return draws.moves[0, np.unique(excess.argmax(axis=0)[culprits[excess.any(axis=0)[culprits]]])]
