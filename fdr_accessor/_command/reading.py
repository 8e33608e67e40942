"""From a path to a table. A file's content says what it is, since suffixes often mislead."""

import re
from dataclasses import replace

import pandas as pd

from fdr_accessor._command import delimited, formats, limits
from fdr_accessor._command.decoding import decode
from fdr_accessor._command.request import Hints
from fdr_accessor._command.table import FileTable, Wanted, require
from fdr_accessor._command.unpacking import peek, unpacked


def read(path: str | None, hints: Hints, wanted: Wanted) -> FileTable:
    """Read the table of tests in a file. Without a path, give an example."""
    if path is None:
        return _example()
    with unpacked(path) as file:
        head = peek(file)
        formats.refuse_by_beginning(head)
        if head.startswith(b"PK\x03\x04"):
            require("excel")
            from fdr_accessor._command import workbook

            return workbook.read(file, hints, wanted)
        if hints.sheet is not None:
            raise ValueError("The file is no workbook, so it has no sheets. Leave out --sheet.")
        if re.match(rb"PAR1[^\t\n\r -~]", head):  # a header may begin with the gene PAR1
            require("parquet")
            from fdr_accessor._command import parquet

            return parquet.read(file, hints)
        limits.check_text(file)
        lines, is_guess = decode(file, hints.encoding)
    return replace(delimited.read(lines, hints, wanted), guessed_encoding=is_guess)


def _example() -> FileTable:
    tests = {
        "test": ["headline", "button", "price", "banner", "checkout", "font"],
        "batch": [1, 1, 2, 2, 3, 3],
        "p": [0.0002, 0.61, 0.03, 0.0011, 0.0019, 0.47],
    }
    return FileTable(pd.DataFrame(tests, index=range(1, 7)), "typed")
