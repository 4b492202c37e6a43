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
FINER = {"n_permutations": 199_999}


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


def merged(published, ensemble, *, upside_down=False):
    """Merge the published ranks of each indicator, which takes our tests out of the comparison."""
    ranks = published.loc[ensemble].copy()

    def turned(values):
        return ranks.shape[1] + 1 - values if upside_down else values

    for problem in ranks.index:
        single = published.loc[[(name, problem) for name in INDICATORS]].to_numpy()
        ranks.loc[problem] = turned(ENSEMBLES[ensemble](turned(single)))
    return ranks


def report(title, ranks, published):
    others = other_rankings(ranks, published)
    print(f"{title}: {len(published) - len(others)} of {len(published)}")
    for problem in others:
        ours, theirs = ranks.loc[problem, published.columns], published.loc[problem]
        print(f"  {problem}: ours {ours.tolist()}, published {theirs.tolist()}")
    return others


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    default = Path(__file__).resolve().parents[3] / "shared" / "data" / "emo21"
    parser.add_argument("folder", nargs="?", type=Path, default=default)
    folder = parser.parse_args().folder
    if not folder.is_dir():
        parser.error(f"there is no folder {folder}")
    runs, groups, published = load(folder)

    start = time.process_time()
    rankings = multivariate_ranking(runs, INDICATORS)
    seconds = time.process_time() - start
    others = other_groupings(rankings, groups)
    print(f"{len(rankings)} multivariate rankings in {seconds:.1f} s of CPU (target: under 10 s)")
    print(f"groupings: {len(groups) - len(others)} of {len(groups)}")
    for problem in others:
        ranking = rankings[problem]
        joined = [(g, ranking.pvalues.loc[g[0], g[1]].item()) for g in groups[problem] if g[1:]]
        print(f"  {problem}: ours {ranking}; our p for the published pairs {joined}")
    met = seconds < 10 and len(groups) - len(others) >= 44

    for name, direction in INDICATORS.items():
        theirs = published.loc[name]
        others = report(name, dsc_ranking(runs, {name: direction}), theirs)
        met &= len(theirs) - len(others) >= 43
        # This tells a p-value too near the level to call from a real disagreement.
        finer = dsc_ranking(runs[runs.problem.isin(others)], {name: direction}, **FINER)
        report(f"{name}, those again with {FINER}", finer, theirs.loc[others])
    for ensemble in "hierarchical", "entropy":
        theirs = published.loc[ensemble]
        report(ensemble, dsc_ranking(runs, INDICATORS, ensemble=ensemble), theirs)
        report(f"{ensemble}, from the published ranks", merged(published, ensemble), theirs)
        turned = merged(published, ensemble, upside_down=True)
        report(f"{ensemble}, from the published ranks with 1 as worst", turned, theirs)
    sys.exit(0 if met else "a target was missed")


if __name__ == "__main__":
    main()
