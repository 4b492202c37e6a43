"""The one place where designs become builds, and builds become calls."""

from collections.abc import Iterator
from dataclasses import replace
from functools import cached_property
from typing import Any, NamedTuple

import autograd.numpy as anp
import numpy as np
from autograd.tracer import getval, isbox
from pymoo.core.problem import Problem

from pymoo_robust.evaluation.answers import mask_of
from pymoo_robust.evaluation.calling import checked_problem, innermost, split_outputs
from pymoo_robust.evaluation.dispatcher import Dispatcher, copy_points
from pymoo_robust.evaluation.failures import OnFailure
from pymoo_robust.evaluation.parameters import as_columns, nominal_parameters, parameter_names
from pymoo_robust.notices import warn
from pymoo_robust.space.arguments import whole_number
from pymoo_robust.space.outputs import Outputs
from pymoo_robust.uncertainty.inputs import Draws, Points, RandomInputs
from pymoo_robust.uncertainty.perturbations import Perturbation

MAX_OFFSET_VALUES = 20_000_000  # samples × inputs of one design
MAX_CALLS = 1_000_000_000  # designs × samples in one evaluation
MAX_KEPT_VALUES = 250_000_000  # designs × samples × outputs held at once: 2 GB


class Fresh(NamedTuple):
    """A request for new samples for each design."""

    n_samples: int
    design: str
    rng: np.random.Generator


class Sampler(Dispatcher):
    """Perturbs designs, and calls the problem at each build and corner.

    Values come back as (n_designs, n_samples, n_outputs), with the columns of F, G and H side
    by side. Each is the worst over the corners. Every output of a failed sample is NaN.

    A build that breaks a limit which needs no response is skipped: it costs no call, and keeps the
    outputs that are known. Its other outputs are those of a build of the same design that was
    called, so that measures describe the builds that can be made. Where there is none, its
    objectives and other constraints are NaN; see `is_skipped`.

    Attributes:
        nominal_parameters: The default of each parameter that is uncertain or has corners.
    """

    def __init__(
        self, problem: Problem, perturbation: Perturbation | None, on_failure: OnFailure = "warn"
    ) -> None:
        self.perturbation = perturbation_for(problem, perturbation)
        if self.perturbation.features():  # a file's heading may be "LOAD [kN]"
            self.perturbation = self.perturbation.matched_to(parameter_names(problem))
        super().__init__(problem, on_failure)
        varied = {**self.inputs.parameters, **self.inputs.corners}
        self.nominal_parameters = nominal_parameters(problem, varied)
        tolerances = self.inputs.tolerances
        tolerances.warn_if_idle(tolerances.perturbation.asked_of(self.space))
        if not (self.space.real.any() or varied):
            warn(
                f"{problem.name()} has no real variables, and integers and choices are never "
                "perturbed: all values will be nominal",
                stacklevel=3,
            )

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name != "inputs"}

    @cached_property
    def inputs(self) -> RandomInputs:
        """The map from the unit cube to the random inputs."""
        return RandomInputs(self.perturbation, self.space, Outputs.of(self.problem))

    @property
    def calls_per_build(self) -> int:
        """One for each corner."""
        return self.inputs.n_corners

    def checked_n_samples(self, n_samples: int) -> int:
        n_samples = whole_number("n_samples", n_samples)
        if n_samples * self.inputs.width > MAX_OFFSET_VALUES:
            raise ValueError(
                f"n_samples={n_samples:,} with {self.inputs.width} variables is past the limit of "
                f"{MAX_OFFSET_VALUES:,} for samples × variables; use fewer samples"
            )
        return n_samples

    def check_room_for(self, n_designs: int, n_samples: int) -> None:
        """Raise if all these samples' values could not be held at once."""
        if n_designs * n_samples * self.n_outputs > MAX_KEPT_VALUES:
            raise ValueError(
                f"{n_designs:,} designs × {n_samples:,} samples × {self.n_outputs} outputs is past "
                f"the limit of {MAX_KEPT_VALUES:,} values in memory; use fewer designs or samples"
            )

    def split(self, values: Any) -> tuple[Any, Any, Any]:
        """The F, G and H columns of `values`."""
        return split_outputs(self.problem, values)

    def n_samples(self, draws: Draws | Fresh) -> int:
        """The samples that each design gets; a table's rows may need fewer than were asked for."""
        return self.inputs.n_drawn(draws.n_samples) if isinstance(draws, Fresh) else draws.n_samples

    def weights(self, draws: Draws | Fresh) -> np.ndarray | None:
        """The weights of those samples, (n_samples,), or None if they are drawn by chance."""
        return self.inputs.weights(draws.n_samples) if isinstance(draws, Fresh) else draws.weights

    def shares(self, draws: Draws | Fresh) -> np.ndarray:
        """Like `weights`, but equal ones in place of None."""
        weights, n_samples = self.weights(draws), self.n_samples(draws)
        return np.full(n_samples, 1 / n_samples) if weights is None else weights

    def chunks(
        self,
        X: Any,
        draws: Draws | Fresh,
        *,
        with_nominal: bool = False,
        per_corner: bool = False,
        fill_skipped: bool = True,
        **kwargs: Any,
    ) -> Iterator[Any]:
        """Yield the values of consecutive groups of designs.

        Args:
            X: Designs, (n, n_var) or n dicts.
            draws: One set of moves for all designs or one for each, or `Fresh`.
            with_nominal: Put the unperturbed design before its samples.
            per_corner: Give (n, n_samples, n_corners, n_outputs), in place of the worst corner.
            fill_skipped: False leaves NaN in every skipped build.
            kwargs: Passed to the problem's `evaluate`.
        """
        n_builds = with_nominal + self.n_samples(draws)
        n_calls = n_builds * self.calls_per_build
        if len(X) * n_calls > MAX_CALLS:
            raise ValueError(
                f"{len(X):,} designs × {n_calls:,} samples is past the limit of {MAX_CALLS:,} "
                "calls in one evaluation; use fewer designs or samples"
            )
        self.budget.require(len(X) * n_calls)
        if len(X) == 0:
            yield np.empty((0, n_builds, *[self.calls_per_build] * per_corner, self.n_outputs))
        X = X if isbox(X) else np.asarray(X)
        step = max(1, self._batch_size // n_calls)
        for start in range(0, len(X), step):
            designs = X[start : start + step]
            if isinstance(draws, Fresh):
                moves = self.inputs.draw(draws.design, draws.n_samples, draws.rng, len(designs))[0]
            else:
                moves = draws.moves if len(draws.moves) == 1 else draws.moves[start : start + step]
            n_later = (len(X) - start - len(designs)) * n_calls
            values, skipped = self._values_at(designs, moves, with_nominal, n_later, kwargs)
            if skipped.any():
                values = (
                    _fill_skipped(values, skipped, int(with_nominal)) if fill_skipped else values
                )
                values = self._mark_skipped(values)
            yield values if per_corner else self.worst_corner(values)

    def evaluate(self, X: Any, draws: Draws | Fresh, **options: Any) -> np.ndarray:
        """All of `chunks` in one array."""
        n_kept = self.calls_per_build if options.get("per_corner") else 1
        self.check_room_for(len(X), self.n_samples(draws) * n_kept)
        return np.concatenate(list(self.chunks(X, draws, **options)))

    def nominal(self, X: Any, **kwargs: Any) -> np.ndarray:
        """The unperturbed values, (n, n_outputs), which are the worst over the corners too."""
        self.budget.require(len(X) * self.calls_per_build)
        values, skipped = self._at_corners(self.nominal_points(X), 0, kwargs)
        return self.worst_corner(self._mark_skipped(values) if skipped.any() else values)

    def nominal_points(self, X: Any) -> Points:
        """The designs as they are, with each parameter at its default."""
        if len(X) == 0:
            return Points(np.empty((0, self.space.n_var)))
        unmoved = self.inputs.moved(X, np.zeros((1, 1, self.space.n_var)))
        designs = self.space.to_numbers(getval(X)) if self.space.has_names else None
        return Points(unmoved, as_columns(self.nominal_parameters, len(X)), designs)

    def worst_corner(self, values: Any) -> Any:
        """The worst of values (..., n_corners, n_outputs): the greatest F, G and |H|, or NaN."""
        if values.shape[-2] == 1:
            return values[..., 0, :]
        F, G, H = self.split(getval(values))
        worst = np.concatenate([F, G, np.abs(H)], axis=-1).argmax(axis=-2)
        *leading, columns = np.indices(worst.shape, sparse=True)
        return values[(*leading, worst, columns)]

    @staticmethod
    def is_skipped(values: Any) -> np.ndarray:
        """Which builds of values (..., n_outputs) were skipped, and lack outputs for that."""
        is_missing = np.isnan(getval(values))
        return is_missing.any(axis=-1) & ~is_missing.all(axis=-1)

    @property
    def _n_inputs(self) -> int:
        return self.inputs.width + len(self.inputs.corners)

    def _values_at(
        self, X: Any, moves: np.ndarray, with_nominal: bool, n_later: int, kwargs: dict
    ) -> tuple[Any, np.ndarray]:
        """Values (n, n_builds, n_corners, n_outputs), and the mask of skipped calls."""
        if with_nominal and self.inputs.parameters:  # a default need not be a possible move
            n_calls = len(X) * moves.shape[1] * self.calls_per_build
            nominal = self._at_corners(self.nominal_points(X), n_later + n_calls, kwargs)
            samples = self._values_at(X, moves, False, n_later, kwargs)
            values, skipped = (
                anp.concatenate([first[:, None], rest], axis=1)
                for first, rest in zip(nominal, samples, strict=True)
            )
            return values, skipped
        if with_nominal:
            moves = np.insert(moves, 0, 0.0, axis=1)
        values, skipped = self._at_corners(self.inputs.points(X, moves), n_later, kwargs)
        shape = (len(X), moves.shape[1], self.calls_per_build)
        return values.reshape((*shape, self.n_outputs)), skipped.reshape(shape)

    def _at_corners(self, builds: Points, n_later: int, kwargs: dict) -> tuple[Any, np.ndarray]:
        """Values (n_builds, n_corners, n_outputs), and the mask of skipped calls."""
        points, shape = builds, (len(builds), self.calls_per_build)
        if self.inputs.corners:
            points = copy_points(builds[np.repeat(np.arange(len(builds)), self.calls_per_build)])
            corners = {k: np.tile(v, len(builds)) for k, v in self.inputs.corners.items()}
            points = replace(points, parameters={**points.parameters, **corners})
        answer = self._in_batches(points, n_later, kwargs)
        skipped = mask_of(answer.skipped, len(points))
        return answer.values.reshape((*shape, self.n_outputs)), skipped.reshape(shape)

    def _mark_skipped(self, values: Any) -> Any:
        """`values` with NaN in every objective of a build that lacks any output."""
        is_objective = np.arange(self.n_outputs) < self.problem.n_obj
        return anp.where(self.is_skipped(values)[..., None] & is_objective, np.nan, values)


def _fill_skipped(values: Any, skipped: np.ndarray, first: int) -> Any:
    """Hot-deck imputation: each skipped sample takes what it lacks from the last one called.

    Args:
        values: (n, n_builds, n_corners, n_outputs), with the samples from `first` on.
        skipped: (n, n_builds, n_corners).
    """
    designs, builds, corners = np.ix_(*map(np.arange, skipped.shape))
    is_donor = ~skipped & (builds >= first)
    donors = np.maximum.accumulate(np.where(is_donor, builds, -1), axis=1)
    donors = np.where(donors < 0, donors[:, -1:], donors)
    donors = np.where(skipped & (builds >= first) & (donors >= 0), donors, builds)
    return anp.where(np.isnan(getval(values)), values[designs, donors, corners], values)


def perturbation_for(problem: Problem, perturbation: Perturbation | None) -> Perturbation:
    """The given perturbation, or else the problem's own."""
    if hasattr(innermost(checked_problem(problem)), "calls_per_design"):
        raise TypeError(
            f"{problem.name()} is robust already and would be perturbed twice; pass the problem "
            "inside it (its .problem), or run the wrapper with a stock pymoo algorithm"
        )
    if perturbation is None:
        perturbation = own_perturbation(problem)
    if perturbation is None:
        raise ValueError(
            f"{problem.name()} has no perturbation of its own; pass one, such as "
            "perturbation=Uniform(ratio=0.05) for ±5% of each variable's range"
        )
    return checked_perturbation(perturbation)


def own_perturbation(problem: Any) -> Perturbation | None:
    """The perturbation that a problem carries, also behind a relay."""
    own = getattr(problem, "perturbation", None)
    return own or getattr(innermost(problem), "perturbation", None)


def checked_perturbation(perturbation: Any) -> Any:
    """`perturbation`, once it is known to be one or None."""
    if perturbation is not None and not isinstance(perturbation, Perturbation):
        raise TypeError(
            "perturbation must be Uniform, Normal, Distributions, Measured or Uncertainty, such "
            f"as Uniform(ratio=0.05); got {perturbation!r}"
        )
    return perturbation
