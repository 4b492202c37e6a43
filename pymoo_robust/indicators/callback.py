"""Recording indicators during a run."""

from collections.abc import Callable, Mapping
from typing import TYPE_CHECKING, Any

from pymoo.core.algorithm import Algorithm
from pymoo.core.callback import Callback

from pymoo_robust.indicators.robust import score_result
from pymoo_robust.problems.wrapper import calls_made
from pymoo_robust.space.arguments import whole_number

if TYPE_CHECKING:
    import pandas as pd

_AXES = ("n_gen", "n_calls")


class IndicatorCallback(Callback):
    """Scores the feasible optimum during a run, without changing the run.

    Robust indicators get the designs, and all others, such as pymoo's, the algorithm's own F.
    A new run starts a new record.

    Args:
        indicators: Maps names to indicators.
        every: Record every so many generations, and always the first and the last.

    Attributes:
        data: Maps "n_gen", "n_calls" and each name to a list of length n_records.

    Example:
        >>> from pymoo.optimize import minimize
        >>> from pymoo_robust import IGDMEOF, NSGA2DTI, get_problem
        >>> problem = get_problem("tp8")
        >>> record = IndicatorCallback({"igd_meof": IGDMEOF(problem)}, every=4)
        >>> res = minimize(problem, NSGA2DTI(20), ("n_gen", 10), seed=1, callback=record)
        >>> record.data["n_gen"], record.data["n_calls"]
        ([1, 4, 8, 10], [600, 2400, 4800, 6000])
    """

    def __init__(self, indicators: Mapping[str, Callable[[Any], float]], every: int = 1) -> None:
        super().__init__()
        if not isinstance(indicators, Mapping):
            raise TypeError(f"indicators must map names to indicators, got {indicators!r}")
        for name, indicator in indicators.items():
            if name in _AXES:
                raise ValueError(f"the name {name!r} is taken by the record; choose another")
            if isinstance(indicator, type) or not callable(indicator):
                raise TypeError(
                    f"indicators[{name!r}] must be a ready indicator, such as IGDMEOF(problem); "
                    f"got {indicator!r}"
                )
        self.indicators = dict(indicators)
        self.every = whole_number("every", every)
        self._restart()

    def _restart(self) -> None:
        self.data: dict[str, list] = {name: [] for name in (*_AXES, *self.indicators)}

    # Not `notify`, which a CallbackCollection never calls.
    def update(self, algorithm: Algorithm) -> None:
        if algorithm.n_gen == 1:
            self._restart()
        is_end = algorithm.n_gen == 1 or algorithm.termination.has_terminated()
        if algorithm.n_gen % self.every and not is_end:
            return
        X, F = algorithm.opt[algorithm.opt.get("feas")].get("X", "F")
        row = {name: score_result(each, X, F, algorithm) for name, each in self.indicators.items()}
        for name, value in {
            "n_gen": algorithm.n_gen,
            "n_calls": calls_made(algorithm),
            **row,
        }.items():
            self.data[name].append(value)

    def to_frame(self) -> "pd.DataFrame":
        """The record as a DataFrame with one row for each recorded generation."""
        import pandas as pd

        return pd.DataFrame(self.data)
