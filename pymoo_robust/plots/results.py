"""Results with their perturbation clouds, against the fronts."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from pymoo.core.problem import Problem

from pymoo_robust.evaluation.calling import checked_problem
from pymoo_robust.evaluation.sampler import Sampler
from pymoo_robust.indicators.objective_sets import reference_front
from pymoo_robust.indicators.reference_fronts import under_perturbation
from pymoo_robust.indicators.sampling import judging_perturbation, own_sampler
from pymoo_robust.plots.builds import Builds, check_cost, exact_means, modelled_note, sampled_builds
from pymoo_robust.plots.figure_arguments import by_name, chosen_objectives, separate_runs
from pymoo_robust.plots.framing import Frame, frame_around
from pymoo_robust.plots.histogram import draw_histograms
from pymoo_robust.plots.objective_space import ObjectiveSpace
from pymoo_robust.plots.style import (
    FRONT_COLOURS,
    axes,
    colour,
    dashes,
    literal,
    marker,
    objective_labels,
)
from pymoo_robust.problems.benchmarks.benchmark import Benchmark
from pymoo_robust.space.arguments import flag
from pymoo_robust.space.designs import checked_designs
from pymoo_robust.space.outputs import Outputs
from pymoo_robust.space.space import Space
from pymoo_robust.uncertainty.perturbations import Perturbation


def plot_results(
    problem: Problem,
    results: Any,
    *,
    perturbation: Perturbation | None = None,
    pf: Any = None,
    robust_pf: Any = None,
    objectives: Sequence[int | str] | None = None,
    n_samples: int = 30,
    show_outliers: bool = False,
    ax: Axes | None = None,
) -> Axes:
    """Draw each design at its mean objectives, within a faint cloud of its perturbed values.

    One objective gives a histogram, two a plane, three a box, and more parallel axes. Builds that
    break a constraint are marked, and the legend gives their share.

    Args:
        problem: The nominal problem, or a wrapper of it.
        results: Designs, or a dict of them by name: X (n, n_var), a Population, a Result, or a
            list of Results, which are pooled.
        perturbation: What is uncertain; None takes the problem's own, or else the Results'.
        pf: The nominal front, (n_points, n_obj), in the signs of F. A benchmark supplies its own.
        robust_pf: The robust front, likewise.
        objectives: The names or indices of the objectives to show; by default all.
        n_samples: Points in each design's cloud, and so calls for each design. Without an exact
            MEOF, they also give the mean. All designs together may take five million.
        show_outliers: Whether the axes stretch to a few points that lie far from the rest. By
            default those are left out, and the legend counts them.
        ax: Where to draw; None makes a new figure.

    Example:
        >>> from pymoo_robust import get_problem
        >>> problem = get_problem("rtp1")
        >>> ax = plot_results(problem, {"narrow valley": problem.pareto_set(20)})
        >>> ax.get_legend_handles_labels()[1]
        ['nominal front', 'robust front', 'narrow valley']
    """
    first_variable = next(iter(Space.of(checked_problem(problem)).definitions), None)
    named = by_name("results", results, "designs", first_variable)
    pooled = [run for given in named.values() for run in separate_runs(given)]
    sampler = own_sampler(problem, judging_perturbation(problem, perturbation, *pooled), "warn")
    designs = {}
    for name, given in named.items():
        runs = [checked_designs(run, sampler.space) for run in separate_runs(given)]
        designs[name] = np.concatenate([X for X in runs if len(X)] or runs)
    outputs = Outputs.of(sampler.problem)
    if not outputs.objectives:
        raise ValueError(f"{problem.name()} has no objective to draw; plot_front shows the yield")
    columns = chosen_objectives(objectives, outputs.objectives)
    notes = [modelled_note(sampler) * (not outputs.is_known[i]) for i in columns]
    gap = "\n" if len(columns) > 2 else " "
    labels = [
        objective_labels(outputs)[i] + note.replace(" ", gap)
        for i, note in zip(columns, notes, strict=True)
    ]
    show_outliers = flag("show_outliers", show_outliers)
    check_cost(sum(map(len, designs.values())), sampler.checked_n_samples(n_samples))
    known = _fronts(sampler, pf, robust_pf)
    fronts = {label: (F * outputs.signs)[:, columns] for label, F in known.items()}
    ax = None if ax is None else axes(ax, solid=len(columns) == 3)  # refused before any call

    series = []
    for name, X in designs.items():
        builds = sampled_builds(sampler, X, n_samples, common=False)
        if len(X) and (exact := exact_means(sampler, X)) is not None:
            builds = replace(builds, means=exact)
        series.append(
            (
                _label(name, builds, bool(modelled_note(sampler))),
                builds.of_objectives(columns, outputs.signs),
            )
        )
    everyone, curves = [builds for _, builds in series], list(fronts.values())
    frame = Frame.open(len(columns)) if show_outliers else _frame(everyone, curves)
    note = _left_out(everyone, frame)
    if len(columns) == 1:
        ax = axes(ax)
        draw_histograms(ax, series, fronts, frame, note, outputs.signs[columns[0]])
        ax.set_xlabel(labels[0])
        return ax

    values = [_finite(F) for builds in everyone for F in (builds.F, builds.means)]
    space = ObjectiveSpace(np.vstack([*curves, *values]), labels, ax, frame)
    for label, front in fronts.items():
        space.front(front, label, FRONT_COLOURS[label])
    _draw_clouds(space, series)
    space.legend(note)
    return space.ax


def _draw_clouds(space: ObjectiveSpace, series: list[tuple[str, Builds]]) -> None:
    def faint(F: np.ndarray) -> dict[str, Any]:
        alpha = min(max(8 / (len(F) or 1), 0.03), 0.22) if space.is_parallel else 0.22
        return {"alpha": alpha, "zorder": 1, "width": 0.6, "rasterized": True}

    for i, (label, builds) in enumerate(series):
        cloud = _finite(builds.F[~builds.infeasible])
        space.points(cloud, size=5, color=colour(i), **faint(cloud))
        style: Any = {"color": colour(i), "marker": marker(i), "linestyle": dashes(i), "zorder": 2}
        space.points(_finite(builds.means), size=16, width=1, label=label, **style)
    if len(broken := np.vstack([builds.F[builds.infeasible] for _, builds in series])):
        style = faint(broken) | ({} if space.is_parallel else {"alpha": 0.5})
        space.points(broken, size=9, color="black", marker="x", label="infeasible builds", **style)


def _label(name: Any, builds: Builds, is_modelled: bool) -> str:
    remarks = [] if len(builds.means) else ["no designs"]
    if n_failed := len(builds.means) - len(_finite(builds.means)):
        remarks.append(f"{n_failed} failed")
    if builds.infeasible.any():
        share = 100 * builds.shares[builds.infeasible].sum()
        remarks.append(f"{share:.{2 if share < 99 else 3}g}% of builds infeasible")
    remarks += ["modelled"] if is_modelled else []
    return literal(name) + (f" ({', '.join(remarks)})" if remarks else "")


def _frame(everyone: list[Builds], fronts: list[np.ndarray]) -> Frame:
    means = [_finite(builds.means) for builds in everyone]
    # The cloud of an outlying design has no say, or it would bring that design back in.
    of_means = frame_around(means, fronts)
    clouds = [_finite(builds.F[~of_means.leaves_out(builds.means)]) for builds in everyone]
    return frame_around([*clouds, *means], fronts, [_finite(each.F) for each in everyone])


def _left_out(everyone: list[Builds], frame: Frame) -> str | None:
    counts = {
        "design": sum(frame.leaves_out(each.means).sum() for each in everyone),
        "build": sum(frame.leaves_out(each.F).sum() for each in everyone),
    }
    parts = [f"{n:,} {what}{'s' if n > 1 else ''}" for what, n in counts.items() if n]
    return f"beyond the frame: {', '.join(parts)}" if parts else None


def _fronts(sampler: Sampler, pf: Any, robust_pf: Any) -> dict[str, np.ndarray]:
    problem = sampler.problem
    # Other problems are not asked, as pymoo downloads some of its fronts.
    if isinstance(problem, Benchmark):
        pf = problem.pareto_front() if pf is None else pf
        exact: Any = under_perturbation(problem, sampler.perturbation)
        if robust_pf is None and exact.has_robust_front:
            robust_pf = exact.robust_pareto_front()
    given = [("nominal front", "pf", pf), ("robust front", "robust_pf", robust_pf)]
    return {
        label: reference_front(front, problem.n_obj, argument)
        for label, argument, front in given
        if front is not None
    }


def _finite(F: np.ndarray) -> np.ndarray:
    """The finite rows of F (..., n_columns), as (n, n_columns)."""
    return F[np.isfinite(F).all(axis=-1)]
