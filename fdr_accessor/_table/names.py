"""Finding columns: those that the user names, and those recognised by their own names."""

from collections.abc import Callable, Hashable
from difflib import SequenceMatcher

import numpy as np
import pandas as pd

from fdr_accessor._cells.column import Column
from fdr_accessor._cells.numbers import Mark, parse_figure
from fdr_accessor._core.per_test import PER_TEST, PerRow
from fdr_accessor._messages import argument, either, show, show_some
from fdr_accessor._table import headers
from fdr_accessor._table.headers import roles_of, spelling
from fdr_accessor._table.misreading import misreading

_Match = Callable[[Hashable, Hashable], bool]
_TAKE_NUMBERS = (*PER_TEST, "lag", "s")


def find_column(frame: pd.DataFrame, name: PerRow, role: str) -> Column:
    """Find the column or index level that the user named for a role."""
    if not (isinstance(name, Hashable) and pd.api.types.is_hashable(name)):
        raise TypeError(
            f"{argument(role)} takes the name of a column, not a {type(name).__name__}."
        )
    found = matching(frame, name)
    if len(found) == 1:
        return found[0]
    if found:
        raise ValueError(
            f"{argument(role, name)} matches {len(found):,} columns: {_names(found)}. "
            f"{_how_to_choose(found, role)}"
        )
    cause = misreading(frame, role if role == "e" else "p") or _slip(name, role)
    labels = _likeliest_first(frame, role) if role in ("p", "e") else [*frame]
    labels.sort(key=lambda label: not _resembles(label, name))
    raise KeyError(
        f"{argument(role, name)} is not a column{either(python=' or an index level', shell='')}. "
        f"{_inventory(labels)}" + (f" {cause}" if cause else "")
    )


def matching(frame: pd.DataFrame, name: Hashable) -> list[Column]:
    """List the columns or index levels that fit a name best."""
    for matches in (_is_same, _is_level, _is_alike):
        if found := _columns(frame, matches, name) or _levels(frame, matches, name):
            return found
    return []


def _slip(name: Hashable, role: str) -> str | None:
    """Say what was probably meant by a name that is no column's."""
    if role in ("p", "e") and isinstance(name, float):
        return f"The first argument names a column: for a level, write alpha={show(name)}."
    if role in _TAKE_NUMBERS and isinstance(name, str) and parse_figure(name)[1] == Mark.NONE:
        return "Text names a column: for a number, leave out the quotes."
    if role in ("by", "id") and isinstance(name, tuple):
        return "A tuple is one name: for several columns, pass a list."
    return None


def recognise(frame: pd.DataFrame) -> dict[str, list[Column]]:
    """List, by role, the columns and index levels whose names are recognised."""
    found: dict[str, list[Column]] = {}
    seen: dict[Hashable, set[str]] = {}
    for at, label in enumerate(frame.columns.tolist()):
        # "pval.1" is what read_csv calls a second "pval".
        stem, _, count = label.rpartition(".") if isinstance(label, str) else ("", "", "")
        for role in roles_of(label) or (seen.get(stem, set()) if count.isdigit() else set()):
            found.setdefault(role, []).append(Column(label, frame.iloc[:, at]))
            seen.setdefault(label, set()).add(role)
    for at, name in enumerate(frame.index.names):
        # A level with a column's name is that column, kept by set_index(drop=False).
        for role in roles_of(name) - seen.get(name, set()):
            found.setdefault(role, []).append(_level(frame, at))
    if "time" not in found and _is_time_index(frame.index):
        found["time"] = [_level(frame, 0)]
    return found


def choose(found: list[Column], role: str) -> Column:
    """Take the one column that was recognised for a role."""
    if len(found) > 1:
        advice = _how_to_choose(found, role)
        if role not in ("p", "e"):
            advice += f" To use none of them, pass {argument('infer', False)}."
        raise ValueError(f"More than one column could be {role}: {_names(found)}. {advice}")
    return found[0]


def infer_values(frame: pd.DataFrame, found: list[Column], role: str) -> Column:
    """Take the p-values or e-values: those `found`, those with a rarer name, or the only column."""
    if not found and role == "p":
        found = _columns(frame, lambda label, _: headers.is_other_p(label), None)
    # ("corr", "p") may or may not be corrected: it rivals another column, but cannot serve alone.
    if len(found) > 1 or (found and not headers.is_adjusted(found[0].name)):
        return choose(found, role)
    cause, labels = misreading(frame, role), _likeliest_first(frame, role)
    decoys = [label for label in labels if headers.is_decoy(label)]
    if len(labels) == 1 and not (cause or decoys or roles_of(labels[0])):
        return Column(labels[0], frame.iloc[:, 0])
    example = ""
    if not cause and labels and headers.mentions(labels[0], role) and labels[0] not in decoys:
        example = f", as in {argument(role, labels[0])}"
    if decoys and not cause:
        cause = f"Adjusted or transformed values ({show_some(decoys, 3)}) are not {role}-values."
        if logs := [label for label in decoys if headers.is_log_of_values(label)]:
            cause += f" {show(logs[0])} looks like a logarithm. {headers.undoing(logs[0], role)}"
    raise ValueError(
        f"Found no column of {role}-values. {_inventory(labels)} "
        + (f"{cause} Otherwise name" if cause else "Name")
        + f" the column with {argument(role)}{example}."
    )


def _likeliest_first(frame: pd.DataFrame, role: str) -> list[Hashable]:
    """Order the labels by what they say, and then by whether their cells could be p-values."""
    labels = frame.columns.tolist()
    fits = np.array([dtype.kind == "f" for dtype in frame.dtypes], dtype=bool)
    top = frame.iloc[:100, np.flatnonzero(fits)].to_numpy(dtype=np.float64, na_value=np.nan)
    fits[fits] = (top > 0).any(axis=0) & ~((top < 0) | (top > 1) & (role == "p")).any(axis=0)

    def unlikeliness(at: int) -> tuple[bool, bool, bool]:
        named, decoy = headers.mentions(labels[at], role), headers.is_decoy(labels[at])
        return not (named or decoy or fits[at]), not named or decoy, not fits[at]

    return [labels[at] for at in sorted(range(len(labels)), key=unlikeliness)]


def _resembles(label: Hashable, name: Hashable) -> bool:
    letters = spelling(str(name))
    return any(
        letters in other or SequenceMatcher(None, letters[:40], other[:40]).ratio() > 0.75
        for other in map(spelling, headers.texts_of(label))
        if len(letters) > 2
    )


def _columns(frame: pd.DataFrame, matches: _Match, wanted: Hashable) -> list[Column]:
    labels = enumerate(frame.columns.tolist())
    return [Column(label, frame.iloc[:, at]) for at, label in labels if matches(label, wanted)]


def _levels(frame: pd.DataFrame, matches: _Match, wanted: Hashable) -> list[Column]:
    names = enumerate(frame.index.names)
    return [_level(frame, at) for at, name in names if name is not None and matches(name, wanted)]


def _level(frame: pd.DataFrame, position: int) -> Column:
    values = index = frame.index
    if isinstance(index, pd.MultiIndex):
        # Levels may have integer names, which get_level_values would prefer to positions.
        values = index.set_names([None] * index.nlevels).get_level_values(position)
    cells = pd.Series(values, index=index, dtype=values.dtype, copy=False)
    return Column(index.names[position], cells, "index")


def _is_same(label: Hashable, name: Hashable) -> bool:
    # Hashes first, since pd.NA has no truth value. True equals 1, but does not name column 1.
    same = hash(label) == hash(name) and (label is name or label == name)
    return bool(same) and isinstance(label, bool | np.bool_) == isinstance(name, bool | np.bool_)


def _is_level(label: Hashable, name: Hashable) -> bool:
    return isinstance(label, tuple) and any(_is_same(part, name) for part in label)


def _is_alike(label: Hashable, name: Hashable) -> bool:
    if isinstance(label, tuple) and isinstance(name, tuple):
        return len(label) == len(name) and all(map(_is_alike, label, name))
    if isinstance(label, tuple):
        return any(_is_alike(part, name) for part in label)
    if isinstance(label, str) and isinstance(name, str) and (letters := spelling(name)):
        return spelling(label) == letters
    return _is_same(label, name)


def _is_time_index(index: pd.Index) -> bool:
    dated = index.dtype.kind == "M" or isinstance(index, pd.PeriodIndex)
    return dated and not roles_of(index.name)


def _names(columns: list[Column]) -> str:
    return show_some([column.name for column in columns])


def _how_to_choose(columns: list[Column], role: str) -> str:
    if len({column.name for column in columns}) == 1:
        return f"Drop or rename all but one, and name that with {argument(role)}."
    return f"Choose one by its exact name, as in {argument(role, columns[0].name)}."


def _inventory(labels: list[Hashable]) -> str:
    return f"The columns are {show_some(labels)}." if labels else "The table has no columns."
