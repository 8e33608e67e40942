"""The record of each test: finding it, adding it, and the few changes that it may undergo."""

import datetime as dt
import sqlite3
from collections.abc import Hashable, Mapping, Sequence

import numpy as np

from fdr_accessor._arrays.types import Floats, Moments
from fdr_accessor._calls import overview
from fdr_accessor._calls.stream_cache import StreamCache
from fdr_accessor._core import tally
from fdr_accessor._core.rules import thresholds_of
from fdr_accessor._engine import live
from fdr_accessor._engine.state import State
from fdr_accessor._logbook import ids as names
from fdr_accessor._logbook.ids import Cell
from fdr_accessor._logbook.state_rows import Header, Pages, select

PENDING, OBSERVED, CANCELLED = "pending", "observed", "cancelled"
# Each result's column in the file, where `s` is the metadata.
RESULTS = {
    **{name: name for name in ("threshold", "rejected", "fdp_hat", "stage")},
    **{name: name for name in ("wealth", "n_rejected", "level", "rejected_at", "final")},
    "s": "usable",
}


def same(recorded: Cell, given: Cell) -> bool:
    """Tell whether two cells are alike, as after a trip through a CSV file."""
    if not (isinstance(recorded, int | float) and isinstance(given, int | float)):
        return recorded == given
    inexact = isinstance(recorded, float) or isinstance(given, float)
    return names.are_close(recorded, given, 1e-9) if inexact else recorded == given


def quoted(columns: Sequence[str]) -> str:
    """List columns of our own for SQL. A user's names never come here."""
    return ", ".join(f'"{name}"' for name in columns)


class Entries:
    """The tests of a book, during one transaction."""

    def __init__(self, db: sqlite3.Connection, header: Header) -> None:
        self.db, self.header, self.pages = db, header, Pages(db, header)
        self.now = dt.datetime.now(dt.UTC).isoformat(timespec="microseconds")
        # The stage is always recorded, and a row without a value is always a test.
        self.settings = header.settings.changed(details=True, missing="pending")

    def find(self, ids: Sequence[Cell], *columns: str) -> dict[Cell, tuple]:
        """Give each known id's row: the id, and then these columns."""
        query = f"SELECT {quoted(['id', *columns])} FROM tests WHERE id IN"
        return {row[0]: row for row in select(self.db, query, ids)}

    def key_of(self, stream: int) -> Hashable:
        (key,) = self.db.execute("SELECT key FROM streams WHERE stream = ?", (stream,)).fetchone()
        return names.restore(key)

    def add(
        self,
        ids: Sequence[Hashable],
        keys: Sequence[Hashable],
        values: Floats,
        results: live.Results,
        cells: Mapping[str, Sequence[Cell]],
    ) -> None:
        """Record new tests in this order, once the state that planned them is written."""
        pending = np.isnan(values).tolist()
        columns: dict[str, Sequence[Cell]] = {
            "id": [*map(names.store, ids)],
            "likeness": [*map(names.likeness, ids)],
            "stream": [self.pages.numbers[key] for key in keys],
            "status": [PENDING if waits else OBSERVED for waits in pending],
            "value": values.tolist(),  # SQLite keeps NaN as NULL
            "planned_at": [self.now] * len(ids),
            "observed_at": [None if waits else self.now for waits in pending],
            **{RESULTS[name]: results[name].tolist() for name in RESULTS if name in results},
            **cells,
        }
        marks = ",".join("?" * len(columns))
        insert = f"INSERT INTO tests ({quoted([*columns])}) VALUES ({marks})"
        self.db.executemany(insert, zip(*columns.values(), strict=True))
        if any(pending) and not self.header.waited:
            self.header.waited = True
            self.header.write(self.db)

    def observe(
        self, shelf: StreamCache, id: Hashable, value: float, end: Moments | None, ended: Cell
    ) -> None:
        """Give a pending test its result. `ended` is its end, as it is to be recorded."""
        key = shelf.key_of(id)
        results = shelf.observe(id, value, end)
        counts = shelf.stream(key).tally.counts[0, [tally.STAGES, tally.REJECTIONS]].tolist()
        decision = [results[name].item() for name in ("threshold", "rejected", "fdp_hat")]
        self.db.execute(
            "UPDATE tests SET status = ?, value = ?, threshold = ?, rejected = ?, fdp_hat = ?, "
            'stage = ?, n_rejected = ?, observed_at = ?, "end" = coalesce("end", ?) WHERE id = ?',
            (OBSERVED, value, *decision, *counts, self.now, ended, names.store(id)),
        )

    def keep(self, state: State, revised: Floats | None = None) -> None:
        """Write a state, with what it changes in earlier records: revisions, and a stop."""
        self.pages.write(state)
        streams = np.array([self.pages.numbers[key] for key in state.keys], dtype=np.int64)
        rule = self.settings.procedure.rule
        if revised is not None:
            stream, stage, level, at, final = revised
            columns = [thresholds_of(rule, level), at > 0, np.where(at > 0, at, np.nan), final]
            self.db.executemany(
                "UPDATE tests SET threshold = ?, rejected = ?, rejected_at = ?, final = ? "
                "WHERE final = 0 AND stream = ? AND stage = ?",
                np.array([*columns, streams[stream.astype(np.int64)], stage]).T.tolist(),
            )
        if self.settings.stops.any:
            nothing = thresholds_of(rule, np.zeros(1)).item()
            self.db.executemany(
                "UPDATE tests SET threshold = ? WHERE status = 'pending' AND stream = ?",
                ((nothing, k) for k in streams[overview.stopped(self.settings, state)].tolist()),
            )
