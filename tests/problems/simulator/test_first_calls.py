"""A simulator that does not work stops the run early, and one that works in part does not."""

import pickle
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

from pymoo_robust import Simulator
from pymoo_robust.evaluation.calling import Request
from pymoo_robust.uncertainty.inputs import Points

X = np.random.default_rng(1).random((60, 2))


def counted(responses, name="stress", **options):
    calls = []

    def solve(a, b):
        calls.append(a)
        return responses(a)

    return Simulator(solve, {"a": (0, 1), "b": (0, 1)}, minimize=name, **options), calls


@pytest.mark.parametrize(
    ("name", "most"), [("stres", 1), ("Stress", 1), ("stross", 1), ("stress_max", 10)]
)
def test_a_misspelt_response_is_found_with_the_nearest_name(name, most):
    sim, calls = counted(lambda a: {"mass": a, "stress": a}, name)
    with pytest.raises(ValueError, match=f"'{name}'. Did you mean 'stress'"):
        sim.evaluate(X)
    assert len(calls) <= most


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"minimize": "fo"}, "Did you mean 'f0'"),
        ({"minimize": "c", "formulas": {"c": lambda widht: widht}}, "Did you mean 'width'"),
        ({"minimize": "c", "formulas": {"c": lambda f0: f0[:, 1]}}, "the formula 'c' raised"),
    ],
)
def test_a_slip_that_needs_a_call_to_show_costs_one(options, message):
    calls = []

    def solve(width, height):
        calls.append(width)
        return {"f0": width}

    with pytest.raises(ValueError, match=message):
        Simulator(solve, {"width": (0, 1), "height": (0, 1)}, **options).evaluate(X)
    assert len(calls) == 1


@pytest.mark.parametrize("sibling", ["stress_y", "stress_x2", "mass"])
def test_a_response_may_be_missing_from_the_first_call(sibling):
    sim, _ = counted(lambda a: {sibling: a} | ({"stress_x": a} if a > 0.5 else {}), "stress_x")
    np.testing.assert_equal(sim.evaluate([[0.2, 0], [0.7, 0]]), [[np.nan], [0.7]])


def test_ten_failures_stop_a_batch_and_the_count_then_begins_anew():
    sim, calls = counted(lambda a: None)
    for n_calls in (10, 20):
        with pytest.raises(RuntimeError, match="first 10 calls"):
            sim.evaluate(X)
        assert len(calls) == n_calls


def test_they_stop_a_parallel_batch_too():
    with ThreadPoolExecutor(4) as pool:
        sim, calls = counted(lambda a: None, elementwise_runner=pool.map)
        with pytest.raises(RuntimeError, match="all failed"):
            sim.evaluate(X)
    assert len(calls) == 16


def test_calls_of_copies_in_other_processes_count_once_each():
    sim, _ = counted(lambda a: None)
    with pytest.raises(RuntimeError, match="first 10 calls"):
        for x in X:
            request = Request(Points(x[None]))
            answer = pickle.loads(pickle.dumps(sim)).answer(request)
            sim.observe(request, answer)
            sim.observe(request, answer)


def test_a_batch_that_begins_in_a_bad_region_goes_on():
    sim, calls = counted(lambda a: {"stress": a} if a > 0.8 else None)
    ordered = X[X[:, 0].argsort()]
    expected = np.where(ordered[:, 0] > 0.8, ordered[:, 0], np.nan)
    np.testing.assert_equal(sim.evaluate(ordered)[:, 0], expected)
    assert len(calls) == len(X)


def test_the_builds_of_one_bad_design_do_not_stop_the_run():
    sim, calls = counted(lambda a: None)
    for x in 0.2 + 0.1 * X:
        sim.evaluate(x)
    assert len(calls) == len(X)
    with pytest.raises(RuntimeError, match="first 200 calls"):
        sim.evaluate(np.linspace([0.1, 0.1], [0.2, 0.2], 500))


def test_a_function_that_says_nan_or_has_worked_once_is_never_stopped():
    assert np.isnan(counted(lambda a: {"stress": np.nan})[0].evaluate(X)).all()
    sim, _ = counted(lambda a: None)
    sim.answer_from(Points(X[:1]), {"stress": np.ones(1)})
    assert np.isnan(sim.evaluate(X)).all()
