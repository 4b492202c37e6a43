"""The report's charts: matplotlib's SVG, in images that share nothing with the page."""

import base64
import io
import re
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any, NamedTuple

import matplotlib.style
import numpy as np
from matplotlib.figure import Figure

from pymoo_robust.algorithms.surrogate.calls import Calls
from pymoo_robust.plots.front import draw_front
from pymoo_robust.plots.predictions import PredictionCheck, draw_check, prediction_checks
from pymoo_robust.report.run import ReportedRun
from pymoo_robust.report.wording import count, number, percent

_STYLE = {
    "svg.fonttype": "none",  # the browser sets the text, and has the letters of every language
    "svg.hashsalt": "report",
    "font.size": 11,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.edgecolor": "#66707a",
    "axes.formatter.useoffset": False,
}
_POINTS_PER_INCH = 72
_MOST_CHECKS, _MOST_DOTS = 12, 400


class Front(NamedTuple):
    """The image, its size in points, and for each design its places in it, as SVG's `points`."""

    source: str
    width: float
    height: float
    places: list[str]
    has_errors: bool
    is_parallel: bool


class Predictions(NamedTuple):
    """A name, an image and a caption for each of the worst outputs, and how many others exist."""

    charts: list[tuple[str, str, str]]
    n_left_out: int


def front_figure(run: ReportedRun) -> Front | None:
    """None if no design has values."""
    objectives = run.objectives()
    if not objectives or np.isnan([each.values for each in objectives]).any(axis=0).all():
        return None
    size = 5.2, 1.7 if len(objectives) == len(run) == 1 else 3.6
    with _own_style():
        figure = Figure(size, dpi=_POINTS_PER_INCH, layout="constrained")
        ax = figure.add_subplot()
        points = draw_front(ax, run, range(len(objectives)), subscripts=False)
        source = _as_image(figure)
    width, height = _POINTS_PER_INCH * np.array(size)
    places = [
        " ".join(f"{x:.1f},{height - y:.1f}" for x, y in ax.transData.transform(own))
        if np.isfinite(own).all()
        else ""
        for own in points
    ]
    has_errors = any(each.errors is not None and (each.errors > 0).any() for each in objectives)
    return Front(source, round(width, 1), round(height, 1), places, has_errors, len(objectives) > 2)


def prediction_figures(run: ReportedRun) -> Predictions | None:
    """None if the run has no models."""
    if not isinstance(calls := getattr(run.res, "calls", None), Calls):
        return None
    checks = prediction_checks(calls)
    worst = np.argsort([-each.relative_error for each in checks], kind="stable")[:_MOST_CHECKS]
    return Predictions([_chart(checks[i]) for i in sorted(worst)], len(checks) - len(worst))


def _chart(check: PredictionCheck) -> tuple[str, str, str]:
    step = -(-len(check.actual) // _MOST_DOTS)
    with _own_style():
        figure = Figure((4.2, 3.1), dpi=_POINTS_PER_INCH, layout="constrained")
        ax = figure.add_subplot(xlabel="simulated", ylabel="predicted beforehand")
        some = check._replace(actual=check.actual[::step], predicted=check.predicted[::step])
        draw_check(ax, some, 1, None)
        source = _as_image(figure)
    caption = (
        f"Typical error {number(check.error, 2)}, or {percent(check.relative_error)} of the range, "
        f"in the last {count(int(check.is_late.sum()), 'simulation')}."
    )
    return check.name, source, caption + (f" One in {step} is drawn." if step > 1 else "")


@contextmanager
def _own_style() -> Iterator[None]:
    """The user's own settings of matplotlib, such as a dark theme or TeX, stay out."""
    style: Any = ["default", _STYLE]
    with matplotlib.style.context(style), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing|.*constrained_layout not applied")
        yield


def _as_image(figure: Figure) -> str:
    text = io.StringIO()
    figure.savefig(
        text, format="svg", metadata=dict.fromkeys(["Creator", "Date", "Format", "Type"])
    )
    svg = text.getvalue()
    svg = re.sub(r"[\x00-\x08\x0b\x0c\x0e-\x1f]", "", svg[svg.index("<svg") :])  # not valid in XML
    return "data:image/svg+xml;base64," + base64.b64encode(svg.encode("utf-8", "replace")).decode()
