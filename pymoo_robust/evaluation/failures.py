"""What happens when a call of the user's problem fails."""

import warnings
from typing import Any

from pymoo.algorithms.moo.nsga3 import NSGA3

from pymoo_robust.notices import warn
from pymoo_robust.space.arguments import whole_number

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


def warn_of_failure(report: str, on_failure: OnFailure, algorithm: Any) -> None:
    """Give the one warning about failed points."""
    remedy = (
        f"{on_failure!r} did not help, or the budget left it no room"
        if isinstance(on_failure, Retry)
        else "If your simulator fails by chance, pass on_failure=Retry(); to stop at a failure, "
        "pass on_failure='raise'"
    )
    with warnings.catch_warnings():
        if isinstance(algorithm, NSGA3):
            # Its normalisation turns off every warning of the process, in each generation.
            warnings.filters = [rule for rule in warnings.filters if rule != _IGNORE_ALL]
        warn(
            f"{report}. Designs with a failed sample count as worst and infeasible, and later "
            f"failures are not reported. {remedy}.",
            FailedEvaluationWarning,
            stacklevel=3,
        )
