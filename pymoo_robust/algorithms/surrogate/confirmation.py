"""What a few true calls say of one design."""

from dataclasses import dataclass

import numpy as np

from pymoo_robust.algorithms.surrogate.calls import Calls
from pymoo_robust.reliability.verdict import MET, MISSED
from pymoo_robust.space.outputs import Outputs


@dataclass(frozen=True, repr=False, eq=False)
class Confirmation:
    """What `SurrogateNSGA2.confirm` found. Print it.

    Attributes:
        predicted: The design's robust objectives by the run's models alone, (n_obj,).
        F: The same, corrected by the errors that the calls showed, (n_obj,); NaN if fewer than
            two of the random builds succeeded.
        F_stderr: The standard error of that correction, (n_obj,).
        n_calls: The calls that were made, each at one build and one corner.
        n_feasible: Those that met every inequality and did not fail. Some builds are chosen to
            lie at a limit, so this is no estimate of a share.
        n_surprises: Those that the run's models took for feasible, but that were not. At a build
            that was chosen to lie at a limit, only a miss beyond their errors counts.
        agrees: There was no surprise, and `F` is within the error bars of `predicted`. It speaks
            of the models; `verdict` speaks of the design.
        p_fail: How often a build fails any limit, by models that have learnt these calls.
        p_fail_low: The lower end of its 95% interval, with the models' errors allowed for.
        p_fail_high: The upper end.
        verdict: Whether the run's target is "met", "missed" or "undecided"; None without one.
        calls: Those of the run and these, to be passed on as `data=`.
        objectives: The name and the sign of each objective.

    Example:
        >>> Confirmation(np.ones(1), np.ones(1), np.zeros(1), 10, 10, 0, True)
        10 calls agree with the models: 10 builds are feasible, and 0 fail unexpectedly.
        f1 = 1 ± 0 (predicted 1)
    """

    predicted: np.ndarray
    F: np.ndarray
    F_stderr: np.ndarray
    n_calls: int
    n_feasible: int
    n_surprises: int
    agrees: bool
    p_fail: float | None = None
    p_fail_low: float | None = None
    p_fail_high: float | None = None
    verdict: str | None = None
    calls: Calls | None = None
    objectives: tuple[tuple[str, float], ...] = ()

    @property
    def meets_target(self) -> bool | None:
        """True only if the calls show that the target is met; None if the run has none."""
        return None if self.verdict is None else self.verdict == MET

    @property
    def p_feasible(self) -> float | None:
        """The yield, 1 − `p_fail`."""
        return None if self.p_fail is None else 1 - self.p_fail

    def __repr__(self) -> str:
        lines = []
        if self.verdict is not None:
            words = {MET: "meets its target", MISSED: "MISSES its target"}
            lines.append(f"The design {words.get(self.verdict, 'may or may not meet its target')}.")
        if self.p_fail is not None and self.p_fail_high:
            lines.append(
                f"Its failure rate is {self.p_fail:.2g}, between {self.p_fail_low:.2g} and "
                f"{self.p_fail_high:.2g} (a yield of {100 * (1 - self.p_fail):.6g}%)."
            )
        lines.append(
            f"{self.n_calls} calls {'agree' if self.agrees else 'do NOT agree'} with the models: "
            f"{self.n_feasible} builds are feasible, and {self.n_surprises} fail unexpectedly."
        )
        named = self.objectives or [(name, 1.0) for name in Outputs(len(self.F)).names]
        for (name, sign), F, error, was in zip(
            named, self.F, self.F_stderr, self.predicted, strict=False
        ):
            lines.append(f"{name} = {sign * F:.6g} ± {error:.2g} (predicted {sign * was:.6g})")
        return "\n".join(lines)
