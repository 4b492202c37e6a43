import copy

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pymoo.core.problem import Problem
from scipy import stats

from pymoo_robust import Distributions, EvaluationArchive, Normal, Uniform
from tests.sample_problems import Mixed


def cube(n_var):
    return Problem(n_var=n_var, n_obj=2, xl=-1, xu=1)


@given(
    seed=st.integers(0, 1000),
    n_var=st.integers(1, 4),
    radius=st.sampled_from([0.003, 0.05, 0.3, 3.0]),
    window=st.sampled_from([7, 100, 1000]),
    multiplicative=st.booleans(),
)
def test_counts_and_averages_match_a_loop(seed, n_var, radius, window, multiplicative):
    rng = np.random.default_rng(seed)
    radii = radius * rng.uniform(0.5, 1, n_var)
    perturbation = Uniform(radius=radii, multiplicative=multiplicative)
    archive = EvaluationArchive(cube(n_var), perturbation, window=window)
    X, F = rng.uniform(-1, 1, (600, n_var)), rng.normal(size=(600, 2))
    for part in np.split(np.arange(600), np.sort(rng.integers(0, 600, 4))):
        archive.add(X[part], F[part])
    designs = np.vstack([X[-30:] * (1 + radius / 9), rng.uniform(-1, 1, (50, n_var))])

    found = zip(designs, archive.counts(designs), archive.averages(designs), strict=True)
    for x, count, average in found:
        reach = radii * np.abs(x) if multiplicative else radii
        near = F[-window:][(np.abs(X[-window:] - x) <= reach).all(axis=1)]
        assert count == len(near)
        np.testing.assert_allclose(average, near.mean(axis=0) if count else np.nan, atol=1e-12)
    assert len(archive) == min(window, 600)


@pytest.mark.parametrize(
    ("perturbation", "inside", "outside"),
    [
        (Uniform(radius=0.1), [0.2, 0.4], [0.199, 0.401]),
        (Normal(std=0.1), [0.13, 0.47], [0.12, 0.48]),
        (Distributions([stats.uniform(0, 0.2)]), [0.3, 0.5], [0.29, 0.51]),
        (Uniform(radius=0), [0.281, 0.319], [0.279, 0.321]),
    ],
    ids=["faces", "normal", "one-sided", "exact"],
)
def test_the_box_of_each_perturbation(perturbation, inside, outside):
    archive = EvaluationArchive(cube(1), perturbation)
    archive.add(np.c_[inside + outside], np.c_[[1, 3, 50, 70]])
    assert archive.averages([[0.3]]).tolist() == [[2]]


def test_integers_and_choices_must_be_equal():
    design = {"x": 0.5, "n": 1, "kind": "cheap"}
    others = [design | change for change in ({"x": 0.55}, {"n": 2}, {"kind": "dear"})]
    archive = EvaluationArchive(Mixed())
    archive.add(others, [[1], [2], [3]])
    assert archive.averages([design]).tolist() == [[1]]


def test_a_failure_spoils_only_the_boxes_that_hold_it():
    archive = EvaluationArchive(cube(1), Uniform(radius=0.1))
    archive.add([[0], [0.05], [0.9]], [[np.inf], [1], [2]])
    np.testing.assert_array_equal(archive.averages([[0], [0.9]]), [[np.nan], [2]])


def test_an_empty_archive_has_no_neighbours():
    assert EvaluationArchive(cube(1), Uniform(radius=0.1)).counts([[0], [1]]).tolist() == [0, 0]


def test_copies_share_their_past_but_not_their_future():
    archive, X = EvaluationArchive(cube(1), Uniform(radius=0.1)), np.zeros((1, 1))
    archive.add(X, [[1]])
    snapshot = copy.deepcopy(archive)
    X[:] = 1
    archive.add([[0]], [[3]])
    assert snapshot._blocks[0] is archive._blocks[0]
    assert (snapshot.averages([[0]]), archive.averages([[0]])) == (1, 2)


def test_bad_input_is_named_and_changes_nothing():
    archive = EvaluationArchive(cube(2), Uniform(radius=0.1))
    archive.add([[0, 0]], [[1, 2]])
    with pytest.raises(ValueError, match=r"X must have shape \(n, 2\)"):
        archive.counts([[0, 0, 0]])
    with pytest.raises(ValueError, match=r"F must have shape \(1, 2\)"):
        archive.add([[0, 0]], [[1, 2, 3]])
    with pytest.raises(ValueError, match="X holds NaN"):
        archive.add([[0, np.nan]], [[1, 2]])
    with pytest.raises(ValueError, match="no perturbation"):
        EvaluationArchive(cube(2))
    assert len(archive) == 1
