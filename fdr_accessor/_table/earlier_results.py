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
    if pd.api.types.is_numeric_dtype(cells.dtype):
        return cells.to_numpy(dtype=np.float64, na_value=np.nan)
    text = cells.astype("string").str.strip().str.lower()
    text = text.fillna("").astype(object)
    numbers = text.map(_FLAGS).fillna(pd.to_numeric(text, errors="coerce"))
    is_unread = numbers.isna() & ~text.isin(["", "na", "nan", "<na>"])
    if is_unread.any():
        return None
    return np.asarray(numbers.to_numpy(dtype=np.float64, na_value=np.nan), dtype=np.float64)


def own_extras(frame: pd.DataFrame, prefix: str) -> list[str]:
    """List the columns beyond the main three that still hold an earlier call's results.

    Where that is unclear a column is the user's, since keeping one of ours destroys nothing.
    """
    labels = text_labels(frame)
    if any(prefix + name not in labels for name in MAIN):
        return []
    record = records(frame).get(prefix)
    listed = record["added"][len(MAIN) :] if record else _guess_extras(labels, prefix)
    names = [label.removeprefix(prefix) for label in listed if labels.count(label) == 1]
    if not names:
        return []
    cells = {name: frame.iloc[:, labels.index(prefix + name)] for name in (*MAIN, *names)}
    numbers = _as_numbers(cells)
    names = [name for name in names if name in numbers]

    # If no row was dropped, moved or changed, the record's fingerprints settle it.
    if record and "extras" in record and _is_intact(record, numbers):
        recorded = record["extras"]
        names = [name for name in names if fingerprint(numbers[name]) == recorded[prefix + name]]
        return [prefix + name for name in names]

    if record:  # no file has changed the dtypes, then
        are_all_there = set(listed) <= set(labels)
        names = [name for name in names if _has_our_dtype(name, cells[name], are_all_there)]
    names = [name for name in names if _is_possible(name, numbers[name])]
    return [prefix + name for name in _consistent_with_stage(names, numbers)]


def _guess_extras(labels: list[str], prefix: str) -> list[str]:
    """Find further results in a table that has lost its record, as in a file or on Dask.

    One name alone may be the user's, so only all that some call adds, in its order, count.
    """
    choices = set()
    for method in METHODS.values():
        for names in (method.outputs, method.outputs + method.details):
            choices.add(names)
            choices.add(tuple(name for name in names if name != "s"))  # the user may supply s
    choices.discard(())

    later = labels[labels.index(prefix + MAIN[-1]) + 1 :]
    for names in sorted(choices, key=lambda names: (-len(names), names)):  # the longest first
        wanted = [prefix + name for name in names]
        if any(later[start : start + len(wanted)] == wanted for start in range(len(later))):
            return wanted
    return []


def _as_numbers(columns: dict[str, pd.Series]) -> dict[str, Floats]:
    """Read the columns that can be results. Text can, where the thresholds are text too."""
    may_be_text = _is_text(columns["threshold"])
    numbers = {}
    for name, cells in columns.items():
        values = as_floats(cells) if may_be_text or not _is_text(cells) else None
        if values is not None:
            numbers[name] = values
    return numbers


def _is_text(cells: pd.Series) -> bool:
    if cells.dtype == object:
        return pd.api.types.infer_dtype(cells) == "string"
    is_blank = len(cells) > 0 and cells.isna().all()
    return not (is_blank or pd.api.types.is_numeric_dtype(cells.dtype))


def _is_intact(record: Record, numbers: dict[str, Floats]) -> bool:
    """Tell whether the main results are just as the call left them."""
    if "threshold" not in numbers or "fdp_hat" not in numbers:
        return False
    return fingerprint(numbers["threshold"], numbers["fdp_hat"]) == record["fingerprint"]


def _has_our_dtype(name: str, cells: pd.Series, are_all_there: bool) -> bool:
    """Tell our counts by their nullable dtype. Other columns pass if none of ours is gone."""
    if name in COUNTS and cells.dtype.kind in "iu":
        return isinstance(cells.dtype, pd.api.extensions.ExtensionDtype)
    return are_all_there


def _is_possible(name: str, values: Floats) -> bool:
    """Tell whether a method could have written these values under this name."""
    values = values[~np.isnan(values)]
    if name == "final":
        return bool(np.isin(values, (0, 1)).all())
    if name in COUNTS and (values != np.floor(values)).any():
        return False
    least = 1 if name in ("stage", "rejected_at") else 0
    return bool((values >= least).all())


def _consistent_with_stage(names: list[str], numbers: dict[str, Floats]) -> list[str]:
    """Drop the columns that exceed the stage, and then the stage too: either may be the user's."""
    if "stage" not in names:
        return names
    too_large = set()
    for name in names:
        most = numbers["stage"] - 1 if name == "s" else numbers["stage"]
        # rejected_at is a later stage, so nothing bounds it.
        if name != "rejected_at" and (numbers[name] > most).any():
            too_large |= {name, "stage"}
    return [name for name in names if name not in too_large]
