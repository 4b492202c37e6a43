import pickle
import warnings

import numpy as np
import pandas as pd
import pytest
from pymoo.algorithms.moo.nsga2 import NSGA2
from pymoo.core.problem import Problem
from pymoo.core.variable import Choice
from pymoo.optimize import minimize

import pymoo_robust
from pymoo_robust import (
    MOPSO,
    NSGA2DTI,
    RMEAD,
    PoorResultWarning,
    ProgressiveNSGA2,
    Reliability,
    RobustProblem,
    RobustResult,
    SampledMEOF,
    Simulator,
    Uniform,
    Yield,
    assess,
)
from tests.sample_problems import Bowls, Crashing, Fenced, Impossible, Mixed

pytestmark = pytest.mark.filterwarnings("ignore::pymoo_robust.PoorResultWarning")

SMALL = Uniform(ratio=0.02)


class Whole(Bowls):
    """It has nothing to perturb, fails in part, and is feasible nowhere."""

    def __init__(self):
        super().__init__(vtype=int, n_ieq_constr=1)

    def constrain(self, X, out):
        out["G"] = np.where(X[:, 0] > 0, np.nan, 1)


def beam(t):
    return {"stiffness": t**3, "stress": 8 / t}


def sheet(**options):
    options = {"maximize": ["stiffness"], "limits": {"stress": (None, 5)}} | options
    return Simulator(beam, {"t": (1, 3)} | options.pop("variables", {}), **options)


def run(problem, n_calls=600, **options):
    algorithm = ProgressiveNSGA2(10, perturbation=SMALL, **options)
    return minimize(problem, algorithm, ("n_eval", n_calls), seed=1)


def test_a_result_says_what_its_run_was():
    with pytest.warns(UserWarning) as given:
        res = minimize(Crashing(), NSGA2DTI(10, n_samples=4), ("n_gen", 3), seed=7)
    assert res.warnings == (str(given[0].message),) and 0 < res.n_failed < res.n_calls == 120
    assert (res.seed, res.version) == (7, pymoo_robust.__version__)
    assert res.F_stderr is res.p_fail is res.verdict is res.calls is res.surrogate is None
    assert "120 calls" in repr(res)
    assert pickle.loads(pickle.dumps(res)).to_frame().equals(res.to_frame())


def test_warnings_are_kept_from_setup_through_a_checkpoint_whatever_the_filters():
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        algorithm = NSGA2DTI(10, n_samples=2).setup(Whole(), termination=("n_gen", 3), seed=1)
        while algorithm.has_next():
            candidates = algorithm.ask()
            algorithm.evaluator.eval(algorithm.problem, candidates)
            algorithm.tell(candidates)
            algorithm = pickle.loads(pickle.dumps(algorithm))
        res = algorithm.result()
    assert res.algorithm is algorithm
    for text, part in zip(res.warnings[-3:], ["no real", "NaN or inf", "no design"], strict=True):
        assert part in text


def test_the_frame_has_the_users_names_and_signs():
    problem = sheet(minimize=["t"], variables={"finish": Choice(options=[None, "None", "304"])})
    res = run(problem)
    frame = res.to_frame()
    assert list(frame) == [
        *("t", "finish", "t (objective)", "t_stderr"),
        *("stiffness", "stiffness_stderr", "p_feasible"),
    ]
    np.testing.assert_allclose(frame["stiffness"], frame["t"] ** 3, rtol=0.03)
    assert (frame["stiffness_stderr"] > 0).all()


@pytest.mark.parametrize(
    "problem",
    [Fenced(), Mixed(), sheet(), sheet(minimize=["t"], variables={"p_feasible": (0, 1)})],
    ids=["plain", "mixed", "one objective", "taken names"],
)
def test_the_frame_reads_back_whole_by_row_and_from_a_file(problem, tmp_path):
    res = run(problem)
    frame, path = res.to_frame(), tmp_path / "designs.csv"
    frame.to_csv(path)
    assert frame.columns.is_unique and len(frame) == len(res.opt)
    expected = assess(problem, res, SMALL, n_samples=4).nominal
    for designs in (frame, pd.read_csv(path), path, frame.iloc[0], frame.iloc[:1]):
        found = assess(problem, designs, SMALL, n_samples=4).nominal
        np.testing.assert_allclose(found, expected[: max(1, len(found))])


def test_no_design_gives_a_frame_without_rows_and_a_near_miss_is_marked():
    with pytest.warns(PoorResultWarning):
        res = run(Impossible())
    assert len(res.to_frame()) == 0 and list(res.to_frame()) == list(run(Fenced()).to_frame())
    assert not run(Impossible(), return_least_infeasible=True).to_frame()["feasible"].any()


def test_failure_rates_and_verdicts_are_columns():
    res = run(sheet(minimize=["t"]), 8000, constraints=Reliability(pf=0.01))
    frame = res.to_frame()
    assert set(res.verdict) <= {"met", "missed", "undecided"}
    for name in ("p_fail", "p_fail_low", "p_fail_high", "meets_target", "verdict"):
        assert frame[name].tolist() == getattr(res, name).tolist()
    assert frame.iloc[:, -1].tolist() == res.p_fail_each[:, 0].tolist()


@pytest.mark.parametrize("objectives", [["t"], []])
def test_the_failing_share_is_shown_as_yield(objectives):
    problem = sheet(maximize=[], minimize=objectives)
    res = run(problem, 6000, constraints=Yield())
    frame = res.to_frame()
    np.testing.assert_allclose(frame["yield"], 1 - np.atleast_2d(res.F)[:, -1])
    exact = np.clip((frame["t"] + 0.04 - 1.6) / 0.08, 0, 1)
    np.testing.assert_allclose(frame["yield"], exact, atol=0.15)
    assert "yield_stderr" in frame and res.F.ndim == 1 + len(objectives)


@pytest.mark.parametrize("algorithm", [MOPSO(10), RMEAD([1, 1], ref_dirs=np.eye(2) + 1), NSGA2(10)])
def test_runs_on_a_wrapper_give_frames_too(algorithm):
    robust = SampledMEOF(Bowls(), n_samples=4)
    res = minimize(robust, algorithm, ("n_gen", 2), seed=1)
    if type(algorithm) is NSGA2:
        res = RobustResult(res)
    else:
        assert res.n_calls == robust.n_calls and res.perturbation is robust.perturbation
    np.testing.assert_array_equal(res.to_frame(), np.hstack([res.X, res.F]))


def test_a_stock_run_under_yield_shows_it_too():
    robust = RobustProblem(sheet(), SMALL, constraints=Yield())
    res = minimize(robust, NSGA2(10), ("n_gen", 2), seed=1)
    assert RobustResult(res).to_frame()["yield"].tolist() == (1 - res.F[:, -1]).tolist()


def test_the_progress_table_has_the_users_names_and_signs(capsys):
    algorithm = NSGA2DTI(10, n_samples=2, perturbation=SMALL)
    res = minimize(sheet(minimize=["t"]), algorithm, ("n_gen", 2), seed=1, verbose=True)
    lines = capsys.readouterr().out.splitlines()
    assert [each.strip() for each in lines[1].split("|")[-2:]] == ["t_min", "stiffness_max"]
    assert float(lines[-1].split("|")[-1]) == pytest.approx(-res.F[:, 1].min(), rel=1e-5)


def test_only_a_result_is_taken():
    with pytest.raises(TypeError, match="minimize returns"):
        RobustResult(Problem())
