"""A method's result read back from its columns, once it is known to be unchanged."""

import contextlib
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd
from pandas.api.extensions import ExtensionArray

from fdr_accessor._arrays.segments import sort_within
from fdr_accessor._arrays.types import Bools, Floats
from fdr_accessor._cells.column import Column
from fdr_accessor._cells.times import read_times
from fdr_accessor._core.per_test import PerRow
from fdr_accessor._messages import collect_notices, show
from fdr_accessor._report import staging
from fdr_accessor._report.lookup import (
    RUN_AGAIN,
    find_record,
    has_list,
    labels_of,
    number_of,
    sources,
)
from fdr_accessor._table.earlier_results import MAIN, own_extras, text_labels
from fdr_accessor._table.read import Table, read_table
from fdr_accessor._table.record import (
    ARRAY,
    Record,
    arguments,
    claim,
    fingerprint,
    ordering_roles,
)


@dataclass
class Result:
    """The result columns in the table's order, and the table as the method read it."""

    frame: pd.DataFrame
    prefix: str
    record: Record
    table: Table
    threshold: Floats
    rejected: Bools
    fdp_hat: Floats

    @property
    def alpha(self) -> float:
        return number_of(self.record, "alpha")

    @property
    def has_evalues(self) -> bool:
        return "e" in self.record["columns"]

    @property
    def pending(self) -> Bools:
        return np.isnan(self.table.values) & ~np.isnan(self.threshold)

    def streams(self) -> pd.Index:
        return staging.index_of(self.table, labels_of(self.record, "by"))

    @cached_property
    def _extras(self) -> list[str]:
        return own_extras(self.frame, self.prefix)

    def added(self, name: str) -> Floats | None:
        """Read one of the further columns, if the call added it and it is still as it was."""
        name = self.prefix + name
        if name not in self.record["added"] or name not in self._extras:
            return None
        return _as_floats(_require_added(self.frame, name))

    def stages(self) -> staging.Stages:
        stages, lost = staging.stages_of(self.table), _lost_roles(self.record)
        if not self.record.get("staged") and (not lost or self.record.get("in_order")):
            return stages
        numbers = self.added("stage")
        if numbers is None and self.prefix + "stage" in self.record["added"]:
            raise ValueError(
                f"The column {show(self.prefix + 'stage')} gave the order of the tests, but it was "
                f"dropped or edited. {RUN_AGAIN}"
            )
        if numbers is None:
            raise ValueError(
                f"The method got {lost[0]} as an array, which the result does not keep, so the "
                "order of its tests is unknown. Put it in a column and pass that column's name, "
                "or pass details=True to the method."
            )
        order = sort_within(numbers[stages.rows], stages.bounds)
        return stages if order is None else stages._replace(rows=stages.rows[order])

    def final_fdp_hat(self) -> Floats:
        if "fdp_hat" in self.record:
            return np.array([self.record["fdp_hat"]])
        return self.stages().last(self.fdp_hat)


def read_result(data: pd.DataFrame | pd.Series, prefix: str | None) -> Result:
    if not isinstance(data, pd.DataFrame):
        raise TypeError(
            "A report needs the whole frame that a method returned, not a Series, as in "
            "series.onlinefdr.saffron().onlinefdr.summary()."
        )
    prefix, record = find_record(data, prefix)
    if record.get("synced", "in order") != "in order":
        raise ValueError(
            "This table came from a logbook's sync, and does not show what the book got and when. "
            "Report on book.history()."
        )
    if len(data) != record["rows"]:
        raise ValueError(
            f"{record['method']} returned {record['rows']:,} rows, but this table has "
            f"{len(data):,}: it was filtered or extended since. {RUN_AGAIN}"
        )
    threshold, rejected, fdp_hat = (_require_added(data, prefix + name) for name in MAIN)
    thresholds, estimates = _as_floats(threshold), _as_floats(fdp_hat)
    if fingerprint(thresholds, estimates) != record["fingerprint"]:
        raise ValueError(
            f"{show(prefix + 'threshold')} and {show(prefix + 'fdp_hat')} are not as "
            f"{record['method']} returned them: the rows were reordered, or the values were "
            f"edited or rounded. {RUN_AGAIN}"
        )
    table = _read_again(data, record)
    table.is_test = ~np.isnan(thresholds)
    result = Result(data, prefix, record, table, thresholds, _as_floats(rejected) == 1, estimates)
    _check_decisions(result, rejected)
    # An old pickle may hold a claim that has been corrected since.
    result.record = record = record.copy()
    record["waited"] = record.get("waited", False) or bool(result.pending.any())
    record["guarantee"] = claim(record)
    return result


def _require_added(frame: pd.DataFrame, name: str) -> Column:
    labels = text_labels(frame)
    if name not in labels:
        raise ValueError(f"The table no longer has the result's column {show(name)}. {RUN_AGAIN}")
    return Column(name, frame.iloc[:, labels.index(name)])


def _as_floats(column: Column) -> Floats:
    try:
        return column.cells.to_numpy(dtype=np.float64, na_value=np.nan)
    except (TypeError, ValueError):
        raise ValueError(f"{column.title} has been converted to text. {RUN_AGAIN}") from None


def _lost_roles(record: Record) -> list[str]:
    """List the metadata that set the order of the stages, but came as arrays."""
    given = arguments(record)
    return [role for role in ordering_roles(given) if record["settings"].get(role) == ARRAY]


def _read_again(frame: pd.DataFrame, record: Record) -> Table:
    """Read the values, the streams and the order of the stages. No setting bears on those."""
    if "by" in record["settings"]:
        raise ValueError(
            "The method got by as an array, which the result does not keep, so its streams are "
            "unknown. Put it in a column and pass that column's name."
        )
    value_role = "e" if "e" in record["columns"] else "p"
    roles = [value_role, "by"]
    if not (record.get("staged") or _lost_roles(record)):
        roles += ordering_roles(record["columns"])
    cells: dict[str, ExtensionArray] = {}
    options: dict[str, PerRow] = {}
    for role in roles:
        found = sources(frame, record, role)
        keys = [f"{role} {k}" for k in range(len(found))] if has_list(record, role) else [role]
        cells |= {key: column.cells.array for key, column in zip(keys, found, strict=True)}
        options[role] = keys if has_list(record, role) else role
    source = pd.DataFrame(cells, copy=False)
    source.index = frame.index
    settings = staging.for_reading(value_role, options)
    with collect_notices():
        try:
            return read_table(source, settings, {})
        except ValueError:
            orders = _date_orders(source, record.get("dates", {}))
        return read_table(source, settings, orders)


def _date_orders(source: pd.DataFrame, fingerprints: dict[str, int]) -> dict[str, str]:
    """Find the order of day and month that gives the dates as the method read them."""
    orders = {}
    for role in fingerprints.keys() & set(source.columns):
        for order in ("dmy", "mdy"):
            with contextlib.suppress(ValueError):
                read = read_times(Column(role, source[role]), order)
                if fingerprint(read.values) == fingerprints[role]:
                    orders[role] = order
    return orders


def _check_decisions(result: Result, column: Column) -> None:
    """Notice values or decisions that were edited since."""
    values, threshold = result.table.values, result.threshold
    passes = values >= threshold if result.has_evalues else values <= threshold
    # After a stop nothing is rejected, not even p = 0.
    stopped = threshold == (np.inf if result.has_evalues else 0)
    wrong = (passes != result.rejected) & ~(stopped & passes)
    wrong |= np.isnan(values) != np.isnan(result.fdp_hat)
    if wrong.any():
        column.refuse(wrong, "no longer follows from the values and their thresholds", RUN_AGAIN)
