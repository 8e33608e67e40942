"""Decimal commas and marks of thousands, as spreadsheets write them in other countries."""

import re

import pandas as pd

from fdr_accessor._command.table import FileTable, sample_size, with_cells

_SPACES = " \u00a0\u202f'’"  # these may mark thousands under either decimal mark
_OTHER_MARK = {".": ",", ",": "."}
_EXPONENT = r"(?:[eE][-+]?\d+)?"
# By decimal mark: a number, perhaps with its thousands marked.
_NUMBER = {
    mark: re.compile(
        rf"[-+]?(?:[1-9]\d{{0,2}}(?:[{other}{_SPACES}]\d{{3}})+|\d*)(?:[{mark}]\d*)?{_EXPONENT}"
    )
    for mark, other in _OTHER_MARK.items()
}
# By decimal mark: a number that proves it, as 0,5 does and 1,200 does not.
_PROOF = {
    mark: re.compile(rf"[-+<>]?(?![1-9]\d{{0,2}}[{mark}]\d{{3}}$)\d*[{mark}]\d+{_EXPONENT}")
    for mark in _OTHER_MARK
}


def find_decimal_mark(table: FileTable, value_places: list[int]) -> str | None:
    """Find the decimal mark from the p-values, or else from all the numbers."""
    top = table.cells.head(sample_size(len(table.names)))
    for part in (top.iloc[:, value_places], top):
        texts = {cell.strip() for cell in part.to_numpy().ravel() if isinstance(cell, str)}
        marks = [mark for mark, proof in _PROOF.items() if any(map(proof.fullmatch, texts))]
        if len(marks) == 1:
            return marks[0]
    return None


def with_decimal_points(cells: pd.Series, mark: str | None) -> pd.Series:
    """Write "1.234,5" as "1234.5", given the decimal mark."""
    if mark is None:
        return cells
    values = cells.tolist()
    thousands = _SPACES + _OTHER_MARK[mark]
    joined = "".join(map(str, values))
    if not any(sign in joined for sign in thousands + ","):
        return cells

    change = str.maketrans(mark, ".", thousands)
    plain = {}
    for text in {cell for cell in values if isinstance(cell, str)}:
        if _NUMBER[mark].fullmatch(text.strip(" <>")):
            plain[text] = text.translate(change)
        elif re.search(r"\d", text):
            return cells  # dates, labels, or numbers written in two ways
    return with_cells(cells, [plain.get(cell, cell) for cell in values])
