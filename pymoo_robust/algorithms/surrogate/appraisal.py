"""What the models say of finished designs, and how far that can be trusted."""

from typing import NamedTuple

import numpy as np
from scipy.special import ndtr

from pymoo_robust.algorithms.surrogate.forecaster import EQUALITY_TOLERANCE, Forecaster
from pymoo_robust.evaluation.final_estimate import Batches, Estimate, independent_estimate
from pymoo_robust.uncertainty.measures import Mean
from pymoo_robust.uncertainty.stencils import stencil

_PROBES = 16  # builds of each design at which the models' errors are taken
_GROUP = 8  # designs whose covariances are found together


class Appraisal(NamedTuple):
    """For n designs.

    Attributes:
        estimate: From fresh samples of the models, as if these were exact.
        F_stderr: The error of `estimate.F` from the samples and the models together, (n, n_obj).
        F_error: The models' part of that, (n, n_obj).
        F_scatter: The deviation of the objectives between builds, (n, n_obj).
        p_broken: The chance that a build breaks each constraint or, in the last column, makes the
            call fail, with the models' errors allowed for, (n, n_ieq_constr + n_eq_constr + 1).
        p_feasible: The chance that it does none of these, (n,).
    """

    estimate: Estimate
    F_stderr: np.ndarray
    F_error: np.ndarray
    F_scatter: np.ndarray
    p_broken: np.ndarray
    p_feasible: np.ndarray


def sampled_estimate(
    forecaster: Forecaster, X: np.ndarray, n_samples: int, rng: np.random.Generator
) -> Estimate:
    sampler, designs = forecaster.model_sampler(), forecaster.encoding.designs.restored(X)
    batches = Batches.of(sampler.inputs, n_samples)
    return independent_estimate(sampler, forecaster.reduction, designs, batches, rng)


def appraised(
    forecaster: Forecaster, X: np.ndarray, estimate: Estimate, rng: np.random.Generator
) -> Appraisal:
    """`estimate` of the designs X, (n, n_var), with the models' calibrated errors added."""
    emulator, n_obj = forecaster.emulator, forecaster.n_obj
    draws = stencil(forecaster.encoding.inputs, _PROBES, rng)
    U, Z = forecaster.features(X, draws.moves), forecaster.warped_samples(X, draws.moves)
    deviations = emulator.deviations(U).reshape(Z.shape)
    typical = np.sqrt((deviations**2).mean(axis=1)) + 1e-300

    def half_change(shifts: np.ndarray) -> np.ndarray:
        high, low = (forecaster.objectives(Z + s * shifts[:, None], draws.weights) for s in (1, -1))
        return np.abs(high - low) / 2

    of_measure = typical.copy()
    of_measure[:, :n_obj] = _objective_deviations(forecaster, U.reshape(*Z.shape[:2], -1))
    F_error = half_change(of_measure)

    limits = emulator.levels(0)
    holds = np.ones(estimate.G_samples.shape[:2])
    p_broken = []
    for j, G in enumerate(np.moveaxis(estimate.G_samples, 2, 0), n_obj):
        p = _chance_below(limits[j] - emulator.models[j].warp.forward(G), typical[:, [j]])
        holds *= p
        p_broken.append(1 - p @ estimate.weights)
    p_feasible = holds @ estimate.weights
    runs = _chance_below(limits[-1] - Z[..., -1], deviations[..., -1])
    for p in [*_chances_of_equalities(forecaster, X).T, np.average(runs, 1, draws.weights)]:
        p_feasible = p_feasible * p
        p_broken.append(1 - p)
    scatter = emulator.values(Z)[..., :n_obj].std(axis=1)
    return Appraisal(
        estimate,
        np.hypot(estimate.F_stderr, F_error),
        F_error,
        scatter,
        np.column_stack(p_broken),
        np.clip(p_feasible, 0, 1),
    )


def _objective_deviations(forecaster: Forecaster, U: np.ndarray) -> np.ndarray:
    """Of each measure on its warped scale, for builds U (n, n_samples, n_inputs); (n, n_obj).

    Errors at different builds partly cancel in a mean. Other measures get a single build's error.
    """
    emulator, n_samples = forecaster.emulator, U.shape[1]
    measures = forecaster.reduction.per_column(forecaster.sampler)[: forecaster.n_obj]
    variances = np.empty((len(U), len(measures)))
    for start in range(0, len(U), _GROUP):
        group = U[start : start + _GROUP]
        for j, measure in enumerate(measures):
            C = emulator.models[j].covariance(group.reshape(-1, U.shape[2]))
            C = np.einsum("iaib->iab", C.reshape(len(group), n_samples, len(group), n_samples))
            noise = emulator.models[j].noise
            variances[start : start + _GROUP, j] = (
                C.mean(axis=(1, 2)) + noise / n_samples
                if type(measure) is Mean
                else np.einsum("iaa->i", C) / n_samples + noise
            )
    return np.sqrt(np.maximum(variances, 0)) * emulator.factors[: len(measures)]


def _chances_of_equalities(forecaster: Forecaster, X: np.ndarray) -> np.ndarray:
    emulator, columns = forecaster.emulator, forecaster.equalities
    if len(columns) == 0:
        return np.empty((len(X), 0))
    U = forecaster.nominal_features(X)
    Z, deviations = emulator.means(U), emulator.deviations(U)
    upper, lower = (
        _chance_below(emulator.levels(edge) - Z, deviations)
        for edge in (EQUALITY_TOLERANCE, -EQUALITY_TOLERANCE)
    )
    return (upper - lower)[:, columns]


def _chance_below(room: np.ndarray, deviations: np.ndarray) -> np.ndarray:
    is_sure = np.abs(room) >= 40 * deviations
    return np.where(is_sure, room >= 0, ndtr(room / np.where(is_sure, np.inf, deviations)))
