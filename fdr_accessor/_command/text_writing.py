"""Writing CSV and TSV. Joining the cells by hand takes half the time of to_csv."""

import re
from collections.abc import Iterator

import numpy as np
import pandas as pd

from fdr_accessor._arrays.types import Floats
from fdr_accessor._command.progress import counted
from fdr_accessor._command.table import as_objects, as_text
from fdr_accessor._messages import show, warn

_CELLS_AT_ONCE = 500_000
# What a spreadsheet takes for a formula, where a NUL stands between cells.
_FORMULA = re.compile(
    r"""\0 [\t\r]*
    (?: [=@] [^\0]
      | [-+] [-+ ]* (?! inf(?:inity)?\0 | nan\0 ) (?: [^\W\d] | [(=@] )  # a sign, then a name
      | [-+] [\d.]+ [-+*/^&] [^\0]  # a sum, such as -1+2
    )""",
    re.IGNORECASE | re.VERBOSE,
)


def chunks(frame: pd.DataFrame, sep: str) -> Iterator[str]:
    """Give the file's text, some thousands of rows at a time."""
    names = [str(label) for label in frame.columns]
    has_warned = _warn_of_formula(names)
    yield sep.join(_quoted(names, sep)) + "\n"

    is_object = (frame.dtypes == np.object_).to_numpy()
    step = max(_CELLS_AT_ONCE // len(names), 100)
    starts = range(0, len(frame), step)
    for start in counted(starts, "Writing", len(starts)):
        part = frame.iloc[start : start + step]
        # Taken together, since a Series for each of many columns would be slow.
        objects = iter(part.loc[:, is_object].to_numpy().T)
        columns = []
        for place in range(len(names)):
            if is_object[place]:
                texts = _object_texts(next(objects))
            else:
                texts = _typed_texts(part.iloc[:, place])
            if not has_warned and (is_object[place] or part.iloc[:, place].dtype.kind in "OU"):
                has_warned = _warn_of_formula(texts)
            columns.append(_quoted(texts, sep))
        yield "\n".join(map(sep.join, zip(*columns, strict=True))) + "\n"


def _object_texts(cells: np.ndarray) -> list[str]:
    if pd.api.types.infer_dtype(cells, skipna=False) == "string":
        return cells.tolist()
    pairs = zip(cells.tolist(), pd.isna(cells).tolist(), strict=True)
    return ["" if is_empty else as_text(cell) for cell, is_empty in pairs]


def _typed_texts(cells: pd.Series) -> list[str]:
    if cells.dtype == bool:
        return ["True" if cell else "False" for cell in cells.tolist()]
    if cells.dtype == np.float64:
        return _float_texts(cells.to_numpy())
    if cells.dtype == np.float32:  # as a Python float, 0.1 would gain digits
        return ["" if np.isnan(cell) else str(cell) for cell in cells.to_numpy()]
    return ["" if cell is None else as_text(cell) for cell in as_objects(cells)]


def _float_texts(values: Floats) -> list[str]:
    """Finding a float's shortest digits is the slow step, and neighbours are often equal."""
    is_new = np.append(True, values[1:] != values[:-1])
    distinct = values[is_new]
    texts = np.fromiter(map(repr, distinct.tolist()), object, len(distinct))
    texts[np.isnan(distinct)] = ""
    return texts[np.cumsum(is_new) - 1].tolist()


def _quoted(cells: list[str], sep: str) -> list[str]:
    signs = sep + '"\r\n'
    joined = "".join(cells)
    if not any(sign in joined for sign in signs):
        return cells
    needs_quotes = re.compile(f"[{signs}]").search
    return ['"' + cell.replace('"', '""') + '"' if needs_quotes(cell) else cell for cell in cells]


def _warn_of_formula(cells: list[str]) -> bool:
    """Warn of the first cell that a spreadsheet would run, and tell whether there is one."""
    joined = "\0" + "\0".join(cells) + "\0"
    has_sign = any(sign in joined for sign in ("=", "@", "\0+", "\0-"))
    found = _FORMULA.search(joined) if has_sign else None
    if found is None:
        return False
    cell, _, _ = joined[found.start() + 1 :].partition("\0")
    warn(
        "formula_in_text",
        f"The written table has the cell {show(cell)}, which a spreadsheet would run as a formula.",
        "To open it in one, give --out a name that ends in .xlsx, where text stays text.",
    )
    return True
