"""The one-variable factors from which a `SeparableProblem` is written."""

from pymoo_robust.problems.benchmarks.factors import (
    Cos,
    Exp,
    Factor,
    Gaussian,
    Lorentzian,
    Power,
    Sin,
    XSin,
)

__all__ = ["Cos", "Exp", "Factor", "Gaussian", "Lorentzian", "Power", "Sin", "XSin"]
