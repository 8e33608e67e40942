"""Choosing the columns by which the page names each test."""

from typing import NamedTuple

import pandas as pd

from fdr_accessor._arrays.types import Ints
from fdr_accessor._cells.column import Column
from fdr_accessor._core.per_test import PerRow
from fdr_accessor._page import formats
from fdr_accessor._report.lookup import find_recorded, labels_of
from fdr_accessor._report.periods import named_columns
from fdr_accessor._report.result import Result
from fdr_accessor._report.tracks import is_name

_MOST_TEXT_COLUMNS = 2


class Names(NamedTuple):
    """The columns that together name a test."""

    columns: list[Column]

    @property
    def heading(self) -> str:
        titles = ["test" if column.origin == "argument" else column.name for column in self.columns]
        return formats.label(tuple(titles))

    def of(self, rows: Ints) -> list[str]:
        parts = [column.cells.iloc[rows].tolist() for column in self.columns]
        return [formats.label(cells) for cells in zip(*parts, strict=True)]


def choose_names(result: Result, labels: PerRow) -> Names:
    """Take the user's labels, or else a book's ids, a text index, text columns or the index."""
    if labels is not None:
        return Names(named_columns(result.frame, labels, "labels"))

    book = result.record.get("book")
    if book is not None:
        ids = [find_recorded(result.frame, name) for name in book["id"]]
        if None not in ids:
            return Names([column for column in ids if column is not None])

    index = _index_as_column(result.frame)
    if len(index.cells) and is_name(index.cells.iloc[0]):
        return Names([index])
    return Names(_text_columns(result) or [index])


def _index_as_column(frame: pd.DataFrame) -> Column:
    titles = [str(name) for name in frame.index.names if name is not None]
    cells = pd.Series(frame.index.to_flat_index(), frame.index)
    is_named = len(cells) and is_name(cells.iloc[0])
    return Column(", ".join(titles) or ("test" if is_named else "row"), cells, "index")


def _text_columns(result: Result) -> list[Column]:
    """Find the first columns of text that played no part in the call and are not constant."""
    used = [name for role in result.record["columns"] for name in labels_of(result.record, role)]
    found = []
    for name, cells in result.frame.items():
        if name in used or cells.dtype.kind not in "OU":
            continue
        first = cells.head(1000).dropna()
        is_text = len(first) and all(isinstance(cell, str) for cell in first)
        if not is_text or (len(first) > 1 and first.nunique() == 1):
            continue
        found.append(Column(name, cells))
        if len(found) == _MOST_TEXT_COLUMNS or (len(found) == 1 and cells.is_unique):
            break
    return found
