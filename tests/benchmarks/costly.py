"""SurrogateNSGA2 beside NSGA2DTI at 900,000 calls, and the honesty of its results."""

import numpy as np
from scipy.stats import gmean

from pymoo_robust import IGDMEOF, SurrogateNSGA2, Uniform
from pymoo_robust.study.rivals import VALLEY_PROBLEMS
from tests.algorithms.traps import TRAPS
from tests.benchmarks.engineering import DESIGNS
from tests.benchmarks.runs import header, options, over_seeds, row
from tests.benchmarks.volume import (
    SOUND,
    UNSEEN_SEEDS,
    instance,
    kept,
    outcome,
    reference_designs,
    relative_volume,
    truth,
)

STOCK = [
    *[(name, 100) for name in ("welded_beam", "bnh", "carside", "truss2d", "tp8-5", "rtp1-5")],
    *[(name, 300) for name in ("osy", "tnk", "rtp1-10")],
]
PAPER = [f"{name.lower()}-{n_var}" for name in VALLEY_PROBLEMS for n_var in (5, 10, 20)]


@kept
def surrogate_run(name, budget, seed):
    problem, ratio = instance(name)
    algorithm = SurrogateNSGA2(perturbation=getattr(problem, "perturbation", Uniform(ratio=ratio)))
    return outcome(problem, algorithm, budget, seed)


def honesty(name, run):
    """The share of sound designs, of means within two standard errors, and the median |z|."""
    if run.X is None:
        return np.nan, np.nan, np.nan
    means, shares = truth(name, run.X, 8192)
    z = np.abs(run.F - means) / np.maximum(run.F_stderr, 1e-12 * np.abs(means))
    z = z[np.isfinite(z)]
    return np.mean(shares >= SOUND), np.mean(z <= 2), np.median(z)


def volume_scores(name, budget, seed):
    run = surrogate_run(name, budget, UNSEEN_SEEDS + seed)
    return relative_volume(name, run.X), run.warned, *honesty(name, run), run.seconds


def igd_scores(name, seed):
    run, igd = surrogate_run(name, 900, UNSEEN_SEEDS + seed), IGDMEOF(instance(name)[0])
    ours, theirs = igd(run.X), igd(reference_designs(name, seed))
    return ours, theirs, run.warned, *honesty(name, run)[1:], run.seconds


def volumes(cases, chosen):
    ends = ("Warned", "Least sound", "Covered", "Median z", "CPU s")
    header("Problem", "Calls", "Relative volume", "Least", *ends)
    for name, budget in cases:
        volume, warned, sound, covered, z, seconds = over_seeds(
            volume_scores, chosen, name, budget
        ).T
        least_sound = f"{sound[warned == 0].min():.0%}" if not warned.all() else ""
        cells = (f"{np.median(volume):.3f}", f"{volume.min():.3f}", int(warned.sum()), least_sound)
        row(name, budget, *cells, f"{covered.mean():.0%}", np.median(z), np.median(seconds))


def distances(names, chosen):
    ends = ("Warned", "Worst unwarned", "Covered", "Median z", "CPU s")
    header("Problem", "IGD_MEOF", "Over NSGA2DTI's", *ends)
    ratios = {}
    for name in names:
        ours, theirs, warned, covered, z, seconds = over_seeds(igd_scores, chosen, name).T
        ratios[name] = np.median(ours) / np.median(theirs)
        worst = ours[warned == 0].max() if not warned.all() else ""
        cells = (np.median(ours), ratios[name], int(warned.sum()), worst)
        row(name, *cells, f"{covered.mean():.0%}", np.median(z), np.median(seconds))
    return ratios


def main():
    chosen = options(__doc__, 5, ("stock", "few", "textbook", "paper", "traps"))
    if "stock" in chosen.parts:
        volumes(STOCK, chosen)
    if "few" in chosen.parts:
        volumes([(name, n) for name, budget in STOCK if budget == 100 for n in (30, 50)], chosen)
    if "textbook" in chosen.parts:
        volumes([(name, 100) for name in DESIGNS], chosen)
    if "paper" in chosen.parts:
        ratios = [r for name, r in distances(PAPER, chosen).items() if "rtp4" not in name]
        print(f"\nWithout RTP4: geometric mean {gmean(ratios):.2f}, worst {max(ratios):.2f}")
    if "traps" in chosen.parts:
        distances([trap.__name__ for trap in TRAPS], chosen)


if __name__ == "__main__":
    main()
