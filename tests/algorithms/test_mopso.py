import pickle

import moocore
import numpy as np
import pytest
from pymoo.indicators.igd import IGD
from pymoo.optimize import minimize
from pymoo.problems import get_problem

from pymoo_robust import MOPSO, CallBudget, FailedEvaluationWarning, SampledMEOF
from tests.sample_problems import Bowls, Crashing, Fenced, Mixed


@pytest.mark.parametrize("name", ["zdt1", "zdt2"])
def test_it_solves_zdt(name):
    problem = get_problem(name)
    res = minimize(problem, MOPSO(), ("n_eval", 30_000), seed=1)
    assert IGD(problem.pareto_front())(res.F) < 0.02
    assert len(res.F) == 100
    assert moocore.is_nondominated(res.F).all()
    assert 0 <= res.X.min() <= res.X.max() <= 1


def test_feasible_designs_come_first():
    res = minimize(Fenced(), MOPSO(30), ("n_gen", 30), seed=1)
    assert 1.2 <= res.X[:, 1].min() <= np.median(res.X[:, 1]) < 1.25


def test_it_repeats_under_a_seed_and_from_a_pickle():
    algorithm = MOPSO(20).setup(Fenced(), termination=("n_gen", 10), seed=3)
    for _ in range(4):
        algorithm.next()
    whole = minimize(Fenced(), MOPSO(20), ("n_gen", 10), seed=3)
    np.testing.assert_array_equal(pickle.loads(pickle.dumps(algorithm)).run().X, whole.X)


def test_the_velocity_is_reversed_at_a_bound():
    algorithm = MOPSO(1, w=1, c1=0, c2=0, mutation_rate=0, sampling=np.array([[2.5, 0.0]]))
    algorithm.setup(Bowls(), termination=("n_gen", 9)).next()
    algorithm._velocity[:] = [1.0, 0.25]
    path = []
    for _ in range(2):
        algorithm.next()
        path.append(algorithm.pop[0].X.tolist())
    assert path == [[3, 0.25], [2, 0.5]]


def test_failures_are_reported_once_and_set_aside():
    with pytest.warns(FailedEvaluationWarning) as caught:
        res = minimize(Crashing(), MOPSO(20), ("n_gen", 10), seed=1)
    assert len(caught) == 1
    assert res.X[:, 0].max() <= 0.7


def test_it_runs_a_wrapper_within_a_budget_of_calls(capsys):
    problem = Bowls()
    minimize(SampledMEOF(problem, n_samples=5), MOPSO(20), CallBudget(450), seed=1, verbose=True)
    assert problem.calls == int(capsys.readouterr().out.splitlines()[-1].split("|")[1]) == 400


def test_the_last_generation_is_shortened_to_the_budget():
    problem = Bowls()
    minimize(problem, MOPSO(), ("n_eval", 250), seed=1)
    assert problem.calls == 250


def test_bad_input_is_named():
    with pytest.raises(TypeError, match="mixed variables"):
        minimize(Mixed(), MOPSO(), ("n_gen", 2))
    with pytest.raises(ValueError, match="finite bounds"):
        minimize(Bowls(xl=None, xu=None), MOPSO(), ("n_gen", 2))
    with pytest.raises(TypeError, match="no option perturbation"):
        MOPSO(perturbation=Bowls().perturbation)
    with pytest.raises(ValueError, match="archive_size"):
        MOPSO(archive_size=0)
