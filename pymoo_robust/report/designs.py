"""The columns of the table of designs, which each design's own section repeats."""

from typing import Any, NamedTuple

import numpy as np

from pymoo_robust.plots.stated import Objective
from pymoo_robust.report.run import ReportedRun
from pymoo_robust.report.statement import tolerance_texts
from pymoo_robust.report.wording import digits_for, exact, number, percent, rate

_VARIABLE_DIGITS = 6
_DIGITS_FOR_ERRORS = 2  # beyond those that tell designs apart, however small the error is
_VERDICT_ORDER = {"met": 0, "undecided": 1, "missed": 2}


class Cell(NamedTuple):
    """A value as it is shown, what it is sorted by, and its error or tolerance."""

    text: str
    key: Any
    aside: str = ""
    tone: str = ""


class Column(NamedTuple):
    heading: str
    cells: list[Cell]
    is_numeric: bool = True

    def width(self, *, with_asides: bool) -> int:
        """Roughly, in letters."""
        sizes = (len(cell.text) + with_asides * len(cell.aside) for cell in self.cells)
        return max([len(self.heading), *sizes]) + 2


def result_columns(run: ReportedRun) -> list[Column]:
    """The objectives, and then the rates and verdicts that the result has."""
    objectives = run.objectives()
    columns = list(map(_objective_column, objectives))
    has_yield = any(each.is_yield for each in objectives)
    p_fail, low, high = map(run.numbers, ("p_fail", "p_fail_low", "p_fail_high"))
    if p_fail is not None and low is not None and high is not None and not has_yield:
        rows = np.hstack([p_fail, low, high]).tolist()
        cells = [
            Cell(rate(p), p, f"({rate(a) + ' to' if a else 'up to'} {rate(b)})") for p, a, b in rows
        ]
        columns.append(Column("failure rate", cells))
    elif run.sides and not has_yield and (shares := run.numbers("p_feasible")) is not None:
        columns.append(Column("units that pass", [Cell(percent(p), p) for p in shares[:, 0]]))
    if run.verdicts is not None:
        cells = [Cell(each, _VERDICT_ORDER[each], tone=each) for each in run.verdicts]
        columns.append(Column("target", cells))
    if not run.is_feasible.all():
        cells = [
            Cell("yes", 0) if each else Cell("no", 1, tone="missed") for each in run.is_feasible
        ]
        columns.append(Column("acceptable", cells))
    return columns


def _objective_column(objective: Objective) -> Column:
    values = objective.values
    errors = np.zeros(len(values)) if objective.errors is None else objective.errors
    known = values[np.isfinite(values)]
    step = np.ptp(known) / 10 if len(known) else 0
    cells = []
    for value, error in zip(values.tolist(), errors.tolist(), strict=True):
        if objective.is_yield:
            # No more digits than the error supports, unless that would make it 100%.
            is_plain = 0.001 <= value < 0.9995 and error >= 0.001
            text = f"{value:.1%}" if is_plain else percent(value)
            aside = f"± {error:.1%}" if error >= 0.001 else f"± {rate(error)}"
        else:
            digits = digits_for(value, step)
            if error > 0:
                digits = min(digits_for(value, error, 2), digits + _DIGITS_FOR_ERRORS)
            text, aside = number(value, digits), f"± {number(error, 2)}"
        cells.append(Cell(text, value, aside if error > 0 else ""))
    return Column(objective.name, cells)


def variable_columns(run: ReportedRun) -> list[Column]:
    """Each variable's values. Their `aside` is the design's tolerance."""
    space, columns, tolerances = run.space, [], tolerance_texts(run, run.X)
    for i, (name, array) in enumerate(space.to_columns(run.X).items()):
        values, span = array.tolist(), float(space.xu[i] - space.xl[i])
        if space.is_continuous[i]:
            texts = [number(x, digits_for(x, span / 1e3, _VARIABLE_DIGITS)) for x in values]
        else:
            texts = list(map(exact, values))
        is_numeric = all(isinstance(x, int | float) for x in values)
        keys = list(map(float, values)) if is_numeric else texts
        columns.append(Column(str(name), list(map(Cell, texts, keys, tolerances[i])), is_numeric))
    return columns
