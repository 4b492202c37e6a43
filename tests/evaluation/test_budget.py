import json

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from pymoo_robust import FailedEvaluationWarning, Retry
from pymoo_robust.evaluation.budget import Budget, OutOfCalls
from pymoo_robust.evaluation.sampler import Sampler
from tests.sample_problems import Crashing


def test_a_limit_is_reached_but_not_passed():
    budget = Budget()
    budget.set_limit(10)
    budget.spend(7, n_failed=2, n_retries=1)
    budget.require(3)
    with pytest.raises(OutOfCalls, match="4 more calls are needed, but only 3 are left"):
        budget.require(4)


def test_nested_blocks_keep_calls_from_retries():
    budget = Budget()
    budget.set_limit(100)
    with budget.keeping(30):
        budget.spend(10)
        with budget.keeping(20):
            assert (budget.left_for_retries, budget.left) == (40, 90)
        assert budget.left_for_retries == 60
    assert budget.left_for_retries == 90


@settings(max_examples=20, derandomize=True)
@given(st.lists(st.tuples(st.integers(0, 50), st.booleans())))
def test_interrupted_steps_lose_no_call_even_across_a_checkpoint(steps):
    budget = Budget()
    for n_calls, is_interrupted in [*steps, (1, False)]:
        before = budget.n_calls
        try:
            with budget.repeatable_step():
                budget.spend(n_calls)
                if is_interrupted:
                    raise KeyboardInterrupt
        except KeyboardInterrupt:
            assert budget.n_calls == before
        state, budget = json.loads(json.dumps(budget.state())), Budget()
        budget.restore(state)
    assert budget.n_calls == 1 + sum(n_calls for n_calls, _ in steps)


def test_a_restored_sampler_goes_on_counting_and_does_not_warn_again():
    first, second = (Sampler(Crashing(), None, Retry(1)) for _ in range(2))
    X = np.array([[0.0, 0], [1, 0]])
    with pytest.warns(FailedEvaluationWarning):
        first.nominal(X)
    second.restore(json.loads(json.dumps(first.state())))
    second.nominal(X)
    assert (second.n_calls, second.n_failed, second.budget.n_retries) == (6, 4, 2)
    assert first.n_calls == 3


def test_twins_spend_nothing_of_the_budget():
    sampler = Sampler(Crashing(), None, "raise")
    sampler.budget.set_limit(0)
    sampler.beside_budget().nominal(np.zeros((3, 2)))
    assert np.isnan(sampler.for_model(Crashing()).nominal(np.ones((3, 2)))).all()
    assert sampler.n_calls == sampler.n_failed == 0
