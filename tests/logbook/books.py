"""What the logbook's tests share."""

import contextlib
import io
import json
import sqlite3
import zlib

import pandas as pd
import pytest

from fdr_accessor._logbook import schema

RESULTS = ["threshold", "rejected", "fdp_hat"]
WATCHED = {"time": "start", "end": "end", "look": "day"}


def frame(**columns):
    return pd.DataFrame(columns)


def through_csv(table, **options):
    return pd.read_csv(io.StringIO(table.to_csv(index=False)), **options)


@contextlib.contextmanager
def unchanged(path):
    before = path.read_bytes()
    yield
    assert path.read_bytes() == before


def refused(book, path, table, message, **options):
    with unchanged(path), pytest.raises(ValueError, match=message):
        book.sync(table, **options)


def timeless(book):
    """Give a history without the times of day at which the calls were made."""
    history = book.history()
    return history.drop(columns=history.filter(regex="(planned|observed)_at$").columns)


def version_of(path):
    with contextlib.closing(sqlite3.connect(path)) as db:
        return db.execute("PRAGMA user_version").fetchone()[0]


def write_as_format_1(source, target):
    """Copy a book without all that format 2 added, as the first release would have left it."""
    with contextlib.closing(sqlite3.connect(target)) as db:
        db.execute("PRAGMA synchronous = OFF")
        db.execute(f"PRAGMA application_id = {schema.APPLICATION}")
        db.execute("PRAGMA user_version = 1")
        for statement in schema.STATEMENTS[1]:
            db.execute(statement)
        db.execute("ATTACH ? AS new", (str(source),))
        for table in ("tests", "streams", "parked"):
            names = ", ".join(f'"{row[1]}"' for row in db.execute(f"PRAGMA table_info({table})"))
            db.execute(f"INSERT INTO main.{table} SELECT {names} FROM new.{table} ORDER BY rowid")
        header = json.loads(db.execute("SELECT header FROM new.book").fetchone()[0])
        kept = ("method", "options", "reading", "id", "columns", "waited")
        text = json.dumps({name: header[name] for name in kept})
        db.execute("INSERT INTO main.book VALUES (?, ?)", (text, zlib.crc32(text.encode())))
        db.commit()
