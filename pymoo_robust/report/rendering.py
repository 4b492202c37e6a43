"""Gathers the parts of a report, and fills the template, which escapes every text."""

import datetime
import warnings
from importlib.resources import files
from typing import Any

import jinja2
import numpy as np
from pymoo.core.problem import Problem

from pymoo_robust.notices import collecting
from pymoo_robust.plots.figure_arguments import position
from pymoo_robust.report import statement
from pymoo_robust.report.designs import result_columns, variable_columns
from pymoo_robust.report.figures import front_figure, prediction_figures
from pymoo_robust.report.margins import margins_of
from pymoo_robust.report.plain_warnings import explain_warnings
from pymoo_robust.report.run import ReportedRun
from pymoo_robust.report.scatter import model_scatter
from pymoo_robust.report.summary import summarise
from pymoo_robust.version import __version__

_MOST_VARIABLE_COLUMNS = 24  # a design's own section lists them all
_PRINTED_LETTERS = 100  # that fit across a sheet, beside the design's number


def render_page(res: Any, problem: Problem | None, title: str, design: int | None) -> str:
    """The whole HTML text."""
    run = ReportedRun(res, problem)
    if design is not None and len(run) == 0:
        raise ValueError(f"the result holds no design, so design={design!r} cannot be chosen")
    chosen = _first_choice(run) if design is None else position("design", design, len(run))
    texts = list(run.warnings or ())
    # What the models warn of belongs on the page. The rest was said when the run was made.
    with warnings.catch_warnings(), collecting(texts):
        warnings.simplefilter("ignore", UserWarning)
        scatter = model_scatter(run)
    margins, results, variables = margins_of(run), result_columns(run), variable_columns(run)
    listed = variables[:_MOST_VARIABLE_COLUMNS]
    width = sum(each.width(with_asides=True) for each in results)
    width += sum(each.width(with_asides=False) for each in listed)
    return _template().render(
        title=title,
        today=datetime.date.today().isoformat(),
        version=__version__,
        run=run,
        summary=summarise(run, margins, scatter, len(texts)),
        warnings=explain_warnings(texts),
        chosen=chosen,
        front=front_figure(run),
        results=results,
        variables=variables,
        listed=listed,
        prints_variables=width <= _PRINTED_LETTERS,
        margins=margins,
        scatter=scatter,
        predictions=prediction_figures(run),
        goals=statement.goals(run),
        ranges=statement.variables(run),
        conditions=statement.parameters(run),
        corners=statement.corners(run),
        remarks=statement.remarks(run),
        record=statement.record(run),
    )


def _first_choice(run: ReportedRun) -> int:
    """The middle one of the soundest designs. It is no recommendation."""
    doubts = 3 * ~run.is_feasible
    if run.verdicts is not None:
        doubts = doubts + (run.verdicts != "met") + (run.verdicts == "missed")
    rows = np.flatnonzero(doubts == doubts.min(initial=9))
    return int(rows[len(rows) // 2]) if len(rows) else 0


def _template() -> jinja2.Template:
    folder = files("pymoo_robust.report") / "page"
    environment = jinja2.Environment(
        loader=jinja2.FunctionLoader(lambda name: (folder / name).read_text("utf-8")),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    return environment.get_template("report.html")
