"""Judging one design with a few true calls.

Random builds give the models' error in the objectives, which takes far fewer calls than estimating
the objectives themselves would (a control variate). The other calls go one by one to where the
sign of a limit is least certain, by the learning function U of AK-MCS (Echard, Gayton and Lemaire,
2011), and the models learn each before the next is chosen.
"""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from scipy import stats
from scipy.spatial.distance import cdist

from pymoo_robust.algorithms.surrogate.acquisition import needed_corners
from pymoo_robust.algorithms.surrogate.calls import Calls, calls_of
from pymoo_robust.algorithms.surrogate.entry import enter_answer
from pymoo_robust.algorithms.surrogate.estimates import Builds, Estimates, estimate
from pymoo_robust.algorithms.surrogate.failure_targets import INTERVAL_REACH, FailureTargets
from pymoo_robust.algorithms.surrogate.loop import Loop, one_thread
from pymoo_robust.algorithms.surrogate.model_problem import predict_cautiously
from pymoo_robust.algorithms.surrogate.outcome import yield_verdicts
from pymoo_robust.algorithms.surrogate.posterior import Posterior
from pymoo_robust.reliability.verdict import MET, MISSED, UNDECIDED
from pymoo_robust.space.outputs import Outputs
from pymoo_robust.uncertainty.inputs import Points

_MODEL_SAMPLES, _CANDIDATES = 2**14, 1024
_AGREES = 3  # standard errors
_ROUNDS = 3  # of deciding calls; each is a batch, which a runner can make in parallel
_RANDOM_SHARE = 0.4  # of the calls, where there are limits to decide
_REFERENCE_EFFORT = 3


@dataclass(frozen=True, repr=False, eq=False)
class Confirmation:
    """What `SurrogateNSGA2.confirm` found. Print it.

    Attributes:
        predicted: The design's robust objectives by the run's models alone, (n_obj,).
        F: The same, corrected by the errors that the calls showed, (n_obj,); NaN if fewer than
            two of the random builds succeeded.
        F_stderr: The standard error of that correction, (n_obj,).
        n_calls: The calls that were made, each at one build and one corner.
        n_feasible: Those that met every inequality and did not fail. Some builds are chosen to
            lie at a limit, so this is no estimate of a share.
        n_surprises: Those that the run's models took for feasible, but that were not. At a build
            that was chosen to lie at a limit, only a miss beyond their errors counts.
        agrees: There was no surprise, and `F` is within the error bars of `predicted`. It speaks
            of the models; `verdict` speaks of the design.
        p_fail: How often a build fails any limit, by models that have learnt these calls.
        p_fail_low: The lower end of its 95% interval, with the models' errors allowed for.
        p_fail_high: The upper end.
        verdict: Whether the run's target is "met", "missed" or "undecided"; None without one.
        calls: Those of the run and these, to be passed on as `data=`.
        objectives: The name and the sign of each objective.

    Example:
        >>> Confirmation(np.ones(1), np.ones(1), np.zeros(1), 10, 10, 0, True)
        10 calls agree with the models: 10 builds are feasible, and 0 fail unexpectedly.
        f1 = 1 ± 0 (predicted 1)
    """

    predicted: np.ndarray
    F: np.ndarray
    F_stderr: np.ndarray
    n_calls: int
    n_feasible: int
    n_surprises: int
    agrees: bool
    p_fail: float | None = None
    p_fail_low: float | None = None
    p_fail_high: float | None = None
    verdict: str | None = None
    calls: Calls | None = None
    objectives: tuple[tuple[str, float], ...] = ()

    @property
    def meets_target(self) -> bool | None:
        """True only if the calls show that the target is met; None if the run has none."""
        return None if self.verdict is None else self.verdict == MET

    @property
    def p_feasible(self) -> float | None:
        """The yield, 1 − `p_fail`."""
        return None if self.p_fail is None else 1 - self.p_fail

    def __repr__(self) -> str:
        lines = []
        if self.verdict is not None:
            words = {MET: "meets its target", MISSED: "MISSES its target"}
            lines.append(f"The design {words.get(self.verdict, 'may or may not meet its target')}.")
        if self.p_fail is not None and self.p_fail_high:
            lines.append(
                f"Its failure rate is {self.p_fail:.2g}, between {self.p_fail_low:.2g} and "
                f"{self.p_fail_high:.2g} (a yield of {100 * (1 - self.p_fail):.6g}%)."
            )
        lines.append(
            f"{self.n_calls} calls {'agree' if self.agrees else 'do NOT agree'} with the models: "
            f"{self.n_feasible} builds are feasible, and {self.n_surprises} fail unexpectedly."
        )
        named = self.objectives or [(name, 1.0) for name in Outputs(len(self.F)).names]
        for (name, sign), F, error, was in zip(
            named, self.F, self.F_stderr, self.predicted, strict=False
        ):
            lines.append(f"{name} = {sign * F:.6g} ± {error:.2g} (predicted {sign * was:.6g})")
        return "\n".join(lines)


class _Checked(NamedTuple):
    """Some calls: their outputs (n, n_outputs), and the same by the run's models, with caution."""

    true: np.ndarray
    forecast: np.ndarray


def confirm_design(
    loop: Loop, original: Posterior, x: np.ndarray, n_calls: int, rng: np.random.Generator
) -> Confirmation:
    """Call the problem at builds of the design x, (1, n_var). The loop learns those calls.

    Args:
        original: The run's own models, which stay as they are.
    """
    context, asked = loop.context, loop.context.requirements
    inputs, n_obj = context.inputs, len(context.outputs.objectives)
    row = np.hstack([x, np.full((1, asked.n_directions), 0.5)])
    before = _estimate(loop, row, rng)
    has_limits = bool(original.failure) or not context.outputs.is_known[original.limits[:-1]].all()
    n_random = max(2, round(_RANDOM_SHARE * n_calls)) if has_limits else n_calls
    sampler = context.sampler.beside_budget()

    def call(points: Points, caution: float) -> _Checked:
        points = points[context.known.hold(points)]
        answer = sampler.answer(context.encoding.for_problem(points))
        batch = int(loop.table.batches.max(initial=0)) + 1
        enter_answer(loop, loop.table.add_pending(points), points, answer, batch)
        loop.fit(rng)
        return _Checked(answer.values, predict_cautiously(original, points, caution))

    points = context.encoding.builds(x, inputs.draw_by_chance("lhs", n_random, rng, 1).moves)
    random = call(points[needed_corners(original, points, rng)], 0.0)
    checks = [random]
    for share in np.array_split(np.arange(n_calls - n_random), _ROUNDS):
        if len(share):
            with one_thread():
                points = _deciding_points(loop, x, len(share), rng)
            checks.append(call(points, _AGREES))
    true, forecast = map(np.vstack, zip(*checks, strict=True))

    errors = (random.true - random.forecast[:, :-1])[:, :n_obj]
    errors = errors[~np.isnan(errors).any(axis=1)]
    shift = stderr = np.full(n_obj, np.nan)
    if len(errors) > 1:
        widening = stats.t.ppf(stats.norm.cdf(2), len(errors) - 1) / 2
        shift, stderr = (
            errors.mean(axis=0),
            widening * errors.std(axis=0, ddof=1) / len(errors) ** 0.5,
        )
    predicted = before.F[0]
    room = _AGREES * np.hypot(stderr, before.F_stderr[0]) + 1e-12 * np.abs(predicted)
    holds = ~np.isnan(true).any(axis=1) & (true[:, original.limits[:-1]] <= 0).all(axis=1)
    n_surprises = int(((forecast[:, original.limits] <= 0).all(axis=1) & ~holds).sum())
    sampling = np.sqrt(np.maximum(before.F_stderr[0] ** 2 - before.F_error[0] ** 2, 0))
    return Confirmation(
        predicted,
        predicted + shift,
        np.hypot(stderr, sampling),
        len(true),
        int(holds.sum()),
        n_surprises,
        n_surprises == 0 and bool((np.abs(shift) <= room).all()),
        *_judge(loop, row, holds[: len(random.true)], n_surprises, rng),
        calls_of(loop),
        tuple(zip(context.outputs.objectives, context.outputs.signs.tolist(), strict=True)),
    )


def _estimate(loop: Loop, row: np.ndarray, rng: np.random.Generator) -> Estimates:
    with one_thread():
        builds = Builds.draw(loop.posterior, row, _MODEL_SAMPLES, rng)
        return estimate(loop.context, loop.posterior, row, builds, rng)


def _targets(loop: Loop, x: np.ndarray, rng: np.random.Generator) -> FailureTargets:
    targets = loop.context.failure_targets(loop.posterior)
    targets.refresh(x, 1, _REFERENCE_EFFORT, rng, INTERVAL_REACH)
    return targets


def _deciding_points(loop: Loop, x: np.ndarray, n: int, rng: np.random.Generator) -> Points:
    """The n builds of x whose outcome is least certain, kept apart from one another."""
    context, posterior, inputs = loop.context, loop.posterior, loop.context.inputs
    unit = np.where(np.isnan(context.notable), rng.random(context.notable.shape), context.notable)
    moves = [inputs.at(rng.random((_CANDIDATES, inputs.n_dims))), inputs.at(unit)]
    if (
        context.requirements.needs_worst_points
        and (targets := _targets(loop, x, rng)).has_worst_points
    ):
        moves += [targets.moves_near_failure(x.repeat(_CANDIDATES, axis=0), rng)]
    points = context.encoding.builds(x, np.vstack(moves)[None])
    points = points[context.known.hold(points)]
    U = context.encoding.features(points)
    Z = posterior.latent(U)
    errors = posterior.excess_errors(points, Z, posterior.deviations(U))
    excess = posterior.excess(posterior.values(points, Z[:, None])[:, 0])
    # With exact models nothing is uncertain, and the builds nearest to a limit test them best.
    errors = np.hypot(errors, 0.01 * excess.std(axis=0)) + 1e-300
    is_modelled = np.append(
        ~context.outputs.is_known[posterior.limits[:-1]], bool(posterior.failure)
    )
    certainty = (np.abs(excess) / errors)[:, is_modelled].min(axis=1)
    near = np.argsort(certainty)[: max(8 * n, 32)]
    near = near[np.sort(np.unique(U[near], axis=0, return_index=True)[1])]
    chosen, gaps = [], cdist(U[near], context.encoding.features(loop.table.points)).min(axis=1)
    for _ in range(n):
        chosen.append(near[np.argmax((gaps + 1e-9) / (1 + certainty[near] - certainty[near[0]]))])
        gaps = np.minimum(gaps, cdist(U[near], U[chosen[-1:]])[:, 0])
    return points[np.array(chosen)]


def _judge(
    loop: Loop,
    row: np.ndarray,
    random_holds: np.ndarray,
    n_surprises: int,
    rng: np.random.Generator,
) -> tuple[float, float, float, str | None]:
    """The failure rate, its interval and the verdict, from the models and the random builds."""
    context, x = loop.context, row[:, : loop.context.space.n_var]
    notes: dict[str, Any]
    if context.requirements.rates:
        with one_thread():
            targets = _targets(loop, x, rng)
            notes = targets.judge(targets.estimate(x, rng), np.zeros(1, dtype=bool))
    else:
        notes = yield_verdicts(context, _estimate(loop, row, rng))
    rate, low, high = (float(notes[name][0]) for name in ("p_fail", "p_fail_low", "p_fail_high"))
    found = str(notes["verdict"][0]) if "verdict" in notes else None
    is_unsupported = n_surprises > 0 or not loop.posterior.models.is_checked
    if n_failed := int((~random_holds).sum()):
        counted = stats.binomtest(n_failed, len(random_holds)).proportion_ci(0.99)
        if counted.low > high:  # the calls themselves refute the models
            rate, low, high = n_failed / len(random_holds), float(counted.low), float(counted.high)
            found = found and (MISSED if low > _allowed(loop) else UNDECIDED)
    return rate, low, high, UNDECIDED if found == MET and is_unsupported else found


def _allowed(loop: Loop) -> float:
    """The most builds that may fail any limit."""
    asked = loop.context.requirements
    if asked.rates is None or asked.allowed_share is not None:
        return asked.allowed_share or 0.0
    target, columns = asked.rates
    if not isinstance(columns, slice):  # the other limits may fail as often as they like
        return 1.0
    each = target.targets(len(asked.constraints))
    return float(each[0] if target.joint else each.sum())
