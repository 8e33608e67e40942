"""Matching what a file or a flag spells to the labels that a logbook holds."""

import ast
import csv
import datetime as dt
import difflib
import re
import warnings
from collections.abc import Hashable, Sequence
from contextlib import suppress
from typing import TypeAlias

import pandas as pd
from pandas.tseries.api import guess_datetime_format

from fdr_accessor._cells.column import Column
from fdr_accessor._cells.times import read_times
from fdr_accessor._command import columns
from fdr_accessor._command.table import FileTable, as_objects, find
from fdr_accessor._logbook import for_command
from fdr_accessor._logbook.book import Logbook
from fdr_accessor._messages import show, show_some

Spelling: TypeAlias = tuple[str | None, ...]  # an id as text, column by column

_INTEGER = re.compile(r"0|-?[1-9]\d{0,17}")  # as Python writes one, and within 64 bits


def refuse_guessed_letters(table: FileTable, names: Sequence[str]) -> None:
    """Refuse labels that would be spelled otherwise under another guess at the encoding."""
    if not table.guessed_encoding:
        return
    for place in columns.places(table, names):
        if not "".join(table.cells.iloc[:, place]).isascii():
            raise ValueError(
                f"Column {show(table.names[place])} has letters whose encoding is a guess, and "
                "another guess next time would test them again. Pass --encoding."
            )


def as_recorded(cells: pd.Series, recorded: pd.Series) -> pd.Series:
    """Spell ids and streams as the book does, which Python may have given numbers or dates."""
    labels = recorded.dropna().unique().tolist()
    known = {columns.spell(label): label for label in labels}
    known |= {label: label for label in labels if isinstance(label, str)}
    if labels and all(type(label) is int for label in labels):
        known |= {text: int(text) for text in cells.dropna() if _INTEGER.fullmatch(str(text))}
    return pd.Series([known.get(cell, cell) for cell in cells], cells.index, object)


def dates_as_recorded(
    cells: pd.Series, in_file: pd.Series, recorded: pd.Series, order: str | None
) -> pd.Series:
    """Write dates as the book has them: a workbook's as its text, or a CSV file's as its dates."""
    if recorded.dtype.kind == "M":
        return columns.as_dates(Column(cells.name, cells), order)

    texts = [label for label in recorded.dropna().unique().tolist() if isinstance(label, str)]
    originals = as_objects(in_file)
    if not texts or not any(isinstance(cell, dt.date) for cell in originals):
        return cells
    text_of = _by_date(texts, order)
    if not text_of:
        return cells
    layout = _layout_of(text_of)

    def write(date: dt.date) -> str | None:
        stamp = pd.Timestamp(date)
        if stamp in text_of:
            return text_of[stamp]
        return stamp.strftime(layout) if layout else columns.spell(date)

    pairs = zip(cells, originals, strict=True)
    spelled = [write(own) if isinstance(own, dt.date) else cell for cell, own in pairs]
    return pd.Series(spelled, cells.index, object)


def _by_date(texts: list[str], order: str | None) -> dict[pd.Timestamp, str]:
    """Give texts by the dates that they mean, or nothing unless they all clearly mean one."""
    try:
        times = read_times(Column(None, pd.Series(texts, dtype=object)), order)
    except ValueError:
        return {}
    if times.kind != "naive":
        return {}
    return dict(zip(pd.to_datetime(times.values), texts, strict=True))


def _layout_of(text_of: dict[pd.Timestamp, str]) -> str | None:
    """Find a format that writes each of these dates as its text, so that new ones match them."""
    example = next(iter(text_of.values()))
    for day_first in (False, True):
        with warnings.catch_warnings(action="ignore"):  # pandas warns of a guess that is wrong
            layout = guess_datetime_format(example, dayfirst=day_first)
        if layout and all(date.strftime(layout) == text for date, text in text_of.items()):
            return layout
    return None


def column_named(frame: pd.DataFrame, name: str) -> pd.Series | None:
    """Find a column as the flags do."""
    places = find([str(label).strip() for label in frame.columns], name)
    return frame.iloc[:, places[0]] if places else None


def spelled_ids(frame: pd.DataFrame, names: Sequence[str]) -> list[Spelling]:
    """Give each row's id as text, whatever types its columns have."""
    parts = [[columns.spell(cell) for cell in _id_column(frame, name)] for name in names]
    return list(zip(*parts, strict=True))


def _id_column(frame: pd.DataFrame, name: str) -> pd.Series:
    cells = column_named(frame, name)
    if cells is None:
        raise ValueError(
            f"The file has no column {show(name)}, by which the logbook knows its tests. "
            f"It has {show_some(frame.columns.tolist())}."
        )
    return cells


def split_id(text: str, names: Sequence[str]) -> list[str]:
    """Split a typed id into one text for each id column, as a line of a CSV file is split."""
    if len(names) == 1:
        return [text]
    parts = _as_shown(text)
    if parts is None:
        (parts,) = csv.reader([text], skipinitialspace=True)
    if len(parts) != len(names):
        raise ValueError(
            f"The logbook's ids have {len(names)} parts, but {show(text)} has {len(parts)}. "
            f"Put commas between them, in the order {','.join(names)}."
        )
    return parts


def _as_shown(text: str) -> list[str] | None:
    """Split an id that was pasted from a message, such as ('banner', 'B')."""
    with suppress(ValueError, SyntaxError, TypeError):
        if text.startswith("("):
            parts = ast.literal_eval(text)
            if isinstance(parts, tuple):
                return [str(part) for part in parts]
    return None


class KnownIds:
    """The ids that a book has seen, to look up what a flag or a file spells."""

    def __init__(self, book: Logbook, names: Sequence[str]) -> None:
        self._book = book
        self._names = names
        history = book.history()
        parts = [_id_column(history, name).tolist() for name in names]
        ids: list[Hashable] = parts[0] if len(names) == 1 else list(zip(*parts, strict=True))
        ids += for_command.skipped_ids(book)
        self._ids = set(ids)
        self.by_spelling = {spelled(id): id for id in ids}

    def find(self, text: str, flag: str) -> Hashable:
        """Find the id that a user has typed after a flag."""
        parts = split_id(text, self._names)
        id = for_command.find_id(self._book, parts)
        if id in self._ids:
            return id
        typed = spelled(tuple(parts))
        if typed in self.by_spelling:  # as in a file, spaces around an id do not count
            return self.by_spelling[typed]

        advice = f"Write it as it stands in {show_some(list(self._names))}."
        written = [",".join(map(str, spelling)) for spelling in self.by_spelling]
        for similar in difflib.get_close_matches(",".join(parts), written, n=1):
            advice = f"The nearest is {show(similar)}."
        raise ValueError(
            f"{flag} names {show(text)}, but the logbook has no test with that id. {advice}"
        )


def spelled(id: Hashable) -> Spelling:
    """Give an id as one text for each of its columns."""
    parts = id if isinstance(id, tuple) else (id,)
    return tuple(map(columns.spell, parts))
