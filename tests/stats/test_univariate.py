import numpy as np
import pytest
from scipy import stats

from pymoo_robust.stats.univariate import anderson_darling, kolmogorov_smirnov, rank_sum


@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize(
    ("a", "b"),
    [([1, 2, 4, 7], [3, 5, 6, 8, 9]), ([0, 0, 0, 1], [0, 1, 1, 2, 2]), ([4, 5, 6], [1, 2, 8, 9])],
    ids=["shifted", "tied", "wider"],
)
def test_anderson_darling_agrees_with_scipys_count_over_every_split(a, b):
    exact = stats.anderson_ksamp([a, b], method=stats.PermutationMethod()).pvalue
    ours = anderson_darling(np.array(a), np.array(b), n_permutations=39999, seed=0)
    assert ours == pytest.approx(exact, abs=4 * np.sqrt(exact * (1 - exact) / 39999))


def test_the_rank_sum_test_by_hand():
    # One split of the 20 is as extreme in each direction, with or without ties.
    assert rank_sum(np.array([1, 2, 3]), np.array([4, 5, 6])) == pytest.approx((0.1, -3))
    assert rank_sum(np.ones(3), np.zeros(3)) == pytest.approx((0.1, 3))
    assert rank_sum(np.ones(30), np.ones(20)) == (1, 0)


def test_an_infinite_score_counts_as_the_largest():
    a, b = np.random.default_rng(0).random((2, 12))
    failed, penalised = (np.where(b > 0.6, worst, b) for worst in (np.inf, 9))
    assert rank_sum(a, failed)[0] == stats.mannwhitneyu(a, penalised).pvalue
    assert kolmogorov_smirnov(a, failed) == stats.ks_2samp(a, penalised).pvalue
