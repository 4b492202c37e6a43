"""Problems and oracles for the tests and benchmarks of failure rates."""

import numpy as np
import pandas as pd
from pymoo.core.problem import ElementwiseProblem, Problem
from pymoo.core.variable import Choice, Real
from scipy import stats
from scipy.special import ndtr, ndtri
from scipy.stats import qmc

from pymoo_robust import Normal


class EventProblem(Problem):
    """An event of `tests.known_events`, with the offsets from the origin as its inputs."""

    def __init__(self, event):
        super().__init__(n_var=event.n_dims, n_ieq_constr=1, xl=-1, xu=1)
        self.event, self.origin = event, np.zeros((1, event.n_dims))
        self.perturbation = Normal(std=1, boundary="extend")

    def _evaluate(self, X, out, *args, **kwargs):
        out["F"], out["G"] = X[:, 0], self.event.value(X.T)


class Formula(Problem):
    """G from `constraints(X, load)`, and a count of the calls. It minimises the sum of X."""

    def __init__(self, constraints, n_var=1, n_ieq_constr=1, xl=0, xu=10, **options):
        super().__init__(n_var=n_var, n_ieq_constr=n_ieq_constr, xl=xl, xu=xu, **options)
        self.constraints, self.n_calls = constraints, 0

    def _evaluate(self, X, out, *args, load=0.0, **kwargs):
        self.n_calls += len(X)
        out["F"], out["G"] = X.sum(axis=1), self.constraints(X, load)


class Rod(ElementwiseProblem):
    def __init__(self):
        variables = {"size": Real(bounds=(0, 10)), "metal": Choice(options=["steel", "tin"])}
        super().__init__(vars=variables, n_ieq_constr=1)

    def _evaluate(self, x, out, *args, **kwargs):
        out["F"], out["G"] = x["size"], {"steel": 1, "tin": 3}[x["metal"]] - x["size"]


def deb_rates(X):
    """The exact failure rate of each of Deb's limits, (n, 2)."""
    x1, x2 = np.atleast_2d(X).T
    return ndtr(np.column_stack([6 - 9 * x1 - x2, 1 - 9 * x1 + x2]) / (0.03 * np.sqrt(82)))


def counted_rates(problem, X, log2_samples=20):
    """Each limit's share of failures among Sobol points, (n, n_ieq_constr), by plain NumPy."""
    n_dims = {"YounChoi": 2, "Cantilever": 4, "ShortColumn": 3, "CarSideImpact": 11}[problem.name()]
    U = ndtri(qmc.Sobol(n_dims, seed=7).random_base2(log2_samples) + 2.0**-31)
    rates = []
    for x in np.atleast_2d(X):
        out = {}
        built, parameters = _built(problem, x, U)
        problem._evaluate(np.broadcast_to(built, (len(U), len(x))), out, **parameters)
        rates.append((out["G"].reshape(len(U), -1) > 0).mean(axis=0))
    return np.array(rates)


def _built(problem, x, U):
    if problem.name() == "YounChoi":
        return _youn_choi(problem.distribution, x, U), {}
    if problem.name() == "Cantilever":
        values = [40_000, 2.9e7, 500, 1000] + U * [2000, 1.45e6, 100, 100]
        return x, dict(
            zip(["strength", "modulus", "horizontal", "vertical"], values.T, strict=True)
        )
    if problem.name() == "ShortColumn":
        return x, {
            "force": 500 + 100 * U[:, 0],
            "moment": 2000 + 400 * (0.5 * U[:, 0] + np.sqrt(0.75) * U[:, 1]),
            "strength": _lognormal(5, 0.5, U[:, 2]),
        }
    values = [0.345, 0.192, 0, 0] + U[:, 7:] * [0.006, 0.006, 10, 10]
    built = x + U[:, :7] * [0.03, 0.03, 0.03, 0.03, 0.05, 0.03, 0.03]
    return built, dict(zip("pqrs", values.T, strict=True))


def _lognormal(mean, deviation, U):
    variance = np.log(1 + (deviation / mean) ** 2)
    return mean * np.exp(np.sqrt(variance) * U - variance / 2)


def _youn_choi(distribution, x, U):
    if distribution == "lognormal":
        return _lognormal(x, 0.3, U)
    if distribution == "gumbel":
        return x + 0.3 * (stats.gumbel_r.ppf(ndtr(U)) - np.euler_gamma) / stats.gumbel_r.std()
    assert distribution == "normal"
    return x + 0.3 * U


def weather_table(n_rows=87_600, n_icy=5):
    """Ten years by the hour. The few icy rows are unremarkable in every other way."""
    rng = np.random.default_rng(0)
    weather, wind = rng.choice(["dry", "wet"], n_rows).astype(object), 8 * rng.weibull(2, n_rows)
    icy = rng.choice(n_rows, n_icy, replace=False)
    weather[icy], wind[icy] = "ice", np.linspace(5, 9, n_icy)
    return pd.DataFrame({"weather": weather, "wind": wind})
