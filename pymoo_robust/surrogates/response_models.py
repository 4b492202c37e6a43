"""Models of all responses of a simulator and of where it fails, with a record of their errors."""
# ruff: noqa: SLF001

from collections.abc import Mapping, Sequence
from dataclasses import astuple
from typing import Any

import numpy as np
from scipy.special import ndtri

from pymoo_robust.surrogates.output_model import Constant
from pymoo_robust.surrogates.warps import Warp

MIN_CALLS = 3


class _Failure:
    def __init__(self, model: Any) -> None:
        self._model, self._level = model, model.warp.forward(np.array(0.0))
        self.noise, self.std, self.covariance = model.noise, model.std, model.covariance

    def mean(self, U: np.ndarray) -> np.ndarray:
        return self._model.mean(U) - self._level


class ResponseModels:
    """Learns r responses from calls. Each call is predicted before it is learnt."""

    def __init__(
        self,
        n_inputs: int,
        names: Sequence[str],
        template: Any = None,
        *,
        limits: Sequence[Sequence[float]] | None = None,
        forms: Mapping[str, Any] | None = None,
    ) -> None:
        r = len(names)
        self.names, self._template = list(names), template
        self.U, self.failed = np.empty((0, n_inputs)), np.empty(0, dtype=bool)
        self.Y, self.forecasts, self._errors, self._deviations = np.empty((4, 0, r))
        self.is_exact, self._factors = np.zeros(r, dtype=bool), np.ones(r)
        self.notes: list[str] = []
        self.chance_rate = 0.0
        self._models: list[Any] = []
        self._failure: Any = None
        self._seed = 0
        self._is_stale = False

    @property
    def inferred_failed(self) -> np.ndarray:
        return self.failed

    @property
    def is_ready(self) -> bool:
        return bool(self._models)

    @property
    def is_checked(self) -> bool:
        return int(np.isfinite(self._errors).any(axis=1).sum()) >= 5

    @property
    def error(self) -> float | None:
        recent = [e[~np.isnan(e)][-15:] for e in self._errors.T]
        return max((float(np.median(e)) for e in recent if len(e)), default=None)

    @property
    def failure(self) -> Any:
        return self._failure and _Failure(self._failure)

    @property
    def noises(self) -> np.ndarray:
        return np.array([model.noise for model in self._models]) * self._factors**2

    def learn(self, U: np.ndarray, Y: np.ndarray, failed: np.ndarray) -> None:
        Y, n = np.where(failed[:, None], np.nan, Y), len(self.U)
        forecasts, errors, deviations = np.full((3, len(U) - n, len(self.names)), np.nan)
        if self._models and len(U) > n:
            Z = self.means(U[n:])
            forecasts, deviations = self.values(Z), self.deviations(U[n:]) / self._factors
            errors = np.abs(np.column_stack([self.latent(j, y) for j, y in enumerate(Y[n:].T)]) - Z)
        self.forecasts = np.vstack([self.forecasts, forecasts])
        self._errors = np.vstack([self._errors, errors])
        self._deviations = np.vstack([self._deviations, deviations])
        self._is_stale |= not np.array_equal(Y, self.Y, equal_nan=True)
        self.U, self.Y, self.failed = U.copy(), Y, failed.copy()

    def fit(self, rng: np.random.Generator) -> None:
        from pymoo_robust.surrogates.failure_model import FailureModel
        from pymoo_robust.surrogates.kriging import Kriging
        from pymoo_robust.surrogates.regressor import Regressor

        if not self._is_stale or np.isfinite(self.Y).sum(axis=0).min() < MIN_CALLS:
            return
        self._is_stale, self._seed = False, int(rng.integers(2**31))
        old, self._models = self._models or [None] * len(self.names), []
        for j, model in enumerate(old):
            self._calibrate(j)
            known = np.isfinite(self.Y[:, j])
            U, y = self.U[known], self.Y[known, j]
            if np.ptp(y) <= 1e-13 * np.abs(y).max():
                model, self.is_exact[j] = Constant(y[0]), True
            elif self._template is not None:
                model = Regressor(self._template)
                model.fit(U, y, np.random.default_rng(self._seed), True)
                model.y = y
            else:
                model = model if isinstance(model, Kriging) else Kriging()
                model.fit(U, y, rng, not self.is_exact[j])
            self._models.append(model)
        if self.failed.any():
            self._failure = self._failure or FailureModel()
            self._failure.fit(self.U, 2.0 * self.failed - 1, rng, True)

    def means(self, U: np.ndarray, columns: Any = None) -> np.ndarray:
        return np.array([self._models[j].mean(U) for j in self._chosen(columns)]).T

    def gradients(self, U: np.ndarray, columns: Any = None) -> tuple[np.ndarray, np.ndarray]:
        Z = self.means(U, columns)
        steps = 1e-4 * np.eye(U.shape[1])
        return Z, np.stack([(self.means(U + step, columns) - Z) / 1e-4 for step in steps], axis=2)

    def deviations(
        self, U: np.ndarray, columns: Any = None, skip_exact: bool = False
    ) -> np.ndarray:
        found = []
        for j in self._chosen(columns):
            model = self._models[j]
            std = np.zeros(len(U)) if skip_exact and self.is_exact[j] else model.std(U)
            found.append(np.sqrt(std**2 + model.noise) * self._factors[j])
        return np.array(found).T

    def covariance(self, j: int, U: np.ndarray) -> np.ndarray:
        return self._models[j].covariance(U) * self._factors[j] ** 2

    def values(self, Z: np.ndarray, extended: np.ndarray | None = None) -> np.ndarray:
        return np.stack([m.warp.backward(Z[..., j]) for j, m in enumerate(self._models)], axis=-1)

    def latent(self, j: int, y: Any, lower: bool = False) -> np.ndarray:
        return self._models[j].warp.forward(np.asarray(y, dtype=float))

    def state(self) -> dict[str, Any]:
        def plain(model: Any) -> Any:
            if model is None or isinstance(model, Constant):
                return model and float(model.warp.anchor)
            if not hasattr(model, "_settings"):
                return [model._U, model.y]
            parts = model.__getstate__()
            return parts | {name: list(astuple(parts[name])) for name in ("_settings", "warp")}

        parts = {k: v for k, v in vars(self).items() if k != "_template"}
        parts["is_exact"], parts["_factors"] = self.is_exact.copy(), self._factors.copy()
        return parts | {"_models": list(map(plain, self._models)), "_failure": plain(self._failure)}

    def restore(self, state: dict[str, Any]) -> None:
        from pymoo_robust.surrogates.failure_model import FailureModel
        from pymoo_robust.surrogates.kriging import Kriging
        from pymoo_robust.surrogates.regressor import Regressor
        from pymoo_robust.surrogates.tuning import Settings

        def built(parts: Any, kind: Any) -> Any:
            if isinstance(parts, float):
                return Constant(parts)
            if isinstance(parts, list):
                regressor = Regressor(self._template)
                regressor.fit(*parts, np.random.default_rng(self._seed), True)
                regressor.y = parts[1]
                return regressor
            model = kind()
            vars(model).update(parts)
            model._settings, model.warp = Settings(*parts["_settings"]), Warp(*parts["warp"])
            return model

        vars(self).update(state)
        self.is_exact, self._factors = self.is_exact.copy(), self._factors.copy()
        self._models = [built(parts, Kriging) for parts in state["_models"]]
        self._failure = state["_failure"] and built(state["_failure"], FailureModel)

    def _chosen(self, columns: Any) -> np.ndarray:
        return np.arange(len(self.names))[slice(None) if columns is None else columns]

    def _calibrate(self, j: int) -> None:
        known = ~np.isnan(self._errors[:, j])
        self.is_exact[j], self._factors[j] = False, 3.0
        if known.sum() >= 5:
            n = max(15, round(0.3 * known.sum()))
            errors, deviations = self._errors[known, j][-n:], self._deviations[known, j][-n:]
            scores = np.divide(errors, deviations, out=np.ones_like(errors), where=deviations > 0)
            factor = np.quantile(scores, 0.9) / ndtri(0.95)
            self.is_exact[j], self._factors[j] = errors.max() < 1e-4, max(factor, factor**0.5)


def check_template(template: Any, n_inputs: int) -> None:
    """Try a user's regressor on made-up data, before any call is paid for."""
    if template is None:
        return
    is_regressor = hasattr(template, "fit") and hasattr(template, "predict")
    if isinstance(template, type) or not is_regressor:
        raise TypeError(f"model must be an object with fit(X, y) and predict(X), got {template!r}")
