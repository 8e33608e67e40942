"""A frame as arrays: its values, streams and metadata, each checked, in the table's own order."""

import itertools
from collections.abc import Hashable, Mapping
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from fdr_accessor import _checks
from fdr_accessor._arguments.form import ROWS, Form
from fdr_accessor._arguments.settings import Settings
from fdr_accessor._arrays.types import Bools, Floats, Ints
from fdr_accessor._cells.batches import Batches, read_batches
from fdr_accessor._cells.column import Column
from fdr_accessor._cells.numbers import read_numbers
from fdr_accessor._cells.plain import is_missing
from fdr_accessor._cells.pvalues import read_evalues, read_pvalues
from fdr_accessor._cells.times import Times, read_durations, read_times
from fdr_accessor._core.per_test import PER_TEST
from fdr_accessor._messages import argument, either
from fdr_accessor._table.roles import Extent, cast

KIND_NAMES = {
    "number": "numbers",
    "naive": "dates without a time zone",
    "aware": "dates with a time zone",
    "duration": "durations",
    "ordered": "ordered categories",
    "label": "labels",
}


@dataclass
class Table:
    """A frame that has been read. Every array has one entry for each of its rows."""

    frame: pd.DataFrame  # as it was given, with the columns that play no part
    extent: Extent
    form: Form
    columns: dict[str, Column]  # by role
    by: list[Column]
    values: Floats  # p-values or e-values; NaN where missing
    streams: Ints | None = None  # each row's place in `keys`
    keys: list[Hashable] = field(default_factory=list)
    is_test: Bools | None = None  # None if every row is a test
    running: Bools | None = None  # tests that have no end yet
    batch: Batches | None = None
    times: dict[str, Times] = field(default_factory=dict)  # time, end, lag: as times
    counts: dict[str, Ints] = field(default_factory=dict)  # s, end, lag: as numbers of rows
    per_test: dict[str, Floats] = field(default_factory=dict)

    def take(self, rows: Ints) -> "Table":
        """Give these rows as a table of their own. Each cell keeps the reading that it has here."""
        part = Table(
            frame=self.frame.iloc[rows],
            extent="part",
            form=self.form,
            columns={role: column.take(rows) for role, column in self.columns.items()},
            by=[column.take(rows) for column in self.by],
            values=self.values[rows],
            times={role: times.take(rows) for role, times in self.times.items()},
            counts={role: counts[rows] for role, counts in self.counts.items()},
            per_test={name: values[rows] for name, values in self.per_test.items()},
        )
        if self.streams is not None:
            part.streams, present = pd.factorize(self.streams[rows])
            part.keys = [self.keys[code] for code in present.tolist()]
        if self.is_test is not None and not self.is_test[rows].all():
            part.is_test = self.is_test[rows]
        if self.running is not None:
            part.running = self.running[rows]
        if self.batch is not None:
            part.batch = self.batch.take(rows)
        return part

    def refuse_tests(self, role: str, rows: Bools, problem: str, advice: str) -> None:
        """Raise if any of these rows is a test. What a skipped row holds does not matter."""
        if not rows.any():
            return
        if self.is_test is not None:
            rows = rows & self.is_test
        if rows.any():
            self.columns[role].refuse(rows, problem, advice)


def read_table(
    frame: pd.DataFrame,
    settings: Settings,
    orders: Mapping[str, str],
    extent: Extent = "unknown",
    *,
    settled: Bools | None = None,
) -> Table:
    """Read a frame. `orders` says, by role, whether earlier dates had the day or month first.

    A row that `settled` marks is never taken for a pending test, so it needs no metadata if it
    has no value.
    """
    columns, by, form = cast(frame, settings, extent)
    values = read_values(columns[settings.value_role], settings)
    table = Table(frame, extent, form, columns, by, values)
    if by:
        table.streams, table.keys = read_streams(by)
    if "batch" in columns:
        table.batch = read_batches(columns["batch"])
    if "time" in columns:
        _read_times(table, settings, orders)
    table.is_test = _find_tests(table, settings, settled)

    # Only tests need their metadata, so it is checked once they are known.
    if table.batch:
        _require(table, "batch", table.batch.missing)
    if table.times:
        _check_times(table)
    if form.axis == ROWS and form.lag is None:
        (role,) = form.roles
        table.counts[role] = _read_counts(table, role)
    for name in settings.procedure.per_test:
        if name in columns:
            table.per_test[name] = _read_setting(table, name)
    return table


def read_values(column: Column, settings: Settings) -> Floats:
    """Read the p-values or e-values that the method takes."""
    if settings.value_role == "e":
        return read_evalues(column)
    tau = settings.procedure.tau
    return read_pvalues(column, tau if tau < 1 else None)


def read_streams(by: list[Column]) -> tuple[Ints, list[Hashable]]:
    """Number the streams, and list their keys. A missing value is a stream too, under None."""
    streams, keys = _factorize(by[0])
    if len(by) == 1:
        return streams, keys
    tuples: list[tuple[Hashable, ...]] = [(key,) for key in keys]
    for column in by[1:]:
        # Each pair of a stream so far and a key of this column becomes one integer.
        codes, keys = _factorize(column)
        streams, pairs = pd.factorize(streams * len(keys) + codes)
        tuples = [(*tuples[pair // len(keys)], keys[pair % len(keys)]) for pair in pairs.tolist()]
    return streams, [*tuples]


def _factorize(column: Column) -> tuple[Ints, list[Hashable]]:
    """Number a column's distinct values, and list them. Missing cells come last, as None."""
    dtype = column.cells.dtype
    if isinstance(dtype, np.dtype) and dtype.kind in "iu":
        # A hash table that starts small is several times quicker, and only arrays take the hint.
        codes, integers = pd.factorize(column.cells.to_numpy(), size_hint=1024)
        return codes, integers.tolist()
    try:
        codes, uniques = pd.factorize(column.cells)
    except (TypeError, NotImplementedError):
        unusable = ~column.cells.map(pd.api.types.is_hashable).to_numpy(dtype=bool)
        column.refuse(unusable, "has values that cannot name a stream", "Use text or numbers.")
    keys = uniques.tolist()
    if codes.min(initial=0) < 0:
        return np.where(codes < 0, len(keys), codes), [*keys, None]
    return codes, keys


def _read_times(table: Table, settings: Settings, orders: Mapping[str, str]) -> None:
    """Fill `table.times` with the starts, the ends and the lags that are durations."""
    for role in ("time", "end"):
        if role in table.columns:
            table.times[role] = read_times(table.columns[role], orders.get(role))
    if settings.delay is not None:
        n = len(table.values)
        table.times["lag"] = Times(np.repeat(settings.delay, n), np.zeros(n, bool), "duration")
    elif "lag" in table.columns:
        column = table.columns["lag"]
        delays = read_durations(column) or read_times(column)
        if delays.kind not in ("duration", "empty"):
            remedy = either(
                python="Convert it with pd.to_timedelta", shell="Write durations as in 7D or 36h"
            )
            column.refuse(
                ~delays.missing,
                "must hold durations when it is used with time",
                f"{remedy}, or name {argument('lag')} alone to count rows.",
            )
        table.times["lag"] = delays


def _find_tests(table: Table, settings: Settings, settled: Bools | None) -> Bools | None:
    """Mark the rows that have a value or wait for one. Give None if all do."""
    skipped = np.isnan(table.values)
    if not skipped.any():
        return None
    if settings.missing != "skip":
        pending = skipped & ~find_blank_rows(table, skipped)
        if settled is not None:
            pending &= ~settled
        if settings.missing == "raise" and pending.any():
            table.columns[settings.value_role].refuse(
                pending,
                "has missing values",
                f"Fill them in, or pass {argument('missing', 'skip')} or 'pending'.",
            )
        skipped &= ~pending
    elif "end" in table.times:
        still_running = ~table.times["time"].missing & table.times["end"].missing
        skipped &= ~still_running
    return ~skipped if skipped.any() else None


def find_blank_rows(table: Table, among: Bools) -> Bools:
    """Mark the rows that hold nothing at all. In a single column, a gap is only a missing value."""
    if table.frame.shape[1] <= 1:
        return np.zeros_like(among)
    blank = among.copy()
    rows = np.flatnonzero(blank)
    in_index = [column.cells for column in table.columns.values() if column.origin == "index"]
    in_frame = (cells for _, cells in table.frame.items())
    for cells in itertools.chain(in_index, in_frame):
        if not len(rows):
            break
        blank[rows] = is_missing(cells.iloc[rows])
        rows = rows[blank[rows]]
    return blank


def _require(table: Table, role: str, missing: Bools) -> None:
    """Refuse tests that lack this metadata. One with neither an end nor a value is running."""
    if role == "end" and missing.any():
        table.running = missing & np.isnan(table.values)
        missing = missing & ~table.running
    if role in table.columns:
        advice = f"Every test needs its {role}: fill it in, or drop the row."
        table.refuse_tests(role, missing, "is missing for some tests", advice)


def _check_times(table: Table) -> None:
    """Refuse starts, ends and lags that are missing or do not fit together."""
    for role, times in table.times.items():
        _require(table, role, times.missing)
    time = table.times["time"]
    end = table.times.get("end")
    delay = table.times.get("lag")
    if end and "empty" not in (end.kind, time.kind) and end.kind != time.kind:
        table.columns["end"].refuse(
            ~end.missing,
            f"holds {KIND_NAMES[end.kind]}, but the times are {KIND_NAMES[time.kind]}",
            either(
                python="Convert one of them; tz_localize gives dates a time zone.",
                shell="Convert one of them.",
            ),
        )
    if delay and time.kind == "number":
        remedy = either(
            python="Convert it with pd.to_datetime", shell="Write the dates as in 2024-03-05"
        )
        table.columns["time"].refuse(
            ~time.missing,
            "holds plain numbers, to which a duration cannot be added",
            f"{remedy}, or pass time + lag as {argument('end')}.",
        )
    if delay and "lag" in table.columns:
        table.refuse_tests("lag", delay.values < 0, "is negative", "A lag is at least 0.")


def _read_counts(table: Table, role: str) -> Ints:
    """Read `s`, `end` or `lag` where it counts rows, with 0 in the missing cells."""
    column = table.columns[role]
    if column.cells.dtype.kind in "mM" and column.cells.notna().any():
        column.refuse(
            column.cells.notna().to_numpy(),
            f"holds times, but {role} counts rows when there is no time",
            f"Name the tests' starts with {argument('time')}.",
        )
    numbers = read_numbers(column)
    missing = np.isnan(numbers)
    _require(table, role, missing)
    counts = np.fmax(np.minimum(numbers, _checks.LARGEST_COUNT), 0).astype(np.int64)
    table.refuse_tests(
        role,
        (counts != numbers) & ~missing,
        "must hold whole numbers of at least 0",
        f"{role} counts rows here.",
    )
    return counts


def _read_setting(table: Table, name: str) -> Floats:
    """Read a setting that differs by test, such as `lam` or `weights`."""
    numbers = read_numbers(table.columns[name])
    allowed = PER_TEST[name]
    bad = ~allowed.range.holds(numbers)
    wanted = "number"
    if allowed.whole:
        bad |= numbers != np.floor(numbers)
        wanted = "whole number"
    advice = f"Each test needs a {wanted} in {allowed.range}."
    table.refuse_tests(name, bad, f"is not a valid {name}", advice)
    return numbers
