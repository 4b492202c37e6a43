"""Sequential linear programming, which reaches the corners of a front that evolution misses.

It is the method of Griffith and Stewart (1961), with move limits that halve when a variable turns
back. Each path lowers the most by which an objective exceeds its goal (Wierzbicki's achievement
function), and constraints are elastic, so that it may start from an infeasible design.
"""

from collections.abc import Callable

import numpy as np
from scipy import sparse
from scipy.optimize import linprog

from pymoo_robust.algorithms.surrogate.evolution import Scored
from pymoo_robust.space.space import Space

# The scores of groups of close designs, (n, k, n_var), group by group. The first of each is exact.
ScoreGroups = Callable[[np.ndarray], Scored]

_DIFFERENCE = 1e-3  # of a variable's range; wide enough to step over a sample's kink
_SETTLING_STEPS = 3  # the last ones, whose move limits halve so that a path ends on its limits
_MARGIN = 0.05  # of what the last step changed in a constraint; it keeps the steps on the safe side
_PENALTY = 1e3  # far above what an objective, scaled to its extent, can gain
_TIE_BREAK = 0.005  # the weight of the objectives' sum, without which a path may end dominated
_LARGEST = 1e6  # the solver loses its accuracy beyond
_POLISH_LIMIT, _POLISH_STEPS = 0.03, 7  # about the spacing of a front, and enough to settle
_RESTORING_STEPS, _OVERSHOOT = 6, 0.2  # each aims further inside than the one before
_DAMPING = 10.0  # across a ridge the slopes are about so many times those along it


def descend(
    score: ScoreGroups,
    space: Space,
    X: np.ndarray,
    goals: np.ndarray,
    extent: np.ndarray,
    move_limits: np.ndarray,
    n_steps: int,
) -> Scored:
    """All the designs on the paths from X, (n, n_var), step by step. Discrete variables stay.

    Args:
        goals: The objectives that each path makes for, (n, n_obj).
        extent: The scale of each objective, (n_obj,).
        move_limits: The longest step of each path, as a share of the variables' ranges, (n,).
    """
    free = _free(space)
    if len(free) == 0:
        return score(X[:, None])
    n, n_obj = goals.shape
    move_limits = np.repeat(move_limits[:, None], len(free), axis=1)
    step, passed = np.zeros_like(move_limits), []
    for steps_left in range(n_steps, 0, -1):
        here, levels, slopes = _linearise(score, space, X, free)
        passed.append(here)
        X = here.X
        levels[:, :n_obj] = (levels[:, :n_obj] - goals) / extent
        slopes[:, :n_obj] /= extent[:, None]
        levels[:, n_obj:] += _MARGIN * np.abs(slopes[:, n_obj:] * step[:, None]).sum(axis=2)
        if steps_left <= _SETTLING_STEPS:
            move_limits /= 2
        unit = space.to_unit(X)[:, free]
        least, most = np.maximum(-unit, -move_limits), np.minimum(1 - unit, move_limits)
        before, step = step, _best_steps(levels, slopes, n_obj, np.minimum(least, most), most)
        move_limits[step * before < 0] /= 2
        X = space.snap(_moved(space, X, free, step))
    return Scored.join(*passed, score(X[:, None]))


def polish(
    score: ScoreGroups,
    space: Space,
    front: Scored,
    extent: np.ndarray,
    move_limit: float = _POLISH_LIMIT,
) -> Scored:
    """Each design of `front` after a short descent into the limits that lowers all objectives."""
    n, n_obj = front.F.shape
    passed = descend(score, space, front.X, front.F, extent, np.full(n, move_limit), _POLISH_STEPS)
    # A path that never held its limits may have ended far outside them, where they have no slope.
    cv = passed.cv.reshape(-1, n)
    ends = np.where(cv.min(axis=0) > 0, cv.argmin(axis=0), len(cv) - 1)
    last = _restore_feasibility(score, space, passed.take(n * ends + np.arange(n)))
    passed = Scored.join(front, passed, last)
    changes = (passed.F.reshape(-1, n, n_obj) - front.F) / extent
    losses = changes.max(axis=2) + _TIE_BREAK * changes.sum(axis=2)
    losses[passed.cv.reshape(-1, n) > 0] = np.inf
    return passed.take(n * losses.argmin(axis=0) + np.arange(n))


def _restore_feasibility(score: ScoreGroups, space: Space, designs: Scored) -> Scored:
    """Newton steps of least length, since a linear model of a convex limit always ends outside.

    A variable that turns back has crossed a ridge, so the next steps rely on the others.
    """
    free, designs = _free(space), designs.take(np.arange(len(designs.X)))
    scales, before = np.ones((len(designs.X), len(free))), np.zeros((len(designs.X), len(free)))
    for attempt in range(1, 1 + _RESTORING_STEPS):
        if len(rows := np.flatnonzero(designs.excess.max(axis=1) > 0)) == 0 or len(free) == 0:
            break
        here, levels, slopes = _linearise(score, space, designs.X[rows], free)
        levels, slopes = (each[:, here.F.shape[1] :] for each in (levels, slopes))
        unit = space.to_unit(here.X)[:, None, free]
        is_blocked = (unit <= 0) & (slopes > 0) | (unit >= 1) & (slopes < 0)
        slopes = np.where((levels > 0)[..., None] & ~is_blocked, slopes, 0)
        wanted = np.maximum(levels, 0) * (1 + _OVERSHOOT * attempt)
        descent = -slopes.sum(axis=1)
        scales[rows] /= np.where(descent * before[rows] < 0, _DAMPING, 1)
        before[rows], own = descent, scales[rows]
        steps = -own * (np.linalg.pinv(slopes * own[:, None]) @ wanted[..., None])[..., 0]
        X = space.snap(_moved(space, here.X, free, np.clip(steps, -_POLISH_LIMIT, _POLISH_LIMIT)))
        for part, new in zip(designs, score(X[:, None]), strict=True):
            part[rows] = new
    return designs


def _free(space: Space) -> np.ndarray:
    return np.flatnonzero(space.is_continuous & (space.high > space.low))


def _linearise(
    score: ScoreGroups, space: Space, X: np.ndarray, free: np.ndarray
) -> tuple[Scored, np.ndarray, np.ndarray]:
    """The scores of X; their F and excess side by side, (n, k); and those slopes, (n, k, d)."""
    nudges = np.where(space.to_unit(X)[:, free] + _DIFFERENCE > 1, -1, 1) * _DIFFERENCE
    around = np.repeat(X[:, None], 1 + len(free), axis=1)
    around[:, 1 + np.arange(len(free)), free] = _moved(space, X, free, nudges)[:, free]
    scored = score(around)
    values = np.hstack([scored.F, scored.excess]).reshape(len(X), 1 + len(free), -1).swapaxes(1, 2)
    slopes = (values[..., 1:] - values[..., :1]) / nudges[:, None]
    return scored.take(slice(None, None, 1 + len(free))), values[..., 0], slopes


def _moved(space: Space, X: np.ndarray, free: np.ndarray, steps: np.ndarray) -> np.ndarray:
    unit, X = space.to_unit(X), X.copy()
    unit[:, free] += steps
    X[:, free] = space.from_unit(unit)[:, free]
    return X


def _best_steps(
    levels: np.ndarray, slopes: np.ndarray, n_obj: int, least: np.ndarray, most: np.ndarray
) -> np.ndarray:
    """Steps (n, d) for n linear models with levels (n, k) and slopes (n, k, d), in one program."""
    n, k, d = slopes.shape
    levels, slopes = (
        np.clip(np.nan_to_num(each), -_LARGEST, _LARGEST) for each in (levels, slopes)
    )
    # The unknowns are the step, the greatest objective, and each constraint's violation.
    slack = np.eye(1 + k - n_obj)[np.maximum(np.arange(k) - n_obj + 1, 0)]
    blocks = np.dstack([slopes, np.broadcast_to(-slack, (n, *slack.shape))])
    further = np.tile([1.0] + [_PENALTY] * (k - n_obj), (n, 1))
    costs = np.hstack([_TIE_BREAK * slopes[:, :n_obj].sum(axis=1), further])
    lower = np.hstack([least, np.full((n, 1), -np.inf), np.zeros((n, k - n_obj))])
    upper = np.hstack([most, np.inf * further])
    matrix = sparse.bsr_array((blocks, np.arange(n), np.arange(n + 1))).tocsr()
    matrix.eliminate_zeros()
    rises = np.maximum(slopes * least[:, None], slopes * most[:, None]).sum(axis=2)
    rows = np.flatnonzero((levels + rises > 0) | (np.arange(k) < n_obj))  # the others cannot bind
    bounds = np.column_stack([lower.ravel(), upper.ravel()])
    found = linprog(costs.ravel(), matrix[rows], -levels.ravel()[rows], bounds=bounds)
    return found.x.reshape(n, -1)[:, :d] if found.success else 0 * least
