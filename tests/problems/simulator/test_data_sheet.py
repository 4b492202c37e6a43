"""What a Simulator makes of responses, formulas and limits, against hand-worked values."""

import copy
import pickle

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pymoo.core.variable import Binary, Choice, Integer

from pymoo_robust import Catalogue, Log, Simulator
from pymoo_robust.evaluation.calling import Request
from pymoo_robust.uncertainty.inputs import Points

NAN = np.nan
E24 = Catalogue.series("E24", 1e2, 1e4).values
E96 = Catalogue.series("E96", 1e2, 1e4).values


def plate(calls=None, **changes):
    def solve(w, t, load):
        if calls is not None:
            calls.append((w, t, load))
        return {"stress": [load / (w * t), load / t], "f0": 10 * t, "status": "fine"}

    settings = {
        "parameters": {"load": 12.0},
        "formulas": {"area": lambda w, t: w * t, "cost": lambda area, grade: area / grade},
        "minimize": ["cost"],
        "maximize": ["f0"],
        "limits": {"stress": (1, 10), "f0": (15, None), "area": (None, 12)},
    }
    variables = {"w": (1, 5), "t": Log(1, 10), "grade": Catalogue([1, 2, 4])}
    return Simulator(solve, variables, **(settings | changes))


def answer(sim, X, designs=None, **parameters):
    designs = None if designs is None else np.array(designs, dtype=float)
    return sim.answer(Request(Points(np.array(X), parameters, designs)))


def test_outputs_have_the_users_names_signs_and_units():
    sim = plate()
    sheet = sim.data_sheet
    assert sheet.names == ("cost", "f0", "stress ≥ 1", "stress ≤ 10", "f0 ≥ 15", "area ≤ 12")
    assert sheet.responses == ("f0", "stress") and sheet.signs.tolist() == [1, -1]
    assert sheet.is_known.tolist() == [True, False, False, False, False, True]
    assert sheet.direct == {
        1: ("f0", -1, 0),
        2: ("stress", -1, 1),
        3: ("stress", 1, 10),
        4: ("f0", -1, 15),
    }
    assert [sheet.takes(name) for name in ("w", "grade", "load")] == [True, False, True]
    F, G = sim.evaluate([3, 2, 2])
    assert F.tolist() == [3, -20] and G.tolist() == [1 - 2, 6 - 10, 15 - 20, 6 - 12]
    assert sim.evaluate([3, 2, 2], load=24)[1][1] == 12 - 10


def test_designs_may_be_arrays_dicts_or_tables():
    sim, design = plate(), {"grade": 2, "t": 2, "w": 3}
    for X in (design, pd.Series(design)):
        assert sim.evaluate(X)[0].tolist() == [3, -20]
    for X in ([design], pd.DataFrame([design]), [[3, 2, 2]]):
        assert sim.evaluate(X)[0].tolist() == [[3, -20]]
    assert sim.to_frame([3, 2, 2.2]).to_dict("records") == [design | {"area": 6, "cost": 3}]


def test_designs_are_snapped_and_builds_are_not():
    assert plate().evaluate([3, 2, 2.4])[0][0] == 3
    assert answer(plate(), [[3, 2, 2.4]]).values[0, 0] == 2.5


def test_no_call_is_made_where_a_known_limit_is_broken():
    calls = []
    result = answer(plate(calls), [[5, 4, 1], [3, 2, 1]])
    assert calls == [(3, 2, 12)] and result.skipped.tolist() == [True, False]
    np.testing.assert_equal(result.values[0], [20, NAN, NAN, NAN, NAN, 8])
    assert result.reasons == [None, None]


@settings(derandomize=True, max_examples=25, deadline=None)
@given(st.lists(st.tuples(*[st.floats(1, 5)] * 3), min_size=1, max_size=5))
def test_kept_responses_give_the_same_outputs_without_a_call(rows):
    sim, points = plate(), Points(np.array(rows))
    first = sim.answer(Request(points))
    np.testing.assert_equal(sim.answer_from(points, first.others), first.values)
    assert sim.skipped_at(points).tolist() == [w * t > 12 for w, t, _ in rows]


@pytest.mark.parametrize("gap", [{}, {"b": None}, {"b": NAN}, {"b": np.inf}])
def test_a_missing_response_loses_only_what_needs_it(gap):
    sim = Simulator(
        lambda x: {"a": x, **(gap if x < 0.5 else {"b": [x, 2 * x]})},
        {"x": (0, 1)},
        formulas={"high": lambda b: np.where(b[:, 1] > 1, 1, 0)},
        minimize=["a", "high"],
    )
    result = answer(sim, [[0.25], [0.75]])
    np.testing.assert_equal(result.values, [[0.25, NAN], [0.75, 1]])
    assert result.reasons == [None, None]
    np.testing.assert_equal(answer(sim, [[0.25]]).values, [[0.25, NAN]])


def test_integers_choices_and_flags_arrive_as_what_they_are():
    seen = []

    def solve(**inputs):
        seen.append(inputs)
        return {"y": 1.0}

    sim = Simulator(
        solve,
        {"n": Integer(bounds=(0, 2)), "alloy": Choice(options=["steel", "brass"]), "rib": Binary()},
        parameters={"mesh": "fine"},
        formulas={"cost": lambda n, alloy, rib: np.array([1, 2, 4])[n] + (alloy == "brass") + ~rib},
        minimize=["cost", "y"],
    )
    assert sim.evaluate({"n": 1.8, "alloy": "brass", "rib": False}).tolist() == [6, 1]
    assert repr(seen) == "[{'n': 2, 'alloy': 'brass', 'rib': False, 'mesh': 'fine'}]"


def test_a_function_may_take_a_formula_whose_inputs_then_count_as_its_own():
    sim = Simulator(
        lambda area: {"y": area + 1},
        {"w": (1, 5), "grade": (1, 2)},
        formulas={"area": lambda w: w * w, "cost": lambda grade: grade},
        minimize=["y", "cost"],
    )
    assert sim.evaluate([3, 1]).tolist() == [10, 1]
    assert sim.data_sheet.takes("w") and not sim.data_sheet.takes("grade")
    assert list(sim.call_settings()["formulas"]) == ["area"]


def test_formulas_see_builds_unless_they_ask_for_the_design():
    formulas = {"price": lambda w_nominal: w_nominal, "built": lambda w: w}
    sim = plate(formulas=formulas, minimize=["price", "built"], limits=None)
    assert answer(sim, [[3.1, 2, 1]], [[3, 2, 1]]).values[0, :2].tolist() == [3, 3.1]


def test_a_formula_of_the_design_is_worked_out_once_for_all_its_builds():
    lengths = []

    def price(w_nominal, grade):
        lengths.append(len(grade))
        return w_nominal / grade

    sheet = plate(formulas={"cost": price}, limits=None).data_sheet
    designs = np.repeat([[3.0, 2, 1], [3, 2, 4], [5, 2, 4]], [1000, 1, 2000], axis=0)
    builds = designs + np.linspace([0, 0, 0], [0.1, 0.1, 0], len(designs))
    cost = sheet.compute(builds, {}, {}, designs)[:, 0]
    assert lengths[-1] == 3 and cost.tolist() == (designs[:, 0] / designs[:, 2]).tolist()


def distance(R):
    return np.abs(R[:, None] / E24 - 1).min(axis=1)


@pytest.mark.parametrize(
    ("rule", "limit", "is_for_design"),
    [
        (lambda R1: np.isin(R1, E24), (1, None), True),
        (lambda R1, R2, tol: (tol == 0.01) | np.isin(R1, E24) & np.isin(R2, E24), (1, 1), True),
        (lambda R1, tol: np.where(tol > 0.015, distance(R1), 0), (None, 1e-6), True),
        (lambda R1, R2: np.maximum(distance(R1), distance(R2)), (None, 1e-3), True),
        (lambda R1, R2: R1 - R2, (0, 0), True),
        (lambda R1, R2: R1 / R2, (0.999, 1.001), False),
        (lambda R1, R2: R1 / R2, (1, None), False),
        (lambda R1, R2: R1 + R2, (None, 2000), False),
    ],
)
def test_a_rule_about_listed_values_is_judged_on_the_design(rule, limit, is_for_design):
    stock = Catalogue(np.union1d(E24, E96))
    variables = {"R1": stock, "R2": stock, "tol": Catalogue([0.01, 0.05])}
    sim = Simulator(None, variables, formulas={"rule": rule}, limits={"rule": limit})
    G = answer(sim, [[990, 1030, 0.05]], [[1000, 1000, 0.05]]).values
    assert (G <= 0).all() == is_for_design
    assert (
        answer(sim, [[1000, 1000, 0.05]], [[1020, 1050, 0.05]]).values > 0
    ).any() == is_for_design


def test_lambdas_survive_plain_pickle_and_copies_share_the_function():
    calls = []
    sim = plate(calls)
    loaded = pickle.loads(pickle.dumps(sim))
    assert loaded.evaluate([3, 2, 2])[0].tolist() == [3, -20]
    assert loaded.design_space.quantity("cost", np.array([[3.0, 2, 2]])).tolist() == [3]
    copy.deepcopy(sim).evaluate([3, 2, 2])
    assert len(calls) == 1


def test_formulas_are_quiet_and_cannot_change_their_inputs():
    sim = plate(formulas={"cost": lambda w: np.log(w - 2)}, limits=None)
    assert np.isnan(sim.evaluate([1, 1, 1])[0])
    with pytest.raises(ValueError, match="read-only"):
        plate(formulas={"cost": lambda w: np.negative(w, out=w)}, limits=None)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"limits": {"f0": (20, 10)}}, "'f0' is reversed"),
        ({"limits": {"f0": 20}}, r"must be \(low, high\)"),
        ({"limits": {"f0": (None, None)}}, "needs a finite bound"),
        ({"limits": {"f0": (NAN, 1)}}, "no NaN"),
        ({"minimize": ["cots"]}, "Did you mean 'cost'"),
        ({"minimize": ["f0"]}, "stands twice"),
        ({"minimize": (), "maximize": (), "limits": None}, "needs a name"),
        ({"parameters": {"laod": 1}}, "takes 'load'.*Did you mean 'laod'"),
        ({"parameters": {"load": 1, "w": 2}}, "'w' is more than one"),
        ({"parameters": {"load": (1, 2)}}, "nominal value"),
        ({"formulas": {"cost": lambda area: area, "area": lambda cost: cost}}, "cycle"),
        ({"formulas": {"cost": lambda Grade: Grade}}, "Did you mean 'grade'"),
        ({"formulas": {"cost": lambda w_nomial: w_nomial}}, "Did you mean 'w_nominal'"),
        ({"formulas": {"cost": lambda grade: {1: 5}[grade]}}, "whole arrays"),
        ({"formulas": {"cost": lambda w, t: np.max([w, t])}}, "one row for each"),
        ({"formulas": {"cost": np.sqrt}}, "by name"),
        ({"formulas": {"cost": 3}}, "callable"),
    ],
)
def test_a_slip_is_an_error_before_any_call(changes, message):
    with pytest.raises((TypeError, ValueError), match=message):
        plate(**changes)


@pytest.mark.parametrize("bad", [(2, 1), (0, np.inf), [1, 2, 5], 3, Integer(), Choice(options=[])])
def test_a_bad_variable_is_named(bad):
    with pytest.raises((TypeError, ValueError), match="the variable 'x'"):
        Simulator(None, {"x": bad}, minimize="y")


def test_a_parameter_that_nothing_takes_is_not_ignored_in_silence():
    with pytest.raises(ValueError, match="Did you mean 'temp'"):
        Simulator(lambda x, temp=27: {}, {"x": (0, 1)}, parameters={"Temp": 85}, minimize="y")
    with pytest.warns(UserWarning, match="no effect"):
        plate(parameters={"load": 1, "wind": 2})
    with pytest.raises(ValueError, match="Did you mean 'load'"):
        plate().evaluate([3, 2, 2], laod=1)


@pytest.mark.parametrize(
    ("returned", "message"),
    [
        (lambda x: x, "dict of responses"),
        (lambda x: {"y": "high"}, "'y' must be a real number"),
        (lambda x: {"y": 1j}, "complex"),
        (lambda x: {"y": [1, 2]}, "vector of 2"),
        (lambda x: {"y": [1.0] * int(x)}, r"lengths \[1, 2, 3\]"),
    ],
)
def test_a_response_of_the_wrong_kind_is_named(returned, message):
    with pytest.raises((TypeError, ValueError), match=message):
        Simulator(returned, {"x": (2, 3)}, minimize="y").evaluate([[1], [3], [2]])
