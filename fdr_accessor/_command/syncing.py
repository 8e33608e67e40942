"""Decisions from a logbook, which remembers the settings and every test."""

import re
import tempfile
import unicodedata
from collections.abc import Hashable

import pandas as pd

from fdr_accessor._accessor import OnlineFDRAccessor
from fdr_accessor._command import columns
from fdr_accessor._command.deciding import Decider, Decisions
from fdr_accessor._command.request import Request
from fdr_accessor._command.table import FileTable, find
from fdr_accessor._command.writing import is_same_file
from fdr_accessor._logbook import for_command
from fdr_accessor._logbook.book import Logbook
from fdr_accessor._messages import collect_notices, name_row, show

_INTEGER = re.compile(r"0|-?[1-9]\d{0,17}")  # as Python writes one, and within 64 bits


class Syncer(Decider):
    """Tests a table against a logbook.

    Flags that are left out are the book's own. Those that are given must match it.
    """

    def __init__(self, request: Request, path: str) -> None:
        if request.file and is_same_file(path, request.file):
            raise ValueError("--logbook names the table itself. Name another file.")
        self.path = path

        # These options belong to one run. The book remembers all the others.
        options = dict(request.options)
        self.sync_options = {
            name: str(options.pop(name)) for name in ("changed", "late") if name in options
        }
        timeout = options.pop("timeout", 30)
        if not isinstance(timeout, int | float):
            raise TypeError(f"timeout must be a number of seconds, not {show(timeout)}.")
        self.timeout = timeout

        method = request.method
        self.ids = request.id
        header = for_command.describe(path, timeout)
        self.is_new = header is None
        if header is not None:
            method = method or header.method
            self.ids = self.ids or [str(name) for name in header.id]
            if method == header.method:
                options = header.options | options
        elif not self.ids:
            raise ValueError(f"There is no logbook {path!r} yet. To create it, add --id COLUMN.")
        if options.get("p") == columns.CONVERTED:
            raise ValueError(
                "The logbook's p-values were read from logarithms. Name their column with --p, "
                "and pass --minus-log10."
            )

        super().__init__(method, options, request.hints)
        self.labels = [*self.ids, *self.labels]
        self.expects_pending = True

    def decide(self, table: FileTable) -> Decisions:
        frame = columns.typed(table, self.hints, self.wanted, self.options, self.ids)
        if table.guessed_encoding:
            _refuse_guessed_letters(table, columns.places(table, self.labels))
        if self.is_new:
            self._try_in_scratch_book(frame)
        with self._open(self.path) as book:
            before = book.history()
            self._spell_labels_as_recorded(frame, before)
            result = book.sync(frame, **self.sync_options)
            after = book.history()
        summary = OnlineFDRAccessor(after).summary()
        return Decisions.of(result, f"{self._news(before, after)}\n\n{summary!r}")

    def _open(self, path: str) -> Logbook:
        return Logbook(path, self.method, id=[*self.ids], timeout=self.timeout, **self.options)

    def _try_in_scratch_book(self, frame: pd.DataFrame) -> None:
        """Raise any error now, so that bad input leaves no book with settings that were a slip."""
        with (
            tempfile.TemporaryDirectory() as folder,
            collect_notices(),  # the real sync gives them again
            self._open(f"{folder}/trial.db") as trial,
        ):
            trial.sync(frame, **self.sync_options)

    def _spell_labels_as_recorded(self, frame: pd.DataFrame, history: pd.DataFrame) -> None:
        """Change the frame's ids and streams, in place, to the book's own."""
        own_names = [str(name) for name in frame.columns]
        recorded_names = [str(name) for name in history.columns]
        for name in self.labels:
            places = zip(find(own_names, name), find(recorded_names, name), strict=False)
            for own_place, recorded_place in places:
                cells = frame.iloc[:, own_place]
                if cells.dtype == object:
                    frame[cells.name] = _as_recorded(cells, history.iloc[:, recorded_place])

    def _news(self, before: pd.DataFrame, after: pd.DataFrame) -> str:
        """Say what this run added to the book, given its history before and after."""
        status = f"{self.options.get('prefix', '')}status"
        were_pending = (before[status] == "pending").sum()
        still_pending = (after[status].head(len(before)) == "pending").sum()
        created = " was created" if self.is_new else ""
        return (
            f"Logbook {self.path!r}{created}. New tests: {len(after) - len(before):,}. "
            f"Results for pending tests: {were_pending - still_pending:,}. In all:"
        )


def _refuse_guessed_letters(table: FileTable, places: set[int]) -> None:
    for place in places:
        if not "".join(table.cells.iloc[:, place]).isascii():
            raise ValueError(
                f"Column {show(table.names[place])} has letters whose encoding is a guess, and "
                "another guess next time would test them again. Pass --encoding."
            )


def _as_recorded(cells: pd.Series, recorded: pd.Series) -> pd.Series:
    """Spell ids and streams as the book does, which Python may have given numbers or dates."""
    labels = recorded.dropna().unique().tolist()
    known = {columns.spell(label): label for label in labels}
    known |= {label: label for label in labels if isinstance(label, str)}
    present = set(cells.dropna())
    _refuse_rewritten(cells, new=present - known.keys(), absent=known.keys() - present)
    if labels and all(type(label) is int for label in labels):
        known |= {text: int(text) for text in present if _INTEGER.fullmatch(str(text))}
    return pd.Series([known.get(cell, cell) for cell in cells], cells.index, object)


def _refuse_rewritten(cells: pd.Series, new: set[str], absent: set[str | None]) -> None:
    """Refuse a new label that is what a spreadsheet would make of an absent one."""
    absent_by_sense = {_sense(text): text for text in absent if text}
    if not absent_by_sense:
        return
    for text in sorted(new):
        old = absent_by_sense.get(_sense(text))
        if old is not None:
            where = name_row((cells == text).idxmax())
            raise ValueError(
                f"Column {show(cells.name)} has {show(text)} ({where}), where the logbook has "
                f"{show(old)}. If a spreadsheet changed it, restore it. If it is another test, "
                "rename it."
            )


def _sense(text: Hashable) -> Hashable:
    """Give what is left of a label after a trip through a spreadsheet or another system."""
    sense = for_command.likeness(text)
    return unicodedata.normalize("NFC", str(text)) if sense is None else sense
