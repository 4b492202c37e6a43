"""Merging ranks of shape (n_indicators, n_algorithms) into one ranking of shape (n_algorithms,)."""

import numpy as np
from scipy.stats import rankdata

from pymoo_robust.stats.grouping import shared_ranks


def average(ranks: np.ndarray) -> np.ndarray:
    """Return each algorithm's mean rank."""
    return ranks.mean(axis=0)


def hierarchical(ranks: np.ndarray) -> np.ndarray:
    """Rank by most first places, then most second places, and so on."""
    places = rankdata(ranks, method="min", axis=1)
    return shared_ranks([tuple(sorted(column)) for column in places.T])


def entropy(ranks: np.ndarray) -> np.ndarray:
    """Rank by PROMETHEE II net flow, with more weight on indicators of lower entropy."""
    extent = np.ptp(ranks, axis=1, keepdims=True)
    x = (ranks - ranks.min(axis=1, keepdims=True)) / np.where(extent > 0, extent, 1)
    entropies = (x * np.exp(1 - x) + (1 - x) * np.exp(x) - 1).mean(axis=1) / np.expm1(0.5)
    wins_less_losses = np.sign(ranks[:, None, :] - ranks[:, :, None]).sum(axis=2)
    net_flows = (1 - entropies) @ wins_less_losses
    return rankdata(-net_flows.round(10))


ENSEMBLES = {"average": average, "hierarchical": hierarchical, "entropy": entropy}
