"""What each heuristic behind failure rates gains: it is switched off, and the rest stay on."""

import argparse
import warnings
from contextlib import ExitStack
from functools import cache
from unittest.mock import patch

import moocore
import numpy as np
from pymoo.optimize import minimize
from scipy.stats import gmean

from pymoo_robust import ProgressiveNSGA2, failure_probability
from pymoo_robust.algorithms.progressive import reliability_schedule as schedule
from pymoo_robust.reliability import (
    cross_entropy,
    estimator,
    final_check,
    form,
    inverse_form,
    mixture_fit,
    quantile_shift,
)
from pymoo_robust.reliability.margins import Margins
from pymoo_robust.reliability.mixtures import Mixture
from pymoo_robust.reliability.tails import Sample
from tests.benchmarks.reliability_cases import CASES
from tests.benchmarks.runs import header, row
from tests.known_events import HELD_OUT, PUBLISHED, TUNING
from tests.reliability_problems import EventProblem

FIRST_SEED = 101
FRONTS = list(CASES)[2:-2]  # the pocket and the long table are measured by themselves


def first_argument(first, *_):
    return first


def nothing(*_):
    return None


def broad_only(U, weights, fit=mixture_fit._fit_region):
    return Mixture(fit(U, weights).components[-1:], [1])


ESTIMATE = {
    "Nothing": [],
    "FORM's design points": [(cross_entropy, "_FORM_SHARE", 0)],
    "Learning their share": [(cross_entropy._FormBlend, "learn", nothing)],
    "Second fit, to the failures": [(cross_entropy, "_FAILURES_SHARE", 0)],
    "Probes along the axes": [(form._PlaneSearch, "on_axes", lambda _: [])],
    "Planes without a slope": [(form._PlaneSearch, "_plane_by_rays", nothing)],
    "Corners of several planes": [(form, "_MAX_PLANES", 1)],
    "Sharp components": [(mixture_fit, "_fit_region", broad_only)],
    "The outward axis": [(mixture_fit, "_OFF_CENTRE", np.inf)],
}
SEARCH = {
    "Nothing": [],
    "Quantile shift": [(quantile_shift, "_shift_limit", first_argument)],
    "Its standard error": [(quantile_shift, "_MOST_DOUBT", 0)],
    "Guards": [(quantile_shift, "_add_guards", first_argument)],
    "Shorter turn of inverse FORM": [(inverse_form, "_TURNS", np.array([1.0]))],
    "Surveys in the search": [(schedule, "_SURVEYS", ())],
    "Points of the last reference": [(Margins, "with_ways_of", first_argument)],
    "Mirrored points": [(estimator, "_FAR_TAIL", 0)],
    "Staying below the target": [(schedule.ReliabilitySchedule, "_fraction", lambda *_: 1.0)],
    "Check: surveys": [(final_check, "_SURVEYS", 0)],
    "Check: shared searches": [(final_check, "_share_searches", nothing)],
    "Check: rounds": [(final_check, "_ROUNDS", (1.0,))],
    "Check: convex bound": [(Sample, "convex_bound", lambda *_: 1.0)],
}


def switched_off(changes):
    stack = ExitStack()
    for change in changes:
        stack.enter_context(patch.object(*change))
    return stack


def estimates(changes, seeds):
    ratios = []
    with switched_off(changes):
        for event in (PUBLISHED | TUNING | HELD_OUT).values():
            problem = EventProblem(event)
            runs = [failure_probability(problem, problem.origin, seed=seed) for seed in seeds]
            ratios += [np.ravel([run.pf, run.low, run.high]) / event.probability for run in runs]
    value, low, high = np.array(ratios).T
    width = 100 * gmean(np.minimum((high - low) / 2, 1))
    return width, int(np.sum(np.abs(value - 1) > 0.1)), int(np.sum((low <= 1) & (high >= 1)))


@cache
def case_of(name):
    return CASES[name]()


def run(name, seed, scale=1.0):
    """The nominal F, verdict and true rate over the target of each design, and who is covered."""
    problem, target, n_calls, true_rates = case_of(name)
    algorithm = ProgressiveNSGA2(round(100 * scale), constraints=target)
    res = minimize(problem, algorithm, ("n_eval", int(scale * n_calls)), seed=seed)
    X = np.atleast_2d(res.X)
    truth, F = true_rates(X).max(axis=1), problem.evaluate(X, return_values_of=["F"])
    return F, np.atleast_1d(res.verdict), truth / target.p_fail, truth <= 1.05 * res.p_fail_high


def fronts(changes, seeds, names):
    with switched_off(changes):
        return [run(name, seed, 0.5) for name in names for seed in seeds]


def volume_ratio(ours, usual):
    """Of the designs that are marked as meeting the target, and are within 1.3 times it."""
    low, span = usual[0].min(axis=0), np.ptp(usual[0], axis=0)
    sound = [
        (F[(verdicts == "met") & (ratios < 1.3)] - low) / span
        for F, verdicts, ratios, _ in (ours, usual)
    ]
    own, other = (moocore.hypervolume(F, ref=1.1) if len(F) else 0.0 for F in sound)
    return own / other if other else np.nan


def counts(runs):
    _, verdicts, ratios, is_covered = ([each[k] for each in runs] for k in range(4))
    is_met, ratios = np.concatenate(verdicts) == "met", np.concatenate(ratios)
    shares = (is_met, ratios > 1.3, np.concatenate(is_covered))
    return len(ratios), *(f"{each.mean():.1%}" for each in shares), ratios[is_met].max(initial=0)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parts = ("verdicts", "estimate", "search")
    parser.add_argument("--parts", nargs="+", choices=parts, default=parts)
    parser.add_argument("--runs", type=int, default=2, help=f"seeds from {FIRST_SEED} on")
    parser.add_argument("--only", nargs="+", help="the heuristics to switch off; all by default")
    parser.add_argument("--cases", nargs="+", choices=CASES, default=FRONTS, help="for the search")
    chosen = parser.parse_args()
    seeds = range(FIRST_SEED, FIRST_SEED + chosen.runs)
    warnings.simplefilter("ignore")

    def wanted(switches):
        return {k: v for k, v in switches.items() if not v or not chosen.only or k in chosen.only}

    columns = ("Designs", "Met", "Above 1.3 times the target", "Covered", "Worst that is met")
    if "verdicts" in chosen.parts:
        header("Problem", *columns, "Met, worst seed")
        for name in CASES:
            runs = [run(name, seed) for seed in seeds]
            row(name, *counts(runs), f"{min(np.mean(each[1] == 'met') for each in runs):.0%}")
    if "estimate" in chosen.parts:
        header("Switched off", "Half-width, %", "Runs off by 10%", "Covered")
        for name, changes in wanted(ESTIMATE).items():
            row(name, *estimates(changes, seeds))
    if "search" in chosen.parts:
        header("Switched off", "Volume", "Least volume", *columns)
        usual = None
        for name, changes in wanted(SEARCH).items():
            runs = fronts(changes, seeds, chosen.cases)
            usual = usual or runs
            volumes = list(map(volume_ratio, runs, usual))
            row(name, f"{np.nanmean(volumes):.3f}", f"{np.nanmin(volumes):.2f}", *counts(runs))


if __name__ == "__main__":
    main()
