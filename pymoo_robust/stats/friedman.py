"""Friedman's test across problems, and the post-hoc tests that follow it."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from itertools import combinations
from typing import Any

import numpy as np
import pandas as pd
from scipy import stats

from pymoo_robust.stats.grouping import holm
from pymoo_robust.stats.options import check_choice, significance_level
from pymoo_robust.stats.scores import TidyTable, read_scores
from pymoo_robust.stats.summaries import SUMMARIES, ranks_by_centre
from pymoo_robust.stats.table import PrintsAsTable, Table

_POST_HOC = {"nemenyi": "Nemenyi", "holm": "Holm", "bonferroni-dunn": "Bonferroni-Dunn"}


@dataclass(frozen=True, eq=False, repr=False)
class FriedmanRanking(PrintsAsTable):
    """The outcome of `friedman_ranking`, which prints as a table.

    Attributes:
        indicator: The name of the score.
        ranks: Problem by algorithm; 1 is best, and ties share their average position.
        statistic: Friedman's chi-squared.
        pvalue: The p-value of "all algorithms are alike".
        pairs: One row for each pair that was tested. `better` has the lower average rank and
            `worse` the higher; `difference` lies between them, `z` is that in standard errors,
            and `pvalue` is adjusted for the number of pairs. A pair is `significant` if both its
            own p-value and Friedman's are below `alpha`.
        critical_difference: The least difference in average rank that the post-hoc test finds
            significant. Holm's test has no single one, and gives None.
        post_hoc: The name of the post-hoc test, such as "Nemenyi".
        baseline: The algorithm that the others were tested against, or None for all pairs.
        alpha: The significance level.

    Example:
        >>> df = pd.DataFrame({"problem": np.repeat(range(8), 3), "algorithm": [*"ABC"] * 8})
        >>> ranking = friedman_ranking(df.assign(run=1, igd=range(24)), {"igd": "min"})
        >>> ranking.average_ranks.to_dict(), ranking.groups
        ({'A': 1.0, 'B': 2.0, 'C': 3.0}, [['A', 'B'], ['B', 'C']])
    """

    indicator: str
    ranks: pd.DataFrame
    statistic: float
    pvalue: float
    pairs: pd.DataFrame
    critical_difference: float | None
    post_hoc: str
    baseline: Any
    alpha: float

    @property
    def average_ranks(self) -> pd.Series:
        """Each algorithm's mean rank over the problems."""
        return self.ranks.mean().rename("average rank")

    @property
    def iman_davenport(self) -> tuple[float, float]:
        """Iman and Davenport's F, a less cautious form of the statistic, and its p-value."""
        n, k = self.ranks.shape
        rest = n * (k - 1) - self.statistic
        f = (n - 1) * self.statistic / rest if rest > 1e-9 else math.inf
        return f, float(stats.f.sf(f, k - 1, (k - 1) * (n - 1)))

    @property
    def pvalues(self) -> pd.DataFrame:
        """The adjusted p-values, algorithm by algorithm; NaN for a pair that was not tested."""
        names = self.ranks.columns
        place = {name: i for i, name in enumerate(names)}
        matrix = np.where(np.eye(len(names)), 1.0, np.nan)
        for a, b, pvalue in self.pairs[["better", "worse", "pvalue"]].itertuples(index=False):
            matrix[place[a], place[b]] = matrix[place[b], place[a]] = pvalue
        return pd.DataFrame(matrix, names, names)

    @property
    def groups(self) -> list[list[Any]]:
        """The longest lists of algorithms among which no difference was found, best first.

        They may overlap. With a baseline there is one: the baseline and those level with it.
        """
        order = self.average_ranks.sort_values(kind="stable").index.tolist()
        apart = self._apart()
        if self.baseline is not None:
            return [[a for a in order if not {(a, self.baseline), (self.baseline, a)} & apart]]
        groups: list[list[Any]] = []
        for start, first in enumerate(order):
            group = [other for other in order[start:] if (first, other) not in apart]
            if not groups or group[-1] != groups[-1][-1]:
                groups.append(group)
        return groups

    def to_table(self) -> Table:
        """Return the algorithms, best first, with their average ranks and whom each beats."""
        averages, apart = self.average_ranks.sort_values(kind="stable"), self._apart()
        rows = []
        for name, rank in averages.items():
            beaten = [other for other in averages.index if (name, other) in apart]
            whom = f"{beaten[0]} and below" if len(beaten) > 1 else "".join(map(str, beaten))
            rows.append([name, f"{rank:.2f}", whom])
        n, k = self.ranks.shape
        pairs = "all pairs" if self.baseline is None else f"each algorithm against {self.baseline}"
        gap = self.critical_difference
        notes = [
            f"Friedman test of {self.indicator} on {n} problems: chi-squared "
            f"{self.statistic:.2f}, p = {self.pvalue:.2g}.",
            f"{self.post_hoc} test of {pairs}, alpha {self.alpha:g}"
            + ("." if gap is None else f"; critical difference {gap:.2f}."),
        ]
        if gap is not None and gap > k - 1:
            notes.append("Too few problems for this test to tell any pair apart.")
        return Table(["algorithm", "average rank", "better than"], rows, notes=notes)

    def _apart(self) -> set[tuple[Any, Any]]:
        found = self.pairs[self.pairs["significant"]]
        return set(zip(found["better"], found["worse"], strict=True))


def friedman_ranking(
    df: TidyTable,
    indicators: Mapping[str, str],
    *,
    alpha: float = 0.05,
    summary: str = "mean",
    baseline: Any = None,
    post_hoc: str | None = None,
    tie_correction: bool = True,
) -> FriedmanRanking:
    """Rank algorithms across problems, and test which of their average ranks differ.

    The runs of an algorithm on a problem are reduced to one score, so the evidence grows with
    the number of problems. For two algorithms the p-value is that of the exact sign test.

    Args:
        df: A DataFrame or a path, with one row a run and the columns `problem`, `algorithm`, `run`
            and the scores. One run of each algorithm on each problem is enough. A failed run may
            score inf, or -inf where larger is better.
        indicators: Maps one score column to "min" or "max".
        alpha: The significance level, for all pairs together.
        summary: Whether the "mean" or the "median" of the runs is ranked.
        baseline: An algorithm, chosen beforehand, to test each other one against. That finds
            more differences than the default, which tests all pairs.
        post_hoc: "nemenyi" (the default for all pairs), "holm" (the default with a baseline) or
            "bonferroni-dunn".
        tie_correction: Whether the statistic allows for tied ranks, as SciPy's does. Many papers
            use the formula that does not.

    Example:
        >>> df = pd.DataFrame({"problem": np.repeat(range(8), 3), "algorithm": [*"ABC"] * 8})
        >>> friedman_ranking(df.assign(run=1, igd=range(24)), {"igd": "min"})
        algorithm  average rank  better than
        ---------  ------------  -----------
        A                  1.00            C
        B                  2.00
        C                  3.00
        Friedman test of igd on 8 problems: chi-squared 16.00, p = 0.00034.
        Nemenyi test of all pairs, alpha 0.05; critical difference 1.17.
    """
    alpha = significance_level(alpha)
    check_choice("summary", summary, SUMMARIES)
    check_choice("post_hoc", post_hoc, [*_POST_HOC, None])
    if not isinstance(tie_correction, bool | np.bool_):
        raise TypeError(f"tie_correction must be True or False, got {tie_correction!r}")
    if post_hoc == "nemenyi" and baseline is not None:
        raise ValueError("the Nemenyi test is of all pairs; with a baseline, use post_hoc='holm'")
    post_hoc = post_hoc or ("nemenyi" if baseline is None else "holm")
    scores = read_scores(df, indicators, single_runs=True)
    scores.check_pairs()
    if len(scores.indicators) > 1:
        raise ValueError(
            f"Friedman's test ranks by one indicator, got {scores.indicators}; call it for each"
        )
    if len(scores.losses) < 2:
        raise ValueError(
            f"df has only the problem {next(iter(scores.losses))!r}, and Friedman's test compares "
            "across problems; for one problem use comparison_table or dsc_ranking"
        )
    base = None if baseline is None else scores.baseline_position(baseline)

    ranks = scores.frame(
        [ranks_by_centre([runs[:, 0] for runs in row], summary) for row in scores.losses.values()]
    )
    statistic, pvalue = _friedman(ranks.to_numpy(), tie_correction)
    pairs, gap = _post_hoc(ranks, base, post_hoc, alpha)
    pairs["significant"] = (pairs["pvalue"] < alpha) & (pvalue < alpha)
    return FriedmanRanking(
        scores.indicators[0],
        ranks,
        statistic,
        pvalue,
        pairs,
        gap,
        _POST_HOC[post_hoc],
        baseline,
        alpha,
    )


def _friedman(ranks: np.ndarray, tie_correction: bool) -> tuple[float, float]:
    """SciPy's own test takes neither two algorithms nor a table of nothing but ties."""
    n, k = ranks.shape
    centred = ranks - (k + 1) / 2
    if not centred.any():
        return 0.0, 1.0
    scatter = (centred**2).sum() if tie_correction else n * k * (k**2 - 1) / 12
    statistic = float((k - 1) * (centred.sum(axis=0) ** 2).sum() / scatter)
    if k == 2:  # where chi-squared would call four wins out of four significant
        wins = (centred < 0).sum(axis=0)
        return statistic, float(stats.binomtest(int(wins[0]), int(wins.sum())).pvalue)
    return statistic, float(stats.chi2.sf(statistic, k - 1))


def _post_hoc(
    ranks: pd.DataFrame, base: int | None, test: str, alpha: float
) -> tuple[pd.DataFrame, float | None]:
    """Return the tests of the pairs, and the critical difference."""
    n, k = ranks.shape
    averages = ranks.mean().to_numpy()
    ordered = combinations(averages.argsort(kind="stable"), 2)
    better, worse = np.transpose([pair for pair in ordered if base is None or base in pair])
    difference, error = averages[worse] - averages[better], math.sqrt(k * (k + 1) / (6 * n))
    z = difference / error
    if test == "nemenyi":
        distinct, which = np.unique(z.round(12), return_inverse=True)  # each takes an integral
        pvalues = stats.studentized_range.sf(distinct * math.sqrt(2), k, np.inf)[which]
        gap = float(stats.studentized_range.isf(alpha, k, np.inf)) / math.sqrt(2) * error
    elif test == "holm":
        pvalues, gap = holm(2 * stats.norm.sf(z)), None
    else:
        pvalues = np.minimum(2 * stats.norm.sf(z) * len(z), 1)
        gap = float(stats.norm.isf(alpha / 2 / len(z))) * error
    names = {"better": ranks.columns[better], "worse": ranks.columns[worse]}
    return pd.DataFrame({**names, "difference": difference, "z": z, "pvalue": pvalues}), gap
