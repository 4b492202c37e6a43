"""The objectives and constraints at any point, as the models of the responses predict them.

The models' errors pass through formulas to first order (the delta method). An output that is one
response, or a limit on one, gets that response's error exactly, on the model's own scale.
"""

import copy
from typing import NamedTuple

import numpy as np

from pymoo_robust.algorithms.surrogate.encoding import Encoding
from pymoo_robust.algorithms.surrogate.response_columns import ResponseColumns
from pymoo_robust.space.outputs import Outputs
from pymoo_robust.surrogates.response_models import ResponseModels
from pymoo_robust.uncertainty.inputs import Points, RandomInputs

# Standard deviations that are counted against each output, or all; below 0 they are optimism.
Caution = float | np.ndarray
_FAR = 1e3  # on a model's scale, on which the calls have a deviation of 1
_DIFFERENCE = 1e-4  # of an input's range
_SAFE_LATENT = -6.0  # of the failure model; below it, its slope decides nothing


class _Direct(NamedTuple):
    """The outputs that are `sign * (response - offset)` with one sign, each (k,)."""

    outputs: np.ndarray
    responses: np.ndarray
    offsets: np.ndarray


class Posterior:
    """Predicts values: F, G, H, and last a column that is above 0 where calls fail.

    Latent values Z have one column for each response, on its model's scale, and that last one.

    Args:
        needs_only_sign: The constraints whose measure is a quantile, (n_ieq_constr,). Their
            values go on past a floor, such as that of max(g, 0), so that a search sees margins.
        called: The calls' points, which set the scales.

    Attributes:
        limits: The columns of values that must be at most 0: G, and the last.
        equalities: Those of H.
        called_inputs: The models' inputs at the calls, (n_calls, n_inputs).
        at_calls: The values at the calls, (n_calls, n_outputs + 1).
        spread: The interquartile range of each objective over the calls, (n_obj,).
        gains: By how much its best call beats its upper quartile.
        typical: The size of its median.
        objective_responses: The latent values on which the objectives may depend.
    """

    def __init__(
        self,
        encoding: Encoding,
        outputs: Outputs,
        columns: ResponseColumns,
        models: ResponseModels,
        needs_only_sign: np.ndarray,
        called: Points,
    ) -> None:
        self.encoding, self.outputs, self.columns, self.models = encoding, outputs, columns, models
        self.failure, self.n_latent = models.failure, len(columns.names) + 1
        self.has_edges = self.failure is not None or bool(models.is_stepped.any())
        self.n_obj, n_outputs = len(outputs.objectives), len(outputs.names)
        first_equality = self.n_obj + len(outputs.constraints)
        self.limits = np.append(np.arange(self.n_obj, first_equality), n_outputs)
        self.equalities = np.arange(first_equality, n_outputs)

        direct = {
            k: (columns.scalars[each.response], each.sign, each.offset)
            for k, each in outputs.direct.items()
            if each.response in columns.scalars
        }
        self._direct: dict[int, _Direct] = {}
        for sign in (1, -1):
            if own := [(k, j, offset) for k, (j, s, offset) in direct.items() if s == sign]:
                self._direct[sign] = _Direct(*map(np.array, zip(*own, strict=True)))
        self._formulas = np.setdiff1d(np.arange(n_outputs), list(direct))
        self._modelled_formulas = self._formulas[~outputs.is_known[self._formulas]]
        self._extended = np.ones(len(columns.names), dtype=bool)
        quantiles = self.n_obj + np.flatnonzero(needs_only_sign)
        self._extended[[j for k, (j, _, _) in direct.items() if k not in quantiles]] = False
        self._levels = {
            k: (j, sign, offset, np.clip(models.latent(j, offset, lower=sign < 0), -_FAR, _FAR))
            for k, (j, sign, offset) in direct.items()
            if k in self.limits
        }

        self.called_inputs = encoding.features(called)
        self.at_calls = at_calls = self.predict(called)
        at_calls = np.where(np.isfinite(at_calls), at_calls, 0)
        sizes = np.median(np.abs(at_calls), axis=0)
        sizes = np.where(sizes > 0, sizes, np.abs(at_calls).max(axis=0))
        self._sizes = np.where(sizes > 0, sizes, 1)
        F = at_calls[:, : self.n_obj]
        ordered = np.sort(F, axis=0)
        best, lower, middle, upper = ordered[np.ceil(np.arange(4) / 4 * (len(F) - 1)).astype(int)]
        self.spread, self.gains, self.typical = upper - lower, upper - best, np.abs(middle)
        sources = {j for k, (j, _, _) in direct.items() if k < self.n_obj}
        has_formula = (self._modelled_formulas < self.n_obj).any()
        self.objective_responses = list(
            range(self.n_latent - 1) if has_formula else sorted(sources)
        )

    def under(self, inputs: RandomInputs) -> "Posterior":
        """The same models, for builds under other tolerances and parameters."""
        twin = copy.copy(self)
        twin.encoding = self.encoding.under(inputs)
        return twin

    def latent(self, U: np.ndarray) -> np.ndarray:
        """Z (n, n_responses + 1) at the models' inputs U, (n, n_inputs)."""
        fails = self.failure.mean(U) if self.failure else np.full(len(U), -1.0)
        return np.column_stack([self.models.means(U), fails])

    def gradients(self, U: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """`latent`, and its slopes (n, n_responses + 1, n_inputs)."""
        Z, slopes = self.models.gradients(U)
        fails, rises = np.full(len(U), -1.0), np.zeros((len(U), 1, U.shape[1]))
        if self.failure:
            fails = self.failure.mean(U)
            if len(near := np.flatnonzero(fails > _SAFE_LATENT)):
                around = (U[near, None] + _DIFFERENCE * np.eye(U.shape[1])).reshape(-1, U.shape[1])
                moved = self.failure.mean(around).reshape(len(near), -1)
                rises[near, 0] = (moved - fails[near, None]) / _DIFFERENCE
        return np.column_stack([Z, fails]), np.hstack([slopes, rises])

    def gaps(self, Z: np.ndarray) -> np.ndarray:
        """How far each latent value is from the nearest limit on it; inf where it has none."""
        gaps = np.full(Z.shape, np.inf)
        for j, _, _, level in self._levels.values():
            gaps[:, j] = np.minimum(gaps[:, j], np.abs(Z[:, j] - level))
        if self.failure:
            gaps[:, -1] = np.abs(Z[:, -1])
        return gaps

    def least_gaps(self, U: np.ndarray) -> np.ndarray:
        """The least of the `gaps` at the inputs U, (n,). Only models with a limit are asked."""
        limited = sorted({j for j, _, _, _ in self._levels.values()})
        Z = np.zeros((len(U), self.n_latent))
        Z[:, limited] = self.models.means(U, limited)
        Z[:, -1] = self.failure.mean(U) if self.failure else 0
        return self.gaps(Z).min(axis=1)

    @property
    def has_formula_limits(self) -> bool:
        """Whether some limit is on a vector, or on a formula of responses."""
        return bool(np.isin(self.limits, self._modelled_formulas).any())

    def deviations(self, U: np.ndarray, skip_exact: bool = False) -> np.ndarray:
        """The calibrated error of `latent`, (n, n_responses + 1)."""
        fails = self.failure.std(U) if self.failure else np.zeros(len(U))
        return np.column_stack([self.models.deviations(U, skip_exact=skip_exact), fails])

    def predict(self, points: Points) -> np.ndarray:
        """The values at `points`, (n, n_outputs + 1)."""
        return self.values(points, self.latent(self.encoding.features(points))[:, None])[:, 0]

    def values(
        self,
        points: Points,
        Z: np.ndarray,
        caution: Caution = 0.0,
        errors: np.ndarray | None = None,
    ) -> np.ndarray:
        """The values (n, m, n_outputs + 1) at n groups of m `points`, whose latent values are Z.

        Args:
            errors: The deviations of Z in each group, (n, n_responses + 1), for `caution`.
        """
        n, m, _ = Z.shape
        values = np.empty((n, m, len(self.outputs.names) + 1))
        caution = np.broadcast_to(caution, values.shape[2])
        is_cautious = errors is not None and caution.any()
        responses, values[..., -1] = Z[..., :-1], Z[..., -1]
        if len(self._formulas):
            values[..., :-1] = self._through_formulas(points, responses).reshape(n, m, -1)
        reported = None
        for sign, (outputs, sources, offsets) in self._direct.items():
            if errors is not None and is_cautious:
                shifts = np.zeros(responses.shape[2])
                shifts[sources] = sign * caution[outputs]
                shifted = responses + (shifts * errors[:, :-1])[:, None]
                reported = self.models.values(shifted, self._extended)
            elif reported is None:
                reported = self.models.values(responses, self._extended)
            values[..., outputs] = sign * (reported[..., sources] - offsets)
        if errors is not None and is_cautious:
            values[..., -1] += caution[-1] * errors[:, -1:]
            if len(own := self._modelled_formulas):
                changes = self.changes(points[::m], Z[:, 0], errors)[0][..., own]
                values[..., own] += (caution[own] * np.linalg.norm(changes, axis=1))[:, None]
        return values

    def changes(
        self, points: Points, Z: np.ndarray, errors: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """What an error in each latent value does at n points, (n, n_responses + 1, ...).

        Returns:
            Half the change from -`errors` to +`errors`, in the values and in their `excess`.
        """
        n, width = Z.shape
        steps = errors[:, None] * np.vstack([np.eye(width), -np.eye(width)])
        values = self.values(points[np.arange(n).repeat(2 * width)], Z[:, None] + steps)
        with np.errstate(invalid="ignore"):
            halves = [(v[:, :width] - v[:, width:]) / 2 for v in (values, self.excess(values))]
        return tuple(np.nan_to_num(np.abs(each), posinf=0) for each in halves)  # type: ignore[return-value]

    def excess_errors(self, points: Points, Z: np.ndarray, errors: np.ndarray) -> np.ndarray:
        """What these errors of the latent values make of each limit's `excess`, (n, n_limits)."""
        found = np.zeros((len(Z), len(self.limits)))
        if self.has_formula_limits:
            found = np.linalg.norm(self.changes(points, Z, errors)[1], axis=1)
        for i, k in enumerate(self.limits[:-1]):
            if k in self._levels:
                found[:, i] = errors[:, self._levels[k][0]]
        found[:, -1] = errors[:, -1]
        return found

    def excess(self, values: np.ndarray) -> np.ndarray:
        """The `limits` among values (..., n_outputs + 1), on scales on which none drowns another.

        They keep their signs. A value that a formula cannot give counts as far past its limit.
        """
        excess = np.empty((*values.shape[:-1], len(self.limits)))
        for i, k in enumerate(self.limits[:-1]):
            if k in self._levels:
                j, sign, offset, level = self._levels[k]
                y = offset + sign * values[..., k]
                excess[..., i] = sign * (self.models.latent(j, y, lower=sign < 0) - level)
            else:
                excess[..., i] = np.arcsinh(values[..., k] / self._sizes[k])
        excess[..., -1] = values[..., -1]
        return np.clip(np.nan_to_num(excess, nan=_FAR), -_FAR, _FAR)

    def from_excess(self, excess: np.ndarray) -> np.ndarray:
        """The inverse of `excess`, (n, len(limits)), in the user's units."""
        values = np.sinh(np.clip(excess, -50, 50)) * self._sizes[self.limits]
        for i, k in enumerate(self.limits[:-1]):
            if k in self._levels:
                j, sign, offset, level = self._levels[k]
                Z = np.zeros((len(excess), self.n_latent - 1))
                Z[:, j] = level + sign * excess[:, i]
                values[:, i] = sign * (self.models.values(Z, self._extended)[:, j] - offset)
        return values

    def _through_formulas(self, points: Points, Z: np.ndarray) -> np.ndarray:
        responses = {}
        if len(self._modelled_formulas):
            responses = self.columns.by_name(self.models.values(Z).reshape(-1, Z.shape[2]))
        return self.outputs.compute(points.X, points.parameters, responses, points.designs)
