"""`Logbook.sync` from end to end: a user's table in, and the same table with its results out."""

import pandas as pd

from fdr_accessor._diagnostics import books
from fdr_accessor._diagnostics.counts import kept_notices
from fdr_accessor._logbook import looks, results
from fdr_accessor._logbook.entries import Entries
from fdr_accessor._logbook.rows import read_rows
from fdr_accessor._logbook.sync import Sync
from fdr_accessor._logbook.watched_sync import WatchedSync
from fdr_accessor._messages import argument, collect_notices, pass_on, show, without_repeats
from fdr_accessor._table import foreign, output
from fdr_accessor._table.earlier_results import text_labels


def sync_table(entries: Entries, table: object, changed: str, late: str) -> object:
    """Sync a table of any library, and give back one of the same library."""
    settings = entries.header.settings
    if isinstance(table, pd.DataFrame):
        return _sync_frame(entries, table, changed, late).frame
    wrapped = foreign.wrap(table, f"{settings.value_role}val")
    if wrapped is None:
        raise TypeError(f"sync takes a DataFrame with ids, not a {type(table).__name__}.")
    frame = foreign.for_testing(wrapped, settings, False)
    synced = _sync_frame(entries, frame, changed, late)
    if synced.rows is not None:
        wrapped = wrapped[synced.rows.tolist()]
        frame = output.without(frame, _earlier_watched_columns(entries, frame))
        frame = frame.drop(columns=list(synced.replaced))
    return foreign.with_results(wrapped, synced.frame, frame, settings)


def _sync_frame(entries: Entries, frame: pd.DataFrame, changed: str, late: str) -> results.Synced:
    header = entries.header
    earlier = output.earlier_outputs(frame, header.settings)
    if header.is_watched:
        frame = output.without(frame, _earlier_watched_columns(entries, frame))

    shown_before = kept_notices(frame)  # as versus_control made the table
    with collect_notices() as of_reading:
        rows = read_rows(entries, output.without(frame, earlier))
        if header.is_watched:
            looks.add_look_cells(header, rows, header.look)
            title = rows.table.columns["p"].title
            rows.table.values = books.check_rounded_looks(title, rows.table.values)
    with collect_notices() as of_testing:
        job = (WatchedSync if header.is_watched else Sync)(entries, rows, changed, late)
        job.data_notices += [*shown_before, *of_reading]
        job.run()

    notices = without_repeats([*of_reading, *of_testing])
    pass_on(notices)  # before the commit, as a warning may be made an error
    return results.synced_table(job, frame, earlier, [*shown_before, *notices])


def _earlier_watched_columns(entries: Entries, frame: pd.DataFrame) -> list[str]:
    """List the columns that only a watched book adds, if an earlier `sync` left them here."""
    prefix = entries.settings.prefix
    present = text_labels(frame)
    ours = [prefix + "watched_p", prefix + "status"]
    found = [name for name in ours if name in present]
    if found and found != ours:
        raise ValueError(
            f"The table already has a column {show(found[0])}, which a book of watched tests "
            "would overwrite. Rename it or drop it, or make the book with "
            f"{argument('prefix', 'book_')}."
        )
    return found
