"""Ids and streams that a spreadsheet has rewritten since the logbook recorded them.

`sync` refuses an id only if all else agrees. But a spreadsheet rewrites a whole column at once,
and rounds the p-values too, so the command asks for less.
"""

import math
import unicodedata
from collections.abc import Hashable, Iterator, Sequence

import pandas as pd

from fdr_accessor._cells.numbers import parse_figure
from fdr_accessor._command.book_labels import column_named
from fdr_accessor._logbook import advice, spreadsheets
from fdr_accessor._logbook.lookalikes import shared_cell
from fdr_accessor._messages import name_row, show

_ROUNDING = 5e-3  # relative; a spreadsheet keeps three digits in 1.23E-05


def refuse_streams(frame: pd.DataFrame, history: pd.DataFrame, names: Sequence[str]) -> None:
    """Refuse a new stream that resembles one which the file lacks. It would get its own alpha."""
    for name in names:
        for row, new, _, old in _find_pairs(frame, history, [name]):
            raise ValueError(
                f"Column {show(name)} has {show(new)} ({name_row(frame.index[row])}), where the "
                f"logbook has {show(old)}, so a new stream would start with an alpha of its own. "
                "If a spreadsheet changed it, restore it. If they are two streams, keep a row of "
                "each in the file."
            )


def refuse_ids(
    frame: pd.DataFrame, history: pd.DataFrame, names: Sequence[str], values: str
) -> None:
    """Refuse a new id that resembles one which the file lacks, and has that test's value."""
    given = column_named(frame, values)
    recorded = column_named(history, values)
    if given is None or recorded is None:
        return
    for row, new, place, old in _find_pairs(frame, history, names):
        if pd.isna(given.iloc[row]):
            continue
        value, _ = parse_figure(given.iloc[row])
        if math.isclose(value, recorded.iloc[place], rel_tol=_ROUNDING):
            raise ValueError(
                f"The id {show(new)} ({name_row(frame.index[row])}) is new, but the file lacks "
                f"{show(old)}, which the logbook has with the same value. A spreadsheet may have "
                "rewritten it, and the test would count twice. Restore the id in the file, or "
                f"give the test its new id with {advice.to_rename()}. If they are two tests, keep "
                "both rows in the file."
            )


def _find_pairs(
    frame: pd.DataFrame, history: pd.DataFrame, names: Sequence[str]
) -> Iterator[tuple[int, Hashable, int, Hashable]]:
    """Pair new labels with lookalikes that the file lacks. Each comes after its row's position."""
    in_file = _first_rows(frame, names)
    in_book = _first_rows(history, names)
    new = [label for label in in_file if label not in in_book]
    if not new:
        return
    lacking = {_sense(label): label for label in in_book if label not in in_file}
    if not lacking:
        return
    for label in new:
        old = lacking.get(_sense(label))
        if old is not None and spreadsheets.resembles(label, old):
            yield in_file[label], label, in_book[old], old


def _first_rows(frame: pd.DataFrame, names: Sequence[str]) -> dict[Hashable, int]:
    """Give the position of each label's first row. A label of several columns is a tuple."""
    parts = []
    for name in names:
        cells = column_named(frame, name)
        if cells is None:
            return {}  # `sync` says what is missing
        parts.append(cells.astype(object).where(cells.notna(), "").tolist())
    labels = parts[0] if len(parts) == 1 else zip(*parts, strict=True)
    first: dict[Hashable, int] = {}
    for row, label in enumerate(labels):
        first.setdefault(label, row)
    return first


def _sense(label: Hashable) -> Hashable:
    """Give what is left of a label after a trip through a spreadsheet or another system."""
    if isinstance(label, tuple):
        return tuple(map(_sense, label))
    if isinstance(label, str):
        label = unicodedata.normalize("NFC", label)
    return shared_cell(label)
