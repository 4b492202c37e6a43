"""Parameters, tables, retries and relays in a study, and all that a result says of itself."""

import dataclasses
import os

import numpy as np
import pandas as pd
import pytest
from pymoo.algorithms.moo.nsga2 import NSGA2
from pymoo.core.problem import Problem
from pymoo.optimize import minimize
from pymoo.problems import get_problem
from scipy import stats

import pymoo_robust as pr
from pymoo_robust.evaluation.calling import Relay
from pymoo_robust.study import SettingsChangedError, read_runs
from tests.study.cases import Parabolas, small
from tests.study.test_probes import Outside, Simulated

BOX = pr.Uniform(radius=0.1)


class Rod(Problem):
    def __init__(self):
        super().__init__(n_var=2, n_obj=2, n_ieq_constr=1, xl=1, xu=4)

    def _evaluate(self, X, out, *args, load=1.0, season="dry", **kwargs):
        load = load + (np.asarray(season) == "wet")
        out["F"] = np.column_stack([X.sum(axis=1), load / X.prod(axis=1)])
        out["G"] = load / X[:, 0] - 2


def seasons(n_wet):
    return pd.DataFrame({"load": 1.0, "season": ["wet"] * n_wet + ["dry"] * (60 - n_wet)})


def loaded(spread=0.1, **options):
    return pr.Uncertainty(BOX, parameters={"load": stats.gumbel_r(1, spread)}, **options)


OPTIONS = {
    "scale was 0.1 and is now 0.2": lambda k: {"perturbation": loaded(k / 10)},
    "correlation.* was 0.1": lambda k: {"perturbation": loaded(correlation={(0, "load"): k / 10})},
    "season": lambda k: {"perturbation": pr.Uncertainty(parameters=seasons(k))},
    "weights": lambda k: {
        "perturbation": pr.Uncertainty(parameters=seasons(9), weights=[k] + [1] * 59)
    },
    "offsets": lambda k: {"perturbation": pr.Measured([[0.1, 0], [0, k / 10]])},
    "std": lambda k: {"perturbation": pr.Normal(std=lambda X: X * k / 100)},
    "times was 1": lambda k: {"perturbation": BOX, "on_failure": pr.Retry(k, catch=OSError)},
}


@pytest.mark.parametrize("wrap", [False, True])
@pytest.mark.parametrize("named", OPTIONS)
def test_it_runs_as_in_minimize_is_reused_and_is_guarded(tmp_path, named, wrap):
    def parts(k):
        options = {**OPTIONS[named](k), "n_samples": 4}
        if wrap:
            return pr.RobustProblem(Rod(), **options), NSGA2(6)
        return Rod(), pr.NSGA2DTI(6, **options)

    def study(k):
        problem, algorithm = parts(k)
        return small(tmp_path, {"P": problem}, {"A": algorithm}, pr.CallBudget(100), seeds=1)

    assert study(1).run(1).finished
    run, plain = study(1).results()["P", "A", 1], minimize(*parts(1), pr.CallBudget(100), seed=1)
    np.testing.assert_array_equal(run.F, plain.F)
    assert run.n_calls == (plain.problem.n_calls if wrap else plain.algorithm.evaluator.n_eval)
    with pytest.raises(SettingsChangedError, match=named):
        study(2).run(1)


class Cast(Rod):
    """Looks its metal up outside, and makes the rod of steel unless told otherwise."""

    def _evaluate(self, X, out, *args, metal="steel", **kwargs):
        super()._evaluate(X, out, load=np.vectorize(lambda m: float(os.environ[m]))(metal))


def test_data_that_only_a_scenario_reaches_is_probed(tmp_path, monkeypatch):
    world = pr.Uncertainty(parameters=pd.DataFrame({"metal": ["steel", "tin"]}))
    monkeypatch.setenv("steel", "1")
    monkeypatch.setenv("tin", "1.5")
    study = small(tmp_path, {"P": Cast()}, {"A": pr.NSGA2DTI(6, perturbation=world)}, seeds=1)
    assert study.run(1).finished == study.run(1).reused != []
    monkeypatch.setenv("tin", "1.6")
    for changed in study, small(tmp_path, {"P": Cast()}, {"plain": NSGA2(6)}):
        with pytest.raises(SettingsChangedError, match="test design"):
            changed.run(1)


def stored_and_plain(directory, problem, algorithm, n_calls):
    small(directory, {"P": problem}, {"A": algorithm}, ("n_eval", n_calls), seeds=1).run(1)
    plain = minimize(problem, algorithm, ("n_eval", n_calls), seed=1)
    return read_runs(directory)["P", "A", 1], plain


@pytest.mark.parametrize("problem", [Parabolas(limit=0.5), get_problem("g24")])
def test_failure_rates_are_stored_with_a_row_for_each_design(tmp_path, problem):
    options = {"perturbation": pr.Normal(std=0.01), "constraints": pr.Reliability(beta=2)}
    run, plain = stored_and_plain(tmp_path, problem, pr.ProgressiveNSGA2(10, **options), 3000)
    for name in "p_fail", "p_fail_low", "p_fail_high", "p_fail_each", "meets_target", "verdict":
        assert len(getattr(run, name)) == len(run.X) > 0
        np.testing.assert_array_equal(getattr(run, name).ravel(), np.ravel(getattr(plain, name)))


@pytest.mark.filterwarnings("ignore::pymoo_robust.PoorResultWarning")
def test_the_calls_of_a_surrogate_run_are_stored(tmp_path):
    algorithm = pr.SurrogateNSGA2(4, perturbation=loaded(), batch_size=12)
    run, plain = stored_and_plain(tmp_path, Rod(), algorithm, 12)
    pd.testing.assert_frame_equal(run.calls.to_frame(), plain.calls.to_frame())
    np.testing.assert_array_equal(run.F_stderr, plain.F_stderr)
    assert (run.F_kind, run.n_calls) == (plain.F_kind, 12)
    informed = pr.SurrogateNSGA2(4, perturbation=loaded(), batch_size=12, data=run.calls)
    with pytest.raises(SettingsChangedError, match="earlier was None and is now"):
        stored_and_plain(tmp_path, Rod(), informed, 12)


def test_a_stored_run_is_assessed_under_its_own_uncertainty(tmp_path):
    algorithms = {"A": pr.NSGA2DTI(6, perturbation=loaded(), n_samples=4)}
    study = small(tmp_path, {"P": Rod()}, algorithms, seeds=1)
    study.run(1)
    run = study.results()["P", "A", 1]
    implied, named = pr.assess(Rod(), run), pr.assess(Rod(), run.X, loaded())
    pd.testing.assert_frame_equal(implied.to_frame(), named.to_frame())


def test_runs_are_scored_under_one_uncertainty_or_not_at_all(tmp_path):
    def scores(algorithms, **options):
        study = small(tmp_path, {"P": Rod()}, algorithms, seeds=1)
        study.run(1)
        return study.score({"hv": lambda rod: pr.HVMean(rod, [9, 9], n_samples=9, **options)})

    algorithms = {"plain": NSGA2(6), "A": pr.NSGA2DTI(6, perturbation=loaded(), n_samples=4)}
    pd.testing.assert_frame_equal(scores(algorithms), scores(algorithms, perturbation=loaded()))
    with pytest.raises(ValueError, match="judge them all under one"):
        scores({**algorithms, "B": pr.NSGA2DTI(6, perturbation=BOX, n_samples=4)})


def test_calls_that_raised_are_counted_and_so_are_their_retries(tmp_path):
    def flaky(F, rng):
        if program.calls == 24:
            raise TimeoutError
        return F

    retrying = pr.NSGA2DTI(6, perturbation=BOX, n_samples=4, on_failure=pr.Retry(catch=OSError))
    study = small(tmp_path, {"P": Simulated(program := Outside(flaky))}, {"A": retrying}, probes=0)
    report = study.run(1)
    assert (report.failed_calls, report.warnings) == ({("P", "A", 1): 24}, {})
    assert [run.n_calls for run in study.results().values()] == [72 + 24, 72]
    assert program.calls == 72 + 24 + 72


class Replaying(Relay):
    """Answers a batch that it has seen before from memory."""

    def __init__(self, problem, memory):
        super().__init__(problem)
        self.memory = memory

    def answer(self, request):
        known, key = vars(self.memory), request.points.X.tobytes().hex()
        if key not in known:
            known[key] = super().answer(request)
        return known[key]


@pytest.mark.parametrize("algorithm", [NSGA2(8), pr.NSGA2DTI(4, perturbation=BOX, n_samples=2)])
def test_a_relay_hides_no_call_and_no_change(tmp_path, algorithm):
    problems = {"P": Replaying(Simulated(program := Outside()), Outside())}
    for name in "first", "replayed":
        study = small(tmp_path / name, problems, {"A": algorithm}, pr.CallBudget(32), seeds=1)
        study.run(1)
        assert read_runs(study.directory)["P", "A", 1].n_calls == 32
    assert program.calls == 32 + 2 * 12  # the second time, only the probes
    program.disturb = lambda F, rng: F + 1
    with pytest.raises(SettingsChangedError, match="test design"):
        study.run(1)


@dataclasses.dataclass
class Interval:
    low: np.ndarray
    level: float


class Talkative(NSGA2):
    def result(self):
        res = super().result()
        res.pf, res.verdict, res.model = res.F[..., 0] / 100, "converged", object()
        res.interval = Interval(np.zeros(2), 0.95)
        return res


def test_whatever_data_a_result_holds_is_stored(tmp_path):
    small(tmp_path, algorithms={"A": Talkative(8)}, seeds=1).run(1)
    run = read_runs(tmp_path)["P", "A", 1]
    np.testing.assert_array_equal(run.pf, run.F[:, 0] / 100)
    assert (run.verdict, run.interval) == ("converged", {"low": [0, 0], "level": 0.95})
    assert not hasattr(run, "model")


@pytest.mark.parametrize(
    "options", [{"seeds": 10**12}, {"seeds": range(10**12)}, {"probes": 10**9}]
)
def test_a_size_past_the_limit_is_refused_at_once(tmp_path, options):
    with pytest.raises(ValueError, match="at most 1,000,000 runs|past the limit of 1,000"):
        small(tmp_path, {"P": Parabolas()}, **options)
