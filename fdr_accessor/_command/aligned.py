"""Columns that are lined up with spaces, where a cell may hold spaces or nothing."""

import re
from bisect import bisect_left
from collections.abc import Iterator
from itertools import pairwise

import numpy as np

from fdr_accessor._arrays.types import Bools
from fdr_accessor._command.header import is_ornament
from fdr_accessor._command.table import Wanted, is_number

_LETTERS_AT_ONCE = 2**20
_WIDE_GAP = re.compile(r"\s{2,}")


def at_wide_gaps(line: str) -> list[str]:
    """Cut a line wherever it has two spaces or more."""
    return _WIDE_GAP.split(line.strip())


def find_start(lines: list[str], wanted: Wanted) -> int:
    """Find the header, since a title would run across the gaps between the columns."""
    named = [
        position
        for position, line in enumerate(lines)
        if wanted.places([*line.split(), *at_wide_gaps(line)])
    ]
    # A title above may speak of p-values, and so may a sentence below, which then gives one.
    wordy = [position for position in named if not any(map(is_number, lines[position].split()))]
    return (wordy or named or [0])[-1]


def split(lines: list[str]) -> Iterator[list[str]]:
    """Cut the lines, of which the first is the header, where all of them have a space."""
    lines = ["" if is_ornament([line]) else line.rstrip().expandtabs() for line in lines]
    filled = [line for line in lines if line]
    if not filled:
        yield from ([] for _ in lines)
        return
    width = max(map(len, filled))
    starts = _column_starts(_inked(filled[:1], width), _inked(filled[1:], width))
    # Wide gaps may separate columns that are not lined up.
    named = len(at_wide_gaps(filled[0]))
    if named > len(starts) and all(len(at_wide_gaps(line)) == named for line in filled):
        yield from map(at_wide_gaps, lines)
        return
    slices = [slice(start, end) for start, end in pairwise([*starts, width])]
    for line in lines:
        # One long note can make many columns, which the other lines need not have.
        count = bisect_left(starts, max(len(line), len(filled[0])))
        yield [line[part].strip() for part in slices[:count]]


def _column_starts(in_header: Bools, in_rows: Bools) -> list[int]:
    """Find where the columns start, given the positions at which anything is written."""
    edges = np.flatnonzero(np.diff(in_header | in_rows, prepend=False, append=False))
    starts = edges[::2]
    ends = edges[1::2]
    gaps = [np.inf, *(starts[1:] - ends[:-1]).tolist(), np.inf]  # gaps[k] is left of span k
    is_whole = np.logical_or.reduceat(in_header, starts) & np.logical_or.reduceat(in_rows, starts)
    # A word with no name above it, or a name's word with nothing below, joins the nearer column.
    # Row names do not, if the rows themselves leave a wide gap after them.
    if len(ends) and not in_header[: ends[0]].any() and not in_rows[ends[0] : ends[0] + 2].any():
        is_whole[0] = True
    closed = set()
    for span in np.flatnonzero(~is_whole).tolist():
        nearer = span if gaps[span] <= gaps[span + 1] else span + 1
        if gaps[nearer] == 1:
            closed.add(nearer)
    return [start for span, start in enumerate(starts.tolist()) if span not in closed]


def _inked(lines: list[str], width: int) -> Bools:
    """Mark the positions at which any of the lines has a letter."""
    inked = np.zeros(width, dtype=bool)
    # Longest first, so that short lines are never padded to the length of a very long one.
    lines = sorted(lines, key=len, reverse=True)
    done = 0
    while done < len(lines):
        length = len(lines[done])
        chunk = lines[done : done + 1 + _LETTERS_AT_ONCE // length]
        letters = np.array(chunk, dtype=f"U{length}").view(np.uint32).reshape(-1, length)
        inked[:length] |= (letters > ord(" ")).any(axis=0)
        done += len(chunk)
    return inked
