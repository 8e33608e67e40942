"""The SQLite file: its connection, its transactions, and what its errors mean."""

import os
import sqlite3
import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from fdr_accessor._messages import argument
from fdr_accessor._saving.fields import Damaged


class Database:
    """One connection, which threads take in turns."""

    def __init__(self, path: str | os.PathLike[str], timeout: float, create: bool) -> None:
        self.name = os.fspath(path)
        self._path = Path(path).resolve()
        self._timeout = float(timeout)
        if not self._path.parent.is_dir():
            raise FileNotFoundError(self._message(f"there is no folder {self._path.parent}"))
        if self._path.exists() and not self._path.is_file():
            error = IsADirectoryError if self._path.is_dir() else OSError
            raise error(self._message("it is not a regular file"))
        if not (create or self._path.exists()):
            raise FileNotFoundError(
                self._message("there is no such file; Logbook(...) creates one")
            )
        self._lock = threading.RLock()
        self._process = os.getpid()
        mode = "rwc" if create else "rw"
        with self._explaining():
            self._connection: sqlite3.Connection | None = sqlite3.connect(
                f"{self._path.as_uri()}?mode={mode}",
                timeout=timeout,
                isolation_level=None,
                check_same_thread=False,
                uri=True,
            )
        self._is_configured = False

    @contextmanager
    def transaction(self, write: bool) -> Iterator[sqlite3.Connection]:
        """Commit if the block ends, and else undo it. A writer shuts out others from the start."""
        if os.getpid() != self._process:
            raise RuntimeError(
                self._message("another process opened it; open it again in this one")
            )
        if not self._lock.acquire(timeout=self._timeout):
            raise self._busy()
        try:
            db = self._connection
            if db is None:
                raise ValueError(self._message("it is closed; open it again"))
            if db.in_transaction:
                raise RuntimeError(self._message("a call cannot be made from inside another"))
            with self._explaining():
                if not self._is_configured:
                    _configure(db)
                    self._is_configured = True
                try:
                    db.execute("BEGIN IMMEDIATE" if write else "BEGIN")
                    yield db
                    db.execute("COMMIT")
                finally:
                    with suppress(sqlite3.Error):  # then the next opening undoes it
                        db.rollback()
        finally:
            self._lock.release()

    def close(self) -> None:
        with self._lock:
            if self._connection is not None:
                self._connection.close()
            self._connection = None

    def _message(self, reason: str) -> str:
        return f"Cannot use the logbook {self.name!r}: {reason}."

    def _busy(self) -> TimeoutError:
        seconds = int(self._timeout) if self._timeout.is_integer() else self._timeout
        return TimeoutError(
            self._message(
                f"it was locked by another caller for over {argument('timeout', seconds)} seconds, "
                "and nothing was changed; try again, or allow more time"
            )
        )

    @contextmanager
    def _explaining(self) -> Iterator[None]:
        """Turn SQLite's errors, and signs of damage, into errors that name the file."""
        try:
            yield
        except Damaged as error:
            raise ValueError(self._message(str(error))) from None
        except UnicodeDecodeError as error:  # as when SQLite quotes a damaged name
            raise ValueError(
                self._message(str(damaged("it holds text that is not UTF-8")))
            ) from error
        except sqlite3.DatabaseError as error:
            raise self._explain(error) from error

    def _explain(self, error: sqlite3.DatabaseError) -> Exception:
        code = getattr(error, "sqlite_errorcode", 0)
        if code == sqlite3.SQLITE_READONLY_DBMOVED:
            return FileNotFoundError(self._message("it was moved or deleted since it was opened"))
        match code & 0xFF:  # the lowest byte is the kind of error
            case sqlite3.SQLITE_BUSY | sqlite3.SQLITE_LOCKED:
                return self._busy()
            case sqlite3.SQLITE_READONLY | sqlite3.SQLITE_CANTOPEN | sqlite3.SQLITE_PERM:
                return PermissionError(
                    self._message("it or its folder is read-only, or may not be read; allow both")
                )
            case sqlite3.SQLITE_FULL | sqlite3.SQLITE_IOERR:
                return OSError(
                    self._message(f"the disk is full or failing ({error}); earlier calls are kept")
                )
            case sqlite3.SQLITE_NOTADB:
                return ValueError(self._message("it is not a logbook, nor any SQLite file"))
            case sqlite3.SQLITE_TOOBIG:
                return ValueError(self._message("a value is too long to be stored"))
        return ValueError(self._message(str(damaged(str(error)))))


def _configure(db: sqlite3.Connection) -> None:
    db.execute("PRAGMA trusted_schema = OFF")
    # Deleting the journal is the commit, and only EXTRA makes that durable.
    db.execute("PRAGMA synchronous = EXTRA")
    db.execute("PRAGMA fullfsync = ON")


def damaged(how: str) -> Damaged:
    """Make the error for a file that is not as a logbook left it."""
    return Damaged(f"it is damaged ({' '.join(how.split())[:200]}); restore it from a copy")
