"""A Simulator with robust algorithms, retries, workers, records and studies."""

import pickle
import sys
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor

import numpy as np
import pytest
from pymoo.algorithms.moo.nsga2 import NSGA2
from pymoo.core.problem import ElementwiseProblem
from pymoo.optimize import minimize

import pymoo_robust as pr
from pymoo_robust import Catalogue, Log, Program, RecordedProblem, Simulator, Uniform
from pymoo_robust.evaluation.workers import Workers
from pymoo_robust.study import SettingsChangedError, Study
from pymoo_robust.uncertainty.inputs import Points
from tests.problems.simulator.test_runs import GAUGES, springs

SCATTER = Uniform(ratio={"w": 0.02, "t": 0.02}, multiplicative=True, boundary="extend")


def script(folder, text, **options):
    (folder / "model.py").write_text(text)
    return Program([sys.executable, "-IS", "model.py"], templates=[folder / "model.py"], **options)


@pytest.mark.parametrize(
    "name", ["NSGA2DTI", "ProgressiveNSGA2", "ReliableNSGA2", "RMOPSO_E", "LRMOEA", "MOEARE"]
)
def test_a_robust_run_returns_listed_designs_and_counts_only_true_calls(name):
    calls = []
    algorithm = getattr(pr, name)(pop_size=6, perturbation=SCATTER)
    res = minimize(springs(calls), algorithm, ("n_eval", 300 if name[0] == "R" else 1500), seed=1)
    assert res.algorithm.evaluator.n_eval == len(calls)
    assert all(w * t <= 40 for w, t, _ in calls) and any(t % 0.5 for _, t, _ in calls)
    table = pickle.loads(pickle.dumps(res)).to_frame()
    assert table.t.isin(GAUGES.values).all()
    np.testing.assert_allclose(table.stiffness, table.w * table.t**3, rtol=0.09)


def test_a_plain_problem_may_have_a_log_and_a_catalogue():
    class Plain(ElementwiseProblem):
        def _evaluate(self, x, out, *args, **kwargs):
            out["F"] = np.log10(x["w"]) ** 2 + (x["t"] - 2.3) ** 2

    problem = Plain(vars={"w": Log(1e-6, 1e6), "t": Catalogue([1, 2.2, 3, 4.7])})
    res = minimize(
        problem, pr.NSGA2DTI(10, n_samples=2, perturbation=SCATTER), ("n_gen", 12), seed=1
    )
    assert res.X["t"] == 2.2 and 0.5 < res.X["w"] < 2


def test_retry_mends_chance_failures_and_gives_up_on_others(tmp_path):
    text = f"""
log = open({str(tmp_path / "log")!r}, "a+")
log.write("{{{{x:.0f}}}}"); log.flush(); log.seek(0)
if {{{{x}}}} == 1 and log.read().count("1") == 1: raise SystemExit("no licence")
if {{{{x}}}} == 2: raise SystemExit("singular matrix")
print("a = 1"); {{{{x}}}} == 3 or print("b = 1")
"""
    program = script(tmp_path, text, directory=tmp_path / "runs")
    sim = Simulator(program, {"x": (0, 4)}, minimize=["a", "b"])
    exact = Uniform(radius=1e-300)
    wrapper = pr.SampledMEOF(sim, perturbation=exact, n_samples=1, on_failure=pr.Retry(5))
    with pytest.warns(pr.FailedEvaluationWarning, match="singular matrix"):
        F = wrapper.evaluate(np.array([[1.0], [2], [3], [4]]))
    assert (F == 1).all(axis=1).tolist() == [True, False, False, True]
    assert sorted((tmp_path / "log").read_text()) == list("112234")


@pytest.mark.parametrize("pool", [ThreadPoolExecutor, ProcessPoolExecutor])
def test_first_calls_that_all_fail_stop_the_workers(pool):
    sim, n_calls = Simulator(lambda x: None, {"x": (0, 1)}, minimize="y"), 0
    with pool(2) as executor, pytest.raises(RuntimeError, match="all failed"):  # noqa: SIM117
        with Workers(sim, executor) as workers:
            for x in np.random.default_rng(1).random(50):
                workers.submit(x, Points(np.array([[x]])))
                n_calls += 1
                workers.finished()
    assert n_calls <= 11


def test_a_record_serves_a_new_data_sheet_and_notices_a_new_template(tmp_path):
    def recorded(text, **sheet):
        sim = Simulator(script(tmp_path, text), {"x": (0, 4)}, **sheet)
        return RecordedProblem(sim, tmp_path / "calls.sqlite")

    text, X = "print('a =', {{x}}); print('b =', 2 * {{x}})", np.array([[1.0], [2.0]])
    recorded(text, minimize="a").evaluate(X)
    again = recorded(
        text, formulas={"c": lambda a, b: a + b}, maximize="c", limits={"b": (3, None)}
    )
    assert np.hstack(again.evaluate(X)).tolist() == [[-3, 1], [-6, -1]] and again.n_new == 0
    with pytest.warns(UserWarning, match="has changed.*model.py"):
        recorded(text.replace("2", "3"), minimize="a").evaluate(X)


def test_a_study_reuses_its_runs_until_the_data_sheet_changes(tmp_path):
    def study(**changes):
        algorithms = {"stock": NSGA2(6), "ours": pr.NSGA2DTI(6, n_samples=2, perturbation=SCATTER)}
        problems = {"springs": springs(**changes)}
        return Study(problems, algorithms, pr.CallBudget(60), seeds=1, directory=tmp_path)

    assert len(study().run(n_jobs=1).finished) == 2
    assert len(study().run(n_jobs=1).reused) == 2
    with pytest.raises(SettingsChangedError):
        study(minimize="area").run(n_jobs=1)
