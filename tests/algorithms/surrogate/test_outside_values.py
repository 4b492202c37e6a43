"""`data=`, `tell` and `ingest`: what each row becomes in the table of calls."""

import pickle
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pandas as pd
import pytest
from pymoo.core.population import Population
from pymoo.core.problem import Problem
from pymoo.core.variable import Choice
from sklearn.compose import TransformedTargetRegressor
from sklearn.ensemble import BaggingRegressor
from sklearn.linear_model import LinearRegression, LogisticRegression, RANSACRegressor
from sklearn.neighbors import KNeighborsRegressor

import pymoo_robust as pr
from tests.algorithms.surrogate import finished_runs as runs
from tests.algorithms.surrogate.cases import bowl_means, bowls
from tests.sample_problems import Bowls


def lab(n_calls=80, problem=None, **options):
    """By default the first twenty points need no models, which keeps these tests quick."""
    options = {"batch_size": 5, "perturbation": Bowls().perturbation, **options}
    problem = problem or Problem(n_var=2, n_obj=2, xl=-2, xu=3)
    return pr.SurrogateNSGA2(6, **options).setup(problem, termination=("n_eval", n_calls), seed=1)


def measured(batch):
    return batch.set("F", bowls(batch.get("X")))


def answered(rows):
    F = bowls(np.array([[row["x1"], row["x2"]] for row in rows]))
    return [{**row, "f1": f1, "f2": f2} for row, (f1, f2) in zip(rows, F, strict=True)]


def assert_true_calls(algorithm, n, n_paid=None):
    calls = algorithm.calls
    assert (len(calls), algorithm.evaluator.n_eval) == (n, n if n_paid is None else n_paid)
    np.testing.assert_allclose(calls.F, bowls(calls.X))


def test_a_value_told_again_replaces_the_first_and_takes_no_step():
    algorithm = lab()
    batch = measured(algorithm.ask())
    typo = Population.new(X=batch.get("X")[:1], F=[[np.nan, np.nan]])
    algorithm.tell(batch)
    waiting = algorithm.ask().get("X")
    with pytest.warns(UserWarning, match="told before"):
        algorithm.tell(typo.set("F", [[7.0, 7.0]]))
    assert algorithm.calls.F[0].tolist() == [7, 7]
    algorithm.tell(batch)
    assert_true_calls(algorithm, 5)
    assert algorithm.n_gen == 2 and np.array_equal(algorithm.ask().get("X"), waiting)


def test_points_without_values_wait_in_a_lab_and_are_called_elsewhere():
    algorithm, callable_one = lab(), lab(problem=Bowls())
    for each in (callable_one, algorithm):
        batch = each.ask()
        measured(batch[:3])
        each.tell(batch)
    assert_true_calls(algorithm, 3)
    assert np.array_equal(algorithm.ask().get("X"), batch.get("X")[3:])
    assert_true_calls(callable_one, 5)
    assert callable_one.problem.calls == 2
    with pytest.raises(ValueError, match="none of these points has values"):
        algorithm.tell(algorithm.ask())


def test_a_lab_is_neither_confirmed_nor_sent_to_an_executor():
    X = np.random.default_rng(0).uniform(-2, 3, (10, 2))
    with ThreadPoolExecutor(1) as pool:
        algorithm = lab(data=(X, bowls(X)), executor=pool)
        for step in (algorithm.run, lambda: algorithm.confirm(X[0])):
            with pytest.raises(TypeError, match="has no function to call"):
                step()
    assert_true_calls(algorithm, 10, 0)


def test_the_rest_of_a_batch_is_dropped_but_may_still_be_told():
    algorithm = lab()
    batch = measured(algorithm.ask())
    algorithm.tell(batch[:3])
    assert not np.isin(algorithm.ask().get("X"), batch.get("X")).any()
    algorithm.tell(batch[3:])
    assert_true_calls(algorithm, 5)


def test_one_batch_can_be_told_to_two_copies_of_the_run():
    algorithm = lab()
    batch = measured(algorithm.ask())
    for each in (pickle.loads(pickle.dumps(algorithm)), algorithm):
        each.tell(batch[::-1])
        assert_true_calls(each, 5)


def test_telling_before_asking_is_a_free_start():
    algorithm, X = lab(), np.random.default_rng(0).uniform(-2, 3, (6, 2))
    algorithm.tell(measured(Population.new(X=X)))
    algorithm.tell(measured(algorithm.ask()))
    assert_true_calls(algorithm, 11, 5)
    assert np.bincount(algorithm.calls.batch).tolist() == [6, 5]


def test_a_nan_in_x_is_refused_and_values_at_other_points_are_remarked():
    algorithm = lab()
    batch = measured(algorithm.ask())
    X = batch.get("X")
    with pytest.raises(ValueError, match="row 0, column 'x1'"):
        algorithm.tell(batch.set("X", X * [[np.nan], [1], [1], [1], [1]]))
    with pytest.warns(UserWarning, match="4 of 5 values belong to points far from"):
        algorithm.tell(measured(batch.set("X", X[::-1])))
    assert_true_calls(algorithm, 5)


def test_values_in_another_order_are_remarked_once_the_models_know_better():
    algorithm = pickle.loads(runs.finished("plain").checkpoint)
    rows = answered(algorithm.suggest(4))
    for row, other in zip(rows, answered(rows)[::-1], strict=True):
        row.update(f1=other["f1"], f2=other["f2"], g1=1.2 - other["x2"])
    with pytest.warns(UserWarning, match="fit the models far better at each other's points"):
        algorithm.ingest(rows)


def test_a_file_with_gaps_and_its_own_headings_serves_as_data(tmp_path):
    path = tmp_path / "runs.csv"
    path.write_text("Width;x2;f1;f2\n0,5;1;1,25;\n1;1;;0\n2;2;;\n")
    calls = lab(data=path, columns={"Width": "x1"}).calls
    np.testing.assert_array_equal(calls.F, [[1.25, np.nan], [np.nan, 0], [np.nan, np.nan]])
    assert calls.failed.tolist() == [False, False, True] and calls.X[0].tolist() == [0.5, 1]


def test_suggestions_come_back_in_any_order_through_pickles_to_an_exact_budget():
    algorithm, queue, rng = lab(18), [], np.random.default_rng(0)
    with pytest.warns(pr.PoorResultWarning) as caught:
        assert algorithm.result().X is None
    assert "too few" in str(caught[0].message)
    for n in (6, 3, 3, 3, 3):
        queue += answered(algorithm.suggest(n))
        algorithm = pickle.loads(pickle.dumps(algorithm))
        algorithm.ingest([queue.pop(rng.integers(len(queue))) for _ in range(3)])
    with pytest.raises(
        ValueError, match="room for 0 more points, not 1: 15 calls .* 3 are pending"
    ):
        algorithm.suggest(1)
    assert algorithm.has_next()
    algorithm.ingest(queue)
    assert_true_calls(algorithm, 18)
    res = algorithm.result()
    assert not algorithm.has_next() and len(np.unique(res.calls.X, axis=0)) == 18
    np.testing.assert_allclose(res.F, bowl_means(res.X), atol=0.02)


def test_a_result_before_the_end_leaves_the_run_as_it_was():
    algorithm, untouched = (pickle.loads(runs.finished("plain").checkpoint) for _ in range(2))
    res = algorithm.result()
    assert res.n_calls == 16 and res.algorithm is algorithm and algorithm.has_next()
    np.testing.assert_allclose(res.F, bowl_means(res.X), atol=0.05)
    assert algorithm.suggest(3) == untouched.suggest(3)


def test_ingest_corrects_waits_and_takes_sheets_of_ids(tmp_path):
    algorithm = lab(columns={"Mass": "f1"})
    rows, true = (first := algorithm.suggest(5)), answered(first)
    with pytest.warns(pr.FailedEvaluationWarning):
        algorithm.ingest([{**true[0], "f1": np.nan, "f2": np.nan}, true[1], *rows[2:]])
    assert repr(algorithm.calls) == "<2 calls, of which 1 failed>"
    sheet = pd.DataFrame([true[0], *true[2:]])[["_id", "f2", "f1"]].rename(columns={"f1": "Mass"})
    sheet.to_csv(tmp_path / "lab.csv")
    algorithm.ingest(tmp_path / "lab.csv")
    algorithm.ingest([])
    assert_true_calls(algorithm, 5)
    assert algorithm.status()["n_failed"] == 0
    algorithm.ingest(answered([{"x1": 2.0, "x2": 2.0}]))
    assert_true_calls(algorithm, 6, 5)


@pytest.mark.parametrize(
    ("change", "message"),
    [({"_id": 99}, 'no call of this run has the "_id" 99'), ({"_id": 0}, "two rows each")],
)
def test_ingest_enters_nothing_if_a_row_is_wrong(change, message):
    algorithm = lab()
    first, second = answered(algorithm.suggest(2))
    with pytest.raises(ValueError, match=message):
        algorithm.ingest([first, second | change])
    algorithm.ingest([first, second])
    assert_true_calls(algorithm, 2)


def test_suggest_gives_all_that_is_asked_for_or_nothing():
    variables = {"metal": Choice(options=["steel", "brass"]), "bore": pr.Catalogue([1, 2, 3])}
    rig = pr.Simulator(None, variables, minimize=["wear"])
    algorithm = lab(20, rig, perturbation=pr.Uniform(radius={"bore": 0.0}))
    with pytest.raises(ValueError, match="only 6 points"):
        algorithm.suggest(7)
    assert len({(row["metal"], row["bore"]) for row in algorithm.suggest(4)}) == 4


def test_a_simulator_without_a_function_keeps_known_limits_and_loses_only_a_missing_response():
    rig = pr.Simulator(
        None,
        {"a": (0, 1), "b": (0, 1)},
        formulas={"total": lambda a, b: a + b},
        minimize=["mass"],
        limits={"stress": (None, 1), "total": (None, 1)},
    )
    algorithm = lab(problem=rig, perturbation=pr.Uniform(radius=0.05))
    rows = algorithm.suggest(12)
    assert all(row.keys() == {"a", "b", "_id"} and row["a"] + row["b"] <= 1 for row in rows)
    algorithm.ingest(
        [row | {"mass": row["a"]} | ({"stress": 2.0} if row["_id"] else {}) for row in rows]
    )
    calls = algorithm.calls.to_frame()
    assert calls["mass"].equals(calls["a"]) and not calls["failed"].any()
    assert calls["stress"].isna().tolist() == [True] + [False] * 11


def test_a_simulator_is_called_only_with_what_it_takes_and_within_known_limits():
    res = runs.finished("yield").res
    calls = res.calls.to_frame()
    assert (calls["R1"] + calls["R2"] >= 5).all() and res.n_calls == len(calls) == 24
    assert res.algorithm.fitted_loop().context.encoding.n_inputs == 3  # R1, R2 and temp


def test_a_call_with_a_constraint_and_no_objective_is_retried_and_reported():
    problem = Problem(n_var=2, n_obj=1, n_ieq_constr=1, xl=0, xu=1)
    problem._evaluate = lambda X, out, **kwargs: out.update(F=np.nan * X[:, 0], G=X[:, 0])
    algorithm = lab(problem=problem, on_failure=pr.Retry(1))
    with pytest.warns(pr.FailedEvaluationWarning):
        algorithm.next()
    assert algorithm.evaluator.n_eval == 10
    assert np.array_equal(algorithm.calls.G[:, 0], algorithm.calls.X[:, 0])


@pytest.mark.parametrize(
    "model",
    [
        BaggingRegressor(LinearRegression(), 2),
        RANSACRegressor(),
        TransformedTargetRegressor(),
        KNeighborsRegressor(12),
    ],
)
@pytest.mark.filterwarnings("ignore::pymoo_robust.PoorModelWarning")
def test_a_wrapped_or_demanding_model_survives_the_first_calls(model):
    X = np.random.default_rng(0).uniform(-2, 3, (10, 2))
    surrogate = lab(model=model, data=(X, X + X[:, ::-1] * [1, -1])).surrogate
    np.testing.assert_allclose(surrogate.evaluate(np.array([1.0, 0.5])), [1.5, -0.5], atol=0.05)


def test_a_model_that_cannot_work_is_refused_before_any_call():
    with pytest.raises((TypeError, ValueError), match="model=LogisticRegression"):
        lab(model=LogisticRegression())


def test_very_many_inputs_are_refused_before_they_are_laid_out(monkeypatch):
    monkeypatch.setattr(pr.SurrogateNSGA2, "connect", None)
    with pytest.raises(ValueError, match="1 to 50 inputs .* has 100,000"):
        lab(problem=Bowls(100_000))
