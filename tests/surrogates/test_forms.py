import numpy as np
import pytest

from pymoo_robust.surrogates.forms import Form, infer_form, read_forms
from pymoo_robust.surrogates.marks import find_marks
from tests.surrogates.cases import AT_MOST_0, FREE, FRESH, U, learnt, predicted, wavy

X, INF, HUGE = U[:, 0], np.inf, np.finfo(float).max
CLIPPED = np.clip(1.4 * U - 0.2, 0, 1)


@pytest.mark.parametrize(
    ("points", "y", "limits", "expected"),
    [
        (U, np.maximum(X - 0.5, 0), AT_MOST_0, Form(0)),
        (U, np.maximum(X - np.sort(X)[0], 0), AT_MOST_0, Form(0)),
        (U, np.maximum(X - np.sort(X)[-2], 0), AT_MOST_0, Form(0)),
        (U, np.clip(X, 0.2, 0.7), FREE, Form(0.2, 0.7)),
        (U, 1.0 * (X > 0.5), FREE, Form(0, 1, True)),
        (U, np.sign(X - 0.5), AT_MOST_0, Form(-1, 1, True)),
        (U, 999.0 * (X > 0.5), AT_MOST_0, Form(0, 999, True)),
        (U, 3 + 2.0 * (X > 0.5), FREE, Form()),  # the prices of two options
        (U, np.floor(5 * X**3), AT_MOST_0, Form()),  # a count
        (U, np.round(X, 2), FREE, Form()),
        (CLIPPED, 3 + CLIPPED[:, 0], FREE, Form()),  # ties at the bounds of a variable
    ],
)
def test_a_form_is_inferred(points, y, limits, expected):
    assert infer_form(points, y, np.array(limits)) == expected
    assert infer_form(points, y, np.array(limits), "smooth") == Form()


@pytest.mark.parametrize("mark", [1e9, HUGE, -HUGE, -999, 9999, 1e30, -500])
@pytest.mark.parametrize("n_sound", [4, 25, 38])
def test_a_far_value_that_recurs_is_a_mark(mark, n_sound):
    is_mark = np.arange(40) >= n_sound
    assert (find_marks(np.where(is_mark, mark, wavy(U))[:, None], [None])[:, 0] == is_mark).all()


@pytest.mark.parametrize(
    ("y", "n_marks"),
    [
        (np.append(X, 1e9), 1),
        ([1e9, 1e9, 1e9, 3.2], 3),
        (X + 1e9 * (X > 0.5), np.sum(X > 0.5)),
        (np.append(X, [-999, 1e9]), 2),
        (np.append(X, 73.4), 0),  # for the outliers to judge
        (1 / X**3, 0),
        (1e35 * X, 0),
        (np.minimum(1500 * X, 999), 0),  # a ceiling
        (np.full(9, 1e6), 0),
        (999.0 * (X > 0.5), 0),
        (np.resize([1, 2, 3, 4, 50], 40), 0),  # the prices of five options
    ],
)
def test_other_cases_of_marks(y, n_marks):
    assert find_marks(np.array(y, dtype=float)[:, None], [None]).sum() == n_marks


def test_a_mark_in_every_output_counts_where_it_would_fit_in():
    Y = np.where(U[:, 2:] > 0.7, -999, 5000 * (U[:, :2] - 0.5))
    assert (find_marks(Y, [None, None]) == (Y == -999)).all()


def test_marks_are_failed_calls_and_the_user_has_the_last_word():
    y, n = np.where(X > 0.7, -999, wavy(U)), np.sum(X > 0.7)
    models = learnt(U, y)
    assert (models.inferred_failed == (X > 0.7)).all()
    assert models.notes[0] == f"-999 in y1 was taken as a failed call, {n} times"
    inside = FRESH[FRESH[:, 0] < 0.6]
    without = learnt(U[X <= 0.7], y[X <= 0.7])
    np.testing.assert_allclose(predicted(models, inside), predicted(without, inside))
    assert not learnt(U, y, forms={"y1": "smooth"}).notes
    assert learnt(U, np.where(X > 0.7, 4, wavy(U)), forms={"y1": 4}).inferred_failed.sum() == n


@pytest.mark.parametrize("limits", [AT_MOST_0, (1, INF), (0, 0), (1, 1), (0, 0.5), (-1, 2), (2, 3)])
@pytest.mark.parametrize("y", [1.0 * (X > 0.5), np.clip(2 * X - 0.5, 0, 1)], ids=["flag", "cut"])
def test_extended_and_latent_values_keep_to_the_side_of_each_limit(y, limits):
    models, (low, high) = learnt(U[:20], y[:20], limits=[limits]), limits
    z = np.linspace(-4, 4, 40)
    reported, extended = (models.values(z[:, None], np.array([e]))[:, 0] for e in (False, True))
    assert ((reported <= high) == (extended <= high)).all()
    assert ((reported >= low) == (extended >= low)).all()
    assert ((reported <= high) == (z <= models.latent(0, high))).all()
    assert ((reported >= low) == (z >= models.latent(0, low, lower=True))).all()
    if limits == AT_MOST_0:
        np.testing.assert_allclose(models.latent(0, extended), z, atol=1e-6)


@pytest.mark.parametrize(
    ("forms", "error", "text"),
    [
        ("flag", TypeError, "must be a dict"),
        ({"g9": "flag"}, ValueError, "'g9', but the modelled responses are f1, s"),
        ({"f1": "flags"}, ValueError, "'smooth', 'censored', 'flag'"),
        ({"f1": np.nan}, ValueError, "finite number"),
        ({"s": True}, ValueError, "got True"),
    ],
)
def test_bad_forms_are_refused(forms, error, text):
    with pytest.raises(error, match=text):
        read_forms(forms, ["f1", "s[0]", "s[1]"])


@pytest.mark.parametrize(("value", "is_mark"), [(17561.6, [False, True]), (99999, [True, True])])
def test_a_far_value_that_recurs_only_in_one_corner_is_a_pole_and_no_mark(value, is_mark):
    points = np.random.default_rng(0).random((12, 3))
    Y = np.vstack([[value], [value], points[2:, :1]])
    in_corner = np.vstack([[0, 0, 0.3], [0, 0, 0.8], points[2:]])
    assert [find_marks(Y, [None], each).any() for each in (in_corner, points)] == is_mark
