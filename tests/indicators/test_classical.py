import math
import pickle

import moocore
import numpy as np
import pytest
from hypothesis import given
from pymoo.core.population import Population
from pymoo.core.result import Result
from pymoo.indicators.gd import GD
from pymoo.indicators.hv import HV
from pymoo.indicators.igd import IGD

from pymoo_robust import AveragedHausdorff, MaximumSpread, NormalizedHV, RootSumGD
from tests.indicators.strategies import grid_sets

FRONT = np.array([[0.0, 4.0], [2.0, 2.0], [4.0, 0.0]])
WORST_SCORES = {
    RootSumGD: math.inf,
    AveragedHausdorff: math.inf,
    MaximumSpread: 0,
    NormalizedHV: 0,
}


def test_root_sum_gd_by_hand():
    # The distances are 3, 0 and 4.
    assert RootSumGD(FRONT)([[0, 7], [2, 2], [8, 0]]) == pytest.approx(5 / 3)
    assert RootSumGD(FRONT, zero_to_one=True)([[0, 7], [2, 2], [8, 0]]) == pytest.approx(5 / 12)


@given(grid_sets(), grid_sets())
def test_root_sum_gd_is_built_from_pymoos_distances(F, pf):
    distances = [GD(pf)(point) for point in F]
    assert RootSumGD(pf)(F) == pytest.approx(math.hypot(*distances) / len(F))


def test_averaged_hausdorff_by_hand_takes_the_worse_direction():
    gaps, outlier = [[2, 2]], [*FRONT, [4, -6]]
    assert AveragedHausdorff(FRONT)(gaps) == pytest.approx(math.sqrt((8 + 0 + 8) / 3))
    assert AveragedHausdorff(FRONT)(outlier) == pytest.approx(math.sqrt(36 / 4))
    assert AveragedHausdorff(FRONT)(FRONT) == 0


@given(grid_sets(), grid_sets())
def test_averaged_hausdorff_agrees_with_moocore_and_pymoo(F, pf):
    for p in 1, 2, 3:
        assert AveragedHausdorff(pf, p)(F) == pytest.approx(moocore.avg_hausdorff_dist(F, pf, p=p))
    assert AveragedHausdorff(pf, 1)(F) == pytest.approx(max(GD(pf)(F), IGD(pf)(F)))


def test_a_high_power_tends_to_the_hausdorff_distance():
    assert AveragedHausdorff(FRONT, p=1e6)([*FRONT, [4, -600]]) == pytest.approx(600, rel=1e-5)


@pytest.mark.parametrize(
    ("F", "expected"),
    [
        ([[-1, 9], [9, -1]], 1),
        ([[1, 4], [2, 1]], math.sqrt((0.25**2 + 0.75**2) / 2)),
        ([[0, 9], [4, 8]], math.sqrt(1 / 2)),
        ([[8, 9], [9, 8]], 0),
        ([[2, 2]], 0),
    ],
    ids=["wider", "inside", "one range apart", "both ranges apart", "one point"],
)
def test_maximum_spread_by_hand(F, expected):
    assert MaximumSpread(FRONT)(F) == pytest.approx(expected)


def test_normalized_hv_by_hand():
    sets = {"a": [[2, 2]], "b": [[1, 10], [5, 3]]}
    hv = NormalizedHV(sets, FRONT)
    assert hv.ref_point == pytest.approx([5.5, 11])
    assert hv(sets["a"]) == pytest.approx(3.5 * 9 / 16)
    assert hv(sets["b"]) == pytest.approx((4.5 * 1 + 0.5 * 7) / 16)
    # The composite front, (1, 10) and (2, 2), spans 1 by 8.
    assert NormalizedHV(sets)(sets["a"]) == pytest.approx(3.5 * 9 / 8)


def test_the_reference_point_lies_above_negative_and_zero_values():
    hv = NormalizedHV([[[-20, 0, 0], [-10, -5, 0]]])
    assert hv.ref_point == pytest.approx([-9, 0.5, 0.1])
    assert hv([[-20, 0, 0]]) == pytest.approx(1.1 * 0.1 * 1)


def test_normalized_hv_agrees_with_pymoo():
    A, B, pf = np.random.default_rng(0).random((3, 20, 3)) * [1, 10, 100]
    ref_point = 1.1 * np.vstack([A, B]).max(axis=0)
    expected = HV(ref_point, zero_to_one=True, ideal=pf.min(axis=0), nadir=pf.max(axis=0))(A)
    assert NormalizedHV([A, B], pf)(A) == pytest.approx(expected)


@pytest.mark.parametrize("kind", WORST_SCORES)
class TestEveryIndicator:
    def test_an_empty_set_gets_the_worst_score(self, kind):
        infeasible = Population.new(F=FRONT, G=np.ones((3, 1)))
        for empty in None, [], np.empty((0, 2)), Population(), infeasible, Result():
            assert kind(FRONT)(empty) == WORST_SCORES[kind]

    def test_only_the_feasible_members_of_a_result_count(self, kind):
        result = Result()
        result.opt = Population.new(F=FRONT + 0.1, G=np.array([[0], [-1], [1]]))
        assert kind(FRONT)(result) == kind(FRONT)(FRONT[:2] + 0.1) != kind(FRONT)(FRONT + 0.1)

    def test_it_keeps_its_own_copy_and_pickles(self, kind):
        pf = FRONT.copy()
        indicator = kind(pf)
        pf[:] = 7
        assert pickle.loads(pickle.dumps(indicator))(FRONT + 0.1) == kind(FRONT)(FRONT + 0.1)

    @pytest.mark.parametrize(
        ("F", "error", "message"),
        [
            ([[1, 1], [1, np.nan]], ValueError, "NaN or inf in row 1"),
            ([[1, 1, 1]], ValueError, "3 columns, but there are 2 objectives"),
            (np.ones((2, 2, 2)), ValueError, r"shape \(n_points, n_obj\)"),
            (Population.new(X=FRONT), ValueError, "3 points but no objective values"),
            ("front", TypeError, "F must be an array"),
        ],
    )
    def test_a_bad_set_is_refused(self, kind, F, error, message):
        with pytest.raises(error, match=message):
            kind(FRONT)(F)


@pytest.mark.parametrize(
    ("build", "message"),
    [
        (lambda: RootSumGD(None), "pf is empty"),
        (lambda: AveragedHausdorff(FRONT, p=0.5), "p must be"),
        (lambda: MaximumSpread([[0, 1], [1, 1]]), "no extent in column 1"),
        (lambda: NormalizedHV([None, []]), "sets holds no points"),
        (lambda: NormalizedHV([FRONT], pf=[[1, 2, 3]]), "pf has 3 columns"),
        (lambda: NormalizedHV([FRONT], margin=-1), "margin must be"),
    ],
)
def test_bad_arguments_are_refused_at_construction(build, message):
    with pytest.raises(ValueError, match=message):
        build()
