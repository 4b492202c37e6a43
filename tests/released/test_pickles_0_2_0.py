"""Every release must open what 0.2.0 pickled. Never write the directory `v0_2_0` again."""

import pickle

import numpy as np
import pytest
from pymoo.optimize import minimize

from pymoo_robust import assess
from tests.released import cases_0_2_0 as cases

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")

NAMES = list(cases.sampling_runs())


def stored(name):
    return pickle.loads((cases.FOLDER / name).read_bytes())


@pytest.mark.parametrize("name", NAMES)
def test_a_checkpoint_goes_on_to_the_result_of_the_unbroken_run(name):
    algorithm, expected = stored(f"{name}.checkpoint"), stored(f"{name}.result")
    res = minimize(algorithm.problem, algorithm)
    if name.startswith("progressive-") and name != "progressive-constrained":
        # The methods behind failure rates may improve, so these need only end as well.
        assert res.algorithm.evaluator.n_eval <= 20_000 and res.p_fail.shape == (len(res.F),)
        assert (res.F.min(axis=0) < 1.15 * expected.F.min(axis=0)).all()
    elif name == "progressive-constrained":  # its final estimate now probes the normal tails too
        assert res.algorithm.evaluator.n_eval <= expected.algorithm.evaluator.n_eval
        np.testing.assert_array_equal(res.X, expected.X)
        assert (np.abs(res.F - expected.F) <= 4 * expected.F_stderr + 1e-9).all()
    else:
        assert res.algorithm.evaluator.n_eval == expected.algorithm.evaluator.n_eval
        if not name.startswith("wrapper"):  # pymoo's survival breaks ties by NumPy's version
            np.testing.assert_allclose(res.F, expected.F, rtol=1e-6)


@pytest.mark.parametrize("name", NAMES)
def test_a_result_can_be_assessed_and_stored_again(name):
    res = pickle.loads(pickle.dumps(stored(f"{name}.result")))
    assert np.array_equal(res.algorithm.result().F, res.F)
    if name != "mopso":  # which has no perturbation
        assert len(assess(res.problem, res, n_samples=6)) == len(res.F)


def test_the_results_of_checks_open():
    old = stored("other.objects")
    for name in ("assessment", "failure"):
        assert len(old[name].to_frame()) == len(old["X"]) and repr(old[name])
    assert old["sensitivity"].total.shape[0] == 2 and repr(old["sensitivity"])
    for perturbation in old["perturbations"]:
        assert len(assess(cases.Strut(), old["X"], perturbation, n_samples=6)) == 2
