"""The call that set a table's thresholds, and how to read the table as that call did."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
import pandas as pd

from fdr_accessor._arguments.form import ROLES
from fdr_accessor._arrays.types import Floats
from fdr_accessor._core.per_test import PerRow
from fdr_accessor._messages import show
from fdr_accessor._report.calls import Argument, column_argument
from fdr_accessor._report.lookup import sources
from fdr_accessor._table.book_record import BookRecord, figure
from fdr_accessor._table.earlier_results import MAIN, as_floats, own_extras, text_labels
from fdr_accessor._table.record import (
    ARRAY,
    Record,
    arguments,
    fingerprint,
    ordering_roles,
    records,
)


class ThresholdOrigin(NamedTuple):
    """The call that set a table's thresholds."""

    frame: pd.DataFrame
    prefix: str
    record: Record

    @property
    def book(self) -> BookRecord | None:
        return self.record.get("book")

    def result_columns(self) -> list[str]:
        """Name the columns that the call added."""
        return [self.prefix + name for name in MAIN] + own_extras(self.frame, self.prefix)

    def is_intact(self) -> bool:
        """Tell whether the rows and their results are as the call returned them."""
        if len(self.frame) != self.record["rows"]:
            return False
        thresholds = numbers_in(self.frame, self.prefix + "threshold")
        fdp_hat = numbers_in(self.frame, self.prefix + "fdp_hat")
        if thresholds is None or fdp_hat is None:
            return self.book is None  # a book's figures go by position, which needs proof
        return fingerprint(thresholds, fdp_hat) == self.record["fingerprint"]

    def lacks_results(self) -> bool:
        """Tell whether the streams of an intact table have results that are not in it."""
        if self.book is None:
            return bool(self.record.get("continued"))
        n_rows = len(self.frame)
        has_result = ~np.isnan(figure(self.book, "stage", n_rows))
        stream_results = figure(self.book, "stream_results", n_rows)
        is_test = ~np.isnan(stream_results)
        if "by" not in self.record["columns"]:
            return bool((stream_results[is_test] > has_result.sum()).any())
        keys = [column.cells.to_numpy() for column in sources(self.frame, self.record, "by")]
        in_table = pd.Series(has_result).groupby(keys, dropna=False).transform("sum").to_numpy()
        return bool((stream_results[is_test] > in_table[is_test]).any())


def find_origin(data: pd.DataFrame | pd.Series, threshold: PerRow) -> ThresholdOrigin | None:
    """Find the call that set these thresholds, if a method did."""
    if not (isinstance(data, pd.DataFrame) and isinstance(threshold, str)):
        return None
    prefix = threshold.removesuffix("threshold")
    record = records(data).get(prefix)
    if record is None or not threshold.endswith("threshold"):
        return None
    if "e" in record["columns"]:
        raise ValueError(
            f"Column {show(threshold)} holds {record['method']}'s thresholds for e-values, and an "
            "audit is for p-values. Its fdp_hat column already has the estimate."
        )
    return ThresholdOrigin(data, prefix, record)


def names_the_tests(given: Mapping[str, Argument]) -> bool:
    """Tell whether the caller chose the p-values, the streams or the order of the tests."""
    return given["p"] is not None or bool(given.keys() & {*ROLES, "infer", "by"})


def recorded_arguments(
    origin: ThresholdOrigin, given: Mapping[str, Argument]
) -> dict[str, Argument]:
    """Give the arguments that read a result with the columns it used, unless others are named."""
    record = origin.record
    found = {"missing": given.get("missing", str(record["settings"]["missing"]))}
    roles = []
    if given["p"] is None:
        roles.append("p")
    if "by" not in given:
        roles.append("by")
    if not given.keys() & {*ROLES, "infer"}:
        found["infer"] = False
        stages = _recorded_stages(origin)
        if stages is None:
            ordering = ordering_roles(arguments(record))
            roles += [role for role in ordering if _differs_by_row(record, role)]
        else:
            # The stages serve as times. Tests without a result come last.
            found["time"] = np.nan_to_num(stages, nan=np.nanmax(stages, initial=0) + 1)

    for role in roles:
        if role in record["columns"]:
            found[role] = column_argument(origin.frame, record, role)
        elif role in record["settings"]:
            raise ValueError(
                f"{record['method']} got {role} as an array, which its result does not keep. "
                "Pass audit the same metadata and by."
            )
    return found


def _recorded_stages(origin: ThresholdOrigin) -> Floats | None:
    """Give the order in which a logbook got its results. None means that metadata tells it."""
    if origin.record.get("staged"):
        name = origin.prefix + "stage"
        stages = numbers_in(origin.frame, name)
        if stages is None:
            raise ValueError(f"A history needs its column {show(name)}, which orders its tests.")
        return stages
    if origin.book is not None and origin.is_intact():
        return figure(origin.book, "stage", len(origin.frame))
    return None


def _differs_by_row(record: Record, role: str) -> bool:
    """Tell a column or an array from one lag for all, which changes no order."""
    return role in record["columns"] or record["settings"][role] == ARRAY


def numbers_in(frame: pd.DataFrame, name: str) -> Floats | None:
    """Read a column, if the frame has it and it holds numbers."""
    labels = text_labels(frame)
    if name not in labels:
        return None
    return as_floats(frame.iloc[:, labels.index(name)])
