import numpy as np
import pandas as pd
import pytest
from pymoo.core.problem import Problem
from pymoo.core.variable import Choice, Real
from pymoo.optimize import minimize
from scipy import stats

from pymoo_robust import (
    NSGA2DTI,
    FailedEvaluationWarning,
    SampledMEOF,
    Simulator,
    Uncertainty,
    Uniform,
    assess,
    get_problem,
)
from tests.sample_problems import Bowls, Crashing, Fenced, Mixed, Pinned


def test_statistics_of_a_square():
    # e² for e uniform on ±1 has the mean 1/3 and the variance 1/5 − 1/9.
    report = assess(Bowls(n_var=1), [[0.0]], Uniform(radius=1), n_samples=40_000)
    assert report.nominal.tolist() == [[0, 1]]
    assert report.std[0, 0] == pytest.approx((1 / 5 - 1 / 9) ** 0.5, rel=0.02)
    assert report.mean[0, 0] == pytest.approx(1 / 3, abs=3 * report.stderr[0, 0])
    np.testing.assert_allclose(report.worst, [[1, 4]], rtol=1e-3)


def test_standard_errors_cover_the_exact_means():
    problem = get_problem("tp8")
    X = np.random.default_rng(0).random((400, 5))
    report = assess(problem, X, n_samples=200)
    covered = np.abs(report.mean - problem.meof(X)) < 1.96 * report.stderr
    assert covered.mean() == pytest.approx(0.95, abs=0.025)


def test_the_probability_of_being_feasible():
    report = assess(Fenced(), [[0, 1.0], [0, 1.2], [0, 1.25], [0, 1.4]], n_samples=5000)
    np.testing.assert_allclose(report.p_feasible, [0, 0.5, 0.75, 1], atol=0.02)
    assert assess(Pinned(), [[0, 0.99], [0, 1.01]]).p_feasible.tolist() == [1, 0]


def test_a_failing_design_has_no_statistics():
    with pytest.warns(FailedEvaluationWarning):
        report = assess(Crashing(), [[0, 0], [0.65, 0]])
    np.testing.assert_allclose(report.p_failed, [0, 0.25], atol=0.04)
    np.testing.assert_allclose(report.p_feasible, 1 - report.p_failed)
    assert np.isnan(report.worst).tolist() == [[False, False], [True, True]]


def test_wrappers_mixed_designs_and_empty_results():
    robust = SampledMEOF(Mixed())
    report = assess(robust, [{"x": 0.5, "n": 2, "kind": "dear"}])
    np.testing.assert_allclose(report.mean, [[0.5, 3.5]], atol=0.01)
    assert robust.n_calls == 0
    assert assess(robust, None).to_frame().shape == (0, 12)


def test_a_result_brings_the_perturbation_of_its_run():
    problem, narrow = Bowls(), Uniform(radius=0.001)
    res = minimize(problem, NSGA2DTI(10, perturbation=narrow), ("n_gen", 1), seed=1)
    with pytest.warns(UserWarning, match="but the run used"):
        np.testing.assert_array_equal(assess(problem, res).std, assess(problem, res.X).std)
    del problem.perturbation
    np.testing.assert_array_equal(assess(problem, res).std, assess(problem, res.X, narrow).std)


def test_it_prints_as_a_table():
    report = assess(Fenced(), np.ones((30, 2)), n_samples=10)
    assert repr(report).startswith("10 fresh samples for each design, 30 in all")
    assert "f2_stderr" in report._repr_html_()


def test_bad_input_is_named():
    with pytest.raises(ValueError, match="n_samples must be a whole number of at least 2"):
        assess(Bowls(), [[0, 0]], n_samples=1)
    with pytest.raises(ValueError, match=r"res\.F"):
        assess(Bowls(n_var=3), np.ones((5, 2)))


def test_each_constraint_has_its_failure_share_and_margins():
    report = assess(Fenced(), [[0, 1.25], [0, 1.5]], n_samples=20_000)
    assert report.p_violated[:, 0] == pytest.approx([0.25, 0], abs=0.01)
    assert report.margin[:, 0] == pytest.approx([-0.05, 0.2], abs=1e-3)
    assert report.margin_sigmas[:, 0] == pytest.approx(np.array([0.5, 3]) * 3**0.5, rel=0.03)


def test_designs_are_picked_by_position_or_mask_and_keep_their_numbers():
    report = assess(Fenced(), [[0, 1.0], [1, 1.5], [2, 2.0]])
    frame = report.to_frame(full=True)
    assert frame[["x1", "x2"]].to_numpy().tolist() == report.X.tolist()
    assert report[report.p_feasible == 1].to_frame(full=True).equals(frame.iloc[1:])
    assert report[1:][-1].to_frame(full=True).equals(frame.iloc[2:])
    assert report[(frame.x1 == 0)[::-1]].X.tolist() == [[0, 1]]
    with pytest.raises(IndexError):
        report[3]


def test_the_full_frame_names_mixed_variables_and_serves_as_designs():
    report = assess(Mixed(), {"x": 0.5, "n": 2, "kind": "dear"}, n_samples=5)
    frame = report.to_frame(full=True)
    assert frame.iloc[0, :3].to_dict() == {"x": 0.5, "n": 2, "kind": "dear"}
    assert assess(Mixed(), frame, n_samples=5).to_frame().equals(report.to_frame())


def test_progress_is_shown_only_when_asked_for_and_changes_nothing(capsys):
    quiet = assess(Fenced(), [[0, 1.25], [0, 2]], n_samples=99)
    assert capsys.readouterr().err == ""
    shown = assess(Fenced(), [[0, 1.25], [0, 2]], n_samples=99, progress=True)
    assert "200/200" in capsys.readouterr().err
    assert shown.to_frame(full=True).equals(quiet.to_frame(full=True))


def amplifier(gain, temp=27.0):
    level = gain - (temp - 27) / 100
    return {"level": np.where((temp < 0) & (gain > 5.4), np.nan, level)}


def test_it_says_which_limit_at_which_corner_causes_the_scrap():
    board = Simulator(
        amplifier,
        {"gain": (0, 10)},
        parameters={"temp": 27.0},
        maximize=["level"],
        limits={"level": (4.4, 5.4)},
        vectorized=True,
    )
    world = Uncertainty(Uniform(radius=0.5), corners=[{"temp": -3}, {"temp": 77}])
    with pytest.warns(FailedEvaluationWarning):
        report = assess(board, [[5.0], [3.0]], world, n_samples=10_000)
    # Of gains from 4.5 to 5.5, those below 4.9 fail hot, and those above 5.1 fail cold.
    scrap = report.scrap().loc[0]
    assert scrap["share"].tolist() == pytest.approx([0.4, 0.3, 0.1], abs=0.015)
    assert scrap["limit"].tolist() == ["level ≥ 4.4", "level ≤ 5.4", "failed call"]
    assert scrap["corner"].tolist() == ["temp=77", "temp=-3", "temp=-3"]
    first, second = report.to_frame().to_dict("records")
    assert (first["main_limit"], first["main_corner"]) == ("level ≥ 4.4", "temp=77")
    assert (first["yield"], first["yield_stderr"]) == pytest.approx((0.2, 0.004), rel=0.05)
    assert second["yield"] == 0 < second["yield_stderr"]
    assert (second["level_mean"], second["level_worst"]) == pytest.approx((2.5, 2), abs=0.01)
    assert "at 2 corners" in repr(report) and report[1].scrap().index.unique().tolist() == [1]


class Clashing(Problem):
    def __init__(self):
        variables = {name: Real(bounds=(0, 1)) for name in ("f1_mean", "p_feasible", "design")}
        super().__init__(vars=variables | {"coat": Choice(options=[None, "None", "304"])})

    def _evaluate(self, X, out, *args, **kwargs):
        out["F"] = np.array([10 + x["design"] + (x["coat"] is None) for x in X])


def test_variables_keep_their_names_and_the_table_reads_back_from_a_file(tmp_path):
    X = [
        {"f1_mean": 0.1, "p_feasible": 0.2, "design": 0.3, "coat": c} for c in (None, "None", "304")
    ]
    frame = assess(Clashing(), X, Uniform(radius=0), n_samples=2).to_frame(full=True)
    assert frame.loc[0, ["f1_mean", "assessed_f1_mean"]].tolist() == [0.1, 11.3]
    frame.to_csv(path := tmp_path / "designs.csv")
    for table in (path, pd.read_csv(path)):
        assert assess(Clashing(), table, Uniform(radius=0), n_samples=2).X.tolist() == X


class Storm(Problem):
    def __init__(self):
        super().__init__(n_var=1, n_obj=1, n_ieq_constr=1, xl=0, xu=1)

    def _evaluate(self, X, out, *args, load=0.0, weather="dry", **kwargs):
        out["F"] = 1 + 1000 * (load > 3.09) + 0 * X[:, 0]
        out["G"] = (np.asarray(weather) == "ice") - X[:, 0]


@pytest.mark.parametrize("rows", [None, [{"weather": "dry"}, {"weather": "rain"}]])
def test_a_mean_that_depends_on_a_tail_lies_within_its_errors(rows):
    world = Uncertainty(parameters={"load": stats.norm()}, scenarios=rows)
    report = assess(Storm(), np.full((100, 1), 0.5), world)
    errors = (report.mean - 1 - 1000 * stats.norm.sf(3.09)) / report.stderr
    assert np.abs(errors).max() < 3 and report.stderr.max() < 0.2 and report.n_samples == 1000


@pytest.mark.parametrize("n_icy", [1, 5, 100])
def test_the_rare_rows_of_a_long_table_count_with_their_true_weight(n_icy):
    table = pd.DataFrame({"weather": "dry", "load": np.linspace(0, 1, 20_000)})
    table.loc[np.arange(n_icy) * 97 + 5000, "weather"] = "ice"
    report = assess(Storm(), np.full((5, 1), 0.5), Uncertainty(scenarios=table))
    assert 1 - report.p_feasible == pytest.approx(n_icy / 20_000, rel=0.25)
    assert (report.margin == -0.5).all()


class Fitted(Fenced):
    """Stands for a surrogate, whose constraint has an error of 0.02 and whose means one of 3."""

    is_modelled, shift = True, 0

    def model_error(self, X, perturbation):
        return np.full((len(X), self.n_obj), 3.0)

    def shifted(self, n_errors):
        twin = Fitted()
        twin.shift = 0.02 * n_errors
        return twin

    def _evaluate(self, X, out, *args, **kwargs):
        super()._evaluate(X, out)
        out["G"] = out["G"] + self.shift


def test_an_assessment_of_models_says_so_and_adds_their_errors():
    plain, modelled = (assess(each, [[0, 1.2]], n_samples=4000) for each in (Fenced(), Fitted()))
    assert modelled.is_modelled and "modelled" in repr(modelled) and "modelled" not in repr(plain)
    assert modelled.stderr == pytest.approx(np.hypot(plain.stderr, 3))
    assert modelled.p_feasible_stderr == pytest.approx(0.1, abs=0.01)
