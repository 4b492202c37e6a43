"""Entering calls in the table: the run's own, and values that come from outside."""

from collections import Counter
from typing import Any

import numpy as np
from scipy.optimize import linear_sum_assignment
from scipy.spatial.distance import cdist

from pymoo_robust.algorithms.surrogate.loop import Loop
from pymoo_robust.evaluation.call_rows import CallRows
from pymoo_robust.evaluation.call_table import join_points
from pymoo_robust.evaluation.calling import Answer
from pymoo_robust.notices import warn
from pymoo_robust.uncertainty.inputs import Points

_SAME_POINT = 0.05  # of an input's range; a lab may well make a point that far off
_SWAPPED = 20.0  # squared standard errors a call, by which another order must fit better
_WORST_MISFIT = 100.0  # so that one wild value cannot decide that


def enter_answer(loop: Loop, ids: Any, points: Points, answer: Answer, batch: int) -> None:
    """Enter a `Sampler.answer` at these points."""
    failed = np.array([reason is not None for reason in answer.reasons], dtype=bool)
    responses = loop.context.outputs.responses_in(answer.values, answer.others)
    rows = CallRows(points.X, points.parameters, responses, failed)
    assert answer.skipped is not None
    made, ids = np.flatnonzero(~answer.skipped), np.asarray(ids)
    reasons = [answer.reasons[row] for row in made.tolist()]
    loop.table.finish(ids[made], rows[made], batch, was_called=True, reasons=reasons)
    loop.table.drop_pending(ids)


def enter_earlier(loop: Loop, rows: CallRows) -> None:
    """Enter calls that are no part of the budget."""
    loop.table.finish(loop.table.new_ids(len(rows)), rows, 0)


def enter_told(
    loop: Loop, rows: CallRows, ids: list[Any], batch: int, *, strangers_are_free: bool
) -> np.ndarray:
    """Enter values from outside, and count those that are new. Gives each row's id.

    Args:
        ids: Of the call that each row answers, or None to find that by its place.
        strangers_are_free: Points that were never asked for are earlier data, and not calls.
    """
    table, sampler = loop.table, loop.context.sampler
    rows = _with_inputs(loop, rows, ids)
    if twice := [each for each, n in Counter(ids).items() if n > 1 and each is not None]:
        raise ValueError(f"the calls with the ids {twice} have two rows each; give one")
    found, is_stranger = _identify(loop, rows, ids, strangers_are_free)
    is_new = ~np.isin(found, table.ids)
    n_failed = _count_failed(loop)
    is_free = is_stranger & strangers_are_free
    points = loop.context.encoding.for_problem(Points(rows.builds, rows.parameters))
    sampler.report_failures(points, rows.failed & is_new & ~is_free)
    _warn_of_swaps(loop, rows[~rows.failed])
    for own, number in ((is_free, 0), (~is_free, batch)):
        table.finish(found[own], rows[own], number)
    if not is_new.all():
        loop.note_correction()
    sampler.budget.spend(int(np.sum(is_new & ~is_free)), _count_failed(loop) - n_failed)
    return found


def _count_failed(loop: Loop) -> int:
    return int(np.sum(loop.table.rows.failed & (loop.table.batches > 0)))


def _with_inputs(loop: Loop, rows: CallRows, ids: list[Any]) -> CallRows:
    """The rows, with the inputs that they leave out taken from the call of their id."""
    table = loop.table
    known = join_points(table.points, table.pending)
    places = {each: row for row, each in enumerate([*table.ids, *table.pending_ids])}
    builds, parameters = rows.builds.copy(), {k: v.copy() for k, v in rows.parameters.items()}
    for row, each in enumerate(ids):
        if each is None:
            continue
        if each not in places:
            if np.isnan(builds[row]).any() or each not in range(table.n_issued):
                raise ValueError(f'no call of this run has the "_id" {each!r}; nothing was entered')
            continue
        builds[row] = np.where(np.isnan(builds[row]), known.X[places[each]], builds[row])
        for name, values in parameters.items():
            if values[row] is None or values[row] != values[row]:
                values[row] = known.parameters[name][places[each]]
    return CallRows(builds, parameters, rows.responses, rows.failed)


def _identify(
    loop: Loop, rows: CallRows, ids: list[Any], strangers_are_free: bool
) -> tuple[np.ndarray, np.ndarray]:
    """Each row's id, and the mask of those at points that were never asked for."""
    table, features = loop.table, loop.context.encoding.features
    U, done, pending = map(
        features, (Points(rows.builds, rows.parameters), table.points, table.pending)
    )
    asked = dict(zip([*table.ids, *table.pending_ids], np.vstack([done, pending]), strict=True))
    found, n_moved, n_again = list(ids), 0, 0
    for row, each in enumerate(ids):
        if each in asked:
            n_moved += np.abs(U[row] - asked[each]).max() > _SAME_POINT
    for known_ids, known, reach in (
        (table.ids, done, 1e-12),
        (table.pending_ids, pending, _SAME_POINT),
    ):
        gaps = cdist(U, known, "chebyshev")
        for row, column in sorted(
            np.argwhere(gaps <= reach).tolist(), key=lambda at: gaps[at[0], at[1]]
        ):
            if found[row] is None and known_ids[column] not in found:
                found[row], n_again = known_ids[column], n_again + (known is done)
    is_stranger = np.array([each is None for each in found], dtype=bool)
    if n_again:
        warn(f"{n_again} of these points were told before; the new values replace the first")
    n_moved += is_stranger.sum() * (len(pending) > 0 and not strangers_are_free)
    if n_moved:
        warn(
            f"{n_moved} of {len(rows)} values belong to points far from those that were asked "
            "for. They are taken at the points that you gave; check the order of the rows, the "
            "columns and the units, and tell them again if they are wrong"
        )
    new = iter(table.new_ids(int(is_stranger.sum())))
    return np.array([next(new) if each is None else each for each in found], int), is_stranger


def _warn_of_swaps(loop: Loop, rows: CallRows) -> None:
    """Warn if the values fit the predictions far better in another order of the rows."""
    models = loop.models
    if models is None or not (models.is_ready and models.is_checked) or len(rows) < 2:
        return
    shapes = {name: known.shape[1:] for name, known in loop.table.rows.responses.items()}
    if any(np.shape(rows.responses.get(name, 0)) != (len(rows), *s) for name, s in shapes.items()):
        return
    Y = loop.columns.matrix(rows.responses)
    U = loop.context.encoding.features(Points(rows.builds, rows.parameters))
    told = np.column_stack([models.latent(j, y) for j, y in enumerate(Y.T)])
    errors = models.deviations(U) + 0.02  # the models' scale gives the calls a deviation of 1
    with np.errstate(invalid="ignore", over="ignore"):
        squares = ((told - models.means(U)[:, None]) / errors[:, None]) ** 2
    misfits = np.minimum(np.nan_to_num(squares), _WORST_MISFIT).mean(axis=2)
    points, values = linear_sum_assignment(misfits)
    moved = points != values
    given, best = misfits[points, points][moved], misfits[points, values][moved]
    if moved.any() and given.mean() > _SWAPPED and best.mean() < min(4, given.mean() / _SWAPPED):
        warn(
            f"the values of {moved.sum()} of these {len(rows)} points fit the models far better at "
            "each other's points. Check that the rows are in the order in which they were asked, "
            "and tell them again if not"
        )
