"""The lines of a text file, each with its number. Long runs of empty ones are not kept."""

import io
import re
from dataclasses import dataclass
from typing import TextIO

import numpy as np

from fdr_accessor._arrays.types import Bools, Ints
from fdr_accessor._command import formats, limits

SEPARATORS = ("\t", ",", ";", "|")  # those that are found without a flag
_QUOTED = re.compile('"[^"]*"')
# An empty row holds only these. A spreadsheet may export a million such rows below a table.
_FILLER = " \r\n" + "".join(SEPARATORS)
_WITHOUT_FILLER = str.maketrans("", "", _FILLER)
_CONTENT = re.compile(f"[^{_FILLER}][^\r\n]*(?:\r\n?|\n)?")


@dataclass(frozen=True)
class Lines:
    """Lines with their line breaks, and the number that an editor shows beside each."""

    texts: list[str]
    numbers: Ints

    def __len__(self) -> int:
        return len(self.texts)

    def starting_at(self, number: int) -> "Lines":
        first = int(np.searchsorted(self.numbers, number))
        if first == 0:  # spares a copy
            return self
        return Lines(self.texts[first:], self.numbers[first:])

    def head(self, count: int) -> "Lines":
        return Lines(self.texts[:count], self.numbers[:count])

    def where(self, kept: Bools) -> "Lines":
        return Lines([self.texts[place] for place in np.flatnonzero(kept)], self.numbers[kept])


def read_lines(file: TextIO) -> Lines:
    """Read a block at a time, so that memory follows the lines that hold something."""
    texts: list[str] = []
    numbers = [np.zeros(0, dtype=np.int64)]
    next_number = 1
    quotes = 0
    while block := file.read(limits.BLOCK) + file.readline():
        if next_number == 1:
            block = block.lstrip("\ufeff")
            formats.refuse_by_text(block[:4000])
        # Inside quotes, an empty line belongs to a cell.
        filled = _filled_lines(block) if quotes % 2 == 0 and _is_mostly_filler(block) else None
        if filled is None:
            block_texts = io.StringIO(block, newline="").readlines()
            filled = Lines(block_texts, np.arange(len(block_texts)))
        if filled.texts and not texts:
            _check_first_row(filled.texts)
        texts += filled.texts
        numbers.append(filled.numbers + next_number)
        next_number += _count_breaks(block)
        quotes += block.count('"')
    if texts:
        texts[-1] = texts[-1].rstrip("\x1a\0")  # DOS ends a file with Ctrl-Z
    return Lines(texts, np.concatenate(numbers))


def _check_first_row(texts: list[str]) -> None:
    """Refuse a table with too many columns now, before all its lines are in memory."""
    # A title has one cell, unless spaces separate the columns.
    top = texts[:3]
    first = next((text for text in top if any(sep in text for sep in SEPARATORS)), top[0])
    if len(first) <= limits.MOST_COLUMNS:
        return
    sep = max(SEPARATORS, key=first.count)
    if sep in first:
        limits.check_columns(_QUOTED.sub("", first).count(sep) + 1)
    else:
        limits.check_columns(len(_QUOTED.sub("x", first).split()))


def _is_mostly_filler(block: str) -> bool:
    if len(block) < limits.BLOCK / 10:
        return False
    glimpse = block[:: len(block) // 1000 | 1]
    return len(glimpse.translate(_WITHOUT_FILLER)) < len(glimpse) / 4


def _filled_lines(block: str) -> Lines | None:
    """Find the lines that hold something, numbered from 0, and one empty line for each gap.

    Give None if a quote is left open at the end of one.
    """
    texts = []
    numbers = []
    number = 0
    done = 0  # where the last line that was taken ends
    for match in _CONTENT.finditer(block):
        if match[0].count('"') % 2:
            return None
        before = block[done : match.start()]
        gap = before[: max(before.rfind("\n"), before.rfind("\r")) + 1]
        if gap:
            texts.append("\n")
            numbers.append(number)
            number += _count_breaks(gap)
        texts.append(before[len(gap) :] + match[0])
        numbers.append(number)
        number += 1
        done = match.end()
    if done < len(block):
        texts.append("\n")
        numbers.append(number)
    return Lines(texts, np.array(numbers, dtype=np.int64))


def _count_breaks(text: str) -> int:
    if "\r" not in text:
        return text.count("\n")
    return text.count("\n") + text.count("\r") - text.count("\r\n")
