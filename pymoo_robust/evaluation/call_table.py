"""The one table of a run's calls: those that are pending, done or failed."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from pymoo_robust.evaluation.call_rows import CallLayout, CallRows
from pymoo_robust.uncertainty.inputs import Points


class CallTable:
    """Every call has an id. Finished calls stand in the order in which they were first finished.

    The X of its points is numbers, (n, n_var).

    Attributes:
        rows: The finished calls.
        designs: The design of which each is a build, (n, n_var); the build, if none is known.
        ids: (n,).
        batches: The batch in which each ended, from 1 on; 0 for earlier data, (n,).
        was_called: Whether we made the call ourselves, (n,). A value that such a call lacks is one
            that the simulator could not give, and not one that nobody has measured.
        reasons: Why each failed, or None.
        pending: The points that were handed out and have no values yet, oldest first.
        pending_ids: Their ids.
    """

    def __init__(self, layout: CallLayout) -> None:
        builds = np.empty((0, layout.space.n_var))
        parameters = {name: values[:0] for name, values in layout.varied.items()}
        responses = {name: np.empty(0) for name in layout.outputs.responses}
        self.rows = CallRows(builds, parameters, responses, np.empty(0, dtype=bool))
        self.pending, self.designs = Points(builds, parameters, builds), builds
        self.ids, self.batches, self.pending_ids = np.empty((3, 0), dtype=int)
        self.was_called = np.empty(0, dtype=bool)
        self.reasons: list[str | None] = []
        self.n_issued = 0

    def __len__(self) -> int:
        return len(self.ids)

    @property
    def points(self) -> Points:
        """Where the finished calls were made."""
        return Points(self.rows.builds, self.rows.parameters, self.designs)

    def new_ids(self, n: int) -> np.ndarray:
        self.n_issued += n
        return np.arange(self.n_issued - n, self.n_issued)

    def add_pending(self, points: Points) -> np.ndarray:
        """Hand out `points`, and give their ids."""
        ids = self.new_ids(len(points))
        self.pending = join_points(self.pending, points)
        self.pending_ids = np.append(self.pending_ids, ids)
        return ids

    def drop_pending(self, ids: Any) -> None:
        is_kept = ~np.isin(self.pending_ids, ids)
        self.pending, self.pending_ids = self.pending[is_kept], self.pending_ids[is_kept]

    def finish(
        self,
        ids: np.ndarray,
        rows: CallRows,
        batch: int,
        *,
        was_called: bool = False,
        reasons: Sequence[str | None] = (),
    ) -> None:
        """Enter the values of the calls `ids`, which differ. Those entered before are replaced."""
        responses = {
            name: _append(name, known, rows.responses.get(name, np.full(len(rows), np.nan)))
            for name, known in self.rows.responses.items()
        }
        for name, values in responses.items():
            values[len(self) :][rows.failed] = np.nan
            responses[name] = np.where(np.isfinite(values), values, np.nan)
        designs = rows.builds.astype(float)
        known = _designs_of(join_points(self.points, self.pending))
        _, here, there = np.intersect1d(ids, [*self.ids, *self.pending_ids], return_indices=True)
        designs[here] = known[there]
        points = join_points(self.points, Points(rows.builds, rows.parameters, designs))
        failed, n_old = np.append(self.rows.failed, rows.failed), len(self)
        places = dict(zip([*self.ids.tolist(), *ids.tolist()], range(len(failed)), strict=True))
        order = np.array(list(places.values()), dtype=int)  # each id's first place, last values
        self.rows = CallRows(points.X, points.parameters, responses, failed)[order]
        self.designs, self.ids = _designs_of(points)[order], np.array(list(places), dtype=int)
        self.batches = np.append(self.batches, np.full(len(order) - n_old, batch))
        self.was_called = np.append(self.was_called, np.full(len(rows), was_called))[order]
        every = [*self.reasons, *(reasons or [None] * len(rows))]
        self.reasons = [every[i] for i in order]
        self.drop_pending(ids)

    def state(self) -> dict[str, Any]:
        """All of it as dicts, lists and arrays."""
        return vars(self) | {"rows": dict(vars(self.rows)), "pending": dict(vars(self.pending))}

    def restore(self, state: Mapping[str, Any]) -> None:
        vars(self).update(state, rows=CallRows(**state["rows"]), pending=Points(**state["pending"]))


def join_points(*parts: Points) -> Points:
    """Points with the same parameters, one part after another."""
    X = np.vstack([part.X for part in parts])
    parameters = {
        name: np.concatenate([part.parameters[name] for part in parts])
        for name in parts[0].parameters
    }
    return Points(X, parameters, np.vstack([_designs_of(part) for part in parts]))


def _designs_of(points: Points) -> np.ndarray:
    return points.X if points.designs is None else points.designs


def _append(name: str, known: np.ndarray, new: np.ndarray) -> np.ndarray:
    """A response's values. Those that are all missing take the shape of the others."""
    if np.isnan(new).all() and len(known):
        new = np.full((len(new), *known.shape[1:]), np.nan)
    elif np.isnan(known).all():
        known = np.full((len(known), *new.shape[1:]), np.nan)
    if known.shape[1:] != new.shape[1:]:
        raise ValueError(
            f"{name} has {np.prod(new.shape[1:], dtype=int)} values in these calls, but "
            f"{np.prod(known.shape[1:], dtype=int)} in the earlier ones"
        )
    return np.concatenate([known, new]).astype(float)
