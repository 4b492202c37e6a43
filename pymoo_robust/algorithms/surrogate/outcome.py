"""The designs that a run returns, with their values, verdicts and warnings."""

import numpy as np
from pymoo.core.population import Population

from pymoo_robust.algorithms.surrogate.context import Context
from pymoo_robust.algorithms.surrogate.doubts import (
    FEW,
    doubts_about,
    doubts_about_rates,
    warn_of_doubts,
)
from pymoo_robust.algorithms.surrogate.estimates import Estimates, estimate
from pymoo_robust.algorithms.surrogate.evolution import Scored
from pymoo_robust.algorithms.surrogate.failure_targets import INTERVAL_REACH, FailureTargets
from pymoo_robust.algorithms.surrogate.final_search import FinalSearch
from pymoo_robust.algorithms.surrogate.loop import Loop, one_thread
from pymoo_robust.notices import PoorResultWarning, warn
from pymoo_robust.operators.populations import population_of, set_notes, set_outputs
from pymoo_robust.reliability.final_check import RESULT_NOTES
from pymoo_robust.reliability.verdict import MET, MISSED, UNDECIDED, verdict, warn_of_short_table

_TIE = 0.02  # of an objective's scale at most; a larger loss is never put down to the models
_WORTH = 10.0  # times such a loss, that the other design must gain; squared for a neighbour
_FAR = 0.1  # of the front's extent, beyond which two designs are no neighbours


def final_population(loop: Loop, size: int, rng: np.random.Generator) -> Population:
    """Up to `size` designs with their notes, or else the least infeasible one."""
    assert loop.fronts is not None
    context, posterior, asked = loop.context, loop.posterior, loop.context.requirements
    with one_thread():
        search = FinalSearch(context, posterior, size, rng)
        best, builds = search.run(loop.fronts)
        found, shortfalls = (
            estimate(context, posterior, best.X, builds, rng),
            builds.shortfalls(context),
        )
        F, stderr = found.F, found.F_stderr
        if asked.has_yield:
            F = np.column_stack([F, 1 - found.p_feasible])
            stderr = np.column_stack([stderr, found.p_feasible_stderr])
        rows = np.flatnonzero(np.isfinite(F).all(axis=1))
        if len(rows) == 0:  # too few builds pass for any bounds to hold
            rows, F, best = np.arange(1), best.F, best._replace(cv=best.cv + 1)
        scales = np.append(posterior.spread, [1.0] * asked.has_yield)
        compared, errors, n_obj = F.copy(), stderr.copy(), posterior.n_obj
        if not asked.mvar:  # on the search's shared samples, only the models' errors blur a tie
            compared[:, :n_obj], errors[:, :n_obj] = best.F[:, :n_obj], found.F_error
        rows = rows[_without_ties(compared[rows], errors[rows], scales)]
        rows = rows[np.argsort(F[rows, 0], kind="stable")]
        best, found = best._replace(F=F).take(rows), found.take(rows)
        notes = {"F_stderr": stderr[rows], "p_feasible": found.p_feasible}
        doubts: list[str] = []
        if search.targets:
            rates, doubts = failure_rates(context, search.targets, best.X, best.cv == 0, rng)
            notes |= rates
        elif asked.has_yield and asked.allowed_share != 1:
            notes |= yield_verdicts(context, found)
    if not posterior.models.is_checked and "verdict" in notes:  # their errors are mere guesses
        notes["verdict"] = np.where(notes["verdict"] == MET, UNDECIDED, notes["verdict"])
        notes["meets_target"] = notes["verdict"] == MET
    for note in posterior.models.notes:
        is_chosen = "taken as chance" not in note  # which no setting overrides
        warn(note + ". If that is wrong, say so with responses=" * is_chosen, stacklevel=2)
    if not best.cv.any():
        _warn_of_shortfalls(np.mean(shortfalls[rows] > 1))
        warn_of_doubts(doubts_about(posterior, found, posterior.gains) + doubts + search.doubts)
    pop = as_population(context, best)
    set_notes(pop, **notes)
    return pop


def note_names(context: Context) -> tuple[str, ...]:
    """What `final_population` says of each design."""
    asked, names = context.requirements, ("F_stderr", "p_feasible")
    if asked.has_yield and asked.allowed_share != 1:
        return (*names, *(name for name in RESULT_NOTES if name != "p_fail_each"))
    return (*names, *RESULT_NOTES) if asked.rates else names


def as_population(context: Context, scored: Scored) -> Population:
    pop = population_of(context.space.from_numbers(scored.X[:, : context.space.n_var]))
    G, H = np.hsplit(scored.limits, [len(context.outputs.constraints)])
    set_outputs(pop, {"F": scored.F, "G": G, "H": H, "CV": scored.cv[:, None]})
    return pop


def failure_rates(
    context: Context,
    targets: FailureTargets,
    X: np.ndarray,
    is_claimed: np.ndarray,
    rng: np.random.Generator,
) -> tuple[dict[str, np.ndarray], list[str]]:
    """The notes of designs X under a `Reliability`, and the doubts that their intervals raise."""
    assert context.requirements.rates is not None
    rates, columns = targets.estimate(X, rng), targets.columns
    names = [context.outputs.constraints[j] for j in columns]
    allowed = context.requirements.rates[0].targets(len(columns))
    doubts = doubts_about_rates(
        names, rates.pf_each[:, columns], rates.high_each[:, columns], allowed
    )
    return targets.judge(rates, is_claimed), doubts


def yield_verdicts(context: Context, found: Estimates) -> dict[str, np.ndarray]:
    """The failing share with its interval, and with a `Yield(at_least=)` its verdict."""
    rate, reach = 1 - found.p_feasible, INTERVAL_REACH * found.p_feasible_stderr
    low, high = np.maximum(rate - reach, 0), np.minimum(rate + reach, 1)
    notes = {"p_fail": rate, "p_fail_low": low, "p_fail_high": high}
    allowed = context.requirements.allowed_share
    if context.requirements.has_yield and allowed is not None and allowed < 1:
        verdicts = verdict(low[:, None], high[:, None], allowed)
        if warn_of_short_table(context.inputs, allowed):
            verdicts = np.where(verdicts == MISSED, MISSED, UNDECIDED)
        notes |= {"verdict": verdicts, "meets_target": verdicts == MET}
    return notes


def _without_ties(F: np.ndarray, stderr: np.ndarray, spread: np.ndarray) -> np.ndarray:
    """The rows that no other beats, where a loss within the errors counts as a tie, (n,)."""
    scale = np.maximum(np.ptp(F, axis=0), spread) + 1e-300
    losses = (F[:, None] - F) / scale  # of the first design against the second
    errors = INTERVAL_REACH * np.hypot(stderr[:, None], stderr) / scale
    is_level = (losses <= np.minimum(errors, _TIE) + 1e-12).all(axis=2)
    gains = np.where(-losses > errors + 1e-12, -losses, 0).max(axis=2)
    # Neighbours on a true front differ by less than their errors too, but they share those errors.
    is_far = (-losses * scale > _FAR * np.ptp(F, axis=0)).any(axis=2)
    worth = np.where(is_far, _WORTH, _WORTH**2)
    beats = is_level & (gains > worth * np.maximum(losses.max(axis=2), 0))
    # Only a design that stays may remove another, or a shallow front would go link by link.
    is_kept, is_open = np.zeros(len(F), dtype=bool), np.ones(len(F), dtype=bool)
    while (is_free := is_open & ~beats[is_open].any(axis=0)).any():
        is_kept |= is_free
        is_open &= ~is_free & ~beats[is_free].any(axis=0)
    is_kept |= is_open
    if not is_kept.all():  # on the shorter front that is left, more designs are far apart
        is_kept[is_kept] = _without_ties(F[is_kept], stderr[is_kept], scale)
    return is_kept


def _warn_of_shortfalls(share: float) -> None:
    if share > FEW:
        warn(
            f"{share:.0%} of the designs fall well short of what constraints= asks, by the models' "
            "own estimate; choose by res.p_feasible, or state a share with VaR(0.99)",
            PoorResultWarning,
            stacklevel=2,
        )
