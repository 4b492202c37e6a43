"""The loop of a surrogate run: fit the models to the table, search them, and propose calls."""

from collections.abc import Mapping
from contextlib import AbstractContextManager
from functools import cache, cached_property
from typing import Any

import numpy as np

from pymoo_robust.algorithms.surrogate.acquisition import Acquisition, Candidates
from pymoo_robust.algorithms.surrogate.context import Context
from pymoo_robust.algorithms.surrogate.evolution import Scored
from pymoo_robust.algorithms.surrogate.fronts import Fronts, FrontSearch
from pymoo_robust.algorithms.surrogate.posterior import Posterior
from pymoo_robust.algorithms.surrogate.response_columns import ResponseColumns
from pymoo_robust.evaluation.call_table import CallTable, join_points
from pymoo_robust.surrogates.batches import farthest_first
from pymoo_robust.surrogates.response_models import ResponseModels
from pymoo_robust.uncertainty.inputs import Points


class Loop:
    """Owns all that changes during a run, and gives it as plain data. Points hold numbers.

    Args:
        model: The user's regressor, or None.
        forms: What the user says of each response; see `ResponseModels`.

    Attributes:
        table: The calls.
        first_points: The evenly spread points that are still to be handed out; None until planned.
        fronts: What the last search found; None before the first.
        n_fitted: How many of the table's calls the models have learnt.
        forecasts: What was predicted for each of those before it was learnt, or NaN.
        n_searched: How many they had learnt at the last search.
    """

    def __init__(self, context: Context, acquisition: Acquisition, model: Any, forms: Any) -> None:
        self.context, self.acquisition = context, acquisition
        self._model, self._forms = model, forms
        self.table = CallTable(context.layout)
        self.models: ResponseModels | None = None
        self.first_points: Points | None = None
        self.fronts: Fronts | None = None
        self.n_fitted = self.n_searched = 0
        self.forecasts = np.empty((0, 0))
        self._candidates: Candidates | None = None
        self._is_stale = False

    @property
    def columns(self) -> ResponseColumns:
        return ResponseColumns({k: v.shape[1:] for k, v in self.table.rows.responses.items()})

    @property
    def has_models(self) -> bool:
        return self.models is not None and self.models.is_ready

    @cached_property
    def posterior(self) -> Posterior:
        """What the present models predict; see `has_models`."""
        return self.posterior_for(self.context.requirements.needs_only_sign)

    def posterior_for(self, needs_only_sign: np.ndarray) -> Posterior:
        assert self.models is not None
        context, called = self.context, self.table.points[: self.n_fitted]
        return Posterior(
            context.encoding, context.outputs, self.columns, self.models, needs_only_sign, called
        )

    def note_correction(self) -> None:
        """Say that a call which the models may have learnt has new values."""
        self._is_stale = True

    def plan_first_points(self, n: int, rng: np.random.Generator, given: np.ndarray | None) -> None:
        context = self.context
        if n == 0 and len(context.notable):  # earlier data are no reason to skip a rare row
            n = 2
        self.first_points = self._unseen(context.spread(n, rng, given))
        if n and len(self.first_points) == 0 and len(self.table) == 0:
            raise ValueError(
                f"no design was found that holds the limits {context.known.names}, which need no "
                "response; check them against the variables' ranges. No call has been made"
            )

    def fit(self, rng: np.random.Generator) -> None:
        """Bring the models up to date with the table, once every response has had a value."""
        rows, encoding = self.table.rows, self.context.encoding
        if len(rows) == self.n_fitted and not self._is_stale:
            return
        if not all(np.isfinite(values).any() for values in rows.responses.values()):
            return
        self.models = self.models or self._new_models()
        Y = self.columns.matrix(rows.responses)
        # Where the simulator cannot give a value, a build cannot be shown to pass either.
        failed = rows.failed | self.table.was_called & np.isnan(Y).any(axis=1)
        with one_thread():
            self.models.learn(encoding.features(self.table.points), Y, failed)
            self.models.fit(rng)
        new = self.models.forecasts[self.n_fitted :]
        self.forecasts = np.vstack([self.forecasts.reshape(-1, new.shape[1]), new])
        self.n_searched = 0 if self._is_stale else self.n_searched
        self.n_fitted, self._is_stale = len(rows), False
        vars(self).pop("posterior", None)

    def search(self, rng: np.random.Generator, n_calls: int) -> None:
        """Search the models, for candidates for `n_calls` calls or else for the front alone."""
        with one_thread():
            search = FrontSearch(self.context, self.posterior, rng)
            fronts = search.predict(self.fronts, self.table.designs[self.n_searched :])
            candidates = None
            if n_calls:
                fronts, candidates = search.propose(fronts, self.acquisition, n_calls)
        self.fronts, self._candidates, self.n_searched = fronts, candidates, self.n_fitted

    def propose(self, n: int, rng: np.random.Generator) -> Points:
        """Up to n new points; fewer only if all that can be found have been called."""
        assert self.first_points is not None
        points, self.first_points = self.first_points[:n], self.first_points[n:]
        if len(points) < n and self._n_candidates(points) < 2 * (n - len(points)):
            self.fit(rng)
            if self.has_models:
                self.search(rng, n)
        if len(points) < n and self._candidates is not None:
            points = join_points(points, self._choose(n - len(points), points))
        for n_spare in (16, 256):  # no models yet, or a small discrete space is nearly known
            if len(points) < n:
                spread = self.context.spread(n - len(points) + n_spare, rng, rare=False)
                points = join_points(points, self._farthest(spread, n - len(points), points))
        return points

    def _farthest(self, spread: Points, n: int, planned: Points) -> Points:
        features, table = self.context.encoding.features, self.table
        spread = spread[self._unseen_rows(spread, planned)]
        known = features(join_points(table.points, table.pending, planned))
        return spread[farthest_first(features(spread), known, n)]

    def _n_candidates(self, planned: Points) -> int:
        if self._candidates is None:
            return 0
        return len(self._unseen_rows(self._candidates.points, planned))

    def _choose(self, n: int, planned: Points) -> Points:
        assert self._candidates is not None
        table, rows = self.table, self._unseen_rows(self._candidates.points, planned)
        points, sources, *scales = self._candidates
        if len(rows) == 0:
            return points[:0]
        candidates = Candidates(points[rows], sources[rows], *scales)
        unlearnt = join_points(table.points[self.n_fitted :], table.pending, planned)
        with one_thread():
            chosen = self.acquisition.choose(
                self.posterior, candidates, unlearnt, n, self.n_fitted + len(unlearnt)
            )
        return candidates.points[np.array(chosen, dtype=int)]

    def _unseen(self, points: Points) -> Points:
        return points[self._unseen_rows(points, points[:0])]

    def _unseen_rows(self, points: Points, planned: Points) -> np.ndarray:
        """The first row of each point that is neither in the table nor `planned`."""
        features, table = self.context.encoding.features, self.table
        seen = {u.tobytes() for u in features(join_points(table.points, table.pending, planned))}
        first: dict[bytes, int] = {}
        for row, u in enumerate(features(points)):
            if u.tobytes() not in seen:
                first.setdefault(u.tobytes(), row)
        return np.array(list(first.values()), dtype=int)

    def _new_models(self) -> ResponseModels:
        outputs, columns = self.context.outputs, self.columns
        limits = np.tile([-np.inf, np.inf], (len(columns.names), 1))
        for k, direct in outputs.direct.items():
            if 0 <= k - len(outputs.objectives) < len(outputs.constraints):
                limits[columns.of(direct.response), int(direct.sign > 0)] = direct.offset
        encoding = self.context.encoding
        options = {"limits": limits, "forms": self._forms, "parameters": encoding.parameter_inputs}
        return ResponseModels(encoding.n_inputs, columns.names, self._model, **options)

    def state(self) -> dict[str, Any]:
        """All that `restore` needs, as dicts, lists, numbers and arrays."""
        fronts, candidates = self.fronts, self._candidates
        return {
            "table": self.table.state(),
            "models": self.models and self.models.state(),
            "first_points": _plain(self.first_points),
            "fronts": fronts and fronts._asdict() | {"predicted": fronts.predicted._asdict()},
            "candidates": candidates
            and candidates._asdict() | {"points": _plain(candidates.points)},
            "forecasts": self.forecasts,
            "n_fitted": self.n_fitted,
            "n_searched": self.n_searched,
            "is_stale": self._is_stale,
        }

    def restore(self, state: Mapping[str, Any]) -> None:
        self.table.restore(state["table"])
        if state["models"] is not None:
            self.models = self._new_models()
            with one_thread():
                self.models.restore(state["models"])
        if (first := state["first_points"]) is not None:
            self.first_points = Points(**first)
        if fronts := state["fronts"]:
            self.fronts = Fronts(**fronts | {"predicted": Scored(**fronts["predicted"])})
        if candidates := state["candidates"]:
            self._candidates = Candidates(**candidates | {"points": Points(**candidates["points"])})
        self.n_fitted, self.n_searched = state["n_fitted"], state["n_searched"]
        self.forecasts, self._is_stale = state["forecasts"], state["is_stale"]


def _plain(points: Points | None) -> dict[str, Any] | None:
    return None if points is None else dict(vars(points))


@cache
def _thread_pools() -> Any:
    from threadpoolctl import ThreadpoolController

    return ThreadpoolController()


def one_thread() -> AbstractContextManager:
    """More threads gain nothing at these sizes, and their rounding would change the search."""
    return _thread_pools().limit(limits=1, user_api="blas")
