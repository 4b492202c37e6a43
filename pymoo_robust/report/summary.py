"""The verdict that a report opens with. It says no more than the result does."""

from typing import NamedTuple

import numpy as np

from pymoo_robust.report.designs import result_columns
from pymoo_robust.report.margins import Margin, Margins
from pymoo_robust.report.run import NOMINAL, ReportedRun
from pymoo_robust.report.scatter import Scatter
from pymoo_robust.report.wording import count, listing, percent, rate

_MOST_NAMED = 4  # goals or limits in one sentence


class Summary(NamedTuple):
    """`tone` is "met", "undecided" or "missed", or "neutral" where nothing was judged."""

    tone: str
    headline: str
    sentences: list[str]


def summarise(
    run: ReportedRun, margins: Margins, scatter: list[Scatter], n_warnings: int
) -> Summary:
    target = [f"The target is that {run.target}."] if run.target else []
    if not run.is_feasible.any():
        tone, headline = "missed", "The search found no design that meets the requirements."
        sentences = [*target, *_nearest_miss(run, margins, scatter)]
    elif run.verdicts is not None:
        tone, headline, rest = _judged(run.verdicts)
        sentences = [*target, *rest, *_ranges(run)]
    else:
        n = int(run.is_feasible.sum())
        tone, headline = "neutral", f"The search found {count(n, 'design')}"
        headline += " to choose from." if n > 1 else "."
        sentences = [*_ranges(run), *target]
        if target:
            sentences.append("This result holds no verdict on whether a design meets it.")
            if (passes := run.cells("meets_target")) is not None and not passes.all():
                missed = listing([str(i) for i in np.flatnonzero(~passes[:, 0])])
                sentences.append(f"These designs were shown to miss it: {missed}.")
        elif run.reduction and (mvar := run.reduction.mvar):
            sentences.append(
                f"These values are bounds, which an estimated {percent(mvar.alpha)} of a design's "
                "units meet all at once. One design may be listed with several sets of bounds."
            )
        elif run.sides and run.reduction:
            sentences.append("No yield or failure rate was set as a target, so none is judged.")
    if n_warnings and tone != "missed":
        tone = "undecided"
    return Summary(tone, headline, [*sentences, *_source(run)])


def _judged(verdicts: np.ndarray) -> tuple[str, str, list[str]]:
    n = len(verdicts)
    met, undecided, missed = (int(np.sum(verdicts == v)) for v in ("met", "undecided", "missed"))
    if met == n:
        whole = "The design meets" if n == 1 else f"All {n:,} designs meet"
        return "met", f"{whole} the target.", []
    if missed == n:
        whole = "The design misses" if n == 1 else f"All {n:,} designs miss"
        return "missed", f"{whole} the target.", []
    rest = []
    if undecided:
        rest.append(f"For {count(undecided, 'design')} the evidence leaves it undecided.")
    if missed:
        rest.append(f"{count(missed, 'design')} {'misses' if missed == 1 else 'miss'} it.")
    if met:
        return "met", f"{met:,} of {n:,} designs meet{'s' * (met == 1)} the target.", rest
    return "undecided", "No design is shown to meet the target.", rest


def _ranges(run: ReportedRun) -> list[str]:
    """What the designs reach."""
    parts = []
    for column in result_columns(run)[: min(len(run.objectives()), _MOST_NAMED)]:
        cells = [cell for cell in column.cells if np.isfinite(cell.key)]
        if cells:
            low, high = (pick(cells, key=lambda cell: cell.key).text for pick in (min, max))
            extent = f"is {low}" if low == high else f"runs from {low} to {high}"
            parts.append(f"{column.heading} {extent}")
    whose = "Its" if len(run) == 1 else "Their"
    return [f"{whose} {listing(parts)}."] if parts else []


def _nearest_miss(run: ReportedRun, margins: Margins, scatter: list[Scatter]) -> list[str]:
    if len(run) == 0:
        return ["The result holds no design at all, so none came near."]
    violations = run.cells("CV")
    row = 0 if violations is None else int(violations[:, 0].argmin())
    own, sentences = margins.rows[row], []
    if broken := [each for each in own if each.room < 0]:
        broken.sort(key=lambda each: -np.nan_to_num(each.share))
        sentences += [_breach(each) for each in broken[:_MOST_NAMED]]
        if len(broken) > _MOST_NAMED:
            sentences.append(f"It breaks {count(len(broken) - _MOST_NAMED, 'further limit')}.")
    else:
        shares = [(each.share, each.side) for each in own if each.share > 0]
        if not shares and scatter:
            shares = [each[:2] for spread in scatter[row].spreads for each in spread.breaches]
        if shares:
            share, side = max(shares)
            sentences.append(
                f"The limit most in the way is {side.label}: {rate(share)} of its units break it."
            )
    if any(np.isnan(each.values[row]) for each in run.objectives()):
        if any(np.isnan(each.room) for each in own) or not sentences:
            sentences.append(
                "Some of its values are unknown: its simulations failed or were not run, or too "
                "few of its units pass."
            )
    elif not sentences and margins.equalities[row]:
        values = [f"{name} is {value}" for name, value in margins.equalities[row][:_MOST_NAMED]]
        sentences.append(f"It misses an equality, which must be 0: {listing(values)}.")
    elif not sentences:
        sentences.append("The result does not say which limit was in the way.")
    return [f"Design {row}, shown below, came nearest.", *sentences]


def _breach(margin: Margin) -> str:
    text = (
        f"The limit {margin.side.label} is in the way: {margin.side.quantity} reaches "
        f"{margin.value_text}, which is {margin.room_text} too "
        f"{'high' if margin.side.sign > 0 else 'low'}"
    )
    return text + (f", and {margin.share_text} of the units break it." if margin.share > 0 else ".")


def _source(run: ReportedRun) -> list[str]:
    """Where the figures come from."""
    sentences = []
    if run.is_modelled:
        calls = getattr(run.res, "calls", None)
        learnt = "" if calls is None else f" that were fitted to {count(len(calls), 'simulation')}"
        sentences.append(f"These figures come from models{learnt}.")
        if run.is_feasible.any():
            sentences.append("Check a design with the simulator or a test before it is built.")
    if any(each.is_yield and each.errors is None for each in run.objectives()):
        sentences.append(
            "The yield was counted on the few units that guided the search, and may be too high."
        )
    if len(run) and run.outputs.objectives and run.objective_basis(0) == NOMINAL:
        if run.world is None:
            sentences.append("No tolerances were applied, so real units may do worse.")
        else:
            sentences.append("The goals are given for each design as drawn, without its scatter.")
    return sentences
