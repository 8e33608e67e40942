"""The command's entry: its warnings, its errors and its exit status."""

import io
import os
import sys
from collections.abc import Sequence
from contextlib import suppress

from fdr_accessor._command.request import parse
from fdr_accessor._command.running import run
from fdr_accessor._command.wording import ShellPhrasing
from fdr_accessor._messages import collect_notices, phrased, printable, without_repeats

# Bad input raises one of these. Any other error is a bug, and keeps its traceback.
_EXPECTED = (ValueError, KeyError, TypeError, OSError, ImportError, OverflowError, MemoryError)

# A shell reports a process that a signal ended as 128 plus the signal's number.
_INTERRUPTED = 130
_PIPE_CLOSED = 141


def main(argv: Sequence[str] | None = None) -> int:
    """Run the command, and give its exit status."""
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):  # a terminal may lack a cell's letters
            stream.reconfigure(errors="backslashreplace")
    request = parse(argv)
    phrasing = ShellPhrasing()
    done: list[str] = []  # what has been done to a logbook, which an error does not undo
    try:
        with phrased(phrasing), collect_notices() as notices:
            try:
                run(request, phrasing, done)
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
        if done:
            _say(
                "Note",
                f"This was done to the logbook before the error, and stands. {' '.join(done)} "
                "No test counts twice if you run the command again.",
            )
        return 1
    return 0


def _say(kind: str, message: str) -> None:
    print(f"{kind}: {printable(message)}", file=sys.stderr)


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
