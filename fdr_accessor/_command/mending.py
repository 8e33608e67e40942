"""The flag --correct, which mends a logbook from a file and from the ids that flags name."""

from collections.abc import Container, Hashable
from dataclasses import replace

import numpy as np
import pandas as pd

from fdr_accessor._arrays.types import Bools
from fdr_accessor._command import book_labels, columns
from fdr_accessor._command.book_labels import KnownIds, Spelling, column_named
from fdr_accessor._command.counting import CountsFlags
from fdr_accessor._command.request import CorrectionFlags
from fdr_accessor._command.syncing import Syncer
from fdr_accessor._command.table import FileTable, as_text
from fdr_accessor._logbook import for_command
from fdr_accessor._logbook.book import Logbook
from fdr_accessor._logbook.records import EFFECT_COLUMNS
from fdr_accessor._messages import counted, name_row, show, show_some, warn

_MOST_ROWS_SHOWN = 60


def correct(syncer: Syncer, book: Logbook, flags: CorrectionFlags, table: FileTable | None) -> str:
    """Correct the book, and say what changed."""
    names = syncer.request.id
    known = KnownIds(book, names)
    remove = [known.find(text, "--remove") for text in flags.remove]

    recorded = set(known.by_spelling)
    rename: dict[Hashable, Hashable] = {}
    for text in flags.rename:
        old, new = _split_renaming(text, known.by_spelling, names)
        old_id = known.find(old, "--rename")
        if old_id in rename:
            raise ValueError(f"--rename names {show(old)} twice. Give each id one new name.")
        # A file's ids are read without the spaces around them.
        rename[old_id] = _like(old_id, [part.strip() for part in book_labels.split_id(new, names)])
        recorded.add(book_labels.spelled(rename[old_id]))

    frame = None
    if table is not None:
        frame = _read_recorded_tests(syncer, table, book.history(), recorded)
    changed, cells = for_command.correct(book, frame, flags.reason, remove, rename, flags.dry_run)
    if changed.empty:
        return _describe_no_change(syncer)
    if not flags.dry_run:
        syncer.changes.append(f"Tests that the correction changed: {len(changed):,}.")
    prefix = str(syncer.options.get("prefix", ""))
    return f"{_describe_cells(cells)}\n\n{_describe_decisions(changed, flags, prefix)}"


def _split_renaming(text: str, recorded: Container[Spelling], names: list[str]) -> tuple[str, str]:
    """Split OLD=NEW. Ids may hold an equals sign, so prefer a place that gives a recorded one."""
    splits = [(text[:at], text[at + 1 :]) for at, letter in enumerate(text) if letter == "="]
    if len(names) == 1:
        for old, new in splits:
            if book_labels.spelled(old) in recorded:
                return old, new
    return splits[0]


def _like(old_id: Hashable, texts: list[str]) -> Hashable:
    """Make a new id of texts, with integers where the old one has them."""
    old_parts = old_id if isinstance(old_id, tuple) else (old_id,)
    parts = [
        book_labels.as_recorded(pd.Series([text]), pd.Series([old], dtype=object)).iloc[0]
        for text, old in zip(texts, old_parts, strict=True)
    ]
    return tuple(parts) if isinstance(old_id, tuple) else parts[0]


def _read_recorded_tests(
    syncer: Syncer, table: FileTable, history: pd.DataFrame, recorded: set[Spelling]
) -> pd.DataFrame:
    """Read the file without the tests that it has gained, which a mistake may have kept out."""
    frame = _read_tests(syncer, table, history)
    ids = book_labels.spelled_ids(frame, syncer.request.id)
    is_new = np.array([id not in recorded for id in ids], dtype=bool)
    if is_new.all():
        raise ValueError(
            "The logbook has none of the file's tests. To test them, leave --correct out. If an "
            "id was changed, add --rename OLD=NEW."
        )
    if not is_new.any():
        return frame

    warn(
        "new_rows_in_correction",
        f"The correction leaves out {counted(int(is_new.sum()), 'row')} with ids that the logbook "
        f"does not have, first in {name_row(frame.index[is_new][0])}.",
        "If they are new tests, run the command again without --correct. If an id was changed, "
        "add --rename OLD=NEW.",
    )
    if syncer.counts:  # each arm's row counts towards its experiment's checks
        return frame[~is_new]
    # A new row may change how a whole column is read, as a week "2b" does.
    cells = table.cells.drop(index=frame.index[is_new])
    return _read_tests(syncer, replace(table, cells=cells), history)


def _read_tests(syncer: Syncer, table: FileTable, history: pd.DataFrame) -> pd.DataFrame:
    """Read the usual export, or a small table of ids with only the columns that were wrong."""
    book_labels.refuse_guessed_letters(table, syncer.labels)
    counts = syncer.counts
    if counts is None:
        has_values = bool(syncer.wanted.places(table.names))
    else:
        has_values = _has_counts(table, counts)

    if has_values:
        frame = syncer.prepare(table)
    else:
        frame = syncer.prepare_metadata(table)
        if counts is not None:
            frame = frame[~_is_control(frame, counts)].copy()
    syncer.spell_as_recorded(frame, table, history)
    return frame


def _has_counts(table: FileTable, counts: CountsFlags) -> bool:
    """Tell whether a file has counts. If it has any, it needs all that a p-value is made of."""
    lacking = [name for name in counts.figures if not columns.places(table, [name])]
    if len(lacking) == len(counts.figures):
        return False
    advice = (
        "The logbook keeps p-values and no counts, so to correct a count, give the experiment's "
        "whole rows, with the control's."
    )
    if lacking:
        raise ValueError(f"The file has counts, but lacks {show_some(lacking)}. {advice}")
    if "control" in counts.given:
        named = table.cells.set_axis(table.names, axis=1)
        if not _is_control(named, counts).any():
            raise ValueError(f"The file has counts, but no row of a control. {advice}")
    return True


def _is_control(frame: pd.DataFrame, counts: CountsFlags) -> Bools:
    """Mark the controls' rows in a long table."""
    for name in counts.given.get("arm", ()):
        arms = column_named(frame, name)
        if arms is not None:
            controls = [columns.spell(text) for text in counts.given.get("control", ())]
            return np.array([columns.spell(arm) in controls for arm in arms], dtype=bool)
    return np.zeros(len(frame), dtype=bool)


def _describe_no_change(syncer: Syncer) -> str:
    if syncer.request.file is None:
        return "The correction changes nothing: the logbook already has these ids."
    text = (
        "The correction changes nothing: no value in the file differs from one that the logbook "
        "has recorded. If a record is wrong, write the right value in the file first."
    )
    if syncer.request.look:
        text += " To correct the date of a look, give its whole rows, with the right date."
    return text


def _describe_cells(cells: pd.DataFrame) -> str:
    """List the recorded values that change, since a whole export may differ in unseen ways."""
    cells = cells.iloc[:, 2:]  # without the time and the reason
    # An estimate and its standard error change with the p-value, and would crowd the list.
    is_effect = cells.iloc[:, -3].isin(EFFECT_COLUMNS)
    if not is_effect.all():
        cells = cells[~is_effect]
    shown = cells.head(_MOST_ROWS_SHOWN).astype(object)
    shown = shown.map(as_text).mask(shown.isna(), "")
    text = shown.to_string(index=False)
    if len(shown) < len(cells):
        text += f"\n\n{counted(len(cells) - len(shown), 'more value')} changed."
    return text


def _describe_decisions(changed: pd.DataFrame, flags: CorrectionFlags, prefix: str) -> str:
    """List the changed tests, those whose decision changed first."""
    is_rejected = changed[prefix + "rejected"].fillna(False).astype(bool)
    was_rejected = changed[prefix + "old_rejected"].fillna(False).astype(bool)
    same_decision = is_rejected == was_rejected
    shown = changed.iloc[same_decision.argsort(kind="stable")]
    # Every decision that changed is shown, however many there are.
    shown = shown.head(max(_MOST_ROWS_SHOWN, int((~same_decision).sum())))

    lines = [shown.to_string(index=False), ""]
    if len(shown) < len(changed):
        lines.append(f"The {len(changed) - len(shown):,} other changed tests keep their decisions.")
    lines.append(
        f"Discoveries withdrawn: {(was_rejected & ~is_rejected).sum():,}. "
        f"Discoveries gained: {(is_rejected & ~was_rejected).sum():,}."
    )
    if flags.dry_run:
        lines.append("This was a dry run, so the logbook is as it was.")
        return "\n".join(lines)
    if (was_rejected & ~is_rejected).any():
        lines.append("A withdrawn discovery must be withdrawn in practice too.")
    if flags.remove or flags.rename:
        lines.append("Change the file in the same way, or its old ids will come back as new tests.")
    return "\n".join(lines)
