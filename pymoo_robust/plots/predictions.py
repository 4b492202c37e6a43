"""What the models of a surrogate run predicted, against what the calls then gave."""

from typing import Any, NamedTuple

import numpy as np
from matplotlib.axes import Axes

from pymoo_robust.algorithms.surrogate.calls import Calls
from pymoo_robust.plots.style import GREY, axes, colour, literal, marker, set_logarithmic

_MAX_OUTPUTS = 6
_DECADES = 100  # the ratio of the greatest value to the least, from which axes are logarithmic
_MARGIN = 0.25  # of the range of the actual values; wilder predictions are drawn on the edge


def plot_predictions(res: Any, output: str | None = None, *, ax: Axes | None = None) -> Axes:
    """Predicted against actual values of a `SurrogateNSGA2` run; a good model is on the diagonal.

    Each call was predicted before it was made. The earlier half of them is pale, since the
    models knew less then. A prediction that is off the scale is drawn on its edge.

    Args:
        res: The result, or its `calls`.
        output: One output to draw in its own units, such as "f1" or a response. By default the six
            that were predicted worst are drawn, each scaled from its least to its greatest value.

    Example:
        >>> from pymoo.optimize import minimize
        >>> from pymoo.problems import get_problem
        >>> from pymoo_robust import SurrogateNSGA2, Uniform
        >>> algorithm = SurrogateNSGA2(10, perturbation=Uniform(ratio=0.02), batch_size=15)
        >>> res = minimize(get_problem("bnh"), algorithm, ("n_eval", 30), seed=1)
        >>> plot_predictions(res, "f2").get_xlabel()
        'actual f2'
    """
    calls = getattr(res, "calls", res)
    if not isinstance(calls, Calls):
        raise TypeError(f"res must be a result of SurrogateNSGA2 or its calls, got {res!r:.80}")
    names = list(calls.outputs)
    if output is not None and output not in names:
        raise ValueError(f"output must be one of {names}, got {output!r}")
    checks = [each for each in prediction_checks(calls) if output in (None, each.name)]
    if not checks:
        what = "call" if output is None else f"value of {output!r}"
        raise ValueError(f"no {what} was predicted beforehand; that takes at least two batches")
    worst = np.argsort([-each.relative_error for each in checks], kind="stable")[:_MAX_OUTPUTS]
    drawn = axes(ax)
    for i, j in enumerate(sorted(worst)):
        label = f"{literal(checks[j].name)}: {checks[j].relative_error:.2%}"
        draw_check(drawn, checks[j], i, label, is_scaled=output is None)
    what = "value, as a share of its range" if output is None else literal(output)
    drawn.set(xlabel=f"actual {what}", ylabel=f"predicted {what}")
    drawn.legend(title="error in the later calls", loc="upper left")
    return drawn


class PredictionCheck(NamedTuple):
    """The calls, in order, that gave one output and for which it was predicted, each (n,)."""

    name: str
    actual: np.ndarray
    predicted: np.ndarray

    @property
    def is_late(self) -> np.ndarray:
        return np.arange(len(self.actual)) >= len(self.actual) // 2

    @property
    def span(self) -> float:
        return float(np.ptp(self.actual)) or 1.0

    @property
    def error(self) -> float:
        """The root mean square error of the later half."""
        return float(np.sqrt(np.mean((self.predicted - self.actual)[self.is_late] ** 2)))

    @property
    def relative_error(self) -> float:
        return self.error / self.span


def prediction_checks(calls: Calls) -> list[PredictionCheck]:
    """One for each output that has any; a missing cell costs only its own output."""
    checks = []
    for (name, actual), predicted in zip(calls.outputs.items(), calls.predicted.T, strict=True):
        if (rows := np.isfinite(actual) & np.isfinite(predicted)).any():
            checks.append(PredictionCheck(name, actual[rows], predicted[rows]))
    return checks


def draw_check(
    ax: Axes, check: PredictionCheck, series: int, label: str | None, *, is_scaled: bool = False
) -> None:
    """Draw one output and its diagonal. Unscaled values that span decades get logarithmic axes."""
    actual, low, high = check.actual, check.actual.min(), check.actual.max()
    if not is_scaled and 0 < _DECADES * low < high:
        set_logarithmic(ax, "x", low, high)
        set_logarithmic(ax, "y", low, high)
        room = (high / low) ** _MARGIN
        predicted = np.clip(check.predicted, low / room, high * room)
    else:
        ax.locator_params(nbins=5)
        room = _MARGIN * check.span
        predicted = np.clip(check.predicted, low - room, high + room)
    if is_scaled:
        actual, predicted = (actual - low) / check.span, (predicted - low) / check.span
    ends = [actual.min(), actual.max()]
    ax.plot(ends, ends, color=GREY, linewidth=1, zorder=0)
    look: Any = {"color": colour(series), "marker": marker(series), "s": 20, "linewidths": 0}
    ax.scatter(actual[~check.is_late], predicted[~check.is_late], alpha=0.25, **look)
    ax.scatter(actual[check.is_late], predicted[check.is_late], label=label, **look)
