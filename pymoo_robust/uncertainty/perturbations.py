"""How a built design differs from its drawing."""

import math
from collections.abc import Callable, Mapping, Sequence
from functools import partial
from typing import Any

import numpy as np

from pymoo_robust.space.arguments import flag, one_of
from pymoo_robust.space.space import Space
from pymoo_robust.uncertainty.marginals import (
    Marginals,
    check_distribution,
    distribution_text,
    normal_scores,
)
from pymoo_robust.uncertainty.sizes import Size, by_label, checked_size, one_for_each

SizeFunction = Callable[[np.ndarray], np.ndarray]
Quantiles = Callable[[np.ndarray], np.ndarray]


class Perturbation:
    """What differs between a design as drawn and as built.

    The base of `Uniform`, `Normal`, `Distributions`, `Measured` and `Uncertainty`, for type hints
    and `isinstance`. Its methods serve this package and may change.

    Example:
        >>> isinstance(Uniform(ratio=0.05), Perturbation)
        True
    """

    def __init__(self, boundary: str, multiplicative: bool) -> None:
        self.boundary = one_of("boundary", boundary, ("clip", "extend"))
        self.multiplicative = flag("multiplicative", multiplicative)

    @property
    def tolerances(self) -> "Perturbation":
        """The part that moves the variables."""
        return self

    @property
    def size_function(self) -> SizeFunction | None:
        """What scales the offsets of each design, if anything does."""
        return None

    @property
    def depends_on_design(self) -> bool:
        """Whether a size is a function, or names a variable or a formula."""
        return False

    def named_sizes(self, space: Space) -> dict[str, list[int]]:
        """Each variable or formula that is named as a size, and the variables that it is for."""
        return {}

    def matched_to(self, parameters: Sequence[str]) -> "Perturbation":
        """The same, with the headings of its tables spelt like a problem's parameters."""
        return self

    def warn_if_unlikely(self, space: Space) -> None:
        """Warn if it is unlikely to be meant for these variables."""

    @property
    def n_rows(self) -> int | None:
        """The length of the table, if all offsets come from one of its rows."""
        return None

    def features(self) -> list[str]:
        """What it holds beyond independent offsets of the variables, in words."""
        return []

    def asked_of(self, space: Space) -> np.ndarray:
        """Which variables the user means to move, shape (n_var,)."""
        return self.per_variable(space).astype(bool)

    def per_variable(self, space: Space) -> np.ndarray:
        """What describes each variable's offset, shape (n_var,); falsy where it is exact."""
        raise NotImplementedError

    def quantiles(self, parameters: np.ndarray) -> Quantiles:
        """The map from points of the unit cube to offsets, shape (..., len(parameters))."""
        raise NotImplementedError

    def moments(self, parameters: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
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

    def _set_size(
        self, ratio: Size | SizeFunction | None, size: Size | SizeFunction | None
    ) -> None:
        if (ratio is None) == (size is None):
            raise ValueError(
                f"{type(self).__name__} takes exactly one of ratio= (a share of each variable's "
                f"range) and {self._keyword}= (in the variable's own units)"
            )
        for name, given in (("ratio", ratio), (self._keyword, size)):
            is_ready = given is None or callable(given) and not hasattr(given, "ppf")
            setattr(self, name, given if is_ready else checked_size(name, given))

    @property
    def size_function(self) -> SizeFunction | None:
        given = self._given()[1]
        return given if callable(given) else None

    @property
    def depends_on_design(self) -> bool:
        given = self._given()[1]
        entries = given.values() if isinstance(given, dict) else [given]
        return any(isinstance(entry, str) or callable(entry) for entry in entries)

    def named_sizes(self, space: Space) -> dict[str, list[int]]:
        named: dict[str, list[int]] = {}
        for i, entry in enumerate(self._entries(space) if self.depends_on_design else ()):
            if isinstance(entry, str):
                named.setdefault(entry, []).append(i)
        return named

    def asked_of(self, space: Space) -> np.ndarray:
        given = self._given()[1]
        if callable(given):
            return np.zeros(space.n_var, dtype=bool)  # unknown until it is called
        if isinstance(given, float | str):
            return super().asked_of(space)
        return np.array([entry != 0 for entry in self._entries(space)])

    def _entries(self, space: Space) -> list[Any]:
        """Each variable's size: a number or a name. A variable that is a size is itself exact."""
        name, given = self._given()
        if isinstance(given, str):
            pairs = zip(space.names, space.real, strict=True)
            return [given if is_real and label != given else 0.0 for label, is_real in pairs]
        if callable(given) or isinstance(given, float):
            return np.where(space.real, 1.0 if callable(given) else given, 0.0).tolist()
        entries = one_for_each(name, given, 0.0, space)
        sizes = {entry for entry in entries if isinstance(entry, str)}
        if both := [k for k, v in zip(space.names, entries, strict=True) if v and k in sizes]:
            raise ValueError(
                f"{name} gives {both} a tolerance, and also names them as sizes; a size is exact. "
                "For a share of a variable's own value, pass multiplicative=True"
            )
        return entries

    def _given(self) -> tuple[str, Any]:
        name = self._keyword if self.ratio is None else "ratio"
        return name, getattr(self, name)

    def _describe(self) -> str:
        return "{}={!r}".format(*self._given())

    def per_variable(self, space: Space) -> np.ndarray:
        size = np.array([1.0 if isinstance(v, str) else v for v in self._entries(space)])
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

    A size is a scalar (all real variables), one value a variable, or a dict or pandas Series by
    name; a problem without names has x1, x2 and so on. 0 means exact, as does being left out. In
    place of the scalar or of a dict's value may stand the name of a variable, or of a formula that
    needs no response, so that the search chooses the tolerance. A size can also be a function from
    designs (n, n_var) to their sizes (n, n_var).

    Args:
        ratio: The tolerance as a share of each variable's range; the papers' delta.
        radius: The tolerance in the variable's own units.
        boundary: "clip" moves a perturbed point back onto the bounds; "extend" leaves it outside.
        multiplicative: Read the size, under either keyword, as a share of the variable's value.

    Example:
        >>> Uniform(radius=[0.1, 0, 2])
        Uniform(radius=[0.1, 0.0, 2.0])
        >>> Uniform(ratio={"R1": "tol_R", "C1": 0.05}, multiplicative=True)
        Uniform(ratio={'R1': 'tol_R', 'C1': 0.05}, multiplicative=True)
    """

    _keyword = "radius"
    radius: Any

    def __init__(
        self,
        *,
        ratio: Size | SizeFunction | None = None,
        radius: Size | SizeFunction | None = None,
        boundary: str = "clip",
        multiplicative: bool = False,
    ) -> None:
        super().__init__(boundary, multiplicative)
        self._set_size(ratio, radius)

    def quantiles(self, parameters: np.ndarray) -> Quantiles:
        return partial(_uniform_offsets, parameters)

    def moments(self, parameters: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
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
        ratio: Size | SizeFunction | None = None,
        std: Size | SizeFunction | None = None,
        boundary: str = "clip",
        multiplicative: bool = False,
    ) -> None:
        super().__init__(boundary, multiplicative)
        self._set_size(ratio, std)

    def quantiles(self, parameters: np.ndarray) -> Quantiles:
        return partial(_normal_offsets, parameters)

    def moments(self, parameters: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        return np.zeros_like(parameters), parameters


class Distributions(Perturbation):
    """Offsets from a distribution of your choice for each variable.

    Args:
        distributions: A `scipy.stats` distribution of the offset for each variable, or None for
            an exact one; also a dict or a pandas Series by name.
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
        distributions = by_label("distributions", distributions)
        if not isinstance(distributions, Mapping | list | tuple | np.ndarray):
            raise TypeError(f"distributions must list one entry a variable, got {distributions!r}")
        self.distributions: Any = (
            distributions if isinstance(distributions, dict) else list(distributions)
        )
        for key, distribution in self._entries():
            if distribution is not None:
                check_distribution(f"distributions[{key!r}]", distribution)

    def _entries(self) -> list[tuple[Any, Any]]:
        given = self.distributions
        return list(given.items() if isinstance(given, dict) else enumerate(given))

    def _describe(self) -> str:
        texts = {key: distribution_text(entry) for key, entry in self._entries()}
        if isinstance(self.distributions, dict):
            return "{" + ", ".join(f"{key!r}: {text}" for key, text in texts.items()) + "}"
        return "[" + ", ".join(texts.values()) + "]"

    def per_variable(self, space: Space) -> np.ndarray:
        entries = one_for_each("distributions", self.distributions, None, space)
        return np.fromiter(entries, object, len(entries))

    def quantiles(self, parameters: np.ndarray) -> Quantiles:
        return Marginals(parameters).at

    def moments(self, parameters: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        means, deviations = Marginals(parameters).moments()
        if not np.isfinite(means + deviations).all():
            raise ValueError(f"this method needs offsets of finite variance, got {self!r}")
        return means, deviations


def _uniform_offsets(radii: np.ndarray, unit: np.ndarray) -> np.ndarray:
    offsets = unit - 0.5
    # NumPy is slow to broadcast over a short last axis.
    offsets *= 2 * radii[0] if radii.size and (radii == radii[0]).all() else 2 * radii
    return offsets


def _normal_offsets(deviations: np.ndarray, unit: np.ndarray) -> np.ndarray:
    return normal_scores(unit) * deviations


def simplified(perturbation: Any) -> Any:
    """The tolerances inside an `Uncertainty` that adds nothing to them; else the argument."""
    is_plain = isinstance(perturbation, Perturbation) and not perturbation.features()
    return perturbation.tolerances if is_plain else perturbation


def same_perturbation(first: Any, second: Any) -> bool:
    """Whether two perturbations, or Nones, say the same."""
    return first is second or repr(simplified(first)) == repr(simplified(second))


def require_independent_offsets(perturbation: Perturbation, method: str, remedy: str) -> None:
    """Raise if `method`, which knows only each variable's own offset, would miss something."""
    if features := perturbation.features():
        raise ValueError(f"{method} cannot honour {' or '.join(features)}; {remedy}")
