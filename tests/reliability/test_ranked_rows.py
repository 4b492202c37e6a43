import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.special import ndtr, ndtri

from pymoo_robust.reliability.ranked_rows import Table, rank_rows
from pymoo_robust.uncertainty.tables import Rows

EVEN = ndtri((np.arange(20_000)[:, None] + 0.5) / 20_000)


def ranking(loads, weights, n_calls):
    rows, calls = Rows(weights / weights.sum()), []

    def limits(U):
        calls.extend(rows.at(ndtr(U[:, 0])))
        return loads[rows.at(ndtr(U))]

    tables = {0: Table(rows, [loads])}
    return rank_rows(limits, 1, tables, n_calls, np.random.default_rng(0)), rows, calls


@settings(max_examples=30, deadline=None, derandomize=True)
@given(st.integers(0, 10**6), st.integers(1, 80), st.integers(0, 200))
def test_each_row_keeps_its_probability(seed, n_rows, n_calls):
    rng = np.random.default_rng(seed)
    weights = np.append(1, rng.choice([0, 0.01, 1, 3], n_rows - 1))
    ranked, rows, calls = ranking(rng.normal(size=n_rows).round(), weights, n_calls)
    chosen = rows.at(ndtr(ranked(EVEN)))[:, 0]
    assert np.bincount(chosen, minlength=n_rows) / len(EVEN) == pytest.approx(
        rows.weights, abs=1e-4
    )
    assert (rows.at(ndtr(ranked(ranked.inverse(EVEN)))) == rows.at(ndtr(EVEN))).all()
    assert len(calls) == ranked.n_calls <= n_calls and weights[calls].all()


@pytest.mark.parametrize("n_calls", [50, 1000], ids=["guessed", "tried"])
def test_the_rows_go_from_mild_to_severe(n_calls):
    loads = np.random.default_rng(1).normal(size=500)
    ranked, rows, _ = ranking(loads, np.ones(500), n_calls)
    assert (np.diff(loads[rows.at(ndtr(ranked(EVEN)))[:, 0]]) >= 0).all()
