"""Computing two-objective fronts that run along the first variable."""

from collections.abc import Callable
from functools import partial

import moocore
import numpy as np

Function = Callable[[np.ndarray], np.ndarray]
_GOLDEN = (np.sqrt(5) - 1) / 2
_SAME_PIECE = 1e-6  # a smaller gap in x1 is rounding noise at a flat end
_CLEAR = 1e-7  # well above the error of a minimised objective


def graded_positions(count: int) -> np.ndarray:
    """Values of x1 in [0, 1] that crowd at the ends, where fronts turn vertical."""
    return (1 - np.cos(np.linspace(0, np.pi, count))) / 2


def minimise_columns(
    cost: Function, X: np.ndarray, columns: np.ndarray, grid: np.ndarray
) -> np.ndarray:
    """A copy of X (n, n_var) in which each row's `columns` share the value of least cost.

    The two best dips on `grid` are refined, since the grid alone can misjudge a near tie.
    """
    on_grid = _costs(cost, X, columns, np.tile(grid, (len(X), 1)))
    padded = np.pad(on_grid, ((0, 0), (1, 1)), constant_values=np.inf)
    is_dip = (on_grid <= padded[:, :-2]) & (on_grid <= padded[:, 2:])
    dips = np.argsort(np.where(is_dip, on_grid, np.inf), axis=1, kind="stable")[:, :2]
    low, high = grid[np.maximum(dips - 1, 0)], grid[np.minimum(dips + 1, len(grid) - 1)]
    return refine_columns(cost, X, columns, (low, grid[dips], high))


def refine_columns(
    cost: Function, X: np.ndarray, columns: np.ndarray, brackets: tuple[np.ndarray, ...]
) -> np.ndarray:
    """As `minimise_columns`, within `brackets`: low ends, guesses and high ends, each (n, k)."""
    low, guesses, high = brackets
    costs = partial(_costs, cost, X, columns)
    refined, refined_cost = _golden_section(costs, low, high)
    guesses = np.hstack([guesses, low, high])
    # The handicap keeps an optimum on a guess or on a bound exactly there.
    choice = np.hstack([costs(guesses), refined_cost + 1e-13]).argmin(axis=1)
    best = X.copy()
    best[:, columns] = np.take_along_axis(np.hstack([guesses, refined]), choice[:, None], 1)
    return best


def _costs(cost: Function, X: np.ndarray, columns: np.ndarray, values: np.ndarray) -> np.ndarray:
    """The cost of each row of X with its `columns` set to each of its `values`, (n, k)."""
    trials = np.repeat(X, values.shape[1], axis=0)
    trials[:, columns] = values.reshape(-1, 1)
    return cost(trials).reshape(values.shape)


def _golden_section(
    costs: Function, low: np.ndarray, high: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Minimise within many brackets at once. `near` is the end closer to the best point."""
    near, far = low, high
    best = far + _GOLDEN * (near - far)
    best_cost = costs(best)
    for _ in range(19):
        trial = near + _GOLDEN * (far - near)
        trial_cost = costs(trial)
        better = trial_cost < best_cost
        near, far = np.where(better, best, trial), np.where(better, far, near)
        best, best_cost = np.where(better, trial, best), np.minimum(trial_cost, best_cost)
    return best, best_cost


def even_positions(objectives: Function, n_points: int) -> np.ndarray:
    """Values of x1 that are evenly spaced by arc length within each piece of the front.

    Args:
        objectives: Maps x1 (n,) to the best objective values there, (n, 2).
        n_points: How many to return.
    """
    pieces = _pieces(*_traced(objectives))
    arcs = [np.r_[0, np.cumsum(np.linalg.norm(np.diff(F, axis=0), axis=1))] for _, F in pieces]
    lengths = np.array([arc[-1] for arc in arcs]) + 1e-12
    ends = np.full(len(pieces), min(2, n_points // len(pieces)))
    ends[lengths < 1e-6] = np.minimum(ends[lengths < 1e-6], 1)
    borders = np.rint(np.cumsum(lengths) / lengths.sum() * (n_points - ends.sum()))
    counts = ends + np.diff(borders, prepend=0).astype(int)
    return np.concatenate(
        [
            np.interp(np.linspace(0, arc[-1], count), arc, x1)
            for (x1, _), arc, count in zip(pieces, arcs, counts, strict=True)
        ]
    )


def _traced(objectives: Function) -> tuple[np.ndarray, np.ndarray]:
    """Points along the curve, closing in on the places where it enters or leaves the front."""
    x1 = graded_positions(1025)
    F = objectives(x1)
    for _ in range(4):
        changes = np.flatnonzero(np.diff(moocore.is_nondominated(F, keep_weakly=True)))
        if len(changes) == 0:
            break
        around = np.linspace(
            x1[np.maximum(changes - 1, 0)], x1[np.minimum(changes + 2, len(x1) - 1)], 44
        )
        extra = np.setdiff1d(around, x1)
        order = np.argsort(np.r_[x1, extra])
        x1, F = np.r_[x1, extra][order], np.vstack([F, objectives(extra)])[order]
    return x1, F


def _pieces(x1: np.ndarray, F: np.ndarray) -> list[tuple[np.ndarray, np.ndarray]]:
    kept = np.flatnonzero(moocore.is_nondominated(F, keep_weakly=True))
    breaks = (np.diff(kept) > 1) & (np.diff(x1[kept]) > _SAME_PIECE)
    pieces = np.split(kept, np.flatnonzero(breaks) + 1)
    # Across a gap two ends are level in one objective. Keep the worse one clear of that tie.
    for i in range(len(pieces) - 1):
        for cut, other, end in ((i + 1, i, -1), (i, i + 1, 0)):
            if len(pieces[other]):
                is_clear = (F[pieces[cut]] + _CLEAR < F[pieces[other][end]]).any(axis=1)
                pieces[cut] = pieces[cut][is_clear]
    return [(x1[piece], F[piece]) for piece in pieces if len(piece)]
