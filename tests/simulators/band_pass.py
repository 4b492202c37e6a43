"""Design centring of a 10 kHz multiple-feedback band-pass filter, on ngspice or on its exact twin.

A unit passes if LIMITS hold at every corner. Each part is uniform within its tolerance. The 1%
resistors come from E96, the others from E24, and the capacitors from E12. A design is
(R1, R2, R3, C1, C2, tol_R, tol_C), with the tolerances as fractions.
"""

from pathlib import Path
from typing import NamedTuple

import numpy as np

from pymoo_robust import Catalogue, Program, Simulator, Uncertainty, Uniform

RESISTORS = {"R1": (1e3, 1e5), "R2": (1e2, 1e4), "R3": (1e4, 1e6)}
CAPACITORS = {"C1": (1e-10, 1e-8), "C2": (1e-10, 1e-8)}
R_PRICE = {0.01: 3.0, 0.02: 2.0, 0.05: 1.0}  # cents each
C_PRICE = {0.01: 40.0, 0.02: 22.0, 0.05: 9.0, 0.1: 4.0}
CORNERS = [{"temp": -40.0, "vdd": 3.6}, {"temp": 27.0, "vdd": 3.3}, {"temp": 85.0, "vdd": 3.0}]
LIMITS = {"f0": (9500.0, 10500.0), "gain": (4.5, 5.5), "Q": (5.0, None)}
SWEEP = (500.0, 200e3)
E24, E96 = (Catalogue.series(name, 1e2, 1e6).values for name in ("E24", "E96"))


def pole_capacitance(temp, vdd):
    """The op-amp's one pole, from its gain-bandwidth product."""
    return 1 / (2 * np.pi * 2e6 * (vdd / 3.3) * (1 - 0.002 * (temp - 27)))


def twin(R1, R2, R3, C1, C2, temp=27.0, vdd=3.3):
    """f0, gain and Q from the transfer function, for numbers or arrays."""
    g1, g2, g3 = (1 / (np.asarray(R, float) * (1 + 1e-4 * (temp - 27))) for R in (R1, R2, R3))
    e, t, g, c = 1e-5, pole_capacitance(temp, vdd), g1 + g2, C1 + C2  # 1/A = e + t s
    p0, p1, p2 = g * g3, g * C2 + c * g3, C1 * C2
    a0, a1, a2, a3 = p0 * (1 + e), c * g3 + e * p1 + t * p0, p2 * (1 + e) + t * p1, t * p2
    u = a0 / a2  # the square of the peak's angular frequency
    for _ in range(4):
        u = a0 / np.sqrt(a2**2 - 2 * a3 * (a1 - a3 * u))
    least = (a0 - a2 * u) ** 2 / u + (a1 - a3 * u) ** 2  # (g1 C2 / |H|)² at the peak
    edges = []
    for sign in (-1, 1):
        v = u
        for _ in range(4):
            b = np.sqrt(np.maximum(2 * least - (a1 - a3 * v) ** 2, 0))
            v = ((sign * b + np.sqrt(b * b + 4 * a0 * a2)) / (2 * a2)) ** 2
        edges.append(np.sqrt(v) / (2 * np.pi))
    lo, hi = edges
    f0 = np.where((lo > SWEEP[0]) & (hi < SWEEP[1]), np.sqrt(lo * hi), np.nan)
    return {"f0": f0, "gain": g1 * C2 / np.sqrt(least), "Q": f0 / (hi - lo)}


def cost(tol_R, tol_C):
    resistor = np.interp(tol_R, list(R_PRICE), list(R_PRICE.values()))
    return 3 * resistor + 2 * np.interp(tol_C, list(C_PRICE), list(C_PRICE.values()))


def unlisted(R1_nominal, R2_nominal, R3_nominal, tol_R):
    """How many of the resistors are not made in this grade."""
    parts = np.array([R1_nominal, R2_nominal, R3_nominal])
    return (~np.where(tol_R < 0.015, np.isin(parts, E96), np.isin(parts, E24))).sum(axis=0)


def board(solver="twin", *, maximize=(), with_e96=True):
    """The Simulator, which minimises cost. Without E96, all resistors come from E24.

    Args:
        solver: "twin", "ngspice", or a function like the twin that takes one call's numbers.
    """
    stock = np.union1d(E24, E96) if with_e96 else E24
    variables = {
        k: Catalogue(stock[(stock >= a) & (stock <= b)]) for k, (a, b) in RESISTORS.items()
    }
    variables |= {name: Catalogue.series("E12", *bounds) for name, bounds in CAPACITORS.items()}
    variables |= {"tol_R": Catalogue(list(R_PRICE)), "tol_C": Catalogue(list(C_PRICE))}
    formulas, limits = {"cost": cost}, dict(LIMITS)
    if with_e96:
        formulas["unlisted"], limits["unlisted"] = unlisted, (None, 0)
    function = twin if solver == "twin" else solver
    if solver == "ngspice":
        netlist = Path(__file__).with_name("band_pass.cir")
        function = Program(["ngspice", "-b", netlist.name], templates=[netlist], timeout=20)
        formulas["cp"] = pole_capacitance
    return Simulator(
        function,
        variables,
        parameters={"temp": 27.0, "vdd": 3.3},
        formulas=formulas,
        minimize=["cost"],
        maximize=maximize,
        limits=limits,
        vectorized=solver == "twin",
    )


def world():
    """The parts' tolerances, and the corners."""
    sizes = dict.fromkeys(RESISTORS, "tol_R") | dict.fromkeys(CAPACITORS, "tol_C")
    parts = Uniform(ratio=sizes, multiplicative=True, boundary="extend")
    return Uncertainty(parts, corners=CORNERS)


def true_builds(X, n=20_000, seed=0):
    """Which of n units of each design (..., 7) pass, and their least Q, each (..., n)."""
    X = np.asarray(X, dtype=float)[..., None, :]
    scatter = np.random.default_rng(seed).uniform(-1, 1, (n, 5)) * X[..., [5, 5, 5, 6, 6]]
    built = np.moveaxis(X[..., :5] * (1 + scatter), -1, 0)
    corners = [twin(*built, **corner) for corner in CORNERS]
    met = [
        (corner[name] >= low) & (corner[name] <= (high or np.inf))
        for corner in corners
        for name, (low, high) in LIMITS.items()
    ]
    return np.all(met, axis=0), np.min([corner["Q"] for corner in corners], axis=0)


def true_yield(X, n=20_000, seed=0):
    """The share of units of each design (..., 7) that pass at every corner."""
    return true_builds(X, n, seed)[0].mean(axis=-1)


class Best(NamedTuple):
    """The best that a brute-force search on the twin found, for one pair of grades."""

    cost: float
    best_yield: float
    parts_for_yield: tuple
    Q: float | None  # the highest with a yield of 95%
    parts_for_Q: tuple | None


# By (tol_R, tol_C).
REFERENCE = {
    (0.01, 0.01): Best(
        89,
        1.0,
        (23200.0, 1300.0, 154000.0, 6.8e-10, 1.8e-09),
        45.81,
        (54900.0, 105.0, 787000.0, 1.8e-09, 1.2e-09),
    ),
    (0.01, 0.02): Best(
        53,
        1.0,
        (16900.0, 866.0, 158000.0, 1.2e-09, 1.5e-09),
        45.56,
        (46400.0, 100.0, 845000.0, 2.2e-09, 1e-09),
    ),
    (0.01, 0.05): Best(
        27,
        0.963,
        (2000.0, 412.0, 130000.0, 8.2e-09, 6.8e-10),
        8.65,
        (3240.0, 221.0, 210000.0, 8.2e-09, 6.8e-10),
    ),
    (0.01, 0.1): Best(17, 0.626, (71500.0, 6810.0, 649000.0, 2.2e-10, 2.7e-10), None, None),
    (0.02, 0.01): Best(
        86,
        1.0,
        (2000.0, 430.0, 560000.0, 8.2e-09, 1.5e-10),
        40.53,
        (36000.0, 110.0, 1000000.0, 2.7e-09, 6.8e-10),
    ),
    (0.02, 0.02): Best(
        50,
        1.0,
        (2000.0, 430.0, 560000.0, 8.2e-09, 1.5e-10),
        38.8,
        (36000.0, 110.0, 820000.0, 2.7e-09, 8.2e-10),
    ),
    (0.02, 0.05): Best(24, 0.935, (2200.0, 390.0, 910000.0, 8.2e-09, 1e-10), None, None),
    (0.02, 0.1): Best(14, 0.604, (13000.0, 1100.0, 110000.0, 1.2e-09, 1.8e-09), None, None),
    (0.05, 0.01): Best(
        83,
        0.975,
        (2000.0, 430.0, 220000.0, 8.2e-09, 3.9e-10),
        8.96,
        (3300.0, 200.0, 130000.0, 8.2e-09, 1.2e-09),
    ),
    (0.05, 0.02): Best(47, 0.943, (12000.0, 1800.0, 390000.0, 1.5e-09, 2.7e-10), None, None),
    (0.05, 0.05): Best(21, 0.804, (51000.0, 4300.0, 470000.0, 3.3e-10, 3.9e-10), None, None),
    (0.05, 0.1): Best(11, 0.532, (7500.0, 560.0, 62000.0, 2.2e-09, 3.3e-09), None, None),
}
BEST_YIELD = {11: 0.532, 14: 0.604, 17: 0.626, 21: 0.804, 24: 0.935, 27: 0.963, 50: 1.0}  # by cost
BEST_Q = {27: 8.65, 50: 38.8, 53: 45.56}
