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
_SAMPLE = 1000


def misreading(frame: pd.DataFrame, role: str = "p") -> str | None:
    """Say how the file was probably misread, if its header shows that."""
    labels = frame.columns[:50].tolist()
    texts = [label for label in labels if isinstance(label, str)]
    if any("\0" in text or text.startswith(("ÿþ", "þÿ", "\ufffd\ufffd")) for text in texts):
        return f"The file is probably UTF-16: read it with {argument('encoding', 'utf-16')}."
    if any(map(_is_value, labels)):
        return (
            "The file probably has no header row, so that its first values became the header: "
            + either(python="try header=None.", shell="add a line of column names.")
        )
    if separator := _separator(frame, role):
        return (
            "The file was probably read with the wrong separator: "
            f"try {argument('sep', separator)}."
        )
    if _has_header_below(frame, role) or _is_mostly_unnamed(labels):
        return "The file was probably read with the wrong header row, such as a title: " + either(
            python="try skiprows= or header=.",
            shell="pass --skip with the number of lines above the header.",
        )
    return None


def shifting(frame: pd.DataFrame, name: Hashable, may_be_empty: bool) -> str | None:
    """Say so if the p-values seem to stand one column to the left of their name.

    When each row ends in a separator and the header does not, read_csv makes the first field
    the index, moves the others left, and leaves the last column empty.
    """
    top = frame.iloc[:_SAMPLE]
    index = top.index
    if len(top) < 2 or index.names != [None] or index.equals(pd.RangeIndex(len(top))):
        return None
    places = [
        at for at, label in enumerate(top.columns) if isinstance(label, str) and label == name
    ]
    if not places or top.iloc[:, -1].notna().any() or frame.iloc[:, -1].notna().any():
        return None
    own = top.iloc[:, places[0]]
    left = top.iloc[:, places[0] - 1] if places[0] else index
    # Any filter leaves an integer index, so that alone is no reason to doubt good p-values.
    plausible = _are_fractions(own) and index.dtype.kind in "iuM"
    if plausible or (may_be_empty and own.isna().all()) or not _are_fractions(left):
        return None
    return (
        "The columns look shifted to the left, as when every row of a file ends in a separator: "
        "try reading it with index_col=False."
    )


def _are_fractions(cells: pd.Series | pd.Index) -> bool:
    if cells.dtype != np.float64:
        return False
    values = cells.to_numpy()
    return bool(((values > 0) & (values < 1)).any() and not ((values < 0) | (values > 1)).any())


def _separator(frame: pd.DataFrame, role: str) -> str | None:
    alone, top = frame.shape[1] == 1, frame.iloc[:10, :50]
    texts = [label for label in top.columns if isinstance(label, str)]
    # A separator that was missed is left in the rows too; "neg|p-value" is only a name.
    cells = (*top.index, *top.to_numpy(dtype=object).ravel())
    rows = "".join(text for cell in cells for text in texts_of(cell))
    for text in texts:
        for separator in (each for each in _SEPARATORS if each in rows or (alone and not len(top))):
            names = re.sub(r"\|[tz]\|", "t", text).split(separator)  # the bars of P>|t|
            if len(names) > 1 and (alone or any(role in roles_of(name) for name in names)):
                return separator
    if alone and texts and len(frame) and isinstance(first := frame.iat[0, 0], str):
        spaced = len(first.split()) == len(texts[0].split()) > 1
        if spaced and _is_word(first):
            return r"\s+"
    return None


def _has_header_below(frame: pd.DataFrame, role: str) -> bool:
    top = frame.iloc[:10, :50]
    for label, cells in zip(top.index, top.to_numpy(dtype=object).tolist(), strict=True):
        # Under a title that is shorter than the rows, pandas moves the first columns to the index.
        texts = texts_of(label) + texts_of(tuple(cells))
        names = [name for text in texts for name in re.split("[;\t,]", text[:1000])]
        if any(role in roles_of(name) for name in names) and any(map(_is_word, cells)):
            return True
    return False


def _is_word(cell: Cell) -> bool:
    return isinstance(cell, str) and parse_figure(cell)[1] == Mark.UNREADABLE


def _is_mostly_unnamed(labels: Sequence[Hashable]) -> bool:
    """Look past the first label, which is also unnamed in any table saved with its index."""
    unnamed = sum(str(label).startswith("Unnamed: ") for label in labels[1:])
    return unnamed > 0 and unnamed == len(labels) - 1


def _is_value(label: Hashable) -> bool:
    """Tell whether a label could be a p-value. Integer labels are pandas' own."""
    if not isinstance(label, str | float):
        return False
    value, mark = parse_figure(label)
    return mark != Mark.UNREADABLE and 0 <= value <= 1
