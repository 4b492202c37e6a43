"""ReliableNSGA2 and the swarms with implicit averaging."""

from functools import partial

import numpy as np
import pytest
from pymoo.operators.survival.rank_and_crowding import RankAndCrowding
from pymoo.optimize import minimize

from pymoo_robust import (
    CRMOPSO,
    IGDMEOF,
    RMOPSO_E,
    RMOPSO_I,
    RMOPSO_IC,
    FewNeighboursWarning,
    ReliableNSGA2,
    get_problem,
)
from pymoo_robust.algorithms.mopso import Standing
from tests.sample_problems import Bowls, Fenced

IMPLICIT = [ReliableNSGA2, partial(ReliableNSGA2, jitter=False), RMOPSO_I, RMOPSO_IC, CRMOPSO]


@pytest.mark.parametrize("make", IMPLICIT)
def test_one_call_a_candidate_and_only_raw_values_in_the_archive(make):
    problem = Bowls(radius=0.3)
    res = minimize(problem, make(30, window=200), ("n_gen", 15), seed=1)
    assert problem.calls == 30 * 15
    archive = res.algorithm.evaluations
    np.testing.assert_allclose(archive.F, problem.evaluate(archive.X))


@pytest.mark.parametrize("make", IMPLICIT)
def test_the_result_holds_averages_counts_and_nominal_values(make):
    problem = Bowls(radius=0.3)
    res = minimize(problem, make(30), ("n_gen", 15), seed=1)
    archive = res.algorithm.evaluations
    near = (np.abs(res.X[:, None] - archive.X) <= 0.3).all(axis=2)
    assert res.F_kind == "implicit mean"
    np.testing.assert_array_equal(res.n_neighbours, near.sum(axis=1))
    np.testing.assert_allclose(res.F, [archive.F[row].mean(axis=0) for row in near])
    np.testing.assert_allclose(res.F_nominal, problem.evaluate(res.X))


def test_the_explicit_swarm_pays_for_three_samples_and_the_nominal_value():
    problem = Bowls()
    res = minimize(problem, RMOPSO_E(30), ("n_gen", 15), seed=1)
    assert problem.calls == 4 * 30 * 15
    np.testing.assert_allclose(res.F_nominal, problem.evaluate(res.X))
    assert set(res.n_neighbours) == {3}


@pytest.mark.parametrize("make", IMPLICIT)
def test_too_few_neighbours_give_a_warning_with_the_remedy(make):
    with pytest.warns(FewNeighboursWarning, match="not a robust value.*top_up=True"):
        minimize(get_problem("rtp1", n_var=30, delta=1e-6), make(20), ("n_gen", 5), seed=1)


def test_topping_up_cures_too_few_neighbours():
    problem = get_problem("rtp1", n_var=30, delta=1e-6)
    res = minimize(problem, ReliableNSGA2(20, zeta=5, top_up=True), ("n_gen", 5), seed=1)
    assert res.n_neighbours.min() > 5
    assert res.algorithm.evaluator.n_eval > 20 * 5


@pytest.mark.filterwarnings("ignore::pymoo_robust.FewNeighboursWarning")
@pytest.mark.parametrize("seed", range(4))
def test_jitter_never_returns_a_design_that_is_infeasible_as_drawn(seed):
    start = np.column_stack([np.linspace(-2, 3, 20), np.tile([1.19, 1.35], 10)])
    res = minimize(Fenced(), ReliableNSGA2(20, sampling=start), ("n_gen", 2), seed=seed)
    assert res.X[:, 1].min() >= 1.2


def test_the_defaults_reach_the_robust_valley_with_15000_calls():
    problem = get_problem("rtp1", n_var=5)
    res = minimize(problem, ReliableNSGA2(), ("n_eval", 15_000), seed=1)
    assert np.median(res.X[:, 1]) == pytest.approx(0.8, abs=0.03)
    assert IGDMEOF(problem)(res) < 0.05


@pytest.mark.filterwarnings("ignore::pymoo_robust.FewNeighboursWarning")
def test_the_risky_share_is_what_a_count_by_hand_gives():
    tally = []

    class Watched(RMOPSO_I):
        def _admit(self, new):
            for x in new:
                beaten = [y for y in self._leaders if (x.F <= y.F).all() and (x.F < y.F).any()]
                if beaten:
                    tally.append(min(each.get("n_neighbours") for each in [x, *beaten]) <= 5)
            super()._admit(new)

    res = minimize(Bowls(), Watched(20), ("n_gen", 12), seed=1)
    assert 0 < res.risky_share < 1
    assert (res.n_decisions, res.risky_share) == (len(tally), pytest.approx(np.mean(tally)))


@pytest.mark.parametrize(
    ("swarm", "trust", "outcome"),
    [
        (RMOPSO_I, (1, 9), "better"),
        (RMOPSO_IC, (6, 9), "better"),
        (RMOPSO_IC, (5, 9), "worse"),
        (RMOPSO_IC, (1, 5), "better"),
        (CRMOPSO, (9, 9), "better"),
        (CRMOPSO, (8, 9), "neither"),
    ],
)
def test_who_wins_when_one_design_dominates_another(swarm, trust, outcome):
    better, worse = (
        Standing(np.full((1, 2), value), np.zeros(1), np.array([each]))
        for value, each in zip((1.0, 2.0), trust, strict=True)
    )
    assert swarm()._beats(better, worse)[0] == (outcome == "better")
    assert swarm()._beats(worse, better)[0] == (outcome == "worse")


def test_confidence_is_the_count_over_one_plus_the_spread_of_distances():
    res = minimize(Bowls(radius=0.3), CRMOPSO(30), ("n_gen", 10), seed=1)
    distances = np.abs(res.X[:, None] - res.algorithm.evaluations.X).max(axis=2) / 0.3
    expected = [(row <= 1).sum() / (row[row <= 1].std() + 1) for row in distances]
    np.testing.assert_allclose(res.opt.get("confidence"), expected)


@pytest.mark.parametrize("make", IMPLICIT)
def test_bad_options_are_named(make):
    for name, value in [("zeta", -1), ("window", 0), ("match", 0)]:
        with pytest.raises(ValueError, match=name):
            make(**{name: value})
    with pytest.raises(ValueError, match="window=10 cannot hold"):
        minimize(Bowls(), make(20, window=10), ("n_gen", 3))


def test_another_survival_is_refused():
    with pytest.raises(TypeError, match="survival of its own"):
        ReliableNSGA2(survival=RankAndCrowding())
