"""Simulators, programs, corners, Yield, MVaR and SciPy's newer distributions in a study."""

import re
import sys
from concurrent.futures import ThreadPoolExecutor

import joblib
import numpy as np
import pandas as pd
import pytest
from pymoo.algorithms.moo.nsga2 import NSGA2
from pymoo.core.variable import Choice
from pymoo.optimize import minimize
from scipy import stats

import pymoo_robust as pr
from pymoo_robust import Catalogue, Log, MVaR, Program, Simulator, Yield
from pymoo_robust.study import SettingsChangedError
from pymoo_robust.study.probes import fixed_designs
from tests.fingerprint.test_objects import triangle
from tests.study.cases import TOTAL, small

BOX = pr.Uniform(ratio={"width": 0.03})


def bend(width, height, load):
    return {"stress": 600 * load / (width * height**2)}


def beam(function=bend, **changed):
    sheet = {
        "variables": {"width": Log(2, 30), "height": Catalogue([20, 30, 40, 60])},
        "parameters": {"load": 1000.0},
        "formulas": {"area": lambda width, height: width * height},
        "minimize": ["area", "stress"],
        "limits": {"stress": (None, 250)},
    }
    return Simulator(function, **sheet | changed)


def dti(**options):
    return pr.NSGA2DTI(6, **{"perturbation": BOX, "n_samples": 4, **options})


def progressive(**options):
    return pr.ProgressiveNSGA2(6, perturbation=BOX, **options)


def cornered(load):
    return dti(perturbation=pr.Uncertainty(BOX, corners=[{"load": 900.0}, {"load": load}]))


def study(directory, problem, algorithm, **options):
    return small(directory, {"P": problem}, {"A": algorithm}, ("n_gen", 2), seeds=1, **options)


@pytest.mark.parametrize(
    ("changed", "named"),
    [
        ({"function": lambda width, height, load: {"stress": load}}, "code of problem.function"),
        ({"limits": {"stress": (None, 200)}}, "250"),
        ({"parameters": {"load": 900.0}}, "was 1000 and is now 900"),
        ({"formulas": {"area": lambda width, height: width + height}}, "area"),
        ({"minimize": ["stress", "area"]}, "area"),
        ({"minimize": ["area"], "maximize": ["stress"]}, "problem."),
        ({"variables": {"width": (2, 30), "height": Catalogue([20, 30, 40, 60])}}, "Log"),
        ({"variables": {"width": Log(2, 30), "height": Catalogue([20, 30, 50, 60])}}, "50"),
    ],
)
def test_every_part_of_a_data_sheet_is_a_setting(tmp_path, changed, named):
    assert study(tmp_path, beam(), NSGA2(6), probes=0).run(1).finished
    with pytest.raises(SettingsChangedError, match=re.escape(named)):
        study(tmp_path, beam(**changed), NSGA2(6), probes=0).run(1)


def test_probes_are_designs_of_the_simulator():
    widths, heights = fixed_designs(beam()).T
    assert set(heights) <= {20, 30, 40, 60}
    assert widths.min() < 2 * 15**0.1 and widths.max() > 2 * 15**0.9


def test_choices_come_back_as_the_options_themselves(tmp_path):
    def shaped(width, section):
        return {"stress": section(width)}

    variables = {"width": (1, 2), "section": Choice(options=[np.sin, np.cos])}
    made = study(tmp_path, Simulator(shaped, variables, minimize=["stress", "width"]), dti())
    assert made.run(1).finished
    assert {x["section"] for x in made.results()["P", "A", 1].pop_X} <= {np.sin, np.cos}


@pytest.mark.parametrize(
    ("make", "values", "named", "n_columns"),
    [
        (cornered, (1100.0, 1200.0), "1100", 2),
        (lambda share: progressive(constraints=Yield(share)), (0.0, 0.5), "at_least", 3),
        (lambda alpha: progressive(measure=MVaR(alpha)), (0.5, 0.75), "alpha", 2),
    ],
    ids=["corners", "Yield", "MVaR"],
)
def test_it_runs_as_in_minimize_is_reused_and_is_checked(tmp_path, make, values, named, n_columns):
    made = study(tmp_path, problem := beam(), make(values[0]))
    assert made.run(1).failed == {}
    plain = minimize(problem, make(values[0]), ("n_gen", 2), seed=1)
    run = made.results()["P", "A", 1]  # of a simulator that has been used since
    np.testing.assert_array_equal(run.F, plain.F)
    np.testing.assert_array_equal(run.X, plain.X)
    assert (run.F.shape[1], run.n_calls) == (n_columns, plain.algorithm.evaluator.n_eval)
    frame = run.to_frame(problem)
    assert ("yield" in frame) == (n_columns == 3)
    pd.testing.assert_frame_equal(frame, plain.to_frame()[list(frame)])
    assert made.score(TOTAL)["total"].tolist() == [plain.F.sum()]
    assert study(tmp_path, beam(), make(values[0])).run(1).reused
    with pytest.raises(SettingsChangedError, match=named):
        study(tmp_path, beam(), make(values[1])).run(1)


@pytest.mark.filterwarnings("ignore::pymoo_robust.PoorResultWarning")
def test_a_run_without_a_design_keeps_the_column_of_the_yield(tmp_path):
    made = study(tmp_path, beam(limits={"stress": (None, 1)}), progressive(constraints=Yield(0.9)))
    made.run(1)
    assert made.results()["P", "A", 1].F.shape == (0, 3)


@pytest.mark.filterwarnings("ignore::pymoo_robust.PoorResultWarning")
def test_a_surrogate_run_keeps_its_responses_and_is_held_to_its_file_of_data(tmp_path):
    def informed(name, stress, **options):
        (tmp_path / name).write_text(f"width,height,stress\n10,20,{stress}\n")
        algorithm = pr.SurrogateNSGA2(4, perturbation=BOX, data=tmp_path / name, **options)
        return small(tmp_path / "runs", {"P": beam()}, {"A": algorithm}, ("n_eval", 8), seeds=1)

    with ThreadPoolExecutor(1) as pool:
        made = informed("lab.csv", 150, executor=pool, batch_size=8)
        with pytest.raises(ValueError, match="an executor of its own.*n_jobs=1"):
            made.run(2)
        assert made.run(1).failed == {}
    calls = informed("moved.csv", 150, batch_size=8).results()["P", "A", 1].calls.to_frame()
    assert (len(calls), calls["failed"].any()) == (9, False)
    np.testing.assert_allclose(calls["stress"], bend(calls.width, calls.height, 1000)["stress"])
    with pytest.raises(SettingsChangedError, match="earlier was 'file #"):
        informed("lab.csv", 151, batch_size=8).run(1)


@pytest.mark.parametrize("n_jobs", [1, 2])
def test_a_program_is_known_by_its_template_and_not_by_its_folder(tmp_path, n_jobs):
    def solved(folder, factor):
        (template := tmp_path / folder / "solve.py").parent.mkdir()
        template.write_text(f"print('stress =', {factor} / {{{{width}}}})")
        program = Program([sys.executable, "-IS", "solve.py"], templates=[template])
        problem = Simulator(program, {"width": (1, 2)}, minimize=["stress", "width"])
        return study(tmp_path / "runs", problem, NSGA2(2), probes=1)

    with joblib.parallel_config(backend="multiprocessing"):
        assert solved("here", 3).run(n_jobs).finished
    run = solved("moved", 3).results()["P", "A", 1]
    np.testing.assert_allclose(run.F[:, 0], 3 / run.X[:, 0])
    with pytest.raises(SettingsChangedError, match="solve.py"):
        solved("edited", 4).run(1)


@pytest.mark.skipif(not hasattr(stats, "Binomial"), reason="needs a newer SciPy")
def test_a_distribution_of_ones_own_is_known_by_what_it_does(tmp_path):
    def loaded(k):
        world = pr.Uncertainty(parameters={"load": 900 + 200 * triangle(k)})
        return study(tmp_path, beam(), dti(perturbation=world))

    assert loaded(1).run(1).finished == loaded(1).run(1).reused != []
    with pytest.raises(SettingsChangedError, match=r"\['load'\].quantiles"):
        loaded(2).run(1)
