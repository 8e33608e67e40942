"""The calls that come without a table: `test`, `plan`, `observe` and `cancel`."""

from collections.abc import Hashable
from typing import Literal

import numpy as np

from fdr_accessor import _checks
from fdr_accessor._arguments.form import ROWS
from fdr_accessor._calls import live_arguments, lookahead
from fdr_accessor._calls.stream_cache import StreamCache
from fdr_accessor._cells import labels
from fdr_accessor._logbook import advice
from fdr_accessor._logbook.cells import Cell, from_cell, is_same, to_cell, to_moments, to_number
from fdr_accessor._logbook.columns import show_cell
from fdr_accessor._logbook.entries import Entries
from fdr_accessor._logbook.records import CANCELLED, OBSERVED, PENDING, TestRecord
from fdr_accessor._messages import show


def test(entries: Entries, id: Hashable, value: float, by: Hashable) -> TestRecord:
    """Test a new id as a group of its own, or observe one that the book has."""
    if _find_new(entries, [id], by):
        _add(entries, [id], find_key(entries, by), "test", value)
        return entries.tests[to_cell(id)]
    return observe(entries, id, value, None)


def plan(entries: Entries, ids: list[Hashable], by: Hashable) -> list[TestRecord]:
    """Plan the new ids as one group, and give the records of all."""
    new = _find_new(entries, ids, by)
    if new:
        _add(entries, new, find_key(entries, by), "plan", np.nan)
    return [entries.tests[to_cell(id)] for id in ids]


def observe(entries: Entries, id: Hashable, value: float, end: Cell) -> TestRecord:
    """Give a pending test its result. For one that has it, check that it is the same."""
    record = _find(entries, id)
    if record.status == CANCELLED:
        raise ValueError(f"Test {show(id)} was cancelled. To run it again, give it a new id.")
    if record.status == OBSERVED and not is_same(record.value, value):
        raise ValueError(
            f"Test {show(id)} is recorded with {show(record.value)}, not {show(value)}. An id is "
            "tested once: give a test that was run again a new id. If the record is a slip, "
            f"mend it with {advice.to_correct()}."
        )
    if end is not None:
        _check_end(entries, record, end)
    if record.status == OBSERVED:
        return record

    state = entries.states.read([], [record])
    ends = None
    if end is not None and record.end is None:
        ends = to_moments([end])
        entries.change(record._replace(end=end))
    elif end is not None and not is_same(record.end, end):
        state = entries.move_ends(state, {record.id: end})
    state = entries.observe(state, [record.id], np.array([value]), ends)
    entries.log("observe", {"id": [record.id], "value": [value], "end": [end]})
    entries.save(state)
    return entries.tests[record.id]


def cancel(entries: Entries, id: Hashable) -> None:
    record = _find(entries, id)
    if record.status == OBSERVED:
        raise ValueError(
            f"Test {show(id)} has its result, so it cannot be cancelled. If it never was a test, "
            f"strike it with {advice.to_remove()}."
        )
    if record.status == PENDING:
        entries.change(record._replace(status=CANCELLED))
        entries.log("cancel", {"id": [record.id]})
        entries.save()


def read_end(entries: Entries, end: Hashable) -> Cell:
    """Read the argument `end` of `observe`, as a time or as the number of a row."""
    reading = entries.header.reading
    if end is not None and reading and reading.form.axis == ROWS and "end" in reading.form.roles:
        return _checks.count("end", end)
    moment = live_arguments.read_end(reading, end)
    return None if moment is None else to_cell(moment[0])


def find_key(entries: Entries, by: Hashable) -> Hashable:
    """Read the argument `by`, and spell it as the book does if it has that stream."""
    key = live_arguments.read_key(entries.settings, by)
    for spelling in (key, *labels.twins(key)):
        if entries.store.stream_numbers([to_cell(spelling)]):
            return spelling
    entries.refuse_lookalikes("streams", [key])
    return key


def _find(entries: Entries, id: Hashable) -> TestRecord:
    cell = to_cell(id)
    entries.fetch([cell])
    if cell not in entries.tests:
        entries.refuse_lookalikes("tests", [id])
        raise KeyError(
            f"The book has no test with id {show(id)}. Give it to plan, test or sync first."
        )
    return entries.tests[cell]


def _find_new(entries: Entries, ids: list[Hashable], by: Hashable) -> list[Hashable]:
    """Give the ids that are new, and check that the others are in the stream that is named."""
    entries.fetch([to_cell(id) for id in ids])
    if by is not None:
        one_of_each_stream = {record.stream: record for record in entries.tests.values()}
        for record in one_of_each_stream.values():
            key = entries.key_of(record)
            if key != find_key(entries, by):
                raise ValueError(
                    f"Test {show(from_cell(record.id))} is recorded under by={show(key)}, not "
                    f"{show(by)}. Ids are unique over all streams: give this test another."
                )
    return [id for id in ids if to_cell(id) not in entries.tests]


def _add(
    entries: Entries,
    ids: list[Hashable],
    key: Hashable,
    call: Literal["test", "plan"],
    value: float,
) -> None:
    entries.refuse_lookalikes("tests", ids)
    cache = StreamCache(entries.settings, entries.states.read([key]))
    lookahead.check_needs_no_row(entries.settings, cache.form, call)
    rows: dict[str, list[Cell]] = {"id": [*map(to_cell, ids)], "by": [to_cell(key)] * len(ids)}
    if call == "test":
        results = cache.test(key, value)
        rows["value"] = [value]
    else:
        results = cache.plan(key, ids)
    state = cache.whole()
    entries.add(state, ids, [key] * len(ids), np.full(len(ids), value), results, {})
    entries.log(call, rows)
    entries.store.forget_skipped(rows["id"])
    entries.save(state, results.get("revised"))


def _check_end(entries: Entries, record: TestRecord, end: Cell) -> None:
    """Refuse an end that comes before the test's start, or that its record rules out."""
    header = entries.header
    id = show(from_cell(record.id))
    given = show_cell(header, "end", end)
    start = record.time
    if header.reading and header.reading.form.axis == ROWS:
        start = entries.store.places_in_streams()[record.number]
    if start is not None and to_number(end) < to_number(start):
        raise ValueError(f"end={given} is too early: test {id} started after it.")
    if record.end is None or is_same(record.end, end):
        return
    if record.status == OBSERVED:
        raise ValueError(
            f"Test {id} is recorded to end at {show_cell(header, 'end', record.end)}, and has its "
            f"result. If that end is a slip, mend it with {advice.to_correct()}."
        )
    if to_number(end) < to_number(record.first_end):
        raise ValueError(
            f"Test {id} was first recorded to end at {show_cell(header, 'end', record.first_end)}, "
            f"and its end cannot move before that, to {given}. If it finished early, leave end= "
            f"out. If the recorded end is a slip, mend it with {advice.to_correct()}."
        )
