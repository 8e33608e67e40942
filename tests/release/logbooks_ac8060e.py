"""Logbooks written against release ac8060e. They use its public names only, and never change."""

import shutil

import numpy as np
import pandas as pd

from fdr_accessor import Logbook
from tests.release.programs_ac8060e import table

CLOCKS = ["planned_at", "observed_at"]
# These books are written by `sync` alone, except that one test of "sync-cancel" is cancelled.
SYNCED = {
    "sync-batch": ("saffron", {"batch": "week", "schedule": "adaptive", "max_threshold": 0.01}),
    "sync-time-end": ("lord", {"time": "start", "end": "finish", "details": True}),
    "sync-lag": ("addis", {"lag": 2, "gamma": "classic"}),
    "sync-by": ("alpha_investing", {"by": "team", "batch": "label", "weights": "weight"}),
    "sync-e-values": ("e_lond", {"batch": "week", "prefix": "x_"}),
    "sync-toad": ("toad", {"deadline": 6}),
    "sync-batch-bh": ("batch_bh", {"batch": "week"}),
    "sync-decay": ("decay_saffron", {"decay": 0.9}),
    "sync-cancel": ("addis_graph", {"batch": "week"}),
}
# These are written by `test`, `plan`, `observe` and `cancel`.
CALLED = {
    "calls": ("saffron", {}),
    "calls-lag": ("sup_lord", {"lag": 1}),
    "calls-by": ("lond", {"by": "team"}),
}
BOOKS = SYNCED | CALLED
NEVER_PENDING = ("toad", "batch_bh", "decay_saffron")


def readable(frame):
    """Write a table's dates as text."""
    frame = frame.copy()
    for name in frame.select_dtypes(["datetime", "datetimetz"]):
        dates = [None if pd.isna(date) else date.isoformat() for date in frame[name]]
        frame[name] = pd.Series(dates, index=frame.index, dtype=object)
    return frame


def history(name, book):
    """Give the history without the times of day at which the calls were made."""
    prefix = BOOKS[name][1].get("prefix", "")
    clocks = [prefix + clock for clock in CLOCKS]
    return readable(book.history().drop(columns=clocks))


def sync(name, book, n, running):
    """Sync the first n rows, of which those in `running` have no result yet."""
    method = BOOKS[name][0]
    rows = table().iloc[:n].copy()
    rows["id"] = [f"t{row}" for row in range(n)]
    if method not in NEVER_PENDING:
        rows.loc[running, ["p", "e"]] = np.nan
        rows.loc[running, "finish"] = pd.NaT
    return book.sync(rows).drop(columns=rows.columns)


def stream_of(name, team):
    return {"by": team} if "by" in BOOKS[name][1] else {}


def write_by_sync(name, book):
    seen = [sync(name, book, 7, running=[2, 5])]
    seen.append(sync(name, book, 11, running=[5, 9]))
    seen.append(sync(name, book, 15, running=[5, 12, 14]))
    if "cancel" in name:
        book.cancel("t5")
    return seen


def write_by_calls(name, book):
    ads = stream_of(name, "ads")
    search = stream_of(name, "search")
    seen = [book.test("first", 0.0001, **ads)]
    seen.append(book.plan(["banner", 7, ("price", 2)], **ads))
    seen.append(book.observe(7, 0.0002))
    book.cancel("banner")
    seen.append(book.test("007b", 0.7, **search))
    seen.append(book.plan(["late", "never"], **search))
    return seen


def write(name, path):
    """Create a book, and give what its calls returned."""
    method, options = BOOKS[name]
    with Logbook(path, method, **options) as book:
        fill = write_by_sync if name in SYNCED else write_by_calls
        returned = fill(name, book)
        return {"returned": returned, "history": history(name, book)}


def go_on_by_sync(name, book):
    seen = [sync(name, book, 15, running=[5, 12, 14])]
    seen.append(sync(name, book, 19, running=[5, 14, 17]))
    seen.append(sync(name, book, 24, running=[5] if "cancel" in name else []))
    return seen


def go_on_by_calls(name, book):
    ads = stream_of(name, "ads")
    seen = [book.test("first", 0.0001, **ads)]
    seen.append(book.observe(("price", 2), 0.00001))
    seen.append(book.plan(["late", "new"], **stream_of(name, "search")))
    seen.append(book.test("late", 0.4, **stream_of(name, "search")))
    book.cancel("never")
    seen.append(book.test("last", 0.001, **ads))
    seen.append(book.next_threshold(2, **ads))
    return seen


def resume(name, frozen, folder):
    """Read a copy of a frozen book, continue it, and open it again with its settings."""
    path = shutil.copyfile(frozen, folder / "copy.db")
    go_on = go_on_by_sync if name in SYNCED else go_on_by_calls
    seen = {}
    with Logbook.open(path) as book:
        seen["history"] = readable(book.history())
        seen["pending"] = book.pending
        seen["returned"] = go_on(name, book)
    method, options = BOOKS[name]
    with Logbook(path, method, **options) as book:
        seen["later history"] = history(name, book)
        seen["later pending"] = book.pending
    return seen
