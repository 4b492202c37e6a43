"""How a surrogate run divides its calls, and the sizes that it refuses."""

import math
from typing import NamedTuple

from pymoo.core.termination import Termination

from pymoo_robust.evaluation.budget import call_limit, generation_limit

MAX_CALLS, MAX_INPUTS, MAX_RESULT_SIZE = 2000, 50, 1000
_MAX_FACTOR_VALUES = 200_000_000  # outputs × calls²: 1.6 GB of Cholesky factors
_FIRST_SHARE = 0.25  # of the budget is spread evenly, so that no good region is overlooked
_ROUNDS = 16  # more gain nothing on the benchmarks, and each costs a search
_OPEN_BATCH_SIZE = 5  # where no number of calls is given
_INSTEAD = "ProgressiveNSGA2 has no such limit, and is the better choice from some 10,000 calls on"


class Plan(NamedTuple):
    """The calls that are expected, those spread evenly at first, and the size of later batches.

    `max_calls` is the most that the models can hold, earlier ones included.
    """

    budget: int
    n_first: int
    batch_size: int
    max_calls: int

    @classmethod
    def of(
        cls,
        termination: Termination,
        batch_size: int | None,
        n_earlier: int,
        n_inputs: int,
        n_outputs: int,
    ) -> "Plan":
        require_few_inputs(n_inputs)
        max_calls = min(MAX_CALLS, math.isqrt(_MAX_FACTOR_VALUES // n_outputs))
        budget = call_limit(termination)
        if budget == math.inf:
            batch_size = batch_size or _OPEN_BATCH_SIZE
            n_batches = generation_limit(termination)
            if n_batches == math.inf:  # such as a limit on time
                budget = max(1, min(20 * n_inputs, max_calls - n_earlier))
            else:
                budget = n_batches * batch_size
        budget = int(budget)
        total = budget + n_earlier
        counted = f"{budget:,} calls" + (f" and {n_earlier:,} in data=" if n_earlier else "")
        if total > max_calls:
            raise ValueError(
                f"SurrogateNSGA2 models at most {max_calls:,} calls of {n_outputs} outputs, but "
                f"the run has {counted}. {_INSTEAD}"
            )
        if budget < 1:
            raise ValueError("SurrogateNSGA2 needs a budget of at least one call, also with data=")
        if total < n_inputs + 2:
            raise ValueError(
                f"a budget of {counted} is too small: SurrogateNSGA2 needs at least "
                f"{n_inputs + 2} for {n_inputs} inputs, and some {20 * n_inputs} for a good result"
            )
        n_spread = max(round(_FIRST_SHARE * total), min(n_inputs + 2, total // 2), 3)
        n_first = max(0, n_spread - n_earlier)
        if batch_size:
            n_first = min(budget, math.ceil(n_first / batch_size) * batch_size)
        return cls(
            budget,
            n_first,
            batch_size or max(2, math.ceil((budget - n_first) / _ROUNDS)),
            max_calls,
        )


def require_few_inputs(n_inputs: int) -> None:
    if not 0 < n_inputs <= MAX_INPUTS:
        raise ValueError(
            f"SurrogateNSGA2 models 1 to {MAX_INPUTS} inputs (variables, parameters and the "
            f"options of each choice), but this problem has {n_inputs:,}. {_INSTEAD}"
        )
