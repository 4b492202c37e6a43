"""SurrogateNSGA2 with 100 calls on smooth problems that report in rough forms.

The right designs stay the same, so each result is scored on the smooth problem.
"""

import argparse
import zlib
from typing import NamedTuple

import numpy as np
from pymoo.core.problem import Problem
from scipy.stats import qmc

from pymoo_robust import SurrogateNSGA2, Uniform
from tests.benchmarks.runs import header, row
from tests.benchmarks.volume import UNSEEN_SEEDS, instance, kept, outcome, relative_volume, truth

TUNING = ("tnk", "welded_beam", "carside", "CoilSpring", "osy")
REPORTED = ("WideSRN", "IBeam", "DiscBrake", "PressureVessel")
_OVERSTATED = 0.2


class Values(NamedTuple):
    """F and G, their interquartile ranges, and numbers in [0, 1) that each point fixes."""

    F: np.ndarray
    G: np.ndarray
    F_spread: np.ndarray
    G_spread: np.ndarray
    luck: np.ndarray

    @property
    def is_broken(self):
        return (self.G > 0).any(axis=1, keepdims=True)

    def F_with(self, mark):
        return np.where(self.is_broken, mark, self.F)

    def with_outliers(self, size):
        return self.F + size * self.F_spread * (self.luck[:, :1] < 0.04), self.G

    def with_noise(self):
        noise = 0.01 * (2 * self.luck[:, 1:] - 1) * np.append(self.F_spread, self.G_spread)
        return np.hsplit(np.hstack([self.F, self.G]) + noise, [self.F.shape[1]])


_three_digits = np.vectorize(lambda value: float(f"{value:.3g}"))
FORMS = {
    "smooth": lambda v: (v.F, v.G),
    "violation": lambda v: (v.F, np.maximum(v.G, 0)),
    "total": lambda v: (v.F, np.maximum(v.G / v.G_spread, 0).sum(axis=1, keepdims=True)),
    "largest": lambda v: (v.F, (v.G / v.G_spread).max(axis=1, keepdims=True)),
    "penalty": lambda v: (v.F_with(1e9), v.G),
    "largest-float": lambda v: (v.F_with(np.finfo(float).max), v.G),
    "outliers-high": lambda v: v.with_outliers(20),
    "outliers-low": lambda v: v.with_outliers(-20),
    "mesh-noise": lambda v: v.with_noise(),
    "three-digits": lambda v: (_three_digits(v.F), _three_digits(v.G)),
    "chance": lambda v: [np.where(v.luck[:, :1] < 0.04, np.nan, each) for each in (v.F, v.G)],
    "flag-0-1": lambda v: (v.F, 1.0 * v.is_broken),
    "flag-signs": lambda v: (v.F, 2.0 * v.is_broken - 1),
    "nan": lambda v: (v.F_with(np.nan), v.G[:, :0]),
    "minus-999": lambda v: (v.F_with(-999), np.where(v.is_broken, -999, v.G)),
}


class Rough(Problem):
    """The `smooth` problem, with outputs in one of the `FORMS`, or as a function gives them."""

    def __init__(self, smooth, form):
        self.smooth, self.form = smooth, FORMS.get(form, form)
        box = qmc.scale(qmc.Sobol(smooth.n_var, seed=0).random(1024), smooth.xl, smooth.xu)
        self.spreads = [
            np.subtract(*np.quantile(each, [0.75, 0.25], axis=0))
            for each in smooth.evaluate(box, return_values_of=["F", "G"])
        ]
        n_limits = self.outputs(box[:1])[1].shape[1]
        bounds = {"xl": smooth.xl, "xu": smooth.xu, "vtype": smooth.vtype}
        super().__init__(smooth.n_var, smooth.n_obj, n_limits, **bounds)

    def outputs(self, X):
        X = np.asarray(X, dtype=float)
        F, G = self.smooth.evaluate(X, return_values_of=["F", "G"])
        width = 1 + F.shape[1] + G.shape[1]
        luck = np.array([np.random.default_rng(zlib.crc32(x.tobytes())).random(width) for x in X])
        return self.form(Values(F, G, *self.spreads, luck))

    def _evaluate(self, X, out, *args, **kwargs):
        out["F"], G = self.outputs(X)
        if G.shape[1]:
            out["G"] = G


class Scores(NamedTuple):
    volume: float
    n_designs: int
    n_overstated: int
    n_means: int
    n_covered: int
    warned: bool
    seconds: float


@kept
def rough_scores(name, form, seed):
    smooth, ratio = instance(name)
    algorithm, results = SurrogateNSGA2(perturbation=Uniform(ratio=ratio)), []
    run = outcome(Rough(smooth, form), algorithm, 100, seed, results)
    if run.X is None:
        return tuple(Scores(0.0, 0, 0, 0, 0, run.warned, run.seconds))
    means, shares = truth(name, run.X, 2048)
    overstated = results[-1].p_feasible > shares + _OVERSTATED
    covered = np.abs(run.F - means) <= 2 * run.F_stderr + 1e-12 * np.abs(means)
    counts = len(shares), overstated.sum(), covered.size, covered.sum()
    return tuple(Scores(relative_volume(name, run.X), *counts, run.warned, run.seconds))


def honesty(runs):
    """The shares of overstated designs and of covered means, and the runs that warned."""
    total = Scores(*np.sum(runs, axis=0))
    overstated = total.n_overstated / max(total.n_designs, 1)
    covered = total.n_covered / max(total.n_means, 1)
    return f"{overstated:.1%}", f"{covered:.0%}", f"{total.warned:.0f} of {len(runs)}"


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--problems", nargs="+", default=REPORTED, help=f"tuned on {TUNING}")
    parser.add_argument("--forms", nargs="+", choices=FORMS, default=FORMS)
    parser.add_argument("--seeds", nargs="+", type=int, default=UNSEEN_SEEDS + np.arange(1, 6))
    chosen, everything = parser.parse_args(), []
    header("Form", *chosen.problems, "Overstated", "Covered", "Warned", "CPU s")
    for form in chosen.forms:
        runs = np.array(
            [[rough_scores(name, form, int(s)) for s in chosen.seeds] for name in chosen.problems]
        )
        cells = [f"{np.median(volumes):.3f} ({volumes.min():.3f})" for volumes in runs[..., 0]]
        everything += list(runs := np.vstack(runs))
        row(form, *cells, *honesty(runs), np.median(runs[:, -1]))
    row("all", *[""] * len(chosen.problems), *honesty(everything), "")


if __name__ == "__main__":
    main()
