"""How large a file may be. A small file can unpack to anything, so each limit is checked early."""

from typing import BinaryIO

MOST_BYTES = 4 * 2**30  # once unpacked
LONGEST_LINE = 16 * 2**20
MOST_COLUMNS = 100_000
MOST_SHEET_ROWS = 1_048_576
MOST_SHEET_COLUMNS = 16_384

# A table is held as a rectangle. Past this many cells, one in a hundred must hold something.
_LARGE_TABLE = 50_000_000
BLOCK = 2**20  # bytes or letters that are read at a time; less than the longest line


class TooLarge(ValueError):
    """A file passes one of the limits."""


def check_size(size: int) -> None:
    if size > MOST_BYTES:
        raise TooLarge(
            "The file holds more than 4 GiB once unpacked, which is the most that the command "
            "reads. Leave out the columns that you do not need."
        )


def check_columns(count: int) -> None:
    if count > MOST_COLUMNS:
        raise TooLarge(
            f"The table has {count:,} columns, and the command reads at most {MOST_COLUMNS:,}. "
            "Give each test a row, and leave out the columns that you do not need."
        )


def check_sheet_rows(count: int) -> None:
    if count > MOST_SHEET_ROWS:
        raise TooLarge(
            f"The sheet has a row {count:,}, but a sheet ends at row {MOST_SHEET_ROWS:,}. "
            "Save the table as CSV or Parquet."
        )


def check_cell(length: int) -> None:
    if length > LONGEST_LINE:
        raise TooLarge(
            "The workbook has a cell of more than 16 MiB, which is the most that the command "
            "reads. Leave out very long cells."
        )


def check_rectangle(rows: int, columns: int, filled: int) -> None:
    """Refuse a table whose cost would come from its empty cells."""
    check_columns(columns)
    if rows * columns > max(_LARGE_TABLE, 100 * filled):
        raise TooLarge(
            f"The table spans {rows:,} rows and {columns:,} columns, but over 99% of those cells "
            "are empty. Delete the columns that you do not need, and any stray cells beside them."
        )


def check_text(file: BinaryIO) -> None:
    """Go through a text file once, keeping none of it, to check its size and its lines."""
    size = 0
    line_length = 0  # of the line that the last block left open
    while block := file.read(BLOCK):
        size += len(block)
        check_size(size)
        breaks = [place for place in (block.find(b"\n"), block.find(b"\r")) if place >= 0]
        line_length += min(breaks, default=len(block))
        if line_length > LONGEST_LINE:
            raise TooLarge(
                "The file has a line of more than 16 MiB, which is the most that the command "
                "reads. Give each test a line of its own, and leave out very long cells."
            )
        if breaks:
            line_length = len(block) - 1 - max(block.rfind(b"\n"), block.rfind(b"\r"))
    file.seek(0)
