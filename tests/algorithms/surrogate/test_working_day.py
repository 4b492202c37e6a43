"""Batches, earlier results, values from outside, interruptions, and what is refused."""

import multiprocessing
import pickle

import numpy as np
import pandas as pd
import pytest
from pymoo.core.problem import Problem
from pymoo.optimize import minimize
from pymoo.parallelization import DaskParallelization, StarmapParallelization

from pymoo_robust import FailedEvaluationWarning, Retry, SurrogateNSGA2, Uniform
from tests.algorithms.surrogate import waiting_run
from tests.algorithms.surrogate.cases import SingleBowls, bowl_means, bowls, run
from tests.algorithms.surrogate.dask_cluster import dask_client
from tests.sample_problems import Bowls, Fenced


@pytest.fixture(scope="module")
def plain():
    return run(Bowls(), 20)


def set_up(problem, n_calls=20, **options):
    algorithm = SurrogateNSGA2(20, batch_size=10, **options)
    return algorithm.setup(problem, termination=("n_eval", n_calls), seed=1)


def assert_same(res, expected):
    assert np.array_equal(res.calls.X, expected.calls.X)
    assert np.array_equal(res.F, expected.F)


def assert_same_start(problem, expected):
    """The first batch has the same values, and leads to the same second one."""
    algorithm = set_up(problem)
    algorithm.next()
    assert np.array_equal(algorithm.calls.F, expected.calls.F[:10])
    assert np.array_equal(algorithm.ask().get("X"), expected.calls.X[10:])


def test_a_process_pool_gets_whole_batches_and_changes_nothing(plain):
    sizes = []
    with multiprocessing.get_context("fork").Pool(2) as pool:

        def starmap(function, arguments):
            sizes.append(len(arguments))
            return pool.starmap(function, arguments)

        assert_same_start(SingleBowls(elementwise_runner=StarmapParallelization(starmap)), plain)
    assert sizes == [10]


def test_a_dask_cluster_changes_nothing(plain):
    with dask_client() as client:
        assert_same_start(SingleBowls(elementwise_runner=DaskParallelization(client)), plain)


def test_values_from_outside_with_a_pickle_in_between(plain):
    lab = Problem(n_var=2, n_obj=2, xl=-2, xu=3)
    algorithm = set_up(lab, perturbation=Bowls().perturbation)
    while algorithm.has_next():
        X = algorithm.ask().get("X")
        algorithm = pickle.loads(pickle.dumps(algorithm))
        batch = algorithm.ask()
        assert np.array_equal(batch.get("X"), X)
        batch.set("F", bowls(X))
        algorithm.tell(batch)
    assert algorithm.evaluator.n_eval == 20
    assert_same(algorithm.result(), plain)


def test_a_waiting_run_that_version_0_2_0_pickled_goes_on():
    algorithm = pickle.loads(waiting_run.PATH.read_bytes())
    assert repr(algorithm.calls) == "<20 calls, of which 2 failed>"
    waiting_run.answer(algorithm)
    res = algorithm.result()
    assert not algorithm.has_next() and len(res.calls) == 30
    np.testing.assert_allclose(res.X, [3.3, 3.3], atol=0.005)  # three deviations from each limit


def test_told_values_are_checked_and_nothing_is_lost():
    algorithm = set_up(Fenced())
    batch = algorithm.ask()
    F = bowls(batch.get("X"))
    F[0] = np.nan
    batch.set("F", F)
    with pytest.raises(ValueError, match="1 values of G"):
        algorithm.tell(batch)
    batch.set("G", 1.2 - batch.get("X")[:, 1:])
    with pytest.warns(FailedEvaluationWarning):
        algorithm.tell(batch[:8])
    assert repr(algorithm.calls) == "<8 calls, of which 1 failed>"
    assert algorithm.evaluator.n_eval == 8 and algorithm.problem.calls == 0


def test_a_run_goes_on_after_an_exception(plain, capsys):
    class Interrupted(Bowls):
        def constrain(self, X, out):
            if self.calls == 20:
                raise KeyboardInterrupt

    algorithm = SurrogateNSGA2(20, batch_size=10)
    algorithm.setup(Interrupted(), termination=("n_eval", 20), seed=1, verbose=True)
    with pytest.raises(KeyboardInterrupt):
        algorithm.run()
    assert_same(algorithm.run(), plain)
    lines = capsys.readouterr().out.splitlines()
    assert "model_error" in lines[1] and [line.split()[2] for line in lines[3:]] == ["10", "20"]


def test_earlier_results_are_free_and_replace_the_first_batches(plain):
    problem = Bowls()
    res = run(problem, 7, data=plain.calls)
    assert problem.calls == 7 and np.bincount(res.calls.batch).tolist() == [20, 7]
    assert np.abs(res.calls.X[20:] - 0.5).max() < 1
    np.testing.assert_allclose(res.F, bowl_means(res.X), atol=0.01)


def test_every_form_of_data_is_read_alike(plain):
    X, F, frame = plain.calls.X, plain.calls.F, plain.calls.to_frame()
    shuffled = pd.DataFrame(F, columns=["f1", "f2"]).iloc[::-1, ::-1]
    for data in ((X, F), {"X": X, "F": F}, frame.iloc[:, ::-1], (pd.DataFrame(X), shuffled)):
        calls = set_up(Bowls(), data=data).calls
        assert np.array_equal(calls.X, X) and np.array_equal(calls.F, F)


@pytest.mark.parametrize(
    ("data", "message"),
    [
        ((np.ones((4, 2)), np.ones((4, 2))), r"G in data must have shape \(4, 1\)"),
        ((np.ones((4, 2)), np.ones((3, 2)), np.ones(4)), r"F in data must have shape \(4, 2\)"),
        ((np.full((4, 2), 900), np.ones((4, 2)), np.ones(4)), "check the units"),
        (pd.DataFrame({"f1": [1.0]}), "one column each for .*'g1'"),
    ],
)
def test_wrong_data_is_refused(data, message):
    with pytest.raises(ValueError, match=message):
        set_up(Fenced(), data=data)


def test_retries_stay_within_the_budget():
    rng = np.random.default_rng(0)

    class Flaky(Bowls):
        def constrain(self, X, out):
            out["F"][rng.random(len(X)) < 0.2] = np.nan

    res = run(Flaky(), 40, on_failure=Retry(5))
    assert len(res.calls) < res.problem.calls == res.algorithm.evaluator.n_eval <= 40
    np.testing.assert_allclose(res.F, bowl_means(res.X), atol=0.01)


@pytest.mark.parametrize(
    ("problem", "termination", "message"),
    [
        (Bowls(), ("n_eval", 2001), "at most 2,000 calls.*ProgressiveNSGA2"),
        (Bowls(), ("n_gen", 500), "at most 2,000 calls"),
        (Bowls(51), ("n_eval", 500), "1 to 50 inputs.*ProgressiveNSGA2"),
        (Bowls(10), ("n_eval", 11), "at least 12"),
        (Bowls(), ("n_eval", 0), "at least one call"),
        (Bowls(), None, "give one"),
        (Bowls(xu=np.inf), ("n_eval", 50), "finite bounds"),
    ],
)
def test_sizes_beyond_the_limits_are_refused_before_any_call(problem, termination, message):
    with pytest.raises(ValueError, match=message):
        minimize(problem, SurrogateNSGA2(), termination)
    assert problem.calls == 0


@pytest.mark.parametrize(
    "options",
    [{"batch_size": 0}, {"model": "kriging"}, {"data": 3}, {"n_samples": 5}, {"repair": 1}],
)
def test_bad_options_are_named(options):
    with pytest.raises((TypeError, ValueError), match=next(iter(options))):
        SurrogateNSGA2(perturbation=Uniform(ratio=0.1), **options)
