"""Tanaka and Nakata's two algorithms, and their test of whether a run found the robust valley."""

import numpy as np
from pymoo.algorithms.moo.nsga2 import NSGA2
from pymoo.core.algorithm import Algorithm
from pymoo.core.problem import Problem
from pymoo.operators.crossover.sbx import SBX
from pymoo.operators.mutation.pm import PM

from pymoo_robust.algorithms.deb_gupta import NSGA2DTI
from pymoo_robust.study.run import Run, RunKey

NOMINAL, ROBUST = "NSGA-II", "NSGA-II-DTI"
VALLEY_PROBLEMS = ("TP8", "RTP1", "RTP2", "RTP3", "RTP4", "RTP5")
VALLEY_VARIABLE = 1
VALLEY_TOLERANCE = 0.01


def rivals() -> dict[str, Algorithm]:
    """Both algorithms with the paper's settings."""
    return {
        NOMINAL: NSGA2(100, crossover=SBX(eta=20, prob=1.0), mutation=PM(eta=20, prob=1.0)),
        ROBUST: NSGA2DTI(),
    }


def robust_valley(problem: Problem) -> float | None:
    """The best x2 under perturbation; None if x2 has no valleys to choose between."""
    if problem.name() not in VALLEY_PROBLEMS:
        return None
    return float(np.median(problem.robust_pareto_set()[:, VALLEY_VARIABLE]))


def mean_x2(run: Run) -> float:
    """Where the final population lies."""
    return float(run.pop_X[:, VALLEY_VARIABLE].mean())


def reached(run: Run, valley: float) -> bool:
    return abs(mean_x2(run) - valley) <= VALLEY_TOLERANCE


def by_algorithm(runs: dict[RunKey, Run], problem: str) -> dict[str, list[Run]]:
    """Each algorithm's runs on one problem."""
    return {
        algorithm: [run for key, run in runs.items() if key[:2] == (problem, algorithm)]
        for algorithm in (NOMINAL, ROBUST)
    }
