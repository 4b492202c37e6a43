"""Calls from outside are read by label, cell by cell, and never as something that they are not."""

import warnings

import numpy as np
import pandas as pd
import pytest
from hypothesis import Phase, given, settings
from hypothesis import strategies as st
from pymoo.core.individual import Individual
from pymoo.core.population import Population
from pymoo.core.result import Result
from pymoo.core.variable import Binary, Choice, Integer, Real

from pymoo_robust.evaluation.call_reading import check_form, read_calls, read_ingested, read_told
from pymoo_robust.evaluation.call_rows import CallRows
from tests.evaluation.call_frames import calls_frame
from tests.evaluation.call_layouts import assert_same_rows, mixed, plain, simulator

pytestmark = pytest.mark.filterwarnings("error")

nan = np.nan
X = np.array([[0.1, 0.2], [0.3, 0.4], [0.5, 0.6]])
F = np.array([[1.0, 2], [3, 4], [5, 6]])
FRAME = pd.DataFrame(np.hstack([X, F]), columns=["x1", "x2", "f1", "f2"])
ROWS = CallRows(X, {}, {"f1": F[:, 0], "f2": F[:, 1]}, np.zeros(3, bool))
LOAD = {"varied": {"load": np.array([9.5, 11.0])}, "nominal": {"load": 10.0}}


class HasFrame:
    def to_frame(self):
        return FRAME


@pytest.mark.parametrize(
    "data",
    [
        (X, F),
        [X.tolist(), F.tolist()],
        {"X": X, "F": F},
        {"X": X, "f2": F[:, 1], "f1": F[:, 0]},
        (FRAME[["x2", "x1"]], FRAME[["f2", "f1"]].iloc[::-1]),
        (FRAME[["x1", "x2"]].to_dict("records"), FRAME[["f2", "f1"]].to_dict("records")),
        (pd.DataFrame(X, columns=["a", "b"]), pd.DataFrame(F, columns=["mass", "cost"])),
        (
            FRAME.set_axis(range(4), axis=1).iloc[:, :2],
            FRAME.set_axis(range(4), axis=1).iloc[:, 2:],
        ),
        Population.new(X=X, F=F),
        FRAME.iloc[:, ::-1].assign(remark="fine"),
        FRAME.convert_dtypes(),
        FRAME.astype(str),
        FRAME.set_index(["x1", "x2"]),
        FRAME.set_axis([" X1", "x2 [mm]", "F1 (kg)", "f2"], axis=1),
        FRAME.to_dict("records"),
        FRAME.to_dict("list"),
        HasFrame(),
    ],
)
def test_every_form_gives_the_same_rows(data):
    assert_same_rows(read_calls(data, plain()), ROWS)


@pytest.mark.parametrize("data", [3, X, (X,), {}, FRAME["x1"], Result()])
def test_other_forms_are_refused_at_once(data):
    with pytest.raises(TypeError, match="data"):
        check_form(data)


@pytest.mark.parametrize("data", [[], FRAME[:0], (X[:0], F[:0]), Population()])
def test_no_rows_are_no_error(data):
    assert read_calls(data, plain()).builds.shape == (0, 2)


def test_a_blank_cell_loses_only_itself_and_the_input_is_unchanged():
    frame = FRAME.assign(f1=[nan, nan, 5], f2=[2, nan, 6], failed=["", "", "TRUE"])
    before = frame.copy()
    rows = read_calls(frame, plain())
    assert rows.failed.tolist() == [False, True, True]
    np.testing.assert_array_equal(rows.responses["f2"], [2, nan, nan])
    pd.testing.assert_frame_equal(frame, before)


@pytest.mark.parametrize("mark", [np.inf, 1e100])
def test_pymoos_marks_of_failure_are_failures(mark):
    rows = read_calls(FRAME.assign(f1=[1, mark, 5]), plain())
    assert rows.failed.tolist() == [False, True, False] and np.isnan(rows.responses["f2"][1])


def test_errors_of_a_spreadsheet_are_missing_and_counted():
    with pytest.warns(UserWarning, match="'#DIV/0!' in row 0, column 'f1'; 2 such cells"):
        rows = read_calls(FRAME.assign(f1=["#DIV/0!", 3, "#N/A"]), plain())
    np.testing.assert_array_equal(rows.responses["f1"], [nan, 3, nan])
    assert not rows.failed.any()


@pytest.mark.parametrize(
    ("data", "layout", "message"),
    [
        (FRAME.assign(x2=[0.2, nan, 0.6]), plain(), "no value in row 1, column 'x2'"),
        (FRAME, plain(xl=[0, 0.2], xu=[1, 0.2]), "2 of 3 rows.*'x2' is now fixed at 0.2"),
        (FRAME.assign(load=[10, 12, 9]), plain(nominal={"load": 10}), "2 of 3.*stays at 10"),
        (FRAME.assign(ply=["a", "b", "a"]), plain(nominal={"ply": "a"}), "1 of 3.*stays at 'a'"),
        (FRAME, plain(xl=[0, 0.15], xu=[1, 0.25]), "2 of 3 rows.*far outside the bounds"),
        ({"X": X, "F": F, "load": [10, 12, 10]}, plain(nominal={"load": 10}), "1 of 3 rows"),
    ],
)
def test_rows_that_do_not_fit_are_left_out_with_a_count(data, layout, message):
    with pytest.warns(UserWarning, match=message) as caught:
        rows = read_calls(data, layout)
    assert len(rows) == 3 - int(str(caught[0].message)[0]) and rows.builds[0].tolist() == [0.1, 0.2]


def test_rows_near_the_bounds_and_builds_of_a_fixed_variable_are_used():
    assert len(read_calls(FRAME, plain(xl=[0, 0.3], xu=[1, 0.5]))) == 3
    builds = (np.array([0, 0.1]), np.array([1, 0.7]))
    assert len(read_calls(FRAME, plain(xl=[0, 0.4], xu=[1, 0.4]), build_bounds=builds)) == 3
    fixed = read_calls(FRAME.drop(columns="x2"), plain(xl=[0, 0.4], xu=[1, 0.4]))
    assert fixed.builds[:, 1].tolist() == [0.4] * 3


def test_a_keyword_that_is_named_like_our_bookkeeping_leaves_no_row_out():
    assert len(read_calls(FRAME.assign(batch=[1, 1, 2]), plain(nominal={"batch": 32}))) == 3


@pytest.mark.parametrize(
    ("data", "layout", "message"),
    [
        ((X * 1000, F), plain(), "check the units"),
        ((X * 1000 - X[0] * 1000, F), plain(), "check the units"),
        ((X / 10, F), plain(xl=10, xu=60), "check the units"),
        ((X + 1.47, F), plain(xu=5, vtype=int), "1.57 in row 0, column 'x1'.*whole numbers"),
        ((X, F), plain(n_ieq_constr=1), r"G in data must have shape \(3, 1\)"),
        ((X, F[:2]), plain(), r"F in data must have shape \(3, 2\)"),
        ((X, FRAME[["f2", "x1"]]), plain(), r"lacks the outputs \['f1'\]"),
        ((FRAME[["x2", "f1"]], F), plain(), r"lacks the variables \['x1'\]"),
        ((X, F), plain(**LOAD), r"lacks the value of \['load'\]"),
        ({"X": X, "F": F, "laod": X[:, 0]}, plain(**LOAD), "did you mean 'load'"),
        (FRAME.rename(columns={"f2": "ff2"}), plain(), r"each for \['f2'\].*did you mean 'ff2'"),
        (FRAME.assign(f2=[2, "4 kg", 6]), plain(), "'4 kg' in row 1, column 'f2'"),
        (FRAME.assign(f2=[2, "4,000", 6]), plain(), "could be 4000 or 4"),
        (FRAME.assign(failed=[0, "maybe", 0]), plain(), "'maybe' in row 1, column 'failed'"),
        (FRAME.assign(x1=np.inf), plain(), "must be finite"),
        (pd.concat([FRAME, FRAME["f1"]], axis=1), plain(), "label twice"),
    ],
)
def test_what_makes_no_sense_is_an_error(data, layout, message):
    with pytest.raises(ValueError, match=message):
        read_calls(data, layout)


def test_own_headings_are_mapped():
    frame = FRAME.rename(columns={"x1": "Width [mm]", "f1": "f2", "f2": "f1"})
    columns = {"width": "x1", "f1": "f2", "f2": "f1"}
    assert_same_rows(read_calls(frame, plain(), columns=columns), ROWS)
    with pytest.raises(ValueError, match="maps your headings to the names"):
        read_calls(frame, plain(), columns={"x1": "Width [mm]"})
    with pytest.raises(TypeError, match="no table"):
        read_calls((X, F), plain(), columns=columns)


def test_a_parameter_called_g_is_no_constraint():
    shear = {"varied": {"G": np.array([80.0])}, "nominal": {"G": 80.0}}
    G = [79.0, 80, 81]
    assert read_calls({"X": X, "F": F, "G": G}, plain(**shear)).parameters["G"].tolist() == G
    layout = plain(n_ieq_constr=1, **shear)
    for data in (FRAME.assign(G=G, g1=-1), {"X": X, "F": F, "G": [-1] * 3, "parameters": {"G": G}}):
        rows = read_calls(data, layout)
        assert rows.parameters["G"].tolist() == G and rows.responses["g1"].tolist() == [-1] * 3
    with pytest.raises(ValueError, match='"parameters"'):
        read_calls({"X": X, "F": F, "G": G}, layout)


def trips(frame, path):
    """A frame as it is, and as it comes back from CSV by pandas and by its path."""
    frame.to_csv(path)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # pandas 3.1 is exact by default, and says so
        again = pd.read_csv(path, float_precision="round_trip")
    return frame, again, again.convert_dtypes(), path


OPTIONS = [None, "None", "NA", "", "304", 304, "007", "7", 0.5, "auto", "Auto", "true", "a, b", len]


@given(
    st.lists(st.sampled_from(OPTIONS), min_size=1, max_size=5, unique_by=repr),
    st.permutations(["f1", "failed", "batch", "G", "x1", "t [mm]"]),
    st.integers(0, 2**32),
)
@settings(max_examples=25, phases=[Phase.generate], deadline=None, derandomize=True)
def test_every_table_that_we_write_is_read_back(tmp_path_factory, options, names, seed):
    rng, n = np.random.default_rng(seed), 6
    kinds = [Real(bounds=(0, 1)), Integer(bounds=(-3, 3)), Binary(), Choice(options=options)]
    labels = np.fromiter(options, object, len(options))
    varied = {names[4]: rng.random(2), names[5]: labels}
    layout = mixed(dict(zip(names, kinds, strict=False)), 2, varied=varied, nominal=varied)
    failed = np.arange(n) == 2
    f1, f2 = np.where(failed, nan, rng.normal(size=(2, n)) * 10.0 ** rng.integers(-20, 12))
    f2[4] = nan
    parameters = {names[4]: rng.random(n), names[5]: rng.choice(labels, n)}
    rows = CallRows(layout.space.at(rng.random((n, 4))), parameters, {"f1": f1, "f2": f2}, failed)
    frame = calls_frame(layout, rows, {"batch": np.arange(n)})
    for data in trips(frame, tmp_path_factory.getbasetemp() / "calls.csv"):
        assert_same_rows(read_calls(data, layout), rows)


def test_frames_of_0_2_0_with_one_heading_twice_are_read_in_their_order(tmp_path):
    layout = mixed({"f1": Real(bounds=(0, 1)), "c": Choice(options=["zinc", None])})
    frame = pd.DataFrame([[0.25, "zinc", 7.0, 6.9, 1], [0.5, None, 8.0, nan, 1]])
    frame.columns = ["f1", "c", "f1", "f1_predicted", "batch"]
    for data in trips(frame.rename_axis("call"), tmp_path / "calls.csv"):
        rows = read_calls(data, layout)
        assert rows.builds.tolist() == [[0.25, 0], [0.5, 1]]
        assert rows.responses["f1"].tolist() == [7, 8]


def test_an_option_that_is_gone_is_left_out():
    layout = mixed({"c": Choice(options=["steel", "zinc"])})
    with pytest.warns(UserWarning, match="1 of 2 rows.*'stel' in row 1.*did you mean 'steel'"):
        assert len(read_calls(pd.DataFrame({"c": ["Zinc ", "stel"], "f1": 1}), layout)) == 1
    with pytest.raises(ValueError, match="none of the options"):
        read_calls(pd.DataFrame({"c": [0, 1], "f1": 1}), layout)


STRESS = np.array([[150.0, 160], [nan, nan], [170, nan]])
SIMULATED = CallRows(
    np.array([[1.0, 10], [2, 10], [3, 10]]),
    {},
    {"gain": np.array([4.0, 5, 6]), "stress": STRESS},
    np.zeros(3, bool),
)


def test_vectors_are_columns_or_lists_and_an_untaken_variable_needs_no_column(tmp_path):
    written = calls_frame(simulator(), SIMULATED)
    assert list(written) == ["t", "price", "gain", "stress[0]", "stress[1]", "failed"]
    cells = [[150, 160], None, STRESS[2]]
    listed = pd.DataFrame({"t": [1, 2, 3], "gain": [4, 5, 6], "stress": cells})
    arrays = {"X": SIMULATED.builds, "responses": SIMULATED.responses}
    for data in (*trips(written, tmp_path / "a.csv"), *trips(listed, tmp_path / "b.csv"), arrays):
        assert_same_rows(read_calls(data, simulator()), SIMULATED)
    with pytest.raises(ValueError, match="without a gap"):
        read_calls(written.drop(columns="stress[0]"), simulator())
    with pytest.raises(ValueError, match="other rows have 2 numbers"):
        read_calls(listed.assign(stress=[[1, 2], [3], None]), simulator())
    with pytest.warns(UserWarning, match=r"no column for \['stress'\]"):
        assert list(read_calls(listed[["t", "gain"]], simulator()).responses) == ["gain"]


def test_told_points_are_done_failed_or_without_values():
    batch = Population.new(X=np.vstack([X, X[:2]]))
    batch[0].set("F", pd.Series({"f2": 2.0, "f1": 1.0})).set("G", [-1.0])
    batch[1].set("F", [nan, 4.0]).set("G", {"g1": -2.0}).set("X", {"x2": 0.9, "x1": 0.8})
    batch[2].set("F", nan)
    batch[3].set("F", None)
    rows, has_values = read_told(batch, plain(n_ieq_constr=1))
    assert has_values.tolist() == [True, True, True, True, False]
    assert rows.failed.tolist() == [False, False, True, True, False]
    assert rows.builds[1].tolist() == [0.8, 0.9]
    values = np.column_stack(list(rows.responses.values()))
    np.testing.assert_array_equal(values[:2], [[1, 2, -1], [nan, 4, -2]])


@pytest.mark.parametrize(
    ("values", "message"),
    [
        ({"X": np.array([nan, 0.5])}, r"no value in row 0, column 'x1'"),
        ({"F": [1.0]}, "needs 2 values of F"),
        ({"F": pd.Series({"f2": 1.0, "mass": 2.0})}, r"lacks the outputs \['f1'\]"),
        ({"parameters": {}}, 'needs "parameters"'),
        ({"parameters": {"load": nan}}, "no value in row 0, column 'load'"),
    ],
)
def test_a_faulty_told_point_is_refused(values, message):
    batch = Population.new(X=X, F=F, parameters=[{"load": 9.0}] * 3)
    assert read_told(batch, plain(**LOAD))[0].parameters["load"].tolist() == [9] * 3
    batch[0].set_by_dict(**values)
    with pytest.raises(ValueError, match=message):
        read_told(batch, plain(**LOAD))


def test_a_simulators_responses_are_told_by_name_or_follow_from_f_and_g():
    batch = Population.new(X=SIMULATED.builds)
    batch[0].set("responses", {"stress": 150.0, "gain": 4.0})
    batch[1].set("gain", 5.0)
    batch[2].set("F", [-6.0]).set("G", [-30.0])
    rows, has_values = read_told(batch, simulator())
    assert has_values.all() and rows.responses["gain"].tolist() == [4, 5, 6]
    np.testing.assert_array_equal(rows.responses["stress"], [150, nan, 170])
    for values, message in [
        ({"responses": {"gain": 1, "stres": 2}}, "did you mean 'stress'"),
        ({"gain": 1, "stres": 2}, "did you mean 'stress'"),
        ({"responses": {"mass": 1}}, "none of the responses"),
        ({"F": pd.Series({"gain": 6.0}), "G": [0.0]}, "yours or pymoo's"),
    ]:
        with pytest.raises(ValueError, match=message):
            read_told(Individual(X=batch[0].X, **values), simulator())


@pytest.mark.parametrize("form", [list, pd.DataFrame, iter])
def test_ingested_rows_with_an_id_need_no_inputs(form):
    told = [
        {"_id": 7, "f1": 1.0, "f2": None},
        {"x1": 0.1, "x2": 0.2, "load": 9.0, "f1": 3.0, "f2": 4.0},
        {"_id": 2, "failed": True},
    ]
    rows, ids = read_ingested(form(told), plain(**LOAD))
    assert ids == [7, None, 2] and type(ids[0]) is int
    assert rows.failed.tolist() == [False, False, True]
    np.testing.assert_array_equal(rows.builds, [[nan, nan], [0.1, 0.2], [nan, nan]])
    np.testing.assert_array_equal(rows.parameters["load"], [nan, 9, nan])


@pytest.mark.parametrize(
    ("told", "message"),
    [
        ({"gain": 1.0}, r"one column each for \['t'\]"),
        ([{"_id": 1, "gain": 1.0}, {"t": None, "gain": 1.0}], "no value in row 1, column 't'"),
        ({"_id": 1, "t": 2.0}, r"one column each for \['gain', 'stress'\]"),
        ({"_id": 1, "gain": 1.0, "stres": 2.0}, "did you mean 'stress'"),
    ],
)
def test_faulty_ingested_rows_are_refused(told, message):
    with pytest.raises(ValueError, match=message):
        read_ingested(told, simulator())
