"""The model of one response: its form, its latent function and the way between the two."""

from dataclasses import astuple
from typing import Any

import numpy as np

from pymoo_robust.surrogates.call_values import MIN_CALLS
from pymoo_robust.surrogates.forms import Declared, Form, infer_form
from pymoo_robust.surrogates.gaussian_process import GaussianProcess
from pymoo_robust.surrogates.outliers import Outliers, find_outliers
from pymoo_robust.surrogates.training import Training
from pymoo_robust.surrogates.user_regressor import UserRegressor
from pymoo_robust.surrogates.warping import Warp

_ROUNDING = 1e-13


class Constant:
    """The model of a response that had one value in all calls so far, y (n,)."""

    noise = 0.0

    def __init__(self, y: np.ndarray) -> None:
        self.warp = Warp.straight(y[:1])

    def mean(self, U: np.ndarray) -> np.ndarray:
        return np.zeros(len(U))

    std = mean

    def gradients(self, U: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        return np.zeros(len(U)), np.zeros(U.shape)

    def covariance(self, U: np.ndarray) -> np.ndarray:
        return np.zeros((len(U), len(U)))


class Response:
    """Learns one response again and again as calls come in.

    Args:
        limits: The least and the greatest value that are allowed, or infinities.
        declared: What the user said of its form.
        template: The user's regressor, which models the response while that is smooth.
        is_parameter: Which inputs are uncertain parameters, (d,).

    Attributes:
        model: Predicts the latent function, on the scale of its `warp`.
        refusal: Why the user's regressor could not be fitted last time, or "".
    """

    model: GaussianProcess | UserRegressor | Constant

    def __init__(
        self,
        name: str,
        limits: np.ndarray,
        declared: Declared,
        template: Any,
        is_parameter: np.ndarray,
    ) -> None:
        self._is_parameter = is_parameter
        self.name, self.limits, self.declared, self._template = name, limits, declared, template
        self.form, self.refusal, self._seed = Form(), "", 0
        self._training: Training | None = None
        self._outliers: Outliers | None = None
        self._U, self._y = np.empty((0, 0)), np.empty(0)

    @property
    def outliers(self) -> np.ndarray:
        """The indices of the values that the model leaves out."""
        return self._outliers.rows if self._outliers else np.empty(0, dtype=int)

    @property
    def is_stuck(self) -> bool:
        low, high = self.limits
        return isinstance(self.model, Constant) and bool(((self._y < low) | (self._y > high)).any())

    def fit(
        self, U: np.ndarray, y: np.ndarray, rng: np.random.Generator, error: float, is_refuted: bool
    ) -> None:
        """Learn all values y (n,) at U (n, d), oldest first; see `Training.update` for the rest."""
        n = len(self._y)
        is_continued = np.array_equal(y[:n], self._y) and np.array_equal(U[:n], self._U)
        if is_continued and len(y) == n:
            return
        form = infer_form(U, y, self.limits, self.declared)
        if not is_continued or form != self.form:
            self._training = self._outliers = None
        self._U, self._y, self.form, self._seed = U, y, form, int(rng.integers(2**31))
        if self._choose_other_model():
            self._training = self._outliers = None
            return
        seen, last = form.observe(U, y), self._training
        if last is None:
            self._training = last = Training.start(seen, rng)
        else:
            self._training = last.update(seen, rng, np.inf if self._outliers else error, is_refuted)
        is_searched = self._training.n_warm == len(y)
        if self.declared != "smooth" and (is_searched or self._outliers):
            before = self._outliers.training if self._outliers else last
            self._outliers = find_outliers(
                self._training.process, before, self._outliers, self._is_parameter, rng
            )
        self.model = (self._outliers.training if self._outliers else self._training).process

    def values(self, z: np.ndarray, extended: bool = False) -> np.ndarray:
        """What is reported at latent values z; if `extended`, it goes on past a floor or level."""
        form = self.form
        if form.is_flag:
            y = np.where(z > 0, form.ceiling, form.floor) + z * (form.ceiling - form.floor)
        else:
            y = self.model.warp.backward(z)
        if form.is_smooth:
            return y
        return y.clip(*self._extended_range()) if extended else y.clip(form.floor, form.ceiling)

    def latent(self, y: np.ndarray, lower: bool = False) -> np.ndarray:
        """The inverse of the extended values, as a `lower` or an upper limit."""
        form = self.form
        if form.is_flag:
            z = (y - y.clip(form.floor, form.ceiling)) / (form.ceiling - form.floor)
        else:
            z = self.model.warp.forward(y)
        if form.is_smooth:
            return z
        least, most = self._extended_range()
        is_below, is_above = (y <= least, y > most) if lower else (y < least, y >= most)
        return np.where(is_below, -np.inf, np.where(is_above, np.inf, z))

    def check(self, U: np.ndarray, y: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """For values y at new points: the forecasts, their latent errors and claimed deviations.

        A value at a floor or level that was foreseen has no error, and tests no claim.
        """
        z, claims = self.model.mean(U), np.sqrt(self.model.std(U) ** 2 + self.model.noise)
        forecasts = self.values(z)
        is_foreseen = (forecasts == y) & (self.form.sides(y) != 0)
        misses = z + 0 * y if self.form.is_flag else self.model.warp.forward(y) - z
        return forecasts, np.where(is_foreseen, 0, np.abs(misses)), np.where(is_foreseen, 0, claims)

    def state(self) -> dict[str, Any]:
        return {
            "form": list(astuple(self.form)),
            "seed": self._seed,
            "training": self._training and self._training.state(),
            "outliers": self._outliers and self._outliers.state(),
        }

    def restore(self, state: dict[str, Any], U: np.ndarray, y: np.ndarray) -> None:
        """Take up the `state` that followed a fit to these values."""
        self._U, self._y, self.form, self._seed = U, y, Form(*state["form"]), state["seed"]
        self._training = self._outliers = None
        if self._choose_other_model():
            return
        seen = self.form.observe(U, y)
        self._training = Training.restore(state["training"], seen)
        self._outliers = state["outliers"] and Outliers.restore(state["outliers"], seen)
        self.model = (self._outliers.training if self._outliers else self._training).process

    def _choose_other_model(self) -> bool:
        """Take a constant or the user's regressor if one applies, and tell whether it does."""
        y, self.refusal = self._y, ""
        if len(y) == 0 or (len(y) >= MIN_CALLS and np.ptp(y) <= _ROUNDING * np.abs(y).max()):
            self.model = Constant(y)
            return True
        if self._template is None or not self.form.is_smooth:
            return False
        try:
            self.model = UserRegressor(self._template, self._U, y, self._seed)
        except Exception as error:  # such as too few values for its folds; paid calls are at stake
            self.refusal = f"{type(error).__name__}: {error}"
        return not self.refusal

    def _extended_range(self) -> tuple[float, float]:
        """The values go on past a floor or ceiling, unless they would cross a limit there."""
        (low, high), floor, ceiling = self.limits, self.form.floor, self.form.ceiling
        stops_below = -np.inf < low <= floor or high < floor
        stops_above = ceiling <= high < np.inf or ceiling < low
        return floor if stops_below else -np.inf, ceiling if stops_above else np.inf
