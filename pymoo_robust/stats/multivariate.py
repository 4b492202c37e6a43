"""Ranking algorithms on the joint distribution of several indicators."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from pymoo_robust.stats.discriminant import discriminant_weights
from pymoo_robust.stats.energy import MOST_ROWS, energy_test
from pymoo_robust.stats.grouping import (
    group_labels,
    note_intransitive,
    pairwise_level,
    pairwise_pvalues,
    permutations_for,
    shared_ranks,
)
from pymoo_robust.stats.scaling import scaled_scores
from pymoo_robust.stats.scores import Scores, TidyTable, read_scores
from pymoo_robust.stats.table import PrintsAsTable, Table

# The exact search for the weights can double in time with each further indicator.
_MOST_INDICATORS = 16


@dataclass(frozen=True, eq=False)
class ProblemRanking:
    """The multivariate ranking on one problem.

    Attributes:
        groups: Lists of algorithms that the tests cannot tell apart, best group first.
        ranks: By algorithm; 1 is best, and a group shares its average position.
        weights: By indicator; non-negative, with sum 1.
        pvalues: The energy tests, algorithm by algorithm.
        level: The level each pair was tested at.
        transitive: False if the tests allow no grouping, so that each algorithm stands alone
            and some neighbours in the ranking do not differ significantly.
        degenerate: True if no direction separates the groups best, so that the weights are equal.
        scaled: The scores scaled to [0, 1] with 1 best, indexed by algorithm and run.
        ranked: The indicators whose ranks were scaled in place of their values, because far-off
            scores, such as penalties, would have hidden the differences among the rest.

    Example:
        >>> df = pd.DataFrame({"problem": "P", "algorithm": [*"AB"] * 6, "run": range(12)})
        >>> df["igd"] = df["run"] + 100 * (df["algorithm"] == "A")
        >>> df["hv"] = -df["igd"] ** 2
        >>> multivariate_ranking(df, {"igd": "min", "hv": "max"})["P"].ranks.to_dict()
        {'A': 2.0, 'B': 1.0}
    """

    groups: list[list[Any]]
    ranks: pd.Series
    weights: pd.Series
    pvalues: pd.DataFrame
    level: float
    transitive: bool
    degenerate: bool
    scaled: pd.DataFrame
    ranked: tuple[str, ...] = ()

    @property
    def projected(self) -> pd.Series:
        """Each run's value on the discriminant, indexed by algorithm and run; larger is better."""
        return self.scaled.dot(self.weights)

    def __repr__(self) -> str:
        weights = ", ".join(f"{name} {weight:.2f}" for name, weight in self.weights.items())
        caveat = "" if self.transitive else "; not transitive"
        caveat += f"; by the ranks of {', '.join(map(str, self.ranked))}" if self.ranked else ""
        return f"<ProblemRanking {self.groups}; weights {weights}{caveat}>"


class MultivariateRanking(PrintsAsTable, Mapping[Any, ProblemRanking]):
    """A mapping from each problem to its `ProblemRanking`, which prints as a table.

    Example:
        >>> df = pd.DataFrame({"problem": "P", "algorithm": [*"AB"] * 6, "run": range(12)})
        >>> df["igd"] = df["run"] + 100 * (df["algorithm"] == "A")
        >>> df["hv"] = -df["igd"] ** 2
        >>> multivariate_ranking(df, {"igd": "min", "hv": "max"}).ranks.shape
        (1, 2)
    """

    def __init__(self, rankings: Mapping[Any, ProblemRanking]) -> None:
        self._rankings = dict(rankings)

    def __getitem__(self, problem: Any) -> ProblemRanking:
        return self._rankings[problem]

    def __iter__(self) -> Iterator[Any]:
        return iter(self._rankings)

    def __len__(self) -> int:
        return len(self._rankings)

    @property
    def ranks(self) -> pd.DataFrame:
        """The ranks, problem by algorithm, laid out as `dsc_ranking` returns them."""
        ranks = self._stacked([ranking.ranks for ranking in self.values()])
        note_intransitive(ranks, [name for name, each in self.items() if not each.transitive])
        return ranks

    @property
    def weights(self) -> pd.DataFrame:
        """The weights, problem by indicator."""
        return self._stacked([ranking.weights for ranking in self.values()])

    def to_table(self) -> Table:
        """Return the ranks and weights as a `Table`, with notes on what needs care."""
        frame = pd.concat([self.ranks, self.weights.round(2).add_prefix("weight of ")], axis=1)
        frame.attrs, notes = self.ranks.attrs, []
        if ranked := [f"{column} on {name}" for name, r in self.items() for column in r.ranked]:
            notes.append(f"Far-off scores, so the runs' ranks stand in for {', '.join(ranked)}.")
        return Table.from_frame(frame, notes=notes)

    def _stacked(self, rows: list[pd.Series]) -> pd.DataFrame:
        return pd.DataFrame(rows, index=pd.Index(list(self), name="problem", tupleize_cols=False))


def multivariate_ranking(
    df: TidyTable,
    indicators: Mapping[str, str],
    *,
    alpha: float = 0.05,
    n_permutations: int | None = None,
    seed: int = 0,
) -> MultivariateRanking:
    """Rank algorithms on several indicators at once, by Wang, Hernández and Eftimov's method.

    On each problem the indicators are scaled to [0, 1], energy tests group the algorithms that
    cannot be told apart, and the groups are ordered along the non-negative weighting of the
    indicators that separates them best. An indicator with far-off scores, such as a penalty for a
    failed run, enters by its ranks.

    Args:
        df: A DataFrame or a path, with one row a run and the columns `problem`, `algorithm`, `run`
            and finite scores.
        indicators: Maps each score column, 16 at most, to "min" or "max".
        alpha: The significance level on each problem, shared among all pairs of algorithms.
        n_permutations: For each test. By default 9999, or more if the level needs it.
        seed: The source of the permutations.

    Example:
        >>> df = pd.DataFrame({"problem": "P", "algorithm": [*"AAAAABBBBB"], "run": range(10)})
        >>> df["igd"], df["hv"] = [6, 7, 9, 8, 7, 1, 2, 1, 3, 2], [1, 2, 2, 3, 1, 8, 6, 9, 7, 7]
        >>> multivariate_ranking(df, {"igd": "min", "hv": "max"})["P"].groups
        [['B'], ['A']]
    """
    scores = read_scores(df, indicators, finite=True)
    if len(indicators) > _MOST_INDICATORS:
        raise ValueError(
            f"indicators names {len(indicators)} columns, but at most {_MOST_INDICATORS} can be "
            "weighted; leave some out, or use dsc_ranking"
        )
    for problem, samples in scores.losses.items():
        if (n_rows := sum(sorted(map(len, samples))[-2:])) > MOST_ROWS:
            raise ValueError(
                f"two algorithms have {n_rows:,} runs on problem {problem!r}, but the energy test "
                f"takes at most {MOST_ROWS:,}; draw a random subsample, or use dsc_ranking"
            )
    level = pairwise_level(scores, alpha)
    n_draws = permutations_for(level, n_permutations)

    def test(a: np.ndarray, b: np.ndarray) -> float:
        return energy_test(a, b, n_permutations=n_draws, seed=seed).pvalue

    return MultivariateRanking({name: _rank(scores, name, test, level) for name in scores.losses})


def _rank(
    scores: Scores, problem: Any, test: Callable[[np.ndarray, np.ndarray], float], level: float
) -> ProblemRanking:
    scaled, ranked = scaled_scores(scores.losses[problem])
    n_runs = [len(sample) for sample in scores.losses[problem]]
    pvalues = pairwise_pvalues(np.split(scaled, np.cumsum(n_runs)[:-1]), test)
    labels, transitive = group_labels(pvalues, level)

    run_labels = np.repeat(labels, n_runs)
    fitted = discriminant_weights(scaled, run_labels)
    weights = np.full(len(ranked), 1 / len(ranked)) if fitted is None else fitted
    group_means = np.bincount(run_labels, scaled @ weights) / np.bincount(run_labels)
    keys = -group_means.round(13)  # so that rounding errors decide no rank

    algorithms = pd.Index(scores.algorithms, name="algorithm", tupleize_cols=False)
    columns = pd.Index(scores.indicators, name="indicator")
    runs = [run for sample in scores.runs[problem] for run in sample]
    rows = pd.MultiIndex.from_arrays([algorithms.repeat(n_runs), runs], names=["algorithm", "run"])
    return ProblemRanking(
        groups=[algorithms[labels == group].tolist() for group in keys.argsort(kind="stable")],
        ranks=pd.Series(shared_ranks(keys[labels].tolist()), algorithms, name="rank"),
        weights=pd.Series(weights, columns, name="weight"),
        pvalues=pd.DataFrame(pvalues, algorithms, algorithms),
        level=level,
        transitive=transitive,
        degenerate=fitted is None,
        scaled=pd.DataFrame(scaled, rows, columns),
        ranked=tuple(columns[ranked]),
    )
