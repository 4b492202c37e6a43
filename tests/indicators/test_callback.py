import math

import numpy as np
import pytest
from pymoo.algorithms.moo.nsga2 import NSGA2
from pymoo.core.callback import CallbackCollection
from pymoo.indicators.hv import HV
from pymoo.indicators.igd import IGD
from pymoo.optimize import minimize

from pymoo_robust import (
    IGDMEOF,
    NSGA2DTI,
    IGDMean,
    IndicatorCallback,
    ProgressiveNSGA2,
    SampledMEOF,
    get_problem,
)
from tests.sample_problems import Impossible

PROBLEM = get_problem("tp8")
INDICATORS = {
    "meof": IGDMEOF(PROBLEM),
    "mean": IGDMean(PROBLEM, n_samples=5, common=False),
    "own": IGD(PROBLEM.pareto_front()),
}


@pytest.mark.parametrize("algorithm", [NSGA2DTI(10), ProgressiveNSGA2(10)])
@pytest.mark.parametrize("pack", [lambda callback: callback, CallbackCollection])
def test_it_records_without_changing_the_run(algorithm, pack):
    record = IndicatorCallback(INDICATORS, every=3)
    watched = minimize(PROBLEM, algorithm, ("n_gen", 7), seed=1, callback=pack(record))
    alone = minimize(PROBLEM, algorithm, ("n_gen", 7), seed=1)
    np.testing.assert_array_equal(watched.F, alone.F)
    assert record.to_frame()["n_gen"].tolist() == [1, 3, 6, 7]
    assert {name: values[-1] for name, values in record.data.items()} == {
        "n_gen": 7,
        "n_calls": alone.algorithm.evaluator.n_eval,
        "meof": INDICATORS["meof"](alone.X),
        "mean": INDICATORS["mean"](alone.X),
        "own": INDICATORS["own"](alone.F),
    }


def test_a_wrapper_and_a_callback_that_are_used_again_count_from_zero():
    robust, record = SampledMEOF(PROBLEM, n_samples=4), IndicatorCallback(INDICATORS)
    for _ in range(2):
        minimize(robust, NSGA2(10), ("n_gen", 3), seed=1, callback=record)
        assert record.data["n_calls"] == [40, 80, 120]


def test_a_generation_without_feasible_designs_gets_the_worst_score():
    record = IndicatorCallback({"igd": IGD(np.ones((1, 2))), "hv": HV(ref_point=np.full(2, 99))})
    minimize(Impossible(), NSGA2(10), ("n_gen", 1), callback=record)
    assert (record.data["igd"], record.data["hv"]) == ([math.inf], [0])


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (([INDICATORS["meof"]],), "must map names"),
        (({"igd": IGDMEOF},), "ready indicator"),
        (({"n_gen": INDICATORS["meof"]},), "is taken"),
        ((INDICATORS, 0), "every"),
    ],
)
def test_bad_input_is_named(arguments, message):
    with pytest.raises((TypeError, ValueError), match=message):
        IndicatorCallback(*arguments)
