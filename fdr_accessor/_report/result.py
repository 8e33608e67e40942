"""A method's result read back from its columns, once it is known to be unchanged."""

import contextlib
from collections.abc import Hashable
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd
from pandas.api.extensions import ExtensionArray

from fdr_accessor._arrays.types import Bools, Floats
from fdr_accessor._cells.column import Column
from fdr_accessor._cells.numbers import read_numbers
from fdr_accessor._cells.times import read_times
from fdr_accessor._core.guarantees import Guarantee, IntervalClaim
from fdr_accessor._core.per_test import PerRow
from fdr_accessor._messages import collect_notices, show
from fdr_accessor._report import staging
from fdr_accessor._report.lookup import (
    RUN_AGAIN,
    find_record,
    find_recorded,
    has_list,
    label_of,
    labels_of,
    number_of,
    sources,
)
from fdr_accessor._table.book_record import STATUSES, Figure, figure
from fdr_accessor._table.earlier_results import own_extras, text_labels
from fdr_accessor._table.read import Table, read_table
from fdr_accessor._table.record import (
    ARRAY,
    Record,
    arguments,
    claim,
    fingerprint,
    guarantee_of,
    is_from_book,
    is_watched,
    ordering_roles,
)

_ALTERNATIVES = ("greater", "less", "two-sided")
_EDITED_INTERVALS = (
    "edited or rounded since the intervals were made, so their guarantee may not hold. Call "
    "intervals() again. For another unit, first convert the estimates and their standard errors."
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

    # The call.

    @property
    def alpha(self) -> float:
        return number_of(self.record, "alpha")

    @property
    def guarantee(self) -> Guarantee:
        return guarantee_of(self.record)

    @property
    def has_evalues(self) -> bool:
        return "e" in self.record["columns"]

    @property
    def value_role(self) -> str:
        """The argument that names the tested values."""
        return "e" if self.has_evalues else "p"

    @property
    def is_watched(self) -> bool:
        return is_watched(self.record)

    @cached_property
    def alternative(self) -> str | None:
        """The side that all the tests took, if the table has a column that says so."""
        sides = self.column("alternative")
        if sides is None:
            return None
        # That column describes the column `p`, and no other p-values beside it.
        if self.column("p") is not None and labels_of(self.record, "p") != ["p"]:
            return None
        sides = sides[self.is_test & ~(self.pending & sides.isna().to_numpy())]
        for side in _ALTERNATIVES:
            if len(sides) and sides.isin([side]).all():
                return side
        return None

    @cached_property
    def has_intervals(self) -> bool:
        """Whether the columns `low` and `high` come from `intervals`. Edited ones are refused."""
        names = [self.prefix + "low", self.prefix + "high"]
        if "intervals" not in self.record or not set(names) <= set(text_labels(self.frame)):
            return False
        of_estimates, of_ends = self.record["intervals"]["fingerprints"]
        ends = [_as_floats(_require_added(self.frame, name)) for name in names]
        if fingerprint(*ends) != of_ends:
            raise ValueError(f"{show(names[0])} or {show(names[1])} was {_EDITED_INTERVALS}")
        estimates = find_recorded(self.frame, label_of(self.record["intervals"]["estimate"]))
        if estimates is not None and fingerprint(read_numbers(estimates)) != of_estimates:
            raise ValueError(f"{estimates.title} was {_EDITED_INTERVALS}")
        return True

    @property
    def interval_claim(self) -> IntervalClaim | None:
        """What the table's intervals promise, if it has any."""
        if not self.has_intervals:
            return None
        return self.guarantee.intervals

    # The logbook or stream that the rows come from.

    @property
    def is_from_book(self) -> bool:
        return is_from_book(self.record)

    @property
    def book_tests(self) -> int | None:
        """How many tests the whole logbook has, if the rows come from one."""
        if "book" not in self.record:
            return None
        return self.record["book"]["tests"]

    @property
    def n_late(self) -> int:
        """How many late rows the logbook has skipped."""
        if "book" not in self.record:
            return 0
        return self.record["book"]["late"]

    @property
    def n_corrections(self) -> int:
        """How many corrections the logbook has had."""
        if "book" not in self.record:
            return 0
        return self.record["book"]["corrections"]

    def book_figure(self, name: Figure) -> Floats:
        """Give one of a logbook's figures for each row; NaN if the rows come from no book."""
        if "book" not in self.record:
            return np.full(len(self.frame), np.nan)
        return figure(self.record["book"], name, len(self.frame))

    @property
    def is_part(self) -> bool:
        """Whether the guarantee also covers tests that this table does not show."""
        if self.book_tests is not None:
            return self.book_tests > int(self.is_test.sum())
        return self.record.get("continued", False)

    # The rows.

    @property
    def is_test(self) -> Bools:
        return ~np.isnan(self.threshold)

    @property
    def pending(self) -> Bools:
        """The tests without a result, including those that were cancelled."""
        return np.isnan(self.table.values) & self.is_test

    @cached_property
    def cancelled(self) -> Bools:
        """The tests that a logbook has given up."""
        if "book" in self.record:
            return self.book_figure("status") == STATUSES.index("cancelled")
        # A history that version 0.2 made has only its column.
        status = self.column(self.prefix + "status")
        if status is None or not self.record.get("staged"):
            return np.zeros(len(self.frame), dtype=bool)
        return status.isin(["cancelled"]).to_numpy() & self.pending

    @property
    def running(self) -> Bools:
        """The tests whose result is still to come."""
        return self.pending & ~self.cancelled

    def progress(self) -> Floats:
        """Give the share of its planned length that each watched test had at its latest look."""
        return self.book_figure("progress")

    def streams(self) -> pd.Index:
        """Give a label for each stream."""
        return staging.index_of(self.table, labels_of(self.record, "by"))

    def column(self, label: Hashable) -> pd.Series | None:
        """Give one of the table's columns or index levels, if it has one of that name."""
        if isinstance(label, str) and label in text_labels(self.frame):
            return self.frame.iloc[:, text_labels(self.frame).index(label)]
        found = find_recorded(self.frame, label)
        if found is None:
            return None
        return found.cells

    def added(self, name: str) -> Floats | None:
        """Read one of the further columns, if the call added it and it is still as it was."""
        if name == "stage" and "book" in self.record:
            return self.book_figure("stage")
        name = self.prefix + name
        if name not in self.record["added"] or name not in self._intact_extras:
            return None
        return _as_floats(_require_added(self.frame, name))

    @cached_property
    def _intact_extras(self) -> list[str]:
        return own_extras(self.frame, self.prefix)

    def stages(self) -> staging.Stages:
        """Put the tests that have a result in the order in which the results became known."""
        if "book" in self.record:
            return staging.by_number(self.table, self.book_figure("stage"))
        lost_roles = _lost_roles(self.record)
        metadata_gives_order = not lost_roles or self.record.get("in_order")
        if metadata_gives_order and not self.record.get("staged"):
            return staging.stages_of(self.table)

        numbers = self.added("stage")
        if numbers is None and self.prefix + "stage" in self.record["added"]:
            raise ValueError(
                f"The column {show(self.prefix + 'stage')} gave the order of the tests, but it was "
                f"dropped or edited. {RUN_AGAIN}"
            )
        if numbers is None:
            raise ValueError(
                f"The method got {lost_roles[0]} as an array, which the result does not keep, so "
                "the order of its tests is unknown. Put it in a column and pass that column's "
                "name, or pass details=True to the method."
            )
        return staging.by_number(self.table, numbers)

    def final_fdp_hat(self) -> Floats:
        """Give each stream's FDP-hat at its last stage."""
        if "fdp_hat" in self.record:
            return np.array([self.record["fdp_hat"]])
        return self.stages().last(self.fdp_hat)


def read_result(data: pd.DataFrame | pd.Series, prefix: str | None) -> Result:
    """Read a result back, and refuse one that was changed since the method returned it."""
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

    threshold = _as_floats(_require_added(data, prefix + "threshold"))
    decisions = _require_added(data, prefix + "rejected")
    fdp_hat = _as_floats(_require_added(data, prefix + "fdp_hat"))
    if fingerprint(threshold, fdp_hat) != record["fingerprint"]:
        raise ValueError(
            f"{show(prefix + 'threshold')} and {show(prefix + 'fdp_hat')} are not as "
            f"{record['method']} returned them: the rows were reordered, or the values were "
            f"edited or rounded. {RUN_AGAIN}"
        )

    table = _read_table(data, record)
    table.is_test = ~np.isnan(threshold)
    rejected = _as_floats(decisions) == 1
    result = Result(data, prefix, record.copy(), table, threshold, rejected, fdp_hat)
    if "book" in record:
        _adopt_recorded_values(result)
    _check_decisions(result, decisions)

    # An old pickle may hold a claim that has been corrected since.
    result.record["waited"] = record.get("waited", False) or bool(result.pending.any())
    result.record["guarantee"] = claim(result.record)
    return result


def _require_added(frame: pd.DataFrame, name: str) -> Column:
    """Give a column that the method added, which the table must still have."""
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
    roles = ordering_roles(arguments(record))
    return [role for role in roles if record["settings"].get(role) == ARRAY]


def _read_table(frame: pd.DataFrame, record: Record) -> Table:
    """Read the values, the streams and the order of the stages. No setting bears on those."""
    if "by" in record["settings"]:
        raise ValueError(
            "The method got by as an array, which the result does not keep, so its streams are "
            "unknown. Put it in a column and pass that column's name."
        )
    ordering = ordering_roles(record["columns"])
    if "book" in record:
        # A book knows its own order, and a test that `plan` entered may have no metadata.
        with contextlib.suppress(ValueError):
            return _read_roles(frame, record, ordering)
        return _read_roles(frame, record, [])
    if record.get("staged") or _lost_roles(record):
        return _read_roles(frame, record, [])
    return _read_roles(frame, record, ordering)


def _read_roles(frame: pd.DataFrame, record: Record, metadata: list[str]) -> Table:
    """Read the values, the streams, and the columns of these roles."""
    value_role = "e" if "e" in record["columns"] else "p"
    # The columns go into a frame of their own, named by role, so that no label can clash.
    cells: dict[str, ExtensionArray] = {}
    options: dict[str, PerRow] = {}
    for role in (value_role, "by", *metadata):
        columns = sources(frame, record, role)
        if has_list(record, role):
            names = [f"{role} {k}" for k in range(len(columns))]
            options[role] = names
        else:
            names = [role]
            options[role] = role
        for name, column in zip(names, columns, strict=True):
            cells[name] = column.cells.array
    source = pd.DataFrame(cells, copy=False)
    source.index = frame.index

    settings = staging.for_reading(value_role, options)
    with collect_notices():  # the call gave them already
        try:
            return read_table(source, settings, {})
        except ValueError:
            # Perhaps only an earlier table of the stream told whether the day comes first.
            orders = _date_orders(source, record.get("dates", {}))
        return read_table(source, settings, orders)


def _date_orders(source: pd.DataFrame, fingerprints: dict[str, int]) -> dict[str, str]:
    """Find the order of day and month that gives the dates as the method read them."""
    orders = {}
    for role in fingerprints.keys() & set(source.columns):
        for order in ("dmy", "mdy"):
            with contextlib.suppress(ValueError):
                times = read_times(Column(role, source[role]), order)
                if fingerprint(times.values) == fingerprints[role]:
                    orders[role] = order
    return orders


def _adopt_recorded_values(result: Result) -> None:
    """Judge the values that a logbook has recorded, which a table need not show."""
    recorded = result.book_figure("value")
    if result.is_watched:
        column = _require_added(result.frame, result.prefix + "watched_p")
        shown = _as_floats(column)
    else:
        column = sources(result.frame, result.record, result.value_role)[0]
        shown = result.table.values

    # Rows with equal thresholds and estimates can trade places without changing the fingerprint.
    comparable = ~np.isnan(shown) & ~np.isnan(recorded) & (result.book_figure("kept") != 1)
    differs = comparable & ~np.isclose(shown, recorded, rtol=1e-6, atol=0)
    if differs.any():
        column.refuse(differs, "was edited or reordered since the book returned it", RUN_AGAIN)
    result.table.values = recorded.copy()


def _check_decisions(result: Result, decisions: Column) -> None:
    """Refuse values or decisions that were edited since."""
    values = result.table.values
    if result.has_evalues:
        passes = values >= result.threshold
        stopped = result.threshold == np.inf
    else:
        passes = values <= result.threshold
        stopped = result.threshold == 0
    # After a stop nothing is rejected, not even p = 0.
    wrong = (passes != result.rejected) & ~(stopped & passes)
    wrong |= np.isnan(values) != np.isnan(result.fdp_hat)
    if wrong.any():
        decisions.refuse(wrong, "no longer follows from the values and their thresholds", RUN_AGAIN)
