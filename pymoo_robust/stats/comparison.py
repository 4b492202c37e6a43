"""The usual results table: each algorithm against a baseline, problem by problem."""

import math
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
import pandas as pd

from pymoo_robust.stats.digits import telling_digits
from pymoo_robust.stats.grouping import holm
from pymoo_robust.stats.options import check_choice, positive_count, significance_level
from pymoo_robust.stats.scores import Scores, TidyTable, read_scores
from pymoo_robust.stats.summaries import SUMMARIES, centre_and_spread, ranks_by_centre
from pymoo_robust.stats.table import Table
from pymoo_robust.stats.univariate import rank_sum, smallest_pvalue

BETTER, WORSE, LEVEL = MARKS = ["+", "−", "≈"]
_DIGITS = 3
_MOST_DIGITS = 17


class ComparisonTable(Table):
    """The `Table` that `comparison_table` returns, with the numbers behind its cells.

    Attributes:
        baseline: The algorithm that the others are tested against.
        results: Indexed by indicator, problem and algorithm, with the columns `runs`, `failed`
            (runs with an infinite score), `centre`, `spread`, `pvalue`, `mark` and `rank`.
        counts: How often each mark was given, indexed by indicator and algorithm.
        average_ranks: The mean over the problems of `rank`, indicator by algorithm.

    Example:
        >>> df = pd.DataFrame({"problem": "P", "algorithm": [*"AB"] * 6, "run": range(12)})
        >>> df["igd"] = df["run"] + 100 * (df["algorithm"] == "A")
        >>> comparison_table(df, {"igd": "min"}, baseline="A").average_ranks.loc["igd"].to_dict()
        {'A': 2.0, 'B': 1.0}
    """

    def __init__(
        self, results: pd.DataFrame, baseline: Any, digits: int | None, notes: list[str]
    ) -> None:
        self.baseline = baseline
        self.results = results.set_index(["indicator", "problem", "algorithm"])
        indicators, problems, algorithms = (
            pd.Index(results[key].unique(), name=key, tupleize_cols=False)
            for key in ("indicator", "problem", "algorithm")
        )
        # The rows run through indicators, then problems, then algorithms.
        shape = len(indicators), -1, len(algorithms)
        ranks, marks = (results[key].to_numpy().reshape(shape) for key in ("rank", "mark"))
        self.average_ranks = pd.DataFrame(ranks.mean(axis=1), indicators, algorithms)
        tallies = (marks[..., None] == np.array(MARKS, dtype=object)).sum(axis=1)
        rivals = np.array([name != baseline for name in algorithms])
        self.counts = pd.DataFrame(
            tallies[:, rivals].reshape(-1, len(MARKS)),
            pd.MultiIndex.from_product([indicators, algorithms[rivals]]),
            MARKS,
        )

        centres = results["centre"].to_numpy().reshape(-1, len(algorithms))
        shown = np.repeat(
            [digits or telling_digits(row, _DIGITS) for row in centres], len(algorithms)
        )
        pairs = zip(results.itertuples(), shown, strict=True)
        cells = np.reshape([_cell(row, n, digits or _DIGITS) for row, n in pairs], shape)
        rows: list[list[Any]] = []
        bold, rules = [], []
        n_labels = 1 if len(indicators) == 1 else 2
        for i, indicator in enumerate(indicators):
            lead = [indicator][: n_labels - 1]
            best = np.argwhere(ranks[i] == ranks[i].min(axis=1, keepdims=True))
            bold += [(len(rows) + row, n_labels + column) for row, column in best]
            rows += [[*lead, name, *row] for name, row in zip(problems, cells[i], strict=True)]
            rules += [len(rows), len(rows) + 2]
            counted = ["/".join(map(str, tally)) if tally.any() else "" for tally in tallies[i]]
            rows.append([*lead, "/".join(MARKS), *counted])
            rows.append([*lead, "average rank", *(f"{r:.2f}" for r in ranks[i].mean(axis=0))])
        header = ["indicator", "problem"][-n_labels:] + list(algorithms)
        super().__init__(header, rows, n_labels=n_labels, bold=bold, rules=rules, notes=notes)


def comparison_table(
    df: TidyTable,
    indicators: Mapping[str, str],
    *,
    baseline: Any = None,
    alpha: float = 0.05,
    summary: str = "mean",
    correction: str | None = None,
    digits: int | None = None,
) -> ComparisonTable:
    """Tabulate the scores, marking where an algorithm differs from a baseline.

    A cell is marked + if the two-sided rank-sum test finds it better than the baseline, − if
    worse and ≈ if neither. Below the problems come the counts of the marks and the average ranks.

    Args:
        df: A DataFrame or a path, with one row a run and the columns `problem`, `algorithm`, `run`
            and the scores. A failed run may score inf, or -inf where larger is better.
        indicators: Maps each score column to "min" or "max"; each gets a block of rows.
        baseline: The algorithm to test the others against; by default the first in `df`.
        alpha: The significance level.
        summary: "mean" with the standard deviation, or "median" with the interquartile range.
            The algorithms are ranked by it.
        correction: None tests each cell at `alpha`, as most papers do; "holm" adjusts the
            p-values in each row for the number of algorithms.
        digits: The significant digits of a mean or median. By default three, and more in a row
            where different values would look alike.

    Example:
        >>> df = pd.DataFrame({"problem": "P", "algorithm": [*"AAAAABBBBB"], "run": range(10)})
        >>> df["igd"] = [6, 7, 8, 9, 10, 1, 2, 3, 4, 5]
        >>> comparison_table(df, {"igd": "min"}, baseline="A")
        problem                        A                     B
        ------------  ------------------  --------------------
        P             8.00e+00 (1.6e+00)  3.00e+00 (1.6e+00) +
        ------------  ------------------  --------------------
        +/-/=                                            1/0/0
        average rank                2.00                  1.00
        Mean (standard deviation) of igd (min).
        Marks: + better than A, - worse, = no difference found (rank-sum test, alpha 0.05).
    """
    alpha = significance_level(alpha)
    digits = None if digits is None else positive_count("digits", digits, _MOST_DIGITS)
    check_choice("summary", summary, SUMMARIES)
    check_choice("correction", correction, ["holm", None])
    scores = read_scores(df, indicators)
    baseline = scores.algorithms[0] if baseline is None else baseline
    base = scores.baseline_position(baseline)

    measured = ", ".join(f"{name} ({direction})" for name, direction in indicators.items())
    method = "rank-sum test" + (" with Holm's correction" if correction else "")
    notes = [
        f"{SUMMARIES[summary]} of {measured}.",
        f"Marks: {BETTER} better than {baseline}, {WORSE} worse, {LEVEL} no difference found "
        f"({method}, alpha {alpha:g}).",
    ]
    level = alpha / (len(scores.algorithms) - 1) if correction else alpha
    too_few = [
        str(problem)
        for problem, samples in scores.losses.items()
        if any(
            i != base and smallest_pvalue(len(sample), len(samples[base])) >= level
            for i, sample in enumerate(samples)
        )
    ]
    if too_few:
        notes.append(f"Too few runs for the test to find a difference on {', '.join(too_few)}.")
    results = pd.DataFrame(_results(scores, base, alpha, summary, correction))
    return ComparisonTable(results, baseline, digits, notes)


def _results(
    scores: Scores, base: int, alpha: float, summary: str, correction: str | None
) -> Iterator[dict[str, Any]]:
    for column, indicator in enumerate(scores.indicators):
        for problem, losses in scores.losses.items():
            samples = [sample[:, column] for sample in losses]
            rivals = [i for i in range(len(samples)) if i != base]
            pvalues, shifts = np.full((2, len(samples)), np.nan)
            for i in rivals:
                pvalues[i], shifts[i] = rank_sum(samples[i], samples[base])
            if correction:
                pvalues[rivals] = holm(pvalues[rivals])
            marks = np.where(pvalues < alpha, np.where(shifts < 0, BETTER, WORSE), LEVEL)
            summaries = [centre_and_spread(sample, summary) for sample in samples]
            for i, rank in enumerate(ranks_by_centre(samples, summary)):
                yield {
                    "indicator": indicator,
                    "problem": problem,
                    "algorithm": scores.algorithms[i],
                    "runs": len(samples[i]),
                    "failed": int(np.isinf(samples[i]).sum()),
                    "centre": scores.signs[column] * summaries[i][0] + 0.0,
                    "spread": summaries[i][1],
                    "pvalue": pvalues[i],
                    "mark": "" if i == base else str(marks[i]),
                    "rank": rank,
                }


def _cell(result: Any, centre_digits: int, digits: int) -> str:
    details = [f"{result.spread:.{max(digits - 2, 0)}e}"] if math.isfinite(result.spread) else []
    if result.failed:
        details.append(f"{result.failed} of {result.runs} failed")
    return f"{result.centre:.{centre_digits - 1}e} ({', '.join(details)}) {result.mark}"
