"""Engineering design problems beyond pymoo's, with poles, integers and outputs of every scale.

Most are textbook problems of the kind in Tanabe and Ishibuchi's RE suite, with the constraints
kept as constraints. They are written from memory, and not checked against that suite.
"""

import numpy as np
from pymoo.core.problem import Problem


class Design(Problem):
    """A subclass gives `ranges`, and `outputs`, which takes one array for each variable."""

    integers = ()

    def __init__(self):
        xl, xu = np.array(self.ranges, dtype=float).T
        F, G = self.outputs(*xu)
        vtype = [int if i in self.integers else float for i in range(len(xl))]
        super().__init__(len(xl), len(F), len(G), xl=xl, xu=xu, vtype=vtype)

    def _evaluate(self, X, out, *args, **kwargs):
        with np.errstate(all="ignore"):
            F, G = self.outputs(*X.T)
        out["F"] = np.column_stack(F)
        if G:
            out["G"] = np.column_stack(G)


class FourBarTruss(Design):
    ranges = [(1, 3), (2**0.5, 3), (2**0.5, 3), (1, 3)]

    def outputs(self, a, b, c, d):
        volume = 200 * (2 * a + 2**0.5 * b + np.sqrt(c) + d)
        return [volume, 0.01 * (2 / a + 8**0.5 / b - 8**0.5 / c + 2 / d)], []


class HatchCover(Design):
    ranges = [(0.5, 4), (4, 50)]

    def outputs(self, flange, height):
        bending, sag = 4500 / (flange * height), 56.2e4 / (7e5 * flange * height**2)
        shares = [bending / 700, 4 / height, sag / 1.5, bending / (7e3 * flange**2)]
        return [flange + 120 * height, sag], [share - 1 for share in shares]


class IBeam(Design):
    ranges = [(10, 80), (10, 50), (0.9, 5), (0.9, 5)]

    def outputs(self, h, b, web, flange):
        inner = h - 2 * flange
        strong = web * inner**3 + 2 * b * flange * (4 * flange**2 + 3 * h * inner)
        weak = inner * web**3 + 2 * flange * b**3
        stress = 180_000 * h / strong + 15_000 * b / weak
        return [2 * b * flange + web * inner, 60_000 / strong], [stress - 16]


class DiscBrake(Design):
    ranges = [(55, 80), (75, 110), (1000, 3000), (11, 20)]
    integers = (3,)

    def outputs(self, inner, outer, force, n):
        area, cube = outer**2 - inner**2, outer**3 - inner**3
        return [4.9e-5 * area * (n - 1), 9.82e6 * area / (force * n * cube)], [
            20 - (outer - inner),
            force / (3.14 * area) - 0.4,
            2.22e-3 * force * cube / area**2 - 1,
            900 - 2.66e-2 * force * n * cube / area,
        ]


class SpeedReducer(Design):
    ranges = [(2.6, 3.6), (0.7, 0.8), (17, 28), (7.3, 8.3), (7.3, 8.3), (2.9, 3.9), (5, 5.5)]
    integers = (2,)

    def outputs(self, b, m, z, l1, l2, d1, d2):
        gears = 0.7854 * b * m**2 * (10 * z**2 / 3 + 14.933 * z - 43.0934)
        shafts = 7.477 * (d1**3 + d2**3) + 0.7854 * (l1 * d1**2 + l2 * d2**2)
        first = np.sqrt((745 * l1 / (m * z)) ** 2 + 1.69e7) / (0.1 * d1**3)
        second = np.sqrt((745 * l2 / (m * z)) ** 2 + 1.575e8) / (0.1 * d2**3)
        return [gears + shafts - 1.508 * b * (d1**2 + d2**2), first], [
            1 / (b * m**2 * z) - 1 / 27,
            1 / (b * m**2 * z**2) - 1 / 397.5,
            l1**3 / (m * z * d1**4) - 1 / 1.93,
            l2**3 / (m * z * d2**4) - 1 / 1.93,
            m * z - 40,
            b / m - 12,
            5 - b / m,
            1.9 - l1 + 1.5 * d1,
            1.9 - l2 + 1.1 * d2,
            first - 1300,
            second - 1100,
        ]


class CoilSpring(Design):
    ranges = [(1, 70), (0.6, 3), (0.09, 0.5)]
    integers = (0,)

    def outputs(self, n, coil, wire):
        index = coil / wire
        wahl = (4 * index - 1) / (4 * index - 4) + 0.615 / index
        stiffness = 11.5e6 * wire**4 / (8 * n * coil**3)
        stress = 8000 * wahl * coil / (np.pi * wire**3)
        return [np.pi**2 * coil * wire**2 * (n + 2) / 4, stress], [
            stress - 189_000,
            1000 / stiffness + 1.05 * (n + 2) * wire - 14,
            3 - index,
            300 / stiffness - 6,
            1.25 - 700 / stiffness,
        ]


class Crashworthiness(Design):
    ranges = [(1, 3)] * 5

    def outputs(self, a, b, c, d, e):
        mass = 1640.2823 + 2.3573 * a + 2.322 * b + 4.5689 * c + 7.7214 * d + 4.456 * e
        jolt = 6.5856 + 1.15 * a - 1.0427 * b + 0.9738 * c + 0.8364 * d - 0.3695 * a * d
        jolt += 0.0861 * a * e + 0.3628 * b * d - 0.1106 * a**2 - 0.3437 * c**2 + 0.1764 * d**2
        dent = -0.0551 + 0.0181 * a + 0.1024 * b + 0.0421 * c - 0.0073 * a * b + 0.024 * b * c
        dent += -0.0118 * b * d - 0.0204 * c * d - 0.008 * c * e - 0.0241 * b**2 + 0.0109 * d**2
        return [mass, jolt, dent], []


class StormDrain(Design):
    ranges = [(0.01, 0.45), (0.01, 0.1), (0.01, 0.1)]

    def outputs(self, a, b, c):
        load = 1 / (a * b)
        return [
            106_780.37 * (b + c) + 61_704.67,
            3000 * a,
            305_700 * 2289 * b / (0.06 * 2289) ** 0.65,
            250 * 2289 * np.exp(-39.75 * b + 9.9 * c + 2.74),
            25 * (1.39 * load + 4940 * c - 80),
        ], [
            0.00139 * load + 4.94 * c - 1.08,
            0.000306 * load + 1.082 * c - 1.0986,
            12.307 * load + 49_408.24 * c - 45_948.98,
            2.098 * load + 8046.33 * c - 16_696.71,
            2.138 * load + 7883.39 * c - 10_705.04,
            0.417 / load + 1721.26 * c - 2136.54,
            0.164 * load + 631.13 * c - 604.48,
        ]


class PressureVessel(Design):
    ranges = [(1, 100), (1, 100), (10, 200), (10, 240)]
    integers = (0, 1)

    def outputs(self, shell, head, radius, length):
        shell, head = shell / 16, head / 16
        cost = 0.6224 * shell * radius * length + 1.7781 * head * radius**2
        cost += 3.1661 * shell**2 * length + 19.84 * shell**2 * radius
        volume = np.pi * radius**2 * (length + 4 * radius / 3)
        return [cost, -volume], [
            0.0193 * radius - shell,
            0.00954 * radius - head,
            1_296_000 - volume,
        ]


class BulkCarrier(Design):
    ranges = [(150, 274.32), (20, 32.31), (13, 25), (10, 11.71), (14, 18), (0.63, 0.75)]

    def outputs(self, length, beam, depth, draft, knots, block):
        displacement = 1.025 * length * beam * draft * block
        froude = 0.5144 * knots / np.sqrt(9.8065 * length)
        a = 4977.06 * block**2 - 8105.61 * block + 4456.51
        b = -10_847.2 * block**2 + 12_817 * block - 6960.32
        power = displacement ** (2 / 3) * knots**3 / (a + b * froude)
        outfit = length**0.8 * beam**0.6 * depth**0.3 * block**0.1
        steel = 0.034 * length**1.7 * beam**0.7 * depth**0.4 * block**0.5
        light = steel + outfit + 0.17 * power**0.9
        dead, daily, days = displacement - light, 0.19 * power * 0.024 + 0.2, 5000 / (24 * knots)
        cargo = dead - daily * (days + 5) - 2 * np.sqrt(dead)
        trips = 350 / (days + 2 * (cargo / 8000 + 0.5))
        cost = 0.26 * (2000 * steel**0.85 + 3500 * outfit + 2400 * power**0.8) + 40_000 * dead**0.3
        cost += trips * (105 * daily * days + 6.3 * dead**0.8)
        metacentre = 0.53 * draft + (0.085 * block - 0.002) * beam**2 / (draft * block)
        return [cost / (cargo * trips), light, -cargo * trips], [
            6 - length / beam,
            length / depth - 15,
            length / draft - 19,
            draft - 0.45 * dead**0.31,
            draft - 0.7 * depth - 0.7,
            froude - 0.32,
            0.07 * beam - metacentre + 1 + 0.52 * depth,
        ]


class TenBarTruss(Design):
    """Finite elements, with the greatest stress and sag as outputs, so that both have kinks."""

    ranges = [(0.5, 35)] * 10
    nodes = 360.0 * np.array([(2, 1), (2, 0), (1, 1), (1, 0), (0, 1), (0, 0)])
    bars = [(2, 4), (0, 2), (3, 5), (1, 3), (2, 3), (0, 1), (3, 4), (2, 5), (1, 2), (0, 3)]

    def outputs(self, *areas):
        areas, strains = np.stack(areas, axis=-1), np.zeros((10, 6, 2))
        lengths = np.array([np.linalg.norm(self.nodes[a] - self.nodes[b]) for a, b in self.bars])
        for i, (a, b) in enumerate(self.bars):
            strains[i, [a, b]] = np.outer([1, -1], self.nodes[a] - self.nodes[b]) / lengths[i] ** 2
        strains = strains[:, :4].reshape(10, 8)
        stiffness = 1e4 * (strains.T * (areas * lengths)[..., None, :]) @ strains
        loads = np.broadcast_to([0, 0, 0, -100.0, 0, 0, 0, -100], stiffness.shape[:-1])
        moves = np.linalg.solve(stiffness, loads[..., None])[..., 0]
        stress = np.abs(1e4 * moves @ strains.T).max(axis=-1)
        return [0.1 * areas @ lengths, np.abs(moves).max(axis=-1)], [stress - 25]


class TunedDamper(Design):
    """The higher of two resonance peaks, whose best values lie in a sharp valley."""

    ranges = [(0.02, 0.25), (0.6, 1.2), (0.03, 0.4)]

    def outputs(self, mass, tuning, damping):
        m, f, c = (np.asarray(each)[..., None] for each in (mass, tuning, damping))
        w = np.linspace(0.55, 1.4, 35)
        spring = f**2 + 2j * c * f * w
        base = 1 - w**2 + 0.06j * w - m * w**2 * spring / (spring - w**2)
        stroke = np.abs(w**2 / (spring - w**2) / base).max(axis=-1)
        return [mass, np.abs(1 / base).max(axis=-1)], [stroke - 15]


class SteppedBeam(Design):
    ranges = [(1, 5)] * 5 + [(30, 65)] * 5

    def outputs(self, *sizes):
        b, h = np.array(sizes[:5]), np.array(sizes[5:])
        sag = sum(k * 0.01e6 / (b[i] * h[i] ** 3) for i, k in enumerate([61, 37, 19, 7, 1]))
        stresses = [3e7 * (5 - i) / (b[i] * h[i] ** 2) - 14_000 for i in range(5)]
        return [100 * (b * h).sum(axis=0), sag], [*stresses, *(h - 20 * b)]


DESIGNS = {design.__name__: design for design in Design.__subclasses__()}


class WideSRN(Design):
    """Srinivas and Deb's problem, in a box widened from ±20 until 5% of it is feasible."""

    ranges = [(-36, 36)] * 2

    def outputs(self, x, y):
        F = [2 + (x - 2) ** 2 + (y - 1) ** 2, 9 * x - (y - 1) ** 2]
        return F, [x**2 + y**2 - 225, x - 3 * y + 10]
