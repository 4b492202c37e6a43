import numpy as np
import pytest
from pymoo.algorithms.moo.nsga2 import NSGA2
from pymoo.algorithms.moo.sms import SMSEMOA
from pymoo.algorithms.moo.spea2 import SPEA2
from pymoo.core.evaluator import Evaluator
from pymoo.core.population import Population
from pymoo.core.termination import Termination
from pymoo.optimize import minimize
from pymoo.problems import get_problem as stock_problem

from pymoo_robust import (
    FailedEvaluationWarning,
    FewNeighboursWarning,
    ReliableDominanceSurvival,
    get_problem,
    reliably_dominates,
)
from tests.sample_problems import Bowls, Crashing, Fenced


@pytest.mark.parametrize(
    ("n_x", "n_y", "expected"), [(6, 6, True), (6, 5, False), (5, 6, False), (5, 5, False)]
)
def test_the_four_cases(n_x, n_y, expected):
    assert reliably_dominates([1, 2], [1, 3], n_x, n_y, zeta=5) is expected


def test_reliability_is_no_substitute_for_dominance():
    others = [[1, 2], [0, 3], [0, 0], [2, 2]]
    assert reliably_dominates([1, 2], others, 9, 9).tolist() == [False, False, False, True]


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (([1], [2], 9, 9, -1), "zeta"),
        (([1], [2, 2], 9, 9), "1 objectives"),
        (([np.nan], [2], 9, 9), "NaN"),
        (([1], [2], -1, 9), "counts"),
    ],
)
def test_bad_input_is_named(arguments, message):
    with pytest.raises(ValueError, match=message):
        reliably_dominates(*arguments)


def test_reliable_designs_rank_first_and_the_others_among_themselves():
    problem = Bowls(n_var=1)
    pop = Evaluator().eval(problem, Population.new(X=np.c_[[-1.0, 0.5, 2.0, 2.02, 2.04]]))
    kept = ReliableDominanceSurvival(zeta=2).do(problem, pop, n_survive=4)
    assert sorted(kept.get("X")[:3, 0]) == [2.0, 2.02, 2.04]
    assert kept.get("rank").tolist() == [0, 0, 0, 1]
    assert kept[3].X == 0.5
    np.testing.assert_allclose(kept[0].F[0], (2**2 + 2.02**2 + 2.04**2) / 3)


class Countdown(Termination):
    """Stands for a limit, such as on time, that does not tell when it will end the run."""

    def _update(self, algorithm):
        return algorithm.n_gen / 4


def stock(**options):
    return NSGA2(30, survival=ReliableDominanceSurvival(**options))


def test_stock_nsga2_archives_every_raw_evaluation_even_infeasible_ones():
    problem = Fenced()
    res = minimize(problem, stock(), ("n_gen", 30), seed=1)
    archive = res.algorithm.survival.archive
    assert len(archive) == problem.calls == 900
    assert (archive.F[:, 2] > 0).any()
    np.testing.assert_allclose(archive.F, np.hstack(problem.evaluate(archive.X)))
    np.testing.assert_allclose(res.opt.get("F_nominal"), problem.evaluate(res.X)[0])
    assert res.opt.get("n_neighbours").min() > 5
    assert np.median(res.X[:, 1]) > 1.25
    assert res.data["F_kind"] == "implicit mean"


def test_a_survival_that_is_used_again_starts_afresh():
    survival = ReliableDominanceSurvival()
    first, second = (
        minimize(Bowls(), NSGA2(30, survival=survival), ("n_gen", 15), seed=1, copy_algorithm=False)
        for _ in range(2)
    )
    np.testing.assert_array_equal(first.F, second.F)


def test_a_warm_start_brings_raw_values_and_no_estimates():
    problem = Bowls()
    start = minimize(problem, stock(), ("n_gen", 15), seed=1).pop
    algorithm = NSGA2(30, sampling=start, survival=ReliableDominanceSurvival())
    archive = minimize(problem, algorithm, ("n_gen", 9), seed=1).algorithm.survival.archive
    assert len(archive) == 30 * 9
    np.testing.assert_allclose(archive.F, problem.evaluate(archive.X))


def test_failures_do_not_spoil_a_stock_run():
    with pytest.warns(FailedEvaluationWarning):
        res = minimize(Crashing(), stock(), ("n_gen", 20), seed=1)
    assert res.X[:, 0].max() < 0.7
    assert res.F.min() >= 0


@pytest.mark.parametrize("termination", [("n_gen", 4), ("n_eval", 100), Countdown()])
def test_a_stock_run_without_reliable_designs_warns_once(termination):
    with pytest.warns(FewNeighboursWarning, match="top_up=True") as caught:
        minimize(get_problem("rtp1", n_var=30, delta=1e-6), stock(), termination, seed=1)
    assert len(caught) == 1


def test_other_stock_algorithms_are_warned_of_an_unreliable_result_or_refused():
    problem = Bowls(n_var=4, radius=0.25)
    with pytest.warns(FewNeighboursWarning):
        minimize(problem, SMSEMOA(50, survival=ReliableDominanceSurvival()), ("n_gen", 6), seed=1)
    with pytest.raises(TypeError, match="depends on its own survival"):
        minimize(problem, SPEA2(survival=ReliableDominanceSurvival()), ("n_gen", 2))


def test_a_negative_zeta_and_a_missing_perturbation_are_named():
    with pytest.raises(ValueError, match="zeta"):
        ReliableDominanceSurvival(zeta=-1)
    with pytest.raises(ValueError, match="no perturbation"):
        minimize(stock_problem("zdt1"), stock(), ("n_gen", 2))
