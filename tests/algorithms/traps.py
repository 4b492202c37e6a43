"""Problems on which a search can exploit a small fixed set of offsets.

In each, x1 runs along the front, and x2 chooses between a decoy below 0.5 and the robust optimum
at 0.75. The decoy has the worse mean, but looks far better from a few well-placed points.
"""

import numpy as np

from pymoo_robust import SeparableProblem
from pymoo_robust.factors import Cos, Gaussian, Sin

RADIUS = 0.05
OPTIMUM = 0.75
ONCE = 2 * np.pi / (2 * RADIUS)  # one period across the tolerance, so the mean is exactly zero


class Trap(SeparableProblem):
    def __init__(self):
        super().__init__(6, delta=RADIUS, boundary="extend")

    def formula(self, x):
        valley = 1.5 - 0.5 * Gaussian(OPTIMUM, 0.15)(x[1])
        bowl = 2 * ((x[2:] ** 2).mean() - x[2:].mean() + 0.25)
        return [x[0], 1 - x[0] ** 2 + valley + bowl + self.decoy(x)]

    def robust_pareto_front(self):
        X = np.tile([0, OPTIMUM, 0.5, 0.5, 0.5, 0.5], (1000, 1))
        X[:, 0] = np.linspace(0, 1, 1000)
        return self.meof(X)

    def is_solved(self, X):
        return np.mean(np.abs(X[:, 1] - OPTIMUM) < RADIUS) > 0.9


class NarrowDips(Trap):
    """Deep dips too narrow to lower the mean much; one sample of eight in a dip outweighs all."""

    def decoy(self, x):
        return -12 * sum(Gaussian(centre, 0.001)(x[1]) for centre in (0.08, 0.2, 0.32))


class Ripples(Trap):
    """Ripples whose period divides the spacing of 2, 4 and 8 evenly spread samples."""

    def decoy(self, x):
        return 3 * Gaussian(0.25, 0.12)(x[1]) * Cos(8 * ONCE)(x[2])


class Interactions(Trap):
    """Products that stratifying each variable alone does not average out."""

    def decoy(self, x):
        waves = [Sin(ONCE)(x[i]) for i in range(2, 6)]
        products = sum(a * b for i, a in enumerate(waves) for b in waves[:i])
        return 1.5 * Gaussian(0.25, 0.12)(x[1]) * products


TRAPS = [NarrowDips, Ripples, Interactions]
