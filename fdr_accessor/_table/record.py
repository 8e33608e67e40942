"""The record of a call, which its result carries in `attrs["onlinefdr"][prefix]`."""

import math
import zlib
from collections.abc import Collection, Hashable, Mapping
from contextlib import suppress
from datetime import timedelta
from typing import Any, NotRequired, TypeAlias, TypedDict

import numpy as np
import pandas as pd

from fdr_accessor import _checks
from fdr_accessor._arguments.form import ROLES
from fdr_accessor._arguments.settings import Settings
from fdr_accessor._arrays.types import Array
from fdr_accessor._core.guarantees import Guarantee, for_conformal
from fdr_accessor._core.per_test import PerRow
from fdr_accessor._core.tally import Stops
from fdr_accessor._procedures.registry import METHODS
from fdr_accessor._table.book_record import BookRecord

Json: TypeAlias = "bool | int | float | str | list[Json] | None"

# What stands for an argument that is not kept.
ARRAY = "<array>"
FUNCTION = "<function>"

_MAIN_COLUMNS = 3  # threshold, rejected and fdp_hat come first among the added columns
_LONGEST_TUPLE = 8  # a longer one is an array of values, not a label
_GRID_WIDTH = 4093


class ConformalRecord(TypedDict):
    """How ConformalPValues made the p-values."""

    confidence: float | None


class IntervalsRecord(TypedDict):
    """The columns and the side from which `intervals` made its own columns."""

    estimate: Json
    se: Json
    alternative: str
    fingerprints: list[int]  # of the estimates, and of `low` and `high`


class Record(TypedDict):
    """Small and plain JSON, as Parquet needs. Old pickles lack whatever is not required."""

    method: str
    settings: dict[str, Any]  # the arguments that named no column, each of its own type
    columns: dict[str, Json]  # labels by role; None is the index, and `by` has a list
    rows: int
    guarantee: str
    added: list[str]
    fingerprint: int  # of threshold and fdp_hat
    extras: NotRequired[dict[str, int]]  # a fingerprint of each further added column
    several: NotRequired[list[str]]  # roles besides `by` that have a list of labels
    dates: NotRequired[dict[str, int]]  # fingerprints of the dates that were read from text
    # Where metadata came as arrays: whether row order is stage order, and the last FDP-hat.
    in_order: NotRequired[bool]
    fdp_hat: NotRequired[float]
    staged: NotRequired[bool]  # a history: only its `stage` column gives the order
    book: NotRequired[BookRecord]  # from a logbook's sync or history
    synced: NotRequired[str]  # from a sync of version 0.2: "in order" if a report is possible
    doubts: NotRequired[list[str]]  # the headline of each warning that the call gave
    waited: NotRequired[bool]  # some test is or was pending
    continued: NotRequired[bool]  # the stream had tests before these rows
    conformal: NotRequired[ConformalRecord]
    intervals: NotRequired[IntervalsRecord]


def records(frame: pd.DataFrame) -> dict[str, Record]:
    """Give the records of earlier calls, by prefix."""
    found = frame.attrs.get("onlinefdr")
    if isinstance(found, dict):
        return found
    return {}


def describe_call(
    settings: Settings,
    columns: Mapping[str, Hashable | list[Hashable]],
    rows: int,
    added: Mapping[str, Array],
    waited: bool,
) -> Record:
    """Record a call. `added` has its new columns, with NaN for what is missing."""
    prefix = settings.prefix
    record = Record(
        method=settings.method,
        settings=_plain_settings(settings, columns),
        columns={role: _plain_labels(labels) for role, labels in columns.items()},
        rows=rows,
        guarantee="",
        added=list(added),
        fingerprint=fingerprint(added[prefix + "threshold"], added[prefix + "fdp_hat"]),
    )
    further = list(added)[_MAIN_COLUMNS:]
    if further:
        record["extras"] = {name: fingerprint(added[name]) for name in further}
    several = [role for role in columns if role != "by" and isinstance(columns[role], list)]
    if several:
        record["several"] = several
    if waited:
        record["waited"] = True
    record["guarantee"] = claim(record)
    return record


def arguments(record: Record) -> dict[str, Json]:
    """Give every argument as it is recorded, whether or not it named a column."""
    return record["columns"] | record["settings"]


def is_watched(record: Record) -> bool:
    """Tell whether the tests were looked at while they ran."""
    return "book" in record and "look" in record["book"]


def is_from_book(record: Record) -> bool:
    """Tell whether a logbook made the result, so that running the method again would not."""
    return any(key in record for key in ("book", "staged", "synced"))


def has_metadata(record: Record) -> bool:
    """Tell whether any test was barred from using an earlier result, or could have been."""
    given = arguments(record)
    if record.get("waited") or given.get("missing") == "pending":
        return True
    return any(role in given for role in ROLES)


def guarantee_of(record: Record) -> Guarantee:
    """Give the guarantee of the recorded method, under its options."""
    guarantee = METHODS[record["method"]].guarantee(arguments(record))
    if is_watched(record) and guarantee.watched is not None:
        return guarantee.watched
    if "conformal" in record:
        return for_conformal(guarantee, record["conformal"]["confidence"])
    return guarantee


def stops_of(record: Record) -> dict[str, Json]:
    """Give the limits on tests and on rejections that the call had."""
    settings = record["settings"]
    return {name: settings[name] for name in Stops._fields if settings.get(name) is not None}


def claim(record: Record) -> str:
    """State the guarantee of a recorded call."""
    given = arguments(record)
    stops = stops_of(record)
    return guarantee_of(record).state(
        metadata=has_metadata(record),
        stop=bool(stops),
        adaptive=FUNCTION in stops.values(),
        by="by" in given,
        ends=record.get("waited", False) or "end" in given,
    )


def ordering_roles(roles: Collection[str]) -> list[str]:
    """List the roles that can change the order in which results become known."""
    ordering = ["batch", "end"]
    if "time" in roles:
        # Only beside a time can a lag be a duration, which delays a result.
        ordering = ["batch", "time", "end", "lag"]
    return [role for role in ordering if role in roles]


def fingerprint(*arrays: Array) -> int:
    """Hash every value and its place, so that a report can tell when rows have moved."""
    checksum = 0
    for array in arrays:
        bits = np.ascontiguousarray(array, dtype=np.float64).view(np.uint64)
        # Two values cannot trade places in a grid and keep both its margins, and adding up
        # is several times faster than hashing every byte.
        n_in_grid = len(bits) - len(bits) % _GRID_WIDTH
        grid = bits[:n_in_grid].reshape(-1, _GRID_WIDTH)
        for part in (grid.sum(axis=0), grid.sum(axis=1), bits[n_in_grid:]):
            # The shift drops the sign, which a NaN may lose in a file.
            unsigned = part << np.uint64(1)
            checksum = zlib.crc32(unsigned.astype("<u8").tobytes(), checksum)
    return checksum


def plain(value: PerRow) -> Json:
    """Describe a setting or a label as a small JSON value."""
    if isinstance(value, np.bool_ | np.str_):
        return value.item()
    if value is None or isinstance(value, bool | str):
        return value
    if _checks.is_number(value) and math.isfinite(_checks.as_float(value)):
        if isinstance(value, int | np.integer):
            return int(value)
        return _checks.as_float(value)
    if isinstance(value, tuple) and len(value) <= _LONGEST_TUPLE:
        return [plain(part) for part in value]
    if isinstance(value, tuple) or _checks.is_array(value):
        return ARRAY
    if callable(value):
        return FUNCTION
    if isinstance(value, timedelta | np.timedelta64):
        with suppress(ValueError, OverflowError):
            value = pd.Timedelta(value)  # whose text can be read again
    return str(value)


def _plain_labels(labels: Hashable | list[Hashable]) -> Json:
    """Describe the label of one column, or those of several."""
    if isinstance(labels, list):
        return [plain(label) for label in labels]
    return plain(labels)


def _plain_settings(settings: Settings, column_roles: Collection[str]) -> dict[str, Json]:
    """Describe the arguments that bear on the numbers and named no column."""
    left_out = {*column_roles, "infer", "details", "prefix"}
    left_out |= {role for role in ROLES if settings.options[role] is None}
    if not settings.by:
        left_out.add("by")

    described: dict[str, Json] = {}
    for name, given in settings.options.items():
        if name in left_out:
            continue
        if name == "schedule" and pd.api.types.is_list_like(given):
            # A list of wallets is short, and is kept so that the call can be made again.
            wallets = np.array(given, dtype=object)
            described[name] = [[plain(number) for number in wallet] for wallet in wallets]
        else:
            described[name] = plain(given)
    return described
