"""Our crossover and mutation against pymoo's, and on each variable's own scale."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pymoo.algorithms.moo.nsga2 import NSGA2
from pymoo.core.problem import ElementwiseProblem, Problem
from pymoo.core.variable import Choice, Integer
from pymoo.operators.crossover.sbx import SBX
from pymoo.operators.mutation.pm import PM
from pymoo.operators.sampling.lhs import LHS
from pymoo.optimize import minimize

from pymoo_robust import (
    MOPSO,
    NSGA2DTI,
    RMEAD,
    Catalogue,
    Log,
    SampledMEOF,
    Simulator,
    Uniform,
)
from pymoo_robust.operators.genetic import vary
from pymoo_robust.operators.populations import column, population_of
from pymoo_robust.operators.variation import apply_crossover, apply_mutation
from pymoo_robust.space.space import Space
from tests.algorithms.test_every_algorithm import SAMPLING, over

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")

shares = st.floats(0, 1)
GRADES = [0.01, 0.02, 0.05]
VARIABLES = {"R": Log(1, 1e6), "grade": Catalogue(GRADES), "n": Integer(bounds=(1, 4))}
PARTS = Uniform(ratio={"R": 0.01}, multiplicative=True)


@settings(max_examples=30, derandomize=True, deadline=None)
@given(st.integers(0, 99), st.floats(1, 100), shares, shares, shares)
def test_the_children_are_those_of_pymoos_operators(seed, eta, share, p_exchange, p_swap):
    problem = Problem(n_var=4, xl=np.array([0, -5, 2, 0.0]), xu=np.array([1, 1e3, 2, 1e-6]))
    unit = np.random.default_rng(seed).random((2, 12, 4)).round(1)  # with ties, and on the bounds
    parents = problem.xl + unit * (problem.xu - problem.xl)
    for apply, operator, X in [
        (apply_crossover, SBX(share, eta, p_exchange, p_swap), parents),
        (apply_mutation, PM(eta=eta, prob_var=share), parents[0]),
    ]:
        ours, theirs, before = np.random.default_rng(seed), np.random.default_rng(seed), X.copy()
        expected = operator._do(problem, X.copy(), random_state=theirs)
        found = apply(operator, problem, X, random_state=ours)
        np.testing.assert_allclose(found, expected, rtol=1e-12, atol=1e-18)
        assert ours.random() == theirs.random() and (before == X).all()


def test_a_column_takes_rows_of_any_kind():
    pop = population_of(np.zeros((2, 2)))
    for row in (np.array([1, 2]), np.array([1.0, 0, 2])[::2], [1, 2], np.array([1, 2], "f4")):
        pop[1].X = row
        assert column(pop, "X").tolist() == [[0, 0], [1, 2]]


def decades(R, grade, n):
    return {"low": (np.log10(R) - 1) ** 2 + n + grade, "high": (np.log10(R) - 2) ** 2 + n}


def divider(**more):
    return Simulator(decades, VARIABLES | more, minimize=["low", "high"])


class Plain(ElementwiseProblem):
    def _evaluate(self, x, out, *args, **kwargs):
        out["F"] = list(decades(**x).values())


def designs_of(problem, algorithm, n_gen):
    """Every candidate as numbers, a generation at a time."""
    seen, space = [], Space.of(problem)

    def keep(algorithm):
        seen.append(space.to_numbers(algorithm.off.get("X")))

    minimize(problem, algorithm, ("n_gen", n_gen), seed=1, callback=keep)
    return seen


def assert_on_scale(generations):
    R, grade, n = np.vstack(generations).T[:3]
    assert np.isin(grade, GRADES).all() and np.isin(n, [1, 2, 3, 4]).all()
    assert R.min() >= 1 and R.max() <= 1e6
    for X in (generations[0], generations[-1]):  # on a linear scale, 1% would be there
        assert np.mean(X[:, 0] < 1e4) > 0.3


@over(SAMPLING)
def test_every_candidate_is_listed_and_the_search_spans_the_decades(make):
    generations = designs_of(divider(), make(perturbation=PARTS), 3)
    if make.func.__name__ == "LRMOEA":  # whose first designs have most variables at a bound
        generations = generations[1:]
    assert_on_scale(generations)


@pytest.mark.parametrize(
    ("problem", "algorithm"),
    [
        (divider(), MOPSO(20)),
        (divider(), RMEAD([1, 1], ref_dirs=np.linspace([0, 1], [1, 0], 20))),
        (divider(), NSGA2DTI(20, n_samples=2, perturbation=PARTS, sampling=LHS())),
        (divider(kind=Choice(options=["a", "b"])), NSGA2DTI(20, n_samples=2, perturbation=PARTS)),
        (Plain(vars=VARIABLES, n_obj=2), NSGA2DTI(20, n_samples=2, perturbation=PARTS)),
    ],
    ids=["MOPSO", "RMEAD", "LHS", "choice", "plain"],
)
def test_so_it_is_for_other_algorithms_and_problems(problem, algorithm):
    assert_on_scale(designs_of(problem, algorithm, 3))


def test_rmead_refuses_dicts_and_claims_no_count_of_calls_that_it_lacks():
    with pytest.raises(TypeError, match="RMEAD cannot take the mixed"):
        RMEAD([1, 1]).setup(divider(kind=Choice(options=["a", "b"])))
    limited = Simulator(decades, VARIABLES, minimize=["low", "high"], limits={"R": (None, 1e3)})
    counts = [minimize(each, MOPSO(5), ("n_gen", 1)).n_calls for each in (limited, divider())]
    assert counts == [None, 5]


def test_a_wrapper_snaps_the_designs_of_a_stock_algorithm():
    res = minimize(SampledMEOF(divider(), PARTS, n_samples=2), NSGA2(10), ("n_gen", 3), seed=1)
    assert np.isin(res.pop.get("X")[:, 1], GRADES).all()


def test_mutation_steps_by_ratios_and_leaves_a_short_catalogue():
    X = np.tile([1e3, 0.02, 2], (3000, 1))
    R, grade, _ = vary(X, None, Space.of(divider()), np.random.default_rng(1)).T
    steps = np.log10(R[R != 1e3] / 1e3)
    # A polynomial step of index 20 has the median size 1 − 0.5^(1/21) of the six decades.
    assert np.median(np.abs(steps)) == pytest.approx(6 * (1 - 0.5 ** (1 / 21)), rel=0.15)
    assert [np.mean(grade == each) for each in GRADES] == pytest.approx([1 / 6, 2 / 3, 1 / 6], 0.15)
