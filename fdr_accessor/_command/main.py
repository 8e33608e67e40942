"""One run of the command: read, test, write, report. Nothing is written unless all is well."""

import io
import os
import sys
from collections.abc import Sequence
from contextlib import suppress

import pandas as pd

from fdr_accessor._command import columns, reading, sections
from fdr_accessor._command.deciding import Decider, Decisions
from fdr_accessor._command.progress import working
from fdr_accessor._command.request import Request, parse
from fdr_accessor._command.table import FileTable, as_text, unit
from fdr_accessor._command.wording import ShellPhrasing, with_flags
from fdr_accessor._command.writing import Output
from fdr_accessor._messages import collect_notices, phrased, printable, without_repeats

# Bad input raises one of these. Any other error is a bug, and keeps its traceback.
_EXPECTED = (ValueError, KeyError, TypeError, OSError, ImportError, OverflowError, MemoryError)

# A shell reports a process that a signal ended as 128 plus the signal's number.
_INTERRUPTED = 130
_PIPE_CLOSED = 141

_MOST_COLUMNS_SHOWN = 20
_MOST_ROWS_SHOWN = 60
_ROWS_AT_EACH_END = 5  # of a longer table


def main(argv: Sequence[str] | None = None) -> int:
    """Run the command, and give its exit status."""
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):  # a terminal may lack a cell's letters
            stream.reconfigure(errors="backslashreplace")
    request = parse(argv)
    phrasing = ShellPhrasing()
    try:
        with phrased(phrasing), collect_notices() as notices:
            try:
                _run(request, phrasing)
            finally:
                # They come last, where a long report cannot push them off the screen.
                for notice in without_repeats(notices):
                    _say("Warning", notice.text)
    except BrokenPipeError:
        with suppress(OSError):  # or Python would complain as it flushes on exit
            os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return _PIPE_CLOSED
    except KeyboardInterrupt:
        return _INTERRUPTED
    except _EXPECTED as error:
        _say("Error", _describe(error))
        return 1
    return 0


def _run(request: Request, phrasing: ShellPhrasing) -> None:
    """Do what was asked, and print the report."""
    output = Output(request.out, [request.file, request.logbook]) if request.out else None
    decider = _choose_decider(request)
    if output is None:
        table = _read(request, decider, phrasing)
        result, summary = _test(table, decider)
    else:
        # The draft is opened first, so that an --out that cannot be written changes no logbook.
        with output.draft() as file:
            table = _read(request, decider, phrasing)
            output.check(table)
            result, summary = _test(table, decider)
            labels = columns.places(result, decider.labels)
            output.write(result.cells, table.source, labels, file)

    is_piped = output is not None and output.is_stdout
    report = printable(f"{_preview(result.cells)}\n\n{summary}")
    print(report, file=sys.stderr if is_piped else sys.stdout, flush=True)


def _choose_decider(request: Request) -> Decider:
    if request.logbook is None:
        return Decider(request.method, request.options, request.hints)
    from fdr_accessor._command.syncing import Syncer  # other runs need not load the logbook

    return Syncer(request, request.logbook)


def _read(request: Request, decider: Decider, phrasing: ShellPhrasing) -> FileTable:
    """Read the file. From here on, messages name its rows as it does."""
    table = reading.read(request.file, request.hints, decider.wanted)
    if table.cells.empty:
        raise ValueError("The file has a header, but no rows below it.")
    phrasing.row_noun = unit(table.source)
    return columns.with_chosen_names(table, decider.wanted, decider.named)


def _test(table: FileTable, decider: Decider) -> tuple[FileTable, str]:
    """Give the table with its decisions, and their summary."""
    tests = sections.without_headings(table, decider.expects_pending)
    with working("Testing"):
        decisions = decider.decide(tests)
    return _with_decisions(table, decisions), decisions.report


def _with_decisions(table: FileTable, decisions: Decisions) -> FileTable:
    """Put the new columns beside the user's cells as they came, less those of an earlier run."""
    carried = set(decisions.result.columns) - set(decisions.added)
    kept = [place for place, name in enumerate(table.names) if name in carried]
    own = table.cells.iloc[:, kept]
    added = sections.with_heading_rows(decisions.result[decisions.added], table)
    return FileTable(pd.concat([own, added], axis=1), table.source)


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


def _say(kind: str, message: str) -> None:
    print(f"{kind}: {printable(with_flags(message))}", file=sys.stderr)


def _describe(error: Exception) -> str:
    """Give an error's message without the marks that Python puts around it."""
    if isinstance(error, OSError) and error.strerror:
        if error.filename:
            return f"{error.strerror}: {error.filename!r}."
        return f"{error.strerror}."
    if isinstance(error, MemoryError):
        return "The table does not fit in memory."
    if isinstance(error, KeyError):
        return str(error.args[0])
    return str(error)
