"""What `SurrogateNSGA2` of 0.2.0 pickled opens whole and goes on."""

import pickle
import shutil

import numpy as np
import pytest
from pymoo.termination import get_termination

from pymoo_robust import RecordedProblem, assess
from tests.released import cases_0_2_0 as cases

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")

NAMES = list(cases.surrogate_runs())


def stored(name):
    return pickle.loads((cases.FOLDER / name).read_bytes())


def assert_same_calls(calls, expected, n):
    assert calls.X[:n].tolist() == expected.X[:n].tolist()
    np.testing.assert_array_equal(calls.F[:n], expected.F[:n])
    np.testing.assert_array_equal(calls.batch[:n], expected.batch[:n])
    is_known = ~np.isnan(expected.G[:n])  # 0.2.0 dropped the G of a call that had no F
    np.testing.assert_array_equal(calls.G[:n][is_known], expected.G[:n][is_known])
    for name, values in expected.parameters.items():
        assert calls.parameters[name][:n].tolist() == values[:n].tolist()


@pytest.mark.parametrize("name", NAMES)
def test_a_result_keeps_its_calls_and_can_be_asked_and_confirmed(name):
    res = pickle.loads(pickle.dumps(stored(f"{name}.result")))
    algorithm, x = res.algorithm, np.atleast_1d(res.X)[:1]
    assert_same_calls(algorithm.calls, res.calls, None)
    np.testing.assert_array_equal(algorithm.calls.predicted, res.calls.predicted)
    assert len(res.calls.to_frame()) == len(res.calls)
    again = algorithm.result()
    assert np.array_equal(again.F, res.F) and np.array_equal(again.F_stderr, res.F_stderr)
    if name != "surrogate-own-model":  # a straight line, which fits nothing
        true, modelled = (assess(p, x, again.perturbation) for p in (res.problem, again.surrogate))
        np.testing.assert_allclose(modelled.mean, true.mean, rtol=0.05, atol=0.02)
    assert algorithm.confirm(x, 3).n_calls == 3


@pytest.mark.parametrize("name", NAMES)
def test_a_waiting_batch_is_asked_again_and_the_run_goes_on(name):
    waiting, expected = stored(f"{name}.waiting"), stored(f"{name}.result")
    algorithm = pickle.loads(pickle.dumps(waiting["algorithm"]))
    assert algorithm.ask().get("X").tolist() == waiting["X"].tolist()
    if name not in ("surrogate", "surrogate-mixed"):  # their final search would take seconds
        algorithm.termination = get_termination("n_eval", 31)
    algorithm.next()
    assert_same_calls(algorithm.calls, expected.calls, None)
    assert algorithm.evaluator.n_eval == 30
    if name != "surrogate-own-model":
        best, extent = algorithm.opt.get("F").min(axis=0), np.ptp(expected.F, axis=0)
        assert (best < expected.F.min(axis=0) + 0.15 * extent).all()


@pytest.mark.parametrize("name", NAMES)
def test_a_checkpoint_keeps_its_calls_and_plans_new_ones(name):
    algorithm, expected = stored(f"{name}.checkpoint"), stored(f"{name}.result").calls
    assert_same_calls(algorithm.calls, expected, len(expected) - 10)
    assert algorithm.evaluator.n_eval == 20 and len(algorithm.ask()) == 10


def test_a_history_opens():
    history = stored("surrogate.result").history
    assert [len(each.calls) for each in history] == [15, 25, 35]
    assert [each.evaluator.n_eval for each in history] == [10, 20, 30]
    assert all(len(each.opt) for each in history)


def test_algorithms_that_had_not_run_start_as_new_ones_do():
    old, new = stored("unused.objects"), cases.surrogate_runs()
    for name in set(NAMES) - {"surrogate-own-model"}:  # scikit-learn's own pickles do not last
        batches = [
            algorithm.setup(problem, termination=termination, seed=1).ask().get("X").tolist()
            for problem, algorithm, termination in (old[name], new[name])
        ]
        assert batches[0] == batches[1]


def test_a_confirmation_and_calls_open_and_serve_as_data():
    old = stored("other.objects")
    assert old["confirmation"].meets_target is None and "10 calls" in repr(old["confirmation"])
    problem, algorithm, termination = cases.surrogate_runs()["surrogate"]
    algorithm = type(algorithm)(perturbation=algorithm.perturbation, data=old["calls"])
    calls = algorithm.setup(problem, termination=termination).calls
    assert np.array_equal(calls.X, old["calls"].X) and np.array_equal(calls.G, old["calls"].G)


def test_a_recorded_run_starts_again_without_a_call(tmp_path):
    problem = RecordedProblem(cases.Strut(), shutil.copy(cases.FOLDER / "calls.sqlite", tmp_path))
    paid = problem.to_frame()
    res = cases.recorded_run(problem)
    assert len(problem.to_frame()) == len(paid) == 20
    assert sorted(res.calls.parameters["load"]) == sorted(paid["load"])
