import pytest
from pymoo.algorithms.moo.moead import MOEAD
from pymoo.algorithms.moo.nsga2 import NSGA2
from pymoo.core.termination import TerminateIfAll
from pymoo.optimize import minimize
from pymoo.termination import get_termination
from pymoo.util.ref_dirs import get_reference_directions

from pymoo_robust import NSGA2DTI, CallBudget, SampledMEOF
from tests.sample_problems import Bowls


@pytest.mark.parametrize(
    ("algorithm", "calls"),
    [
        (NSGA2(20), 1000),
        (NSGA2(100, n_offsprings=3), 1090),
        (MOEAD(get_reference_directions("uniform", 2, n_points=20), n_neighbors=5), 1000),
    ],
)
def test_a_stock_algorithm_stops_after_the_last_generation_that_fits(algorithm, calls):
    problem = Bowls()
    robust = SampledMEOF(problem, n_samples=10)
    for n_runs in (1, 2):  # the wrapper's count from the first run does not shorten the second
        minimize(robust, algorithm, CallBudget(1100), seed=1)
        assert problem.calls == n_runs * calls


def test_a_stock_run_goes_on_under_a_new_budget():
    problem = Bowls()
    algorithm = minimize(SampledMEOF(problem, n_samples=10), NSGA2(20), CallBudget(1000)).algorithm
    algorithm.termination = CallBudget(2000)
    algorithm.run()
    assert problem.calls == 2000


def test_without_a_wrapper_a_call_is_a_design():
    problem = Bowls()
    minimize(problem, NSGA2(20), CallBudget(1e2), seed=1)
    assert problem.calls == 100


def test_a_first_generation_past_the_budget_is_an_error():
    with pytest.raises(ValueError, match="first generation took 600 calls"):
        minimize(SampledMEOF(Bowls()), NSGA2(20), CallBudget(500))


def test_a_budget_that_does_not_end_the_run_alone_is_no_limit():
    problem, both = Bowls(), TerminateIfAll(CallBudget(10), get_termination("n_gen", 3))
    minimize(problem, NSGA2DTI(10), both)
    assert problem.calls == 900


@pytest.mark.parametrize("n", [0, -5, 2.5, float("nan"), "many"])
def test_a_bad_budget_is_named(n):
    with pytest.raises((TypeError, ValueError), match="n must be a whole number"):
        CallBudget(n)
