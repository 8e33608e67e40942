"""Decimal commas and marks of thousands, as spreadsheets write them in other countries."""

import re

import pandas as pd

from fdr_accessor._command.table import FileTable, sample_size, with_cells
from fdr_accessor._messages import show, warn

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
_EITHER_WAY = re.compile(r"[-+]?[1-9]\d{0,2}[.,]\d{3}")


def find_decimal_mark(table: FileTable, value_places: list[int]) -> str | None:
    """Find the decimal mark from the p-values, or else from all the numbers."""
    top = table.cells.head(sample_size(len(table.names)))
    marks = _proven_marks(top.iloc[:, value_places])
    if len(marks) != 1:
        marks = _proven_marks(top)
    return marks[0] if len(marks) == 1 else None


def check_two_marks(table: FileTable, places: list[int]) -> None:
    """Warn of a number such as 1.200 in these columns, if the file has both decimal marks."""
    top = table.cells.head(sample_size(len(table.names)))
    if not places or len(_proven_marks(top)) < 2:
        return
    for place in places:
        cells = table.cells.iloc[:, place]
        doubtful = [cell for cell in cells.unique() if _EITHER_WAY.fullmatch(str(cell).strip())]
        texts = [cell for cell in doubtful if isinstance(cell, str)]
        if texts and not _proven_marks(top.iloc[:, [place]]):
            warn(
                "two_decimal_marks",
                f"The file has both decimal points and decimal commas, so {show(texts[0])} in "
                f"column {show(table.names[place])} could have thousands or decimals.",
                "Say which is that column's decimal mark: --decimal . or --decimal ,",
            )
            return


def _proven_marks(cells: pd.DataFrame) -> list[str]:
    texts = {cell.strip() for cell in cells.to_numpy().ravel() if isinstance(cell, str)}
    return [mark for mark, proof in _PROOF.items() if any(map(proof.fullmatch, texts))]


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
