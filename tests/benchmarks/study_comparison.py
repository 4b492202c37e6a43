"""A finished full study beside Tanaka and Nakata's figures, as the tables of the manual.

Run with `python -m tests.benchmarks.study_comparison FOLDER`, where the folder was written by
`python -m pymoo_robust study`.
"""

import argparse
from pathlib import Path

import numpy as np
import pandas as pd

from pymoo_robust.stats import comparison_table
from pymoo_robust.study.indicator_paper import COMMON, EXACT, INDEPENDENT, SAMPLED
from pymoo_robust.study.rivals import NOMINAL, ROBUST

# Their Tables 1 and 2: successes, IGD_mean and IGD_MEOF, each for NSGA-II and NSGA-II-DTI.
PAPER = {
    "TP8 D=5": (10, 21, 1.053e-01, 1.079e-01, 3.173e-02, 4.853e-04),
    "TP8 D=10": (11, 21, 6.880e-01, 7.017e-01, 1.067e-01, 1.974e-03),
    "TP8 D=20": (8, 21, 2.406e00, 2.600e00, 3.850e-01, 1.602e-02),
    "RTP1 D=5": (5, 21, 2.522e-01, 4.660e-01, 6.994e-02, 1.997e-04),
    "RTP1 D=10": (7, 21, 2.832e-01, 4.705e-01, 2.761e-01, 4.096e-04),
    "RTP1 D=20": (0, 21, 1.989e-01, 4.728e-01, 5.772e-01, 1.059e-03),
    "RTP2 D=5": (9, 21, 3.244e-01, 4.476e-01, 4.561e-02, 2.373e-04),
    "RTP2 D=10": (5, 21, 2.816e-01, 4.718e-01, 2.732e-01, 4.882e-04),
    "RTP2 D=20": (1, 21, 2.423e-01, 4.743e-01, 4.695e-01, 1.338e-03),
    "RTP3 D=5": (5, 21, 5.462e-01, 1.150e00, 1.514e-01, 3.301e-02),
    "RTP3 D=10": (7, 21, 6.442e-01, 1.243e00, 7.420e-01, 4.937e-02),
    "RTP3 D=20": (2, 21, 5.473e-01, 1.169e00, 1.399e00, 2.532e-02),
    "RTP4 D=5": (13, 21, 3.384e00, 9.724e-01, 2.735e-01, 8.451e-03),
    "RTP4 D=10": (10, 21, 4.684e01, 1.842e01, 2.898e00, 2.562e-02),
    "RTP4 D=20": (2, 21, 1.550e02, 9.487e01, 2.998e01, 6.250e-02),
    "RTP5 D=5": (0, 21, 2.471e-02, 3.160e-01, 6.757e-02, 1.077e-03),
    "RTP5 D=10": (3, 21, 8.165e-02, 3.326e-01, 1.338e-01, 3.555e-03),
    "RTP5 D=20": (0, 21, 6.226e-02, 3.464e-01, 2.887e-01, 1.041e-02),
}
PAPER_COUNTS = ["14/3/1", "14/3/1", "0/11/7", "0/14/4", "0/18/0", "0/15/3", "0/12/6"]
# Their Tables 4 and 5, by D and T.
PAPER_ERRORS = {
    5: (4.342e-02, 3.542e-03, 3.050e-03, 2.844e-03),
    10: (2.440e-01, 6.853e-03, 4.055e-03, 4.414e-03),
    20: (2.540e00, 8.208e-02, 2.276e-02, 5.670e-03),
}
PAPER_SECONDS = {
    5: (1.611, 2.978, 5.652, 40.04),
    10: (1.671, 3.441, 6.157, 70.47),
    20: (1.766, 3.995, 7.048, 87.79),
}


def show(header, rows):
    for row in [header, ["---"] * len(header), *rows]:
        print(f"| {' | '.join(map(str, row))} |")
    print()


def joined(values, style="#.3g"):
    return " / ".join(format(value, style).rstrip(".") for value in values)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    scores = pd.read_csv(parser.parse_args().folder / "tables" / "scores.csv")
    indicators = [COMMON, INDEPENDENT, EXACT, *SAMPLED]
    table = comparison_table(scores, dict.fromkeys(indicators, "min"), baseline=ROBUST)
    groups = scores.groupby(["problem", "algorithm"])
    means, successes = groups[indicators].mean(), groups["success"].sum()

    def ours(name, indicator):
        return joined(means.loc[name, indicator][[NOMINAL, ROBUST]])

    counts = ["/".join(map(str, row)) for row in table.counts.to_numpy()]
    show(["Indicator", "Paper", "Here"], zip(indicators, PAPER_COUNTS, counts, strict=True))
    rows = [
        [name, joined(p[:2], "d"), joined(successes[name][[NOMINAL, ROBUST]], "d")]
        + [joined(p[4:]), ours(name, EXACT)]
        for name, p in PAPER.items()
    ]
    shares = np.sum([p[:2] for p in PAPER.values()], axis=0) / (21 * len(PAPER))
    here = scores.groupby("algorithm")["success"].mean()[[NOMINAL, ROBUST]]
    rows.append(["All", joined(shares, ".0%"), joined(here, ".0%"), "", ""])
    show(["Instance", "Successes, paper", "Here", "IGD_MEOF, paper", "Here"], rows)
    show(
        ["Instance", "IGD_mean, paper", "Here, independent", "Here, common"],
        [[n, joined(p[2:4]), ours(n, INDEPENDENT), ours(n, COMMON)] for n, p in PAPER.items()],
    )

    errors = (scores[list(SAMPLED)].sub(scores[EXACT], axis=0) ** 2).groupby(scores["D"]).mean()
    seconds = scores.filter(like="seconds").groupby(scores["D"]).mean()
    rows = [
        [label, D, *(joined(pair, style) for pair in zip(paper[D], own.loc[D], strict=True))]
        for label, paper, own, style in [
            ("Mean squared error", PAPER_ERRORS, errors, ".1e"),
            ("Seconds", PAPER_SECONDS, seconds, ".2g"),
        ]
        for D in paper
    ]
    show(["Paper / here", "D", *(f"T = {T}" for T in SAMPLED.values())], rows)


if __name__ == "__main__":
    main()
