"""Sixty real CalculiX solves of the cantilever, against the reference front.

python -m tests.benchmarks.cantilever [seed ...]

Each design that comes back is judged by further solves, which the search never sees.
"""

import sys
import time

import numpy as np
from pymoo.indicators.hv import HV
from pymoo.optimize import minimize
from scipy import stats

from pymoo_robust import Program, Reliability, Simulator, SurrogateNSGA2, Uncertainty, Uniform
from tests.simulators.cantilever import DECK, P_FAIL, REFERENCE, beam, mass, mesh, read

TARGET = 0.99


def search(seed):
    """All that a user writes beside the mesher and its reader."""
    ccx = Program(["ccx", "cantilever"], templates=[DECK], read=read, timeout=20)

    def solve(H, h, a, r, load, E):
        return {"mass": mass(H, h, a, r), **ccx(E=E, **mesh(H, h, a, r, load))}

    cantilever = Simulator(
        solve,
        {"H": (24, 50), "h": (14, 23), "a": (40, 140), "r": (2, 12)},
        parameters={"load": 1000.0, "E": 210e3},
        minimize=["mass", "disp"],
        limits={"stress": (None, 250)},
    )
    loads = {"load": stats.gumbel_r(950, 80), "E": stats.lognorm(0.04, scale=210e3)}
    varied = Uncertainty(Uniform(radius=0.2, boundary="extend"), parameters=loads)
    algorithm = SurrogateNSGA2(perturbation=varied, constraints=Reliability(p_fail=1e-4))
    return minimize(cantilever, algorithm, ("n_eval", 60), seed=seed)


def judge(X):
    """The true mean mass and deflection (n, 2), and the failure rates (n,).

    Stress is linear in the load, and deflection in load / E, so only the sizes need solves. The
    rate comes from 8 builds where it may be near the target, and elsewhere from the design alone.
    """
    solver, load = beam(), stats.gumbel_r(950, 80)
    offsets = 0.2 * (2 * stats.qmc.Sobol(4, scramble=False).random(8) + 1 / 8 - 1)

    def solve(builds):
        out = solver.evaluate(builds, return_as_dictionary=True)
        return out["F"], load.sf(1000 * 250 / out["stress"].max(axis=1))

    F, rates = solve(X)
    for i in np.flatnonzero(rates > P_FAIL / 5):
        rates[i] = solve(X[i] + offsets)[1].mean()
    return F * [1, load.mean() / 1000 * np.exp(0.04**2 / 2)], rates


def relative_volume(F):
    low, span = REFERENCE.min(axis=0), np.ptp(REFERENCE, axis=0)
    volume = HV(ref_point=np.full(2, 1.1))
    return volume((F - low) / span) / volume((REFERENCE - low) / span)


if __name__ == "__main__":
    volumes = []
    for seed in map(int, sys.argv[1:] or range(101, 106)):
        start = time.process_time()
        res = search(seed)
        seconds = time.process_time() - start
        F, rates = judge(res.X)
        volumes.append(relative_volume(F[rates <= P_FAIL]))
        print(
            f"seed {seed}: {res.algorithm.evaluator.n_eval} calls, {seconds:.0f} CPU s, volume "
            f"{volumes[-1]:.4f}; {(rates > P_FAIL).sum()} of {len(F)} designs miss the target, and "
            f"the highest rate is {rates.max():.2g}",
            flush=True,
        )
    print(f"median {np.median(volumes):.4f}, worst {min(volumes):.4f}, target {TARGET}")
    sys.exit(int(np.median(volumes) < TARGET))
