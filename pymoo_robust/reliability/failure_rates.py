"""How often designs fail, however rarely."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from pymoo_robust.evaluation.sampler import Sampler
from pymoo_robust.notices import warn
from pymoo_robust.reliability.clipping import hidden_by_clipping
from pymoo_robust.reliability.cross_entropy import find_proposal
from pymoo_robust.reliability.importance_sampling import fresh_sample
from pymoo_robust.reliability.limit_state import LimitState, moves_at, normal_space
from pymoo_robust.reliability.tails import Rates, Sample
from pymoo_robust.space.outputs import Outputs

if TYPE_CHECKING:
    import pandas as pd

SEARCH_SHARE = 0.5  # of a design's calls, to find where it fails; the rest measure how often
_MAX_SEARCH_CALLS = 50_000  # more would slow the fits, and find nothing new
_ARRAYS = ("pf", "low", "high", "pf_each", "low_each", "high_each", "n_calls")


@dataclass(frozen=True, eq=False, repr=False)
class FailureProbability:
    """How often each of n designs fails. Index or mask it as you would the designs.

    Attributes:
        p_fail: The probability of breaking any constraint or of a failed evaluation, (n,).
        p_fail_low: The lower end of its 95% interval, (n,).
        p_fail_high: The upper end, (n,).
        p_fail_each: The probability for each inequality constraint, (n, n_ieq_constr).
        low_each: The lower ends for those, (n, n_ieq_constr).
        high_each: The upper ends, (n, n_ieq_constr).
        n_calls: The calls spent on each design, (n,).
        constraints: The names of the inequality constraints.
        is_modelled: The calls were those of fitted models, and not of the problem itself.
        pf, low, high, pf_each: The first four, by shorter names.

    Example:
        >>> from pymoo_robust import failure_probability, get_problem
        >>> problem = get_problem("deb_reliability")
        >>> rates = failure_probability(problem, [[0.48, 2.5], [0.9, 0]], n_calls=2000)
        >>> rates[rates.p_fail_high < 1e-6].p_fail_each.shape
        (1, 2)
    """

    pf: np.ndarray
    low: np.ndarray
    high: np.ndarray
    pf_each: np.ndarray
    low_each: np.ndarray
    high_each: np.ndarray
    n_calls: np.ndarray
    constraints: tuple[str, ...] = ()
    is_modelled: bool = False

    @property
    def p_fail(self) -> np.ndarray:
        return self.pf

    @property
    def p_fail_low(self) -> np.ndarray:
        return self.low

    @property
    def p_fail_high(self) -> np.ndarray:
        return self.high

    @property
    def p_fail_each(self) -> np.ndarray:
        return self.pf_each

    def __len__(self) -> int:
        return len(self.pf)

    def __getitem__(self, designs: Any) -> "FailureProbability":
        rows = np.atleast_1d(np.arange(len(self))[designs])
        return replace(self, **{name: getattr(self, name)[rows] for name in _ARRAYS})

    def to_frame(self) -> "pd.DataFrame":
        """One row a design: pf, low, high, and for each constraint pf_ and its name, like pf_g1."""
        import pandas as pd

        names = self.constraints or Outputs(0, self.pf_each.shape[1]).constraints
        each = {f"pf_{name}": column for name, column in zip(names, self.pf_each.T, strict=True)}
        return pd.DataFrame({"pf": self.pf, "low": self.low, "high": self.high, **each})

    def __repr__(self) -> str:
        frame = self.to_frame().rename(columns=lambda name: name.replace("pf", "p_fail", 1))
        table = frame.to_string(max_rows=60, float_format="{:.3g}".format)
        return f"Failure rates{', modelled' * self.is_modelled}, with 95% intervals\n{table}"


class Finding(NamedTuple):
    """What was learnt of one design."""

    rates: Rates
    is_clipped: np.ndarray  # (n_var,), where clipping to a bound may hide failures
    n_calls: int


def examine(
    sampler: Sampler, design: Any, n_calls: int, rng: np.random.Generator, **kwargs: Any
) -> Finding:
    """The rates at which one design breaks its inequalities, within `n_calls`.

    Args:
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
        limits.rank_rows(rng)
        n_search = min(int(SEARCH_SHARE * limits.n_points), _MAX_SEARCH_CALLS)
        proposal, fits = find_proposal(limits, normal_space(inputs).smooth, n_search, rng)
        sample = fresh_sample(limits, proposal, limits.n_points - n_search, rng)
        rates = sample.rates(np.array([fit.is_rising for fit in fits]))
        unseen = limits.ranked.unseen_rates(sample)
        rates = rates.with_highs(rates.highs * [fit.hidden for fit in fits] + unseen)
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
    names = Outputs.of(sampler.problem).constraints
    fields: list[Any] = [*whole.T, *np.moveaxis(each, 2, 0), n_calls, names]
    return FailureProbability(*fields)
