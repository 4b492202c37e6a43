"""Earlier releases' variables, perturbations and assessments."""

from typing import Any

import numpy as np

from pymoo_robust.compat.paths import module_moved, upgrades
from pymoo_robust.indicators.assessment import Assessment
from pymoo_robust.space.outputs import Outputs
from pymoo_robust.uncertainty.yields import share_error

module_moved("uncertainty.designs", "uncertainty.sample_designs")
module_moved("uncertainty.space", "space.space")


@upgrades(Assessment)
def _give_names(report: Any) -> None:
    """Up to 0.2.0 an assessment held no names, and in 0.1.0 nothing of each constraint."""
    state = vars(report)
    if "variables" in state:
        return
    X, p_violated, H = report.X, report.p_violated, report.H
    widths = (0 if each is None else each.shape[1] for each in (report.mean, p_violated, H))
    names = Outputs(*widths)
    if X.ndim == 1:
        variables = {k: _cells([x[k] for x in X]) for k in (X[0] if len(X) else ())}
    else:
        variables = {f"x{i + 1}": values for i, values in enumerate(X.T)}
    state.update(
        variables=variables,
        objectives=names.objectives,
        constraints=names.constraints,
        equalities=names.equalities,
        index=np.arange(len(X)) if report.index is None else report.index,
        p_violated_at=np.empty((len(X), 1, 0)) if p_violated is None else p_violated[:, None],
        p_failed_at=report.p_failed[:, None],
        p_feasible_stderr=share_error(report.p_feasible, report.n_samples),
    )


def _cells(values: list[Any]) -> np.ndarray:
    is_numeric = all(isinstance(value, int | float) for value in values)
    return np.array(values) if is_numeric else np.fromiter(values, object)
