"""Yield and MVaR in ProgressiveNSGA2 and RobustProblem, against yields known in closed form."""

import pickle

import numpy as np
import pandas as pd
import pytest
from pymoo.algorithms.moo.nsga2 import NSGA2
from pymoo.core.problem import Problem
from pymoo.core.variable import Choice, Real
from pymoo.optimize import minimize
from scipy import stats

import pymoo_robust as pr
from pymoo_robust import MVaR, Normal, ProgressiveNSGA2, RobustProblem, Uncertainty, Uniform, Yield
from pymoo_robust.problems.simulator import Simulator
from tests.simulators import band_pass

SIGMA = 0.02
NOISE = Normal(std=SIGMA, boundary="extend")


class Ledge(Problem):
    """Minimise x1 with x1 + x2 / 10 ≥ 0.6 + shift. With `crash`, the call fails instead."""

    def __init__(self, crash=False):
        super().__init__(n_var=2, n_obj=1, n_ieq_constr=1, xl=0, xu=1)
        self.crash, self.n_calls = crash, 0

    def _evaluate(self, X, out, *args, shift=0.0, **kwargs):
        self.n_calls += len(X)
        g = 0.6 + shift - X[:, 0] - X[:, 1] / 10
        out["F"], out["G"] = X[:, 0], np.where(g > 0, np.nan, -1) if self.crash else g

    @staticmethod
    def true_yield(X, shift=0):
        return stats.norm.cdf((X[:, 0] + X[:, 1] / 10 - 0.6 - shift) / (SIGMA * np.sqrt(1.01)))


class Plane(Problem):
    """The objectives are the variables, and their sum must be at least 1."""

    def __init__(self):
        super().__init__(n_var=2, n_obj=2, n_ieq_constr=1, xl=0, xu=1)

    def _evaluate(self, X, out, *args, **kwargs):
        out["F"], out["G"] = X, 1 - X.sum(axis=1)

    @staticmethod
    def covered(X, bounds):
        builds = X[:, None] + np.random.default_rng(0).normal(0, SIGMA, (20_000, 2))
        return ((builds <= bounds[:, None]).all(axis=2) & (builds.sum(axis=2) >= 1)).mean(axis=1)


def run(problem, n_calls, pop_size=20, seed=1, **options):
    options = {"perturbation": NOISE} | options
    return minimize(problem, ProgressiveNSGA2(pop_size, **options), ("n_eval", n_calls), seed=seed)


@pytest.mark.filterwarnings("ignore::pymoo_robust.FailedEvaluationWarning")
@pytest.mark.parametrize("crash", [False, True])
def test_the_front_of_yield_is_found_and_stated_without_bias(crash):
    res = run(Ledge(crash), 25_000, constraints=Yield())
    truth = Ledge.true_yield(res.X)
    assert truth.min() < 0.2 and truth.max() > 0.97 and np.median(res.X[:, 1]) > 0.9
    errors = (1 - res.F[:, 1] - truth) / res.F_stderr[:, 1]
    assert np.abs(errors).max() < 2.5 and abs(errors.mean()) < 0.5
    assert (res.F_stderr[:, 1] > 0).all() and (res.F[:, 0] < 1).all()
    assert res.to_frame()["yield"].tolist() == res.p_feasible.tolist()


def test_every_corner_is_counted_and_met_and_a_least_yield_is_kept():
    problem, world = Ledge(), Uncertainty(NOISE, corners=[{"shift": 0}, {"shift": 0.2}])
    res = run(problem, 30_000, perturbation=world, constraints=Yield(at_least=0.8))
    assert 28_000 < problem.n_calls == res.algorithm.evaluator.n_eval <= 30_000
    assert res.F[:, 1].max() <= 0.2 and Ledge.true_yield(res.X, 0.2).min() > 0.75


@pytest.mark.parametrize("measure", [None, pr.CVaR(0.8)])
def test_corners_are_counted_under_other_measures_too(measure):
    problem, world = Ledge(), Uncertainty(NOISE, corners=[{"shift": 0}, {"shift": 0.2}])
    res = run(problem, 20_000, perturbation=world, measure=measure)
    assert 17_000 < problem.n_calls <= 20_000
    assert Ledge.true_yield(np.atleast_2d(res.X), 0.2).min() > 0.85


def test_with_no_objective_the_centre_is_found_from_no_yield_and_past_full_yield():
    window = Simulator(
        lambda a, b: {"sum": a + b, "gap": a - b},
        {"a": (0, 100), "b": (0, 100)},
        limits={"sum": (99, 101), "gap": (19, 21)},
        vectorized=True,
    )
    res = run(window, 15_000, perturbation=Uniform(radius=0.1), constraints=Yield())
    assert pytest.approx([60, 40], abs=0.1) == res.X
    assert res.F.tolist() == [0] and 0 < res.F_stderr[0] < 0.002


def test_a_short_table_gives_the_exact_yield():
    world = Uncertainty(scenarios=pd.DataFrame({"shift": [0, 0.1, 0.2]}), weights=[5, 3, 2])
    res = run(Ledge(), 2500, perturbation=world, constraints=Yield())
    assert np.sort(res.F[:, 1]) == pytest.approx([0, 0.2, 0.5]) and not res.F_stderr.any()
    assert res.opt.get("p_broken")[:, 0] == pytest.approx(res.F[:, 1])
    assert res.opt.get("G_worst")[:, 0] == pytest.approx(0.8 - res.X @ [1, 0.1])
    assert np.sort(res.F[:, 0]) == pytest.approx([0.5, 0.6, 0.7], abs=0.02)


class Graded(Problem):
    def __init__(self):
        variables = {"d": Real(bounds=(0, 10)), "tol": Choice(options=[0.4, 0.1, 0.2])}
        super().__init__(vars=variables, n_obj=1, n_ieq_constr=1)

    def _evaluate(self, X, out, *args, **kwargs):
        out["F"] = np.array([1 / x["tol"] for x in X])
        out["G"] = np.array([abs(x["d"] - 3) - 0.11 for x in X])


def test_grades_of_a_mixed_problem_are_traded_against_yield():
    res = run(Graded(), 15_000, perturbation=Uniform(radius={"d": "tol"}), constraints=Yield())
    frame = res.to_frame().sort_values("f1")
    assert frame["f1"].tolist() == [2.5, 5, 10]
    assert frame["yield"].tolist() == pytest.approx([0.275, 0.55, 1], abs=0.02)


@pytest.mark.filterwarnings("ignore::pymoo_robust.FailedEvaluationWarning")
def test_parts_that_are_made_are_combined_into_a_filter_that_passes():
    res = run(band_pass.board(), 90_000, 30, perturbation=band_pass.world(), constraints=Yield())
    truth = band_pass.true_yield(res.X, 4000)
    assert truth.max() > 0.85 and np.abs(1 - res.F[:, 1] - truth).max() < 0.04
    assert not band_pass.unlisted(*res.X.T[[0, 1, 2, 5]]).any()


@pytest.mark.parametrize("alpha", [0.7, 0.9])
def test_stated_bounds_hold_together_with_the_constraint(alpha):
    res = run(Plane(), 40_000, measure=MVaR(alpha))
    assert len(res.F) > len(np.unique(res.X, axis=0)) >= 5
    assert np.mean(np.abs(Plane.covered(res.X, res.F) - alpha) <= 0.025) >= 0.95
    assert np.median(res.F.sum(axis=1)) < 1.16 and np.ptp(res.F[:, 0]) > 0.6


@pytest.mark.parametrize("options", [{"constraints": Yield()}, {"measure": MVaR(0.8)}])
def test_a_resumed_run_ends_as_an_undisturbed_one(options):
    algorithm = ProgressiveNSGA2(10, perturbation=NOISE, **options)
    algorithm.setup(Plane(), termination=("n_eval", 9000), seed=1)
    for _ in range(22):
        algorithm.next()
    algorithm = pickle.loads(pickle.dumps(algorithm))
    while algorithm.has_next():
        algorithm.next()
    assert (algorithm.result().F == run(Plane(), 9000, 10, **options).F).all()


@pytest.mark.filterwarnings("ignore::pymoo_robust.FailedEvaluationWarning")
@pytest.mark.parametrize("crash", [False, True])
def test_the_wrapper_counts_failing_builds(crash):
    X = np.array([[0.1, 0], [0.3, 0], [0.58, 0], [0.62, 0], [0.9, 0]])
    F, G = RobustProblem(Ledge(crash), NOISE, constraints=Yield(0.5), n_samples=1000).evaluate(X)
    assert F[:, 1] == pytest.approx(1 - Ledge.true_yield(X), abs=0.012)  # a binomial error
    assert (G[:, 0] > 0).tolist() == [True, True, True, False, False]
    assert F[-1, 0] == pytest.approx(0.9) and (F[2:, 0] < 1).all()
    assert crash or G[0, 0] > G[1, 0] and F[0, 1] > F[1, 1]


def test_a_stock_algorithm_spreads_over_the_yields_and_not_beyond_them():
    robust = RobustProblem(Ledge(), NOISE, constraints=Yield(), n_samples=100)
    truth = Ledge.true_yield(minimize(robust, NSGA2(30), ("n_gen", 25), seed=1).X)
    assert np.mean((truth > 0.002) & (truth < 0.999)) > 0.7


def test_the_wrapper_states_bounds_only_from_enough_samples():
    X = np.array([[0.6, 0.6], [0.52, 0.52], [0.5, 0.5]])
    F, G = RobustProblem(Plane(), NOISE, measure=MVaR(0.8), n_samples=2000).evaluate(X)
    assert Plane.covered(X[:2], F[:2]) == pytest.approx(0.8, abs=0.02)
    assert (G[:, 0] > 0).tolist() == [False, False, True]
    with pytest.raises(ValueError, match="30 samples cannot vouch.*n_samples=1,024"):
        RobustProblem(Plane(), NOISE, measure=MVaR(0.9))


OTHERS = [
    kind
    for kind in map(pr.__dict__.get, pr.__all__)
    if isinstance(kind, type) and issubclass(kind, pr.RobustAlgorithm)
    if kind.__name__ not in ("RobustAlgorithm", "ProgressiveNSGA2", "SurrogateNSGA2")
]


@pytest.mark.parametrize("options", [{"constraints": Yield()}, {"measure": MVaR(0.8)}], ids=str)
@pytest.mark.parametrize("kind", OTHERS)
def test_other_algorithms_refuse_before_any_call(kind, options):
    problem = Plane()
    problem.callback = lambda X, out: pytest.fail("a call was made")
    needed = {"eta": 0.1} if kind.__name__ == "NSGA2DTII" else {}
    with pytest.raises((TypeError, ValueError), match="Yield|MVaR|measure|constraints"):
        minimize(problem, kind(perturbation=NOISE, **needed, **options), ("n_gen", 2), seed=1)


def test_yield_needs_something_to_fail():
    with pytest.raises(ValueError, match="needs limits or inequality constraints"):
        run(pr.get_problem("rtp1"), 9000, constraints=Yield())


class Mast(Problem):
    def __init__(self):
        super().__init__(n_var=1, n_obj=1, n_ieq_constr=1, xl=0, xu=10)

    def _evaluate(self, X, out, *args, weather="dry", wind=0.0, **kwargs):
        is_ice = np.asarray(weather) == "ice"
        out["F"], out["G"] = X[:, 0] + 50 * is_ice, wind + 4 * is_ice - X[:, 0]


def hourly_weather(n_rows=20_000):
    rng = np.random.default_rng(0)
    table = pd.DataFrame(
        {"weather": rng.choice(["dry", "rain"], n_rows), "wind": rng.random(n_rows)}
    )
    table.loc[[5, 7000], ["weather", "wind"]] = ["ice", 0.5]
    return table


def test_a_worst_case_holds_in_the_rare_rows_of_a_long_table():
    world = Uncertainty(Uniform(radius=0.1), scenarios=hourly_weather())
    res = run(Mast(), 20_000, perturbation=world, measure=pr.WorstCase())
    assert 4.55 < np.min(res.X) < 4.7 and res.F.min() > 54.5
