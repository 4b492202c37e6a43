"""Deep statistical comparison: ranking algorithms by the distributions of their scores."""

import warnings
from collections.abc import Callable, Mapping
from functools import partial

import numpy as np
import pandas as pd

from pymoo_robust.stats import grouping
from pymoo_robust.stats.ensembles import ENSEMBLES
from pymoo_robust.stats.options import check_choice
from pymoo_robust.stats.scores import TidyTable, read_scores
from pymoo_robust.stats.summaries import ranks_by_centre
from pymoo_robust.stats.univariate import anderson_darling, kolmogorov_smirnov


def dsc_ranking(
    df: TidyTable,
    indicators: Mapping[str, str],
    *,
    ensemble: str | None = None,
    test: str = "anderson-darling",
    alpha: float = 0.05,
    n_permutations: int | None = None,
    seed: int = 0,
) -> pd.DataFrame:
    """Rank algorithms on each problem by deep statistical comparison (DSC).

    Algorithms whose distributions cannot be told apart form a group. Groups are ordered by mean
    and share their average position. If the tests allow no grouping, the means alone decide,
    and a warning says so.

    Args:
        df: A DataFrame or a path, with one row a run and the columns `problem`, `algorithm`, `run`
            and the scores. A failed run may score inf, or -inf where larger is better.
        indicators: Maps each score column to "min" or "max".
        ensemble: How to merge the ranks of several indicators: "average" (their mean),
            "hierarchical" (most first places, then most second places, and so on) or "entropy"
            (PROMETHEE II with entropy weights).
        test: "anderson-darling" or "kolmogorov-smirnov".
        alpha: The significance level for each problem and indicator, shared among all pairs.
        n_permutations: For each Anderson-Darling test. By default 9999, or more if needed.
        seed: The source of the permutations.

    Returns:
        The ranks, problem by algorithm; 1 is best. `attrs["intransitive"]` lists the problems
        without a grouping, and `Table.from_frame` and `plot_ranks` point them out.

    Example:
        >>> df = pd.DataFrame({"problem": "P", "algorithm": [*"ABC"] * 8, "run": range(24)})
        >>> df["igd"] = df["run"] + 100 * (df["algorithm"] == "A")
        >>> dsc_ranking(df, {"igd": "min"}).loc["P"].to_dict()
        {'A': 3.0, 'B': 1.5, 'C': 1.5}
    """
    check_choice("ensemble", ensemble, [*ENSEMBLES, None])
    check_choice("test", test, ["anderson-darling", "kolmogorov-smirnov"])
    scores = read_scores(df, indicators)
    if ensemble is None and len(scores.indicators) > 1:
        raise ValueError(
            f"the ranks of {scores.indicators} must be merged; set ensemble to one of "
            f"{list(ENSEMBLES)}, or pass one indicator"
        )
    level = grouping.pairwise_level(scores, alpha)
    pvalue: Callable[[np.ndarray, np.ndarray], float] = kolmogorov_smirnov
    if test == "anderson-darling":
        n_draws = grouping.permutations_for(level, n_permutations)
        pvalue = partial(anderson_darling, n_permutations=n_draws, seed=seed)

    rows, intransitive = [], []
    for problem, samples in scores.losses.items():
        columns = range(len(scores.indicators))
        found = [_ranks([sample[:, j] for sample in samples], pvalue, level) for j in columns]
        ranks, transitive = map(np.array, zip(*found, strict=True))
        rows.append(ranks[0] if ensemble is None else ENSEMBLES[ensemble](ranks))
        if not transitive.all():
            intransitive.append(problem)
    frame = scores.frame(rows)
    grouping.note_intransitive(frame, intransitive)
    for note in frame.attrs["notes"]:
        warnings.warn(note, stacklevel=2)
    return frame


def _ranks(
    samples: list[np.ndarray], pvalue: Callable[[np.ndarray, np.ndarray], float], level: float
) -> tuple[np.ndarray, bool]:
    labels, transitive = grouping.group_labels(grouping.pairwise_pvalues(samples, pvalue), level)
    pooled = np.concatenate(samples)
    run_labels = np.repeat(labels, [len(sample) for sample in samples])
    return ranks_by_centre([pooled[run_labels == own] for own in labels], "mean"), transitive
