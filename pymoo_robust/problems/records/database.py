"""A record's SQLite file: creating it, refusing any other, and saving calls without loss."""

import json
import sqlite3
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from pymoo_robust.problems.records.connection import connect, pragma, transaction
from pymoo_robust.problems.records.identity import contradictions
from pymoo_robust.problems.records.tables import APPLICATION_ID, FORMAT, Call, Tables
from pymoo_robust.problems.records.unsaved import UnsavedCalls

_SMALLEST_PAGE = 512  # bytes; SQLite would take a file of one byte for empty, and write over it
_SALVAGE = "restore it from a copy, or save what remains with .recover in the sqlite3 shell"


class Database:
    """A problem's file. It is open only while in use, so copies, threads and forks may share it."""

    def __init__(self, path: Path, identity: dict[str, Any]) -> None:
        self.path, self.identity = path, identity

    def create_if_absent(self, settings: dict[str, Any]) -> None:
        """Make the file unless it is there. What is no record is refused untouched."""
        if self.path.is_dir():
            raise IsADirectoryError(f"path must be a file, but {self.path} is a folder")
        if self.path.exists() and self.path.stat().st_size:
            self._check_without_locks()
        elif (unsaved := UnsavedCalls(self.path)).files():
            raise FileNotFoundError(
                f"the record {self.path} is gone, but {unsaved.folder} holds some of its calls; "
                "put the record back, or delete that folder"
            )
        self.path.parent.mkdir(parents=True, exist_ok=True)
        for write in (False, True):  # another process may come first between the two
            with self.explaining_errors(), transaction(self.path, write=write, create=True) as file:
                if pragma(file, "schema_version"):
                    return
                if write:
                    Tables(file).create(self.identity, settings)

    @contextmanager
    def opened(self, *, write: bool = False, wait: bool = True) -> Iterator[Tables]:
        """The tables, with every finished call in them."""
        self.take_in_unsaved(wait)
        with self._checked(write, wait) as tables:
            yield tables

    def add(self, calls: list[Call], *, wait: bool) -> None:
        """Put these calls on disk at once: into the file, or else beside it until that is free."""
        try:
            with self.opened(write=True, wait=False) as tables:
                tables.add(calls)
        except BaseException as error:  # also Ctrl-C
            UnsavedCalls(self.path).add(self.identity, calls)
            if not isinstance(error, TimeoutError):
                raise
        else:
            return
        if wait:
            self.take_in_unsaved()

    def take_in_unsaved(self, wait: bool = True) -> None:
        """Move the calls that lie beside the file into it."""
        unsaved, taken = UnsavedCalls(self.path), []
        if not unsaved.files():
            return
        with self._checked(True, wait) as tables:
            for file in unsaved.files():
                content = unsaved.read(file)
                if content and not contradictions(content[0], self.identity):
                    tables.add([call for call in content[1] if call not in tables.find(call.key)])
                    taken.append(file)
        unsaved.remove(taken)

    @contextmanager
    def explaining_errors(self) -> Iterator[None]:
        """Turn the errors of SQLite, and of JSON that was read from it, into ours."""
        try:
            yield
        except (sqlite3.DatabaseError, json.JSONDecodeError) as error:
            if isinstance(error, sqlite3.OperationalError) and "decode" not in str(error):
                raise OSError(f"cannot use the record {self.path}: {error}") from error
            raise self._refusal(f"is damaged ({error})", _SALVAGE) from error

    @contextmanager
    def _checked(self, write: bool, wait: bool) -> Iterator[Tables]:
        if not self.path.exists():
            raise FileNotFoundError(
                f"the record {self.path} is gone; put it back, or set the RecordedProblem's .path "
                "to where it is now"
            )
        with self.explaining_errors(), transaction(self.path, write=write, wait=wait) as file:
            self._check_format(file)  # it may have been replaced meanwhile
            self._check_contents(file)
            yield Tables(file)

    def _check_without_locks(self) -> None:
        """Refuse the files of other programs, to which SQLite may write merely by opening them."""
        if self.path.stat().st_size < _SMALLEST_PAGE:
            raise self._refusal("is not a record of calls")
        try:
            with connect(self.path, "mode=ro&immutable=1") as file:
                self._check_format(file)
        except sqlite3.DatabaseError as error:
            # Any other error may come from a save that is under way.
            if "not a database" in str(error):
                raise self._refusal("is not a record of calls") from error

    def _check_format(self, file: sqlite3.Connection) -> None:
        if pragma(file, "application_id") != APPLICATION_ID:
            raise self._refusal("is not a record of calls")
        if (found := pragma(file, "user_version")) > FORMAT:
            raise self._refusal(
                f"has format {found}, but this pymoo_robust reads only up to {FORMAT}",
                "upgrade pymoo_robust",
            )

    def _check_contents(self, file: sqlite3.Connection) -> None:
        # SQLite fills a last page that is cut short with zeros, and says nothing.
        if self.path.stat().st_size % pragma(file, "page_size"):
            raise self._refusal("is damaged (its end is cut off)", _SALVAGE)
        tables = file.execute("SELECT name FROM sqlite_master").fetchall()
        if not {("problem",), ("calls",)} <= set(tables):
            raise self._refusal("is damaged (a table is missing)")
        rows = file.execute("SELECT identity FROM problem").fetchall()
        try:
            ((text,),) = rows
            found = contradictions(dict(json.loads(text)), self.identity)
        except (KeyError, TypeError, ValueError) as error:
            raise self._refusal("is damaged (it does not say whose calls it holds)") from error
        if found:
            raise self.refusal_of_other_problem(found)

    def refusal_of_other_problem(self, phrases: list[str]) -> ValueError:
        return self._refusal(f"holds the calls of another problem ({'; '.join(phrases)})")

    def _refusal(self, reason: str, remedy: str = "choose another path") -> ValueError:
        return ValueError(f"{self.path} {reason}. It was left as it is; {remedy}")
