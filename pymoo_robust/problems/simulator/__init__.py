"""A simulator described in the words of a data sheet, and the external programs that it runs."""

from pymoo_robust.problems.simulator.program import Program
from pymoo_robust.problems.simulator.simulator import Simulator

__all__ = ["Program", "Simulator"]
