"""Nominal values, exact means and gradients of every benchmark."""

import json
import pickle

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pymoo.core.population import Population
from pymoo.gradient.automatic import AutomaticDifferentiation
from pymoo.problems import get_problem as pymoo_problem

from pymoo_robust import ExactMEOF, Normal, SampledMEOF, get_problem
from pymoo_robust.problems.benchmarks.catalogue import CATALOGUE
from tests.problems.benchmarks.oracles import EXACT, mean_by_quadrature, objectives, valleys
from tests.problems.examples import central_differences


def designs(problem, count=4, inset=0.0):
    """The two extreme corners, moved in by a share `inset` of the range, and random designs."""
    unit = np.random.default_rng(0).uniform(inset, 1 - inset, (count, problem.n_var))
    unit[0], unit[1] = inset, 1 - inset
    return problem.xl + unit * (problem.xu - problem.xl)


@pytest.mark.parametrize("n_var", [4, 7, 20])
@pytest.mark.parametrize("name", EXACT)
def test_nominal_values_follow_the_formulas(name, n_var):
    problem = get_problem(name, n_var)
    X = designs(problem, 20)
    np.testing.assert_allclose(problem.evaluate(X).T, objectives(name, X.T), 1e-12, 1e-12)


@pytest.mark.parametrize("k", range(1, 11))
def test_nominal_values_agree_with_platemo(shared_data, k):
    published = json.loads((shared_data / "platemo-tp-values.json").read_text())
    case = {name.lower(): values for name, values in published.items()}[f"tp{k}"]
    X = np.array(case["X"])
    for name, values in (
        get_problem(f"tp{k}", X.shape[1]).evaluate(X, return_as_dictionary=True).items()
    ):
        np.testing.assert_allclose(values, case[name], rtol=1e-10)


@pytest.mark.parametrize("k", range(1, 5))
def test_rtp_less_its_valleys_is_zdt(k):
    problem, zdt = get_problem(f"rtp{k}"), pymoo_problem(f"zdt{k}", n_var=9)
    X = designs(problem, 20)
    F = problem.evaluate(X)
    F[:, 1] -= valleys(X[:, 1])
    np.testing.assert_allclose(F, zdt.evaluate(np.delete(X, 1, axis=1)), 1e-12, 1e-12)
    assert np.array_equal(np.delete(problem.bounds(), 1, axis=1), zdt.bounds())


def test_the_truss_by_hand():
    F, G = get_problem("tp10").evaluate(np.array([2.0, 1.0, 3.0]))
    np.testing.assert_allclose(F, [10 + 10**0.5, 100 / 6])
    np.testing.assert_allclose(G, [100 - 600, 80 * 10**0.5 - 300])


@pytest.mark.parametrize("name", EXACT)
def test_exact_means_agree_with_brute_force(shared_data, name):
    cases = json.loads((shared_data / "meof-values.json").read_text())
    cases = [case for case in cases if case["problem"] == name]
    assert cases
    for case in cases:
        problem = get_problem(name, len(case["X"][0]), case["delta"])
        np.testing.assert_allclose(problem.meof(case["X"]), case["meof"], rtol=1e-7)


@pytest.mark.parametrize(
    ("delta", "boundary"),
    [
        (0.007, "clip"),
        (0.05, "clip"),
        (0.6, "clip"),
        ([0.3, 0, 0.02, 0], "clip"),
        (0.1, "extend"),
        ([0, 0.1, 0.05, 0], "extend"),
    ],
    ids=str,
)
@pytest.mark.parametrize("name", EXACT)
def test_exact_means_agree_with_quadrature(name, delta, boundary):
    n_var, n_nodes = 3, [60, 60, 30]
    if name == "rtp5" or np.ndim(delta):
        n_var, n_nodes = 4, [60, 60, 30, 3]
    if name.startswith("rtp"):
        # The narrow valley and the ripples need many nodes, so take the valley on its own.
        delta = np.broadcast_to(delta, n_var) * (np.arange(n_var) != 1)
        n_nodes[2] = 3000 if name == "rtp4" else 30
    if name in ("tp8", "tp9"):
        n_nodes[:3] = 120, 120, 4
    problem = get_problem(name, n_var, delta, boundary=boundary)
    X = designs(problem)
    if boundary == "extend" and np.ravel(delta)[0] and name in EXACT[7:] and name != "rtp2":
        assert not problem.has_robust_front
        with pytest.raises(ValueError, match="no exact mean.*boundary='clip'"):
            problem.meof(X)
    else:
        expected = [mean_by_quadrature(name, problem, x, n_nodes) for x in X]
        np.testing.assert_allclose(problem.meof(X), expected, rtol=1e-8, atol=1e-12)


@pytest.mark.parametrize("name", ["rtp1", "rtp2", "rtp4"])
def test_the_mean_of_a_root_or_reciprocal_over_two_variables(name):
    problem = get_problem(name, 4, [0, 0, 0.05, 0.02])
    X = np.array([[0.7, 0.5, 0.0, 0.0], [1.0, 0.5, 0.3, 1.0]])
    expected = [mean_by_quadrature(name, problem, x, [1, 1, 400, 200]) for x in X]
    np.testing.assert_allclose(problem.meof(X), expected, rtol=1e-8)


@given(x2=st.floats(0.2, 0.8), delta=st.floats(1e-3, 0.2))
def test_the_valleys_mean_is_equation_6_of_tanaka_and_nakata(x2, delta):
    def angle(centre, width):
        return np.arctan((x2 + delta - centre) / width) - np.arctan((x2 - delta - centre) / width)

    expected = 2 - 0.006 / delta * angle(0.3, 0.01) - 0.05 / delta * angle(0.8, 0.1)
    assert get_problem("rtp1", 3, [0, delta, 0]).meof([1, x2, 0])[1] == pytest.approx(
        expected, 1e-12
    )


@pytest.mark.parametrize("name", EXACT)
def test_small_radii_keep_their_digits(name):
    X = designs(get_problem(name, 4), inset=0.01)
    for delta in (0, 1e-300, 1e-15, 1e-12, 1e-9):
        problem = get_problem(name, 4, delta)
        np.testing.assert_allclose(problem.meof(X), problem.evaluate(X), rtol=1e-10)
    for delta in (1e-7, 4.9e-5, 5.1e-5, 1e-3):  # around the switch to antiderivatives
        problem = get_problem(name, 4, delta)
        expected = [mean_by_quadrature(name, problem, x, [9] * 4) for x in X]
        np.testing.assert_allclose(problem.meof(X), expected, rtol=2e-9)


def test_a_tiny_radius_at_a_root():
    # Half of the offsets are clipped to 0, and the rest have a mean root of 2√r / 3.
    problem = get_problem("rtp1", 3, [1e-12, 0, 0])
    drop = problem.evaluate(np.zeros(3)) - problem.meof(np.zeros(3))
    np.testing.assert_allclose(drop, [-1e-12 / 4, 1e-6 / 3], rtol=1e-7)


@pytest.mark.filterwarnings("ignore::RuntimeWarning:autograd")  # a root's slope at a clipped 0
@pytest.mark.parametrize("delta", [0.05, [0.05, 0, 0.03, 0, 1e-9]], ids=str)
@pytest.mark.parametrize(
    "wrap", [lambda p: p, ExactMEOF, SampledMEOF], ids=["f", "exact", "sampled"]
)
@pytest.mark.parametrize("name", EXACT)
def test_gradients_agree_with_finite_differences(name, wrap, delta):
    problem = wrap(get_problem(name, 5, delta))
    X = designs(problem, inset=0.011)
    F, dF = AutomaticDifferentiation(problem).evaluate(X, return_values_of=["F", "dF"])
    np.testing.assert_allclose(F, problem.evaluate(X))
    np.testing.assert_allclose(dF, central_differences(problem, X, step=3e-7), rtol=1e-5, atol=1e-6)


@pytest.mark.parametrize("wrap", [lambda p: p, SampledMEOF], ids=["f", "sampled"])
@pytest.mark.parametrize("name", "FG")
def test_gradients_of_the_truss(wrap, name):
    problem = wrap(get_problem("tp10"))
    X = designs(problem, inset=0.11)
    slopes = AutomaticDifferentiation(problem).evaluate(X, return_values_of=[name, "d" + name])[1]
    np.testing.assert_allclose(slopes, central_differences(problem, X, name), atol=1e-6)


@pytest.mark.parametrize("name", CATALOGUE)
def test_every_name_gives_a_problem_that_pickles(name):
    problem = get_problem(name.upper())
    X = designs(problem, inset=0.1)
    copy = pickle.loads(pickle.dumps(problem))
    assert repr(copy) == repr(problem)
    assert np.array_equal(*(p.evaluate(X, return_values_of=["F"]) for p in (problem, copy)))


def test_the_mtp_aliases():
    problems = [get_problem(f"mtp{k}") for k in range(1, 9)]
    assert [problem.name() for problem in problems] == [f"TP{k}" for k in (6, 7, 8, 1, 2, 3, 4, 5)]
    deltas = [problem.perturbation.ratio for problem in problems]
    assert deltas == [0.007, 0.007, 0.3, 0.4, 0.4, 0.6, 0.6, 0.6]


def test_meof_takes_one_design_many_or_a_population():
    problem = get_problem("tp8")
    X = designs(problem, 1100)
    before, F = X.copy(), problem.meof(X)
    np.testing.assert_allclose(problem.meof(list(X[-1])), F[-1])
    assert problem.meof(X[0]).shape == (2,)
    assert problem.meof(Population.new(X=X[:1])).shape == (1, 2)
    assert problem.meof(None).shape == (0, 2)
    assert np.array_equal(X, before)


@pytest.mark.parametrize(
    ("X", "message"),
    [
        (np.ones((3, 2)), r"shape \(3, 2\).*not objective values"),
        (np.full((1, 5), 1.5), r"X\[0, 0\] = 1.5 is outside the bounds"),
        (np.full((1, 5), np.nan), "NaN or inf in row 0"),
    ],
)
def test_meof_refuses_what_is_not_a_design(X, message):
    with pytest.raises(ValueError, match=message):
        get_problem("tp8").meof(X)


@pytest.mark.parametrize(
    ("name", "options", "message"),
    [
        ("zdt1", {}, "unknown problem name 'zdt1'; choose from tp1"),
        ("rtp1", {"delta": -0.1}, "delta must be finite and not negative"),
        ("rtp1", {"delta": np.nan}, "delta must be finite"),
        ("rtp1", {"delta": [0.1, 0.1]}, "delta has length 2, but there are 10"),
        ("rtp1", {"n_var": 2}, "n_var of RTP1 .* at least 3"),
        ("rtp5", {"n_var": 3}, "at least 4"),
        ("tp10", {"n_var": 4}, "exactly 3"),
        ("tp1", {"boundary": "wrap"}, "boundary must be one of"),
    ],
)
def test_bad_arguments_are_named(name, options, message):
    with pytest.raises(ValueError, match=message):
        get_problem(name, **options)


def test_means_that_do_not_exist_are_refused():
    with pytest.raises(ValueError, match="TP10 has no exact MEOF"):
        get_problem("tp10").robust_pareto_front()
    with pytest.raises(ValueError, match="no exact mean"):  # the pole at x1 = −0.2
        ExactMEOF(get_problem("tp1", delta=0.2, boundary="extend"))
    with pytest.raises(ValueError, match="reach g = -0.8"):
        ExactMEOF(get_problem("rtp2", delta=0.2, boundary="extend"))
    problem = get_problem("tp1")
    problem.perturbation = Normal(std=0.1)
    with pytest.raises(ValueError, match="only under additive Uniform"):
        problem.meof(problem.xl)
