"""How a built design differs from its drawing."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from scipy import special

from pymoo_robust.uncertainty.arguments import flag, one_of
from pymoo_robust.uncertainty.space import Space

Size = float | Sequence[float] | np.ndarray | Mapping[str, float]
_TAIL = 1e-15  # keeps quantiles of unbounded distributions finite


class Perturbation:
    """Independent random offsets, one for each variable.

    The base of `Uniform`, `Normal` and `Distributions`, for type hints and `isinstance`.

    Example:
        >>> isinstance(Uniform(ratio=0.05), Perturbation)
        True
    """

    def __init__(self, boundary: str, multiplicative: bool) -> None:
        self.boundary = one_of("boundary", boundary, ("clip", "extend"))
        self.multiplicative = flag("multiplicative", multiplicative)

    def _parameters(self, space: Space) -> np.ndarray:
        """What describes each variable's offset, shape (n_var,); falsy where it is exact."""
        raise NotImplementedError

    def _quantiles(self, parameters: np.ndarray, unit: np.ndarray) -> np.ndarray:
        """Offsets for points of the unit cube, shape (..., len(parameters))."""
        raise NotImplementedError

    def _moments(self, parameters: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The offsets' means and standard deviations."""
        raise NotImplementedError

    def _describe(self) -> str:
        raise NotImplementedError

    def __repr__(self) -> str:
        boundary = ", boundary='extend'" if self.boundary == "extend" else ""
        multiplicative = ", multiplicative=True" if self.multiplicative else ""
        return f"{type(self).__name__}({self._describe()}{boundary}{multiplicative})"


class _Scaled(Perturbation):
    """A fixed shape of distribution, sized by `ratio` or by a keyword in the variable's units."""

    _keyword: str
    ratio: Any

    def _set_size(self, ratio: Size | None, size: Size | None) -> None:
        if (ratio is None) == (size is None):
            raise ValueError(
                f"{type(self).__name__} takes exactly one of ratio= (a share of each variable's "
                f"range) and {self._keyword}= (in the variable's own units)"
            )
        self.ratio = None if ratio is None else checked_size("ratio", ratio)
        setattr(self, self._keyword, None if size is None else checked_size(self._keyword, size))

    def _given(self) -> tuple[str, Any]:
        name = self._keyword if self.ratio is None else "ratio"
        return name, getattr(self, name)

    def _describe(self) -> str:
        return "{}={!r}".format(*self._given())

    def _parameters(self, space: Space) -> np.ndarray:
        name, given = self._given()
        if isinstance(given, float):
            size = np.where(space.real, given, 0.0)
        else:
            size = np.array(_per_variable(name, given, 0.0, space))
        if self.ratio is None or self.multiplicative:
            return size
        span = np.where(size > 0, space.xu - space.xl, 0.0)
        if np.isinf(span).any():
            raise ValueError(
                "ratio is a share of each variable's range and needs finite bounds, but variables "
                f"{space.labels(np.isinf(span))} have none; set xl and xu, or pass {self._keyword}="
            )
        return size * span


class Uniform(_Scaled):
    """Offsets spread evenly within ± a tolerance.

    A size is a scalar (all real variables), one value a variable, or for a mixed problem a dict
    by name. 0 means exact.

    Args:
        ratio: The tolerance as a share of each variable's range; the papers' delta.
        radius: The tolerance in the variable's own units.
        boundary: "clip" moves a perturbed point back onto the bounds; "extend" leaves it outside.
        multiplicative: Read the size, under either keyword, as a share of the variable's value.

    Example:
        >>> Uniform(radius=[0.1, 0, 2])
        Uniform(radius=[0.1, 0.0, 2.0])
    """

    _keyword = "radius"
    radius: Any

    def __init__(
        self,
        *,
        ratio: Size | None = None,
        radius: Size | None = None,
        boundary: str = "clip",
        multiplicative: bool = False,
    ) -> None:
        super().__init__(boundary, multiplicative)
        self._set_size(ratio, radius)

    def _quantiles(self, parameters: np.ndarray, unit: np.ndarray) -> np.ndarray:
        return (unit - 0.5) * (2 * parameters)

    def _moments(self, parameters: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        return np.zeros_like(parameters), parameters / math.sqrt(3)


class Normal(_Scaled):
    """Normally distributed offsets. Sizes, `boundary` and `multiplicative` are as in `Uniform`.

    Args:
        ratio: The standard deviation as a share of each variable's range.
        std: The standard deviation in the variable's own units.

    Example:
        >>> Normal(std=0.01, multiplicative=True)
        Normal(std=0.01, multiplicative=True)
    """

    _keyword = "std"
    std: Any

    def __init__(
        self,
        *,
        ratio: Size | None = None,
        std: Size | None = None,
        boundary: str = "clip",
        multiplicative: bool = False,
    ) -> None:
        super().__init__(boundary, multiplicative)
        self._set_size(ratio, std)

    def _quantiles(self, parameters: np.ndarray, unit: np.ndarray) -> np.ndarray:
        return special.ndtri(np.clip(unit, _TAIL, 1 - _TAIL)) * parameters

    def _moments(self, parameters: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        return np.zeros_like(parameters), parameters


class Distributions(Perturbation):
    """Offsets from a distribution of your choice for each variable.

    Args:
        distributions: A frozen `scipy.stats` distribution of the offset for each variable, or None
            for an exact one; for a mixed problem also a dict by name.
        boundary: As in `Uniform`.
        multiplicative: The offset e moves x to x·(1 + e).

    Example:
        >>> from scipy import stats
        >>> Distributions([stats.triang(0.5, loc=-0.1, scale=0.2), None])
        Distributions([triang(0.5, loc=-0.1, scale=0.2), None])
    """

    def __init__(
        self,
        distributions: Sequence[Any] | Mapping[str, Any],
        *,
        boundary: str = "clip",
        multiplicative: bool = False,
    ) -> None:
        super().__init__(boundary, multiplicative)
        if not isinstance(distributions, Mapping | list | tuple | np.ndarray):
            raise TypeError(f"distributions must list one entry a variable, got {distributions!r}")
        self.distributions: Any = (
            dict(distributions) if isinstance(distributions, Mapping) else list(distributions)
        )
        for key, distribution in self._entries():
            if distribution is not None:
                _check_distribution(key, distribution)

    def _entries(self) -> list[tuple[Any, Any]]:
        given = self.distributions
        return list(given.items() if isinstance(given, dict) else enumerate(given))

    def _describe(self) -> str:
        texts = {key: _distribution_text(entry) for key, entry in self._entries()}
        if isinstance(self.distributions, dict):
            return "{" + ", ".join(f"{key!r}: {text}" for key, text in texts.items()) + "}"
        return "[" + ", ".join(texts.values()) + "]"

    def _parameters(self, space: Space) -> np.ndarray:
        return np.array(_per_variable("distributions", self.distributions, None, space), object)

    def _quantiles(self, parameters: np.ndarray, unit: np.ndarray) -> np.ndarray:
        unit = np.clip(unit, _TAIL, 1 - _TAIL)
        return np.stack([entry.ppf(unit[..., i]) for i, entry in enumerate(parameters)], axis=-1)

    def _moments(self, parameters: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        means = np.array([entry.mean() for entry in parameters], dtype=float)
        deviations = np.array([entry.std() for entry in parameters], dtype=float)
        if not np.isfinite(means + deviations).all():
            raise ValueError(f"this method needs offsets of finite variance, got {self!r}")
        return means, deviations


def checked_size(name: str, size: Any) -> float | list[float] | dict[str, float]:
    """A private copy of a tolerance, once it is known to be finite and not negative."""
    by_name = isinstance(size, Mapping)
    values = np.array(list(size.values()) if by_name else size)
    if values.dtype.kind not in "fiu":
        raise TypeError(f"{name} must be a number or one number a variable, got {size!r}")
    if values.ndim > 1 or values.size == 0:
        raise ValueError(f"{name} must be a number or one number a variable, got {size!r}")
    if not (np.isfinite(values) & (values >= 0)).all():
        raise ValueError(f"{name} must be finite and not negative (0 means exact), got {size!r}")
    plain = values.astype(float).tolist()
    return dict(zip(size, plain, strict=True)) if by_name else plain


def _per_variable(name: str, given: Any, exact: Any, space: Space) -> list[Any]:
    if isinstance(given, dict):
        known = list(space.variables or ())
        if unknown := [key for key in given if key not in known]:
            remedy = f"its variables are {known}" if known else "pass one value a variable"
            raise ValueError(f"{name} names {unknown}, unknown to the problem; {remedy}")
        given = [given.get(key, exact) for key in known]
    if len(given) != space.n_var:
        raise ValueError(
            f"{name} has length {len(given)}, but the problem has {space.n_var} variables"
        )
    discrete = np.array([entry != exact for entry in given]) & ~space.real
    if discrete.any():
        raise ValueError(
            f"{name} perturbs variables {space.labels(discrete)}, which are integers or choices; "
            f"only real variables can be perturbed, so give these {exact}"
        )
    return given


def _check_distribution(key: Any, distribution: Any) -> None:
    if not (hasattr(distribution, "ppf") and hasattr(distribution, "dist")):
        raise TypeError(
            f"distributions[{key!r}] must be a frozen scipy.stats distribution, such as "
            f"stats.norm(0, 0.1), or None; got {distribution!r}"
        )
    with np.errstate(invalid="ignore"):
        median = distribution.ppf(0.5)
    if np.ndim(median) or not np.isfinite(median):
        raise ValueError(
            f"distributions[{key!r}] needs valid scalar parameters, "
            f"got {_distribution_text(distribution)}"
        )


def _distribution_text(distribution: Any) -> str:
    if distribution is None:
        return "None"
    keywords = [f"{key}={value}" for key, value in distribution.kwds.items()]
    return f"{distribution.dist.name}({', '.join([*map(str, distribution.args), *keywords])})"
