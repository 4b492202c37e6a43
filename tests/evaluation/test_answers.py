"""Exact calls that keep their cells, the reasons of failures, and skipped builds."""

from collections import Counter

import numpy as np
import pandas as pd
import pytest
from pymoo.core.problem import ElementwiseProblem, Problem
from pymoo.optimize import minimize

from pymoo_robust import (
    NSGA2DTI,
    FailedEvaluationWarning,
    PoorResultWarning,
    Retry,
    RobustProblem,
    Simulator,
    Uncertainty,
    Uniform,
    VaR,
    nominal_outputs,
)
from pymoo_robust.evaluation.calling import Answer, AnsweringProblem
from pymoo_robust.evaluation.sampler import Sampler
from pymoo_robust.uncertainty.inputs import Draws, Points

SMALL = Uniform(radius=0.1, boundary="extend")


def points(*x):
    return Points(np.array(x, dtype=float)[:, None])


class Gappy(Problem):
    """At x = 1 one output is missing, and at x = 2 both are."""

    def __init__(self):
        super().__init__(n_var=1, n_obj=2, xl=0, xu=9)

    def _evaluate(self, X, out, *args, **kwargs):
        out["F"] = np.hstack([np.where(X == 2, np.nan, X), np.where(X % 3, np.inf, -X)])
        out["mass"] = 10 * X[:, 0]


class Scripted(AnsweringProblem):
    """Point x gives the reasons of `scripts[x]` in turn, and then succeeds."""

    def __init__(self, *scripts):
        super().__init__(n_var=1, n_obj=1, xl=0, xu=9)
        self.scripts, self.tries = scripts, Counter()

    def answer(self, request):
        X, reasons = request.points.X, []
        for x in X[:, 0].astype(int):
            reasons.append([*self.scripts[x], None][self.tries[x]])
            self.tries[x] += 1
        failed = np.array([reason is not None for reason in reasons])
        stress = np.where(failed[:, None], np.nan, X * [1, 2])
        others = {"stress": stress[:, 0] if failed.all() else stress}
        repeatable = np.array([reason == "singular" for reason in reasons])
        return Answer(np.where(failed[:, None], np.nan, X), others, None, reasons, repeatable)


def test_an_answer_keeps_the_rest_of_a_row_with_a_gap():
    sampler = Sampler(Gappy(), SMALL, Retry(1))
    with pytest.warns(FailedEvaluationWarning, match="2 of 3 points"):
        answer = sampler.answer(points(3, 1, 2))
    np.testing.assert_array_equal(answer.values, [[3, -3], [1, np.nan], [np.nan, np.nan]])
    assert [reason is not None for reason in answer.reasons] == [False, False, True]
    assert answer.others["mass"].tolist() == [30, 10, 20] and not answer.skipped.any()
    assert (sampler.n_calls, sampler.n_failed) == (5, 4)  # a plain problem's gap is retried too


@pytest.mark.parametrize("batch_limit", [1, 9])
def test_responses_of_retries_and_batches_stay_with_their_points(batch_limit):
    sampler, sizes = Sampler(Scripted([], ["licence"], ["singular"], []), SMALL, Retry()), []
    with sampler.reporting(sizes.append, batch_limit), pytest.warns(match="x = .2..: singular"):
        answer = sampler.answer(points(3, 1, 2))
    np.testing.assert_array_equal(answer.others["stress"], [[3, 6], [1, 2], [np.nan, np.nan]])
    assert list(answer.reasons) == [None, None, "singular"] and sum(sizes) == 3


@pytest.mark.filterwarnings("ignore::pymoo_robust.FailedEvaluationWarning")
@pytest.mark.parametrize(
    ("scripts", "tries"),
    [
        ([["singular"] * 9], [1]),
        ([["no mesh\nin folder 1", "no mesh\nin folder 2", "no mesh"]], [2]),
        ([["licence", "time-out", "licence"]], [4]),
        ([["licence"], ["licence"] * 3, ["no mesh"] * 9], [2, 4, 2]),
    ],
    ids=["repeatable", "twice alike", "varied", "mended elsewhere"],
)
def test_only_failures_that_may_be_chance_are_tried_again(scripts, tries):
    problem = Scripted(*scripts)
    sampler = Sampler(problem, SMALL, Retry(5))
    sampler.call(points(*range(len(scripts))))
    assert list(problem.tries.values()) == tries and sampler.n_calls == sum(tries)


def test_failures_from_outside_are_reported_but_not_counted():
    failed, reasons = np.array([False, True]), [None, "the rig broke"]
    with pytest.raises(ValueError, match="1 of 2 points.*the rig broke"):
        Sampler(Gappy(), SMALL, "raise").report_failures(points(0, 5), failed, reasons)
    sampler = Sampler(Gappy(), SMALL)
    with pytest.warns(FailedEvaluationWarning, match="the rig broke") as given:
        for _ in range(2):
            sampler.report_failures(points(0, 5), failed, reasons)
    assert len(given) == 1 and sampler.n_calls == sampler.n_failed == 0


def test_job_ids_are_not_taken_for_numbers():
    class Jobs(ElementwiseProblem):
        def _evaluate(self, x, out, *args, **kwargs):
            out["F"], out["job"] = x[0], "0012"
            out["serial"] = 2**60 + 1 if x[0] else np.nan

    outputs = nominal_outputs(Jobs(n_var=1, xl=0, xu=1), [[0.0], [1.0]])
    assert outputs["job"].tolist() == ["0012"] * 2 and outputs["serial"][1] == 2**60 + 1


def plate(called, most=5.0, **options):
    def solve(w, G=80.0):
        called.append(w)
        return {"H": G / w}

    return Simulator(
        solve,
        {"w": (1, 100)},
        parameters={"G": 80.0},
        formulas={"mass": lambda w: 2 * w},
        minimize=["H", "mass"],
        limits={"w": (None, most)},
        **options,
    )


def test_a_skipped_build_costs_nothing_and_borrows_only_what_it_lacks():
    called = []
    sampler = Sampler(plate(called), SMALL, Retry())
    moves = Draws(np.array([[[2.0], [-2], [0], [3]]]))
    near, far = sampler.evaluate(np.array([[4.0], [9]]), moves)
    assert near.tolist() == [[20, 12, 1], [40, 4, -3], [20, 8, -1], [20, 14, 2]]
    assert np.isnan(far[:, :2]).all() and far[:, 2].tolist() == [6, 2, 4, 7]
    assert sampler.is_skipped(far).all() and not sampler.is_skipped(near).any()
    assert called == [2, 4] and (sampler.n_calls, sampler.n_failed) == (2, 0)
    bare = sampler.evaluate(np.array([[4.0]]), moves, fill_skipped=False)[0]
    assert sampler.is_skipped(bare).tolist() == [True, False, False, True]


def test_skipped_designs_rank_by_their_violation_behind_all_called_ones():
    robust = RobustProblem(plate([]), SMALL, constraints=VaR(0.7))
    F, G = robust.evaluate(np.array([[4.93], [5.05], [5.2], [50]]))
    assert F[0, 0] == pytest.approx(80 / 4.93, rel=0.02) and G[0] < 0 < G[1] < 1
    assert 1e9 < G[2] < G[3] < 1e100 and robust.n_failed == 0


def test_a_search_finds_a_narrow_region_within_a_known_limit():
    called = []
    algorithm = NSGA2DTI(10, n_samples=4, perturbation=SMALL, sampling=np.full((1, 1), 60.0))
    res = minimize(plate(called, 1.5), algorithm, ("n_eval", 200), seed=1)
    assert res.X.max() < 1.5 and max(called) <= 1.5
    assert res.n_calls == len(called) and (res.n_failed, res.warnings) == (0, ())


def test_a_run_that_can_never_call_ends():
    algorithm = NSGA2DTI(4, n_samples=2, perturbation=SMALL)
    with pytest.warns(PoorResultWarning, match="no design"):
        res = minimize(plate([], 0.5), algorithm, ("n_eval", 200), seed=1)
    assert res.n_calls == 0


def test_a_simulators_parameters_are_found_by_name():
    hot = Uncertainty(SMALL, corners=[{"G": 70.0}])
    assert Sampler(plate([]), hot).nominal_parameters == {"G": 80.0}
    headed = Uncertainty(SMALL, corners=pd.DataFrame({"G [GPa]": [70.0]}))
    assert list(Sampler(plate([]), headed).inputs.corners) == ["G"]
    with pytest.raises(ValueError, match="no parameter 'GG'; did you mean 'G'"):
        Sampler(plate([]), Uncertainty(SMALL, corners=[{"GG": 70.0}]))


def test_a_wrapper_takes_designs_by_name_and_from_a_file(tmp_path):
    robust, path = RobustProblem(plate([]), SMALL), tmp_path / "designs.csv"
    path.write_text("w\n2\n3\n")
    F = robust.evaluate(np.array([[2.0], [3]]))[0]
    for designs in (path, str(path), [{"w": 2}, {"w": 3}]):
        np.testing.assert_array_equal(robust.evaluate(designs)[0], F)
    np.testing.assert_array_equal(robust.evaluate({"w": 3})[0], F[1])


def test_a_response_may_have_one_of_pymoos_names():
    outputs = nominal_outputs(plate([]), [[4.0]])
    assert outputs["G"].tolist() == [[-1]] and outputs["H (response)"].tolist() == [20]
    assert "H" not in outputs
