"""The settings of a new book, and whether an old one has the same."""

import os
import time
from collections.abc import Hashable
from datetime import timedelta

from fdr_accessor._arguments.settings import ADDED_IN_0_3, Settings
from fdr_accessor._calls import tables
from fdr_accessor._cells import labels
from fdr_accessor._cells.durations import parse_duration
from fdr_accessor._diagnostics.planning import check_small_start
from fdr_accessor._logbook.header import BookHeader, saved_header
from fdr_accessor._logbook.store import Store
from fdr_accessor._messages import argument, either, show, warn
from fdr_accessor._saving import document
from fdr_accessor._saving.fields import Damaged, as_record
from fdr_accessor._table import output

# Only these methods have a guarantee for tests that are watched: see docs/guarantees.md.
_WATCHING_METHODS = ("lord", "lond", "alpha_spending")
_HISTORY_COLUMNS = ("stage", "status", "planned_at", "observed_at")
_CREATION_SECONDS = 0.3


def new_header(
    method: str, id: Hashable | list[Hashable], look: Hashable, options: dict[str, object]
) -> BookHeader:
    """Check the arguments of `Logbook`, before any file is touched."""
    if "missing" in options:
        raise TypeError(
            f"A logbook takes no {argument('missing')}: a new row without a p-value is pending."
        )
    settings = Settings(method, options)
    tables.check_continuable(settings)
    id_columns = [labels.check(name, "id") for name in (id if isinstance(id, list) else [id])]
    if not id_columns or None in id_columns:
        raise ValueError(f"id must name one column or a list of them, not {show(id)}.")
    header = BookHeader(settings, id_columns, labels.check(look, "look"))
    if header.is_watched:
        _check_can_watch(header)
    check_names(header, header.named_columns())
    document.write_options(settings)  # refuses what cannot be saved
    check_small_start(settings)
    return header


def _check_can_watch(header: BookHeader) -> None:
    settings = header.settings
    look = argument("look")
    if settings.method not in _WATCHING_METHODS:
        raise ValueError(
            f"{settings.method} has no guarantee for tests that are watched. With {look}, use "
            "lord, lond or alpha_spending."
        )
    if not {"time", "end"} <= settings.named.keys():
        raise ValueError(
            f"{look} needs each test's start as {argument('time')} and its planned end as "
            f"{argument('end')}. Name those columns too."
        )
    if settings.procedure.tau < 1:
        raise ValueError(
            f"There is no guarantee for watched tests with a tau below 1. With {look}, leave "
            f"{argument('tau')} out."
        )
    if settings.stops.any:
        raise ValueError(
            f"There is no guarantee for watched tests under a stop. With {look}, leave "
            f"{argument('max_rejections')} and {argument('max_tests')} out."
        )
    if header.look in header.id:
        raise ValueError(
            f"{show(header.look)} is the column of looks, so it cannot be part of the id. All the "
            "looks at a test share one id."
        )


def check_new_book(header: BookHeader) -> None:
    """Say at once if these settings rule out `sync`, or every way of adding a test."""
    settings = header.settings
    if not (settings.form.overlapping and settings.stops.any):
        return
    problem = (
        "A book with max_rejections or max_tests cannot sync tests that overlap, since a later row "
        "may finish sooner and move the stop."
    )
    way_out = "Leave out the stop, or the tests' ends and lags."
    if settings.form.needs_rows:
        raise ValueError(f"{problem} With a lag it takes no test in another way. {way_out}")
    warn("cannot_sync", problem, f"It takes tests only by test, plan and observe. {way_out}")


def check_empty_file(path: str | os.PathLike[str]) -> None:
    """Warn of a file that exists but is empty, which is what a failed copy leaves of a book."""
    try:
        if not os.path.isfile(path) or os.path.getsize(path):
            return
        if time.time() - os.path.getmtime(path) < _CREATION_SECONDS:
            time.sleep(_CREATION_SECONDS)  # another process may be creating the book in it
        if os.path.getsize(path):
            return
    except OSError:  # opening it will say why
        return
    warn(
        "empty_file",
        f"The file {os.fspath(path)!r} exists but is empty, so a new logbook starts in it.",
        "If it held a book, restore that from a copy: a new one forgets all that was spent.",
    )


def check_names(header: BookHeader, columns: dict[str, list[Hashable]]) -> None:
    """Refuse columns whose names the book's history needs for its own."""
    settings = header.settings
    added = [*output.output_names(settings), *_HISTORY_COLUMNS]
    if header.is_watched:
        added.append("watched_p")
    ours = {settings.prefix + name for name in added}
    for role, names in columns.items():
        taken = [name for name in names if name in ours]
        if taken and role != "s":
            raise ValueError(
                f"A book's history adds a column {show(taken[0])}, so that cannot also be {role}. "
                f"Rename it, or give the book a prefix, as in {argument('prefix', 'book_')}."
            )


def check_settings(header: BookHeader, store: Store) -> None:
    """Refuse a book that was made with other settings than this header's."""
    saved = saved_header(store)
    settings = header.settings
    given: dict[str, object] = {
        "method": settings.method,
        "id": [labels.encode(name) for name in header.id],
        "look": labels.encode(header.look),
    }
    if saved.get("method") == settings.method:
        given |= document.write_options(settings)
    with document.as_damage():
        recorded = {**ADDED_IN_0_3, **saved, **as_record(saved["options"], "options")}
        differences = [
            f"{_name_option(name, recorded.get(name))}, not {_show_option(option)}"
            for name, option in given.items()
            if not _is_same_option(name, recorded.get(name), option)
        ]
    if differences:
        raise Damaged(
            f"it was made with other settings ({'; '.join(differences)}). Pass the same ones, "
            f"{either(python='use Logbook.open', shell='leave them out')}, or name a new file"
        )


def _is_function(saved: object) -> bool:
    return isinstance(saved, dict) and "function" in saved


def _name_option(name: str, saved: object) -> str:
    in_python = f"{name}={_show_option(saved)}"
    return either(python=in_python, shell=f"{name} is {_show_option(saved)}")


def _show_option(saved: object) -> str:
    return "a function" if _is_function(saved) else show(document.read_option(saved))


def _is_same_option(name: str, recorded: object, given: object) -> bool:
    """Compare saved options. Whether a function is the same is checked when it is read."""
    if name == "lag":  # "7D" and a Timedelta are one lag
        lags = [document.read_option(saved) for saved in (recorded, given)]
        lengths = [parse_duration(lag) for lag in lags if isinstance(lag, str | timedelta)]
        if len(lengths) == 2 and lengths[0] is not None:
            return lengths[0] == lengths[1]
    return recorded == given or (_is_function(recorded) and _is_function(given))
