"""New rows that come too late, because their group is already planned."""

import zlib

import numpy as np

from fdr_accessor._arguments.form import ROWS
from fdr_accessor._arrays.types import Ints
from fdr_accessor._diagnostics import books
from fdr_accessor._logbook import advice, new_ids
from fdr_accessor._logbook.cells import Cell, from_cell, to_cell
from fdr_accessor._logbook.columns import name_of, show_cell
from fdr_accessor._logbook.entries import Entries
from fdr_accessor._logbook.records import SkippedRecord
from fdr_accessor._logbook.rows import Rows
from fdr_accessor._messages import argument, show, show_some


def report(entries: Entries, rows: Rows, late: Ints, policy: str, suspicions: list[str]) -> None:
    """Refuse late rows, or warn that they are skipped. `suspicions` are likelier causes."""
    ids = show_some([rows.ids[row] for row in late.tolist()])
    problem = f"These new tests belong in or before a group that is already planned: {ids}."
    cause = f"{_describe_blocker(entries, rows, int(late[0]))}That group's budget is shared out."
    if policy == "skip":
        books.warn_of_skipped_rows(problem, cause, advice.to_correct())
        return
    if entries.is_replay:
        raise ValueError(f"{problem} {cause}")

    move = "give the new rows a later batch or time"
    if rows.table.form.axis == ROWS:
        move = "put the new rows last, with a lag that rises by at most 1 a row"
        if "lag" not in rows.cells:
            move = "put the new rows last, and sync rows that share their earlier results together"
    if not suspicions:
        suspicions = [new_ids.suggest_renaming(entries, rows, int(late[0]))]
    steps = [
        f"If a recorded value is a slip, mend it with {advice.to_correct()}.",
        f"Otherwise {move}, or pass {argument('late', 'skip')} to leave them out, which keeps the "
        "guarantee only if their lateness has nothing to do with their results.",
    ]
    settings = entries.settings
    if settings.procedure.plans_ahead and not settings.procedure.in_order:
        if not np.isnan(rows.table.values[late]).all() and not entries.header.is_watched:
            steps.append("In future, sync rows when their tests start, with the result empty.")
        if not settings.one_by_one:
            steps.append(
                f"A new book with {argument('one_by_one', True)} lets rows join the latest group, "
                "but is valid only for rows that enter before their results are known."
            )
    raise ValueError(" ".join([problem, cause, *suspicions, *steps]))


def note_skipped(
    entries: Entries, ids: list[Cell], keys: list[Cell], contents: list[object]
) -> bool:
    """Record ids as skipped. Tell whether the book had not yet skipped them with this content."""
    known = {record.id: record.digest for record in entries.store.skipped()}
    records = [
        SkippedRecord(id, key, zlib.crc32(ascii(content).encode()))
        for id, key, content in zip(ids, keys, contents, strict=True)
    ]
    unknown = [record for record in records if known.get(record.id) != record.digest]
    entries.store.write(unknown)
    return bool(unknown)


def _describe_blocker(entries: Entries, rows: Rows, row: int) -> str:
    """Name a recorded test that shuts this row out, with the value by which it does."""
    header = entries.header
    store = entries.store
    roles = [role for role in ("time", "batch") if role in rows.cells]
    key = to_cell(*rows.keys_of(np.array([row])))
    stream = store.stream_numbers([key]).get(key)
    if stream is None or not roles:
        return ""

    blocker = None
    role = roles[0]
    if "batch" in rows.cells and (
        role == "time" or header.kind_of("batch") in ("label", "ordered")
    ):
        blocker = store.test_in_batch(stream, rows.cells["batch"][row])
    if blocker is not None:
        role = "batch"
    elif header.kind_of(role) in ("label", "ordered"):
        blocker = store.furthest_test(stream, "number")
    else:
        blocker = store.furthest_test(stream, "time" if role == "time" else "batch")
    if blocker is None or getattr(blocker, role) is None:
        return ""
    return (
        f"{show(rows.ids[row])} has {show_cell(header, role, rows.cells[role][row])} in "
        f"{show(name_of(header, role))}, and the book already has test "
        f"{show(from_cell(blocker.id))} with {show_cell(header, role, getattr(blocker, role))}. "
    )
