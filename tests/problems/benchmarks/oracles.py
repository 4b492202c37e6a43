"""The benchmarks written out plainly, and their means by a product quadrature rule."""

from functools import cache

import numpy as np
from numpy import cos, exp, pi, sin, sqrt
from scipy.special import roots_legendre

EXACT = [f"tp{k}" for k in range(1, 10)] + [f"rtp{k}" for k in range(1, 6)]
legendre = cache(roots_legendre)


def valleys(x):
    return 2 - 1.2 / (1 + ((x - 0.3) / 0.01) ** 2) - 1 / (1 + ((x - 0.8) / 0.1) ** 2)


def bumps(s):
    return 0.8 * exp(-(((s - 0.35) / 0.25) ** 2)) + exp(-(((s - 0.85) / 0.03) ** 2))


def ripples(values):
    return sum(10 + x**2 - 10 * cos(4 * pi * x) for x in values)


def objectives(name, x):
    """f1 and f2 for a list of variables, which are arrays that broadcast together."""
    x1, x2, z, D = x[0], x[1], x[2:], len(x)
    m, wave = sum(x[1:]) / (D - 1), sin(4 * pi * x1) / 15 - x1 + 1
    match name:
        case "tp1":
            return x1, (0.064 - (x1 - 0.6) ** 3) / 0.28 + m / (x1 + 0.2)
        case "tp2":
            return cos(pi * x1 / 2), sin(pi * x1 / 2) * (1 + 10 * m)
        case "tp3":
            return 1 - x1**2, sin(pi * x1 / 2) * (1 + 10 * m)
        case "tp4":
            return (exp(x1) - 1) / (np.e - 1), wave * (1 + 10 * m)
        case "tp5":
            return x1, wave * (1 + 10 * m)
        case "tp6" | "tp7":
            weight = 1 if name == "tp6" else 10
            return x1, 1 - x1**2 + ripples(x[1:]) * (1 / (0.2 + x1) + weight * x1**2)
        case "tp8" | "tp9":
            height = 2 - bumps(x2) if name == "tp8" else 2 - x1 - bumps(x1 + x2)
            return x1, height * (50 * sum(v**2 for v in z) + 1 - sqrt(x1))
        case "rtp5":
            y = [(x[j - 1] - x1 ** (0.5 + 1.5 * (j - 2) / (D - 2))) ** 2 for j in range(3, D + 1)]
            odd, even = (2 * sum(part) / len(part) for part in (y[::2], y[1::2]))
            return x1 + odd + valleys(x2), 1 - sqrt(x1) + even + valleys(x2)
    g = 1 + (ripples(z) if name == "rtp4" else 9 * sum(z) / len(z))
    shape = x1**2 / g if name == "rtp2" else sqrt(x1 * g)
    return x1, g - shape - (x1 * sin(10 * pi * x1) if name == "rtp3" else 0) + valleys(x2)


def rule(x, radius, low, high, n_nodes):
    """Nodes and weights for one perturbed variable, whose clipped share sits on the bounds."""
    if radius == 0:
        return np.array([x]), np.ones(1)
    down, up = min(radius, x - low), min(radius, high - x)
    t, weights = legendre(n_nodes)
    t = (t + 1) / 2
    # Nodes crowd at the lower end, which makes a root at 0 smooth.
    shares = np.r_[radius - down, (down + up) * t * weights, radius - up] / (2 * radius)
    return x - down + (down + up) * np.r_[0, t**2, 1], shares


def mean_by_quadrature(name, problem, x, n_nodes):
    """The mean objectives of one design, with `n_nodes[i]` nodes for variable i."""
    radius = np.multiply(problem.perturbation.ratio, problem.xu - problem.xl)
    margin = radius if problem.perturbation.boundary == "extend" else 0
    nodes, weights = zip(
        *map(rule, x, radius, problem.xl - margin, problem.xu + margin, n_nodes), strict=True
    )
    weight = np.prod(np.broadcast_arrays(*np.ix_(*weights)), axis=0)
    return [np.sum(weight * f) for f in objectives(name, np.ix_(*nodes))]
