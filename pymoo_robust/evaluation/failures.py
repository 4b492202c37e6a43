"""What happens when a call of the user's problem fails."""

import warnings
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
from autograd.tracer import getval
from pymoo.algorithms.moo.nsga3 import NSGA3
from pymoo.core.problem import Problem

from pymoo_robust.evaluation.calling import Answer
from pymoo_robust.notices import warn
from pymoo_robust.space.arguments import whole_number
from pymoo_robust.space.outputs import Outputs
from pymoo_robust.space.space import Space
from pymoo_robust.uncertainty.inputs import Points

_MAX_NAMES = 12  # of variables or outputs in a message
_IGNORE_ALL = ("ignore", None, Warning, None, 0)


class FailedEvaluationWarning(UserWarning):
    """The problem returned NaN or inf, and the designs concerned were set aside.

    Example:
        >>> from pymoo_robust import TP10, SampledMEOF
        >>> import warnings
        >>> with warnings.catch_warnings():
        ...     warnings.simplefilter("ignore", FailedEvaluationWarning)
        ...     SampledMEOF(TP10()).evaluate([0.0, 1, 2])[0]  # a bar of no section
        array([1.e+100, 1.e+100])
    """


class Retry:
    """For `on_failure=`: call the problem again at a point where it failed.

    Use it for a simulator that fails by chance, such as through a lost licence. Each retry counts
    as a call and stays within the budget. A point that keeps failing is treated as under "warn".

    A `Simulator` says why a call failed. A point that fails twice for the same reason is not tried
    again, unless a retry has already mended that kind of failure elsewhere in the run.

    Args:
        times: The most further calls at one point.
        catch: Exception classes that count as a failure, like NaN and inf. An elementwise problem
            loses only the point that raised. A vectorised one loses the batch, whose points are
            then tried again one by one.

    Example:
        >>> Retry(2, catch=TimeoutError)
        Retry(2, catch=(TimeoutError,))
    """

    def __init__(
        self, times: int = 3, *, catch: type[Exception] | tuple[type[Exception], ...] = ()
    ) -> None:
        self.times = whole_number("times", times, 0)
        self.catch = tuple(catch) if isinstance(catch, tuple | list) else (catch,)
        if not all(isinstance(kind, type) and issubclass(kind, Exception) for kind in self.catch):
            raise TypeError(
                f"catch must be subclasses of Exception, such as (TimeoutError,); got {catch!r}"
            )

    def __repr__(self) -> str:
        names = ", ".join(kind.__name__ for kind in self.catch) + "," * (len(self.catch) == 1)
        return f"Retry({self.times}, catch=({names}))" if self.catch else f"Retry({self.times})"


OnFailure = str | Retry


def checked_on_failure(on_failure: Any) -> OnFailure:
    """`on_failure`, once it is known to be valid."""
    if not isinstance(on_failure, Retry) and on_failure not in ("warn", "raise"):
        raise ValueError(
            f"on_failure must be one of 'warn', 'raise' or Retry(...), got {on_failure!r}"
        )
    return on_failure


class FailureLog:
    """What a run has learnt of its failures.

    Attributes:
        has_warned: The one warning has been given.
        mended: The kinds of failure that a retry has mended, and that so come by chance.
    """

    def __init__(self, has_warned: bool = False, mended: Iterable[str] = ()) -> None:
        self.has_warned, self.mended = has_warned, frozenset(mended)

    def state(self) -> dict[str, Any]:
        """The arguments that rebuild it."""
        return {"has_warned": self.has_warned, "mended": sorted(self.mended)}

    def note_mended(self, reasons: Iterable[str | None]) -> None:
        """Remember that a retry succeeded after each of these failures."""
        self.mended |= {_kind(reason) for reason in reasons if reason}

    def are_repeats(
        self, earlier: Sequence[str | None], latest: Sequence[str | None]
    ) -> np.ndarray:
        """Which points (n,) failed twice alike, in a way that no retry has ever mended."""
        return np.array(
            [
                bool(first and second and _kind(first) == _kind(second) not in self.mended)
                for first, second in zip(earlier, latest, strict=True)
            ]
        )

    def warn(self, report: str, on_failure: OnFailure, algorithm: Any) -> None:
        """Give the one warning about failed points."""
        remedy = (
            f"{on_failure!r} did not help, or the budget left it no room"
            if isinstance(on_failure, Retry)
            else "If your simulator fails by chance, pass on_failure=Retry(); to stop at a "
            "failure, pass on_failure='raise'"
        )
        with warnings.catch_warnings():
            if isinstance(algorithm, NSGA3):
                # Its normalisation turns off every warning of the process, in each generation.
                warnings.filters = [rule for rule in warnings.filters if rule != _IGNORE_ALL]
            warn(
                f"{report.rstrip('.')}. Designs with a failed sample count as worst and "
                "infeasible (under Yield or MVaR, only that build does), and later failures are "
                f"not reported. {remedy}.",
                FailedEvaluationWarning,
                stacklevel=3,
            )
        self.has_warned = True


def failure_report(
    problem: Problem, space: Space, points: Points, answer: Answer, failed: np.ndarray
) -> str:
    """How many of these calls failed, and where and why the first of them did."""
    row = int(np.argmax(failed))
    count, where = f"{failed.sum()} of {len(failed)} points", _point_text(space, points, row)
    if len(answer.reasons) and answer.reasons[row]:
        return f"{problem.name()} failed at {count}, for example at {where}: {answer.reasons[row]}"
    values, outputs = getval(answer.values)[row], Outputs.of(problem)
    if outputs.responses != outputs.names or outputs.names[:1] != ("f1",):
        missing = [
            str(k) for k, value in zip(outputs.names, values, strict=True) if not np.isfinite(value)
        ]
        values = f"for {', '.join(missing[:_MAX_NAMES])}"
    raised = f" or raised {answer.error}" if answer.error else ""
    return (
        f"{problem.name()} returned NaN or inf{raised} at {count}, for example {values} at {where}"
    )


def _point_text(space: Space, points: Points, row: int) -> str:
    if not space.has_names or space.takes_dicts or space.n_var > _MAX_NAMES:
        return points.text(row)
    named = [*zip(space.names, getval(points.X)[row], strict=True)]
    named += [(name, column[row]) for name, column in points.parameters.items()]
    return ", ".join(f"{name} = {value}" for name, value in named)


def _kind(reason: str) -> str:
    return reason.partition("\n")[0]  # later lines name folders and quote output
