"""An objective and its mean along one variable."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from pymoo.core.problem import Problem

from pymoo_robust.evaluation.feasibility import is_feasible
from pymoo_robust.indicators.sampling import judging_perturbation, own_sampler
from pymoo_robust.plots.builds import check_cost, exact_means, modelled_note, sampled_builds
from pymoo_robust.plots.figure_arguments import position
from pymoo_robust.plots.style import (
    GREY,
    axes,
    colour,
    objective_labels,
    set_logarithmic,
    variable_label,
)
from pymoo_robust.space.arguments import whole_number
from pymoo_robust.space.designs import checked_designs
from pymoo_robust.space.outputs import Outputs
from pymoo_robust.space.space import Space
from pymoo_robust.uncertainty.perturbations import Perturbation

_MOST_POINTS = 100_000
_MOST_DOTS = 40  # more would hide the lines
_POLE = 100  # times the median; a higher peak would flatten the rest


def plot_landscape(
    problem: Problem,
    variable: int | str,
    *,
    objective: int | str = -1,
    at: Any = None,
    perturbation: Perturbation | None = None,
    n_points: int = 401,
    n_samples: int = 100,
    ax: Axes | None = None,
) -> Axes:
    """Draw one objective and its mean effective objective (MEOF) along one variable.

    Where the nominal design breaks a constraint, the background is grey.

    Args:
        problem: The nominal problem, or a wrapper of it.
        variable: The name of a real variable, or its index from 0. `Log` and wide catalogues get a
            logarithmic axis, and a catalogue is drawn at its listed values.
        objective: The name or index of the objective; by default the last.
        at: The design through which the slice runs, (n_var,) or a dict. By default the middle of
            a benchmark's robust Pareto set, or else of the bounds.
        perturbation: What is uncertain; None takes the problem's own, or else that of `at`,
            if it is a Result.
        n_points: Points along the variable, up to 100,000.
        n_samples: Samples for each point where there is no exact MEOF. The figure then costs
            `n_points` × (`n_samples` + 1) calls, of which five million are allowed.
        ax: Where to draw; None makes a new figure.

    Example:
        >>> from pymoo_robust import get_problem
        >>> plot_landscape(get_problem("rtp1"), variable=1).get_xlabel()
        '$x_{2}$'
    """
    sampler = own_sampler(problem, judging_perturbation(problem, perturbation, at), "warn")
    space = sampler.space
    outputs = Outputs.of(sampler.problem)
    if not outputs.objectives:
        raise ValueError(f"{problem.name()} has no objective to draw")
    column = position("variable", variable, space.names)
    objective = position("objective", objective, outputs.objectives)
    if not space.real[column] or np.isinf(space.xu[column] - space.xl[column]):
        raise ValueError(f"variable {variable!r} must be real and have finite bounds")
    design = checked_designs(_middle(sampler.problem, space) if at is None else at, space)
    if len(design) != 1:
        raise ValueError(f"at must be one design, got {len(design)}")

    if whole_number("n_points", n_points, 2) > _MOST_POINTS:
        raise ValueError(f"n_points must be at most {_MOST_POINTS:,}, got {n_points:,}")
    ax = None if ax is None else axes(ax)  # refused before any call

    x = _values_along(space, column, n_points)
    along = np.where(np.arange(space.n_var) == column, x[:, None], space.to_numbers(design))
    X, sign = space.from_numbers(along), outputs.signs[objective]
    means, kind = exact_means(sampler, X), "exact"
    if means is None:
        check_cost(len(x), sampler.checked_n_samples(n_samples))
        builds = sampled_builds(sampler, X, n_samples, common=True)
        means, kind = builds.means, f"{builds.F.shape[1]} samples"
    nominal = sampler.nominal(X)

    ax = axes(ax)
    values = sign * np.array([nominal[:, objective], means[:, objective]])
    has_dots = column in space.catalogues and len(x) <= _MOST_DOTS
    dots: Any = {"marker": "o", "markersize": 3} if has_dots else {}
    name = "nominal, at the worst corner" if sampler.inputs.corners else "nominal"
    ax.plot(x, values[0], color="black", linewidth=1.2, label=name, **dots)
    ax.plot(x, values[1], "--", color=colour(0), linewidth=2, label=f"MEOF ({kind})", **dots)
    infeasible = ~is_feasible(sampler, nominal[:, None], nominal)[:, 0]
    infeasible &= ~np.isnan(nominal).all(axis=1)  # a failed call shows nothing
    if infeasible.any():
        shade: Any = {"color": GREY, "alpha": 0.2, "linewidth": 0, "label": "nominally infeasible"}
        shade["label"] += modelled_note(sampler)
        ax.fill_between(x, 0, 1, infeasible, transform=ax.get_xaxis_transform(), **shade)
    values = values[np.isfinite(values)]
    if len(values) and values.min() > 0 and values.max() > _POLE * np.median(values):
        ax.set_yscale("log")
    if space.is_log[column]:
        set_logarithmic(ax, "x", x[0], x[-1])
    note = modelled_note(sampler) * (not outputs.is_known[objective])
    label = objective_labels(outputs)[objective] + note
    ax.set(xlabel=variable_label(space, column), ylabel=label)
    ax.legend(fontsize="small")
    return ax


def _values_along(space: Space, column: int, n_points: int) -> np.ndarray:
    """Even steps on the variable's own scale; of a catalogue, only listed values."""
    if (listed := space.catalogues.get(column)) is not None:
        return listed[:: -(-len(listed) // n_points)]
    steps = np.geomspace if space.is_log[column] else np.linspace
    return steps(space.xl[column], space.xu[column], n_points)


def _middle(problem: Problem, space: Space) -> np.ndarray:
    if getattr(problem, "has_robust_front", False):
        optimal = problem.robust_pareto_set()
        return optimal[len(optimal) // 2]
    if space.takes_dicts or np.isinf(space.xu - space.xl).any():
        raise ValueError(
            f"{problem.name()} has no middle design; pass at=, a design to slice through"
        )
    middle = space.from_unit(np.full((1, space.n_var), 0.5))
    return space.snap(np.where(space.real, middle, np.floor(middle)))[0]
