"""Gross errors in single calls, such as those of a solver that stopped at the wrong solution.

The likelihood is a mixture of the process and a broad distribution (Box and Tiao, 1968), and each
call is assigned to one of the two. Suspects come from leave-one-out residuals, as in relevance
pursuit (Ament and others, 2024). A process without them must then beat the one with them in
evidence, so that a pole or a peak which a model can explain is kept.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.special import gammaln

from pymoo_robust.surrogates.gaussian_process import GaussianProcess
from pymoo_robust.surrogates.observations import Observations
from pymoo_robust.surrogates.training import Training

# In interquartile ranges of the values. A smaller error may be a narrow valley, and stays in.
_FENCE, _GROSS = 1.5, 3.0
_SUSPECT = 2.0  # leave-one-out deviations, which the outliers themselves have inflated
_WIDTH = 10.0  # of the outliers' Cauchy distribution, in interquartile ranges
_PRICE = 8.0  # minus the log of an outlier's prior odds; high, as the evidence is only a mode's
_FREEDOM = 4  # of the Student t by which a process predicts, since its hyperparameters are unsure
_FEWEST_VALUES, _MOST_SHARE = 12, 0.2
_NEAR = 0.2  # of a variable's range; a parameter has no such margin, since its tails matter


@dataclass(frozen=True)
class Outliers:
    """The observations that are left out, as indices (k,), and a process of the others."""

    rows: np.ndarray
    training: Training

    def state(self) -> dict[str, Any]:
        return {"rows": self.rows.copy(), "training": self.training.state()}

    @classmethod
    def restore(cls, state: dict[str, Any], seen: Observations) -> "Outliers":
        rows = state["rows"]
        return cls(rows, Training.restore(state["training"], _without(seen, rows)))


def find_outliers(
    plain: GaussianProcess,
    before: Training,
    known: Outliers | None,
    is_parameter: np.ndarray,
    rng: np.random.Generator,
) -> Outliers | None:
    """The outliers among the observations of `plain`, if leaving some out explains them better.

    Args:
        plain: The process of all observations.
        before: The best training of the last round, which the newest calls have not misled.
        known: The outliers of that round, whose rows are still the same observations.
        is_parameter: Which inputs are uncertain parameters, (d,).
    """
    seen = plain.seen
    values = seen.y[seen.sides == 0]
    if len(values) < _FEWEST_VALUES:
        return None
    low, median, high = np.quantile(values, [0.25, 0.5, 0.75])
    spread = high - low
    is_far = (np.abs(seen.y - (low + high) / 2) > (0.5 + _FENCE) * spread) & (seen.sides == 0)
    if spread == 0 or not (is_far.any() or known):
        return None
    prices = _PRICE + np.log(np.pi * _WIDTH * spread)
    prices += np.log1p(((seen.y - median) / (_WIDTH * spread)) ** 2)

    rows = known.rows if known else np.empty(0, dtype=int)
    training = before
    if known:
        # Once learnt, a new outlier makes so many calls suspect that the known ones would be lost.
        new = np.arange(len(before.process.seen) + len(rows), len(seen))
        forecasts = before.process.warp.backward(before.process.mean(seen.U[new]))
        new = new[is_far[new] & (np.abs(seen.y[new] - forecasts) > _GROSS * spread)]
        new = new[_have_company(seen.U, new, np.union1d(rows, new), _NEAR * ~is_parameter)]
        rows = np.union1d(rows, new)
    judge = before.process.given(_without(seen, rows)) if known else plain
    for _ in range(3):  # the largest outliers mask the others
        kept = np.delete(np.arange(len(seen)), rows)
        new = kept[_are_suspect(judge, spread) & is_far[kept]]
        new = new[_have_company(seen.U, new, np.union1d(rows, new), _NEAR * ~is_parameter)]
        rows = np.union1d(rows, new)
        if len(rows) == 0 or len(rows) > _MOST_SHARE * len(values):
            return None
        if len(new) == 0 and training is not before:
            break
        if len(new) and not known:  # the hyperparameters may have been bent to fit the suspects
            training = Training(training.process, training.n_warm)
        training = training.update(_without(seen, rows), rng, is_refuted=len(new) > 0)
        judge = training.process

    is_outlier = _surprises(judge, seen[rows]) > prices[rows]
    if not is_outlier.any():
        return None
    if not is_outlier.all():
        rows = rows[is_outlier]
        training = training.update(_without(seen, rows), rng, is_refuted=True)
    is_better = training.process.cost + prices[rows].sum() < plain.cost
    return Outliers(rows, training) if is_better else None


def _are_suspect(process: GaussianProcess, spread: float) -> np.ndarray:
    (mean, std), y = process.leave_one_out(), process.seen.y
    is_gross = np.abs(y - process.warp.backward(mean)) > _GROSS * spread
    return is_gross & (np.abs(process.warp.forward(y) - mean) > _SUSPECT * std)


def _have_company(
    U: np.ndarray, rows: np.ndarray, suspects: np.ndarray, near: np.ndarray
) -> np.ndarray:
    """Whether each of `rows` lies within `near` (d,) of the range of the sound calls.

    The only call with a rare option, or at the highest load, may be right however odd it looks.
    """
    sound = np.delete(U, suspects, axis=0)
    beyond = np.maximum(sound.min(axis=0) - U[rows], U[rows] - sound.max(axis=0))
    return (beyond <= near).all(axis=1)


def _surprises(process: GaussianProcess, unseen: Observations) -> np.ndarray:
    """Minus the log of the density that the process gives to each value."""
    std = np.sqrt(process.std(unseen.U) ** 2 + process.noise)
    t = (process.warp.forward(unseen.y) - process.mean(unseen.U)) / std
    half = (_FREEDOM + 1) / 2
    constant = np.log(np.pi * _FREEDOM) / 2 + gammaln(_FREEDOM / 2) - gammaln(half)
    return constant + half * np.log1p(t**2 / _FREEDOM) + np.log(std / process.warp.slope(unseen.y))


def _without(seen: Observations, rows: np.ndarray) -> Observations:
    return seen[np.delete(np.arange(len(seen)), rows)]
