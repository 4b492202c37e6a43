"""The last, long search on the models, and the verdict on what it found."""

import math
from functools import partial

import numpy as np

from pymoo_robust.algorithms.surrogate.appraisal import Appraisal, appraised, sampled_estimate
from pymoo_robust.algorithms.surrogate.calls import output_names
from pymoo_robust.algorithms.surrogate.descent import polished
from pymoo_robust.algorithms.surrogate.evolution import Evolution, Score, Scored, evenly_spaced
from pymoo_robust.algorithms.surrogate.forecaster import Forecaster
from pymoo_robust.algorithms.surrogate.scout import Scout
from pymoo_robust.evaluation.shortfalls import shortfalls
from pymoo_robust.notices import PoorResultWarning, warn
from pymoo_robust.uncertainty.stencils import stencil

_TRADE_OFF = 0.001
# Deviations added to the predictions, since a search seeks out the models' luckiest errors.
_OBJECTIVE_CAUTION, _CONSTRAINT_CAUTION = 1.0, 2.0
_LEAST_POP_SIZE = 50
_GENERATIONS = 60
_FEWEST_SAMPLES, _MOST_SAMPLES, _ESTIMATE_SAMPLES = 24, 4096, 256
_DOUBLINGS, _DESCENTS = 3, 24
_SAFE = 0.8  # of the shortfall that is still accepted, which leaves room for chance
_FEW = 0.1  # of the designs
_POOR_ERROR = 0.025  # of the front's extent
_DOUBTFUL = 0.1  # of the builds
_DOUBTFUL_INDEX = 0.15  # standard error of a reliability index
_ANCHORS, _ANCHOR_EFFORT = 8, 3


class PoorModelWarning(PoorResultWarning):
    """The models of `SurrogateNSGA2` are too poor to vouch for its result; the text says why.

    Example:
        >>> import warnings
        >>> with warnings.catch_warnings():
        ...     warnings.simplefilter("error", PoorModelWarning)
    """


def final_designs(
    forecaster: Forecaster, scout: Scout, size: int, rng: np.random.Generator
) -> tuple[Scored, Appraisal]:
    """Up to `size` designs, or else the least infeasible one. Warns if they are in doubt."""
    assert scout.likely is not None
    evolution, encoding = scout.evolution(_TRADE_OFF), forecaster.encoding
    measures = forecaster.reduction.per_column(forecaster.sampler)[forecaster.n_obj :]
    n_samples, caution, targets = (
        _first_samples(forecaster),
        _caution(forecaster),
        forecaster.targets,
    )
    best, known = scout.likely, np.vstack([scout.likely.X, scout.hopeful])
    # Where several limits meet, a few shared builds leave gaps that add up.
    for done in range(_DOUBLINGS + 1):
        if targets:
            targets.refresh(scout.front_in_order(best), _ANCHORS, _ANCHOR_EFFORT, rng)
        draws = stencil(encoding.inputs, n_samples, rng)
        score = partial(forecaster.scored, draws=draws, caution=caution)
        if done == 0:
            known = np.vstack([known, scout.descents(score, score(known), _DESCENTS).X])
        else:  # a search would lose whole pieces of the front that now just miss a limit
            best = polished(score, encoding.designs, score(best.X), evolution.extent(best.F))
        if done == 0 or np.mean(best.cv > 0) > _FEW / 2:
            known, best = _searched(evolution, score, np.vstack([known, best.X]), size)
            best = polished(score, encoding.designs, best, evolution.extent(best.F))
        best = evolution.front(best)
        estimate = sampled_estimate(forecaster, best.X, max(_ESTIMATE_SAMPLES, 4 * n_samples), rng)
        short = shortfalls(estimate, measures).max(axis=1, initial=0)
        doubles = np.mean(short > _SAFE) > _FEW / 2 and 2 * n_samples <= _MOST_SAMPLES
        # The first search moves the designs away from where their worst points were found.
        if best.cv.any() or not (doubles or (targets and done == 0)):
            break
        n_samples *= 2 if doubles else 1
    appraisal = appraised(forecaster, best.X, estimate, rng)
    if not best.cv.any():
        _warn_of_doubts(forecaster, best.X, appraisal, np.mean(short > 1))
    return best, appraisal


def _searched(
    evolution: Evolution, score: Score, X: np.ndarray, size: int
) -> tuple[np.ndarray, Scored]:
    """The last population of a search from X, and up to `size` designs spread along its front."""
    pop, seen = evolution.run(score, X, max(size, _LEAST_POP_SIZE), _GENERATIONS)
    if pop.F.shape[1] != 2:
        return pop.X, evolution.survivors(evolution.front(pop), size)
    front = evolution.front(seen)
    return pop.X, front.take(evenly_spaced(front.F, size))


def _first_samples(forecaster: Forecaster) -> int:
    """An even number. A constraint's worst case starts with the fewest, and doubles if short."""
    measures = forecaster.reduction.per_column(forecaster.sampler)
    useful = [
        measure.useful_samples
        for j, measure in enumerate(measures)
        if j < forecaster.n_obj or measure.share_asked() != 1
    ]
    return min(max(_FEWEST_SAMPLES, 4 * max(useful)), _MOST_SAMPLES)


def _caution(forecaster: Forecaster) -> np.ndarray:
    caution = np.full(len(forecaster.emulator.models), _CONSTRAINT_CAUTION)
    caution[: forecaster.n_obj] = _OBJECTIVE_CAUTION
    return caution


def _warn_of_doubts(
    forecaster: Forecaster, X: np.ndarray, appraisal: Appraisal, share_short: float
) -> None:
    if share_short > _FEW:
        warn(
            f"{share_short:.0%} of the designs fall well short of what constraints= asks, by the "
            "models' own estimate; choose by res.p_feasible, or state a share with VaR(0.99)",
            PoorResultWarning,
            stacklevel=2,
        )
    if doubts := _doubts(forecaster, X, appraisal):
        warn(
            f"the models are too poor to vouch for this result: {'; '.join(doubts)}. See "
            "plots.plot_predictions(res), and check a design with res.algorithm.confirm before you "
            "build it. More calls may help, and data=res.calls keeps those made; a rugged or "
            "noisy problem needs ProgressiveNSGA2",
            PoorModelWarning,
            stacklevel=2,
        )


def _doubts(forecaster: Forecaster, X: np.ndarray, appraisal: Appraisal) -> list[str]:
    emulator, problem, n_obj = forecaster.emulator, forecaster.sampler.problem, forecaster.n_obj
    if not emulator.is_checked:
        return ["too few calls were predicted beforehand to check them"]
    names = output_names(n_obj, problem.n_ieq_constr, problem.n_eq_constr)
    estimate = appraisal.estimate
    # A single design has no extent, but the best of the calls show what a gain is.
    called = np.sort(emulator.Y[emulator.succeeded, :n_obj], axis=0)
    gain = called[math.ceil(0.75 * (len(called) - 1))] - called[0]
    extent = np.ptp(estimate.F, axis=0) if len(estimate.F) > 1 else gain
    scale = np.max([extent, np.median(appraisal.F_scatter, axis=0), 1e-3 * gain], axis=0)
    errors = np.quantile(appraisal.F_error, 0.75, axis=0)
    doubts = [
        f"{names[j]} is uncertain by {errors[j]:.2g}, where differences of {scale[j]:.2g} matter"
        for j in np.flatnonzero(errors > _POOR_ERROR * scale)
    ]
    known = estimate.weights @ (estimate.G_samples > 0)
    hidden = appraisal.p_broken - np.pad(known, [(0, 0), (0, problem.n_eq_constr + 1)])
    if np.mean(hidden.sum(axis=1) > _DOUBTFUL) > _FEW:
        culprit = [*(f"{name} holds" for name in names[n_obj:]), "calls succeed"]
        doubts.append(f"it is not known well enough where {culprit[hidden.mean(axis=0).argmax()]}")
    if targets := forecaster.targets:
        errors = np.quantile(targets.index_errors(X), 1 - _FEW, axis=0)
        doubts += [
            f"the reliability index of {names[j]} is uncertain by {error:.2g}"
            for j, error in zip(targets.columns, errors, strict=True)
            if error > _DOUBTFUL_INDEX
        ]
    return doubts
