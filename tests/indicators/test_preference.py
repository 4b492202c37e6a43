import math

import numpy as np
import pytest
from hypothesis import given
from pymoo.indicators.hv import HV
from pymoo.indicators.igd import IGD

from pymoo_robust import UPCF
from tests.indicators.strategies import grid_sets

# The composite front is A with (5, 3) and (10, 0).
A = np.array([[0.0, 10.0], [3.0, 5.0], [4.0, 4.0]])
B = np.array([[4.0, 5.0], [5.0, 3.0], [10.0, 0.0]])
AIM = [3, 3]


def test_the_four_metrics_by_hand():
    upcf = UPCF([A, B], AIM, radius=1.5, pf=[[0, 9], [3, 4], [4, 2.5], [9, 0]])
    assert upcf.mid_points.tolist() == [[4, 4]]
    assert upcf.inside(A).tolist() == [False, True, True]
    assert upcf.nadir.tolist() == [10, 10]
    # The region on the true front holds (3, 4) alone; (3, 5) and (4, 4) are 1 away from it.
    assert upcf.scores(A) == pytest.approx(
        {"igd_cf": math.sqrt(2) / 3, "hv": 41, "ns_cf": 2, "igd_of": 1}
    )
    assert upcf.scores(B) == pytest.approx(
        {"igd_cf": 2 / 3, "hv": 40, "ns_cf": 1, "igd_of": math.sqrt(2)}
    )


@pytest.mark.parametrize("metric", ["igd_cf", "hv", "ns_cf", "igd_of"])
def test_a_call_returns_the_chosen_metric(metric):
    upcf = UPCF([A, B], AIM, radius=1.5, pf=A, metric=metric)
    assert upcf(B) == upcf.scores(B)[metric]


def test_a_set_with_no_point_inside_is_measured_whole():
    upcf = UPCF([A, B], AIM, radius=0.5)
    assert upcf.scores([[7, 8], [4, 20]]) == {"igd_cf": 5, "hv": 0, "ns_cf": 0}
    assert upcf.scores(None) == {"igd_cf": math.inf, "hv": 0, "ns_cf": 0}


def test_a_point_on_the_border_is_inside_despite_rounding():
    assert UPCF([[0.7, 0.2]], [0, 0], radius=0.1).inside([[0.8, 0.2], [0.801, 0.2]]).tolist() == [
        True,
        False,
    ]


def test_copies_of_a_point_count_once():
    assert UPCF([A, B], AIM, radius=1.5).ns_cf(np.vstack([A, A])) == 2


def test_several_regions_average_igd_and_pool_the_rest():
    upcf = UPCF([A, B], [AIM, [9, 0]], radius=1.5, nadir=[11, 11], pf=[[4, 4], [10, -1]])
    assert upcf.scores_by_region(B) == [
        pytest.approx({"igd_cf": 2 / 3, "hv": 54, "ns_cf": 1, "igd_of": 1}),
        pytest.approx({"igd_cf": 0, "hv": 11, "ns_cf": 1, "igd_of": 1}),
    ]
    assert upcf.scores(B) == pytest.approx({"igd_cf": 1 / 3, "hv": 57, "ns_cf": 2, "igd_of": 1})


def test_overlapping_regions_count_nothing_twice():
    once, twice = (UPCF([A, B], aims, radius=1.5).scores(A) for aims in (AIM, [AIM, AIM]))
    assert twice == pytest.approx(once)


@given(grid_sets(), grid_sets())
def test_a_region_around_everything_gives_pymoos_igd_and_hv(first, second):
    nadir = np.full(3, 6.0)
    upcf = UPCF([first, second], [0, 0, 0], radius=100, pf=second, nadir=nadir)
    assert upcf.igd_cf(first) == pytest.approx(IGD(upcf.composite_front)(first))
    assert upcf.igd_of(first) == pytest.approx(IGD(second)(first))
    assert upcf.hv(first) == pytest.approx(HV(nadir)(first.astype(float)))


def test_scaling_makes_the_scores_independent_of_units():
    def in_units(points):
        return np.array(points) * [1, 1000] - [5, 70]

    scaled = UPCF([in_units(A), in_units(B)], in_units(AIM), radius=0.15, zero_to_one=True)
    assert scaled.half_widths == pytest.approx([1.5, 1500])
    assert scaled.scores(in_units(B)) == pytest.approx({"igd_cf": 2 / 30, "hv": 0.4, "ns_cf": 1})


def test_the_hypercube_by_hand():
    cube = UPCF([A, B], radius=1, region="hypercube")
    assert cube.mid_points.tolist() == [[4, 4]]
    # A ball of that radius would leave out the corner (5, 3).
    assert cube.inside(B).tolist() == [True, True, False]
    assert cube.nadir.tolist() == [5, 5]
    assert (cube.hv(A), cube.hv(B)) == (1, 0)


def test_only_the_ball_follows_a_lopsided_reference_point():
    assert UPCF([A, B], [10, -1], radius=1).ns_cf(B[2:]) == 1
    assert UPCF([A, B], [10, -1], radius=1, region="hypercube").ns_cf(B[2:]) == 0
    assert UPCF([A, B], radius=1, region="hypercube", ideal=[9, -9]).ns_cf(B[2:]) == 1


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"ref_points": None}, "ref_points is missing"),
        ({"ref_points": [1, 2, 3]}, "ref_points has 3 columns"),
        ({"ref_points": [1, np.nan]}, "ref_points holds NaN"),
        ({"radius": 0}, "radius must be above 0"),
        ({"radius": -1}, "radius must be"),
        ({"metric": "igd"}, "metric must be one of 'igd_cf'"),
        ({"metric": "igd_of"}, "needs the true front"),
        ({"region": "box"}, "region must be one of"),
        ({"ideal": [0, 0]}, "ideal places only"),
        ({"region": "hypercube", "ideal": [4, 5]}, "holds only dominated points"),
        ({"nadir": [1]}, "nadir has 1 columns"),
    ],
)
def test_bad_arguments_are_refused_at_construction(options, message):
    with pytest.raises(ValueError, match=message):
        UPCF([A, B], **{"ref_points": AIM, **options})
