"""The `verbose=True` table of the robust algorithms."""

from typing import Any

import moocore
import numpy as np
from pymoo.util.display.column import Column
from pymoo.util.display.multi import NumberOfNondominatedSolutions
from pymoo.util.display.output import Output
from pymoo.util.display.single import AverageConstraintViolation, MinimumConstraintViolation

from pymoo_robust.evaluation.calling import innermost
from pymoo_robust.operators.populations import column, violations
from pymoo_robust.problems.wrapper import calls_made, has_robust_front, unwrapped
from pymoo_robust.space.outputs import Outputs

_MAX_OBJECTIVES = 4


class RobustOutput(Output):
    """Calls, the algorithm's own status, and the exact IGD_MEOF or else the best values.

    It never asks for the nominal front, which is the wrong target and may need a download.
    """

    def initialize(self, algorithm: Any) -> None:
        self.n_eval = self.columns[1] = Column("n_calls", width=10, func=calls_made)
        self.columns.append(NumberOfNondominatedSolutions())
        if algorithm.pop[0].G.size or algorithm.pop[0].H.size:
            self.columns += [MinimumConstraintViolation(), AverageConstraintViolation()]
        self.status = {name: Column(name, width=max(9, len(name))) for name in _status(algorithm)}
        self.front = None
        estimator = getattr(algorithm, "estimator", None)
        if estimator is not None and estimator.gives_means and has_robust_front(estimator.sampler):
            self.front = innermost(algorithm.problem).robust_pareto_front()
            self.scores = [Column("igd_meof")]
        else:
            self.scores = [Column(name, width=max(13, len(name))) for name in _headings(algorithm)]
        self.columns += [*self.status.values(), *self.scores]

    def update(self, algorithm: Any) -> None:
        super().update(algorithm)
        for name, value in _status(algorithm).items():
            self.status[name].set(value)
        feasible = algorithm.opt[violations(algorithm.opt) == 0]
        if len(feasible) == 0:
            values = [None] * len(self.scores)
        elif self.front is None:
            best, signs = column(feasible, "F").min(axis=0), _outputs(algorithm).signs
            values = [*(signs * best[: len(signs)]).tolist(), *(1 - best[len(signs) :]).tolist()]
        else:
            means = innermost(algorithm.problem).meof(column(feasible, "X"))
            values = [moocore.igd(means, ref=self.front)]
        for score, value in zip(self.scores, values, strict=False):
            score.set(value)


def _outputs(algorithm: Any) -> Outputs:
    return Outputs.of(unwrapped(algorithm.problem, None)[0])


def _headings(algorithm: Any) -> list[str]:
    outputs = _outputs(algorithm)
    named = zip(outputs.objectives, outputs.signs, strict=True)
    headings = [f"{name}_{'min' if sign > 0 else 'max'}" for name, sign in named]
    has_yield = np.size(algorithm.opt[0].F if len(algorithm.opt) else ()) > len(headings)
    return (headings + ["yield_max"] * has_yield)[:_MAX_OBJECTIVES]


def _status(algorithm: Any) -> dict[str, Any]:
    return algorithm.status() if hasattr(algorithm, "status") else {}
