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
from fdr_accessor._command.request import Hints, Option
from fdr_accessor._command.table import SAMPLE, FileTable, Wanted, as_text, find
from fdr_accessor._core.per_test import PER_TEST
from fdr_accessor._messages import argument, name_row, show, warn
from fdr_accessor._table.headers import roles_of
from fdr_accessor._table.names import find_column

# The column that --minus-log10 adds. Under its own name, a method would warn of logarithms.
CONVERTED = "p (converted)"

_SPACES = " \u00a0\u202f'’"
# By decimal mark: a number that may have its thousands marked, and one that proves the mark.
_GROUPED = {
    mark: re.compile(
        rf"[-+]?(?:[1-9]\d{{0,2}}(?:[{other}{_SPACES}]\d{{3}})+|\d*)(?:[{mark}]\d*)?(?:[eE][-+]?\d+)?"
    )
    for mark, other in (".,", ",.")
}
_PROOF = {
    mark: re.compile(rf"[-+<>]?(?![1-9]\d{{0,2}}[{mark}]\d{{3}}$)\d*[{mark}]\d+(?:[eE][-+]?\d+)?")
    for mark in ".,"
}
_GAPS = ("", "NA")
_YEAR_LAST = re.compile(r"[0-3]\d(?:\.|[0-3]\d)(?:19|20)\d\d")


def names_in(option: Option) -> list[str]:
    return [
        name for name in (option if isinstance(option, list) else [option]) if isinstance(name, str)
    ]


def places(table: FileTable, names: Sequence[str]) -> set[int]:
    return {at for name in names for at in find(table.names, name)}


def with_chosen_names(table: FileTable, wanted: Wanted, named: Sequence[str]) -> FileTable:
    """Let a flag choose among columns of one name, as in --p 'p[2]'. Demand it of the values."""
    values = wanted.places(table.names)
    if len(values) > 1 and table.names.count(table.names[values[0]]) > 1:
        name = table.names[values[0]]
        first, second = (argument(wanted.role, f"{name}[{number}]") for number in (1, 2))
        raise ValueError(
            f"More than one column is called {show(name)}. Pass {first} for the first, {second} "
            "for the second, and so on."
        )
    aliases = {}
    for name in [*names_in(wanted.name), *named]:
        found = find(table.names, name)
        if len(found) == 1 and table.names.count(table.names[found[0]]) > 1:
            aliases[found[0]] = name
    return replace(table, aliases=aliases)


def typed(
    table: FileTable,
    hints: Hints,
    wanted: Wanted,
    options: Mapping[str, Option],
    ids: Sequence[str],
) -> pd.DataFrame:
    """Type the metadata as read_csv would. Ids and streams are text."""
    names, is_typed = table.names, table.source == "typed"

    def playing(*roles: str) -> set[int]:
        named = places(table, [name for role in roles for name in names_in(options.get(role))])
        return named | {at for at, name in enumerate(names) if roles_of(name) & {*roles}} - by

    values, by = wanted.places(names), places(table, names_in(options.get("by")))
    metadata, times = playing(*ROLES, *PER_TEST) - {*values}, playing("time", "end")
    labels = (by | places(table, ids)) - metadata - {*values}
    mark = hints.decimal or (None if is_typed else _decimal_mark(table, values))

    is_p = wanted.role == "p" and not hints.minus_log10

    frame = table.cells.set_axis(range(len(names)), axis=1)
    for at in sorted({*values, *metadata, *labels}):
        cells = frame[at]
        if at in labels and (ids or not is_typed):
            frame[at] = _labels(cells)
        elif at in values and not is_typed:
            frame[at] = _pvalues(cells) if is_p else _plain_numbers(cells, mark)
        elif not is_typed:
            frame[at] = _infer(_plain_numbers(cells, mark), at in times)
        if at in times and hints.dates:
            frame[at] = _dates(Column(names[at], frame[at]), hints.dates)
        if at in playing("batch") and frame[at].dtype == np.float64 and not is_typed:
            _warn_of_versions(names[at], cells)
        if at in by and not is_typed and (gaps := frame[at].isna()).any():
            warn(
                "empty_stream_key",
                f"Column {show(names[at])} has empty cells, first in {name_row(gaps.idxmax())}.",
                "They form a stream of their own: fill them in if they should not.",
                subject=str(names[at]),
            )
    frame = frame.set_axis(pd.Index(names, dtype=object), axis=1)
    if hints.minus_log10:
        frame[CONVERTED] = _from_minus_log10(find_column(frame, wanted.name, "p"))
    return frame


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


def spell(label: Hashable) -> str | None:
    """Make text of an id or a stream, so that 007 is not 7, and a stray space changes nothing."""
    is_whole = isinstance(label, float) and label.is_integer()
    return as_text(label).strip().removesuffix(".0" if is_whole else "") or None


def _like(cells: pd.Series, values: Sequence[object]) -> pd.Series:
    return pd.Series(values, index=cells.index, dtype=object)


def _labels(cells: pd.Series) -> pd.Series:
    codes, distinct = pd.factorize(cells)
    return _like(
        cells, np.array([*map(spell, distinct.tolist()), None], dtype=object)[codes].tolist()
    )


def _pvalues(cells: pd.Series) -> pd.Series:
    """Make numbers of a column of plain p-values, which spares the slower reader of text."""
    texts = cells.tolist()
    try:
        joined = "".join(texts)
        plain = [text.replace(",", ".") for text in texts] if "," in joined else texts
        try:
            values = np.fromiter(map(float, plain), np.float64, len(texts))
        except ValueError:
            values = np.array([np.nan if text in _GAPS else float(text) for text in plain])
    except (TypeError, ValueError):
        return cells
    # 0.000 is a bound, and a cell that is refused should be quoted as it was written.
    zeros = set(compress(texts, values == 0)) if (values == 0).any() else set()
    if "_" in joined or zeros - {"0", "0.0"} or ((values < 0) | (values > 1)).any():
        return cells
    return pd.Series(values, index=cells.index)


def _decimal_mark(table: FileTable, values: list[int]) -> str | None:
    """Find the decimal mark from the p-values, or else from all the numbers."""
    top = table.cells.iloc[:SAMPLE]
    for part in (top.iloc[:, values], top):
        texts = [cell.strip() for cell in part.to_numpy().ravel() if isinstance(cell, str)]
        marks = [mark for mark, proof in _PROOF.items() if any(map(proof.fullmatch, texts))]
        if len(marks) == 1:
            return marks[0]
    return None


def _plain_numbers(cells: pd.Series, mark: str | None) -> pd.Series:
    """Write "1.234,5" as "1234.5", given the decimal mark."""
    values = cells.tolist()
    try:
        joined = "".join(values)
    except TypeError:
        joined = "".join(map(str, values))
    if mark is None or not any(sign in joined for sign in "," + _SPACES + "." * (mark == ",")):
        return cells
    change = str.maketrans(mark, ".", _SPACES + ".,".replace(mark, ""))
    grouped, distinct = _GROUPED[mark], set(values)
    texts = [cell for cell in distinct if isinstance(cell, str)]
    if any(re.search(r"\d", text) and not grouped.fullmatch(text.strip(" <>")) for text in texts):
        return cells  # dates, labels, or numbers written in two ways
    plain = {text: text.translate(change) for text in texts if grouped.fullmatch(text.strip(" <>"))}
    return _like(cells, [plain.get(cell, cell) for cell in values])


def _infer(cells: pd.Series, is_time: bool) -> pd.Series:
    values = cells.tolist()
    kinds = set(map(type, values))
    if any(issubclass(kind, dt.date | dt.time | dt.timedelta) for kind in kinds):
        return _like(cells, [None if cell == "" else cell for cell in values]).infer_objects()
    texts = list(map(str.strip, values if kinds == {str} else map(str, values)))
    # As numbers these would sort by day or month. As text, the method refuses them.
    if not texts or (is_time and all(map(_YEAR_LAST.fullmatch, filter(None, texts)))):
        return _like(cells, [text or None for text in texts])
    joined = "\n".join(texts)
    if joined.count("\n") >= len(texts) or any(letter in joined for letter in "\r\0\x1f"):
        return _like(cells, [text or None for text in texts])
    read = pd.read_csv(
        io.StringIO(f"cells\n{joined}\n"),
        sep="\x1f",
        quoting=csv.QUOTE_NONE,
        skip_blank_lines=False,
        low_memory=False,
    )
    found = read["cells"].set_axis(cells.index)
    if found.dtype == np.float64:  # older versions of pandas may miss the last digit
        present = found.notna().to_numpy()
        found[present] = np.array(list(map(float, compress(texts, present))))
    return found


def _warn_of_versions(name: str, cells: pd.Series) -> None:
    texts = [cell.strip() for cell in cells.unique() if isinstance(cell, str)]
    tenth = next(filter(re.compile(r"\d+\.[1-9]0").fullmatch, texts), None)
    if tenth and any(map(re.compile(r"\d+\.[1-9]").fullmatch, texts)):
        warn(
            "labels_as_numbers",
            f"Column {show(name)} is read as numbers, so {tenth} is {tenth[:-1]}.",
            "If they are labels, put a letter before each.",
            subject=str(name),
        )


def _dates(column: Column, order: str | None) -> pd.Series:
    if column.cells.dtype.kind not in "OU":
        return column.cells
    times = read_times(column, order)
    if times.kind not in ("naive", "aware") or times.values.dtype != np.int64:
        return column.cells
    stamps = pd.Series(times.values.view("M8[ns]"), index=column.cells.index).mask(times.missing)
    return stamps.dt.tz_localize("UTC") if times.kind == "aware" else stamps
