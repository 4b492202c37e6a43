"""SciPy's kinds of distribution behind one interface."""

import hashlib
from collections.abc import Iterable
from typing import Any

import numpy as np
from scipy import special, stats

_TAIL = 1e-15  # keeps quantiles of unbounded distributions finite
_PROBE = np.array([_TAIL, 1e-9, 1e-6, *np.linspace(0.001, 0.999, 999), 1 - 1e-6, 1 - 1e-9])
_FEW = [0.01, 0.3, 0.5, 0.99]  # where each quantile may take a search


class Marginals:
    """Several distributions, side by side along the last axis."""

    def __init__(self, distributions: Iterable[Any]) -> None:
        self.distributions = list(distributions)
        families = [type(getattr(each, "dist", None)) for each in self.distributions]
        # SciPy's own `ppf` would cost several times what sampling these two families does.
        self._normal = np.array([family is type(stats.norm) for family in families], dtype=bool)
        self._uniform = np.array([family is type(stats.uniform) for family in families], dtype=bool)
        self.is_symmetric = self._normal | self._uniform
        self._centre, self._scale = np.zeros((2, len(families)))
        for i in np.flatnonzero(self.is_symmetric):
            each = self.distributions[i]
            self._centre[i] = each.mean()
            self._scale[i] = each.std() if self._normal[i] else np.ptp(each.support())

    def at(self, unit: np.ndarray) -> np.ndarray:
        """The values at points (..., n_distributions) of the unit cube."""
        if self._normal.all():
            values = normal_scores(unit)
        else:
            values = unit - 0.5
            values[..., self._normal] = normal_scores(unit[..., self._normal])
        values *= self._scale
        values += self._centre
        for i in np.flatnonzero(~self.is_symmetric):
            inside = np.clip(unit[..., i], _TAIL, 1 - _TAIL)
            values[..., i] = _quantile(self.distributions[i], inside)
        return values

    def moments(self) -> tuple[np.ndarray, np.ndarray]:
        """The means and the standard deviations."""
        means = [each.mean() for each in self.distributions]
        deviations = [
            each.std() if hasattr(each, "std") else each.standard_deviation()
            for each in self.distributions
        ]
        return np.array(means, dtype=float), np.array(deviations, dtype=float)


def normal_scores(unit: np.ndarray) -> np.ndarray:
    """The finite standard normal quantiles of probabilities from 0 to 1."""
    return special.ndtri(np.clip(unit, _TAIL, 1 - _TAIL))


def has_whole_values(distribution: Any) -> bool:
    """Whether the distribution is discrete, on integers."""
    family = getattr(distribution, "dist", distribution)
    kinds = {kind.__name__ for kind in type(family).__mro__}
    if not kinds & {"rv_discrete", "DiscreteDistribution"}:
        return False
    values = np.append(getattr(family, "xk", []), _quantile(distribution, 0.5))
    return bool((values == np.rint(values)).all())


def check_distribution(name: str, distribution: Any) -> None:
    """Raise unless `distribution` is one of SciPy's, of one variable, with valid parameters."""
    is_frozen = hasattr(distribution, "ppf") and hasattr(distribution, "dist")
    # Unlike `stats.norm`, these hold their data and need no freezing.
    is_table = isinstance(distribution, stats.rv_histogram) or hasattr(distribution, "xk")
    is_own = isinstance(distribution, stats.rv_continuous | stats.rv_discrete) and not (
        distribution.numargs or type(distribution).__module__.startswith("scipy.")
    )
    is_new = hasattr(distribution, "icdf") and not isinstance(distribution, type)
    if not (is_frozen or is_table or is_own or is_new):
        raise TypeError(
            f"{name} must be a frozen scipy.stats distribution, such as stats.norm(0, 0.1); "
            f"got {distribution!r}"
        )
    with np.errstate(invalid="ignore"):
        median = _quantile(distribution, 0.5)
    if np.ndim(median) or not np.isfinite(median):
        raise ValueError(f"{name} needs valid scalar parameters, got {_call_text(distribution)}")


def distribution_text(distribution: Any) -> str:
    """A short text that differs between different distributions."""
    if distribution is None:
        return "None"
    if not hasattr(distribution, "ppf"):
        shape = f" #{digest(distribution.icdf(_FEW))}" if _is_custom(distribution) else ""
        return _call_text(distribution) + shape
    family = getattr(distribution, "dist", distribution)
    if _is_stock(family):
        return _call_text(distribution)
    if hasattr(family, "xk") or isinstance(family, stats.rv_histogram):
        shape = digest(np.append(distribution.ppf(_PROBE), distribution.mean()))
    else:
        shape = digest(distribution.ppf(_FEW))
    return f"{type(family).__name__}(#{shape})"


def digest(values: Any) -> str:
    """Eight characters that stand for an array in a text."""
    return hashlib.sha256(repr(np.asarray(values).tolist()).encode()).hexdigest()[:8]


def _is_stock(family: Any) -> bool:
    return type(getattr(stats, str(getattr(family, "name", "")), None)) is type(family)


def _is_custom(distribution: Any) -> bool:
    """Whether a newer SciPy distribution holds formulas of the user's, which no text shows."""
    inner = [getattr(distribution, "_dist", None), *getattr(distribution, "components", ())]
    if parts := [part for part in inner if part is not None]:
        return any(map(_is_custom, parts))
    kind = type(distribution)
    if getattr(stats, kind.__name__, None) is kind:
        return False
    # `make_distribution` copies the methods of what it is given.
    return not any(
        _is_stock(getattr(each, "__self__", None))
        for each in vars(kind).values()
        if hasattr(each, "__self__")
    )


def _call_text(distribution: Any) -> str:
    if not hasattr(distribution, "dist"):
        return " ".join(str(distribution).split())
    keywords = [f"{key}={value}" for key, value in distribution.kwds.items()]
    return f"{distribution.dist.name}({', '.join([*map(str, distribution.args), *keywords])})"


def _quantile(distribution: Any, probability: Any) -> Any:
    return (distribution.ppf if hasattr(distribution, "ppf") else distribution.icdf)(probability)
