"""The numbers of each arm, read from their cells and checked."""

import re
from dataclasses import dataclass, field, replace

import numpy as np
import pandas as pd

from fdr_accessor._arrays.types import Bools, Floats, Ints
from fdr_accessor._cells.column import Column
from fdr_accessor._cells.numbers import read_numbers
from fdr_accessor._cells.plain import as_list, unwrap
from fdr_accessor._checks import LARGEST_COUNT
from fdr_accessor._experiments.arguments import counts_argument
from fdr_accessor._experiments.pairing import RowNames
from fdr_accessor._messages import show

# A count is whole, so in "1,200" the comma can only mark thousands.
_GROUPED = re.compile(r"\s*[1-9]\d{0,2}(?:[,'’ \u00a0\u202f]\d{3})+(?:\.0*)?\s*")
_SEPARATORS = re.compile(r"[,'’\s]")
_GROUPED_BY_DOT = re.compile(r"\s*[1-9]\d{0,2}\.\d{3}\s*")


@dataclass(frozen=True)
class _ArmColumn(Column):
    """A column whose errors name the experiment as well as the row."""

    names: RowNames = field(kw_only=True)

    def point_at(self, rows: Bools | Ints) -> str:
        positions = np.flatnonzero(rows) if rows.dtype == bool else np.sort(rows)
        row = int(positions[0])
        first = f"{show(self.cells.iloc[row])} in {self.names.place(row)}"
        if len(positions) == 1:
            return first
        return f"{first}, and {len(positions) - 1:,} more"


def read_arms(numbers: dict[str, list[Column]], names: RowNames) -> dict[str, Floats]:
    """Give each argument's numbers for all the arms, in the order that `Pairing` describes."""
    sides = []
    for side in range(len(numbers["n"])):
        columns = {
            argument: _ArmColumn(pair[side].name, pair[side].cells, pair[side].origin, names=names)
            for argument, pair in numbers.items()
        }
        values = {argument: _READERS[argument](column) for argument, column in columns.items()}
        if "events" in values:
            _check_events(columns["events"], values["events"], columns["n"], values["n"])
        sides.append(values)
    return {argument: np.concatenate([side[argument] for side in sides]) for argument in numbers}


def _check_events(column: Column, events: Floats, n_column: Column, n: Floats) -> None:
    too_many = events > n
    if too_many.any():
        column.refuse(
            too_many,
            f"has more events than {show(n_column.name)} has users",
            f"That arm has {n[too_many][0]:,.0f} users. Count each user at most once. If a user "
            f"can have several events, test their number with {counts_argument('mean')} and "
            f"{counts_argument('sd')}.",
        )


def _read_finite(column: Column) -> Floats:
    values = read_numbers(column)
    if np.isinf(values).any():
        column.refuse(np.isinf(values), "has an infinite value", "Correct it, or leave it empty.")
    return values


def _read_spread(column: Column) -> Floats:
    values = _read_finite(column)
    if (values < 0).any():
        advice = "A standard deviation or a variance is at least 0."
        column.refuse(values < 0, "has a negative value", advice)
    return values


def _read_share(column: Column) -> Floats:
    values = _read_finite(column)
    if (values <= 0).any():
        advice = "Give each arm's planned share of the traffic, such as 0.1 or 10."
        column.refuse(values <= 0, "has a share that is not above 0", advice)
    return values


def _read_count(column: Column) -> Floats:
    values = _read_finite(_without_thousands(column))
    if (values < 0).any():
        column.refuse(values < 0, "has a negative count", "Correct it, or leave it empty.")
    is_fractional = values > np.floor(values)
    if is_fractional.any():
        column.refuse(
            is_fractional,
            "has a count that is not a whole number",
            "Give a number of users, not a rate or an amount. If a dot marks thousands, remove it.",
        )
    if (values > LARGEST_COUNT).any():
        advice = "Check that this column holds numbers of users."
        column.refuse(values > LARGEST_COUNT, "has a count that is too large", advice)
    return values


def _without_thousands(column: Column) -> Column:
    """Take the separators out of counts that are written as "1,200" or "1 200"."""
    if unwrap(column.cells).dtype.kind in "iuf":
        return column
    cells = as_list(column.cells)
    texts = {row: cell for row, cell in enumerate(cells) if isinstance(cell, str)}
    _check_dots(column, texts)

    grouped = {row: text for row, text in texts.items() if _GROUPED.fullmatch(text)}
    has_decimal_commas = any("," in text for row, text in texts.items() if row not in grouped)
    if has_decimal_commas or not grouped:
        return column
    for row, text in grouped.items():
        cells[row] = _SEPARATORS.sub("", text)
    return replace(column, cells=pd.Series(cells, index=column.cells.index, dtype=object))


def _check_dots(column: Column, texts: dict[int, str]) -> None:
    """Refuse "35.000", unless another cell shows that the dot is a decimal point."""
    dotted = [row for row, text in texts.items() if "." in text.strip(". ")]
    if dotted and all(_GROUPED_BY_DOT.fullmatch(texts[row]) for row in dotted):
        column.refuse(
            np.array(dotted),
            "has counts whose dot could mark either decimals or thousands",
            "Write them as whole numbers, without a dot.",
        )


_READERS = {
    "n": _read_count,
    "events": _read_count,
    "mean": _read_finite,
    "sd": _read_spread,
    "variance": _read_spread,
    "share": _read_share,
}
