"""How often designs fail, however rarely."""

from collections.abc import Sequence
from dataclasses import dataclass, fields
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from pymoo_robust.evaluation.sampler import Sampler
from pymoo_robust.notices import warn
from pymoo_robust.reliability.clipping import hidden_by_clipping
from pymoo_robust.reliability.importance_sampling import estimate, fresh_sample
from pymoo_robust.reliability.limit_state import LimitState, moves_at, normal_space
from pymoo_robust.reliability.mixtures import Mixture
from pymoo_robust.reliability.ranked_rows import RankedRows
from pymoo_robust.reliability.tails import Rates, Sample

if TYPE_CHECKING:
    import pandas as pd


@dataclass(frozen=True, eq=False)
class FailureProbability:
    """How often each of n designs fails. Index or mask it as you would the designs.

    Attributes:
        pf: The probability of breaking any constraint or of a failed evaluation, (n,).
        low: The lower end of its 95% interval, (n,).
        high: The upper end, (n,).
        pf_each: The probability for each inequality constraint, (n, n_ieq_constr).
        low_each: The lower ends for those, (n, n_ieq_constr).
        high_each: The upper ends, (n, n_ieq_constr).
        n_calls: The calls spent on each design, (n,).

    Example:
        >>> from pymoo_robust import failure_probability, get_problem
        >>> problem = get_problem("deb_reliability")
        >>> rates = failure_probability(problem, [[0.48, 2.5], [0.9, 0]], n_calls=2000)
        >>> rates[rates.high < 1e-6].pf_each.shape
        (1, 2)
    """

    pf: np.ndarray
    low: np.ndarray
    high: np.ndarray
    pf_each: np.ndarray
    low_each: np.ndarray
    high_each: np.ndarray
    n_calls: np.ndarray

    def __len__(self) -> int:
        return len(self.pf)

    def __getitem__(self, designs: Any) -> "FailureProbability":
        rows = np.atleast_1d(np.arange(len(self))[designs])
        return FailureProbability(*(getattr(self, field.name)[rows] for field in fields(self)))

    def to_frame(self) -> "pd.DataFrame":
        """One row a design, with the columns pf, low, high, and pf_g1, pf_g2 and so on."""
        import pandas as pd

        each = {f"pf_g{j + 1}": column for j, column in enumerate(self.pf_each.T)}
        return pd.DataFrame({"pf": self.pf, "low": self.low, "high": self.high, **each})


class Finding(NamedTuple):
    """What was learnt of one design."""

    rates: Rates
    is_clipped: np.ndarray  # (n_var,), where clipping to a bound may hide failures
    n_calls: int


def examine(
    sampler: Sampler,
    design: Any,
    n_calls: int,
    rng: np.random.Generator,
    hint: Mixture | None = None,
    *,
    ranked: RankedRows | None = None,
    searches: bool = True,
    **kwargs: Any,
) -> Finding:
    """The rates at which one design breaks its inequalities, within `n_calls`.

    Args:
        hint: Where it probably fails.
        ranked: The order of the tables' rows in `hint`.
        searches: False samples from `hint` at once, for when a search has been made nearby.
        kwargs: Passed to the problem's `evaluate`.
    """
    inputs, before = sampler.inputs, sampler.n_calls
    limits = LimitState(sampler, design, n_calls, **kwargs)
    if inputs.n_dims == 0 or inputs.is_exact(limits.n_points):
        draws = inputs.draw("random", limits.n_points if inputs.n_dims else 1, rng)
        moves, mass = draws.moves[0], np.ones(1) if draws.weights is None else draws.weights
        sample = Sample(np.empty((len(mass), 0)), limits.at_moves(moves), mass)
        rates = sample.exact_rates()
    else:
        limits.ranked = ranked or limits.ranked
        if hint is None or searches:
            limits.rank_rows(rng)
            smooth = normal_space(inputs).smooth
            rates, sample = estimate(limits, smooth, limits.n_points, rng, hint)
        else:
            sample = fresh_sample(limits, hint, limits.n_points, rng)
            rates = sample.rates()
        moves = moves_at(inputs, limits.ranked(sample.U))
    is_clipped = hidden_by_clipping(inputs, design, moves, sample)
    return Finding(rates, is_clipped, sampler.n_calls - before)


def gathered(sampler: Sampler, findings: Sequence[Finding]) -> FailureProbability:
    """The findings as one result, with a warning where clipping may hide failures."""
    n, n_limits = len(findings), sampler.problem.n_ieq_constr
    whole = np.reshape([finding.rates.whole for finding in findings], (n, 3))
    each = np.reshape([finding.rates.each[:n_limits] for finding in findings], (n, n_limits, 3))
    is_clipped = np.reshape([finding.is_clipped for finding in findings], (n, sampler.space.n_var))
    if is_clipped.any():
        warn(
            f"the failure rates of {is_clipped.any(axis=1).sum()} of {n} designs may be too low: "
            f"variables {sampler.space.labels(is_clipped.max(axis=0))} are at or near a bound, "
            "and clipping to it hides the scatter that would make them fail. If a built value "
            "can lie outside the bounds, give the perturbation boundary='extend'",
            stacklevel=3,
        )
    n_calls = np.array([finding.n_calls for finding in findings], dtype=int)
    return FailureProbability(*[*whole.T, *np.moveaxis(each, 2, 0), n_calls])
