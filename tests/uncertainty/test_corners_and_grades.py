import pickle

import numpy as np
import pandas as pd
import pytest
from pymoo.core.problem import Problem
from pymoo.core.variable import Choice, Real
from scipy import stats

from pymoo_robust import Measured, Normal, Uncertainty, Uniform
from pymoo_robust.space.outputs import Outputs
from pymoo_robust.space.space import Space
from pymoo_robust.uncertainty.inputs import RandomInputs
from pymoo_robust.uncertainty.marginals import distribution_text
from pymoo_robust.uncertainty.stencils import stencil
from pymoo_robust.uncertainty.tolerances import Tolerances

BOX = Space.of(Problem(n_var=3, xl=0, xu=10))
GRADED = Space.of(Problem(vars={"R": Real(bounds=(1, 9)), "tol": Choice(options=[0.1, 0.01])}))
ROWS = [{"temp": -40, "fuel": "oil"}, {"temp": 85.5, "fuel": "gas"}]


def reach(perturbation, space, X, outputs=None):
    """How far the farthest build lies above each design."""
    tolerances, X = Tolerances(perturbation, space, outputs), np.array(X, dtype=float)
    tolerances = pickle.loads(pickle.dumps(tolerances))
    return tolerances.apply(X, tolerances.at(np.ones((1, 1, tolerances.n_dims))))[:, 0] - X


def test_corners_are_the_same_from_dicts_a_frame_and_a_file(tmp_path):
    pd.DataFrame(ROWS).to_csv(path := tmp_path / "corners.csv", index=False)
    worlds = [Uncertainty(corners=each) for each in (ROWS, pd.DataFrame(ROWS), path, str(path))]
    assert len(set(map(repr, worlds))) == 1
    assert repr(worlds[0]) != repr(Uncertainty(corners=ROWS[:1]))
    inputs = RandomInputs(worlds[0], BOX)
    assert inputs.corner_labels == ("temp=-40, fuel=oil", "temp=85.5, fuel=gas")
    assert inputs.corners["temp"].tolist() == [-40, 85.5] and not inputs.parameters
    assert inputs.is_exact(30) and inputs.draw("lhs", 30, np.random.default_rng(0)).n_samples == 1
    assert Uncertainty(corners=pd.DataFrame(ROWS, ["cold", "hot"])).corner_labels == ("cold", "hot")


def test_scenarios_combine_with_distributions_and_their_correlation():
    world = Uncertainty(
        Normal(std={"x2": 0.1}),
        parameters={"load": stats.norm(100, 5), "count": stats.poisson(3)},
        scenarios=ROWS,
        weights=[3, 1],
        corners=[{"vdd": 3}],
        correlation={("load", "x2"): 0.6},
    )
    inputs, rng = RandomInputs(world, BOX), np.random.default_rng(0)
    draws = inputs.draw("lhs", 4000, rng)
    values = inputs.parameter_values(1, draws.moves)
    assert list(values) == list(inputs.parameters) == ["temp", "fuel", "load", "count"]
    assert draws.weights @ (values["fuel"] == "oil") == pytest.approx(0.75)
    assert values["load"].std() == pytest.approx(5, rel=0.02) and values["count"].dtype.kind == "i"
    assert np.corrcoef(values["load"], draws.moves[0, :, 1])[0, 1] == pytest.approx(0.6, abs=0.04)
    assert inputs.groups() == {"x2 + load": [0, 2], "temp + fuel": [1], "count": [3]}
    long = Uncertainty(
        parameters={"load": stats.norm(9, 2)}, scenarios=pd.DataFrame({"t": range(9)})
    )
    moves = stencil(RandomInputs(long, BOX), 4, rng).moves[0]
    assert moves[:, 4].std() == pytest.approx(2) and (moves[:, 3] % 1 == 0).all()


def test_a_table_is_one_thing_under_either_keyword_and_from_a_file(tmp_path):
    pd.DataFrame(ROWS).to_csv(path := tmp_path / "rows.csv", index=False)
    text = repr(Uncertainty(parameters=pd.DataFrame(ROWS)))
    assert repr(Uncertainty(parameters=path)) == repr(Uncertainty(scenarios=ROWS)) == text
    errors = pd.DataFrame({"x1": [0.1, -0.1], "x2": [0, 0.2], "x3": [0.3, 0]})
    errors.to_csv(path, index=False)
    assert repr(Measured(path)) == repr(Measured(errors))


@pytest.mark.parametrize(
    ("options", "text"),
    [
        ({"corners": []}, "at least one row"),
        ({"corners": {"temp": 3}}, "list of dicts"),
        ({"corners": [{"temp": 1}, {"vdd": 2}]}, r"corners\[0\] lacks \['vdd'\]"),
        ({"corners": [{"temp": 1}, {"temp": np.nan}]}, "row 1, column 'temp'"),
        ({"corners": [{"temp": 1}, {"temp": 1}]}, "temp=1 twice"),
        ({"corners": ROWS, "parameters": {"temp": stats.norm()}}, "more than one"),
        ({"scenarios": ROWS, "parameters": ROWS}, "both tables"),
        ({"corners": ROWS, "correlation": {("temp", 0): 0.5}}, "not random"),
        ({"correlation": [[1, 0.5], [0.5, 1]]}, "2 × 2 matrix without labels"),
        ({"correlation": np.eye(3), "parameters": {"a": stats.norm()}}, "without labels"),
    ],
)
def test_a_world_that_cannot_be_is_refused(options, text):
    with pytest.raises((TypeError, ValueError), match=text):
        RandomInputs(Uncertainty(Uniform(radius=1), **options), BOX)


@pytest.mark.parametrize(
    ("perturbation", "expected"),
    [
        (Uniform(radius={"x2": 0.5}), [0, 0.5, 0]),
        (Uniform(radius={"x1": "x3", "x2": 0.5}), [0.1, 0.5, 0]),
        (Uniform(ratio={"x1": "x3"}), [1, 0, 0]),
        (Uniform(ratio="x3", multiplicative=True), [0.2, 0.4, 0]),
    ],
)
def test_sizes_by_name(perturbation, expected):
    assert reach(perturbation, BOX, [[2, 4, 0.1]])[0] == pytest.approx(expected)


@pytest.mark.parametrize("size", ["tol", {"R": "tol"}, lambda X: X[:, [1, 1]] * [1, 0]])
def test_a_grade_is_the_value_of_a_choice_and_not_its_index(size):
    tolerances = Tolerances(Uniform(radius=size), GRADED)
    built = tolerances.apply(np.array([[5.0, 0], [5, 1]]), tolerances.at(np.ones((1, 1, 1))))
    assert built[:, 0].tolist() == [[5.1, 0], [5.01, 1]]


class WithoutSecond(Outputs):
    def takes(self, name):
        return name != "x2"


def test_a_variable_that_nothing_depends_on_is_exact():
    assert reach(Uniform(radius=1), BOX, [[2, 4, 6]], WithoutSecond(1)).tolist() == [[1, 0, 1]]


@pytest.mark.parametrize(
    ("size", "text"),
    [
        ({"x1": "x2"}, "'x2' is a size of Uniform.*not negative.*-1"),
        ({"x1": "grade"}, "a size of Uniform names 'grade'"),
        ({"x1": "x2", "x2": 0.1}, "a size is exact"),
        ({"x1": "0.05"}, "must be a number"),
        ({"x1": -1, "x2": "x1"}, "not negative"),
    ],
)
def test_a_bad_grade_is_refused_before_any_call(size, text):
    with pytest.raises((TypeError, ValueError), match=text):
        Tolerances(Uniform(radius=size), Space.of(Problem(n_var=2, xl=-1, xu=1)))


@pytest.mark.parametrize(("rows", "relative"), [([5.1, 4.9], False), ([1.01, 0.99], True)])
def test_absolute_values_given_as_errors_bring_a_warning(rows, relative):
    with pytest.warns(UserWarning, match="'x2' in Measured.*absolute values"):
        Tolerances(Measured([[0, row, 0.1] for row in rows], multiplicative=relative), BOX)


@pytest.mark.skipif(not hasattr(stats, "make_distribution"), reason="needs SciPy 1.15")
def test_a_distribution_of_ones_own_is_named_by_what_it_does():
    def power(k):
        class Power(stats.rv_continuous):
            def _ppf(self, p):
                return p**k

            def _shape_info(self):
                return []

        return stats.make_distribution(Power(a=0, b=1, name="power"))()

    assert distribution_text(power(2)) == distribution_text(power(2)) != distribution_text(power(3))
    assert distribution_text(2 * power(2) + 1) != distribution_text(2 * power(3) + 1)
    for stock in (2 * stats.Normal(mu=1, sigma=2), stats.make_distribution(stats.gamma)(a=2)):
        assert distribution_text(stock) == str(stock)


def test_headings_in_files_are_matched_to_the_problem_as_people_write_them(tmp_path):
    (cases := tmp_path / "cases.csv").write_text(
        "Case;LOAD [kN];Days\nsummer;1,5;3\nwinter;2,5;1\n"
    )
    (corners := tmp_path / "corners.csv").write_text("Ambient\n-40\n85\n")
    world = Uncertainty(
        scenarios=cases, weights="days", corners=corners, columns={"Ambient": "temp"}
    )
    clean = Uncertainty(
        scenarios=[{"load": 1.5}, {"load": 2.5}],
        weights=[3, 1],
        corners=[{"temp": -40}, {"temp": 85}],
    )
    with pytest.warns(UserWarning, match=r"\['Case'\] are none of the parameters"):
        assert repr(world.matched_to(["load", "temp"])) == repr(clean) != repr(world)
    with pytest.raises(ValueError, match=r"columns names \['Load case'\]"):
        Uncertainty(corners=corners, columns={"Load case": "load"})


def test_measured_errors_and_correlations_come_from_files_too(tmp_path):
    (path := tmp_path / "lab.csv").write_text("Operator,Bore,x2\nA,0.1,0.2\n,-0.1,0\n")
    errors = pd.DataFrame({"x1": [0.1, -0.1], "x2": [0.2, 0]})
    assert repr(Measured(path, columns={"bore": "x1"})) == repr(Measured(errors))
    errors.to_csv(path)
    assert repr(Measured(pd.read_csv(path))) == repr(Measured(errors))
    pd.DataFrame([[1, 0.5], [0.5, 1]], ["x1", "x3"], ["x1", "x3"]).to_csv(path)
    assert Uncertainty(Normal(std=1), correlation=path).correlation == {("x1", "x3"): 0.5}
