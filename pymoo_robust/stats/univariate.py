"""Two-sample tests on one indicator. They see only ranks, so infinite scores are welcome."""

import math

import numpy as np
from scipy import stats

from pymoo_robust.stats.permutation import permutation_pvalue

# Enough to enumerate eight runs against eight, the size up to which SciPy is exact without ties.
_MOST_SPLITS_ENUMERATED = math.comb(16, 8)


def anderson_darling(a: np.ndarray, b: np.ndarray, *, n_permutations: int, seed: int) -> float:
    """Return the permutation p-value of Scholz and Stephens's mid-rank statistic.

    SciPy's table of p-values ends at 0.001, too high for a level shared among many pairs, and its
    permutation method works through one relabelling at a time.
    """
    pooled = np.concatenate([a, b])
    order = np.argsort(pooled, kind="stable")
    _, starts, ties = np.unique(pooled[order], return_index=True, return_counts=True)
    if len(ties) == 1:
        return 1.0
    total, below = len(pooled), starts + ties / 2
    weights = ties / (below * (total - below) - total * ties / 4)

    def statistic(masks: np.ndarray) -> np.ndarray:
        # Factors that are the same for every relabelling are left out.
        marked = np.add.reduceat(masks, starts, axis=1, dtype=float)
        marked_below = marked.cumsum(axis=1) - marked / 2
        return (marked_below - below * masks[0].mean()) ** 2 @ weights

    return permutation_pvalue(
        statistic, order < len(a), n_permutations=n_permutations, seed=seed, scale=total
    )


def kolmogorov_smirnov(a: np.ndarray, b: np.ndarray) -> float:
    """Return the two-sided p-value, which ties make conservative."""
    return float(stats.ks_2samp(*_pooled_ranks(a, b)).pvalue)


def rank_sum(a: np.ndarray, b: np.ndarray) -> tuple[float, float]:
    """Return the two-sided p-value, and by how much a's mean rank lies above b's."""
    ranks = _pooled_ranks(a, b)
    shift = float(_rank_shift(*ranks))
    if shift == 0:
        return 1.0, shift
    total = len(a) + len(b)
    tied = len(np.unique(np.concatenate(ranks))) < total
    if tied and math.comb(total, len(a)) <= _MOST_SPLITS_ENUMERATED:
        # The normal approximation would call three 0s against three 1s significant.
        result = stats.permutation_test(
            ranks, _rank_shift, vectorized=True, n_resamples=_MOST_SPLITS_ENUMERATED
        )
        return float(result.pvalue), shift
    return float(stats.mannwhitneyu(*ranks).pvalue), shift


def smallest_pvalue(n: int, m: int) -> float:
    """Return the p-value that a two-sided test on ranks gives n runs that all beat m others."""
    return 2 / math.comb(n + m, n)


def _pooled_ranks(a: np.ndarray, b: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    ranks = stats.rankdata(np.concatenate([a, b]))
    return ranks[: len(a)], ranks[len(a) :]


def _rank_shift(a: np.ndarray, b: np.ndarray, axis: int = -1) -> np.ndarray:
    return a.mean(axis=axis) - b.mean(axis=axis)
