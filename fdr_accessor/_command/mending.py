"""The flag --correct, which mends a logbook from a file and from the ids that flags name."""

from collections.abc import Hashable

import pandas as pd

from fdr_accessor._command import book_labels
from fdr_accessor._command.request import CorrectionFlags
from fdr_accessor._command.syncing import Syncer
from fdr_accessor._command.table import FileTable
from fdr_accessor._logbook.book import Logbook
from fdr_accessor._messages import counted, name_row, show, warn

_MOST_ROWS_SHOWN = 60


def correct(syncer: Syncer, book: Logbook, flags: CorrectionFlags, table: FileTable | None) -> str:
    """Correct the book, and say what changed."""
    names = syncer.request.id
    history = book.history()
    recorded = set(book_labels.spelled_ids(history, names))
    remove = [book_labels.typed_id(book, text, names) for text in flags.remove]

    rename: dict[Hashable, Hashable] = {}
    for text in flags.rename:
        old, new = _split_renaming(text, recorded, names)
        old_id = book_labels.typed_id(book, old, names)
        if old_id in rename:
            raise ValueError(f"--rename names {show(old)} twice. Give each id one new name.")
        rename[old_id] = _like(old_id, book_labels.split_id(new, names))
        recorded.add(tuple(book_labels.split_id(new, names)))

    frame = None
    if table is not None:
        frame = _read_tests(syncer, table)
        syncer.spell_as_recorded(frame, table, history)
        frame = _without_new_rows(frame, recorded, names)

    changed = book.correct(
        frame, reason=flags.reason, remove=remove, rename=rename, dry_run=flags.dry_run
    )
    if len(changed) and not flags.dry_run:
        syncer.changes.append(f"Tests that the correction changed: {len(changed):,}.")
    return _describe(changed, flags, str(syncer.options.get("prefix", "")))


def _split_renaming(
    text: str, recorded: set[tuple[str | None, ...]], names: list[str]
) -> tuple[str, str]:
    """Split OLD=NEW. Ids may hold an equals sign, so prefer a place that gives a recorded one."""
    splits = [(text[:at], text[at + 1 :]) for at, letter in enumerate(text) if letter == "="]
    if len(names) == 1:
        for old, new in splits:
            if (old,) in recorded:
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


def _read_tests(syncer: Syncer, table: FileTable) -> pd.DataFrame:
    """Read the usual export, or a small table of ids with only the columns that were wrong."""
    book_labels.refuse_guessed_letters(table, syncer.labels)
    if syncer.wanted.places(table.names):
        return syncer.prepare(table)
    return syncer.prepare_metadata(table)


def _without_new_rows(
    frame: pd.DataFrame, recorded: set[tuple[str | None, ...]], names: list[str]
) -> pd.DataFrame:
    """Leave out the tests that the file has gained, which a mistake may have kept out."""
    is_new = pd.Series([id not in recorded for id in book_labels.spelled_ids(frame, names)])
    if not is_new.any() or is_new.all():  # a file of unknown ids is the book's to refuse
        return frame
    first = frame.index[is_new.to_numpy()][0]
    warn(
        "new_rows_in_correction",
        f"The correction leaves out {counted(int(is_new.sum()), 'row')} with ids that the logbook "
        f"does not have, first in {name_row(first)}.",
        "If they are new tests, run the command again without --correct. If an id was changed, "
        "add --rename OLD=NEW.",
    )
    return frame[~is_new.to_numpy()]


def _describe(changed: pd.DataFrame, flags: CorrectionFlags, prefix: str) -> str:
    """List the changed tests, those whose decision changed first."""
    if changed.empty:
        return "The correction changes nothing: the logbook already has these values."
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
