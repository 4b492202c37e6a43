"""Models of all responses of a simulator and of where it fails, with a record of their errors."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from pymoo_robust.surrogates.calibration import MIN_CHECKS, RECENT_CALLS, Calibration, calibrate
from pymoo_robust.surrogates.call_values import MIN_CALLS, CallValues
from pymoo_robust.surrogates.failures import Failures
from pymoo_robust.surrogates.findings import describe_failures, describe_response
from pymoo_robust.surrogates.forms import read_forms
from pymoo_robust.surrogates.gaussian_process import GaussianProcess
from pymoo_robust.surrogates.response import Constant, Response
from pymoo_robust.surrogates.user_regressor import check_template

__all__ = ["MIN_CALLS", "ResponseModels", "check_template"]

FORMAT = 1
# A new call that is this many deviations off, and this share of the values' spread, refutes the
# hyperparameters, which are then searched again at once.
SURPRISE, _NOTABLE = 5.0, 0.01


class ResponseModels:
    """Learns r responses from calls. Each call is predicted before it is learnt.

    Predictions Z are latent: each response has a scale of its own, on which its errors are normal
    and its values have a deviation of about 1. `values` and `latent` lead from and to that scale.

    Args:
        n_inputs: The number d of the points' coordinates.
        names: Those of the responses.
        template: A user's regressor, to be copied for each smooth response.
        limits: The least and greatest allowed value of each response, or infinities, (r, 2).
        forms: By name, what is known: "smooth", "censored", "flag", or the marks of failure.
        parameters: The inputs that are uncertain parameters. No outlier lies at their extremes.

    Attributes:
        forecasts: What was predicted for each call before it was known, (n, r), or NaN.

    Example:
        >>> U = np.linspace(0, 1, 12)[:, None]
        >>> models = ResponseModels(1, ["violation"], limits=[(-np.inf, 0)])
        >>> models.learn(U, np.maximum(U - 0.5, 0), np.zeros(12, dtype=bool))
        >>> models.fit(np.random.default_rng(0))
        >>> models.values(models.means(np.array([[0.2], [0.75]]))).round(2).tolist()
        [[0.0], [0.25]]
    """

    def __init__(
        self,
        n_inputs: int,
        names: Sequence[str],
        template: Any = None,
        *,
        limits: Any = None,
        forms: Mapping[str, Any] | None = None,
        parameters: Sequence[int] = (),
    ) -> None:
        self.names, r = list(names), len(names)
        self._limits = np.tile([-np.inf, np.inf], (r, 1))
        if limits is not None:
            self._limits = np.array(limits, dtype=float).reshape(r, 2)
        self._responses = [
            Response(*each, template, np.isin(np.arange(n_inputs), parameters))
            for each in zip(names, self._limits, read_forms(forms, names), strict=True)
        ]
        self._table = self._read(np.empty((0, n_inputs)), np.empty((0, r)), np.empty(0, dtype=bool))
        self._fitted = self._table
        # Of each call beforehand: the forecast, its latent error, and the deviation claimed.
        self.forecasts, self._errors, self._claims = np.empty((3, 0, r))
        self._calibrations = [Calibration()] * r
        self._failures: Failures | None = None

    @property
    def is_ready(self) -> bool:
        """Whether there are models."""
        return len(self._fitted.U) > 0

    @property
    def failure(self) -> GaussianProcess | None:
        """A latent function that is above 0 where calls fail by place; None if none do."""
        return self._failures.region if self._failures else None

    @property
    def has_penalties(self) -> bool:
        """Whether calls that break a limit lack some of their values."""
        return bool(self._fitted.penalised.any())

    @property
    def chance_rate(self) -> float:
        """The share of the calls outside that region which fail."""
        return self._failures.chance_rate if self._failures else 0.0

    @property
    def inferred_failed(self) -> np.ndarray:
        """The calls that failed or hold a mark, (n,)."""
        return self._table.failed.copy()

    @property
    def is_checked(self) -> bool:
        """Whether enough calls were predicted beforehand to calibrate the errors."""
        return all(each.is_checked for each in self._calibrations)

    @property
    def is_exact(self) -> np.ndarray:
        """Which models have had next to no error lately, (r,)."""
        return np.array([each.is_exact for each in self._calibrations], dtype=bool)

    @property
    def is_stepped(self) -> np.ndarray:
        """Which responses are flags, or have a floor or ceiling, (r,)."""
        return np.array([not each.form.is_smooth for each in self._responses], dtype=bool)

    @property
    def is_flag(self) -> np.ndarray:
        return np.array([each.form.is_flag for each in self._responses], dtype=bool)

    @property
    def is_stuck(self) -> bool:
        """Whether some response has had one value so far, and that breaks its limit."""
        return any(each.is_stuck for each in self._responses)

    @property
    def error(self) -> float | None:
        """The worst response's typical error of late, as a share of the spread of its values."""
        recent = [errors[~np.isnan(errors)][-RECENT_CALLS:] for errors in self._errors.T]
        return max((float(np.median(errors)) for errors in recent if len(errors)), default=None)

    @property
    def noises(self) -> np.ndarray:
        """The calibrated variance of each response's noise, (r,)."""
        pairs = zip(self._responses, self._calibrations, strict=True)
        return np.array([each.model.noise * c.factor**2 for each, c in pairs])

    @property
    def notes(self) -> list[str]:
        """Sentences on what was inferred of the responses and the failures."""
        notes = []
        for j, response in enumerate(self._responses):
            marks = self._table.Y[self._table.marked[:, j], j]
            notes += describe_response(response, self._fitted.column(j)[1], marks)
        return notes + describe_failures(self._failures)

    def learn(self, U: np.ndarray, Y: np.ndarray, failed: np.ndarray) -> None:
        """Keep all finished calls, oldest first, and how well the models foresaw the new ones.

        Args:
            U: The points, (n, d), mostly in the unit cube.
            Y: The responses, (n, r), with NaN for a missing cell.
            failed: Which calls failed, (n,). Their cells are learnt too.
        """
        old, new = self._table, self._read(U, Y, failed)
        n = min(len(old.U), len(new.U))
        checks = np.full((3, *new.Y.shape), np.nan)
        checks[:, :n] = self.forecasts[:n], self._errors[:n], self._claims[:n]
        checks[:, :n][:, (old.U[:n] != new.U[:n]).any(axis=1)] = np.nan
        checks[1, :n][old.Y[:n] != new.Y[:n]] = np.nan  # a corrected value was no model's error
        if self.is_ready and len(new.U) > n:
            Y = np.where(new.marked, np.nan, new.Y)[n:]
            for j, each in enumerate(self._responses):
                checks[:, n:, j] = each.check(new.U[n:], Y[:, j])
        self._table, (self.forecasts, self._errors, self._claims) = new, checks

    def fit(self, rng: np.random.Generator) -> None:
        """Bring the models up to date, once there is enough to learn from."""
        table, n_before = self._table, len(self._fitted.U)
        if table.equals(self._fitted) or not table.suffices:
            return
        for j, response in enumerate(self._responses):
            errors, claims = self._errors[n_before:, j], self._claims[n_before:, j]
            least = np.maximum(SURPRISE * self._calibrations[j].factor * claims, _NOTABLE)
            latest = self._errors[~np.isnan(self._errors[:, j]), j][-MIN_CHECKS:]
            is_known = len(latest) == MIN_CHECKS and response.form.is_smooth
            error = latest.max() if is_known else np.inf
            response.fit(*table.column(j), rng, error, bool((errors > least).any()))
        U, failed = table.failure_labels()
        is_mixed = failed.any() and not failed.all()
        self._failures = Failures.learn(U, failed, self._failures, rng) if is_mixed else None
        self._fitted = table
        self._calibrations = [self._calibrate(j) for j in range(len(self.names))]

    def means(self, U: np.ndarray, columns: Any = None) -> np.ndarray:
        """The latent predictions at U (m, d), of all responses or of those in `columns`, (m, k)."""
        chosen = self._choose(columns)
        Z = np.empty((len(chosen), len(U)))
        for z, j in zip(Z, chosen, strict=True):
            z[:] = self._responses[j].model.mean(U)
        return Z.T

    def gradients(self, U: np.ndarray, columns: Any = None) -> tuple[np.ndarray, np.ndarray]:
        """`means` and their derivatives, (m, k) and (m, k, d)."""
        chosen = self._choose(columns)
        Z, slopes = np.empty((len(U), len(chosen))), np.empty((len(U), len(chosen), U.shape[1]))
        for i, j in enumerate(chosen):
            Z[:, i], slopes[:, i] = self._responses[j].model.gradients(U)
        return Z, slopes

    def deviations(
        self, U: np.ndarray, columns: Any = None, skip_exact: bool = False
    ) -> np.ndarray:
        """How far a call may lie from `means`: calibrated standard deviations with noise, (m, k).

        Args:
            skip_exact: Give only the noise of the exact models, which saves time.
        """
        chosen = self._choose(columns)
        deviations = np.empty((len(U), len(chosen)))
        for i, j in enumerate(chosen):
            model, calibration = self._responses[j].model, self._calibrations[j]
            std = 0.0 if skip_exact and calibration.is_exact else model.std(U)
            deviations[:, i] = np.sqrt(std**2 + model.noise) * calibration.factor
        return deviations

    def covariance(self, j: int, U: np.ndarray) -> np.ndarray:
        """The calibrated covariance of response j between the points U, without noise, (m, m)."""
        return self._responses[j].model.covariance(U) * self._calibrations[j].factor ** 2

    def values(self, Z: np.ndarray, extended: np.ndarray | None = None) -> np.ndarray:
        """What the simulator would report at latent values Z, (..., r).

        Args:
            extended: Which responses go on past a floor or a flag's level, so that a search sees
                margins, (r,). That never takes a value across a limit.
        """
        values = np.empty_like(Z, dtype=float)
        for j, each in enumerate(self._responses):
            values[..., j] = each.values(Z[..., j], extended is not None and extended[j])
        return values

    def latent(self, j: int, y: Any, lower: bool = False) -> np.ndarray:
        """The inverse of response j's extended values.

        The response is at most y where z <= latent(j, y), and at least y where
        z >= latent(j, y, lower=True). A limit that always or never holds gives an infinity.
        """
        return self._responses[j].latent(np.asarray(y, dtype=float), lower)

    def state(self) -> dict[str, Any]:
        """All that was learnt, as plain data."""
        return {
            "format": FORMAT,
            "table": [part.copy() for part in self._table],
            "fitted": [part.copy() for part in self._fitted],
            "checks": np.array([self.forecasts, self._errors, self._claims]),
            "calibrations": [list(each) for each in self._calibrations],
            "responses": [each.state() for each in self._responses],
            "failures": self._failures and self._failures.state(),
        }

    def restore(self, state: dict[str, Any]) -> None:
        """Take up the `state` of models that were made with the same arguments."""
        if state.get("format") != FORMAT:
            raise ValueError(
                f"the stored models have format {state.get('format')}, and this version of "
                f"pymoo_robust reads format {FORMAT}; upgrade it"
            )
        self._table, self._fitted = CallValues(*state["table"]), CallValues(*state["fitted"])
        self.forecasts, self._errors, self._claims = state["checks"].copy()
        self._calibrations = [Calibration(*each) for each in state["calibrations"]]
        for j, own in enumerate(state["responses"] if self.is_ready else ()):
            self._responses[j].restore(own, *self._fitted.column(j))
        labels = self._fitted.failure_labels()
        self._failures = state["failures"] and Failures.restore(state["failures"], *labels)

    def _read(self, U: np.ndarray, Y: np.ndarray, failed: np.ndarray) -> CallValues:
        declared = [each.declared for each in self._responses]
        return CallValues.read(U, Y, failed, self._limits, declared)

    def _calibrate(self, j: int) -> Calibration:
        """From the checks of response j, but for its outliers and marks."""
        response, errors = self._responses[j], self._errors[:, j].copy()
        errors[np.flatnonzero(self._table.measured[:, j])[response.outliers]] = np.nan
        errors[self._table.marked[:, j]] = np.nan
        calibration = calibrate(errors, self._claims[:, j])
        if response.form.is_flag:  # a label has no error whose size could be measured
            return Calibration(1.0, calibration.is_checked, False)
        is_exact = calibration.is_exact and response.form.is_smooth
        return calibration._replace(is_exact=is_exact or isinstance(response.model, Constant))

    def _choose(self, columns: Any) -> np.ndarray:
        every = np.arange(len(self.names))
        return every if columns is None else every[columns] if len(columns) else every[:0]
