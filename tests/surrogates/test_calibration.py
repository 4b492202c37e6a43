import numpy as np
import pytest

from pymoo_robust.surrogates.calibration import calibrate

Z_95 = 1.6448536


def test_the_factor_by_hand():
    # The 90% quantile of the scores 1 to 11 is 10, and a normal error's is 1.645 deviations.
    errors, claims = np.arange(1.0, 12) / 2, np.full(11, 0.5)
    assert calibrate(errors, claims) == (pytest.approx(10 / Z_95), True, False)
    assert calibrate(errors, 100 * claims).factor == pytest.approx(np.sqrt(0.1 / Z_95))


def test_only_the_recent_errors_count():
    errors = np.concatenate([np.full(20, 9.0), np.full(15, 2e-5), [np.nan]])
    assert calibrate(errors, np.full(36, 1e-5)) == (pytest.approx(2 / Z_95), True, True)


def test_few_checks_triple_the_deviations_and_no_claim_changes_nothing():
    assert calibrate(np.array([1, 1, np.nan, 1, 1]), np.ones(5)) == (3, False, False)
    assert calibrate(np.ones(9), np.zeros(9)).factor == 1
