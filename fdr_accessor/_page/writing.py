"""Gathering what the page says, filling in its template, and saving it."""

import os
from functools import partial
from pathlib import Path

import pandas as pd

from fdr_accessor._core.per_test import PerRow
from fdr_accessor._messages import argument, either, printable, show
from fdr_accessor._report import limits
from fdr_accessor._report.counts import count_all
from fdr_accessor._report.paragraph import interval_sentence, methods_paragraph
from fdr_accessor._report.quoting import quotable_sentences
from fdr_accessor._report.result import Result, read_result
from fdr_accessor._saving.writing import write_whole

try:
    import jinja2
    import matplotlib  # noqa: F401
except ImportError as error:
    raise ImportError(
        "A report needs matplotlib and Jinja2, which come with the plot extra. "
        "Run: pip install matplotlib jinja2"
    ) from error
from fdr_accessor._page import formats, listings
from fdr_accessor._page.effects import plot_intervals, read_effects
from fdr_accessor._page.naming import choose_names
from fdr_accessor._page.pictures import draw_thresholds

MOST_BARS = 25
MOST_BYTES = 2_000_000
_DOCTYPE = b"<!doctype html"


def write_report(
    data: pd.DataFrame | pd.Series,
    path: str | os.PathLike[str],
    *,
    title: str | None = None,
    labels: PerRow = None,
    per: PerRow = None,
    prefix: str | None = None,
) -> None:
    """Write the page. The accessor's `report` describes the arguments."""
    check_path(path)
    if title is not None and not isinstance(title, str):
        raise TypeError(f"title must be text, not {show(title)}.")
    page = _render(read_result(data, prefix), title or "Test results", labels, per)
    write_whole(path, page.encode(), "the report")


def check_path(path: str | os.PathLike[str]) -> None:
    """Refuse to write over a file that is no page, such as the logbook or the table."""
    if not isinstance(path, str | os.PathLike):
        raise TypeError(f"path must name a file, as in 'report.html', not {show(path)}.")
    target = Path(path)
    if not target.is_file() or target.suffix.lower() in (".html", ".htm"):
        return
    with target.open("rb") as file:
        start = file.read(len(_DOCTYPE))
    if start and start.lower() != _DOCTYPE:
        example = either(python="'report.html'", shell=argument("report", "report.html"))
        raise ValueError(
            f"{os.fspath(path)!r} exists and is no HTML page, so the report would destroy it. "
            f"Name another file, as in {example}."
        )


def _render(result: Result, title: str, labels: PerRow, per: PerRow) -> str:
    names = choose_names(result, labels)
    effects = read_effects(result)
    plotted = listings.strongest_first(result, result.rejected)[:MOST_BARS]
    book = result.record.get("book")

    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("fdr_accessor._page", "templates"),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters["label"] = formats.label
    environment.filters["count"] = "{:,}".format
    fill_in = partial(
        environment.get_template("page.html").render,
        title=title,
        counts=count_all(result),
        sentences=quotable_sentences(result),
        warnings=limits.warnings_of(result),
        book_notes=limits.book_notes(result),
        corrections=book["latest_corrections"] if book else [],
        n_corrections=result.n_corrections,
        has_evalues=result.has_evalues,
        is_watched=result.is_watched,
        is_from_book=result.is_from_book,
        discoveries=listings.list_discoveries(result, names, effects),
        interval_meaning=interval_sentence(result),
        interval_plot=plot_intervals(effects, plotted, names.of(plotted)),
        others=listings.list_others(result, names),
        running=listings.list_running(result, names),
        periods=listings.list_periods(result, per),
        methods=methods_paragraph(result),
        limits=limits.limits_of(result),
    )

    gallery = draw_thresholds(result)
    page = printable(fill_in(gallery=gallery))
    # Long names and crowded pictures can together pass the limit. One picture always fits.
    while gallery and len(gallery.pictures) > 1 and len(page.encode()) >= MOST_BYTES:
        gallery = gallery._replace(pictures=gallery.pictures[:-1])
        page = printable(fill_in(gallery=gallery))
    return page
