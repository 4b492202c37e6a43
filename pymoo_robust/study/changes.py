"""Holding stored runs, and those that workers send back, against what this process has now."""

import platform
import warnings
from collections.abc import Collection, Iterable
from typing import Any

import numpy as np
import pymoo
from pymoo.core.problem import Problem

from pymoo_robust.fingerprint import Fingerprint, differences, explain
from pymoo_robust.fingerprint.comparison import UNCOMPARABLE
from pymoo_robust.study.probes import Probes, disagreement, probe
from pymoo_robust.study.store import FINGERPRINT_FORMAT, Record, StudyWarning
from pymoo_robust.study.task import Outcome, Parts, fingerprint_parts
from pymoo_robust.study.transport import TaskInput, layers
from pymoo_robust.version import __version__

OUTPUTS = "problem.evaluate()"  # their path, for `ignore`
_MAX_REPEATS = 12


class SettingsChangedError(ValueError):
    """The directory holds runs that were made under the same name with other settings.

    Example:
        >>> issubclass(SettingsChangedError, ValueError)
        True
    """


def versions() -> dict[str, str]:
    """The releases that shape a fingerprint."""
    python = ".".join(platform.python_version_tuple()[:2])
    return {"python": python, "pymoo": pymoo.__version__, "pymoo_robust": __version__}


class FormatReader:
    """Puts a stored run and today's objects into the same terms, for one fingerprint format."""

    unchecked = "Some edits of code without a source file"

    def fingerprints(self, parts: Parts) -> dict[str, Fingerprint]:
        return fingerprint_parts(parts)

    def align(self, record: Record, part: str, new: Fingerprint) -> tuple[Fingerprint, Fingerprint]:
        """The stored and the present fingerprint of a part, ready for `differences`."""
        return record.settings[part], new

    def paths(self, paths: Collection[str]) -> Collection[str]:
        return paths

    def probes(self, record: Record, problem: Problem, n: int) -> Probes | None:
        return record.probes


READERS = {FINGERPRINT_FORMAT: FormatReader}  # those of earlier releases are added from outside


class ChangeCheck:
    """Serves one call of a study, and probes each problem only once it has to."""

    def __init__(
        self,
        problems: dict[str, Problem],
        n_probes: int,
        ignore: Collection[str],
        records: Iterable[Record],
    ) -> None:
        self._problems, self.n_probes, self._ignore = problems, n_probes, set(ignore)
        self._readers = {number: reader() for number, reader in READERS.items()}
        self._today: dict[tuple[str, str, int], dict[str, Fingerprint]] = {}
        self._outputs: dict[tuple[str, str], np.ndarray] = {}
        self._caveats: dict[str, None] = {}
        for reader in self._readers.values():
            self._ignore.update(reader.paths(ignore))
        # Only the first run of a process shows that a cache is one, so all runs pool what they saw.
        self._state: dict[str, set[str]] = {}
        for record in records:
            state = self._readers[record.fingerprint_format].paths(record.state)
            self._state.setdefault(record.key.problem, set()).update(state)

    def require_unchanged(self, record: Record, parts: Parts, place: str) -> None:
        """Raise unless the stored run could have been made with these parts."""
        name, reader = record.key.problem, self._readers[record.fingerprint_format]
        if upgraded := [k for k, now in versions().items() if record.versions.get(k) != now]:
            older = ", ".join(f"{k} {record.versions.get(k)}" for k in upgraded)
            self.note_caveat(
                f"runs in {place} were made with {older}. {reader.unchecked} cannot be checked "
                "against them, and a seed may now give another result."
            )
        view = name, record.key.algorithm, record.fingerprint_format
        if view not in self._today:
            self._today[view] = reader.fingerprints(parts)
        options: Any = {
            "state": self._state[name],
            "same_releases": not upgraded and record.fingerprint_format == FINGERPRINT_FORMAT,
        }
        for part, today in self._today[view].items():
            old, new = reader.align(record, part, today)
            found = _certain(differences(old, new, ignore=self._ignore, **options))
            if part == "problem" and not found:
                probes = reader.probes(record, self._problems[name], self.n_probes)
                found = self._changed_outputs(name, probes)
                if found and _certain(differences(old, new, **options)):
                    self.note_caveat(
                        f"problem {name!r} differs in a setting that is ignored, but its "
                        "outputs differ too, so stored and new runs do not compare."
                    )
                    continue
            if found:
                named = part != "termination"
                label = f"{part} {getattr(record.key, part)!r}" if named else "the termination"
                raise SettingsChangedError(
                    f"{label} has changed since {record.key} was stored in {place}: "
                    f"{explain(found)}. Use {'another name or ' * named}another directory, or "
                    f"pass ignore={list(found)[:5]} if no result depends on it."
                )

    def differences(
        self, name: str, outcome: Outcome, here: dict[str, Fingerprint]
    ) -> dict[str, str]:
        """How what a task was done with differs from the settings `here` and from the problem."""
        if outcome.settings is None:
            return {}
        if outcome.probes is None:
            return {"problem": f"loading failed with {outcome.error.splitlines()[-1]}"}
        state = self._state.setdefault(name, set())
        state.update(outcome.state)
        for part, ours in here.items():
            if found := differences(outcome.settings[part], ours, ignore=self._ignore, state=state):
                return found
        found = self._changed_outputs(name, probes := outcome.probes)
        outputs = self._outputs.get((name, repr(probes.parameters)))
        if not found and outputs is not None and probes.outputs.size:
            probes.outputs = np.concatenate([probes.outputs, outputs])  # to tell noise better later
        return found

    def _changed_outputs(self, name: str, theirs: Probes | None) -> dict[str, str]:
        is_off = not self.n_probes or self._ignore & {"problem", OUTPUTS}
        if is_off or theirs is None or not theirs.outputs.size:
            return {}
        key: Any = name, repr(theirs.parameters) if theirs.X is None else None
        if key in self._outputs and not disagreement(theirs.outputs, self._outputs[key]):
            return {}
        problem, repeats = TaskInput(name, layers(self._problems[name])[-1], 1).open(), []
        for _ in range(_MAX_REPEATS):  # only repeats can tell noise from a change
            repeats.append(probe(problem, self.n_probes, theirs.parameters, theirs.X))
            if not (how := disagreement(theirs.outputs, ours := np.array(repeats))):
                break
        if np.isnan(ours).all() > np.isnan(theirs.outputs).all():
            self.note_caveat(
                f"problem {name!r} fails in this process, so its outputs were not checked."
            )
        self._outputs[key] = ours
        return {OUTPUTS: how} if how else {}

    def note_caveat(self, message: str) -> None:
        """Note what could not be checked or done as asked."""
        self._caveats[message] = None

    def warn_of_caveats(self, stacklevel: int) -> None:
        """Tell the user of each, once."""
        caveats, self._caveats = self._caveats, {}
        for message in caveats:
            warnings.warn(message, StudyWarning, stacklevel=stacklevel + 1)


def _certain(found: dict[str, str]) -> dict[str, str]:
    """Code that cannot be compared is left to the probes, and to the warning about the upgrade."""
    return {path: phrase for path, phrase in found.items() if not phrase.endswith(UNCOMPARABLE)}
