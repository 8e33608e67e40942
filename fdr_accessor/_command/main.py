"""One run of the command: read, test, write, report. Nothing is written unless all is well."""

import io
import os
import sys
from collections.abc import Sequence
from contextlib import nullcontext, suppress

import pandas as pd

from fdr_accessor._command import columns, reading, request
from fdr_accessor._command.deciding import Decider
from fdr_accessor._command.progress import working
from fdr_accessor._command.table import as_text, unit
from fdr_accessor._command.wording import for_a_shell, printable
from fdr_accessor._command.writing import Output
from fdr_accessor._messages import collect_notices, without_repeats

_EXPECTED = (ValueError, KeyError, TypeError, OSError, ImportError, OverflowError, MemoryError)
_WHOLE, _ENDS = 60, 5  # how many rows are printed, and from each end of a longer table


def main(argv: Sequence[str] | None = None) -> int:
    """Run the command, and give its exit status."""
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")
    run = _Run(request.parse(argv))
    try:
        with collect_notices() as notices:
            try:
                report = printable(run.perform())
                print(report, file=sys.stderr if run.is_piped else sys.stdout, flush=True)
            finally:
                # They come last, where a long report cannot push them off the screen.
                for notice in without_repeats(notices):
                    run.say("Warning", notice.text)
    except BrokenPipeError:
        with suppress(OSError):  # or Python would complain as it flushes on exit
            os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 141
    except KeyboardInterrupt:
        return 130
    except _EXPECTED as error:
        run.say("Error", _describe(error))
        return 1
    return 0


class _Run:
    def __init__(self, asked: request.Request) -> None:
        self.asked, self.unit, self.is_piped = asked, "row", False

    def say(self, kind: str, message: str) -> None:
        print(f"{kind}: {printable(for_a_shell(message, self.unit))}", file=sys.stderr)

    def perform(self) -> str:
        asked = self.asked
        output = Output(asked.out, [asked.file, asked.logbook]) if asked.out else None
        decider = _choose_decider(asked)
        # The draft is opened first, so that an --out that cannot be written changes no logbook.
        with output.draft() if output else nullcontext() as file:
            table = reading.read(asked.file, asked.hints, decider.wanted)
            self.unit = unit(table.source)
            if table.cells.empty:
                raise ValueError("The file has a header, but no rows below it.")
            if output:
                self.is_piped = output.is_stdout
                output.check(table)
            with working("Testing"):
                decided, added, summary = decider.decide(table)
            carried = set(decided.columns) - set(added)  # an earlier run's columns are not
            kept = [at for at, name in enumerate(table.names) if name in carried]
            result = pd.concat([table.cells.iloc[:, kept], decided[added]], axis=1)
            if output and file:
                labels = columns.places(table, decider.labels)
                texts = [place for place, at in enumerate(kept) if at in labels]
                output.write(result, table.source, texts, file)
        return f"{_preview(result)}\n\n{summary}"


def _choose_decider(asked: request.Request) -> Decider:
    if asked.logbook is None:
        return Decider(asked.method, asked.options, asked.hints)
    from fdr_accessor._command.syncing import Syncer

    return Syncer(asked, asked.logbook)


def _preview(result: pd.DataFrame) -> str:
    is_long, shown = len(result) > _WHOLE, result.reset_index(drop=True)
    if is_long:  # to_string puts dots for the row in the middle
        shown = pd.concat([shown.head(_ENDS + 1), shown.tail(_ENDS)])
    for at, (_, cells) in enumerate(shown.items()):
        if cells.dtype == object:  # pandas would round a workbook's 1e-20 to 0
            shown.isetitem(at, cells.map(as_text, na_action="ignore").array)
    text = shown.to_string(max_rows=2 * _ENDS if is_long else None, max_cols=20, max_colwidth=40)
    return text + f"\n\n[{len(result):,} rows, all of which --out writes]" * is_long


def _describe(error: Exception) -> str:
    if isinstance(error, OSError) and error.strerror:
        return f"{error.strerror}: {error.filename!r}." if error.filename else f"{error.strerror}."
    if isinstance(error, MemoryError):
        return "The table does not fit in memory."
    return str(error.args[0]) if isinstance(error, KeyError) else str(error)
