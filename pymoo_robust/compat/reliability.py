"""The reliability code of 0.2.0, as its checkpoints and results name it."""

from pymoo_robust.compat.paths import module_moved

module_moved(
    "evaluation.anchored_samples", AnchoredSamples="reliability.estimator:ReliabilityEstimator"
)
module_moved(
    "evaluation.anchors",
    "reliability.reference_designs",
    Anchors="reliability.reference_designs:ReferenceDesigns",
)
module_moved("evaluation.failure_rates", "reliability.failure_rates")
module_moved("uncertainty.margins", "reliability.margins")
module_moved(
    "uncertainty.mixtures", "reliability.mixtures", Bell="reliability.mixtures:GaussianComponent"
)
module_moved("uncertainty.ranked_rows", "reliability.ranked_rows")
module_moved("uncertainty.worst_points", "reliability.inverse_form")
