"""What the algorithms with implicit averaging share."""

from typing import Any

import numpy as np
from pymoo.core.population import Population
from pymoo.core.problem import Problem

from pymoo_robust.algorithms.base import RobustAlgorithm
from pymoo_robust.operators.archive import (
    DEFAULT_MATCH,
    DEFAULT_WINDOW,
    EvaluationArchive,
    checked_archive_options,
)
from pymoo_robust.operators.dominance import DEFAULT_ZETA
from pymoo_robust.operators.implicit import ImplicitAverages, warn_if_few_neighbours
from pymoo_robust.operators.populations import notes
from pymoo_robust.uncertainty.arguments import number


class ImplicitAlgorithm(RobustAlgorithm):
    """Makes one call for each candidate, and estimates from the archive of past calls."""

    _result_notes = ("F_nominal", "n_neighbours")
    _remedy = "run longer, or use ReliableNSGA2(top_up=True) or ProgressiveNSGA2."

    def __init__(
        self,
        *,
        zeta: float = DEFAULT_ZETA,
        window: int = DEFAULT_WINDOW,
        match: float = DEFAULT_MATCH,
        **options: Any,
    ) -> None:
        super().__init__(**options)
        self.zeta = number("zeta", zeta)
        self.window, self.match = checked_archive_options(window, match)

    @property
    def evaluations(self) -> EvaluationArchive:
        """The raw F, G and H of the run's latest calls."""
        return self._averages.archive

    def _setup(self, problem: Problem, **kwargs: Any) -> None:
        super()._setup(problem, **kwargs)
        self._averages = ImplicitAverages(self._sampler, self._reduction, self.window, self.match)

    def _evaluate(self, pop: Population) -> None:
        self._averages.evaluate(pop, None, algorithm=self)

    def _calls_per_design(self) -> int:
        return 1

    @property
    def _F_kind(self) -> str:
        return f"implicit {self._reduction.describe()}"

    def _status(self) -> dict[str, Any]:
        return {"neighbours": int(np.median(notes(self.opt, "n_neighbours")))}

    def _close(self) -> None:
        warn_if_few_neighbours(self.opt, self.zeta, self._remedy)
