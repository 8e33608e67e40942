"""From format 1 to format 2. Format 1 kept no calls, so they are recovered from its time stamps."""

from collections import defaultdict

from fdr_accessor._logbook.cells import Cell
from fdr_accessor._logbook.header import BookHeader
from fdr_accessor._logbook.journal import CallRows, LoggedCall
from fdr_accessor._logbook.records import CANCELLED, TestRecord
from fdr_accessor._logbook.store import Store


def migrate(store: Store, header: BookHeader) -> None:
    """Rewrite a book in format 2, inside the transaction of its first write."""
    tests = store.all_tests()
    calls = recover_calls(store, header)
    store.upgrade()
    store.write(tests)
    store.write([call.as_record() for call in calls])


def recover_calls(store: Store, header: BookHeader) -> list[LoggedCall]:
    """Take each time stamp for a `sync`. `correct` checks whether they give the book back."""
    tests = store.all_tests()
    keys = store.all_keys()
    by_stamp: dict[str, list[TestRecord]] = defaultdict(list)
    for test in tests:
        if test.observed_at == test.planned_at:
            by_stamp[test.planned_at].append(test)
            continue
        by_stamp[test.planned_at].append(test._replace(value=None))
        if test.observed_at is not None:
            by_stamp[test.observed_at].append(test)

    roles = [role for role in header.columns if role != "id" and role in TestRecord._fields]
    calls = [
        LoggedCall(0, "sync", stamp, _as_rows(by_stamp[stamp], keys, roles))
        for stamp in sorted(by_stamp)
    ]
    # A cancellation has no stamp, and bears on no other test, so it may as well come last.
    for test in tests:
        if test.status == CANCELLED:
            calls.append(LoggedCall(0, "cancel", calls[-1].at, {"id": [test.id]}))
    for number, call in enumerate(calls, start=1 - len(calls)):
        call.number = number
    return calls


def _as_rows(tests: list[TestRecord], keys: dict[int, Cell], roles: list[str]) -> CallRows:
    rows = {name: [getattr(test, name) for test in tests] for name in ("id", "value", *roles)}
    rows["by"] = [keys[test.stream] for test in tests]
    return rows
