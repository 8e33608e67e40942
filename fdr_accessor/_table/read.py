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
from fdr_accessor._messages import warn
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
    form: Form
    columns: dict[str, Column]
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

    def refuse_tests(self, role: str, rows: Bools, problem: str, advice: str) -> None:
        """Raise if any of these rows is a test. What a skipped row holds does not matter."""
        if rows.any() and (bad := rows if self.is_test is None else rows & self.is_test).any():
            self.columns[role].refuse(bad, problem, advice)


def read_table(
    frame: pd.DataFrame, settings: Settings, orders: Mapping[str, str], extent: Extent = "unknown"
) -> Table:
    """Read a frame. `orders` says, by role, whether earlier dates had the day or month first."""
    columns, by, form = cast(frame, settings, extent)
    table = Table(form, columns, by, read_values(columns[settings.value_role], settings))
    if by:
        table.streams, table.keys = read_streams(by)
    if "batch" in columns:
        table.batch = read_batches(columns["batch"])
    if "time" in columns:
        _read_times(table, settings, orders)
    _find_tests(table, frame, settings)

    if table.batch:
        _require(table, "batch", table.batch.missing)
    if table.times:
        _check_times(table)
    if form.axis == ROWS and form.lag is None:
        _read_counts(table, *form.roles)
    for name in settings.procedure.per_test.keys() & columns.keys():
        table.per_test[name] = _read_setting(table, name)
    return table


def read_values(column: Column, settings: Settings) -> Floats:
    if settings.value_role == "e":
        return read_evalues(column)
    tau = settings.procedure.tau
    return read_pvalues(column, tau if tau < 1 else None)


def read_streams(by: list[Column]) -> tuple[Ints, list[Hashable]]:
    """Number the streams. A missing value is a stream too, under the key None."""
    streams, keys = _factorize(by[0])
    if len(by) == 1:
        return streams, keys
    tuples: list[tuple[Hashable, ...]] = [(key,) for key in keys]
    for column in by[1:]:
        codes, keys = _factorize(column)
        streams, pairs = pd.factorize(streams * len(keys) + codes)
        tuples = [(*tuples[pair // len(keys)], keys[pair % len(keys)]) for pair in pairs.tolist()]
    return streams, [*tuples]


def _factorize(column: Column) -> tuple[Ints, list[Hashable]]:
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
            column.refuse(
                ~delays.missing,
                "must hold durations when it is used with time",
                "Convert it with pd.to_timedelta, or name lag= alone to count rows.",
            )
        table.times["lag"] = delays


def _find_tests(table: Table, frame: pd.DataFrame, settings: Settings) -> None:
    """Decide which rows without a value are tests all the same."""
    absent = np.isnan(table.values)
    if not absent.any():
        return
    if settings.missing != "skip":
        waiting = absent & ~_blank(table, frame, absent)
        if settings.missing == "raise" and waiting.any():
            table.columns[settings.value_role].refuse(
                waiting, "has missing values", "Fill them in, or pass missing='skip' or 'pending'."
            )
        absent &= ~waiting
    elif "end" in table.times:
        absent &= table.times["time"].missing | ~table.times["end"].missing
    if absent.any():
        table.is_test = ~absent


def check_gaps(table: Table, frame: pd.DataFrame, role: str, *, unasked: bool) -> None:
    """Warn if no row is a test or, where rows were skipped `unasked`, if any is not blank."""
    column = table.columns[role]
    if table.is_test is None or column.doubt:
        return
    skipped = ~table.is_test
    if skipped.all():
        warn(
            "wholly_empty",
            f"{column.title} is wholly empty, so nothing was tested.",
            f"Name another column with {role}=. To plan tests whose results are still to come, "
            "pass missing='pending'.",
        )
        return
    if not unasked:
        return
    # The first gaps nearly always settle it, and telling blank text is slow.
    first = skipped.copy()
    first[skipped.argmax() + 1000 :] = False
    for gaps in (first, skipped):
        if (filled := gaps & ~_blank(table, frame, gaps)).any():
            warn(
                "skipped_rows",
                f"{column.title} is empty in {np.count_nonzero(skipped):,} of {len(skipped):,} "
                f"rows, which were skipped ({column.point_at(np.flatnonzero(filled)[:1])}).",
                "If they are tests that still run, that can exceed alpha, and a rerun can "
                "withdraw rejections. Pass missing='pending' for those, or missing='skip' if "
                "they are no tests.",
            )
            return


def _blank(table: Table, frame: pd.DataFrame, absent: Bools) -> Bools:
    """Find rows that hold nothing at all. In a single column, a gap is only a missing value."""
    blank = absent & (frame.shape[1] > 1)
    rows = np.flatnonzero(blank)
    others = [column.cells for column in table.columns.values() if column.origin == "index"]
    for cells in itertools.chain(others, (cells for _, cells in frame.items())):
        if not len(rows):
            break
        blank[rows] = is_missing(cells.iloc[rows])
        rows = rows[blank[rows]]
    return blank


def _require(table: Table, role: str, missing: Bools) -> None:
    if role == "end" and missing.any():
        running = missing & np.isnan(table.values)
        table.running, missing = running, missing & ~running
    if role in table.columns:
        advice = f"Every test needs its {role}: fill it in, or drop the row."
        table.refuse_tests(role, missing, "is missing for some tests", advice)


def _check_times(table: Table) -> None:
    for role, read in table.times.items():
        _require(table, role, read.missing)
    time, end, delay = (table.times.get(role) for role in ("time", "end", "lag"))
    assert time is not None
    if end and "empty" not in (end.kind, time.kind) and end.kind != time.kind:
        table.columns["end"].refuse(
            ~end.missing,
            f"holds {KIND_NAMES[end.kind]}, but the times are {KIND_NAMES[time.kind]}",
            "Convert one of them; tz_localize gives dates a time zone.",
        )
    if delay and time.kind == "number":
        table.columns["time"].refuse(
            ~time.missing,
            "holds plain numbers, to which a duration cannot be added",
            "Convert it with pd.to_datetime, or pass time + lag as end=.",
        )
    if delay and "lag" in table.columns:
        table.refuse_tests("lag", delay.values < 0, "is negative", "A lag is at least 0.")


def _read_counts(table: Table, role: str) -> None:
    column = table.columns[role]
    if column.cells.dtype.kind in "mM" and column.cells.notna().any():
        column.refuse(
            column.cells.notna().to_numpy(),
            f"holds times, but {role} counts rows when there is no time",
            "Name the tests' starts with time=.",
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
    table.counts[role] = counts


def _read_setting(table: Table, name: str) -> Floats:
    numbers = read_numbers(table.columns[name])
    allowed = PER_TEST[name]
    bad = ~allowed.range.holds(numbers)
    if allowed.whole:
        bad |= numbers != np.floor(numbers)
    advice = f"Each test needs a {'whole ' * allowed.whole}number in {allowed.range}."
    table.refuse_tests(name, bad, f"is not a valid {name}", advice)
    return numbers
