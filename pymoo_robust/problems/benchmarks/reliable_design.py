"""Design problems with a failure rate to meet, each with its uncertainty and its known answer."""

import math
from typing import Any

import numpy as np
from pymoo.core.problem import Problem
from scipy import special, stats

from pymoo_robust.space.arguments import number, one_of, whole_number
from pymoo_robust.uncertainty.perturbations import Distributions, Normal, Perturbation, Uniform
from pymoo_robust.uncertainty.reliability import Reliability
from pymoo_robust.uncertainty.world import Uncertainty


class ReliabilityBenchmark(Problem):
    """A nominal problem whose constraints must each hold with a given probability.

    The bounds limit the design and not its scatter, so built values are never clipped.

    Attributes:
        perturbation: What is uncertain.
        reliability: The usual target, for `constraints=`.
        optimum: The least objective that truly meets that target; None with two objectives.
            Published optima are a little different, since they are of first order.
    """

    def __init__(
        self, perturbation: Perturbation, beta: float, optimum: float | None, **options: Any
    ) -> None:
        super().__init__(n_var=len(options["xl"]), **options)
        self.perturbation, self.optimum = perturbation, optimum
        self.reliability = Reliability(beta=beta)

    def __repr__(self) -> str:
        return f"<{self.name()}: {self.n_var} variables, {self.perturbation!r}>"


class YounChoi(ReliabilityBenchmark):
    """Youn and Choi's (2004) three curved limits on two variables, at beta 3.

    Args:
        distribution: That of the built values, whose mean is the design and whose standard
            deviation is 0.3: "normal", "lognormal", "gumbel", "weibull" or "uniform".
    """

    _STD = 0.3
    _OPTIMA = {
        "normal": 6.729,
        "lognormal": 6.579,
        "gumbel": 6.272,
        "weibull": 7.247,
        "uniform": 6.305,
    }

    def __init__(self, distribution: str = "normal") -> None:
        self.distribution = one_of("distribution", distribution, self._OPTIMA)
        scale = self._STD * math.sqrt(6) / math.pi
        gumbel = stats.gumbel_r(-np.euler_gamma * scale, scale)
        # The shapes of the other two depend on the design, so the problem applies them itself.
        perturbation = {
            "normal": Normal(std=self._STD, boundary="extend"),
            "gumbel": Distributions([gumbel, gumbel], boundary="extend"),
            "uniform": Uniform(radius=self._STD * math.sqrt(3), boundary="extend"),
        }.get(distribution) or Uncertainty(parameters={"u1": stats.norm(), "u2": stats.norm()})
        optimum = self._OPTIMA[distribution]
        super().__init__(perturbation, 3, optimum, n_obj=1, n_ieq_constr=3, xl=[0, 0], xu=[10, 10])

    def _evaluate(
        self, X: Any, out: dict, *args: Any, u1: Any = None, u2: Any = None, **kwargs: Any
    ) -> None:
        a, b = self._built(X[:, 0], u1), self._built(X[:, 1], u2)
        out["F"] = X[:, 0] + X[:, 1]
        out["G"] = 1 - np.column_stack(
            [
                a**2 * b / 20,
                (a + b - 5) ** 2 / 30 + (a - b - 12) ** 2 / 120,
                80 / (a**2 + 8 * b + 5),
            ]
        )

    def _built(self, x: np.ndarray, score: Any) -> np.ndarray:
        """The built value at a standard normal score; x itself without one."""
        if score is None:
            return x
        log_second_moment = np.log1p((self._STD / np.maximum(x, 1e-3)) ** 2)
        if self.distribution == "lognormal":
            factor = np.exp(np.sqrt(log_second_moment) * score - log_second_moment / 2)
        else:
            powers = np.geomspace(1e-3, 20, 1000)  # 1 over Weibull's shape
            moments = special.gammaln(1 + 2 * powers) - 2 * special.gammaln(1 + powers)
            power = np.exp(np.interp(np.log(log_second_moment), np.log(moments), np.log(powers)))
            factor = (-special.log_ndtr(-score)) ** power / special.gamma(1 + power)
        return x * factor


class DebReliability(ReliabilityBenchmark):
    """Two objectives and two linear limits (Deb et al., 2009), so the reliable front is exact."""

    _STD = 0.03

    def __init__(self) -> None:
        scatter = Normal(std=self._STD, boundary="extend")
        super().__init__(scatter, 3, None, n_obj=2, n_ieq_constr=2, xl=[0.1, 0], xu=[1, 5])

    def _evaluate(self, X: Any, out: dict, *args: Any, **kwargs: Any) -> None:
        x1, x2 = X.T
        out["F"] = np.column_stack([x1, (1 + x2) / x1])
        out["G"] = np.column_stack([6 - 9 * x1 - x2, 1 - 9 * x1 + x2])

    def reliable_pareto_set(self, n_points: int = 1000, *, beta: float = 3) -> np.ndarray:
        """The best designs that meet `beta` on each limit, (n_points, 2), evenly spaced in x1."""
        margin = number("beta", beta, 0, 10) * self._STD * math.sqrt(82)
        x1 = np.linspace((7 + 2 * margin) / 18, 1, whole_number("n_points", n_points, limit=10**7))
        return np.column_stack([x1, np.maximum(0, 6 + margin - 9 * x1)])

    def reliable_pareto_front(self, n_points: int = 1000, *, beta: float = 3) -> np.ndarray:
        """The nominal objectives of `reliable_pareto_set`, (n_points, 2)."""
        return self.evaluate(self.reliable_pareto_set(n_points, beta=beta), return_values_of=["F"])


class CarSideImpact(ReliabilityBenchmark):
    """The weight of a car's side and the mean deflection of three ribs, under ten limits.

    From Gu et al. (2001), as used by Deb et al. (2009). Seven thicknesses scatter, as do two
    materials (p, q) and the barrier's height and position (r, s). No reliable front is known.
    """

    def __init__(self) -> None:
        world = Uncertainty(
            Normal(std=[0.03, 0.03, 0.03, 0.03, 0.05, 0.03, 0.03], boundary="extend"),
            parameters={
                "p": stats.norm(0.345, 0.006),
                "q": stats.norm(0.192, 0.006),
                "r": stats.norm(0, 10),
                "s": stats.norm(0, 10),
            },
        )
        xl, xu = [0.5, 0.45, 0.5, 0.5, 0.875, 0.4, 0.4], [1.5, 1.35, 1.5, 1.5, 2.625, 1.2, 1.2]
        super().__init__(world, 3, None, n_obj=2, n_ieq_constr=10, xl=xl, xu=xu)

    def _evaluate(
        self,
        X: Any,
        out: dict,
        *args: Any,
        p: Any = 0.345,
        q: Any = 0.192,
        r: Any = 0.0,
        s: Any = 0.0,
        **kwargs: Any,
    ) -> None:
        a, b, c, d, e, f, g = X.T
        # fmt: off
        responses = np.column_stack([
            1.16 - 0.3717*b*d - 0.00931*b*r - 0.484*c*q + 0.01343*f*r,
            0.261 - 0.0159*a*b - 0.188*a*p - 0.019*b*g + 0.0144*c*e + 0.0008757*e*r
            + 0.08045*f*q + 0.00139*p*s + 0.00001575*r*s,
            0.214 + 0.00817*e - 0.131*a*p - 0.0704*a*q + 0.03099*b*f - 0.018*b*g + 0.0208*c*p
            + 0.121*c*q - 0.00364*e*f + 0.0007715*e*r - 0.0005354*f*r + 0.00121*p*s
            + 0.00184*q*r - 0.018*b**2,
            0.74 - 0.61*b - 0.163*c*p + 0.001232*c*r - 0.166*g*q + 0.227*b**2,
            28.98 + 3.818*c - 4.2*a*b + 0.0207*e*r + 6.63*f*q - 7.77*g*p + 0.32*q*r,
            33.86 + 2.95*c + 0.1792*r - 5.057*a*b - 11*b*p - 0.0215*e*r - 9.98*g*p + 22*p*q,
            46.36 - 9.9*b - 12.9*a*p + 0.1107*c*r,
            4.72 - 0.5*d - 0.19*b*c - 0.0122*d*r + 0.009325*f*r + 0.000191*s**2,
            10.58 - 0.674*a*b - 1.95*b*p + 0.02054*c*r - 0.0198*d*r + 0.028*f*r,
            16.45 - 0.489*c*g - 0.843*e*f + 0.0432*q*r - 0.0556*q*s - 0.000786*s**2,
        ])
        # fmt: on
        weight = 1.98 + X @ [4.9, 6.67, 6.98, 4.01, 1.78, 0.00001, 2.73]
        out["F"] = np.column_stack([weight, responses[:, 4:7].mean(axis=1)])
        out["G"] = responses - [1, 0.32, 0.32, 0.32, 32, 32, 32, 4, 9.9, 15.7]


class Cantilever(ReliabilityBenchmark):
    """The section of a beam under limits on stress and deflection, at beta 3 (Wu et al., 2001)."""

    def __init__(self) -> None:
        parameters = {
            "strength": stats.norm(40_000, 2000),
            "modulus": stats.norm(2.9e7, 1.45e6),
            "horizontal": stats.norm(500, 100),
            "vertical": stats.norm(1000, 100),
        }
        world = Uncertainty(parameters=parameters)
        super().__init__(world, 3, 9.521, n_obj=1, n_ieq_constr=2, xl=[1, 1], xu=[4, 4])

    def _evaluate(
        self,
        X: Any,
        out: dict,
        *args: Any,
        strength: Any = 40_000.0,
        modulus: Any = 2.9e7,
        horizontal: Any = 500.0,
        vertical: Any = 1000.0,
        **kwargs: Any,
    ) -> None:
        w, t = X.T
        stress = 600 * (vertical / t + horizontal / w) / (w * t)
        deflection = 4 * 100**3 / (modulus * w * t) * np.hypot(vertical / t**2, horizontal / w**2)
        out["F"] = w * t
        out["G"] = np.column_stack([(stress - strength) / 40_000, deflection / 2.2535 - 1])


class ShortColumn(ReliabilityBenchmark):
    """A column's section under correlated loads, at beta 2.5 (Kuschel and Rackwitz, 1997)."""

    def __init__(self) -> None:
        world = Uncertainty(
            parameters={
                "force": stats.norm(500, 100),
                "moment": stats.norm(2000, 400),
                "strength": stats.lognorm(math.sqrt(math.log(1.01)), scale=5 / math.sqrt(1.01)),
            },
            correlation={("force", "moment"): 0.5},
        )
        super().__init__(world, 2.5, 216.2, n_obj=1, n_ieq_constr=1, xl=[5, 15], xu=[15, 25])

    def _evaluate(
        self,
        X: Any,
        out: dict,
        *args: Any,
        force: Any = 500.0,
        moment: Any = 2000.0,
        strength: Any = 5.0,
        **kwargs: Any,
    ) -> None:
        b, h = X.T
        out["F"] = b * h
        out["G"] = 4 * moment / (b * h**2 * strength) + (force / (b * h * strength)) ** 2 - 1
