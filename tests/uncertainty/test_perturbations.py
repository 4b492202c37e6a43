import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pymoo.core.problem import Problem
from pymoo.core.variable import Binary, Choice, Integer, Real
from scipy import stats

from pymoo_robust import Distributions, Normal, Uniform
from pymoo_robust.space.space import Space
from pymoo_robust.uncertainty.inputs import RandomInputs
from pymoo_robust.uncertainty.tolerances import Tolerances

BOX = Problem(n_var=2, xl=np.array([0, -10]), xu=np.array([1, 10]))
MIXED = Problem(
    vars={
        "count": Integer(bounds=(1, 5)),
        "length": Real(bounds=(0, 2)),
        "coated": Binary(),
        "metal": Choice(options=["tin", "zinc"]),
    }
)


def built(perturbation, x, problem=BOX, n_samples=500):
    inputs = RandomInputs(perturbation, Space.of(problem))
    offsets = inputs.draw("lhs", n_samples, np.random.default_rng(0)).moves
    return inputs.tolerances.apply(np.array([x], dtype=float), offsets)[0]


@pytest.mark.parametrize(
    ("perturbation", "first", "second"),
    [
        (Uniform(ratio=0.1), stats.uniform(0.4, 0.2), stats.uniform(-6, 4)),
        (Uniform(radius=[0.2, 1]), stats.uniform(0.3, 0.4), stats.uniform(-5, 2)),
        (
            Uniform(ratio=0.1, multiplicative=True),
            stats.uniform(0.45, 0.1),
            stats.uniform(-4.4, 0.8),
        ),
        (Normal(ratio=0.01), stats.norm(0.5, 0.01), stats.norm(-4, 0.2)),
        (Normal(std=0.1, multiplicative=True), stats.norm(0.5, 0.05), stats.norm(-4, 0.4)),
        (
            Distributions([stats.triang(0.2, 0, 0.1), stats.expon(0, 0.5)]),
            stats.triang(0.2, 0.5, 0.1),
            stats.expon(-4, 0.5),
        ),
    ],
    ids=lambda value: type(value).__name__,
)
def test_built_designs_follow_the_stated_distributions(perturbation, first, second):
    points = built(perturbation, [0.5, -4])
    # A Latin hypercube is never further than one stratum from its distribution.
    assert stats.kstest(points[:, 0], first.cdf).statistic <= 1 / 500
    assert stats.kstest(points[:, 1], second.cdf).statistic <= 1 / 500
    assert abs(np.corrcoef(points.T)[0, 1]) < 0.15


@given(x=st.floats(0, 1), ratio=st.floats(0, 2))
def test_clip_is_extend_moved_back_onto_the_bounds(x, ratio):
    extended = built(Uniform(ratio=ratio, boundary="extend"), [x, 10])
    clipped = built(Uniform(ratio=ratio), [x, 10])
    assert np.array_equal(clipped, np.clip(extended, BOX.xl, BOX.xu))
    assert extended[:, 1].max() == pytest.approx(10 + 20 * ratio, abs=0.1 * ratio + 1e-12)


@pytest.mark.parametrize(
    "perturbation",
    [Uniform(radius=[0, 1]), Normal(ratio=[0, 0.1]), Distributions([None, stats.norm()])],
    ids=repr,
)
def test_an_exact_variable_never_moves(perturbation):
    points = built(perturbation, [0.3, 0])
    assert (points[:, 0] == 0.3).all()
    assert points[:, 1].std() > 0.5


def test_a_fixed_variable_moves_only_past_its_bounds():
    problem = Problem(n_var=1, xl=2, xu=2)
    assert (built(Uniform(radius=1), [2], problem) == 2).all()
    assert np.ptp(built(Uniform(radius=1, boundary="extend"), [2], problem)) > 1.9


@pytest.mark.parametrize("bounds", [{}, {"xl": 0}, {"xl": -np.inf, "xu": np.inf}])
def test_ratio_needs_bounds_and_radius_does_not(bounds):
    problem = Problem(n_var=2, **bounds)
    with pytest.raises(ValueError, match=r"finite bounds, but variables \[0, 1\].*radius="):
        built(Uniform(ratio=0.1), [5, 5], problem)
    assert np.ptp(built(Uniform(radius=1), [5, 5], problem)) == pytest.approx(2, abs=0.01)


@pytest.mark.parametrize(
    "perturbation",
    [
        Uniform(ratio=0.1),
        Normal(std={"length": 0.1}),
        Uniform(radius=[0, 0.1, 0, 0]),
        Distributions({"length": stats.norm()}),
    ],
    ids=repr,
)
def test_only_the_real_variables_of_a_mixed_problem_move(perturbation):
    assert Tolerances(perturbation, Space.of(MIXED)).active.tolist() == [False, True, False, False]


@pytest.mark.parametrize(
    ("perturbation", "problem", "message"),
    [
        (Uniform(ratio=[0.1] * 3), BOX, "ratio has length 3, but the problem has 2"),
        (Distributions([None]), BOX, "distributions has length 1"),
        (Uniform(radius={"length": 1}), BOX, "its variables are .*x1"),
        (Uniform(radius={"lenght": 1}), MIXED, "'lenght'.*its variables are"),
        (Normal(std={"count": 1}), MIXED, r"\['count'\], which are integers or choices"),
        (Uniform(radius=1), Problem(n_var=1, xl=1, xu=0), "lower bound above its upper"),
        (Uniform(radius=1), Problem(), "must set n_var"),
    ],
    ids=lambda value: type(value).__name__,
)
def test_a_perturbation_must_fit_the_problem(perturbation, problem, message):
    with pytest.raises(ValueError, match=message):
        Tolerances(perturbation, Space.of(problem))


@pytest.mark.parametrize("kind", [Uniform, Normal])
@pytest.mark.parametrize(
    ("options", "error", "message"),
    [
        ({}, ValueError, "exactly one of ratio="),
        ({"ratio": -0.1}, ValueError, "ratio must be finite and not negative"),
        ({"ratio": [0.1, np.nan]}, ValueError, "ratio must be finite"),
        ({"ratio": [[0.1]]}, ValueError, "one number a variable"),
        ({"ratio": "5%"}, TypeError, "ratio must be a number"),
        ({"ratio": 0.1, "boundary": "wrap"}, ValueError, "'clip', 'extend', got 'wrap'"),
        ({"ratio": 0.1, "multiplicative": "no"}, TypeError, "True or False"),
    ],
)
def test_bad_arguments_are_named(kind, options, error, message):
    with pytest.raises(error, match=message):
        kind(**options)


def test_a_size_is_given_once_and_by_keyword():
    with pytest.raises(TypeError, match="positional"):
        Uniform(0.05)
    with pytest.raises(ValueError, match="exactly one"):
        Uniform(ratio=0.1, radius=0.1)


@pytest.mark.parametrize(
    ("distributions", "error", "message"),
    [
        (stats.norm(), TypeError, "one entry a variable"),
        ([stats.norm], TypeError, "frozen"),
        ([None, 0.1], TypeError, r"distributions\[1\]"),
        ([stats.norm(0, -1)], ValueError, "valid scalar parameters"),
        ([stats.norm([0, 1])], ValueError, "valid scalar parameters"),
    ],
)
def test_bad_distributions_are_named(distributions, error, message):
    with pytest.raises(error, match=message):
        Distributions(distributions)


def test_changing_the_given_array_later_changes_nothing():
    radius = np.array([0.1, 0.2])
    perturbation = Uniform(radius=radius)
    radius[:] = 5
    assert perturbation.radius == [0.1, 0.2]
