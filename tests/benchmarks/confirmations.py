"""The verdicts of `confirm` on designs whose true failure rate is known by quadrature.

Each problem minimises x1 + x2 above a boundary x2 = b(x1), with normal errors on both. After a run,
designs at 0.3, 1 and 3.5 times the target are confirmed with ten calls each.
"""

import argparse
import warnings
from collections import Counter
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from pymoo.core.problem import Problem
from scipy.optimize import brentq
from scipy.special import ndtr

from pymoo_robust import Normal, Reliability, Simulator, SurrogateNSGA2, Uncertainty, Yield

STD, MULTIPLES = 0.02, (0.3, 1, 3.5)
ERRORS = Normal(std=STD, boundary="extend")


def line(x1):
    return 0.8 - x1


def wave(x1):
    return 0.8 - x1 + 0.03 * np.sin(25 * x1)


class Bounded(Problem):
    """`form` turns the distance below the boundary into G; None gives NaN there instead."""

    def __init__(self, boundary, form):
        super().__init__(n_var=2, n_obj=1, n_ieq_constr=1, xl=0, xu=1)
        self.boundary, self.form = boundary, form

    def _evaluate(self, X, out, *args, **kwargs):
        gap = self.boundary(X[:, 0]) - X[:, 1]
        out["F"] = X.sum(axis=1) + (X[:, 0] - 0.4) ** 2
        out["G"] = X[:, 0] - 2 if self.form is None else self.form(gap, X)
        if self.form is None:
            out["F"], out["G"] = np.where(gap > 0, np.nan, [out["F"], out["G"]])


def cornered():
    """The boundary is `line` at the hot corner, and lower at the others."""
    return Simulator(
        lambda a, b, temp: {"drive": np.exp(a + b - 0.001 * (temp - 85))},
        {"a": (0, 1), "b": (0, 1)},
        parameters={"temp": 27.0},
        formulas={"size": lambda a, b: a + b + (a - 0.4) ** 2},
        minimize=["size"],
        limits={"drive": (np.exp(0.8), None)},
        vectorized=True,
    )


class Case(NamedTuple):
    problem: Problem
    boundary: Callable
    target: float = 1e-4
    n_calls: int = 30
    kind: Callable = lambda rate: Reliability(p_fail=rate)
    world: Any = ERRORS


def as_yield(rate):
    return Yield(at_least=1 - rate)


def curved(gap, X):
    return np.expm1(3 * gap)


def rugged(gap, X):
    return gap * (1.2 + np.sin(40 * X[:, 0]) * np.sin(30 * X[:, 1]))


CORNERS = Uncertainty(ERRORS, corners=[{"temp": -40.0}, {"temp": 27.0}, {"temp": 85.0}])
CASES = {
    "smooth": Case(Bounded(line, curved), line),
    "wavy, 15 calls": Case(Bounded(wave, curved), wave, n_calls=15),
    "rugged": Case(Bounded(line, rugged), line),
    "pass or fail": Case(Bounded(line, lambda gap, X: 1.0 * (gap > 0)), line, n_calls=40),
    "NaN beyond": Case(Bounded(line, None), line, n_calls=40),
    "yield": Case(Bounded(line, curved), line, 0.01, kind=as_yield),
    "yield, wavy, 15 calls": Case(Bounded(wave, curved), wave, 0.05, 15, as_yield),
    "yield, NaN beyond": Case(Bounded(line, None), line, 0.01, 40, as_yield),
    "corners": Case(cornered(), line, world=CORNERS),
    "corners, yield": Case(cornered(), line, 0.01, kind=as_yield, world=CORNERS),
}


def true_rate(boundary, x):
    z = np.linspace(-8, 8, 2001)
    weights = np.exp(-(z**2) / 2)
    return ndtr((boundary(x[0] + STD * z) - x[1]) / STD) @ weights / weights.sum()


def design_at(boundary, rate, x1=0.4):
    return np.array([x1, brentq(lambda x2: true_rate(boundary, [x1, x2]) - rate, 0, 1)])


def searched(case, seed):
    """A run that has made the case's calls. It stops before the final search, which is not used."""
    algorithm = SurrogateNSGA2(
        batch_size=5, perturbation=case.world, constraints=case.kind(case.target)
    )
    algorithm.setup(case.problem, termination=("n_eval", case.n_calls + 1), seed=seed)
    for _ in range(case.n_calls // 5):
        algorithm.next()
    return algorithm


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, nargs="+", default=range(101, 106))
    parser.add_argument("--cases", nargs="+", choices=CASES, default=CASES)
    parser.add_argument("--each", action="store_true", help="print every confirmation")
    args = parser.parse_args()
    warnings.simplefilter("ignore", UserWarning)
    print("| Problem | At 0.3 times | At the target | At 3.5 times | Truth in the interval |")
    for name in args.cases:
        case, verdicts, covered = CASES[name], {k: Counter() for k in MULTIPLES}, []
        for seed in args.seeds:
            algorithm = searched(case, seed)
            for k in MULTIPLES:
                rate = k * case.target
                check = algorithm.confirm(design_at(case.boundary, rate), seed=seed)
                verdicts[k][check.verdict] += 1
                covered.append(check.p_fail_low <= rate <= check.p_fail_high)
                if args.each:
                    found = np.array([check.p_fail_low, check.p_fail, check.p_fail_high])
                    shares = " ".join(f"{each:.3g}" for each in found / case.target)
                    print(f"  {seed} {k}: {check.verdict} {shares} agrees={check.agrees}")
        cells = [", ".join(f"{n} {v}" for v, n in sorted(c.items())) for c in verdicts.values()]
        print(f"| {name} | {' | '.join(cells)} | {sum(covered)} of {len(covered)} |", flush=True)


if __name__ == "__main__":
    main()
