"""A `Simulator`'s record keeps responses, and so outlives changes of its data sheet."""

import sys
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from pymoo.algorithms.moo.nsga2 import NSGA2
from pymoo.core.variable import Choice, Integer
from pymoo.optimize import minimize

from pymoo_robust import NSGA2DTI, RecordedProblem, Uncertainty, Uniform
from pymoo_robust.evaluation.call_reading import read_calls
from pymoo_robust.evaluation.call_rows import CallLayout
from pymoo_robust.evaluation.calling import Request, call_problem
from pymoo_robust.evaluation.workers import Workers
from pymoo_robust.problems.simulator import Program, Simulator
from pymoo_robust.space.variables import Catalogue, Log
from pymoo_robust.uncertainty.inputs import Points
from tests.problems.records.checkpoint_0_2_0 import Metal

pytestmark = pytest.mark.filterwarnings("error::UserWarning")
CALLS = []
VARIABLES = {"w": (1, 4), "h": (1, 4), "grade": Catalogue([0.01, 0.05])}
X = np.array([[1.0, 2, 0.01], [2, 2, 0.05], [3, 1, 0.01]])


def solve(w, h, load):
    """It loses "sag" above h = 3, and raises below w = 1."""
    CALLS.append((w, h, load))
    if w < 1:
        raise TimeoutError("no mesh")
    responses = {"stress": [load / w, load / h], "mass": 2 * w * h}
    return responses | ({"sag": load / h**3} if h <= 3 else {})


def beam(variables=VARIABLES, **options):
    sheet = {
        "parameters": {"load": 8.0},
        "formulas": {"area": lambda w, h: w * h},
        "minimize": ["area", "sag"],
        "limits": {"stress": (None, 6)},
    }
    return Simulator(solve, variables, **sheet | options)


def ask(problem, X, catch=(), **parameters):
    points = Points(np.array(X), {name: np.array(each) for name, each in parameters.items()})
    return call_problem(problem, Request(points, catch=catch))


class Run:
    run_name = "run"


@pytest.fixture(autouse=True)
def no_calls_yet():
    CALLS.clear()


@pytest.mark.parametrize(
    ("changed", "designs"),
    [
        (beam(limits={"stress": (1, 5), "mass": (None, 7)}), X),
        (beam(minimize=["mass"], maximize=["sag"]), X),
        (beam(formulas={"area": lambda w, mass: w + mass}), X),
        (beam(VARIABLES | {"w": Log(0.5, 9), "h": Catalogue([1, 2, 3])}), X),
        (beam(VARIABLES | {"w": Integer(bounds=(1, 4))}), X),
        (beam({"h": (1, 4), "w": (1, 4)}), X[:, [1, 0]]),
        (beam(VARIABLES | {"load": (1, 9)}, parameters=None), np.c_[X, [8, 8, 8]]),
    ],
    ids=["limit", "objective", "formula", "bounds", "integer", "order", "parameter to variable"],
)
def test_a_changed_data_sheet_reuses_every_call(changed, designs, path):
    F, G = RecordedProblem(beam(), path).evaluate(X)
    assert (F.tolist(), G.tolist()) == ([[2, 1], [4, 1], [3, 8]], [[2], [-2], [2]])
    recorded = RecordedProblem(changed, path).evaluate(designs, return_as_dictionary=True)
    assert len(CALLS) == 3
    np.testing.assert_equal(recorded, changed.evaluate(designs, return_as_dictionary=True))


def test_grades_share_a_call_and_another_nominal_parameter_is_another_call(path):
    record = RecordedProblem(beam(), path)
    record.evaluate([{"w": 1, "h": 2, "grade": grade} for grade in (0.01, 0.05)])
    assert ask(record, X[:1], load=[8]).values.tolist() == [[2, 1, 2]]
    assert (record.n_new, record.n_reused) == (1, 2)
    heavier = RecordedProblem(beam(parameters={"load": 16.0}), path)
    assert heavier.evaluate({"w": 1, "h": 2, "grade": 0.01})[0].tolist() == [2, 2]
    assert heavier.to_frame()["load"].tolist() == [8, 16]


def test_missing_failed_and_skipped_calls_are_replayed_as_they_were(path):
    designs = [[1, 2, 0.01], [1, 3.5, 0.01], [0.5, 1, 0.01], [4, 4, 0.01]]
    limits = {"stress": (None, 6), "area": (None, 10)}
    expected = ask(beam(limits=limits), designs, (TimeoutError,))
    assert np.isnan(expected.values[1]).tolist() == [False, True, False, False]
    for n_new in (3, 0):
        record = RecordedProblem(beam(limits=limits), path)
        np.testing.assert_equal(tuple(ask(record, designs, (TimeoutError,))), tuple(expected))
        assert (record.n_new, record.n_reused) == (n_new, 3 - n_new)
    frame = record.to_frame()
    assert list(frame)[:8] == ["w", "h", "grade", "load", "sag", "stress[0]", "stress[1]", "mass"]
    assert frame.failed.tolist() == [False, False, True]
    assert "no mesh" in frame.error[2] and np.isnan(frame.sag[1]) and frame.mass[1] == 7

    tighter = RecordedProblem(beam(limits={"area": (None, 3)}), path)
    assert ask(tighter, designs[:2]).skipped.tolist() == [False, True]
    with pytest.raises(TimeoutError):  # a caught exception is no answer where none is caught
        ask(tighter, designs[2:3])


def test_options_go_by_value_so_that_their_order_is_free(path):
    def tank(*densities):
        variables = {"wall": (1, 2), "metal": Choice(options=[Metal(d) for d in densities])}
        weigh = lambda wall, metal: {"mass": wall * metal.density}  # noqa: E731
        record = RecordedProblem(Simulator(weigh, variables, minimize=["mass"]), path)
        designs = [{"wall": 1.0, "metal": metal} for metal in variables["metal"].options]
        return record.evaluate(designs)[:, 0].tolist(), record.n_new

    assert tank(7.8, 2.7) == ([7.8, 2.7], 2)
    assert tank(2.7, 4.5, 7.8) == ([2.7, 4.5, 7.8], 1)


def test_a_callback_that_stops_the_run_loses_no_call(path):
    (simulator := beam()).callback = lambda X, out: 1 / 0
    with pytest.raises(ZeroDivisionError):
        RecordedProblem(simulator, path).evaluate(X)
    assert len(RecordedProblem(beam(), path).to_frame()) == len(CALLS) == 1


def test_options_that_look_alike_stay_apart(path):
    options = [object(), object()]
    place = lambda tool: {"y": options.index(tool)}  # noqa: E731
    record = RecordedProblem(
        Simulator(place, {"tool": Choice(options=options)}, minimize="y"), path
    )
    assert record.evaluate([{"tool": each} for each in options]).tolist() == [[0], [1]]


def test_a_changed_function_warns_and_another_kind_of_problem_is_refused(path):
    RecordedProblem(Simulator(lambda w: {"y": w}, {"w": (0, 1)}, minimize=["y"]), path)
    with pytest.warns(UserWarning, match="has changed.*function"):
        RecordedProblem(Simulator(lambda w: {"y": -w}, {"w": (0, 1)}, minimize=["y"]), path)
    with pytest.raises(ValueError, match="version was"):
        RecordedProblem(beam(), path, version=2)


def program(folder):
    command = [sys.executable, "-S", "deck.py"]
    solver = Program(
        command, templates=[folder / "deck.py"], files=[folder / "mesh"], directory=folder / "runs"
    )
    return Simulator(solver, {"w": (0, 1)}, minimize=["y"])


@pytest.mark.parametrize("name", ["deck.py", "mesh"])
def test_a_programs_failure_keeps_its_reason_and_a_changed_file_warns(name, tmp_path, path):
    (tmp_path / "deck.py").write_text("assert {{w}} > 0, 'singular'\nprint('y =', {{w}})\n")
    (tmp_path / "mesh").write_text("1")
    first = ask(RecordedProblem(program(tmp_path), path), [[0.5], [0.0]])
    again = ask(record := RecordedProblem(program(tmp_path), path), [[0.5], [0.0]])
    assert again.reasons == first.reasons and "singular" in again.reasons[1]
    assert (record.n_new, again.values[0, 0]) == (0, 0.5)
    with (tmp_path / name).open("a") as file:
        file.write("2")
    with pytest.warns(UserWarning, match=f"has changed.*{name}"):
        RecordedProblem(program(tmp_path), path)


@pytest.mark.parametrize("with_workers", [False, True])
def test_a_simulator_that_never_worked_leaves_no_failures_behind(with_workers, path):
    record = RecordedProblem(Simulator(lambda w: None, {"w": (0, 1)}, minimize=["y"]), path)
    designs = np.linspace([0], [1], 11)
    with pytest.raises(RuntimeError, match="all failed"), ThreadPoolExecutor(1) as pool:
        if with_workers:
            with Workers(record, pool) as workers:
                for x in designs:
                    workers.submit(0, Points(x[None]))
                    workers.finished()
        else:
            ask(record, designs)
    assert len(record.to_frame()) == 0


WORLD = Uncertainty(Uniform(ratio={"w": "grade"}), corners=[{"load": 4}, {"load": 8}])


@pytest.mark.parametrize(
    "algorithm", [NSGA2(6), NSGA2DTI(4, n_samples=2, perturbation=WORLD)], ids=["stock", "corners"]
)
def test_a_run_gives_the_same_with_a_record_and_pays_once(algorithm, path):
    def problem():
        return beam(VARIABLES | {"h": (1, 3)}, limits={"stress": (None, 6), "area": (None, 8)})

    expected = minimize(problem(), algorithm, ("n_gen", 3), seed=1)
    for n_new in (len(set(CALLS)), 0):
        res = minimize(record := RecordedProblem(problem(), path), algorithm, ("n_gen", 3), seed=1)
        assert np.array_equal(res.X, expected.X) and np.array_equal(res.F, expected.F)
        assert res.algorithm.evaluator.n_eval == expected.algorithm.evaluator.n_eval
        assert record.n_new == n_new
    assert set(record.to_frame().caller) == {type(algorithm).__name__}


@pytest.mark.filterwarnings("ignore:.*bounds")
def test_the_table_is_read_back_as_it_was_also_from_a_file(path):
    record = RecordedProblem(simulator := beam(), path)
    ask(record, [[1, 2, 0.01], [1, 3.5, 0.05], [0.5, 1, 0.01]], (TimeoutError,), load=[8.0, 4, 8])
    record.to_frame().to_csv(file := path.with_suffix(".csv"))
    varied = {"load": np.array([4.0, 8])}
    layout = CallLayout(simulator.design_space, simulator.data_sheet, varied, simulator.parameters)
    for table in (record.to_frame(), file):
        rows = read_calls(table, layout)[:2]
        np.testing.assert_equal(rows.responses["sag"], [1, np.nan])
        assert rows.responses["stress"].tolist() == [[8, 4], [4, pytest.approx(4 / 3.5)]]
        assert (rows.parameters["load"].tolist(), rows.failed.any()) == ([8, 4], False)


def test_a_restart_takes_up_each_paid_call_with_its_corner_and_design(path):
    paid = Points(X * [1.01, 1, 1], {"load": np.array([4.0, 8, 4])}, X)
    RecordedProblem(beam(), path).answer(Request(paid, {"algorithm": Run()}))
    record = RecordedProblem(beam(), path)
    np.testing.assert_equal(vars(record.calls_of("run")), vars(paid))
    planned = Points(X + [0.5, 0, 0], {"load": np.full(3, 8.0)}, X + [0.5, 0, 0])
    points = record.substituted(planned, paid[[1]], "run")
    np.testing.assert_equal(vars(points[:2]), vars(paid[[0, 2]]))
    np.testing.assert_equal(vars(points[2:]), vars(planned[2:]))
    assert record.substituted(planned, paid[:0], "another run") is planned

    nominal = record.substituted(Points(planned.X), Points(X[:0]), "run")
    assert nominal.X.tolist() == [paid.X[1].tolist(), *planned.X[1:].tolist()]
    tighter = RecordedProblem(beam(limits={"area": (None, 4.01)}), path)
    points = tighter.substituted(planned, paid[[0]], "run")  # the second breaks the limit now
    assert points.X.tolist() == [paid.X[2].tolist(), *planned.X[1:].tolist()]
