import multiprocessing

import numpy as np
import pytest
from pymoo.algorithms.moo.nsga2 import NSGA2
from pymoo.algorithms.moo.spea2 import SPEA2Survival
from pymoo.core.evaluator import Evaluator, VoidEvaluator
from pymoo.core.problem import ElementwiseProblem
from pymoo.operators.crossover.sbx import SBX
from pymoo.operators.survival.rank_and_crowding import RankAndCrowding
from pymoo.optimize import minimize
from pymoo.parallelization import StarmapParallelization

from pymoo_robust import IGDMEOF, NSGA2DTI, NSGA2DTII, ProgressiveNSGA2, Uniform, get_problem
from tests.sample_problems import Bowls, Mixed


@pytest.mark.parametrize("seed", [1, 2, 3])
def test_type_one_reaches_the_robust_front_of_rtp1(seed):
    problem = get_problem("rtp1", n_var=10)
    res = minimize(problem, NSGA2DTI(), ("n_gen", 300), seed=seed)
    assert isinstance(res.algorithm, NSGA2)
    assert res.algorithm.evaluator.n_eval == 900_000
    assert res.X[:, 1].mean() == pytest.approx(0.8, abs=0.01)
    assert IGDMEOF(problem)(res) < 7e-3


def test_type_one_selects_on_means():
    problem = Bowls(radius=0.6)
    res = minimize(problem, NSGA2DTI(20, n_samples=400), ("n_gen", 3), seed=1)
    np.testing.assert_allclose(res.F - problem.evaluate(res.X), 2 * 0.6**2 / 3, atol=0.01)


@pytest.mark.parametrize("survival", [None, RankAndCrowding()], ids=["own", "stock"])
def test_type_two_keeps_nominal_values_and_leaves_the_sensitive_valley(survival):
    problem = get_problem("rtp1", n_var=3)
    res = minimize(problem, NSGA2DTII(40, eta=0.2, survival=survival), ("n_gen", 60), seed=1)
    np.testing.assert_allclose(res.F, problem.evaluate(res.X))
    change = np.linalg.norm(problem.meof(res.X) - res.F, axis=1) / np.linalg.norm(res.F, axis=1)
    assert change.max() < 0.22
    assert np.median(res.X[:, 1]) == pytest.approx(0.8, abs=0.03)


def test_a_survival_that_sets_no_rank_still_gives_the_whole_front():
    res = minimize(Bowls(), NSGA2DTI(20, survival=SPEA2Survival()), ("n_gen", 15), seed=1)
    assert len(res.X) > 10


def test_the_progress_table_holds_the_exact_igd_meof(capsys):
    problem = get_problem("tp8")
    res = minimize(problem, NSGA2DTI(20), ("n_gen", 4), seed=1, verbose=True)
    lines = capsys.readouterr().out.splitlines()
    assert "igd_meof" in lines[1]
    assert float(lines[-1].split("|")[-1]) == pytest.approx(IGDMEOF(problem)(res), rel=1e-5)


class OneAtATime(ElementwiseProblem):
    def __init__(self, **options):
        super().__init__(n_var=2, n_obj=2, xl=0, xu=1, **options)

    def _evaluate(self, x, out):
        out["F"] = [x[0], 1 - x[0] + x[1] ** 2]


@pytest.mark.parametrize("algorithm_class", [NSGA2DTI, ProgressiveNSGA2])
def test_a_process_pool_gives_the_serial_result(algorithm_class):
    algorithm, batches = algorithm_class(8, perturbation=Uniform(ratio=0.1)), []
    with multiprocessing.get_context("fork").Pool(2) as pool:

        def starmap(function, arguments):
            batches.append(len(arguments))
            return pool.starmap(function, arguments)

        problem = OneAtATime(elementwise_runner=StarmapParallelization(starmap))
        parallel = minimize(problem, algorithm, ("n_gen", 6), seed=1)
    assert sum(batches) == parallel.algorithm.evaluator.n_eval
    serial = minimize(OneAtATime(), algorithm, ("n_gen", 6), seed=1)
    np.testing.assert_array_equal(parallel.F, serial.F)


def test_an_evaluators_callback_is_kept_and_another_evaluator_refused():
    sizes = []
    evaluator = Evaluator(callback=lambda pop: sizes.append(len(pop)))
    minimize(Bowls(), NSGA2DTI(10), ("n_gen", 3), evaluator=evaluator)
    assert sizes == [10, 10, 10]
    with pytest.raises(TypeError, match="cannot use VoidEvaluator"):
        minimize(Bowls(), NSGA2DTI(evaluator=VoidEvaluator()), ("n_gen", 3))


def test_a_perturbation_in_the_place_of_pop_size_is_explained():
    with pytest.raises(TypeError, match=r"NSGA2DTI\(perturbation=Uniform"):
        NSGA2DTI(Uniform(ratio=0.1))


def test_array_operators_on_mixed_variables_are_refused():
    with pytest.raises(ValueError, match="MixedVariableMating"):
        minimize(Mixed(), NSGA2DTI(crossover=SBX()), ("n_gen", 2))


@pytest.mark.parametrize(
    "options", [{"n_samples": 0}, {"design": "grid"}, {"pop_size": 1}, {"eta": -1}], ids=str
)
def test_bad_options_are_named(options):
    with pytest.raises(ValueError, match=next(iter(options))):
        NSGA2DTII(**{"eta": 0.1, **options})
