"""Earlier releases' engine, wrappers, operators and sampling algorithms."""

from pymoo_robust.compat.paths import module_moved, names_moved

# Of 0.1.0.
module_moved("indicators.fronts", "indicators.reference_fronts")
module_moved("problems.designs", "space.designs")
module_moved("problems.feasibility", "evaluation.feasibility")
module_moved("problems.reduction", "evaluation.reduction")
module_moved("problems.sampler", "evaluation.sampler")
module_moved("problems.tracing", "evaluation.tracing")
module_moved("plots.arguments", "plots.figure_arguments")
module_moved("plots.preference", "plots.preferred_region")

# Of 0.2.0.
module_moved("algorithms.verdict", PoorResultWarning="notices:PoorResultWarning")
module_moved("evaluation.designs", "space.designs")
names_moved("evaluation.estimators", SharedSamples="evaluation.estimators:CommonRandomNumbers")
