"""What `RobustAlgorithm` does for a subclass. `SecondLook` is also in the suite for all."""

import numpy as np
import pytest
from pymoo.core.population import Population
from pymoo.optimize import minimize

from pymoo_robust import (
    CVaR,
    FailedEvaluationWarning,
    Mean,
    NominalEstimator,
    Retry,
    RobustAlgorithm,
    Uniform,
)
from tests.algorithms.manual import SecondLook, Steady
from tests.sample_problems import Bowls, Crashing, Fenced, Mixed


class Walk(RobustAlgorithm):
    def _infill(self):
        return self.pop.get("X") + self.random_state.normal(0, 3, (len(self.pop), 2))


def started(problem, termination=("n_gen", 9), **options):
    algorithm = Walk(5, **options).setup(problem, termination=termination, seed=1)
    algorithm.next()
    return algorithm


def test_the_calls_are_those_worked_out_by_hand():
    problem = Bowls()
    res = minimize(problem, SecondLook(10, n_samples=4), ("n_eval", 359), seed=1)
    assert res.algorithm.evaluator.n_eval == problem.calls == 40 + 3 * 80  # a fourth would not fit


def test_the_values_are_the_means_and_not_the_nominal_ones():
    problem = Bowls(radius=0.6)
    res = minimize(problem, SecondLook(10, n_samples=200), ("n_gen", 8), seed=1)
    np.testing.assert_allclose(res.F - problem.evaluate(res.X), 2 * 0.6**2 / 3, atol=0.01)


@pytest.mark.parametrize("budget", [400, 555, 1000])
def test_the_calls_for_the_closing_are_kept_back(budget):
    problem = Bowls()
    res = minimize(problem, Steady(10, limit=1), ("n_eval", budget), seed=1)
    assert budget - 170 - 32 * (10 - len(res.X)) < problem.calls <= budget
    assert res.algorithm.evaluator.n_eval == problem.calls
    slopes = 2 * np.maximum(*(np.linalg.norm(res.X - centre, axis=1) for centre in (0, 1)))
    np.testing.assert_allclose(res.scatter, slopes * 0.1 / np.sqrt(3), rtol=0.3)


def test_an_interrupted_closing_is_repeated_and_all_its_calls_count():
    class Twice(Steady):
        interruptions = [KeyboardInterrupt]

        def _close(self):
            super()._close()
            if self.interruptions:
                raise self.interruptions.pop()

    problem = Bowls()
    algorithm = Twice(10, limit=1).setup(problem, termination=("n_eval", 1000), seed=1)
    with pytest.raises(KeyboardInterrupt):
        algorithm.run()
    whole = minimize(Bowls(), Steady(10, limit=1), ("n_eval", 1000), seed=1)
    np.testing.assert_array_equal(algorithm.run().scatter, whole.scatter)
    assert algorithm.evaluator.n_eval == problem.calls


@pytest.mark.parametrize(("constraints", "limit"), [(None, 1.3), (Mean(), 1.2)])
def test_nominal_objectives_come_with_robust_constraints(constraints, limit):
    problem = Fenced()
    res = minimize(problem, Steady(20, limit=9, constraints=constraints), ("n_gen", 20), seed=1)
    np.testing.assert_array_equal(res.F, problem.evaluate(res.X)[0])
    np.testing.assert_allclose(res.G[:, 0], limit - res.X[:, 1], atol=0.007)


def test_a_measure_that_nothing_would_apply_is_refused():
    with pytest.raises(ValueError, match="would do nothing.*ProgressiveNSGA2"):
        minimize(Bowls(), Steady(limit=1, measure=CVaR(0.9)), ("n_gen", 2))


def test_a_member_with_a_failed_sample_becomes_infeasible_and_comes_last():
    algorithm = started(Crashing(), sampling=np.zeros((5, 2)), estimator=NominalEstimator())
    pop = algorithm.evaluate([[0.69, 0.69], [-2, 3]])
    assert pop.get("FEAS").all()
    with pytest.warns(FailedEvaluationWarning):
        F, _ = algorithm.sample(pop, 10)
    assert np.isnan(F).any(axis=(1, 2)).tolist() == [True, False]
    assert pop.get("FEAS").ravel().tolist() == [False, True]
    assert algorithm.nsga2_survivors(pop, 1, F=F.mean(axis=1))[0] is pop[1]


def test_a_step_that_leaves_no_room_for_retries_is_not_begun():
    plain, careful = (
        started(Bowls(), ("n_eval", 1150), on_failure=rule) for rule in ("warn", Retry())
    )
    assert plain.sample(plain.pop, 200)[0].shape == (5, 200, 2)
    with pytest.raises(ValueError, match="takes 1,000 calls"):
        careful.sample(careful.pop, 200)
    assert careful.evaluator.n_eval == 150


def test_samples_can_be_shared_and_move_chosen_variables():
    class Echo(Bowls):
        def constrain(self, X, out):
            out["F"] = X

    algorithm, X = started(Echo()), np.array([[0.0, 0], [1, 1]])
    offsets = algorithm.sample(X, 6, common=True, variables=[1])[0] - X[:, None]
    np.testing.assert_allclose(offsets[0], offsets[1])
    assert (offsets != 0).all(axis=1).tolist() == (offsets != 0).any(axis=1).tolist()
    assert (offsets[0, 0] != 0).tolist() == [False, True]
    assert np.ptp(algorithm.sample(X, 6)[0] - X[:, None], axis=0).min() > 0


def test_new_designs_are_clipped_and_cut_to_the_budget():
    res = minimize(problem := Bowls(), Walk(5), ("n_eval", 400), seed=1, save_history=True)
    assert problem.calls == 390
    assert [len(entry.off) for entry in res.history] == [5, 5, 3]
    X = np.vstack([entry.off.get("X") for entry in res.history])
    assert (X.min(), X.max()) == (-2, 3)


def test_mistakes_in_a_subclass_are_named():
    algorithm = started(Bowls())
    with pytest.raises(NotImplementedError, match="must define _infill"):
        minimize(Bowls(), RobustAlgorithm(5), ("n_gen", 2))
    with pytest.raises(ValueError, match=r"F must have shape \(5, n_obj\)"):
        algorithm.nsga2_survivors(algorithm.pop, 3, F=algorithm.sample(algorithm.pop, 2)[0])
    with pytest.raises(ValueError, match=r"mates.*\(5, 2\) and \(4, 2\)"):
        algorithm.vary(algorithm.pop.get("X"), algorithm.pop.get("X")[1:])
    algorithm.pop = Population.merge(algorithm.pop, algorithm.evaluate([[0, 0]]))
    with pytest.raises(ValueError, match='needs the "rank"'):
        algorithm.parents(2)
    with pytest.raises(TypeError, match="repair must be"):
        Walk(repair=np.round)
    with pytest.raises(TypeError, match="cannot take the mixed variables of vars="):
        minimize(Mixed(), SecondLook(4, perturbation=Uniform(ratio=0.1)), ("n_gen", 2))
