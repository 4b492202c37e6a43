"""Rows of long tables that sampling would miss."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pymoo.core.problem import Problem
from scipy.special import ndtr

from pymoo_robust import Measured, Normal, Uncertainty, failure_probability, sensitivity
from pymoo_robust.evaluation.sampler import Sampler
from pymoo_robust.reliability.notable_rows import notable_moves, notable_rows
from tests.reliability_problems import weather_table

WEATHER = weather_table()
IS_ICY = (WEATHER["weather"] == "ice").to_numpy()
SCATTER = Normal(std=0.1, boundary="extend")


class Mast(Problem):
    def __init__(self, demand):
        super().__init__(n_var=1, n_ieq_constr=1, xl=0, xu=10)
        self.demand = demand

    def _evaluate(self, X, out, *args, weather="dry", wind=0.0, **kwargs):
        out["F"] = out["G"] = self.demand(weather, wind) - X[:, 0]


def test_rare_labels_come_first_and_then_the_extremes():
    columns = {name: column.to_numpy() for name, column in WEATHER.items()}
    rows = notable_rows(columns, np.ones(len(WEATHER)), 40)
    assert IS_ICY[rows[0]] and set(columns["weather"][rows[:3]]) == {"ice", "dry", "wet"}
    assert rows[3:5].tolist() == [columns["wind"].argmax(), columns["wind"].argmin()]
    assert IS_ICY[rows].sum() == 5


@settings(max_examples=25, deadline=None, derandomize=True)
@given(st.integers(0, 10**6), st.integers(1, 200), st.integers(0, 60))
def test_no_row_comes_twice_and_room_permitting_none_is_left_out(seed, n_rows, limit):
    rng = np.random.default_rng(seed)
    labels = rng.choice(list("abc"), n_rows, p=[0.9, 0.09, 0.01]).astype(object)
    codes, loads = rng.poisson(0.3, n_rows), rng.normal(size=n_rows)
    rows = notable_rows([labels, codes, loads, np.ones(n_rows)], 0.1 + rng.random(n_rows), limit)
    assert len(set(rows)) == len(rows) <= limit
    if limit >= 15:
        assert set(labels[rows]) == set(labels) and set(codes[rows]) == set(codes)
        assert np.ptp(loads[rows]) == np.ptp(loads)


def test_the_moves_visit_both_tables():
    errors = np.random.default_rng(0).normal(size=(300, 1))
    inputs = Sampler(Mast(None), Uncertainty(Measured(errors), parameters=WEATHER[:50])).inputs
    moves = notable_moves(inputs, 4)
    assert moves[:2, 0].tolist() == [errors.max(), errors.min()]
    assert inputs.parameter_values(1, moves[None])["wind"].max() == WEATHER["wind"][:50].max()
    assert notable_moves(Sampler(Mast(None), SCATTER).inputs, 4).shape == (0, 1)


DEMANDS = {
    "label": (WEATHER, lambda weather, wind: 0.1 * wind + 6.0 * (weather == "ice")),
    "code": (
        WEATHER.assign(weather=np.where(IS_ICY, 1, 2 * (WEATHER["weather"] == "wet"))),
        lambda weather, wind: 9.0 * (weather == 1),
    ),
    "one of the label's rows": (
        WEATHER,
        lambda weather, wind: 9.0 * ((weather == "ice") & (wind == 7)),
    ),
    "extreme": (WEATHER, lambda weather, wind: 9.0 * (wind == WEATHER["wind"].min())),
}


@pytest.mark.parametrize("kind", DEMANDS)
def test_a_failure_in_a_few_of_87600_rows_is_measured(kind):
    table, demand = DEMANDS[kind]
    truth = ndtr((demand(table["weather"], table["wind"]) - 5) / 0.1).mean()
    rates = failure_probability(
        Mast(demand), [5.0], Uncertainty(SCATTER, parameters=table), n_calls=4000
    )
    assert rates.p_fail == pytest.approx(truth, rel=0.15)
    assert rates.p_fail_low <= truth <= rates.p_fail_high < 1.5 * truth


def test_the_interval_allows_for_rows_like_one_that_took_the_ranking_by_surprise():
    def resonance(weather, wind):
        return 0.1 * wind + 9.0 * (np.abs(wind - 7) < 0.005)

    truth = np.mean(resonance(None, WEATHER["wind"]) > 5)
    rates = failure_probability(Mast(resonance), [5.0], Uncertainty(SCATTER, parameters=WEATHER))
    assert rates.p_fail_low <= truth <= rates.p_fail_high < 6 * truth


def test_the_interval_allows_for_labels_that_were_not_called():
    sites = pd.DataFrame({"weather": [f"site {k}" for k in range(5000)]})
    problem = Mast(lambda weather, wind: 9.0 * (weather == "site 4000"))
    rates = failure_probability(
        problem, [5.0], Uncertainty(SCATTER, parameters=sites), n_calls=2000
    )
    assert rates.p_fail < 1 / 5000 < rates.p_fail_high < 0.02


def test_a_rare_label_has_its_share_of_the_variance():
    problem = Mast(lambda weather, wind: 20.0 * (weather == "ice"))
    found = sensitivity(problem, [5.0], Uncertainty(SCATTER, parameters=WEATHER))
    variances = np.array([0.01, np.var(20.0 * IS_ICY)])
    assert found.total[0, 0] == pytest.approx(variances / variances.sum(), abs=0.04)
    assert found.first_order[0, 0] == pytest.approx(variances / variances.sum(), abs=0.06)
    assert found.std[0, 0] == pytest.approx(np.sqrt(variances.sum()), rel=0.05)
