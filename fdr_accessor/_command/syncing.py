"""Decisions from a logbook, which remembers the settings and every test."""

import re
import tempfile
import unicodedata
from collections.abc import Hashable
from contextlib import closing
from pathlib import Path

import pandas as pd

from fdr_accessor._accessor import OnlineFDRAccessor
from fdr_accessor._command import columns
from fdr_accessor._command.deciding import Decider, Decisions
from fdr_accessor._command.request import Request
from fdr_accessor._command.table import FileTable, find
from fdr_accessor._command.writing import is_same_file
from fdr_accessor._logbook import database, state_rows
from fdr_accessor._logbook import ids as names
from fdr_accessor._logbook.book import Logbook
from fdr_accessor._messages import collect_notices, show
from fdr_accessor._saving import document

_INTEGER = re.compile(r"0|-?[1-9]\d{0,17}")


class Syncer(Decider):
    """Flags that are left out are the book's own. Those that are given must match it."""

    def __init__(self, asked: Request, path: str) -> None:
        if asked.file and is_same_file(path, asked.file):
            raise ValueError("--logbook names the table itself. Name another file.")
        given = dict(asked.options)
        self.how = {name: str(given.pop(name)) for name in ("changed", "late") if name in given}
        timeout = given.pop("timeout", 30)
        if not isinstance(timeout, int | float):
            raise TypeError(f"timeout must be a number of seconds, not {show(timeout)}.")
        self.path, self.timeout, self.header = path, timeout, _read_header(path, timeout)
        method, self.ids = asked.method, asked.id
        if self.header:
            saved = self.header.settings
            method, self.ids = method or saved.method, self.ids or [*map(str, self.header.id)]
            if method == saved.method:
                given = {k: v for k, v in saved.options.items() if k != "missing"} | given
        elif not self.ids:
            raise ValueError(f"There is no logbook {path!r} yet. To create it, add --id COLUMN.")
        super().__init__(method, given, asked.hints)
        self.labels = [*self.ids, *self.labels]

    def decide(self, table: FileTable) -> Decisions:
        frame = columns.typed(table, self.hints, self.wanted, self.options, self.ids)
        if table.guessed_encoding:
            _refuse_guessed_letters(table, columns.places(table, self.labels))
        if self.header is None:
            # Bad input must not leave a book behind, with settings that were perhaps a slip.
            with (
                tempfile.TemporaryDirectory() as folder,
                collect_notices(),
                self._open(f"{folder}/trial.db") as trial,
            ):
                trial.sync(frame, **self.how)
        with self._open(self.path) as book:
            before = book.history()
            for name in self.labels:
                pairs = zip(find(table.names, name), find([*map(str, before)], name), strict=False)
                for at, there in pairs:
                    if (cells := frame.iloc[:, at]).dtype == object:
                        frame[cells.name] = _as_recorded(cells, before.iloc[:, there])
            result, after = book.sync(frame, **self.how), book.history()
        status = f"{self.options.get('prefix', '')}status"
        came = (before[status] == "pending").sum() - (
            after[status][: len(before)] == "pending"
        ).sum()
        news = (
            f"Logbook {self.path!r}{'' if self.header else ' was created'}. New tests: "
            f"{len(after) - len(before):,}. Results for pending tests: {came:,}. In all:"
        )
        return Decisions.of(result, f"{news}\n\n{OnlineFDRAccessor(after).summary()!r}")

    def _open(self, path: str) -> Logbook:
        return Logbook(path, self.method, id=[*self.ids], timeout=self.timeout, **self.options)


def _read_header(path: str, timeout: float) -> state_rows.Header | None:
    if not Path(path).exists():
        return None
    with closing(database.Database(path, timeout, False)) as file, file.transaction(False) as db:
        if database.is_blank(db):
            return None
        database.check_version(db)
        return state_rows.read_header(db, document.read_call(state_rows.saved_header(db), {})[0])


def _refuse_guessed_letters(table: FileTable, places: set[int]) -> None:
    for at in places:
        if not "".join(table.cells.iloc[:, at]).isascii():
            raise ValueError(
                f"Column {show(table.names[at])} has letters whose encoding is a guess, and "
                "another guess next time would test them again. Pass --encoding."
            )


def _as_recorded(cells: pd.Series, recorded: pd.Series) -> pd.Series:
    """Spell ids and streams as the book does, which Python may have given numbers or dates."""
    labels = recorded.dropna().unique().tolist()
    known = {columns.spell(label): label for label in labels}
    known |= {label: label for label in labels if isinstance(label, str)}
    here = set(cells.dropna())
    gone = {_sense(text): text for text in known.keys() - here if text}
    for text in sorted(here - known.keys()) if gone else ():
        if (old := gone.get(_sense(text))) is not None:
            raise ValueError(
                f"Column {show(cells.name)} has {show(text)} (row {(cells == text).idxmax()}), "
                f"where the logbook has {show(old)}. If a spreadsheet changed it, restore it. "
                "If it is another test, rename it."
            )
    if labels and all(type(label) is int for label in labels):
        known |= {text: int(text) for text in here if _INTEGER.fullmatch(str(text))}
    return pd.Series([known.get(cell, cell) for cell in cells], cells.index, object)


def _sense(text: Hashable) -> Hashable:
    """Give what is left of a label after a trip through a spreadsheet or another system."""
    sense = names.likeness(text)
    return unicodedata.normalize("NFC", str(text)) if sense is None else sense
