"""What a book hands back: a synced table with its results, its history, and its corrections."""

from collections import Counter
from collections.abc import Hashable, Sequence
from typing import Literal, NamedTuple

import numpy as np
import pandas as pd

from fdr_accessor._arguments.form import ROLES
from fdr_accessor._arrays.types import Array, Floats, Ints
from fdr_accessor._logbook import looks
from fdr_accessor._logbook.cells import Cell, is_same, to_number
from fdr_accessor._logbook.columns import (
    as_column,
    as_frame,
    as_stamps,
    as_value,
    exact_column,
    name_of,
    named_parts,
    show_cell,
)
from fdr_accessor._logbook.entries import Entries
from fdr_accessor._logbook.header import BookHeader
from fdr_accessor._logbook.records import RESULT_FIELDS, CorrectionRecord, LookRecord, TestRecord
from fdr_accessor._logbook.rows import Rows
from fdr_accessor._logbook.state_rows import StreamCounts, count_in_streams
from fdr_accessor._logbook.sync import Sync
from fdr_accessor._logbook.watched_sync import WatchedSync
from fdr_accessor._messages import Notice
from fdr_accessor._table import book_record, output
from fdr_accessor._table.book_record import BookRecord, Figure, ShownCorrection
from fdr_accessor._table.earlier_results import COUNTS
from fdr_accessor._table.record import claim, plain, records

_SHOWN_CORRECTIONS = 50
_DETAILS: tuple[Figure, ...] = ("stage", "n_rejected", "s", "usable_rejections", "wealth", "level")


class Synced(NamedTuple):
    """A table with its results. For watched tests it has only some of the rows that were given."""

    frame: pd.DataFrame
    rows: Ints | None = None  # their positions
    replaced: Sequence[Hashable] = ()  # the columns that hold recorded values


def synced_table(
    job: Sync, frame: pd.DataFrame, earlier: list[str], notices: list[Notice]
) -> Synced:
    """Add each row's record to the frame that was synced. `earlier` are its old result columns."""
    entries = job.entries
    settings = entries.header.settings
    rows = job.rows
    found = [entries.tests.get(id) for id in rows.id_cells]
    is_test = np.array([test is not None for test in found], dtype=bool)
    tests = [test for test in found if test is not None]
    shown = _shown_looks(entries, tests)

    synced = Synced(frame)
    if isinstance(job, WatchedSync):
        synced = _show_looks(job, frame, [test and shown.get(test.number) for test in found])
    rows.table.is_test = is_test
    results = {name: _result(tests, name) for name in output.output_names(settings)}
    places = np.flatnonzero(is_test)
    result = output.annotate(synced.frame, earlier, settings, rows.table, results, places)
    if entries.header.is_watched:
        watched = _spread(_look_field(tests, shown, "watched_p"), places, len(found))
        status = pd.Series([test and test.status for test in found], dtype=object).infer_objects()
        added = {"watched_p": watched, "status": status.array}
        result = output.with_columns(result, {settings.prefix + n: c for n, c in added.items()})

    figures = {
        name: _spread(values, places, len(found))
        for name, values in _figures(entries, tests, shown).items()
    }
    figures["kept"][list(job.news.kept)] = 1
    _complete_record(result, entries, "sync", figures, [notice.headline for notice in notices])
    return synced._replace(frame=result)


def history(entries: Entries) -> pd.DataFrame:
    """Give every test in the order of planning, under the user's own column names."""
    header = entries.header
    settings = header.settings
    tests = entries.store.all_tests()
    shown = _shown_looks(entries, tests)
    columns = _given_columns(entries, tests, shown)

    prefix = settings.prefix
    for name in (*output.output_names(settings), "stage"):
        values = pd.Series(_result(tests, name))
        # A column that supplies s keeps its name, in place of the detail.
        columns.setdefault(prefix + name, values.astype("Int64") if name in COUNTS else values)
    if header.is_watched:
        columns[prefix + "watched_p"] = pd.Series(_look_field(tests, shown, "watched_p"))
    columns[prefix + "status"] = pd.Series([test.status for test in tests], dtype=str)
    columns[prefix + "planned_at"] = as_stamps([test.planned_at for test in tests])
    columns[prefix + "observed_at"] = as_stamps([test.observed_at for test in tests])

    read: dict[str, Hashable | list[Hashable]] = {
        role: names if role == "by" or len(names) > 1 else names[0]
        for role, names in header.named_columns().items()
        if role not in ("id", "look")
    }
    result = output.recorded(as_frame([*columns.items()]), settings, read, waited=header.waited)
    figures = _figures(entries, tests, shown)
    _complete_record(result, entries, "history", figures, list(header.headlines.values()))
    return result


def corrections(header: BookHeader, made: list[CorrectionRecord]) -> pd.DataFrame:
    """Give changes that `correct` made, under the user's own column names."""

    def values(cells: list[Cell]) -> pd.Series:
        pairs = zip(made, cells, strict=True)
        return pd.Series([as_value(header, each.field, cell) for each, cell in pairs], dtype=object)

    columns: list[tuple[Hashable, pd.Series]] = [
        ("corrected_at", as_stamps([each.at for each in made])),
        ("reason", as_column(header, "reason", [each.reason for each in made])),
        *named_parts(header, "id", [each.id for each in made]).items(),
    ]
    if header.is_watched:
        columns += named_parts(header, "look", [each.look for each in made]).items()
    columns += [
        ("field", exact_column([_field_name(header, each) for each in made])),
        ("old", values([each.old for each in made])),
        ("new", values([each.new for each in made])),
    ]
    return as_frame(columns)


def _field_name(header: BookHeader, correction: CorrectionRecord) -> Hashable:
    if correction.field in ("id", "removed"):
        return correction.field
    return name_of(header, correction.field)


def _given_columns(
    entries: Entries, tests: list[TestRecord], shown: dict[int, LookRecord]
) -> dict[Hashable, pd.Series]:
    """Give the columns that came from the user's tables. One may serve several roles."""
    header = entries.header
    settings = header.settings
    roles = header.named_columns()
    keys = entries.store.all_keys()
    cells = {"id": [test.id for test in tests], "by": [keys[test.stream] for test in tests]}
    for role in (*ROLES, *settings.procedure.per_test, "look"):
        if role in roles:
            cells[role] = [getattr(test, role) for test in tests]

    columns: dict[Hashable, pd.Series] = {}
    for role, own in cells.items():
        for name, column in named_parts(header, role, own).items():
            columns.setdefault(name, column)
    for name in header.effects:
        own = [getattr(shown.get(test.number), name, None) for test in tests]
        columns.setdefault(name, _effect_column(name, own))
    (value_name,) = roles[settings.value_role]
    if header.is_watched:
        columns[value_name] = pd.Series(_look_field(tests, shown, "value"))
    else:
        columns[value_name] = pd.Series([test.value for test in tests], dtype=float)
    return columns


def _effect_column(name: str, cells: list[Cell]) -> pd.Series:
    if name == "alternative":
        return pd.Series(cells, dtype=object).infer_objects()
    return pd.Series(cells, dtype=float)


def _show_looks(job: WatchedSync, frame: pd.DataFrame, shown: list[LookRecord | None]) -> Synced:
    """Keep one row of each test, with the values of the look that its record shows."""
    header = job.entries.header
    rows = job.all_rows
    pairs = zip(job.rows_by_test.values(), shown, strict=True)
    chosen = np.array([_choose_row(rows, own, look) for own, look in pairs], dtype=np.int64)
    given = rows.for_log(chosen)
    result = frame.iloc[chosen].copy()
    names = {"value": rows.names["p"][0], "look": rows.names["look"][0]}

    replaced = []
    for field in ("value", *looks.LOOK_FIELDS):
        name = names.get(field, field)
        if field not in given or name not in list(frame.columns):
            continue
        pairs_of_cells = zip(shown, given[field], strict=True)
        cells = [cell if look is None else getattr(look, field) for look, cell in pairs_of_cells]
        if all(map(is_same, cells, given[field])):
            continue
        if field == "look":
            column = as_column(header, field, cells)
            if result[name].dtype.kind == "M":
                column = column.astype(result[name].dtype)
        else:
            column = _effect_column(field, cells)
        result[name] = column.array
        replaced.append(name)
    return Synced(result, chosen, replaced)


def _choose_row(rows: Rows, own_rows: list[int], look: LookRecord | None) -> int:
    """Choose a test's row at the look that is shown, or else its latest."""
    dates = {
        row: to_number(rows.cells["look"][row])
        for row in own_rows
        if not np.isnan(rows.table.values[row])
    }
    dated = sorted(dates, key=dates.__getitem__)
    if not dated:
        return own_rows[0]
    if look is not None:
        place = looks.find_look([dates[row] for row in dated], to_number(look.look))
        if place is not None:
            return dated[place]
    return dated[-1]


def _shown_looks(entries: Entries, tests: list[TestRecord]) -> dict[int, LookRecord]:
    if not entries.header.is_watched:
        return {}
    return entries.store.shown_looks([test.number for test in tests])


def _look_field(tests: list[TestRecord], shown: dict[int, LookRecord], name: str) -> Floats:
    return np.array([getattr(shown.get(test.number), name, None) for test in tests], dtype=float)


def _field(tests: list[TestRecord], name: str) -> Floats:
    place = TestRecord._fields.index(name)
    return np.array([test[place] for test in tests], dtype=float)


def _result(tests: list[TestRecord], name: str) -> Array:
    values = _field(tests, RESULT_FIELDS[name])
    return values == 1 if name in ("rejected", "final") else values


def _spread(values: Floats, places: Ints, n_rows: int) -> Floats:
    spread = np.full(n_rows, np.nan)
    spread[places] = values
    return spread


def _figures(
    entries: Entries, tests: list[TestRecord], shown: dict[int, LookRecord]
) -> dict[Figure, Floats]:
    """Give what the reports need to know of each test, beyond its columns."""
    figures: dict[Figure, Floats] = {name: _field(tests, RESULT_FIELDS[name]) for name in _DETAILS}
    figures["number"] = _field(tests, "number")
    figures["value"] = _field(tests, "value")
    figures["status"] = np.array([book_record.STATUSES.index(t.status) for t in tests], dtype=float)
    figures["kept"] = np.zeros(len(tests))
    if entries.header.is_watched:
        figures["progress"] = _look_field(tests, shown, "progress")
        figures["previous_p"] = _look_field(tests, shown, "previous_p")

    streams, places = np.unique(_field(tests, "stream").astype(np.int64), return_inverse=True)
    if len(tests) == entries.store.count_tests():
        n_tests = np.bincount(places)
        n_results = np.bincount(places, ~np.isnan(figures["value"]))
        n_rejections = np.bincount(places, _field(tests, "rejected"))
    else:
        counts = count_in_streams(entries.store, streams.tolist())
        table = np.array([counts[stream] for stream in streams.tolist()])
        n_tests, n_results, n_rejections = table.reshape(-1, len(StreamCounts._fields)).T
    figures["stream_tests"] = n_tests[places].astype(float)
    figures["stream_results"] = n_results[places].astype(float)
    figures["stream_rejections"] = n_rejections[places].astype(float)

    skipped = Counter(record.key for record in entries.store.skipped())
    numbers = entries.store.stream_numbers(list(skipped))
    late = {numbers[key]: count for key, count in skipped.items() if key in numbers}
    figures["stream_late"] = np.array([late.get(k, 0) for k in streams.tolist()], float)[places]
    return figures


def _complete_record(
    result: pd.DataFrame,
    entries: Entries,
    source: Literal["sync", "history"],
    figures: dict[Figure, Floats],
    headlines: list[str],
) -> None:
    header = entries.header
    store = entries.store
    latest = store.latest_corrections(_SHOWN_CORRECTIONS)
    book = BookRecord(
        source=source,
        id=[plain(name) for name in header.named_columns()["id"]],
        tests=store.count_tests(),
        late=len(store.skipped()),
        corrections=latest[-1].number if latest else 0,
        latest_corrections=[_describe_correction(header, each) for each in latest],
        figures=book_record.pack(figures),
    )
    if header.is_watched:
        book["look"] = plain(name_of(header, "look"))
    record = records(result)[header.settings.prefix]
    record["book"] = book
    record["waited"] = header.waited
    if headlines:
        record["doubts"] = headlines
    record["guarantee"] = claim(record)


def _describe_correction(header: BookHeader, correction: CorrectionRecord) -> ShownCorrection:
    def as_text(role: str, cell: Cell) -> str:
        value = as_value(header, role, cell)
        if value is None:
            return ""
        return value if isinstance(value, str) else show_cell(header, role, cell)

    return ShownCorrection(
        at=correction.at,
        reason=as_text("reason", correction.reason),
        id=as_text("id", correction.id),
        field=str(_field_name(header, correction)),
        old=as_text(correction.field, correction.old),
        new=as_text(correction.field, correction.new),
    )
