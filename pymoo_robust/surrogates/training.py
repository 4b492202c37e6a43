"""When a process's hyperparameters are searched again as calls come in, and from where.

Inputs without effect are screened out by the mean squared derivative of the fitted function (Sobol
and Kucherenko, 2009), where the evidence agrees. Most responses of a large problem depend on a
few inputs, and then cost as little as those of a small one.
"""

from dataclasses import astuple, dataclass
from typing import Any

import numpy as np

from pymoo_robust.surrogates.gaussian_process import GaussianProcess
from pymoo_robust.surrogates.hyperparameters import Hyperparameters, HyperparameterSearch
from pymoo_robust.surrogates.observations import Observations
from pymoo_robust.surrogates.warping import Warp

COLD_STEPS, WARM_STEPS = 50, 25  # of L-BFGS-B; an unfinished search goes on in a later round
# By what factor the calls must have grown before the next search from the last hyperparameters,
# and before the next one from scratch, which can leave a poor local optimum.
WARM_GROWTH, COLD_GROWTH = 1.12, 1.4
WARM_ERROR, COLD_ERROR = 1e-4, 3e-3  # a process with smaller errors has no need of that search
RIPPLE_NOISE = 1e-3  # a variance; less is harmless, whatever its cause
IDLE_SHARE = 0.01  # of the largest effect; an input with less is tried without
_MAX_SEARCH_ROWS = 200  # a step costs their cube, and more rows hardly move the optimum
_LEAST_RANGE = 0.5  # an input that the calls have varied less may yet show an effect


@dataclass(frozen=True)
class Training:
    """A process, and the number of observations at the last search of each kind."""

    process: GaussianProcess
    n_warm: int = 0
    n_cold: int = 0

    @classmethod
    def start(cls, seen: Observations, rng: np.random.Generator) -> "Training":
        return cls(GaussianProcess(seen, Hyperparameters.first_guess(seen))).update(seen, rng)

    def update(
        self,
        seen: Observations,
        rng: np.random.Generator,
        error: float = np.inf,
        is_refuted: bool = False,
    ) -> "Training":
        """Learn all observations so far, oldest first.

        Args:
            error: The largest of the process's latest errors, on its own scale.
            is_refuted: Whether to search at once, however few the new observations are.
        """
        last, n = self.process, len(seen)
        is_due = is_refuted or (n >= WARM_GROWTH * self.n_warm and error > WARM_ERROR)
        if np.ptp(seen.y) == 0 and not seen.are_labels:
            return Training(GaussianProcess(seen, last.hyperparameters))
        if not is_due:
            return Training(last.given(seen), self.n_warm, self.n_cold)
        is_cold = n >= COLD_GROWTH * self.n_cold and error > COLD_ERROR
        rows, found = _search_rows(seen.y, rng), []
        if self.n_warm:
            found.append(_search(seen, rows, last.hyperparameters, WARM_STEPS, last.warp))
            if len(rows) < n:
                # A sample can miss a narrow feature, and hyperparameters that deny one go wild.
                found.append(last.given(seen))
        if is_cold:
            found.append(_search(seen, rows, Hyperparameters.first_guess(seen), COLD_STEPS))
            if not seen.are_labels and not (matter := _inputs_that_matter(found[-1])).all():
                fewer = found[-1].hyperparameters.keep_inputs(matter)
                found.append(_search(seen, rows, fewer, WARM_STEPS, found[-1].warp))
        if (best := _best(found)).noise > RIPPLE_NOISE:
            # Few calls take ripples for noise, and no local search leads back from there.
            rippled = best.hyperparameters.noise_as_ripples()
            best = _best([best, _search(seen, rows, rippled, WARM_STEPS, best.warp)])
        return Training(best, n, n if is_cold else self.n_cold)

    def state(self) -> dict[str, Any]:
        counts = {
            "n_warm": self.n_warm,
            "n_cold": self.n_cold,
            "warp": list(astuple(self.process.warp)),
        }
        return counts | {"hyperparameters": self.process.hyperparameters.state()}

    @classmethod
    def restore(cls, state: dict[str, Any], seen: Observations) -> "Training":
        process = GaussianProcess(
            seen, Hyperparameters(**state["hyperparameters"]), Warp(*state["warp"])
        )
        return cls(process, state["n_warm"], state["n_cold"])


def _best(processes: list[GaussianProcess]) -> GaussianProcess:
    return min(processes, key=lambda process: np.nan_to_num(process.cost, nan=np.inf))


def _search(
    seen: Observations,
    rows: np.ndarray,
    start: Hyperparameters,
    n_steps: int,
    last: Warp | None = None,
) -> GaussianProcess:
    search = HyperparameterSearch(seen, rows, start.inputs)
    return GaussianProcess(seen, search.improve(start, n_steps, last))


def _search_rows(y: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """A sample that favours the late calls, which lie where the model matters."""
    if len(y) <= _MAX_SEARCH_ROWS:
        return np.arange(len(y))
    odds = np.arange(len(y)) + len(y) / 4
    rows = rng.choice(len(y), _MAX_SEARCH_ROWS, replace=False, p=odds / odds.sum())
    return np.union1d(rows, [y.argmin(), y.argmax()])


def _inputs_that_matter(process: GaussianProcess) -> np.ndarray:
    U = process.seen.U
    effects = np.sqrt(np.mean(process.gradients(U)[1] ** 2, axis=0))
    return (effects >= IDLE_SHARE * effects.max()) | (np.ptp(U, axis=0) < _LEAST_RANGE)
