"""A Simulator in whole runs."""

import pickle
from concurrent.futures import ProcessPoolExecutor

import numpy as np
import pytest
from pymoo.algorithms.moo.nsga2 import NSGA2
from pymoo.algorithms.soo.nonconvex.ga import GA
from pymoo.core.mixed import MixedVariableGA
from pymoo.core.variable import Choice, Integer
from pymoo.optimize import minimize

from pymoo_robust import Catalogue, FailedEvaluationWarning, Log, Simulator
from pymoo_robust.evaluation.calling import Request
from pymoo_robust.uncertainty.inputs import Points

GAUGES = Catalogue.steps(1, 5, 0.5)


def respond(w, t, n, load):
    # pymoo has its own H and rank.
    return {"H": load / (w * t * n), "rank": 0 * w, "stiffness": w * t**3}


def springs(calls=None, extra=(), **options):
    def solve(w, t, n, load):
        if calls is not None:
            calls.append((w, t, n))
        return respond(w, t, n, load)

    return Simulator(
        solve,
        {"w": Log(1, 20), "t": GAUGES, "n": Integer(bounds=(1, 3)), **dict(extra)},
        parameters={"load": 20.0},
        formulas={"area": lambda w, t: w * t, "mass": lambda area, n: area * n},
        limits={"H": (None, 2), "area": (None, 40)},
        **({"minimize": "mass", "maximize": "stiffness"} | options),
    )


def test_stock_nsga2_returns_listed_designs_by_name_and_sign():
    calls = []
    sim = springs(calls)
    res = pickle.loads(pickle.dumps(minimize(sim, NSGA2(12), ("n_gen", 6), seed=1)))
    assert np.isin(res.X[:, 1], GAUGES.values).all() and (res.X[:, 2] % 1 == 0).all()
    assert all(w * t <= 40 and t in GAUGES.values for w, t, _ in calls)
    table = sim.to_frame(res)
    assert list(table) == ["w", "t", "n", "mass", "stiffness", "area"] and len(table) > 3
    np.testing.assert_allclose(table.stiffness, table.w * table.t**3)
    assert table.mass.min() >= 10


@pytest.mark.parametrize("extra", [{}, {"finish": Choice(options=["bare", "painted"])}])
def test_stock_mixed_variable_ga_runs(extra):
    sim = springs(extra=extra, maximize=())
    res = minimize(sim, MixedVariableGA(12), ("n_gen", 8), seed=1)
    assert res.X["t"] in GAUGES.values and 10 <= res.F[0] < 13
    assert sim.to_frame(res).mass.tolist() == res.F.tolist()


def test_a_known_limit_leads_the_search_to_where_calls_are_made():
    sim = Simulator(
        lambda x, y: {"sum": x + y, "left": x},
        {"x": (0, 1), "y": (0, 1)},
        formulas={"distance": lambda x, y: np.hypot(x - 0.7, y - 0.2)},
        minimize="sum",
        limits={"distance": (None, 0.02), "left": (0.7, None)},
    )
    res = minimize(sim, GA(15), ("n_gen", 25), seed=1)
    assert res.F[0] == pytest.approx(0.88, abs=0.02)


def test_failed_calls_rank_last_with_one_warning():
    sim = Simulator(lambda x: {"y": x if x > 0.5 else np.nan}, {"x": (0, 1)}, minimize="y")
    with pytest.warns(FailedEvaluationWarning, match="returned no value") as caught:
        res = minimize(sim, GA(10), ("n_gen", 8), seed=1)
    assert len(caught) == 1 and 0.5 < res.F[0] < 0.55


def test_a_result_without_a_feasible_design_gives_an_empty_table():
    sim = Simulator(lambda x: {"y": x}, {"x": (0, 1)}, minimize="y", limits={"y": (2, None)})
    table = sim.to_frame(minimize(sim, GA(4), ("n_gen", 1), seed=1))
    assert table.empty and list(table) == ["x", "y"]


def test_serial_parallel_and_vectorised_calls_agree():
    X = np.random.default_rng(1).uniform(1, [20, 5, 3], (30, 3))
    expected = np.hstack(springs().evaluate(X))
    np.testing.assert_allclose(np.hstack(springs(vectorized=True).evaluate(X)), expected)
    with ProcessPoolExecutor(2) as pool:
        sim = springs(elementwise_runner=pool.map)
        found = sim.evaluate(X)
    np.testing.assert_equal(pickle.loads(pickle.dumps(sim)).evaluate(X), found)
    np.testing.assert_equal(np.hstack(found), expected)


@pytest.mark.parametrize("vectorized", [False, True])
def test_a_caught_exception_loses_only_its_own_point(vectorized):
    def solve(x):
        if np.any(x > 0.5):
            raise TimeoutError("no licence")
        return {"y": x}

    sim = Simulator(solve, {"x": (0, 1)}, minimize="y", vectorized=vectorized)
    points = Points(np.array([[0.25], [0.75]]))
    answer = sim.answer(Request(points, catch=(TimeoutError,), attempt=1))
    np.testing.assert_equal(answer.values, [[0.25], [np.nan]])
    assert answer.reasons == [None, "TimeoutError('no licence')"]
    with pytest.raises(TimeoutError):
        sim.answer(Request(points))
