"""Our rankings beside those Wang, Hernández and Eftimov published, and the time they take.

Run with `python -m tests.benchmarks.emo21 [FOLDER]`. The folder holds runs.csv, ranks.csv and
groups.json, taken from github.com/wangronin/EMO21 with rank 1 as best.
"""

import argparse
import json
import sys
import time
from pathlib import Path

import pandas as pd

from pymoo_robust.stats import dsc_ranking, multivariate_ranking
from pymoo_robust.stats.ensembles import ENSEMBLES

INDICATORS = {"delta2": "min", "hv": "max"}


def load(folder):
    """Return the runs, the groups by problem, and the ranks by scheme and problem."""
    return (
        pd.read_csv(folder / "runs.csv"),
        json.loads((folder / "groups.json").read_text()),
        pd.read_csv(folder / "ranks.csv", index_col=["scheme", "problem"]),
    )


def other_groupings(rankings, published):
    """Return the problems on which the groups differ, whatever their order."""
    return [
        problem
        for problem, groups in published.items()
        if set(map(frozenset, groups)) != set(map(frozenset, rankings[problem].groups))
    ]


def other_rankings(ranks, published):
    """Return the problems on which some rank differs."""
    differs = (ranks.loc[published.index, published.columns] != published).any(axis=1)
    return list(published.index[differs])


def report(title, ranks, published):
    others = other_rankings(ranks, published)
    print(f"{title}: {len(published) - len(others)} of {len(published)}")
    for problem in others:
        ours, theirs = ranks.loc[problem, published.columns], published.loc[problem]
        print(f"  {problem}: ours {ours.tolist()}, published {theirs.tolist()}")
    return len(published) - len(others)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    default = Path(__file__).resolve().parents[3] / "shared" / "data" / "emo21"
    parser.add_argument("folder", nargs="?", type=Path, default=default)
    folder = parser.parse_args().folder
    if not folder.is_dir():
        parser.error(f"there is no folder {folder}")
    runs, groups, published = load(folder)

    start = time.perf_counter()
    rankings = multivariate_ranking(runs, INDICATORS)
    seconds = time.perf_counter() - start
    others = other_groupings(rankings, groups)
    print(f"{len(rankings)} multivariate rankings in {seconds:.1f} s (target: under 10 s)")
    print(f"groupings: {len(groups) - len(others)} of {len(groups)}")
    for problem in others:
        ranking = rankings[problem]
        joined = [(g, ranking.pvalues.loc[g[0], g[1]].item()) for g in groups[problem] if g[1:]]
        print(f"  {problem}: ours {ranking}; our p for the published pairs {joined}")
    met = seconds < 10 and len(groups) - len(others) >= 44

    for name, direction in INDICATORS.items():
        met &= report(name, dsc_ranking(runs, {name: direction}), published.loc[name]) >= 43
    for ensemble in "hierarchical", "entropy":
        theirs = published.loc[ensemble]
        report(ensemble, dsc_ranking(runs, INDICATORS, ensemble=ensemble), theirs)
        # Starting from the published ranks takes our tests out of the comparison.
        merged = theirs.copy()
        for problem in theirs.index:
            single = published.loc[[(name, problem) for name in INDICATORS]].to_numpy()
            merged.loc[problem] = ENSEMBLES[ensemble](single)
        report(f"{ensemble}, from the published ranks of each indicator", merged, theirs)
    sys.exit(0 if met else "a target was missed")


if __name__ == "__main__":
    main()
