"""NSGA-II against NSGA-II-DTI on one benchmark, in a few seconds."""

import tempfile
from dataclasses import dataclass

import numpy as np

from pymoo_robust.indicators.igd import IGDMEOF, IGDMean
from pymoo_robust.problems.benchmarks.benchmark import Benchmark
from pymoo_robust.stats import Table
from pymoo_robust.study.rivals import VALLEY_TOLERANCE, by_algorithm, reached, rivals, robust_valley
from pymoo_robust.study.run import Run
from pymoo_robust.study.study import Study

_N_SAMPLES = 200  # for IGD_mean


@dataclass(frozen=True)
class Demo:
    """What the demo prints, and the runs of each algorithm."""

    problem: Benchmark
    title: str
    table: Table
    runs: dict[str, list[Run]]


def run_demo(problem: Benchmark, n_seeds: int, n_gen: int, n_jobs: int) -> Demo:
    """Run both algorithms with the seeds 1 to `n_seeds`, leaving nothing on disk."""
    name = problem.name()
    if not problem.has_robust_front:
        raise ValueError(f"{name} has no exact robust front to score against; choose another")
    valley = robust_valley(problem)
    with tempfile.TemporaryDirectory() as folder:
        study = Study({name: problem}, rivals(), ("n_gen", n_gen), seeds=n_seeds, directory=folder)
        if (report := study.run(n_jobs)).failed:
            raise RuntimeError(str(report))
        runs = by_algorithm(study.results(), name)
        scores = study.score(
            {"mean": lambda problem: IGDMean(problem, n_samples=_N_SAMPLES), "meof": IGDMEOF}
        )

    rows = []
    for algorithm, own in scores.groupby("algorithm", sort=False):
        ended = runs[algorithm]
        calls = np.mean([run.n_calls for run in ended])
        row = [algorithm, f"{own['mean'].mean():.4f}", f"{own['meof'].mean():.4f}", f"{calls:,.0f}"]
        if valley is not None:
            row.insert(1, f"{sum(reached(run, valley) for run in ended)} of {n_seeds}")
        rows.append(row)
    header = ["algorithm", "IGD_mean", "IGD_MEOF", "calls"]
    notes = [
        "Scores are means over the seeds, and smaller is better.",
        "IGD_mean: distance from the nominal front to the perturbed designs.",
        "IGD_MEOF: distance from the robust front to the designs' mean objectives.",
    ]
    if valley is not None:
        header.insert(1, "robust valley")
        notes.append(f"Robust valley: runs that end with x2 = {valley:.2f} ± {VALLEY_TOLERANCE}.")
    title = f"{name}, {problem.n_var} variables, {problem.perturbation!r}, {n_gen} generations"
    return Demo(problem, title, Table(header, rows, notes=["", *notes]), runs)
