"""A budget of calls for any algorithm."""

from pymoo.core.algorithm import Algorithm
from pymoo.termination.max_eval import MaximumFunctionCallTermination
from pymoo.termination.max_gen import MaximumGenerationTermination

from pymoo_robust.evaluation.budget import LimitOnCalls
from pymoo_robust.problems.wrapper import calls_made
from pymoo_robust.space.arguments import whole_number


class CallBudget(LimitOnCalls):
    """Stop before the run would call your function more than `n` times.

    With a wrapper and a stock algorithm, `("n_eval", n)` counts designs; this counts calls. A
    stock algorithm stops after the last whole generation that fits, and raises a ValueError if
    its first one was already too dear. The algorithms of this package shorten their last one.

    Example:
        >>> from pymoo.algorithms.moo.nsga2 import NSGA2
        >>> from pymoo.optimize import minimize
        >>> from pymoo_robust import SampledMEOF, get_problem
        >>> robust = SampledMEOF(get_problem("tp8"), n_samples=10)
        >>> res = minimize(robust, NSGA2(pop_size=20), CallBudget(1100), seed=1)
        >>> robust.n_calls
        1000
    """

    def __init__(self, n: float) -> None:
        super().__init__()
        self.n = whole_number("n", int(n) if isinstance(n, float) and n.is_integer() else n)
        self._spent: int | None = None

    def _update(self, algorithm: Algorithm) -> float:
        spent = calls_made(algorithm)
        before, self._spent = self._spent, spent
        if getattr(algorithm, "keeps_call_limit", False):
            return spent / self.n
        if algorithm.n_gen == 1 and spent > self.n:
            raise ValueError(
                f"the first generation took {spent:,} calls, more than CallBudget({self.n}); "
                "raise the budget, or lower pop_size or n_samples"
            )
        if before is None:  # no generation of offspring has been seen yet
            n_designs = getattr(algorithm, "n_offsprings", None) or len(algorithm.pop)
            next_step = n_designs * getattr(algorithm.problem, "calls_per_design", 1)
            if algorithm.n_gen == 1:  # the algorithm may take samples of its own
                next_step = max(next_step, spent * n_designs // len(algorithm.pop))
        else:
            next_step = spent - before
        return 1.0 if spent + next_step > self.n else spent / self.n


PLAIN_LIMITS = (CallBudget, MaximumFunctionCallTermination, MaximumGenerationTermination)
