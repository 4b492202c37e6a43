"""What every algorithm of this package adds to pymoo's: exact checkpoints and a full result."""

import copyreg
from contextlib import AbstractContextManager
from functools import cached_property, partial
from typing import Any

from pymoo.core.algorithm import Algorithm
from pymoo.core.population import Population
from pymoo.core.problem import Problem
from pymoo.parallelization.joblib import JoblibParallelization

from pymoo_robust.algorithms.checks import refuse_adaptive_constraints
from pymoo_robust.algorithms.result import RobustResult
from pymoo_robust.notices import collecting
from pymoo_robust.problems.wrapper import Wrapper, calls_made
from pymoo_robust.space.outputs import Outputs
from pymoo_robust.version import __version__


def _rebuild_runner(runner: JoblibParallelization) -> tuple[Any, tuple]:
    return partial(JoblibParallelization, runner.n_jobs, **runner.kwargs), ()


# The runner holds the joblib module, which would keep its problem out of every pickle and copy.
copyreg.pickle(JoblibParallelization, _rebuild_runner)


class ResumableAlgorithm(Algorithm):
    """Keeps the warnings of a run, resumes from a callback's checkpoint, and gives a RobustResult.

    Attributes:
        result_notes: The entries of each design's data that the result gains.
    """

    archive: Any
    termination: Any
    result_notes: tuple[str, ...] = ()
    _is_reporting = False  # a generation is done, but pymoo has not yet counted it

    @cached_property
    def _warnings(self) -> list[str]:
        return []

    def keeping_warnings(self) -> AbstractContextManager[None]:
        """The warnings of the block become part of `res.warnings`."""
        return collecting(self._warnings)

    def setup(self, problem: Problem, **kwargs: Any) -> Any:
        refuse_adaptive_constraints(self)
        with self.keeping_warnings():
            return super().setup(problem, **kwargs)

    def next(self) -> None:
        with self.keeping_warnings():
            super().next()

    def infill(self) -> Population | None:
        self._count_generation()
        with self.keeping_warnings():
            return self._ask()

    def _ask(self) -> Population | None:
        return super().infill()

    def advance(self, infills: Population | None = None, **kwargs: Any) -> Any:
        with self.keeping_warnings():
            return self._tell(infills, **kwargs)

    def _tell(self, infills: Population | None, **kwargs: Any) -> Any:
        return super().advance(infills, **kwargs)

    def finalize(self) -> Any:
        with self.keeping_warnings():
            return super().finalize()

    def _post_advance(self) -> None:
        self._is_reporting = True
        super()._post_advance()
        self._is_reporting = False

    def _count_generation(self) -> None:
        """Do what pymoo does after the callback, which a checkpoint made in it has missed."""
        if self._is_reporting:
            self._is_reporting = False
            self.n_iter += 1
            if self.archive is not None and self.off is not None:
                self.archive = self.archive.add(self.off)

    def _result_fields(self) -> dict[str, Any]:
        """The attributes of the result that are about the whole run."""
        if isinstance(self.problem, Wrapper):
            return {"perturbation": self.problem.perturbation, "n_calls": calls_made(self)}
        # pymoo counts designs, and those that break a known limit are not called.
        may_skip = Outputs.of(self.problem).is_known[self.problem.n_obj :].any()
        return {"n_calls": None if may_skip else calls_made(self)}

    def result(self) -> RobustResult:
        plain = super().result()
        designs: dict[str, Any] = dict.fromkeys(self.result_notes)
        if plain.opt is not None:
            known = [name for name in designs if all(name in each.data for each in self.opt)]
            designs |= {name: self.opt.get(name) for name in ("X", "F", "CV", "G", "H", *known)}
            if designs["F"].shape == (1, 1):  # as pymoo does, but `Yield` adds an objective
                designs = {k: None if each is None else each[0] for k, each in designs.items()}
        with self.keeping_warnings():
            fields = self._result_fields()
        facts = {"warnings": tuple(self._warnings), "seed": self.seed, "version": __version__}
        notes = tuple(self.result_notes)
        return RobustResult(plain, algorithm=self, _notes=notes, **facts | fields | designs)
