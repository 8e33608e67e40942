"""Finding columns: those that the user names, and those recognised by their own names."""

from collections.abc import Callable, Hashable
from difflib import SequenceMatcher

import numpy as np
import pandas as pd

from fdr_accessor._cells.column import Column, index_level
from fdr_accessor._cells.numbers import is_plain_number
from fdr_accessor._core.per_test import PER_TEST, PerRow
from fdr_accessor._messages import argument, either, show_some
from fdr_accessor._table import advice, headers
from fdr_accessor._table.headers import roles_of, spelling
from fdr_accessor._table.misreading import explain_misreading

# Tells whether a column's label fits the name that a user gave.
_Matcher = Callable[[Hashable, Hashable], bool]
_ROLES_THAT_TAKE_NUMBERS = (*PER_TEST, "lag", "s")


def find_column(frame: pd.DataFrame, name: PerRow, role: str) -> Column:
    """Find the column or index level that the user named for a role."""
    if not (isinstance(name, Hashable) and pd.api.types.is_hashable(name)):
        raise TypeError(
            f"{argument(role)} takes the name of a column, not a {type(name).__name__}."
        )
    found = matching(frame, name)
    if len(found) > 1:
        raise ValueError(
            f"{argument(role, name)} matches {len(found):,} columns: {_show_names(found)}. "
            f"{_how_to_choose(found, role)}"
        )
    if not found:
        raise KeyError(_explain_unknown_name(frame, name, role))
    return found[0]


def matching(frame: pd.DataFrame, name: Hashable) -> list[Column]:
    """List the columns or index levels that fit a name best."""
    for matches in (_is_same, _is_level, _is_alike):
        found = _matching_columns(frame, matches, name) or _matching_levels(frame, matches, name)
        if found:
            return found
    return []


def recognise(frame: pd.DataFrame) -> dict[str, list[Column]]:
    """List, by role, the columns and index levels whose names are recognised."""
    found: dict[str, list[Column]] = {}
    roles_by_label: dict[Hashable, set[str]] = {}
    for position, label in enumerate(frame.columns.tolist()):
        roles = roles_of(label) or _roles_of_duplicate(label, roles_by_label)
        for role in roles:
            found.setdefault(role, []).append(Column(label, frame.iloc[:, position]))
        if roles:
            roles_by_label[label] = roles

    for position, name in enumerate(frame.index.names):
        # A level with a column's name is that column, kept by set_index(drop=False).
        for role in roles_of(name) - roles_by_label.get(name, set()):
            found.setdefault(role, []).append(index_level(frame, position))
    if "time" not in found and _is_time_index(frame.index):
        found["time"] = [index_level(frame, 0)]
    return found


def choose(found: list[Column], role: str) -> Column:
    """Take the one column that was recognised for a role."""
    if len(found) == 1:
        return found[0]
    remedy = _how_to_choose(found, role)
    if role not in ("p", "e"):
        remedy += f" To use none of them, pass {argument('infer', False)}."
    raise ValueError(f"More than one column could be {role}: {_show_names(found)}. {remedy}")


def infer_values(frame: pd.DataFrame, found: list[Column], role: str) -> Column:
    """Take the p-values or e-values: those `found`, those with a rarer name, or the only column."""
    if not found and role == "p":
        found = [Column(name, cells) for name, cells in frame.items() if headers.is_other_p(name)]
    # ("corr", "p") may or may not be corrected: it rivals another column, but cannot serve alone.
    if len(found) > 1 or (found and not headers.is_adjusted(found[0].name)):
        return choose(found, role)

    misread = explain_misreading(frame, role)
    if frame.shape[1] == 1 and not misread:
        (label,) = frame.columns.tolist()
        if not headers.is_decoy(label) and not roles_of(label):
            return Column(label, frame.iloc[:, 0])
    raise ValueError(advice.explain_no_values(frame, role, misread))


def _roles_of_duplicate(label: Hashable, roles_by_label: dict[Hashable, set[str]]) -> set[str]:
    """Give "pval.1", as read_csv calls a second "pval", the roles of the first."""
    if not isinstance(label, str):
        return set()
    original, _, number = label.rpartition(".")
    return roles_by_label.get(original, set()) if number.isdigit() else set()


def _explain_unknown_name(frame: pd.DataFrame, name: Hashable, role: str) -> str:
    """Write the error for a name that no column has. Similar names are listed first."""
    labels: list[Hashable] = list(frame.columns)
    if role in ("p", "e"):
        labels = advice.likeliest_first(frame, role)
    labels.sort(key=lambda label: not _resembles(label, name))
    what = either(python="a column or an index level", shell="a column")
    sentences = [f"{argument(role, name)} is not {what}.", advice.list_columns(labels)]

    cause = explain_misreading(frame, "e" if role == "e" else "p") or _explain_slip(name, role)
    if cause:
        sentences.append(cause)
    elif role == "p" and not any(headers.mentions(label, role) for label in labels):
        sentences += advice.about_counts(frame)
    return " ".join(sentences)


def _explain_slip(name: Hashable, role: str) -> str | None:
    """Say what was probably meant by a name that is no column's."""
    if role in ("p", "e") and isinstance(name, float):
        return f"The first argument names a column: for a level, write {argument('alpha', name)}."
    if role in _ROLES_THAT_TAKE_NUMBERS and isinstance(name, str) and is_plain_number(name):
        return "Text names a column: for a number, leave out the quotes."
    if role in ("by", "id") and isinstance(name, tuple):
        return "A tuple is one name: for several columns, pass a list."
    return None


def _resembles(label: Hashable, name: Hashable) -> bool:
    """Tell whether a name could be a label that was mistyped or cut short."""
    typed = spelling(str(name))
    if len(typed) <= 2:
        return False
    for text in headers.texts_of(label):
        letters = spelling(text)
        if typed in letters or SequenceMatcher(None, typed[:40], letters[:40]).ratio() > 0.75:
            return True
    return False


def _matching_columns(frame: pd.DataFrame, matches: _Matcher, name: Hashable) -> list[Column]:
    return [
        Column(label, frame.iloc[:, position])
        for position, label in enumerate(frame.columns.tolist())
        if matches(label, name)
    ]


def _matching_levels(frame: pd.DataFrame, matches: _Matcher, name: Hashable) -> list[Column]:
    return [
        index_level(frame, position)
        for position, label in enumerate(frame.index.names)
        if label is not None and matches(label, name)
    ]


def _is_same(label: Hashable, name: Hashable) -> bool:
    """Tell whether the name is exactly the label."""
    # True equals 1, but does not name column 1.
    if isinstance(label, bool | np.bool_) != isinstance(name, bool | np.bool_):
        return False
    # Hashes first, since pd.NA has no truth value.
    return hash(label) == hash(name) and bool(label is name or label == name)


def _is_level(label: Hashable, name: Hashable) -> bool:
    """Tell whether the name is exactly one level of the label."""
    return isinstance(label, tuple) and any(_is_same(level, name) for level in label)


def _is_alike(label: Hashable, name: Hashable) -> bool:
    """Tell whether the name is the label, or a level of it, but for case and punctuation."""
    if isinstance(label, tuple) and isinstance(name, tuple):
        return len(label) == len(name) and all(map(_is_alike, label, name))
    if isinstance(label, tuple):
        return any(_is_alike(level, name) for level in label)
    if isinstance(label, str) and isinstance(name, str) and spelling(name):
        return spelling(label) == spelling(name)
    return _is_same(label, name)


def _is_time_index(index: pd.Index) -> bool:
    """Tell whether an index holds dates, and has no name that gives it a role."""
    has_dates = index.dtype.kind == "M" or isinstance(index, pd.PeriodIndex)
    return has_dates and not roles_of(index.name)


def _show_names(columns: list[Column]) -> str:
    return show_some([column.name for column in columns])


def _how_to_choose(columns: list[Column], role: str) -> str:
    if len({column.name for column in columns}) == 1:
        return f"Drop or rename all but one, and name that with {argument(role)}."
    return f"Choose one by its exact name, as in {argument(role, columns[0].name)}."
