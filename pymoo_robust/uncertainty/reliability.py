"""A failure rate that constraints must meet."""

from collections.abc import Sequence
from typing import Any

import autograd.numpy as anp
import numpy as np
from autograd.tracer import getval
from scipy.special import ndtr

from pymoo_robust.space.arguments import flag, number
from pymoo_robust.uncertainty.measures import Measure

MIN_PF, MAX_BETA = 1e-10, 6.36
_FAILURES_TO_COUNT = 10  # the samples that must be allowed to fail, for a count to tell a rate


class Reliability(Measure):
    """For `constraints=`: how often a design may fail.

    `ProgressiveNSGA2` and `SurrogateNSGA2` meet any target at about the same cost. The wrappers
    and the other algorithms count failed samples, so they need `n_samples` of at least 10 / p_fail.

    Args:
        p_fail: The allowed probability of failing, from 1e-10 to 0.5. One number holds for each
            inequality constraint; a list gives each its own.
        beta: The same as a reliability index, p_fail = Φ(−beta).
        joint: Allow `p_fail` for failing any of the constraints, not for each.
        pf: A shorter name for `p_fail`.

    Example:
        >>> Reliability(beta=3).p_fail
        0.001349...
        >>> Reliability(p_fail=[1e-3, 1e-6]).targets(2)
        array([1.e-03, 1.e-06])
    """

    def __init__(
        self,
        *,
        p_fail: float | Sequence[float] | None = None,
        beta: float | Sequence[float] | None = None,
        joint: bool = False,
        pf: float | Sequence[float] | None = None,
    ) -> None:
        if sum(given is not None for given in (p_fail, pf, beta)) != 1:
            raise ValueError(
                "Reliability takes exactly one of p_fail= or pf= (the allowed probability of "
                "failing, such as 1e-6) and beta= (the reliability index, such as 3)"
            )
        self.joint = flag("joint", joint)
        self.beta = None if beta is None else _checked("beta", beta, 0, MAX_BETA)
        if self.beta is None:
            name, given = ("p_fail", p_fail) if pf is None else ("pf", pf)
            what = f"{name} (the probability of failing, not of holding)"
            self.pf = _checked(what, given, MIN_PF, 0.5)
        else:
            self.pf = ndtr(-np.array(self.beta)).tolist()
        if self.joint and isinstance(self.pf, list):
            raise ValueError("a joint target is one number for all constraints, not a list")

    @property
    def p_fail(self) -> Any:
        """The allowed probability of failing: a number, or a list."""
        return self.pf

    def __repr__(self) -> str:
        # Stored studies are recognised by this text.
        target = f"pf={self.pf}" if self.beta is None else f"beta={self.beta}"
        return f"Reliability({target}{', joint=True' if self.joint else ''})"

    def targets(self, n_constraints: int) -> np.ndarray:
        """The allowed rate for each constraint, (n_constraints,)."""
        if n_constraints == 0:
            raise ValueError(f"{self!r} needs inequality constraints, but the problem has none")
        if isinstance(self.pf, list) and len(self.pf) != n_constraints:
            raise ValueError(
                f"{self!r} lists {len(self.pf)} targets, but there are {n_constraints} inequality "
                "constraints"
            )
        return np.full(n_constraints, self.pf)

    def require_countable(self, n_samples: int) -> None:
        """Raise unless a count of failures among `n_samples` random samples can tell the rate."""
        needed = int(np.ceil(round(_FAILURES_TO_COUNT / np.min(self.pf), 6)))
        if n_samples < needed:
            raise ValueError(
                f"{self!r} cannot be judged on {n_samples:,} samples of each design. Use "
                "ProgressiveNSGA2 or SurrogateNSGA2, which meet any target without counting "
                f"failures, or RobustProblem or NSGA2DTI with n_samples={needed:,}"
            )

    def reduce(self, samples: Any) -> Any:
        self.require_countable(samples.shape[-2])
        return self.reduce_weighted(samples, np.full(samples.shape[-2], 1 / samples.shape[-2]))

    def reduce_weighted(self, samples: Any, weights: np.ndarray) -> Any:
        """Each constraint in the worst sample that must hold, once the allowed ones are out."""
        values, allowed = getval(samples), self.targets(samples.shape[-1])
        if self.joint:
            values = np.broadcast_to(values.max(axis=-1, keepdims=True), values.shape)
        order = np.argsort(-values, axis=-2, kind="stable")
        n_out = (np.cumsum(weights[order], axis=-2) <= allowed * (1 + 1e-9)).sum(-2, keepdims=True)
        rows = np.take_along_axis(order, n_out, axis=-2)
        return anp.sum(samples * (np.arange(values.shape[-2])[:, None] == rows), axis=-2)


def _checked(name: str, given: Any, low: float, high: float) -> Any:
    if np.ndim(given) == 0:
        return number(name, given, low, high)
    if hasattr(given, "iloc") and list(given.index) != list(range(len(given))):
        raise TypeError(f"constraints have no names, so give {name} as a list in the order of G")
    if len(given) == 0:
        raise ValueError(f"{name} lists no target")
    return [number(name, each, low, high) for each in given]


def refuse_reliability(user: object, constraints: Any) -> None:
    """Raise if `constraints=` sets a target, which a `user` that takes no samples cannot meet."""
    if reliability_in(constraints):
        raise TypeError(
            f"{type(user).__name__} takes no samples, so it cannot meet {constraints!r}; use "
            "ProgressiveNSGA2 or SurrogateNSGA2"
        )


def reliability_in(constraints: Any) -> tuple[Reliability, slice | list[int]] | None:
    """The target that `constraints=` sets and the columns of G that it is for, if it sets one."""
    if isinstance(constraints, Reliability):
        return constraints, slice(None)
    listed = constraints if isinstance(constraints, list | tuple) else []
    columns = [j for j, measure in enumerate(listed) if isinstance(measure, Reliability)]
    for j in columns:
        if listed[j].joint or isinstance(listed[j].pf, list):
            raise ValueError(
                f"{listed[j]!r} is for all constraints together; pass it as constraints= itself, "
                "not in a list"
            )
    return (Reliability(pf=[listed[j].pf for j in columns]), columns) if columns else None
