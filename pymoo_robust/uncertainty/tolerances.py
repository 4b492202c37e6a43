"""A perturbation's offsets, fitted to one problem's variables."""

from typing import Any

import autograd.numpy as anp
import numpy as np
from autograd.tracer import getval, isbox

from pymoo_robust.notices import warn
from pymoo_robust.space.outputs import Outputs
from pymoo_robust.space.space import Space
from pymoo_robust.uncertainty.named_sizes import NamedSizes, with_choice_values
from pymoo_robust.uncertainty.perturbations import Perturbation
from pymoo_robust.uncertainty.sizes import require_real


class Tolerances:
    """Turns points of the unit cube into offsets, and adds those to designs.

    Attributes:
        active: Which variables move, shape (n_var,).
        n_dims: The dimensions of the unit cube: one for each of those, or one for a table's row.
    """

    def __init__(
        self, perturbation: Perturbation, space: Space, outputs: Outputs | None = None
    ) -> None:
        self.perturbation = perturbation = perturbation.tolerances
        self.space, self.outputs = space, outputs
        parameters = perturbation.per_variable(space)
        perturbation.warn_if_unlikely(space)
        clip = perturbation.boundary == "clip"
        self._can_move = parameters.astype(bool) & ~(clip & (space.xl == space.xu))
        self.active = self._can_move.copy()
        if outputs is not None:  # scatter that no output sees would only waste samples
            self.active &= np.array([outputs.uses_built(name) for name in space.names], dtype=bool)
        named = perturbation.named_sizes(space)
        self._named = NamedSizes(named, space, type(perturbation).__name__) if named else None
        self._is_bounded = clip and self.active.any()
        self._parameters = parameters[self.active]
        self._quantiles = perturbation.quantiles(self._parameters)
        self._low = np.where(self.active & clip, space.xl, -np.inf)
        self._high = np.where(self.active & clip, space.xu, np.inf)
        self.n_dims = int(self.active.sum() if perturbation.n_rows is None else self.active.any())

    def __setstate__(self, state: dict) -> None:
        Tolerances.__init__(self, state["perturbation"], state["space"], state.get("outputs"))

    def __getstate__(self) -> dict[str, Any]:
        # The rest is derived.
        return {name: getattr(self, name) for name in ("perturbation", "space", "outputs")}

    def warn_if_idle(self, asked: np.ndarray) -> None:
        """Warn if a variable in the mask `asked`, (n_var,), has a tolerance but cannot move."""
        if (idle := asked & ~self._can_move).any():
            warn(
                f"the tolerance of variables {self.space.labels(idle)} does nothing, because their "
                "bounds are equal; give it in their own units (radius= or std=) with "
                "boundary='extend', make them parameters of an Uncertainty, or set it to 0",
                stacklevel=2,
            )

    def at(self, unit: np.ndarray) -> np.ndarray:
        """The offsets (..., n_var) at points (..., n_dims) of the unit cube."""
        return self._widen(self._quantiles(unit) if self.n_dims else unit)

    def moments(self) -> tuple[np.ndarray, np.ndarray]:
        """The offsets' means and standard deviations before `scale` and clipping, each (n_var,)."""
        means, deviations = self.perturbation.moments(self._parameters)
        return self._widen(means), self._widen(deviations)

    def scale(self, X: Any) -> Any:
        """What the offsets of designs X are multiplied by, (n, n_var); None if by nothing."""
        if self._named is not None:
            sizes = self._named.at(X)
        elif (function := self.perturbation.size_function) is not None:
            sizes = self._checked_sizes(function(with_choice_values(X, self.space)), getval(X))
        else:
            return X if self.perturbation.multiplicative else None
        return X * sizes if self.perturbation.multiplicative else sizes

    def apply(self, X: Any, offsets: np.ndarray) -> Any:
        """Move designs (n, n_var) by offsets (1 or n, n_samples, n_var)."""
        scale = self.scale(X)
        offsets = offsets if scale is None else scale[:, None, :] * offsets
        if isbox(X) or len(offsets) != len(X):
            moved = X[:, None, :] + offsets
        else:  # NumPy is slow to broadcast over a short last axis
            moved = np.repeat(np.asarray(X, dtype=float)[:, None, :], offsets.shape[1], axis=1)
            moved += offsets
        if not self._is_bounded:
            return moved
        if isbox(moved):
            # autograd's clip has no slope on a bound, and lets a NaN slope from there through.
            below, above = getval(moved) < self._low, getval(moved) > self._high
            return anp.where(below | above, np.where(below, self._low, self._high), moved)
        # Bounds as long as a design's whole block spare NumPy an inner loop of only n_var steps.
        blocks = moved.reshape(len(moved), -1)
        np.maximum(blocks, np.tile(self._low, moved.shape[1]), out=blocks)
        np.minimum(blocks, np.tile(self._high, moved.shape[1]), out=blocks)
        return blocks.reshape(moved.shape)

    def _checked_sizes(self, sizes: Any, X: np.ndarray) -> Any:
        name = f"the size function of {type(self.perturbation).__name__}"
        if hasattr(sizes, "columns"):
            sizes = sizes.iloc[:, np.argsort(self.space.positions(sizes.columns, name))]
        sizes = sizes if isbox(sizes) else np.asarray(sizes)
        values = getval(sizes)
        if values.shape != X.shape or values.dtype.kind not in "fiu":
            raise ValueError(
                f"{name} must return numbers of shape (n, n_var) = {X.shape}, but returned "
                f"{values.dtype} of shape {values.shape}"
            )
        if (wrong := ~(np.isfinite(values) & (values >= 0))).any():
            row, column = np.argwhere(wrong)[0]
            raise ValueError(
                f"{name} must return sizes that are finite and not negative, but gave "
                f"{values[row, column]} for variable {column} at x = {X[row]}"
            )
        require_real(name, values.any(axis=0), 0, self.space)
        self.warn_if_idle(values.any(axis=0))
        return sizes

    def _widen(self, values: np.ndarray) -> np.ndarray:
        if self.active.all():
            return values
        full = np.zeros((*values.shape[:-1], self.space.n_var))
        full[..., self.active] = values
        return full
