"""Yield, catalogues, joint bounds and rare rows on the models, against closed forms and counts."""

import itertools

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from pymoo_robust import (
    Catalogue,
    MVaR,
    Normal,
    Reliability,
    Simulator,
    Uncertainty,
    Uniform,
    Yield,
)
from tests.algorithms.surrogate.cases import run
from tests.algorithms.surrogate.test_results import Formula

pytestmark = pytest.mark.filterwarnings("error::pymoo_robust.PoorResultWarning")

E12 = Catalogue.series("E12", 1, 10)


def test_the_best_pair_of_parts_is_found_at_each_price():
    calls = []

    def product(a, b, drift):
        calls.append(drift)
        return {"p": a * b * (1 + drift)}

    problem = Simulator(
        product,
        {"a": E12, "b": E12, "tol": Catalogue([0.02, 0.05, 0.1])},
        parameters={"drift": 0.0},
        formulas={"price": lambda tol: 1 / tol},
        minimize=["price"],
        limits={"p": (12.6, 13.6)},
    )
    parts = Uniform(ratio={"a": "tol"}, multiplicative=True, boundary="extend")
    world = Uncertainty(parts, corners=[{"drift": -0.01}, {"drift": 0.01}])
    res = run(problem, perturbation=world, constraints=Yield())

    def exact(p, tol):
        low, high = np.maximum(12.6 / 0.99 / p, 1 - tol), np.minimum(13.6 / 1.01 / p, 1 + tol)
        return np.maximum(high - low, 0) / (2 * tol)

    products = np.prod(list(itertools.product(E12.values, repeat=2)), axis=1)
    found = res.to_frame()
    true = exact(found.a * found.b, found.tol)
    assert found.tol.tolist() == [0.1, 0.05, 0.02] and len(calls) == 30
    np.testing.assert_allclose(true, [exact(products, t).max() for t in found.tol], atol=0.01)
    assert (np.abs(found["yield"] - true) <= 3 * found.yield_stderr).all()


def test_without_an_objective_the_design_is_centred_even_where_every_build_passes():
    problem = Simulator(lambda x: {"y": 2 * x + 1}, {"x": (0, 10)}, limits={"y": (4, 12)})
    res = run(problem, 20, perturbation=Uniform(radius=0.2), constraints=Yield(at_least=0.99))
    assert pytest.approx([3.5], abs=0.05) == res.X and res.F[0] < 1e-9 and res.verdict == "met"


def test_a_continuous_tolerance_is_as_wide_as_the_allowed_scrap_lets_it_be():
    problem = Simulator(
        lambda x: {"y": x**2},
        {"x": (1, 5), "sigma": (0.01, 1)},
        maximize=["sigma"],
        limits={"y": (4, 16)},
    )
    target = Reliability(p_fail=0.05, joint=True)
    scatter = Normal(std={"x": "sigma"}, boundary="extend")
    res = run(problem, 20, perturbation=scatter, constraints=target)
    assert pytest.approx([3, 1 / stats.norm.isf(0.025)], rel=0.02) == res.X and res.meets_target


def test_joint_bounds_hold_for_the_stated_share_of_builds():
    def formula(x, y, **_):
        return {"F": np.column_stack([x, y]), "G": 1 - x - y}

    scatter = Normal(std=0.05, boundary="extend")
    problem = Formula(formula, 2, n_obj=2, n_ieq_constr=1)
    res = run(problem, 20, pop_size=10, perturbation=scatter, measure=MVaR(0.8))
    builds = res.X[:, None] + 0.05 * np.random.default_rng(0).standard_normal((20_000, 2))
    shares = ((builds <= res.F[:, None]).all(axis=2) & (builds.sum(axis=2) >= 1)).mean(axis=1)
    assert len(shares) > 5 and np.ptp(res.F[:, 0]) > 0.7
    np.testing.assert_allclose(shares, 0.8, atol=0.02)


@pytest.mark.filterwarnings("ignore::pymoo_robust.PoorModelWarning")
@pytest.mark.parametrize("constraints", [None, Reliability(p_fail=2e-5)], ids=str)
def test_five_rows_of_ice_in_ten_years_are_called_and_met(constraints):
    hours = pd.DataFrame({"load": np.random.default_rng(0).random(87_600), "grade": "dry"})
    hours.loc[5000:5004, "grade"] = "ice"

    def formula(x, load, grade):
        return {"F": x, "G": 0.2 * load + 0.5 * (grade == "ice") - x}

    world = Uncertainty(parameters=hours)
    res = run(Formula(formula, n_ieq_constr=1), perturbation=world, constraints=constraints)
    needs = np.sort(0.2 * hours.load + 0.5 * (hours.grade == "ice"))
    assert "ice" in res.calls.parameters["grade"]
    assert needs[-2 if constraints else -1] <= res.X[0] < 0.75
