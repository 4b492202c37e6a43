"""What a run returns: its designs, what their values are, and how far to trust them."""

from collections.abc import Iterator
from typing import TYPE_CHECKING, Any

import numpy as np
from pymoo.core.problem import Problem
from pymoo.core.result import Result

from pymoo_robust.problems.wrapper import unwrapped
from pymoo_robust.space.outputs import Outputs
from pymoo_robust.space.space import Space
from pymoo_robust.uncertainty.perturbations import Perturbation

if TYPE_CHECKING:
    import pandas as pd

_RATES = ("p_feasible", "p_fail", "p_fail_low", "p_fail_high")
_VERDICTS = ("meets_target", "verdict")


class RobustResult(Result):
    """pymoo's Result, with what its `F` is and how far to trust it.

    An attribute that the algorithm does not give is None. Where there is one objective and one
    design, pymoo drops the first axis of `X` and `F`, and so do the other arrays.

    Args:
        result: Any pymoo Result, such as that of a stock algorithm, which so gains `to_frame`.
        fields: Values for the attributes below, or for further ones.

    Attributes:
        F_kind: What `F` holds, in a few words, such as "independent mean".
        perturbation: What was uncertain in the run.
        F_stderr: The standard error of `F`, (n, n_obj).
        F_nominal: The objectives without perturbation, (n, n_obj).
        p_feasible: The share of each design's builds that meet every constraint, (n,).
        p_fail: Under a `Reliability`, each design's failure rate, (n,).
        p_fail_low: The lower end of its interval, (n,); `p_fail_high` is the upper one.
        p_fail_each: The failure rate of each inequality constraint, (n, n_ieq_constr).
        verdict: Whether the target is "met", "missed" or "undecided", (n,).
        meets_target: The same as booleans; see the guide to reliability, (n,).
        calls: The table of true values that the models of `SurrogateNSGA2` have learnt from.
        warnings: The text of each warning that the run has given, in order.
        n_calls: The calls of your function, retries and corners included.
        n_failed: How many of them failed.
        seed: The seed of the run.
        version: The version of this package that made the result.

    Example:
        >>> from pymoo.optimize import minimize
        >>> from pymoo_robust import ProgressiveNSGA2, get_problem
        >>> problem = get_problem("rtp1", n_var=3)
        >>> res = minimize(problem, ProgressiveNSGA2(20), ("n_eval", 2000), seed=1)
        >>> list(res.to_frame())
        ['x1', 'x2', 'x3', 'f1', 'f1_stderr', 'f2', 'f2_stderr', 'p_feasible']
        >>> res.F_kind, res.n_failed, res.warnings
        ('independent mean', 0, ())
    """

    F_kind: str | None = None
    perturbation: Perturbation | None = None
    F_stderr: np.ndarray | None = None
    F_nominal: np.ndarray | None = None
    p_feasible: np.ndarray | None = None
    p_fail: np.ndarray | None = None
    p_fail_low: np.ndarray | None = None
    p_fail_high: np.ndarray | None = None
    p_fail_each: np.ndarray | None = None
    verdict: np.ndarray | None = None
    meets_target: np.ndarray | None = None
    calls: Any = None
    warnings: tuple[str, ...] = ()
    n_calls: int | None = None
    n_failed: int | None = None
    seed: int | None = None
    version: str | None = None
    _notes: tuple[str, ...] = ()  # the attributes that have an entry for each design

    def __init__(self, result: Result | None = None, **fields: Any) -> None:
        super().__init__()
        if not isinstance(result, Result | None):
            raise TypeError(f"result must be what pymoo's minimize returns, got {result!r:.80}")
        self.__dict__.update({} if result is None else vars(result), **fields)

    @property
    def surrogate(self) -> Problem | None:
        """The fitted models as a pymoo problem, if the algorithm has any."""
        return getattr(self.algorithm, "surrogate", None)

    def __repr__(self) -> str:
        n = 0 if self.F is None else len(np.atleast_2d(self.F))
        facts = [f"{n:,} design{'s' * (n != 1)}"]
        facts += [f"F: {self.F_kind}"] if self.F_kind else []
        facts += [] if self.n_calls is None else [f"{self.n_calls:,} calls"]
        facts += [f"{self.n_failed:,} failed"] if self.n_failed else []
        facts += ["see .warnings"] if self.warnings else []
        return f"<RobustResult: {', '.join(facts)}>"

    def to_frame(self) -> "pd.DataFrame":
        """One row a design, in your own names, units and signs.

        The variables come first, then each objective with its `<name>_stderr` and
        `<name>_nominal`, then `yield` and `yield_stderr` under `Yield`, and then the rates and
        verdicts. Only what the run gives is there. A name that an earlier column has taken gains
        a suffix, as in "R1 (objective)". `feasible` appears if any design is not.
        """
        import pandas as pd

        problem = unwrapped(self.problem, None)[0]
        space = Space.of(problem)
        X = np.empty((0, space.n_var)) if self.F is None else space.to_numbers(self._rows("X"))
        columns = space.to_cells(X)
        for name, kind, values in self._statistics(Outputs.of(problem)):
            while name in columns:
                name = f"{name} ({kind})"
            columns[name] = values
        return pd.DataFrame(columns).rename_axis("design")

    def _rows(self, name: str, *width: int) -> Any:
        """An attribute with a first axis for the designs; None if the run does not give it."""
        if self.F is None:
            return np.empty((0, *width)) if name == "F" or name in self._notes else None
        values = getattr(self, name)
        return None if values is None else np.array([values] if self.F.ndim == 1 else values)

    def _statistics(self, outputs: Outputs) -> Iterator[tuple[str, str, np.ndarray]]:
        """The name, the kind and the values (n,) of each column after the variables."""
        n_obj = len(outputs.objectives)
        judge = getattr(self.problem, "estimator", self.algorithm)  # a wrapper's, if there is one
        has_yield = getattr(getattr(judge, "reduction", None), "yield_target", None) is not None
        width = n_obj + has_yield  # where there is no design to tell
        F, stderr, nominal = (self._rows(name, width) for name in ("F", "F_stderr", "F_nominal"))
        for i, (name, sign) in enumerate(zip(outputs.objectives, outputs.signs, strict=True)):
            yield name, "objective", sign * F[:, i]
            if stderr is not None:
                yield f"{name}_stderr", "result", stderr[:, i]
            if nominal is not None:
                yield f"{name}_nominal", "result", sign * nominal[:, i]
        if F.shape[1] > n_obj:
            yield "yield", "result", 1 - F[:, -1]
            if stderr is not None:
                yield "yield_stderr", "result", stderr[:, -1]
        for name in dict.fromkeys([*_RATES, *_VERDICTS, *self._notes]):
            is_table = name in ("F_stderr", "F_nominal", "p_fail_each")
            if not is_table and (values := self._rows(name)) is not None and values.ndim == 1:
                yield name, "result", values
        if (each := self._rows("p_fail_each", len(outputs.constraints))) is not None:
            for name, values in zip(outputs.constraints, each.T, strict=True):
                yield f"p_fail_{name}", "result", values
        if (cv := self._rows("CV")) is not None and (cv > 0).any():
            yield "feasible", "result", cv.ravel() <= 0
