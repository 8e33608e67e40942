"""Writing a page and reading it back, and a programme of tests to report on."""

from html.parser import HTMLParser

import numpy as np
import pandas as pd

from fdr_accessor import Logbook, experiments

HOSTILE = "<img src=x onerror=alert(1)>&amp;\"'{{ 7 * 7 }}$a^$</td>"


class Page(HTMLParser):
    """A page's tags, and for each section its words and its tables as lists of records."""

    def __init__(self, path):
        super().__init__()
        self.tags = []
        self.words = {"": ""}
        self._rows = {}
        self._section = ""
        self._in_cell = False
        self.feed(path.read_text(encoding="utf-8"))

    def handle_starttag(self, tag, attributes):
        self.tags.append(tag)
        if tag == "section":
            self._section = dict(attributes)["id"]
            self.words[self._section] = ""
        elif tag == "table":
            self._rows.setdefault(self._section, []).append([])
        elif tag == "tr":
            self._rows[self._section][-1].append([])
        elif tag in ("th", "td"):
            self._rows[self._section][-1][-1].append("")
            self._in_cell = True

    def handle_endtag(self, tag):
        if tag in ("th", "td"):
            self._in_cell = False

    def handle_data(self, text):
        self.words[self._section] += text
        if self._in_cell:
            self._rows[self._section][-1][-1][-1] += text

    def text(self, section):
        return " ".join(self.words[section].split())

    def table(self, section, number=0):
        headings, *rows = self._rows[section][number]
        return pd.DataFrame(rows, columns=headings)


def page_of(result, folder, **options):
    result.onlinefdr.report(folder / "page.html", **options)
    return Page(folder / "page.html")


def watched_programme(folder, names=("win", "flat", "young")):
    """Give a book's history with intervals: a clear win, a finished null and a running test."""
    rows = []
    plans = zip(names, ["2026-01-05", "2026-01-05", "2026-01-12"], [0.13, 0.1, 0.1], strict=True)
    for name, start, rate in plans:
        start = pd.Timestamp(start)
        for day in pd.date_range(start + pd.Timedelta(days=1), "2026-01-15"):
            users = 5000 * (day - start).days
            test = {"test": name, "start": start, "end": start + pd.Timedelta(days=10), "day": day}
            rows.append(test | {"arm": "A", "users": users, "buyers": np.round(0.1 * users)})
            rows.append(test | {"arm": "B", "users": users, "buyers": np.round(rate * users)})
    looks = experiments.versus_control(
        pd.DataFrame(rows),
        experiment=["test", "day"],
        arm="arm",
        control="A",
        n="users",
        events="buyers",
        alternative="greater",
    )
    options = {"id": ["test", "arm"], "time": "start", "end": "end", "look": "day"}
    with Logbook(folder / "watched.db", "lord", **options) as book:
        book.sync(looks)
        return book.history().onlinefdr.intervals()
