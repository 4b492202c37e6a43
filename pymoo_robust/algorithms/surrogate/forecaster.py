"""The robust values of designs, as the models see them."""

from typing import Any

import numpy as np
from pymoo.core.individual import Individual
from pymoo.core.repair import Repair
from scipy.special import ndtri

from pymoo_robust.algorithms.surrogate.encoding import Designs, Encoding
from pymoo_robust.algorithms.surrogate.evolution import Scored
from pymoo_robust.algorithms.surrogate.stand_in import Caution, ModelSampler
from pymoo_robust.algorithms.surrogate.targets import Targets
from pymoo_robust.evaluation.estimators import Estimator
from pymoo_robust.evaluation.reduction import Reduction
from pymoo_robust.evaluation.sampler import Sampler
from pymoo_robust.operators.populations import column, population_of
from pymoo_robust.reliability.reference_designs import ReferenceDesigns
from pymoo_robust.surrogates.emulator import Emulator
from pymoo_robust.uncertainty.inputs import Draws
from pymoo_robust.uncertainty.reliability import reliability_in

EQUALITY_TOLERANCE = Individual.default_config()["cv_eq"]["eps"]
_REACH = 2.7  # normal deviations of each random input that the first calls span
_BEYOND_TARGET = 0.5  # deviations that they span beyond a reliability index
_CHUNK_POINTS = 50_000
_NEWTON_STEPS, _DIFFERENCE = 4, 1e-3


class Forecaster(Estimator):
    """Perturbs designs X, rows of numbers (n, n_var), and measures the models in place of calls.

    Arrays of predictions have one column more than the problem has outputs; see `Emulator`.

    Attributes:
        targets: Judges the constraints that have a `Reliability`, if any do.
    """

    notes = ("F_stderr", "p_feasible")

    def __init__(
        self,
        sampler: Sampler,
        reduction: Reduction,
        designs: Designs,
        model: Any,
        repair: Repair | None,
    ) -> None:
        target = reliability_in(reduction.constraints)
        self.setup(sampler, reduction.without_reliability())
        self.reduction.check(sampler, 32)
        anchors = ReferenceDesigns(sampler, *target) if target else None
        reach = max(_REACH, _BEYOND_TARGET - ndtri(anchors.targets.min())) if anchors else _REACH
        self.encoding, self._repair = Encoding(sampler.inputs, designs, reach), repair
        self.emulator = Emulator(self.encoding.n_inputs, sampler.n_outputs, model)
        self.targets = Targets(anchors, sampler, self.encoding, self.emulator) if anchors else None
        self.n_obj = sampler.problem.n_obj
        self.equalities = np.arange(sampler.n_outputs)[self.n_obj + sampler.problem.n_ieq_constr :]

    @property
    def kind(self) -> str:
        return f"modelled {self.reduction.describe()}" if self.emulator.models else "nominal"

    def model_sampler(self) -> Sampler:
        return ModelSampler(self.sampler, self.encoding, self.emulator, 0.0, fails=False)

    def features(self, X: np.ndarray, moves: np.ndarray) -> np.ndarray:
        return self.encoding.features(self.encoding.rows_at(X, moves))

    def warped_samples(self, X: np.ndarray, moves: np.ndarray) -> np.ndarray:
        """The predictions at shared moves (1, n_samples, width), (n, n_samples, n_outputs + 1)."""
        n_parts = min(len(X), 1 + len(X) * moves.shape[1] // _CHUNK_POINTS)
        parts = [self.emulator.means(self.features(x, moves)) for x in np.array_split(X, n_parts)]
        return np.vstack(parts).reshape(len(X), moves.shape[1], -1)

    def nominal_features(self, X: np.ndarray) -> np.ndarray:
        points = self.sampler.nominal_points(self.encoding.designs.restored(X))
        return self.encoding.features(self.encoding.rows_of(points))

    def measured(self, X: np.ndarray, Z: np.ndarray, weights: np.ndarray | None) -> np.ndarray:
        """The measures of warped samples Z, (n, n_outputs + 1). No sample may fail."""
        samples, nominal = self.emulator.values(Z), None
        if len(self.equalities):
            nominal = self.emulator.values(self.emulator.means(self.nominal_features(X)))[:, :-1]
        values = self.reduction.reduce(self.sampler, samples[..., :-1], nominal, weights)
        return np.column_stack([values, samples[..., -1].max(axis=1)])

    def objectives(self, Z: np.ndarray, weights: np.ndarray | None) -> np.ndarray:
        """The measures of the objectives alone, (n, n_obj)."""
        samples = self.emulator.values(Z)[..., :-1]
        return self.reduction.reduce(self.sampler, samples, samples[:, 0], weights)[:, : self.n_obj]

    def scored(self, X: np.ndarray, draws: Draws, caution: Caution) -> Scored:
        """Designs near X that meet the repair and the equalities, with their scores.

        Args:
            caution: The deviations to add to each prediction; below 0 it is optimism.
        """
        X = self.settled(X)
        Z = self.warped_samples(X, draws.moves)
        if np.any(caution):
            # One build stands for all: that nearest to failing, or the first if none ever fails.
            chosen = self.features(X, draws.moves[0, Z[..., -1].argmax(axis=1), None])
            Z += caution * self.emulator.deviations(chosen, skip_exact=True)[:, None]
        values = self.measured(X, Z, draws.weights)
        if self.targets:
            margins = self.targets.margins(X, caution)
            values[:, self.targets.columns] = np.nan_to_num(margins)
            values[np.isnan(margins[:, 0]), -1] += 2  # from the label of success to that of failure
        n_obj, models = self.n_obj, self.emulator.models
        limits = np.setdiff1d(np.arange(n_obj, len(models)), self.equalities)
        excess = np.column_stack([models[j].warp.forward(values[:, j]) for j in limits])
        excess -= self.emulator.levels(0)[limits]
        return Scored(X, values[:, :n_obj], values[:, n_obj:-1], self.violations(values), excess)

    def violations(self, values: np.ndarray) -> np.ndarray:
        """The sum over constraints on their warped scales, so that none drowns the others."""
        excess = values.copy()
        excess[:, self.equalities] = np.abs(values[:, self.equalities]) - EQUALITY_TOLERANCE
        total = np.zeros(len(values))
        for j in range(self.n_obj, values.shape[1]):
            if (excess[:, j] > 0).any():
                warp = self.emulator.models[j].warp
                total += np.maximum(excess[:, j], 0) * warp.slope(np.array(0.0))
        return total

    def settled(self, X: np.ndarray) -> np.ndarray:
        """Designs after the user's repair."""
        designs = self.encoding.designs
        if len(self.equalities) and self.emulator.models and designs.space.real.any():
            X = self._on_equalities(X)
        if self._repair is None:
            return X
        repaired = self._repair.do(self.sampler.problem, population_of(designs.restored(X)))
        return designs.space.to_numbers(column(repaired, "X"))

    def _on_equalities(self, X: np.ndarray) -> np.ndarray:
        """Newton steps of least length, since chance would never hit an equality."""
        designs, models = self.encoding.designs, self.emulator.models
        span = (designs.high - designs.low) * designs.space.real
        steps = _DIFFERENCE * np.vstack([0 * span, np.diag(span)])
        X, rows = X.copy(), np.arange(len(X))
        for _ in range(_NEWTON_STEPS):
            inward = np.where(X[rows] > (designs.low + designs.high) / 2, -1, 1)[:, None]
            U = self.nominal_features((X[rows, None] + inward * steps).reshape(-1, len(span)))
            H = np.stack([models[j].warp.backward(models[j].mean(U)) for j in self.equalities])
            H = H.reshape(len(H), len(rows), -1).swapaxes(0, 1)
            slopes = (H[..., 1:] - H[..., :1]) * inward / _DIFFERENCE
            misses = np.abs(H[..., 0]).max(axis=1) > EQUALITY_TOLERANCE / 2
            moved = X[rows] - (np.linalg.pinv(slopes) @ H[..., :1])[..., 0] * span
            rows = rows[misses]
            if len(rows) == 0:
                break
            X[rows] = designs.snapped(moved[misses])
        return X
