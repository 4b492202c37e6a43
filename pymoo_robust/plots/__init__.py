"""Matplotlib figures. Each function takes `ax=None` and returns the axes it drew on."""

from pymoo_robust.plots.convergence import plot_convergence
from pymoo_robust.plots.critical_difference import plot_critical_difference
from pymoo_robust.plots.front import plot_front
from pymoo_robust.plots.landscape import plot_landscape
from pymoo_robust.plots.predictions import plot_predictions
from pymoo_robust.plots.preferred_region import plot_preferred_region
from pymoo_robust.plots.rankings import plot_indicator_space, plot_ranks
from pymoo_robust.plots.results import plot_results
from pymoo_robust.plots.sensitivities import plot_sensitivity
from pymoo_robust.plots.variable import plot_variable

__all__ = [
    "plot_convergence",
    "plot_critical_difference",
    "plot_front",
    "plot_indicator_space",
    "plot_landscape",
    "plot_predictions",
    "plot_preferred_region",
    "plot_ranks",
    "plot_results",
    "plot_sensitivity",
    "plot_variable",
]
