"""Making a book's logged calls again, on an empty book."""

import sys
from collections.abc import Callable, Hashable, Iterable, Sequence

import numpy as np
import pandas as pd

from fdr_accessor._arguments.form import ROLES
from fdr_accessor._arguments.settings import Settings
from fdr_accessor._calls.late_rows import find_behind
from fdr_accessor._cells import labels
from fdr_accessor._logbook import batches, live_calls, looks
from fdr_accessor._logbook.cells import Cell, from_cell, parts_of, to_cell, to_number
from fdr_accessor._logbook.columns import as_column
from fdr_accessor._logbook.entries import Entries
from fdr_accessor._logbook.header import BookHeader
from fdr_accessor._logbook.journal import PLACE_ONLY, CallRows, LoggedCall
from fdr_accessor._logbook.rows import Rows, cells_of
from fdr_accessor._logbook.store import Store
from fdr_accessor._logbook.sync import Sync
from fdr_accessor._logbook.watched_sync import WatchedSync
from fdr_accessor._messages import collect_notices
from fdr_accessor._table.read import read_table


class CallRefused(ValueError):
    """A logged call that fails when it is made again."""

    def __init__(self, place: int, call: LoggedCall, cause: Exception) -> None:
        stamp = call.at[:19].replace("T", " ")
        reason = cause.args[0] if cause.args else cause
        super().__init__(f"call {place:,} ({call.kind}, at {stamp} UTC) is refused: {reason}")


def replay(original: BookHeader, calls: Sequence[LoggedCall], store: Store) -> BookHeader:
    """Make these calls on an empty store, and give the header that they leave."""
    header = BookHeader(
        settings=original.settings,
        id=original.id,
        look=original.look,
        columns=original.columns,
        categories=original.categories,
        headlines=original.headlines,
        remembered=original.remembered,
    )
    header.write(store)
    tables = _LoggedTables(original, calls)
    with collect_notices():  # they were shown when the calls were first made
        for place, call in enumerate(_with_progress(calls), start=1):
            entries = Entries(store, header, replayed=call)
            try:
                if call.kind == "sync":
                    _sync(entries, tables, call)
                else:
                    _make_live_call(entries, call)
            except (KeyError, ValueError) as error:
                raise CallRefused(place, call, error) from error

    if header.reading is None or original.reading is None:
        header.reading = None
        header.columns = {}
    else:
        header.reading = header.reading._replace(orders=original.reading.orders)
    return header


def _with_progress(calls: Sequence[LoggedCall]) -> Iterable[LoggedCall]:
    if sys.stderr is None or not sys.stderr.isatty():
        return calls
    from tqdm import tqdm

    return tqdm(calls, "Replaying the book", unit=" calls", leave=False, delay=0.5)


def _sync(entries: Entries, tables: "_LoggedTables", call: LoggedCall) -> None:
    flags = call.rows.get(PLACE_ONLY, [None] * len(call.rows["id"]))
    with_news = [place for place, flag in enumerate(flags) if not flag]
    if not with_news:
        return
    rows = tables.read(entries.header, call.take(with_news))
    if entries.header.is_watched:
        WatchedSync(entries, rows, call.changed, call.late).run()
        return
    behind = None
    if any(flags):
        known = entries.store.find_tests(call.rows["id"])
        is_known = np.array([id in known for id in call.rows["id"]])
        streams, _ = pd.factorize(labels.as_array(call.rows["by"]))
        behind = find_behind(rows.table.form, streams, is_known)[with_news]
    Sync(entries, rows, call.changed, call.late).run(behind)


def _make_live_call(entries: Entries, call: LoggedCall) -> None:
    rows = call.rows
    ids = [from_cell(cell) for cell in rows["id"]]
    if not ids:
        return
    if call.kind == "cancel":
        live_calls.cancel(entries, ids[0])
    elif call.kind == "observe":
        live_calls.observe(entries, ids[0], to_number(rows["value"][0]), rows["end"][0])
    elif call.kind == "test":
        live_calls.test(entries, ids[0], to_number(rows["value"][0]), from_cell(rows["by"][0]))
    else:
        # A correction may have moved some of the group to another stream.
        for key in dict.fromkeys(rows["by"]):
            own = [id for id, by in zip(ids, rows["by"], strict=True) if by == key]
            live_calls.plan(Entries(entries.store, entries.header, call), own, from_cell(key))


class _LoggedTables:
    """Reads the logged rows of a `sync` as a table whose columns are named after their roles."""

    def __init__(self, original: BookHeader, calls: Sequence[LoggedCall]) -> None:
        self._original = original
        settings = original.settings
        self._roles = [
            role for role in original.columns if role in (*ROLES, *settings.procedure.per_test)
        ]
        named = {role: role for role in (*self._roles, settings.value_role)}
        by = "by" if settings.by else None
        self._settings = Settings(
            settings.method, {**settings.options, **named, "by": by, "infer": False}
        )
        self._categories = None
        if original.kind_of("batch") == "ordered":
            cells = (cell for call in calls for cell in call.rows.get("batch", ()))
            self._categories = _in_order(original, list(dict.fromkeys(cells)))

    def read(self, header: BookHeader, logged: CallRows) -> Rows:
        ids = [from_cell(cell) for cell in logged["id"]]
        columns = {
            self._settings.value_role: pd.Series(logged["value"], dtype=float),
            "by": pd.Series(
                labels.as_array([from_cell(cell) for cell in logged["by"]]), dtype=object
            ),
        }
        for role in self._roles:
            if role == "batch":
                columns[role] = self._batches(header, logged[role])
            else:
                columns[role] = as_column(self._original, role, logged[role])
        if header.is_watched:
            columns["look"] = as_column(self._original, "look", logged["look"])
        frame = pd.DataFrame(columns)
        frame.index = pd.Index(ids, dtype=object, tupleize_cols=False)  # which errors then name

        table = read_table(frame, self._settings.changed(missing="pending"), {}, "part")
        table.is_test = None
        table.keys = [labels.native(key) for key in table.keys]
        rows = Rows(table, ids, logged["id"], cells_of(header, table), dict(self._original.columns))
        if header.is_watched:
            looks.add_look_cells(header, rows, "look")
            rows.cells |= {n: labels.as_array(logged[n]) for n in looks.LOOK_FIELDS if n in logged}
        return rows

    def _batches(self, header: BookHeader, cells: list[Cell]) -> pd.Series:
        if self._categories is not None:
            return _as_categorical(cells, self._categories, ordered=True)
        were_labels = self._original.kind_of("batch") == "label"
        were_labels &= not self._original.began_with_numbers
        are_labels = header.kind_of("batch") == "label"
        if were_labels or are_labels or any(isinstance(cell, str) for cell in cells):
            distinct = [cell for cell in dict.fromkeys(cells) if cell is not None]
            return _as_categorical(cells, distinct, ordered=False)
        return as_column(self._original, "batch", cells)


def _as_categorical(cells: list[Cell], categories: Sequence[Cell], ordered: bool) -> pd.Series:
    places = {cell: place for place, cell in enumerate(categories)}
    index = pd.Index([from_cell(cell) for cell in categories], dtype=object, tupleize_cols=False)
    dtype = pd.CategoricalDtype(index, ordered)
    return pd.Series(pd.Categorical.from_codes([places.get(c, -1) for c in cells], dtype=dtype))


def _in_order(header: BookHeader, cells: list[Cell]) -> list[Cell]:
    """Sort ordered batches, which come in the order of their first calls, column by column."""
    width = len(header.columns["batch"])
    found = [from_cell(cell) for cell in cells if cell is not None]
    split = [parts_of(label) if width > 1 else (label,) for label in found]
    ranks: list[Callable[[Hashable], object]] = []
    for place, categories in enumerate(header.categories or [None] * width):
        seen = list(dict.fromkeys(parts[place] for parts in split))
        are_numbers = all(isinstance(part, int | float) for part in seen)
        if categories is None and are_numbers and width > 1:
            ranks.append(lambda part: part)
        else:
            order = batches.merge_orders(seen, categories or [])
            ranks.append({part: rank for rank, part in enumerate(order)}.__getitem__)
    keys = [tuple(rank(part) for rank, part in zip(ranks, parts, strict=True)) for parts in split]
    return [to_cell(found[k]) for k in sorted(range(len(found)), key=keys.__getitem__)]
