"""One run as a worker makes it, without touching the study directory."""

import traceback
from dataclasses import dataclass
from typing import Any

from pymoo.optimize import minimize

from pymoo_robust.study.changes import differing, outermost, versions
from pymoo_robust.study.parcel import Parcel
from pymoo_robust.study.run import RunKey, take_apart
from pymoo_robust.study.settings import Settings, describe
from pymoo_robust.study.store import packed

# A run's file, or the traceback of its failure.
Outcome = tuple[RunKey, bytes | str]


@dataclass(frozen=True, eq=False)
class Task:
    """All that a worker needs for one run."""

    key: RunKey
    problem: Parcel
    algorithm: Parcel
    termination: Parcel
    settings: dict[str, Settings]

    def __call__(self) -> Outcome:
        try:
            return self.key, self._run()
        except (Exception, SystemExit) as error:
            return self.key, "".join(traceback.format_exception(error))

    def lost(self, error: BaseException) -> Outcome:
        """The outcome if the worker dies, or cannot load the task."""
        return (
            self.key,
            f"The worker was lost ({type(error).__name__}: {' '.join(str(error).split())})",
        )

    def _run(self) -> bytes:
        parts = {name: getattr(self, name).open() for name in self.settings}
        before = _described(parts)
        # `minimize` copies the algorithm and the termination, so in those two only the user's
        # globals and class attributes can differ afterwards.
        result = minimize(**parts, seed=self.key.seed, verbose=False)
        facts, arrays = take_apart(result)
        after = _described(parts)
        touched = differing(before, after)
        state = [path for path in touched if path in before] + outermost(touched)
        facts.update(settings=self.settings, state=sorted(set(state)), versions=versions())
        return packed(self.key, facts, arrays)


def _described(parts: dict[str, Any]) -> Settings:
    return {path: text for name in parts for path, text in describe(name, parts[name]).items()}
