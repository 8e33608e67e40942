"""One run of the command: read, test, write, report. Nothing is written unless all is well."""

import sys
from collections.abc import Hashable, Sequence
from pathlib import Path
from typing import TYPE_CHECKING

import pandas as pd

from fdr_accessor._command import columns, reading, sections
from fdr_accessor._command.deciding import Decider, Decisions, summary_of
from fdr_accessor._command.progress import working
from fdr_accessor._command.request import Request
from fdr_accessor._command.table import FileTable, as_text, unit
from fdr_accessor._command.wording import ShellPhrasing
from fdr_accessor._command.writing import Output, is_same_file
from fdr_accessor._messages import printable
from fdr_accessor._table.names import find_column

# The logbook and the page are imported when a run needs them, which most do not.
if TYPE_CHECKING:
    from fdr_accessor._command.syncing import Syncer

_MOST_COLUMNS_SHOWN = 20
_MOST_ROWS_SHOWN = 60
_ROWS_AT_EACH_END = 5  # of a longer table


def run(request: Request, phrasing: ShellPhrasing, changes: list[str]) -> None:
    """Do what was asked, and print the outcome. `changes` gains what is done to a logbook."""
    output = Output(request.out, [request.file, request.logbook]) if request.out else None
    _check_report(request)
    if request.logbook is None:
        parts = _test_file(Decider(request), output, phrasing)
    else:
        from fdr_accessor._command.syncing import Syncer

        syncer = Syncer(request, request.logbook, changes)
        if request.correction or request.file is None:
            parts = _tend_book(syncer, phrasing)
        else:
            parts = _test_file(syncer, output, phrasing)

    is_piped = output is not None and output.is_stdout
    text = printable("\n\n".join(filter(None, parts)))
    print(text, file=sys.stderr if is_piped else sys.stdout, flush=True)


def _test_file(decider: Decider, output: Output | None, phrasing: ShellPhrasing) -> list[str]:
    """Test the file's rows, write what was asked for, and give the parts to print."""
    if output is None:
        table = _read(decider, phrasing)
        result, decisions = _test(table, decider)
        summary = _report(decider, decisions.reported)
    else:
        # The draft is opened first, so that an --out that cannot be written changes no logbook.
        with output.draft() as file:
            table = _read(decider, phrasing)
            output.check(table)
            result, decisions = _test(table, decider)
            labels = columns.places(result, decider.labels)
            output.write(result.cells, table.source, labels, file)
            summary = _report(decider, decisions.reported)
    return [_preview(result.cells), decisions.news, summary]


def _tend_book(syncer: "Syncer", phrasing: ShellPhrasing) -> list[str]:
    """Correct a logbook, cancel its tests or report on it, and give the parts to print."""
    from fdr_accessor._command.mending import correct

    flags = syncer.request.correction
    table = _read(syncer, phrasing) if syncer.request.file else None
    with syncer.open() as book:
        if syncer.request.per is not None:  # found out now, a wrong name changes nothing
            find_column(book.history(), syncer.request.per, "per")
        syncer.cancel(book)
        corrected = correct(syncer, book, flags, table) if flags else ""
        if flags and flags.dry_run:
            return [corrected]
        history = syncer.whole_book(book.history())
    return [corrected, syncer.news(), _report(syncer, history)]


def _read(decider: Decider, phrasing: ShellPhrasing) -> FileTable:
    """Read the file. From here on, messages name its rows as it does."""
    table = reading.read(decider.request.file, decider.request.hints, decider.wanted)
    if table.cells.empty:
        raise ValueError("The file has a header, but no rows below it.")
    phrasing.row_noun = unit(table.source)
    return columns.with_chosen_names(table, decider.wanted, decider.named)


def _test(table: FileTable, decider: Decider) -> tuple[FileTable, Decisions]:
    """Give the decisions, and the table that is written with them."""
    tests = sections.without_headings(table, decider.expects_pending)
    with working("Testing"):
        decisions = decider.decide(tests)

    # The user's cells stay as they came, less the columns of an earlier run.
    carried = set(decisions.result.columns) - set(decisions.added)
    kept = [place for place, name in enumerate(table.names) if name in carried]
    own = table.cells.iloc[:, kept]
    added = decisions.result[decisions.added]
    if decider.counts or decider.request.look:  # controls and further looks are no tests
        own = own.loc[added.index]
        own = _without_cells(
            FileTable(own, table.source), decisions.of_other_looks, decider.measured
        )
    else:
        added = sections.with_heading_rows(added, table)
    return FileTable(pd.concat([own, added], axis=1), table.source), decisions


def _without_cells(table: FileTable, rows: Sequence[Hashable], names: list[str]) -> pd.DataFrame:
    """Empty these rows of the named columns."""
    if not rows:
        return table.cells
    cells = table.cells.copy()
    is_emptied = cells.index.isin(rows)
    for place in columns.places(table, names):
        column = cells.iloc[:, place]
        if table.source == "typed":
            column = column.convert_dtypes().mask(is_emptied)  # integers stay integers
        else:
            column = column.mask(is_emptied, "")
        cells.isetitem(place, column)  # type: ignore[arg-type]
    return cells


def _check_report(request: Request) -> None:
    """Refuse now whatever would keep the page from being written, or harm another file."""
    if request.report is None:
        return
    from fdr_accessor._page.writing import check_path

    for other in (request.file, request.logbook, request.out):
        if other and is_same_file(request.report, other):
            raise ValueError(f"--report would write over {other!r}. Name another file.")
    page = Path(request.report)
    if page.is_dir() or not page.resolve().parent.is_dir():
        raise ValueError(f"--report must name a file in a folder that exists, not {str(page)!r}.")
    check_path(page)


def _report(decider: Decider, result: pd.DataFrame) -> str:
    """Write the page if one was asked for, and give the summary."""
    request = decider.request
    summary = summary_of(result, request.per)
    if request.report is not None:
        from fdr_accessor._page.writing import write_report

        write_report(result, request.report, labels=decider.test_names, per=request.per)
    return summary


def _preview(result: pd.DataFrame) -> str:
    """Show a short table whole, and a long one by its first and last rows."""
    shown = result.reset_index(drop=True)
    most_rows = None
    footer = ""
    if len(result) > _MOST_ROWS_SHOWN:
        # to_string puts dots in place of the one row too many.
        shown = pd.concat([shown.head(_ROWS_AT_EACH_END + 1), shown.tail(_ROWS_AT_EACH_END)])
        most_rows = 2 * _ROWS_AT_EACH_END
        footer = f"\n\n[{len(result):,} rows, all of which --out writes]"
    for place, (_, cells) in enumerate(shown.items()):
        is_shown = min(place, shown.shape[1] - place) <= _MOST_COLUMNS_SHOWN
        if is_shown and cells.dtype == object:  # pandas would round a workbook's 1e-20 to 0
            shown.isetitem(place, cells.map(as_text, na_action="ignore").array)
    text = shown.to_string(max_rows=most_rows, max_cols=_MOST_COLUMNS_SHOWN, max_colwidth=40)
    return text + footer
