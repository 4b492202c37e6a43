import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pymoo.core.problem import Problem
from scipy import stats

from pymoo_robust import (
    FailedEvaluationWarning,
    Measured,
    Normal,
    Uncertainty,
    Uniform,
    sensitivity,
)
from tests.sample_problems import Crashing, Fenced


class Ishigami(Problem):
    def _evaluate(self, X, out, *args, z=0.0, **kwargs):
        out["F"] = np.sin(X[:, 0]) * (1 + 0.1 * z**4) + 7 * np.sin(X[:, 1]) ** 2


class Sum(Problem):
    def _evaluate(self, X, out, *args, a=0.0, b=0.0, **kwargs):
        out["F"] = X.sum(axis=1) + a + b


def test_the_ishigami_function_has_its_known_indices():
    world = Uncertainty(Uniform(radius=np.pi), parameters={"z": stats.uniform(-np.pi, 2 * np.pi)})
    found = sensitivity(Ishigami(n_var=2), [0, 0], world, n_samples=16_384)
    v1, v2, v13 = (1 + 0.1 * np.pi**4 / 5) ** 2 / 2, 49 / 8, 0.01 * np.pi**8 * 8 / 225
    variance = v1 + v2 + v13
    assert found.inputs == ["x1", "x2", "z"]
    assert found.first_order[0, 0] == pytest.approx(np.array([v1, v2, 0]) / variance, abs=0.01)
    assert found.total[0, 0] == pytest.approx(np.array([v1 + v13, v2, v13]) / variance, abs=0.01)
    assert found.std[0, 0] == pytest.approx(np.sqrt(variance), rel=0.01)
    assert found.n_calls == 5 * 16_384


@given(st.lists(st.floats(0.1, 3), min_size=1, max_size=4), st.sampled_from([0, 1e6]))
def test_the_shares_of_a_sum_are_its_variances(deviations, centre):
    n_var, variances = len(deviations), np.square(deviations)
    found = sensitivity(Sum(n_var=n_var), [[centre] * n_var], Normal(std=deviations))
    for indices in (found.first_order, found.total):
        assert indices[0, 0] == pytest.approx(variances / variances.sum(), abs=0.05)


def test_correlated_inputs_are_judged_as_one():
    world = Uncertainty(Normal(std=1), parameters={"a": stats.norm()}, correlation={(0, "a"): 0.5})
    found = sensitivity(Sum(n_var=2), [0, 0], world)
    assert found.inputs == ["x1 + a", "x2"]
    assert found.total[0, 0] == pytest.approx([0.75, 0.25], abs=0.02)


def test_the_columns_of_a_table_are_judged_as_one():
    scenarios = pd.DataFrame({"a": [-1, 1], "b": [0.5, -0.5]})
    world = Uncertainty(Measured([[1, 0.5], [-1, -0.5]]), parameters=scenarios)
    found = sensitivity(Sum(n_var=2), [0, 0], world)
    assert found.inputs == ["x1 + x2", "a + b"]
    assert found.total[0, 0] == pytest.approx([0.9, 0.1], abs=0.02)


def test_each_design_and_constraint_has_its_own_indices():
    frame = sensitivity(Fenced(), [[2, 0.0], [0.0, 2]]).to_frame()["total"]
    assert frame[0, "f1", "x1"] == pytest.approx(1, abs=0.02) == frame[1, "f1", "x2"]
    assert frame[0, "g1"].tolist() == pytest.approx([0, 1], abs=0.02)


def test_a_design_that_fails_has_no_indices():
    with pytest.warns(FailedEvaluationWarning):
        found = sensitivity(Crashing(), [[0, 0], [0.7, 0]])
    assert np.isnan(found.total).all(axis=(1, 2)).tolist() == [False, True]


def test_bad_arguments_are_refused():
    with pytest.raises(ValueError, match="power of 2, such as 512 or 1024"):
        sensitivity(Fenced(), [0, 0], n_samples=1000)
    with pytest.raises(ValueError, match="nothing varies"):
        sensitivity(Fenced(), [0, 0], Uniform(radius=0))


@pytest.mark.parametrize(
    ("function", "total"),
    [
        (lambda X: (X / X.sum(axis=1, keepdims=True)).sum(axis=1), [0, 0, 0]),
        (lambda X: (X / X.sum(axis=1, keepdims=True)).sum(axis=1) - 1, [0, 0, 0]),
        (lambda X: 3.7e9 * X[:, 0] / X[:, 1] * X[:, 1] / X[:, 0], [0, 0, 0]),
        (lambda X: 1e-200 * X[:, 0], [1, 0, 0]),
        (lambda X: 1e9 + X[:, 1], [0, 1, 0]),
        (lambda X: 1e-12 * (X[:, 2] > 3), [0, 0, 1]),
        (lambda X: 1.0 * (X[:, 2] > 3), [0, 0, 1]),
    ],
    ids=["one", "zero", "large", "tiny scatter", "on a large value", "tiny step", "flag"],
)
def test_rounding_is_no_scatter_but_a_small_scatter_is(function, total):
    class Output(Problem):
        def _evaluate(self, X, out, *args, **kwargs):
            out["F"] = function(X)

    found = sensitivity(Output(n_var=3), [1, 2, 3], Normal(std=0.1))
    assert found.total[0, 0] == pytest.approx(total, abs=0.02) and found.std.any() == any(total)
