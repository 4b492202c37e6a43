"""Benchmarks by name."""

from pymoo_robust.problems.benchmarks.benchmark import Benchmark
from pymoo_robust.problems.benchmarks.rtp import RTP1, RTP2, RTP3, RTP4, RTP5
from pymoo_robust.problems.benchmarks.tp import TP1, TP2, TP3, TP4, TP5, TP6, TP7, TP8, TP9
from pymoo_robust.problems.benchmarks.truss import TP10
from pymoo_robust.uncertainty.perturbations import Size

_CLASSES = (TP1, TP2, TP3, TP4, TP5, TP6, TP7, TP8, TP9, TP10, RTP1, RTP2, RTP3, RTP4, RTP5)

# Each name's class and default delta. The MTP names and deltas are Mirjalili et al.'s.
CATALOGUE: dict[str, tuple[type[Benchmark], float]] = {
    **{problem.__name__.lower(): (problem, 0.05) for problem in _CLASSES},
    "mtp1": (TP6, 0.007),
    "mtp2": (TP7, 0.007),
    "mtp3": (TP8, 0.3),
    "mtp4": (TP1, 0.4),
    "mtp5": (TP2, 0.4),
    "mtp6": (TP3, 0.6),
    "mtp7": (TP4, 0.6),
    "mtp8": (TP5, 0.6),
}


def get_problem(
    name: str, n_var: int | None = None, delta: Size | None = None, *, boundary: str = "clip"
) -> Benchmark:
    """A two-objective benchmark by name.

    The result is the nominal problem. It also has `perturbation`; `meof(X)`, which maps
    (n, n_var) to (n, 2); `pareto_front(n_points)` and `robust_pareto_front(n_points)`, each
    (n_points, 2); and `pareto_set(n_points)` and `robust_pareto_set(n_points)`, each
    (n_points, n_var).

    Args:
        name: "tp1" to "tp10", "rtp1" to "rtp5" or "mtp1" to "mtp8", in any case.
        n_var: Number of variables; None takes the problem's usual number.
        delta: The tolerance as a share of each range, a scalar or (n_var,). None takes 0.05, or
            an MTP problem's own.
        boundary: "clip" or "extend", as in `Uniform`.

    Example:
        >>> get_problem("mtp3")
        <TP8: 5 variables, Uniform(ratio=0.3)>
    """
    if not isinstance(name, str) or name.lower() not in CATALOGUE:
        raise ValueError(
            f"unknown problem name {name!r}; choose from {', '.join(CATALOGUE)}. "
            "pymoo's own problems come from pymoo.problems.get_problem."
        )
    problem, default_delta = CATALOGUE[name.lower()]
    return problem(n_var, default_delta if delta is None else delta, boundary=boundary)
