"""Signs that a file was read wrongly, each with its remedy."""

import re
from collections.abc import Hashable, Sequence

import numpy as np
import pandas as pd

from fdr_accessor._cells.numbers import Mark, parse_figure
from fdr_accessor._cells.plain import Cell
from fdr_accessor._messages import argument, either
from fdr_accessor._table.headers import roles_of, texts_of

_SEPARATORS = ";\t,|"
# What the byte-order mark of UTF-16 becomes in Latin-1 and in UTF-8.
_UTF16_MARKS = ("ÿþ", "þÿ", "\ufffd\ufffd")
# A misread header shows in this corner of the table.
_TOP_ROWS = 10
_FIRST_COLUMNS = 50
_ROWS_FOR_SHIFT = 1000


def explain_misreading(frame: pd.DataFrame, role: str = "p") -> str | None:
    """Say how the file was probably misread, if its header shows that."""
    corner = frame.iloc[:_TOP_ROWS, :_FIRST_COLUMNS]
    labels = corner.columns.tolist()
    names = [label for label in labels if isinstance(label, str)]

    if any("\0" in name or name.startswith(_UTF16_MARKS) for name in names):
        return f"The file is probably UTF-16: read it with {argument('encoding', 'utf-16')}."
    if any(map(_could_be_pvalue, labels)):
        remedy = either(python="try header=None", shell="add a line of column names")
        return (
            "The file probably has no header row, so that its first values became the header: "
            f"{remedy}."
        )
    separator = _find_missed_separator(corner, names, role)
    if separator:
        remedy = f"try {argument('sep', separator)}"
        return f"The file was probably read with the wrong separator: {remedy}."
    if _has_header_below(corner, role) or _is_mostly_unnamed(labels):
        remedy = either(
            python="try skiprows= or header=",
            shell="pass --skip with the number of lines above the header",
        )
        return f"The file was probably read with the wrong header row, such as a title: {remedy}."
    return None


def explain_shift(frame: pd.DataFrame, name: Hashable, may_be_empty: bool) -> str | None:
    """Say so if the p-values seem to stand one column to the left of their name.

    When each row ends in a separator and the header does not, read_csv makes the first field
    the index, moves the others left, and leaves the last column empty.
    """
    if len(frame) < 2 or frame.index.names != [None]:
        return None
    index = frame.index[:_ROWS_FOR_SHIFT]
    if index.equals(pd.RangeIndex(len(index))):
        return None

    top = frame.iloc[:_ROWS_FOR_SHIFT]
    labels = [label if isinstance(label, str) else None for label in top.columns]
    if not isinstance(name, str) or name not in labels:
        return None
    # The top rows nearly always settle it, without a pass over the whole column.
    if top.iloc[:, -1].notna().any() or frame.iloc[:, -1].notna().any():
        return None

    position = labels.index(name)
    own = top.iloc[:, position]
    # Any filter leaves an integer index, so that alone is no reason to suspect good p-values.
    if _are_fractions(own) and index.dtype.kind in "iuM":
        return None
    if may_be_empty and own.isna().all():
        return None
    to_the_left = top.iloc[:, position - 1] if position else index
    if not _are_fractions(to_the_left):
        return None
    return (
        "The columns look shifted to the left, as when every row of a file ends in a separator: "
        "try reading it with index_col=False."
    )


def _are_fractions(cells: pd.Series | pd.Index) -> bool:
    """Tell whether cells are floats in [0, 1], and not all 0 or 1."""
    if cells.dtype != np.float64:
        return False
    values = cells.to_numpy()
    is_inside = (values > 0) & (values < 1)
    is_outside = (values < 0) | (values > 1)
    return bool(is_inside.any() and not is_outside.any())


def _find_missed_separator(corner: pd.DataFrame, names: list[str], role: str) -> str | None:
    """Give a separator at which the header should have been split, if there is one."""
    has_one_column = corner.shape[1] == 1
    # A separator that was missed is left in the rows too; "neg|p-value" is only a name.
    cells = [*corner.index, *corner.to_numpy(dtype=object).ravel()]
    text_of_rows = "".join(text for cell in cells for text in texts_of(cell))
    candidates = [separator for separator in _SEPARATORS if separator in text_of_rows]
    if has_one_column and not len(corner):
        candidates = list(_SEPARATORS)

    for name in names:
        name = re.sub(r"\|[tz]\|", "t", name)  # the bars of P>|t| separate nothing
        for separator in candidates:
            pieces = name.split(separator)
            has_values = any(role in roles_of(piece) for piece in pieces)
            if len(pieces) > 1 and (has_one_column or has_values):
                return separator

    if has_one_column and names and len(corner):
        first = corner.iat[0, 0]
        if isinstance(first, str) and _is_word(first):
            n_fields = len(first.split())
            if n_fields > 1 and n_fields == len(names[0].split()):
                return r"\s+"
    return None


def _has_header_below(corner: pd.DataFrame, role: str) -> bool:
    """Tell whether one of the top rows has the name of the values, as a header would."""
    for label, cells in zip(corner.index, corner.to_numpy(dtype=object).tolist(), strict=True):
        # Under a title that is shorter than the rows, pandas moves the first columns to the index.
        texts = texts_of(label) + texts_of(tuple(cells))
        names = [name for text in texts for name in re.split("[;\t,]", text[:1000])]
        if any(role in roles_of(name) for name in names) and any(map(_is_word, cells)):
            return True
    return False


def _is_word(cell: Cell) -> bool:
    return isinstance(cell, str) and parse_figure(cell).mark == Mark.UNREADABLE


def _is_mostly_unnamed(labels: Sequence[Hashable]) -> bool:
    """Look past the first label, which is also unnamed in any table saved with its index."""
    others = labels[1:]
    return len(others) > 0 and all(str(label).startswith("Unnamed: ") for label in others)


def _could_be_pvalue(label: Hashable) -> bool:
    """Tell whether a label could be a p-value. Integer labels are pandas' own."""
    if not isinstance(label, str | float):
        return False
    figure = parse_figure(label)
    return figure.mark != Mark.UNREADABLE and 0 <= figure.value <= 1
