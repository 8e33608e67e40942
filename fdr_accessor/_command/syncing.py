"""Decisions from a logbook, which remembers the settings and every test."""

import tempfile
from collections.abc import Hashable
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from fdr_accessor._command import book_labels, columns, counting, rewritten
from fdr_accessor._command.book_labels import KnownIds, column_named
from fdr_accessor._command.deciding import Decider, Decisions, new_columns
from fdr_accessor._command.request import Request
from fdr_accessor._command.table import FileTable
from fdr_accessor._command.writing import is_same_file
from fdr_accessor._logbook import for_command
from fdr_accessor._logbook.book import Logbook
from fdr_accessor._logbook.for_command import SavedBook
from fdr_accessor._logbook.records import EFFECT_COLUMNS
from fdr_accessor._messages import collect_notices, show
from fdr_accessor._table.record import records


class Syncer(Decider):
    """Tests a table against a logbook.

    Flags that are left out are the book's own. Those that are given must match it.
    """

    def __init__(self, request: Request, path: str, changes: list[str]) -> None:
        if request.file and is_same_file(path, request.file):
            raise ValueError("--logbook names the table itself. Name another file.")
        self.path = path
        self.changes = changes  # what this run has done to the book, in sentences

        # These options belong to one run. The book remembers all the others.
        options = dict(request.options)
        self.sync_options = {
            name: str(options.pop(name)) for name in ("changed", "late") if name in options
        }
        timeout = options.pop("timeout", 30)
        if not isinstance(timeout, int | float):
            raise TypeError(f"timeout must be a number of seconds, not {show(timeout)}.")
        self.timeout = timeout
        request = replace(request, options=options)

        saved = for_command.describe(path, timeout)
        self.is_new = saved is None
        if saved is not None:
            request = _with_saved_flags(request, saved)
        elif request.correction or request.cancel or request.file is None:
            raise ValueError(f"There is no logbook {path!r}. Check the name after --logbook.")
        elif not request.id:
            raise ValueError(f"There is no logbook {path!r} yet. To create it, add --id COLUMN.")
        super().__init__(request)
        self.expects_pending = True

    @property
    def test_names(self) -> None:
        """A page names a book's tests by their ids of its own accord."""
        return None

    def open(self, path: str | None = None) -> Logbook:
        return Logbook(
            path or self.path,
            self.method,
            id=[*self.request.id],
            look=self.request.look,
            timeout=self.timeout,
            **self.options,
        )

    def decide(self, table: FileTable) -> Decisions:
        book_labels.refuse_guessed_letters(table, self.labels)
        frame = self.prepare(table)
        if self.is_new or self._may_clash_with_intervals(frame):
            self._try_in_scratch_book(frame)
        with self.open() as book:
            before = book.history()
            self.spell_as_recorded(frame, table, before)
            self._refuse_rewritten_labels(frame, before)
            if self.request.cancel:
                self.cancel(book)
                before = book.history()
            result = book.sync(frame, **self.sync_options)
            after = book.history()
            self.changes.append(self._describe_sync(before, after))
            for_command.remember(book, self._flags_to_remember())

        if self.counts:
            result = counting.with_intervals(result)
        added = new_columns(result, table)
        reported = self._choose_reported(after, result)
        if not self.request.look:
            return Decisions(result, added, reported, self.news())
        # The look that decided a test may be one that the file no longer has, or has revised.
        added = self._with_columns_of_a_look(result, added)
        return Decisions(result, added, reported, self.news(), _rows_of_other_looks(frame, result))

    def cancel(self, book: Logbook) -> None:
        """Give up the tests that --cancel names: all of them, or none."""
        if not self.request.cancel:
            return
        known = KnownIds(book, self.request.id)
        ids = [known.find(text, "--cancel") for text in self.request.cancel]
        pending = set(book.pending.index)
        # An id that is not pending goes first, so that its error comes before any change.
        for id in sorted(dict.fromkeys(ids), key=lambda id: id in pending):
            book.cancel(id)
        self.changes.append(f"Cancelled tests: {len(pending.intersection(ids)):,}.")

    def news(self) -> str:
        created = " was created" if self.is_new else ""
        return " ".join([f"Logbook {self.path!r}{created}.", *self.changes, "In all:"])

    def whole_book(self, history: pd.DataFrame) -> pd.DataFrame:
        """Make a history ready for the summary and the page."""
        has_looks_of_counts = self.request.look and "alternative" in history
        if self.counts or has_looks_of_counts:
            return counting.with_intervals(history)
        return history

    def spell_as_recorded(
        self, frame: pd.DataFrame, table: FileTable, history: pd.DataFrame
    ) -> None:
        """Change the frame's ids, streams and batches, in place, to the book's own."""
        (record,) = records(history).values()
        batches = columns.names_in(record["columns"].get("batch"))
        labels = [*self.request.id, *columns.names_in(self.options.get("by"))]
        for name in dict.fromkeys([*labels, *batches]):
            cells = column_named(frame, name)
            recorded = column_named(history, name)
            in_file = column_named(table.cells, name)
            if cells is None or recorded is None:
                continue
            own_name = cells.name
            # Ids are matched as text, whatever the book has.
            is_dated_id = name in labels and recorded.dtype.kind == "M"
            if in_file is not None and not is_dated_id:
                in_file = in_file.loc[frame.index]
                order = self.request.hints.dates
                cells = book_labels.dates_as_recorded(cells, in_file, recorded, order)
            if name in labels and cells.dtype == object:
                cells = book_labels.as_recorded(cells, recorded)
            frame[own_name] = cells

    def _refuse_rewritten_labels(self, frame: pd.DataFrame, history: pd.DataFrame) -> None:
        """Refuse ids and streams that a spreadsheet has rewritten, where `sync` would go on."""
        rewritten.refuse_streams(frame, history, columns.names_in(self.options.get("by")))
        if not self.request.look:
            (record,) = records(history).values()
            values = str(record["columns"][self.wanted.role])
            rewritten.refuse_ids(frame, history, self.request.id, values)

    def _may_clash_with_intervals(self, frame: pd.DataFrame) -> bool:
        prefix = self.options.get("prefix", "")
        return self.counts is not None and (f"{prefix}low" in frame or f"{prefix}high" in frame)

    def _try_in_scratch_book(self, frame: pd.DataFrame) -> None:
        """Raise any error now, so that bad input leaves no book with settings that were a slip."""
        with (
            tempfile.TemporaryDirectory() as folder,
            collect_notices(),  # the real sync gives them again
            self.open(f"{folder}/trial.db") as trial,
        ):
            result = trial.sync(frame, **self.sync_options)
            if self.counts:
                counting.with_intervals(result)

    def _flags_to_remember(self) -> dict[str, object]:
        """Give the flags that say how this book's files are read."""
        flags: dict[str, object] = {}
        if self.request.hints.dates:
            flags["dates"] = self.request.hints.dates
        if self.request.hints.minus_log10:
            flags["minus_log10"] = self.wanted.name
        if self.counts:
            flags["counts"] = self.counts.given
        return flags

    def _describe_sync(self, before: pd.DataFrame, after: pd.DataFrame) -> str:
        """Say what a sync added to the book, given its history before and after."""
        status = f"{self.options.get('prefix', '')}status"
        were_pending = (before[status] == "pending").sum()
        still_pending = (after[status].head(len(before)) == "pending").sum()
        return (
            f"New tests: {len(after) - len(before):,}. "
            f"Results for pending tests: {were_pending - still_pending:,}."
        )

    def _with_columns_of_a_look(
        self, result: pd.DataFrame, added: list[Hashable]
    ) -> list[Hashable]:
        """Add the file's own columns in which a watched book shows its recorded look."""
        (record,) = records(result).values()
        prefix = self.options.get("prefix", "")
        names = [record["book"]["look"], record["columns"]["p"], *EFFECT_COLUMNS]
        names += [f"{prefix}watched_p", f"{prefix}status"]  # an earlier run may have left these
        return [name for name in result.columns if name in names or name in added]

    def _choose_reported(self, history: pd.DataFrame, result: pd.DataFrame) -> pd.DataFrame:
        """Report on the whole book, unless only the file has the estimates or the periods."""
        per = self.request.per
        lacks_periods = per is not None and column_named(history, per) is None
        lacks_estimates = self.counts is not None and "estimate" not in history
        if lacks_periods or lacks_estimates:
            return result
        return self.whole_book(history)


def _rows_of_other_looks(frame: pd.DataFrame, result: pd.DataFrame) -> list[Hashable]:
    """List the rows in which a watched book has put a recorded p-value in place of their own."""
    (record,) = records(result).values()
    name = str(record["columns"]["p"])
    own = pd.to_numeric(frame[name].loc[result.index], errors="coerce")
    shown = pd.to_numeric(result[name], errors="coerce")
    return result.index[~np.isclose(own, shown, rtol=1e-9, atol=0, equal_nan=True)].tolist()


def _with_saved_flags(request: Request, saved: SavedBook) -> Request:
    """Fill in the flags that were left out, from what the book remembers."""
    remembered: dict[str, Any] = saved.remembered
    method = request.method or saved.method
    options: dict[str, Any] = request.options
    if method == saved.method:
        options = saved.options | options
    hints = replace(request.hints, dates=request.hints.dates or remembered.get("dates"))

    if options.get("p") == columns.CONVERTED:
        if "minus_log10" not in remembered:
            raise ValueError(
                "The logbook's p-values were read from logarithms. Name their column with --p, "
                "and pass --minus-log10."
            )
        options = options | {"p": remembered["minus_log10"]}
        hints = replace(hints, minus_log10=True)

    look = request.look
    if look is None and saved.look is not None:
        look = str(saved.look)
    return replace(
        request,
        method=method,
        id=request.id or [str(name) for name in saved.id],
        look=look,
        options=options,
        hints=hints,
        counts=counting.continued(remembered.get("counts", {}), request.counts),
    )
