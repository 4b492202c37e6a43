"""`ProgressiveNSGA2` and its parts."""

from pymoo_robust.algorithms.progressive.algorithm import ProgressiveNSGA2

__all__ = ["ProgressiveNSGA2"]
