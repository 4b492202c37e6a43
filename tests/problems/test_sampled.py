import numpy as np
import pytest
from pymoo.core.problem import Problem
from pymoo.problems import get_problem as pymoo_problem
from pymoo.problems.functional import FunctionalProblem
from scipy import integrate, stats

from pymoo_robust import (
    CVaR,
    Distributions,
    ExactMEOF,
    Mean,
    MeanStd,
    Normal,
    RobustProblem,
    SampledMEOF,
    SensitivityConstrained,
    TaylorMEOF,
    Uniform,
    VaR,
    WorstCase,
    get_problem,
)
from pymoo_robust.evaluation import dispatcher
from pymoo_robust.uncertainty.sample_designs import DESIGNS
from tests.problems.examples import Bowls, Formula, Rod

X = np.array([[0.5, -0.25], [1.0, 0.75], [-1.0, 0.0]])
TENTH = Uniform(radius=0.1)


def identity(**options):
    return Formula(lambda X: X, n_obj=2, **options)


@pytest.mark.parametrize("common", [True, False])
@pytest.mark.parametrize("design", DESIGNS)
def test_the_mean_agrees_with_quadrature_where_the_box_is_clipped(design, common):
    def f(x, y):
        return np.exp(x * y / 4)

    problem = Formula(lambda X: f(*X.T))
    robust = SampledMEOF(
        problem, Uniform(radius=0.5), n_samples=2**14, design=design, common=common
    )
    inside = integrate.dblquad(f, 0.5, 1.5, 1.3, 2)[0]
    on_the_bound = 0.3 * integrate.quad(f, 0.5, 1.5, args=2)[0]
    tolerance = 5e-3 if design == "random" else 4e-4
    assert robust.evaluate(np.array([1.8, 1])) == pytest.approx(inside + on_the_bound, tolerance)


@pytest.mark.parametrize(
    ("measure", "rise"),
    [
        (Mean(), 0),
        (MeanStd(2), 2),
        (VaR(0.9), stats.norm.ppf(0.9)),
        (CVaR(0.9), stats.norm.pdf(stats.norm.ppf(0.9)) / 0.1),
    ],
    ids=repr,
)
def test_measures_of_a_normal_output(measure, rise):
    robust = RobustProblem(identity(), Normal(std=0.1), measure=measure, n_samples=4000)
    np.testing.assert_allclose(robust.evaluate(X), X + 0.1 * rise, atol=3e-4)


def test_each_objective_and_constraint_can_have_its_own_measure():
    robust = RobustProblem(
        identity(G=lambda X: X, n_ieq_constr=2),
        TENTH,
        measure=[WorstCase(), Mean()],
        constraints=[VaR(0.75), CVaR(0.8)],
        n_samples=1000,
    )
    F, G = robust.evaluate(X)
    np.testing.assert_allclose(F, X + [0.1, 0], atol=2e-4)
    np.testing.assert_allclose(G, X + [0.05, 0.08], atol=2e-4)


def test_inequalities_are_worst_case_and_equalities_nominal():
    problem = FunctionalProblem(
        2, [sum], constr_ieq=[lambda x: x[0]], constr_eq=[lambda x: x[1] ** 2], xl=-2, xu=2
    )
    robust = SampledMEOF(problem, TENTH, n_samples=200)
    F, G, H = robust.evaluate(X)
    np.testing.assert_allclose(F[:, 0], X.sum(axis=1))
    np.testing.assert_allclose(G, X[:, :1] + 0.1, atol=1e-3)
    assert np.array_equal(H, X[:, 1:] ** 2)
    assert robust.n_calls == 3 * 201


def test_skewed_multiplicative_offsets():
    growth = Distributions([stats.uniform(0, 0.2), None], multiplicative=True)
    np.testing.assert_allclose(SampledMEOF(identity(), growth).evaluate(X), X * [1.1, 1])


def test_no_perturbation_gives_the_nominal_values():
    robust = RobustProblem(Bowls(), Uniform(ratio=0), measure=MeanStd(3))
    np.testing.assert_allclose(robust.evaluate(X), Bowls().evaluate(X))


def test_common_offsets_make_a_pure_function_of_the_seed():
    robust = SampledMEOF(Bowls(), TENTH, seed=3)
    F = robust.evaluate(X)
    assert np.array_equal(F, [robust.evaluate(x) for x in X])
    assert np.array_equal(F, SampledMEOF(Bowls(), TENTH, seed=3).evaluate(X))
    assert not np.array_equal(F, SampledMEOF(Bowls(), TENTH, seed=4).evaluate(X))


def test_fresh_offsets_differ_between_designs_and_evaluations():
    robust = SampledMEOF(Bowls(), TENTH, common=False)
    F = np.vstack([robust.evaluate(np.zeros((3, 2))) for _ in range(2)])
    assert len(np.unique(F[:, 0])) == 6


def test_the_problem_gets_one_batch_and_the_designs_are_kept():
    problem, designs = identity(), X.copy()
    robust = SampledMEOF(problem, TENTH, n_samples=7)
    robust.evaluate(designs)
    assert [batch.shape for batch in problem.batches] == [(21, 2)]
    assert robust.n_calls == 21
    assert np.array_equal(designs, X)


@pytest.mark.parametrize("limit", [10, 130])
def test_chunks_are_bounded_and_change_nothing(monkeypatch, limit):
    whole = RobustProblem(identity(), TENTH, measure=CVaR(0.8)).evaluate(X)
    monkeypatch.setattr(dispatcher, "CHUNK_VALUES", limit)
    robust = RobustProblem(identity(), TENTH, measure=CVaR(0.8))
    assert np.array_equal(robust.evaluate(X), whole)
    assert max(batch.size for batch in robust.problem.batches) <= limit


def test_sizes_past_the_limits_are_refused_before_any_call():
    with pytest.raises(ValueError, match="limit of 20,000,000"):
        SampledMEOF(identity(), TENTH, n_samples=10**8)
    robust = SampledMEOF(identity(), TENTH, n_samples=10_000)
    with pytest.raises(ValueError, match="limit of 1,000,000,000"):
        robust.evaluate(np.zeros((100_001, 2)))
    assert robust.problem.batches == []


@pytest.mark.parametrize("wrapper", [SampledMEOF, TaylorMEOF, ExactMEOF])
def test_designs_may_be_none_one_or_a_list(wrapper):
    robust, designs = wrapper(get_problem("tp2", n_var=2)), [[0.2, 0.3], [0.4, 0.5]]
    F = robust.evaluate(np.array(designs))
    assert robust.evaluate(np.empty((0, 2))).shape == (0, 2)
    assert np.array_equal(robust.evaluate(designs), F)
    np.testing.assert_allclose(robust.evaluate(designs[0]), F[0])


@pytest.mark.parametrize(("boundary", "lowest"), [("clip", 0), ("extend", -0.1)])
def test_the_problem_sees_points_outside_its_bounds_only_on_request(boundary, lowest):
    problem = identity(xl=0)
    SampledMEOF(problem, Uniform(radius=0.1, boundary=boundary)).evaluate(np.zeros(2))
    assert problem.batches[0].min() == pytest.approx(lowest, abs=0.007)


def test_zdt1_is_finite_on_its_bounds_by_default():
    robust = SampledMEOF(pymoo_problem("zdt1"), Uniform(ratio=0.05), on_failure="raise")
    assert robust.evaluate(np.zeros(30))[0] == pytest.approx(0.05 / 4, abs=1e-3)


def test_one_mixed_design_is_perturbed_by_name():
    design = {"ribs": 4, "length": 1.5, "coated": True, "metal": "tin"}
    robust = SampledMEOF(Rod(), Uniform(radius={"length": 0.2}))
    F, G = robust.evaluate(dict(design))
    assert pytest.approx([3.5]) == F
    assert pytest.approx([-0.1], abs=0.014) == G
    assert all({**x, "length": 1.5} == design for x in robust.problem.seen)


def test_an_integer_problem_is_left_alone_with_a_warning():
    with pytest.warns(UserWarning, match="no real variables"):
        robust = SampledMEOF(identity(vtype=int), Uniform(ratio=0.3))
    assert robust.evaluate(np.array([1, -2])).tolist() == [1, -2]
    assert robust.problem.batches[0].dtype.kind == "i"


def test_sensitivity_of_a_parabola():
    problem = Formula(lambda X: X**2, G=lambda X: X[:, 0], H=lambda X: X[:, 1], n_obj=2)
    problem.n_ieq_constr = problem.n_eq_constr = 1
    robust = SensitivityConstrained(problem, Uniform(radius=0.3), eta=0.05, n_samples=1000)
    F, G, H = robust.evaluate(X)
    change = np.hypot(0.03, 0.03)  # each mean rises by radius² / 3
    assert np.array_equal(F, X**2)
    np.testing.assert_allclose(G[:, 0], X[:, 0] + 0.3, atol=1e-3)
    np.testing.assert_allclose(G[:, 1], change / np.linalg.norm(X**2, axis=1) - 0.05, atol=1e-4)
    assert np.array_equal(H, X[:, 1:])
    assert (robust.n_calls, problem.n_ieq_constr) == (3 * 1001, 1)


@pytest.mark.parametrize(("radius", "feasible"), [(0, True), (0.1, False)])
def test_at_a_nominal_value_of_zero_any_change_is_too_much(radius, feasible):
    robust = SensitivityConstrained(
        Formula(lambda X: X**2, n_obj=2), Uniform(radius=radius), eta=0.5
    )
    _, G = robust.evaluate(np.zeros(2))
    assert np.isfinite(G).all()
    assert (G <= 0).all() == feasible


def test_a_wrapper_offers_the_robust_front_or_none():
    problem = get_problem("tp8")
    nominal = problem.pareto_front(20)
    for robust in (
        ExactMEOF(problem),
        SampledMEOF(problem),
        SampledMEOF(problem, Uniform(ratio=0.05)),
    ):
        assert np.array_equal(robust.pareto_front(20), problem.robust_pareto_front(20))
        assert np.array_equal(robust.pareto_set(20), problem.robust_pareto_set(20))
        assert not np.allclose(robust.pareto_front(20), nominal)
    for robust in (
        SampledMEOF(problem, Uniform(ratio=0.01)),
        RobustProblem(problem, measure=WorstCase()),
        SensitivityConstrained(problem, eta=0.1),
        TaylorMEOF(problem),
        SampledMEOF(get_problem("tp10")),
    ):
        assert robust.pareto_front() is None


@pytest.mark.parametrize(
    ("options", "error", "message"),
    [
        ({"problem": Problem}, TypeError, "instance of pymoo's Problem"),
        ({"problem": SampledMEOF(Bowls(), TENTH)}, TypeError, "perturbed twice"),
        ({"perturbation": None}, ValueError, r"pass one, such as perturbation=Uniform\("),
        ({"perturbation": 0.05}, TypeError, "perturbation must be Uniform"),
        ({"n_samples": 0}, ValueError, "n_samples"),
        ({"n_samples": 2.5}, TypeError, "n_samples"),
        ({"design": "grid"}, ValueError, "design must be one of"),
        ({"common": "no"}, TypeError, "common must be True or False"),
        ({"seed": -1}, ValueError, "seed"),
        ({"on_failure": "skip"}, ValueError, "on_failure must be one of"),
        ({"measure": Mean}, TypeError, "measure must be a measure"),
        ({"measure": [Mean()]}, ValueError, "lists 1 measures, but there are 2 objectives"),
        ({"constraints": [Mean()]}, ValueError, "there are 0 inequality constraints"),
        ({"measure": MeanStd(1), "n_samples": 1}, ValueError, "at least 2 samples"),
    ],
)
def test_bad_arguments_are_named_at_construction(options, error, message):
    with pytest.raises(error, match=message):
        RobustProblem(**{"problem": Bowls(), "perturbation": TENTH, **options})


def test_eta_must_not_be_negative():
    with pytest.raises(ValueError, match="eta must be"):
        SensitivityConstrained(Bowls(), TENTH, eta=-0.1)


def test_exact_means_need_a_problem_that_has_them():
    with pytest.raises(TypeError, match="use SampledMEOF"):
        ExactMEOF(Bowls())
    with pytest.raises(ValueError, match="use SampledMEOF"):
        ExactMEOF(get_problem("tp10"))
