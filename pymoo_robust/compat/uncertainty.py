"""Earlier releases' variables and perturbations."""

from pymoo_robust.compat.paths import module_moved

module_moved("uncertainty.designs", "uncertainty.sample_designs")
module_moved("uncertainty.space", "space.space")
