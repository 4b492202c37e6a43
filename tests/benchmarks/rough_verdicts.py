"""The verdicts of SurrogateNSGA2 under `Reliability`, where the limit reports in rough forms.

The true failure rate of every design has a closed form.
"""

import argparse

import numpy as np
from scipy import stats
from scipy.special import ndtr

from pymoo_robust import Normal, Reliability, SurrogateNSGA2
from tests.benchmarks.reliability_cases import Corner
from tests.benchmarks.rough import FORMS, Rough
from tests.benchmarks.runs import header, row
from tests.benchmarks.volume import UNSEEN_SEEDS, kept, outcome

TARGET, STD = 1e-4, 0.02


def _radii(X):
    return np.linalg.norm(X - 0.6, axis=1, keepdims=True)


def _nan_and_slack(values):
    """A `Reliability` needs an inequality, so there is one that always holds."""
    return values.F_with(np.nan), -np.ones_like(values.G)


# For each shape of the limit: the number of variables, the limit, and the rate of breaking it.
SHAPES = {
    "line": (
        2,
        lambda X, **_: 0.8 - X.sum(axis=1),
        lambda X: ndtr((0.8 - X.sum(axis=1)) / (STD * np.sqrt(2))),
    ),
    "ball": (
        3,
        lambda X, **_: _radii(X) - 0.4,
        lambda X: stats.ncx2.sf((0.4 / STD) ** 2, 3, (_radii(X)[:, 0] / STD) ** 2),
    ),
}


@kept
def rough_verdicts(shape, form, seed):
    """Each design's true rate over the target, its verdict, and whether `p_fail_high` covers it."""
    n_var, limit, rate = SHAPES[shape]
    problem = Rough(Corner(limit, None, n_var, xu=1), _nan_and_slack if form == "nan" else form)
    scatter, results = Normal(std=STD, boundary="extend"), []
    algorithm = SurrogateNSGA2(30, perturbation=scatter, constraints=Reliability(p_fail=TARGET))
    if (X := outcome(problem, algorithm, 100, seed, results).X) is None:
        return np.empty(0), np.empty(0, dtype=str), np.empty(0, dtype=bool)
    return rate(X) / TARGET, results[0].verdict, rate(X) <= results[0].p_fail_high


def summary(runs):
    ratios, verdicts, is_covered = map(np.concatenate, zip(*runs, strict=True))
    met, is_sound = ratios[verdicts == "met"], ratios <= 1
    return (
        len(ratios),
        len(met),
        int(np.sum(met > 3)),
        f"{met.max(initial=0):.2g}",
        f"{np.median(ratios):.1g}",
        int(np.sum(is_sound & (verdicts == "undecided"))),
        f"{is_covered.mean():.0%}",
    )


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--shapes", nargs="+", choices=SHAPES, default=SHAPES)
    parser.add_argument("--forms", nargs="+", choices=FORMS, default=FORMS)
    parser.add_argument("--seeds", nargs="+", type=int, default=UNSEEN_SEEDS + np.arange(1, 3))
    chosen, everything = parser.parse_args(), []
    names = "Met", "Met, but threefold", "Worst met", "Median rate", "Sound, undecided", "Covered"
    header("Form", "Designs", *names)
    for form in chosen.forms:
        runs = [rough_verdicts(each, form, int(s)) for each in chosen.shapes for s in chosen.seeds]
        everything += runs
        row(form, *summary(runs))
    row("all", *summary(everything))


if __name__ == "__main__":
    main()
