"""The fitted models as pymoo problems."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from autograd.tracer import isbox
from pymoo.core.problem import Problem

from pymoo_robust.algorithms.surrogate.posterior import Caution, Posterior
from pymoo_robust.evaluation.calling import Answer, AnsweringProblem, Request, copy_shape
from pymoo_robust.uncertainty.inputs import Points

_CHUNK_POINTS = 4000  # the deviations take a row of memory for each call made
_PROBE_STEP, _PROBE_ROOM = 16, 3.0  # so many points share one deviation, which may grow so much
_FAILURE_SLOPE = 10.0  # keeps the failure model from hiding the slope of a limit that is far away


def predict_cautiously(posterior: Posterior, points: Points, caution: Caution) -> np.ndarray:
    """The values (n, n_outputs + 1), each with `caution` times its own error at its own point."""
    parts = [np.empty((0, len(posterior.outputs.names) + 1))]
    for start in range(0, len(points), _CHUNK_POINTS):
        some = points[start : start + _CHUNK_POINTS]
        U = posterior.encoding.features(some)
        Z = posterior.latent(U)
        errors = _errors_that_matter(posterior, U, Z, caution) if np.any(caution) else None
        parts.append(posterior.values(some, Z[:, None], caution, errors)[:, 0])
    return np.vstack(parts)


def _errors_that_matter(
    posterior: Posterior, U: np.ndarray, Z: np.ndarray, caution: Caution
) -> np.ndarray:
    """Deviations cost far more than means, so those far from any limit are shared."""
    if posterior.has_formula_limits or len(U) < 2 * _PROBE_STEP:
        return posterior.deviations(U, skip_exact=True)
    probes = posterior.deviations(U[::_PROBE_STEP], skip_exact=True)
    errors = np.tile(np.median(probes, axis=0), (len(U), 1))
    is_near = posterior.gaps(Z) < _PROBE_ROOM * np.abs(caution).max() * probes.max(axis=0)
    for j in np.flatnonzero(is_near[:, :-1].any(axis=0)):
        rows = is_near[:, j]
        errors[rows, j] = posterior.models.deviations(U[rows], [j], skip_exact=True)[:, 0]
    if posterior.failure:
        errors[:, -1] = posterior.failure.std(U)
    return errors


class ModelProblem(AnsweringProblem):
    """Has the variables and parameters of `problem`, and answers from the models.

    Args:
        parameters: The nominal value of each of the problem's parameters.
    """

    is_modelled = True

    def __init__(
        self,
        problem: Problem,
        parameters: Mapping[str, Any],
        posterior: Posterior,
        caution: Caution = 0.0,
    ) -> None:
        super().__init__(requires_kwargs=True)
        copy_shape(problem, self)
        self.parameters, self._name = dict(parameters), problem.name()
        self._posterior, self._caution = posterior, caution

    def name(self) -> str:
        return f"the model of {self._name}"

    def answer(self, request: Request) -> Answer:
        return Answer(self._predict(request)[:, :-1])

    def _predict(self, request: Request) -> np.ndarray:
        if isbox(request.points.X):
            raise TypeError(f"{self.name()} cannot be differentiated; use SampledMEOF")
        points = self._posterior.encoding.as_numbers(request.points)
        return predict_cautiously(self._posterior, points, self._caution)


class LimitStates(ModelProblem):
    """For failure rates: G is on the models' scales, and a failed call breaks every limit."""

    def answer(self, request: Request) -> Answer:
        posterior, values = self._posterior, self._predict(request)
        excess = posterior.excess(values)
        if posterior.failure:
            excess = np.maximum(excess, _FAILURE_SLOPE * excess[:, -1:])
        outputs = np.zeros((len(values), values.shape[1] - 1))
        outputs[:, posterior.limits[:-1]] = excess[:, :-1]
        return Answer(outputs)
