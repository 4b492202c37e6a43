"""A robust search on models of a simulator that is too costly to sample."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
from pymoo.core.repair import Repair

from pymoo_robust.algorithms.result import RobustResult
from pymoo_robust.algorithms.surrogate.batches import suggestions, without_unanswered
from pymoo_robust.algorithms.surrogate.calls import Calls, calls_of
from pymoo_robust.algorithms.surrogate.confirm import confirm_design
from pymoo_robust.algorithms.surrogate.confirmation import Confirmation
from pymoo_robust.algorithms.surrogate.entry import enter_told
from pymoo_robust.algorithms.surrogate.executor_run import ExecutorRun
from pymoo_robust.algorithms.surrogate.plan import MAX_CALLS, MAX_RESULT_SIZE
from pymoo_robust.algorithms.surrogate.progress import showing_progress
from pymoo_robust.algorithms.surrogate.settings import check_settings, require_callable
from pymoo_robust.algorithms.surrogate.surrogate_problem import SurrogateProblem
from pymoo_robust.evaluation.call_reading import read_ingested
from pymoo_robust.evaluation.failures import OnFailure
from pymoo_robust.evaluation.reduction import Measures
from pymoo_robust.space.arguments import whole_number
from pymoo_robust.space.designs import checked_designs
from pymoo_robust.uncertainty.perturbations import Perturbation


class SurrogateNSGA2(ExecutorRun):
    """A robust front from about a hundred calls, for simulators that take minutes.

    It fits a model to each response, searches for robust designs on the models, and calls the
    simulator where their doubt about those designs is greatest. Give it a budget, such as
    `("n_eval", 100)`, of at most 2,000 calls. The result has:

    - `X` (n, n_var), and from the models `F` and `F_stderr` (n, n_obj), `G`, `H` and `p_feasible`
      (n,). The errors are calibrated on what the models predicted before each call was made;
    - `calls`, the true values, and `surrogate`, the models as a pymoo problem;
    - under a `Reliability` or `Yield(at_least=)`, `p_fail` with its interval, and a `verdict`.

    A `PoorModelWarning` says when the models are too poor to vouch for the result.

    For values from a queue or a lab, use `suggest` and `ingest`. pymoo's `ask` gives the next batch
    of points, each with `X` and a dict of `parameters`. Set their `F`, `G` and `H` and `tell` them;
    those without values are called, or wait if the problem cannot be called.

    Args:
        pop_size: The most designs in the result.
        batch_size: The most points handed to the problem at a time, such as your number of
            workers. By default there is one large first batch, and about 16 more.
        executor: A `concurrent.futures` executor, on which `batch_size` calls are kept running.
            A pickle does not hold it.
        data: Earlier true values, which do not count towards the budget: `res.calls`, a record, a
            tuple (X, F) or (X, F, G), or a table or file with a column for each name.
        columns: Maps your own headings in `data` and `ingest` to the problem's names.
        model: A regressor in scikit-learn's style, copied for each response. Default: a Gaussian
            process that needs no tuning.
        responses: Says by name how a response reports, in place of what would be inferred; see
            the guide to rough outputs.
        perturbation: What is uncertain; None takes `problem.perturbation`.
        measure: As in `RobustProblem`, like `constraints` and `on_failure`.
        sampling: Designs, or a pymoo Sampling, at whose builds the first calls are made.
        repair: A pymoo Repair, applied to every design.
        options: Those of pymoo's Algorithm.

    Example:
        >>> from pymoo.optimize import minimize
        >>> from pymoo.problems import get_problem
        >>> from pymoo_robust import Uniform
        >>> algorithm = SurrogateNSGA2(20, perturbation=Uniform(ratio=0.02), batch_size=10)
        >>> res = minimize(get_problem("bnh"), algorithm, ("n_eval", 40), seed=1)
        >>> res.F_kind, res.F.shape, len(res.calls)
        ('modelled mean', (20, 2), 40)
        >>> res.algorithm.confirm(res.X[10]).agrees
        True
    """

    def __init__(
        self,
        pop_size: int = 100,
        *,
        batch_size: int | None = None,
        executor: Any = None,
        data: Any = None,
        columns: Mapping[Any, Any] | None = None,
        model: Any = None,
        responses: Mapping[str, Any] | None = None,
        perturbation: Perturbation | None = None,
        measure: Measures = None,
        constraints: Measures = None,
        on_failure: OnFailure = "warn",
        sampling: Any = None,
        repair: Repair | None = None,
        **options: Any,
    ) -> None:
        super().__init__(
            pop_size,
            perturbation=perturbation,
            measure=measure,
            constraints=constraints,
            on_failure=on_failure,
            sampling=sampling,
            **options,
        )
        whole_number("pop_size", pop_size, limit=MAX_RESULT_SIZE)
        check_settings(batch_size, executor, data, columns, model, responses, repair)
        self.batch_size = None if batch_size is None else whole_number("batch_size", batch_size)
        self.executor, self.model, self.repair = executor, model, repair
        self.earlier = Path(data) if isinstance(data, str) else data
        self.columns, self.responses = columns and dict(columns), responses and dict(responses)
        self._has_sampling = sampling is not None

    @property
    def calls(self) -> Calls:
        """The true values so far, those of `data=` included."""
        self._require_setup("asking for its calls")
        return calls_of(self._loop)

    @property
    def surrogate(self) -> SurrogateProblem | None:
        """The present models as a pymoo problem; None while there are none."""
        if self.problem is None:
            return None
        snapshot = self.snapshot()
        return SurrogateProblem(snapshot) if snapshot.fitted_loop().has_models else None

    def suggest(self, n: int | None = None) -> list[dict[Any, Any]]:
        """n new points to call, planned around those still pending; by default one batch.

        Each is a dict of the variables and the varied parameters by name, with an "_id".
        """
        self._require_setup("suggest")
        if self.n_gen is None:
            self._initialize()
        n_left = max(0, self._room())
        n = min(self._batch_size(), max(n_left, 1)) if n is None else whole_number("n", n)
        if n > n_left:
            raise ValueError(
                f"the budget has room for {n_left:,} more points, not {n:,}: "
                f"{self.sampler.n_calls:,} calls are made and {len(self._loop.table.pending):,} "
                "are pending"
            )
        with self.keeping_warnings():
            self._plan_first_calls()
            self._update_models()
            ids = self._plan_calls(n)
        if len(ids) < n:
            self._loop.table.drop_pending(ids)
            raise ValueError(f"only {len(ids)} points were found that have not been called yet")
        return suggestions(self._loop, ids)

    def ingest(self, rows: Any) -> None:
        """Learn the responses of suggested points, in any order.

        Args:
            rows: The dicts of `suggest` with their responses added, or a table or file of them.
                A row that is given again replaces the first. A dict to which nothing was added
                stays pending; a row whose responses are all NaN or blank is a failed call. Rows at
                points that were never suggested are earlier data, outside the budget.
        """
        self._require_setup("ingest")
        loop, context = self._loop, self._loop.context
        with self.keeping_warnings():
            found, ids = read_ingested(
                without_unanswered(loop, rows),
                context.layout,
                columns=self.columns,
                build_bounds=context.encoding.build_bounds,
            )
            if len(found) == 0:
                return
            n_strangers = max(0, ids.count(None) - len(loop.table.pending))
            self._plan(n_strangers)  # raises if the models could not hold them
            for each in enter_told(loop, found, ids, self.n_gen or 0, strangers_are_free=True):
                self._digests.pop(each, None)
            n_ended = np.sum(loop.table.batches == self.n_gen)
            is_complete = n_ended >= self._plan().batch_size or len(loop.table.pending) == 0
            self._after_entry(None, is_step=bool(n_ended and is_complete))

    def confirm(self, x: Any, n_calls: int = 10, *, seed: int | None = 0) -> Confirmation:
        """Judge one design with true calls, beside the run's budget and without changing the run.

        Some are at random builds, and check the objectives. The others go where they decide most
        about its failure rate, which comes from models that have learnt them all.

        Args:
            x: The design, such as `res.X[3]`, a row of `res.to_frame()`, or a dict by name.
            n_calls: The calls to make, at least 3. Any retries come on top.
            seed: Seeds the builds.
        """
        n_calls = whole_number("n_calls", n_calls, 3, limit=MAX_CALLS)
        run = None if self.problem is None else self.snapshot()
        if run is None or not run.fitted_loop().has_models:
            raise ValueError("there are no models yet; use res.algorithm.confirm after a run")
        require_callable(self.problem, "confirm")
        X = checked_designs(x, self.sampler.space)
        if len(X) != 1:
            raise ValueError(f"confirm takes one design, such as res.X[3], but got {len(X)}")
        x, rng = self.sampler.space.to_numbers(X), np.random.default_rng(seed)
        with showing_progress("confirming the design", self._is_verbose):
            return confirm_design(run, x, n_calls, rng)

    def result(self) -> RobustResult:
        """The designs that the calls so far support. Before the end, it leaves the run as it is."""
        if self.n_gen is None:
            self._require_setup("result")
            self._initialize()
        if self.termination.has_terminated():
            return super().result()
        snapshot = self.snapshot()
        snapshot.termination.terminate()
        snapshot.termination.update(snapshot)
        res = snapshot.result()
        res.algorithm, res.history = self, self.history
        return res
