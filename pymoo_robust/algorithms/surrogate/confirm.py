"""Judging one design with a few true calls.

Random builds give the models' error in the objectives, which takes far fewer calls than estimating
the objectives themselves would (a control variate). The other calls go one by one to where the
sign of a limit is least certain, by the learning function U of AK-MCS (Echard, Gayton and Lemaire,
2011), and the models learn each before the next is chosen.
"""

from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
from scipy import stats
from scipy.spatial.distance import cdist

from pymoo_robust.algorithms.surrogate.acquisition import needed_corners
from pymoo_robust.algorithms.surrogate.calls import calls_of
from pymoo_robust.algorithms.surrogate.confirmation import Confirmation
from pymoo_robust.algorithms.surrogate.entry import enter_answer
from pymoo_robust.algorithms.surrogate.estimates import Builds, Estimates, estimate
from pymoo_robust.algorithms.surrogate.executor import RunningCalls
from pymoo_robust.algorithms.surrogate.failure_targets import INTERVAL_REACH, FailureTargets
from pymoo_robust.algorithms.surrogate.loop import Loop, one_thread
from pymoo_robust.algorithms.surrogate.model_problem import LimitStates, predict_cautiously
from pymoo_robust.algorithms.surrogate.outcome import yield_verdicts
from pymoo_robust.algorithms.surrogate.run import SurrogateRun
from pymoo_robust.reliability.failure_rates import FailureProbability, examine, gathered
from pymoo_robust.reliability.verdict import MET, MISSED, UNDECIDED, verdict, warn_of_short_table
from pymoo_robust.uncertainty.inputs import Points

_MODEL_SAMPLES = 2**13
_CANDIDATES = 4096  # random builds, of which a few still fail where the yield is 99.9%
_AGREES = 3  # standard errors
_ROUNDS = 3  # of deciding calls; each is a batch, which a runner can make in parallel
_RANDOM_SHARE = 0.4  # of the calls, where there are limits to decide
_REFERENCE_EFFORT = 3


class _Checked(NamedTuple):
    """Some calls, and what the run's own models expected of them.

    Attributes:
        errors: The true objectives less the predicted ones, (n, n_obj).
        holds: The call gave all its values, and met every inequality, (n,).
        is_surprise: It does not hold, though the models were sure that it would, (n,).
        has_failed: It gave no value at all, (n,).
    """

    errors: np.ndarray
    holds: np.ndarray
    is_surprise: np.ndarray
    has_failed: np.ndarray


def confirm_design(
    run: SurrogateRun, x: np.ndarray, n_calls: int, rng: np.random.Generator
) -> Confirmation:
    """Call the problem at builds of the design x, (1, n_var). `run` is a snapshot, and learns."""
    loop, original = run.fitted_loop(), run.snapshot().fitted_loop().posterior
    context, limits = loop.context, original.limits
    context.sampler.budget.set_limit(np.inf)
    loop.table.drop_pending(loop.table.pending_ids)
    row = np.hstack([x, np.full((1, context.requirements.n_directions), 0.5)])
    before = _estimate(loop, row, rng)
    has_limits = bool(original.failure) or not context.outputs.is_known[limits[:-1]].all()

    def check(points: Points, caution: float) -> _Checked:
        points, true, has_failed = _make_calls(run, points)
        forecast = predict_cautiously(original, points, caution)
        holds = ~np.isnan(true).any(axis=1) & (true[:, limits[:-1]] <= 0).all(axis=1)
        is_surprise = (forecast[:, limits] <= 0).all(axis=1) & ~holds
        loop.fit(rng)
        errors = (true - forecast[:, :-1])[:, : original.n_obj]
        return _Checked(errors, holds, is_surprise, has_failed)

    n_random = max(2, round(_RANDOM_SHARE * n_calls)) if has_limits else n_calls
    random = check(_random_points(loop, x, n_random, rng), 0.0)
    checks = [random]
    for share in np.array_split(np.arange((n_calls - len(random.holds)) * has_limits), _ROUNDS):
        if len(share):
            with one_thread():
                points = _deciding_points(loop, x, len(share), rng)
            checks.append(check(points, _AGREES))
    every = _Checked(*map(np.concatenate, zip(*checks, strict=True)))

    shift, stderr = _mean_error(random.errors)
    room = _AGREES * np.hypot(stderr, before.F_stderr[0]) + 1e-12 * np.abs(before.F[0])
    sampling = np.sqrt(np.maximum(before.F_stderr[0] ** 2 - before.F_error[0] ** 2, 0))
    # A time-out says nothing of the design, where the run has seen calls fail by chance alone.
    is_chance = original.models.chance_rate > 0 and not loop.posterior.failure
    counted = random.holds[~(random.has_failed & is_chance)]
    is_refuted = bool((every.is_surprise & ~(every.has_failed & is_chance)).any())
    return Confirmation(
        before.F[0],
        before.F[0] + shift,
        np.hypot(stderr, sampling),
        len(every.holds),
        int(every.holds.sum()),
        int(every.is_surprise.sum()),
        not every.is_surprise.any() and bool((np.abs(shift) <= room).all()),
        *_judge(loop, row, counted, is_refuted, rng),
        calls_of(loop),
        tuple(zip(context.outputs.objectives, context.outputs.signs.tolist(), strict=True)),
    )


def _make_calls(run: SurrogateRun, points: Points) -> tuple[Points, np.ndarray, np.ndarray]:
    """Enter calls at these points. Gives them as they ended, their outputs, and which failed."""
    loop = run.fitted_loop()
    context, table, first = loop.context, loop.table, len(loop.table)
    batch, ids = int(table.batches.max(initial=0)) + 1, table.add_pending(points)
    if run.executor is not None and _takes_tasks(run):
        with RunningCalls(loop, run.executor, run.batch_size or 1, lambda: batch) as calls:
            calls.start_pending()
            while calls:
                calls.collect()
    else:
        answer = context.sampler.answer(context.encoding.for_problem(points))
        enter_answer(loop, ids, points, answer, batch)
    made, rows = table.points[first:], table.rows[first:]
    true = context.outputs.compute(made.X, made.parameters, rows.responses, made.designs)
    return made, np.where(rows.failed[:, None], np.nan, true), rows.failed


def _takes_tasks(run: SurrogateRun) -> bool:
    """False once the executor is shut down, as it is after its `with` block."""
    try:
        run.executor.submit(int)
    except Exception:  # each kind of executor refuses in a way of its own
        return False
    return True


def _mean_error(errors: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The mean of each column's known values, and an error of which two give a 95% interval."""
    shift, stderr = np.full((2, errors.shape[1]), np.nan)
    for j, column in enumerate(errors.T):
        if len(known := column[~np.isnan(column)]) > 1:
            widening = stats.t.ppf(stats.norm.cdf(2), len(known) - 1) / 2
            shift[j], stderr[j] = known.mean(), widening * known.std(ddof=1) / len(known) ** 0.5
    return shift, stderr


def _random_points(loop: Loop, x: np.ndarray, n: int, rng: np.random.Generator) -> Points:
    """n builds of x at the corner that matters, less those that break a known limit."""
    context = loop.context
    points = context.encoding.builds(x, context.inputs.draw_by_chance("lhs", n, rng, 1).moves)
    if context.inputs.corners:
        points = points[needed_corners(loop.posterior, points, rng)]
    return points[context.known.hold(points)]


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
        near_failure = targets.moves_near_failure(x.repeat(_CANDIDATES // 8, axis=0), rng)
        moves = [moves[0][: len(near_failure)], moves[1], near_failure]
    points = context.encoding.builds(x, np.vstack(moves)[None])
    points = points[context.known.hold(points)]
    if len(points) == 0:
        return points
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
    for _ in range(min(n, len(near))):
        chosen.append(near[np.argmax((gaps + 1e-9) / (1 + certainty[near] - certainty[near[0]]))])
        gaps = np.minimum(gaps, cdist(U[near], U[chosen[-1:]])[:, 0])
    return points[np.array(chosen)]


def _judge(
    loop: Loop,
    row: np.ndarray,
    random_holds: np.ndarray,
    is_refuted: bool,
    rng: np.random.Generator,
) -> tuple[float, float, float, str | None]:
    """The failure rate, its interval and the verdict, from the models and the random builds."""
    context, x = loop.context, row[:, : loop.context.space.n_var]
    with one_thread():
        if context.requirements.rates:
            notes = _rates_with_targets(loop, x, rng)
        elif context.outputs.constraints:
            notes = _failing_share(loop, x, rng)
        else:
            notes = yield_verdicts(context, _estimate(loop, row, rng))
    rate, low, high = (float(notes[name][0]) for name in ("p_fail", "p_fail_low", "p_fail_high"))
    found = str(notes["verdict"][0]) if "verdict" in notes else None
    if n_failed := int((~random_holds).sum()):
        counted = stats.binomtest(n_failed, len(random_holds)).proportion_ci(0.99)
        if counted.low > high:  # the calls themselves refute the models
            rate, low, high = n_failed / len(random_holds), float(counted.low), float(counted.high)
            found = found and (MISSED if low > _allowed(loop) else UNDECIDED)
    is_unsupported = is_refuted or not loop.posterior.models.is_checked
    return rate, low, high, UNDECIDED if found == MET and is_unsupported else found


def _sample_rates(
    loop: Loop, x: np.ndarray, caution: float, rng: np.random.Generator
) -> FailureProbability:
    """By importance sampling on the models, with each limit `caution` of its errors nearer."""
    models = loop.context.model_sampler(loop.posterior, caution, LimitStates)
    design, n_calls = models.space.from_numbers(x)[0], _MODEL_SAMPLES * models.calls_per_build
    return gathered(models, [examine(models, design, n_calls, rng)])


def _rates_with_targets(loop: Loop, x: np.ndarray, rng: np.random.Generator) -> dict[str, Any]:
    """Under a `Reliability`. The lower ends are sampled too, as a miss must be shown as well."""
    targets = _targets(loop, x, rng)
    rates, best = targets.estimate(x, rng), _sample_rates(loop, x, -INTERVAL_REACH, rng)
    lows = np.minimum(rates.low, best.low), np.minimum(rates.low_each, best.low_each)
    return targets.judge(replace(rates, low=lows[0], low_each=lows[1]), np.zeros(1, dtype=bool))


def _failing_share(loop: Loop, x: np.ndarray, rng: np.random.Generator) -> dict[str, Any]:
    """Without a `Reliability`; there is a verdict only under `Yield(at_least=)`."""
    context, cautions = loop.context, (-INTERVAL_REACH, 0.0, INTERVAL_REACH)
    best, likely, worst = (_sample_rates(loop, x, caution, rng) for caution in cautions)
    low, high = np.minimum(best.low, likely.low), np.maximum(likely.high, worst.high)
    notes = {"p_fail": likely.p_fail, "p_fail_low": low, "p_fail_high": high}
    if context.requirements.has_yield and (allowed := _allowed(loop)) < 1:
        found = verdict(low[:, None], high[:, None], allowed)
        is_short = warn_of_short_table(context.inputs, allowed)
        notes["verdict"] = np.where((found == MET) & is_short, UNDECIDED, found)
    return notes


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
