"""A filleted, stepped and tapered steel cantilever in plane stress, solved by CalculiX.

It is 200 mm long and 10 mm thick, clamped at x = 0, with a shear load at its tip. Its height is H
up to x = a; a shoulder and a fillet of radius r lead down to h, from where it tapers to 12 mm.
The element counts follow the sizes, so the stresses have remeshing noise.

Wanted: mean mass (kg) against mean deflection (mm), with P(stress > 250 MPa) at most 1e-4.
"""

from pathlib import Path

import numpy as np
from scipy import stats

from pymoo_robust import Program, Simulator, Uncertainty, Uniform

BOUNDS = {"H": (24.0, 50.0), "h": (14.0, 23.0), "a": (40.0, 140.0), "r": (2.0, 12.0)}  # mm
LIMIT, P_FAIL = 250.0, 1e-4
LENGTH, THICKNESS, TIP = 200.0, 10.0, 12.0
FINE, COARSE = 2.5, 6.0  # element sizes
DECK = Path(__file__).with_name("cantilever.inp")


def outline(H, h, a, r, size=FINE):
    """The columns of nodes, as (x, half height). The shoulder is at most 50 degrees steep."""

    def n_nodes(length, size):
        return 2 * max(1, int(np.ceil(length / size))) + 1

    def line(p, q, size):
        return np.linspace(p, q, n_nodes(q[0] - p[0], size))[:-1]

    step = (H - h) / 2
    angle = min(np.radians(50), np.arccos(max(1 - step / r, -1)))
    rise = r * (1 - np.cos(angle))
    x1 = a + (step - rise) / np.tan(angle)
    x2 = x1 + r * np.sin(angle)
    parts = [line((0, H / 2), (a, H / 2), 2 * size)]
    if x1 - a > 0.02:
        parts.append(line((a, H / 2), (x1, h / 2 + rise), size))
    t = np.linspace(angle, 0, n_nodes(r * angle, size / 3))[:-1]
    parts.append(np.c_[x2 - r * np.sin(t), h / 2 + r * (1 - np.cos(t))])
    beyond, tip = (x2 + 6, np.interp(x2 + 6, [x2, LENGTH], [h / 2, TIP / 2])), (LENGTH, TIP / 2)
    return np.vstack(
        [*parts, line((x2, h / 2), beyond, size / 2), line(beyond, tip, 3 * size), tip]
    )


def mass(H, h, a, r):
    x, y = outline(H, h, a, r).T
    return 7.85e-6 * THICKNESS * float(np.sum(np.diff(x) * (y[1:] + y[:-1])))


def mesh(H, h, a, r, load, size=FINE):
    """The fields of the deck, for the upper half of the beam, which is antisymmetric."""
    line = outline(H, h, a, r, size)
    nx, ny = len(line), 2 * int(np.ceil(H / 2 / size / 2)) + 1
    eta = np.sin(np.linspace(0, 1.2, ny)) / np.sin(1.2)
    number = np.arange(1, nx * ny + 1).reshape(nx, ny)
    grid = [(i, j) for i in range(nx) for j in range(ny) if not (i % 2 and j % 2)]
    order = [(0, 0), (0, 0), (2, 0), (2, 2), (0, 2), (1, 0), (2, 1), (1, 2), (0, 1)]
    rows = {
        "nodes": [f"{number[i, j]},{line[i, 0]:.6f},{line[i, 1] * eta[j]:.6f}" for i, j in grid],
        "elements": [
            ",".join(str(number[i + p, j + q]) for p, q in order)
            for i in range(0, nx - 1, 2)
            for j in range(0, ny - 1, 2)
        ],
        "supports": [f"{node},1,1" for node in (*number[0], *number[1:, 0])]
        + [f"{node},2,2" for node in number[0, : max(2, ny // 2)]],
        "forces": [f"{node},2,{load / 2 / ny:.6e}" for node in number[-1]],
    }
    return {name: "\n".join(lines) for name, lines in rows.items()}


def read(folder):
    """The deflection, and the largest von Mises stress near the root and near the fillet."""
    text = (folder / "cantilever.frd").read_text()

    def block(heading, n):
        lines = text.split(heading)[1].split("\n -3")[0].splitlines()
        cells = [(s[3:13], *(s[13 + 12 * k : 25 + 12 * k] for k in range(n))) for s in lines]
        rows = [row for row, s in zip(cells, lines, strict=True) if s.startswith(" -1")]
        return np.array(rows, dtype=float)

    nodes, s = block("    2C", 2), block(" -4  STRESS", 6)
    normal, shear = s[:, 1:4], s[:, 4:]
    mises = np.sqrt(((normal - normal[:, [1, 2, 0]]) ** 2).sum(1) / 2 + 3 * (shear**2).sum(1))
    shoulder = nodes[nodes[:, 2] == nodes[:, 2].max(), 1].max()
    is_root = np.interp(s[:, 0], nodes[:, 0], nodes[:, 1]) < shoulder / 2
    disp = block(" -4  DISP", 3)[:, 2].max()
    return {"disp": disp, "stress": [mises[is_root].max(), mises[~is_root].max()]}


def beam():
    """The Simulator on real solves."""
    ccx = Program(["ccx", DECK.stem], templates=[DECK], read=read, timeout=20)

    def solve(H, h, a, r, load, E):
        return {"mass": mass(H, h, a, r), **ccx(E=E, **mesh(H, h, a, r, load))}

    return Simulator(
        solve,
        BOUNDS,
        parameters={"load": 1000.0, "E": 210e3},
        minimize=["mass", "disp"],
        limits={"stress": (None, LIMIT)},
    )


def world():
    """The machining tolerance, the load and the modulus."""
    parameters = {"load": stats.gumbel_r(950.0, 80.0), "E": stats.lognorm(0.04, scale=210e3)}
    return Uncertainty(Uniform(radius=0.2, boundary="extend"), parameters=parameters)


# Mean mass and mean deflection on the best front, from fits to 320 solves on the fine mesh.
REFERENCE = np.array(
    [
        [0.35623, 0.85944],
        [0.36171, 0.82312],
        [0.36891, 0.77858],
        [0.37237, 0.7518],
        [0.37702, 0.72745],
        [0.38132, 0.70171],
        [0.38883, 0.66494],
        [0.39614, 0.62839],
        [0.40318, 0.5969],
        [0.4095, 0.58136],
        [0.41457, 0.55228],
        [0.41921, 0.5341],
        [0.42951, 0.50053],
        [0.43879, 0.47007],
        [0.44879, 0.44084],
        [0.45564, 0.42306],
        [0.46467, 0.4017],
        [0.4697, 0.38931],
        [0.47688, 0.37341],
        [0.4846, 0.3583],
        [0.49241, 0.33966],
        [0.50194, 0.32275],
        [0.51332, 0.30142],
        [0.52311, 0.28433],
        [0.53205, 0.27047],
        [0.54255, 0.25841],
        [0.55191, 0.24353],
        [0.56486, 0.22856],
        [0.58123, 0.21216],
        [0.59294, 0.20173],
        [0.60593, 0.19],
        [0.62117, 0.17809],
        [0.63389, 0.1696],
        [0.652, 0.15673],
    ]
)
