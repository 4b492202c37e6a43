"""Figures of a Simulator and of its models, in the user's names, signs and scales."""

from dataclasses import replace

import numpy as np
import pytest
from pymoo.algorithms.moo.nsga2 import NSGA2
from pymoo.optimize import minimize

from pymoo_robust import (
    Catalogue,
    Log,
    ProgressiveNSGA2,
    RobustResult,
    Simulator,
    SurrogateNSGA2,
    Uniform,
    Yield,
    plots,
    sensitivity,
)

pytestmark = pytest.mark.filterwarnings("ignore::pymoo_robust.PoorResultWarning")
NUDGE = Uniform(ratio={"R": 0.05, "C": 0.05}, multiplicative=True, boundary="extend")


def circuit(maximize=("f1",), most=5):
    return Simulator(
        lambda R, C: {"f1": np.log10(R * C), "heat": np.log10(R) + 0 * C},
        {"R": Log(10, 1e4), "C": Catalogue.series("E3", 1, 100)},
        formulas={"$ each": lambda R, C: R + C},
        minimize=["$ each"],
        maximize=maximize,
        limits={"heat": (None, most)},
        vectorized=True,
    )


@pytest.fixture(scope="module")
def modelled():
    algorithm = SurrogateNSGA2(5, perturbation=NUDGE, batch_size=10)
    return minimize(circuit(), algorithm, ("n_eval", 20), seed=1)


def test_the_front_has_the_values_and_errors_of_the_table(modelled):
    ax, frame = plots.plot_front(modelled), modelled.to_frame()
    assert (ax.get_xlabel(), ax.get_ylabel()) == (r"\$ each", "f1 (modelled)")
    np.testing.assert_allclose(ax.lines[-1].get_xydata(), frame[["$ each", "f1"]])
    bars = np.array(ax.containers[0][2][1].get_segments())
    np.testing.assert_allclose(np.ptp(bars[..., 1], axis=1), 4 * frame["f1_stderr"], atol=1e-9)
    assert plots.plot_front(modelled, objectives=["f1"]).get_ylabel() == "design"
    with pytest.raises(ValueError, match="must be one of"):
        plots.plot_front(modelled, objectives=["f2"])


def test_yield_is_the_last_objective_and_its_bars_end_at_all():
    algorithm = ProgressiveNSGA2(6, perturbation=NUDGE, constraints=Yield())
    res = minimize(circuit(), algorithm, ("n_eval", 2000), seed=1)
    ax = plots.plot_front(res, objectives=[0, "yield"])
    np.testing.assert_allclose(ax.lines[-1].get_ydata(), res.to_frame()["yield"])
    assert np.array(ax.containers[0][2][1].get_segments())[..., 1].max() == 1
    parallel = plots.plot_front(res)
    assert [each.get_text() for each in parallel.get_xticklabels()] == [r"\$ each", "f1", "yield"]
    assert parallel.lines[res.F[:, 1].argmin()].get_ydata()[1] == 1  # the highest f1 is best


def test_the_nearest_miss_is_marked():
    res = minimize(circuit(most=0), NSGA2(4), ("n_gen", 1), seed=1)
    assert plots.plot_front(res).get_legend_handles_labels()[1] == ["infeasible"]
    with pytest.raises(ValueError, match="nothing to draw"):
        plots.plot_front(RobustResult(problem=circuit()))


def test_clouds_and_slices_have_the_users_signs_and_scales():
    ax = plots.plot_results(circuit(), {"R": 100, "C": 10}, perturbation=NUDGE)
    np.testing.assert_allclose(ax.collections[1].get_offsets(), [[110, 3]], rtol=1e-2)
    assert ax.get_ylabel() == "f1"
    ax = plots.plot_landscape(circuit(), "C", at=[100, 10], perturbation=NUDGE, n_samples=4)
    listed = np.array([1, 2.2, 4.7, 10, 22, 47, 100])
    np.testing.assert_allclose(ax.lines[0].get_xydata().T, [listed, 2 + np.log10(listed)])
    assert (ax.get_xlabel(), ax.get_xscale()) == ("C", "log")


def test_what_comes_from_models_says_so(modelled):
    models = modelled.surrogate
    assert plots.plot_results(models, modelled).get_ylabel() == "f1 (modelled)"
    ax = plots.plot_landscape(models, "R", objective="f1", n_points=4, n_samples=4)
    np.testing.assert_allclose(
        ax.lines[0].get_xydata().T, [[10, 1e2, 1e3, 1e4], [2, 3, 4, 5]], 0.05
    )
    assert ax.get_ylabel() == "f1 (modelled)"
    ax = plots.plot_sensitivity(sensitivity(models, modelled.X[0], n_samples=16))
    assert "modelled" in ax.get_xlabel() and ax.get_legend().texts[0].get_text() == r"\$ each"


def test_a_variable_by_name(modelled):
    ax = plots.plot_variable(modelled, "R")
    assert (ax.get_xlabel(), ax.get_xscale()) == ("R", "log")
    assert plots.plot_variable(modelled.to_frame(), "C").get_xlabel() == "C"


def test_a_missing_cell_costs_only_its_own_prediction(modelled):
    gaps = modelled.calls.responses | {"heat": np.full(20, np.nan)}
    calls = replace(modelled.calls, responses=gaps)
    n_predicted = np.isfinite(calls.predicted[:, 0]).sum()
    assert (
        sum(len(c.get_offsets()) for c in plots.plot_predictions(calls).collections) == n_predicted
    )
    with pytest.raises(ValueError, match="no value of 'heat'"):
        plots.plot_predictions(calls, "heat")
