"""A file's table with its cells as they came, and the small questions that are asked of cells."""

import datetime as dt
import json
import re
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from functools import cached_property
from importlib.util import find_spec
from typing import Literal, NamedTuple, TypeAlias

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from fdr_accessor._arrays.types import Bools
from fdr_accessor._cells.numbers import Mark, parse_figure
from fdr_accessor._cells.plain import means_missing
from fdr_accessor._table.headers import is_other_p, roles_of, spelling

Cell: TypeAlias = str | float | dt.date | dt.time | dt.timedelta
Cells: TypeAlias = NDArray[np.object_]
Source: TypeAlias = Literal["text", "workbook", "typed"]  # "typed" is Parquet, or the example

# How many rows are looked at to find the header, the separator and the decimal mark.
SAMPLE = 500
_SAMPLE_CELLS = 100_000
_LONGEST_KNOWN_NAME = 200
_LONGEST_NUMBER = 2000
_NUMBERED = re.compile(r"(?P<name>.*)\[(?P<number>[1-9]\d{0,5})\]", re.DOTALL)
_PACKAGE_OF_EXTRA = {"excel": "openpyxl", "parquet": "pyarrow"}


class Wanted(NamedTuple):
    """The column that marks the header: p-values or e-values, and its name if one was given."""

    role: str
    name: str | None

    def places(self, labels: Sequence[str]) -> list[int]:
        """Find the columns that it may be. As for the methods, a rarer name serves only alone."""
        if self.name is not None:
            return find(labels, self.name)
        short = {label for label in labels if len(label) <= _LONGEST_KNOWN_NAME}
        known = {label for label in short if self.role in roles_of(label)}
        if not known and self.role == "p":
            known = set(filter(is_other_p, short))
        return [place for place, label in enumerate(labels) if label in known]

    def place(self, labels: Sequence[str]) -> int | None:
        return next(iter(self.places(labels)), None)


@dataclass(frozen=True)
class FileTable:
    """Cells under their header. The index holds the line or row where a person finds each."""

    cells: pd.DataFrame
    source: Source
    guessed_encoding: bool = False
    untested_rows: Sequence[int] = ()  # those that a workbook's merged cells show to be no tests
    aliases: Mapping[int, str] = field(default_factory=dict)  # by place, such as "p[2]"

    @cached_property
    def names(self) -> list[str]:
        """The names under which a method is given the columns."""
        labels = enumerate(self.cells.columns.tolist())
        return [self.aliases.get(place, str(label).strip()) for place, label in labels]


def sample_size(width: int) -> int:
    """Say how many rows to look at, of a table with this many columns."""
    return min(SAMPLE, max(_SAMPLE_CELLS // max(width, 1), 10))


def as_text(cell: object) -> str:
    """Write a cell as a spreadsheet would show it, to the last digit. Lists become JSON."""
    if isinstance(cell, str):
        return cell
    if isinstance(cell, dt.datetime) and cell.tzinfo is None:
        return str(cell).removesuffix(" 00:00:00")
    if isinstance(cell, list | dict):
        return json.dumps(cell, default=str, ensure_ascii=False)
    return str(cell)


def as_objects(cells: pd.Series) -> list[object]:
    """Give a column as Python's own values, with None for an empty cell."""
    if isinstance(cells.dtype, pd.ArrowDtype):
        import pyarrow as pa

        values = pa.array(cells)
        if values.type == pa.time64("ns"):  # Python's times end at the microsecond
            values = values.cast(pa.string())
        return values.to_pylist()
    pairs = zip(cells.tolist(), cells.isna().tolist(), strict=True)
    return [None if is_empty else cell for cell, is_empty in pairs]


def with_cells(column: pd.Series, cells: Sequence[object]) -> pd.Series:
    """Make a column of other cells for the same rows, without letting pandas type them."""
    return pd.Series(cells, index=column.index, dtype=object)


def blank(cells: Cells) -> Bools:
    """Mark the cells that hold nothing but spaces."""
    values = cells.tolist()
    with suppress(TypeError):  # the usual case: all text, and none blank
        if all(map(str.strip, values)):
            return np.zeros(len(values), dtype=bool)
    return np.array([type(cell) is str and not cell.strip() for cell in values], dtype=bool)


def is_number(text: str) -> bool:
    """Recognise a number, perhaps written as a bound or with stars."""
    return not is_word(text) and not means_missing(text)


def is_word(text: str) -> bool:
    """Recognise text that is neither a number nor a way to write an empty cell, as NA is."""
    if len(text) > _LONGEST_NUMBER:  # a long note would take long to parse
        return True
    _, mark = parse_figure(text)
    return mark == Mark.UNREADABLE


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
    """Give the word by which messages count a file's rows."""
    return "line" if source == "text" else "row"


def require(extra: str) -> None:
    """Check that the package for a format is installed."""
    package = _PACKAGE_OF_EXTRA[extra]
    if find_spec(package) is None:
        raise ImportError(
            f"{extra.title()} files need {package}, which comes with the {extra} extra. "
            f"Run: pip install {package}"
        )
