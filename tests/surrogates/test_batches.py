import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from pymoo_robust.surrogates.batches import farthest_first


@given(st.integers(0, 2**31), st.integers(0, 4), st.integers(1, 9))
def test_each_point_is_the_farthest_from_all_before_it(seed, n_known, n):
    U, known = np.split(np.random.default_rng(seed).random((7 + n_known, 3)), [7])
    chosen, before = farthest_first(U, known, n), list(known)
    assert len(set(chosen)) == len(chosen) == min(n, 7)
    for row in chosen:
        gaps = [min((np.linalg.norm(u - v) for v in before), default=np.inf) for u in U]
        assert np.isclose(gaps[row], max(gaps))
        before.append(U[row])
