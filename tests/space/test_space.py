"""The one map between a problem's variables, their labels and the unit cube."""

import pickle
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays
from pymoo.core.problem import Problem
from pymoo.core.variable import Binary, Choice, Integer, Real

from pymoo_robust.space.designs import checked_designs
from pymoo_robust.space.labels import did_you_mean
from pymoo_robust.space.space import Space
from pymoo_robust.space.variables import Catalogue, Log

VARIABLES = {
    "t": Real(bounds=(2, 6)),
    "R": Log(10, 1000),
    "bolt": Catalogue([4, 6, 12]),
    "C": Catalogue([1, 4, 100]),
    "n": Integer(bounds=(1, 3)),
    "grade": Choice(options=[0.01, 0.05, 0.1]),
    "oil": Choice(options=["304", None]),
    "wet": Binary(),
    "fixed": Real(bounds=(7, 7)),
}
MIXED = Space.of(Problem(vars=VARIABLES))
PLAIN = Space.of(Problem(n_var=3, xl=0, xu=10))


def area(X):
    return X[:, 0] * X[:, 1]


NAMED = Space(
    np.array([2.0, 4]),
    np.array([6.0, 12]),
    np.ones(2, bool),
    None,
    {name: VARIABLES[name] for name in ("t", "bolt")},
    formulas={"area": area},
)


def test_each_kind_has_its_own_scale():
    X = np.array([[3.0, 100, 6, 10, 2, 2, 1, 0, 7]])
    unit = [[0.25, 0.5, 0.25, 0.5, 0.5, 1, 1, 0, 0]]
    np.testing.assert_allclose(MIXED.to_unit(X), unit)
    np.testing.assert_allclose(MIXED.from_unit(np.array(unit)), X)


def test_snap_takes_the_nearest_design_on_each_scale():
    X = np.array([[9, 1, 8.9, 19, 2.4, 0.6, -1, 0.7, 8], [3, 50, 9.1, 21, 9, 5, 0.6, 0.2, 7]])
    assert MIXED.snap(X).tolist() == [[6, 10, 6, 4, 2, 1, 0, 1, 7], [3, 50, 12, 100, 3, 2, 1, 0, 7]]


def test_whole_values_get_equal_parts_of_the_cube():
    X = MIXED.at(np.repeat((np.arange(60)[:, None] + 0.5) / 60, MIXED.n_var, axis=1))
    counts = [np.unique(X[:, i], return_counts=True)[1].tolist() for i in (4, 5, 6, 7)]
    assert counts == [[20] * 3, [20] * 3, [30] * 2, [30] * 2]


@given(arrays(float, (3, len(VARIABLES)), elements=st.floats(0, 1)))
@settings(max_examples=25, deadline=None, derandomize=True)
def test_every_point_of_the_cube_is_a_design(unit):
    X = MIXED.at(unit)
    designs = checked_designs(MIXED.from_numbers(X), MIXED)
    assert np.array_equal(MIXED.to_numbers(designs), X) and np.array_equal(MIXED.snap(X), X)
    np.testing.assert_allclose(MIXED.from_unit(MIXED.to_unit(X)), X, atol=1e-12)


def test_numbers_become_the_problems_own_types():
    (x,) = MIXED.from_numbers(np.array([[3.0, 100, 6, 4, 2, 1, 1, 1, 7]]))
    assert repr(list(x.values())) == "[3.0, 100.0, 6.0, 4.0, 2, 0.05, None, True, 7.0]"
    for vtype in (int, bool, float):
        space = Space.of(Problem(n_var=2, xl=0, xu=1, vtype=vtype))
        assert space.from_numbers(np.array([[0.0, 1]])).dtype == vtype


def test_a_quantity_is_a_value_and_never_an_index():
    X = MIXED.at(np.repeat([[0.0], [0.5], [1.0]], MIXED.n_var, axis=1))
    assert MIXED.quantity("grade", X).tolist() == [0.01, 0.05, 0.1]
    assert PLAIN.quantity("x2", np.array([[1.0, 2, 3]])).tolist() == [2]
    assert pickle.loads(pickle.dumps(NAMED)).quantity("area", np.array([[3.0, 4]])).tolist() == [12]
    with pytest.raises(ValueError, match="'oil' has no numeric value"):
        MIXED.quantity("oil", X)
    with pytest.raises(ValueError, match="did you mean 'area'"):
        NAMED.quantity("aera", X)
    assert did_you_mean("length", NAMED.names) == ""


ROW = {"note": "a", "bolt": 5.0, "t": 3.0}  # 5 is not in the catalogue


@pytest.mark.parametrize(
    "designs",
    [
        ROW,
        [ROW],
        np.array([ROW]),
        pd.Series(ROW),
        [pd.Series(ROW)],
        pd.DataFrame([ROW]),
        pd.DataFrame([ROW]).convert_dtypes(),
        {"T [mm]": 3, "Bolt": 5},
        [3, 5],
    ],
)
def test_a_space_with_names_takes_designs_in_every_form(designs):
    X = checked_designs(designs, NAMED)
    assert X.tolist() == [[3, 5]] and X.dtype == float


def test_designs_come_back_from_a_file(tmp_path):
    X = MIXED.at(np.random.default_rng(0).random((8, MIXED.n_var)))
    pd.DataFrame(MIXED.to_cells(X)).assign(f1=np.nan).to_csv(path := tmp_path / "designs.csv")
    for designs in (path, str(path), pd.read_csv(path), pd.read_csv(path).convert_dtypes()):
        np.testing.assert_allclose(MIXED.to_numbers(checked_designs(designs, MIXED)), X, 1e-14)
    path.write_text("t;bolt\n3,5;6\n4;M6\n")
    with pytest.raises(ValueError, match="designs.csv.*'M6' in row 3, column 'bolt'"):
        checked_designs(path, NAMED)


@pytest.mark.parametrize(
    ("labels", "positions"),
    [
        (["X3", "X1", "X2"], [2, 0, 1]),
        (["x3", "x1"], [2, 0]),
        (["x2", "x0", "x1"], [2, 0, 1]),
        ([2, 0, 1], [2, 0, 1]),
        ([3, 1, 2], [2, 0, 1]),
        (["c", "a", "b"], [0, 1, 2]),
    ],
)
def test_labels_of_a_problem_without_names(labels, positions):
    assert PLAIN.positions(labels, "std") == positions
    if len(labels) == 3:
        assert checked_designs(pd.DataFrame([positions], columns=labels), PLAIN).tolist() == [
            [0, 1, 2]
        ]


@pytest.mark.parametrize(
    "labels",
    [["Unnamed: 0", "x1", "x3"], ["Unnamed: 0", "a", "b"], ["x3", "b", "x1"], ["x1", "X1", "x2"]],
)
def test_nothing_is_taken_by_position_where_labels_match_in_part(labels):
    with pytest.raises(ValueError, match="std names"):
        PLAIN.positions(labels, "std")
    with pytest.raises(ValueError, match="X (lacks|has)"):
        checked_designs(pd.DataFrame([[1, 2, 3]], columns=labels), PLAIN)


def test_names_that_differ_only_in_case_are_kept_apart():
    space = replace(NAMED, named={"T": Real(), "t": Real()})
    assert space.positions(["t [mm]", "T [K]"], "std") == [1, 0]
    assert space.labels(np.array([False, True])) == ["t"] and space.index(1, "variable") == 1
