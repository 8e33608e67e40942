"""What the command needs of a book beyond its public methods."""

import os
from collections.abc import Hashable, Mapping, Sequence
from contextlib import closing
from itertools import product
from typing import NamedTuple

import pandas as pd

from fdr_accessor._logbook import correcting, results
from fdr_accessor._logbook.book import Logbook
from fdr_accessor._logbook.cells import from_cell, parts_of, to_cell
from fdr_accessor._logbook.database import Database
from fdr_accessor._logbook.header import read_header, read_settings
from fdr_accessor._logbook.lookalikes import readings, shared_cell
from fdr_accessor._logbook.store import Store


class SavedBook(NamedTuple):
    """The arguments that open a book, and the settings that the command keeps in it."""

    method: str
    options: dict[str, object]
    id: list[Hashable]
    look: Hashable
    remembered: dict[str, object]


def describe(path: str, timeout: float) -> SavedBook | None:
    """Read a book's settings, or give None if there is no book there yet."""
    if not os.path.exists(path):
        return None
    with closing(Database(path, timeout, False)) as file, file.transaction(write=False) as db:
        store = Store(db)
        if store.is_blank():
            return None
        store.check_version()
        header = read_header(store, read_settings(store, {}))
    options = {name: value for name, value in header.settings.options.items() if name != "missing"}
    return SavedBook(header.settings.method, options, header.id, header.look, header.remembered)


def remember(book: Logbook, settings: Mapping[str, object]) -> None:
    """Keep some of the command's own settings, as plain JSON, for `describe` to give back."""
    with book._entries(write=True) as entries:
        header = entries.header
        merged = {**header.remembered, **settings}
        if merged != header.remembered:
            header.remembered = merged
            entries.save()


def skipped_ids(book: Logbook) -> list[Hashable]:
    """List the ids that were late, which the book has seen although its history lacks them."""
    with book._entries(write=False) as entries:
        return [from_cell(record.id) for record in entries.store.skipped()]


def correct(
    book: Logbook,
    table: pd.DataFrame | None,
    reason: str,
    remove: Sequence[Hashable],
    rename: Mapping[Hashable, Hashable] | None,
    dry_run: bool,
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Give what `Logbook.correct` does, and this correction's rows of `Logbook.corrections`."""
    with book._entries(write=not dry_run) as entries:
        done = correcting.correct(entries, table, reason, remove, rename, dry_run)
        return done.tests, results.corrections(entries.header, done.changes)


def find_id(book: Logbook, texts: Sequence[str]) -> Hashable:
    """Find the recorded id that a user has typed, with one text for each id column.

    Where Python gave the book numbers or dates, "7" finds 7. Text is matched exactly.
    """
    typed = texts[0] if len(texts) == 1 else tuple(texts)
    with book._entries(write=False) as entries:
        cells = entries.store.labels_like("tests", [shared_cell(typed)])
        cells.update(record.id for record in entries.store.skipped())
    if to_cell(typed) in cells:
        return typed
    meanings = set(product(*([text, *readings(text)] for text in texts)))
    for id in map(from_cell, cells):
        read = tuple(part if isinstance(part, str) else readings(part)[0] for part in parts_of(id))
        if read in meanings:
            return id
    return typed
