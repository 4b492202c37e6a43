"""Failure rates and sensitivities of a `Simulator`, at corners, and on models."""

import numpy as np
import pytest
from pymoo.optimize import minimize
from scipy import stats
from scipy.special import ndtr

from pymoo_robust import (
    Normal,
    ProgressiveNSGA2,
    Reliability,
    Simulator,
    Uncertainty,
    failure_probability,
    sensitivity,
)
from tests.reliability_problems import Formula

SCATTER = Normal(std=0.5, boundary="extend")
HOT_AND_COLD = Uncertainty(SCATTER, corners=[{"temp": -40}, {"temp": 100}])


def rod(calls, **limits):
    def simulate(size, temp):
        calls.extend(size)
        return {"strength": size - temp / 100}

    return Simulator(
        simulate,
        {"size": (0, 10)},
        parameters={"temp": 20.0},
        formulas={"mass": lambda size: 2 * size},
        minimize=["mass"],
        limits={"strength": (2, None), **limits},
        vectorized=True,
    )


def test_a_build_fails_if_it_does_at_any_corner_and_each_corner_is_a_call():
    calls = []
    rates = failure_probability(rod(calls), [5.0], HOT_AND_COLD, n_calls=3001)
    assert rates.p_fail == pytest.approx(ndtr(-4), rel=0.1)
    assert len(calls) == rates.n_calls[0] == 3000
    assert "p_fail_strength ≥ 2" in repr(rates) and "modelled" not in repr(rates)
    found = sensitivity(rod([]), [5.0], HOT_AND_COLD, n_samples=16)
    assert found.outputs == ["mass", "strength ≥ 2"] and found.n_calls == 16 * 3 * 2


def test_a_search_meets_its_target_at_every_corner():
    calls, target = [], Reliability(beta=4)
    algorithm = ProgressiveNSGA2(12, perturbation=HOT_AND_COLD, constraints=target)
    res = minimize(rod(calls), algorithm, ("n_eval", 10_000), seed=1)
    assert pytest.approx(5, abs=0.05) == res.X and res.meets_target and len(calls) <= 10_000


def test_builds_that_are_not_called_count_only_against_the_limit_that_they_break():
    problem = rod([], mass=(None, 9))
    rates = failure_probability(problem, [[4.0], [10.0]], SCATTER, n_calls=4000)
    assert rates.p_fail_each[0] == pytest.approx(ndtr([-3.6, -1]), rel=0.15)
    np.testing.assert_array_equal(rates.p_fail_each[1], [np.nan, 1])
    with pytest.warns(UserWarning, match=r"not called, so the indices of \['strength ≥ 2'\]"):
        total = sensitivity(problem, [4.0], SCATTER, n_samples=256).total[0, :, 0]
    assert total == pytest.approx([1, np.nan, 1], abs=0.03, nan_ok=True)


class Model(Formula):
    is_modelled = True

    def __init__(self, shift=0.0):
        super().__init__(lambda X, load: load - X[:, 0] + shift)

    def shifted(self, k):
        return Model(0.25 * k)


def test_the_interval_of_a_model_allows_for_its_errors():
    world = Uncertainty(parameters={"load": stats.norm()})
    rates = failure_probability(Model(), [4.0], world, n_calls=4000)
    found = np.ravel([rates.p_fail_low, rates.p_fail, rates.p_fail_high])
    assert found == pytest.approx(ndtr([-4.5, -4, -3.5]), rel=0.15)
    assert "modelled" in repr(rates[0]) and "modelled" in repr(sensitivity(Model(), [4.0], world))
