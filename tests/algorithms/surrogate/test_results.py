"""What a surrogate run finds, and what it says about it."""

import numpy as np
import pandas as pd
import pytest
from pymoo.core.problem import Problem
from pymoo.core.repair import Repair
from pymoo.problems import get_problem as stock_problem
from scipy import stats
from sklearn.linear_model import LinearRegression
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import PolynomialFeatures

from pymoo_robust import (
    CVaR,
    FailedEvaluationWarning,
    Normal,
    PoorModelWarning,
    PoorResultWarning,
    Uncertainty,
    Uniform,
    WorstCase,
)
from pymoo_robust.plots import plot_predictions
from tests.algorithms.surrogate.cases import bowl_means, bowls, run
from tests.sample_problems import Bowls, Crashing, Fenced, Impossible, Mixed

pytestmark = pytest.mark.filterwarnings("error::pymoo_robust.PoorResultWarning")


@pytest.fixture(scope="module")
def fenced():
    return run(Fenced(), 37)


def test_the_budget_is_spent_exactly_and_every_call_is_handed_over(fenced):
    calls = fenced.calls
    assert fenced.problem.calls == fenced.algorithm.evaluator.n_eval == len(calls) == 37
    assert np.bincount(calls.batch).tolist() == [0, 10, 10, 10, 7]
    assert np.array_equal(calls.F, bowls(calls.X))
    assert np.isnan(calls.predicted[:10]).all()
    np.testing.assert_allclose(calls.predicted[30:, :2], calls.F[30:], rtol=0.01, atol=0.01)
    assert list(calls.to_frame())[:5] == [*calls.variables, "f1", "f2", "g1"]


def test_the_front_keeps_its_distance_from_the_limit(fenced):
    x1, x2 = fenced.X.T
    assert fenced.F_kind == "modelled mean" and len(x1) == 20
    assert x1.min() < 0.15 and x1.max() > 0.85
    np.testing.assert_allclose(x2, 1.3, atol=0.01)
    np.testing.assert_allclose(fenced.p_feasible, np.minimum((x2 - 1.1) / 0.2, 1), atol=0.02)


def test_the_error_bars_cover_the_true_means_and_are_narrow(fenced):
    errors = np.abs(fenced.F - bowl_means(fenced.X))
    assert np.mean(errors <= 2 * fenced.F_stderr) >= 0.85
    assert fenced.F_stderr.max() < 1e-3


def test_a_design_is_confirmed_by_true_calls_and_a_changed_simulator_is_not(fenced, monkeypatch):
    x, problem = fenced.X[5], fenced.problem
    monkeypatch.setattr(problem, "calls", 0)
    check = fenced.algorithm.confirm(x, 9)
    assert check.agrees and check.n_calls == problem.calls == 9
    assert fenced.algorithm.evaluator.n_eval == 37
    np.testing.assert_allclose(check.F, bowl_means(x[None])[0], atol=1e-3)

    def shifted(X, out):
        out["F"], out["G"] = out["F"] + 0.5, 1.25 - X[:, 1]

    monkeypatch.setattr(problem, "constrain", shifted)
    check = fenced.algorithm.confirm(x)
    assert not check.agrees and check.n_surprises > 0 and "do NOT agree" in repr(check)
    np.testing.assert_allclose(check.F, bowl_means(x[None])[0] + 0.5, atol=1e-3)
    with pytest.raises(ValueError, match="one design"):
        fenced.algorithm.confirm(fenced.X)


def test_the_plot_shows_each_prediction_against_its_call(fenced):
    import matplotlib.pyplot as plt

    drawn = np.vstack([each.get_offsets() for each in plot_predictions(fenced, "f2").collections])
    assert np.array_equal(drawn[:, 0], fenced.calls.F[10:, 1])
    assert np.array_equal(drawn[-7:, 1], fenced.calls.predicted[-7:, 1])
    assert len(plot_predictions(fenced.calls).get_legend().get_texts()) == 3
    plt.close("all")
    with pytest.raises(ValueError, match="'f1', 'f2', 'g1'"):
        plot_predictions(fenced, "f3")
    with pytest.raises(TypeError, match="SurrogateNSGA2"):
        plot_predictions(fenced.F)


class Formula(Problem):
    def __init__(self, formula, n_var=1, **options):
        super().__init__(**{"n_var": n_var, "xl": 0, "xu": 1, **options})
        self.formula = formula

    def _evaluate(self, X, out, *args, load=1.0, grade="a", **kwargs):
        out.update(self.formula(*X.T, load=load, grade=grade))


def test_the_broad_valley_wins_over_the_deep_one():
    def valleys(x, **_):
        return {"F": -1.3 * np.exp(-(((x - 0.2) / 0.05) ** 2)) - np.exp(-(((x - 0.7) / 0.2) ** 2))}

    res = run(Formula(valleys), 40, perturbation=Uniform(radius=0.1))
    assert pytest.approx([0.7], abs=0.01) == res.X
    assert abs(res.F + 0.92256) < 3 * res.F_stderr < 0.005  # √π·erf(1/2)


def test_an_uncertain_parameter_under_a_tail_measure():
    world = Uncertainty(parameters={"load": stats.uniform(0, 1)})
    problem = Formula(lambda x, load, **_: {"F": np.maximum(x, 0) ** 2 + (1 - x) * load})
    res = run(problem, perturbation=world, measure=CVaR(0.8))
    assert pytest.approx([0.45], abs=0.01) == res.X  # the worst fifth of the loads averages 0.9
    assert pytest.approx([0.6975], abs=0.005) == res.F
    assert res.calls.parameters["load"].shape == (30,)


def test_scenarios_with_text_are_all_met():
    def formula(x, load, grade):
        return {"F": x, "G": load * np.where(grade == "weak", 0.3, 0.1) - x}

    cases = pd.DataFrame({"load": [1.0, 2, 4], "grade": ["weak", "weak", "strong"]})
    res = run(Formula(formula, n_ieq_constr=1), perturbation=Uncertainty(parameters=cases))
    assert 0.6 <= res.X[0] < 0.602 and res.p_feasible > 0.95


def test_integers_and_choices_stay_what_they_are():
    res = run(Mixed(), 40)
    assert {(x["n"], x["kind"]) for x in res.X} == {(0, "cheap")}
    assert np.ptp(res.F[:, 0]) > 0.9


def test_a_small_space_of_integers_ends_when_all_of_it_is_known():
    problem = Formula(lambda n, **_: {"F": (n - 4.2) ** 2}, xu=19, vtype=int)
    with pytest.warns(UserWarning, match="no real variables"):
        res = run(problem, 40, batch_size=3, perturbation=Uniform(ratio=0.1))
    assert res.X.tolist() == [4] and len(res.calls) <= 20


def test_an_equality_is_met():
    def formula(x, y, **_):
        return {"F": (x - 1) ** 2 + (y - 0.6) ** 2, "H": x + y - 1}

    res = run(Formula(formula, 2, n_eq_constr=1), perturbation=Normal(std=0.01))
    assert pytest.approx([0.7, 0.3], abs=0.01) == res.X and abs(res.X.sum() - 1) < 2e-4


def test_eight_objectives():
    angles = np.arange(8) * np.pi / 4

    def distances(x, y, **_):
        return {"F": (x[:, None] - np.cos(angles)) ** 2 + (y[:, None] - np.sin(angles)) ** 2}

    res = run(Formula(distances, 2, n_obj=8, xl=-3, xu=3), perturbation=Uniform(ratio=0.01))
    assert res.F.shape == res.F_stderr.shape == (20, 8)
    assert np.linalg.norm(res.X, axis=1).max() < 1.05  # the best designs fill the octagon
    assert res.F.min(axis=0).max() < 0.2


def test_a_region_of_failures_is_learnt_and_avoided():
    with pytest.warns(FailedEvaluationWarning):
        res = run(Crashing(), 60)
    assert 0.45 < res.X[:, 0].max() < 0.62 and res.X[:, 0].min() < 0.1
    assert np.isnan(res.calls.F[20:, 0]).mean() < 0.4


def test_a_simulator_that_always_fails_gives_no_design():
    problem = Formula(lambda x, **_: {"F": np.nan * x})
    with pytest.warns(FailedEvaluationWarning), pytest.warns(PoorResultWarning):
        res = run(problem, perturbation=Uniform(ratio=0.1))
    assert "no models" in res.warnings[1] and "no design" in res.warnings[2]
    assert res.X is None and len(res.calls) == 30


def test_constraints_that_cannot_be_met_give_no_design():
    with pytest.warns(PoorResultWarning, match="no design"):
        assert run(Impossible(), 20).X is None


def test_noise_and_a_constant_output_do_not_break_the_fit():
    rng = np.random.default_rng(0)

    def formula(x, **_):
        return {"F": (x - 0.3) ** 2 + rng.normal(0, 0.001, len(x)), "G": 0 * x - 1}

    res = run(Formula(formula, n_ieq_constr=1), 50, perturbation=Uniform(radius=0.03))
    assert pytest.approx([0.3], abs=0.02) == res.X and res.p_feasible == 1
    assert abs(res.F - (res.X - 0.3) ** 2 - 0.0003) < 3 * res.F_stderr < 0.002


def test_a_rugged_problem_gets_a_warning_that_says_what_to_do():
    problem = stock_problem("rastrigin", n_var=8)
    with pytest.warns(PoorModelWarning, match="f1 is uncertain.*confirm.*data=res.calls"):
        run(problem, 40, perturbation=Uniform(ratio=0.01))


def test_a_single_batch_cannot_be_vouched_for():
    with pytest.warns(PoorModelWarning, match="too few calls were predicted"):
        run(Bowls(), 10)


def test_the_users_model_and_repair_are_used():
    class OnGrid(Repair):
        def _do(self, problem, X, **kwargs):
            return np.round(4 * X) / 4

    quadratic = make_pipeline(PolynomialFeatures(2), LinearRegression())
    res = run(Bowls(), 20, model=quadratic, repair=OnGrid(), measure=[WorstCase(), WorstCase()])
    np.testing.assert_allclose(res.calls.predicted[10:], res.calls.F[10:], atol=1e-6)
    assert np.array_equal(4 * res.X, np.round(4 * res.X)) and not hasattr(quadratic[1], "coef_")
