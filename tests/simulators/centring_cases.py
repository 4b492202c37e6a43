"""Further problems of design centring and of joint bounds, as formulas."""

import numpy as np
from pymoo.core.problem import Problem

from pymoo_robust import Catalogue, Normal, Simulator, Uncertainty, Uniform

PASS_BAND, STOP_BAND = np.array([0.45, 0.5, 0.55, 1.0]), 2.5


def lc_losses(L1, L2, C):
    """After Bandler's low-pass filter: the loss in dB at four passed frequencies and one more."""
    s = 1j * np.append(PASS_BAND, STOP_BAND)
    a, b = 1 + s * np.asarray(L1)[..., None], 1 + s * np.asarray(L2)[..., None]
    loss = 20 * np.log10(np.abs(a + b + a * b * s * np.asarray(C)[..., None]) / 2)
    return {"passed": loss[..., :4], "stopped": loss[..., 4]}


def lc_filter():
    """A design is (L1, L2, C, t_L1, t_L2, t_C), with the tolerances as fractions."""
    parts = dict.fromkeys(["L1", "L2", "C"], (0.3, 3.0))
    grades = dict.fromkeys(["t_L1", "t_L2", "t_C"], (0.01, 0.3))
    problem = Simulator(
        lc_losses,
        parts | grades,
        formulas={"cost": lambda t_L1, t_L2, t_C: 1 / t_L1 + 1 / t_L2 + 1 / t_C},
        minimize=["cost"],
        limits={"passed": (None, 1.5), "stopped": (25, None)},
        vectorized=True,
    )
    sizes = dict(zip(parts, grades, strict=True))
    return problem, Uniform(ratio=sizes, multiplicative=True, boundary="extend")


def lc_excess(x, unit):
    """The most by which each build breaks a limit, in dB, for points (n, 3) of [-1, 1]³."""
    found = lc_losses(*(x[:3] * (1 + unit * x[3:])).T)
    return np.maximum(found["passed"].max(axis=1) - 1.5, 25 - found["stopped"])


def regulator_outputs(Ra, Rb, Vref, temp=25.0):
    """An adjustable regulator: its reference drifts, and its adjust pin draws 50 µA."""
    reference = Vref * (1 + 6e-5 * (temp - 25) - 4e-7 * (temp - 25) ** 2)
    return {"Vout": reference * (1 + Rb / Ra) + 50e-6 * Rb, "Idiv": 1e3 * reference / Ra}


def regulator():
    """5 V from two E24 resistors and a reference, each in three grades, at two temperatures."""
    problem = Simulator(
        regulator_outputs,
        {
            "Ra": Catalogue.series("E24", 100, 2000),
            "Rb": Catalogue.series("E24", 200, 1e4),
            "Vref": Catalogue([1.2, 1.25]),
            "tol_R": Catalogue([0.01, 0.02, 0.05]),
            "tol_V": Catalogue([0.005, 0.01, 0.02]),
        },
        parameters={"temp": 25.0},
        formulas={"cost": lambda tol_R, tol_V: 0.1 / tol_R + 0.17 / tol_V},
        minimize=["cost"],
        limits={"Vout": (4.88, 5.12), "Idiv": (1, 6)},
        vectorized=True,
    )
    sizes = {"Ra": "tol_R", "Rb": "tol_R", "Vref": "tol_V"}
    parts = Uniform(ratio=sizes, multiplicative=True, boundary="extend")
    return problem, Uncertainty(parts, corners=[{"temp": -20.0}, {"temp": 85.0}])


def spring_outputs(wire, coil, turns, G=79e3):
    """A helical spring at 20 mm of travel: its force, and its stress with Wahl's factor."""
    force, index = 20 * G * wire**4 / (8 * coil**3 * turns), coil / wire
    wahl = (4 * index - 1) / (4 * index - 4) + 0.615 / index
    return {"force": force, "stress": wahl * 8 * force * coil / (np.pi * wire**3)}


def spring():
    """Stock wire on stock mandrels, in half turns, with three grades of wire and of coiling."""
    problem = Simulator(
        spring_outputs,
        {
            "wire": Catalogue([1.0, 1.2, 1.4, 1.6, 1.8, 2.0, 2.25, 2.5]),
            "coil": Catalogue.steps(10, 24, 1),
            "turns": Catalogue.steps(4, 14, 0.5),
            "tol_wire": Catalogue([0.01, 0.02, 0.04]),
            "tol_coil": Catalogue([0.1, 0.2, 0.4]),
        },
        parameters={"G": 79e3},
        formulas={"cost": lambda tol_wire, tol_coil: 0.3 / tol_wire + 1.3 / tol_coil},
        minimize=["cost"],
        limits={"force": (57, 63), "stress": (None, 620)},
        vectorized=True,
    )
    parts = Uniform(
        radius={"wire": "tol_wire", "coil": "tol_coil", "turns": 0.1}, boundary="extend"
    )
    return problem, Uncertainty(parts, corners=[{"G": 78e3}, {"G": 80e3}])


class _UnitSquare(Problem):
    """The two problems of Daulton et al. (2022), with their level and reference point."""

    perturbation = Normal(std=0.05, boundary="extend")

    def __init__(self, n_ieq_constr=0):
        super().__init__(n_var=2, n_obj=2, n_ieq_constr=n_ieq_constr, xl=0, xu=1)


class GaussianMixture(_UnitSquare):
    alpha, reference = 0.9, np.array([-0.2756, -0.2368])
    centres = np.array(
        [[[0.2, 0.2], [0.8, 0.2], [0.5, 0.7]], [[0.07, 0.2], [0.4, 0.8], [0.85, 0.1]]]
    )
    widths = np.array([[0.2, 0.1, 0.1], [0.2, 0.1, 0.05]])

    def _evaluate(self, X, out, *args, **kwargs):
        squares = ((X[:, None, None] - self.centres) ** 2).sum(axis=3)
        out["F"] = -np.exp(-squares / (2 * self.widths**2)) @ [0.5, 0.7, 0.7]


class BraninCurrin(_UnitSquare):
    alpha, reference = 0.7, np.array([195.4667, 12.4984])

    def __init__(self):
        super().__init__(n_ieq_constr=1)

    def _evaluate(self, X, out, *args, **kwargs):
        (x1, x2), (u, v) = X.T, (15 * X - [5, 0]).T
        branin = (v - 5.1 * u**2 / (4 * np.pi**2) + 5 * u / np.pi - 6) ** 2
        branin += 10 * (1 - 1 / (8 * np.pi)) * np.cos(u) + 10
        ratio = np.polyval([2300, 1900, 2092, 60], x1) / np.polyval([100, 500, 4, 20], x1)
        with np.errstate(all="ignore"):
            out["F"] = np.column_stack([branin, (1 - np.exp(-1 / (2 * x2))) * ratio])
        out["G"] = (u - 2.5) ** 2 + (v - 7.5) ** 2 - 50
