"""The problem as it was posed and the record of its run, as rows of text."""

from collections import Counter
from typing import Any

import numpy as np

from pymoo_robust.evaluation.calling import innermost
from pymoo_robust.report.run import ReportedRun
from pymoo_robust.report.wording import count, exact, listing, number, percent, rate
from pymoo_robust.uncertainty.marginals import Marginals
from pymoo_robust.uncertainty.perturbations import Normal, Uniform

_MOST_LISTED = 8
_NOT_KEPT = "not recorded"
_LONGEST_REASON = 300


def goals(run: ReportedRun) -> list[tuple[str, str, str]]:
    """Each goal and limit: what is asked, of which kind it is, and what it is judged on."""
    outputs, rows = run.outputs, []
    for j, (name, sign) in enumerate(zip(outputs.objectives, outputs.signs, strict=True)):
        rows.append(
            ("Goal", f"{'lowest' if sign > 0 else 'highest'} {name}", run.objective_basis(j))
        )
    has_yield = any(each.is_yield for each in run.objectives())
    if has_yield:
        rows.append(("Goal", "highest yield", "the share of units that meet every limit"))
    for j, (side, allowed) in enumerate(zip(run.sides, run.allowed_rates(), strict=True)):
        basis = run.limit_basis(j)
        if run.judges_whole_units or has_yield or (run.target and "any limit" in run.target):
            basis = "each unit, together with the other limits"
        elif allowed > 0:
            basis = f"at most {rate(allowed)} of the units may break it"
        rows.append(("Limit", side.label, basis))
    return rows + [("Limit", f"{name} = 0", "the design as drawn") for name in outputs.equalities]


def variables(run: ReportedRun) -> list[tuple[str, str, str]]:
    """Each variable's name, the values that a design may take, and its tolerance."""
    space, tolerances = run.space, tolerance_texts(run)
    return [(str(name), _range(run, i), tolerances[i][0]) for i, name in enumerate(space.names)]


def _range(run: ReportedRun, i: int) -> str:
    space = run.space
    low, high = float(space.low[i]), float(space.high[i])
    extent = f"from {exact(low)} to {exact(high)}" if np.isfinite(high - low) else "of any size"
    if np.isfinite(low) != np.isfinite(high):
        extent = f"from {exact(low)} upwards" if np.isfinite(low) else f"up to {exact(high)}"
    if i in space.options:
        return ", ".join(map(exact, space.options[i]))
    if i in space.catalogues:
        listed = space.catalogues[i].tolist()
        is_short = len(listed) <= _MOST_LISTED
        return (
            "; ".join(map(exact, listed)) if is_short else f"{len(listed):,} listed values {extent}"
        )
    if space.real[i]:
        return f"any value {extent}"
    is_flag = space.to_columns(np.zeros((1, space.n_var)))[space.names[i]].dtype == bool
    return "yes or no" if is_flag else f"whole numbers {extent}"


def tolerance_texts(run: ReportedRun, X: np.ndarray | None = None) -> list[list[str]]:
    """For each variable, its tolerance in words: one text, or one for each design of X."""
    space, n = run.space, 1 if X is None else len(X)
    if run.world is None:
        return [["none" * (X is None)] * n] * space.n_var
    tolerances = run.world.tolerances
    named = {i: name for name, own in tolerances.named_sizes(space).items() for i in own}
    is_share, texts = tolerances.multiplicative, []
    for i, size in enumerate(tolerances.per_variable(space)):
        if not size:
            texts.append(["none" * (X is None)] * n)
        elif tolerances.n_rows:
            texts.append([f"as in {tolerances.n_rows:,} measured units" * (X is None)] * n)
        elif not isinstance(tolerances, Uniform | Normal):
            text = f"{'relative ' * is_share}error with {_distribution(size)}"
            texts.append([text * (X is None)] * n)
        elif tolerances.size_function:
            texts.append(["depends on the design" * (X is None)] * n)
        elif X is not None:
            sizes = size * (space.quantity(named[i], X) if i in named else np.ones(n))
            lead = "±" if isinstance(tolerances, Uniform) else "standard deviation"
            texts.append([f"{lead} {_size(each, is_share)}" for each in sizes.tolist()])
        else:
            text = _size(size, is_share)
            if i in named:
                text = named[i] + (
                    " × its value" if is_share else f" × {number(size)}" * int(size != 1)
                )
            is_even = isinstance(tolerances, Uniform)
            texts.append(
                [
                    f"evenly within ±\N{NO-BREAK SPACE}{text}"
                    if is_even
                    else f"normal, standard deviation {text}"
                ]
            )
    return texts


def _size(size: float, is_share: bool) -> str:
    return f"{number(100 * size)}%" if is_share else number(size)


def _distribution(distribution: Any) -> str:
    ends = Marginals([distribution]).at(np.array([[0.025], [0.5], [0.975]]))
    low, median, high = map(number, ends.ravel().tolist())
    return f"median {median}, and 95% between {low} and {high}"


def parameters(run: ReportedRun) -> list[tuple[str, str]]:
    """Each operating condition, and how it varies."""
    nominal = getattr(innermost(run.problem), "parameters", None)
    is_listed = isinstance(nominal, dict) and hasattr(run.problem, "data_sheet")
    rows = {name: f"fixed at {exact(v)}" for name, v in nominal.items()} if is_listed else {}  # type: ignore[union-attr]
    if (world := run.world) is not None:
        for name, distribution in world.distributions.items():
            rows[name] = f"random, with {_distribution(distribution)}"
        for name, column in world.scenario_columns.items():
            values = list(dict.fromkeys(column.tolist()))
            extent = "; ".join(map(exact, values[:_MOST_LISTED]))
            if len(values) > _MOST_LISTED:
                is_numeric = column.dtype.kind in "fiu"
                extent = (
                    f"{number(column.min())} to {number(column.max())}"
                    if is_numeric
                    else f"{extent}; …"
                )
            rows[name] = f"each unit meets one of {count(len(column), 'case')} at random: {extent}"
        rows |= dict.fromkeys(world.corner_columns, "set by the corners")
    return list(rows.items())


def corners(run: ReportedRun) -> list[list[str]]:
    """A row of headings, and a row for each corner; nothing if there are none."""
    if run.world is None or not (columns := run.world.corner_columns):
        return []
    cells = zip(*(map(exact, each.tolist()) for each in columns.values()), strict=True)
    labels = run.world.corner_labels
    if labels[0].startswith(f"{next(iter(columns))}="):  # it only repeats the values
        labels = tuple(str(i + 1) for i in range(len(labels)))
    return [["Corner", *columns], *([k, *row] for k, row in zip(labels, cells, strict=True))]


def remarks(run: ReportedRun) -> list[str]:
    """What else shapes the scatter."""
    if (world := run.world) is None:
        return []
    found = []
    if world.tolerances.boundary == "clip" and any(world.tolerances.per_variable(run.space)):
        found.append("Scatter that would leave a variable's range is cut off at the end of it.")
    if world.correlation:
        names = dict(enumerate(run.space.names))
        pairs = [
            f"{names.get(a, a)} with {names.get(b, b)} ({number(value, 3)})"
            for (a, b), value in world.correlation.items()
        ]
        found.append(f"These inputs are correlated: {listing(pairs)}.")
    return found


def record(run: ReportedRun) -> list[tuple[str, str]]:
    """The facts that let someone repeat the run."""
    res, n_calls, n_failed = run.res, run.n_calls, run.n_failed
    failed = _NOT_KEPT if n_failed is None else f"{n_failed:,}"
    failed += f" ({percent(n_failed / n_calls)})" if n_failed and n_calls else ""
    seed = getattr(res, "seed", None)
    seed = getattr(res.algorithm, "seed", None) if seed is None else seed
    rows = [
        ("Problem", (run.wrapper or run.problem).name()),
        ("Search method", _NOT_KEPT if res.algorithm is None else type(res.algorithm).__name__),
        ("Simulations made", _NOT_KEPT if n_calls is None else f"{n_calls:,}"),
        ("Simulations that failed", failed),
    ]
    if (calls := getattr(res, "calls", None)) is not None:
        if n_earlier := int(np.sum(calls.batch == 0)):
            rows.append(("Earlier simulations used", f"{n_earlier:,}"))
        for reason, n in Counter(filter(None, calls.reasons)).most_common(3):
            text = reason[:_LONGEST_REASON] + "…" * (len(reason) > _LONGEST_REASON)
            rows.append((f"Why {n:,} failed", text))
    return [
        *rows,
        ("Random seed", _NOT_KEPT if seed is None else str(seed)),
        ("Version that made the run", getattr(res, "version", None) or _NOT_KEPT),
    ]
