"""The one place where designs become perturbed evaluations, and where calls are counted."""

import math
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any, NamedTuple

import autograd.numpy as anp
import numpy as np
from autograd.tracer import getval, isbox
from pymoo.core.problem import Problem

from pymoo_robust.evaluation.budget import OutOfCalls
from pymoo_robust.evaluation.calling import (
    Request,
    call_problem,
    checked_problem,
    innermost,
    split_outputs,
)
from pymoo_robust.evaluation.failures import FailedEvaluationWarning as FailedEvaluationWarning
from pymoo_robust.evaluation.failures import OnFailure, Retry, checked_on_failure, warn_of_failure
from pymoo_robust.evaluation.parameters import as_columns, nominal_parameters
from pymoo_robust.notices import warn
from pymoo_robust.space.arguments import whole_number
from pymoo_robust.space.space import Space
from pymoo_robust.uncertainty.inputs import Draws, Points, RandomInputs
from pymoo_robust.uncertainty.perturbations import Perturbation

CHUNK_VALUES = 2**21  # points × inputs in one batch: 16 MB
MAX_OFFSET_VALUES = 20_000_000  # samples × inputs of one design
MAX_CALLS = 1_000_000_000  # designs × samples in one evaluation
MAX_KEPT_VALUES = 250_000_000  # designs × samples × outputs held at once: 2 GB
_NO_RETRY = Retry(0)


class Fresh(NamedTuple):
    """A request for new samples for each design."""

    n_samples: int
    design: str
    rng: np.random.Generator


class Sampler:
    """Perturbs designs and evaluates them; decides chunks, retries, failures and the call count.

    Values come back as (n_designs, n_samples, n_outputs), with the columns of F, G and H side
    by side. Every output of a failed sample is NaN.

    Attributes:
        inputs: The map from the unit cube to the random inputs.
        nominal_parameters: The default of each uncertain parameter.
        n_calls: The calls made, retries included.
        n_retries: How many of them were retries.
        n_failed: How many of them failed.
        limit: An evaluation that would take `n_calls` past this raises `OutOfCalls`.
        retry_limit: Retries stop where they would, with the calls still to make, pass this.
        batch_limit: The most points to hand to the problem at once.
        on_batch: Is told the number of points in each finished batch.
    """

    batch_limit: int = CHUNK_VALUES
    on_batch: Callable[[int], Any] | None = None

    def __init__(
        self, problem: Problem, perturbation: Perturbation | None, on_failure: OnFailure = "warn"
    ) -> None:
        self.problem = problem
        self.perturbation = perturbation_for(problem, perturbation)
        self.on_failure = checked_on_failure(on_failure)
        self.space = Space.of(problem)
        self.inputs = RandomInputs(self.perturbation, self.space)
        self.nominal_parameters = nominal_parameters(problem, self.inputs.parameters)
        self.n_outputs = problem.n_obj + problem.n_ieq_constr + problem.n_eq_constr
        self.n_calls = self.n_retries = self.n_failed = 0
        self.limit = self.retry_limit = math.inf
        self._has_warned = False
        tolerances = self.inputs.tolerances
        tolerances.warn_if_idle(tolerances.perturbation.asked_of(self.space))
        if not (self.space.real.any() or self.inputs.parameters):
            warn(
                f"{problem.name()} has no real variables, and integers and choices are never "
                "perturbed: all values will be nominal",
                stacklevel=3,
            )

    def __deepcopy__(self, memo: dict) -> "Sampler":
        # Only the counters change, and a copied problem would lose its worker pool.
        twin = object.__new__(Sampler)
        vars(twin).update(vars(self), problem=memo.get(id(self.problem), self.problem))
        return twin

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name != "inputs"}

    def __setstate__(self, state: dict[str, Any]) -> None:
        # What a pickle of 0.1.0 lacks.
        self.nominal_parameters, self.n_retries, self._has_warned = {}, 0, state["n_failed"] > 0
        self.limit = self.retry_limit = math.inf
        vars(self).update(state)
        self.inputs = RandomInputs(self.perturbation, self.space)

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

    @contextmanager
    def keeping(self, n_calls: int) -> Iterator[None]:
        """Within the block, retries leave `n_calls` of the budget for a later evaluation."""
        before = self.retry_limit
        self.retry_limit = min(before, self.limit) - n_calls
        try:
            yield
        finally:
            self.retry_limit = before

    @contextmanager
    def retrying_within(self, n_calls: float) -> Iterator[None]:
        """Within the block, retries stop where the block would make more than `n_calls`."""
        before = self.retry_limit
        self.retry_limit = self.n_calls + n_calls
        try:
            yield
        finally:
            self.retry_limit = before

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
        self, X: Any, draws: Draws | Fresh, *, with_nominal: bool = False, **kwargs: Any
    ) -> Iterator[Any]:
        """Yield the values of consecutive groups of designs.

        Args:
            X: Designs, (n, n_var) or n dicts.
            draws: One set of moves for all designs or one for each, or `Fresh`.
            with_nominal: Put the unperturbed design before its samples.
            kwargs: Passed to the problem's `evaluate`.
        """
        n_points = with_nominal + self.n_samples(draws)
        if len(X) * n_points > MAX_CALLS:
            raise ValueError(
                f"{len(X):,} designs × {n_points:,} samples is past the limit of {MAX_CALLS:,} "
                "calls in one evaluation; use fewer designs or samples"
            )
        self._require_calls(len(X) * n_points)
        if len(X) == 0:
            yield np.empty((0, n_points, self.n_outputs))
        X = X if isbox(X) else np.asarray(X)
        step = max(1, self._batch_size // n_points)
        for start in range(0, len(X), step):
            designs = X[start : start + step]
            if isinstance(draws, Fresh):
                moves = self.inputs.draw(draws.design, draws.n_samples, draws.rng, len(designs))[0]
            else:
                moves = draws.moves if len(draws.moves) == 1 else draws.moves[start : start + step]
            n_later = (len(X) - start - len(designs)) * n_points
            yield self._values_at(designs, moves, with_nominal, n_later, kwargs)

    def evaluate(self, X: Any, draws: Draws | Fresh, **options: Any) -> np.ndarray:
        """All of `chunks` in one array."""
        self.check_room_for(len(X), self.n_samples(draws))
        return np.concatenate(list(self.chunks(X, draws, **options)))

    def nominal(self, X: Any, **kwargs: Any) -> np.ndarray:
        """The unperturbed values, (n, n_outputs)."""
        return self.call(self.nominal_points(X), **kwargs)

    def nominal_points(self, X: Any) -> Points:
        """The designs as they are, with each parameter at its default."""
        if len(X) == 0:
            return Points(np.empty((0, self.space.n_var)))
        unmoved = self.inputs.moved(X, np.zeros((1, 1, self.space.n_var)))
        return Points(unmoved, as_columns(self.nominal_parameters, len(X)))

    def call(self, points: Points, **kwargs: Any) -> Any:
        """Evaluate points as they are, giving (n_points, n_outputs)."""
        self._require_calls(len(points))
        return self._in_batches(points, 0, kwargs)

    def screened(
        self, points: Points, values: Any, algorithm: Any = None, error: str | None = None
    ) -> Any:
        """`values` (n_points, n_outputs) with failed rows counted, reported and set to NaN."""
        finite = np.isfinite(getval(values))
        if finite.all():
            return values
        failed = ~finite.all(axis=1)
        first = int(np.argmax(failed))
        report = (
            f"{self.problem.name()} returned NaN or inf{f' or raised {error}' if error else ''} "
            f"at {failed.sum()} of {len(failed)} points, for example {getval(values)[first]} at "
            f"{points.text(first)}"
        )
        if self.on_failure == "raise":
            raise ValueError(report)
        if not self._has_warned:
            warn_of_failure(report, self.on_failure, algorithm)
            self._has_warned = True
        self.n_failed += int(failed.sum())
        return anp.where(failed[:, None], np.nan, values)

    @property
    def _batch_size(self) -> int:
        fitting = CHUNK_VALUES // max(self.inputs.width, self.n_outputs)
        return max(1, min(fitting, self.batch_limit))

    def _require_calls(self, n: int) -> None:
        if n and self.n_calls + n > self.limit:
            raise OutOfCalls(
                f"the budget is too small: {n:,} more calls are needed, but only "
                f"{max(0, self.limit - self.n_calls):,.0f} are left"
            )

    def _values_at(
        self, X: Any, moves: np.ndarray, with_nominal: bool, n_later: int, kwargs: dict
    ) -> Any:
        if with_nominal and self.inputs.parameters:  # a default need not be a possible move
            n_samples = len(X) * moves.shape[1]
            nominal = self._in_batches(self.nominal_points(X), n_later + n_samples, kwargs)
            samples = self._values_at(X, moves, False, n_later, kwargs)
            return anp.concatenate([nominal[:, None], samples], axis=1)
        if with_nominal:
            moves = np.insert(moves, 0, 0.0, axis=1)
        values = self._in_batches(self.inputs.points(X, moves), n_later, kwargs)
        return values.reshape((len(X), moves.shape[1], self.n_outputs))

    def _in_batches(self, points: Points, n_later: int, kwargs: dict) -> Any:
        """`n_later` calls of the same evaluation follow, and retries must leave room for them."""
        size = self._batch_size
        if 0 < len(points) <= size:
            return self._with_retries(points, n_later, kwargs)
        parts = [
            self._with_retries(
                points[i : i + size], n_later + max(0, len(points) - i - size), kwargs
            )
            for i in range(0, len(points), size)
        ]
        return anp.concatenate([np.empty((0, self.n_outputs)), *parts])

    def _with_retries(self, points: Points, n_later: int, kwargs: dict) -> Any:
        retry = self.on_failure if isinstance(self.on_failure, Retry) else _NO_RETRY
        # The problem may change what it is given, so it gets copies where they are needed again.
        first = _copied(points) if retry.times else points
        values, _, error = call_problem(self.problem, Request(first, kwargs, retry.catch))
        self.n_calls += len(points)
        for attempt in range(1, retry.times + 1):
            room = min(self.limit, self.retry_limit) - self.n_calls - n_later
            rows = np.flatnonzero(~np.isfinite(getval(values)).all(axis=1))
            rows = rows[: int(np.clip(room, 0, len(rows)))]
            if len(rows) == 0:
                break
            request = Request(_copied(points[rows]), kwargs, retry.catch, attempt)
            again, _, error = call_problem(self.problem, request)
            self.n_calls += len(rows)
            self.n_retries += len(rows)
            self.n_failed += len(rows)
            source = np.arange(len(points))  # not an assignment, which autograd cannot follow
            source[rows] = len(points) + np.arange(len(rows))
            values = anp.concatenate([values, again])[source]
        if self.on_batch is not None:
            self.on_batch(len(points))
        return self.screened(points, values, kwargs.get("algorithm"), error)


def _copied(points: Points) -> Points:
    copy = points[np.arange(len(points))]
    is_mixed = not isbox(copy.X) and copy.X.ndim == 1
    return Points(np.array([dict(x) for x in copy.X]), copy.parameters) if is_mixed else copy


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
