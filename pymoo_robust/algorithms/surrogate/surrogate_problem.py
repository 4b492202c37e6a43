"""`res.surrogate`: a run's models, to be asked about any design at no cost in calls."""

import copy
from collections.abc import Mapping
from functools import cached_property
from typing import Any

import numpy as np
from autograd.tracer import isbox
from scipy.spatial import KDTree

from pymoo_robust.algorithms.surrogate.doubts import PoorModelWarning
from pymoo_robust.algorithms.surrogate.encoding import Encoding
from pymoo_robust.algorithms.surrogate.model_errors import objective_errors
from pymoo_robust.algorithms.surrogate.model_problem import predict_cautiously
from pymoo_robust.algorithms.surrogate.posterior import Posterior
from pymoo_robust.evaluation.calling import (
    Answer,
    AnsweringProblem,
    Request,
    copy_shape,
    innermost,
    named_outputs,
)
from pymoo_robust.evaluation.reduction import FAILED
from pymoo_robust.notices import warn
from pymoo_robust.problems.simulator import Simulator
from pymoo_robust.space.designs import checked_designs
from pymoo_robust.space.labels import did_you_mean
from pymoo_robust.uncertainty.inputs import Points, RandomInputs
from pymoo_robust.uncertainty.measures import Mean
from pymoo_robust.uncertainty.perturbations import Perturbation

_N_CHECKED = 64  # points of each request; the check would cost more than the answer
_N_BUILDS = 16  # of a design, to tell whether it is far
_FAR_SHARE = 0.25  # of those; a rare-event search strays far with a few
_OUTSIDE = 0.15  # of an input's range beyond the last call
_POOR_ERROR = 0.25  # of the calls' deviation, beyond the noise: the models know little there
_REBUILT = ("_posterior", "_called", "_simulator")  # and so left out of a pickle


class SurrogateProblem(AnsweringProblem):
    """The fitted models as a pymoo problem, with the original's variables and parameters.

    It gives their plain predictions, and NaN where they expect a call to fail. `assess` and
    `failure_probability` add the models' errors to what they report. A question far from every
    call brings a `PoorModelWarning`.

    Attributes:
        perturbation: That of the run.
    """

    is_modelled = True

    def __init__(self, run: Any) -> None:
        super().__init__(requires_kwargs=True)
        copy_shape(run.problem, self)
        self._run, self._shift, self._has_warned = run, 0.0, False
        layout = run.fitted_loop().context.layout
        self.parameters = {**dict.fromkeys(layout.varied), **layout.nominal}
        self.perturbation: Perturbation = run.sampler.perturbation

    def name(self) -> str:
        return f"the model of {self._run.problem.name()}"

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name not in _REBUILT}

    def __deepcopy__(self, memo: dict) -> "SurrogateProblem":
        return self._twin()

    def shifted(self, n_errors: float) -> "SurrogateProblem":
        """The same, with each limit and the edge of failing calls that many errors nearer."""
        return self._twin(_shift=float(n_errors), _has_warned=True)

    def model_error(self, X: Any, perturbation: Perturbation | None = None) -> np.ndarray:
        """The models' standard error in the mean objectives of the designs X, (n, n_obj)."""
        posterior = self._posterior
        (designs, inputs), rng = self._read(X, perturbation), np.random.default_rng(0)
        if len(designs) == 0:
            return np.empty((0, self.n_obj))
        return objective_errors(posterior.under(inputs), [Mean()] * self.n_obj, designs, rng)

    def warn_if_far(self, X: Any, perturbation: Perturbation | None = None) -> None:
        """Warn if the usual builds of the designs X lie far from every call."""
        designs, inputs = self._read(X, perturbation)
        moves = inputs.draw_by_chance("lhs", _N_BUILDS, np.random.default_rng(0), 1).moves
        for x in designs:
            self._warn_of_points(self._posterior.encoding.under(inputs).builds(x[None], moves))

    def answer(self, request: Request) -> Answer:
        if isbox(request.points.X):
            raise TypeError(f"{self.name()} cannot be differentiated; use SampledMEOF")
        posterior = self._posterior
        self._require_learnt(request.points, posterior.encoding)
        points = posterior.encoding.as_numbers(request.points)
        self._warn_of_points(points)
        caution = np.zeros(len(posterior.outputs.names) + 1)
        caution[posterior.limits] = self._shift
        values = predict_cautiously(posterior, points, caution)
        fails, responses = values[:, -1:] > 0, {}
        if self._simulator is not None and not self._shift:
            Y = posterior.models.values(posterior.models.means(posterior.encoding.features(points)))
            responses = posterior.columns.by_name(np.where(fails, np.nan, Y))
        return Answer(np.where(fails, np.nan, values[:, :-1]), responses)

    def evaluate(self, X: Any, *args: Any, **kwargs: Any) -> Any:
        """pymoo's `evaluate`, for designs as the original takes them. Keywords set parameters."""
        X = X if self._simulator is None else self._simulator.read_designs(X)
        return super().evaluate(X, *args, **kwargs)

    def do(self, X: Any, return_values_of: list[str], *args: Any, **kwargs: Any) -> dict[str, Any]:
        return super().do([X] if isinstance(X, Mapping) else X, return_values_of, *args, **kwargs)

    def _evaluate(self, X: Any, out: dict, *args: Any, **kwargs: Any) -> None:
        is_run = "algorithm" in kwargs
        for name in () if is_run else kwargs.keys() - self.parameters.keys():
            hint = did_you_mean(name, self.parameters)
            raise ValueError(f"{self.name()} has no parameter {name!r}{hint}")
        if self._simulator is not None:
            self._simulator.evaluate_designs(self.answer, X, out, kwargs)
            return
        parameters = {
            name: np.broadcast_to(
                np.asarray(each, object if isinstance(each, str) else None), len(X)
            )
            for name, each in kwargs.items()
            if name in self.parameters
        }
        values = self.answer(Request(Points(np.asarray(X), parameters))).values
        # pymoo's algorithms cannot rank NaN.
        out.update(named_outputs(self, np.nan_to_num(values, nan=FAILED) if is_run else values))

    @cached_property
    def _posterior(self) -> Posterior:
        return self._run.fitted_loop().posterior_for(np.zeros(self.n_ieq_constr, dtype=bool))

    @cached_property
    def _called(self) -> tuple[KDTree, float]:
        """The calls as the models' inputs, and the usual distance between neighbours."""
        U = self._posterior.encoding.features(self._run.fitted_loop().table.points)
        tree = KDTree(U)
        return tree, float(np.median(tree.query(U, 2)[0][:, 1]))

    @cached_property
    def _simulator(self) -> Simulator | None:
        """A copy of the original, if that is a Simulator, to deal with pymoo's algorithms."""
        original = innermost(self._run.problem)
        return copy.copy(original) if isinstance(original, Simulator) else None

    def _read(self, X: Any, perturbation: Perturbation | None) -> tuple[np.ndarray, RandomInputs]:
        space, outputs = self._posterior.encoding.space, self._posterior.outputs
        inputs = RandomInputs(perturbation or self.perturbation, space, outputs)
        return space.to_numbers(checked_designs(X, space)), inputs

    def _twin(self, **changes: Any) -> "SurrogateProblem":
        twin = copy.copy(self)
        twin.__dict__.update(_posterior=self._posterior, **changes)
        return twin

    def _require_learnt(self, points: Points, encoding: Encoding) -> None:
        """A model knows nothing of an input that no call has varied, nor of a new label."""
        if unknown := encoding.unlearnt(points, self.parameters):
            raise ValueError(
                f"{self.name()} cannot answer for {unknown}: no call of the run was made there. "
                "Run again with that varied, and with data=res.calls to keep the calls"
            )

    def _warn_of_points(self, points: Points) -> None:
        if self._has_warned or len(points) == 0:
            return
        models, (called, spacing) = self._posterior.models, self._called
        U = self._posterior.encoding.features(points[:: max(1, len(points) // _N_CHECKED)])
        beyond = np.maximum(called.mins - U, U - called.maxes).max(axis=1)
        errors = np.sqrt(np.maximum(models.deviations(U) ** 2 - models.noises, 0))
        is_unknown = (errors.max(axis=1) > _POOR_ERROR) & (called.query(U)[0] > spacing)
        if models.failure:  # no value is given there, so none is guessed
            is_unknown &= models.failure.mean(U) <= 0
        is_far = (beyond > _OUTSIDE) | is_unknown
        if is_far.mean() > _FAR_SHARE:
            self._has_warned = True
            warn(
                f"{self.name()} is asked far from every call, where its answers are guesses. "
                "Check such a design with res.algorithm.confirm",
                PoorModelWarning,
                stacklevel=2,
            )
