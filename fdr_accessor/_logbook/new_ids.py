"""New ids that may be old tests: rewritten by a spreadsheet, or retired by a correction."""

from collections import defaultdict
from collections.abc import Hashable

import numpy as np

from fdr_accessor._arrays.types import Ints
from fdr_accessor._diagnostics import books
from fdr_accessor._logbook import advice, spreadsheets
from fdr_accessor._logbook.cells import Cell, from_cell, is_same, to_cell
from fdr_accessor._logbook.entries import Entries
from fdr_accessor._logbook.records import TestRecord
from fdr_accessor._logbook.rows import Rows
from fdr_accessor._messages import collect_notices, pass_on, show, show_some


def check(entries: Entries, rows: Rows, new: Ints, repeats_others: bool) -> list[str]:
    """Refuse or warn of such ids. Give what was found, which may explain why the rows are late."""
    with collect_notices() as notices:
        _check_rewritten(entries, rows, new, repeats_others)
        _check_streams(entries, rows)
        retired = entries.store.retired_ids([rows.id_cells[row] for row in new.tolist()])
        if retired:
            ids = [rows.ids[row] for row in new.tolist() if rows.id_cells[row] in retired]
            books.warn_of_retired_ids(show_some(ids, 5))
    pass_on(notices)
    return [notice.text for notice in notices]


def suggest_renaming(entries: Entries, rows: Rows, row: int) -> str:
    """Say how to go on if a late row is a recorded test under another id."""
    in_table = set(rows.id_cells)
    for test in entries.store.all_tests():
        if test.id not in in_table and _has_same_content(entries, rows, row, test):
            return (
                f"The table lacks {show(from_cell(test.id))}, which was recorded just like "
                f"{show(rows.ids[row])}. If they are one test, give it its new id with "
                f"{advice.to_rename()}."
            )
    return f"If a test's id has changed, give it the new one with {advice.to_rename()}."


def _check_streams(entries: Entries, rows: Rows) -> None:
    """Warn of a new value of `by` that a spreadsheet may have made of a recorded one."""
    in_table = {to_cell(key) for key in rows.keys}
    new = in_table - entries.store.stream_numbers(list(in_table)).keys()
    if not new:
        return
    missing: dict[Cell, list[Hashable]] = defaultdict(list)
    for cell in entries.store.all_keys().values():
        if cell not in in_table:
            key = from_cell(cell)
            outline = spreadsheets.outline(key)
            missing[cell if outline is None else outline].append(key)
    for key in rows.keys:
        if to_cell(key) in new:
            for old in missing.get(spreadsheets.outline_to_look_for(key), ()):
                if spreadsheets.resembles(key, old):
                    books.warn_of_similar_stream(show(key), show(old), advice.to_correct())


def _check_rewritten(entries: Entries, rows: Rows, new: Ints, repeats_others: bool) -> None:
    if not entries.store.count_tests():
        return
    wanted = {row: spreadsheets.outline_to_look_for(rows.ids[row]) for row in new.tolist()}
    in_table = set(rows.id_cells)
    missing: dict[Cell, list[Cell]] = defaultdict(list)
    for outline, id in entries.store.ids_outlined(list(set(wanted.values()) - {None})):
        if id not in in_table:
            missing[outline].append(id)

    pairs = [
        (row, old)
        for row, outline in wanted.items()
        for old in missing.get(outline, ())
        if spreadsheets.resembles(rows.ids[row], from_cell(old))
    ]
    if not pairs:
        return
    tests = entries.store.find_tests([old for _, old in pairs])
    for row, old in pairs:
        if repeats_others and _has_same_content(entries, rows, row, tests[old]):
            raise ValueError(
                f"The id {show(rows.ids[row])} is new, but the table lacks {show(from_cell(old))}, "
                "which the book has with the same value and metadata. A spreadsheet may have "
                "rewritten it, and the test would count twice. Restore the id in the table, or "
                f"give the test its new id with {advice.to_rename()}. If they are two tests, keep "
                "both rows in the table."
            )
    shown = [f"{show(rows.ids[row])} for {show(from_cell(old))}" for row, old in pairs[:3]]
    books.warn_of_similar_ids(shown, len(pairs), advice.to_remove())


def _has_same_content(entries: Entries, rows: Rows, row: int, test: TestRecord) -> bool:
    # A watched test's values are those of its looks, and its rows have none here.
    value = rows.table.values[row].item()
    if not entries.header.is_watched and not is_same(
        test.value, None if np.isnan(value) else value
    ):
        return False
    if rows.keys_of(np.array([row])) != [entries.key_of(test)]:
        return False
    return all(
        getattr(test, role) is None or is_same(getattr(test, role), cells[row])
        for role, cells in rows.cells.items()
    )
