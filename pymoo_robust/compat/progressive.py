"""Earlier releases' `ProgressiveNSGA2`."""

from pymoo_robust.compat.paths import module_moved

module_moved("algorithms.final_estimate", "evaluation.final_estimate")
module_moved("algorithms.reliability_schedule", "algorithms.progressive.reliability_schedule")
