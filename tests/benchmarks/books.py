"""The goals for corrections, arriving results and watched tests in a logbook."""

import contextlib
import itertools
import tempfile
import time

import numpy as np
import pandas as pd

from fdr_accessor import Logbook
from tests.benchmarks.goals import within
from tests.benchmarks.measure import seconds
from tests.support import pvalues, quiet


def _timed(call):
    start = time.perf_counter()
    call()
    return time.perf_counter() - start


def corrections(shrink):
    """Each sync has only its own week's rows, which is the quickest way to fill a book."""
    n_syncs = 500 // shrink
    rows = np.arange(200 * n_syncs)
    table = pd.DataFrame({"id": [f"exp-{row}" for row in rows], "week": rows // 200})
    table["p"] = pvalues(len(rows))
    weeks = [week for _, week in table.groupby("week")]
    with (
        tempfile.TemporaryDirectory() as folder,
        quiet(),
        Logbook(f"{folder}/book.db", batch="week") as book,
    ):
        syncing = _timed(lambda: [book.sync(week) for week in weeks])
        right = table[:1].assign(p=1e-9)
        correcting = _timed(lambda: book.correct(right, reason="a slip"))
    yield within("`correct` of 100,000 tests, over their 500 syncs", 2, correcting, syncing)


def arrivals(shrink):
    def sync_results(n):
        rows = np.arange(n)
        table = pd.DataFrame({"id": rows, "start": rows, "end": rows + n, "p": pvalues(n)})
        with Logbook(f"{folder}/{next(names)}.db", time="start", end="end") as book:
            book.sync(table.assign(p=np.nan))
            return _timed(lambda: book.sync(table))

    names = itertools.count()
    with tempfile.TemporaryDirectory() as folder, quiet():
        many, few = (min(sync_results(n // shrink) for _ in range(3)) for n in (30_000, 3_000))
    yield within("`sync` of 30,000 results whose ends lie ahead, over 3,000", 15, many, few)


def watched_day(shrink):
    def daily_sync(n_ended):
        """Give a call that syncs the next look at 100 running tests, beside so many ended."""
        options = {"time": "start", "end": "end", "look": "day", "schedule": "adaptive"}
        book = stack.enter_context(Logbook(f"{folder}/{n_ended}.db", "lord", **options))
        ids = np.arange(n_ended)
        starts = ids // 1000 - 200
        ended = {"id": ids, "start": starts, "end": starts + 14, "day": starts + 14}
        book.sync(pd.DataFrame(ended).assign(p=pvalues(n_ended)))
        running = pd.DataFrame({"id": n_ended + np.arange(100), "start": 0, "end": 28})
        days = itertools.count(1)
        return lambda: book.sync(running.assign(day=(day := next(days)), p=pvalues(100, seed=day)))

    with tempfile.TemporaryDirectory() as folder, contextlib.ExitStack() as stack, quiet():
        times = seconds(daily_sync(100_000 // shrink), daily_sync(100))
    yield within("A day's `sync` of 100 watched tests, 100,000 in the book over 200", 2, *times)


GOALS = (corrections, arrivals, watched_day)
