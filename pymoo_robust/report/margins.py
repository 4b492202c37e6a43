"""How far each design is from each limit, in the units of what is limited."""

from typing import NamedTuple

import numpy as np

from pymoo_robust.report.run import ReportedRun, Side
from pymoo_robust.report.wording import describe_measure, digits_for, number, rate
from pymoo_robust.uncertainty.measures import WorstCase


class Margin(NamedTuple):
    """One design at one side of a limit.

    Attributes:
        room: Below 0 where the limit is broken; NaN if unknown.
        share: Of the units that break it, or NaN.
    """

    side: Side
    room: float
    share: float

    @property
    def value_text(self) -> str:
        value = self.side.bound - self.side.sign * self.room
        return number(value, min(digits_for(value, self.room), 8))

    @property
    def room_text(self) -> str:
        return number(abs(self.room), 3)

    @property
    def share_text(self) -> str:
        return rate(self.share)


class Margins(NamedTuple):
    """Those of all designs.

    Attributes:
        rows: For each design its margins; none if the result has not kept them.
        bases: Which value over the units each margin is measured from.
        equalities: For each design, the name and the value of each equality.
    """

    rows: list[list[Margin]]
    bases: list[str]
    has_shares: bool
    equalities: list[list[tuple[str, str]]]


def margins_of(run: ReportedRun) -> Margins:
    """From the G of the result; it asks neither the problem nor the models."""
    sides, G = list(run.sides), run.numbers("G")
    bases = [run.limit_basis(j) for j in range(len(sides))]
    shares = run.numbers("p_fail_each")
    has_yield = any(each.is_yield for each in run.objectives())
    is_one_column = run.judges_whole_units or has_yield or "MVaR" in run.kind
    if is_one_column and not run.has_own_models:  # G is then about the share of units that pass
        G, shares = run.numbers("G_worst"), run.numbers("p_broken")
        bases = [describe_measure(WorstCase())] * len(sides)
    elif G is not None and G.shape[1] == len(sides) + 1 and run.eta is not None:
        sides.append(Side("relative change of the goals", 1.0, run.eta))
        bases.append("the change that the scatter causes")
    if G is None or G.shape[1] < len(sides):
        G, sides, bases = np.empty((len(run), 0)), [], []
    known = np.full((len(run), len(sides)), np.nan)
    if shares is not None and shares.shape[1] == len(sides):
        known = shares
    rows = [
        list(map(Margin, sides, (-g).tolist(), p.tolist())) for g, p in zip(G, known, strict=True)
    ]
    H = run.numbers("H")
    equalities = [
        list(zip(run.outputs.equalities, map(number, h), strict=False))
        for h in ([[]] * len(run) if H is None else H.tolist())
    ]
    return Margins(rows, bases, bool(np.isfinite(known).any()), equalities)
