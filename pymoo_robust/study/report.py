"""What a call of `Study.run` did."""

from dataclasses import dataclass, field
from pathlib import Path

from pymoo_robust.study.run import RunKey

_MAX_LISTED = 5


@dataclass(frozen=True)
class Report:
    """What `Study.run` did. Runs are given as (problem, algorithm, seed).

    Attributes:
        finished: The runs that this call made.
        reused: The runs that were in the directory already.
        failed: The traceback of each run that failed.
        damaged: The files that were set aside.
        warnings: The warnings of each run that gave any, reused ones included.
        failed_calls: For each run that had any, the calls that raised or gave NaN or inf.

    Example:
        >>> Report(finished=[("zdt1", "NSGA-II", 1)], reused=[], failed={}, damaged=[])
        1 run finished, 0 reused, 0 failed
    """

    finished: list[RunKey]
    reused: list[RunKey]
    failed: dict[RunKey, str]
    damaged: list[Path]
    warnings: dict[RunKey, list[str]] = field(default_factory=dict)
    failed_calls: dict[RunKey, int] = field(default_factory=dict)

    def __repr__(self) -> str:
        text = f"{_runs(self.finished)} finished, {len(self.reused)} reused, "
        text += f"{len(self.failed)} failed"
        text += listed([f"{key}: {last_error(error)}" for key, error in self.failed.items()])
        if calls := self.failed_calls:
            text += f"\n{sum(calls.values()):,} of the calls failed, in {_runs(calls)}"
        if self.warnings:
            text += f"\n{_runs(self.warnings)} gave warnings"
            text += listed([f"{key}: {texts[0]}" for key, texts in self.warnings.items()])
        return text


def listed(lines: list[str]) -> str:
    """The first few lines, indented."""
    more = [f"and {len(lines) - _MAX_LISTED} more"] if len(lines) > _MAX_LISTED else []
    return "".join(f"\n  {line}" for line in lines[:_MAX_LISTED] + more)


def last_error(traceback: str) -> str:
    """The exception's type and message, which follow the last indented line of a traceback."""
    lines = traceback.strip().splitlines()
    frames = [i for i, line in enumerate(lines) if line.startswith('  File "')]
    rest = lines[frames[-1] :] if frames else lines[-1:]
    return " ".join(line for line in rest if not line.startswith(" "))


def _runs(keys: list | dict) -> str:
    return f"{len(keys)} run{'s' * (len(keys) != 1)}"
