"""Warning when a problem is no longer the one whose calls a file holds."""

import threading
import time
from collections.abc import Callable, Collection, Iterable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import asdict, dataclass, field, replace
from typing import Any

from pymoo.core.problem import Problem

from pymoo_robust.fingerprint import (
    Fingerprint,
    differences,
    explain,
    fingerprint_of,
    is_named,
)
from pymoo_robust.notices import warn
from pymoo_robust.problems.records.database import Database
from pymoo_robust.problems.records.identity import has_responses, moved_options, option_digests
from pymoo_robust.problems.records.output_rows import keyword_defaults
from pymoo_robust.problems.records.tables import FORMAT, Tables
from pymoo_robust.space.labels import did_you_mean

# By format: what has changed in a problem, given the settings of an older file and `ignore`.
EARLIER_CHECKS: dict[int, Callable[[Problem, dict[str, Any], Collection[str]], list[str]]] = {}

_NO_EFFECT_ON_A_CALL = ("problem.callback", "problem.perturbation")
_IN_EVERY_KEY = ("problem.parameters", "problem.inputs")  # of a simulator's calls
_SLOW_CHECK = 0.02  # seconds; a slower check is not repeated for every answer from the file
_REST = 10  # times its duration, which keeps such checks to a tenth of a replay


@dataclass(frozen=True)
class Settings:
    """What a file knows of its problem. docs/recording.md describes each field."""

    fingerprint: Fingerprint
    options: dict[str, list[str]]
    ignored: list[str]
    state: list[str] = field(default_factory=list)
    constructed: Fingerprint | None = None


class ChangeWatch:
    """Compares a problem with its file: when the record is made, and again before it answers.

    What the calls themselves change, such as a counter or a cache, is no setting. It is found by
    looking before and after them, and noted in the file.
    """

    def __init__(self, problem: Problem, database: Database, ignore: Collection[str]) -> None:
        self._problem, self._database = problem, database
        self._ignore = _with_origins(problem, ignore)
        self._lock = threading.RLock()
        self._n_calling = 0
        self._told: set[str] = set()
        self._ignored: set[str] = set()
        self._state: set[str] = set()
        self._constructed: Settings | None = None
        self._latest: Fingerprint = {}
        self._attributes: dict[str, Any] = {}
        self._next_check = 0.0

    def open_file(self) -> None:
        """Create the file, or compare the problem with it."""
        self._constructed = present = self._present()
        self._database.create_if_absent(asdict(present))
        with self._database.opened() as tables:
            stored, found = self._stored(tables), {}
            if stored is None:
                check = EARLIER_CHECKS[tables.read_format()]
                phrases = check(self._problem, tables.read_settings(), self._ignore)
                found = {phrase: phrase for phrase in phrases}
        if stored is not None:
            found = self._compare(stored, present)
            if stored.constructed is not None:  # the script goes on to set these attributes
                unusual = self._differences(stored.constructed, present.fingerprint)
                found = {path: phrase for path, phrase in found.items() if path in unusual}
        self._tell(found, stacklevel=5)

    def check(self) -> None:
        """Compare before answers are taken from the file."""
        with self._lock:
            attributes = vars(self._problem)
            is_set = any(self._attributes.get(k, self) is not v for k, v in attributes.items())
            if not self._n_calling and (is_set or time.monotonic() >= self._next_check):
                self._check()

    @contextmanager
    def calling(self) -> Iterator[None]:
        """Compare, and then take whatever changes within the block for the work of calls."""
        with self._lock:
            if not self._n_calling:
                self._check()
            self._n_calling += 1
        try:
            yield
        finally:
            with self._lock:
                self._n_calling -= 1
                if not self._n_calling:
                    self._note_state()

    def note_late_call(self) -> None:
        """Hear of a call that has ended on a worker, perhaps after its block."""
        with self._lock:
            if not self._n_calling:
                self._note_state()

    def migrate(self, tables: Tables) -> bool:
        """Give an older file the fingerprint, if all that it can tell is unchanged."""
        if tables.read_format() == FORMAT or self._constructed is None or self._told:
            return False
        tables.write_settings(asdict(self._with_state(self._constructed)))
        return True

    def _check(self) -> None:
        start = time.monotonic()
        present = self._present()
        duration = time.monotonic() - start
        with self._database.opened() as tables:
            stored, has_calls = self._stored(tables), tables.has_calls()
        if stored is None:
            stored = self._constructed or replace(present, fingerprint=self._latest or {})
        elif not has_calls and self._differences(stored.fingerprint, present.fingerprint):
            stored = self._replace_in_empty_file(present) or stored
        self._latest = present.fingerprint
        if stored.fingerprint:
            self._tell(self._compare(stored, present))
        self._attributes = dict(vars(self._problem))
        self._next_check = time.monotonic() + _REST * duration * (duration > _SLOW_CHECK)

    def _replace_in_empty_file(self, present: Settings) -> Settings | None:
        """The calls are made with the attributes as they are now, not as they were at first."""
        first = self._constructed.fingerprint if self._constructed else None
        settings = replace(present, constructed=first)
        with self._database.opened(write=True) as tables:
            if tables.has_calls():
                return None
            tables.write_settings(asdict(settings))
        return settings

    def _note_state(self) -> None:
        before, self._latest, is_news = self._latest, self._fingerprint(), False
        while before and (moved := self._differences(before, self._latest).keys() - self._state):
            # A short dict may hold settings beside a counter. Anything else may grow without end.
            dicts = {path for path in moved if _is_short_dict(self._latest.get(path, ""))}
            self._state |= dicts
            self._ignored |= moved - dicts
            is_news = True
        self._ignored |= {path for path in self._state if "#" in self._latest.get(path, "")}
        if is_news:
            with suppress(OSError), self._database.opened(write=True, wait=False) as tables:
                if stored := self._stored(tables):
                    tables.write_settings(asdict(self._with_state(stored)))

    def _stored(self, tables: Tables) -> Settings | None:
        """The settings of the file, unless it has an older format."""
        if tables.read_format() in EARLIER_CHECKS:
            return None
        try:
            stored = Settings(**tables.read_settings())
        except TypeError as error:
            raise ValueError(f"{self._database.path} is damaged (in its settings)") from error
        self._ignored |= set(stored.ignored)
        self._state |= set(stored.state)
        return stored

    def _with_state(self, settings: Settings) -> Settings:
        ignored = sorted(self._ignored.union(settings.ignored))
        return replace(settings, ignored=ignored, state=sorted(self._state))

    def _present(self) -> Settings:
        return self._with_state(
            Settings(self._fingerprint(), option_digests(self._problem), self._ignore)
        )

    def _fingerprint(self) -> Fingerprint:
        return fingerprint_of(self._problem, self._left_out())

    def _left_out(self) -> list[str]:
        ours = _IN_EVERY_KEY if has_responses(self._problem) else _NO_EFFECT_ON_A_CALL
        return [*ours, *self._ignore, *self._ignored]

    def _differences(self, old: Fingerprint, new: Fingerprint) -> dict[str, str]:
        return differences(old, new, ignore=self._left_out(), state=self._state)

    def _compare(self, stored: Settings, present: Settings) -> dict[str, str]:
        if moved := moved_options(stored.options, present.options):
            raise self._database.refusal_of_other_problem(moved)
        return self._differences(stored.fingerprint, present.fingerprint)

    def _tell(self, found: dict[str, str], stacklevel: int = 1) -> None:
        if set(found.values()) <= self._told:
            return
        warn(
            f"{self._problem.name()} has changed since {self._database.path} was begun: "
            f"{explain(found)}. If that changes its outputs, the recorded answers are wrong: "
            "stop, and choose another path. If not, name what changed in ignore=[...]",
            stacklevel=stacklevel,
        )
        self._told |= set(found.values())  # only now, so that a warning set to raise always does


def check_ignore(problem: Problem, ignore: Iterable[str]) -> tuple[str, ...]:
    """`ignore` as a tuple, once each of its names is known to be a part of the problem."""
    names = (ignore,) if isinstance(ignore, str) else tuple(ignore)
    if not all(isinstance(name, str) for name in names):
        raise TypeError(f"ignore must be names, such as ['log_file'], got {ignore!r}")
    if unknown := [name for name in names if not (hasattr(problem, name) or name in problem.data)]:
        paths = [*fingerprint_of(problem), *keyword_defaults(problem)]
        if unknown := [n for n in unknown if not any(is_named(path, [n]) for path in paths)]:
            hint = did_you_mean(unknown[0], [path.rpartition(".")[2] for path in paths])
            raise ValueError(f"ignore names {unknown}, which {problem.name()} does not have{hint}")
    return names


def _with_origins(problem: Problem, names: Collection[str]) -> list[str]:
    """These names, with the keywords of pymoo's `data` and the constructors that set them."""
    found = [*names, *(f"data[{name!r}]" for name in names if name in problem.data)]
    for cls in type(problem).__mro__:
        code = getattr(vars(cls).get("__init__"), "__code__", None)
        if code is not None and not set(names).isdisjoint(code.co_names):
            found.append(f"{cls.__name__}.__init__")
    return found


def _is_short_dict(text: str) -> bool:
    return text.startswith("dict of") and "#" not in text
