"""A record gives what its problem gives, and asks it only once."""

import copy
import pickle
import threading
from multiprocessing.pool import ThreadPool

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pymoo.algorithms.moo.nsga2 import NSGA2
from pymoo.core.problem import ElementwiseProblem, Problem
from pymoo.core.variable import Integer, Real
from pymoo.gradient.automatic import AutomaticDifferentiation
from pymoo.optimize import minimize
from pymoo.parallelization import StarmapParallelization
from pymoo.problems import get_problem as stock_problem
from scipy import stats

from pymoo_robust import (
    IGDMEOF,
    NSGA2DTI,
    FailedEvaluationWarning,
    RecordedProblem,
    Retry,
    RobustProblem,
    Uncertainty,
    Uniform,
    assess,
    failure_probability,
    get_problem,
    sensitivity,
)
from tests.problems.records.simulators import Bench, Gearbox, Once, Rig, troubled_record

X = np.array([[1.0, 2.0], [0.5, 0.5], [-1.0, 0.0]])
both = pytest.mark.parametrize("simulator", [Rig, Bench])
WORLDS = {
    "distribution": Uncertainty(Uniform(radius=0.1), parameters={"load": stats.norm(1, 0.1)}),
    "whole numbers": Uncertainty(parameters={"load": stats.randint(1, 4)}),
    "text": Uncertainty(
        parameters=pd.DataFrame({"metal": ["1.0", "1", "'); DROP TABLE calls; --", "stål"]})
    ),
}


class Echo(Problem):
    def __init__(self):
        super().__init__(n_var=1, n_obj=1)

    def _evaluate(self, X, out, *args, **kwargs):
        out["F"] = X.copy()


@both
def test_values_are_those_worked_by_hand_and_repeats_are_free(simulator, path):
    for n_made in (3, 0):
        record = RecordedProblem(simulator(), path)
        F, G = record.evaluate(X[[0, 1, 0, 2]])
        assert F.tolist() == [[5, 6], [0.5, 5.5], [5, 6], [1, 10]]
        assert G[:, 0].tolist() == [-1.8, -0.3, -1.8, 0.2]
        assert (len(record.made), record.n_new, record.n_reused) == (n_made, n_made, 4 - n_made)
    assert record.evaluate(np.array([1, 2]))[0].tolist() == [5, 6]  # one design, of integers
    assert record.evaluate(X[:0])[0].shape == (0, 2)
    assert record.made == []


@settings(max_examples=8)
@given(st.lists(st.floats(), min_size=10, max_size=40))
def test_every_float_keeps_its_bits(tmp_path_factory, values):
    path, points = tmp_path_factory.mktemp("bits") / "calls.sqlite", np.array(values)[:, None]
    RecordedProblem(Echo(), path).evaluate(points)
    again = RecordedProblem(Echo(), path)
    assert list(map(repr, again.evaluate(points)[:, 0].tolist())) == list(map(repr, values))
    assert again.n_new == 0


@pytest.mark.parametrize(
    ("factor", "n_new"), [(1 + 4e-16, 0), (1 - 1e-14, 0), (1 + 1e-10, 3), (-1, 3)]
)
def test_rounding_is_no_new_point_but_a_finite_difference_is(path, factor, n_new):
    points = np.array([[1e-200], [-0.7], [3e9]])
    RecordedProblem(Echo(), path).evaluate(points)
    again = RecordedProblem(Echo(), path)
    F = again.evaluate(points * factor)
    assert again.n_new == n_new
    assert np.array_equal(F, points * factor if n_new else points)


@both
@pytest.mark.parametrize("world", WORLDS.values(), ids=WORLDS.keys())
def test_parameters_tell_calls_apart(simulator, world, path):
    plain = simulator()
    expected = assess(plain, X, world, n_samples=4)
    for made in (set(plain.made), set()):
        record = RecordedProblem(simulator(), path)
        assert assess(record, X, world, n_samples=4).to_frame().equals(expected.to_frame())
        assert (set(record.made), len(record.made)) == (made, len(made))
    frame = record.to_frame()
    (name,) = world.parameters
    column = 2 if name == "load" else 3
    rows = zip(frame.x1, frame.x2, frame[name], strict=True)
    assert set(rows) == {(*call[:2], call[column]) for call in plain.made}


@pytest.mark.parametrize(
    "judge",
    [
        lambda problem: failure_probability(problem, [[0.0, 0.29]], n_calls=1000).pf,
        lambda problem: sensitivity(problem, X[:1], n_samples=32).total,
        lambda problem: minimize(RobustProblem(problem), NSGA2(6), ("n_gen", 3), seed=1).F,
        lambda problem: minimize(problem, NSGA2(6), ("n_gen", 3), seed=1).F,
    ],
    ids=["failure_probability", "sensitivity", "wrapper", "plain pymoo"],
)
def test_every_caller_gets_the_same_and_pays_once(judge, path):
    expected = judge(Bench())
    for is_first in (True, False):
        record = RecordedProblem(Bench(), path)
        np.testing.assert_array_equal(judge(record), expected)
        assert bool(record.made) == is_first


def test_a_benchmark_keeps_its_exact_mean_and_fronts(path):
    problem = get_problem("tp8")
    record, designs = RecordedProblem(problem, path), problem.robust_pareto_set(5)
    assert IGDMEOF(record).do(designs) == IGDMEOF(problem).do(designs)
    assert np.array_equal(record.pareto_front(), problem.pareto_front())


def test_mixed_variables_and_further_outputs_come_back_as_they_were(path):
    base = {"width": 0.25, "teeth": 1, "mount": (3, 4), "sealed": True}
    designs = np.array([base | {"oil": oil} for oil in ("it's thin", "0.5", 0.5)])
    for n_made in (3, 0):
        record = RecordedProblem(Gearbox(), path)
        out = record.evaluate(designs, return_as_dictionary=True)
        assert out["F"].tolist() == [[0.25, 9], [0.25, 19], [0.25, 29]]
        assert (out["G"].tolist(), out["H"].tolist()) == ([[-1]] * 3, [[0]] * 3)
        assert (out["note"].tolist(), out["modes"].tolist()) == (
            ["steel × 1"] * 3,
            [[0.25, 0.5]] * 3,
        )
        assert len(record.made) == n_made
        designs = np.array([dict(reversed(x.items())) | {"teeth": np.float64(1)} for x in designs])
    frame = record.to_frame()
    assert list(frame) == [
        *["width", "teeth", "oil", "mount", "sealed", "f1", "f2", "g1", "h1", "modes", "note"],
        *["attempt", "failed", "error", "caller", "finished"],
    ]
    assert frame.oil.tolist() == ["it's thin", "text '0.5'", "number 0.5"]
    assert frame["mount"].tolist() == [(3, 4)] * 3


@pytest.mark.parametrize(
    "jobs",
    [["0012", "4e71234", "7"], [2**60 + 1, 2**60 + 2, 3], [2**63 + 1, -1, 0.5], ["1", 1, "x"]],
    ids=str,
)
def test_job_ids_come_back_as_they_were_given(jobs, path):
    class Queue(Rig):
        def _evaluate(self, x, out, *args, **kwargs):
            super()._evaluate(x, out)
            out["job"] = jobs[X[:, 0].tolist().index(x[0])]

    for _ in range(2):
        record = RecordedProblem(Queue(), path)
        assert record.evaluate(X, return_values_of=["job"]).tolist() == jobs
        assert record.evaluate(X[0], return_as_dictionary=True)["job"] == jobs[0]
        assert record.to_frame()["job"].tolist() == jobs


def test_large_whole_variables_and_parameters_stay_apart(path):
    class Seeded(ElementwiseProblem):
        def _evaluate(self, x, out, *args, seed=0, **kwargs):
            out["F"] = x["n"] % 10 + seed % 10 / 10

    seeds = [2**60 + 1, 2**60 + 2]
    for seed in seeds:
        problem = Seeded(vars={"n": Integer(bounds=(0, 2**61))}, requires_kwargs=True)
        record = RecordedProblem(problem, path)
        F = record.evaluate(np.array([{"n": n} for n in seeds]), seed=seed)
        assert F[:, 0].tolist() == [n % 10 + seed % 10 / 10 for n in seeds]
    assert record.to_frame()[["n", "seed"]].to_numpy()[1].tolist() == seeds[::-1]


def test_no_column_is_taken_for_another_of_its_name(path):
    class Clashing(ElementwiseProblem):
        def _evaluate(self, x, out, *args, G=80.0, load=1.0, **kwargs):
            out["F"], out["G"], out["load"] = 2 * x["f1"], G - 100, 7.0

    problem = Clashing(vars={"f1": Real(bounds=(0, 1))}, n_ieq_constr=1, requires_kwargs=True)
    (record := RecordedProblem(problem, path)).evaluate(np.array([{"f1": 0.25}]), G=70.5)
    assert record.to_frame().iloc[0, :6].to_dict() == {
        "f1": 0.25,
        "G": 70.5,
        "load": 1,
        "f1 (output)": 0.5,
        "g1": -29.5,
        "load (further output)": 7,
    }


def test_an_output_that_cannot_be_stored_warns_and_costs_no_call(path):
    class Meshing(Rig):
        def _evaluate(self, x, out, *args, **kwargs):
            super()._evaluate(x, out)
            out["mesh"] = threading.Lock()

    record = RecordedProblem(Meshing(), path)
    with pytest.warns(UserWarning, match='out."mesh". .* is not recorded'):
        assert "mesh" in record.evaluate(X[0], return_as_dictionary=True)
    assert record.evaluate(X[0])[0].tolist() == [5, 6]
    assert len(record.made) == 1


def test_a_problem_that_changes_its_input_is_recorded_under_the_original(path):
    class Scaling(Bench):
        def _evaluate(self, X, out, *args, **kwargs):
            X *= 2
            super()._evaluate(X, out)

    record = RecordedProblem(Scaling(), path)
    record.evaluate(X)
    assert record.to_frame()[["x1", "x2", "f1"]].to_numpy()[0].tolist() == [1, 2, 20]


def test_keywords_of_a_plain_call_are_part_of_it(path):
    record = RecordedProblem(Rig(requires_kwargs=True), path)
    assert [record.evaluate(X[0], load=load)[0][0] for load in (2.0, 3.0, 2.0)] == [10, 15, 10]
    assert record.n_new == 2
    with pytest.raises(TypeError, match="the keyword 'load' cannot be recorded"):
        record.evaluate(X[0], load=object())


@both
def test_retries_reach_the_simulator_and_are_replayed(simulator, path):
    def run(problem):
        algorithm = NSGA2DTI(4, n_samples=2, on_failure=Retry(2, catch=TimeoutError))
        return minimize(problem, algorithm, ("n_gen", 3), seed=1)

    expected = run(simulator(Once(5, TimeoutError)))
    for trouble in (Once(5, TimeoutError), None):
        record = troubled_record(simulator(trouble), path)
        res = run(record)
        assert np.array_equal(res.F, expected.F)
        assert res.algorithm.evaluator.n_eval == expected.algorithm.evaluator.n_eval
    assert record.made == []
    frame = record.to_frame()
    assert frame.failed.sum() == (frame.attempt == 1).sum() == (1 if simulator is Rig else 8)
    assert set(frame.error[frame.failed]) == {"TimeoutError('stopped')"}
    assert set(frame.caller) == {"NSGA2DTI"}


def test_a_caught_exception_is_no_answer_for_a_caller_that_catches_none(path):
    record = troubled_record(Rig(Once(0, TimeoutError)), path)
    with pytest.warns(FailedEvaluationWarning, match="TimeoutError"):
        RobustProblem(record, n_samples=2, on_failure=Retry(0, catch=TimeoutError)).evaluate(X[0])
    point = record.to_frame().query("failed")[["x1", "x2"]].to_numpy()
    assert np.isfinite(record.evaluate(point)[0]).all()


def test_failures_are_answers_until_they_are_forgotten(path):
    record, points = RecordedProblem(Echo(), path), np.array([[np.nan], [1], [np.inf]])
    record.evaluate(points)
    record.evaluate(points)
    assert (record.n_new, record.forget_failures(), len(record.to_frame())) == (3, 2, 1)
    record.evaluate(points)
    assert record.n_new == 5


def test_a_runner_gets_the_missing_points_as_one_batch_unless_a_size_is_given(path):
    sizes = []

    def runner(function, items):
        sizes.append(len(items))
        return list(map(function, items))

    points = np.linspace([0, 0], [1, 1], 12)
    record = RecordedProblem(Rig(elementwise_runner=runner), path)
    record.evaluate(points[:2])
    record.evaluate(points[:7])
    RecordedProblem(Rig(elementwise_runner=runner), path, batch_size=2).evaluate(points)
    assert sizes == [2, 5, 2, 2, 1]


def test_copies_and_threads_share_the_file_and_the_pool(path):
    with ThreadPool(2) as pool:
        record = RecordedProblem(Rig(), path)
        record.elementwise_runner = runner = StarmapParallelization(pool.starmap)
        assert copy.deepcopy(record).problem.elementwise_runner is runner
        record.evaluate(X)
    record, points = RecordedProblem(Rig(), path), np.linspace([0, 0], [0.1, 0.2], 20)
    with ThreadPool(4) as pool:
        pool.map(record.evaluate, points)
    twin = pickle.loads(pickle.dumps(record))
    twin.evaluate(np.vstack([X, points]))
    assert (len(twin.made), len(twin.to_frame())) == (20, 23)


def test_gradients_pass_through_with_a_warning(path):
    problem, x = stock_problem("zdt1", n_var=2), np.array([[0.25, 0.5]])
    expected = AutomaticDifferentiation(problem).evaluate(x, return_values_of=["dF"])
    derived = AutomaticDifferentiation(RecordedProblem(problem, path))
    with pytest.warns(UserWarning, match="are not recorded"):
        assert np.allclose(derived.evaluate(x, return_values_of=["dF"]), expected)


@pytest.mark.parametrize(
    ("arguments", "error", "message"),
    [
        ({"problem": Rig}, TypeError, "an instance of pymoo's Problem"),
        ({"problem": RobustProblem(Rig())}, TypeError, r"RobustProblem\(RecordedProblem"),
        ({"path": None}, TypeError, "path must be"),
        ({"version": 1.5}, TypeError, "version must be"),
        ({"batch_size": 0}, ValueError, "batch_size"),
        ({"ignore": ["lod"]}, ValueError, "ignore names .'lod'"),
    ],
)
def test_bad_arguments_are_named_and_make_no_file(arguments, error, message, path):
    with pytest.raises(error, match=message):
        RecordedProblem(**{"problem": Rig(), "path": path} | arguments)
    assert not path.exists()
