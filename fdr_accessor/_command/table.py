"""A file's cells as they came: first a grid of rows, then a table under its header."""

import datetime as dt
import re
from collections.abc import Iterable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from functools import cached_property
from importlib.util import find_spec
from itertools import chain
from typing import Literal, NamedTuple, TypeAlias

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike, NDArray

from fdr_accessor._arrays.types import Bools, Ints
from fdr_accessor._cells.numbers import Mark, parse_figure
from fdr_accessor._cells.plain import means_missing
from fdr_accessor._table.headers import is_other_p, roles_of, spelling

Cell: TypeAlias = str | float | dt.date | dt.time | dt.timedelta
Cells: TypeAlias = NDArray[np.object_]
Source: TypeAlias = Literal["text", "workbook", "typed"]

# How many rows are looked at to find the header, the separator and the decimal mark.
SAMPLE = 500
_NUMBERED = re.compile(r"(?P<name>.*)\[(?P<number>[1-9]\d{0,5})\]", re.DOTALL)


class Wanted(NamedTuple):
    """The column that marks the header: p-values or e-values, and its name if one was given."""

    role: str
    name: str | None

    def places(self, labels: Sequence[str]) -> list[int]:
        if self.name is not None:
            return find(labels, self.name)
        found = [at for at, label in enumerate(labels) if self.role in roles_of(label)]
        rarer = (at for at, label in enumerate(labels) if self.role == "p" and is_other_p(label))
        return found or list(rarer)

    def place(self, labels: Sequence[str]) -> int | None:
        return next(iter(self.places(labels)), None)


@dataclass(frozen=True)
class FileTable:
    """Cells under their header. The index holds the line or row where a person finds each."""

    cells: pd.DataFrame
    source: Source
    guessed_encoding: bool = False
    merged_rows: Sequence[int] = ()  # those that are one cell, merged across the table
    aliases: Mapping[int, str] = field(default_factory=dict)  # by place, such as "p[2]"

    @cached_property
    def names(self) -> list[str]:
        """The names under which a method is given the columns."""
        labels = enumerate(self.cells.columns.tolist())
        return [self.aliases.get(place, str(label).strip()) for place, label in labels]


class Grid:
    """Rows of any length in one flat array, since a list for each would be slow to collect."""

    def __init__(self, flat: Sequence[Cell], widths: ArrayLike, lines: ArrayLike) -> None:
        # The last cell is what a short row has past its end.
        self._flat = np.fromiter(chain(flat, [""]), dtype=object, count=len(flat) + 1)
        self.widths: Ints = np.asarray(widths, dtype=np.int64)
        self.lines: Ints = np.asarray(lines, dtype=np.int64)
        self._starts: Ints = np.append(0, np.cumsum(self.widths))

    @classmethod
    def of(cls, rows: Iterable[tuple[int, Sequence[Cell]]]) -> "Grid":
        """Collect rows that come with the numbers of their lines."""
        flat: list[Cell] = []
        lines, widths = [], []
        for line, row in rows:
            flat += row
            lines.append(line)
            widths.append(len(row))
        return cls(flat, widths, lines)

    def __len__(self) -> int:
        return len(self.lines)

    def row(self, at: int) -> list[str]:
        return [as_text(cell) for cell in self._flat[self._starts[at] : self._starts[at + 1]]]

    def top(self) -> list[list[str]]:
        return [self.row(at) for at in range(min(len(self), SAMPLE))]

    def column(self, place: int, rows: Ints) -> Cells:
        return self._flat[np.where(place < self.widths[rows], self._starts[rows] + place, -1)]


def as_text(cell: object) -> str:
    """Write a cell as a spreadsheet would show it, to the last digit."""
    if isinstance(cell, dt.datetime) and cell.tzinfo is None:
        return str(cell).removesuffix(" 00:00:00")
    return str(cell)


def blank(cells: Cells) -> Bools:
    with suppress(TypeError):  # the usual case: all text, and none blank
        if all(map(str.strip, cells.tolist())):
            return np.zeros(len(cells), dtype=bool)
    return np.array([type(cell) is str and not cell.strip() for cell in cells.tolist()], dtype=bool)


def is_number(text: str) -> bool:
    return not means_missing(text) and parse_figure(text)[1] != Mark.UNREADABLE


def is_word(text: str) -> bool:
    return parse_figure(text)[1] == Mark.UNREADABLE


def find(labels: Sequence[str], name: str) -> list[int]:
    """Find the columns with a name. As for the methods, its exact spelling comes first.

    "p[2]" is the second of several columns that are called "p".
    """
    exact = _called(labels, name)
    if exact:
        return exact
    numbered = _NUMBERED.fullmatch(name)
    if numbered:
        namesakes = _called(labels, numbered["name"])
        number = int(numbered["number"])
        if len(namesakes) > 1:
            return namesakes[number - 1 : number]
    letters = spelling(name)
    return [place for place, label in enumerate(labels) if letters and spelling(label) == letters]


def _called(labels: Sequence[str], name: str) -> list[int]:
    return [place for place, label in enumerate(labels) if label.strip() == name.strip()]


def unit(source: Source) -> str:
    return "line" if source == "text" else "row"


def require(package: str, extra: str) -> None:
    if find_spec(package) is None:
        raise ImportError(
            f"{extra.title()} files need {package}, which comes with the {extra} extra. "
            f"Run: pip install {package}"
        )
