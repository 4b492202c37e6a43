import ast
import pickle
import re
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pymoo.algorithms.moo.nsga2 import NSGA2
from pymoo.core.variable import Binary, Choice, Integer
from scipy import stats

import pymoo_robust
from pymoo_robust import (
    NSGA2DTI,
    Log,
    MVaR,
    Normal,
    ProgressiveNSGA2,
    Reliability,
    RobustProblem,
    RobustResult,
    Simulator,
    SurrogateNSGA2,
    Uncertainty,
    Uniform,
    Yield,
    get_problem,
    write_report,
)
from pymoo_robust.report.plain_warnings import MEANINGS
from pymoo_robust.report.wording import number, percent
from pymoo_robust.study import Run
from tests.report.conftest import CALLS, QUOTED, SCRIPT, quietly, text_of

TOLERANCE = Uniform(radius={"x": 0.1}, boundary="extend")
RELEASED = Path(__file__).parents[1] / "released"


def bend(x, y):
    CALLS.append(len(x))
    return {"stress": 100 * x + 0 * y, "reach": x + y}


def beam(most=250, function=bend):
    variables = {"x": (1, 3), "y": Log(1, 100)}
    goals = {"minimize": ["y"], "maximize": ["reach"]}
    return Simulator(function, variables, limits={"stress": (50, most)}, vectorized=True, **goals)


def floats(pattern, text):
    return [float(each.replace(",", "").replace("−", "-")) for each in re.findall(pattern, text)]


def test_a_modelled_report_makes_no_calls_and_states_its_problem(modelled_page):
    path, n_calls = modelled_page
    page = path.read_text("utf-8")
    assert n_calls == 0 and sum(CALLS) >= 30
    problem, verdict = text_of(page, "problem"), text_of(page, "verdict")
    for fact in ("evenly within ± grade", "0.2; 0.4; 0.8", "gap ≥ 3.7", "Simulations made 30"):
        assert fact in problem
    assert "Corner heat 1 −0.05 2 0.05" in problem and "Random seed 1" in problem
    assert "come from models" in verdict and not re.search(r"\b(met|meets?)\b", verdict)
    assert f"{SCRIPT}[1]" in text_of(page, "models")


def test_the_scatter_is_that_of_the_sum(modelled, modelled_page):
    frame = modelled.to_frame()
    assert sorted(frame["grade"]) == [0.2, 0.4, 0.8]
    row = frame["grade"].idxmax()
    a, b = frame.loc[row, ["a", "b"]]
    text = text_of(modelled_page[0].read_text("utf-8"), f"details-{row}")
    below = floats(r"([\d.]+)% of the units are below 3.7, most of all at the corner heat=-0", text)
    above = floats(r"([\d.]+)% of the units are above 4.3, most of all at the corner heat=0", text)
    expected = [(3.75 - (a + b - 0.8)) / 1.6, (a + b + 0.8 - 4.25) / 1.6]
    np.testing.assert_allclose(below + above, 100 * np.array(expected), atol=1)
    assert text.count("Rough share of the scatter a 100%") == 2
    assert floats(r"gap ≤ 4.3 ([\d.]+)", text) == pytest.approx([a + b + 0.05], abs=0.02)
    peak = floats(rf"{re.escape(SCRIPT)} [\d.]+ to ([\d.]+)", text)  # of the vector
    assert peak == pytest.approx([2 * (a + 0.8)], abs=0.05)
    assert f"{QUOTED} 5 yield {frame.loc[row, 'yield']:.1%} ±" in text


def test_margins_are_in_the_users_units_and_signs(report):
    res = quietly(beam(), NSGA2(6), ("n_gen", 2))
    before = sum(CALLS)
    page = report(res)
    assert sum(CALLS) == before
    for i, (x, y) in enumerate(res.X):
        text = text_of(page, f"details-{i}")
        assert floats(r"reach (\S+)", text) == pytest.approx([x + y], rel=1e-3)
        assert floats(r"stress ≤ 250 (\S+)", text) == pytest.approx([100 * x], rel=1e-3)
        room = floats(r"(\S+) to spare", text)
        assert room == pytest.approx([100 * x - 50, 250 - 100 * x], rel=1e-2)
    assert "no record of warnings" in text_of(page, "verdict")


def test_a_benchmarks_own_tolerance_is_not_claimed_for_a_stock_algorithm(report):
    text = text_of(report(quietly(get_problem("rtp1", n_var=3), NSGA2(4), ("n_gen", 1))))
    assert "No tolerances were applied" in text and "evenly within" not in text


@pytest.mark.parametrize("least_infeasible", [False, True])
def test_nothing_feasible_names_the_limit_in_the_way(report, least_infeasible):
    algorithm = NSGA2DTI(6, perturbation=TOLERANCE, return_least_infeasible=least_infeasible)
    res = quietly(beam(most=60), algorithm, ("n_gen", 2))
    verdict, x = text_of(report(res), "verdict"), res.algorithm.opt[0].X[0]
    assert "found no design" in verdict and "The limit stress ≤ 60 is in the way" in verdict
    assert floats(r"which is (\S+) too high", verdict) == pytest.approx([100 * x - 50], abs=1.5)
    assert (
        f"No design met all the requirements. In the program's words: {res.warnings[0]}" in verdict
    )


def test_a_run_whose_calls_all_fail_shows_no_placeholder(report):
    problem = get_problem("tp10")
    problem._evaluate = lambda X, out, **_: out.update(F=np.nan * X[:, :2], G=np.nan * X[:, :2])
    text = text_of(report(quietly(problem, NSGA2DTI(4, n_samples=2), ("n_gen", 1))))
    assert "Some simulations failed" in text and "values are unknown" in text
    assert "Simulations that failed 8 (100%)" in text and "e100" not in text


@pytest.mark.parametrize(
    ("verdicts", "headline"),
    [
        (["met", "met"], "All 2 designs meet the target."),
        (["undecided", "met"], "1 of 2 designs meets the target."),
        (["undecided", "missed"], "No design is shown to meet the target."),
        (["missed", "missed"], "All 2 designs miss the target."),
    ],
)
def test_verdicts_are_repeated_and_not_improved(report, verdicts, headline):
    algorithm = NSGA2DTI(4, perturbation=TOLERANCE, constraints=Reliability(p_fail=0.5))
    res = quietly(beam(), algorithm, ("n_gen", 1))
    two = {name: getattr(res, name)[:2] for name in ("X", "F", "G", "CV")}
    page = report(RobustResult(res, **two, verdict=np.array(verdicts), warnings=("<b>odd",)))
    assert text_of(page, "verdict").startswith(headline)
    assert "each limit is broken by at most 50%" in text_of(page, "verdict")
    assert "Ask the author" in text_of(page, "warnings") and "<b>odd" in text_of(page, "warnings")
    assert [
        re.search(r"target (\w+)", text_of(page, f"details-{i}"))[1] for i in (0, 1)
    ] == verdicts


def test_bounds_are_called_bounds(report):
    algorithm = ProgressiveNSGA2(4, perturbation=TOLERANCE, measure=MVaR(0.8))
    text = text_of(report(quietly(beam(), algorithm, ("n_eval", 3000))))
    assert "highest reach a bound that 80% of the units meet" in text


def test_a_wrapper_under_yield_with_no_other_objective(report):
    problem = Simulator(
        bend, {"x": (1, 3), "y": (1, 2)}, limits={"stress": (195, 205)}, vectorized=True
    )
    res = quietly(RobustProblem(problem, TOLERANCE, constraints=Yield()), NSGA2(10), ("n_gen", 4))
    page = report(res)
    assert "may be too high" in text_of(page, "verdict")
    shown = floats(r"yield ([\d.]+)%", text_of(page, "details-0"))
    assert shown == pytest.approx([100 * (1 - res.F.ravel()[0])], abs=0.1)


def test_mixed_variables_and_random_conditions(report):
    def weigh(metal, n, x, ribs, load):
        return {"mass": n * x * load + len(metal) + ribs}

    variables = {"metal": Choice(options=["<tin>", "lead"]), "n": Integer(bounds=(1, 4))}
    variables |= {"x": (1, 2), "ribs": Binary()}
    problem = Simulator(weigh, variables, parameters={"load": 2.0}, minimize=["mass"])
    parts = Normal(std={"x": 0.01}, multiplicative=True)
    world = Uncertainty(parts, parameters={"load": stats.uniform(1, 2)})
    res = quietly(problem, NSGA2DTI(4, perturbation=world, n_samples=4), ("n_gen", 1))
    page = report(res)
    assert f"metal {res.X['metal']} n {res.X['n']} x" in text_of(page, "details-0")
    for fact in (
        "metal <tin>, lead none n whole numbers from 1 to 4",
        "normal, standard deviation 1% ribs yes or no",
        "median 2, and 95% between 1.05 and 2.95",
    ):
        assert fact in text_of(page, "problem")


@pytest.mark.parametrize(
    ("name", "fact"),
    [
        ("v0_1_0/dtii", "relative change of the goals ≤"),
        ("v0_1_0/wrapper-taylor", "lowest f1 the average over the units"),
        ("v0_2_0/progressive-reliability", "holds no verdict"),
        ("v0_2_0/surrogate-mixed", "Scatter and its causes modelled"),
    ],
)
def test_results_of_earlier_releases(report, name, fact):
    res = pickle.loads((RELEASED / f"{name}.result").read_bytes())
    page = report(res)
    assert fact in text_of(page) and "Version that made the run not recorded" in text_of(page)
    assert page.count("<article") == len(res.F)


def test_a_studys_run_needs_its_problem(report):
    run = Run()
    vars(run).update(X=np.array([[2.0, 3]]), F=np.array([[3.0, -5]]), G=np.array([[-150.0, -50]]))
    with pytest.raises(ValueError, match="pass it as problem="):
        report(run)
    assert "reach 5 " in text_of(report(run, problem=beam()), "details-0")


def test_bad_arguments_leave_the_old_file(modelled, tmp_path):
    path = tmp_path / "old.html"
    path.write_text("signed")
    for res, where, options, message in [
        (modelled.F, path, {}, "what pymoo's minimize returns"),
        (modelled, path, {"design": 3}, "index from 0 to 2"),
        (modelled, path, {"title": None}, "title must be a text"),
        (modelled, tmp_path, {}, "is a folder"),
        (modelled, tmp_path / "none" / "a.html", {}, "does not exist"),
        (modelled, tmp_path / "a.pdf", {}, "print that to a PDF"),
    ]:
        with pytest.raises((TypeError, ValueError, OSError), match=message):
            write_report(res, where, **options)
    assert [each.read_text() for each in tmp_path.iterdir()] == ["signed"]


def test_every_explained_warning_is_still_given_somewhere():
    root = Path(pymoo_robust.__file__).parent
    sources = (p.read_text("utf-8") for p in root.rglob("*.py") if p.parent.name != "report")
    trees = (ast.parse(each) for each in sources if "warn(" in each or "Warning" in each)
    nodes = (node for tree in trees for node in ast.walk(tree))
    texts = "\n".join(str(node.value) for node in nodes if isinstance(node, ast.Constant))
    assert [phrase for phrase in MEANINGS if phrase not in texts] == []


@given(st.floats(1e-9, 1 - 1e-9), st.floats(-1e300, 1e300))
def test_rounding_keeps_the_value_and_never_reaches_all_or_none(share, value):
    assert 0 < float(percent(share)[:-1]) < 100
    assert float(percent(share)[:-1]) == pytest.approx(100 * share, abs=0.051)
    assert floats(".+", number(value)) == pytest.approx([value], rel=5.1e-4)


def test_a_yield_out_of_reach_names_the_limit_that_most_units_break(report):
    wide = Uniform(radius={"x": 0.5}, boundary="extend")
    algorithm = ProgressiveNSGA2(6, perturbation=wide, constraints=Yield(at_least=0.9))
    res = quietly(beam(most=100), algorithm, ("n_eval", 3000))
    verdict, x = text_of(report(res), "verdict"), res.algorithm.opt[0].X[0]
    assert "at least 90% of the units meet every limit" in verdict
    assert "stress ≤ 100 is in the way" in verdict and "stress ≥ 50" not in verdict
    share = floats(r"([\d.]+)% of the units break it", verdict)
    assert share == pytest.approx([100 * (x - 0.5)], abs=3)


def test_calls_that_were_too_few_for_models_do_not_count_as_found_designs(report):
    algorithm = SurrogateNSGA2(4, perturbation=TOLERANCE)
    algorithm.setup(beam(), termination=("n_eval", 20), seed=1)
    with pytest.warns(UserWarning):
        algorithm.ingest([row | {"stress": 100, "reach": 1} for row in algorithm.suggest(2)])
        res = algorithm.result()
    page = report(res)
    assert res.X is None and "too few simulations" in text_of(page, "warnings")
    assert text_of(page, "verdict").startswith("The search found no design")
