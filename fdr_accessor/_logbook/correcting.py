"""`Logbook.correct`: amend the logged calls, make them again, and put the result in the book."""

import math
from collections.abc import Hashable, Iterable, Iterator, Mapping
from dataclasses import replace
from typing import NamedTuple

import pandas as pd

from fdr_accessor._logbook import advice, migration, schema
from fdr_accessor._logbook.amended_calls import AmendedCalls
from fdr_accessor._logbook.batches import merge_orders
from fdr_accessor._logbook.cells import Cell
from fdr_accessor._logbook.columns import as_frame, named_parts
from fdr_accessor._logbook.entries import Entries
from fdr_accessor._logbook.journal import LoggedCall
from fdr_accessor._logbook.mistakes import Mistakes
from fdr_accessor._logbook.records import CorrectionRecord, TestRecord
from fdr_accessor._logbook.replay import CallRefused, replay
from fdr_accessor._logbook.right_values import read_right_values
from fdr_accessor._logbook.store import Store
from fdr_accessor._messages import show


class Corrected(NamedTuple):
    tests: pd.DataFrame  # those that have changed
    changes: list[CorrectionRecord]


def correct(
    entries: Entries,
    table: object,
    reason: str,
    remove: Iterable[Hashable],
    rename: Mapping[Hashable, Hashable] | None,
    dry_run: bool,
) -> Corrected:
    if not isinstance(reason, str):
        raise TypeError(f"reason must be text, not {show(reason)}.")
    if not reason.strip():
        raise ValueError("The reason is blank. Say what was wrong: the book keeps it for good.")
    store = entries.store
    right = None if table is None else read_right_values(entries, table)
    before = store.all_tests()
    made = store.corrections()
    calls = _logged_calls(entries)

    amended = AmendedCalls(calls, made)
    mistakes = Mistakes(entries, before, amended, reason)
    mistakes.remove(remove)
    mistakes.rename(rename)
    if right is not None:
        mistakes.compare(right)
    if not mistakes.found:
        return Corrected(_list_changes(entries, mistakes, [], []), [])

    if calls[0].is_recovered:
        old_ids = {new: old for old, new in mistakes.renamed.items()}
        row_order = [old_ids.get(id, id) for id in right.id_cells] if right else []
        calls = _confirm_recovered(entries, calls, before, row_order)
        amended = AmendedCalls(calls, [*made, *mistakes.found])
    with Store.in_memory() as replayed:
        try:
            header = replay(entries.header, amended.calls(), replayed)
        except CallRefused as error:
            raise ValueError(
                f"The book was not changed, because with these corrections its {error} Check the "
                "right values. A test that could not have entered with them can only be struck, "
                f"with {advice.to_remove()}."
            ) from error.__cause__
        if not dry_run:
            entries.begin_writing()
            store.take_over(replayed)
            header.write(store)
            store.write([call.as_record() for call in calls if call.is_recovered])
            store.write(mistakes.found)
        after = replayed.all_tests()
    return Corrected(_list_changes(entries, mistakes, before, after), mistakes.found)


def _logged_calls(entries: Entries) -> list[LoggedCall]:
    if entries.store.version < schema.VERSION:
        return migration.recover_calls(entries.store, entries.header)
    return [LoggedCall.of(record) for record in entries.store.calls()]


def _confirm_recovered(
    entries: Entries, calls: list[LoggedCall], tests: list[TestRecord], row_order: list[Cell]
) -> list[LoggedCall]:
    """Give calls that make the book as it is, where some were recovered from format 1."""
    made = entries.store.corrections()
    for candidate in _ways_to_read(calls, row_order, tests):
        with Store.in_memory() as replayed:
            try:
                replay(entries.header, AmendedCalls(candidate, made).calls(), replayed)
            except CallRefused:
                continue
            if _are_alike(tests, replayed.all_tests()):
                return candidate
    raise ValueError(
        "This book cannot be corrected, and was not changed. It began in format 1, which kept no "
        "calls, and replaying its time stamps as syncs does not give it back, as happens after "
        "test, plan or observe. If it was written by sync alone, pass the whole table, with its "
        "rows in their old order. Otherwise sync the right values to a new book."
    )


def _ways_to_read(
    calls: list[LoggedCall], row_order: list[Cell], tests: list[TestRecord]
) -> Iterator[list[LoggedCall]]:
    """Give the calls in each of the ways that fit what format 1 kept, the likeliest first.

    It did not keep whether a pending test's end was known before its result. Nor did it keep the
    order of a table's rows, which may be that of the correcting table, of planning or of stages.
    """
    with_results = [test for test in tests if test.observed_at == test.planned_at]
    by_stage = sorted(with_results, key=lambda test: test.stage or 0)
    tried = []
    for ids in (row_order, [], [test.id for test in by_stage]):
        places = {id: place for place, id in enumerate(ids)}
        ordered = [_in_row_order(call, places) if call.is_recovered else call for call in calls]
        if ordered in tried:
            continue
        tried.append(ordered)
        yield ordered
        answered = {
            id
            for call in ordered
            if call.is_recovered and call.kind == "sync"
            for id, value in zip(call.rows["id"], call.rows["value"], strict=True)
            if value is not None
        }
        running = [_without_planned_ends(call, answered) for call in ordered]
        if running != ordered:
            yield running


def _in_row_order(call: LoggedCall, places: dict[Cell, int]) -> LoggedCall:
    """Sort a call's rows by their ids' places. A row without one stays behind its neighbour."""
    ids = call.rows["id"]
    placed = [row for row, id in enumerate(ids) if id in places]
    order = merge_orders(range(len(ids)), sorted(placed, key=lambda row: places[ids[row]]))
    return replace(call, rows=call.take(order))


def _without_planned_ends(call: LoggedCall, answered: set[Cell]) -> LoggedCall:
    rows = call.rows
    if not call.is_recovered or "end" not in rows:
        return call
    ends = [
        None if value is None and id in answered else end
        for id, value, end in zip(rows["id"], rows["value"], rows["end"], strict=True)
    ]
    return replace(call, rows={**rows, "end": ends})


def _are_alike(recorded: list[TestRecord], replayed: list[TestRecord]) -> bool:
    """Compare two books' decisions. Another machine's logarithms may differ in the last digit."""
    by_id = {test.id: test for test in replayed}
    if by_id.keys() != {test.id for test in recorded}:
        return False
    for test in recorded:
        other = by_id[test.id]
        if (test.status, test.rejected, test.stage) != (other.status, other.rejected, other.stage):
            return False
        if not math.isclose(test.threshold, other.threshold, rel_tol=1e-9):
            return False
    return True


def _list_changes(
    entries: Entries, mistakes: Mistakes, before: list[TestRecord], after: list[TestRecord]
) -> pd.DataFrame:
    """List the tests that were corrected, or whose threshold, decision or status has changed."""
    old = {
        mistakes.renamed.get(test.id, test.id): test
        for test in before
        if test.id not in mistakes.removed
    }
    corrected = {each.new if each.field == "id" else each.id for each in mistakes.found}
    pairs: list[tuple[TestRecord | None, TestRecord | None]] = []
    for test in after:
        was = old.pop(test.id, None)
        if test.id in corrected or _outcome(was) != _outcome(test):
            pairs.append((was, test))
    pairs += [(test, None) for test in old.values()]  # late in the replay
    pairs += [(test, None) for test in before if test.id in mistakes.removed]

    either = [now or was for was, now in pairs]
    ids = [test.id for test in either if test is not None]
    columns = list(named_parts(entries.header, "id", ids).items())
    prefix = entries.settings.prefix
    for age, tests in (("", [now for _, now in pairs]), ("old_", [was for was, _ in pairs])):
        thresholds = [test.threshold if test else math.nan for test in tests]
        rejected = [bool(test and test.rejected) for test in tests]
        columns.append((f"{prefix}{age}threshold", pd.Series(thresholds, dtype=float)))
        columns.append((f"{prefix}{age}rejected", pd.Series(rejected, dtype=bool)))
    return as_frame(columns)


def _outcome(test: TestRecord | None) -> tuple[float, int, str] | None:
    return None if test is None else (test.threshold, test.rejected, test.status)
