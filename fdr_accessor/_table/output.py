"""Results as new columns, with the record of the call in `attrs`."""

from collections.abc import Hashable, Mapping, Sequence
from contextlib import suppress

import numpy as np
import pandas as pd
from pandas.api.extensions import ExtensionArray

from fdr_accessor import _checks
from fdr_accessor._arguments.form import ROLES
from fdr_accessor._arguments.settings import Settings
from fdr_accessor._arrays.types import Array, Floats, Ints
from fdr_accessor._cells.labels import as_index
from fdr_accessor._messages import argument, show_some
from fdr_accessor._table.earlier_results import COUNTS, MAIN, own_extras, text_labels
from fdr_accessor._table.read import Table
from fdr_accessor._table.record import Record, describe_call, fingerprint, ordering_roles, records

# What a row that is no test gets, where that is not NaN.
_SKIPPED = {"rejected": False, "final": True}


def output_names(settings: Settings) -> list[str]:
    """List the columns that a call adds, without their prefix."""
    names = [*MAIN, *settings.declared.outputs]
    if settings.details:
        names += settings.declared.details
    return names


def earlier_outputs(frame: pd.DataFrame, settings: Settings) -> list[str]:
    """List the columns left by an earlier run with this prefix; refuse to touch any others."""
    prefix = settings.prefix
    labels = text_labels(frame)
    wanted = [prefix + name for name in output_names(settings)]
    present = [name for name in wanted if name in labels]
    ours: list[str] = []
    if all(prefix + name in present for name in MAIN):
        inputs = _named_columns(settings)
        ours = [prefix + name for name in MAIN]
        ours += [name for name in own_extras(frame, prefix) if name not in inputs]
        # Intervals belong to the decisions that they were made for.
        if "intervals" in records(frame).get(prefix, {}):
            ours += [prefix + end for end in ("low", "high") if prefix + end in labels]

    theirs = [name for name in present if name not in ours]
    # A column that supplies s needs no detail beside it.
    given_s = settings.options["s"]
    if isinstance(given_s, str) and given_s == prefix + "s":
        theirs = [name for name in theirs if name != given_s]
    if theirs:
        raise ValueError(
            f"The table already has {show_some(theirs)}, which this call would overwrite. "
            f"Rename what is yours, or give the new columns a prefix, as in "
            f"{argument('prefix', settings.method + '_')}."
        )
    return ours


def _named_columns(settings: Settings) -> set[str]:
    """Give the names of the columns that a call's arguments ask for."""
    arguments = [settings.options[role] for role in (*ROLES, "by")]
    arguments += settings.procedure.per_test.values()
    names = []
    for given in arguments:
        names += given if isinstance(given, list) else [given]
    return {name for name in names if isinstance(name, str)}


def without(frame: pd.DataFrame, names: list[str]) -> pd.DataFrame:
    """Give a frame without the columns whose top labels are these."""
    if not names:
        return frame
    is_dropped = frame.columns.get_level_values(0).isin(names)
    return frame.loc[:, ~is_dropped]


def with_columns(
    frame: pd.DataFrame, columns: Mapping[str, Array | ExtensionArray]
) -> pd.DataFrame:
    """Give a copy of the frame with these columns, under however many header rows it has.

    The arrays become the frame's own: pandas would copy them, but not a Series around them.
    """
    result = frame.assign()  # copies the data only where pandas lacks copy-on-write
    lower_levels = ("",) * (frame.columns.nlevels - 1)
    for name, values in columns.items():
        label = (name, *lower_levels) if lower_levels else name
        result[label] = pd.Series(values, index=result.index, copy=False)
    return result


def annotate(
    frame: pd.DataFrame,
    earlier: list[str],
    settings: Settings,
    table: Table,
    results: Mapping[str, Array],
    rows: Ints | None,
) -> pd.DataFrame:
    """Add the results, which belong to these rows in this order, to a copy of the frame."""
    prefix = settings.prefix
    theirs = text_labels(without(frame, earlier))
    added = {
        prefix + name: _by_row(name, results[name], rows, len(frame))
        for name in output_names(settings)
        if prefix + name not in theirs
    }
    record = describe_call(settings, _sources(table), len(frame), added, _has_pending(table))
    _note_for_reports(record, table, results["fdp_hat"], rows)
    columns = {
        name: _as_counts(values) if name.removeprefix(prefix) in COUNTS else values
        for name, values in added.items()
    }
    # An earlier result that this call has too is replaced in its place. The others go.
    outdated = [name for name in earlier if name not in added]
    result = with_columns(without(frame, outdated), columns)
    return _attach(result, prefix, record)


def recorded(
    frame: pd.DataFrame,
    settings: Settings,
    columns: Mapping[str, Hashable | list[Hashable]],
    *,
    waited: bool,
) -> pd.DataFrame:
    """Give a history its record. It holds the result columns and `stage`, under the prefix.

    `columns` has its labels by role. `waited` says that some test is or was pending or cancelled.
    """
    labels = text_labels(frame)
    names = dict.fromkeys(settings.prefix + name for name in (*output_names(settings), "stage"))
    added = {
        name: frame.iloc[:, labels.index(name)].to_numpy(dtype=np.float64, na_value=np.nan)
        for name in names
        if name in labels
    }
    # An empty list, as `by` may be, names no column.
    named = {role: label for role, label in columns.items() if not isinstance(label, list) or label}
    record = describe_call(settings, named, len(frame), added, waited)
    record["staged"] = True
    return _attach(frame.copy(deep=False), settings.prefix, record)


def _attach(frame: pd.DataFrame, prefix: str, record: Record) -> pd.DataFrame:
    """Put a call's record in `attrs`, beside those of calls with other prefixes."""
    frame.attrs = {**frame.attrs, "onlinefdr": {**records(frame), prefix: record}}
    return frame


def _by_row(name: str, values: Array, rows: Ints | None, n: int) -> Array:
    """Put the tests' results in their rows, among the n rows of the table."""
    if rows is None:
        return values
    spread = np.full(n, _SKIPPED.get(name, np.nan))
    spread[rows] = values
    return spread


def _as_counts(values: Array) -> ExtensionArray:
    """Make nullable integers of floats."""
    missing = np.isnan(values)
    return pd.arrays.IntegerArray(np.where(missing, 0, values).astype(np.int64), missing)


def _sources(table: Table) -> dict[str, Hashable | list[Hashable]]:
    """Give the labels of the columns that a call read, by role."""
    found: dict[str, Hashable | list[Hashable]] = {
        role: column.name for role, column in table.columns.items() if column.origin != "argument"
    }
    if table.by and all(column.origin != "argument" for column in table.by):
        found["by"] = [column.name for column in table.by]
    return found


def _has_pending(table: Table) -> bool:
    """Tell whether any test lacks its result."""
    if table.is_test is not None:
        return bool((np.isnan(table.values) & table.is_test).any())
    return bool(np.isnan(table.values.max(initial=0)))  # one NaN makes the maximum NaN


def _note_for_reports(record: Record, table: Table, fdp_hat: Floats, rows: Ints | None) -> None:
    """Note what a report could not read back from the result's columns."""
    # Earlier tables of a stream may have settled whether "01/02" has the day first.
    dates = {
        role: fingerprint(times.values)
        for role, times in table.times.items()
        if times.kind in ("naive", "aware") and table.columns[role].cells.dtype.kind != "M"
    }
    if dates:
        record["dates"] = dates

    # Metadata that came as an array is in no column.
    has_arrays = any(role not in record["columns"] for role in ordering_roles(table.columns))
    if has_arrays and not table.form.overlapping:
        # Without overlap, tests are planned in the order of their stages.
        record["in_order"] = _are_in_row_order(table, rows)
        known = fdp_hat[~np.isnan(fdp_hat)]
        if not table.by and len(known):
            record["fdp_hat"] = float(known[-1])


def _are_in_row_order(table: Table, rows: Ints | None) -> bool:
    """Tell whether each stream's tests were planned from the top row down."""
    if rows is None:
        return True
    goes_back = np.diff(rows) < 0
    if table.streams is not None:
        goes_back &= np.diff(table.streams[rows]) == 0
    return not goes_back.any()


def stream_index(keys: Sequence[Hashable], names: Sequence[Hashable]) -> pd.Index:
    """Label a row for each stream, changing no key. With several names, each key is a tuple."""
    if len(names) == 1:
        return exact_level(keys).rename(names[0])
    levels = list(zip(*keys, strict=True)) or [()] * len(names)
    return pd.MultiIndex.from_arrays([*map(exact_level, levels)], names=list(names))


def exact_level(labels: Sequence[Hashable]) -> pd.Index:
    """Give labels their usual dtype, unless large integers would become floats."""
    integers = (label for label in labels if isinstance(label, int))
    if all(abs(integer) <= _checks.LARGEST_COUNT for integer in integers):
        with suppress(UnicodeEncodeError):  # Arrow's text cannot hold a lone surrogate
            return pd.Index(list(labels), tupleize_cols=False)
    return as_index(labels, None)
