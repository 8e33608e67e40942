"""Telling the further columns of an earlier result from a user's own of the same names."""

import numpy as np
import pandas as pd

from fdr_accessor._arrays.types import Floats
from fdr_accessor._procedures.registry import METHODS
from fdr_accessor._table.record import Record, fingerprint, records

MAIN = ("threshold", "rejected", "fdp_hat")
COUNTS = ("stage", "s", "n_rejected", "rejected_at")
_FLAGS = {"true": 1.0, "false": 0.0}


def text_labels(frame: pd.DataFrame) -> list[str]:
    """List the columns' top labels, with "" for any that is not text and so cannot be ours."""
    return [label if isinstance(label, str) else "" for label in frame.columns.get_level_values(0)]


def as_floats(cells: pd.Series) -> Floats | None:
    """Read a result's column, which a file may have turned into text; None if it cannot be one."""
    if not pd.api.types.is_numeric_dtype(cells.dtype):
        text = cells.astype("string").str.strip().str.lower().fillna("").astype(object)
        blank = text.isin(["", "na", "nan", "<na>"])
        cells = text.map(_FLAGS).fillna(pd.to_numeric(text, errors="coerce"))
        if (cells.isna() & ~blank).any():
            return None
    return cells.to_numpy(dtype=np.float64, na_value=np.nan)


def own_extras(frame: pd.DataFrame, prefix: str) -> list[str]:
    """List the columns beyond the main three that still hold an earlier call's results.

    In doubt a column is the user's, since keeping one of ours destroys nothing.
    """
    labels, record = text_labels(frame), records(frame).get(prefix)
    if any(prefix + name not in labels for name in MAIN):
        return []
    listed = record["added"][len(MAIN) :] if record else _whole_run(labels, prefix)
    names = [name.removeprefix(prefix) for name in listed if labels.count(name) == 1]
    if not names:
        return []
    cells = {name: frame.iloc[:, labels.index(prefix + name)] for name in (*MAIN, *names)}
    numbers = _as_numbers(cells)
    names = [name for name in names if name in numbers]
    if record and "extras" in record and _is_intact(record, numbers):
        marks = record["extras"]
        return [prefix + n for n in names if fingerprint(numbers[n]) == marks[prefix + n]]
    if record:  # no file has changed the dtypes, then
        all_there = set(listed) <= set(labels)
        names = [name for name in names if _has_our_dtype(name, cells[name], all_there)]
    return [prefix + name for name in _consistent(names, numbers)]


def _whole_run(labels: list[str], prefix: str) -> list[str]:
    """Find further results in a table that has lost its record, as in a file or on Dask.

    One name alone may be the user's, so only all that some call adds, in its order, count.
    """
    after = labels[labels.index(prefix + MAIN[-1]) + 1 :]
    runs = {each.outputs + more for each in METHODS.values() for more in ((), each.details)}
    runs |= {tuple(name for name in run if name != "s") for run in runs}
    for names in sorted(filter(None, runs), key=lambda run: (-len(run), run)):
        run = [prefix + name for name in names]
        if any(after[at : at + len(run)] == run for at in range(len(after))):
            return run
    return []


def _as_numbers(cells: dict[str, pd.Series]) -> dict[str, Floats]:
    """Read the columns that can be results. Text can, where the thresholds are text too."""

    def is_text(column: pd.Series) -> bool:
        if column.dtype == object:
            return pd.api.types.infer_dtype(column) == "string"
        blank = len(column) and column.isna().all()
        return not (blank or pd.api.types.is_numeric_dtype(column.dtype))

    all_text = is_text(cells["threshold"])
    read = {name: as_floats(c) for name, c in cells.items() if all_text or not is_text(c)}
    return {name: values for name, values in read.items() if values is not None}


def _is_intact(record: Record, numbers: dict[str, Floats]) -> bool:
    if not {"threshold", "fdp_hat"} <= numbers.keys():
        return False
    return fingerprint(numbers["threshold"], numbers["fdp_hat"]) == record["fingerprint"]


def _has_our_dtype(name: str, cells: pd.Series, all_there: bool) -> bool:
    if name in COUNTS and cells.dtype.kind in "iu":
        return isinstance(cells.dtype, pd.api.extensions.ExtensionDtype)
    return all_there


def _consistent(names: list[str], numbers: dict[str, Floats]) -> list[str]:
    """Keep the columns whose values a method could have written."""

    def is_possible(name: str, values: Floats) -> bool:
        values = values[~np.isnan(values)]
        if name == "final":
            return bool(np.isin(values, (0, 1)).all())
        whole = name not in COUNTS or (values == np.floor(values)).all()
        return bool(whole and (values >= (name in ("stage", "rejected_at"))).all())

    names = [name for name in names if is_possible(name, numbers[name])]
    if "stage" not in names:
        return names
    # A stage bounds all but a later stage. Where it does not, either column may be the user's.
    limits = {name: numbers["stage"] - (name == "s") for name in names if name != "rejected_at"}
    beyond = [name for name, limit in limits.items() if (numbers[name] > limit).any()]
    return [name for name in names if name not in beyond and not (beyond and name == "stage")]
