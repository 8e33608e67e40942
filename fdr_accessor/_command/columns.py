"""From cells as they came to the frame that a method is given."""

import csv
import datetime as dt
import io
import re
from collections.abc import Hashable, Mapping, Sequence
from dataclasses import replace
from itertools import compress

import numpy as np
import pandas as pd

from fdr_accessor._arguments.form import ROLES
from fdr_accessor._arrays.types import Floats
from fdr_accessor._cells.column import Column
from fdr_accessor._cells.numbers import read_numbers
from fdr_accessor._cells.times import read_times
from fdr_accessor._command.decimals import check_two_marks, find_decimal_mark, with_decimal_points
from fdr_accessor._command.request import Hints, Option
from fdr_accessor._command.table import FileTable, Wanted, as_text, find, with_cells
from fdr_accessor._core.per_test import PER_TEST
from fdr_accessor._messages import argument, name_row, show, warn
from fdr_accessor._table.headers import roles_of
from fdr_accessor._table.names import find_column

# The column that --minus-log10 adds. Under its own name, a method would warn of logarithms.
CONVERTED = "p (converted)"

_USUAL_GAPS = ("", "NA")
_YEAR_LAST = re.compile(r"[0-3]\d(?:\.|[0-3]\d)(?:19|20)\d\d")  # 12.2023 and 05032024
_LONG_INTEGER = re.compile(r"[-+]?\d{16,}")


def names_in(option: Option) -> list[str]:
    """List the text in an option, which may name one column or several."""
    given = option if isinstance(option, list) else [option]
    return [name for name in given if isinstance(name, str)]


def places(table: FileTable, names: Sequence[str]) -> set[int]:
    """Give the positions of the columns with any of these names."""
    return {place for name in names for place in find(table.names, name)}


def with_chosen_names(table: FileTable, wanted: Wanted, named: Sequence[str]) -> FileTable:
    """Let a flag choose among columns of one name, as in --p 'p[2]'. Demand it of the values."""
    names = table.names
    values = wanted.places(names)
    if len(values) > 1 and names.count(names[values[0]]) > 1:
        name = names[values[0]]
        raise ValueError(
            f"More than one column is called {show(name)}. Pass "
            f"{argument(wanted.role, f'{name}[1]')} for the first, "
            f"{argument(wanted.role, f'{name}[2]')} for the second, and so on."
        )
    aliases = {}
    for name in [*names_in(wanted.name), *named]:
        found = find(names, name)
        if len(found) == 1 and names.count(names[found[0]]) > 1:
            aliases[found[0]] = name
    return replace(table, aliases=aliases)


def typed(
    table: FileTable,
    hints: Hints,
    wanted: Wanted,
    options: Mapping[str, Option],
    ids: Sequence[str],
    figures: Sequence[str] = (),
) -> pd.DataFrame:
    """Type the values, and the metadata as read_csv would. Ids and streams are text.

    `figures` name the columns of counts and means, which then stand in place of the values.
    """
    names = table.names
    values = places(table, figures) if figures else set(wanted.places(names))
    streams = places(table, names_in(options.get("by")))
    metadata = _playing(table, options, {*ROLES, *PER_TEST, "look"}) - values
    times = _playing(table, options, {"time", "end", "look"})
    labels = (streams | places(table, ids)) - metadata - values

    columns = {place: table.cells.iloc[:, place] for place in values | metadata | labels}
    if table.source != "typed":
        mark = hints.decimal or find_decimal_mark(table, sorted(values))
        if hints.decimal is None:
            check_two_marks(table, sorted(metadata))
        for place in values:
            if wanted.role == "p" and not (hints.minus_log10 or figures):
                columns[place] = _plain_pvalues(columns[place])
            else:
                columns[place] = with_decimal_points(columns[place], mark)
        for place in metadata:
            columns[place] = _infer(with_decimal_points(columns[place], mark), place in times)
    if table.source != "typed" or ids:  # a logbook's labels must not depend on the format
        for place in labels:
            columns[place] = _as_labels(columns[place])
    if hints.dates:
        for place in times:
            columns[place] = as_dates(Column(names[place], columns[place]), hints.dates)
    if table.source != "typed":
        for place in sorted(_playing(table, options, {"batch"})):
            if columns[place].dtype == np.float64:
                _warn_of_versions(names[place], table.cells.iloc[:, place])
        for place in sorted(streams):
            _warn_of_empty_keys(names[place], columns[place])

    frame = table.cells.set_axis(pd.Index(names, dtype=object), axis=1)
    for place, cells in columns.items():
        frame.isetitem(place, cells)  # type: ignore[arg-type]
    if hints.minus_log10:
        frame[CONVERTED] = _from_minus_log10(find_column(frame, wanted.name, "p"))
    return frame


def _playing(table: FileTable, options: Mapping[str, Option], roles: set[str]) -> set[int]:
    """Find the columns that have one of these roles, by an option or by their own names."""
    named = places(table, [name for role in roles for name in names_in(options.get(role))])
    recognised = {place for place, name in enumerate(table.names) if roles_of(name) & roles}
    streams = places(table, names_in(options.get("by")))
    return named | (recognised - streams)


def spell(label: Hashable) -> str | None:
    """Make text of an id or a stream, so that 007 is not 7, and a stray space changes nothing."""
    text = as_text(label).strip()
    if isinstance(label, float):  # a workbook may hold 7 as 7.0
        text = text.removesuffix(".0")
    return text or None


def _as_labels(cells: pd.Series) -> pd.Series:
    codes, distinct = pd.factorize(cells)
    # An empty cell has the code -1, which picks the None at the end.
    spelled = np.array([*map(spell, distinct.tolist()), None], dtype=object)
    return with_cells(cells, spelled[codes].tolist())


def _plain_pvalues(cells: pd.Series) -> pd.Series:
    """Make numbers of a column of plain p-values, which spares the slower reader of text."""
    texts = cells.tolist()
    try:
        joined = "".join(texts)
        values = _floats([text.replace(",", ".") for text in texts] if "," in joined else texts)
    except (TypeError, ValueError):
        return cells
    if "_" in joined:  # Python would read 1_0 as 10
        return cells
    # 0.000 is a bound, and a cell that is refused should be quoted as it was written.
    zeros = {texts[row] for row in np.flatnonzero(values == 0)}
    if zeros - {"0", "0.0"} or ((values < 0) | (values > 1)).any():
        return cells
    return pd.Series(values, index=cells.index)


def _floats(texts: list[str]) -> Floats:
    try:
        return np.fromiter(map(float, texts), np.float64, len(texts))
    except ValueError:
        return np.array([np.nan if text in _USUAL_GAPS else float(text) for text in texts])


def _from_minus_log10(column: Column) -> Floats:
    """Give the p-values of a column of -log10(p)."""
    logarithms = read_numbers(column)
    if (logarithms < 0).any():
        column.refuse(
            logarithms < 0,
            "has negative values, but -log10(p) is never negative",
            "If they are log10(p), or carry the effect's sign, remove the minus signs.",
        )
    with np.errstate(under="ignore"):
        return 10.0**-logarithms


def _infer(cells: pd.Series, is_time: bool) -> pd.Series:
    """Give a column of metadata the type that read_csv would."""
    values = cells.tolist()
    kinds = set(map(type, values))
    if any(issubclass(kind, dt.date | dt.time | dt.timedelta) for kind in kinds):
        return with_cells(cells, [None if cell == "" else cell for cell in values]).infer_objects()

    texts = list(map(str.strip, map(str, values)))
    joined = "\n".join(texts)
    # As numbers these would sort by day or month. As text, the method refuses them.
    has_year_last = is_time and all(map(_YEAR_LAST.fullmatch, filter(None, texts)))
    is_one_line_each = joined.count("\n") == len(texts) - 1
    if has_year_last or not is_one_line_each or any(letter in joined for letter in "\r\0\x1f"):
        return with_cells(cells, [text or None for text in texts])

    frame = pd.read_csv(
        io.StringIO(f"cells\n{joined}\n"),
        sep="\x1f",  # no cell has it
        quoting=csv.QUOTE_NONE,
        skip_blank_lines=False,
        low_memory=False,
    )
    found = frame["cells"].set_axis(cells.index)
    if found.dtype == np.float64:
        if not is_time and any(map(_LONG_INTEGER.fullmatch, texts)):  # floats would merge them
            return with_cells(cells, [text or None for text in texts])
        present = found.notna().to_numpy()  # older versions of pandas may miss the last digit
        found[present] = np.array(list(map(float, compress(texts, present))))
    return found


def as_dates(column: Column, order: str | None) -> pd.Series:
    """Read text as dates in the order of --dates. Anything else is left for the method."""
    if column.cells.dtype.kind not in "OU":
        return column.cells
    times = read_times(column, order)
    if times.kind not in ("naive", "aware") or times.values.dtype != np.int64:
        return column.cells
    stamps = pd.Series(times.values.view("M8[ns]"), index=column.cells.index).mask(times.missing)
    if times.kind == "aware":
        return stamps.dt.tz_localize("UTC")
    return stamps


def _warn_of_versions(name: str, cells: pd.Series) -> None:
    """Warn if batches such as 1.9 and 1.10 look like versions, which are no decimals."""
    texts = [cell.strip() for cell in cells.unique() if isinstance(cell, str)]
    tens = [text for text in texts if re.fullmatch(r"\d+\.[1-9]0", text)]
    if tens and any(re.fullmatch(r"\d+\.[1-9]", text) for text in texts):
        warn(
            "labels_as_numbers",
            f"Column {show(name)} is read as numbers, so {tens[0]} is {tens[0][:-1]}.",
            "If they are labels, put a letter before each.",
            subject=name,
        )


def _warn_of_empty_keys(name: str, cells: pd.Series) -> None:
    is_empty = cells.isna()
    if is_empty.any():
        warn(
            "empty_stream_key",
            f"Column {show(name)} has empty cells, first in {name_row(is_empty.idxmax())}.",
            "They form a stream of their own: fill them in if they should not.",
            subject=name,
        )
