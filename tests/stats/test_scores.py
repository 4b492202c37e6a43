"""What every function over a DataFrame does with faulty or thin data."""

import re

import numpy as np
import pandas as pd
import pytest

from pymoo_robust.stats import comparison_table, dsc_ranking, friedman_ranking, multivariate_ranking
from pymoo_robust.stats.scores import read_scores
from tests.stats.frames import tidy

DF = pd.concat([tidy({"A": range(6), "B": range(9, 15)}, p) for p in "PQ"], ignore_index=True)
IGD = {"igd": "min"}
LAST = "problem 'Q', algorithm 'B', run 5"


def with_last(column, value):
    return DF.assign(**{column: [*DF[column][:-1], value]})


@pytest.mark.parametrize("analyse", [comparison_table, dsc_ranking, multivariate_ranking])
class TestEveryFunction:
    @pytest.mark.parametrize(
        ("df", "indicators", "error", "message"),
        [
            (DF, {"hv": "max"}, ValueError, "no column 'hv'"),
            (DF.drop(columns="run"), IGD, ValueError, "no column 'run'"),
            (DF.set_index("problem"), IGD, ValueError, "reset_index"),
            (pd.concat([DF, DF.igd], axis=1), IGD, ValueError, "2 columns named 'igd'"),
            (with_last("igd", np.nan), IGD, ValueError, f"'igd' is NaN for {LAST}"),
            (with_last("igd", None).convert_dtypes(), IGD, ValueError, f"NaN for {LAST}"),
            (with_last("igd", -np.inf), IGD, ValueError, f"-inf for {LAST}; .* infinitely good"),
            (
                with_last("igd", "0.1"),
                IGD,
                TypeError,
                f"must hold numbers, but has '0.1' for {LAST}",
            ),
            (with_last("igd", "n/a").astype(str), IGD, TypeError, "has 'n/a' for problem 'Q'"),
            (with_last("algorithm", None), IGD, ValueError, "'algorithm' is blank .* 'Q'"),
            (DF[:-5], IGD, ValueError, "'B' has a single run on problem 'Q'"),
            (DF[:-6], IGD, ValueError, "'B' has no runs on problem 'Q'"),
            (DF[DF.algorithm == "B"], IGD, ValueError, "only the algorithm 'B'"),
            (pd.concat([DF, DF[-1:]]), IGD, ValueError, f"{LAST} is repeated"),
            (DF[:0], IGD, ValueError, "no rows"),
            (DF, {"igd": "low"}, ValueError, r"indicators\['igd'\] must be one of"),
            (DF, {"run": "min"}, ValueError, "'run' labels the rows"),
            (DF, {}, ValueError, "indicators is empty"),
            (DF, ["igd"], TypeError, "indicators must map columns"),
            (DF.to_dict(), IGD, TypeError, "df must be a pandas DataFrame"),
        ],
    )
    def test_the_error_names_the_place(self, analyse, df, indicators, error, message):
        with pytest.raises(error, match=message):
            analyse(df, indicators)

    def test_a_percentage_is_no_level(self, analyse):
        with pytest.raises(ValueError, match="alpha must be a number between 0 and 1"):
            analyse(DF, IGD, alpha=5)

    def test_categories_work_and_the_frame_is_left_alone(self, analyse):
        df = DF.astype({"algorithm": pd.CategoricalDtype(["unused", "B", "A"]), "igd": float})
        before = df.copy()
        assert repr(analyse(df, {"igd": "max"})) == repr(analyse(DF, {"igd": "max"}))
        pd.testing.assert_frame_equal(df, before)


@pytest.mark.parametrize("rank", [dsc_ranking, multivariate_ranking])
class TestBothRankings:
    def test_too_few_permutations_are_refused(self, rank):
        with pytest.raises(ValueError, match="n_permutations=19 cannot .* at least 20"):
            rank(DF, IGD, n_permutations=19)

    def test_a_level_beyond_any_number_of_permutations_is_refused(self, rank):
        with pytest.warns(UserWarning), pytest.raises(ValueError, match="raise alpha"):
            rank(DF, IGD, alpha=1e-12)

    def test_too_few_runs_get_a_warning(self, rank):
        with pytest.warns(UserWarning, match="on problem 'P', 3 runs of 'A' and 3 of 'B'"):
            rank(DF[DF.run < 3], IGD)


@pytest.mark.parametrize(
    "df",
    [
        DF.rename(columns=str.title),
        DF.rename(columns={"run": "seed", "igd": " IGD"}),
        DF.drop(columns="run"),
        DF.set_index(["problem", "run"]),
        DF.pivot(index=["problem", "run"], columns="algorithm", values="igd").reset_index(),
        DF.pivot(index=["problem", "run"], columns="algorithm", values="igd"),
        DF.pivot(index=["problem", "run"], columns="algorithm", values="igd")
        .reset_index()
        .rename(columns=str.title),
    ],
    ids=["capitals", "other names", "no runs", "index", "wide", "wide index", "wide capitals"],
)
def test_following_the_remedy_mends_the_frame(df):
    for _ in range(2):
        try:
            read_scores(df, IGD)
        except ValueError as error:
            df = eval(re.search(r"df\.\w+\(.*", str(error))[0])
    assert repr(read_scores(df, IGD)) == repr(read_scores(DF, IGD))


@pytest.mark.parametrize("rank", [dsc_ranking, friedman_ranking, multivariate_ranking])
def test_more_algorithms_than_can_be_paired_are_refused_at_once(rank):
    keys = pd.MultiIndex.from_product([["P"], range(2001), range(2)])
    df = keys.to_frame(False, ["problem", "algorithm", "run"]).assign(igd=1.0)
    with pytest.raises(ValueError, match="2,001 algorithms, but at most 2,000"):
        rank(df, {"igd": "min"})


def test_a_file_gives_the_scores_of_its_frame(tmp_path):
    frame = with_last("igd", np.inf)
    frame.rename(columns=str.title).to_csv(tmp_path / "scores.csv", sep=";", decimal=",")
    found, expected = read_scores(tmp_path / "scores.csv", IGD), read_scores(frame, IGD)
    assert found.algorithms == expected.algorithms
    np.testing.assert_equal(found.losses, expected.losses)
