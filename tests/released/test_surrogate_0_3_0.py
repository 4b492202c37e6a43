"""Every release must open checkpoints of format 1. Never write the directory `v0_3_0` again."""

import pickle

import numpy as np
import pytest
from pymoo.termination import get_termination

from pymoo_robust import assess
from tests.released import cases_0_3_0 as cases

pytestmark = [
    pytest.mark.filterwarnings("ignore::UserWarning"),
    pytest.mark.parametrize("name", ["divider", "strut"]),
]


def stored(name):
    return pickle.loads((cases.FOLDER / name).read_bytes())


def test_a_waiting_batch_is_asked_again_and_the_run_goes_on(name):
    waiting, expected = stored(f"{name}.waiting"), stored(f"{name}.result").calls
    algorithm = waiting["algorithm"]
    assert algorithm.calls.to_frame().equals(waiting["calls"].to_frame())
    assert np.array_equal(algorithm.ask().get("X"), waiting["X"])
    algorithm.termination = get_termination("n_eval", cases.N_CALLS + 1)
    algorithm.next()
    np.testing.assert_allclose(algorithm.calls.G, expected.G)
    np.testing.assert_allclose(algorithm.calls.predicted, expected.predicted, rtol=1e-3, atol=1e-6)
    assert len(algorithm.ask()) == 1


def test_a_result_keeps_its_designs_and_its_models(name):
    res = stored(f"{name}.result")
    assert res.algorithm.result().to_frame().equals(res.to_frame())
    true, modelled = (assess(p, res, n_samples=50) for p in (res.problem, res.surrogate))
    np.testing.assert_allclose(modelled.mean, true.mean, rtol=0.02)
    np.testing.assert_allclose(modelled.p_feasible, true.p_feasible, atol=0.05)
