import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from pymoo_robust import Catalogue, Log

# The tables of IEC 60063. E192 is E96 with the values in between.
E24 = "10 11 12 13 15 16 18 20 22 24 27 30 33 36 39 43 47 51 56 62 68 75 82 91"
E48 = """100 105 110 115 121 127 133 140 147 154 162 169 178 187 196 205 215 226 237 249 261 274 287
301 316 332 348 365 383 402 422 442 464 487 511 536 562 590 619 649 681 715 750 787 825 866 909
953"""
E96 = f"""{E48} 102 107 113 118 124 130 137 143 150 158 165 174 182 191 200 210 221 232 243 255 267
280 294 309 324 340 357 374 392 412 432 453 475 499 523 549 576 604 634 665 698 732 768 806 845 887
931 976"""
E192 = f"""{E96} 101 104 106 109 111 114 117 120 123 126 129 132 135 138 142 145 149 152 156 160 164
167 172 176 180 184 189 193 198 203 208 213 218 223 229 234 240 246 252 258 264 271 277 284 291 298
305 312 320 328 336 344 352 361 370 379 388 397 407 417 427 437 448 459 470 481 493 505 517 530 542
556 569 583 597 612 626 642 657 673 690 706 723 741 759 777 796 816 835 856 876 898 920 942 965
988"""
TABLES = {"E3": "10 22 47", "E6": "10 15 22 33 47 68", "E12": "10 12 15 18 22 27 33 39 47 56 68 82"}
TABLES |= {"E24": E24, "E48": E48, "E96": E96, "E192": E192}


@pytest.mark.parametrize("name", TABLES)
def test_a_series_has_the_values_of_the_standard_in_every_decade(name):
    digits = sorted(TABLES[name].split())
    assert len(digits) == int(name[1:])
    for exponent in (-12, -9, 0, 6):
        expected = [float(f"{d[0]}.{d[1:]}e{exponent}") for d in digits]
        found = Catalogue.series(name, 10.0**exponent, 9.99 * 10.0**exponent)
        assert found.values.tolist() == expected


def test_bounds_with_rounding_errors_keep_their_values():
    assert Catalogue.series("e12", 4.7 * 1e-9, 0.68 * 1e-8).values.tolist() == [
        4.7e-9,
        5.6e-9,
        6.8e-9,
    ]
    assert Catalogue.series("E3", 1e-10, 1e-8).bounds == (1e-10, 1e-8)


@settings(derandomize=True, max_examples=40, deadline=None)
@given(st.integers(-500, 500), st.integers(0, 40), st.integers(1, 99), st.integers(-9, 3))
def test_steps_are_the_decimals_that_one_would_type(first, n, stride, exponent):
    expected = [float(f"{first + i * stride}e{exponent}") for i in range(n + 1)]
    steps = Catalogue.steps(expected[0], expected[-1], float(f"{stride}e{exponent}"))
    assert steps.values.tolist() == expected


def test_steps_do_not_pass_the_upper_bound():
    assert Catalogue.steps(1, 2, 0.4).values.tolist() == [1.0, 1.4, 1.8]


def test_samples_are_listed_or_spread_over_the_decades():
    rng = np.random.default_rng(1)
    assert set(Catalogue([5, 1, 2, 2]).sample(50, random_state=rng)) == {1, 2, 5}
    assert np.median(Log(1, 1e4).sample(2000, random_state=rng)) == pytest.approx(100, rel=0.3)


def test_a_long_catalogue_has_a_short_repr():
    assert (
        repr(Catalogue.series("E24", 1, 100)) == "Catalogue([1.0, 1.1, 1.2, ..., 100.0], 49 values)"
    )


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: Catalogue([]), "empty"),
        (lambda: Catalogue("E24"), "Catalogue.series"),
        (lambda: Catalogue(["M3", "M4"]), "Choice"),
        (lambda: Catalogue([1, np.nan]), "finite"),
        (lambda: Catalogue.series("E25", 1, 10), "'E24'"),
        (lambda: Catalogue.series("E6", 1.1, 1.4), "empty"),
        (lambda: Catalogue.series("E6", 0, 10), "0 < low"),
        (lambda: Catalogue.steps(2, 1, 0.1), "low <= high"),
        (lambda: Catalogue.steps(1, 2, 0), "above 0"),
        (lambda: Catalogue.steps(0, 1, 1e-12), "continuous"),
        (lambda: Log(0, 1), "0 < low"),
        (lambda: Log(1, np.inf), "finite"),
        (lambda: Log("1", 2), "numbers"),
    ],
)
def test_bad_arguments_are_named(make, message):
    with pytest.raises((TypeError, ValueError), match=message):
        make()
