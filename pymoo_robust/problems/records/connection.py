"""Opening an SQLite file, and waiting for its locks so that Ctrl-C is heard.

Only SQLite may open the file: closing any other handle on it drops the POSIX locks of all threads.
"""

import os
import sqlite3
import time
from collections.abc import Iterator
from contextlib import closing, contextmanager
from pathlib import Path, PurePath
from urllib.parse import quote

from pymoo_robust.notices import warn

PATIENCE = 600.0  # seconds to wait for a lock
SILENCE = 2.0  # seconds before a wait is announced; a save by another process takes less
_ONE_TRY = 0.2  # seconds that SQLite waits by itself, deaf to Ctrl-C


def sqlite_uri(path: PurePath, options: str) -> str:
    r"""The URI of an absolute path. Unlike `as_uri`, it names no host, which SQLite refuses.

    Example:
        >>> from pathlib import PureWindowsPath
        >>> sqlite_uri(PureWindowsPath(r"\\server\share\a b.db"), "mode=rw")
        'file:////server/share/a%20b.db?mode=rw'
    """
    text = quote(os.fsencode(path.as_posix()), safe="/:")
    return f"file://{'' if text.startswith('/') else '/'}{text}?{options}"


def connect(path: Path, options: str) -> "closing[sqlite3.Connection]":
    uri = sqlite_uri(path, options)
    return closing(sqlite3.connect(uri, timeout=_ONE_TRY, uri=True, isolation_level=None))


@contextmanager
def transaction(
    path: Path, *, write: bool, wait: bool = True, create: bool = False
) -> Iterator[sqlite3.Connection]:
    """One transaction, which holds from its start every lock that it will need.

    Raises:
        TimeoutError: The file stayed locked, for `PATIENCE` or without `wait` for a moment.
    """
    with connect(path, "mode=rwc" if create else "mode=rw") as connection:
        start, is_announced = time.monotonic(), False
        while not _try_to_begin(connection, write):
            waited = time.monotonic() - start
            if not wait or waited > PATIENCE:
                raise TimeoutError(
                    f"the record {path} is still locked; close what has it open, and start again. "
                    "No finished call is lost"
                )
            if waited > SILENCE and not is_announced:
                is_announced = True
                warn(
                    f"waiting for the record {path}, which is locked. Close the database viewer or "
                    "the unfinished query that has it open. Ctrl-C loses no finished call"
                )
            time.sleep(0.01)  # lets in the readers that a waiting writer keeps out
        yield connection
        connection.commit()


def pragma(connection: sqlite3.Connection, name: str) -> int:
    return connection.execute(f"PRAGMA {name}").fetchall()[0][0]


def _try_to_begin(connection: sqlite3.Connection, write: bool) -> bool:
    try:
        # IMMEDIATE would pass a reader with an open cursor, and then fail to commit.
        connection.execute("BEGIN EXCLUSIVE" if write else "BEGIN")
        pragma(connection, "schema_version")  # a reader gets its lock with its first read
    except sqlite3.OperationalError as error:
        if "locked" not in str(error):
            raise
        connection.rollback()
        return False
    return True
