"""`res.surrogate`: a run's models, to be asked about any design at no cost in calls."""

import copy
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
    split_outputs,
)
from pymoo_robust.notices import warn
from pymoo_robust.space.designs import checked_designs
from pymoo_robust.uncertainty.inputs import Points, RandomInputs
from pymoo_robust.uncertainty.measures import Mean
from pymoo_robust.uncertainty.perturbations import Perturbation

_N_CHECKED = 64  # points of each request; the check would cost more than the answer
_FAR_SHARE = 0.25  # of those; a rare-event search strays far with a few
_OUTSIDE = 0.15  # of an input's range beyond the last call
_POOR_ERROR = 0.25  # of the calls' deviation, beyond the noise: the models know little there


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
        self.parameters = dict(run.fitted_loop().context.layout.nominal)
        self.perturbation: Perturbation = run.sampler.perturbation

    def name(self) -> str:
        return f"the model of {self._run.problem.name()}"

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name != "_posterior"}

    def __deepcopy__(self, memo: dict) -> "SurrogateProblem":
        return self._twin()

    def shifted(self, n_errors: float) -> "SurrogateProblem":
        """The same, with each limit and the edge of failing calls that many errors nearer."""
        return self._twin(_shift=float(n_errors), _has_warned=True)

    def model_error(self, X: Any, perturbation: Perturbation | None = None) -> np.ndarray:
        """The models' standard error in the mean objectives of the designs X, (n, n_obj)."""
        posterior = self._posterior
        space = posterior.encoding.space
        inputs = RandomInputs(perturbation or self.perturbation, space)
        designs, rng = space.to_numbers(checked_designs(X, space)), np.random.default_rng(0)
        if len(designs) == 0:
            return np.empty((0, self.n_obj))
        return objective_errors(posterior.under(inputs), [Mean()] * self.n_obj, designs, rng)

    def answer(self, request: Request) -> Answer:
        if isbox(request.points.X):
            raise TypeError(f"{self.name()} cannot be differentiated; use SampledMEOF")
        posterior = self._posterior
        self._require_learnt(request.points, posterior.encoding)
        points = posterior.encoding.as_numbers(request.points)
        self._warn_if_far(points)
        caution = np.zeros(len(posterior.outputs.names) + 1)
        caution[posterior.limits] = self._shift
        values = predict_cautiously(posterior, points, caution)
        Z = (
            posterior.models.means(posterior.encoding.features(points))
            if self._has_responses
            else None
        )
        others = {} if Z is None else posterior.columns.by_name(posterior.models.values(Z))
        return Answer(np.where(values[:, -1:] > 0, np.nan, values[:, :-1]), others)

    def _evaluate(self, X: Any, out: dict, *args: Any, **kwargs: Any) -> None:
        space = self._posterior.encoding.space
        given = {k: np.broadcast_to(v, len(X)) for k, v in kwargs.items() if k in self.parameters}
        numbers = space.to_numbers(space.unlabelled(X))
        listed = np.where(space.is_continuous, numbers, space.snap(numbers))
        answer = self.answer(Request(Points(space.from_numbers(listed), given)))
        out.update({name: each for name, each in answer.others.items() if name not in "FGH"})
        outputs = zip("FGH", split_outputs(self, answer.values), strict=True)
        out.update((name, values) for name, values in outputs if values.shape[-1])

    @cached_property
    def _posterior(self) -> Posterior:
        return self._run.fitted_loop().posterior_for(np.zeros(self.n_ieq_constr, dtype=bool))

    @property
    def _has_responses(self) -> bool:
        return hasattr(self, "data_sheet") and not self._shift

    def _twin(self, **changes: Any) -> "SurrogateProblem":
        twin = copy.copy(self)
        vars(twin).update(_posterior=self._posterior, **changes)
        return twin

    def _require_learnt(self, points: Points, encoding: Encoding) -> None:
        """A model knows nothing of an input that no call has varied, nor of a new label."""
        if unknown := encoding.unlearnt(points, self.parameters):
            raise ValueError(
                f"{self.name()} cannot answer for {unknown}: no call of the run was made there. "
                "Run again with that varied, and with data=res.calls to keep the calls"
            )

    def _warn_if_far(self, points: Points) -> None:
        if self._has_warned or len(points) == 0:
            return
        posterior, loop = self._posterior, self._run.fitted_loop()
        models, features = posterior.models, posterior.encoding.features
        U = features(points[:: max(1, len(points) // _N_CHECKED)])
        called = features(loop.table.points)
        beyond = np.maximum(called.min(axis=0) - U, U - called.max(axis=0)).max(axis=1)
        errors = np.sqrt(np.maximum(models.deviations(U) ** 2 - models.noises, 0))
        gaps = KDTree(called).query(U)[0]
        spacing = np.quantile(KDTree(called).query(called, 2)[0][:, 1], 0.5)
        is_far = (beyond > _OUTSIDE) | (errors.max(axis=1) > _POOR_ERROR) & (gaps > spacing)
        if is_far.mean() > _FAR_SHARE:
            self._has_warned = True
            warn(
                f"{self.name()} is asked far from every call, where its answers are guesses. "
                "Check such a design with res.algorithm.confirm",
                PoorModelWarning,
                stacklevel=2,
            )
